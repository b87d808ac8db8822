"""What the user says about a recording: `--map` and `--accuracy`."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hil import units
from hil.errors import InputError, suggest
from hil.judge.declare import TIME, LogSignal


@dataclass(frozen=True)
class Request:
    """A recording to judge, and the options of `hil judge` that say how to read it."""

    path: Path
    maps: Sequence[str] = ()
    accuracies: Sequence[str] = ()
    rate: float | None = None
    time: str | None = None
    time_unit: str | None = None
    date_order: str | None = None


class Accuracy(NamedTuple):
    """The most by which a value can be wrong: a share of it, plus an offset in its unit."""

    share: float
    offset: float


def parse_maps(typed: Sequence[str], signals: Collection[str]) -> dict[str, str]:
    """Return the text after the = of each `--map`, by signal. Raises InputError."""
    found: dict[str, str] = {}
    for each in typed:
        name, _, column = (part.strip() for part in each.partition("="))
        if not (name and column):
            example = next(iter(signals))
            raise InputError(
                f"--map {each}: write SIGNAL=COLUMN or SIGNAL=COLUMN:UNIT, as in {example}=2."
            )
        _require_signal(f"--map {each}", name, signals)
        if found.setdefault(name, column) != column:
            raise InputError(f"--map {each}: {name} is mapped twice. Leave one out.")
    return found


def parse_accuracies(typed: Sequence[str], signals: Mapping[str, LogSignal]) -> dict[str, Accuracy]:
    """Return the accuracy that `--accuracy` gives each signal, and the time. Raises InputError."""
    measured = {name: each.unit for name, each in signals.items() if each.unit is not None}
    general: dict[str, Accuracy] = {}
    own: dict[str, Accuracy] = {}
    for each in typed:
        name, _, text = (part.strip() for part in each.rpartition("="))
        if name:
            _require_signal(f"--accuracy {each}", name, measured)
        try:
            accuracy = _accuracy(text, measured.get(name))
        except ValueError as error:
            raise InputError(f"--accuracy {each}: {error}") from None
        if name:
            own[name] = accuracy
        else:
            general = dict.fromkeys(measured, accuracy)
    return general | own


def _accuracy(text: str, unit: str | None) -> Accuracy:
    """Read a sum such as "0.1 % + 2 mV". With no `unit`, only a share is allowed."""
    share = offset = 0.0
    for term in re.split(r"(?<=[^eE])\+(?!\s*/?-)", text):
        value, found = units.parse_tolerance(term.strip())
        if found == "%":
            share += value
        elif unit is not None and units.difference_unit(found) == units.difference_unit(unit):
            offset += value
        elif unit is None:
            raise ValueError(
                'write a share such as "0.5 %", or name a signal: SIGNAL="0.1 % + 2 mV".'
            )
        else:
            example = f'"0.1 % + 0.002 {units.difference_unit(unit)}"'
            raise ValueError(f"'{term.strip()}' does not suit it. Write it like {example}.")
    return Accuracy(share, offset)


def _require_signal(option: str, name: str, signals: Collection[str]) -> None:
    if name != TIME and name not in signals:
        known = [TIME, *signals]
        listed = f"Choose from: {', '.join(known)}."
        hint = suggest(name, known)
        hint = f"{hint} {listed}" if hint.startswith("Did") else listed
        raise InputError(f"{option}: the suite has no signal '{name}'. {hint}")


def scale_of(typed: str, signal: LogSignal) -> tuple[float, bool]:
    """Read the UNIT of `--map`: a unit such as "mA", or a probe's scale such as "100 mA/V".

    Returns:
        The factor to the signal's unit, and whether it applies to volts and not to the file's
        plain numbers.

    Raises:
        ValueError: It is neither, or does not suit the signal.
    """
    text = typed.replace(" ", "")
    per_volt = text.endswith("/V")
    text = text.removesuffix("/V")
    text = re.sub(r"^([+-]?)(?=[^\d.+-])", r"\g<1>1", text)
    value, unit = units.parse(text)
    if unit != signal.unit or value == 0:
        raise ValueError(
            f"{signal.name} is in {signal.unit}. Give a unit such as {signal.unit}, or the scale "
            f'of a probe such as "0.1 {signal.unit}/V".'
        )
    return value, per_volt
