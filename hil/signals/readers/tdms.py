"""NI's TDMS, as LabVIEW, DAQmx and FlexLogger write it, read with npTDMS."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.headings import in_si
from hil.signals.readers.text.sheet import Column, Sheet
from hil.signals.readers.typed import check_size, check_text, damage_in, typed_column


@dataclass(frozen=True)
class _Timing:
    """A channel's waveform properties, with the increment and the offset in `unit`."""

    increment: float
    offset: float
    unit: str
    began: Any


def read_tdms(path: Path) -> Sheet:
    """Read the largest set of channels that share their times. Raises Unreadable."""
    # npTDMS would print its own warning for a file that is cut short.
    log_manager.set_level(logging.ERROR)
    with damage_in("TDMS"), path.open("rb") as stream, TdmsFile.open(stream) as file:
        whole = not file.file_status.incomplete_final_segment
        channels = [
            channel
            for group in file.groups()
            for channel in group.channels()
            if len(channel) and channel.dtype.kind in "biufMO"
        ]
        check_size(len(channels), 1)
        kept = max(_tables(channels, whole), key=lambda table: sum(map(len, table)))
        rows = max(map(len, kept)) if whole else min(map(len, kept))
        check_size(rows, len(kept) + 1)
        names = [channel.name for channel in kept]
        columns = [
            _column(channel, names.count(channel.name) > 1, rows, number)
            for number, channel in enumerate(kept, 1)
        ]
        timing = next(filter(None, map(_timing, kept)), None)
    notes = [] if whole else ["The file is cut short: its last segment is unfinished."]
    if others := [f"{c.group_name}/{c.name}"[:60] for c in channels if c not in kept]:
        listed = ", ".join(others[:8]) + ", …" * (len(others) > 8)
        notes.append(f"Left out, since their times differ from those of {names[0][:40]}: {listed}.")
    settings = {}
    if timing is not None:
        factor, unit = in_si(timing.unit)
        if unit != "s":
            raise Unreadable(
                f"the x axis of {names[0][:40]!r} is in {timing.unit[:20]!r}, which is no time. "
                "Export the waveform, not its spectrum."
            )
        start, step = timing.offset * factor, timing.increment * factor
        if timing.increment == 1:
            # LabVIEW also writes 1 for data with no timing, so a channel of times comes first.
            settings = {"start": [repr(start)], "increment": [repr(step)]}
        else:
            columns.insert(0, Column("Test time", "s", start + np.arange(rows) * step))
    return Sheet(columns, np.arange(1, rows + 1), settings, notes, whole)


def _timing(channel: Any) -> _Timing | None:
    about = channel.properties
    if not 0 < (increment := float(about.get("wf_increment", 0))) < math.inf:
        return None
    offset, unit = float(about.get("wf_start_offset", 0)), str(about.get("wf_xunit_string") or "s")
    return _Timing(increment, offset, unit, about.get("wf_start_time"))


def _tables(channels: list[Any], whole: bool) -> list[list[Any]]:
    """Sort the channels into sets whose rows belong together."""
    tables: list[list[Any]] = []
    for channel in channels:
        # Comparing with the latest sets only keeps a file of very many groups fast.
        if table := next((t for t in tables[-100:] if _in_step(t[0], channel, whole)), None):
            table.append(channel)
        else:
            tables.append([channel])
    return tables


def _in_step(one: Any, other: Any, whole: bool) -> bool:
    a, b = _timing(one), _timing(other)
    if a and b and (a.increment, a.offset, a.unit) != (b.increment, b.offset, b.unit):
        return False
    if a and b and a.began is not None and b.began is not None:
        return bool(abs((a.began - b.began) / np.timedelta64(1, "s")) < a.increment / 2)
    alike = len(one) == len(other) or (not whole and 0.5 <= len(one) / len(other) <= 2)
    return alike and (one.group_name == other.group_name or bool(a and b and a.increment != 1))


def _column(channel: Any, with_group: bool, rows: int, number: int) -> Column:
    cells = channel.read_data(0, rows)
    if cells.dtype.kind == "O":
        check_text(channel.name, rows, 4 * max(map(len, cells)))
        cells = cells.astype(np.str_)
    if len(cells) < rows:
        blank = {"U": "", "M": np.datetime64("NaT")}.get(cells.dtype.kind, np.nan)
        cells = np.concatenate([cells, np.full(rows - len(cells), blank)])
    about = channel.properties
    unit = str(about.get("unit_string") or about.get("NI_UnitDescription") or "")
    name = f"{channel.group_name}/{channel.name}" if with_group else channel.name
    return typed_column(name, unit, cells, number)
