"""sigrok's .sr: a zip of `metadata` and numbered chunks of logic or analog samples."""

import configparser
import re
import zipfile
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil import units
from hil.signals.readers.archive import description, open_archive
from hil.signals.readers.npy import read_blocks
from hil.signals.readers.source import (
    CaptureSource,
    Channel,
    Unreadable,
    check_shape,
    distinct,
    interval_of,
)

_AGAIN = "Save it again from PulseView or sigrok-cli."


class _Stream(NamedTuple):
    chunks: tuple[str, ...]
    dtype: str
    #: Values in one sample.
    width: int

    @property
    def size(self) -> int:
        return np.dtype(self.dtype).itemsize * self.width


def open_sigrok(path: Path, archive: zipfile.ZipFile, rate: float | None) -> CaptureSource:
    """Open a sigrok session. `rate`, in hertz, is used if the file states none."""
    device = _device(archive)
    keys = [m for key in device if (m := re.fullmatch(r"(probe|analog)([1-9]\d{0,3})", key))]
    keys.sort(key=lambda key: (key[1] == "analog", int(key[2])))
    check_shape(1, len(keys))

    @cache
    def stream_of(stem: str, dtype: str, width: int) -> tuple[_Stream, int, Any, Any]:
        stream = _Stream(_chunks(archive, stem), dtype, width)
        sizes = [archive.getinfo(chunk).file_size for chunk in stream.chunks]
        check_shape(sum(sizes), 1)
        if any(size % stream.size for size in sizes):
            raise Unreadable(f"a chunk of {stem} ends in the middle of a sample. {_AGAIN}")
        first = next(_rows(archive, stream, stream.chunks[0]))[:1].copy()
        last = deque(_rows(archive, stream, stream.chunks[-1]), 1)[0][-1:].copy()
        return stream, sum(sizes) // stream.size, first, last

    wiring: list[tuple[_Stream, int | None]] = []
    channels, lengths = [], []
    for key, name in zip(keys, distinct([device[key[0]] or key[0] for key in keys]), strict=True):
        if key[1] == "probe":
            bit, width = int(key[2]) - 1, int(device.get("unitsize", "1"))
            if not bit // 8 < width <= 128:
                raise Unreadable(f"metadata: {key[0]} does not fit unitsize {width}. {_AGAIN}")
            stream, length, *ends = stream_of(device.get("capturefile", "logic-1"), "u1", width)
            wiring.append((stream, bit))
        else:
            stream, length, *ends = stream_of(f"analog-1-{key[2]}", "<f4", 1)
            wiring.append((stream, None))
        first, last = (float(_pick(end, wiring[-1][1])[0]) for end in ends)
        channels.append(Channel(name, "", first, last))
        lengths.append(length)
    samples = max(lengths)
    notes = []
    for index, length in enumerate(lengths):
        if length < samples:
            short = channels[index]
            channels[index] = Channel(short.name, short.unit, short.first, np.nan)
            notes.append(f"{short.name} ends {samples - length:,} samples early: they are unknown.")

    def read(index: int) -> Iterator[NDArray[Any]]:
        stream, bit = wiring[index]
        with open_archive(path) as again:
            for chunk in stream.chunks:
                yield from (_pick(rows, bit) for rows in _rows(again, stream, chunk))
        for done in range(lengths[index], samples, 1 << 20):
            yield np.full(min(1 << 20, samples - done), np.nan, np.float32)

    interval = interval_of(_rate(device) or rate, "metadata states no sample rate")
    return CaptureSource(path, samples, 0.0, interval, tuple(channels), read, notes=tuple(notes))


def _device(archive: zipfile.ZipFile) -> dict[str, str]:
    if (version := description(archive, "version").strip()) not in ("1", "2"):
        raise Unreadable(f"sigrok format {version[:20]!r} is not 1 or 2. Export it as CSV.")
    parser = configparser.ConfigParser(interpolation=None, strict=False, delimiters=("=",))
    try:
        parser.read_string(description(archive, "metadata"))
    except (configparser.Error, AttributeError):
        raise Unreadable(f"metadata is damaged. {_AGAIN}") from None
    if [name for name in parser if name.startswith("device")] != ["device 1"]:
        raise Unreadable(f"metadata must describe one device. {_AGAIN}")
    return dict(parser["device 1"])


def _rate(device: dict[str, str]) -> float:
    text = device.get("samplerate", "0")
    with suppress(ValueError):
        # The bounds keep the interval, and every time made from it, finite.
        if (rate := units.parse_rate(text)) == 0 or 1e-15 <= rate < 1e24:
            return rate
    raise Unreadable(f"metadata: samplerate {text[:40]!r} is not a rate. {_AGAIN}")


def _chunks(archive: zipfile.ZipFile, stem: str) -> tuple[str, ...]:
    numbered = re.compile(re.escape(stem) + r"-\d+")
    names = set(archive.namelist())
    count = sum(bool(numbered.fullmatch(name)) for name in names)
    chunks = [f"{stem}-{n}" for n in range(1, count + 1)] or [stem]
    if missing := [chunk for chunk in chunks if chunk not in names]:
        raise Unreadable(f"the chunk {missing[0][:40]!r} is missing. {_AGAIN}")
    return tuple(chunk for chunk in chunks if archive.getinfo(chunk).file_size)


def _rows(archive: zipfile.ZipFile, stream: _Stream, chunk: str) -> Iterator[NDArray[Any]]:
    count = archive.getinfo(chunk).file_size // stream.size
    with archive.open(chunk) as member:
        yield from read_blocks(member, np.dtype(stream.dtype), count, stream.width)


def _pick(rows: NDArray[Any], bit: int | None) -> NDArray[Any]:
    return rows[:, 0] if bit is None else (rows[:, bit // 8] >> bit % 8) & 1
