"""A chamber with a Watlow F4 controller: Modbus RTU on a serial line, the first channel."""

from typing import Annotated, Any, NamedTuple

from pydantic import Field

from hil.instruments.instrument import Identity, InstrumentContext
from hil.instruments.roles.chamber import Chamber, ChamberOptions
from hil.instruments.roles.rated import Range
from hil.instruments.transport.links import SerialLink
from hil.instruments.transport.modbus import ModbusRtu
from hil.instruments.transport.port import despite_a_stale_link
from hil.reading import Reading
from hil.units import show

_STATE, _SET_POINT, _LOWEST, _HIGHEST, _UNITS = 200, 300, 602, 603, 901
_IN_A_PROFILE = (2, 3)


class _Input(NamedTuple):
    value: int
    error: int
    places: int


_INPUTS = {1: _Input(100, 101, 606), 2: _Input(104, 105, 616)}


class _Scale(NamedTuple):
    """A register's count is `zero` at 0 °C, and grows by one for each `step` in kelvins."""

    step: float
    zero: float

    def celsius(self, count: int) -> float:
        """Convert a register's count to °C."""
        return round((count - self.zero) * self.step, 6)

    def count_for(self, celsius: float) -> int:
        """Convert °C to a register's count."""
        return round(celsius / self.step + self.zero)


class WatlowF4Options(ChamberOptions):
    """The station keys of a Watlow F4."""

    unit_id: Annotated[int, Field(ge=1, le=247, strict=True)] = 1
    baud_rate: Annotated[int, Field(gt=0, strict=True)] = 9600
    #: The analog input of the reference sensor. The first is the one that controls the air.
    sensor_input: Annotated[int, Field(ge=1, le=2, strict=True)] = 1


class WatlowF4(Chamber):
    """The driver of a chamber with a Watlow F4."""

    options_table = WatlowF4Options
    options: WatlowF4Options

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        link = context.link or SerialLink(options.address, options.baud_rate, options.timeout)
        self._modbus = ModbusRtu(self, link, options.unit_id, options.baud_rate, _LOWEST)
        self._known = False

    def connect(self) -> Identity:
        self._known = False
        self._modbus.open()
        try:
            # It is known by registers that make sense together.
            self._scale()
            if self._word(_LOWEST) >= self._word(_HIGHEST):
                self.unknown_identity(
                    f"{self.options.address} is not a Watlow F4: "
                    "its set point limits are out of order"
                )
        except BaseException:
            self._modbus.close()
            raise
        self._known = True
        return Identity("Watlow", "F4")

    def close(self) -> None:
        self._known = False
        self._modbus.close()

    def temperature(self) -> Reading:
        self._identify()
        number = self.options.sensor_input
        scale, count = self._scale(number), self._word(_INPUTS[number].value)
        if error := self._word(_INPUTS[number].error):
            raise self.fault(
                f"input {number} reports error {error} in register {_INPUTS[number].error}, so "
                "there is no reading. Check the sensor and its leads."
            )
        celsius = scale.celsius(count)
        if not -200 <= celsius <= 500 or abs(count) >= 0x7FFF:
            raise self.fault(
                f"register {_INPUTS[number].value} reads {count}, which is out of range. "
                "Check the sensor and the controller's decimal places."
            )
        return Reading(celsius, self.options.accuracy + scale.step / 2, "°C")

    def set_point(self) -> float:
        self._identify()
        return self._scale().celsius(self._word(_SET_POINT))

    def make_safe(self) -> None:
        def rest() -> None:
            self._identify()
            # A set point under the low limit means "off", and a chamber that is off stays off.
            if self._word(_SET_POINT) >= self._word(_LOWEST):
                self._aim_at(self.ambient)
            self._refuse_a_profile()

        despite_a_stale_link(rest)

    def _set_temperature(self, celsius: float) -> None:
        self._identify()
        self._refuse_a_profile()
        self._aim_at(celsius)

    def _why_not_regulating(self) -> str:
        return "a profile has control" if self._word(_STATE) in _IN_A_PROFILE else ""

    def _aim_at(self, celsius: float) -> None:
        scale = self._scale()
        limits = Range(*(scale.celsius(self._word(end)) for end in (_LOWEST, _HIGHEST)))
        self._require("the temperature", celsius, "°C", limits)
        count, self._set_point_step = scale.count_for(celsius), scale.step
        self._modbus.write(_SET_POINT, [count & 0xFFFF])
        for _ in range(10):  # A write takes effect at the controller's next cycle.
            if self._word(_SET_POINT) == count:
                return
            self.context.clock.block(0.1)
        raise self.fault(
            f"it did not take the set point {show(celsius, '°C')}. "
            "Check its panel for a running profile, a lock or an alarm."
        )

    def _refuse_a_profile(self) -> None:
        if self._word(_STATE) in _IN_A_PROFILE:
            raise self.fault("a profile has control of the set point. End it at the panel.")

    def _identify(self) -> None:
        if not self._known:
            self.connect()

    def _scale(self, number: int = 1) -> _Scale:
        """Read an input's scale. It is read each time, since the panel can change it."""
        places, units = self._word(_INPUTS[number].places), self._word(_UNITS)
        if places not in range(4) or units not in (0, 1):
            raise self._not_an_f4(f"it gives {places} decimal places and the units {units}")
        counts = 10**places
        return _Scale(1 / counts, 0) if units else _Scale(1 / counts / 1.8, 32 * counts)

    def _not_an_f4(self, sign: str) -> Exception:
        return self.fault(
            f"{self.options.address} is not a Watlow F4: {sign}. Correct `address` or `driver`."
        )

    def _word(self, register: int) -> int:
        word = self._modbus.read(register)[0]
        return word - 0x10000 if word & 0x8000 else word
