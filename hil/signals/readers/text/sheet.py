"""The columns of a text export, before their times are put on a grid."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a text export."""

    #: Empty if the file gives none.
    name: str
    #: As the file spells it.
    unit: str
    values: Floats


@dataclass(frozen=True, eq=False)
class Sheet:
    """The columns of a text export, and the settings above them."""

    columns: list[Column]
    #: The line of the file that each row stands on.
    lines: NDArray[np.int64]
    #: What stands above the table, by lower-case key.
    settings: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    whole: bool = True
