"""Following a pause, with an SMU that sags and recovers as a cell would."""

from dataclasses import dataclass

import numpy as np

from fixtures.cell import POLL
from fixtures.reaction import GRACE, Reaction
from hil import Chamber, DeviceFailure, Dut, Inconclusive, Reading, Recording
from test_suites.ocv_pause.support.cradle import Cradle

#: The share of the sag that is ohmic, and so comes at once. The rest is slow relaxation.
_OHMIC = 2 / 3
#: The seconds between two SMU readings until just before the earliest end of a pause.
_SLOW_POLL = 1.0


@dataclass(frozen=True)
class Pause:
    """What the SMU saw of a pause."""

    #: Each current out of the cell, with its time in seconds from the start of the pause.
    drains: list[tuple[float, Reading]]
    resting_voltage: Reading
    resumed: bool
    falling_asleep: Reaction

    def drains_in_sleep(self, asleep_below: float) -> list[Reading]:
        """Return the drains after sleep_time. Raises Inconclusive if the device slept late."""
        allowed = self.falling_asleep.seconds
        slept = next((time for time, drain in self.drains if drain.low <= asleep_below), 0.0)
        drains = [(time, drain) for time, drain in self.drains if time >= allowed]
        rest_is_good = all(drain.low <= asleep_below for time, drain in drains if time >= slept)
        if drains and drains[0][0] < slept <= GRACE * allowed and rest_is_good:
            raise Inconclusive(
                f"the device fell asleep {slept:.1f} s into the pause. {self.falling_asleep.advice}"
            )
        return [drain for _, drain in drains]

    def charges(self) -> list[Reading]:
        """Return the currents into the cell after sleep_time."""
        return [-drain for time, drain in self.drains if time >= self.falling_asleep.seconds]


def follow_pause(
    cradle: Cradle, sag: float | None = None, *, fine: bool = False, closely: bool = False
) -> Pause:
    """Follow a pause that has just begun. The cell sags, relaxes, and rises when charging resumes.

    The SMU keeps its full current limit throughout, so the charge may resume at any moment.

    Args:
        cradle: The bench.
        sag: How far the resting cell lies below the cell under charge, in volts.
        fine: Resolve a sleep current. Each reading then takes about twice as long.
        closely: Log the current without a gap, so that the monitors see a short burst of drain.
    """
    clock, cell, smu, condition = cradle.clock, cradle.cell, cradle.smu, cradle.spec.condition
    sag = condition("cell_sag") if sag is None else sag
    under_charge, began = cell.volts, clock.now()
    # The relaxation halves at each step, and the last step ends it.
    slow, span = (1 - _OHMIC) * sag, condition("relaxation_time")
    plan = [(span / 3, slow / 2), (2 * span / 3, slow / 4), (span, 0.0)]
    cell.set(under_charge - sag + slow)
    drains: list[tuple[float, Reading]] = []
    resting = smu.voltage()

    def charges_again() -> bool:
        nonlocal resting
        if drains and not fine:
            due = plan[0][0] if plan else cradle.spec.pause_time.low - _SLOW_POLL
            if (wait := min(_SLOW_POLL, began + due - clock.now())) > 0:
                (smu.log_charge_current if closely else clock.sleep)(wait)
        if plan and clock.now() - began >= plan[0][0]:
            cell.set(under_charge - sag + plan.pop(0)[1])
            resting = smu.voltage()
        drains.append((clock.now() - began, smu.current() if fine else -smu.charge_current()))
        return cell.is_a_charge(-drains[-1][1])

    # Long enough that a late end is still measured.
    within = 2 * cradle.spec.pause_time.high
    resumed = clock.wait_for(charges_again, "the pause to end", within=within, every=POLL)
    if resumed:
        cell.set(under_charge)
        # Leave out the rise of the charge, and one more reading that may have caught its start.
        while len(drains) > 1 and drains[-1][1].high < drains[-2][1].low:
            drains.pop()
        drains.pop()
    return Pause(drains, resting, resumed, Reaction(clock, cradle.spec, "sleep_time"))


def follow_to_the_end(cradle: Cradle, sag: float | None = None, *, closely: bool = False) -> Pause:
    """Follow a pause that has just begun. Raises DeviceFailure if it does not end."""
    seen = follow_pause(cradle, sag, closely=closely)
    if not seen.resumed:
        raise DeviceFailure(f"charging did not resume within {2 * cradle.spec.pause_time.high} s")
    return seen


def pause(cradle: Cradle, *, fine: bool = False) -> Pause:
    """Take the cell up through the threshold, and follow the pause, whether it ends or not."""
    cradle.stop_at(cradle.above_pause)
    return follow_pause(cradle, fine=fine)


def pause_and_resume(cradle: Cradle, sag: float | None = None) -> Pause:
    """Go through a pause. Raises DeviceFailure if it does not end."""
    cradle.stop_at(cradle.above_pause)
    return follow_to_the_end(cradle, sag)


def offer_a_pause(cradle: Cradle) -> None:
    """Take a running charge through its pause, and leave the verdict to the monitors.

    Use it in a test of another requirement, which must not fail for a wrong pause.
    """
    cradle.cell.set(cradle.above_pause)
    spare = 3 * _SLOW_POLL  # The monitors see the SMU only now and then.
    longest = GRACE * cradle.reaction.seconds + spare
    if cradle.reaction.poll(cradle.has_stopped, "charging to stop", longest):
        follow_pause(cradle)
        cradle.clock.sleep(spare, "the monitors to see the charge again")
    if cradle.bench.has("chamber"):
        # The monitors judge a charge only up to the last reading of the temperature.
        cradle.bench.instrument("chamber", Chamber).temperature()


def gauge_error(dut: Dut, seen: Pause) -> Reading:
    """Return how far the gauge's reading is from the resting cell. The processor must be awake."""
    return Reading(dut.read("ocv"), 0, "V") - seen.resting_voltage


def lift_in_the_pause(cradle: Cradle) -> None:
    """Start the pause, and lift the device late in it. The walk lifts it early."""
    cradle.stop_at(cradle.above_pause)
    cradle.clock.sleep(0.75 * cradle.spec.pause_time.low, "a part of the pause")
    cradle.lift()


def pause_time_in(cradle: Cradle, capture: Recording) -> Reading:
    """Wait until the coil current shows a charge, and return the length of the first pause."""
    cradle.reaction.expect_level(
        capture, "coil_current", "the charge to show in the coil current", above=cradle.loaded
    )
    capture.wait(cradle.spec.condition("settling_time"))
    coil = cradle.smooth_coil(capture)
    paused = coil.first_fall_through(cradle.loaded)
    return coil.after(paused).first_rise_through(cradle.loaded) - paused


def dip_and_charge_on(cradle: Cradle) -> None:
    """Dip below the pause threshold and back, as under bursts of load, and go on to near full.

    Each dip is deeper than the last, and the cell comes back higher.
    """
    dips = round(cradle.spec.condition("repeats"))
    lows = np.linspace(cradle.below_pause, cradle.spec.condition("lowest_cell"), dips)
    highs = np.linspace(cradle.above_pause, cradle.below_full, dips)
    for low, high in zip(lows.tolist(), highs.tolist(), strict=True):
        cradle.cell.set(low)
        cradle.clock.sleep(cradle.reaction.seconds / 3, "a dip of the cell")
        cradle.cell.set(high)
        cradle.reaction.wait("a pause, which must not come")
