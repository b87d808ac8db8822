"""Finds the column of each signal in a file: by `--map`, by its heading, or from its values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hil.errors import InputError
from hil.judge import headings
from hil.judge.declare import LogSignal
from hil.judge.options import scale_of
from hil.signals.log import Floats
from hil.signals.readers import CaptureSource
from hil.units import show

_PREFIXES = {"": 1.0, "m": 1e-3, "µ": 1e-6}
#: A column is plausible for a signal if this share of its values is.
_MOST = 0.95
#: A column with no more values than this is likelier a flag or a set point than a measurement.
_SETTING_LEVELS = 4
#: An error lists at most so many columns.
_LISTED = 60


@dataclass(frozen=True)
class Column:
    """One column of the file. Its unit is "" if the file gives none, and None if it holds words."""

    name: str
    number: int
    unit: str | None
    #: The factor by which the reader has multiplied the file's numbers.
    factor: float = 1.0
    #: Its whole heading, with any unit.
    heading: str = ""

    def __str__(self) -> str:
        unnamed = self.name.startswith("CH") and headings.is_unnamed(self.name) and not self.unit
        return f"column {self.number}" + f" '{self.name}'" * (not unnamed)


@dataclass(frozen=True)
class Choice:
    """The column of one signal, the factor to the signal's unit, and how that was decided."""

    column: Column
    factor: float = 1.0
    how: str = ""
    #: Whether the column or its unit was inferred from the values.
    guessed: bool = False


class ColumnFinder:
    """Chooses the columns of one file.

    Attributes:
        notes: Why a signal was left out although a column might hold it.
    """

    def __init__(self, source: CaptureSource, signals: Sequence[LogSignal]) -> None:
        self._source, self._signals = source, {each.name: each for each in signals}
        found = [
            Column(each.name, each.column or number, each.unit, each.factor, each.heading)
            for number, each in enumerate(source.channels, 1)
        ]
        found += [Column(name, at or 0, None) for name, at in source.word_columns.items()]
        self._columns = sorted(found, key=lambda column: column.number)
        self._chosen: dict[str, Choice] = {}
        self.notes: list[str] = []

    def choose(self, maps: Mapping[str, str]) -> dict[str, Choice]:
        """Return the choice for each signal that the file holds.

        Raises:
            InputError: A required signal has no column or several, or a `--map` is wrong.
        """
        self._by_map(maps)
        self._by_heading()
        for signal in self._wanted():
            if signal.by_unit:
                self._by_unit(signal)
        if all(headings.is_unnamed(each.name) for each in self._columns if each.unit is not None):
            for signal in self._wanted():
                if signal.required and signal.plausible:
                    self._by_values(signal, signal.plausible)
        if missing := [signal for signal in self._wanted() if signal.required]:
            raise self._error(f"no column is known to hold the {_listed(missing)}", missing)
        if not any(each.column.unit is not None for each in self._chosen.values()):
            signals = list(self._signals.values())
            raise self._error(f"no column is known to hold {_listed(signals, 'or')}", signals[:1])
        return {name: self._chosen[name] for name in self._signals if name in self._chosen}

    def _wanted(self) -> list[LogSignal]:
        return [each for name, each in self._signals.items() if name not in self._chosen]

    def _free(self) -> list[Column]:
        taken = [each.column for each in self._chosen.values()]
        return [each for each in self._columns if each not in taken]

    def _by_map(self, maps: Mapping[str, str]) -> None:
        parts = {name: self._split(text) for name, text in maps.items()}
        # Some scopes head their channels 1, 2, ... Numbers are headings only if all of them are.
        numbers = {column for column, _ in parts.values() if column.isdecimal()}
        by_number = not numbers <= {each.name for each in self._columns}
        for name, (typed, unit) in parts.items():
            option, signal = f"--map {name}={maps[name]}", self._signals[name]
            found = self._named(typed)
            if typed.isdecimal() and by_number:
                found = [each for each in self._columns if each.number == int(typed)]
            if len(found) != 1:
                problem = f"{len(found)} columns fit" if found else "no column of values fits"
                raise self._error(f"{option}: {problem} '{typed}'", [signal])
            if found[0] not in self._free():
                raise InputError(f"{option}: {found[0]} is mapped to another signal too.")
            self._chosen[name] = self._mapped(option, signal, found[0], unit)

    def _split(self, text: str) -> tuple[str, str]:
        """Split COLUMN[:UNIT]. A heading may have a colon of its own."""
        if ":" not in text or any(text in (each.name, each.heading) for each in self._columns):
            return text, ""
        column, _, unit = text.rpartition(":")
        return column.strip(), unit.strip()

    def _named(self, typed: str) -> list[Column]:
        exact = [each for each in self._columns if typed in (each.name, each.heading)]
        return exact or [each for each in self._columns if headings.same(typed, each.name)]

    def _mapped(self, option: str, signal: LogSignal, column: Column, unit: str) -> Choice:
        if signal.unit is None:
            return Choice(column)
        if column.unit is None:
            raise self._error(f"{option}: {column} holds words, and no numbers", [signal])
        if not unit:
            return self._scaled(signal, column)
        try:
            factor, per_volt = scale_of(unit, signal)
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None
        if column.unit not in ("", "V" if per_volt else signal.unit):
            raise self._other_unit(signal, column)
        return Choice(column, factor if per_volt else factor / column.factor, f"in {unit}")

    def _by_heading(self) -> None:
        """Give each column to the signal that it fits best, beginning with the best fits."""
        fits = {
            (signal.name, column): rank
            for signal in self._wanted()
            for column in self._free()
            if (rank := headings.fit(signal, column.name)) and self._may_hold(column, signal, rank)
        }
        while fits:
            (name, _), best = min(fits.items(), key=lambda item: item[1])
            found = [column for (n, column), rank in fits.items() if (n, rank) == (name, best)]
            # Beside "Current (A) - graph", "Read times - Current graph" is no current.
            with_unit = [column for column in found if column.unit and best[0]]
            self._take(self._signals[name], with_unit or found)
            fits = {
                key: rank for key, rank in fits.items() if key[0] != name and key[1] not in found
            }

    @staticmethod
    def _may_hold(column: Column, signal: LogSignal, rank: tuple[int, int]) -> bool:
        if column.unit is None or signal.unit is None:
            return column.unit is signal.unit
        # Volts under the signal's very name come from a probe, whose scale the user is asked for.
        return column.unit in ("", signal.unit) or (rank == (0, 0) and column.unit == "V")

    def _by_unit(self, signal: LogSignal) -> None:
        found = [
            each
            for each in self._free()
            if each.unit == signal.unit
            or (each.unit == "" and headings.implies(each.name, signal.unit or ""))
        ]
        if found := [each for each in found if not headings.is_other(each.name)]:
            self._take(signal, found, f"the only one in {signal.unit}")

    def _take(self, signal: LogSignal, found: list[Column], how: str = "") -> None:
        try:
            if len(found) > 1:
                which = " and ".join(map(str, found))
                raise self._error(f"{which} could each hold the {signal.name}", [signal])
            choice = self._scaled(signal, found[0])
            self._chosen[signal.name] = replace(choice, how=choice.how or how)
        except InputError as error:
            if signal.required:
                raise
            said = str(error).removeprefix(f"{self._source.path}: ").splitlines()
            self.notes.append(" ".join(dict.fromkeys([f"Left out: {said[0]}", said[-1]])))

    def _scaled(self, signal: LogSignal, column: Column) -> Choice:
        """Return the choice of a column, in the unit that the file gives or the values suggest."""
        if signal.unit is None or column.unit == signal.unit:
            return Choice(column)
        if column.unit:
            raise self._other_unit(signal, column)
        for prefix, factor in _PREFIXES.items():
            if f"{prefix.replace('µ', 'u')}{signal.unit}".lower() in headings.words_of(column.name):
                return Choice(column, factor, f"in {prefix}{signal.unit}")
        values = self._values(column)
        size = float(np.percentile(np.abs(values), 100 * _MOST)) if len(values) else 0.0
        most = max(map(abs, signal.plausible or [np.inf]))
        for prefix, factor in _PREFIXES.items():
            if size * factor <= most:
                return Choice(column, factor, f"taken to be in {prefix}{signal.unit}", True)
        raise InputError(
            f"{self._source.path}: {column} has no unit, and {size:g} is no usual {signal.name}. "
            f"Give its unit, as in --map {signal.name}={column.number}:m{signal.unit}."
        )

    def _by_values(self, signal: LogSignal, plausible: tuple[float, float]) -> None:
        """Choose the only column whose values are plausible. Counters and clocks are not."""
        free = [each for each in self._free() if each.unit == ""]
        sums = [each for each in free if _only_grows(self._values(each))]
        # A logger that writes volts usually writes amperes, and one that writes mV writes mA.
        used = {each.factor for each in self._chosen.values()}
        usual, other = sorted(("", "m"), key=lambda prefix: _PREFIXES[prefix] not in used)
        prefixes = {
            column: prefix
            for prefix in (other, usual)
            for column in free
            if column not in sums
            and _is_within(self._values(column) * _PREFIXES[prefix], plausible)
        }
        found = sorted(prefixes, key=lambda column: column.number)
        hints: list[Callable[[Column], bool]] = [
            lambda column: len(np.unique(self._values(column))) > _SETTING_LEVELS,
            lambda column: any(self._adds_up_to(column, each) for each in sums),
            lambda column: not self._is_product(column, free),
            lambda column: prefixes[column] == usual,
            # A current comes near zero, and a temperature does not.
            lambda column: plausible[0] <= 0 and _nears_zero(self._values(column)),
        ]
        for is_likelier in hints:
            found = [each for each in found if len(found) > 1 and is_likelier(each)] or found
        if len(found) > 1:
            span = " to ".join(show(end, signal.unit or "") for end in plausible)
            which = " and ".join(map(str, found))
            problem = f"it has no headings, and {which} could each be a {signal.name} of {span}"
            raise self._error(problem, [each for each in self._wanted() if each.required])
        if found:
            prefix = prefixes[found[0]]
            how = f"inferred from its values, in {prefix}{signal.unit}"
            self._chosen[signal.name] = Choice(found[0], _PREFIXES[prefix], how, guessed=True)

    def _is_product(self, column: Column, free: list[Column]) -> bool:
        """Return whether a column is a chosen signal times another column, as a power is."""
        values = self._source.values
        known = [each.column for each in self._chosen.values() if each.column.unit is not None]
        own = np.nan_to_num(values(column.name), posinf=0, neginf=0)
        if not (large := np.abs(own) > 0.1 * np.abs(own).max()).any():
            return False
        with np.errstate(all="ignore"):
            ratios = (
                (values(first.name) * values(second.name))[large] / own[large]
                for first in known
                for second in free
                if second != column
            )
            return any(np.ptp(each) < 0.03 * abs(each[0]) for each in ratios)

    def _adds_up_to(self, column: Column, counter: Column) -> bool:
        """Return whether a counter is the integral of a column over time, and of no constant."""
        times, values = self._source.times(), self._source.values(column.name)
        counted = self._source.values(counter.name)
        if not np.isfinite(values + counted).all():
            return False
        integral = np.append(0.0, np.cumsum(np.abs(values[1:]) * np.diff(times)))

        def misfit(series: Floats) -> float:
            grown, series = counted - counted[0], series - series[0]
            return float(np.abs(series * grown[-1] - grown * series[-1]).max() / series[-1])

        return bool(integral[-1]) and misfit(integral) < 0.1 * misfit(times)

    def _values(self, column: Column) -> Floats:
        values = self._source.values(column.name)
        return values[np.isfinite(values)]

    def _other_unit(self, signal: LogSignal, column: Column) -> InputError:
        fix = "Choose another column with --map."
        if column.unit == "V":
            fix = f"Give the probe's scale, as in --map {signal.name}={column.number}:0.1"
            fix += f"{signal.unit}/V."
        return InputError(
            f"{self._source.path}: {column} is in {column.unit}, and {signal.name} is in "
            f"{signal.unit}. {fix}"
        )

    def _error(self, problem: str, signals: Sequence[LogSignal]) -> InputError:
        lines = [f"{self._source.path}: {problem}.", "Besides the time, its columns are:"]
        for column in self._columns[:_LISTED]:
            held = "words"
            if column.unit is not None:
                values, held = self._values(column), "no numbers"
                if len(values):
                    held = f"{values.min():.6g} to {values.max():.6g} {column.unit}".rstrip()
            lines.append(f"  {column.number:3}  {column.name}: {held}")
        lines += [f"  and {len(self._columns) - _LISTED} more"] * (len(self._columns) > _LISTED)
        options = " ".join(f"--map {each.name}=COLUMN" for each in signals)
        lines.append(f"Give {options}, with a heading or a number, and :UNIT if the file has none.")
        return InputError("\n".join(lines))


def _is_within(values: Floats, span: tuple[float, float]) -> bool:
    return bool(values.any() and np.mean((values >= span[0]) & (values <= span[1])) >= _MOST)


def _nears_zero(values: Floats) -> bool:
    return bool(np.abs(values).min() < 0.25 * np.abs(values).max())


def _only_grows(values: Floats) -> bool:
    """Return whether values grow steadily from near zero, as a counter's do."""
    steps = np.diff(values)
    growing = len(steps) > 1 and np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.2
    return bool(growing and values.min() < 0.5 * values.max())


def _listed(signals: Sequence[LogSignal], word: str = "and") -> str:
    *others, last = (each.name for each in signals)
    return f"{', '.join(others)} {word} {last}" if others else last
