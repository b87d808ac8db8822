"""An opened capture file, whatever its format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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
    """A capture file cannot be read. The message gives the cause and the fix, but not the file."""


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Turn Unreadable and OSError into an InputError that names the file."""
    try:
        yield
    except Unreadable as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be read ({cause}). Check the path.") from None


@dataclass(frozen=True)
class Channel:
    """One channel of a capture file.

    Attributes:
        name: Its name, which is unique in the file.
        unit: Its unit, without a prefix if hil knows the unit. It is "" if the file gives none.
        first: Its first sample, as precise as the file. NaN is unknown, and ±inf is over range.
        last: Its last sample.
        gain_error: The largest error of its gain, as a fraction. Only hil's own captures state
            errors.
        offset_error: The largest error of its offset, in its unit.
        clock_error: The largest error of its sample clock, as a fraction.
        delay: How long after the first channel it is sampled, in seconds.
        column: The number of its column in a table, from 1. It is None in other formats.
        resolution: The step of its last printed digit, in its unit, or None if that is unknown.
        heading: Its whole heading in a table, such as "Ewe/V". It serves as a name too.
        factor: What the file's numbers were multiplied by: 0.001 for a column in mV.
    """

    name: str
    unit: str
    first: float
    last: float
    gain_error: float = 0.0
    offset_error: float = 0.0
    clock_error: float = 0.0
    delay: float = 0.0
    column: int | None = None
    resolution: float | None = None
    heading: str = ""
    factor: float = 1.0


@dataclass(frozen=True)
class TimeOptions:
    """What the user said about a table's times. See `open_capture` for each field."""

    column: str | int | None = None
    unit: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.unit not in (None, "ns", "us", "µs", "μs", "ms", "s", "min", "h", "d"):
            raise InputError(
                f"--time-unit: '{self.unit}' is not known. Use ns, us, ms, s, min, h or d."
            )
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(
                f"--date-order: '{self.date_order}' is not known. Use dmy, mdy or ymd."
            )


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a table, each at its own time."""

    #: In seconds.
    times: NDArray[np.float64]
    #: One array for each channel, in the channel's unit.
    values: Sequence[NDArray[np.float64]]
    #: For each column of words, by its name: its number from 1, and a function that reads it.
    words: Mapping[str, tuple[int | None, Callable[[], NDArray[np.str_]]]]
    #: Whether the rows are evenly spaced, so that each is one sample.
    even: bool = True
    #: The rows before which an unknown time passed, since the recorder started again.
    restarts: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class CaptureSource:
    """The channels of a capture file. Get it from `open_capture`.

    `times` and `values` give the file's rows at their own times. `trace` and `pieces` give them
    on an even grid of samples. It keeps no file open, so it needs no closing.

    Attributes:
        path: The file.
        samples: The number of samples in each channel.
        start: The time of the first sample, in seconds.
        interval: The time between samples, in seconds.
        channels: The channels, in the file's order.
        blocks: A function that yields the samples of the channel with a given index, in blocks.
        whole: False if the capture or its file was cut short.
        notes: What a user should know before trusting the samples.
        table: The rows, if the file is a table. Read them with `times`, `values` and `words`.
    """

    path: Path
    samples: int
    start: float
    interval: float
    channels: tuple[Channel, ...]
    blocks: Callable[[int], Iterator[NDArray[Any]]] = field(repr=False)
    whole: bool = True
    notes: tuple[str, ...] = ()
    table: Rows | None = field(default=None, repr=False)

    @property
    def rows(self) -> int:
        """The number of rows in the file. It equals `samples` unless the rows are uneven."""
        return len(self.table.times) if self.table else self.samples

    @property
    def duration(self) -> float:
        """The time from the first row to the last, in seconds."""
        if self.table:
            return float(f"{self.table.times[-1] - self.table.times[0]:.13g}")
        return (self.samples - 1) * self.interval

    @property
    def word_columns(self) -> dict[str, int | None]:
        """The names of the columns that `words` reads, each with its number from 1."""
        return {name: at for name, (at, _) in self.table.words.items()} if self.table else {}

    def times(self) -> NDArray[np.float64]:
        """Return the time of each row, in seconds. Times never fall, but they may repeat."""
        if self.table:
            return self.table.times
        return self.start + np.arange(self.samples) * self.interval

    def values(self, name: str) -> NDArray[np.float64]:
        """Return a channel's value in each row, in the channel's unit.

        Args:
            name: The channel's name.

        Raises:
            InputError: There is no such channel, or the file is damaged.
        """
        if self.table:
            return self.table.values[self._index(name)]
        return self.trace(name).samples.astype(np.float64)

    def words(self, name: str) -> NDArray[np.str_]:
        """Return the text in each row of a column of words, such as a cycler's state.

        Args:
            name: One of `word_columns`.

        Raises:
            InputError: There is no such column.
        """
        if not self.table or name not in self.table.words:
            hint = suggest(name, list(self.word_columns))
            raise InputError(f"{self.path}: there is no column of words '{name}'. {hint}")
        return self.table.words[name][1]()

    def pieces(self, name: str) -> Iterator[Trace]:
        """Read a channel as consecutive traces, in bounded memory.

        Args:
            name: The channel's name.

        Raises:
            InputError: There is no such channel, or the file is damaged.
        """
        return self._pieces(self._index(name))

    def trace(self, name: str) -> Trace:
        """Read a whole channel into one trace.

        Args:
            name: The channel's name.

        Raises:
            InputError: There is no such channel, it has over 500 million samples, or the file is
                damaged.
        """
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
        headings = [channel.heading for channel in self.channels]
        if name and name not in names and name in headings:
            return headings.index(name)
        if name not in names:
            raise InputError(f"{self.path}: there is no channel '{name}'. {suggest(name, names)}")
        return names.index(name)

    def _pieces(self, index: int) -> Iterator[Trace]:
        channel, done = self.channels[index], 0
        errors = (channel.gain_error, channel.offset_error, channel.clock_error)
        with naming_file(self.path):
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
    """Raise Unreadable if a file has no samples, or too many channels."""
    if samples < 1 or channels < 1:
        raise Unreadable("it holds no samples. Capture or export it again.")
    if channels > limits.CHANNELS:
        raise Unreadable(
            f"it has {channels:,} channels, and the limit is {limits.CHANNELS}. "
            "Save only those that you need, with a row for each sample."
        )


def interval_of(rate: float | None, because: str) -> float:
    """Return the sample interval for a rate.

    With None, raise Unreadable and give `because` as the cause.
    """
    if rate is None:
        raise Unreadable(f'{because}. Give the sample rate, as in --rate "100 kHz".')
    return 1 / rate


def distinct(names: list[str]) -> list[str]:
    """Return the names made unique, with " #2", " #3" and so on after a repeated one."""
    found: list[str] = []
    for name in names:
        candidates = (name, *(f"{name} #{n}" for n in range(2, len(found) + 2)))
        found.append(next(candidate for candidate in candidates if candidate not in found))
    return found
