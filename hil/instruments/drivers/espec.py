"""An Espec chamber with a P-300 or SCP-220 controller: ASCII, on a serial line or over TCP."""

import re
from typing import Annotated, Any

from pydantic import Field, StrictBool, field_validator

from hil.instruments.instrument import Identity, InstrumentContext, Link
from hil.instruments.roles.chamber import Chamber, ChamberOptions
from hil.instruments.roles.rated import Range
from hil.instruments.transport.addresses import LineOptions, host_and_port
from hil.instruments.transport.lines import Landmark, Lines
from hil.instruments.transport.links import SerialLink, TcpLink
from hil.instruments.transport.port import despite_a_stale_link
from hil.reading import Reading
from hil.units import show

_PORT = 57732
_STEP = 0.1
_SERIAL = re.compile(r"COM\d+|/.+|\w+://.+", re.IGNORECASE)
_DEGREES = r"[+-]?\d{1,3}(?:\.\d+)?"
_TRADE_NAME = r"P-?3\d\d|SCP-?220"
#: The shape of each query's reply. No two are alike, except that a firmware's name is free.
_REPLIES = {
    "TYPE?": rf"(?:[A-Za-z]\w*,)+([^,]+),{_DEGREES}",
    "ROM?": r"([^,]+)",
    "MON?": rf"({_DEGREES}),(?:[^,]*,)?([A-Z][A-Z ]*),(\d+)",
    "TEMP?": ",".join([f"({_DEGREES})"] * 4),
    "MODE?": r"(OFF|STANDBY|CONSTANT|RUN)",
}
_QUERY_PAUSE, _SETTING_PAUSE = 0.2, 0.5


class EspecOptions(ChamberOptions, LineOptions):
    """The station keys of an Espec chamber."""

    baud_rate: Annotated[int, Field(gt=0, strict=True)] = 9600
    #: Its address on an RS-485 bus.
    bus_address: Annotated[int, Field(ge=1, le=32, strict=True)] | None = None
    #: Rest after each reply, for a controller that cannot take commands back to back.
    paced: StrictBool = False

    @field_validator("address")
    @classmethod
    def _is_a_port_or_a_host(cls, address: str) -> str:
        if not _SERIAL.fullmatch(address):
            host_and_port(address, _PORT)
        return address


def _link(options: EspecOptions) -> Link:
    if _SERIAL.fullmatch(options.address):
        return SerialLink(options.address, options.baud_rate, options.timeout)
    link = TcpLink(*host_and_port(options.address, _PORT), options.timeout)
    link.keeps_late_replies = True  # It may be a bridge, with a serial line behind it.
    return link


def _model(controller: str, firmware: str) -> str:
    """The controller's trade name, from the replies to `TYPE?` and `ROM?`. Empty if unknown."""
    if re.fullmatch(_TRADE_NAME, controller):
        return controller
    if firmware.startswith("P3"):  # Espec's own library goes by this.
        return "P-300"
    return "SCP-220" if controller == "S2" or firmware.startswith(("JPC", "SCP")) else ""


class Espec(Chamber):
    """The driver of an Espec chamber."""

    options_table = EspecOptions
    options: EspecOptions
    _set_point_step = _STEP

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        self._prefix = f"{options.bus_address}," if options.bus_address else ""
        landmark = Landmark(f"{self._prefix}TYPE?", f"^{_REPLIES['TYPE?']}$")
        ends = options.line_ends("CR+LF", "CR+LF")
        self._lines = Lines(
            self, context.link or _link(options), *ends, landmark=landmark, prints_unasked=False
        )
        self._known = False
        self._rested_at = 0.0

    def connect(self) -> Identity:
        self._known = False
        self._lines.open()
        try:
            (controller,) = self._ask("TYPE?")
            (firmware,) = self._ask("ROM?")
            if not (model := _model(controller, firmware)):
                self.unknown_identity(
                    f"{self.options.address} has a {controller} controller with the ROM "
                    f"{firmware}, and this driver is for the P-300 series and the SCP-220"
                )
        except BaseException:
            self._lines.close()
            raise
        self._known = True
        return Identity("Espec", model or controller, firmware=firmware)

    def close(self) -> None:
        self._known = False
        self._lines.close()

    def temperature(self) -> Reading:
        self._identify()
        celsius, _, alarms = self._ask("MON?")
        if int(alarms) or not -200 <= float(celsius) <= 500:
            raise self.fault(
                f"`MON?` gives {celsius} °C and {alarms} alarms, so there is no reading to trust. "
                "Check its panel and its sensor."
            )
        return Reading(float(celsius), self.options.accuracy + _STEP / 2, "°C")

    def set_point(self) -> float:
        self._identify()
        return float(self._ask("TEMP?")[1])

    def make_safe(self) -> None:
        def rest() -> None:
            self._identify()
            self._aim_at(self.ambient, start=False)

        despite_a_stale_link(rest)

    def _set_temperature(self, celsius: float) -> None:
        self._identify()
        high, low = map(float, self._ask("TEMP?")[2:])
        self._require("the temperature", celsius, "°C", Range(low, high))
        self._aim_at(celsius, start=True)

    def _why_not_regulating(self) -> str:
        (mode,) = self._ask("MODE?")
        return "" if mode == "CONSTANT" else f"its mode is {mode}"

    def _aim_at(self, celsius: float, *, start: bool) -> None:
        self._ask(f"TEMP, S{celsius:.1f}")
        (mode,) = self._ask("MODE?")
        if mode == "RUN" or (start and mode != "CONSTANT"):  # A program ignores the set point.
            self._ask("MODE,CONSTANT")
            if self._ask("MODE?") != ("CONSTANT",):
                raise self.fault("it did not go to constant mode. Check its panel for an alarm.")
        if abs(self.set_point() - celsius) > 0.51 * _STEP:
            raise self.fault(
                f"it did not take the set point {show(celsius, '°C')}. Check its panel."
            )

    def _identify(self) -> None:
        if not self._known:
            self.connect()

    def _ask(self, command: str) -> tuple[str, ...]:
        """The fields of a query's reply. A setting is answered by its echo."""
        shape = _REPLIES.get(command, rf"OK:\s*(?:{self._prefix})?{re.escape(command)}")

        def parse(reply: str) -> tuple[str, ...] | str:
            if reply.startswith("NA:"):
                return reply
            if found := re.fullmatch(shape, reply):
                return found.groups()
            raise ValueError("not an Espec's answer to that")

        clock = self.context.clock
        if self.options.paced:
            clock.block(max(0.0, self._rested_at - clock.now()))
        answer = self._lines.query_as(self._prefix + command, parse)
        self._rested_at = clock.now() + (_QUERY_PAUSE if "?" in command else _SETTING_PAUSE)
        if isinstance(answer, str):
            raise self.fault(
                f"it refused `{command}` with {answer}. Check its panel for remote protection, "
                "an alarm or a temperature limit."
            )
        return answer
