"""Writes the samples beside it with the programs whose formats they are in.

Run it as `write.py scipy`, `write.py gmsh`, and `write.py petsc` under a real and a complex PETSc.
"""

import importlib
import os
import sys
from pathlib import Path

import numpy as np

A = np.array([[4 + 1j, -1, 0], [0, 3, 0], [1 + 0.5j, 0, 5]])
B = np.array([1.5 + 2j, -2, 3e-5 - 1j])


def scipy():
    sparse, io = importlib.import_module("scipy.sparse"), importlib.import_module("scipy.io")
    for form in ["csr", "csc", "coo", "bsr", "dia"]:
        matrix = sparse.csr_array(A).asformat(form)
        sparse.save_npz(f"A-{form}-complex.npz", matrix)
        sparse.save_npz(f"A-{form}-real.npz", matrix.real.astype("f4"), compressed=False)
    np.save("A-rows-complex.npy", A)
    np.save("A-columns-real.npy", np.asfortranarray(A.real).astype(">f8"))
    np.save("b-complex.npy", B)
    np.save("b-column-real.npy", B.real[:, None])
    np.savez("b-complex.npz", b=B)
    np.savetxt("b-complex.txt", B)
    np.savetxt("b-real.txt", B.real, header="load")
    np.savetxt("b-complex.csv", np.c_[B.real, B.imag], delimiter=",", header="re,im", comments="")
    io.mmwrite("A-complex.mtx", sparse.coo_array(A))
    io.mmwrite("b-real.mtx", B.real[:, None])
    io.hb_write("foreign.rb", sparse.csc_array(A.real))
    io.savemat("foreign.mat", {"A": A})


def petsc():
    petsc = importlib.import_module("petsc4py.PETSc")
    is_complex = np.iscomplexobj(petsc.ScalarType())
    a, b, kind = (A, B, "complex") if is_complex else (A.real, B.real, "real")
    kind = f"{8 * petsc.IntType().itemsize}-{kind}"
    rows, columns = (indices.astype(petsc.IntType) for indices in a.nonzero())
    starts = np.searchsorted(rows, range(4)).astype(petsc.IntType)
    matrix = petsc.Mat().createAIJ((3, 3), csr=(starts, columns, a[rows, columns]))
    vector = petsc.Vec().createWithArray(b.copy())
    petsc.Options()["viewer_binary_skip_info"] = True
    for name, things in {
        "A": [matrix],
        "b": [vector],
        "Ab": [matrix, vector],
        "A-dense": [matrix.copy().convert("dense")],
    }.items():
        viewer = petsc.Viewer().createBinary(f"{name}-{kind}.petsc", "w")
        viewer.pushFormat(petsc.Viewer.Format.NATIVE)
        for thing in things:
            thing.view(viewer)
        viewer.destroy()
    for form in ["default", "ascii_matlab", "ascii_matrixmarket"] * kind.startswith("32"):
        petsc.Options()["view"] = f"ascii:b-{form}-{kind}.txt:{form}"
        vector.viewFromOptions("-view")


def gmsh():
    gmsh = importlib.import_module("gmsh")

    def save(name, shape="square", groups=((1, [4], "a=b"), (2, [1], "plate")), **settings):
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        for key, value in {"MeshSizeMin": 0.6, "MeshSizeMax": 0.6, **settings}.items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        occ, mesh = gmsh.model.occ, gmsh.model.mesh
        occ.addBox(0, 0, 0, 1, 1, 1) if shape == "cube" else occ.addRectangle(0, 0, 0, 1, 1)
        if shape == "upright":
            occ.rotate([(2, 1)], 0, 0, 0, 1, 0, 0, np.pi / 2)
        occ.synchronize()
        for dimension, tags, title in groups:
            gmsh.model.addPhysicalGroup(dimension, tags, name=title)
        if shape == "periodic":
            mesh.setPeriodic(1, [2], [4], [1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
        mesh.generate(3)
        if "PartitionSplitMeshFiles" in settings:
            mesh.partition(2)
        gmsh.write(f"{name}.msh")
        gmsh.finalize()

    save("save-all", MshFileVersion=2.2, SaveAll=1)
    save("part", PartitionSplitMeshFiles=1, Binary=1)
    Path("part_2.msh").unlink()
    save("faces", "cube", [(2, [1], "wall")], Binary=1)
    sides = [(1, [4], "left"), (1, [2], "right"), (2, [1], "plate")]
    save("periodic", "periodic", sides, Binary=1)
    save("periodic-2", "periodic", sides, MshFileVersion=2.2)
    save("upright", "upright")
    save("sixth-order", ElementOrder=6, SecondOrderIncomplete=1, MshFileVersion=2.2, Binary=1)


os.chdir(Path(__file__).parent)
{"scipy": scipy, "petsc": petsc, "gmsh": gmsh}[sys.argv[1]]()
