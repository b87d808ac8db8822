"""The defects that hil derives for a suite: their names, their devices, and the excuses."""

import hashlib
import inspect
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated

from pydantic import StringConstraints

from hil import files
from hil.errors import InputError, suggest
from hil.qualify.cases import Case, bound_cases, catalogue_for, with_values
from hil.qualify.stimulus import batteries, stimulus_of
from hil.sim.conditional import (
    Condition,
    can_be_conditional,
    conditional_part,
    conditional_settings,
)
from hil.sim.mutation import mutants_of
from hil.spec import Spec
from hil.station import Station
from hil.station.file import Simulation

EXCUSES = "excused.toml"
#: How many conditions of each kind a defect gets.
_OF_EACH_KIND = 2
_TIMES, _MINUTES = range(2, 13), (2, 5, 15)


def drawn(names: Iterable[str], count: int | None, seed: object) -> list[str]:
    """Return a seeded sample of names, or all of them in a seeded order if `count` is None.

    Each name has a rank of its own. So a larger sample contains a smaller one, and a new name
    displaces at most one other.
    """
    ranked = sorted(names, key=lambda name: hashlib.sha256(f"{seed} {name}".encode()).digest())
    return ranked[:count]


def derived_cases(spec: Spec, station: Station) -> Iterator[Case]:
    """Yield every derived defect. Its `requirements` are those likeliest to catch it, if any."""
    simulation = _simulation(station)
    states = stimulus_of(station).states()
    kinds = {
        "state": [[f"in:{state}" for state in states]],
        "nth": [[f"time:{n}" for n in _TIMES], [f"time:{n}:{s}" for n in _TIMES for s in states]],
        "band": [list(_bands(station))],
        "late": [
            [f"after:{minutes}min" for minutes in _MINUTES],
            [f"after:{minutes}min:{state}" for minutes in _MINUTES for state in states],
        ],
    }
    for parent, targets in _parents(spec, simulation).items():
        for kind, forms in kinds.items():
            for form in forms:
                for text in drawn(form, _OF_EACH_KIND // len(forms), parent):
                    yield Case(f"{parent}@{text}", spec.suite, True, targets, derived=kind)
    defects = catalogue_for(spec, simulation).defects.values()
    for name, mutant in mutants_of(simulation.device).items():
        near = (d for d in defects if issubclass(d.part, mutant.part))
        keys = {key for d in near if mutant.member in vars(d.part) for key in d.requirements}
        yield Case(
            name, spec.suite, True, tuple(sorted(keys)), derived="mutant", change=mutant.description
        )


def with_derived_defect(station: Station, spec: Spec, name: str) -> Simulation | None:
    """Return the station's simulation with the derived defect of this name, or None.

    Raises:
        InputError: The name has a known defect before its `@`, but no valid condition after it.
    """
    simulation = _simulation(station)
    device = simulation.device
    parent, at, text = name.partition("@")
    if not at:
        mutant = mutants_of(device).get(name) if ":" in name else None
        return replace(simulation, faulty_part=mutant.faulty_part(device)) if mutant else None
    defect = catalogue_for(spec, simulation).defects.get(parent)
    if parent not in _parents(spec, simulation):
        if defect:
            raise InputError(
                f"--defect {name}: {parent} has a constructor or overrides nothing, so it cannot "
                "be turned on and off. Leave out the condition."
            )
        return None
    condition = _condition(station, name, text)
    if defect:
        return replace(simulation, faulty_part=conditional_part(device, defect.part, condition))
    case = next(case for case in bound_cases(spec, simulation) if case.name == parent)
    healthy, faulty = dict(simulation.settings), with_values(simulation, case.values).settings
    changed = {key: value for key, value in faulty if value != healthy[key]}
    return replace(simulation, faulty_part=conditional_settings(device, changed, condition))


def _simulation(station: Station) -> Simulation:
    assert station.simulation is not None
    return station.simulation


def _parents(spec: Spec, simulation: Simulation) -> dict[str, tuple[str, ...]]:
    """Return the defects that can be made conditional, each with the requirements it targets."""
    seeded = {
        name: defect.requirements
        for name, defect in catalogue_for(spec, simulation).defects.items()
        if can_be_conditional(simulation.device, defect.part)
    }
    bounds = (case for case in bound_cases(spec, simulation) if case.faulty and not case.exempt)
    return seeded | {case.name: case.requirements or () for case in bounds}


def _bands(station: Station) -> Iterator[str]:
    """Yield bands of 10 K, and bands that divide the upper half of a battery's voltage."""
    for name, slot in station.slots.items():
        limits = station.envelope.setting_limits(name, slot.driver.role)
        if slot.driver.role == "chamber":
            for low in range(math.ceil(limits["°C"].low), math.floor(limits["°C"].high), 10):
                yield f"band:temperature={low}..{low + 10}"
        elif top := batteries(station).get(name):
            width = max(round(top / 15, 1), 0.1)
            for step in range(math.ceil(top / 2 / width), math.ceil(top / width - 0.5)):
                yield f"band:{name}={step * width:g}..{(step + 1) * width:g}"


def _condition(station: Station, name: str, text: str) -> Condition:
    condition = Condition.parse(text)
    if condition is None or (condition.quantity and condition.low >= condition.high):
        raise InputError(
            f"--defect {name}: '{text}' is no condition. Write in:STATE, time:5, time:5:STATE, "
            "after:5min, after:5min:STATE or band:smu=3.6..3.9."
        )
    wired = (key for key, slot in station.slots.items() if slot.driver.role in ("smu", "load"))
    valid = stimulus_of(station).states() if condition.state else ["temperature", *wired]
    if (word := condition.state or condition.quantity) and word not in valid:
        raise InputError(f"--defect {name}: '{word}' is not known. {suggest(word, valid)}")
    return condition


class _ExcusesFile(files.ConfigModel):
    format: int
    excused: dict[str, Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]] = {}  # noqa: RUF012


def read_excuses(path: Path) -> dict[str, str]:
    """Return the reasons in an excused.toml, by the names of their defects."""
    return files.validate(_ExcusesFile, files.read_toml(path, 1), path).excused


class Excuses:
    """The written reasons why some derived defects break no requirement."""

    def __init__(self, station: Station) -> None:
        folder = Path(inspect.getfile(_simulation(station).device)).parent
        self.path = files.shortest(folder / EXCUSES)
        self.reasons = read_excuses(self.path) if self.path.is_file() else {}

    def reason(self, name: str) -> str:
        """Return the reason for a defect, or "". In a key, `*` stands for any text."""
        matching = (why for key, why in self.reasons.items() if fnmatchcase(name, key))
        return self.reasons.get(name) or next(matching, "")

    def require_current(self, names: list[str]) -> None:
        """Raise InputError if an entry fits none of these names."""
        stale = [key for key in self.reasons if not any(fnmatchcase(n, key) for n in names)]
        lines = [
            f'{self.path}: excused."{key}": no derived defect has this name. '
            f"Remove the entry, or rename it. {nearest(key, names)}".rstrip()
            for key in stale
        ]
        if lines:
            raise InputError("\n".join(lines))


def nearest(name: str, names: Iterable[str]) -> str:
    """Return a sentence that suggests a near name, or "". There are too many to list them all."""
    hint = suggest(name, names)
    return hint if hint.startswith("Did") else ""
