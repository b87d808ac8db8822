"""The pack voltage at which the charger ends a charge by itself."""

from typing import NamedTuple

from hil import Check, Inconclusive, Reading, bisect
from test_suites.pack_line.support.pack import Pack


class End(NamedTuple):
    """Where a charge ends."""

    #: At the pack's terminals, less the drop that the spec file says the charger compensates.
    voltage: Reading
    #: A voltage for both cells at which the charge ends.
    cell_volts: float
    #: How much lower `voltage` would be if the charger compensated all that it might.
    error_band: float


def highest_charging_cell(pack: Pack) -> float:
    """Return a voltage for both cells that is just short of every good end. Call it in a charge."""
    drop = (pack.terminal_voltage() - pack.cells_voltage()).high
    total = pack.spec.end_voltage.low - pack.spec.condition("pack_margin") - drop
    return min(total / 2, pack.below_stop)


def find_end(pack: Pack) -> End:
    """Raise both cells together, and find where the charge ends.

    Each step lasts the longest verdict_time. PK-12 allows no debounce that long, and its test times
    the end to confirm that.
    """
    limit, condition = pack.spec.end_voltage, pack.spec.condition

    def restart() -> None:
        pack.start_charging()
        pack.wait_for_full_current()

    def measure_path(total: float) -> tuple[Reading, float]:
        return pack.terminal_voltage() - total, pack.cell_currents()[0].value

    restart()
    drop, amps = measure_path(2 * pack.half_full)
    # The search sets terminal voltages, so the cells are set lower by the drop at full current.
    offset = drop.value - amps * condition("compensated_resistance")
    ended_at = [2 * pack.at_stop]

    def ends_at(volts: float) -> tuple[bool, Reading]:
        nonlocal drop, amps
        total = volts - offset
        pack.set_cells(total / 2)
        pack.clock.sleep(pack.spec.verdict_time.high, "the charge to end")
        path = measure_path(total)
        if ended := not pack.is_charging():
            # The drop has gone with the current, so the last one that was measured stands for it.
            ended_at.append(total)
            restart()
        else:
            drop, amps = path
        return ended, drop + total - amps * condition("compensated_resistance")

    span = limit.high - limit.low
    voltage = bisect(
        limit,
        ends_at,
        no=2 * pack.half_full + offset,
        yes=2 * pack.at_stop + offset,
        likely=(limit.low - span / 7, limit.high + span / 4),
        resolution=span / 12,
    )
    uncompensated = drop.value - amps * condition("compensated_resistance")
    error_band = max(0.0, min(uncompensated, amps * condition("compensation_doubt")))
    return End(
        voltage, max(min(ended_at) / 2 + condition("cell_margin"), pack.below_stop), error_band
    )


def check_end_voltage(pack: Pack, end: End, check: Check) -> None:
    """Judge the end. It is inconclusive if too high at the terminals, but right at the cells."""
    if end.voltage.low - end.error_band <= pack.spec.end_voltage.high < end.voltage.low:
        check(pack.spec.end_voltage, Reading.spanning(end.voltage - end.error_band, end.voltage))
        raise Inconclusive(
            f"the charge ends at {end.voltage}, which is too high unless the charger allows for "
            f"the drop of {end.error_band * 1e3:.0f} mV to the cells. If it does, set "
            f"conditions.compensated_resistance in {pack.spec.path}. If it does not, set "
            "conditions.compensation_doubt to 0 Ω."
        )
    check(pack.spec.end_voltage, end.voltage)
