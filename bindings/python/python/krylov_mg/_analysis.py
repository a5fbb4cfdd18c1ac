"""Which method suits a matrix, and why."""

from collections.abc import Iterable, Mapping
from typing import Unpack

from numpy.typing import ArrayLike

from . import _arrays, _native, _operators
from ._arrays import MatrixLike
from ._hierarchy import Hierarchy, given_levels
from ._operators import OperatorLike
from ._options import Options, settings
from ._results import Analysis, Comparison, ComparisonRow, LevelAnalysis


def compare(
    A: MatrixLike | Hierarchy,
    b: ArrayLike,
    *,
    prolongations: Iterable[MatrixLike] | None = None,
    M: Mapping[str, OperatorLike] | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Solves Ax = b with every preconditioner, alone and under each Krylov method.

    `M` adds a row for each of the caller's preconditioners, by name. Naming a `method`
    or a `preconditioner` leaves the other built-in ones out. A solve that does not
    converge is part of the table, and raises nothing.
    """
    own = {} if M is None else M
    if not isinstance(own, Mapping):
        raise TypeError('M must map names to preconditioners, as in M={"mine": M}')
    chosen = settings(options, Options)
    hierarchy, _ = given_levels(A, prolongations, chosen)
    unknowns = hierarchy.unknowns
    rows = [
        (name, _operators.preconditioner(own[name], f"M[{name!r}]", unknowns))
        for name in own
    ]
    has_complex_row = any(map(_operators.declares_complex, own.values()))
    b = _arrays.vector(b, "b", unknowns, hierarchy.is_complex or has_complex_row)
    record = _native.compare(hierarchy, b, rows, chosen.native)
    record["rows"] = [ComparisonRow._from(row) for row in record["rows"]]
    return Comparison(**record)


def analyze(
    A: MatrixLike | Hierarchy,
    *,
    prolongations: Iterable[MatrixLike] | None = None,
    **options: Unpack[Options],
) -> Analysis:
    """Measures a cycle level by level, and says why it converges badly if it does.

    The cycle is the one that the `Options` describe, by default V(1,1) on all levels.
    """
    chosen = settings(options, Options)
    record = _native.analyze(given_levels(A, prolongations, chosen)[0], chosen.native)
    record["levels"] = [LevelAnalysis(**level) for level in record["levels"]]
    return Analysis(**record)
