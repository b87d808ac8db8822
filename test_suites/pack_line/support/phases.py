"""The charger's weak and strong phases: finding them, and acting in step with them."""

import math
from typing import NamedTuple

from fixtures import PATIENCE
from hil import Inconclusive, Reading, Recording
from test_suites.pack_line.support.pack import Pack

#: A level of the line that lasts so many seconds is no relay's bounce.
_PAST_BOUNCE = 0.01
#: The least time between planning a relay's move and making it.
_LEAD = 0.1


class Phases(NamedTuple):
    """The cycle of this very charger, and when one of its strong phases began in a capture."""

    weak: Reading
    period: float
    strong_began: float


def wait_for_strong_phase(pack: Pack, trace: Recording) -> Reading:
    """The start of the next one. It shows only on a healthy line."""
    within = PATIENCE * pack.longest_cycle
    weak = trace.wait_until("control_line", below=pack.line_high, within=within)
    trace.wait_until("control_line", above=pack.line_high, within=within, hold=_PAST_BOUNCE)
    return trace["control_line"].after(weak).first_rise_through(pack.line_high)


def wait_for_weak_phase(pack: Pack, trace: Recording) -> None:
    within = PATIENCE * pack.longest_cycle
    trace.wait_until("control_line", below=pack.line_high, within=within, hold=_PAST_BOUNCE)


def first_weak_phase_began(pack: Pack, trace: Recording) -> Reading:
    return trace["control_line"].first_rise_through(pack.spec.condition("line_grounded"))


def time_phases(pack: Pack, trace: Recording, cycles: int = 2) -> Phases:
    """At the start of a capture, while charging."""
    for _ in range(cycles + 1):
        wait_for_strong_phase(pack, trace)
    # A busy PC may have waited through more cycles than it counted.
    starts = trace["control_line"].rises(pack.line_high)
    weak_began = trace["control_line"].before(starts[-1]).last_fall_through(pack.line_high)
    period = (starts[-1] - starts[0]).value / (len(starts) - 1)
    return Phases(starts[-1] - weak_began, period, starts[-1].value)


def wait_till(trace: Recording, moment: float) -> None:
    trace.wait(max(0.0, moment - trace.now))


def disturb(pack: Pack, trace: Recording, phases: Phases) -> None:
    """Hold the line high for a weak phase, and low for the strong phase after it.

    Each change comes just after its phase has begun, so that it suits a charger that reads
    anywhere from `earliest_reading` on.
    """
    weak, period, strong = phases
    allowed = pack.spec.condition("earliest_reading")
    strong += period * math.ceil((trace.now + _LEAD + weak.value - strong) / period)
    starts = strong - weak.value, strong
    for start, change in zip(starts, (pack.open_line, pack.short_line), strict=True):
        wait_till(trace, start + allowed / 4)
        change()
    # A weak phase is low with the short and without it.
    wait_till(trace, strong + period - weak.value / 2)
    pack.mend_line()
    mended_late = trace.now - (strong + period)

    if pack.indicator.shown(trace["indicator"].before(starts[0]))[-1] != "busy":
        return  # It has given up already, which the test judges.
    line = trace["control_line"].after(starts[0] - allowed)
    opened = line.first_rise_through(pack.spec.condition("line_open"))
    shorted = line.after(opened).first_fall_through(pack.line_high)
    lates = (opened - starts[0]).high, (shorted - starts[1]).high, mended_late
    if max(lates) > allowed:
        raise Inconclusive(
            f"a relay moved {max(lates) * 1e3:.0f} ms into its phase, when the charger may "
            "have read the line already. Relieve the PC, or use faster relays."
        )
