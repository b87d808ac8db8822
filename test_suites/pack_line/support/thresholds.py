"""The cell voltage that stops the charge, and the pack voltage that decides the verdict."""

from collections.abc import Callable

from fixtures.threshold import find_threshold
from hil import DeviceFailure, Reading, bisect
from test_suites.pack_line.support.pack import Pack


def find_stop_voltage(pack: Pack, cell: str) -> Reading:
    """Find the voltage at which one cell stops the charge, with the other half full."""
    limit = pack.spec.cell_stop_voltage

    def stops_at(volts: float, dwell: float) -> tuple[bool, Reading]:
        pack.set_cell(cell, volts)
        pack.clock.sleep(dwell + pack.spec.stop_time.high, "the charge to stop")
        return not pack.is_charging(), pack.smus[cell].voltage()

    return find_threshold(
        limit,
        pack.reaction("pack_reaction_time"),
        stops_at,
        pack.start_charging,
        no=pack.half_full,
        yes=pack.spec.condition("highest_cell"),
        resolution=(limit.high - limit.low) / 12,
    )


def find_healthy_voltage_with_a_short(pack: Pack) -> Reading:
    """Find the pack voltage at which abnormal turns to complete, with the line shorted."""

    def short_at(volts: float) -> None:
        pack.set_cells(volts / 2)
        pack.short_line()

    return _find_healthy_voltage(pack, short_at)


def find_healthy_voltage_with_a_full_cell(pack: Pack) -> Reading:
    """Find the pack voltage at which abnormal turns to complete, with one cell full."""
    return _find_healthy_voltage(pack, lambda volts: pack.fill("upper", volts - pack.at_stop))


def _find_healthy_voltage(pack: Pack, stop_at: Callable[[float], None]) -> Reading:
    """Bisect with a new pack for each trial. Each waits for its verdict, so it needs no dwell."""
    limit = pack.spec.healthy_pack_voltage

    def complete_at(volts: float) -> tuple[bool, Reading]:
        pack.start_charging()
        stop_at(volts)
        shown, total = pack.indicator.wait_for_verdict(), pack.cells_voltage()
        if shown not in ("complete", "abnormal"):
            raise DeviceFailure(f"a pack of {total} got no verdict: the indicator said {shown}")
        return shown == "complete", total

    span = limit.high - limit.low
    return bisect(
        limit,
        complete_at,
        no=limit.low - 1.5 * span,
        yes=(limit.high + pack.spec.end_voltage.low) / 2,
        likely=(limit.low - span / 8, limit.high + span / 16),
        resolution=span / 10,
    )
