"""The identity that a run is given before it starts: by its options, or at a prompt."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from hil.errors import InputError, suggest
from hil.plugin.identity.prompt import Prompt
from hil.plugin.options import typed_identity
from hil.results.unit import Unit, one_line
from hil.station import Station

_WORDS = {"serial": "Serial number", "firmware": "Firmware version", "operator": "Operator"}


@dataclass(frozen=True)
class Given:
    """The operator, and the unit of each station by the station's name."""

    operator: str = ""
    units: dict[str, Unit] = field(default_factory=dict)


#: Set in the process that keeps the run folder, once `identify` has returned.
GIVEN = pytest.StashKey[Given]()


def identify(config: pytest.Config, stations: Sequence[Station]) -> Given:
    """Read the options, and prompt for what a station or `--ask` wants and no option gives.

    Raises:
        InputError: An option is wrong, or nobody answers a prompt.
    """
    named = config.getoption("station")
    prompt = Prompt(config)
    operator = one_line((typed_identity(config, "operator") or [""])[-1])
    parts = {
        part: _by_station(part, typed_identity(config, part), stations, named)
        for part in ("serial", "firmware")
    }
    wanted = {each.name: _wanted(config, each) for each in stations}
    if not operator and (why := next(filter(None, (w["operator"] for w in wanted.values())), "")):
        operator = prompt.ask(_WORDS["operator"], why, "--operator TEXT")
    # Stations that run at once hold a unit each. The suites' own simulated ones stand for one.
    several = len(named) > 1
    for group in [[each] for each in stations] if several else [list(stations)]:
        for part, found in parts.items():
            if lacking := [s.name for s in group if wanted[s.name][part] and s.name not in found]:
                name = lacking[0]
                option = f"--{part} {f'{name}=' * several}TEXT"
                question = _WORDS[part] + f" of the unit on {name}" * (len(group) == 1)
                found |= dict.fromkeys(lacking, prompt.ask(question, wanted[name][part], option))
    if several:
        _require_different(parts["serial"])
    units = {name: Unit(*(found.get(name, "") for found in parts.values())) for name in wanted}
    return Given(operator, units)


def given_to(config: pytest.Config) -> Given:
    """Return what the run was given. A worker has it from its controller."""
    if sent := getattr(config, "workerinput", {}).get("hil_given"):
        operator, units = sent
        return Given(operator, {name: Unit(*unit) for name, unit in units.items()})
    return config.stash.get(GIVEN, Given())


def for_a_worker(given: Given) -> tuple[str, dict[str, tuple[str, str]]]:
    """Return it in plain types, which pytest-xdist can send as `hil_given`."""
    return given.operator, {name: (u.serial, u.firmware) for name, u in given.units.items()}


def _wanted(config: pytest.Config, station: Station) -> dict[str, str]:
    """Return what asks for each part of the identity on this station, or "" if nothing does."""
    why = dict.fromkeys(_WORDS, "")
    if not config.getoption("twin"):
        why |= dict.fromkeys(station._unit.ask, f"{station.path}: unit.ask")
    for part in (
        word.strip() for each in typed_identity(config, "ask") for word in each.split(",")
    ):
        if part not in _WORDS:
            raise InputError(
                f"--ask {one_line(part)}: hil cannot ask that. {suggest(part, _WORDS)}"
            )
        why[part] = f"--ask {part}"
    return why


def _by_station(
    part: str, typed: list[str], stations: Sequence[Station], named: list[str]
) -> dict[str, str]:
    """Return the text that `--serial` or `--firmware` gives each station. Empty text is none."""
    # A station is known by its name, and by what `--station` calls it. It may have no test to run.
    stems = {each.path.stem: each.name for each in stations}
    names = {key: stems.get(_stem(key), "") for each in named for key in (each, _stem(each))}
    names |= {each.name: each.name for each in stations}
    found: dict[str | None, str] = {}
    for whole in typed:
        key, equals, rest = whole.partition("=")
        name = names.get(key) if equals else None
        if equals and name is None and len(named) > 1:
            hint = suggest(key, [each.name for each in stations])
            raise InputError(f"--{part} {one_line(whole)}: the run has no such station. {hint}")
        text = one_line(whole if name is None else rest)
        if text and name != "" and found.setdefault(name, text) != text:
            raise InputError(
                f"--{part} is given twice, as {found[name]} and {text}. "
                f"Give it once, or as --{part} STATION=TEXT for each station."
            )
    common = found.get(None, "")
    if common and part == "serial" and len(named) > 1:
        example = " ".join(f"--serial {each.name}=TEXT" for each in stations)
        raise InputError(f"--serial {common}: each station has its own unit. Write {example}.")
    return {each.name: text for each in stations if (text := found.get(each.name, common))}


def _stem(station: str) -> str:
    return Path(station).name.removesuffix(".toml")


def _require_different(serials: dict[str, str]) -> None:
    first: dict[str, str] = {}
    for station, serial in serials.items():
        if first.setdefault(serial, station) != station:
            raise InputError(
                f"unit {serial} cannot be on both {first[serial]} and {station}. "
                "Give each station the serial number of its own unit."
            )
