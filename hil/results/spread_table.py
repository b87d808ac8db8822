"""The statistics of a repeated run as rows: for the terminal, the report and repeatability.csv."""

import csv
import io
import math
from collections import Counter

from hil.results.record import RunRecord, split_repetition
from hil.results.spread import Spread
from hil.results.text import cell
from hil.spec import Limit, Verdict
from hil.units import difference_unit, show

SPREAD_CSV = "repeatability.csv"
HEADINGS = ("Requirement", "Measurement", "n", "Mean", "Std. dev.", "Range", "Limit", "Cp", "Cpk")
NOTE = "In brackets: the Cpk that is reached with 95 % confidence, if the values are normal."
_FIGURES = (
    *("count", "not_passed", "mean", "stdev", "min", "max", "low", "high"),
    *("cp", "cpk", "cpk_lower", "why_no_cpk"),
)


def spread_csv(run: RunRecord) -> bytes:
    """Return the contents of repeatability.csv, encoded like measurements.csv."""
    text = io.StringIO()
    rows = csv.writer(text)
    where = ("suite", "station", "simulated", "test", "serial", "firmware")
    rows.writerow(("requirement", "name", "case", "unit", *_FIGURES, *where))
    simulated = {station.name: str(station.simulated).lower() for station in run.stations}
    for each in run.repeatability:
        unit = run.unit_on(each.station)
        what = " ".join(each.requirements), each.name, each.case, each.unit
        place = each.suite, each.station, simulated[each.station], each.test
        who = unit.serial, unit.firmware
        figures = (getattr(each, name) for name in _FIGURES)
        rows.writerow((*map(cell, what), *figures, *map(cell, (*place, *who))))
    return f"\ufeff{text.getvalue()}".encode()


def spread_rows(run: RunRecord) -> list[tuple[str, ...]]:
    """Return the cells under `HEADINGS`. A fact that was the same every time is left out."""
    places = {(each.suite, each.station) for each in run.repeatability}
    stations = Counter(suite for suite, _ in places)
    return [
        _row(each, f" @ {each.station}" * (stations[each.suite] > 1))
        for each in run.repeatability
        if each.stdev or each.low is None or each.low != each.high
    ]


def failed_repetitions(run: RunRecord) -> list[str]:
    """Return a line for each test that says which of its repetitions did not pass."""
    found: dict[str, list[int]] = {}
    for test in run.tests() if run.repeat > 1 else ():
        name, number = split_repetition(test.name)
        monitor = any(rule.name == name for rule in run.monitors)
        red = test.verdict not in (Verdict.PASS, Verdict.NOT_TESTED)
        if red and test.requirements and not monitor:
            label = f"{', '.join(test.requirements)} {name.rpartition('::')[2]}"
            label += f" @ {test.station}" * (len(run.stations) > 1)
            found.setdefault(label, []).append(number)
    return [
        f"{label}: {len(numbers)} of {run.repeat} repetitions did not pass"
        + f" (no. {', '.join(map(str, numbers))})" * (len(numbers) < min(run.repeat, 13))
        for label, numbers in found.items()
    ]


def _row(each: Spread, where: str) -> tuple[str, ...]:
    def figure(value: float | None, unit: str, digits: int) -> str:
        return "" if value is None else show(value, unit, digits)

    low = -math.inf if each.low is None else each.low
    high = math.inf if each.high is None else each.high
    limit = "" if each.low is each.high is None else str(Limit(each.name, each.unit, low, high))
    width = None if each.min is None or each.max is None else each.max - each.min
    difference = difference_unit(each.unit)
    cpk = each.why_no_cpk
    if each.cpk is not None and each.cpk_lower is not None:
        cpk = f"{_index(each.cpk)} ({_index(each.cpk_lower)})"
    return (
        ", ".join(each.requirements) + where,
        each.label,
        str(each.count),
        figure(each.mean, each.unit, 5),
        figure(each.stdev, difference, 3),
        figure(width, difference, 3),
        limit,
        "" if each.cp is None else _index(each.cp),
        cpk,
    )


def _index(value: float) -> str:
    """Round a capability down, so that 1.329 never reads as the 1.33 that is often required."""
    return f"{math.floor(value * 100) / 100:.2f}" if abs(value) < 100 else f"{math.floor(value)}"
