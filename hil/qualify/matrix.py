"""A qualification as text and as JSON."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from hil.qualify.campaign import Qualification
from hil.qualify.figures import JUDGED, Fate, caught_within, curve_hours
from hil.qualify.trial import Outcome
from hil.spec import Verdict
from hil.units import show

_SIGNS = {
    Verdict.PASS: ".",
    Verdict.FAIL: "x",
    Verdict.INCONCLUSIVE: "?",
    Verdict.ERROR: "E",
    Verdict.NOT_TESTED: "-",
}
KEY = (
    "X failed as targeted, x failed besides, . passed, ? inconclusive, E bench error, "
    "- not tested, blank: not run"
)
_METHODS = {
    True: "measured: each defect met the whole suite in its normal order, up to the end of the "
    "first test or walk episode that failed",
    False: "estimated: a defect that its likeliest tests caught counts from when the failing test "
    "ends in the healthy device's run. --curve measures it",
}


def matrix(suite: Qualification) -> Iterator[str]:
    """Yield the lines of a suite's table of defects against requirements, and its summary."""
    keys = list(suite.spec.requirements)
    defects = [outcome for outcome in suite.outcomes if outcome.case.faulty]
    good = [outcome for outcome in suite.outcomes if not outcome.case.faulty]
    width = max((len(_label(outcome, suite)) for outcome in defects), default=0) + 2
    height = max(map(len, keys), default=0)
    variant = "" if suite.spec.path.name == "spec.toml" else f" with {suite.spec.path.name}"
    yield f"{suite.spec.suite}{variant}, on its SIMULATED station"
    for row in range(height):
        yield " " * width + " ".join(key.rjust(height)[row] for key in keys)
    for outcome in defects:
        signs = [_SIGNS.get(outcome.verdicts.get(key), " ") for key in keys]  # type: ignore[arg-type]
        targets = outcome.case.requirements or ()
        signs = [
            sign.upper() if key in targets else sign for key, sign in zip(keys, signs, strict=True)
        ]
        verdict = "caught" if outcome.sound else "ESCAPED"
        yield f"{_label(outcome, suite):<{width}}{' '.join(signs)}  {verdict}"
    yield ""
    for case in suite.exempt:
        if not case.seeded:
            yield f"Exempt: {case.name}: {case.exempt}."
    for reason, count in Counter(case.exempt for case in suite.exempt if case.seeded).items():
        yield f"Exempt: {count} of the seeded defects: {reason}. Another --spec may run them."
    for outcome in suite.outcomes:
        if not outcome.sound:
            kind = "ESCAPE" if outcome.case.faulty else "FALSE ALARM"
            yield f"{kind}: {_label(outcome, suite)}: {outcome.reason}"
    if suite.unguarded:
        yield f"NO DEFECT targets {', '.join(suite.unguarded)}."
    yield from _derived_lines(suite)
    yield from _curve_lines(suite)
    caught, passed = (sum(outcome.sound for outcome in group) for group in (defects, good))
    yield (
        f"{suite.spec.suite}: {caught} of {len(defects)} defects caught, "
        f"{passed} of {len(good)} good devices passed, {len(suite.exempt)} exempt."
    )


def _derived_lines(suite: Qualification) -> Iterator[str]:
    if suite.population and suite.outcomes[0].failed:
        yield "No derived defect was run, because the healthy device fails with this seed."
    if not suite.derived:
        return
    for fate in list(Fate)[1:]:
        for outcome in (each for each in suite.derived if suite.fate(each) is fate):
            details = filter(None, (outcome.case.name, outcome.case.change, _why(outcome, suite)))
            yield f"Derived, {fate.replace('_', ' ')}: {': '.join(details)}"
    for outcome in suite.wrongly_excused:
        yield f"WRONG EXCUSE in {suite.excuses.path}: {outcome.case.name}: {outcome.reason}"
    yield ""
    yield "  ".join(["Derived", *(fate.replace("_", " ") for fate in Fate)])
    for kind, counts in _counts(suite).items():
        yield "  ".join([f"{kind:<7}", *(f"{counts[fate]:>{len(fate)}}" for fate in Fate)])
    counts = _counts(suite)["all"]
    caught, judged = counts[Fate.CAUGHT], sum(counts[fate] for fate in JUDGED)
    share = f" ({1000 * caught // judged / 10:g} %)" if judged else ""
    yield (
        f"{suite.spec.suite}: {caught} of {judged} derived defects caught{share}, "
        f"{len(suite.derived) - judged} set aside. {len(suite.derived)} of {suite.population} "
        "were run."
    )
    if suite.too_few_caught:
        yield "TOO FEW: under 90 % of the derived defects are caught."
    elif 10 * caught < 9 * judged:
        yield "That is under 90 %, but the sample is too small to say so of them all."


def _why(outcome: Outcome, suite: Qualification) -> str:
    match suite.fate(outcome):
        case Fate.NO_DIFFERENCE:
            return ""
        case Fate.EXCUSED:
            return suite.excuses.reason(outcome.case.name)
        case Fate.ESCAPED if outcome.verdicts and not outcome.failed:
            return f"it differs on {outcome.difference}"
    return outcome.reason


def _counts(suite: Qualification) -> dict[str, dict[Fate, int]]:
    """Count each fate, for each kind of derived defect and for all."""
    pairs = [(outcome.case.derived, suite.fate(outcome)) for outcome in suite.derived]
    counts = Counter([*pairs, *(("all", fate) for _, fate in pairs)])
    kinds = [*sorted({kind for kind, _ in pairs}), "all"]
    return {kind: {fate: counts[kind, fate] for fate in Fate} for kind in kinds}


def _curve(suite: Qualification) -> dict[str, Any]:
    """Count the defects that are caught by each bench hour. `--full` gives no such times."""
    groups = {
        "seeded": [each for each in suite.outcomes if each.case.faulty],
        "derived": [each for each in suite.derived if suite.fate(each) in JUDGED],
    }
    timed = [each for group in groups.values() for each in group if each.caught_after is not None]
    hours = curve_hours(suite.outcomes[0], timed) if timed else []
    counts = {
        name: {"of": len(group), "caught": [caught_within(group, each) for each in hours]}
        for name, group in groups.items()
    }
    return {"suite": suite.spec.suite, "method": _METHODS[suite.in_order], "hours": hours, **counts}


def _curve_lines(suite: Qualification) -> Iterator[str]:
    curve = _curve(suite)
    if not curve["hours"]:
        return
    yield ""
    yield f"{'Caught by bench hour':<22}" + "".join(f"{hours:>7g}" for hours in curve["hours"])
    for name in ("seeded", "derived"):
        if curve[name]["of"]:
            label = f"{name}, of {curve[name]['of']}"
            yield f"{label:<22}" + "".join(f"{count:>7}" for count in curve[name]["caught"])
    yield f"The curve is {curve['method']}."
    yield ""


def _label(outcome: Outcome, suite: Qualification) -> str:
    if not (near := outcome.case.near):
        return outcome.case.name
    value = show(outcome.case.values[near[0]], suite.spec.limits[near[0]].unit)
    return f"{outcome.case.name} ({value})"


def as_json(suites: Sequence[Qualification]) -> dict[str, Any]:
    """Return the object that `hil qualify --json` prints."""
    outcomes = [outcome for suite in suites for outcome in suite.outcomes]

    def entry(outcome: Outcome, verdict: str) -> dict[str, Any]:
        case = outcome.case
        return {
            "name": case.name,
            "suite": case.suite,
            "requirements": list(case.requirements or outcome.verdicts),
            verdict: outcome.sound,
            "values": dict(case.values),
            "verdicts": outcome.verdicts,
            "reason": outcome.reason if case.faulty or not outcome.sound else "",
            **({"caught_after": outcome.caught_after} if case.faulty else {}),
        }

    good = [outcome for outcome in outcomes if not outcome.case.faulty]
    return {
        "simulated": True,
        "defects": [entry(outcome, "caught") for outcome in outcomes if outcome.case.faulty],
        "unguarded": [key for suite in suites for key in suite.unguarded],
        "good_devices": [entry(outcome, "passed") for outcome in good],
        "false_alarms": [
            {"name": each.case.name, "suite": each.case.suite, "reason": each.reason}
            for each in good
            if not each.sound
        ],
        "exempt": [
            {"name": case.name, "suite": case.suite, "reason": case.exempt}
            for suite in suites
            for case in suite.exempt
        ],
        "derived": [_derived_json(suite) for suite in suites if suite.population],
        "curves": [_curve(suite) for suite in suites],
    }


def _derived_json(suite: Qualification) -> dict[str, Any]:
    return {
        "suite": suite.spec.suite,
        "population": suite.population,
        "counts": _counts(suite),
        "too_few_caught": suite.too_few_caught,
        "wrongly_excused": [outcome.case.name for outcome in suite.wrongly_excused],
        "defects": [
            {
                "name": outcome.case.name,
                "kind": outcome.case.derived,
                "change": outcome.case.change,
                "fate": suite.fate(outcome),
                "caught_by": outcome.caught_by,
                "caught_after": outcome.caught_after,
                "reason": _why(outcome, suite),
            }
            for outcome in suite.derived
        ],
    }
