"""What the page shows of a run, as plain data. The page's script only lays it out."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from hil.results.record import UNFINISHED, RunRecord, StationRecord, TestRecord, Unit
from hil.results.status import StationStatus
from hil.results.text import duration
from hil.spec import Verdict
from hil.watch.estimate import estimate
from hil.watch.files import file_in
from hil.watch.run import WatchedRun, outcome
from hil.watch.safety import Hazard

Data = dict[str, Any]
#: Worst first.
_ORDER = ("fail", "error", "inconclusive", "not_tested", "pass", "open")
_MEASUREMENTS = 12  # of one requirement; the report has them all
#: A reading that is so many seconds old is shown with its age.
_OLD = 3.0


def row(run: WatchedRun, hazards: Sequence[Hazard]) -> Data:
    """Return a run's line in the list of runs."""
    head, counts = run.summary.head, run.summary.counts
    # Only a run that has finished has a verdict.
    state = head.verdict if run.state == "finished" else run.state
    words = {"open": "to do" if run.active else "not finished", "not_tested": "not tested"}
    return {
        "key": run.key,
        "name": run.name,
        "state": state,
        "word": state.replace("_", " ").upper(),
        "started": _date(run.summary.started) if run.summary.started else "",
        "simulated": any(each.simulated for each in run.stations),
        "units": [f"{each.name}: {_unit(run, each)}" for each in run.stations if each.file],
        "counts": [[key, counts[key], words.get(key, key)] for key in _ORDER if counts[key]],
        "marks": sorted({"was " * bool(each.cleared) + each.word for each in hazards}),
    }


def details(run: WatchedRun, hazards: Sequence[Hazard], runs: Sequence[WatchedRun]) -> Data:
    """Return all that the page shows of one run. `runs` are all that are watched."""
    record = run.record()
    tests = record.tests()
    facts = {"Operator": record.operator, "Defect": record.defect}
    facts["Settings"] = " ".join(record.settings)
    trouble = run.trouble * (run.state != "starting")
    notes = [_explained(run), trouble, *(each.message for each in record.problems)]
    return {
        "head": {
            **row(run, hazards),
            "notes": [note for note in notes if note],
            "facts": [f"{name}: {text}" for name, text in facts.items() if text],
            "cautions": [
                *map(str, record.breaks),
                *(line for station in record.stations for line in station.cautions),
            ],
            "report": bool(not run.active and file_in(run.folder, "report.html")),
        },
        "stations": [
            _station(run, station, record, tests, hazards, runs)
            for station in run.stations
            if station.file or run.reports(station.name)
        ],
        "results": _results(run, record),
    }


def _explained(run: WatchedRun) -> str:
    heard = f" It was last heard from at {_date(time)}." if (time := run.last_heard) else ""
    return {
        "silent": "The run gives no sign of life. It was killed or suspended, or its PC is off or "
        f"out of reach.{heard} It has not passed.",
        "died": f"The run ended without closing its results.{heard} It has not passed.",
        "interrupted": "The run was stopped before its end. It has not passed.",
    }.get(run.state, "")


def _unit(run: WatchedRun, station: StationRecord) -> str:
    live = (Unit(each.serial, each.firmware) for _, each in run.reports(station.name))
    return str(next(filter(None, live), station.unit)) or "unit not known"


def _station(
    run: WatchedRun,
    station: StationRecord,
    record: RunRecord,
    tests: list[TestRecord],
    hazards: Sequence[Hazard],
    runs: Sequence[WatchedRun],
) -> Data:
    name, reports = station.name, run.reports(station.name)
    running = run.state == "running"
    silent = any(not (pulse.alive or pulse.ended) for pulse, _ in reports)
    left = estimate(run, name, tests, runs) if running and not silent else None
    own = {test.name: test for test in tests if test.station == name}
    log = run.guardians.get(name)
    earlier = " before the run was resumed" * (log is not run.guardian(name))
    return {
        "name": name,
        "unit": _unit(run, station),
        "silent": running and silent,
        "idle": ("Between tests, or waiting for its turn." if left else "No test is left.")
        * (running and not silent),
        "tests": [
            _test(each, own.get(each.test), record, alive=running and pulse.alive)
            for pulse, each in reports
            if each.test and not pulse.ended and run.state not in ("finished", "interrupted")
        ],
        "left": left and asdict(left),
        "stopped": [f"STOPPED: {each.stopped}" for _, each in reports if each.stopped],
        "cleared": [
            f"Was {each.word}: {' '.join(each.reasons)} {each.cleared}"
            for each in hazards
            if each.station == name and each.cleared
        ],
        "guardian": log
        and {"title": f"What the guardian did{earlier}", "lines": log.lines, "file": log.name},
    }


def _test(
    status: StationStatus, test: TestRecord | None, record: RunRecord, *, alive: bool
) -> Data:
    """Describe the test under way. What a silent process last said is not shown as current."""
    texts = [_text(record, test.suite, key) for key in test.requirements] if test else []
    shown: Data = {
        "alive": alive,
        "label": (", ".join(test.requirements) or "Exploration") if test else "",
        "name": status.test.partition("::")[2] or status.test,
        "text": " ".join(texts),
        "seconds": duration(status.seconds),
    }
    if alive:
        shown["prompt"] = status.prompt
        shown["waits"] = [[each.what, duration(each.left)] for each in status.waits]
        shown["readings"] = [
            [each.name, each.value, f"{duration(each.age)} ago" * (each.age >= _OLD)]
            for each in status.readings
        ]
    return shown


def _results(run: WatchedRun, record: RunRecord) -> list[Data]:
    """Return an entry for each requirement and walk that has a result, the worst first."""
    several, found = len(record.stations) > 1, []
    for each in record.requirements:
        if (verdict := outcome(each)) == "open" and not each.measurements:
            continue
        taken = sorted(each.measurements, key=lambda one: one.verdict is Verdict.PASS)
        reasons = _reasons([test.message for test in each.tests])
        lines = [line for line in map(str, taken[:_MEASUREMENTS]) if line not in reasons]
        more = len(taken) - _MEASUREMENTS
        plots = [c.plot for t in each.tests if t.verdict is Verdict.FAIL for c in t.captures]
        found.append(
            {
                "verdict": verdict,
                "id": each.id + f" on {each.station}" * several,
                "text": _text(record, each.suite, each.id),
                "reasons": reasons,
                "measurements": lines + [f"and {more} more"] * (more > 0),
                "plots": [plot for plot in plots if plot and file_in(run.folder, plot)][:3],
            }
        )
    for walk in record.explorations:
        reasons = _reasons([walk.message])
        if reasons or walk.verdict is not Verdict.NOT_TESTED:
            found.append(
                {
                    "verdict": walk.verdict,
                    "id": f"Exploration of {walk.suite}" + f" on {walk.station}" * several,
                    "text": "",
                    "reasons": reasons,
                    "measurements": [str(walk.coverage)] * bool(walk.coverage),
                    "plots": [],
                }
            )
    return sorted(found, key=lambda entry: _ORDER.index(str(entry["verdict"])))


def _reasons(messages: list[str]) -> list[str]:
    lines = (line for message in messages for line in message.splitlines())
    return [line for line in dict.fromkeys(lines) if UNFINISHED not in line]


def _text(record: RunRecord, suite: str, key: str) -> str:
    stated = (each.requirements.get(key) for each in record.suites if each.name == suite)
    return next((each.text for each in stated if each), "")


def _date(time: float) -> str:
    try:
        return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (OverflowError, OSError, ValueError):
        return "an unknown time"
