"""Quantities as people type and read them. Inside hil they are floats in unprefixed SI units."""

import math
import re
import unicodedata
from collections import Counter
from functools import cache
from typing import NamedTuple

#: The units that values are held in. "°C" is a temperature and "K" a difference of two.
#: "T" counts periods of a carrier, and "" is a ratio or a count.
UNITS = (
    *("", "s", "V", "A", "W", "Ω", "Hz", "m", "°C", "K", "T", "A·s"),
    *("A/s", "V/s", "K/s", "m/s", "A/V", "m/V", "K/V"),
)

#: Each prefix's spellings, and its factor.
_PREFIX_SPELLINGS = {
    "p pico": 1e-12,
    "n nano": 1e-9,
    "u μ micro": 1e-6,
    "m milli": 1e-3,
    "c centi": 1e-2,
    "k kilo": 1e3,
    "M mega": 1e6,
    "G giga": 1e9,
}
#: Each unit's spellings, its factor, and the unit that it is held in. Case matters: "3 S" is
#: refused, because it could mean seconds or siemens.
_UNIT_SPELLINGS = {
    "s sec second": (1.0, "s"),
    "min minute": (60.0, "s"),
    "h hr hour": (3600.0, "s"),
    "V v volt": (1.0, "V"),
    "A amp ampere": (1.0, "A"),
    "W watt": (1.0, "W"),
    "Ω ohm Ohm": (1.0, "Ω"),
    "Hz hz hertz": (1.0, "Hz"),
    "m meter metre": (1.0, "m"),
    "K kelvin": (1.0, "K"),
    "T": (1.0, "T"),
    "Ah": (3600.0, "A·s"),
    "percent": (0.01, ""),
    "ppm": (1e-6, ""),
}
#: The units that are made of others, as the power of each base unit.
_DERIVED = {"": {}, "W": {"V": 1, "A": 1}, "Ω": {"V": 1, "A": -1}, "Hz": {"s": -1}}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_QUANTITY = re.compile(rf"({_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*(.*)", re.ASCII | re.DOTALL)
_UNIT = re.compile(r"([^\W\d_]+)(?:\s*([/·])\s*([^\W\d_]+))?")
_RATE = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([kKMG]?)\s*(?i:Hz|Sa?/s|sps)?")
_CELSIUS = re.compile(r"(?:[°o]\s*|deg\s*)C\b|^C$")
_PREFIXES = {-9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_PREFIXED = {"s", "V", "A", "W", "Ω", "Hz", "m", "A/s", "V/s"}
_EXAMPLES = {"": '0.5 or "50 %"', "°C": '"25 °C"', "K": '"2 K"'}


class Quantity(NamedTuple):
    """A value in an unprefixed SI unit, and that unit, which is one of `UNITS`."""

    #: The number, in unprefixed SI units.
    value: float
    #: The unit, or "" for a plain number.
    unit: str


def parse(text: object) -> Quantity:
    """Read a quantity such as "50ms", "5 min", "50 °C", "10 %", "1/3" or a bare number.

    Raises:
        ValueError: It is not a quantity. The message says how to write one.
    """
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f'{text!r} is not a quantity. Write a number and its unit, as in "3 s".')
    typed = unicodedata.normalize("NFKC", str(text)).replace("−", "-").strip()
    if re.search(r"\d,\d", typed):
        raise ValueError(f"'{text}' has a comma. Use a decimal point, and no thousands separator.")
    match = _QUANTITY.fullmatch(typed)
    if not match or float(match[2] or 1) == 0:
        raise ValueError(f"'{text}' is not a quantity. Write a number and its unit, as in \"3 s\".")
    factor, unit = _unit(match[3])
    value = float(f"{float(match[1]) / float(match[2] or 1) * factor:.15g}")
    if not math.isfinite(value):
        raise ValueError(f"'{text}' is too large. Write a finite number.")
    return Quantity(value, unit)


def parse_as(text: object, unit: str) -> float:
    """Read a quantity, and return its value in `unit`.

    Raises ValueError for another kind of unit.
    """
    value, found = parse(text)
    if found == unit or (unit, found) == ("K", "°C"):
        return value
    example = _EXAMPLES.get(unit, f'"1 {unit}"')
    problem = f"is in {found}" if found else "has no unit"
    wanted = f"a value in {unit}" if unit else "a plain number"
    raise ValueError(f"'{text}' {problem}, but this needs {wanted}. Write it like {example}.")


def parse_tolerance(text: object) -> Quantity:
    """Read "±10 %" or "+/- 20 mV". A percentage comes back as a fraction, with the unit "%"."""
    bare = re.sub(r"^\s*(?:±|\+\s*/?\s*-)", "", text) if isinstance(text, str) else text
    value, unit = parse(bare)
    if value < 0:
        raise ValueError(f"'{text}' is negative. Write it like \"±10 %\".")
    relative = isinstance(text, str) and text.rstrip().endswith(("%", "ppm"))
    return Quantity(value, "%" if relative else unit)


def parse_rate(text: str) -> float:
    """Read a sample rate such as "100000", "100 kHz", "100k" or "1 MS/s", and return it in hertz.

    The prefix "m" is refused, since in a sample rate it is nearly always a mistyped "M".

    Raises:
        ValueError: The text is not a rate.
    """
    if not (match := _RATE.fullmatch(text.strip())):
        raise ValueError(f"'{text}' is not a rate. Write it like \"100 kHz\".")
    return parse_as(f"{float(match[1])} {match[2].replace('K', 'k')}Hz", "Hz")


def difference_unit(unit: str) -> str:
    """Return the unit of a difference of two values, such as a margin or an uncertainty."""
    return "K" if unit == "°C" else unit


def show(value: float, unit: str, digits: int = 4) -> str:
    """Format a value with a suitable prefix: show(0.086, "s") is "86 ms"."""
    value = float(f"{value:.{digits}g}") if digits < 4 or abs(value) < 1e4 else value
    scale, prefixed = prefix_for(value, unit)
    return f"{number(value / scale, digits)} {prefixed}".rstrip()


def prefix_for(value: float, unit: str) -> tuple[float, str]:
    """Return the scale and the prefixed unit in which `value` is easiest to read."""
    if unit not in _PREFIXED or value == 0 or not math.isfinite(value):
        return 1.0, unit
    power = min(max(3 * math.floor(math.log10(abs(value)) / 3), -9), 0 if unit == "s" else 9)
    return 10.0**power, _PREFIXES[power] + unit


def number(value: float, digits: int = 4) -> str:
    """Format a number to `digits` significant digits. A large one below 1e12 gets no exponent."""
    if 10**digits <= abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


@cache
def _unit(typed: str) -> tuple[float, str]:
    """Return the factor from a typed unit to the unit that it is held in, and that unit."""
    if not typed:
        return 1.0, ""
    if _CELSIUS.fullmatch(typed):
        return 1.0, "°C"
    # In a compound unit such as °C/min, a degree is a difference of temperature.
    match = _UNIT.fullmatch(_CELSIUS.sub("K", typed).replace("%", "percent"))
    if match and match[2] == "/" and match[1] == match[3]:
        return 1.0, ""  # Any unit over itself is a ratio.
    names = [_single_unit(name) for name in match.group(1, 3) if name] if match else []
    if match and len(found := [each for each in names if each]) == len(names):
        factor, unit = found[0]
        powers = _powers(unit)
        for other_factor, other in found[1:]:
            factor = factor / other_factor if match[2] == "/" else factor * other_factor
            (powers.subtract if match[2] == "/" else powers.update)(_powers(other))
        for unit in UNITS:
            if _powers(unit) == powers:
                return factor, unit
    raise ValueError(
        f"'{typed}' is not a known unit. Use s, min, h, V, A, W, Ω, Hz, m, °C, K or %, "
        "with a prefix such as m or k if you like."
    )


def _single_unit(name: str) -> tuple[float, str] | None:
    """Look up a name such as "mA" or "hours": an optional prefix, a unit, and an optional "s"."""
    prefixes = {"": 1.0} | {p: f for each, f in _PREFIX_SPELLINGS.items() for p in each.split()}
    units = {u: meaning for each, meaning in _UNIT_SPELLINGS.items() for u in each.split()}
    # A single letter has no plural, so that "As" is not read as amperes.
    units |= {f"{u}s": meaning for u, meaning in units.items() if len(u) > 1}
    if name == "dimensionless":
        return 1.0, ""
    for prefix, scale in prefixes.items():
        if name.startswith(prefix) and (meaning := units.get(name.removeprefix(prefix))):
            return scale * meaning[0], meaning[1]
    return None


def _powers(unit: str) -> Counter[str]:
    """Return the power of each base unit in one of `UNITS`."""
    above, _, below = unit.partition("/")
    powers = Counter[str]()
    for name in above.split("·"):
        powers.update(_DERIVED.get(name, {name: 1}))
    powers.subtract(_DERIVED.get(below, {below: 1}))
    return powers
