"""Tells from a column's heading which signal it holds."""

import re
from difflib import get_close_matches

from hil.judge.declare import LogSignal

#: Words that make a column something else than the measured signal that the rest of it names.
_OTHER = frozenset(
    """set setpoint setting sp target limit lim cutoff control ctrl command cmd programmed nominal
    ref reference threshold range min max minimum maximum start end initial final peak
    capacity cap energy power ah mah wh mwh count counter sum total cumulative accumulated
    aux auxiliary delta diff difference change error ripple ac dv dq dt slope rate density
    resistance impedance efficiency ocv open input in supply source bus usb shunt sense
    vin iin vset iset vbus ibus vref vmax imax ilim ambient chamber anode cathode""".split()  # noqa: SIM905 - a list would take 70 lines
)
#: Words that only give the unit.
_UNITS = frozenset(["v", "mv", "uv", "volt", "volts", "a", "ma", "ua", "ampere", "amps", "vdc"])
#: What a heading with no unit may end in, or be as a whole, if it is in one of these units.
_IMPLIED = {
    "V": re.compile(
        r"(.* )?(m?v|volts?|vol|spannung|spanning|tensi[oó]ne?|tensão|电压)"
        r"|[vu] ?(b|bat+|battery|cell|out|meas|avg)( \d)?"
    ),
    "A": re.compile(
        r"(.* )?(m?a|amps?|amperage|curr?|stroo?m|corri?ente|courant|电流)"
        r"|i ?(b|bat+|battery|cell|out|meas|avg|chg|charge)( \d)?"
    ),
}
#: A heading that is nearly this word, such as "Volatge" or "Voltaje", implies the unit too.
_SPELLED = {"V": "voltage", "A": "current"}
_UNNAMED = re.compile(r"(?i)(ch|chan|channel|col|column)?[ _]?\d*")


def words_of(heading: str) -> tuple[str, ...]:
    """Return the words and numbers of a heading, in lower case. "CellVoltage_1" has three."""
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading.replace("µ", "u").replace("μ", "u"))
    return tuple(re.findall(r"[^\W\d_]+|\d+", apart.lower()))


def is_unnamed(heading: str) -> bool:
    """Return whether a heading says nothing of its column, as "CH2" does."""
    return bool(_UNNAMED.fullmatch(heading))


def is_other(heading: str) -> bool:
    """Return whether a heading marks a set point, a limit, a sum or an auxiliary input."""
    return bool(_OTHER.intersection(words_of(heading)))


def implies(heading: str, unit: str) -> bool:
    """Return whether a heading with no unit names a quantity in one, as "Ibatt" does amperes."""
    if unit not in _IMPLIED:
        return False
    words = " ".join(words_of(heading))
    return bool(
        _IMPLIED[unit].fullmatch(words) or get_close_matches(words, [_SPELLED[unit]], 1, 0.85)
    )


def same(typed: str, heading: str) -> bool:
    """Return whether two headings are the same, apart from case, punctuation and a unit."""
    return bool(_core(typed)) and _core(typed) == _core(heading)


def fit(signal: LogSignal, heading: str) -> tuple[int, int] | None:
    """Return how well a heading fits a signal, or None if it does not. Less is better.

    The first number is 0 for one of the signal's headings, and 1 for a heading with more words.
    """
    usual = [signal.name, *signal.headings]
    # The reader numbers a repeated heading. The copy fits as well as the first, so neither wins.
    heading = re.sub(r" #\d+$", "", heading)
    for rank, each in enumerate(usual):
        if same(each, heading):
            return 0, rank
    found, sizes = set(_core(heading)), []
    for words in map(_core, usual):
        # One letter, such as the I of a current, means too many things among other words.
        if len("".join(words)) > 1 and found >= set(words) and not _OTHER & (found - set(words)):
            sizes.append(len(words))
    return (1, -max(sizes)) if sizes else None


def _core(heading: str) -> tuple[str, ...]:
    words = words_of(heading)
    return words[:-1] if len(words) > 1 and words[-1] in _UNITS else words
