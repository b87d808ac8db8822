"""Giving a device in on-demand mode more headroom than its setting, or too little."""

from collections.abc import Iterator
from dataclasses import replace

from hil import Reading
from test_suites.contact.support.dock import Dock
from test_suites.contact.support.levels import extremes, level_of


class OnDemand:
    """A docked device in on-demand mode. `setting` is the dock's register, in volts."""

    def __init__(self, dock: Dock, setting: float) -> None:
        self._dock, self._condition = dock, dock.spec.condition
        dock.dock_afresh(self._condition("lowest_cell") + 2 * self._condition("excess_headroom"))
        dock.move_cell(dock.cell.volts)
        # Dock and device both have errors, so the device may take either of these for its setting.
        self._setting = max(setting, dock.headroom.now().value)

    def leave_just_enough(self) -> None:
        """Move the cell so that the headroom is headroom_margin above its setting."""
        # A device that was still asking may bring the dock down once more.
        for _ in range(2):
            self._leave(self._setting + self._condition("headroom_margin"))
            self._dock.reaction("asking_time").wait("the device to stop asking")

    def dock_movement(self) -> Reading:
        """Watch at this headroom, then at excess_headroom. Any report would bring the dock down."""
        dock, watch = self._dock, self._condition("silent_time")
        volts = dock.headroom.dock_voltage().value
        with dock.headroom.capture("while the headroom holds") as capture:
            capture.wait(watch, "a report that should not come")
            dock.cell.set(volts - self._setting - self._condition("excess_headroom"))
            capture.wait(watch, "a report that should not come")
        # The errors of one input cancel in a small difference of its own readings.
        level = replace(level_of(capture["dock_voltage"]), gain_error=0.0, offset_error=0.0)
        lowest, highest = extremes(level)
        return highest - lowest

    def shortfalls(self) -> Iterator[Reading]:
        """Raise the cell again and again to leave too little, and yield each restored headroom."""
        dock, least = self._dock, self._dock.spec.headroom.low
        short, count = least - self._condition("shortfall"), 0
        while dock.headroom.dock_voltage().value - short <= self._condition("taper_start"):
            self._leave(short)
            count += 1
            dock.reaction("asking_time").expect(
                lambda: dock.headroom.now().value > (least + short) / 2,
                f"the dock to answer shortfall {count}, with {short:.3f} V of headroom left",
                after=dock.spec.follow_time.high,
            )
            dock.headroom.let_follow()
            yield dock.headroom.now()

    def _leave(self, volts: float) -> None:
        self._dock.cell.set(self._dock.headroom.dock_voltage().value - volts)
