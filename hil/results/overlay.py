"""The limits and marks that a capture's plot shows, as data.

They are stored in a text chunk of the plot's PNG file, so they always agree with the picture.
The report draws them over a capture that can be zoomed.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from PIL import Image
from pydantic import TypeAdapter

from hil.reading import Mark
from hil.spec import Verdict

_KEY = "hil checks"


@dataclass(frozen=True)
class DrawnCheck:
    """One measurement, as it is drawn over its capture. Times are in seconds of the capture."""

    text: str
    verdict: Verdict
    marks: list[Mark]
    #: The limit's bounds, by the name of each signal of which the measurement is a level.
    bounds: dict[str, list[float]]
    #: For a duration: the times between which its second edge should have come.
    band: tuple[float, float] | None


def as_png_text(checks: list[DrawnCheck]) -> dict[str, str]:
    """Return the text chunks that store these checks in a PNG file."""
    return {_KEY: json.dumps([asdict(each) for each in checks], default=float)}


def checks_in(plot: Path) -> list[DrawnCheck] | None:
    """Return the checks stored in a plot, or None if it is of an older run or is damaged."""
    try:
        with Image.open(plot) as image:
            return TypeAdapter(list[DrawnCheck]).validate_python(json.loads(image.info[_KEY]))
    except (OSError, KeyError, ValueError):
        return None
