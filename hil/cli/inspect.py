"""`hil inspect`."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hil import units
from hil.errors import InputError
from hil.units import show

Rate = Annotated[
    str | None,
    typer.Option("--rate", metavar="HZ", help="The sample rate of a file without times: 100k."),
]
Time = Annotated[
    str | None,
    typer.Option("--time", metavar="COLUMN", help="The column of times: a heading or a number."),
]
TimeUnit = Annotated[
    str | None,
    typer.Option("--time-unit", metavar="UNIT", help="Its unit: ns, us, ms, s, min, h or d."),
]
DateOrder = Annotated[
    str | None,
    typer.Option("--date-order", metavar="ORDER", help="The order in its dates: dmy, mdy or ymd."),
]


def parse_rate(text: str) -> float:
    """Read a rate option such as "100 kHz" as hertz. Raises InputError unless it is above zero."""
    with suppress(ValueError):
        if (rate := units.parse_rate(text)) > 0:
            return rate
    raise InputError(
        f"'{text}' is not a rate. Write a number above zero with no comma, "
        'as in 100000, 100k or "1.5 MHz".'
    )


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A capture or an export.")],
    rate: Rate = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    time: Time = None,
    time_unit: TimeUnit = None,
    date_order: DateOrder = None,
) -> int:
    """Show how a capture file is read: its length, sample interval and channels."""
    from hil.signals.readers import open_capture

    source = open_capture(
        file,
        None if rate is None else parse_rate(rate),
        time=time,
        time_unit=time_unit,
        date_order=date_order,
    )
    if as_json:
        channels = [
            {"name": c.name, "unit": c.unit, "first": _finite(c.first), "last": _finite(c.last)}
            for c in source.channels
        ]
        timing = {"samples": source.samples, "start": source.start, "interval": source.interval}
        timing |= {"rows": source.rows, "duration": source.duration}
        rest = {"channels": channels, "whole": source.whole, "notes": source.notes}
        print(json.dumps(timing | rest))
        return 0

    from hil.cli.output import show_table
    from hil.results.text import printable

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
    return 0


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _cell(value: float) -> str:
    if math.isinf(value):
        return "over range" if value > 0 else "under range"
    return "unknown" if math.isnan(value) else f"{value:.7g}"
