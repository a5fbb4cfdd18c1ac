from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

from numpy.typing import NDArray

_Pair: TypeAlias = tuple[NDArray[Any], NDArray[Any]]
_Function: TypeAlias = Callable[[NDArray[Any]], NDArray[Any]]
_Monitor: TypeAlias = Callable[[int, float], object]

__all__ = [
    "Hierarchy",
    "Matrix",
    "Multigrid",
    "Settings",
    "Solver",
    "analyze",
    "compare",
    "iterate",
]

@final
class Settings:
    def __new__(
        cls,
        options: Sequence[tuple[str, str]],
        near_null: Sequence[NDArray[Any]],
        coordinates: tuple[NDArray[Any], int] | None,
        gradient: Matrix | None,
        mass: Matrix | None,
    ) -> Settings: ...

@final
class Matrix:
    def __new__(
        cls, shape: tuple[int, int], pattern: _Pair, values: NDArray[Any]
    ) -> Matrix: ...
    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def is_complex(self) -> bool: ...
    @property
    def seconds(self) -> float: ...

@final
class Hierarchy:
    def __new__(
        cls,
        a: Matrix,
        prolongations: Sequence[Matrix],
        settings: Settings,
        coarsen: bool,
    ) -> Hierarchy: ...
    def refreshed(self, a: Matrix) -> Hierarchy: ...
    def to_complex(self) -> Hierarchy: ...
    def finest(self) -> Matrix: ...
    def summary(self) -> dict[str, Any]: ...
    @property
    def unknowns(self) -> int: ...
    @property
    def is_complex(self) -> bool: ...
    @property
    def seconds(self) -> float: ...

@final
class Multigrid:
    def __new__(cls, hierarchy: Hierarchy, settings: Settings) -> Multigrid: ...
    def apply(self, vectors: _Pair) -> None: ...
    def refresh(self, a: Matrix) -> None: ...
    def adjoint(self) -> Multigrid: ...

@final
class Solver:
    def __new__(cls, hierarchy: Hierarchy, settings: Settings) -> Solver: ...
    def solve(self, vectors: _Pair, callback: _Monitor | None) -> dict[str, Any]: ...
    def refresh(self, a: Matrix) -> None: ...
    def plan(self) -> dict[str, Any]: ...
    @property
    def is_complex(self) -> bool: ...

def iterate(
    iteration: object,
    a: Matrix | tuple[int, _Function],
    inverse: Multigrid | _Function | None,
    vectors: _Pair,
    callback: _Monitor | None,
) -> tuple[dict[str, Any], float]: ...
def compare(
    hierarchy: Hierarchy,
    b: NDArray[Any],
    own: Sequence[tuple[str, Multigrid | _Function]],
    settings: Settings,
) -> dict[str, Any]: ...
def analyze(hierarchy: Hierarchy, settings: Settings) -> dict[str, Any]: ...
