"""Spec files: a suite's limits, requirements and test conditions."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from hil import files, units
from hil.errors import InputError, suggest
from hil.files import ConfigModel, KeyProblem
from hil.spec.limit import Limit, Origin

FORMAT = 1
Parsed = TypeVar("Parsed")


class Requirement(ConfigModel):
    """One entry of a spec file's `[requirements]`.

    Attributes:
        area: The heading that it is listed under.
        text: What the device must do.
        limits: The names of the limits that it measures.
    """

    area: str
    text: str
    limits: tuple[str, ...] = ()


class _LimitTable(ConfigModel):
    unit: str
    nominal: Any = None
    low: Any = None
    high: Any = None
    tolerance: Any = None
    nominal_is: Origin = "assumed"
    range_is: Origin = "assumed"


class _ConditionTable(ConfigModel):
    unit: str
    value: Any


class _SpecFile(ConfigModel):
    format: int
    title: str
    limits: dict[str, _LimitTable]
    requirements: dict[str, Requirement]
    conditions: dict[str, _ConditionTable] = {}  # noqa: RUF012 (pydantic copies a default)


@dataclass(frozen=True)
class Spec:
    """A suite's spec file: its limits, requirements and test conditions.

    Each limit is an attribute, so `spec.charge_current` is a `Limit`. Asking for one that the file
    lacks raises InputError.

    Attributes:
        path: The file.
        title: The suite's title.
        limits: The limits, by name.
        requirements: The requirements, by ID.
        conditions: The test conditions in SI units, by name.
        sections: The suite's own tables, such as a packet layout.
        digest: The SHA-256 of the values, after `--set`. Comments and encoding do not change it.
    """

    path: Path
    title: str
    limits: Mapping[str, Limit]
    requirements: Mapping[str, Requirement]
    conditions: Mapping[str, float]
    sections: Mapping[str, Any]
    digest: str

    @cached_property
    def suite(self) -> str:
        """The suite's name, which is the name of the spec file's folder."""
        return self.path.resolve().parent.name

    def __getattr__(self, name: str) -> Limit:
        if name.startswith("_") or name == "limits":
            raise AttributeError(name)
        return self._entry("limits.", name, self.limits)

    def condition(self, name: str) -> float:
        """Return a test condition: a value that tests apply or compare with, and do not measure.

        Args:
            name: Its key under `[conditions]`.

        Returns:
            The value, in the unit that the file gives for it.

        Raises:
            InputError: The file has no such condition.
        """
        return self._entry("conditions.", name, self.conditions)

    def section(self, name: str) -> Any:
        """Return one of the suite's own tables, such as `telemetry`.

        Args:
            name: The table's name.

        Raises:
            InputError: The file has no such table.
        """
        return self._entry("", name, self.sections)

    def _entry(self, table: str, name: str, entries: Mapping[str, Parsed]) -> Parsed:
        if name not in entries:
            raise InputError(
                f"{self.path}: {table}{name}: the suite asks for this, and the file lacks it. "
                f"{suggest(name, entries)}"
            )
        return entries[name]


def load_spec(
    path: Path,
    overrides: Mapping[str, str] | None = None,
    sections: Mapping[str, type[BaseModel]] | None = None,
) -> Spec:
    """Read and check a spec file.

    Args:
        path: The file.
        overrides: New values, by their dotted keys in the file.
        sections: The model of each further table that the file may have. With None, further tables
            are kept unchecked.

    Raises:
        InputError: The file is wrong. The message names the key and the fix.
    """
    data = files.read_toml(path, FORMAT)
    for key, text in (overrides or {}).items():
        files.override(data, key, text)
    digest = hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()
    further = {key: data.pop(key) for key in list(data) if key not in _SpecFile.model_fields}
    for key, table in further.items():
        if key not in (sections or {}) and (sections is not None or not isinstance(table, dict)):
            valid = [*_SpecFile.model_fields, *(sections or {})]
            raise InputError(f"{path}: {key}: unknown key. {suggest(key, valid)}")
        if sections is not None:
            further[key] = files.validate(sections[key], table, path, key)
    file = files.validate(_SpecFile, data, path)
    limits = _each(path, "limits", file.limits, _limit)
    conditions = _each(path, "conditions", file.conditions, _condition)
    for key, requirement in file.requirements.items():
        for name in requirement.limits:
            if name not in limits:
                raise InputError(
                    f"{path}: requirements.{key}.limits: there is no [limits.{name}]. "
                    f"{suggest(name, limits)}"
                )
    return Spec(path, file.title, limits, file.requirements, conditions, further, digest)


def _each(
    path: Path, heading: str, tables: Mapping[str, Any], parse: Callable[[str, Any], Parsed]
) -> dict[str, Parsed]:
    parsed, problems = {}, []
    for name, table in tables.items():
        try:
            if table.unit not in units.UNITS:
                raise KeyProblem("unit", f"'{table.unit}' is not an unprefixed unit. {_UNITS}")
            parsed[name] = parse(name, table)
        except KeyProblem as problem:
            problems.append(f"{path}: {heading}.{name}.{problem.key}: {problem}")
    if problems:
        raise InputError("\n".join(problems))
    return parsed


_UNITS = f'Choose from {", ".join(units.UNITS[1:])}, or "" for a plain number.'


def _value(table: Any, key: str, default: float = math.nan) -> float:
    typed = getattr(table, key)
    try:
        return default if typed is None else units.parse_as(typed, table.unit)
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None


def _condition(name: str, table: _ConditionTable) -> float:
    return _value(table, "value")


def _limit(name: str, table: _LimitTable) -> Limit:
    nominal = _value(table, "nominal")
    low, high = _value(table, "low", -math.inf), _value(table, "high", math.inf)
    bounded = table.low is not None or table.high is not None
    if table.tolerance is not None:
        if bounded:
            raise KeyProblem("tolerance", "give either this, or low and high. Remove one.")
        if table.nominal is None:
            raise KeyProblem("nominal", "a tolerance needs a nominal value. Add one.")
        spread = _spread(table, nominal)
        low, high = (float(f"{bound:.12g}") for bound in (nominal - spread, nominal + spread))
    elif not bounded:
        raise KeyProblem("high", "with no bound this could never fail. Add low, high or tolerance.")
    if low > high:
        raise KeyProblem("low", f"'{table.low}' is above high, '{table.high}'. Swap or fix them.")
    limit = Limit(name, table.unit, low, high, nominal, table.nominal_is, table.range_is)
    if nominal < low or nominal > high:
        raise KeyProblem("nominal", f"'{table.nominal}' is not {limit}. Fix it or the bounds.")
    return limit


def _spread(table: _LimitTable, nominal: float) -> float:
    try:
        spread, unit = units.parse_tolerance(table.tolerance)
    except ValueError as error:
        raise KeyProblem("tolerance", str(error)) from None
    wanted = units.difference_unit(table.unit)
    if unit == "%" and table.unit != "°C" and nominal != 0:
        return abs(nominal) * spread
    if units.difference_unit(unit) != wanted:
        example = f"±1 {wanted}" if wanted else "±0.01"
        raise KeyProblem(
            "tolerance",
            f"'{table.tolerance}' does not suit this limit. Write it like \"{example}\".",
        )
    return spread
