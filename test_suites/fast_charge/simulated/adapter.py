"""The adjustable adapter. It knows its own output, and what the data line tells it."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.rig import Rig

from .cable import (
    CABLE_OHMS,
    RESERVE,
    RIGHT,
    TOO_LOW,
    YES,
    Cable,
    Frame,
    Topic,
)
from .settings import Settings

_PLAIN_VOLTS, _PLAIN_AMPS, _HIGHEST_VOLTS = 5.0, 3.0, 9.9
_MATCH_PAUSE, _RAMP_TICK = 0.065, 0.025
#: How far above the pack it may go to drive its current.
_COMPLIANCE = 1.6


class State(Enum):
    DETACHED = auto()
    PLAIN = auto()
    MATCHING = auto()
    DIRECT = auto()
    #: As PLAIN, but with no offers until it is plugged in anew.
    BARRED = auto()


class Adapter:
    def __init__(
        self, rig: Rig, settings: Settings, cable: Cable, changed: Callable[[], None]
    ) -> None:
        self.settings, self._cable, self._changed = settings, cable, changed
        self.state = State.DETACHED
        #: What its converter is set to, and what it measures at its output.
        self.set_volts, self.set_amps = _PLAIN_VOLTS, _PLAIN_AMPS
        self.volts = self.amps = 0.0
        self.goal = self.path_ohms = 0.0
        self.bad_polls = 0
        timer = rig.timeline.timer
        self.offer_timer, self.match_timer = timer(self.offer), timer(self.give_up_matching)
        self.step_timer, self.poll_timer = timer(self.ask_match), timer(self.poll)
        self.ramp_timer, self.silence_timer = timer(self.ramp), timer(self.miss_phone)
        cable.hearers[True] = self.hear

    def attach(self, attached: bool) -> None:
        self.fall_back(State.PLAIN if attached else State.DETACHED)

    def sense(self, volts: float, amps: float) -> None:
        self.volts, self.amps = volts, amps
        if self.state is not State.PLAIN or not self.current_suffices():
            self.offer_timer.stop()
        elif not self.offer_timer.running:
            self.offer_timer.start(self.settings.offer_time)

    def current_suffices(self) -> bool:
        return self.amps >= self.settings.offer_current

    def ripple(self) -> float:
        """Peak to peak, in amperes."""
        return self.settings.current_ripple * self.amps if self.state is State.DIRECT else 0.0

    def send(self, frame: Frame) -> None:
        self._cable.send(frame, from_phone=False)

    def put_out(self, volts: float, amps: float) -> None:
        self.set_volts, self.set_amps = min(max(volts, _PLAIN_VOLTS), _HIGHEST_VOLTS), amps
        self._changed()

    def fall_back(self, state: State = State.PLAIN) -> None:
        self.state, self.bad_polls = state, 0
        for timer in (self.offer_timer, self.match_timer, self.step_timer, self.poll_timer):
            timer.stop()
        self.ramp_timer.stop()
        self.silence_timer.stop()
        self.put_out(_PLAIN_VOLTS, _PLAIN_AMPS)

    def hear(self, frame: Frame) -> None:
        if self.state in (State.MATCHING, State.DIRECT):
            self.silence_timer.start(self.settings.silence_timeout)
        match self.state, frame.topic:
            case State.PLAIN, Topic.OFFER:
                self.hear_consent(frame)
            case State.MATCHING, Topic.MATCH:
                self.hear_match(frame.code)
            case State.MATCHING | State.DIRECT, Topic.CURRENT:
                self.hear_current(frame.value)
            case State.DIRECT, Topic.PACK_VOLTAGE:
                self.hear_pack_voltage(frame.value)
            case State.DIRECT, Topic.OUTPUT_VOLTAGE:
                self.send(Frame(Topic.OUTPUT_VOLTAGE, True, value=self.volts))
            case _, Topic.BAD_CONTACT:
                self.hear_bad_contact()

    def offer(self) -> None:
        self.send(Frame(Topic.OFFER))
        self.offer_timer.start(self.settings.offer_time)

    def hear_consent(self, frame: Frame) -> None:
        if frame.code == YES:
            self.state, self.path_ohms = State.MATCHING, frame.value
            self.offer_timer.stop()
            self.match_timer.start(self.settings.match_timeout)
            self.silence_timer.start(self.settings.silence_timeout)
            self.step_timer.start(_MATCH_PAUSE)

    def ask_match(self) -> None:
        self.send(Frame(Topic.MATCH))

    def hear_match(self, code: int) -> None:
        if code == RIGHT:
            self.match_timer.stop()
            self.send(Frame(Topic.CURRENT))
        else:
            self.put_out(self.set_volts + self.step(code), self.set_amps)
            self.step_timer.start(_MATCH_PAUSE)

    def step(self, code: int) -> float:
        return self.settings.voltage_step * (1 if code == TOO_LOW else -1)

    def give_up_matching(self) -> None:
        self.fall_back()

    def hear_current(self, highest: float) -> None:
        if not highest:
            self.fall_back()
            return
        if self.state is State.MATCHING:
            self.begin_direct()
        self.goal = self.aim(highest)
        if not self.ramp_timer.running:
            self.ramp()

    def aim(self, highest: float) -> float:
        return highest / RESERVE

    def begin_direct(self) -> None:
        """The limit starts from what flows now, or the headroom would drive a step of amperes."""
        self.state = State.DIRECT
        self.put_out(self.set_volts + _COMPLIANCE / 2, self.amps)
        self.poll_timer.start(self.settings.poll_period)

    def ramp(self) -> None:
        amps = min(self.goal, self.set_amps + self.settings.current_ramp * _RAMP_TICK)
        if amps != self.set_amps:
            self.put_out(self.set_volts, amps)
            self.ramp_timer.start(_RAMP_TICK)

    def poll(self) -> None:
        self.send(Frame(Topic.PACK_VOLTAGE))
        self.poll_timer.start(self.settings.poll_period)

    def hear_pack_voltage(self, pack: float) -> None:
        # One bad poll may be a pack that moved between the two readings.
        self.bad_polls = self.bad_polls + 1 if self.contact_is_bad(pack) else 0
        if self.bad_polls >= 2:
            self.send(Frame(Topic.BAD_CONTACT))
            self.fall_back(State.BARRED)
        else:
            self.put_out(pack + _COMPLIANCE, self.set_amps)
            self.send(Frame(Topic.CURRENT))

    def contact_is_bad(self, pack: float) -> bool:
        if self.ramp_timer.running or self.amps < 1.0:
            return False
        contact = (self.volts - pack) / self.amps - self.path_ohms - CABLE_OHMS
        return contact > self.settings.contact_resistance_limit

    def hear_bad_contact(self) -> None:
        self.fall_back(State.BARRED)

    def miss_phone(self) -> None:
        self.fall_back()
