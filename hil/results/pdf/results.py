"""The body of the record: every requirement with its measurements, the monitors and the walks."""

from hil.results.pdf.pages import Cell, Pages, Row
from hil.results.pdf.words import brief, place, verdict_cell, where
from hil.results.record import (
    NOT_SHOWN,
    Measurement,
    RequirementRecord,
    RunRecord,
    TestSummary,
    split_repetition,
)
from hil.results.text import duration
from hil.results.watched import RuleRecord
from hil.spec import Verdict
from hil.units import difference_unit, show

_HEADINGS = ("Measurement", "Value", "Uncertainty", "Limit", "Verdict")


def is_assumed(measurement: Measurement) -> bool:
    """Return whether the bounds or the nominal value of its limit are assumed."""
    nominal = measurement.nominal is not None and measurement.nominal_is == "assumed"
    return nominal or measurement.range_is == "assumed"


def add_requirements(pages: Pages, run: RunRecord) -> None:
    """Add every requirement of the specs, tested or not, with all that was measured for it."""
    pages.section("Requirements", room=130)
    pages.text(
        "A value passes only if it is within its limit together with its uncertainty. "
        "INCONCLUSIVE means that the measurement cannot tell. ERROR is a fault of the bench or the "
        "test, and says nothing about the device. "
        "A limit with * is assumed, in whole or in part: see Waivers and assumed limits."
    )
    rules = {(rule.station, rule.name): rule for rule in run.monitors}
    found: dict[str, dict[str, list[RequirementRecord]]] = {
        suite.name: {key: [] for key in suite.requirements} for suite in run.suites
    }
    for entry in run.requirements:
        found.setdefault(entry.suite, {}).setdefault(entry.id, []).append(entry)
    suites = {suite.name: suite for suite in run.suites}
    for name, requirements in found.items():
        suite = suites.get(name)
        pages.section(f"{name}: {suite.title}" if suite else name, level=1)
        pages.table((40, 14, 12.5, 18, 15.5), _HEADINGS)
        for key, entries in requirements.items():
            stated = suite.requirements.get(key) if suite else None
            text = f"{stated.area}: {stated.text}".removeprefix(": ") if stated else ""
            if not entries:
                _add_heading(pages, key, text, Verdict.NOT_TESTED)
                pages.row([Cell(NOT_SHOWN if run.recording else "no test in this run", span=5)])
            for entry in entries:
                _add_heading(pages, key + where(run, name, entry.station), text, entry.verdict)
                for test, taken in entry.by_test():
                    rule = rules.get((entry.station, test.name))
                    for row in _rule_rows(rule, test) if rule else _test_rows(test, taken):
                        pages.row(row)


def _add_heading(pages: Pages, name: str, text: str, verdict: Verdict) -> None:
    row = [Cell(f"{name}   {text}", bold=True, span=4), verdict_cell(verdict)]
    pages.group(row, f"{brief(name, 80)}, continued")


def _test_rows(test: TestSummary, taken: list[Measurement]) -> list[Row]:
    rows: list[Row] = []
    number = split_repetition(test.name)[1]
    again = f" [repetition {number}]" * (number > 1)
    for each in taken:
        value, _, uncertainty = str(each.reading).partition(" ± ")
        if each.value is None and not each.unbounded:
            value, uncertainty = "no valid value", ""
        elif not (uncertainty or each.unbounded):
            uncertainty = "0" if each.uncertainty == 0 else "unknown"
        elif uncertainty:
            uncertainty = f"± {uncertainty}"
        limit = f"{each.limit}" + " *" * is_assumed(each)
        rows.append([each.label + again, value, uncertainty, limit, verdict_cell(each.verdict)])
    for kept in test.values:
        shown = kept.shown if kept.text is None else kept.text
        rows.append([kept.label + again, Cell(shown, span=3), "recorded only"])
    rows += [
        [c.label, Cell(f"{c.shown}, in {c.data}", span=3), "recorded only"] for c in test.curves
    ]
    # The test may have ended with something that none of its measurements shows.
    if not taken or Verdict.worst(each.verdict for each in taken) is not test.verdict:
        name = test.name.rpartition("::")[2]
        rows.append([name, Cell(test.message, span=3), verdict_cell(test.verdict)])
    return rows


def _rule_rows(rule: RuleRecord, test: TestSummary) -> list[Row]:
    seen = Cell(_seen(rule), span=2)
    return [[f"Monitor: {rule.words}", seen, "no violation", verdict_cell(test.verdict)]]


def _seen(rule: RuleRecord) -> str:
    count = f"{rule.violations} violation{'s' * (rule.violations != 1)}; "
    return count * bool(rule.violations) + rule.watched


def add_repeatability(pages: Pages, run: RunRecord) -> None:
    """Add the statistics of a run with `--repeat`."""
    if run.repeatability:
        pages.section("Repeatability")
        headings = ("Measurement", "Values", "Mean", "Std. dev.", "Lowest", "Highest", "Cpk")
        pages.table((30, 8, 12, 11, 12, 12, 15), headings)
    for each in run.repeatability:
        name = f"{', '.join(each.requirements)} {each.label}{where(run, each.suite, each.station)}"
        mean, low, high = (
            "" if value is None else show(value, each.unit, 5)
            for value in (each.mean, each.min, each.max)
        )
        spread = "" if each.stdev is None else show(each.stdev, difference_unit(each.unit), 2)
        cpk = each.why_no_cpk if each.cpk is None else f"{each.cpk:.2f}"
        cpk += "" if each.cpk_lower is None else f" (95 %: at least {each.cpk_lower:.2f})"
        pages.row([name, str(each.count), mean, spread, low, high, cpk])


def add_monitors(pages: Pages, run: RunRecord) -> None:
    """Add every rule that was to be watched, and every walk."""
    if run.monitors:
        pages.section("Monitors")
        headings = ("Rule", "Requirements", "Seen", "Could miss a glitch under", "Verdict")
        pages.table((35, 15, 20, 14, 16), headings)
    for suite, station in dict.fromkeys((rule.suite, rule.station) for rule in run.monitors):
        title = f"{suite} on {place(run, station)}"
        pages.group([Cell(title, bold=True, span=5)], f"{brief(title, 80)}, continued")
        for rule in run.monitors:
            if (rule.suite, rule.station) == (suite, station):
                blind = show(rule.resolution, "s", 3) if rule.resolution else ""
                keys = ", ".join(rule.requirements)
                pages.row([rule.words, keys, _seen(rule), blind, verdict_cell(rule.verdict)])
    if run.explorations:
        pages.section("Exploration")
        pages.table((22, 49, 13, 16), ("Suite", "Walk", "Bench time", "Verdict"))
    for walk in run.explorations:
        said = [str(walk.coverage or ""), walk.message]
        left_out = walk.coverage.left_out if walk.coverage else {}
        said += [f"Left out: {action}: {why}" for action, why in left_out.items()]
        name, took = walk.suite + where(run, walk.suite, walk.station), duration(walk.bench_seconds)
        pages.row([name, "\n".join(filter(None, said)), took, verdict_cell(walk.verdict)])


def add_assumptions(pages: Pages, run: RunRecord) -> None:
    """Add the calibration waivers, and each limit that the device's documents do not give."""
    pages.section("Waivers and assumed limits")
    for line in [line for each in run.stations for line in each.waivers] or ["No waivers."]:
        pages.text(line)
    found: dict[tuple[str, str, str, str], dict[str, None]] = {}
    for entry in run.requirements:
        rules = {rule.name for rule in run.monitors if rule.station == entry.station}
        for test, taken in entry.by_test():
            for each in filter(is_assumed, [] if test.name in rules else taken):
                key = entry.suite, each.name, str(each.limit), _what_is_assumed(each)
                found.setdefault(key, {})[entry.id] = None
    if not found:
        pages.text("No measurement was judged by an assumed limit.")
        return
    pages.text("These limits, or parts of them, are not marked as given by the device's documents.")
    pages.table((30, 22, 26, 22), ("Limit", "Bounds", "Assumed", "Requirements"))
    for (_, name, bounds, what), keys in found.items():
        pages.row([name, bounds, what, ", ".join(keys)])


def _what_is_assumed(each: Measurement) -> str:
    parts = []
    if each.nominal is not None and each.nominal_is == "assumed":
        parts.append(f"nominal {show(each.nominal, each.unit)}")
    if each.range_is == "assumed":
        parts.append("bounds, set by the test" if each.bounds == "test" else "bounds")
    return " and ".join(parts)
