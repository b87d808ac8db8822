"""The device on the dock. Its logic runs from the contacts, and knows only their voltage."""

from hil.sim.modulation import Shape, packet
from hil.sim.net import Comparator, Net
from hil.sim.rig import Rig

from .contacts import Code, Contacts
from .settings import Settings
from .stage import ChargingStage

_BOOT = 0.3
_CHARGE_DELAY = 0.1  # s, for the dock to settle
_ADC_NOISE = 0.0004
_WAKES_AT = 2.6


class Wearable:
    #: The headroom that lets a charge start, and the one below which it has fallen short.
    enough, short = 0.32, 0.395

    def __init__(self, rig: Rig, settings: Settings, contacts: Contacts) -> None:
        self.settings, self.contacts = settings, contacts
        timeline, self._random = rig.timeline, rig.random("wearable")
        self.shape = self.draw_bits(settings.carrier * self._random.uniform(0.995, 1.005))
        self.stage = rig.part(ChargingStage)(rig, settings, contacts.changed)
        #: Stored choices, which the service port changes.
        self.modes = {"on_demand": False, "reports_difference": False}
        self.awake = self.reported = False
        self.cell = 0.0
        #: Across the charging stage.
        self.headroom = Net(timeline)
        self._enough = Comparator(timeline, self.headroom, self.enough, self.enough, self.arm)
        self.holds = Comparator(
            timeline, self.headroom, self.short + 0.002, self.short, self.headroom_changed
        )
        self.ticker = timeline.timer(self.tick)
        self._sender = timeline.timer(self.end_report)
        self._starter = timeline.timer(lambda: self.stage.enable(True))

    def draw_bits(self, carrier: float) -> Shape:
        return Shape(carrier, self.settings.long_pulse, self.settings.short_gap)

    def sense(self, contact: float, cell: float) -> None:
        self.cell = cell
        if (contact > _WAKES_AT) != self.awake:
            self.awake = not self.awake
            (self.wake if self.awake else self.lose_power)()
        self.stage.sense(cell)

    def wake(self) -> None:
        self.ticker.start(_BOOT)
        self.contacts.changed()

    def lose_power(self) -> None:
        for timer in (self.ticker, self._sender, self._starter):
            timer.stop()
        self.contacts.line.stop()
        self.reported = False
        self.stage.enable(False)

    def period(self) -> float:
        return self.settings.report_period

    def has_news(self) -> bool:
        return not (self.modes["on_demand"] and self.reported and self.holds.high)

    def tick(self) -> None:
        self.ticker.start(self.period())
        if self.has_news():
            self.report()

    def headroom_changed(self) -> None:
        if self.modes["on_demand"] and self.reported and not self.holds.high:
            self.tick()

    def measure_cell(self) -> float:
        noise = float(self._random.normal(0, _ADC_NOISE))
        return self.cell + self.settings.reported_battery_error + noise

    def compose(self) -> bytes:
        contact, cell = self.contacts.volts.value, self.measure_cell()
        if self.modes["reports_difference"]:
            return packet(Code.DIFFERENCE, contact, round(1000 * (contact - cell)))
        return packet(Code.CELL_VOLTAGE, contact, round(1000 * cell))

    def report(self) -> None:
        if not self._sender.running:
            burst = self.contacts.line.begin(self.shape, self.compose())
            self._sender.start_at(burst.start_of(1))

    def end_report(self) -> None:
        self.contacts.line.stop()
        if not self.reported:
            self.reported = True
            self.arm()

    def arm(self) -> None:
        """Start the charge once the dock has answered the first report."""
        if self.reported and self._enough.high and not self.stage.enabled:
            self._starter.start(_CHARGE_DELAY)
        else:
            self._starter.stop()
