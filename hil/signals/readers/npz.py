"""hil's own captures, as hil.signals.store writes them."""

import json
import zipfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from hil.signals.readers.archive import description, open_archive
from hil.signals.readers.npy import read_blocks, read_header
from hil.signals.readers.source import CaptureSource, Channel, Unreadable, check_shape, distinct
from hil.signals.store import DESCRIPTION, FORMAT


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
    whole: bool
    chunks: int
    signals: list[_Signal]


def open_npz(path: Path, archive: zipfile.ZipFile) -> CaptureSource:
    """Open a capture that hil wrote. Raises Unreadable if it is damaged."""
    about = _describe(archive)
    check_shape(about.chunks, len(about.signals))
    lead = about.signals[0]
    names = distinct([signal.name for signal in about.signals])
    channels, totals = [], set()
    for index, (name, signal) in enumerate(zip(names, about.signals, strict=True)):
        lengths = [_length(archive, f"{index}-{chunk}.npy") for chunk in range(about.chunks)]
        totals.add(sum(lengths))
        check_shape(sum(lengths), 1)
        if len(totals) > 1 or signal.interval != lead.interval:
            raise Unreadable(
                f"'{name}' and '{lead.name}' differ in rate or length. Save them as two captures."
            )
        filled = [f"{index}-{chunk}.npy" for chunk, length in enumerate(lengths) if length]
        first = next(_blocks(archive, filled[0]))[0]
        last = deque(_blocks(archive, filled[-1]), 1)[0][-1]
        errors = (signal.gain_error, signal.offset_error, signal.clock_error)
        delay = signal.start - lead.start
        channels.append(Channel(name, signal.unit, float(first), float(last), *errors, delay))

    def read(index: int) -> Iterator[NDArray[Any]]:
        with open_archive(path) as again:
            for chunk in range(about.chunks):
                yield from _blocks(again, f"{index}-{chunk}.npy")

    notes = () if about.whole else ("An error or an interrupt cut this capture short.",)
    return CaptureSource(
        path, totals.pop(), lead.start, lead.interval, tuple(channels), read, about.whole, notes
    )


def _describe(archive: zipfile.ZipFile) -> _Description:
    data = json.loads(description(archive, DESCRIPTION))
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise Unreadable(f"{DESCRIPTION} states no format. Copy the capture again.")
    if version > FORMAT:
        raise Unreadable(f"this hil reads captures up to format {FORMAT}, not {version}. Upgrade.")
    try:
        return _Description.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise Unreadable(f"{DESCRIPTION}: {key}: {problem['msg']}. Copy it again.") from None


def _length(archive: zipfile.ZipFile, name: str) -> int:
    with archive.open(name) as member:
        shape, _, _ = read_header(member, archive.getinfo(name).file_size)
    if len(shape) != 1:
        raise Unreadable(f"{name} is not a list of samples. Copy the capture again.")
    return shape[0]


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[NDArray[Any]]:
    with archive.open(name) as member:
        shape, _, dtype = read_header(member, archive.getinfo(name).file_size)
        yield from (block[:, 0] for block in read_blocks(member, dtype, shape[0]))
