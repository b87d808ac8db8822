"""Looking at the device during a walk, and waiting for it with the cell's current watched."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from fixtures.reaction import GRACE
from hil import DeviceFailure, Limit, Recording
from hil.explore import Model
from test_suites.wireless.support.periods import longest_removal_pause
from test_suites.wireless.support.receiver import Wireless

#: The seconds between two looks, and by which a look reaches back beyond the one before.
_LOOK, _OVERLAP = 0.2, 0.5
#: The seconds that the stage is given to arrive before a probe.
_LEAD = 0.6
#: Of a capture at the rate of telemetry, one sample in so many is enough to follow the drive.
_SPARSE = 101
#: So many probes give their period.
_FEW = 6


class Observer:
    """Waits for what the device must do next. It leaves the monitors no blind time."""

    def __init__(self, model: Model, receiver: Wireless) -> None:
        self._model, self._receiver = model, receiver
        self._spec, self._clock, self._pad = receiver.spec, receiver.clock, receiver.pad
        self._capture: Recording | None = None

    @contextmanager
    def listening(self, title: str) -> Iterator[Recording]:
        """Capture the telemetry while the block runs. Only the drive is watched meanwhile."""
        with self._receiver.daq.capture("coil_current", "drive", rate=None, title=title) as capture:
            self._capture = capture
            try:
                yield capture
            finally:
                self._capture = None

    def expect(
        self, happened: Callable[[], object], what: str, *keys: str, after: float = 0.0
    ) -> None:
        """Wait for an event, and raise DeviceFailure if it never comes.

        The monitors judge whether it was late. `keys` name the reaction times that it may take,
        and `after` is allowed besides, in seconds.
        """
        longest = after + GRACE * sum(map(self._spec.condition, keys))
        end = self._clock.now() + longest
        while not happened():
            if self._clock.now() > end:
                advice = self._receiver.reaction(keys[0]).advice
                raise DeviceFailure(f"waited {longest:g} s in vain for {what}. {advice}")
            self._model.watch(_LOOK, closely=_LOOK)

    def expect_current(self, limit: Limit, *keys: str) -> None:
        """Wait until the charge current may be inside a limit."""

        def inside() -> bool:
            log = self._receiver.cell.smu.log_charge_current(0.0)
            return bool(log.highs[-1] >= limit.low and log.lows[-1] <= limit.high)

        self.expect(inside, f"a current within {limit.name}, {limit}", *keys, "settling_time")

    def expect_power(self, since: float, *keys: str, after: float = 0.0) -> None:
        """Wait for continuous power, however brief, that began after a time of the clock."""

        def came() -> bool:
            nonlocal since
            now = self._clock.now()
            back, since = now - since + _OVERLAP, now
            return self._longest(back, on=True) > self._pad.continuous

        self.expect(came, "continuous power", *keys, after=after)

    def power_has_ended(self) -> bool:
        """Return whether the drive has just been off for longer than a probe lasts."""
        return not self._drive(self._pad.continuous)[0].any()

    def expect_landing_probes(self) -> None:
        """Wait for a pause that is too long for removal probes."""
        since, pause = self._clock.now(), longest_removal_pause(self._spec)
        self._model.watch(pause)

        def paused() -> bool:
            return self._longest(self._clock.now() - since, on=False) > pause

        self.expect(paused, "landing probes", "removal_time", after=pause)

    def expect_a_probe(self) -> None:
        """Wait for the first probe of a pad that has just got its supply."""
        since, within = self._clock.now(), self._pad.landing_time

        def probed() -> bool:
            return self._longest(self._clock.now() - since + _OVERLAP, on=True) > 0

        self.expect(probed, "a probe", "boot_time", after=within)

    def sleep_until_a_probe_is_near(self) -> None:
        """Skip most of the pause before a landing probe, which keeps a fast capture short."""
        period, now = self._spec.landing_probe_period, self._clock.now()
        on, interval = self._drive(period.high)
        if on.any():
            last = now - int(on[::-1].argmax()) * interval
            self._model.watch(max(0.0, last + period.low - _LEAD - self._clock.now()))

    def probe_period(self, limit: Limit) -> float:
        """Return the mean period of the next few probes, in seconds. `limit` says about which."""
        self._model.watch(seconds := _FEW * limit.high)
        on, interval = self._drive(seconds)
        rises = np.flatnonzero(on[1:] & ~on[:-1])
        return float(np.diff(rises).mean()) * interval if len(rises) > 1 else limit.high

    def output(self) -> float:
        """Return the output's level, in volts."""
        return self._model.latest_mean("output", _LOOK)

    def output_went_off(self) -> bool:
        """Return whether the output has been off since about the last look, however briefly."""
        lowest = self._model.latest("output", _LOOK + _OVERLAP).min()
        return bool(lowest < self._spec.condition("output_off"))

    def _longest(self, seconds: float, *, on: bool) -> float:
        """Return the longest time for which the drive was on, or off, in the last `seconds`."""
        driven, interval = self._drive(seconds)
        breaks = np.flatnonzero(np.concatenate(([True], driven != on, [True])))
        return float(np.diff(breaks).max() - 1) * interval

    def _drive(self, seconds: float) -> tuple[NDArray[np.bool_], float]:
        """Return whether the drive was on at each recent sample, and the seconds between two."""
        if self._capture is not None:
            trace = self._capture["drive"]
            recent = trace.samples[-round(seconds / trace.interval) :: _SPARSE]
            return recent > self._pad.on, _SPARSE * trace.interval
        samples = self._model.latest("drive", seconds)
        return samples > self._pad.on, seconds / len(samples)
