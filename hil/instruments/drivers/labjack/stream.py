"""One hardware-timed stream from a T-series device."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import accumulate
from operator import gt

import numpy as np
from numpy.typing import NDArray

from hil.clock import Clock
from hil.errors import BenchError
from hil.instruments.daq.model import SWITCHING
from hil.instruments.daq.wiring import Signal
from hil.instruments.drivers.labjack.handle import STREAM_IS_ACTIVE, Handle, Refused
from hil.instruments.drivers.labjack.models import TSeries
from hil.units import show

#: Seconds of scans in one read. It sets how soon a wait sees an edge.
BLOCK = 0.02
#: The same for a stream on which nothing waits.
SLOW_BLOCK = 0.1
_LOST = -9999.0
_SINGLE_ENDED = 199
_ALL_OR_NONE = 2


class LabJackStream:
    """A `Stream` from a T-series device. Constructing one starts the stream."""

    def __init__(
        self,
        handle: Handle,
        model: TSeries,
        signals: Sequence[Signal],
        rate: float,
        clock: Clock,
        timeout: float,
        block: float = BLOCK,
    ) -> None:
        self._handle, self._model, self._clock = handle, model, clock
        # The device cuts the period to whole ticks, which must not take the rate over its limit.
        ticks = math.ceil(1 / model.fastest_scan(signals) / model.tick - 1e-3)
        rate = min(rate, 1 / ((ticks + 0.25) * model.tick))
        self._block = max(1, round(rate * block))
        self._patience = timeout + 2 * self._block / rate
        valid = np.array([model.valid_volts(signal) for signal in signals])
        self._lows, self._highs = valid[:, :1], valid[:, 1:]
        self._low_list, self._high_list = valid.T.tolist()
        self._running = True
        # The stream starts between this moment and `_started`, which a busy PC can set far apart.
        self._ordered = clock.now()
        try:
            try:
                rate = self._start(signals, rate, expect=(STREAM_IS_ACTIVE,))
            except Refused:
                handle.stop_stream()
                rate = self._start(signals, rate)
        except BaseException:
            # After a warning, such as that of nominal calibration, the stream runs all the same.
            with suppress(BenchError):
                self.stop()
            raise
        self.interval = 1 / rate
        hurried = rate * len(signals) > model.hurried_rate * (1 + 1e-6)
        gaps = [model.hurried_delay if hurried else model.ranges[s.range].delay for s in signals]
        if settling := model.settling(signals):
            gaps = [settling + SWITCHING] * len(signals)
        self.delays: Sequence[float] = list(accumulate(gaps[1:], initial=0.0))
        self._started = self._heard = clock.now()
        self._backlog = 0

    def _start(self, signals: Sequence[Signal], rate: float, expect: Collection[int] = ()) -> float:
        # A read that never blocks leaves Ctrl-C, the time-out and the background tasks working.
        self._handle.configure(
            LJM_STREAM_SCANS_RETURN=_ALL_OR_NONE,
            LJM_STREAM_AIN_BINARY=0,
            LJM_STREAM_TRANSFERS_PER_SECOND=round(1 / BLOCK),
            LJM_STREAM_RECEIVE_TIMEOUT_MS=math.ceil(self._patience * 1000),
        )
        settings: dict[str, float] = {
            **dict.fromkeys(self._model.zeroed, 0),
            "STREAM_RESOLUTION_INDEX": self._model.resolution_index,
            "STREAM_SETTLING_US": self._model.settling(signals) * 1e6,
            "STREAM_NUM_SCANS": 0,
            "STREAM_BUFFER_SIZE_BYTES": self._model.buffer_bytes,
        }
        for signal in signals:
            if signal.channel not in self._model.fixed_ranges:
                settings[f"{signal.channel}_RANGE"] = signal.range
            if self._model.differential:
                settings[f"{signal.channel}_NEGATIVE_CH"] = _SINGLE_ENDED
        self._handle.write(settings, expect)
        channels = [signal.channel for signal in signals]
        if flexible := [channel for channel in channels if channel in self._model.flexible]:
            self._handle.read(*flexible)  # This turns their terminals from digital to analog.
        return self._handle.start_stream(channels, rate, self._block, expect)

    def read(self) -> NDArray[np.float64]:
        """Return the scans that have arrived, in volts."""
        self._require_running()
        asked = self._clock.now()
        data, backlog = self._handle.read_stream(self._block, len(self._lows))
        if not data:
            if asked - self._heard > self._patience:
                raise self._handle.fault(
                    f"eStreamRead gave no scans for {show(self._patience, 's', 2)}. "
                    "Check its power and cable."
                )
            return np.empty((len(self._lows), 0))
        self._heard, self._backlog = self._clock.now(), backlog
        volts = np.frombuffer(data).reshape(-1, len(self._lows)).T.copy()
        least, most = np.minimum.reduce(volts, 1).tolist(), np.maximum.reduce(volts, 1).tolist()
        if all(map(gt, least, self._low_list)) and all(map(gt, self._high_list, most)):
            return volts
        marked = np.where(volts >= self._highs, np.inf, volts)
        marked[volts <= self._lows] = -np.inf
        marked[volts == _LOST] = np.nan
        return marked

    def due(self, scans: int) -> float:
        """Return roughly how many seconds it will be until so many more scans have arrived."""
        missing = math.ceil(scans / self._block) * self._block - self._backlog
        return self._heard + (missing + 1) * self.interval - self._clock.now()

    def elapsed(self) -> float:
        """Return the seconds since the first scan, by the device's clock."""
        # Not the PC's clock, which drifts from the scans by a second in a night.
        self._require_running()
        asked = self._clock.now() - self._started
        timer, first = self._handle.read("CORE_TIMER", "STREAM_START_TIME_STAMP", logged=False)
        answered = self._clock.now() - self._ordered
        lap = 2**32 / self._model.core_timer_rate
        seconds = (timer - first) / self._model.core_timer_rate
        seconds += lap * round((asked - seconds) / lap)
        slack = self._patience + answered / 1000
        if not asked - slack <= seconds <= answered + slack:
            raise self._handle.fault(
                f"CORE_TIMER says that the stream has run for {seconds:.1f} s, and the PC's clock "
                f"{asked:.1f} s. Check that it was not reset and that the PC did not sleep."
            )
        return seconds

    def stop(self) -> None:
        """Stop the stream. A second call does nothing."""
        if self._running:
            self._running = False
            self._handle.stop_stream()

    def _require_running(self) -> None:
        if not self._running:
            raise self._handle.fault("the stream was stopped while a capture was using it.")
