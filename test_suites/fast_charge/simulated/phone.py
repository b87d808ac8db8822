"""The phone's firmware. It knows its input, its pack, and what the data line tells it."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.habits import Debounce, SelfHeating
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
from .firmware import RAIL_ALLOWANCE, STAGES, Firmware
from .power import Charger, Rail
from .settings import Settings

_COPPER = 0.0039  # the share by which the path's resistance rises, for each kelvin
_PRESENT, _PLAIN_AT_MOST = 3.5, 5.5  # V at the input
_LOWEST_FAST = 6.3
_TOO_FULL = 0.2  # V below full_voltage, from where offers are refused


class Mode(Enum):
    """What the phone is doing."""

    UNPLUGGED = auto()
    BOOTING = auto()
    NORMAL = auto()
    MATCHING = auto()
    MATCHED = auto()
    DIRECT = auto()


class Phone(Firmware):
    """Answers the adapter, and chooses between the normal and the direct path."""

    is_phone = True

    def __init__(
        self, rig: Rig, settings: Settings, cable: Cable, changed: Callable[[], None]
    ) -> None:
        super().__init__(rig, settings, cable, changed)
        self.charger = rig.part(Charger)(rig, settings, changed)
        self.rail = rig.part(Rail)(rig, settings, changed)
        self.mode = Mode.UNPLUGGED
        self.input_volts = self.pack_volts = self.direct_amps = self.rail_amps = 0.0
        self.fault = self.topping_off = False
        #: Message 5 has passed since it was plugged in.
        self.barred = False
        self.bad_polls = 0
        #: What the service port has asked for.
        self.hooks = dict.fromkeys(("never_right", "skip_contact_check", "overstate_path"), 0.0)
        self._adc_error = float(rig.random("phone adc").uniform(-0.002, 0.002))
        self._amps_before = 0.0
        self.boot_timer = rig.timeline.timer(self.boot)
        self.connect_timer = rig.timeline.timer(self.connect)
        self.silence_timer = rig.timeline.timer(self.miss_adapter)
        self.forget_timer = rig.timeline.timer(self.forget_bad_contact)
        wait = settings.fault_debounce
        self._faulty = Debounce(rig.timeline, self._fault_changed, wait, wait, self.timing)
        self._nearly_full = Debounce(rig.timeline, changed, settings.stage_debounce)
        self._heat, self._around = SelfHeating(rig, settings), rig.temperature
        self._heat.temperature.watch(changed)

    def path_ohms(self) -> float:
        """Return the direct path's true resistance."""
        rise = self._heat.temperature.value - self._around.value
        return self.settings.path_resistance * (1 + _COPPER * rise)

    def stated_path_ohms(self) -> float:
        """Return the resistance for the answer to message 1."""
        return self.settings.path_resistance

    def direct_is_on(self) -> bool:
        """Return whether the direct path's switch is closed."""
        return self.mode is Mode.DIRECT

    def leak(self) -> float:
        """Return the current out of the pack through the direct path's open switch."""
        return 0.0

    def normal_is_on(self) -> bool:
        """Return whether the normal path may charge. It cannot from an input above the pack."""
        return self.mode is Mode.NORMAL and self.input_volts < _PLAIN_AT_MOST and not self.fault

    def enter(self, mode: Mode) -> None:
        """Change to another mode."""
        if (mode is Mode.DIRECT) != (self.mode is Mode.DIRECT):
            self.rail.path_changed(mode is Mode.DIRECT)
        self.mode, self.bad_polls = mode, 0
        self._changed()

    def leave_fast_charge(self) -> None:
        """Go back to the normal path, from a match or a direct charge."""
        if self.mode in (Mode.MATCHING, Mode.MATCHED, Mode.DIRECT):
            self.enter(Mode.NORMAL)

    def sense(self, input_volts: float, pack: float, direct: float, rail: float) -> None:
        """Act on the voltages at input and pack, and the currents of direct path and rail."""
        was_on = self.normal_is_on()
        self.input_volts, self.pack_volts = input_volts, pack
        self.direct_amps, self.rail_amps = direct, rail
        if abs(rail - self.charger.rail_amps) > 0.05:
            self.charger.rail_amps = rail
            self._changed()
        self._heat.dissipate(round((direct / self.settings.fast_current) ** 2, 1))
        high = pack >= self.settings.full_voltage - STAGES[-1][1]
        nearly_full = self._nearly_full.update(high and self.mode is Mode.DIRECT)
        if was_on != self.normal_is_on():
            self._changed()
        if input_volts < _PRESENT:
            if self.mode is not Mode.UNPLUGGED:
                self.lose_input()
        elif self.mode is Mode.UNPLUGGED:
            self.find_input()
        elif self.mode is Mode.DIRECT and nearly_full:
            self.topping_off = True
            self.leave_fast_charge()

    def find_input(self) -> None:
        """Begin to boot."""
        self.enter(Mode.BOOTING)
        self.forget_timer.stop()
        self.boot_timer.start(self.after(self.settings.boot_time))

    def boot(self) -> None:
        """Finish booting: feed the rail from the input, and begin the normal charge."""
        self.rail.hand_over(True)
        self.enter(Mode.NORMAL)

    def lose_input(self) -> None:
        """Put the rail on the pack at once, and forget the charge."""
        self.boot_timer.stop()
        self.forget_timer.start(self.settings.unplug_debounce)
        self.charger.reset()
        self.topping_off = False
        self.rail.hand_over(False)
        self.enter(Mode.UNPLUGGED)

    def bar(self) -> None:
        """Leave fast charging after message 5, and refuse it until unplugged."""
        self.barred = True
        self.leave_fast_charge()

    def forget_bad_contact(self) -> None:
        """Allow fast charging again."""
        self.barred = False

    def read_thermistor(self, fault: bool) -> None:
        """Debounce the pack's fault input."""
        before = self._faulty.state
        if self._faulty.update(fault) != before:
            self._fault_changed()

    def _fault_changed(self) -> None:
        self.sense_fault(self._faulty.state)

    def sense_fault(self, fault: bool) -> None:
        """Act on a pack fault that has come or cleared."""
        self.fault = fault
        self._changed()
        if fault:
            self.leave_fast_charge()

    def miss_adapter(self) -> None:
        """Leave fast charging at silence_timeout."""
        self.leave_fast_charge()

    def hear(self, frame: Frame) -> None:
        """Act on a frame from the adapter."""
        if self.mode in (Mode.UNPLUGGED, Mode.BOOTING):
            return
        self.silence_timer.start(self.after(self.settings.silence_timeout))
        match frame.topic:
            case Topic.OFFER:
                self.hear_offer()
            case Topic.MATCH if self.mode is Mode.MATCHING:
                self.hear_match()
            case Topic.CURRENT:
                self.hear_current()
            case Topic.PACK_VOLTAGE:
                self.hear_poll()
            case Topic.OUTPUT_VOLTAGE:
                self.hear_output_voltage(frame.value)
            case Topic.BAD_CONTACT:
                self.bar()

    def hear_poll(self) -> None:
        """Answer message 4. With no message 3 to say so, silence ends fast charging."""
        if self.settings.asks_once and self.mode is not Mode.DIRECT:
            return
        self.send(Frame(Topic.PACK_VOLTAGE, True, value=self.reported_pack()))
        if self.settings.asks_once:
            self.send(Frame(Topic.OUTPUT_VOLTAGE, value=self.rail_amps))

    def reported_pack(self) -> float:
        """Return the pack's voltage, as its converter reads it."""
        return self.voltmeter.read(self.pack_volts) + self._adc_error

    def is_too_full(self) -> bool:
        """Return whether the pack is too full for a fast charge."""
        return self.topping_off or self.pack_volts > self.settings.full_voltage - _TOO_FULL

    def consents(self) -> bool:
        """Return whether it would answer an offer with yes."""
        refuses = self.fault or self.barred or self.is_too_full()
        return self.pack_volts > _LOWEST_FAST and not refuses

    def hear_offer(self) -> None:
        """Answer message 1."""
        yes, ohms = self.consents(), self.stated_path_ohms() + self.hooks["overstate_path"]
        self.send(Frame(Topic.OFFER, True, YES if yes else NO, ohms))
        self.restart_stages()
        self.enter(Mode.MATCHING if yes else Mode.NORMAL)

    def judge_voltage(self) -> int:
        """Return the answer to message 2."""
        excess = self.input_volts - self.reported_pack() - self.settings.match_headroom
        if excess < -0.05:
            return TOO_LOW
        return TOO_HIGH if excess > 0.1 or self.hooks["never_right"] else RIGHT

    def hear_match(self) -> None:
        """Answer message 2."""
        self.send(Frame(Topic.MATCH, True, code := self.judge_voltage()))
        if code == RIGHT:
            self.enter(Mode.MATCHED)

    def next_step(self) -> int:
        """Return the stage to ask for."""
        return self.stage_at(self.pack_volts)

    def highest_current(self) -> float:
        """Return the answer to message 3: the pack's share of the current, and the rail's."""
        if self.settings.asks_once:
            return (self.settings.fast_current + RAIL_ALLOWANCE) * RESERVE
        return (self.settings.fast_current * STAGES[self.stage][0] + self.rail_amps) * RESERVE

    def hear_current(self) -> None:
        """Answer message 3."""
        if self.mode not in (Mode.MATCHED, Mode.DIRECT):
            self.send(Frame(Topic.CURRENT, True))  # No current at all: back to 5 V, please.
            return
        self.stage = self.next_step()
        self.send(Frame(Topic.CURRENT, True, value=self.highest_current()))
        if self.mode is Mode.DIRECT:
            self.send(Frame(Topic.OUTPUT_VOLTAGE))
        else:
            # By then the adapter has lowered its limit.
            self.connect_timer.start(0.03 + self.settings.loop_period)

    def connect(self) -> None:
        """Close the direct path's switch, if the match still holds."""
        if self.mode is Mode.MATCHED:
            self.enter(Mode.DIRECT)

    def hear_output_voltage(self, output: float) -> None:
        """Check the contact with the answer to message 6."""
        self.bad_polls = self.bad_polls + 1 if self.contact_is_bad(output) else 0
        self._amps_before = self.direct_amps
        if self.bad_polls >= self.settings.contact_polls:
            self.send(Frame(Topic.BAD_CONTACT))
            self.bar()

    def contact_is_bad(self, output: float) -> bool:
        """Return whether the drop from the adapter is too large, at a steady current."""
        steady = self.direct_amps > 1.0 and abs(self.direct_amps - self._amps_before) < 0.02
        if not steady or self.hooks["skip_contact_check"]:
            return False
        drop = output - self.reported_pack() - self.direct_amps * self.settings.path_resistance
        contact = drop / (self.direct_amps + self.rail_amps) - CABLE_OHMS
        return contact > self.settings.contact_resistance_limit
