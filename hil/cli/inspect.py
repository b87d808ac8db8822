"""`hil inspect`."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hil import units
from hil.errors import InputError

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
    from hil.results.pruned import refuse_dropped
    from hil.signals.readers import open_capture

    refuse_dropped(file)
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

    from hil.cli.inspected import show_source

    show_source(source)
    return 0


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
