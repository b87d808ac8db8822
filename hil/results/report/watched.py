"""The report's sheets on monitors and on exploration."""

from hil.results.record import RunRecord, TestRecord
from hil.results.report.markup import mark, table, text, words
from hil.results.text import duration
from hil.results.watched import Coverage, RuleRecord
from hil.units import show


def monitors_sheet(runs: list[RunRecord]) -> tuple[str, str] | None:
    """Return the title and the HTML of the sheet that says how long each rule was watched."""
    rules = {(each.station, each.name): each for run in runs for each in run.monitors}
    parts = [
        "<p>A rule counts as watched while it applied, and the bench could see that it held. "
        "Blind time and readings too close to call are left out.</p>"
    ]
    headings = ("Requirement", "Rule", "Verdict", "Watched", "In which states", "Could miss")
    for suite, station in dict.fromkeys((each.suite, each.station) for each in rules.values()):
        own = [each for each in rules.values() if (each.suite, each.station) == (suite, station)]
        rows = map(_row, sorted(own, key=lambda each: each.requirements))
        parts.append(f"<h3>{text(suite)} on {text(station)}</h3>{table(headings, rows)}")
    applied = sum(bool(each.times or each.violations) for each in rules.values())
    return (f"Monitors: {applied} of {len(rules)} applied", "".join(parts)) if rules else None


def _row(rule: RuleRecord) -> list[str]:
    states = sorted(rule.states.items(), key=lambda state: -state[1])
    return [
        text(", ".join(rule.requirements)),
        text(rule.words),
        mark(rule.verdict, words(rule.verdict)),
        text(f"broken {rule.violations}×; " * bool(rule.violations) + rule.watched),
        text(", ".join(name + f" {duration(time)}" * (time >= 1) for name, time in states)),
        show(rule.resolution, "s", 2) if rule.resolution else "",
    ]


def exploration_sheet(runs: list[RunRecord]) -> tuple[str, str] | None:
    """Return the title and the HTML of the sheet with each walk's table of state against event."""
    walks = {(each.station, each.name): each for run in runs for each in run.explorations}
    parts = [_walk(each, each.coverage) for each in walks.values() if each.coverage]
    note = "<p>How often the walk did each event in each state. A dot means not possible there.</p>"
    return ("Exploration", note + "".join(parts)) if parts else None


def _walk(walk: TestRecord, coverage: Coverage) -> str:
    events = dict.fromkeys(name for row in coverage.table.values() for name in row)
    rows = [
        [text(_spaced(name)), *(_cell(row.get(name)) for row in coverage.table.values())]
        for name in events
    ]
    lines = [f"{duration(walk.bench_seconds)} of bench time: {coverage}."]
    lines += [f"A dozen times in a row: {', '.join(coverage.repeated)}."] * bool(coverage.repeated)
    lines += [f"Left out: {name}, since {why}." for name, why in coverage.left_out.items()]
    return (
        f"<h3>{text(walk.suite)} on {text(walk.station)}</h3>"
        + table(["Event", *(text(_spaced(state)) for state in coverage.table)], rows)
        + "".join(f"<p>{text(_spaced(line))}</p>" for line in lines)
    )


def _cell(count: int | None) -> str:
    return "·" if count is None else str(count) if count else '<b class="mark inconclusive">0</b>'


def _spaced(name: str) -> str:
    return name.replace("_", " ")
