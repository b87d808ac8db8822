"""The phone's firmware. It knows its input, its pack, and what the data line tells it."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.rig import Rig

from .cable import (
    CABLE_OHMS,
    NO,
    RESERVE,
    RIGHT,
    TOO_HIGH,
    TOO_LOW,
    YES,
    Cable,
    Frame,
    Topic,
)
from .power import Charger, Rail
from .settings import Settings

PATH_OHMS = 0.05
_PRESENT, _PLAIN_AT_MOST = 3.5, 5.5  # V at the input
_LOWEST_FAST = 6.3
#: Each step's share of fast_current, and how far below full_voltage it ends.
_STEPS = ((1.0, 0.5), (2 / 3, 0.3), (4 / 9, 0.1))
_TOO_FULL = 0.2  # V below full_voltage, from where offers are refused


class Mode(Enum):
    UNPLUGGED = auto()
    BOOTING = auto()
    NORMAL = auto()
    MATCHING = auto()
    MATCHED = auto()
    DIRECT = auto()


class Phone:
    def __init__(
        self, rig: Rig, settings: Settings, cable: Cable, changed: Callable[[], None]
    ) -> None:
        self.settings, self._cable, self._changed = settings, cable, changed
        self.charger = rig.part(Charger)(rig, settings, changed)
        self.rail = rig.part(Rail)(rig, settings, changed)
        self.mode = Mode.UNPLUGGED
        self.input_volts = self.pack_volts = self.direct_amps = self.rail_amps = 0.0
        self.fault = self.topping_off = False
        self.step = self.bad_polls = 0
        #: What the service port has asked for.
        self.hooks = dict.fromkeys(("never_right", "skip_contact_check", "overstate_path"), 0.0)
        self._adc_error = float(rig.random("phone adc").uniform(-0.002, 0.002))
        self._amps_before = 0.0
        self.boot_timer = rig.timeline.timer(self.boot)
        self.connect_timer = rig.timeline.timer(self.connect)
        self.silence_timer = rig.timeline.timer(self.miss_adapter)
        cable.hearers[False] = self.hear

    def direct_is_on(self) -> bool:
        return self.mode is Mode.DIRECT

    def leak(self) -> float:
        """The current out of the pack through the direct path's open switch."""
        return 0.0

    def normal_is_on(self) -> bool:
        """A boost converter cannot control its current from an input above the pack."""
        return self.mode is Mode.NORMAL and self.input_volts < _PLAIN_AT_MOST and not self.fault

    def enter(self, mode: Mode) -> None:
        if (mode is Mode.DIRECT) != (self.mode is Mode.DIRECT):
            self.rail.path_changed(mode is Mode.DIRECT)
        self.mode, self.bad_polls = mode, 0
        self._changed()

    def leave_fast_charge(self) -> None:
        if self.mode in (Mode.MATCHING, Mode.MATCHED, Mode.DIRECT):
            self.enter(Mode.NORMAL)

    def sense(self, input_volts: float, pack: float, direct: float, rail: float) -> None:
        was_on = self.normal_is_on()
        self.input_volts, self.pack_volts = input_volts, pack
        self.direct_amps, self.rail_amps = direct, rail
        if was_on != self.normal_is_on():
            self._changed()
        if input_volts < _PRESENT:
            if self.mode is not Mode.UNPLUGGED:
                self.lose_input()
        elif self.mode is Mode.UNPLUGGED:
            self.find_input()
        elif self.mode is Mode.DIRECT and pack >= self.settings.full_voltage - _STEPS[-1][1]:
            self.topping_off = True
            self.leave_fast_charge()

    def find_input(self) -> None:
        self.enter(Mode.BOOTING)
        self.boot_timer.start(self.settings.boot_time)

    def boot(self) -> None:
        self.rail.hand_over(True)
        self.enter(Mode.NORMAL)

    def lose_input(self) -> None:
        self.boot_timer.stop()
        self.charger.reset()
        self.topping_off = False
        self.rail.hand_over(False)
        self.enter(Mode.UNPLUGGED)

    def sense_fault(self, fault: bool) -> None:
        self.fault = fault
        self._changed()
        if fault:
            self.leave_fast_charge()

    def miss_adapter(self) -> None:
        self.leave_fast_charge()

    def send(self, frame: Frame) -> None:
        self._cable.send(frame, from_phone=True)

    def hear(self, frame: Frame) -> None:
        if self.mode in (Mode.UNPLUGGED, Mode.BOOTING):
            return
        self.silence_timer.start(self.settings.silence_timeout)
        match frame.topic:
            case Topic.OFFER:
                self.hear_offer()
            case Topic.MATCH if self.mode is Mode.MATCHING:
                self.hear_match()
            case Topic.CURRENT:
                self.hear_current()
            case Topic.PACK_VOLTAGE:
                self.send(Frame(Topic.PACK_VOLTAGE, True, value=self.reported_pack()))
            case Topic.OUTPUT_VOLTAGE:
                self.hear_output_voltage(frame.value)
            case Topic.BAD_CONTACT:
                self.leave_fast_charge()

    def reported_pack(self) -> float:
        return self.pack_volts + self._adc_error

    def is_too_full(self) -> bool:
        return self.topping_off or self.pack_volts > self.settings.full_voltage - _TOO_FULL

    def consents(self) -> bool:
        return self.pack_volts > _LOWEST_FAST and not (self.fault or self.is_too_full())

    def hear_offer(self) -> None:
        yes, ohms = self.consents(), PATH_OHMS + self.hooks["overstate_path"]
        self.send(Frame(Topic.OFFER, True, YES if yes else NO, ohms))
        self.step = 0
        self.enter(Mode.MATCHING if yes else Mode.NORMAL)

    def judge_voltage(self) -> int:
        excess = self.input_volts - self.reported_pack() - self.settings.match_headroom
        if excess < -0.05:
            return TOO_LOW
        return TOO_HIGH if excess > 0.1 or self.hooks["never_right"] else RIGHT

    def hear_match(self) -> None:
        self.send(Frame(Topic.MATCH, True, code := self.judge_voltage()))
        if code == RIGHT:
            self.enter(Mode.MATCHED)

    def next_step(self) -> int:
        due = self.pack_volts >= self.settings.full_voltage - _STEPS[self.step][1]
        return min(self.step + due, len(_STEPS) - 1)

    def highest_current(self) -> float:
        """The pack's share and the rail's, so that a load takes nothing from the pack."""
        return (self.settings.fast_current * _STEPS[self.step][0] + self.rail_amps) * RESERVE

    def hear_current(self) -> None:
        if self.mode not in (Mode.MATCHED, Mode.DIRECT):
            self.send(Frame(Topic.CURRENT, True))  # No current at all: back to 5 V, please.
            return
        self.step = self.next_step()
        self.send(Frame(Topic.CURRENT, True, value=self.highest_current()))
        if self.mode is Mode.DIRECT:
            self.send(Frame(Topic.OUTPUT_VOLTAGE))
        else:
            self.connect_timer.start(0.03)  # By then the adapter has lowered its limit.

    def connect(self) -> None:
        if self.mode is Mode.MATCHED:
            self.enter(Mode.DIRECT)

    def hear_output_voltage(self, output: float) -> None:
        self.bad_polls = self.bad_polls + 1 if self.contact_is_bad(output) else 0
        self._amps_before = self.direct_amps
        if self.bad_polls >= 2:
            self.send(Frame(Topic.BAD_CONTACT))
            self.leave_fast_charge()

    def contact_is_bad(self, output: float) -> bool:
        steady = self.direct_amps > 1.0 and abs(self.direct_amps - self._amps_before) < 0.02
        if not steady or self.hooks["skip_contact_check"]:
            return False
        drop = output - self.reported_pack() - self.direct_amps * PATH_OHMS
        contact = drop / (self.direct_amps + self.rail_amps) - CABLE_OHMS
        return contact > self.settings.contact_resistance_limit
