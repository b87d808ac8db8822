"""A chamber with a Watlow F4T controller: Modbus TCP, data map 1, the first control loop."""

import struct
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hil.instruments.instrument import Identity, InstrumentContext
from hil.instruments.roles.chamber import Chamber, ChamberOptions
from hil.instruments.roles.rated import Range
from hil.instruments.transport.addresses import host_and_port
from hil.instruments.transport.links import TcpLink
from hil.instruments.transport.modbus import Modbus
from hil.instruments.transport.port import despite_a_stale_link
from hil.reading import Reading
from hil.units import show

_PORT = 502

_PART_NUMBER = 16
_MODE = 2730
_LOWEST_SET_POINT = 2774
_HIGHEST_SET_POINT = 2776
_SET_POINT = 2782
_RAMP_ACTION = 2794
_SET_POINT_IN_FORCE = 2810
_MODE_IN_FORCE = 2814
_ETHERNET_UNITS = 6730
_FIRST_EVENT = 16594
_FIRST_INPUT = 27586

_AUTO, _CELSIUS, _FAHRENHEIT, _OFF, _ON = 10, 15, 30, 62, 63


class WatlowF4tOptions(ChamberOptions):
    """The station keys of a Watlow F4T."""

    unit_id: Annotated[int, Field(ge=1, le=247, strict=True)] = 1
    word_order: Literal["low_first", "high_first"] = "low_first"
    #: The float that holds the reference sensor's temperature.
    sensor_register: Annotated[int, Field(ge=0, le=65534, strict=True)] = _FIRST_INPUT
    #: The event output that its maker wired to start the chamber, if any.
    start_event: Annotated[int, Field(ge=1, le=4, strict=True)] | None = None

    @field_validator("address")
    @classmethod
    def _is_a_host(cls, address: str) -> str:
        host_and_port(address, _PORT)
        return address


class WatlowF4t(Chamber):
    """The driver of a chamber with a Watlow F4T."""

    options_table = WatlowF4tOptions
    options: WatlowF4tOptions
    _set_point_step = 0.1

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        link = context.link or TcpLink(*host_and_port(options.address, _PORT), options.timeout)
        self._modbus = Modbus(self, link, options.unit_id)
        self._known = False

    def connect(self) -> Identity:
        self._known = False
        self._modbus.open()
        try:
            words = self._modbus.read(_PART_NUMBER, 15)
            part = "".join(chr(word) for word in words if 32 < word < 127)
            if not part.startswith("F4T"):
                self.unknown_identity(
                    f"{self.options.address} gives the part number {part!r}, which is not an F4T's",
                    "Correct `address` or `driver`, or set its Modbus data map to 1",
                )
            # A set point in the wrong word order reads back as it was sent, so look at others.
            low, high = self._float(_LOWEST_SET_POINT), self._float(_HIGHEST_SET_POINT)
            if not -1e5 <= low <= high - 1 <= 1e5:
                raise self.fault(
                    f"its set point limits read {low:g} and {high:g}, which make no sense. "
                    "Make `word_order` agree with the controller's Modbus word order."
                )
            self._in_fahrenheit()
        except BaseException:
            self._modbus.close()
            raise
        self._known = True
        return Identity("Watlow", part)

    def close(self) -> None:
        self._known = False
        self._modbus.close()

    def temperature(self) -> Reading:
        self._identify()
        celsius = self._celsius(self.options.sensor_register)
        if not -200 <= celsius <= 500:
            raise self.fault(
                f"register {self.options.sensor_register} reads {celsius:g} °C, which no chamber "
                "reaches. Check the sensor and `sensor_register`."
            )
        return Reading(celsius, self.options.accuracy, "°C")

    def set_point(self) -> float:
        self._identify()
        return round(self._celsius(_SET_POINT), 3)

    def make_safe(self) -> None:
        def rest() -> None:
            self._aim_at(self.ambient)
            # A chamber that is off stays off, but manual power would ignore the set point.
            if self._word(_MODE_IN_FORCE) != _OFF:
                self._regulate(self.ambient)

        despite_a_stale_link(rest)

    def _set_temperature(self, celsius: float) -> None:
        self._aim_at(celsius)
        self._regulate(celsius)
        if self.options.start_event:
            event = _FIRST_EVENT + 2 * (self.options.start_event - 1)
            self._ensure(event, event, _ON, f"event {self.options.start_event} did not turn on")

    def _why_not_regulating(self) -> str:
        if self._word(_MODE_IN_FORCE) != _AUTO:
            return "its control loop is not in auto"
        event = self.options.start_event
        if event and self._word(_FIRST_EVENT + 2 * (event - 1)) != _ON:
            return f"event {event} is off"
        following = abs(self._float(_SET_POINT_IN_FORCE) - self._float(_SET_POINT)) < 0.11
        return "" if following or self._word(_RAMP_ACTION) != _OFF else "a profile has control"

    def _aim_at(self, celsius: float) -> None:
        self._identify()
        limits = (round(self._celsius(end), 3) for end in (_LOWEST_SET_POINT, _HIGHEST_SET_POINT))
        self._require("the temperature", celsius, "°C", Range(*limits))
        value = celsius * 1.8 + 32 if self._in_fahrenheit() else celsius
        self._modbus.write(
            _SET_POINT, self._ordered(struct.unpack(">2H", struct.pack(">f", value)))
        )
        self._confirm(
            lambda: abs(self._celsius(_SET_POINT) - celsius) < 0.06,
            f"it did not take the set point {show(celsius, '°C')}",
        )

    def _regulate(self, celsius: float) -> None:
        self._ensure(_MODE, _MODE_IN_FORCE, _AUTO, "its control loop did not go to auto")
        if self._word(_RAMP_ACTION) == _OFF:
            self._confirm(
                lambda: abs(self._celsius(_SET_POINT_IN_FORCE) - celsius) < 0.06,
                f"it is following a set point other than {show(celsius, '°C')}",
            )

    def _ensure(self, register: int, shown_in: int, word: int, complaint: str) -> None:
        if self._word(shown_in) != word:
            self._modbus.write(register, [word])
            self._confirm(lambda: self._word(shown_in) == word, complaint)

    def _confirm(self, holds: Callable[[], bool], complaint: str) -> None:
        # A write takes effect at the controller's next cycle.
        for _ in range(10):
            if holds():
                return
            self.context.clock.block(0.1)
        raise self.fault(f"{complaint}. Check its panel for a running profile, a lock or an alarm.")

    def _identify(self) -> None:
        """Connect if need be, so that no register of an unidentified device is used."""
        if not self._known:
            self.connect()

    def _in_fahrenheit(self) -> bool:
        """Read the port's units. They are read each time, since the panel can change them."""
        units = self._word(_ETHERNET_UNITS)
        if units not in (_CELSIUS, _FAHRENHEIT):
            raise self.fault(
                f"register {_ETHERNET_UNITS} reads {units}, which is neither °C nor °F. "
                "Set its Modbus data map to 1."
            )
        return units == _FAHRENHEIT

    def _celsius(self, register: int) -> float:
        value = self._float(register)
        return (value - 32) / 1.8 if self._in_fahrenheit() else value

    def _word(self, register: int) -> int:
        return self._modbus.read(register)[0]

    def _float(self, register: int) -> float:
        raw = struct.pack(">2H", *self._ordered(tuple(self._modbus.read(register, 2))))
        return float(struct.unpack(">f", raw)[0])

    def _ordered(self, words: tuple[int, ...]) -> tuple[int, ...]:
        return words[::-1] if self.options.word_order == "low_first" else words
