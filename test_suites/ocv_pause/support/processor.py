"""Seeing the processor's current during a charge, whether the cell or the charging stage feeds it.

Either way, the coil supplies what the cell and the processor take together. So the processor's
current is the part of the coil's load that does not reach the SMU.
"""

from dataclasses import dataclass

from hil import Reading, Recording, Trace
from test_suites.ocv_pause.support.cradle import COIL, Cradle
from test_suites.ocv_pause.support.pause import pause_and_resume

#: A mean over so many seconds holds whole cycles of both 50 Hz and 60 Hz.
_WHOLE_CYCLES = 0.1


@dataclass(frozen=True)
class Flow:
    """The coil current and the current into the cell, at one moment of a charge."""

    coil: Trace
    charge: Reading
    #: What the cell was set to, in volts.
    cell: float


def read_flow(cradle: Cradle, capture: Recording) -> Flow:
    """Read both currents of a steady charge."""
    coil = capture.latest(COIL, 5 * _WHOLE_CYCLES)
    return Flow(coil, cradle.smu.charge_current(), cradle.cell.volts)


def processor_shortfall(before: Flow, now: Flow, idle_coil: float) -> Reading:
    """Return how much less the processor takes `now` than `before`, in amperes.

    `idle_coil` is the coil current with power on and no load.
    """
    coil_per_ampere = (before.coil.mean().value - idle_coil) / before.charge.value
    return now.charge - before.charge - now.coil.change_since(before.coil) / coil_per_ampere


def wait_until_awake(cradle: Cradle, capture: Recording, awake: Flow) -> None:
    """After a pause, wait until the processor takes as much as it did at the moment `awake`."""
    idle_coil = cradle.smooth_coil(capture).min().value
    cradle.cell.set(awake.cell)

    def is_awake() -> bool:
        shortfall = processor_shortfall(awake, read_flow(cradle, capture), idle_coil)
        return shortfall.value < cradle.spec.awake_current.low / 2

    # While the charge still rises, the two currents are not of the same moment.
    cradle.reaction.wait("the charge to settle")
    cradle.waking.expect(is_awake, "the processor to wake")


def awake_current_when_lifted(cradle: Cradle) -> Reading:
    """Lift the device, and return the drain of its cell once the processor is awake."""
    cradle.lift()
    least = cradle.spec.awake_current.low / 2
    cradle.waking.expect(lambda: cradle.smu.current().value > least, "the processor to wake")
    cradle.clock.sleep(cradle.spec.condition("sleep_time"), "the drain to settle")
    return cradle.smu.current()


def with_processor_share(cradle: Cradle, currents: list[Reading]) -> list[Reading]:
    """Return the charge currents to judge, from the currents into the cell.

    A processor that runs from the cell takes a part of the charge before the SMU sees it. That part
    is added if the currents are too low without it. Finding it takes a new charge and a pause.
    """
    if all(current.low >= cradle.spec.charge_current.low for current in currents):
        return currents
    cradle.start_charging(cradle.half_full)
    with cradle.capture("what feeds the processor") as capture:
        pause_and_resume(cradle)
        end, readings = capture.now + cradle.waking.seconds, []
        while (now := capture.now) < end:
            readings.append((now, cradle.smu.charge_current().value))
        awake = read_flow(cradle, capture)
    processor = awake_current_when_lifted(cradle)
    if _stage_feeds_the_processor(capture[COIL], readings, awake, processor.value):
        return currents
    return [current + processor for current in currents]


def _stage_feeds_the_processor(
    coil: Trace, readings: list[tuple[float, float]], awake: Flow, processor: float
) -> bool:
    """Return whether waking raised the coil current and left the cell's current unchanged."""
    asleep_below = awake.coil.mean().value - processor / 2

    def level(time: float) -> float:
        return coil.between(time, time + _WHOLE_CYCLES).mean().value

    for index, (time, _) in enumerate(readings):
        charges = [amps for at, amps in readings[index:] if at <= time + 1.5 * _WHOLE_CYCLES]
        steady = max(charges) - min(charges) < processor / 20
        if (
            len(charges) > 1
            and steady
            and abs(charges[-1] - awake.charge.value) < processor / 4
            and level(time) < asleep_below
            # A soft start that is still rising can cancel the processor's share for a moment.
            and abs(level(time + _WHOLE_CYCLES / 2) - level(time)) < processor / 20
        ):
            return True
    return False
