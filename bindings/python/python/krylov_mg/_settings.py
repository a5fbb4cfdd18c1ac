"""The library's settings as keywords, for type checkers and editors."""

from typing import Literal, TypeAlias, TypedDict

# BEGIN generated from the table of settings
# END generated
