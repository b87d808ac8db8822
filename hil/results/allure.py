"""Turns a test's record into an Allure result, and a run into a folder of results."""

import csv
import hashlib
import html
import json
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import attrs
from allure_commons import model2

from hil.results.allure_unit import name_unit
from hil.results.folder import ALLURE
from hil.results.measurement import CSV_COLUMNS
from hil.results.parameters import as_text
from hil.results.record import Measurement, RunRecord, StationRecord, SuiteRecord, TestRecord
from hil.results.recorded import RECORDED_COLUMNS, RecordedValue
from hil.results.replace import FileInUse, delete, patiently, read_whole, write_whole
from hil.results.report.environment import environment, properties
from hil.results.table import SIMULATED
from hil.results.text import duration, ends_of, printable
from hil.spec import Verdict
from hil.units import difference_unit, show

#: An Allure result, as its JSON file holds it.
Result = dict[str, Any]

STATUS = {
    Verdict.PASS: "passed",
    Verdict.FAIL: "failed",
    Verdict.ERROR: "broken",
    Verdict.INCONCLUSIVE: "broken",
    Verdict.NOT_TESTED: "skipped",
}
CATEGORY = {
    Verdict.FAIL: "Device failures",
    Verdict.ERROR: "Bench errors",
    Verdict.INCONCLUSIVE: "Inconclusive",
    Verdict.NOT_TESTED: "Not tested",
}
_PREFIX = {
    Verdict.ERROR: "Bench error: ",
    Verdict.INCONCLUSIVE: "Inconclusive: ",
    Verdict.NOT_TESTED: "Not tested: ",
}
#: The full name of a result that stands for a problem of the whole run.
_RUN = "hil::run"
WIRE_LOG = "wire log"
INTERRUPTED = "Bench error: interrupted"
_TREE = ("parentSuite", "suite", "subSuite", "epic", "feature", "story", "host")
#: More than these can be neither read nor written quickly.
_STEPS = 300


def categories() -> list[dict[str, Any]]:
    """Return Allure's categories: one for each verdict other than a pass."""
    return [
        {"name": name, "matchedStatuses": [STATUS[verdict]]}
        | ({"messageRegex": f"^{_PREFIX[verdict]}[\\s\\S]*"} if STATUS[verdict] == "broken" else {})
        for verdict, name in CATEGORY.items()
    ]


def case_id(test: TestRecord, station: StationRecord) -> str:
    """Return a test's case id in Allure. It differs by station, and for a simulated one."""
    key = f"{station.name}\n{station.simulated}\n{test.name}"
    key += f"\n{station.recording.sha256}" if station.recording else ""
    return hashlib.sha256(key.encode("utf-8", "replace")).hexdigest()[:32]


def message(test: TestRecord) -> str:
    """Return the message of a test's result. Its prefix selects the category."""
    if test.verdict is Verdict.PASS and not test.message:
        return ""
    return printable(_PREFIX.get(test.verdict, f"{', '.join(test.requirements)} ") + test.message)


def station_of(test: TestRecord, run: RunRecord) -> StationRecord:
    """Return the record of the station that a test ran on."""
    unknown = StationRecord(test.station, "", run.simulated)
    return next((each for each in run.stations if each.name == test.station), unknown)


def milliseconds(time: str) -> int:
    """Convert an ISO time to Allure's: milliseconds since 1970."""
    return round(datetime.fromisoformat(time).timestamp() * 1000)


def describe(
    result: model2.TestResult, test: TestRecord, suite: SuiteRecord, station: StationRecord
) -> None:
    """Make allure-pytest's result say what the record says. The test's own steps stay."""
    ids = ", ".join(test.requirements) or "Exploration"
    stated = {
        key: suite.requirements[key] for key in test.requirements if key in suite.requirements
    }
    area = next(
        (statement.area for statement in stated.values()), "Other" if test.requirements else ids
    )
    kind = "recording" if station.recording else "real bench"
    title = suite.name + (" (simulated)" if station.simulated else "")
    words = test.name.split("[")[0].rpartition("::")[2].removeprefix("test_").replace("_", " ")
    words += "".join(test.name.partition("[")[1:])

    result.name = printable(f"{ids} {words}" if stated else words)
    result.status = STATUS[test.verdict]
    # Only the exception of the test itself tells anything. The rest is hil raising the verdict.
    whole = result.statusDetails.trace if result.statusDetails else None
    trace = printable((whole or "").rpartition("The above exception was the direct cause")[0])
    said = message(test)
    result.statusDetails = model2.StatusDetails(message=said, trace=trace) if said else None
    result.historyId = result.testCaseId = case_id(test, station)
    result.titlePath = [title, area, ids]
    result.descriptionHtml = "".join(
        [f"<p><b>{html.escape(k)}</b> {html.escape(s.text)}</p>" for k, s in stated.items()]
        + [f"<p>{html.escape(caution)}</p>" for caution in station.cautions]
        + [f"<p><b>{html.escape(SIMULATED)}</b></p>" if station.simulated else ""]
        + [_recorded(test)]
    )
    result.labels = [label for label in result.labels if label.name not in _TREE] + [
        *map(model2.Label, _TREE, (title, area, ids, title, area, ids, station.name)),
        *(model2.Label("requirement", key) for key in test.requirements or [ids]),
        *(model2.Label("tag", key) for key in test.requirements),
        model2.Label("tag", "simulated" if station.simulated else kind),
    ]
    # allure-pytest has added each parameter's repr. One that the test has masked stays masked.
    masked = {each.name for each in result.parameters if each.mode}
    given = {name: value for name, value in test.parameters.items() if name not in masked}
    result.parameters = [
        *(each for each in result.parameters if each.name not in given),
        *(model2.Parameter(printable(k), printable(as_text(v)) or '""') for k, v in given.items()),
        model2.Parameter("station", station.name),
        model2.Parameter("bench time", duration(test.bench_seconds), excluded=True),
    ]
    result.steps += _steps(test.measurements, result.stop)


def attachments(test: TestRecord, folder: Path, results: Path) -> list[model2.Attachment]:
    """Add a test's files from the run folder to `results`, and return them as attachments."""
    wanted = [(capture.title, capture.plot, "image/png") for capture in test.captures]
    for curve in test.curves:
        wanted.append((curve.label, curve.plot, "image/png"))
        if curve.points <= _STEPS:
            wanted.append((f"{curve.label}: points", curve.data, "text/csv"))
    wanted += [(each.title, each.path, "text/plain") for each in test.attachments]
    wanted.append((WIRE_LOG, test.wire_log, "text/plain"))
    attached = []
    for title, name, kind in wanted:
        # A night's wire logs are large, and those of passes are rarely read.
        shorten = name == test.wire_log and test.verdict is Verdict.PASS
        if source := adopt(folder, name, results, shorten=shorten):
            attached.append(model2.Attachment(printable(title), source, kind))
    for title, columns, items in (
        ("all measurements", CSV_COLUMNS, test.measurements),
        ("all recorded values", RECORDED_COLUMNS, test.values),
    ):
        if len(items) > _STEPS:
            target = results / f"{uuid.uuid4()}-attachment.csv"
            _write_rows(columns, items, target)
            # As plain text, because Allure would lay out every row of a CSV file as a table.
            attached.append(model2.Attachment(title, target.name, "text/plain"))
    return attached


def adopt(folder: Path, name: str, results: Path, *, shorten: bool = False) -> str | None:
    """Link or copy a file of `folder` into `results`, and return its new name.

    With `shorten`, a long text keeps only its start and its end.
    Returns None for a file that is missing, or outside the folder.
    """
    source = (folder / name).resolve()
    if not (source.is_file() and source.is_relative_to(folder.resolve())):
        return None
    target = results / f"{uuid.uuid4()}-attachment{source.suffix}"
    if shorten and (short := ends_of(source, name)):
        target.write_bytes(short)
        return target.name
    try:
        os.link(source, target)
    except OSError:
        patiently(lambda: shutil.copyfile(source, target), source)
    return target.name


def stored_results(folder: Path) -> Iterator[tuple[Path, Result]]:
    """Yield each result file of a run with its contents, which are empty if it is damaged."""
    return _results_in(folder / ALLURE)


def _results_in(results: Path) -> Iterator[tuple[Path, Result]]:
    for path in sorted(results.glob("*-result.json")):
        try:
            result = json.loads(read_whole(path))
        except ValueError:
            result = {}
        yield path, result if isinstance(result, dict) else {}


def agrees(result: Result, test: TestRecord) -> bool:
    """Return whether a result says what the record says. If not, the record is right."""
    said = result.get("statusDetails", {}).get("message", "")
    return (result.get("status"), said) == (STATUS[test.verdict], message(test))


def result_from_record(test: TestRecord, run: RunRecord, folder: Path, results: Path) -> Result:
    """Make a result from a test's record alone, and add its files to `results`."""
    time = milliseconds(run.started)
    result = model2.TestResult(uuid=str(uuid.uuid4()), fullName=test.name, start=time, stop=time)
    unknown = SuiteRecord(test.suite, "", "", {})
    suite = next((each for each in run.suites if each.name == test.suite), unknown)
    describe(result, test, suite, station_of(test, run))
    result.attachments = attachments(test, folder, results)
    made = as_result(result)
    name_unit(made, test.suite, station_of(test, run), run.operator)
    return made


def as_result(item: object) -> Result:
    """Return one of Allure's objects as its file holds it, which is without its empty fields."""
    return {key: _plain(value) for key, value in vars(item).items() if value or value is False}


def _plain(value: Any) -> Any:
    if isinstance(value, (dict, str, int)):
        return value
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return as_result(value) if attrs.has(type(value)) else value


def write_result(result: Result, results: Path) -> None:
    """Write a result into the folder `results`."""
    write_whole(results / f"{uuid.uuid4()}-result.json", json.dumps(result).encode(), sync=False)


def write_categories(results: Path) -> None:
    """Write categories.json into the folder `results`."""
    path, text = results / "categories.json", json.dumps(categories(), indent=1)
    with suppress(FileInUse):  # Then it has been written before.
        patiently(lambda: path.write_text(text, encoding="utf-8"), path, wait=False)


def finish_results(folder: Path, run: RunRecord, copy: Path | None = None) -> None:
    """Complete allure-results, so that each test of the run has exactly one result.

    Args:
        folder: The run folder.
        run: Its record.
        copy: Another folder that has these results, from --alluredir. It gets the same changes.
    """
    results = folder / ALLURE
    results.mkdir(exist_ok=True)
    tests = {case_id(test, station_of(test, run)): test for test in run.tests()}
    missing, removed = dict(tests), set()
    for path, result in stored_results(folder):
        key = result.get("testCaseId", "")
        if key in missing and agrees(result, missing[key]):
            # Only now is the identity sure, since the device may have answered in a later test.
            test, before = missing.pop(key), dict(result)
            name_unit(result, test.suite, station_of(test, run), run.operator)
            if result != before:
                write_whole(path, json.dumps(result).encode(), sync=False)
                removed.add(result.get("uuid"))
        elif key in tests or not is_outside_the_suites(result):
            delete(path)
            removed.add(result.get("uuid"))
    for test in missing.values():
        write_result(result_from_record(test, run, folder, results), results)
    # A test outside the suites that failed has a result of its own.
    alarms = [each.message for each in run.problems if each.verdict is not Verdict.FAIL]
    for text in alarms + [f"NOT SAFE: {each}" for s in run.stations for each in s.problems]:
        write_result(_alarm(text, run), results)
    write_categories(results)
    write_whole(results / "environment.properties", properties(environment(run)))
    if copy and copy.resolve() != results.resolve():
        _mirror(results, copy, removed - {None})


def _mirror(results: Path, copy: Path, removed: set[object]) -> None:
    """Bring a copy up to date. Its result files have other names, and may be of other runs too."""
    copy.mkdir(parents=True, exist_ok=True)
    present = set()
    for path, result in _results_in(copy):
        if result.get("uuid") in removed:
            delete(path)
        else:
            present.add(result.get("uuid"))
    same = {path for path, result in _results_in(results) if result.get("uuid") in present}
    for path in set(results.iterdir()) - same:
        if not (copy / path.name).exists():
            shutil.copyfile(path, copy / path.name)


def _alarm(text: str, run: RunRecord) -> Result:
    """Return a broken result, so that a run which does not pass is not green in Allure."""
    key, time = str(uuid.uuid4()), milliseconds(run.started)
    details = {"message": printable(_PREFIX[Verdict.ERROR] + text)}
    result = {"uuid": key, "historyId": key, "name": "the run", "fullName": _RUN}
    return {**result, "status": "broken", "statusDetails": details, "start": time, "stop": time}


def is_outside_the_suites(result: Result) -> bool:
    """Return whether a result is that of a plain pytest test, which has no record."""
    labels = {label.get("name") for label in result.get("labels", ())}
    said = result.get("statusDetails", {}).get("message")
    ours = "requirement" in labels or said == INTERRUPTED or result.get("fullName") == _RUN
    # allure-pytest leaves such a result for the test that a stop kept from starting.
    unstarted = result.get("status") == "skipped" and not labels
    return "status" in result and not (ours or unstarted)


def _steps(taken: list[Measurement], time: int | None) -> list[Result]:
    """Return the steps as their file holds them, which is quicker than as Allure's objects."""
    if len(taken) <= _STEPS:
        return [_step(each, time) for each in taken]
    bad = [each for each in taken if each.verdict is not Verdict.PASS]
    bad.sort(key=lambda each: each.verdict is not Verdict.FAIL)
    shown, rest = bad[:_STEPS], bad[_STEPS:]
    name = f"{len(taken) - len(bad)} measurements passed"
    name += f", and {len(rest)} more did not" * bool(rest) + ': see "all measurements"'
    status = STATUS[rest[0].verdict if rest else Verdict.PASS]
    folded = {"name": name, "status": status, "start": time, "stop": time}
    return [*(_step(each, time) for each in shown), folded]


def _step(measurement: Measurement, time: int | None) -> Result:
    text = printable(str(measurement))
    if measurement.verdict is Verdict.INCONCLUSIVE and measurement.margin is not None:
        text += f" (margin {show(measurement.margin, difference_unit(measurement.unit), 3)})"
    if measurement.bounds == "test":
        text += " [limit set by the test]"
    else:
        nominal = f"nominal {measurement.nominal_is}, " if measurement.nominal is not None else ""
        text += f" [{nominal}range {measurement.range_is}]"
    return {"name": text, "status": STATUS[measurement.verdict], "start": time, "stop": time}


def _recorded(test: TestRecord) -> str:
    """Return what a test recorded, as HTML. It gets no steps, since a step looks like a pass."""
    rows = [(each.label, each.shown) for each in test.values[:_STEPS]]
    if len(test.values) > _STEPS:
        rows.append((f"and {len(test.values) - _STEPS} more", 'see "all recorded values"'))
    rows += [(each.label, f"{each.shown}, in {each.data}") for each in test.curves]
    items = "".join(f"<li>{html.escape(printable(f'{k}: {v}'))}</li>" for k, v in rows)
    return f"<p><b>Recorded with no limit, and not judged</b></p><ul>{items}</ul>" if rows else ""


def _write_rows(
    columns: Sequence[str], taken: Sequence[Measurement | RecordedValue], path: Path
) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(columns)
        rows.writerows(each.csv_row() for each in taken)
