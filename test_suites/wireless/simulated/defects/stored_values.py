"""Faults in how the receiver's logic uses its IC number and its stored values."""

from hil.sim.defects import defect
from hil.sim.modulation import EMPTY

from ..coil import Code, Status
from ..firmware import Firmware


@defect("WL-40")
class ColdErrorStoresNothing(Firmware):
    """A charge that resumes after a cold error is counted again."""

    def remember_interruption(self, cell: float) -> None:
        if self.ended != Status.COLD:
            super().remember_interruption(cell)


@defect("WL-40")
class ColdErrorStoresNoVoltage(Firmware):
    """After a cold error the next charge is not counted, however far the cell has fallen."""

    def remember_interruption(self, cell: float) -> None:
        super().remember_interruption(0.0 if self.ended == Status.COLD else cell)


@defect("WL-41")
class IgnoresTheStoredPrechargeCurrent(Firmware):
    """It always precharges with the factory's current."""

    def demand(self) -> float:
        self.precharge_current = self.settings.precharge_current
        return super().demand()


@defect("WL-41")
class PrechargeCurrentFollowsTooLittle(Firmware):
    """The current moves by only a quarter of a change in the stored value."""

    def demand(self) -> float:
        amps = super().demand()
        return (amps + 3 * self.settings.precharge_current) / 4 if self.precharging else amps


@defect("WL-44")
class SendsAnotherIcNumber(Firmware):
    """It sends the same number at every landing, but not its own."""

    def opening(self) -> list[bytes]:
        return [EMPTY, self.packet(Code.IC_NUMBER, self.receiver.ic_number ^ 0x0100)]


@defect("WL-44")
class IcNumberChangesBetweenLandings(Firmware):
    """The cycle count leaks into the IC number, which is right only one time in four."""

    def opening(self) -> list[bytes]:
        number = self.receiver.ic_number ^ self.memory.read("cycle_count") % 4
        return [EMPTY, self.packet(Code.IC_NUMBER, number)]


@defect("WL-47")
class IgnoresTheChoiceOfSensor(Firmware):
    """It always uses the thermistor."""

    def sensor_correction(self) -> float:
        return self.kelvins("temperature_correction")


@defect("WL-47")
class InternalSensorIsNotCorrected(Firmware):
    """It selects the internal sensor, but leaves out that sensor's correction."""

    def sensor_correction(self) -> float:
        return 0.0 if self.memory.read("temperature_sensor") else super().sensor_correction()


@defect("WL-47")
class AddsBothCorrections(Firmware):
    """Each sensor also gets the other's correction."""

    def sensor_correction(self) -> float:
        names = ("temperature_correction", "internal_temperature_correction")
        return sum(map(self.kelvins, names))
