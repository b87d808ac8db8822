"""The columns of a text export, before their times are put on a grid."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers.text.packed import Text

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a text export."""

    #: Empty if the file gives none.
    name: str
    #: As the file spells it.
    unit: str
    #: One number for each row. It is empty for a column of text.
    values: Floats
    #: Its place in the file, from 1.
    number: int | None = None
    #: The cells of a column that holds no plain numbers: words, dates, times of day or durations.
    #: Give a typed date or time as ISO 8601 text.
    text: Text | None = None
    #: The step of its last printed digit, in `unit`. If None, it is found from the values.
    resolution: float | None = None
    #: The whole heading, as the file spells it.
    heading: str = ""


@dataclass(frozen=True, eq=False)
class Sheet:
    """The columns of a text export, and the settings above them."""

    columns: list[Column]
    #: The line of the file that each row stands on.
    lines: NDArray[np.integer]
    #: What stands above the table, by lower-case key.
    settings: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    whole: bool = True
    #: The lines among the rows that hold a message, and were left out.
    remarks: list[int] = field(default_factory=list)
