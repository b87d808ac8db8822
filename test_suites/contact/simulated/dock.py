"""The dock. It knows of the device only the current that it draws and the reports that it sends."""

from collections import deque

from hil.sim.modulation import Listener, crc
from hil.sim.rig import Rig

from .contacts import SETTLING, Code, Contacts
from .settings import NOMINAL_DISSIPATION, Settings

_LOWEST, _HIGHEST = 2.8, 5.5  # V that its buck-boost converter can give
_PRESENT = 0.0003  # A: with less, the dock is empty
_DEBOUNCE = 0.05
_PACKET_AND_SETTLING = 0.05


class Dock:
    def __init__(self, rig: Rig, settings: Settings, contacts: Contacts) -> None:
        self.timeline, self.settings, self.contacts = rig.timeline, settings, contacts
        #: The headroom, in volts. It is kept without power.
        self.register = settings.headroom * settings.stage_dissipation / NOMINAL_DISSIPATION
        self.powered = self.occupied = False
        #: Its output when the latest report began, which a difference refers to.
        self.gave = 0.0
        self._pending: deque[tuple[float, float]] = deque()
        self._mover = rig.timeline.timer(self._move)
        self._emptied = rig.timeline.timer(self.lose_device)
        self._listener = Listener(rig.timeline, contacts.line, self.hear)
        contacts.line.changed = self._line_changed

    def sense(self, powered: bool, amps: float) -> None:
        if powered != self.powered:
            self.powered = powered
            self.start_over()
        if (amps > _PRESENT) != self.occupied:
            self.occupied = not self.occupied
            if self.occupied:
                self._emptied.stop()
                self.find_device()
            else:
                self._emptied.start(_DEBOUNCE)

    def find_device(self) -> None:
        """Nothing changes until it reports."""

    def lose_device(self) -> None:
        self.start_over()

    def start_over(self) -> None:
        self._pending.clear()
        self._mover.stop()
        self.give(self.settings.initial_voltage)

    def write_register(self, volts: float) -> None:
        if not 0.1 <= volts <= 1.5:
            raise ValueError(volts)
        self.register = volts

    def headroom(self) -> float:
        return self.register + self.settings.headroom_setting_error

    def hear(self, packet: bytes) -> None:
        if crc(packet[2:6]) != int.from_bytes(packet[6:]):
            return
        code, value = packet[2] >> 4, packet[4:6]
        if code == Code.CELL_VOLTAGE:
            self.follow(int.from_bytes(value) / 1000)
        elif code == Code.DIFFERENCE:
            self.follow(self.gave - self.difference_in(value))

    def difference_in(self, value: bytes) -> float:
        return int.from_bytes(value, signed=True) / 1000

    def delay(self) -> float:
        settings = self.settings
        return max(settings.follow_time - settings.report_period - _PACKET_AND_SETTLING, 0.005)

    def follow(self, cell: float) -> None:
        self._pending.append((self.timeline.now + self.delay(), cell + self.headroom()))
        self._mover.start_at(self._pending[0][0])

    def give(self, volts: float) -> None:
        self.contacts.volts.set(min(max(volts, _LOWEST), _HIGHEST) * self.powered, SETTLING)
        self.contacts.changed()

    def _move(self) -> None:
        self.give(self._pending.popleft()[1])
        if self._pending:
            self._mover.start_at(self._pending[0][0])

    def _line_changed(self) -> None:
        if self.contacts.line.burst is not None:
            self.gave = self.contacts.volts.value
        self._listener.listen()
