"""Tells a misspelt instrument, signal or output from one that the station really lacks."""

import re
from contextlib import suppress
from pathlib import Path

from hil.errors import InputError, NotOnStation
from hil.files import read_toml
from hil.station import Station
from hil.station.file import FORMAT

_SHORTEST = 3  # letters in a word, below which any other letter makes another word
_SHORT = 4  # letters in a word, up to which another first letter does
_LONG = 7  # letters in a word, from which two may be wrong


def misspelling(error: NotOnStation, station: Station, suite: str, project: Path) -> str:
    """Return a message that suggests the right name, or "" if the station lacks the thing.

    A name that any of the project's station files has for this suite is spelt correctly.
    """
    known = _known_names(station, suite, project)
    name, table = str(error.name), error.table
    if table not in known or name in known[table]:
        return ""
    said = f"no station has {table}.{name}."
    if near := [each for each in sorted(known[table]) if is_typo(name, each)]:
        return f"{said} Did you mean '{min(near, key=lambda each: _distance(name, each))}'?"
    other = {"signals": "outputs", "outputs": "signals"}.get(table, "")
    return f"{said} It is one of the {other}." if name in known.get(other, ()) else ""


def is_typo(typed: str, known: str) -> bool:
    """Return whether one name is a slip for another, and not its sibling, as smu_2 is of smu."""
    one, other = (re.sub(r"[\W_]+", "_", name.lower()) for name in (typed, known))
    if one.replace("_", "") == other.replace("_", ""):
        return True
    words, others = one.split("_"), other.split("_")
    if sorted(words) == sorted(others):
        return True
    if len(words) != len(others) or re.findall(r"\d+", one) != re.findall(r"\d+", other):
        return False
    return all(_is_word_typo(a, b) for a, b in zip(words, others, strict=True) if a != b)


def _is_word_typo(one: str, other: str) -> bool:
    length, distance = max(len(one), len(other)), _distance(one, other)
    if length < _SHORTEST or (length <= _SHORT and one[:1] != other[:1]):
        # cell_a is not cell_b, and vbat is not ibat.
        return distance == 1 and sorted(one) == sorted(other)
    if len(one) >= _SHORTEST and other.startswith(one):  # curr for current
        return True
    if one.endswith(other) or other.endswith(one):  # loaded and unloaded
        return distance == 1
    return distance <= (2 if length >= _LONG else 1)


def _distance(one: str, other: str) -> int:
    """Count the letters to add, remove, change or swap with the next, to get the other word."""
    rows = [list(range(len(other) + 1))]
    for i, a in enumerate(one, 1):
        row = [i]
        for j, b in enumerate(other, 1):
            row.append(min(row[-1] + 1, rows[-1][j] + 1, rows[-1][j - 1] + (a != b)))
            if i > 1 and j > 1 and a == other[j - 2] and b == one[i - 2]:
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]


def _known_names(station: Station, suite: str, project: Path) -> dict[str, set[str]]:
    known = {
        "instruments": set(station.slots),
        "signals": set(station.signals),
        "outputs": set(station.outputs),
    }
    for path in (project / "stations").rglob("*.toml"):
        with suppress(InputError, TypeError):  # Another station's broken file does not matter here.
            tables = read_toml(path, FORMAT)
            if suite in (tables.get("suites") or [suite]):
                for table, names in known.items():
                    names.update(map(str, tables.get(table, ())))
    return known
