"""How long the charger takes to stop after each fault, at the worst moment of its cycle."""

import math
from collections.abc import Callable
from functools import partial

from hil import Inconclusive, Reading, Recording
from test_suites.pack_line.support.cycle import at_the_worst_moment
from test_suites.pack_line.support.looking import end_of
from test_suites.pack_line.support.pack import Pack
from test_suites.pack_line.support.phases import (
    Phases,
    time_phases,
    wait_for_strong_phase,
    wait_till,
)

#: Takes the capture, the healthy phases and the span in which a fault was commanded. Returns when
#: the fault came.
Came = Callable[[Recording, Phases, Reading], Reading]


def stop_time_for_cell(pack: Pack, cell: str) -> Reading:
    """Measure from one cell's step to the stop voltage until the current ends."""

    def came(capture: Recording, phases: Phases, commanded: Reading) -> Reading:
        return _cell_filled(pack, capture, commanded)

    fill = partial(pack.set_cell, cell, pack.at_stop)
    return _slowest(pack, f"the {cell} cell fills", fill, came, partial(_charge_ends, pack))


def stop_time_for_short(pack: Pack) -> Reading:
    """Measure from a short of the line until the current ends."""

    def came(capture: Recording, phases: Phases, commanded: Reading) -> Reading:
        line = capture["control_line"].after(commanded.low - pack.averaging)
        return _edge_in(commanded, line.falls, phases.below_weak)

    return _slowest(pack, "the line is shorted", pack.short_line, came, partial(_charge_ends, pack))


def stop_time_for_open_line(pack: Pack, *, stopped: bool) -> Reading:
    """Measure from an opening of the line until bad contact shows and the charge is off."""

    def came(capture: Recording, phases: Phases, commanded: Reading) -> Reading:
        line = capture["control_line"].after(commanded.low - pack.averaging)
        return _edge_in(commanded, line.rises, phases.above_strong)

    def ends(capture: Recording, since: float) -> Reading:
        pack.indicator.wait_for_bad_contact(capture)
        pack.wait_for_stop(capture)
        shown = pack.indicator.since(capture["indicator"].after(since), "bad_contact")
        current = capture["charge_current"].after(since - pack.averaging)
        if current.max().value <= pack.charge_flows:
            return shown
        return max(shown, end_of(current, pack.charge_flows), key=lambda edge: edge.high)

    return _slowest(pack, "the line opens", pack.open_line, came, ends, stopped)


def _cell_filled(pack: Pack, capture: Recording, commanded: Reading) -> Reading:
    """Return when a half-full cell stepped to the stop voltage."""
    volts = capture["pack_voltage"].after(commanded.low - pack.averaging)
    before = volts.before(commanded).mean().value
    return volts.first_rise_through(before + (pack.at_stop - pack.half_full) / 2)


def _edge_in(commanded: Reading, find: Callable[[float], list[Reading]], level: float) -> Reading:
    """Return the relay's edge, or the whole span if the line moved too little to show one."""
    try:
        edges = find(level)
    except Inconclusive:
        return commanded
    return next(
        (edge for edge in edges if commanded.low <= edge.low and edge.high <= commanded.high),
        commanded,
    )


def _charge_ends(pack: Pack, capture: Recording, since: float) -> Reading:
    pack.wait_for_stop(capture, hold=pack.longest_cycle)
    return end_of(capture["charge_current"].after(since), pack.charge_flows)


def _slowest(
    pack: Pack,
    title: str,
    cause: Callable[[], None],
    came: Came,
    ends: Callable[[Recording, float], Reading],
    stopped: bool = False,
) -> Reading:
    def trial(moment: float) -> tuple[Reading, Reading]:
        pack.start_charging()
        strong = wait_for_strong_phase(pack, capture)
        if stopped:
            pack.set_cell("upper", pack.at_stop)
            pack.wait_for_stop(capture)
        # A grounded line hides the phases, so they are counted on from one that showed.
        cycles = math.ceil((capture.now - strong.value - moment) / period)
        wait_till(capture, strong.value + cycles * period + moment)
        commanded = pack.timed(capture, cause)
        end = ends(capture, commanded.low)
        fault = came(capture, phases, commanded)
        return fault - strong - cycles * period, end - fault

    with pack.watch(f"{title}, at several moments of the cycle", "pack_voltage") as capture:
        phases = time_phases(pack, capture)
        period, jitter = phases.period, phases.jitter * (2 if stopped else 1)
        resolution = pack.spec.condition("stop_time_resolution")
        return at_the_worst_moment(pack.spec.stop_time, trial, period, resolution, jitter)
