"""How long the charger takes to stop after each fault, at the worst moment of its cycle."""

import math
from collections.abc import Callable
from functools import partial

from hil import Reading, Recording
from test_suites.pack_line.support.cycle import at_the_worst_moment
from test_suites.pack_line.support.pack import Pack
from test_suites.pack_line.support.phases import time_phases, wait_for_strong_phase, wait_till


def stop_time_for_cell(pack: Pack, cell: str) -> Reading:
    def came(trace: Recording, since: float) -> Reading:
        volts = trace["pack_voltage"].after(since)
        before = volts.before(since + 0.01).mean().value
        return volts.first_rise_through(before + (pack.at_stop - pack.half_full) / 2)

    fill = partial(pack.set_cell, cell, pack.at_stop)
    return _slowest(pack, f"the {cell} cell fills", fill, came, partial(_charge_ends, pack))


def stop_time_for_short(pack: Pack) -> Reading:
    def came(trace: Recording, since: float) -> Reading:
        line = trace["control_line"].after(since)
        return line.first_fall_through(pack.spec.condition("line_grounded"))

    return _slowest(pack, "the line is shorted", pack.short_line, came, partial(_charge_ends, pack))


def stop_time_for_open_line(pack: Pack, *, stopped: bool) -> Reading:
    """Until bad contact shows and the charge is off, whichever is later."""

    def came(trace: Recording, since: float) -> Reading:
        line = trace["control_line"].after(since)
        return line.first_rise_through(pack.spec.condition("line_open"))

    def ends(trace: Recording, since: float) -> Reading:
        pack.indicator.wait_for_bad_contact(trace)
        pack.wait_for_stop(trace, hold=0.1)
        shown = pack.indicator.since(trace["indicator"].after(since), "bad_contact")
        falls = trace["charge_current"].after(since).falls(pack.no_charge)
        return max([shown, *falls], key=lambda edge: edge.high)

    return _slowest(pack, "the line opens", pack.open_line, came, ends, stopped)


def _charge_ends(pack: Pack, trace: Recording, since: float) -> Reading:
    pack.wait_for_stop(trace, hold=pack.longest_cycle)
    return trace["charge_current"].after(since).last_fall_through(pack.no_charge)


def _slowest(
    pack: Pack,
    title: str,
    cause: Callable[[], None],
    came: Callable[[Recording, float], Reading],
    ends: Callable[[Recording, float], Reading],
    stopped: bool = False,
) -> Reading:
    def trial(moment: float) -> tuple[Reading, Reading]:
        pack.start_charging()
        strong = wait_for_strong_phase(pack, trace)
        if stopped:
            pack.set_cell("upper", pack.at_stop)
            pack.wait_for_stop(trace)
        # A grounded line hides the phases, so they are counted on from the last that showed.
        cycles = math.ceil((trace.now + 0.05 - strong.value - moment) / period)
        wait_till(trace, strong.value + cycles * period + moment)
        since = trace.now - 0.02
        cause()
        end = ends(trace, since)
        fault = came(trace, since)
        return fault - strong - cycles * period, end - fault

    with pack.watch(f"{title}, at several moments of the cycle", "pack_voltage") as trace:
        period = time_phases(pack, trace).period
        resolution = pack.spec.condition("stop_time_resolution")
        return at_the_worst_moment(pack.spec.stop_time, trial, period, resolution)
