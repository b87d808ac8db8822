"""The circuit around the charger: the supply at its input, and the cell at its output."""

import math

from hil.sim.device import Device
from hil.sim.habits import add_ripple_and_hum
from hil.sim.rig import Rig

from .controller import Controller
from .die import Die
from .settings import Settings
from .stage import PowerStage
from .status import StatusPins

#: The time constant of a voltage, and of a current that is turned off, in seconds.
_FAST = 1e-4
#: Below this voltage, the charger's own currents fall in proportion to it.
_DEAD_VOLTS = 1.0
#: With no cell, the capacitor at the output loses its charge with this time constant, in seconds.
_NO_CELL_TIME = 40.0
#: A supply that the charger has pulled down needs so many seconds to recover.
_RECOVERY = 0.2


class LinearCharger(Device):
    """The charger, wired to the simulated bench.

    The circuit is solved only when something changes: an instrument, a comparator or a timer.
    """

    settings_table = Settings
    settings: Settings

    def __init__(self, rig: Rig, settings: Settings) -> None:
        super().__init__(rig, settings)
        self._solver, self._alarm = rig.timeline.timer(self._solve), rig.timeline.timer(self._solve)
        self._recovery = rig.timeline.timer(self._disturb)
        self.controller = rig.part(Controller)(rig, settings, self._disturb)
        self.stage = rig.part(PowerStage)(rig, settings, self.controller, self._disturb)
        self.pins = rig.part(StatusPins)(rig, settings, self.controller, self._disturb)
        self._die = Die(rig, settings, self._disturb)
        self._rising_until = 0.0

        self._cell, self._supply = rig.terminals("smu"), rig.terminals("supply")
        self._cell.changed, self._supply.changed = self._smu_changed, self._disturb
        rig.temperature.watch(self._disturb)
        for signal, size, noise in (
            ("cell_voltage", 3.7, 0.0002),
            ("input_voltage", 5.0, 0.001),
            ("cell_current", settings.charge_current / 10, settings.charge_current * 0.0002),
            ("input_current", settings.charge_current / 10, settings.charge_current * 0.0002),
        ):
            rig.net(signal).noise = noise
            add_ripple_and_hum(rig, signal, settings, size=size, ripples=signal != "cell_voltage")
        self.pins.update(0.0)

    def _smu_changed(self) -> None:
        self._obey_the_limit()
        self._disturb()

    def _disturb(self) -> None:
        """Solve once for all that changes at this instant."""
        if not self._solver.running:
            self._solver.start(0)

    def _solve(self) -> None:
        controller, stage, source = self.controller, self.stage, self._supply.setting
        was_on = stage.on
        controller.step()
        stage.follow()
        if stage.on and not was_on:
            self._rising_until = self.rig.timeline.now + 5 * self.settings.soft_start
        if was_on and self._supply.limited and not controller.input.good:
            self._recovery.start(_RECOVERY)

        supply = source.level if source.mode == "source" else 0.0
        own = self.settings.quiescent_current * min(supply / _DEAD_VOLTS, 1.0)
        spare, watts = max(source.gives - own, 0.0), self._die.most_watts()

        def cool_enough(cell: float) -> float:
            # This limit rises with the cell's voltage, so a soft cell's last voltage is used.
            return watts / max(supply - cell, 1e-3)

        stiff = self._cell.setting.mode == "source" and not self._cell.limited
        thermal = cool_enough(self._cell.setting.level if stiff else controller.cell)
        ceiling = min(spare, thermal)
        cell, amps, tau = self._solve_cell(supply, ceiling)
        starved = amps >= spare and stage.on
        if starved:  # The supply is in its current limit, and falls until the stage is fully on.
            supply = min(supply, cell + amps * self.settings.on_resistance)
        elif self._recovery.running:
            supply = min(supply, cell)
        self._show_input(supply, max(amps, 0.0) + own, tau, starved)

        share = stage.sense(supply, cell, ceiling)
        self._die.dissipate(max(amps, 0.0) * max(supply - cell, 0.0))
        if abs(cool_enough(cell) - thermal) > 0.001 * thermal:
            self._alarm.start(0.01)
        controller.input.sense(supply, cell)
        controller.thermistor.sense()
        controller.sense(cell, amps, stage.tapering, share)
        self.pins.update(supply)

    def _solve_cell(self, supply: float, ceiling: float) -> tuple[float, float, float]:
        """Move the cell's terminals. Return their volts, the amperes in, and the time constant."""
        stage, terminals = self.stage, self._cell
        # A charge only lifts a source's voltage. What the stage gives below that must not count.
        least = terminals.setting.level if terminals.setting.mode in ("source", "cell") else 0.0

        def draw(cell: float) -> float:
            drain = stage.drain(supply, cell) * min(cell / _DEAD_VOLTS, 1.0)
            return drain - min(stage.amps(supply, max(cell, least)), ceiling)

        if terminals.setting.mode == "open" and supply and not stage.on:
            return self._discharge_capacitor(supply), 0.0, _FAST
        tau = max(self.settings.loop_time, _FAST) if stage.on else _FAST
        if stage.on and self.rig.timeline.now < self._rising_until:
            tau = max(tau, self.settings.soft_start)
        # An SMU moves its voltage at once. A real cell's voltage follows the current.
        volts_tau = tau if terminals.setting.mode == "cell" else _FAST
        cell, out = terminals.settle(draw, volts_tau, amps_tau=tau)
        self.rig.net("cell_voltage").set(cell, volts_tau)
        self.rig.net("cell_current").set(-out, tau)
        return cell, -out, tau

    def _obey_the_limit(self) -> None:
        """Cut the current at once to what the SMU takes, however slow the charger's loop is."""
        setting, amps = self._cell.setting, self._cell.amps
        most = {"source": setting.takes, "open": 0.0}.get(setting.mode, math.inf)
        if -amps.value > most:
            for net, sign in ((amps, -1), (self.rig.net("cell_current"), 1)):
                net.set(math.nextafter(sign * most, 0.0))  # A net ignores its present target.

    def _discharge_capacitor(self, supply: float) -> float:
        """With no cell, let the output fall until a charge can begin. Return its voltage now."""
        volts = self._cell.volts
        for net in (volts, self.rig.net("cell_voltage")):
            net.set(0.0, _NO_CELL_TIME)
        for net in (self._cell.amps, self.rig.net("cell_current")):
            net.set(0.0, _FAST)
        waking = supply - max(self.settings.wake_margin, self.settings.sleep_margin)
        delay = min(volts.time_to(self.controller.recharge_level()), volts.time_to(waking))
        if delay < math.inf:
            self._alarm.start(delay + _FAST)
        return volts.value

    def _show_input(self, volts: float, amps: float, tau: float, limited: bool) -> None:
        self._supply.limited = limited
        for net in (self._supply.volts, self.rig.net("input_voltage")):
            net.set(volts, _FAST)
        for net in (self._supply.amps, self.rig.net("input_current")):
            net.set(amps, tau)
