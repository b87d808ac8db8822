"""A qualification as text and as JSON."""

from collections.abc import Iterator, Sequence
from typing import Any

from hil.qualify.campaign import Qualification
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


def matrix(suite: Qualification) -> Iterator[str]:
    """Yield the lines of a suite's table of defects against requirements, and its summary."""
    keys = list(suite.spec.requirements)
    defects = [outcome for outcome in suite.outcomes if outcome.case.faulty]
    good = [outcome for outcome in suite.outcomes if not outcome.case.faulty]
    width = max((len(_label(outcome, suite)) for outcome in defects), default=0) + 2
    height = max(map(len, keys), default=0)
    yield f"{suite.spec.suite}, on its SIMULATED station"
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
        yield f"Exempt: {case.name}: {case.exempt}."
    for outcome in suite.outcomes:
        if not outcome.sound:
            kind = "ESCAPE" if outcome.case.faulty else "FALSE ALARM"
            yield f"{kind}: {_label(outcome, suite)}: {outcome.reason}"
    if suite.unguarded:
        yield f"NO DEFECT targets {', '.join(suite.unguarded)}."
    caught, passed = (sum(outcome.sound for outcome in group) for group in (defects, good))
    yield (
        f"{suite.spec.suite}: {caught} of {len(defects)} defects caught, "
        f"{passed} of {len(good)} good devices passed, {len(suite.exempt)} exempt."
    )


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
    }
