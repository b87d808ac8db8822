"""One timeline: all that the bench did and saw, on the station's clock."""

import math
import tempfile
import threading
from collections.abc import Mapping
from typing import NamedTuple

from hil.clock import Clock
from hil.instruments.observer import Channel
from hil.monitor.logged import Readings, Settings
from hil.monitor.periods import Periods
from hil.monitor.sampled import Sampled, Stretch
from hil.monitor.series import WINDOW, Series
from hil.monitor.spans import Floats
from hil.reading import Reading

#: Samples beyond so many bytes go from memory into a temporary file.
_IN_MEMORY = 8_000_000
#: The period of readings that only the test takes, in seconds.
_UNPOLLED = 0.4
#: Two events of one name in one capture are the same if they are less than so many seconds apart.
_SAME_MOMENT = 2e-4


class Event(NamedTuple):
    """Something that happened at one moment.

    Attributes:
        time: When, on the station's clock.
        value: What it was. None stands for a gap, in which events may have been missed.
    """

    time: float
    value: str | None


class Timeline:
    """The record that monitors are judged on. The instruments write to it as their `Observer`.

    Args:
        clock: The station's clock.
        periods: The seconds between two readings, for each quantity that is polled.
    """

    def __init__(self, clock: Clock, periods: Mapping[str, float]) -> None:
        self._clock, self._periods = clock, periods
        self.start = self.end = clock.now()
        #: The time that messages and plots count from.
        self.zero = self.start
        #: The seconds of it that are worked through at once.
        self.window = WINDOW
        #: Held while the record is changed or judged.
        self.lock = threading.RLock()
        self.signals: dict[str, Sampled] = {}
        #: For each signal of the `Watch` that cannot be sampled, why not.
        self.unwatched: dict[str, str] = {}
        self.values: dict[str, Readings] = {}
        self.settings: dict[str, Settings] = {}
        self.events: dict[str, list[Event]] = {}
        #: For each mark that holds words, its words. Its series holds their indices.
        self.words: dict[str, list[str]] = {}
        #: The periods that rules have asked for, each with the timeline's end at that time.
        self.periods: dict[object, tuple[float, Periods]] = {}
        self._origins: dict[int, Reading] = {}
        self._latest: dict[tuple[str, int], float] = {}
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - see `close`

    def close(self) -> None:
        """Delete the samples."""
        self._file.close()

    def forget(self) -> None:
        """Free the memory that judging has taken."""
        for each in (*self.signals.values(), *self.values.values(), *self.settings.values()):
            each._forget()

    def recorded(self, name: str, *, or_unknown: bool) -> Series | None:
        """Return a series of a recording, or None on a bench.

        With `or_unknown`, a name that the recording lacks gives a series that is never known.
        """
        return None

    def plotted(self) -> Mapping[str, Series]:
        """Return the signals that the plot of every violation shows."""
        return self.signals

    def take_over(self, earlier: "Timeline") -> None:
        """Begin with the settings and marks that an earlier timeline ended with."""
        self.words = earlier.words
        for name, each in earlier.settings.items():
            self.setting(name, each.value, each.unit, self.start, self.start)

    def setting(self, name: str, value: float, unit: str, began: float, ended: float) -> None:
        """Note that a setting went to a value between two times. NaN means that it has none."""
        if name not in self.settings:
            self.settings[name] = Settings(name, unit, self)
        self.settings[name].change(began, ended, value)

    def reading(self, name: str, reading: Reading, began: float, ended: float) -> None:
        """Note a reading that was taken between two times."""
        self._readings(name, reading.unit).add(began, ended, reading.low, reading.high)

    def readings(self, name: str, unit: str, *columns: Floats) -> None:
        """Note many readings, as arrays of their two times, their lows and their highs."""
        self._readings(name, unit).add_all(*columns)

    def stream(
        self, channels: Mapping[str, Channel], interval: float, origin: Reading, capture: int
    ) -> "_Sink":
        """Note a stream whose first scan was at `origin`. `capture` is its number, or 0."""
        with self.lock:
            file, slack = self._file, origin.uncertainty
            stretch = Stretch(channels, interval, slack, file, file.seek(0, 2), [0], [origin.value])
            for name in channels.keys() & self.signals.keys():
                self.signals[name].stretches.append(stretch)
            self._origins[capture] = origin
        return _Sink(stretch, self.lock)

    def mark(self, name: str, value: bool | float | str | None) -> None:
        """Note a state that holds from now on."""
        if isinstance(value, str):
            words = self.words.setdefault(name, [])
            words += [value] * (value not in words)
            value = words.index(value)
        now = self._clock.now()
        self.setting(name, math.nan if value is None else float(value), "", now, now)

    def event(
        self, name: str, value: Reading | float | str | None, at: float | None, capture: int
    ) -> None:
        """Note something that happened at one moment: now, or `at` a time of a capture."""
        time = Reading(self._clock.now() if at is None else at, 0.0, "s")
        if capture:
            if capture not in self._origins:
                return
            if time.value < self._latest.get((name, capture), -math.inf) + _SAME_MOMENT:
                return  # This part of the capture has been decoded before.
            self._latest[name, capture] = time.value
            time += self._origins[capture]
        if value is None or isinstance(value, str):
            self.events.setdefault(name, []).append(Event(time.value, value))
            return
        reading = value if isinstance(value, Reading) else Reading(value)
        self._readings(name, reading.unit, 0.0).add(time.low, time.high, reading.low, reading.high)

    def _readings(self, name: str, unit: str, period: float = _UNPOLLED) -> Readings:
        if name not in self.values:
            self.values[name] = Readings(name, unit, self, self._periods.get(name, period))
        return self.values[name]


class _Sink:
    """Stores a stream's scans, from whichever thread drains it."""

    def __init__(self, stretch: Stretch, lock: threading.RLock) -> None:
        self._stretch, self._lock, self.follow = stretch, lock, stretch.follow

    def add(self, scans: Floats) -> None:
        with self._lock:
            if not self._stretch.file.closed:  # A thread's capture may outlive its test.
                self._stretch.add(scans)
