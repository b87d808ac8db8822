"""The summary on which the report opens: units, failures, changes and drift, in that order."""

from hil.results.allure import CATEGORY
from hil.results.compare.setup import place
from hil.results.compare.stations import TROUBLE
from hil.results.compare.words import listed, parts, run_words
from hil.results.report.drift import Drifts
from hil.results.report.entries import Entry
from hil.results.report.markup import mark, table, text, words
from hil.results.report.previous import Since
from hil.results.report.runs import Run
from hil.results.report.units import UnitRun, units_table
from hil.results.text import shortened
from hil.results.trend.findings import warning
from hil.spec import Verdict

#: How many moved values and drifts the summary lists, and how many lines of reasons it
#: shares among the tests. Each test gets at least one.
_VALUES, _DRIFTS, _LINES = 5, 5, 6


def identity(runs: list[Run]) -> str:
    """Return the heading's line of unit, firmware, operator, station and time."""
    stations = [station for run in runs for station in run.record.stations]
    facts = {
        "Unit": [each.unit.serial for each in stations],
        "Firmware": [each.unit.firmware for each in stations],
        "Operator": [run.record.operator for run in runs],
        "Station": [each.name for each in stations if not each.recording],
        "Suite": [suite.name for run in runs for suite in run.record.suites],
    }
    said = {
        name: listed([shortened(each, 60) or "not given" for each in dict.fromkeys(values)], 3)
        for name, values in facts.items()
        if values
    }
    if len(serials := set(facts["Unit"]) - {""}) > 3:  # The table of units names them.
        said["Unit"] = f"{len(serials)} serial numbers"
    said["Started" if len(runs) == 1 else f"Last of {len(runs)} runs"] = runs[-1].date
    items = (f"<span>{name} <b>{text(value)}</b></span>" for name, value in said.items())
    return f'<div class="identity">{" ".join(items)}</div>'


def summary(
    runs: list[Run], units: list[list[UnitRun]], changes: list[Since], drifts: Drifts
) -> str:
    """Return the summary. With several runs, the table of units comes first."""
    rows = [one for unit in units for one in unit]
    left = _findings(rows) + _drifts(drifts) + _not_tested(rows)
    right = "".join(_since(each, several=len(runs) > 1) for each in changes)
    if new := [each.station.name for each in changes if not each.previous]:
        right += "<h2>Since the last run</h2>" * (not right)
        right += f'<p class="note">No earlier run was found for {text(listed(new))}.</p>'
    columns = f'<div class="columns"><div id="hil-findings">{left}</div>'
    columns += f'<div id="hil-changes">{right}</div>' * bool(right) + "</div>"
    if len(runs) > 1:
        return f'<div id="hil-summary">{units_table(units)}{columns}</div>'
    return f'<div id="hil-summary">{columns}{units_table(units) * (len(units) > 1)}</div>'


def _findings(rows: list[UnitRun]) -> str:
    said = []
    troubled = sum(e.test.verdict in TROUBLE for one in rows for e in one.entries)
    for verdict in TROUBLE:
        found = [(one, [e for e in one.entries if e.test.verdict is verdict]) for one in rows]
        if count := sum(len(entries) for _, entries in found):
            said.append(f"<h2>{CATEGORY[verdict]}: {count}</h2>")
        for one, entries in found:
            if entries and len(rows) > 1:
                facts = (one.name, place(one.station), one.run.date)
                said.append(f"<h3>{text(', '.join(facts))}</h3>")
            said += _reasons(entries, max(_LINES // max(troubled, 1), 1))
    if said:
        return "".join(said)
    if all(one.verdict is Verdict.PASS for one in rows):
        return "<h2>No requirement failed</h2>"
    return "<h2>Not a pass, although no requirement failed</h2>"


def _reasons(entries: list[Entry], most: int = 1) -> list[str]:
    """Return a paragraph for each reason, of `most` lines. Tests with the same reason share one."""
    alike: dict[str, list[Entry]] = {}
    for entry in entries:
        alike.setdefault(entry.test.message, []).append(entry)
    said = []
    for message, held in alike.items():
        links = {", ".join(each.test.requirements) or "Walk": each for each in reversed(held)}
        lines = [text(shortened(line, 400)) for line in message.splitlines()]
        more = f" <small>and {len(lines) - most} more</small>" * (len(lines) > most)
        stated = _statement(held[0]) * (len(links) == 1)
        said.append(
            f'<p class="finding is-{held[0].test.verdict}">'
            + " ".join(f'<a href="{links[key].link}">{text(key)}</a>' for key in sorted(links))
            + f" {'<br>'.join(lines[:most])}{more}"
            + f'<small class="stated">{text(stated)}</small>' * bool(stated)
            + "</p>"
        )
    return said


def _statement(entry: Entry) -> str:
    suites = (each for each in entry.run.record.suites if each.name == entry.test.suite)
    stated = next((each.requirements for each in suites), {})
    texts = [stated[key].text for key in entry.test.requirements if key in stated]
    return shortened(" ".join(texts), 300)


def _drifts(drifts: Drifts) -> str:
    if not drifts.found:
        return ""
    lines = [warning(each) for each in drifts.found[:_DRIFTS]]
    lines += [f"And {len(drifts.found) - _DRIFTS} more, under Drift."] * (
        len(drifts.found) > _DRIFTS
    )
    said = "".join(f'<p class="finding caution">{text(line)}</p>' for line in lines)
    return f"<h2>Drift: {len(drifts.found)}</h2>{said}"


def _not_tested(rows: list[UnitRun]) -> str:
    entries = [e for one in rows for e in one.entries if e.test.verdict is Verdict.NOT_TESTED]
    return f"<h2>Not tested: {len(entries)}</h2>{''.join(_reasons(entries))}" if entries else ""


def _since(since: Since, *, several: bool) -> str:
    heading = f"<h2>Since the last run on {text(since.station.name)}</h2>"
    if not (since.previous and since.changes):
        return ""
    previous = since.previous
    verdict = mark(previous.record.verdict, run_words(previous.record))
    name = text(previous.folder.resolve().name)
    ended = ", which was interrupted" * (not previous.record.finished)
    said = [heading, f"<p>Before: {verdict} run {name}, {previous.date}{ended}."]
    if several:
        said.append(f" After: run {text(since.run.folder.resolve().name)}.")
    said.append("</p>")
    for part in parts(since.changes, _VALUES):
        rows = [
            [mark(cell, words(cell)) if isinstance(cell, Verdict) else text(cell) for cell in row]
            for row in part.rows
        ]
        said.append(table(part.headings, rows) if rows else "")
        said += [f'<p class="note">{text(note)}</p>' for note in part.notes]
    return "".join(said)
