"""The cradle. It knows of the device only what it senses on the coil."""

from enum import Enum, auto

from hil.sim.rig import Rig

from .coil import Coil

_DETECTION_TIME = 0.3
_MESSAGE_TIME = 0.03
_LONGEST_SILENCE = 1.5


class State(Enum):
    UNPLUGGED = auto()
    EMPTY = auto()
    POWERING = auto()
    STOPPED = auto()


class Cradle:
    def __init__(self, rig: Rig, coil: Coil) -> None:
        self.timeline, self.coil = rig.timeline, coil
        self.state = State.UNPLUGGED
        self.detection_time = _DETECTION_TIME * rig.random("cradle").uniform(0.9, 1.1)
        self.detection = rig.timeline.timer(self.detect)
        self.message = rig.timeline.timer(self.hear_stop)
        self.silence = rig.timeline.timer(self.stop)
        coil.coupled.watch(self.sense_coupling)
        coil.keep_alive.watch(self.sense_keep_alive)
        coil.stop.watch(self.sense_stop)

    def supply(self, powered: bool) -> None:
        if powered and self.state is State.UNPLUGGED:
            self.enter(State.EMPTY)
            self.sense_coupling()
        elif not powered and self.state is not State.UNPLUGGED:
            self.detection.stop()
            self.enter(State.UNPLUGGED)

    def enter(self, state: State) -> None:
        self.state = state
        self.message.stop()
        self.coil.driven.set(state is State.POWERING)
        self.sense_keep_alive()

    def sense_coupling(self) -> None:
        if self.state is not State.UNPLUGGED:
            self.detection.start(self.detection_time)

    def detect(self) -> None:
        if not self.coil.coupled.value:
            self.notice_lift()
        elif self.state is State.EMPTY:
            self.enter(State.POWERING)

    def notice_lift(self) -> None:
        self.enter(State.EMPTY)

    def sense_keep_alive(self) -> None:
        if self.state is State.POWERING and not self.coil.keep_alive.value:
            self.silence.start(_LONGEST_SILENCE)
        else:
            self.silence.stop()

    def sense_stop(self) -> None:
        if self.state is State.POWERING and self.coil.stop.value:
            self.message.start(_MESSAGE_TIME)
        else:
            self.message.stop()

    def hear_stop(self) -> None:
        self.stop()

    def stop(self) -> None:
        self.enter(State.STOPPED)
