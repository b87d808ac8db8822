"""Faults of the temperature window and of the JEITA zones."""

from hil.sim.defects import defect

from ..controller import Controller, Phase
from ..stage import PowerStage
from ..thermistor import Thermistor, Zone
from .history import Late, Timed


@defect("CC-13")
class IgnoresHeatInPrecharge(Controller):
    """A hot cell is still precharged."""

    @property
    def suspended(self) -> bool:
        ignored = self.phase is Phase.PRECHARGE and self.thermistor.zone is Zone.HOT
        return super().suspended and not ignored


@defect("CC-13")
class IgnoresColdNearFull(Controller):
    """Above 4.05 V, a cold cell is still charged."""

    @property
    def suspended(self) -> bool:
        return super().suspended and not (self.cell > 4.05 and self.thermistor.zone is Zone.COLD)


@defect("CC-13")
class RechargesAtAnyTemperature(Controller):
    """Only the first charge looks at the thermistor."""

    @property
    def suspended(self) -> bool:
        return super().suspended and not self.charged_once


@defect("CC-13")
class ChecksTheTemperatureOnlyAtTheStart(PowerStage):
    """A charge that is running goes on at any temperature."""

    def follow(self) -> None:
        if not (self.on and self.controller.in_charge):
            super().follow()


@defect("CC-13")
class ChecksTheTemperatureLate(Late):
    """For the first 5 s after the input comes, it charges at any temperature."""

    after = 5.0

    def waits(self) -> bool:
        return self.input.good

    @property
    def suspended(self) -> bool:
        return super().suspended and self.late


@defect("CC-13")
class ResumesWhileStillOutside(Late):
    """After 2 minutes outside the window, it charges again."""

    after = 120.0

    def waits(self) -> bool:
        return self.in_charge and not self.thermistor.allows_charge

    @property
    def suspended(self) -> bool:
        return super().suspended and not self.late


class _Latches(Thermistor):
    """One zone's comparator stays tripped until the next power-up."""

    latching: Zone

    def is_in(self, zone: Zone, celsius: float) -> bool:
        latched = zone is self.latching and self._tripped[zone].state
        return latched or super().is_in(zone, celsius)


@defect("CC-13")
class NoResumeAfterHeat(_Latches):
    """A cell that has been hot gets no charge until the input is cycled."""

    latching = Zone.HOT


@defect("CC-13")
class NoResumeAfterCold(_Latches):
    """A cell that has been cold gets no charge until the input is cycled."""

    latching = Zone.COLD


@defect("CC-13")
class SecondHeatIsMissed(Thermistor):
    """Every second time that the cell gets hot, the charge goes on."""

    trips, hot = 0, False

    def is_in(self, zone: Zone, celsius: float) -> bool:
        inside = super().is_in(zone, celsius)
        if zone is not Zone.HOT:
            return inside
        hot = celsius > self.settings.hot_threshold - 3 * self.hot
        self.trips += hot and not self.hot
        self.hot = hot
        return inside and self.trips % 2 == 1


@defect("CC-13")
class TricklesIntoAColdCell(PowerStage):
    """A cold cell still gets the precharge current."""

    def amps(self, supply: float, cell: float) -> float:
        if self.controller.in_charge and self.controller.thermistor.zone is Zone.COLD:
            most = min(self.allowed(supply, cell), self.available(supply, cell))
            return min(self.settings.precharge_current, most)
        return super().amps(supply, cell)


@defect("CC-13")
class ProbesAHotCell(Timed, PowerStage):
    """While the temperature forbids a charge, it charges for 0.5 s after every 20 s."""

    def follow(self) -> None:
        super().follow()
        waiting = self.controller.in_charge and self.controller.suspended
        self.on = self.stopwatch().pulses(waiting, 20.0, 0.5) or self.on


@defect("CC-14")
class FullCurrentWhenCool(Controller):
    """The cool zone does not cut the current."""

    def zone_current(self) -> float:
        cool = self.thermistor.zone is Zone.COOL
        return self.settings.charge_current if cool else super().zone_current()


@defect("CC-14")
class FullVoltageWhenWarm(Controller):
    """The warm zone does not lower the voltage."""

    def voltage(self) -> float:
        warm = self.thermistor.zone is Zone.WARM
        return self.settings.regulation_voltage if warm else super().voltage()


@defect("CC-14", when=lambda settings: settings.very_warm_threshold)
class NoVeryWarmZone(Thermistor):
    """The warm zone's voltage holds up to the hot threshold."""

    def is_in(self, zone: Zone, celsius: float) -> bool:
        return zone is not Zone.VERY_WARM and super().is_in(zone, celsius)


@defect("CC-14")
class CoolZoneBeginsTooLow(Thermistor):
    """The cool zone begins 5 K too low."""

    def is_in(self, zone: Zone, celsius: float) -> bool:
        return super().is_in(zone, celsius + 5.0 * (zone is Zone.COOL))


@defect("CC-14")
class NoZonesInARecharge(Controller):
    """A recharge has the normal current and voltage in every zone."""

    def zone_current(self) -> float:
        return self.settings.charge_current if self.charged_once else super().zone_current()

    def voltage(self) -> float:
        recharging = self.charged_once and self.in_charge
        return self.settings.regulation_voltage if recharging else super().voltage()


@defect("CC-14")
class VoltageIsChosenOnlyAtTheStart(Controller):
    """A cell that gets warm during a charge keeps the voltage of its start."""

    chosen = 0.0

    def begin(self) -> None:
        super().begin()
        self.chosen = super().voltage()

    def voltage(self) -> float:
        return self.chosen or super().voltage()


@defect("CC-14", "CC-01")
class StaysCutAfterTheCoolZone(_Latches):
    """A cell that has been cool keeps the lower current until the input is cycled."""

    latching = Zone.COOL


@defect("CC-13")
class NoResumeAfterTheThirdHeat(Controller):
    """The third time from one input that the cell gets hot, the charge stops for good."""

    spells, hot = 0, False

    def step(self) -> None:
        hot = self.thermistor.zone is Zone.HOT
        self.spells = (self.spells + (hot and not self.hot)) * self.input.powered
        self.hot = hot
        super().step()

    @property
    def suspended(self) -> bool:
        return super().suspended or self.spells >= 3


@defect("CC-14")
class FullCurrentWhenCoolAfterCold(Controller):
    """The cool zone does not cut the current of a cell that comes from the cold."""

    was_cold = False

    def step(self) -> None:
        zone = self.thermistor.zone
        self.was_cold = zone is Zone.COLD or (self.was_cold and zone is Zone.COOL)
        super().step()

    def zone_current(self) -> float:
        return self.settings.charge_current if self.was_cold else super().zone_current()
