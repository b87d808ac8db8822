"""The pad. It knows of the receiver only what it hears on the coil."""

from enum import Enum, auto

from hil.sim.modulation import EMPTY, Listener, crc
from hil.sim.rig import Rig

from .coil import Code, Coil, Status
from .settings import Settings

_BOOT_TIME = 0.02
_LOWEST_DRIVE = 0.7  # of the nominal drive
_DEAD_BAND = 0.02  # V of rectified voltage
_LOOP_GAIN = 0.35
_TEMPERATURE_ERRORS = int(Status.HOT | Status.COLD)
_ENDS_CHARGING = int(Status.FULL | Status.BATTERY_ERROR | Status.OVERVOLTAGE | Status.TIMER_ERROR)


class State(Enum):
    OFF = auto()
    LANDING_PROBES = auto()
    CONTINUOUS = auto()
    REMOVAL_PROBES = auto()
    TEMPERATURE_WAIT = auto()


class Pad:
    def __init__(self, rig: Rig, settings: Settings, coil: Coil) -> None:
        self.rig, timeline = rig, rig.timeline
        self.timeline, self.settings, self.coil = timeline, settings, coil
        self.state = State.OFF
        self.answered = False
        self.probe_began = 0.0
        self.next_probe = timeline.timer(self.begin_probe)
        self.probe_end = timeline.timer(self.end_probe)
        self.silence = timeline.timer(self.lose_receiver)
        self.wait = timeline.timer(self.end_wait)
        self._listener = Listener(timeline, coil.line, self.hear)
        coil.line.changed = self.sense_modulation

    def supply(self, powered: bool) -> None:
        if powered and self.state is State.OFF:
            self.enter(State.LANDING_PROBES)
            self.next_probe.start(_BOOT_TIME)
        elif not powered and self.state is not State.OFF:
            self.enter(State.OFF)
            self.coil.drive_at(0)

    def enter(self, state: State) -> None:
        self.state = state
        for timer in (self.next_probe, self.probe_end, self.silence, self.wait):
            timer.stop()

    def probe_period(self) -> float:
        if self.state is State.LANDING_PROBES:
            return self.settings.landing_probe_period
        return self.settings.removal_probe_period

    def begin_probe(self) -> None:
        self.answered, self.probe_began = False, self.timeline.now
        self.probe_end.start(self.settings.probe_width)
        self.coil.drive_at(self.settings.drive_voltage)

    def end_probe(self) -> None:
        if not self.answered:
            self.miss_answer()
        self.next_probe.start_at(self.probe_began + self.probe_period())
        self.coil.drive_at(0)

    def miss_answer(self) -> None:
        self.enter(State.LANDING_PROBES)

    def give_power(self) -> None:
        self.enter(State.CONTINUOUS)
        self.coil.drive_at(self.settings.drive_voltage)
        self.sense_modulation()

    def end_power(self, state: State) -> None:
        self.enter(state)
        self.next_probe.start(self.probe_period())
        self.coil.drive_at(0)

    def lose_receiver(self) -> None:
        self.end_power(State.LANDING_PROBES)

    def begin_wait(self) -> None:
        self.end_power(State.TEMPERATURE_WAIT)
        self.wait.start(self.settings.temperature_wait)

    def end_wait(self) -> None:
        self.give_power()

    def sense_modulation(self) -> None:
        self._listener.listen()
        if self.coil.line.burst is not None:
            self.silence.stop()
        elif self.state is State.CONTINUOUS and not self.silence.running:
            self.silence.start(self.settings.power_stop_delay)

    def hear(self, packet: bytes) -> None:
        if packet == EMPTY:
            self.hear_answer()
        elif self.state is State.CONTINUOUS and self.trusts(packet):
            self.regulate((int.from_bytes(packet[2:4], "big") & 0xFFF) * 0.005)
            if packet[2] >> 4 == Code.STATUS:
                self.hear_status(int.from_bytes(packet[4:6], "big"))

    def hear_answer(self) -> None:
        self.answered = True
        if self.state is State.LANDING_PROBES and self.probe_end.running:
            self.give_power()

    def trusts(self, packet: bytes) -> bool:
        return crc(packet[2:]) == 0

    def hear_status(self, status: int) -> None:
        if status & _ENDS_CHARGING:
            self.end_power(State.REMOVAL_PROBES)
        elif status & _TEMPERATURE_ERRORS:
            self.begin_wait()

    def regulate(self, rectified: float) -> None:
        error = self.settings.rectified_target - rectified
        if abs(error) > _DEAD_BAND:
            wanted = self.coil.drive * (1 + _LOOP_GAIN * error / self.settings.rectified_target)
            self.coil.drive_at(self.clamp(wanted))

    def clamp(self, drive: float) -> float:
        lowest = _LOWEST_DRIVE * self.settings.drive_voltage
        return min(max(drive, lowest), self.settings.drive_ceiling)
