"""The stand-in for the native library, when the emulated device is in this process."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from hil.sim.labjack.device import EmulatedLabJack
from hil.sim.labjack.library import Library
from hil.sim.timeline import Timeline, VirtualClock


class LocalLibrary(Library[EmulatedLabJack]):
    """The stand-in library for an emulated LabJack in this process, on simulated time."""

    def __init__(self, device: EmulatedLabJack, timeline: Timeline, address: str | None) -> None:
        super().__init__(device, VirtualClock(timeline), address)
        self._timeline = timeline
        self._now = partial(getattr, timeline, "now")  # The fastest way: each read asks for it.

    @contextmanager
    def repeating(self, seconds: float, job: Callable[[], None]) -> Iterator[None]:
        """Run `job` every so many simulated seconds, in place of a driver's background thread."""

        def run() -> None:
            job()
            timer.start(seconds)

        timer = self._timeline.timer(run)
        timer.start(seconds)
        try:
            yield
        finally:
            timer.stop()
