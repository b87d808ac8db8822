"""The adjustable adapter. It knows its own output, and what the data line tells it."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.habits import Debounce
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
from .firmware import RAIL_ALLOWANCE, STAGES, Firmware
from .settings import Settings

_PLAIN_VOLTS, _PLAIN_AMPS, _HIGHEST_VOLTS = 5.0, 3.0, 9.9
_MATCH_PAUSE, _RAMP_TICK = 0.065, 0.025
#: How far above the pack it may go to drive its current.
_COMPLIANCE = 1.6
#: It leaves that ceiling alone while the pack moves by less than this.
_DEAD_BAND = 0.02


class State(Enum):
    """What the adapter is doing."""

    DETACHED = auto()
    PLAIN = auto()
    MATCHING = auto()
    DIRECT = auto()
    #: As PLAIN, but with no offers until it is plugged in anew. Only a faulty adapter gets here.
    BARRED = auto()


class Adapter(Firmware):
    """Offers fast charging, matches its voltage to the pack, and then regulates the current."""

    is_phone = False

    def __init__(
        self, rig: Rig, settings: Settings, cable: Cable, changed: Callable[[], None]
    ) -> None:
        super().__init__(rig, settings, cable, changed)
        self.state = State.DETACHED
        #: What its converter is set to, and what it measures at its output.
        self.set_volts, self.set_amps = _PLAIN_VOLTS, _PLAIN_AMPS
        self.volts = self.amps = 0.0
        self.goal = self.path_ohms = 0.0
        self.bad_polls = 0
        #: The last answer to message 3, and the rail's current as message 6 last told it.
        self.highest = self.rail_amps = 0.0
        #: The most that it can give, where the service port has set that. Zero is no limit.
        self.own_limit = 0.0
        self._loaded = Debounce(rig.timeline, changed, 0.0, settings.offer_debounce)
        timer = rig.timeline.timer
        self.offer_timer, self.match_timer = timer(self.offer), timer(self.give_up_matching)
        self.step_timer, self.poll_timer = timer(self.ask_match), timer(self.poll)
        self.ramp_timer, self.silence_timer = timer(self.ramp), timer(self.miss_phone)

    def attach(self, attached: bool) -> None:
        """Start afresh as the plug goes in or comes out."""
        self.fall_back(State.PLAIN if attached else State.DETACHED)

    def derate(self, amps: float) -> None:
        """Act as a weaker model, which can give only so many amperes."""
        self.own_limit = amps

    def sense(self, volts: float, amps: float) -> None:
        """Measure the output, and count the time for an offer."""
        self.volts, self.amps = volts, amps
        if not self._loaded.update(self.current_suffices()) or self.state is not State.PLAIN:
            self.offer_timer.stop()
        elif not self.offer_timer.running:
            self.offer_timer.start(self.after(self.settings.offer_time))

    def current_suffices(self) -> bool:
        """Return whether offer_current flows, less the hysteresis once it has."""
        hysteresis = self.settings.offer_hysteresis * self._loaded.state
        return self.amps >= self.settings.offer_current - hysteresis

    def ripple(self) -> float:
        """Return the ripple of the direct current, peak to peak, in amperes."""
        return self.settings.current_ripple * self.amps if self.state is State.DIRECT else 0.0

    def put_out(self, volts: float, amps: float) -> None:
        """Set the converter's voltage and current limit."""
        self.set_volts, self.set_amps = min(max(volts, _PLAIN_VOLTS), _HIGHEST_VOLTS), amps
        self._changed()

    def fall_back(self, state: State = State.PLAIN) -> None:
        """Go back to plain 5 V."""
        self.state, self.bad_polls, self.rail_amps = state, 0, 0.0
        self.restart_stages()
        self._loaded.reset()
        for timer in (self.offer_timer, self.match_timer, self.step_timer, self.poll_timer):
            timer.stop()
        self.ramp_timer.stop()
        self.silence_timer.stop()
        self.put_out(_PLAIN_VOLTS, _PLAIN_AMPS)

    def hear(self, frame: Frame) -> None:
        """Act on a frame from the phone."""
        if self.state in (State.MATCHING, State.DIRECT):
            self.silence_timer.start(self.after(self.settings.silence_timeout))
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
                self.rail_amps = frame.value
                self.send(Frame(Topic.OUTPUT_VOLTAGE, True, value=self.reported_volts()))
            case _, Topic.BAD_CONTACT:
                self.hear_bad_contact()

    def reported_volts(self) -> float:
        """Return its output voltage, as its converter reads it."""
        return self.voltmeter.read(self.volts)

    def offer(self) -> None:
        """Send message 1, and count the time for the next."""
        self.send(Frame(Topic.OFFER))
        self.offer_timer.start(self.after(self.settings.offer_time))

    def hear_consent(self, frame: Frame) -> None:
        """Begin to match after a yes."""
        if frame.code == YES:
            self.state, self.path_ohms = State.MATCHING, frame.value
            self.offer_timer.stop()
            self.match_timer.start(self.after(self.settings.match_timeout))
            self.silence_timer.start(self.after(self.settings.silence_timeout))
            self.step_timer.start(_MATCH_PAUSE)

    def ask_match(self) -> None:
        """Send message 2."""
        self.send(Frame(Topic.MATCH))

    def hear_match(self, code: int) -> None:
        """Act on an answer to message 2: step the voltage, or go on to message 3."""
        if code == RIGHT:
            self.match_timer.stop()
            self.send(Frame(Topic.CURRENT))
        else:
            self.put_out(self.set_volts + self.step(code), self.set_amps)
            self.step_timer.start(_MATCH_PAUSE)

    def step(self, code: int) -> float:
        """Return the volts to add after the answer "too low" or "too high"."""
        return self.settings.voltage_step * (1 if code == TOO_LOW else -1)

    def give_up_matching(self) -> None:
        """Start again at match_timeout."""
        self.fall_back()

    def hear_current(self, highest: float) -> None:
        """Act on an answer to message 3. No current at all ends fast charging."""
        if not highest:
            self.fall_back()
            return
        if self.state is State.MATCHING:
            self.begin_direct()
        self.highest = highest
        self.regulate()

    def regulate(self) -> None:
        """Head for the current that is due."""
        self.goal = self.within_own_limit(self.aim(self.highest))
        if not self.ramp_timer.running:
            self.ramp()

    def aim(self, highest: float) -> float:
        """Return the current to give, for an answer to message 3."""
        if self.settings.asks_once:
            return (highest / RESERVE - RAIL_ALLOWANCE) * STAGES[self.stage][0] + self.rail_amps
        return highest / RESERVE

    def within_own_limit(self, amps: float) -> float:
        """Return as much of a current as it can give."""
        return min(amps, self.own_limit or amps)

    def begin_direct(self) -> None:
        """Start the direct charge. The limit starts at the present current, to avoid a step."""
        self.state = State.DIRECT
        self.put_out(self.set_volts + _COMPLIANCE / 2, self.amps)
        self.poll_timer.start(self.after(self.settings.poll_period))
        if self.settings.loop_period:  # The phone's switch closes so much later.
            self.ramp_timer.start(self.settings.loop_period + 0.02)

    def ramp(self) -> None:
        """Move the current limit one tick toward the goal."""
        amps = min(self.goal, self.set_amps + self.settings.current_ramp * _RAMP_TICK)
        if self.settings.current_fall:
            amps = max(amps, self.set_amps - self.settings.current_fall * _RAMP_TICK)
        if amps != self.set_amps:
            self.put_out(self.set_volts, amps)
            self.ramp_timer.start(_RAMP_TICK)

    def poll(self) -> None:
        """Send message 4."""
        self.send(Frame(Topic.PACK_VOLTAGE))
        self.poll_timer.start(self.after(self.settings.poll_period))

    def hear_pack_voltage(self, pack: float) -> None:
        """Check the contact, and find out which current is due."""
        self.bad_polls = self.bad_polls + 1 if self.contact_is_bad(pack) else 0
        if self.bad_polls >= self.settings.contact_polls:
            self.send(Frame(Topic.BAD_CONTACT))
            self.hear_bad_contact()
            return
        if abs(min(pack + _COMPLIANCE, _HIGHEST_VOLTS) - self.set_volts) > _DEAD_BAND:
            self.put_out(pack + _COMPLIANCE, self.set_amps)
        if self.settings.asks_once:
            self.stage = self.stage_at(pack)
            self.regulate()
        else:
            self.send(Frame(Topic.CURRENT))

    def contact_is_bad(self, pack: float) -> bool:
        """Return whether the drop to the pack is too large, at a steady current."""
        if self.ramp_timer.running or self.amps < 1.0:
            return False
        contact = (self.voltmeter.read(self.volts) - pack) / self.amps - self.path_ohms - CABLE_OHMS
        return contact > self.settings.contact_resistance_limit

    def hear_bad_contact(self) -> None:
        """Start again after message 5. The phone remembers it, and refuses."""
        self.fall_back()

    def miss_phone(self) -> None:
        """Start again at silence_timeout."""
        self.fall_back()
