"""The cell voltage that stops the charge, and the pack voltage that decides the verdict."""

from collections.abc import Callable

from fixtures import PATIENCE
from hil import DeviceFailure, Reading, bisect
from test_suites.pack_line.support.pack import Pack


def find_stop_voltage(pack: Pack, cell: str) -> Reading:
    def stops_at(volts: float) -> tuple[bool, Reading]:
        if not pack.is_charging():
            pack.start_charging()
        pack.set_cell(cell, volts)
        pack.clock.sleep(pack.spec.stop_time.high + pack.longest_cycle, "the charge to stop")
        return not pack.is_charging(), pack.smus[cell].voltage()

    return bisect(
        pack.spec.cell_stop_voltage,
        stops_at,
        no=pack.half_full,
        yes=pack.spec.condition("highest_cell"),
        likely=(pack.below_stop, pack.at_stop),
        resolution=0.004,
    )


def find_healthy_voltage_with_a_short(pack: Pack) -> Reading:
    def short_at(volts: float) -> None:
        pack.set_cells(volts / 2)
        pack.short_line()

    return _find_healthy_voltage(pack, short_at)


def find_healthy_voltage_with_a_full_cell(pack: Pack) -> Reading:
    def fill_one_cell_at(volts: float) -> None:
        pack.set_cell("lower", volts - pack.at_stop)
        pack.set_cell("upper", pack.at_stop)

    return _find_healthy_voltage(pack, fill_one_cell_at)


def _find_healthy_voltage(pack: Pack, stop_at: Callable[[float], None]) -> Reading:
    """Where abnormal turns to complete. `stop_at` stops the charge at a pack voltage."""
    limit = pack.spec.healthy_pack_voltage

    def complete_at(volts: float) -> tuple[bool, Reading]:
        pack.start_charging()
        stop_at(volts)
        within = PATIENCE * pack.spec.verdict_time.high
        pack.clock.wait_for(
            lambda: pack.indicator.now() != "busy", "the verdict", within=within, every=2
        )
        total = pack.smus["lower"].voltage() + pack.smus["upper"].voltage()
        if (shown := pack.indicator.now()) not in ("complete", "abnormal"):
            raise DeviceFailure(f"a pack of {total} got no verdict: the indicator said {shown}")
        return shown == "complete", total

    span = limit.high - limit.low
    return bisect(
        limit,
        complete_at,
        no=limit.low - 1.5 * span,
        yes=min(limit.high + 1.5 * span, 2 * pack.below_stop),
        likely=(limit.low - span / 8, limit.high + span / 16),
        resolution=span / 10,
    )
