"""Shows a run as a table in the terminal."""

from collections import Counter
from collections.abc import Mapping, Sequence

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from hil.results.once import once_each
from hil.results.plain import plain_table as plain_table
from hil.results.plain import render as render
from hil.results.record import Measurement, RequirementRecord, RunRecord, Unit, split_repetition
from hil.results.recorded import RecordedCurve, RecordedValue
from hil.results.spread_table import HEADINGS, NOTE, failed_repetitions, spread_rows
from hil.results.text import duration, printable, shortened
from hil.results.watched import RuleRecord
from hil.spec import Verdict

STYLES = {
    Verdict.PASS: "green",
    Verdict.FAIL: "bold red",
    Verdict.ERROR: "bold magenta",
    Verdict.INCONCLUSIVE: "bold yellow",
    Verdict.NOT_TESTED: "dim",
}
SIMULATED = "SIMULATED bench: these results say nothing about a real device."
_WIDE = 115
_ROWS = 12  # of one test; the files have them all
_REPETITIONS = 5  # of one test and verdict, whose reasons are shown


class _Results:
    """The table of measurements: seven columns, or two lines a row on a narrow terminal."""

    def __init__(self, *, timed: bool) -> None:
        self.timed = timed
        self.rows: list[list[Text]] = []

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        figures = ("Value", "Limit", "Margin", "Verdict")
        if options.max_width >= _WIDE:
            table = plain_table(
                "Requirement", "Measurement", *figures, *["Bench time"] * self.timed
            )
            for column in table.columns:
                column.no_wrap = column is not table.columns[1]
            for row in self.rows:
                table.add_row(*row[: len(table.columns)])
            yield table
            return
        widths = [max((row[n].cell_len for row in self.rows), default=0) for n in (2, 3, 4)]
        widths = [max(width, len(word)) for width, word in zip(widths, figures, strict=False)]

        def line(cells: Sequence[Text]) -> Text:
            padded = (f"{cell.plain:{width}}  " for cell, width in zip(cells, widths, strict=False))
            return Text.assemble(" " * 8, *padded, cells[-1])

        yield line([Text(word) for word in figures])
        for name, label, *cells, took in self.rows:
            yield Text(f"{name.plain:5} {label.plain}" + (f"  [{took.plain}]" if took else ""))
            yield line(cells)


def summary(run: RunRecord) -> list[object]:
    """Return the table, a line for each reason why a test did not pass, and the totals."""
    table = _Results(timed=run.recording is None)
    watched = {(rule.station, rule.name): rule for rule in run.monitors}
    reasons: dict[tuple[str, Verdict], list[str]] = {}
    # With --repeat, the table has each test's worst repetition.
    listed = once_each(run).requirements if run.repeat > 1 else run.requirements
    for requirement, once in zip(run.requirements, listed, strict=True):
        name = requirement.id + (f" @ {requirement.station}" if _shared(run, requirement) else "")
        # A recording shows few of the requirements. The lines below the table name the others.
        shown = requirement.verdict is not Verdict.NOT_TESTED or requirement.measurements
        if shown or not run.recording:
            _add_rows(table, printable(name), once, watched)
        explained: Counter[tuple[str, Verdict]] = Counter()
        for test in requirement.tests:
            explained[alike := (split_repetition(test.name)[0], test.verdict)] += 1
            for line in test.message.splitlines() if explained[alike] <= _REPETITIONS else ():
                reasons.setdefault((line, test.verdict), []).append(name)
    notes = [
        Text(printable(f"{', '.join(dict.fromkeys(names))} {line}"), STYLES[verdict])
        for (line, verdict), names in reasons.items()
    ]
    notes += [Text(printable(line), "yellow") for line in failed_repetitions(run)]
    if run.monitors:
        notes += [Text(printable(line)) for line in _monitor_lines(run.monitors)]
    for walk in run.explorations:
        said = walk.message.splitlines() + [f"{walk.coverage}"] * bool(walk.coverage)
        style = STYLES[walk.verdict] if walk.message else ""
        notes += [Text(printable(f"Exploration of {walk.suite}: {line}"), style) for line in said]
    for station in run.stations:
        notes += [Text(printable(caution), "yellow") for caution in station.cautions]
        notes += [Text(f"NOT SAFE: {printable(p)}", "bold white on red") for p in station.problems]
    notes += [Text(printable(each.message), STYLES[each.verdict]) for each in run.problems]
    notes += [Text(printable(str(each)), "yellow") for each in run.breaks if each.resumed]
    if run.require_all and (gaps := run.gaps()):
        notes.append(Text(printable(f"NOT TESTED: {', '.join(key for _, key in gaps)}"), "yellow"))
    if len(run.stations) > 1:
        tests = run.tests()
        times = {
            s.name: sum(t.bench_seconds for t in tests if t.station == s.name) for s in run.stations
        }
        took = ", ".join(f"{name} {duration(seconds)}" for name, seconds in times.items())
        notes.append(Text(printable(f"Bench time: {took}")))
    counts = Counter(requirement.verdict for requirement in run.requirements)
    totals = ", ".join(f"{counts[v]} {v.replace('_', ' ')}" for v in Verdict if counts[v])
    word = run.verdict.replace("_", " ").upper() if run.finished else "INTERRUPTED"
    last = f"{word}: {totals or 'nothing judged'}, in {duration(run.bench_seconds)} of bench time"
    if run.recording:
        last = f"{word}: {totals or 'nothing judged'}, in a recording"
    closing = [Text(last + (" (simulated)" if run.simulated else ""), STYLES[run.verdict])]
    banner = [Text(SIMULATED, "bold black on yellow")] if run.simulated else []
    shown_table = [table, ""] if table.rows or not run.recording else []
    shown_table += _repeatability(run)
    return [*shown_table, *notes, *([""] if notes else []), *_identity(run), *banner, *closing]


def _repeatability(run: RunRecord) -> list[object]:
    """Return the table of each measurement's spread, if the run was repeated."""
    if not (rows := spread_rows(run)):
        return []
    table = plain_table(*HEADINGS)
    for row in rows:
        table.add_row(*(Text(printable(each)) for each in row))
    title = Text(f"Above is one repetition of each test. These figures are of all {run.repeat}:")
    return [title, "", table, Text(NOTE, "dim"), ""]


def _identity(run: RunRecord) -> list[Text]:
    """Return a line for each unit, and one for the operator.

    With several units, each has its own verdict, so that a bad one stands out.
    """
    stations: dict[Unit, list[str]] = {}
    for station in run.stations:
        if station.unit:
            stations.setdefault(station.unit, []).append(station.name)
    lines = []
    for unit, names in stations.items():
        line, style = str(unit)[0].upper() + str(unit)[1:], ""
        if len(run.stations) > 1:
            line += f", on {', '.join(names)}"
        own = [each for each in run.stations if each.name in names]
        said = [Unit(i.serial, i.firmware) for s in own for i in s.instruments if i.name == "dut"]
        if said and _differs(said[0], unit):
            line += f" (the device answers: {said[0]})"
        if len(stations) > 1:
            found = {each.verdict for each in run.requirements if each.station in names}
            found |= {w.verdict for w in run.explorations if w.station in names} - {Verdict.PASS}
            found |= {Verdict.ERROR for each in own if each.problems}
            worst = Verdict.worst(found - {Verdict.NOT_TESTED})
            if worst is not Verdict.PASS or run.finished:
                line, style = f"{line}: {worst.replace('_', ' ').upper()}", STYLES[worst]
        lines.append(Text(printable(line), style))
    return lines + [Text(printable(f"Operator: {run.operator}"))] * bool(run.operator)


def _differs(said: Unit, stored: Unit) -> bool:
    firmwares = ("", *stored.firmware.split(", then "))
    return said.serial not in ("", stored.serial) or said.firmware not in firmwares


def _monitor_lines(rules: list[RuleRecord]) -> list[str]:
    """Return the count of the rules that held, and a line for each reason why some were unseen."""
    held = sum(rule.verdict is Verdict.PASS for rule in rules)
    reasons = Counter(rule.lacks for rule in rules if rule.verdict is Verdict.NOT_TESTED)
    idle = reasons.pop("", 0)
    total = f"Monitors: {held} of {len(rules)} held" + f", {idle} never applied" * bool(idle)
    total += f", {reasons.total()} not watched" * bool(reasons)
    return [total, *(f"  {count} not watched: {why}" for why, count in reasons.items())]


def _shared(run: RunRecord, requirement: RequirementRecord) -> bool:
    return any(
        other.suite == requirement.suite and other.station != requirement.station
        for other in run.requirements
    )


def _add_rows(
    table: _Results,
    name: str,
    requirement: RequirementRecord,
    watched: Mapping[tuple[str, str], RuleRecord],
) -> None:
    for test, taken in requirement.by_test():
        kept = sorted(range(len(taken)), key=lambda i: taken[i].verdict is Verdict.PASS)[:_ROWS]
        rows = [_row(taken[index]) for index in sorted(kept)]
        if len(kept) < len(taken):
            rows.append([Text(f"and {len(taken) - len(kept)} more", "dim"), *[Text()] * 4])
        rows += _recorded_rows([*test.values, *test.curves])
        if not taken or Verdict.worst(each.verdict for each in taken) is not test.verdict:
            rows.append([Text("see below"), *[Text()] * 3, _verdict(test.verdict)])
        took = duration(test.bench_seconds) * table.timed
        if rule := watched.get((requirement.station, test.name)):
            broken = f"broken {rule.violations}×" if rule.violations else ""
            unseen = "not watched" if rule.lacks else "never applied"
            value = Text(broken or (rule.watched if rule.times else unseen))
            rows = [
                [
                    Text(printable(rule.words)),
                    value,
                    Text("monitor"),
                    Text(),
                    _verdict(test.verdict),
                ]
            ]
            took = ""
        for row in rows:
            table.rows.append([Text(name), *row, Text(took)])
            name = took = ""


def _row(measurement: Measurement) -> list[Text]:
    return [
        Text(printable(measurement.label)),
        Text(str(measurement.reading)),
        Text(str(measurement.limit)),
        Text(measurement.margin_text),
        _verdict(measurement.verdict),
    ]


def _recorded_rows(recorded: Sequence[RecordedValue | RecordedCurve]) -> list[list[Text]]:
    rows = []
    for each in recorded[:_ROWS]:
        value = shortened(printable(" ".join(each.shown.split())), 32)
        rows.append([Text(printable(each.label)), Text(value), Text("no limit"), Text(), Text()])
    if len(recorded) > _ROWS:
        rows.append([Text(f"and {len(recorded) - _ROWS} more recorded", "dim"), *[Text()] * 4])
    return rows


def _verdict(verdict: Verdict) -> Text:
    return Text(verdict.replace("_", " "), STYLES[verdict])
