"""The report's sheets on monitors and on exploration."""

from hil.results.record import RunRecord, TestRecord
from hil.results.report.markup import mark, table, text, words
from hil.results.text import duration
from hil.results.unit import lasting_serial
from hil.results.watched import Coverage, RuleRecord
from hil.units import show


def monitors_sheet(runs: list[RunRecord]) -> tuple[str, str] | None:
    """Return the title and the HTML of the sheet that says how long each rule was watched."""
    rules = {(_where(run, each), each.name): each for run in runs for each in run.monitors}
    parts = [
        "<p>A rule counts as watched while it applied, and the bench could see that it held. "
        "Blind time and readings too close to call are left out.</p>"
    ]
    headings = ("Requirement", "Rule", "Verdict", "Watched", "In which states", "Could miss")
    for where in dict.fromkeys(where for where, _ in rules):
        own = [each for key, each in rules.items() if key[0] == where]
        rows = map(_row, sorted(own, key=lambda each: each.requirements))
        parts.append(f"<h3>{text(where)}</h3>{table(headings, rows)}")
    applied = sum(bool(each.times or each.violations) for each in rules.values())
    return (f"Monitors: {applied} of {len(rules)} applied", "".join(parts)) if rules else None


def _where(run: RunRecord, each: RuleRecord | TestRecord) -> str:
    """Name the suite, station and unit. A sheet shows the latest run of each."""
    station = next((s for s in run.stations if s.name == each.station), None)
    serial = lasting_serial(station.unit, simulated=station.simulated) if station else ""
    return f"{each.suite} on {each.station}" + f", unit {serial}" * bool(serial)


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
    walks = {(_where(run, each), each.name): each for run in runs for each in run.explorations}
    parts = [_walk(key[0], each, each.coverage) for key, each in walks.items() if each.coverage]
    note = "<p>How often the walk did each event in each state. A dot means not possible there.</p>"
    return ("Exploration", note + "".join(parts)) if parts else None


def _walk(where: str, walk: TestRecord, coverage: Coverage) -> str:
    events = dict.fromkeys(name for row in coverage.table.values() for name in row)
    rows = [
        [text(_spaced(name)), *(_cell(row.get(name)) for row in coverage.table.values())]
        for name in events
    ]
    lines = [f"{duration(walk.bench_seconds)} of bench time: {coverage}."]
    lines += [f"A dozen times in a row: {', '.join(coverage.repeated)}."] * bool(coverage.repeated)
    lines += [f"Left out: {name}, since {why}." for name, why in coverage.left_out.items()]
    return (
        f"<h3>{text(where)}</h3>"
        + table(["Event", *(text(_spaced(state)) for state in coverage.table)], rows)
        + "".join(f"<p>{text(_spaced(line))}</p>" for line in lines)
    )


def _cell(count: int | None) -> str:
    return "·" if count is None else str(count) if count else '<b class="mark inconclusive">0</b>'


def _spaced(name: str) -> str:
    return name.replace("_", " ")
