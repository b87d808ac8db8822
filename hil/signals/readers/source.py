"""An opened capture file, whatever its format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError, suggest
from hil.signals.readers import limits
from hil.signals.trace import Trace


class Unreadable(Exception):
    """The cause and the fix. `blaming` adds the file's name."""


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be read ({cause}). Check the path.") from None


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    #: As precise as the file. NaN is unknown, and ±inf beyond the range.
    first: float
    last: float
    gain_error: float = 0.0
    offset_error: float = 0.0
    clock_error: float = 0.0
    #: How long after the first channel it is sampled, by a DAQ that scans its inputs in turn.
    delay: float = 0.0


@dataclass(frozen=True, eq=False)
class CaptureSource:
    """Channels on one even time grid, in SI units. It holds no file open."""

    path: Path
    samples: int
    start: float
    interval: float
    channels: tuple[Channel, ...]
    #: Consecutive blocks of the channel with this index.
    blocks: Callable[[int], Iterator[NDArray[Any]]] = field(repr=False)
    #: False if the capture or its file was cut short.
    whole: bool = True
    #: What a user should know before trusting the samples.
    notes: tuple[str, ...] = ()

    def pieces(self, name: str) -> Iterator[Trace]:
        """A channel as consecutive traces, in bounded memory."""
        return self._pieces(self._index(name))

    def trace(self, name: str) -> Trace:
        index = self._index(name)
        if self.samples > limits.TRACE_SAMPLES:
            raise InputError(
                f"{self.path}: {self.samples:,} samples are too many to hold at once (the limit "
                f"is {limits.TRACE_SAMPLES:,}). Read the capture in pieces, or cut it."
            )
        samples = np.empty(self.samples, np.float32)
        done = 0
        for piece in self._pieces(index):
            samples[done : done + len(piece.samples)] = piece.samples
            done += len(piece.samples)
        return replace(piece, samples=samples, start=self.start + self.channels[index].delay)

    def _index(self, name: str) -> int:
        names = [channel.name for channel in self.channels]
        if name not in names:
            raise InputError(f"{self.path}: there is no channel '{name}'. {suggest(name, names)}")
        return names.index(name)

    def _pieces(self, index: int) -> Iterator[Trace]:
        channel, done = self.channels[index], 0
        errors = (channel.gain_error, channel.offset_error, channel.clock_error)
        with blaming(self.path):
            for block in self.blocks(index):
                start = self.start + channel.delay + done * self.interval
                done += len(block)
                if done > self.samples:
                    break
                with np.errstate(all="ignore"):
                    samples = np.array(block, np.float32)
                yield Trace(channel.name, channel.unit, samples, self.interval, start, *errors)
            if done != self.samples:
                raise Unreadable("its length is not what it declared. Copy or save it again.")


def check_shape(samples: int, channels: int) -> None:
    if samples < 1 or channels < 1:
        raise Unreadable("it holds no samples. Capture or export it again.")
    if channels > limits.CHANNELS:
        raise Unreadable(
            f"it has {channels:,} channels, and the limit is {limits.CHANNELS}. "
            "Save only those that you need, with a row for each sample."
        )


def interval_of(rate: float | None, because: str) -> float:
    if rate is None:
        raise Unreadable(f'{because}. Give the sample rate, as in --rate "100 kHz".')
    return 1 / rate


def distinct(names: list[str]) -> list[str]:
    """Names by which each channel can be chosen, though the file repeats some."""
    found: list[str] = []
    for name in names:
        candidates = (name, *(f"{name} #{n}" for n in range(2, len(found) + 2)))
        found.append(next(candidate for candidate in candidates if candidate not in found))
    return found
