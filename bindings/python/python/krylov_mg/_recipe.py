"""What levels are made from, so that they can be made again from a pickle."""

from dataclasses import dataclass, replace
from typing import Self

from . import _native
from ._options import Settings


@dataclass(frozen=True)
class Recipe:
    """Its matrices share their entries with the levels."""

    first: _native.Matrix
    prolongations: list[_native.Matrix]
    options: Settings
    coarsens: bool
    latest: _native.Matrix | None = None
    """The matrix of the last refresh, if the transfers depend on the first."""

    def build(self) -> _native.Hierarchy:
        """The levels of the first matrix."""
        return _native.Hierarchy(
            self.first, self.prolongations, self.options.native, self.coarsens
        )

    def moved_to(self, matrix: _native.Matrix, options: Settings) -> Self:
        """The recipe after a refresh of something made with these `options`."""
        is_algebraic = self.coarsens and not self.prolongations
        if (
            is_algebraic
            or options.has_mass
            or matrix.is_complex != self.first.is_complex
        ):
            return replace(self, latest=matrix)
        return replace(self, first=matrix, latest=None)
