"""What the instruments tell the timeline, when monitors watch a test."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hil.reading import Reading


class Channel(NamedTuple):
    """How one signal's volts become values, and how far those can be trusted."""

    gain: float
    offset: float
    #: The error that does not depend on the value, in the signal's unit.
    error: float
    #: The error as a fraction of the value.
    tolerance: float
    #: The values between which the input is in range.
    low: float
    high: float
    #: The seconds from the scan's first sample to this signal's.
    delay: float


class ScanSink(Protocol):
    """Takes the scans of one stream."""

    def add(self, scans: NDArray[np.float64]) -> None:
        """Store more scans, in volts, with one row for each channel."""

    def follow(self, elapsed: float, now: float) -> None:
        """Note one moment, as the stream's seconds and as the station's."""


class Observer(Protocol):
    """Records what the bench does and sees. All times are on the station's clock."""

    def setting(self, name: str, value: float, unit: str, began: float, ended: float) -> None:
        """Note that a setting went to a value between two times. NaN means that it has none."""

    def reading(self, name: str, reading: Reading, began: float, ended: float) -> None:
        """Note a reading that was taken between two times."""

    def readings(self, name: str, unit: str, *columns: NDArray[np.float64]) -> None:
        """Note many readings, as arrays of their two times, their lows and their highs."""

    def stream(
        self, channels: Mapping[str, Channel], interval: float, origin: Reading, capture: int
    ) -> ScanSink:
        """Note a stream whose first scan was at `origin`. `capture` is its number, or 0."""

    def mark(self, name: str, value: bool | float | str | None) -> None:
        """Note what `Bench.mark` was given."""

    def event(
        self, name: str, value: Reading | float | str | None, at: float | None, capture: int
    ) -> None:
        """Note what `Bench.event` was given."""
