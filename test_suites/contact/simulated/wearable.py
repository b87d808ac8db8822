"""The device on the dock. Its logic runs from the contacts, and knows only their voltage."""

from hil.sim.habits import Converter, Debounce, Timing
from hil.sim.modulation import Shape, packet
from hil.sim.net import Comparator, Net
from hil.sim.rig import Rig

from .contacts import Code, Contacts
from .settings import Settings
from .stage import ChargingStage

_ADC_NOISE = 0.0004  # V rms, unless `converter_noise` is set
_FULL_SCALE = 5.0
_WAKES_AT = 2.6


class Wearable:
    """The device's firmware: it reports, and starts the charge."""

    #: The headroom that lets a charge start, and the lowest at which it asks for more.
    enough, short = 0.32, 0.395

    def __init__(self, rig: Rig, settings: Settings, contacts: Contacts) -> None:
        self.settings, self.contacts = settings, contacts
        timeline, self._random = rig.timeline, rig.random("wearable")
        self.timeline = timeline
        self.shape = self.draw_bits(settings.carrier * self._random.uniform(0.995, 1.005))
        self.stage = rig.part(ChargingStage)(rig, settings, contacts.changed)
        #: Stored choices, which the service port changes.
        self.modes = {"on_demand": False, "reports_difference": False}
        self._timing = Timing(rig, settings, "wearable")
        self._converter = Converter(rig, settings, "wearable", _FULL_SCALE)
        self._power = Debounce(timeline, contacts.changed, 0.0, settings.hold_up_time)
        self.awake = self.reported = self._touching = False
        self.cell = 0.0
        #: Across the charging stage.
        self.headroom = Net(timeline)
        self._enough = Comparator(timeline, self.headroom, self.enough, self.enough, self.arm)
        self.holds = Comparator(timeline, self.headroom, *self.ask_levels(), self._compared)
        self._short = Debounce(
            timeline, self.headroom_changed, settings.ask_debounce, 0.0, self._timing, state=True
        )
        self.ticker = timeline.timer(self.tick)
        self._sender = timeline.timer(self.end_report)
        self._starter = timeline.timer(lambda: self.stage.enable(True))

    def draw_bits(self, carrier: float) -> Shape:
        """Return the shape of its bits at this carrier frequency."""
        return Shape(carrier, self.settings.long_pulse, self.settings.short_gap)

    def ask_levels(self) -> tuple[float, float]:
        """Return the headroom at which it stops asking, and the one below which it starts."""
        settings = self.settings
        room = max(settings.headroom - self.short, 0.002)
        hysteresis = min(settings.ask_hysteresis, room)
        starts = self.short + settings.ask_level * (room - hysteresis)
        return starts + hysteresis, starts

    def sense(self, contact: float, cell: float) -> None:
        """Update the device with the voltages of contacts and cell."""
        self.cell, self._touching = cell, contact > _WAKES_AT
        if not self._touching:
            self.contacts.line.stop()
        if self._power.update(self._touching) != self.awake:
            self.awake = not self.awake
            (self.wake if self.awake else self.lose_power)()
        self.stage.sense(cell)

    def wake(self) -> None:
        """Start to boot, and plan the first report."""
        self.ticker.start(self._lasts(self.settings.boot_time))
        self.contacts.changed()

    def lose_power(self) -> None:
        """Stop everything, and forget the docking."""
        for timer in (self.ticker, self._sender, self._starter):
            timer.stop()
        self.contacts.line.stop()
        self.reported = False
        self.stage.enable(False)

    def period(self) -> float:
        """Return the seconds between reports."""
        return self.settings.report_period

    def has_news(self) -> bool:
        """Return whether a report is due at this tick."""
        return not (self.modes["on_demand"] and self.reported and not self._short.state)

    def tick(self) -> None:
        """Report if one is due, and plan the next tick."""
        self.ticker.start(self._lasts(self.period()))
        if self.has_news():
            self.report()

    def headroom_changed(self) -> None:
        """In on-demand mode, ask at once when the headroom has fallen short."""
        if self.modes["on_demand"] and self.reported and self._short.state:
            self.tick()

    def measure_cell(self) -> float:
        """Return the cell voltage for a report."""
        noise = 0.0 if self.settings.converter_noise else self._random.normal(0, _ADC_NOISE)
        return self._converter.read(self.cell) + self.settings.reported_battery_error + noise

    def measure_contact(self) -> float:
        """Return the contact voltage for a report."""
        volts = self._converter.read(self.contacts.volts.value)
        return volts + self.settings.reported_contact_error

    def compose(self) -> bytes:
        """Return the packet of a report."""
        contact, cell = self.measure_contact(), self.measure_cell()
        if self.modes["reports_difference"]:
            difference = self.contacts.volts.value - cell
            return packet(Code.DIFFERENCE, contact, round(1000 * difference))
        return packet(Code.CELL_VOLTAGE, contact, round(1000 * cell))

    def report(self) -> None:
        """Start sending a report."""
        if self._touching and not self._sender.running:
            burst = self.contacts.line.begin(self.shape, self.compose())
            self._sender.start_at(burst.start_of(1))

    def end_report(self) -> None:
        """Stop sending."""
        self.contacts.line.stop()
        if not self.reported:
            self.reported = True
            self.arm()

    def arm(self) -> None:
        """Start the charge once the dock has answered the first report."""
        if self.reported and self._enough.high and not self.stage.enabled:
            self._starter.start(self._lasts(self.settings.start_debounce))
        else:
            self._starter.stop()

    def _lasts(self, seconds: float) -> float:
        return self._timing.noticed_after(self._timing.jittered(seconds))

    def _compared(self) -> None:
        was_short = self._short.state
        if self._short.update(not self.holds.high) != was_short:
            self.headroom_changed()
