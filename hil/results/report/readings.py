"""The report's sheet of readings, which is also what the page prints."""

import math

from hil.results.compare.setup import place
from hil.results.record import Measurement, TestRecord, split_repetition
from hil.results.report.markup import mark, text, words
from hil.results.report.units import UnitRun
from hil.results.text import shortened
from hil.spec import Verdict

#: The most readings that one test gets. measurements.csv has them all.
_MOST = 300
_HEADINGS = ("Measurement", "Value", "Limit", "Margin", "Verdict")


def readings_sheet(units: list[list[UnitRun]]) -> str:
    """Return a table of the readings of each unit's runs. A printer repeats its heading."""
    return "".join(_table(one) for unit in units for one in unit)


def _table(one: UnitRun) -> str:
    record, station = one.run.record, one.station
    facts = [str(station.unit) or one.name, place(station), one.run.date]
    facts += [f"by {record.operator}"] * bool(record.operator)
    # End tags that HTML does not need are left out, since the rows are many.
    lines = [f'<table class="readings"><thead><tr><th colspan="5">{text(", ".join(facts))} ']
    lines += [one.mark, "<tr>", *(f"<th>{h}" for h in _HEADINGS)]
    lines.append("<tbody>")
    stated = {(s.name, k): each.text for s in record.suites for k, each in s.requirements.items()}
    tests = {test.name: test for test in record.tests() if test.station == station.name}
    for entry in (each for each in record.requirements if each.station == station.name):
        said = text(stated.get((entry.suite, entry.id), ""))
        verdict = mark(entry.verdict, words(entry.verdict))
        lines.append(f'<tr class="head"><td colspan="4"><b>{text(entry.id)}</b> {said}')
        lines.append(f"<td>{verdict}")
        lines += [row for each in entry.tests for row in _rows(tests[each.name])]
    return "".join(lines) + "</table>"


def _rows(test: TestRecord) -> list[str]:
    taken, number = test.measurements, split_repetition(test.name)[1]
    again = f" [repetition {number}]" * (number > 1)
    if len(taken) > _MOST:
        taken = sorted(taken, key=_urgency)[:_MOST]
    rows = [
        _row(
            each.label + again,
            "no valid value" if each.reading.missing else str(each.reading),
            str(each.limit),
            each.margin_text,
        )
        + f"<td>{_verdict(each.verdict)}"
        for each in taken
    ]
    rows += [
        _row(v.label + again, v.shown, "none", "") + "<td>recorded" for v in test.values[:_MOST]
    ]
    notes = []
    if left := len(test.measurements) - len(taken) + len(test.values[_MOST:]):
        notes.append(f"and {left} more, in the run's CSV files")
    if test.other_verdict is not Verdict.PASS and test.verdict is not Verdict.PASS:
        notes.append(f"{words(test.verdict)}: {shortened(test.message, 400)}")
    return rows + [f'<tr><td colspan="5">{text(note)}' for note in notes]


def _urgency(taken: Measurement) -> tuple[int, float]:
    """Sort the worst verdict first, and then the least margin."""
    return -list(Verdict).index(taken.verdict), math.inf if taken.margin is None else taken.margin


def _row(*cells: str) -> str:
    return "<tr>" + "".join(f"<td>{text(cell)}" for cell in cells)


def _verdict(verdict: Verdict) -> str:
    return "pass" if verdict is Verdict.PASS else mark(verdict, words(verdict))
