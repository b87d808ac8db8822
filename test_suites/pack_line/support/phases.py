"""The charger's weak and strong phases: their times and their levels."""

from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from fixtures import PATIENCE
from hil import DeviceFailure, Reading, Recording, Trace
from test_suites.pack_line.support.pack import Pack


class Phases(NamedTuple):
    """Several cycles of this very charger on a healthy line."""

    weak_times: list[Reading]
    strong_times: list[Reading]
    #: The settled part of the line in each phase.
    weak_lines: list[Trace]
    strong_lines: list[Trace]

    @property
    def weak(self) -> float:
        """The mean length of the weak phase, in seconds."""
        return fmean(time.value for time in self.weak_times)

    @property
    def strong(self) -> float:
        """The mean length of the strong phase, in seconds."""
        return fmean(time.value for time in self.strong_times)

    @property
    def period(self) -> float:
        """The mean length of a cycle, in seconds."""
        return self.weak + self.strong

    @property
    def jitter(self) -> float:
        """The most by which a cycle may be longer or shorter than the mean, in seconds."""
        return sum(
            max(abs(time.value - mean) for time in times)
            for mean, times in ((self.weak, self.weak_times), (self.strong, self.strong_times))
        )

    @property
    def below_weak(self) -> float:
        """A voltage that the line is under only if it is grounded or has no pull-up."""
        return min(float(line.samples.min()) for line in self.weak_lines) / 2

    @property
    def above_strong(self) -> float:
        """A voltage that the line is over only if it is open."""
        return max(line.max().high for line in self.strong_lines) * 1.03


def wait_for_strong_phase(pack: Pack, capture: Recording) -> Reading:
    """Watch a healthy line for a cycle, and return the start of the latest strong phase."""
    began = capture.now
    for _ in range(PATIENCE):
        capture.wait(pack.longest_cycle)
        if starts := capture["control_line"].after(began).rises(pack.line_high):
            return starts[-1]
    raise DeviceFailure(f"no strong phase began in {capture.now - began:.1f} s")


def time_phases(pack: Pack, capture: Recording) -> Phases:
    """Watch a charger that is charging, for at least `repeats` cycles."""
    line = capture.latest("control_line", (pack.repeats + 2) * pack.longest_cycle)
    pulses, settling = line.pulses(pack.line_high), pack.spec.condition("line_settling")
    if len(pulses) < 2:
        raise DeviceFailure(
            f"the phases do not alternate: the line went above {pack.line_high:g} V and back "
            f"{len(pulses)} times in {line.end - line.start:.1f} s"
        )
    strong = [(pulse.start, pulse.end) for pulse in pulses]
    weak = [(first.end, second.start) for first, second in pairwise(pulses)]
    # Only whole pulses are timed, so a charger that gets stuck in one phase would not show.
    if (stuck := line.end - pulses[-1].end.value) > PATIENCE * pack.longest_cycle:
        raise DeviceFailure(f"the phases stopped alternating, for the last {stuck:.1f} s")
    times = [[end - start for start, end in each] for each in (weak, strong)]
    lines = [
        [line.between(start + settling, end) for start, end in each] for each in (weak, strong)
    ]
    return Phases(times[0], times[1], lines[0], lines[1])


def first_weak_phase_began(line: Trace, inserted: Reading, phases: Phases) -> Reading | None:
    """Return the edge that starts the phases, or None if a pull-up was on before the insertion."""
    if line.before(inserted).max().value > phases.below_weak:
        return None
    # The weak level may be only a few times the hum, so the first sample above it gives the time.
    first = int(np.argmax(line.samples > phases.below_weak))
    return Reading(line.start + (first - 0.5) * line.interval, line.interval, "s")


def wait_till(capture: Recording, moment: float) -> None:
    """Wait until a capture time, if it has not passed."""
    capture.wait(max(0.0, moment - capture.now))
