"""A comparison in words, which the terminal and the report lay out in their own ways."""

import re
from collections import Counter
from dataclasses import dataclass

from hil.results.compare.setup import SetupChange
from hil.results.compare.stations import TROUBLE, Comparison, VerdictChange
from hil.results.compare.values import Pair
from hil.results.record import Measurement, RunRecord
from hil.results.text import shortened
from hil.spec import Verdict

#: A cell of a table. A verdict is left for the reader's medium to name and colour.
Cell = str | Verdict
#: A value that moved by less than this share of its limit is counted, but gets no row.
_SLIGHT = 0.01


@dataclass(frozen=True)
class Part:
    """One part of a comparison: a table, which may have no rows, and sentences under it."""

    headings: tuple[str, ...]
    rows: list[tuple[Cell, ...]]
    notes: list[str]


def parts(found: Comparison, most: int) -> list[Part]:
    """Return the verdicts, the setup and the `most` values that moved most, in that order."""
    both = [_setup(found), _values(found, most)] if found.before and found.after else []
    return [_verdicts(found), *both]


def verdict_words(verdict: Verdict) -> str:
    """Return a verdict as a reader is told it."""
    return "bench error" if verdict is Verdict.ERROR else verdict.replace("_", " ")


def run_words(run: RunRecord) -> str:
    """Return a run's verdict as a reader is told it. A break alone is no fault of the bench."""
    cut_short = run.verdict is Verdict.ERROR and not run.finished
    return "incomplete" if cut_short else verdict_words(run.verdict)


def listed(names: list[str], most: int = 8) -> str:
    """Join names with commas. Of more than `most`, the rest are counted."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _verdicts(found: Comparison) -> Part:
    def ids(changes: list[VerdictChange]) -> list[str]:
        return [each.requirement for each in changes]

    groups: dict[tuple[Verdict | None, Verdict | None], list[VerdictChange]] = {}
    for each in found.verdicts:
        groups.setdefault((each.before, each.after), []).append(each)
    rows: list[tuple[Cell, ...]] = [
        (listed(ids(changes), 12), before or "not in the run", after or "not in the run")
        for (before, after), changes in groups.items()
    ]
    notes = []
    if still := [each.id for each in found.unchanged if each.verdict in TROUBLE]:
        notes.append(f"Did not pass in either run: {listed(still)}.")
    if not rows:
        same = len(found.unchanged)
        notes.insert(0, f"No verdict changed. Requirements that both runs tested: {same}.")
    return Part(("Verdict of", "Before", "After"), rows, notes)


def _setup(found: Comparison) -> Part:
    def side(change: SetupChange, said: str) -> str:
        if change.what == "spec":
            return f"SHA-256 {said[:12]}"
        if change.what == "commit" and said:
            return re.sub(r"(?<=^[0-9a-f]{12})[0-9a-f]+", "", said)
        unknown = change.what in ("unit", "firmware", "operator", "calibration")
        return shortened(said, 200) or ("not given" if unknown else "none")

    rows: list[tuple[Cell, ...]] = [
        (each.label, side(each, each.before), side(each, each.after))
        for each in found.setup
        if each.what != "requirement"
    ]
    edits: dict[str, list[str]] = {}
    for each in (each for each in found.setup if each.what == "requirement"):
        how = "reworded" if each.before and each.after else "added" if each.after else "removed"
        edits.setdefault(how, []).append(each.name)
    notes = [f"Requirements {how}: {listed(keys)}." for how, keys in edits.items()]
    kinds = {each.what for each in found.setup}
    unit, held = (found.after.unit, found.after.instruments) if found.after else (None, [])
    same = {
        "unit": unit and unit.serial and "unit" not in kinds,
        "firmware": unit and unit.firmware and "firmware" not in kinds,
        "spec": not kinds & {"suite", "spec", "limit", "requirement"},
        "instruments": held and not kinds & {"instrument", "driver"},
        "calibration": any(each.calibration_due for each in held)
        and not kinds & {"instrument", "calibration"},
    }
    names = [name for name, is_same in same.items() if is_same]
    notes += [f"Unchanged: {', '.join(names)}."] * bool(names)
    return Part(("Setup", "Before", "After"), rows, notes)


def _values(found: Comparison, most: int) -> Part:
    def key(pair: Pair) -> tuple[str, ...]:
        return pair.test.suite, *pair.test.requirements, pair.after.name

    cases = Counter(map(key, found.moved))
    greatest: dict[tuple[str, ...], Pair] = {}
    for pair in found.moved:
        slight = pair.share is not None and pair.share < _SLIGHT
        if not slight or pair.before.verdict is not pair.after.verdict:
            greatest.setdefault(key(pair), pair)
    rows: list[tuple[Cell, ...]] = [
        (
            f"{', '.join(pair.test.requirements)} {pair.after.label}"
            + f", the most of {cases[name]} cases" * (cases[name] > 1),
            _reading(pair.before),
            _reading(pair.after),
            pair.change_text,
        )
        for name, pair in list(greatest.items())[:most]
    ]
    said = f"{len(found.moved)} of {found.compared} values moved by more than their uncertainty."
    notes = [said if found.compared else "The runs have no measurement in common."]
    if found.moved and not rows:
        notes.append(f"None moved by {_SLIGHT * 100:.0f} % of its limit.")
    if found.unpaired:
        notes.append(f"Not compared, since only one run took them: {found.unpaired}.")
    return Part(("Moved most", "Before", "After", "Change"), rows, [" ".join(notes)])


def _reading(taken: Measurement) -> str:
    said = "no valid value" if taken.reading.missing else str(taken.reading)
    return said + f" ({verdict_words(taken.verdict)})" * (taken.verdict is not Verdict.PASS)
