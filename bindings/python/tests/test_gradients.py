"""Discrete gradients and curls, as other packages make them."""

import pickle

import discretize
import krylov_mg
import ngsolve as ng
import numpy as np
import pytest
import scipy.sparse as sp
from netgen.csg import unit_cube


def csr(matrix):
    parts = tuple(map(np.array, matrix.CSR()))
    return sp.csr_matrix(parts, shape=(matrix.height, matrix.width))


def iterations(A, **hints):
    right = np.random.default_rng(0).standard_normal(A.shape[0])
    solver = krylov_mg.Solver(A, preconditioner="auxiliary-space", **hints)
    result = pickle.loads(pickle.dumps(solver)).solve(A @ right)
    assert np.linalg.norm(result.x - right) < 1e-5 * np.linalg.norm(right)
    return result.iterations


@pytest.mark.parametrize("order", range(4))
def test_the_gradient_of_ngsolve_at_each_order(order):
    mesh = ng.Mesh(unit_cube.GenerateMesh(maxh=0.15 + 0.1 * order))
    space = ng.HCurl(mesh, order=order, complex=True, dirichlet=".*")
    u, v = space.TnT()
    form = ng.BilinearForm((ng.curl(u) * ng.curl(v) + 1j * u * v) * ng.dx).Assemble()
    free = np.flatnonzero(list(space.FreeDofs()))
    G, points = csr(space.CreateGradient()[0])[free], mesh.ngmesh.Coordinates()
    assert iterations(csr(form.mat)[free][:, free], gradient=G, coordinates=points) < 35


@pytest.fixture
def octree():
    mesh = discretize.TreeMesh([16, 16, 16], diagonal_balance=True)
    mesh.refine_ball([[0.4, 0.5, 0.6]], [0.2], [4])
    return mesh


def test_the_edges_of_an_octree(octree):
    C, G = octree.edge_curl, octree.nodal_gradient
    A = C.T @ octree.get_face_inner_product() @ C + 1j * octree.get_edge_inner_product()
    assert np.diff(G.tocsr().indptr).max() > 2
    assert iterations(A, gradient=G, coordinates=octree.nodes) < 25


def test_the_faces_of_an_octree(octree):
    D = octree.face_divergence
    A = D.T @ sp.diags(octree.cell_volumes) @ D + 1j * octree.get_face_inner_product()
    C, G = octree.edge_curl, octree.nodal_gradient
    assert iterations(A, curl=C, gradient=G, coordinates=octree.nodes) < 35
    M = krylov_mg.auxiliary_space(A, G, octree.nodes, curl=C)
    assert krylov_mg.gmres(A, np.ones(A.shape[0]), M=M).iterations < 35
