"""The pad. It knows of the receiver only what it hears on the coil."""

from enum import Enum, auto

from hil.sim.habits import Timing
from hil.sim.modulation import EMPTY, Listener, crc
from hil.sim.rig import Rig

from .coil import Code, Coil, Status
from .sensors import RECTIFIED_SCALE
from .settings import Settings

_LOWEST_DRIVE = 0.7  # of the nominal drive
_DEAD_BAND = 0.02  # V of rectified voltage
_TEMPERATURE_ERRORS = int(Status.HOT | Status.COLD)
_ENDS_CHARGING = int(Status.FULL | Status.BATTERY_ERROR | Status.OVERVOLTAGE | Status.TIMER_ERROR)


class State(Enum):
    """The states of the pad."""

    OFF = auto()
    LANDING_PROBES = auto()
    CONTINUOUS = auto()
    REMOVAL_PROBES = auto()
    TEMPERATURE_WAIT = auto()


class Pad:
    """The pad's state machine, its receiver of packets and its control loop."""

    #: The widths that it synchronises on, in carrier periods.
    long_pulses = (220.0, 511.0)
    short_gaps = (80.0, 150.0)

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
        self.timing = Timing(rig, settings, "pad")
        self._status, self._rectified = 0, 0.0
        self._main_loop = timeline.timer(lambda: self.hear_status(self._status))
        self._control_loop = timeline.timer(lambda: self.regulate(self._rectified))
        self._listener = Listener(timeline, coil.line, self.hear)
        coil.line.changed = self.sense_modulation

    def supply(self, powered: bool) -> None:
        """Boot or shut down as the input's power comes and goes."""
        if powered and self.state is State.OFF:
            self.enter(State.LANDING_PROBES)
            self.next_probe.start(self.settings.pad_boot_time)
        elif not powered and self.state is not State.OFF:
            self.enter(State.OFF)
            self.coil.drive_at(0)

    def enter(self, state: State) -> None:
        """Change state, and stop everything that the old state had begun."""
        self.state = state
        self._main_loop.stop()
        self._control_loop.stop()
        for timer in (self.next_probe, self.probe_end, self.silence, self.wait):
            timer.stop()

    def probe_period(self) -> float:
        """Return the seconds from one probe to the next in the present state."""
        if self.state is State.LANDING_PROBES:
            return self.settings.landing_probe_period
        return self.settings.removal_probe_period

    def begin_probe(self) -> None:
        """Drive the coil for the width of a probe."""
        self.answered, self.probe_began = False, self.timeline.now
        self.probe_end.start(self.timing.jittered(self.settings.probe_width))
        self.coil.drive_at(self.settings.drive_voltage)

    def end_probe(self) -> None:
        """Stop the drive, and plan the next probe."""
        if not self.answered:
            self.miss_answer()
        self.next_probe.start_at(self.probe_began + self.timing.jittered(self.probe_period()))
        self.coil.drive_at(0)

    def miss_answer(self) -> None:
        """Go back to landing probes, after a probe that got no answer."""
        self.enter(State.LANDING_PROBES)

    def give_power(self) -> None:
        """Begin continuous power."""
        self.enter(State.CONTINUOUS)
        self.coil.drive_at(self.settings.drive_voltage)
        self.sense_modulation()

    def end_power(self, state: State) -> None:
        """End continuous power, and go on with the probes of `state`."""
        self.enter(state)
        self.next_probe.start(self.timing.jittered(self.probe_period()))
        self.coil.drive_at(0)

    def lose_receiver(self) -> None:
        """End continuous power, after the modulation has been missing for too long."""
        self.end_power(State.LANDING_PROBES)

    def begin_wait(self) -> None:
        """Begin a whole temperature wait."""
        self.end_power(State.TEMPERATURE_WAIT)
        self.wait.start(self.timing.jittered(self.settings.temperature_wait))

    def end_wait(self) -> None:
        """End the temperature wait, and give power again."""
        self.give_power()

    def sense_modulation(self) -> None:
        """Listen while there is modulation, and time the silence when there is none."""
        self._listener.listen()
        if self.coil.line.burst is not None:
            self.silence.stop()
        elif self.state is State.CONTINUOUS and not self.silence.running:
            self.silence.start(self.timing.jittered(self.settings.power_stop_delay))

    def hear(self, packet: bytes) -> None:
        """Take in a packet that has just ended."""
        if not self.synchronises(packet):
            return
        if packet == EMPTY:
            self.hear_answer()
        elif self.state is State.CONTINUOUS and self.trusts(packet):
            self._note_rectified((int.from_bytes(packet[2:4], "big") & 0xFFF) * 0.005)
            if packet[2] >> 4 == Code.STATUS:
                self._note_status(int.from_bytes(packet[4:6], "big"))

    def synchronises(self, packet: bytes) -> bool:
        """Return whether the packet's widths are ones that the pad can read.

        The empty packet has no long pulse, so only its gaps count.
        """
        assert self.coil.line.burst is not None
        shape, settings = self.coil.line.burst.shape, self.settings
        return _accepts(shape.short_gap, self.short_gaps, settings.short_gap) and (
            packet == EMPTY or _accepts(shape.long_pulse, self.long_pulses, settings.long_pulse)
        )

    def _note_rectified(self, volts: float) -> None:
        self._rectified = volts
        if not self.settings.control_period:
            self.regulate(volts)
        elif not self._control_loop.running:
            self._control_loop.start(self.settings.control_period)

    def _note_status(self, status: int) -> None:
        if not self.settings.loop_period:
            self.hear_status(status)
        elif status & (_ENDS_CHARGING | _TEMPERATURE_ERRORS):
            self._status = status
            self._main_loop.start(self.timing.noticed_after())

    def hear_answer(self) -> None:
        """Act on an empty packet, which turns a landing probe into continuous power."""
        self.answered = True
        if self.state is State.LANDING_PROBES and self.probe_end.running:
            self.give_power()

    def trusts(self, packet: bytes) -> bool:
        """Return whether the packet's CRC is right."""
        return crc(packet[2:]) == 0

    def hear_status(self, status: int) -> None:
        """End continuous power if the status says that the charge has ended."""
        if status & _ENDS_CHARGING:
            self.end_power(State.REMOVAL_PROBES)
        elif status & _TEMPERATURE_ERRORS:
            self.begin_wait()

    def regulate(self, rectified: float) -> None:
        """Take one step of the drive toward the target. Noise alone never causes a step."""
        settings = self.settings
        error = settings.rectified_target - rectified
        if abs(error) > _DEAD_BAND + settings.converter_noise * RECTIFIED_SCALE:
            step = settings.control_gain * error / settings.rectified_target
            wanted = self.coil.drive * (1 + step)
            self.coil.drive_at(self.clamp(wanted))

    def clamp(self, drive: float) -> float:
        """Return the nearest drive that the pad can give, in volts."""
        lowest = _LOWEST_DRIVE * self.settings.drive_voltage
        return min(max(drive, lowest), self.settings.drive_ceiling)


def _accepts(width: float, accepted: tuple[float, float], own: float) -> bool:
    """A pad also reads its own receiver's width, so that a wrong setting is only one fault."""
    return accepted[0] <= width <= accepted[1] or width == own
