"""A capture as a test sees it, while it runs and afterwards."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.errors import DeviceFailure, Inconclusive, NotTestable
from hil.instruments.daq.scan_buffer import CaptureEnded, ScanBuffer
from hil.signals import Trace
from hil.units import show

#: A wait looks again after this share of the time waited so far, and at least this often.
_LOOK_SHARE, _LONGEST_LOOK = 0.01, 1.9


@dataclass(frozen=True)
class _Goal:
    name: str
    unit: str
    above: float | None
    below: float | None
    within: float
    hold: float

    def met_by(self, samples: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Return for each sample whether it is at the wanted level."""
        if self.below is None:
            return samples > self.above  # type: ignore[operator]
        under = samples < self.below
        return under if self.above is None else under & (samples > self.above)

    def __str__(self) -> str:
        levels = [show(level, self.unit) for level in (self.above, self.below) if level is not None]
        move = "rise above" if self.below is None else "fall below"
        text = f"{'come between' if len(levels) == 2 else move} {' and '.join(levels)}"
        return f"{text} and stay for {show(self.hold, 's')}" if self.hold else text


class Recording:
    """A capture as a test sees it, while it runs and afterwards. `capture[name]` is a trace.

    All times are capture times: seconds from the first scan, by the DAQ's clock.
    """

    def __init__(self, buffer: ScanBuffer) -> None:
        self._buffer = buffer

    def __getitem__(self, name: str) -> Trace:
        """Return the trace of a signal up to this moment, or to the end of the capture."""
        self._buffer.row(name)
        self._buffer.catch_up()
        return self._buffer.trace(name, 0, self._buffer.count)

    @property
    def now(self) -> float:
        """The capture time of this moment, or of the capture's end, in seconds.

        Use it to choose a window. Never measure a duration with it, since it includes the PC's
        delays.
        """
        return self._buffer.present()

    def wait(self, seconds: float, what: str = "") -> None:
        """Keep capturing for `seconds`. `what` completes "waiting for ..." in the terminal."""
        self._require_running()
        self._buffer.clock.sleep(seconds, what)

    def latest(self, name: str, seconds: float) -> Trace:
        """Wait for `seconds`, and return the trace of the signal `name` for that time alone."""
        if not 0 < seconds < math.inf:
            raise ValueError(f"cannot take {seconds} s of a signal")
        self._require_running()
        buffer = self._buffer
        first = buffer.index_at(name, buffer.present())
        end = first + max(1, round(seconds / buffer.interval))
        buffer.fill(end)
        return buffer.trace(name, first, end)

    def wait_until(
        self,
        name: str,
        *,
        above: float | None = None,
        below: float | None = None,
        within: float,
        hold: float = 0.0,
        what: str = "",
        since: float | None = None,
    ) -> float:
        """Wait until a signal passes a level, or comes between two, and stays there.

        Args:
            name: The signal.
            above: The level to exceed, in the signal's unit.
            below: The level to fall under, in the signal's unit.
            within: The seconds from now in which it must get there. The hold may end later.
            hold: The seconds for which it must stay there.
            what: Completes "waiting for ..." in the terminal.
            since: The capture time from which samples count. By default they count from now.

        Returns:
            The capture time at which it got there, in seconds.

        Raises:
            DeviceFailure: It did not get there in time.
            Inconclusive: It was not seen to get there, but samples were lost or too far apart.
            NotTestable: A level is beyond the input's range.
        """
        goal = self._goal(name, above, below, within, hold)
        reached, index = self._watch(goal, what, since)
        if reached:
            return self._buffer.time_of(name, index)
        last = float(self._buffer.samples(name, index, index + 1)[0])
        was = show(last, goal.unit) if math.isfinite(last) else "beyond the DAQ's range"
        raise DeviceFailure(f"{name} did not {goal} within {show(within, 's')}; it was {was}")

    def sees(
        self,
        name: str,
        *,
        above: float | None = None,
        below: float | None = None,
        within: float,
        hold: float = 0.0,
        what: str = "",
    ) -> bool:
        """Wait as `wait_until` does, with the same arguments, but do not fail the device.

        Returns:
            Whether the signal got there in time.

        Raises:
            Inconclusive: It was not seen to get there, but samples were lost or too far apart.
        """
        return self._watch(self._goal(name, above, below, within, hold), what)[0]

    def _goal(
        self, name: str, above: float | None, below: float | None, within: float, hold: float
    ) -> _Goal:
        self._require_running()
        self._buffer.row(name)
        levels = [level for level in (above, below) if level is not None]
        if not levels or not all(map(math.isfinite, levels)):
            raise ValueError("give a finite level as `above`, `below` or both")
        if len(levels) == 2 and levels[0] >= levels[1]:
            raise ValueError(f"nothing is both above {above} and below {below}")
        if not (0 <= within < math.inf and 0 <= hold < math.inf):
            raise ValueError(f"cannot wait {within} s and hold {hold} s")
        signal = self._buffer.signals[name]
        for level in levels:
            if not self._buffer.can_see(name, level):
                raise NotTestable(
                    f"signals.{name}: {show(level, signal.unit)} is beyond what {signal.channel} "
                    "can see. Widen its range, or divide the signal down and change its scale."
                )
        return _Goal(name, signal.unit, above, below, within, hold)

    def _watch(self, goal: _Goal, what: str, start: float | None = None) -> tuple[bool, int]:
        """Return (True, index of the hold's first sample), or (False, index of the failing one)."""
        buffer, name = self._buffer, goal.name
        first = buffer.index_at(name, buffer.present())
        deadline = first + math.ceil(goal.within / buffer.interval)
        first = first if start is None else min(first, buffer.index_at(name, start))
        needed = 1 + math.ceil(goal.hold / buffer.interval - 1e-9)
        # Every sample from `since` up to `seen` meets the goal.
        since = seen = first
        with buffer.clock.waiting(what or f"{name} to {goal}", goal.within + goal.hold):
            while since <= deadline:
                look = min((seen - first) * _LOOK_SHARE, _LONGEST_LOOK / buffer.interval)
                decisive = since + needed if since < seen else deadline + 1
                buffer.fill(min(seen + max(1, int(look)), decisive))
                count = buffer.count  # Once, since another thread's sleep may add scans.
                met = goal.met_by(buffer.samples(name, seen, count))
                if since == seen and not met.any():
                    since = seen = count
                    continue
                ends = np.append(seen + np.flatnonzero(~met), count)
                starts = np.append(since, ends[:-1] + 1)
                held = starts[(ends - starts >= needed) & (starts <= deadline)]
                if len(held):
                    return True, int(held[0])
                since, seen = int(starts[-1]), count
        last = deadline + int(np.argmin(goal.met_by(buffer.samples(name, deadline, seen))))
        if lost := np.count_nonzero(np.isnan(buffer.samples(name, first, last + 1))):
            raise Inconclusive(
                f"{name} was not seen to {goal} within {show(goal.within, 's')}, but the DAQ "
                f"lost {lost} samples in that time. Lower the rate, or relieve the PC."
            )
        if 0 < goal.hold < buffer.interval * (1 - 1e-3):
            raise Inconclusive(
                f"{name} was not seen to {goal}, but samples are {show(buffer.interval, 's')} "
                "apart, so that could have passed unseen. Capture faster."
            )
        return False, last

    def _require_running(self) -> None:
        self._buffer.require_whole()
        if not self._buffer.running:
            raise CaptureEnded
