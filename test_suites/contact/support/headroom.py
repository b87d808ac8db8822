"""Measuring the headroom between dock and cell, and the current that flows with it."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from fixtures.cell import Cell
from fixtures.reaction import Reaction
from hil import Clock, Daq, Reading, Recording, Spec
from test_suites.contact.support.levels import (
    MOVED,
    RATE,
    SPAN,
    WHOLE_CYCLES,
    extremes,
    headroom_in,
)


@dataclass(frozen=True)
class Point:
    """What was measured at one cell voltage."""

    cell: float
    #: The lowest and the highest headroom.
    headrooms: list[Reading]
    currents: list[Reading]


class Headroom:
    """The dock's voltage minus the cell's."""

    def __init__(self, spec: Spec, daq: Daq, cell: Cell, clock: Clock) -> None:
        self.spec, self.daq, self.cell, self.clock = spec, daq, cell, clock

    def let_follow(self) -> None:
        """Wait longer than follow_time, so that a late dock fails that limit and no other."""
        self.clock.sleep(1.5 * self.spec.follow_time.high, "the dock to follow")

    def dock_voltage(self) -> Reading:
        """Read the dock's output."""
        return self.daq.read("dock_voltage", WHOLE_CYCLES)

    def dock_is_raised(self) -> bool:
        """Return whether the dock's output is above the range of initial_voltage."""
        [volts] = self.daq.stream("dock_voltage", WHOLE_CYCLES, rate=RATE)
        return bool(np.nanmean(volts.samples) > self.spec.initial_voltage.high + MOVED)

    def now(self) -> Reading:
        """Read the headroom."""
        return self.dock_voltage() - self.daq.read("cell_voltage", WHOLE_CYCLES)

    def capture(self, title: str) -> AbstractContextManager[Recording]:
        """Capture the voltages of dock and cell."""
        return self.daq.capture("dock_voltage", "cell_voltage", rate=RATE, title=title)

    def across(
        self, cells: list[float], title: str, *, periods: float = 1, currents: bool = False
    ) -> list[Point]:
        """Measure at each cell voltage for so many report periods, after the dock has followed.

        With `currents`, also read the cell's current throughout. It gets time to settle at the
        first voltage and after each large step up, which takes headroom away.
        """
        held = periods * self.spec.report_period.high
        visits: list[tuple[float, float, list[Reading]]] = []
        with self.capture(title) as capture:
            for cell in cells:
                disturbed = not visits or cell > self.cell.volts + MOVED
                self.cell.set(cell)
                self.let_follow()
                if currents and disturbed:
                    Reaction(self.clock, self.spec, "current_time").wait("the current to settle")
                if currents:
                    visits.append((cell, capture.now, self.cell.currents_for(held)))
                else:
                    visits.append((cell, capture.now, []))
                    capture.wait(held)
                capture.wait(3 * SPAN)
        # With wider spacing, the dock's own small steps would count as noise of the bench.
        headroom = headroom_in(capture, every=SPAN / 4)
        return [
            Point(cell, extremes(headroom.between(began, began + held)), amps)
            for cell, began, amps in visits
        ]
