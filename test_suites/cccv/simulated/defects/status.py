"""Faults of the status pins."""

from collections.abc import Callable

from hil.sim.defects import defect

from ..controller import Phase
from ..settings import Settings
from ..status import Pin, StatusPins, low_if
from .history import Timed


def _pins_of(*parts: str) -> Callable[[Settings], bool]:
    return lambda settings: settings.status_pins in parts


@defect("CC-11", when=_pins_of("tp4056", "bq24074"))
class StatusPinsSwapped(StatusPins):
    """Each pin shows what the other should."""

    def first(self) -> Pin:
        return super().second()

    def second(self) -> Pin:
        return super().first()


@defect("CC-11")
class PrechargeIsNotShown(StatusPins):
    """The first pin floats in precharge."""

    def first(self) -> Pin:
        return Pin.FLOATING if self.controller.phase is Phase.PRECHARGE else super().first()


@defect("CC-11")
class TaperIsNotShown(StatusPins):
    """The first pin floats as soon as the cell is within 30 mV of its voltage."""

    def first(self) -> Pin:
        controller = self.controller
        near = controller.charging and controller.cell > controller.voltage() - 0.03
        return Pin.FLOATING if near else super().first()


@defect("CC-11")
class ShowsChargingWhenDone(StatusPins):
    """The first pin stays low after the end."""

    def first(self) -> Pin:
        return Pin.LOW if self.controller.phase is Phase.DONE else super().first()


@defect("CC-11")
class ShowsChargingAtALowInput(StatusPins):
    """The first pin is low while the input is above the cell, but locked out."""

    def first(self) -> Pin:
        monitor = self.controller.input
        return Pin.LOW if monitor.awake and not monitor.powered else super().first()


@defect("CC-11")
class EveryFifthEndIsNotShown(StatusPins):
    """The first pin stays low after every fifth charge."""

    ends, done = 0, False

    def first(self) -> Pin:
        done = self.controller.phase is Phase.DONE
        self.ends += done and not self.done
        self.done = done
        return Pin.LOW if done and self.ends % 5 == 0 else super().first()


@defect("CC-11")
class StatusFlickers(Timed, StatusPins):
    """After every 45 s of charge, the first pin floats for 0.3 s."""

    def first(self) -> Pin:
        flickers = self.stopwatch().pulses(self.controller.charging, 45.0, 0.3)
        return Pin.FLOATING if flickers else super().first()


@defect("CC-11", when=_pins_of("tp4056", "mcp73831"))
class RechargeIsNotShown(StatusPins):
    """The first pin floats in a recharge, which only a BQ24074 may do."""

    def first(self) -> Pin:
        hidden = self.controller.charged_once and self.controller.in_charge
        return Pin.FLOATING if hidden else super().first()


@defect("CC-11", when=_pins_of("tp4056"))
class DoneStaysOnInARecharge(StatusPins):
    """STDBY stays low from the first end on."""

    def second(self) -> Pin:
        return low_if(self.controller.charged_once and not self.controller.suspended)


@defect("CC-11", when=lambda settings: settings.status_pins == "tp4056" and settings.thermistor)
class TemperatureFaultIsNotShown(StatusPins):
    """CHRG stays low while the temperature has stopped the charge."""

    def first(self) -> Pin:
        return low_if(self.controller.in_charge)


@defect("CC-11", when=_pins_of("mcp73831"))
class FloatsWhenDone(StatusPins):
    """STAT floats when it should be driven high, as if an MCP73832 were fitted."""

    def first(self) -> Pin:
        return low_if(super().first() is Pin.LOW)


@defect("CC-11", when=_pins_of("bq24074"))
class ShowsARecharge(StatusPins):
    """CHG is low in a recharge too."""

    def first(self) -> Pin:
        return Pin.LOW if self.controller.in_charge else super().first()


@defect("CC-11", when=_pins_of("bq24074"))
class TimerFaultDoesNotBlink(StatusPins):
    """A timer's fault looks like a finished charge."""

    def first(self) -> Pin:
        return low_if(super().first() is Pin.LOW)


@defect("CC-11", when=_pins_of("bq24074"))
class PowerGoodInAnOvervoltage(StatusPins):
    """PGOOD stays low above the overvoltage lockout."""

    def second(self) -> Pin:
        return low_if(self.controller.input.powered and self.controller.input.awake)


@defect("CC-11", when=_pins_of("bq24074"))
class PowerGoodInSleep(StatusPins):
    """PGOOD stays low with the input below the cell, down to the undervoltage lockout."""

    def second(self) -> Pin:
        monitor = self.controller.input
        return Pin.LOW if monitor.powered and not monitor.awake else super().second()
