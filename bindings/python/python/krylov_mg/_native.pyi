from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

from numpy.typing import NDArray

_Pair: TypeAlias = tuple[NDArray[Any], NDArray[Any]]
_Function: TypeAlias = Callable[[NDArray[Any]], NDArray[Any]]
_Monitor: TypeAlias = Callable[[int, float, int, NDArray[Any] | None], object]
_Operator: TypeAlias = Matrix | tuple[int, _Function]

__all__ = [
    "Hierarchy",
    "Matrix",
    "Multigrid",
    "Settings",
    "Solver",
    "analyze",
    "compare",
    "iterate",
    "sweep",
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
        fields: NDArray[Any] | None,
        curl: Matrix | None,
    ) -> Settings: ...
    def as_in_scipy(self, is_direct: bool) -> Settings: ...
    def on_ranks(self, handle: int) -> Settings: ...

@final
class Matrix:
    def __new__(
        cls, shape: tuple[int, int], pattern: _Pair, values: NDArray[Any]
    ) -> Matrix: ...
    def arrays(self) -> list[NDArray[Any]]: ...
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
    @staticmethod
    def preconditioned(
        a: _Operator,
        inverse: tuple[int, Multigrid | _Function] | None,
        is_complex: bool,
        is_hermitian: bool,
        settings: Settings,
    ) -> Solver: ...
    def solve(
        self, task: str, vectors: _Pair, callback: _Monitor | None
    ) -> dict[str, Any]: ...
    def set_operator(self, a: _Operator, is_complex: bool) -> None: ...
    def refresh(self, a: Matrix) -> None: ...
    def plan(self) -> dict[str, Any]: ...
    def plan_tree(self) -> str: ...
    @property
    def is_complex(self) -> bool: ...

def iterate(
    iteration: object,
    a: _Operator,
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
def sweep(
    values: NDArray[Any],
    terms: Sequence[tuple[Matrix, NDArray[Any]]],
    sources: Sequence[_Pair],
    prolongations: Sequence[Matrix],
    settings: Settings,
    visit: Callable[..., object],
) -> None: ...
