"""Readers for capture files, hil's own and those of other instruments.

A file's format is found from its content, and not from its name.
"""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from hil.errors import InputError
from hil.signals.readers.archive import open_archive
from hil.signals.readers.foreign import HEAD_BYTES, foreign_archive, refuse_foreign
from hil.signals.readers.npy import open_npy
from hil.signals.readers.sigrok import open_sigrok
from hil.signals.readers.source import CaptureSource, Channel, TimeOptions, Unreadable, naming_file
from hil.signals.readers.text.reader import open_sheet, open_text
from hil.signals.store import DESCRIPTION, CaptureWriter
from hil.units import show

__all__ = ["CaptureSource", "CaptureWriter", "Channel", "open_capture"]

_WORKBOOK_MEMBERS = frozenset({"xl/workbook.xml", "xl/workbook.bin", "content.xml"})
_OLD_OFFICE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def open_capture(
    path: Path,
    rate: float | None = None,
    *,
    time: str | int | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
) -> CaptureSource:
    """Open a capture file: hil's own, text, a workbook, Parquet, TDMS, NumPy or sigrok.

    Args:
        path: The file.
        rate: The sample rate in hertz, for a file that holds no times.
        time: The column of a table that holds the times: its heading, or its number from 1.
        time_unit: The unit of that column, such as "ms", "h" or "d".
        date_order: The order of day, month and year in its dates: "dmy", "mdy" or "ymd".

    Raises:
        InputError: The file cannot be read, or `rate` does not agree with it. No other error is
            raised.
    """
    if rate is not None and not 1e-9 <= rate <= 1e15:
        raise InputError(f'--rate: {rate:g} Hz is no sample rate. Write it like "100 kHz".')
    with naming_file(path):
        source = _open(path, rate, TimeOptions(time, time_unit, date_order))
        if source.table is None and (time, time_unit, date_order) != (None, None, None):
            raise Unreadable("it is not a table. Leave out --time, --time-unit and --date-order.")
        if rate is not None and not math.isclose(rate * source.interval, 1, rel_tol=1e-3):
            raise Unreadable(
                f"the file gives a rate of {show(1 / source.interval, 'Hz')}, "
                f"not {show(rate, 'Hz')}. Leave out --rate."
            )
    return source


def _open(path: Path, rate: float | None, options: TimeOptions) -> CaptureSource:
    if path.exists() and not path.is_file():
        raise Unreadable("this is not a regular file. Give the path of one capture file.")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if head.startswith(b"\x93NUMPY"):
        return open_npy(path, rate)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with open_archive(path) as archive:
            names = archive.namelist()
            if DESCRIPTION in names:
                from hil.signals.readers.npz import open_npz

                return open_npz(path, archive)
            if "metadata" in names:
                return open_sigrok(path, archive, rate)
        if _WORKBOOK_MEMBERS.isdisjoint(names):
            raise foreign_archive(names)
    elif re.match(rb"PAR1[\x15\x19\x26]|TDSm...\0", head, re.DOTALL):
        return _open_typed(path, head, rate, options)
    elif not head.startswith(_OLD_OFFICE):
        refuse_foreign(head)
        return open_text(path, rate, options)
    from hil.signals.readers.workbook import open_workbook

    return open_workbook(path, rate, options)


def _open_typed(path: Path, head: bytes, rate: float | None, options: TimeOptions) -> CaptureSource:
    if head.startswith(b"TDSm"):
        from hil.signals.readers.tdms import read_tdms as read
    else:
        from hil.signals.readers.parquet import read_parquet as read
    # These formats have rows, but no lines.
    as_rows = partial(re.sub, r"\bline (?=\d)", "row ")
    try:
        source = open_sheet(path, read(path), rate, options)
    except Unreadable as error:
        raise Unreadable(as_rows(str(error))) from None
    return replace(source, notes=tuple(map(as_rows, source.notes)))
