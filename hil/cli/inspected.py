"""What `hil inspect` prints about a file."""

import math

from hil.cli.output import show_table
from hil.results.text import printable
from hil.signals.readers import CaptureSource
from hil.units import show


def show_source(source: CaptureSource) -> None:
    """Print a capture's length, a table of its channels, and its notes."""
    if source.table and not source.table.even:
        print(
            f"{source.rows:,} rows at their own times, for {show(source.duration, 's', 6)} "
            f"from {show(source.start, 's', 6)}"
        )
    else:
        print(
            f"{source.samples:,} samples, {show(source.interval, 's', 6)} apart "
            f"({show(1 / source.interval, 'Hz', 6)}), for "
            f"{show(source.samples * source.interval, 's', 6)} from {show(source.start, 's', 6)}"
        )
    rows = [
        (c.name, c.unit, _cell(c.first), _cell(c.last), str(c.column or ""))
        for c in source.channels
    ]
    width = 5 if source.table else 4
    show_table(("Channel", "Unit", "First", "Last", "Column")[:width], [r[:width] for r in rows])
    for note in source.notes:
        print(printable(f"Note: {note}"))


def _cell(value: float) -> str:
    if math.isinf(value):
        return "over range" if value > 0 else "under range"
    return "unknown" if math.isnan(value) else f"{value:.7g}"
