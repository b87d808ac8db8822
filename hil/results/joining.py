"""Joins what several simulated benches or processes found, as if one had found it all."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace

from hil.results.record import StationRecord
from hil.results.text import cell


def joined_station(known: StationRecord, new: StationRecord) -> StationRecord:
    """Return a station's new record, with the problems, warnings and identities known so far."""
    earlier, instruments = {each.name: each for each in known.instruments}, []
    for each in new.instruments:
        old = earlier.get(each.name, each)
        warnings = sorted({*old.warnings, *each.warnings})
        instruments.append(replace(each if each.identified else old, warnings=warnings))
    return replace(new, instruments=instruments, problems=sorted({*known.problems, *new.problems}))


def rows_in_order(data: bytes, tests: Sequence[str]) -> bytes:
    """Return a CSV file with its rows in the order of these tests. Others' rows come first.

    A file that another program has damaged is returned as it is.
    """
    ranks = {cell(name): rank for rank, name in enumerate(tests)}
    try:
        headings, *rows = csv.reader(io.StringIO(data.decode(), newline=""))
        test = headings.index("test")
        rows.sort(key=lambda row: ranks.get(row[test], -1))
    except (ValueError, LookupError, csv.Error):
        return data
    text = io.StringIO()
    csv.writer(text).writerows([headings, *rows])
    return text.getvalue().encode()
