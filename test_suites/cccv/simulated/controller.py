"""The charger's state machine."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.habits import Debounce, Timing
from hil.sim.rig import Rig

from .power_input import InputMonitor
from .settings import Settings
from .thermistor import Thermistor, Zone
from .timers import SafetyTimer

#: Termination waits for so many time constants of the loop, until the current has really fallen.
_SETTLING = 5


class Phase(Enum):
    """Where a charge stands. FAST is constant current and constant voltage."""

    OFF = auto()
    PRECHARGE = auto()
    FAST = auto()
    DONE = auto()
    FAULT = auto()


class Controller:
    """Decides the phase, and from it the current and the voltage that the power stage aims at."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self.timeline, self.changed = settings, rig.timeline, changed
        self.input = rig.part(InputMonitor)(rig, settings, changed)
        self.thermistor = rig.part(Thermistor)(rig, settings, changed)
        self.precharge_timer = rig.part(SafetyTimer)(rig, settings, "precharge timer", changed)
        self.charge_timer = rig.part(SafetyTimer)(rig, settings, "charge timer", changed)
        self.phase = Phase.OFF
        #: Whether a charge has ended since the input became good.
        self.charged_once = False
        #: The cell's voltage, as it was last sensed.
        self.cell = 0.0
        timeline, timing = rig.timeline, Timing(rig, settings, "controller")
        deglitch = settings.precharge_deglitch
        ending = settings.termination_deglitch + _SETTLING * settings.loop_time
        self._low = Debounce(timeline, changed, deglitch, deglitch, timing)
        self._full = Debounce(timeline, changed, ending, timing=timing)
        self._fallen = Debounce(timeline, changed, settings.recharge_deglitch, timing=timing)

    @property
    def in_charge(self) -> bool:
        """Whether a charge is under way, even if the temperature has suspended it."""
        return self.phase in (Phase.PRECHARGE, Phase.FAST)

    @property
    def suspended(self) -> bool:
        """Whether the temperature forbids any current."""
        return not self.thermistor.allows_charge

    @property
    def charging(self) -> bool:
        """Whether the power stage is on."""
        return self.in_charge and not self.suspended

    def current(self, cell: float) -> float:
        """Return the constant current for the present phase and zone, in amperes."""
        short = self.settings.short_threshold
        if short is not None and cell < short:
            return self.settings.short_current
        if self.phase is Phase.PRECHARGE:
            return min(self.settings.precharge_current, self.zone_current())
        return self.zone_current()

    def zone_current(self) -> float:
        """Return the fast-charge current of the present zone, in amperes."""
        settings, own = self.settings, None
        match self.thermistor.zone:
            case Zone.COOL:
                own = settings.cool_current
            case Zone.WARM:
                own = settings.warm_current
            case Zone.VERY_WARM:
                own = settings.very_warm_current
        return own or settings.charge_current

    def voltage(self) -> float:
        """Return the regulation voltage of the present zone, in volts."""
        settings, own = self.settings, None
        match self.thermistor.zone:
            case Zone.COOL:
                own = settings.cool_voltage
            case Zone.WARM:
                own = settings.warm_voltage
            case Zone.VERY_WARM:
                own = settings.very_warm_voltage
        return own or settings.regulation_voltage

    def recharge_level(self) -> float:
        """Return the cell voltage below which a new charge begins."""
        return self.voltage() - self.settings.recharge_drop

    def is_low(self, cell: float) -> bool:
        """Return whether the cell needs precharge, before the deglitch."""
        hysteresis = self.settings.precharge_hysteresis if self.phase is Phase.FAST else 0.0
        return cell < self.settings.precharge_threshold - hysteresis

    def is_full(self, amps: float, tapering: bool) -> bool:
        """Return whether the charge may end. A current that something else has cut is no reason."""
        return tapering and amps <= self.settings.termination_current

    def timer_speed(self, share: float) -> float:
        """Return how fast the timers count, if the stage can give this share of the current."""
        if not self.charging:
            return 0.0
        return share if self.settings.timers_slow_down else 1.0

    def sense(self, cell: float, amps: float, tapering: bool, share: float) -> None:
        """Update the comparators and the timers with what the power stage does."""
        self.cell, fast = cell, self.phase is Phase.FAST
        self._low.update(self.is_low(cell))
        self._full.update(fast and self.charging and self.is_full(amps, tapering))
        self._fallen.update(self.phase is Phase.DONE and cell < self.recharge_level())
        speed = self.timer_speed(share)
        self.precharge_timer.run(self.settings.precharge_timeout, 0.0 if fast else speed)
        self.charge_timer.run(self.settings.charge_timeout, speed if fast else 0.0)

    def step(self) -> None:
        """Move to the phase that the comparators and the timers call for."""
        if self.phase is Phase.FAULT:
            if self.clears_fault():
                self.shut_down()
        elif not self.input.good:
            if self.phase is not Phase.OFF or self.charged_once:
                self.shut_down()
        elif self.phase is Phase.OFF:
            self.power_up()
        elif self.phase is Phase.DONE:
            if self._fallen.state:
                self.recharge()
        elif self.precharge_timer.expired or self.charge_timer.expired:
            self.time_out()
        elif self._full.state:
            self.terminate()
        elif self._low.state and self.phase is Phase.FAST:
            self.enter_precharge()
        elif not self._low.state and self.phase is Phase.PRECHARGE:
            self.leave_precharge()

    def clears_fault(self) -> bool:
        """Return whether a timer's fault ends now. Only a loss of the input ends it."""
        return not self.input.powered

    def shut_down(self) -> None:
        """Stop, because the input is not good."""
        self.phase = Phase.OFF
        self.charged_once &= self.settings.remembers_a_charge and self.input.powered

    def power_up(self) -> None:
        """Begin the first charge from a good input."""
        self.thermistor.power_up()
        self.begin()

    def recharge(self) -> None:
        """Begin another charge, because the cell has fallen."""
        self.begin()

    def begin(self) -> None:
        """Begin a charge in the phase that suits the cell, with both timers at zero."""
        self.reset_timers()
        self._full.reset()
        self._low.reset(self.is_low(self.cell))
        self.phase = Phase.PRECHARGE if self._low.state else Phase.FAST

    def reset_timers(self) -> None:
        """Set both safety timers to zero."""
        self.precharge_timer.reset()
        self.charge_timer.reset()

    def enter_precharge(self) -> None:
        """Go back to precharge, because the cell has fallen."""
        self.phase = Phase.PRECHARGE

    def leave_precharge(self) -> None:
        """Go on to the fast charge."""
        self.precharge_timer.reset()
        self.phase = Phase.FAST

    def terminate(self) -> None:
        """End the charge, because the cell is full."""
        self.phase = Phase.DONE
        self.charged_once = True

    def time_out(self) -> None:
        """End the charge, because a safety timer has expired."""
        self.phase = Phase.FAULT
