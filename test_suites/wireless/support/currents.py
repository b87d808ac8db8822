"""Measuring the cell's current: the charge over a range of voltages, and the drain at rest."""

from fixtures.cell import POLL, highest
from hil import DeviceFailure, Inconclusive, Limit, Reading, steps
from test_suites.wireless.support.periods import surely_not_full
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.reports import average

#: Volts between two cell voltages at which a current is measured.
_CELL_STEP = 0.05
#: The SMU's limit while it reads microamperes, as a multiple of the most that may flow.
_HEADROOM = 200
_READINGS = 20
#: The seconds between two looks at a charge of hours, and the same near a bound of its limit.
_SPARSE, _CLOSE = 120.0, 10.0
#: A cell is surely on one side of a threshold's range by so many volts.
_CLEAR = 0.03
#: Multiples of this fill a range evenly, however many are taken.
_GOLDEN = 0.6180339887


def currents_across(
    receiver: Wireless, limit: Limit, first: float, last: float, step: float = _CELL_STEP
) -> list[Reading]:
    """Return the settled charge current at each step from one cell voltage to another."""
    currents = []
    for cell in steps(first, last, step):
        receiver.cell.set(cell)
        currents.append(receiver.settled_current(limit))
    return currents


def current_before_the_taper(receiver: Wireless) -> Reading:
    """Return the current just under the highest charge voltage, unless it tapers there already."""
    spec, margin = receiver.spec, receiver.spec.condition("taper_margin")
    receiver.cell.set(spec.charge_voltage_max.low - margin)
    current = receiver.settled_current(spec.charge_current)
    if current.value < spec.charge_current.low:
        raise Inconclusive(
            f"the current is {current} at {receiver.cell.volts:g} V. If it may taper so early, "
            f"raise conditions.taper_margin ({margin:g} V) in {spec.path}."
        )
    return current


def highest_current_of_a_start(receiver: Wireless, cell: float) -> Reading:
    """Land the receiver, and return the highest current until its charge has settled."""
    receiver.take_off(cell)
    receiver.place()
    currents: list[Reading] = []

    def flows() -> bool:
        currents.append(receiver.cell.smu.charge_current())
        return receiver.cell.is_a_charge(currents[-1])

    within = receiver.pad.landing_time + receiver.spec.condition("charge_start_time")
    receiver.clock.wait_for(flows, "precharge to start", within=within, every=POLL)
    receiver.expect_charge()
    return highest(currents + receiver.cell.currents_for(receiver.spec.condition("settling_time")))


def time_a_charge(receiver: Wireless) -> Reading:
    """Return how long a charge lasts that never gets full. Its first hours are precharge.

    The cell goes over the range of each phase meanwhile, for the monitors to judge its current.
    """
    spec, clock, cell, limit = (
        receiver.spec,
        receiver.clock,
        receiver.cell,
        receiver.spec.charge_timeout,
    )
    receiver.take_off(spec.condition("low_cell"))
    placed = clock.now()
    receiver.start_charging()
    started = charged = clock.now()
    precharge = spec.battery_error_threshold.high + _CLEAR, spec.precharge_threshold.low - _CLEAR
    normal, turn = (spec.precharge_threshold.high + _CLEAR, surely_not_full(spec) - _CLEAR), 0
    with clock.waiting("the charge timer", limit.high):
        while (lasted := charged - started) < 1.1 * limit.high:
            low, high = normal if lasted > limit.low / 2 else precharge
            cell.set(low + (high - low) * ((turn := turn + 1) * _GOLDEN % 1))
            near = min(abs(lasted - bound) for bound in (limit.low, limit.high))
            clock.sleep(min(max(near / 2, _CLOSE), _SPARSE))
            if not cell.is_charging():
                shortest, longest = charged - started, clock.now() - placed
                return Reading((shortest + longest) / 2, (longest - shortest) / 2, "s")
            charged = clock.now()
    raise DeviceFailure(f"the charge still went on after {lasted / 3600:.1f} h")


def backflow_at(receiver: Wireless, cell: float) -> Reading:
    """Return the mean current out of the cell, once the receiver has gone to sleep."""
    spec, smu, sleep = receiver.spec, receiver.cell.smu, receiver.reaction("sleep_time")
    most = spec.backflow_current.high
    receiver.cell.set(cell)
    receiver.clock.sleep(spec.start_period.high, "the output")
    sleep.wait("the receiver to sleep")
    # The low limit that resolves microamperes would starve a receiver that draws far more.
    small = _HEADROOM * most / 2
    if not sleep.comes(lambda: smu.current().value < small, "the receiver to sleep"):
        return smu.current()
    smu.source(cell, limit=_HEADROOM * most)

    def mean() -> Reading:
        readings = []
        for _ in range(_READINGS):
            receiver.clock.sleep(POLL)
            readings.append(smu.current())
        return average(readings)

    drain = mean()
    if drain.low > most and sleep.comes(lambda: mean().high < most, "the receiver to sleep"):
        raise Inconclusive(f"the cell lost {drain} at first, and less later. {sleep.advice}")
    receiver.cell.set(cell)
    return drain
