"""Capture files, ours and other instruments'. A file is known by its content, not its name."""

import math
from pathlib import Path

from hil.errors import InputError
from hil.signals.readers.archive import open_archive
from hil.signals.readers.npy import open_npy
from hil.signals.readers.npz import open_own
from hil.signals.readers.sigrok import open_sigrok
from hil.signals.readers.source import CaptureSource, Channel, Unreadable, blaming
from hil.signals.readers.text.reader import open_text
from hil.signals.store import DESCRIPTION, CaptureWriter
from hil.units import show

__all__ = ["CaptureSource", "CaptureWriter", "Channel", "open_capture"]


def open_capture(path: Path, rate: float | None = None) -> CaptureSource:
    """Open a capture. `rate`, in Hz, is for a file without times. Raises only InputError."""
    if rate is not None and not 1e-9 <= rate <= 1e15:
        raise InputError(f'--rate: {rate:g} Hz is no sample rate. Write it like "100 kHz".')
    with blaming(path):
        source = _open(path, rate)
        if rate is not None and not math.isclose(rate * source.interval, 1, rel_tol=1e-3):
            raise Unreadable(
                f"the file gives a rate of {show(1 / source.interval, 'Hz')}, "
                f"not {show(rate, 'Hz')}. Leave out --rate."
            )
    return source


def _open(path: Path, rate: float | None) -> CaptureSource:
    if path.exists() and not path.is_file():
        raise Unreadable("this is not a regular file. Give the path of one capture file.")
    with path.open("rb") as file:
        magic = file.read(6)
    if magic == b"\x93NUMPY":
        return open_npy(path, rate)
    if not magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return open_text(path, rate)
    with open_archive(path) as archive:
        names = archive.namelist()
        if DESCRIPTION in names:
            return open_own(path, archive)
        if "metadata" in names:
            return open_sigrok(path, archive, rate)
    raise Unreadable(
        "this archive is neither a hil capture nor a sigrok session. Unpack it, export a "
        "workbook or a .sal as CSV, or save one array with numpy.save."
    )
