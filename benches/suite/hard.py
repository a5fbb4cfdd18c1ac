"""Systems of one field on which point sweeps fail.

usage: hard.py FOLDER [--scale S] [NAME...]
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import ngsolve as ng
import numpy as np
from coupled import elastic, h1, nodal, spot, vector
from ngsolve import curl, dx, grad, x, y, z
from systems import System, assemble, box_with_balls, edge_system, main, mesh_of


def solid_body(mesh: Any, order: int, young: Any, poisson: float, inertia: float) -> System:
    return nodal(
        mesh,
        [(0, h1(mesh, order, dirichlet="ground"))] * 3,
        lambda u, v: ((elastic(u, v, young, poisson) - inertia * vector(u) * vector(v)) * dx, (0.3 * v[1] + v[2]) * dx),
    )


def rubber(scale: float, poisson: float = 0.499) -> System:
    """A nearly incompressible block with two stiff inclusions, by quadratic elements."""
    mesh = box_with_balls(0.06 / scale ** (1 / 3))
    return solid_body(mesh, 2, mesh.MaterialCF({"part3": 1 + 0.2j}, 30), poisson, 0.1)


def elastic_wave(scale: float, per_wavelength: float = 14, poisson: float = 0.3) -> System:
    """Pressure and shear waves in a block with two stiffer inclusions, inside dashpots."""
    h = 0.028 / scale ** (1 / 3)
    mesh, omega = box_with_balls(h), 2 * np.pi / (per_wavelength * h)
    young, ratio = (
        2 * (1 + poisson) * mesh.MaterialCF({"part3": 1}, 1.8),
        np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson)),
    )

    def weak_form(u: Any, v: Any) -> tuple[Any, Any]:
        normal = ng.specialcf.normal(3)
        dashpot = vector(u) * vector(v) + (ratio - 1) * (vector(u) * normal) * (vector(v) * normal)
        return (
            (elastic(u, v, young, poisson) - omega**2 * vector(u) * vector(v)) * dx
            - 1j * omega * dashpot * ng.ds("ground|wall"),
            spot((0.7, 0.3, 0.3), 200) * v[2] * dx,
        )

    return nodal(mesh, [(0, h1(mesh, 1))] * 3, weak_form)


def discontinuous(scale: float, order: int = 1, contrast: float = 100) -> System:
    """Complex conduction by the symmetric interior penalty method, in an orthogonal basis."""
    mesh = box_with_balls(0.055 * order / scale ** (1 / 3))
    space = ng.L2(mesh, order=order, complex=True, dgjumps=True)
    u, v = space.TnT()
    normal, penalty = ng.specialcf.normal(3), 10 * (order + 1) ** 2 / ng.specialcf.mesh_size
    jump_u, jump_v = u - u.Other(), v - v.Other()
    flux_u, flux_v = (0.5 * normal * (grad(w) + grad(w.Other())) for w in (u, v))
    form = (grad(u) * grad(v) + 1j * mesh.MaterialCF({"part3": 1}, contrast) * u * v) * dx
    form += (penalty * jump_u * jump_v - flux_u * jump_v - flux_v * jump_u) * dx(skeleton=True)
    form += (penalty * u * v - normal * grad(u) * v - normal * grad(v) * u) * ng.ds("ground", skeleton=True)
    return assemble(space, form, (1 + x * y) * v * dx)[0]


def open_space(h: float, graded: bool) -> tuple[Any, Any, Any]:
    """A scatterer (part 1) in a cube, inside a perfectly matched layer; with that layer's tensor and determinant."""
    mesh = mesh_of(
        lambda cad: (
            cad.addBox(-0.75, -0.75, -0.75, 1.5, 1.5, 1.5),
            cad.addBox(-0.5, -0.5, -0.5, 1, 1, 1),
            cad.addSphere(0.1, 0, 0.05, 0.2),
        ),
        h,
        3,
        lambda p: p[2] < -0.74,
    )
    depths = [(ng.sqrt(axis * axis) - 0.5) / 0.25 for axis in (x, y, z)]
    s = [1 + 1j * ng.IfPos(depth, 4 * depth**2 if graded else 1, 0) for depth in depths]
    volume = s[0] * s[1] * s[2]
    return mesh, ng.CF(tuple(volume / s[i] ** 2 * (i == j) for i in range(3) for j in range(3)), dims=(3, 3)), volume


def acoustics_pml(scale: float, order: int = 1, per_wavelength: float = 12, graded: bool = True) -> System:
    """Sound in open space. Above order 1 the basis is hierarchical. `mass` is k^2 M."""
    h = 0.029 * order**1.08 / scale ** (1 / 3)
    (mesh, tensor, volume), k = open_space(h, graded), 2 * np.pi * order / (per_wavelength * h * 1.3)
    space = h1(mesh, order)
    u, v = space.TnT()
    mass, load = k * k * mesh.MaterialCF({"part1": 1.5}, 1) * volume * u * v * dx, spot((-0.3, 0.1, 0), 200) * v * dx
    return assemble(space, (tensor * grad(u)) * grad(v) * dx - mass, load)[0] | {
        "mass": assemble(space, mass, load)[0]["A"]
    }


def maxwell_pml(scale: float, order: int = 0, per_wavelength: float = 12, graded: bool = True) -> System:
    """An antenna beside a dielectric ball in open space. Order 2 is NGSolve's default basis, gradients included."""
    h = 0.06 * (1 + 0.55 * order) / scale ** (1 / 3)
    (mesh, tensor, _), k = open_space(h, graded), 2 * np.pi * (1 + order / 2) / (per_wavelength * h * 1.3)
    space = ng.HCurl(mesh, order=order, complex=True, dirichlet="ground|wall")
    u, v = space.TnT()
    mass, load = k * k * mesh.MaterialCF({"part1": 2}, 1) * (tensor * u) * v * dx, spot((-0.3, 0.1, 0)) * v[2] * dx
    system = edge_system(space, (ng.Inv(tensor) * curl(u)) * curl(v) * dx - mass, load)[0]
    return system | {"mass": assemble(space, mass, load)[0]["A"]}


SUITE: dict[str, Callable[..., System]] = {
    "acoustics-pml": acoustics_pml,
    "acoustics-pml-p4": partial(acoustics_pml, order=4, per_wavelength=7, graded=False),
    "elastic-wave": elastic_wave,
    "discontinuous": discontinuous,
    "rubber": rubber,
    "maxwell-pml": maxwell_pml,
    "maxwell-pml-p2": partial(maxwell_pml, order=2),
}

if __name__ == "__main__":
    main(SUITE, {})
