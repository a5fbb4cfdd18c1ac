"""The plug-in as a petsc4py program sees it. `run` starts it for each PETSc, on several ranks."""

import os
import sys
import tempfile
import unittest
from contextlib import contextmanager

import numpy as np
import petsc4py
import scipy.sparse as sp

petsc4py.init(sys.argv[:1] + ["-dll_append", os.environ["PLUGIN"], "-pc_type", "krylovmg"])
from petsc4py import PETSc  # noqa: E402

IS_COMPLEX = np.dtype(PETSc.ScalarType).kind == "c"
LOSS = 1 + 0.3j if IS_COMPLEX else 1.0
RANK, SIZE = PETSc.COMM_WORLD.rank, PETSc.COMM_WORLD.size
ARG_SIZ, ARG_WRONG, WRONG_STATE, FP, SUP, ZERO_PIVOT, NOT_CONVERGED = 60, 62, 73, 72, 56, 71, 91


def kron(*factors):
    return factors[0] if len(factors) == 1 else sp.kron(factors[0], kron(*factors[1:]), "csr")


def difference(m):
    return sp.diags([-1.0, 1.0], [0, 1], (m, m + 1))


def laplacian(m, dimension=2):
    line, eye = difference(m) @ difference(m).T, sp.eye(m)
    return sum(kron(*[line if k == axis else eye for k in range(dimension)]) for axis in range(dimension))


def windy(m):
    return LOSS * laplacian(m) + 0.4 * kron(sp.eye(m), sp.diags([-1.0, 1.0], [-1, 1], (m, m)))


def scattering(m=26, layer=5):
    """A wave at ten points per wavelength, inside a perfectly matched layer."""
    places = np.arange(1, 2 * m + 2) / 2
    stretch = 1 + 3j * (np.maximum(np.abs(places - (m + 1) / 2) - m / 2 + layer, 0) / layer) ** 2
    line, mass = difference(m) @ sp.diags(1 / stretch[::2]) @ difference(m).T, sp.diags(stretch[1::2])
    return kron(line, mass) + kron(mass, line) - 0.4 * kron(mass, mass)


def truss(length=60, width=12):
    """Springs on a triangular lattice that is held at one end, and its points."""
    points = np.array([(x + y % 2 / 2, y) for x in range(length) for y in range(width)])
    first, second = np.nonzero(np.triu(np.linalg.norm(points[:, None] - points, axis=2) < 1.2, 1))
    along, springs = points[second] - points[first], np.arange(len(first))
    parts = [(sign * along[:, axis], 2 * end + axis) for sign, end in [(-1, first), (1, second)] for axis in (0, 1)]
    strain = sum(sp.csr_matrix((v, (springs, j)), (len(springs), points.size)) for v, j in parts)[:, 2 * width :]
    return LOSS * (strain.T @ strain), points[width:]


def yee(m=12):
    """The curl on a cube's edges, their gradient and the vertices."""
    d, edge, node = difference(m), sp.eye(m), sp.eye(m + 1)
    gradient = sp.vstack([kron(*[d if k == axis else node for k in range(3)]) for axis in range(3)])

    def derivative(of, along):
        return kron(*[d if k == along else edge if k == of else node for k in range(3)])

    rows = [[None] * 3 for _ in range(3)]
    for face, (one, other) in enumerate([(1, 2), (2, 0), (0, 1)]):
        rows[face][other], rows[face][one] = derivative(other, one), -derivative(one, other)
    return sp.bmat(rows), gradient, np.indices([m + 1] * 3).reshape(3, -1).T.astype(float)


def share(count, block=1):
    """This rank's rows: few on the first, and none on the second of three."""
    cuts = {1: [0, 1], 2: [0, 0.3, 1], 3: [0, 0.3, 0.3, 1]}[SIZE]
    return slice(*(block * int(count // block * cut) for cut in cuts[RANK : RANK + 2]))


def matrix(whole, block=1):
    own, columns = (share(count, block) for count in whole.shape)
    rows = sp.csr_matrix(whole, dtype=PETSc.ScalarType)[own].sorted_indices()
    sizes = [(part.stop - part.start, count) for part, count in zip((own, columns), whole.shape, strict=True)]
    return PETSc.Mat().createAIJ(sizes, bsize=block, csr=(rows.indptr, rows.indices, rows.data))


def noise(a, seed=0):
    vector, values = a.createVecLeft(), np.random.default_rng(seed).normal(size=(2, a.size[0]))
    vector.array[:] = (values[0] + 1j * values[1] if IS_COMPLEX else values[0])[slice(*vector.owner_range)]
    return vector


@contextmanager
def options(text):
    PETSc.Options().insertString(text)
    try:
        yield
    finally:
        for word in text.split():
            if word.startswith("-") and word[1].isalpha():
                PETSc.Options().delValue(word)


def solver(a, text=""):
    ksp = PETSc.KSP().create()
    ksp.setOperators(a)
    ksp.setTolerances(rtol=1e-9, max_it=300)
    with options("-ksp_norm_type unpreconditioned " + text):
        ksp.setFromOptions()
    return ksp


class Shell:
    """A preconditioner that is a function."""

    def __init__(self, apply):
        self.apply = lambda _, r, z: apply(r, z)


def nested(a, settings=""):
    """Plain GMRES around each way to hold the plug-in, which has these settings."""
    inner = "-{0}ksp_type {1} -{0}pc_type krylovmg"
    for prefix, text in [
        ("sub_0_", "-pc_type composite -pc_composite_pcs krylovmg"),
        ("sub_", "-pc_type bjacobi " + inner.format("sub_", "preonly")),
        ("ksp_", "-pc_type ksp -ksp_ksp_max_it 1 " + inner.format("ksp_", "richardson")),
        ("mg_levels_", "-pc_type mg -pc_mg_levels 1 " + inner.format("mg_levels_", "preonly")),
    ]:
        with options(f" -ksp_norm_type unpreconditioned {text} {settings.format(prefix)}".replace(" -", " -held_")):
            ksp = PETSc.KSP().create()
            ksp.setOptionsPrefix("held_")
            ksp.setOperators(a)
            ksp.setTolerances(rtol=1e-9, max_it=300)
            ksp.setFromOptions()
            yield text, ksp
    # It has met a flexible method before, but not here.
    used, ksp = solver(a, "-ksp_type fgmres " + settings.format("")), solver(a)
    used.solve(noise(a), a.createVecRight())
    ksp.pc.setType("python")
    ksp.pc.setPythonContext(Shell(used.pc.apply))
    yield "shell", ksp


def view(ksp):
    with tempfile.NamedTemporaryFile("r") as file:
        viewer = PETSc.Viewer().createASCII(file.name)
        ksp.view(viewer)
        viewer.destroy()
        return PETSc.COMM_WORLD.tompi4py().bcast(file.read())


class Plugin(unittest.TestCase):
    def iterations(self, ksp):
        a = ksp.getOperators()[0]
        b, x = noise(a), a.createVecRight()
        ksp.solve(b, x)
        self.assertGreater(ksp.reason, 0)
        self.assertLess((b - a * x).norm(), 1e-8 * b.norm())
        return ksp.its

    def assert_error(self, code, cause, work):
        with self.assertRaises(PETSc.Error) as caught:
            work()
        self.assertEqual(caught.exception.ierr, code)
        self.assertIn(cause, str(caught.exception))

    def test_the_view_shows_the_levels(self):
        ksp = solver(matrix(LOSS * laplacian(100)), "-pc_krylovmg_sweeps 3")
        self.assertIn("not set up", view(ksp))
        self.assertLess(self.iterations(ksp), 15)
        self.assertRegex(view(ksp), r"(?s)type: krylovmg.*\(3,3\).* 0 +10000 +49600.* 2 +\d+")

    def test_every_format_gives_the_same_cycle(self):
        aij = matrix(truss()[0], 2)
        aij.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        counts = [self.iterations(solver(aij.convert(kind, PETSc.Mat()))) for kind in ("aij", "baij", "sbaij")]
        self.assertLessEqual(max(counts) - min(counts), 2)

    def test_coordinates_or_a_near_null_space_give_the_rotations(self):
        whole, points = truss()
        a, rows = matrix(whole, 2), share(whole.shape[0], 2)
        own, text = points.ravel()[rows].reshape(-1, 2), "-pc_krylovmg_coarsest_unknowns 60"
        uninformed, placed = self.iterations(solver(a, text)), solver(a, text)
        placed.pc.setCoordinates(own)
        self.assertLess(self.iterations(placed), 0.7 * uninformed)
        coordinates = a.createVecRight()
        coordinates.array[:] = own.ravel()
        a.setNearNullSpace(PETSc.NullSpace().createRigidBody(coordinates))
        self.assertLess(self.iterations(solver(a, text)), 0.7 * uninformed)

    def test_edge_elements_take_a_gradient(self):
        curl, gradient, points = yee()
        a = matrix(curl.T @ curl + 1e-3 * LOSS * sp.eye(curl.shape[1]))
        by_call = solver(a)
        by_call.pc.setBDDCDiscreteGradient(matrix(gradient))
        by_call.pc.setCoordinates(points[share(len(points))])
        self.assertLess(self.iterations(by_call), 20)
        self.assertIn("for the gradients", view(by_call))
        a.compose("krylovmg_gradient", matrix(gradient))
        self.assertLess(self.iterations(solver(a)), 35)

    def test_face_elements_take_a_curl_too(self):
        curl, gradient, points = yee(8)
        divergence = sp.hstack(
            [kron(*[difference(8) if k == axis else sp.eye(8) for k in range(3)]) for axis in range(3)]
        )
        a = matrix(divergence.T @ divergence + 1e-2 * LOSS * sp.eye(curl.shape[0]))
        a.compose("krylovmg_curl", matrix(curl))
        a.compose("krylovmg_gradient", matrix(LOSS * gradient))
        ksp = solver(a)
        ksp.pc.setCoordinates(points[share(len(points))])
        self.assertLess(self.iterations(ksp), 25)
        self.assertIn("for the curls", view(ksp))

    @unittest.skipUnless(IS_COMPLEX, "the wave is damped")
    def test_a_cycle_that_varies_never_misleads_gmres(self):
        a = matrix(laplacian(24, 3) - (0.4 + 0.02j) * sp.eye(24**3))
        text = "-pc_krylovmg_preconditioner wave -pc_krylovmg_smoother gmres"
        fixed, flexible = solver(a, text), solver(a, text + " -ksp_type fgmres")
        self.assertLessEqual(self.iterations(fixed), 2)
        self.assertIn("a solve to", view(fixed))
        self.assertIn(self.iterations(flexible), range(5, 60))
        self.assertIn("matched to the wave", view(flexible))

    @unittest.skipUnless(IS_COMPLEX, "the layer is complex")
    def test_a_cycle_that_varies_never_misleads_a_method_that_it_cannot_see(self):
        for name, ksp in nested(matrix(scattering())):
            with self.subTest(name):
                self.iterations(ksp)

    def test_options_make_it_vary_only_under_a_flexible_method(self):
        a = matrix(LOSS * laplacian(24))
        for text, sign in [("precision mixed", "mixed precision"), ("tolerance 1e-2", "a solve to 1e-2")]:
            flexible, fixed = (solver(a, f"-pc_krylovmg_{text} -ksp_type {kind}") for kind in ("fgmres", "gmres"))
            self.assertLess(max(self.iterations(flexible), self.iterations(fixed)), 15)
            self.assertIn(sign, view(flexible))
            self.assertNotIn(sign, view(fixed))
            for name, ksp in nested(a, "-{}pc_krylovmg_" + text):
                with self.subTest(name):
                    self.iterations(ksp)

    def test_it_works_after_any_number_of_refusals(self):
        ksp = solver(matrix(LOSS * laplacian(40)), "-pc_krylovmg_max_iterations 2")
        for _ in range(3):
            self.assert_error(ARG_WRONG, "flexible", lambda: self.iterations(ksp))
        ksp.setType("fgmres")
        self.assertLess(self.iterations(ksp), 15)

    def test_a_solve_in_place_of_the_method_has_to_converge(self):
        a = matrix(LOSS * laplacian(40))
        ksp = solver(a, "-ksp_type preonly -ksp_norm_type none -pc_krylovmg_max_iterations 2")
        ksp.solve(noise(a), a.createVecRight())
        self.assertLess(ksp.reason, 0)

    def test_a_singular_preconditioner_hides_no_residual(self):
        # The first is factored for its zeros on the diagonal, and the second has an empty row.
        for corner in ([[0, 1, 1], [1, 0, 0], [1, 0, 0]], [[0]]):
            a = matrix(sp.block_diag([laplacian(24), corner]))
            b, x = noise(a), a.createVecRight()
            for method in ("gmres -ksp_norm_type preconditioned", "preonly -ksp_norm_type none"):
                ksp = solver(a, f"-ksp_type {method}")
                ksp.solve(b, x)
                self.assertLess(ksp.reason, 0)
                ksp.solve(a * b, x)
                self.assertGreater(ksp.reason, 0)
                self.assertLess((a * (b - x)).norm(), 1e-8 * b.norm())
                strict = solver(a, f"-ksp_type {method} -ksp_error_if_not_converged")
                self.assert_error(NOT_CONVERGED, "krylovmg", lambda ksp=strict, b=b, x=x: ksp.solve(b.copy(), x))

    def test_a_matrix_that_is_not_assembled_is_refused(self):
        a, mass = (matrix(LOSS * laplacian(40)) for _ in range(2))
        a.compose("krylovmg_mass", mass)
        for changed, name in [(mass, "the mass matrix"), (a, "the matrix to precondition with")]:
            ksp = solver(a)
            if RANK == SIZE - 1:
                changed[1599, 1599] = 5
            for _ in range(2):
                self.assert_error(WRONG_STATE, f"{name} is not assembled", ksp.setUp)
            changed.assemble()
        a.compose("krylovmg_mass", None)
        self.iterations(ksp)

    def test_a_tolerance_makes_it_a_solver(self):
        self.iterations(solver(matrix(windy(60)), "-ksp_type preonly -ksp_norm_type none -pc_krylovmg_tolerance 1e-9"))

    def test_an_inner_solve_that_fails_is_a_failed_preconditioner(self):
        floating = matrix(kron(sp.eye(2), difference(40).T @ difference(40)))
        ksp = solver(floating, "-pc_krylovmg_tolerance 1e-10")
        ksp.solve(noise(floating), floating.createVecRight())
        self.assertLess(ksp.reason, 0)

    def test_it_is_linear_and_has_its_transpose(self):
        for whole in (windy(50), LOSS * laplacian(50), truss()[0]):
            a = matrix(whole)
            pc, (x, y), images = solver(a).pc, (noise(a, 1), noise(a, 2)), [a.createVecLeft() for _ in range(4)]
            pc.apply(x, images[0])
            pc.apply(y, images[1])
            pc.apply(x + 3 * y, images[2])
            self.assertLess((images[2] - images[0] - 3 * images[1]).norm(), 1e-11 * images[2].norm())
            pc.applyTranspose(y, images[3])
            self.assertLess(abs(y.tDot(images[0]) - x.tDot(images[3])), 1e-10 * y.norm() * images[0].norm())

    def test_a_transposed_system_is_solved(self):
        a = matrix(windy(60))
        b, x, image, ksp = noise(a), a.createVecRight(), a.createVecRight(), solver(a, "-ksp_norm_type preconditioned")
        ksp.solveTranspose(b, x)
        a.multTranspose(x, image)
        self.assertLess((b - image).norm(), 1e-6 * b.norm())
        self.assertLess(ksp.its, 25)

    def test_new_values_keep_the_transfers_and_a_new_pattern_does_not(self):
        def levels():
            return [line.split()[1] for line in view(ksp).splitlines() if line.split()[0].isdigit()]

        line = difference(70) @ difference(70).T
        uneven = sp.diags(1 + 0.1 * np.random.default_rng(0).random(4900))
        old, new = (
            uneven @ (kron(line, sp.eye(70)) + across * kron(sp.eye(70), line)) @ uneven for across in (0.22, 0.17)
        )
        a = matrix(old)
        ksp = solver(a)
        self.iterations(ksp)
        before = levels()
        matrix(1e3 * new).copy(a, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self.assertLess(self.iterations(ksp), 30)
        self.assertEqual(levels(), before)
        ksp.setOperators(matrix(1e3 * new + 1e-6 * sp.eye(4900, k=500)))
        self.iterations(ksp)
        self.assertNotEqual(levels(), before)

    def test_it_serves_each_field_of_a_split(self):
        a = matrix(sp.kron(LOSS * laplacian(50), [[1, 0], [0, 5]]) + sp.kron(sp.eye(2500), [[0, 1e-3], [1e-3, 0]]), 2)
        inner = " ".join(f"-fieldsplit_{k}_pc_type krylovmg -fieldsplit_{k}_pc_krylovmg_sweeps {k + 1}" for k in (0, 1))
        with options(inner):
            ksp = PETSc.KSP().create()
            ksp.setOperators(a)
            ksp.setTolerances(rtol=1e-9)
            ksp.setPCSide(PETSc.PC.Side.RIGHT)
            ksp.pc.setType("fieldsplit")
            self.assertLess(self.iterations(ksp), 25)
        self.assertRegex(view(ksp), r"(?s)type: krylovmg.*\(1,1\).*type: krylovmg.*\(2,2\)")

    def test_bad_input_is_the_same_error_on_all_ranks(self):
        whole = sp.lil_matrix(LOSS * laplacian(40))
        a = matrix(whole)
        self.assert_error(ARG_WRONG, "unknown smoother", lambda: solver(a, "-pc_krylovmg_smoother sandpaper"))
        self.assert_error(ARG_WRONG, "sweeps must be", lambda: solver(a, "-pc_krylovmg_sweeps 0"))
        misplaced = solver(a)
        misplaced.pc.setCoordinates(np.ones((7, 2)))
        self.assert_error(ARG_SIZ, "the coordinates have", misplaced.setUp)
        shell = PETSc.Mat().createPython(a.sizes, object())
        self.assert_error(SUP, "has no entries", solver(shell).setUp)
        whole[1599, 1599] = 0
        self.assert_error(ZERO_PIVOT, "row 1599", solver(matrix(whole), "-pc_krylovmg_smoother multicolor").setUp)

    def test_a_failed_refresh_is_not_taken_for_a_good_one(self):
        a = matrix(LOSS * laplacian(40))
        ksp = solver(a)
        self.iterations(ksp)
        for value in (np.nan, 4 * LOSS):
            if RANK == SIZE - 1:
                a[1599, 1599] = value
            a.assemble()
            if np.isnan(value):
                self.assert_error(FP, "NaN", ksp.pc.setUp)
                self.assert_error(FP, "NaN", ksp.pc.setUp)
        self.iterations(ksp)


if __name__ == "__main__":
    unittest.main()
