"""Timing the dock's answer to a cell that moves."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fixtures import PATIENCE
from hil import DeviceFailure, Reading, Recording, steps
from test_suites.contact.support.headroom import Headroom
from test_suites.contact.support.levels import MOVED, RATE, SPAN, headroom_in, level_of

#: The steps of the cell lie this far apart within a report period, as shares of it.
_COARSE, _FINE = 0.1, 0.025
#: A follow time above this share of its limit is measured again with the fine spacing.
_NEAR = 0.8
#: The seconds that one look at the dock's voltage averages.
_LOOK = 3 * SPAN
#: The headroom is back when the looks have found it in range for so many seconds.
_STEADY = 4.5 * _LOOK
#: A falling cell crosses its range in so many report periods, with so many steps in each.
_PERIODS, _STEPS = 16, 12


def worst_follow_times(headroom: Headroom) -> dict[str, Reading]:
    """Return the follow times of a step up and a step down, at the worst moment for each."""
    times = _follow_times(headroom, _COARSE)
    limit = headroom.spec.follow_time.high
    if any(_NEAR * limit < time.high and time.low <= limit for time in times.values()):
        finer = _follow_times(headroom, _FINE)
        return {name: finer[name] if finer[name].high >= t.low else t for name, t in times.items()}
    return times


def _follow_times(headroom: Headroom, spacing: float) -> dict[str, Reading]:
    """Return the longest follow time in each direction, over steps at all moments of a period.

    The dock moves in time with the reports, so each step comes a little later after its last move.
    The worst moment may lie between two that were tried, so that gap is added to the longest time.
    """
    spec, band = headroom.spec, headroom.spec.headroom
    middle, step = spec.condition("cell_voltage"), spec.condition("cell_step")
    period = spec.report_period.high
    headroom.cell.set(middle - step / 2)
    headroom.let_follow()
    with headroom.capture("steps of the cell") as capture:
        # The first pair of steps is not judged. It only shows when the dock moves.
        for pause in (_LOOK, *steps(0, period, spacing * period)):
            for cell in (middle + step / 2, middle - step / 2):
                capture.wait(pause)
                headroom.cell.set(cell)
                _wait_until_back(headroom, capture)
        capture.wait(period)

    edges = [edge for pulse in capture["cell_voltage"].pulses(middle) for edge in pulse]
    level = headroom_in(capture)
    ends = [*(edge.low - SPAN for edge in edges[1:]), level.end]
    back = [
        level.between(edge, end).settles_between(band.low, band.high).widened(SPAN)
        for edge, end in zip(edges, ends, strict=True)
    ]
    worst = {}
    for name, first in (("step up", 2), ("step down", 3)):
        tried = range(first, len(edges), 2)
        moments = sorted((edges[n] - back[n - 1]).value for n in tried)
        gap = max(later - earlier for earlier, later in pairwise(moments))
        times = [back[n] - edges[n] for n in tried]
        low, longest = max(time.low for time in times), max(times, key=lambda time: time.high)
        worst[name] = Reading.between(low, longest.high + gap, "s", longest.marks)
    return worst


def _wait_until_back(headroom: Headroom, capture: Recording) -> None:
    """Wait until the headroom is back in its range. Raises DeviceFailure if it stays outside.

    A dock that moves in steps may rest at a bound on its way. So a headroom near a bound counts
    as back only when it has stayed there for follow_time.
    """
    band, limit = headroom.spec.headroom, headroom.spec.follow_time.high
    waited = inside = near = 0.0
    while inside < _STEADY and near < limit:
        volts = capture.latest("dock_voltage", _LOOK)
        left = float(np.nanmean(volts.samples)) - headroom.cell.volts
        margin = min(left - band.low, band.high - left)
        waited += _LOOK
        inside = inside + _LOOK if margin > MOVED else 0.0
        near = near + _LOOK if margin > -MOVED else 0.0
        if not near and waited > PATIENCE * limit:
            raise DeviceFailure(
                f"{PATIENCE * limit:g} s after the cell stepped to {headroom.cell.volts:.2f} V, "
                f"the headroom was {volts.mean() - headroom.cell.volts}"
            )


def moves_under_a_falling_cell(headroom: Headroom) -> list[Reading]:
    """Lower the cell steadily, and return when the dock moved. Each move shows a report."""
    spec = headroom.spec
    top, bottom = spec.condition("taper_start"), spec.condition("lowest_cell")
    headroom.cell.set(top)
    headroom.let_follow()
    with headroom.capture("the dock moves at each report") as capture:
        for cell in steps(top, bottom, (top - bottom) / (_PERIODS * _STEPS)):
            headroom.cell.set(cell)
            capture.wait(spec.report_period.nominal / _STEPS)
    volts = level_of(capture["dock_voltage"], every=2 / RATE)
    lag = round(4 * SPAN / volts.interval)
    # An offset cancels in the difference of a signal and its own past.
    fall = replace(
        volts,
        samples=volts.samples[:-lag] - volts.samples[lag:],
        start=volts.start + lag * volts.interval,
        offset_error=0.0,
    )
    moves = [replace(move, marks=()) for move in fall.rises(MOVED, hysteresis=MOVED / 2)]
    return moves[1:]  # The first may be a small one, which crosses the level later.
