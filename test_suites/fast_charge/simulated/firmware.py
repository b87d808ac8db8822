"""What the firmware of adapter and phone have in common: a processor, and the stages' table."""

from collections.abc import Callable
from functools import partial

from hil.sim.habits import Converter, Debounce, Timing
from hil.sim.rig import Rig

from .cable import Cable, Frame
from .settings import Settings

#: Each stage's share of fast_current, and how many volts below full_voltage it ends.
STAGES = ((1.0, 0.5), (2 / 3, 0.3), (4 / 9, 0.1))
#: Where message 3 comes only once, the phone asks for so many amperes more, for its rail.
RAIL_ALLOWANCE = 1.2


class Firmware:
    """One end of the cable. It has its own timers, main loop and converter."""

    is_phone: bool

    def __init__(
        self, rig: Rig, settings: Settings, cable: Cable, changed: Callable[[], None]
    ) -> None:
        self.settings, self._cable, self._changed = settings, cable, changed
        self.timeline = rig.timeline
        name = "phone" if self.is_phone else "adapter"
        self.timing = Timing(rig, settings, name)
        self.voltmeter = Converter(rig, settings, name, full_scale=10.0)
        #: The stage of the constant current, from 0.
        self.stage = 0
        self._stage_is_over = Debounce(rig.timeline, changed, settings.stage_debounce)
        cable.hearers[not self.is_phone] = self._notice
        cable.damage_hearers.append(self.hear_damaged)

    def after(self, seconds: float) -> float:
        """Return how long a timer of this length takes, until the main loop sees it."""
        return self.timing.noticed_after(self.timing.jittered(seconds))

    def send(self, frame: Frame) -> None:
        """Put a frame on the data line."""
        self._cable.send(frame, from_phone=self.is_phone)

    def hear(self, frame: Frame) -> None:
        """Act on a frame from the other end."""
        raise NotImplementedError

    def hear_damaged(self) -> None:
        """Drop a frame whose CRC is wrong."""

    def restart_stages(self) -> None:
        """Go back to the first stage."""
        self.stage = 0
        self._stage_is_over.reset()

    def stage_at(self, pack: float) -> int:
        """Return the stage that is due at this pack voltage. It never goes back."""
        if not self._stage_is_over.above(pack, self.settings.full_voltage - STAGES[self.stage][1]):
            return self.stage
        self._stage_is_over.reset()
        return min(self.stage + 1, int(self.settings.stages) - 1)

    def _notice(self, frame: Frame) -> None:
        if delay := self.timing.noticed_after():
            self.timeline.timer(partial(self.hear, frame)).start(delay)
        else:
            self.hear(frame)
