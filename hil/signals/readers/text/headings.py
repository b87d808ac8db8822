"""The names, units and settings that stand above a table."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from hil import units
from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.cells import is_number
from hil.signals.readers.text.lines import UNKNOWN
from hil.signals.readers.text.stamps import kind_of

_WORDS = {
    "s": r"sec(?:ond)?e?s?|sekunden?",
    "V": r"volts?(?: [ad]c)?|v ?[ad]c",
    "A": r"amp(?:[eè]re)?s?(?: [ad]c)?",
    "W": r"watts?(?: dc)?",
    "Ω": r"ohms?",
    "min": r"minutes?|mins?",
    "h": r"hours?|hrs?",
    "Ah": r"a[.·]?h|ahr|amp(?:ere)?[-_ ]?h(?:ou)?rs?",
    "°C": r"(?:degrees?_)?celsius|deg ?c|[°º\ufffd]+c",
}
_PREFIXES = {"milli": "m", "micro": "μ", "nano": "n", "kilo": "k"}
_MISCASED = {
    "ma": "mA",
    "mv": "mV",
    "uv": "uV",
    "ua": "uA",
    "a": "A",
    "UA": "uA",
    "UV": "uV",
    "US": "us",
    "NS": "ns",
}
_SYMBOL = re.compile(r"[pnuμmkMG]?(?:[sSVAWΩ]|Hz)|min|h|°[CF]|K|%|dB\w*|Sequence|Value")
_BRACKETS = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]")
_SUFFIX = re.compile(r"(.+?)(?:_| in | ?/ ?| |(?<=CH\d))([nuµμm]?[sVvAaW]|sec|seconds|min|h)")
_SPELLED = re.compile(
    r"(?i)(.+?)[_ ]((?:milli|micro|nano)?_?"
    r"(?:seconds?|volts?|amp(?:ere)?s?(?:_hours?)?|watts?|ohms?)"
    r"|m?ah|msec|secs|minutes?|hours?|hrs?|(?:degrees?_)?celsius|degc)"
)
_UNIT_ALONE = re.compile(
    r"(?i:(?:milli|m)?(?:volts?|amps|amp-hr)|(?:milli)?seconds|secs?|minutes|hours)|[mu][sVA]|mAh"
)
_TIME_IN = re.compile(
    r"(?i)(.*time(?:stamp)?|elapsed)"
    r"(?:[_ /]*(ms|us|ns|millis|micros|sec|days|ticks)|[_ /]+(s|d|day))"
)
_TIME_WORDS = {"millis": "ms", "micros": "us"}
_UNIT_INSIDE = re.compile(r"[^(\[]+[(\[]([muµμ]?[VA])[)\]][^(\[/]+")
_MILLI_LAST = re.compile(r"(?i).*(?:volt|curr|[vi]_?(?:bat|cell|in|out|chg))[a-z_]*m([va])")
_TEMPERATURE = re.compile(r"(?i).*temp(?!s\b|o\b).*|t\d*")
#: Finds a word for time in a heading.
TIMED = re.compile(r"(?i)time|zeit|temps|tiempo|elapsed|duration|^(?:t|test|step)$")
_LETTERED = re.compile(r"(?i)(?:.*[ _])?(?:ch|chan|channel|[ck]anal|canale|voie|phase|input|probe)")
_NAMED = re.compile(r"(?i)volt|curr|bat|cell|\w_m?[va]$|\w ?[(\[]m?[va][)\]]$")
_SETTING = re.compile(r"(?i)(?:sampl\w+ (?:rate|interval)|record length|horizontal|vertical) ?\w*")

Row = tuple[int, list[str]]


class Heading(NamedTuple):
    """What stands above one column. Each part is empty if the file gives none."""

    name: str
    unit: str
    #: The whole heading, as the file spells it.
    text: str


def symbol(unit: str) -> str:
    """Return the symbol for a heading's unit, such as V for "(Volt)" and ms for "milliseconds"."""
    unit = unicodedata.normalize("NFKC", unit).strip("()[] ").replace("Μ", "μ")
    for short, words in _WORDS.items():
        if match := re.fullmatch(rf"((?i:{'|'.join(_PREFIXES)})|[mMkuμn]?)_?(?i:{words})", unit):
            return _PREFIXES.get(match[1].lower(), match[1]) + short
    return _MISCASED.get(unit, unit)


def is_unit(text: str) -> bool:
    """Return whether a heading's text is a unit."""
    return bool(_SYMBOL.fullmatch(symbol(text)))


def in_si(unit: str) -> tuple[float, str]:
    """Return the factor to the unprefixed unit, and that unit. An unknown unit stays as it is."""
    unit = symbol(unit)
    if unit in ("MS", "Ms", "MV", "MA", "MW"):
        raise Unreadable(
            f"the unit {unit!r} says mega, but may be milli in capitals. "
            f"Write {'ms' if unit[1] in 'Ss' else 'm' + unit[1]!r}, or use no prefix."
        )
    if unit[:1].isalpha() or unit[:1] == "°":
        try:
            return units.parse(f"1 {unit}")
        except ValueError:
            pass
    return 1.0, unit


def seconds_in(unit: str) -> float | None:
    """Return the seconds in a unit of time, or None if it is not one."""
    if unit.lower() in ("d", "day", "days"):
        return 86400.0
    factor, base = in_si(re.sub("S$", "s", symbol(unit)))
    return factor if base == "s" else None


def read_settings(rows: Sequence[Row]) -> dict[str, list[str]]:
    """Return the values in the rows above a table, by their lower-case keys."""
    settings = {}
    for _, cells in rows:
        if filled := [cell for cell in cells if cell]:
            key, *inline = re.split(r"[:=]", filled[0], maxsplit=1)
            settings[key.strip("# \t").lower()] = [x.strip() for x in inline + filled[1:] if x]
    return settings


def read_headings(rows: Sequence[Row], width: int) -> tuple[list[Heading], dict[str, list[str]]]:
    """The name and unit of each column, and the settings, from the rows above the first sample."""
    above = [row for row in rows if not re.fullmatch(r"[-=_+| ]*", "".join(row[1]))]
    if above and above[-1][1][0] == "#" and len(above[-1][1]) == width + 1 and above[-1][1][-1]:
        above[-1] = (above[-1][0], above[-1][1][1:])  # A comment mark, and a space after it.
    while above and above[-1][1][0].startswith("#") and len(above[-1][1]) < width:
        above.pop()
    # A message may stand between the headings and the first row.
    messages = len(list(takewhile(lambda row: _is_message(row[1]), reversed(above))))
    if width > 1 and 0 < messages < len(above):
        cells = above[-messages - 1][1]
        if all(cells[:width]) and len(cells) >= width and not any(map(is_number, cells)):
            timed = any(TIMED.search(cell) for cell in cells) and ":" not in "".join(cells[:2])
            above = above[:-messages] if timed or width > 2 else above
    settings = read_settings(rows)
    unit_row: list[str] = []
    names: list[str] = []
    if above and _is_unit_row(above[-1][1], alone=len(above) == 1):
        unit_row = _legible(above.pop())
    if above and _is_name_row(above[-1], width, unit_row):
        names = _legible(above[-1])
        names[0] = names[0].removeprefix("# ").strip()
    for index, name in enumerate(names):
        # Rigol keeps its time base among the headings, in one of two ways.
        if name.lower() in ("start", "increment") and is_number("".join(unit_row[index:][:1])):
            settings[name.lower()], names[index], unit_row[index] = [unit_row[index]], "", ""
        elif match := re.fullmatch(r"(t0|tInc) *= *(\S+?)s?", name):
            settings["start" if match[1] == "t0" else "increment"], names[index] = [match[2]], ""
    count = max(width, len(names))
    pairs = zip((names + [""] * count)[:count], unit_row + [""] * count, strict=False)
    return [Heading(*name_and_unit(name, unit), name) for name, unit in pairs], settings


def _is_message(cells: list[str]) -> bool:
    return bool(cells[0]) and not any(cells[1:]) and not is_unit(cells[0])


def _legible(row: Row) -> list[str]:
    """Refuse a row that is largely in an unknown code page. A stray character does no harm."""
    odd = [cell for cell in row[1] if UNKNOWN in re.sub(f"{UNKNOWN}+C\\b", "", cell)]
    if odd and 2 * len(odd) >= sum(map(bool, row[1])):
        raise Unreadable(
            f"line {row[0]}: the heading {odd[0][:40]!r} is damaged or is not UTF-8, and a "
            "guess could turn one unit into another. Save the file as UTF-8, or retype it."
        )
    return list(row[1])


def _is_unit_row(cells: list[str], alone: bool) -> bool:
    filled = [cell for cell in cells if cell and cell != "-"]
    known = [is_unit(cell) or cell[0] in "([" for cell in filled]
    if not filled or (alone and all(len(cell) == 1 for cell in filled) and filled[0] != "s"):
        return False
    # In "ms,vbat_mv,ibat_ma", the first heading is a unit, but the others are names.
    names = [cell for cell, unit in zip(filled, known, strict=True) if not unit]
    if filled[0] in ("ms", "us") and any(_NAMED.search(cell) for cell in names):
        return False
    return all(known) or symbol(filled[0]) in ("s", "ms", "us", "μs", "ns", "Sequence")


def _is_name_row(row: Row, width: int, unit_row: list[str]) -> bool:
    line, cells = row
    filled = [cell for cell in cells if cell]
    if _SETTING.fullmatch(re.split("[:=]", filled[0])[0].strip("# ")):
        return False
    # A small whole number may be a channel's name.
    data = [cell for cell in filled if kind_of(cell) or (cell.isdecimal() and len(cell) > 3)]
    damaged = data and len(filled) > 1 and len(cells) >= width and not unit_row
    if (
        damaged
        or any(is_number(cell) and not cell.isdigit() for cell in cells)
        or re.fullmatch(r"[+-]?\d*[.,]\d\S*", filled[0])
    ):
        if unit_row:
            return False
        raise Unreadable(
            f"line {line}: this is neither headings nor a row of samples. Correct it, or put a "
            "row of headings above the first sample."
        )
    if len(filled) > 1 and len(cells) < width:
        raise Unreadable(
            f"line {line}: {len(cells)} headings stand above {width} cells. If commas both "
            "separate cells and mark decimals, export with semicolons. Else name every column."
        )
    return len(cells) >= width and (len(filled) > 1 or width <= 1 + (not cells[0]))


def name_and_unit(name: str, unit: str) -> tuple[str, str]:
    """Split a heading into its name and its unit. `unit` is from a row of units, or empty."""
    unit = "" if unit in ("Value", "-") else unit
    if symbol(unit) == "C" and _TEMPERATURE.fullmatch(name):
        unit = "°C"
    if match := _BRACKETS.fullmatch(name.replace("（", "(").replace("）", ")")):
        stem, inner = match[1].strip(), symbol(match[2])
        if inner == "C" and _TEMPERATURE.fullmatch(stem):
            return stem, "°C"
        if inner == "C" and re.search(r"(?i)charge|capacity|rate|^d?q\b", stem):
            return name, unit  # Coulombs, or a rate of charge.
        known = _SYMBOL.fullmatch(inner) or in_si(inner)[1] in units.UNITS or UNKNOWN in inner
        timed = TIMED.fullmatch(stem) or re.search(r"(?i)time(?:stamp)?$", stem)
        if timed and inner in ("S", "H"):
            return stem, inner.lower()
        if (known or timed) and _fits(stem, inner) and (not unit or symbol(unit) == inner):
            return stem, match[2]
        return name, unit
    return (name, unit) if unit else _unit_in_name(name)


def _unit_in_name(name: str) -> tuple[str, str]:
    """Find the unit in a heading without brackets, such as Ewe/V, voltage_volt or time_us."""
    stem, _, last = (part.strip() for part in name.rpartition("/"))
    known = is_unit(last) or symbol(last).endswith("Ah") or re.fullmatch(f"{UNKNOWN}+[sVAW]", last)
    if stem and known and _fits(stem, last):
        # BioLogic's "control/V/mA" is in one unit or the other, and "dV/dt V/s" is no time.
        compound = re.search(r"[/ _]m?[VA]$", stem)
        return (name, "") if compound else (stem, last)
    if (match := _SPELLED.fullmatch(name)) and not re.search(r"(?i)[_ ](?:per|watt)$", match[1]):
        return (match[1], match[2]) if _fits(match[1], match[2]) else (name, "")
    if (match := _SUFFIX.fullmatch(name)) and _fits(match[1], match[2]):
        # "Channel A" is not in amperes.
        if len(match[2]) > 1 or not (_LETTERED.fullmatch(match[1]) or name[-2:] in (" A", " a")):
            return name, match[2]
    elif match := _UNIT_INSIDE.fullmatch(name):
        return name, match[1]
    elif (match := _MILLI_LAST.fullmatch(name)) and re.search(r"(?:_[mM]|[a-z]M).$", name):
        return name, "m" + match[1].upper()
    elif match := _TIME_IN.fullmatch(name):
        unit = (match[2] or match[3]).lower()
        return name, _TIME_WORDS.get(unit, unit)
    elif name[-2:] in ("_C", "_c", " C") and _TEMPERATURE.fullmatch(name[:-2]):
        return name, "°C"
    elif _UNIT_ALONE.fullmatch(name):
        return name, name
    return name, _TIME_WORDS.get(name.lower().removesuffix("()"), "")


def _fits(stem: str, unit: str) -> bool:
    """Whether a unit suits a name. In "Vout_min", min does not stand for minutes."""
    return symbol(unit) != "min" or not stem or bool(TIMED.search(stem))
