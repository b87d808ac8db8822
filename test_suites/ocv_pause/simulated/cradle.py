"""The simulated cradle. It sees the device only through its coil."""

from enum import Enum, auto

from hil.sim.habits import Timing
from hil.sim.rig import Rig

from .coil import Coil
from .settings import Settings

_MESSAGE_TIME = 0.03
#: How long it waits for a keep-alive message.
_LONGEST_SILENCE = 1.5


class State(Enum):
    """What the cradle is doing."""

    UNPLUGGED = auto()
    EMPTY = auto()
    POWERING = auto()
    STOPPED = auto()


class Cradle:
    """The cradle's firmware. It pings until a device is there, and gives power until a stop."""

    def __init__(self, rig: Rig, settings: Settings, coil: Coil) -> None:
        self.timeline, self.settings, self.coil = rig.timeline, settings, coil
        self.timing = Timing(rig, settings, "cradle")
        self.state = State.UNPLUGGED
        self.detection_time = settings.detection_time * rig.random("cradle").uniform(0.9, 1.1)
        self.detection = rig.timeline.timer(self.detect)
        self.message = rig.timeline.timer(self.hear_stop)
        self.silence = rig.timeline.timer(self.stop)
        self._boot = rig.timeline.timer(self._finish_booting)
        self._ping = rig.timeline.timer(self._switch_ping)
        coil.coupled.watch(self.sense_coupling)
        coil.keep_alive.watch(self.sense_keep_alive)
        coil.stop.watch(self.sense_stop)

    def supply(self, powered: bool) -> None:
        """Boot when the supply comes, and forget everything when it goes."""
        if not powered:
            self._boot.stop()
            if self.state is not State.UNPLUGGED:
                self.detection.stop()
                self.enter(State.UNPLUGGED)
        elif self.state is State.UNPLUGGED and not self._boot.running:
            self._boot.start(self.settings.cradle_boot_time)

    def drives(self) -> bool:
        """Return whether it gives continuous power."""
        return self.state is State.POWERING

    def ping_time(self) -> float:
        """Return the length of the next ping, in seconds."""
        return self.timing.jittered(self.settings.ping_time)

    def enter(self, state: State) -> None:
        """Go to a state, and drive or ping the coil as that state does."""
        self.state = state
        self.message.stop()
        self.coil.driven.set(self.drives())
        self._ping.stop()
        if state in (State.EMPTY, State.STOPPED) and self.settings.ping_time:
            self._ping.start(self.settings.ping_gap)
        self.coil.pinging.set(False)
        self.sense_keep_alive()

    def sense_coupling(self) -> None:
        """Start to notice a placing or a lift."""
        if self.state is not State.UNPLUGGED:
            self.detection.start(self.timing.noticed_after(self.detection_time))

    def detect(self) -> None:
        """Act on a placing or a lift."""
        if not self.coil.coupled.value:
            self.notice_lift()
        elif self.state is State.EMPTY:
            self.enter(State.POWERING)

    def notice_lift(self) -> None:
        """Forget the device, and any stop."""
        self.enter(State.EMPTY)

    def sense_keep_alive(self) -> None:
        """Time a silence of the device."""
        if self.state is State.POWERING and not self.coil.keep_alive.value:
            self.silence.start(_LONGEST_SILENCE)
        else:
            self.silence.stop()

    def sense_stop(self) -> None:
        """Start to receive a stop message."""
        if self.state is State.POWERING and self.coil.stop.value:
            self.message.start(_MESSAGE_TIME)
        else:
            self.message.stop()

    def hear_stop(self) -> None:
        """Act on a whole stop message."""
        self.stop()

    def stop(self) -> None:
        """End the power until the next lift."""
        self.enter(State.STOPPED)

    def _finish_booting(self) -> None:
        self.enter(State.EMPTY)
        self.sense_coupling()

    def _switch_ping(self) -> None:
        begins = not self.coil.pinging.value
        self._ping.start(self.ping_time() if begins else self.settings.ping_gap)
        self.coil.pinging.set(begins)
