"""Hierarchies, and the preconditioners built on them."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _native, _stored
from ._arrays import MatrixLike, Vector
from ._lock import Lock
from ._options import (
    AggregationOptions,
    CycleName,
    CycleOptions,
    Options,
    Settings,
    settings,
)
from ._recipe import Recipe


class Multigrid(LinearOperator):  # type: ignore[misc]
    """A multilevel preconditioner, made by a `Hierarchy` or `auxiliary_space`.

    It is a SciPy `LinearOperator`: pass it as `M` to SciPy's solvers or to ours, or
    apply it with `M @ r`. A real one takes complex vectors too. Threads may share it.
    """

    def __init__(
        self, hierarchy: _native.Hierarchy, recipe: Recipe, options: Settings
    ) -> None:
        self._native = _native.Multigrid(hierarchy, options.native)
        self._recipe, self._options = recipe, options
        self._native_adjoint: _native.Multigrid | None = None
        # Keeps the adjoint in step with refreshes.
        self._lock = Lock()
        dtype = _arrays.scalar_type(hierarchy.is_complex)
        super().__init__(dtype, (hierarchy.unknowns, hierarchy.unknowns))

    def refresh(self, A: MatrixLike) -> None:
        """Moves to a new matrix of the same size, and keeps the transfers.

        The `Hierarchy` that made the preconditioner is not changed.
        """
        self._move_to(_arrays.matrix(A))

    def _move_to(self, matrix: _native.Matrix) -> None:
        with self._lock:
            self._native_adjoint = None
            self._native.refresh(matrix)
            self._recipe = self._recipe.moved_to(matrix, self._options)
            if matrix.is_complex:
                self.dtype = _arrays.scalar_type(True)

    def __reduce__(self) -> _stored.Reduced:
        with self._lock:
            return _stored.reduce(
                "Multigrid", recipe=self._recipe, options=self._options
            )

    @classmethod
    def _restore(cls, recipe: Recipe, options: Settings) -> Self:
        cycle = cls(recipe.build(), recipe, options)
        if recipe.latest:
            cycle._move_to(recipe.latest)
        return cycle

    def _matmat(self, X: Vector) -> Vector:
        return self._by_columns(self._matvec, X)

    def _rmatmat(self, X: Vector) -> Vector:
        return self._by_columns(self._rmatvec, X)

    def _by_columns(self, apply: Callable[[Vector], Vector], X: Vector) -> Vector:
        X = _arrays.numbers(X, "the vectors")
        images = np.empty(
            X.shape, _arrays.scalar_type(self.dtype.kind == "c" or np.iscomplexobj(X))
        )
        for k in range(X.shape[1]):
            images[:, k] = apply(X[:, k])
        return images

    def _matvec(self, x: Vector) -> Vector:
        return self._applied(self._native, x)

    def _rmatvec(self, x: Vector) -> Vector:
        with self._lock:
            adjoint = self._native_adjoint = (
                self._native_adjoint or self._native.adjoint()
            )
        return self._applied(adjoint, x)

    def _applied(self, cycle: "_native.Multigrid", x: Vector) -> Vector:
        r = _arrays.vector(x, "the vector", self.shape[0], self.dtype.kind == "c")
        z = np.empty_like(r)
        cycle.apply((r, z))
        return z


def auxiliary_space(
    A: MatrixLike,
    gradient: MatrixLike,
    coordinates: ArrayLike | None = None,
    *,
    curl: MatrixLike | None = None,
    mass: MatrixLike | None = None,
    precision: Literal["double", "mixed"] = "double",
) -> Multigrid:
    """The auxiliary-space preconditioner for edge and face elements.

    `gradient` has a row for each unknown and a column for every vertex, or it lists
    each edge's two vertices. `coordinates` has a row for each vertex. A wave problem
    also needs its `mass`, k²M. Face elements need their `curl`, with a column for each
    edge, and the gradient then has a row for each edge.
    """
    given = dict(gradient=gradient, coordinates=coordinates, curl=curl, mass=mass)
    options = settings(
        given, Options, preconditioner="auxiliary-space", precision=precision
    )
    return Multigrid(*given_levels(A, None, options), options)


class Level(NamedTuple):
    """The size of one level of a `Hierarchy`."""

    unknowns: int
    nonzeros: int


class Hierarchy:
    """Ever coarser forms of a matrix, and the transfers between them.

    `prolongations` are listed finest first, and the coarse matrices are their Galerkin
    products. Without them, A is coarsened by smoothed aggregation, as the
    `AggregationOptions` say. A hierarchy is immutable, keeps its own copy of the
    entries, and prints as a table of its levels.
    """

    _known_summary: dict[str, Any] | None = None

    def __init__(
        self,
        A: MatrixLike,
        prolongations: Iterable[MatrixLike] | None = None,
        **options: Unpack[AggregationOptions],
    ) -> None:
        aggregation = settings(options, AggregationOptions)
        matrices = _arrays.matrix(A), _arrays.prolongation_list(prolongations)
        self._recipe = Recipe(*matrices, aggregation, coarsens=True)
        self._native = self._recipe.build()

    def __reduce__(self) -> _stored.Reduced:
        return _stored.reduce("Hierarchy", recipe=self._recipe)

    @classmethod
    def _restore(cls, recipe: Recipe) -> Self:
        hierarchy, first = object.__new__(cls), recipe.build()
        hierarchy._recipe = recipe
        hierarchy._native = first.refreshed(recipe.latest) if recipe.latest else first
        return hierarchy

    def refreshed(self, A: MatrixLike) -> Self:
        """The hierarchy with the same transfers for a new matrix of the same size."""
        hierarchy, matrix = object.__new__(type(self)), _arrays.matrix(A)
        hierarchy._native = self._native.refreshed(matrix)
        hierarchy._recipe = self._recipe.moved_to(matrix, self._recipe.options)
        return hierarchy

    def v_cycle(self, **options: Unpack[CycleOptions]) -> Multigrid:
        """The symmetric cycle V(1,1), as a fixed linear operator."""
        return self.cycle("v", precision="double", **options)

    def v10(self, **options: Unpack[CycleOptions]) -> Multigrid:
        """The multiplicative method V(1,0), as a fixed linear operator."""
        return self.cycle("v10", precision="double", **options)

    def additive(self, **options: Unpack[CycleOptions]) -> Multigrid:
        """The additive multilevel preconditioner, as a fixed linear operator."""
        return self.cycle("additive", precision="double", **options)

    def cycle(
        self,
        preconditioner: CycleName | Literal["shifted", "wave"],
        *,
        precision: Literal["double", "mixed"] = "double",
        **options: Unpack[CycleOptions],
    ) -> Multigrid:
        """Any multilevel preconditioner, by name.

        In mixed precision it is linear only to about seven digits. Our solvers allow
        for that, and SciPy's `gmres` does not.
        """
        fixed = {"preconditioner": preconditioner, "precision": precision}
        return Multigrid(
            self._native, self._recipe, settings(options, CycleOptions, **fixed)
        )

    @property
    def _summary(self) -> dict[str, Any]:
        # Python 3.11's cached_property has a lock that a fork could leave shut.
        self._known_summary = self._known_summary or self._native.summary()
        return self._known_summary

    @property
    def dtype(self) -> np.dtype[Any]:
        """complex128 if anything that went into it is complex, else float64."""
        return _arrays.scalar_type(self._native.is_complex)

    @property
    def levels(self) -> list[Level]:
        """The levels, finest first."""
        return [Level(*level) for level in self._summary["levels"]]

    @property
    def grid_complexity(self) -> float:
        """The unknowns of all levels over those of the finest."""
        return float(self._summary["grid_complexity"])

    @property
    def operator_complexity(self) -> float:
        """The non-zero entries of all levels over those of the finest."""
        return float(self._summary["operator_complexity"])

    def __repr__(self) -> str:
        return str(self._summary["text"])


def given_levels(
    A: MatrixLike | Hierarchy,
    prolongations: Iterable[MatrixLike] | None,
    options: Settings,
) -> tuple[_native.Hierarchy, Recipe]:
    """The levels that the caller brings. The library adds more if the method needs."""
    if not isinstance(A, Hierarchy):
        matrices = _arrays.matrix(A), _arrays.prolongation_list(prolongations)
        recipe = Recipe(*matrices, options, coarsens=False)
        return recipe.build(), recipe
    if prolongations is not None:
        raise TypeError("a Hierarchy has its prolongations; pass no others with it")
    return A._native, A._recipe


_stored.RESTORERS.update(Hierarchy=Hierarchy._restore, Multigrid=Multigrid._restore)
