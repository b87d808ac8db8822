"""Checks of a cradle that must give no power, and of a device that must refuse a charge."""

import numpy as np
from numpy.typing import NDArray

from fixtures.cell import highest
from fixtures.reaction import GRACE
from hil import Check, Inconclusive, Reading, Recording, Trace
from test_suites.ocv_pause.support.cradle import COIL, Cradle

#: The wait between two SMU readings after a placing, in seconds.
_POLL = 0.02
#: The coil is between two pings where so many samples in a row show no power.
_QUIET = 5


def check_only_pings(cradle: Cradle, check: Check, coil: Trace, case: str) -> None:
    """Check that a stretch of the coil current holds pings at most, and no continuous power."""
    spec, coil = cradle.spec, _without_cut_pings(cradle, coil)
    ping, longest = spec.condition("longest_ping"), _longest_power(cradle, coil)
    above = coil.samples > cradle.powered
    # Each edge of a ping may be off by one sample.
    edges = int((above[1:] != above[:-1]).sum())
    duty = Reading(above.mean(), edges / len(above))
    check.at_most("share_of_time_with_power", duty, spec.condition("highest_ping_duty"), case)
    if longest.high > ping and longest.low <= GRACE * ping:
        raise Inconclusive(
            f"{case}: the cradle gave power for {longest}. If its pings are so long, raise "
            f"conditions.longest_ping ({ping:g} s) in {spec.path}."
        )
    check.at_most("longest_power", longest, ping, case)


def place_and_wait_for_the_stop(cradle: Cradle, capture: Recording) -> float:
    """Place a device that must refuse a charge. Return a capture time when the power is off."""
    cradle.place()
    cradle.starting.wait("the device to start")
    return cradle.wait_for_power_to_end(capture)


def check_it_stays_off(
    cradle: Cradle, check: Check, capture: Recording, ended: float, case: str
) -> None:
    """Watch a cradle that stopped at the capture time `ended`, and then lift the device."""
    left = ended + cradle.spec.condition("stay_off_time") - capture.now
    capture.wait(max(left, cradle.starting.seconds), "the cradle, which must stay off")
    cradle.lift()
    cradle.detection.wait("the empty cradle, which must stay off")
    check_only_pings(cradle, check, capture[COIL].after(ended), case)


def check_it_charges_again(cradle: Cradle, check: Check, case: str) -> None:
    """Check that a new placing starts a charge."""
    cradle.start_charging(cradle.half_full)
    least = cradle.spec.charge_current.low / 2
    check.at_least("current_after_placing", cradle.smu.charge_current(), least, case)


def check_a_placing_is_refused(
    cradle: Cradle, check: Check, volts: float, case: str, *, may_charge_for: float = 0.0
) -> None:
    """Place the device at a cell voltage. Check that it takes no charge, and stops the cradle.

    The coil current shows a short charge, and the SMU a small one. `may_charge_for` allows a charge
    of so many seconds at the start.
    """
    condition = cradle.spec.condition
    cradle.get_ready(volts)
    with cradle.capture(case) as capture:
        cradle.place()
        readings = _read_charge_for(cradle, cradle.starting.seconds)
        ended = cradle.wait_for_power_to_end(capture)
        cradle.stopping.wait("the cradle, which must stay off")

    coil, no_charge = capture[COIL], condition("no_charge")
    if may_charge_for:
        # A soft start may end near the level, where no edge can be told.
        check.at_most("time_of_charge", coil.longest_above(cradle.loaded), may_charge_for, case)
        began = next((time for time, charge in readings if charge.high > no_charge), None)
        if began is not None:
            over = began + may_charge_for + condition("settling_time")
            readings = [(time, charge) for time, charge in readings if not began <= time <= over]
    else:
        check.equal("charges_in_the_coil_current", len(coil.rises(cradle.loaded)), 0, case)
    check.at_most("charge", highest([charge for _, charge in readings]), no_charge, case)
    check_only_pings(cradle, check, coil.after(ended), case)


def _longest_power(cradle: Cradle, coil: Trace) -> Reading:
    """Return the longest time for which the coil has power, in seconds.

    The edges of dense pings can pass for ripple, which widens the interval of `longest_above`.
    Power cannot last longer than from one clear gap to the next, so the gaps narrow it again.
    """
    longest, level = coil.longest_above(cradle.powered), cradle.powered
    level -= level * coil.gain_error + coil.offset_error
    idle = coil.samples[coil.samples < level]
    if not len(idle):
        return longest
    # In a clear gap, every sample is nearer to the idle current than to the level of power.
    off = coil.samples < (float(np.median(idle)) + level) / 2
    if not (off[0] and off[-1]):
        return longest
    starts, stops = np.flatnonzero(np.diff(off, prepend=False, append=False)).reshape(-1, 2).T
    # A short dip may be ripple on continuous power. The trace's ends may cut a gap short.
    clear = (stops - starts) * coil.interval >= cradle.spec.condition("shortest_ping_gap") / 2
    clear[[0, -1]] = True
    intervals = int((starts[clear][1:] - stops[clear][:-1]).max(initial=0)) + 1
    most = intervals * coil.interval * (1 + coil.clock_error) + 2 * coil.time_error
    if not longest.low <= most < longest.high:
        return longest
    return Reading.between(longest.low, most, "s", longest.marks)


def _without_cut_pings(cradle: Cradle, coil: Trace) -> Trace:
    """Return a trace without a ping that its start or end cuts, since that has no known length.

    Power that already lasts longer than a ping stays in the trace.
    """
    reach = round(cradle.spec.condition("longest_ping") / coil.interval) + 2 * _QUIET

    def first_quiet(samples: NDArray[np.float32]) -> int:
        off = np.convolve(samples[:reach] < cradle.powered, np.ones(_QUIET), "valid") == _QUIET
        return int(off.argmax()) + _QUIET // 2 if off.any() else 0

    head, tail = first_quiet(coil.samples), first_quiet(coil.samples[::-1])
    return coil.between(coil.start + head * coil.interval, coil.end - tail * coil.interval)


def _read_charge_for(cradle: Cradle, seconds: float) -> list[tuple[float, Reading]]:
    """Read the current into the cell again and again, each with its clock time."""
    clock, readings = cradle.clock, []
    end = clock.now() + seconds
    with clock.waiting("a charge, which must not come", seconds):
        while clock.now() < end:
            readings.append((clock.now(), -cradle.smu.current()))
            clock.sleep(_POLL)
    return readings
