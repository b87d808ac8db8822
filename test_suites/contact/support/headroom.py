"""The headroom between dock and cell, and how the dock follows a cell that moves."""

from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import pairwise

from fixtures import PATIENCE
from fixtures.cell import POLL, Cell
from hil import Clock, Daq, Reading, Recording, Spec, Trace, steps
from test_suites.contact.support.docking import EDGE, MOVED


def headroom_in(trace: Recording) -> Trace:
    return trace["dock_voltage"] - trace["cell_voltage"]


def extremes(trace: Trace) -> list[Reading]:
    """The lowest and highest level, with the noise of single samples averaged out."""
    quiet = trace.smoothed(0.01)
    return [quiet.min(), quiet.max()]


class Headroom:
    def __init__(self, spec: Spec, daq: Daq, cell: Cell, clock: Clock) -> None:
        self.spec, self.daq, self.cell, self.clock = spec, daq, cell, clock
        self._patience = PATIENCE * spec.follow_time.high

    def let_follow(self) -> None:
        """Give even a late dock its time. Where it goes is to be measured, so is not waited for."""
        self.clock.sleep(1.5 * self.spec.follow_time.high, "the dock to follow")

    def now(self) -> Reading:
        return self.daq.read("dock_voltage") - self.daq.read("cell_voltage")

    def over_reports(self, title: str) -> list[Reading]:
        """Its extremes over three report periods."""
        with self.capture(title) as trace:
            trace.wait(3 * self.spec.report_period.high)
        return extremes(headroom_in(trace))

    def with_currents(self) -> list[tuple[Reading, Reading]]:
        """It and the cell's current, read in turn all through a report period."""
        end, pairs = self.clock.now() + self.spec.report_period.high, []
        while self.clock.now() < end:
            pairs.append((self.now(), self.cell.smu.charge_current()))
            self.clock.sleep(POLL)
        return pairs

    def across(self, cells: list[float]) -> dict[float, list[Reading]]:
        """Its extremes over a whole report period, at each of these cell voltages."""
        began, held = {}, self.spec.report_period.high
        with self.capture("across the cell's range") as trace:
            for cell in cells:
                self.cell.set(cell)
                self.let_follow()
                began[cell] = trace.now
                trace.wait(held + EDGE)
        headroom = headroom_in(trace)
        return {cell: extremes(headroom.between(at, at + held)) for cell, at in began.items()}

    def capture(self, title: str) -> AbstractContextManager[Recording]:
        return self.daq.capture("dock_voltage", "cell_voltage", rate=500, title=title)

    def _wait_for_it(self, trace: Recording) -> None:
        low, high = (
            self.cell.volts + self.spec.headroom.low,
            self.cell.volts + self.spec.headroom.high,
        )
        trace.wait_until("dock_voltage", above=low, below=high, hold=0.06, within=self._patience)

    def worst_follow_times(self) -> dict[str, Reading]:
        """For a step up and a step down, at the worst moment between two reports.

        Each step comes a little later after the dock's last move, which keeps time with the
        reports. The worst moment may lie between two that were tried, so that gap is added.
        """
        middle, step = self.spec.condition("cell_voltage"), self.spec.condition("cell_step")
        self.cell.set(middle - step / 2)
        self.let_follow()
        with self.capture("steps of the cell") as trace:
            # The first pair only finds the rhythm.
            for pause in (EDGE, *steps(0, self.spec.report_period.high, 0.1)):
                for cell in (middle + step / 2, middle - step / 2):
                    trace.wait(pause)
                    self.cell.set(cell)
                    self._wait_for_it(trace)
            trace.wait(self.spec.report_period.high)

        edges = [edge for pulse in trace["cell_voltage"].pulses(middle) for edge in pulse]
        headroom, band = headroom_in(trace), self.spec.headroom
        ends = [*(edge.low - EDGE for edge in edges[1:]), headroom.end]
        back = [
            headroom.between(edge, end).settles_between(band.low, band.high)
            for edge, end in zip(edges, ends, strict=True)
        ]
        worst = {}
        for name, first in (("step up", 2), ("step down", 3)):
            tried = range(first, len(edges), 2)
            moments = sorted((edges[n] - back[n - 1]).value for n in tried)
            gap = max(later - earlier for earlier, later in pairwise(moments))
            longest = max((back[n] - edges[n] for n in tried), key=lambda time: time.high)
            worst[name] = Reading.between(longest.low, longest.high + gap, "s", longest.marks)
        return worst

    def moves_under_a_falling_cell(self) -> list[Reading]:
        """When the dock moved. Each report brings a new voltage, so this times them on any link."""
        ramp = steps(self.spec.condition("taper_start"), self.spec.condition("lowest_cell"), 0.01)
        self.cell.set(ramp[0])
        self.let_follow()
        with self.capture("the dock moves at each report") as trace:
            for cell in ramp:
                self.cell.set(cell)
                trace.wait(self.spec.report_period.nominal / 12)
        volts, lag = trace["dock_voltage"], round(2 * EDGE / trace["dock_voltage"].interval)
        # An offset cancels in the difference of a signal and its own past.
        fall = replace(
            volts.after(volts.start + lag * volts.interval),
            samples=volts.samples[:-lag] - volts.samples[lag:],
            offset_error=0.0,
        )
        moves = [
            replace(move, marks=tuple(replace(m, level=volts.at(move).value) for m in move.marks))
            for move in fall.rises(MOVED, hysteresis=MOVED / 2)
        ]
        return moves[1:]  # The first may be a small one, which crosses the level later.

    def _leave(self, volts: float) -> None:
        """Move the cell so that this much is left under the dock's present voltage."""
        self.cell.set(self.daq.read("dock_voltage").value - volts)

    def dock_movement_at(self, headrooms: list[float]) -> Reading:
        """How far the dock moves while the cell leaves it each of these for three periods."""
        with self.capture("while the headroom holds") as trace:
            for volts in headrooms:
                self._leave(volts)
                trace.wait(3 * self.spec.report_period.high, "a report that should not come")
        lowest, highest = extremes(trace["dock_voltage"])
        return highest - lowest

    def time_to_restore(self, short: float) -> Reading:
        """Raise the cell to leave too little headroom, and time the dock's answer."""
        with self.capture("the headroom falls short") as trace:
            before = self.cell.volts
            trace.wait(10 * EDGE)
            self._leave(short)
            self._wait_for_it(trace)
            self.let_follow()
        step = trace["cell_voltage"].first_rise_through((before + self.cell.volts) / 2)
        band = self.spec.headroom
        return headroom_in(trace).after(step).settles_between(band.low, band.high) - step
