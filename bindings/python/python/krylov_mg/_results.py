"""What the solvers, `compare` and `analyze` return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

from ._arrays import Vector


@dataclass(frozen=True, kw_only=True)
class _Printable:
    text: str = field(repr=False, compare=False)
    """What `print` shows."""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Progress:
    """What a callback is given after each iteration."""

    iteration: int
    relative_residual: float
    """The method's estimate of |b - Ax| / |b|."""
    column: int = field(default=0, repr=False)
    """Which of several right-hand sides it is for."""


Callback: TypeAlias = Callable[[Progress], object]
Monitor: TypeAlias = Callable[[int, float, int, Vector | None], object]


def monitor(callback: Callback | None) -> Monitor | None:
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    return lambda step, residual, column, _: callback(Progress(step, residual, column))


@dataclass(frozen=True, kw_only=True)
class Report(_Printable):
    """How one solve went."""

    converged: bool
    stop_reason: str
    """One of converged, max-iterations, stagnated, diverged and breakdown."""
    iterations: int
    relative_residual: float
    """|b - Ax| / |b| in the 2-norm, recomputed from x."""
    error_estimate: float | None = None
    """From `solve`, `Solver` and `sweep`: the relative error in the worst field."""
    backward_error: float | None = None
    """From those too: the residual over the size of its terms, in the worst field."""
    attainable_tolerance: float | None = None
    """If rounding x alone leaves more than `rtol`, one that can be reached."""
    convergence_factor: float | None
    """The mean factor by which one iteration changed the residual."""
    operator_applications: int
    preconditioner_applications: int
    history: list[float] = field(repr=False)
    """The estimated relative residual at the start and after each iteration."""


def _with_report(record: dict[str, Any]) -> dict[str, Any]:
    return {**record, "report": record["report"] and Report(**record["report"])}


@dataclass(frozen=True, kw_only=True)
class Plan(_Printable):
    """A method with nothing left open. It prints as one line."""

    method: str
    restart: int | None
    preconditioner: str
    smoother: str | None
    sweeps: int
    damping: float
    levels: int
    coarsest_unknowns: int
    nested_start: bool
    algebraic: bool
    """Whether any level comes from algebraic coarsening."""
    precision: str


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One plan that a `Solver` tried, with its report or the error that stopped it."""

    plan: Plan
    reason: str
    """Why it was tried."""
    report: Report | None
    error: str | None

    @classmethod
    def _from(cls, record: dict[str, Any]) -> Self:
        return cls(**_with_report({**record, "plan": Plan(**record["plan"])}))


@dataclass(frozen=True, kw_only=True)
class Result(Report):
    """A solution with its report."""

    x: Vector = field(repr=False, compare=False)
    """Of shape (n,) or (n, k). In a `NotConvergedError`, the best iterate."""
    setup_seconds: float
    """The library's time to check and pack the matrices and to set up."""
    solve_seconds: float
    plan: Plan | None = None
    """The plan that `solve` or a `Solver` ended with."""
    attempts: list[Attempt] = field(default_factory=list, repr=False)
    """The plans that it tried, in order."""
    columns: list[Report] = field(default_factory=list, repr=False)
    """With several right-hand sides, the report of each. The fields above are then
    those of the worst, with the most iterations and the largest errors of any."""

    def _checked(self) -> Self:
        if not self.converged:
            raise NotConvergedError(self)
        return self


def without_iterations(error: str | None = None) -> dict[str, Any]:
    """The fields of a `Report` where there was nothing to solve, or only an `error`."""
    return {
        "text": error or "nothing to solve",
        "converged": error is None,
        "stop_reason": "failed" if error else "converged",
        "iterations": 0,
        "relative_residual": float("inf") if error else 0.0,
        "convergence_factor": None,
        "operator_applications": 0,
        "preconditioner_applications": 0,
        "history": [],
    }


class NotConvergedError(RuntimeError):
    """A solve found no x that is good enough. `result.x` is the best iterate."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


@dataclass(frozen=True, kw_only=True)
class ComparisonCell:
    """One solve in a `Comparison`, with its report or the error that stopped it."""

    method: str
    report: Report | None
    error: str | None
    solve_seconds: float


@dataclass(frozen=True, kw_only=True)
class ComparisonRow:
    """One preconditioner in a `Comparison`."""

    name: str
    description: str
    setup_seconds: float
    cells: list[ComparisonCell]

    @classmethod
    def _from(cls, record: dict[str, Any]) -> Self:
        cells = [ComparisonCell(**_with_report(cell)) for cell in record["cells"]]
        return cls(**{**record, "cells": cells})


@dataclass(frozen=True, kw_only=True)
class Comparison(_Printable):
    """What `compare` found. It prints as a table of iteration counts."""

    level_unknowns: list[int]
    methods: list[str]
    rows: list[ComparisonRow] = field(repr=False)
    details: str = field(repr=False)
    """A table with the residual, convergence factor and time of each solve."""

    def report(self, preconditioner: str, method: str) -> Report | None:
        """The report in a cell, or None if that solve could not be run.

        Raises KeyError if the table has no such cell.
        """
        cells = {(row.name, c.method): c for row in self.rows for c in row.cells}
        return cells[preconditioner, method].report


@dataclass(frozen=True, kw_only=True)
class LevelAnalysis:
    """One level in an `Analysis`. The coarsest is solved, and has no factors."""

    unknowns: int
    nonzeros: int
    smoother_factor: float | None
    """The estimated spectral radius of one sweep's error propagation."""
    cycle_factor: float | None
    """The same for the cycle from this level down."""
    smoother_amplifies: bool
    points_per_wavelength: float | None = None
    """If the matrix shows a wave."""


@dataclass(frozen=True, kw_only=True)
class Analysis(_Printable):
    """What `analyze` found. It prints as a report with a table of the levels."""

    cycle: str
    symmetry: str
    levels: list[LevelAnalysis] = field(repr=False)
    grid_complexity: float
    operator_complexity: float
    convergence_factor: float | None
    """Below 1, the cycle converges on its own. None if it cannot be set up."""
    advice: list[str]
