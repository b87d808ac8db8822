"""hil's own captures, as hil.signals.store writes them."""

import json
import zipfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from hil.signals import packing
from hil.signals.readers.archive import description, open_archive
from hil.signals.readers.npy import read_blocks, read_header
from hil.signals.readers.source import CaptureSource, Channel, Unreadable, check_shape, distinct
from hil.signals.store import DESCRIPTION, PACKED
from hil.signals.trace import Trace


class _Signal(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    name: str
    unit: str
    interval: Annotated[float, Field(gt=0)]
    start: float
    gain_error: float = 0.0
    offset_error: float = 0.0
    clock_error: float = 0.0


class _Description(BaseModel):
    format: int
    whole: bool
    chunks: int
    signals: list[_Signal]

    def members(self, signal: int) -> Iterator[str]:
        """Return the names of a signal's chunks in the archive."""
        suffix = "packed" if self.format == PACKED else "npy"
        return (f"{signal}-{chunk}.{suffix}" for chunk in range(self.chunks))


def open_npz(path: Path, archive: zipfile.ZipFile) -> CaptureSource:
    """Open a capture that hil wrote. Raises Unreadable if it is damaged."""
    about = _describe(archive)
    check_shape(about.chunks, len(about.signals))
    lead = about.signals[0]
    names = distinct([signal.name for signal in about.signals])
    channels, totals = [], set()
    for index, (name, signal) in enumerate(zip(names, about.signals, strict=True)):
        lengths = {member: _length(archive, member) for member in about.members(index)}
        totals.add(sum(lengths.values()))
        check_shape(sum(lengths.values()), 1)
        if len(totals) > 1 or signal.interval != lead.interval:
            raise Unreadable(
                f"'{name}' and '{lead.name}' differ in rate or length. Save them as two captures."
            )
        filled = [member for member, length in lengths.items() if length]
        first = next(_blocks(archive, filled[0]))[0]
        last = deque(_blocks(archive, filled[-1]), 1)[0][-1]
        errors = (signal.gain_error, signal.offset_error, signal.clock_error)
        delay = signal.start - lead.start
        channels.append(Channel(name, signal.unit, float(first), float(last), *errors, delay))

    def read(index: int) -> Iterator[NDArray[Any]]:
        with open_archive(path) as again:
            for member in about.members(index):
                yield from _blocks(again, member)

    notes = () if about.whole else ("An error or an interrupt cut this capture short.",)
    return CaptureSource(
        path, totals.pop(), lead.start, lead.interval, tuple(channels), read, about.whole, notes
    )


def read_traces(path: Path) -> tuple[list[Trace], bool]:
    """Return a capture's signals, which may differ in rate, and whether the capture is whole.

    Raises:
        Unreadable: The file is damaged, or of a newer format.
    """
    with open_archive(path) as archive:
        about, traces = _describe(archive), []
        for index, signal in enumerate(about.signals):
            chunks = (_blocks(archive, member) for member in about.members(index))
            blocks = [np.empty(0), *(block for chunk in chunks for block in chunk)]
            traces.append(Trace(samples=np.concatenate(blocks, dtype="f4"), **signal.model_dump()))
    return traces, about.whole


def _describe(archive: zipfile.ZipFile) -> _Description:
    data = json.loads(description(archive, DESCRIPTION))
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise Unreadable(f"{DESCRIPTION} states no format. Copy the capture again.")
    if version > PACKED:
        raise Unreadable(f"this hil reads captures up to format {PACKED}, not {version}. Upgrade.")
    try:
        return _Description.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise Unreadable(f"{DESCRIPTION}: {key}: {problem['msg']}. Copy it again.") from None


def _length(archive: zipfile.ZipFile, name: str) -> int:
    with archive.open(name) as member:
        if name.endswith(".packed"):
            return int(packing.HEADER.unpack(member.read(packing.HEADER.size))[0])
        shape, _, _ = read_header(member, archive.getinfo(name).file_size)
    if len(shape) != 1:
        raise Unreadable(f"{name} is not a list of samples. Copy the capture again.")
    return shape[0]


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[NDArray[Any]]:
    with archive.open(name) as member:
        if not name.endswith(".packed"):
            shape, _, dtype = read_header(member, archive.getinfo(name).file_size)
            yield from (block[:, 0] for block in read_blocks(member, dtype, shape[0]))
        elif len(samples := packing.unpack(member.read(packing.LARGEST))):
            yield samples
