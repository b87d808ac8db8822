"""The pack voltage at which the charger ends a charge by itself."""

from dataclasses import replace
from typing import NamedTuple

from fixtures.threshold import find_threshold
from hil import Check, DeviceFailure, Inconclusive, Reading, Trace
from test_suites.pack_line.support.pack import Pack


class End(NamedTuple):
    """Where a charge ends."""

    #: At the pack's terminals, less the drop that the spec file says the charger compensates.
    voltage: Reading
    #: A voltage for both cells at which the charge ends.
    cell_volts: float
    #: How much lower `voltage` would be if the charger compensated all that it might.
    error_band: float


class _Terminals:
    """Measures the pack's terminals near end_voltage, with the DAQ calibrated against the SMUs.

    Constructing it takes the pack out: with no current, the terminals are at the cells' voltage.
    """

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        pack.take_out()
        pack.set_cells(min(pack.spec.end_voltage.nominal / 2, pack.below_stop))
        self._cells, self._at_rest = pack.cells_voltage(), self._sample()

    def voltage(self) -> Reading:
        """Measure the terminals. Half of the DAQ's offset error stays, for its nonlinearity."""
        now, at_rest = (
            replace(each, gain_error=0.0, offset_error=each.offset_error / 4).mean()
            for each in (self._sample(), self._at_rest)
        )
        change = replace(now, marks=()) - replace(at_rest, marks=())
        return self._cells + change.widened(abs(change.value) * self._at_rest.gain_error)

    def _sample(self) -> Trace:
        with self._pack.daq.capture("pack_voltage", title="the pack's terminals") as capture:
            capture.wait(10 * self._pack.averaging)
        return capture["pack_voltage"]


def highest_charging_cell(pack: Pack) -> float:
    """Return a voltage for both cells that is just short of every good end.

    Call it in a charge. It also sets `pack.topped_up`, and tells the monitors of both.
    """
    spec, margin = pack.spec, pack.spec.condition("pack_margin")
    drop = pack.daq.read("pack_voltage", pack.averaging) - pack.cells_voltage()
    compensated = spec.charge_current.high * spec.condition("compensated_resistance")
    beyond = spec.end_voltage.high + margin / 2 - drop.low + compensated
    pack.topped_up = min(beyond / 2, pack.below_stop)
    pack.bench.mark("topped_up_pack", 2 * pack.topped_up)
    total = spec.end_voltage.low - margin - drop.high
    pack.highest_charging = min(total / 2, pack.below_stop)
    pack.bench.mark("highest_charging_pack", 2 * pack.highest_charging)
    return pack.highest_charging


def find_end(pack: Pack) -> End:
    """Raise both cells together, and find where the charge ends."""
    limit, condition, terminals = pack.spec.end_voltage, pack.spec.condition, _Terminals(pack)
    compensated = condition("compensated_resistance")

    def restart() -> None:
        pack.start_charging()
        pack.wait_for_full_current()

    def measure_path(total: float) -> tuple[Reading, float]:
        return terminals.voltage() - total, pack.cell_currents()[0].value

    restart()
    drop, amps = measure_path(2 * pack.half_full)
    # The search sets terminal voltages, so the cells are set lower by the drop at full current.
    offset = drop.value - amps * compensated
    ended_at = [2 * pack.at_stop]

    def ends_at(volts: float, dwell: float) -> tuple[bool, Reading]:
        nonlocal drop, amps
        total = volts - offset
        pack.set_cells(total / 2)
        pack.clock.sleep(dwell, "the charge to end")
        if pack.indicator.now() == "complete":
            pack.clock.sleep(pack.spec.stop_time.high, "the current to end")
            if pack.is_charging():
                raise DeviceFailure("the charger shows complete, and goes on charging")
        path = measure_path(total) if pack.is_charging() else (drop, amps)
        if ended := not pack.is_charging():
            # The drop has gone with the current, so the last one that was measured stands for it.
            ended_at.append(total)
        else:
            drop, amps = path
        return ended, drop + total - amps * compensated

    voltage = find_threshold(
        limit,
        pack.reaction("end_time"),
        ends_at,
        restart,
        no=2 * pack.half_full + offset,
        yes=2 * pack.at_stop + offset,
        resolution=(limit.high - limit.low) / 12,
    )
    uncompensated = drop.value - amps * compensated
    error_band = max(0.0, min(uncompensated, amps * condition("possible_compensation")))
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
            "conditions.possible_compensation to 0 Ω."
        )
    check(pack.spec.end_voltage, end.voltage)
