"""What a reader must know of each compared run, and the whole comparison as JSON."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from hil.results.compare.stations import TROUBLE, Comparison
from hil.results.compare.values import Pair
from hil.results.pruned import dropped_from
from hil.results.record import Measurement, RunRecord, TestRecord


def alarms(run: RunRecord) -> list[str]:
    """Return a line for each reason, other than a test, why a run does not pass."""
    lines = [f"NOT SAFE: {s.name}: {each}" for s in run.stations for each in s.problems]
    lines += [problem.message for problem in run.problems]
    return lines + ["INTERRUPTED: the run did not reach its end."] * (not run.finished)


def findings(run: RunRecord) -> list[TestRecord]:
    """Return a run's failures, then its bench errors, then its inconclusive tests."""
    tests = run.tests()
    return [test for verdict in TROUBLE for test in tests if test.verdict is verdict]


def as_json(runs: list[tuple[Path, RunRecord]], found: list[Comparison]) -> dict[str, Any]:
    """Return the object that `hil compare --json` prints for two folders and their runs."""
    return {
        "format": 1,
        "before": _run(*runs[0]),
        "after": _run(*runs[1]),
        "worse": sum(change.worse for each in found for change in each.verdicts),
        "stations": [
            {
                "before": each.before and each.before.name,
                "after": each.after and each.after.name,
                "verdicts": [asdict(change) | {"worse": change.worse} for change in each.verdicts],
                "setup": [asdict(change) for change in each.setup],
                "moved": [_pair(pair) for pair in each.moved],
                "compared": each.compared,
                "unpaired": each.unpaired,
            }
            for each in found
        ],
    }


def _run(folder: Path, run: RunRecord) -> dict[str, Any]:
    keys = ("suite", "requirements", "station", "name", "verdict", "message")
    return {
        "folder": str(folder),
        **{k: getattr(run, k) for k in ("started", "verdict", "finished", "simulated", "operator")},
        "units": [{"station": each.name, **asdict(each.unit)} for each in run.stations],
        "breaks": [asdict(each) for each in run.breaks],
        "alarms": alarms(run),
        "dropped_captures": len(dropped_from(folder)),
        "findings": [{key: getattr(test, key) for key in keys} for test in findings(run)],
    }


def _pair(pair: Pair) -> dict[str, Any]:
    def side(taken: Measurement) -> dict[str, Any]:
        keys = ("case", "value", "uncertainty", "unbounded", "low", "high", "verdict")
        return {key: getattr(taken, key) for key in keys}

    return {
        "suite": pair.test.suite,
        "requirements": pair.test.requirements,
        "test": pair.test.name,
        "name": pair.after.name,
        "unit": pair.after.unit,
        "before": side(pair.before),
        "after": side(pair.after),
        "change": pair.change,
        "share_of_limit": pair.share,
    }
