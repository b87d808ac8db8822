"""The circuit that joins charger and pack: the control line, the cells and the bench's relays."""

from collections.abc import Callable

from hil.sim.device import Device
from hil.sim.habits import add_ripple_and_hum
from hil.sim.rig import Rig
from hil.sim.terminals import Terminals

from .charger import Charger
from .pack import Pack
from .settings import Settings

_LINE_FARADS = 10e-9
_LEAK_OHMS = 5e6  # of the line, and of the monitor across each cell
_SHORT_OHMS = 0.2
_CEILING, _DROPOUT = 9.0, 1.0  # V: the most that the charger gives, and its need above that
_BROWN_OUT, _IDLE_AMPS = 7.0, 0.008
_BOUNCE = 0.0004


class Relay:
    """A contact that follows its coil a few milliseconds late, and bounces as it closes."""

    def __init__(self, rig: Rig, name: str, changed: Callable[[], None], idle: int = 0) -> None:
        self._coil, self._changed = rig.control(name, idle), changed
        self.closed = bool(self._coil.value)
        self._random = rig.random(f"relay {name}")
        self._moves: list[bool] = []
        self._timer = rig.timeline.timer(self._move)
        self._coil.watch(self._operate)

    def _operate(self) -> None:
        self._moves = [True, False, True] if self._coil.value else [False]
        self._timer.start(self._random.uniform(0.003, 0.006))

    def _move(self) -> None:
        self.closed = self._moves.pop(0)
        if self._moves:
            self._timer.start(_BOUNCE)
        self._changed()


class PackLine(Device):
    """The charger, the pack and the relays, wired to the bench."""

    settings_table = Settings
    settings: Settings

    def __init__(self, rig: Rig, settings: Settings) -> None:
        super().__init__(rig, settings)
        self._solver = rig.timeline.timer(self._solve)
        self._line, self._pack_volts = rig.net("control_line"), rig.net("pack_voltage")
        self.pack = rig.part(Pack)(rig, settings, self._disturb)
        self.charger = rig.part(Charger)(rig, settings, self._line, self._pack_volts, self._disturb)
        self._detect, self._contact, self._short = (
            Relay(rig, name, self._disturb)
            for name in ("pack_detect", "line_contact", "line_short")
        )
        # A station with no such relay has the charger wired straight to the supply.
        self._power = Relay(rig, "charger_power", self._disturb, idle=1)
        self._lower, self._upper, self._supply = map(rig.terminals, ("smu", "smu_2", "supply"))
        self._lower.changed = self._upper.changed = self._supply.changed = self._disturb
        self._line.noise = self._pack_volts.noise = 0.002
        rig.net("indicator").noise = 0.005
        rig.net("charge_current").noise = 0.0003
        self._indicator_gain = rig.random("indicator").uniform(0.97, 1.03)
        add_ripple_and_hum(rig, "charge_current", settings, size=settings.charge_current)
        for signal, size in (("control_line", 3.3), ("pack_voltage", 8.0), ("indicator", 4.0)):
            add_ripple_and_hum(rig, signal, settings, size=size, ripples=False)
        if settings.self_heating:
            self.charger.heating.temperature.watch(self._disturb)

    def _disturb(self) -> None:
        """Solve once for all that changes at this instant."""
        if not self._solver.running:
            self._solver.start(0)

    def _solve(self) -> None:
        ceiling = min(_CEILING, self._supply.setting.level * self._power.closed - _DROPOUT)
        lower, amps = self._solve_cell(self._lower, self._upper, ceiling)
        upper, upper_amps = self._solve_cell(self._upper, self._lower, ceiling)
        amps = min(amps, upper_amps)
        self._pack_volts.set(lower + upper + amps * self.settings.path_resistance, tau=3e-4)
        self.rig.net("charge_current").set(amps, tau=max(5e-4, self._current_tau()))
        self.charger.heating.dissipate(float(self.charger.output_on))
        self.rig.net("indicator").set(self.charger.indicator() * self._indicator_gain, tau=2e-4)
        self._solve_line()

        drawn = (_IDLE_AMPS + amps) * self._power.closed
        volts, _ = self._supply.settle(lambda v: drawn * min(v / _BROWN_OUT, 1.0), tau=1e-3)
        self.pack.sense(lower, upper)
        self.charger.sense(volts * self._power.closed > _BROWN_OUT, self._detect.closed)

    def _current_tau(self) -> float:
        return self.settings.soft_start if self.charger.output_on else self.settings.output_decay

    def _solve_cell(self, cell: Terminals, other: Terminals, ceiling: float) -> tuple[float, float]:
        """Return a cell's voltage and current. It gets no more than the other cell takes."""
        offered = min(self.charger.amps(), other.setting.takes)

        def charge(volts: float) -> float:
            headroom = ceiling - other.setting.level - volts
            return max(0.0, min(offered, headroom / self.settings.path_resistance))

        amps_tau = max(3e-4, self._current_tau())
        volts, _ = cell.settle(lambda v: v / _LEAK_OHMS - charge(v), tau=3e-4, amps_tau=amps_tau)
        return volts, charge(volts)

    def _solve_line(self) -> None:
        """Set the line's voltage, on the charger's side of the contact, where the short is too."""
        charger = self.charger
        up = 1 / charger.pull_ups[charger.phase] if charger.phase else 0.0
        down = (
            1 / _LEAK_OHMS
            + self._contact.closed / self.pack.ohms
            + self._short.closed / _SHORT_OHMS
        )
        self._line.set(charger.rail * up / (up + down), tau=_LINE_FARADS / (up + down))
