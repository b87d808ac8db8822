"""The simulated dock. It sees only the device's current and reports."""

from collections import deque

from hil.sim.habits import Timing
from hil.sim.modulation import Listener, crc
from hil.sim.rig import Rig

from .contacts import Code, Contacts
from .settings import NOMINAL_DISSIPATION, Settings

_LOWEST = 2.8  # V, the converter's lowest output
_PRESENT = 0.0003  # A. With less current, the dock is empty.
_PACKET = 0.01  # s, the part of follow_time that is set aside for the packet
_TIME_CONSTANTS = 4  # The output has settled after so many time constants.


class Dock:
    """A converter whose output follows the reports."""

    def __init__(self, rig: Rig, settings: Settings, contacts: Contacts) -> None:
        self.timeline, self.settings, self.contacts = rig.timeline, settings, contacts
        #: The headroom, in volts. It is kept without power.
        self.register = settings.headroom * settings.stage_dissipation / NOMINAL_DISSIPATION
        self.powered = self.occupied = False
        #: Its output when the latest report began, which a difference refers to.
        self.gave = 0.0
        self._timing, self._random = Timing(rig, settings, "dock"), rig.random("dock")
        self._pending: deque[tuple[float, float]] = deque()
        self._mover = rig.timeline.timer(self._move)
        self._emptied = rig.timeline.timer(self.lose_device)
        self._listener = Listener(rig.timeline, contacts.line, self.hear)
        contacts.line.changed = self._line_changed

    def sense(self, powered: bool, amps: float) -> None:
        """Update the dock with the state of its input, and the current at its contacts."""
        if powered != self.powered:
            self.powered = powered
            self.start_over()
        if (amps > _PRESENT) != self.occupied:
            self.occupied = not self.occupied
            if self.occupied:
                self._emptied.stop()
                self.find_device()
            else:
                debounce = self._timing.jittered(self.settings.empty_debounce)
                self._emptied.start(self._timing.noticed_after(debounce))

    def find_device(self) -> None:
        """Give no more than the initial voltage until the device reports."""
        if self.contacts.volts.target < self.settings.initial_voltage and self.settings.empty_drop:
            self.give(self.settings.initial_voltage)

    def lose_device(self) -> None:
        """Go back to the voltage of an empty dock."""
        self.start_over()
        self.give(self.settings.initial_voltage - self.settings.empty_drop)

    def start_over(self) -> None:
        """Forget all reports, and give the initial voltage."""
        self._pending.clear()
        self._mover.stop()
        self.give(self.settings.initial_voltage)

    def write_register(self, volts: float) -> None:
        """Store a new headroom setting."""
        self.register = volts

    def headroom(self) -> float:
        """Return what it adds to a reported cell voltage."""
        return self.register + self.settings.headroom_setting_error

    def hear(self, packet: bytes) -> None:
        """Act on one packet, if its CRC is right."""
        if crc(packet[2:6]) != int.from_bytes(packet[6:]):
            return
        code, value = packet[2] >> 4, packet[4:6]
        if code == Code.CELL_VOLTAGE:
            self.follow(int.from_bytes(value) / 1000)
        elif code == Code.DIFFERENCE:
            self.follow(self.gave - self.difference_in(value))

    def difference_in(self, value: bytes) -> float:
        """Return the difference that a packet's value holds, in volts."""
        return int.from_bytes(value, signed=True) / 1000

    def delay(self) -> float:
        """Return the seconds from this report to the move that answers it."""
        settings = self.settings
        period = settings.report_period * (1 + settings.timer_jitter) + settings.loop_period
        rest = _PACKET + _TIME_CONSTANTS * settings.dock_settling + settings.dock_jitter
        least = max(settings.follow_time - period - rest, 0.005)
        return least + self._random.uniform(0, settings.dock_jitter)

    def follow(self, cell: float) -> None:
        """Plan the move to this cell voltage plus the headroom."""
        self._pending.append((self.timeline.now + self.delay(), cell + self.headroom()))
        self._mover.start_at(self._pending[0][0])

    def give(self, volts: float) -> None:
        """Set the output, as far as the converter can."""
        volts = min(max(volts, _LOWEST), self.settings.dock_ceiling)
        self.contacts.volts.set(volts * self.powered, self.settings.dock_settling)
        self.contacts.changed()

    def _move(self) -> None:
        self.give(self._pending.popleft()[1])
        if self._pending:
            self._mover.start_at(self._pending[0][0])

    def _line_changed(self) -> None:
        if self.contacts.line.burst is not None:
            self.gave = self.contacts.volts.value
        self._listener.listen()
