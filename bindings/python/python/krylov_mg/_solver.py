"""The solver that chooses its own method."""

from collections.abc import Iterable
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native, _operators, _ranks, _stored
from ._arrays import MatrixLike
from ._hierarchy import Hierarchy, given_levels
from ._lock import Lock
from ._operators import OperatorLike
from ._options import Options, Settings, settings
from ._ranks import Communicator
from ._recipe import Recipe
from ._results import (
    Attempt,
    Callback,
    Monitor,
    Plan,
    Report,
    Result,
    monitor,
    without_iterations,
)


class Solver:
    """`solve` in two steps, for many right-hand sides or a sequence of matrices.

    It takes a matrix, with or without `prolongations`, or a `Hierarchy`. With
    `pc_matrix`, the preconditioner is made from that matrix instead; with `M`, it is
    the caller's own. A may then be a `LinearOperator` too.

    With `comm`, an mpi4py communicator, each rank passes its own consecutive rows of
    each matrix, with global columns, and its own part of each vector. Every call is
    then collective, and an error on one rank is raised on all.

    Calls from several threads take turns. A call from its own callback raises
    RuntimeError.
    """

    _recipe: Recipe | None
    _operator: OperatorLike | None
    _inverse: OperatorLike | None
    _comm: Communicator | None = None

    def __init__(
        self,
        A: OperatorLike | Hierarchy,
        prolongations: Iterable[MatrixLike] | None = None,
        *,
        M: OperatorLike | None = None,
        pc_matrix: MatrixLike | Hierarchy | None = None,
        comm: Communicator | None = None,
        **options: Unpack[Options],
    ) -> None:
        self._comm = _ranks.several(comm)
        if self._comm is not None:
            with _ranks.together(comm):
                if M is not None or pc_matrix is not None or isinstance(A, Hierarchy):
                    raise TypeError("M, pc_matrix and a Hierarchy are not distributed")
                matrices = _arrays.matrix(A), _arrays.prolongation_list(prolongations)
                chosen = settings(options, Options)
            chosen.native = chosen.native.on_ranks(self._comm.py2f())
            recipe = Recipe(*matrices, chosen, coarsens=False)
            self._set_up(recipe.build(), recipe, chosen)
            return
        chosen = settings(options, Options)
        if M is not None:
            if pc_matrix is not None or prolongations is not None:
                raise TypeError(
                    "M is the whole preconditioner; pass no pc_matrix or prolongations"
                )
            self._precondition(_kept(A), M, chosen)
        elif pc_matrix is None:
            self._set_up(*given_levels(A, prolongations, chosen), chosen)
        else:
            self._set_up(*given_levels(pc_matrix, prolongations, chosen), chosen)
            self._solve_with(_kept(A))

    def _set_up(
        self, hierarchy: _native.Hierarchy, recipe: Recipe, options: Settings
    ) -> None:
        self._begin(
            _native.Solver(hierarchy, options.native), hierarchy.unknowns, options
        )
        self._recipe, self._input_seconds = recipe, hierarchy.seconds

    def _precondition(
        self,
        A: OperatorLike,
        M: OperatorLike | None,
        options: Settings,
        is_hermitian: bool = False,
    ) -> None:
        shaped: Any = A if hasattr(A, "shape") else M
        if not hasattr(shaped, "shape"):
            raise TypeError(
                "A or M must have a shape; wrap a function in a LinearOperator"
            )
        unknowns = shaped.shape[0]
        inverse = (
            None
            if M is None
            else (unknowns, _operators.preconditioner(M, "M", unknowns))
        )
        is_complex = _operators.declares_complex(A) or _operators.declares_complex(M)
        native = _native.Solver.preconditioned(
            _operator(A, unknowns), inverse, is_complex, is_hermitian, options.native
        )
        self._begin(native, unknowns, options)
        self._operator, self._inverse = A, M

    def _begin(self, native: _native.Solver, unknowns: int, options: Settings) -> None:
        self._native, self._unknowns, self._options = native, unknowns, options
        self._input_seconds = 0.0
        self._recipe = None
        self._operator = None
        self._inverse = None
        # Other threads wait here, where Ctrl-C reaches them. A callback's own thread
        # passes, and the compiled solver refuses it.
        self._lock = Lock()

    def _solve_with(self, A: OperatorLike) -> None:
        self._native.set_operator(
            _operator(A, self._unknowns), _operators.declares_complex(A)
        )
        self._operator = A

    def _move_to(self, matrix: _native.Matrix) -> None:
        if self._recipe is None:
            raise TypeError("a solver that was given M takes no pc_matrix")
        self._native.refresh(matrix)
        self._recipe = self._recipe.moved_to(matrix, self._options)
        self._operator, self._input_seconds = None, matrix.seconds

    def __reduce__(self) -> _stored.Reduced:
        if self._comm is not None:
            raise TypeError("a solver on several ranks cannot be pickled")
        with self._lock:
            return _stored.reduce(
                "Solver",
                recipe=self._recipe,
                options=self._options,
                A=self._operator,
                M=self._inverse,
            )

    @classmethod
    def _restore(
        cls,
        recipe: Recipe | None,
        options: Settings,
        A: OperatorLike | None,
        M: OperatorLike | None,
    ) -> Self:
        solver = object.__new__(cls)
        if recipe is None:
            solver._precondition(A, M, options)
            return solver
        solver._set_up(recipe.build(), recipe, options)
        if recipe.latest:
            solver._move_to(recipe.latest)
        if A is not None:
            solver._solve_with(A)
        return solver

    @property
    def plan(self) -> Plan:
        """The plan that the next solve begins with."""
        with self._lock:
            return Plan(**self._native.plan())

    @property
    def plan_tree(self) -> str:
        """The same plan with a line for each of its parts."""
        with self._lock:
            return self._native.plan_tree()

    def refresh(self, A: OperatorLike, *, pc_matrix: MatrixLike | None = None) -> None:
        """Moves to a new matrix of the same size.

        The transfers and the plan stay while they suit it. A preconditioner that does
        not come from A stays as it is, unless there is a new `pc_matrix`.
        """
        with self._lock:
            with _ranks.together(self._comm):
                if pc_matrix is not None and self._comm is not None:
                    raise TypeError("pc_matrix is not distributed")
                is_plain = pc_matrix is None and self._operator is None
                matrix = _arrays.matrix(A) if is_plain else None
            if matrix is not None:
                self._move_to(matrix)
                return
            A = _kept(A)
            if pc_matrix is not None:
                self._move_to(_arrays.matrix(pc_matrix, "pc_matrix"))
            self._solve_with(A)

    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        *,
        callback: Callback | None = None,
        adjoint: bool = False,
        transpose: bool = False,
    ) -> Result:
        """Solves Ax = b from `x0` or zero, or raises `NotConvergedError`.

        b may have many columns. With `adjoint` it solves Aᴴx = b, and with `transpose`
        Aᵀx = b.
        """
        if adjoint and transpose:
            raise ValueError("adjoint and transpose do not go together")
        task = "adjoint" if adjoint else "transpose" if transpose else "one"
        return self._run(task, b, x0, monitor(callback))._checked()

    def _run(
        self, task: str, b: ArrayLike, x0: ArrayLike | None, watch: Monitor | None
    ) -> Result:
        with self._lock:
            with _ranks.together(self._comm):
                b, x = _arrays.system_vectors(
                    b, x0, self._unknowns, self._native.is_complex, many=True
                )
            if _ranks.anywhere(self._comm, np.iscomplexobj(b)):
                b, x = (v.astype(complex, "F", copy=False) for v in (b, x))
            has_columns = _ranks.anywhere(self._comm, b.ndim == 2)
            task = "many" if task == "one" and has_columns else task
            outcome = self._native.solve(task, (b.ravel("F"), x.ravel("F")), watch)
            setup_seconds = self._input_seconds + outcome["setup_seconds"]
        return Result(
            **(outcome["worst"] or without_iterations()),
            x=x,
            setup_seconds=setup_seconds,
            solve_seconds=outcome["solve_seconds"],
            plan=Plan(**outcome["plan"]),
            attempts=[Attempt._from(attempt) for attempt in outcome["attempts"]],
            columns=[Report(**report) for report in outcome["reports"] if b.ndim == 2],
        )


_stored.RESTORERS["Solver"] = Solver._restore


def _kept(A: OperatorLike | Hierarchy) -> OperatorLike:
    """A as a solver keeps it: a matrix is copied, and an operator is not."""
    if isinstance(A, Hierarchy):
        return A._native.finest()
    return A if _arrays.is_opaque(A) else _arrays.matrix(A)


def _operator(
    A: OperatorLike, unknowns: int
) -> _native.Matrix | tuple[int, _operators.Function]:
    return A if isinstance(A, _native.Matrix) else _operators.system(A, unknowns)


def for_vectors(
    A: MatrixLike | Hierarchy,
    prolongations: Iterable[MatrixLike] | None,
    options: Settings,
    vectors: tuple[ArrayLike, ArrayLike | None],
) -> Solver:
    """A solver whose type b and x0 decide. They are checked before the set-up."""
    hierarchy, recipe = given_levels(A, prolongations, options)
    given = zip(vectors, ("b", "x0"), strict=True)
    checked = [
        _arrays.columns(v, name, hierarchy.unknowns)
        for v, name in given
        if v is not None
    ]
    if any(map(np.iscomplexobj, checked)):
        hierarchy = hierarchy.to_complex()
    solver = object.__new__(Solver)
    solver._set_up(hierarchy, recipe, options)
    return solver


def solve(
    A: OperatorLike | Hierarchy,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    prolongations: Iterable[MatrixLike] | None = None,
    callback: Callback | None = None,
    adjoint: bool = False,
    transpose: bool = False,
    M: OperatorLike | None = None,
    pc_matrix: MatrixLike | Hierarchy | None = None,
    comm: Communicator | None = None,
    **options: Unpack[Options],
) -> Result:
    """Solves Ax = b, and chooses whatever the `Options` leave open.

    A is a matrix, with or without `prolongations` (finest first), or a `Hierarchy`.
    `callback` is given the `Progress` after each iteration. If the residual does not
    reach `rtol`, `NotConvergedError` is raised, and holds the result. The other
    arguments are those of `Solver` and `Solver.solve`.
    """
    if M is None and pc_matrix is None and _ranks.several(comm) is None:
        solver = for_vectors(A, prolongations, settings(options, Options), (b, x0))
    else:
        solver = Solver(
            A, prolongations, M=M, pc_matrix=pc_matrix, comm=comm, **options
        )
    return solver.solve(b, x0, callback=callback, adjoint=adjoint, transpose=transpose)
