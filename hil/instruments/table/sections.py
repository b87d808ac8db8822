"""The keys of a table, and the rules that they must keep for each role."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from hil import units
from hil.errors import suggest
from hil.files import ConfigModel, KeyProblem, Seconds
from hil.instruments.roles.dmm import UNITS, Quantity
from hil.instruments.roles.rated import Range
from hil.instruments.table import template
from hil.instruments.table.commands import Query, Select, Setting, Step, Steps, Template, listed
from hil.instruments.transport.addresses import LineEnd
from hil.instruments.transport.scpi import Accuracy

_MEASURED = {"measure", "accuracy"}
_SET = {"set", "rating"}
_TUNED = _MEASURED | _SET | {"resolution", "range"}
#: For each role: the keys that a quantity's section must have, and those that it may have.
_KEYS = {
    "supply": (_MEASURED | _SET, _TUNED),
    "smu": (_MEASURED | _SET, _TUNED),
    "load": (_MEASURED | {"rating"}, _TUNED | {"mode", "limit"}),
    "dmm": (_MEASURED, _MEASURED | {"mode", "range", "autorange"}),
}
_EXAMPLES = {
    "set": '"VOLT {value}"',
    "measure": '"MEAS:VOLT?"',
    "rating": '"30 V"',
    "accuracy": '"0.05 % + 10 mV"',
}


class Span(NamedTuple):
    """One range: its full scale in SI units, and the accuracy of a reading on it."""

    full_scale: float
    accuracy: Accuracy


class Section(ConfigModel):
    """A table's [voltage], [current] or [resistance]. The numbers are in SI units."""

    set: Setting | None = None
    measure: Query | None = None
    #: What makes a load hold this quantity, or a meter measure it.
    mode: Steps = ()
    range: Setting | None = None
    autorange: Setting | None = None
    #: A load's own current limit in this mode.
    limit: Setting | None = None
    rating: Range = Range(0.0, math.inf)
    #: The step to which the instrument rounds a setting.
    resolution: float | None = None
    #: Each range, from the lowest up. One that covers all has an infinite full scale.
    accuracy: tuple[Span, ...] = ()

    def span_for(self, value: float) -> Span:
        """Return the lowest range that holds `value`, or else the highest."""
        fitting = (span for span in self.accuracy if abs(value) <= span.full_scale * (1 + 1e-9))
        return next(fitting, self.accuracy[-1])

    def accuracy_on(self, full_scale: float | None) -> Accuracy:
        """Return a range's accuracy. For None, return the worst percentage and the worst offset."""
        spans = (span for span in self.accuracy if full_scale in (None, span.full_scale))
        known = [span.accuracy for span in spans]
        return Accuracy(max(each.percent for each in known), max(each.offset for each in known))


class Output(ConfigModel):
    """A table's [output]: the switch of a source's output, or of a load's input."""

    set: Setting
    #: What is sent before "off", to choose the off state.
    safe: Steps = ()
    #: Whether a source is in its current limit.
    in_limit: Query | None = None


class Serial(ConfigModel):
    """A table's [serial]: what differs on the instrument's serial port."""

    baud_rate: Annotated[int, Field(gt=0, strict=True)] = 9600
    command_end: LineEnd | None = None
    reply_end: LineEnd | None = None


def _errors(given: object) -> object:
    if given is not False and not (isinstance(given, str) and "?" in template.check(given)):
        raise ValueError('give a query such as "SYST:ERR?", or false if there is no error queue.')
    return given or ""


def _field(given: object) -> str:
    if not (isinstance(given, str) and re.fullmatch(r"[ -+\--~]+", given.strip())):
        raise ValueError(
            f"{given!r} is not one field of the reply to *IDN?. Give the text between two commas, "
            "in quotes."
        )
    return given.strip()


def _fields(given: object) -> list[str]:
    return [_field(each) for each in (given if isinstance(given, list) and given else [given])]


class Table(ConfigModel):
    """A table, as it holds for one channel."""

    format: int
    role: Literal["supply", "smu", "load", "dmm"]
    maker: Annotated[str, BeforeValidator(_field)] = ""
    models: Annotated[tuple[str, ...], BeforeValidator(_fields)]
    #: What has not been checked. It is shown as a warning in each run.
    unverified: str = ""
    #: A hand-written emulator, to use in place of the twin.
    emulator: str = ""
    errors: Annotated[str, BeforeValidator(_errors)] = ":SYSTem:ERRor[:NEXT]?"
    command_end: LineEnd = "LF"
    reply_end: LineEnd = "LF"
    serial: Serial = Serial()
    #: The wait after each command that has no reply.
    pause: Annotated[Seconds, Field(ge=0, le=2)] = 0.0
    #: How long a meter takes for one reading.
    reading_time: Annotated[Seconds, Field(gt=0, le=60)] | None = None
    remote: Annotated[tuple[Template, ...], BeforeValidator(listed)] = ()
    select: Select | None = None
    setup: Steps = ()
    output: Output | None = None
    voltage: Section | None = None
    current: Section | None = None
    resistance: Section | None = None

    @property
    def sections(self) -> dict[Quantity, Section]:
        """The section of each quantity that the table has."""
        return {name: section for name in UNITS if (section := getattr(self, name))}

    def line_ends(self, address: str) -> tuple[LineEnd, LineEnd]:
        """Return what ends a command and a reply at `address`, unless the station says so."""
        serial = self.serial if address.startswith("ASRL") else Serial()
        return serial.command_end or self.command_end, serial.reply_end or self.reply_end

    def resolution(self, name: Quantity) -> float:
        """Return the step to which a setting may be rounded, in SI units."""
        if (stated := self.sections[name].resolution) is not None:
            return stated
        return 0.0 if (self.role, name) == ("smu", "current") else 1e-3

    def steps(self) -> Iterator[tuple[str, Step]]:
        """Yield each fixed command and check except `select`, with its key."""
        yield from (("setup", step) for step in self.setup)
        yield from (("output.safe", step) for step in (self.output.safe if self.output else ()))
        for name, section in self.sections.items():
            yield from ((f"{name}.mode", step) for step in section.mode)

    @field_validator("voltage", "current", "resistance", mode="before")
    @classmethod
    def _read_section(cls, given: Any, info: ValidationInfo) -> Any:
        role, name = info.data.get("role"), info.field_name
        if role is None:  # Its error is reported already, and the keys depend on it.
            return None
        if not isinstance(given, dict):
            return given
        needed, allowed = _KEYS[role]
        if name == "resistance" and role != "dmm":
            if role != "load":
                raise ValueError(f"the role {role} has no resistance. Remove this section.")
            needed, allowed = _SET, _SET | {"mode", "limit", "resolution"}
        for key in sorted(given.keys() - allowed):
            if key in Section.model_fields:
                raise KeyProblem(key, f"the role {role} has no use for this key here. Remove it.")
            top = " Move it above the first [section]." * (key in cls.model_fields)
            raise KeyProblem(key, f"unknown key.{top or ' ' + suggest(key, allowed)}")
        for key in sorted(needed - given.keys()):
            raise KeyProblem(key, f"this key is missing. Add it, like {key} = {_EXAMPLES[key]}.")
        return _with_numbers(given, {str(key): unit for key, unit in UNITS.items()}[str(name)])

    @model_validator(mode="after")
    def _fits_its_role(self) -> Self:
        if self.role == "dmm":
            self._check_meter()
        else:
            self._check_power()
        for text in self.remote:
            if text.upper().startswith(("*RST", "*RCL")):
                raise KeyProblem("remote", f"connecting must change no setting. Remove '{text}'.")
        seen: dict[object, str] = {}
        for name, section in self.sections.items():
            ranged = bool(section.accuracy) and math.isfinite(section.accuracy[-1].full_scale)
            if not ranged and (section.range or self.role == "dmm"):
                raise KeyProblem(
                    f"{name}.accuracy",
                    f'give it for each range, like {{ "10 {UNITS[name]}" = "0.05 % + 0.01 % of '
                    'range" }.',
                )
            if section.autorange and not section.range:
                raise KeyProblem(f"{name}.range", "`autorange` needs this key. Add it.")
            places = section.set and template.VALUE.findall(section.set.send)[0][1]
            if places and 10.0 ** -int(places) > self.resolution(name) * (1 + 1e-9):
                raise KeyProblem(
                    f"{name}.set",
                    "this format rounds more coarsely than `resolution`. Give more places, or "
                    "state the instrument's `resolution`.",
                )
            mode = section.mode if self.role == "dmm" else ()
            for key, command in ("set", section.set), ("measure", section.measure):
                if command and (other := seen.setdefault((command, mode), name)) != name:
                    fix = "a `mode`" if self.role == "dmm" else "a `field`"
                    raise KeyProblem(
                        f"{name}.{key}", f"[{other}] has the same. Correct it, or give each {fix}."
                    )
        return self

    def _check_meter(self) -> None:
        if self.output:
            raise KeyProblem("output", "a meter has no output. Remove this section.")
        if not self.sections:
            raise KeyProblem("voltage", "the meter measures nothing. Add [voltage] or [current].")
        if self.reading_time is None:
            raise KeyProblem("reading_time", 'this key is missing. Add it, like "50 ms".')
        self._require_modes(self.sections, only_if_one_has=True)

    def _check_power(self) -> None:
        for key in "output", "voltage", "current":
            if getattr(self, key) is None:
                raise KeyProblem(key, f"this section is missing. Add [{key}].")
        assert self.output is not None
        if self.role == "smu" and "safe" not in self.output.model_fields_set:
            raise KeyProblem(
                "output.safe",
                "an SMU that is off must be an open circuit, or it shorts the cell's terminals. "
                'Give the command for that, like ["OUTP:SMOD HIMP"], or [] if it always is one.',
            )
        settable = {name: section for name, section in self.sections.items() if section.set}
        if not settable:
            raise KeyProblem("current.set", 'this key is missing. Add it, like "CURR {value}".')
        if self.role == "load" and len(settable) > 1:
            self._require_modes(settable, only_if_one_has=False)
        if self.resistance and not self.resistance.rating.low > 0:
            raise KeyProblem("resistance.rating", 'give both ends, like ["0.1 Ω", "10 kΩ"].')
        fixed = [("remote", text) for text in self.remote]
        fixed += [(key, step.send) for key, step in self.steps() if step.send]
        guarded = [section.set for section in settable.values() if section.set]
        for key, text in fixed:
            for setting in self.output.set, *guarded:
                if template.match(setting.send, "1", template.spell(text, "1")) is not None:
                    raise KeyProblem(
                        key,
                        f"'{text}' sets the output or a level, which would bypass the envelope. "
                        "Remove it: hil sends those commands itself.",
                    )

    @staticmethod
    def _require_modes(sections: dict[Quantity, Section], *, only_if_one_has: bool) -> None:
        lacking = [name for name, section in sections.items() if not section.mode]
        if lacking and not (only_if_one_has and len(lacking) == len(sections)):
            raise KeyProblem(
                f"{lacking[0]}.mode",
                'this key is missing. Give the command that chooses this mode, like "FUNC CURR".',
            )


def _with_numbers(given: dict[str, Any], unit: str) -> dict[str, Any]:
    """Return a section with its quantities read, which needs the section's unit."""
    read, key = dict(given), ""
    try:
        if (key := "rating") in given:
            ends = given[key] if isinstance(given[key], list) else [f"0 {unit}", given[key]]
            values = [units.parse_as(end, unit) for end in ends]
            if len(values) != 2 or not values[0] < values[1] or values[1] <= 0:
                raise ValueError(
                    f'give the highest value, like "5 {unit}", or both ends, like '
                    f'["1 {unit}", "5 {unit}"].'
                )
            read[key] = Range(*values)
        if (key := "resolution") in given:
            read[key] = units.parse_as(given[key], unit)
            if not 0 <= read[key] <= read["rating"].high / 50:
                raise ValueError(f'give the smallest step of a setting, like "1 m{unit}".')
        if (key := "accuracy") in given:
            read[key] = _spans(given[key], unit, read["rating"].high if "rating" in read else 1.0)
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None
    return read


def _spans(given: object, unit: str, rating: float) -> tuple[Span, ...]:
    if not (isinstance(given, dict) and given):
        return (Span(math.inf, _accuracy(given, unit, rating)),)
    scales = {units.parse_as(name, unit): text for name, text in given.items()}
    if min(scales) <= 0 or len(scales) < len(given):
        raise ValueError("name each range once, by its positive full scale.")
    return tuple(Span(scale, _accuracy(scales[scale], unit, scale)) for scale in sorted(scales))


def _accuracy(text: object, unit: str, full_scale: float) -> Accuracy:
    """Read "0.05 % + 10 mV" or "±(0.05 % of reading + 0.01 % of range)"."""
    fix = f'Write it like "0.05 % + 10 m{unit}" or "0.05 % + 0.01 % of range".'
    percent, offset, percentages = 0.0, 0.0, 0
    for term in re.split(r"(?<![\d.][eE])\+", re.sub(r"[±()]", "", str(text))):
        share = re.fullmatch(r"\s*(\d*\.?\d+)\s*%\s*(?:of (reading|range))?\s*", term)
        if share and share[2] == "range":
            offset += float(share[1]) / 100 * full_scale
        elif share:
            percent, percentages = float(share[1]), percentages + 1
        else:
            try:
                offset += abs(units.parse_as(term.strip(), unit))
            except ValueError:
                raise ValueError(f"'{term.strip()}' is no part of an accuracy. {fix}") from None
    if percentages > 1 or not 0 < offset < math.inf:
        raise ValueError(f"'{text}' needs an offset, and one percentage of the reading. {fix}")
    return Accuracy(percent, offset)
