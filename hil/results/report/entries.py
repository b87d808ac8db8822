"""Which results a report shows, and a copy of each for Allure to read."""

import hashlib
import uuid
from dataclasses import dataclass, field
from pathlib import Path

from hil.results import allure
from hil.results.allure import Result
from hil.results.allure_unit import name_unit, with_serial
from hil.results.folder import ALLURE
from hil.results.pruned import dropped_from
from hil.results.record import StationRecord, TestRecord
from hil.results.report.markup import text
from hil.results.report.runs import Run
from hil.results.text import printable, shortened
from hil.spec import Verdict

#: Labels that would stand in for the case id.
_IDS = ("ALLURE_ID", "AS_ID")


@dataclass(frozen=True)
class Entry:
    """One test's result in the report."""

    run: Run
    station: StationRecord
    test: TestRecord
    case: str
    #: Whether the report also holds a later result of this test, on this station and unit.
    earlier: bool
    uuid: str = field(default_factory=lambda: str(uuid.uuid4()))

    @property
    def key(self) -> str:
        """The id of its test on its station and unit."""
        return with_serial(self.case, self.station.unit.serial)

    @property
    def link(self) -> str:
        """The link to this result within the page, as Allure derives it from the UUID."""
        return "#" + hashlib.md5(self.uuid.encode(), usedforsecurity=False).hexdigest()


def choose(runs: list[Run]) -> list[Entry]:
    """Each test's latest result on each station and unit, and every earlier one that went wrong.

    An earlier pass of the same unit is left to the history, unless it is the last verdict.
    """
    entries = []
    seen: set[tuple[str, str]] = set()
    judged: set[tuple[str, str]] = set()
    for run in reversed(runs):
        for test in run.record.tests():
            station = allure.station_of(test, run.record)
            case = allure.case_id(test, station)
            on_unit = case, station.unit.serial
            outlived = {Verdict.PASS: on_unit in judged, Verdict.NOT_TESTED: on_unit in seen}
            if not outlived.get(test.verdict):
                entries.append(Entry(run, station, test, case, earlier=on_unit in seen))
            seen.add(on_unit)
            if test.verdict is not Verdict.NOT_TESTED:
                judged.add(on_unit)
    return entries


def stage(runs: list[Run], entries: list[Entry], results: Path) -> int:
    """Write Allure's input into `results`, without changing the runs.

    Return how many tests outside the suites did not pass.
    """
    results.mkdir()
    places = {(entry.test.suite, entry.station.name) for entry in entries}
    shared = {suite for suite, name in places if any(s == suite and n != name for s, n in places)}
    several_units = len({entry.station.unit.serial for entry in entries} - {""}) > 1
    strays = 0
    for run in runs:
        stored = [result for _, result in allure.stored_results(run.folder)]
        dropped = dropped_from(run.folder)
        by_case = {result.get("testCaseId"): result for result in stored}
        for entry in (each for each in entries if each.run is run):
            if allure.agrees(result := by_case.get(entry.case, {}), entry.test):
                _adopt(result, run.folder / ALLURE, results)
            else:
                result = allure.result_from_record(entry.test, run.record, run.folder, results)
            _add_missing_plots(result, entry, results)
            if gone := [each.samples for each in entry.test.captures if each.samples in dropped]:
                _add_note(result, f"hil prune has dropped the samples in {', '.join(gone)}.")
            name_unit(result, entry.test.suite, entry.station, run.record.operator)
            if several_units and (serial := entry.station.unit.serial):
                result["name"] += shortened(printable(f", unit {serial}"), 60)
            result["name"] += printable(f" @ {entry.station.name}") * (entry.test.suite in shared)
            result["name"] += f" (earlier run, {run.date})" * entry.earlier
            _write(result, entry.uuid, entry.uuid if entry.earlier else entry.key, run, results)
        for result in filter(allure.is_outside_the_suites, stored):
            _adopt(result, run.folder / ALLURE, results)
            result.update(labels=[], titlePath=["Outside the suites"])
            _write(result, own := str(uuid.uuid4()), own, run, results)
            strays += result["status"] in ("failed", "broken")
    return strays


def _add_missing_plots(result: Result, entry: Entry, results: Path) -> None:
    """Draw the curves that have no plot, since the run was killed or had --no-plots."""
    folder, plots = entry.run.folder.resolve(), []
    for curve in (each for each in entry.test.curves if not each.plot):
        from hil.results.curve.plot import plot_curve

        data, target = (folder / curve.data).resolve(), results / f"{uuid.uuid4()}-attachment.png"
        if data.is_relative_to(folder):
            title = f"{', '.join(entry.test.requirements)}: {curve.label}"
            try:
                plot_curve(curve, title, data, target, simulated=entry.station.simulated)
            except (OSError, ValueError):
                note = f"{curve.label} has no plot, since {curve.data} is missing or damaged."
                _add_note(result, note)
                continue
            name = printable(curve.label)
            plots.append({"name": name, "source": target.name, "type": "image/png"})
    if plots:
        result["attachments"] = [*plots, *result.get("attachments", ())]


def _add_note(result: Result, note: str) -> None:
    result["descriptionHtml"] = f"{result.get('descriptionHtml', '')}<p>{text(note)}</p>"


def _write(result: Result, name: str, case: str, run: Run, results: Path) -> None:
    """Write one result.

    Allure treats results with the same case id as retries, and shows the last.
    """
    result.update(uuid=name, testCaseId=case, historyId=case)
    result["labels"] = [
        each
        for each in result["labels"]
        # A plugin that runs tests again has the marker `flaky`, which would show as a tag.
        if each["name"].upper() not in _IDS
        and not (each["name"] == "tag" and each.get("value", "").startswith("flaky"))
    ]
    parameters = [*result.get("parameters", ()), {"name": "run", "value": run.date}]
    result["parameters"] = [each | {"excluded": True} for each in parameters]
    allure.write_result(result, results)


def _adopt(item: Result, source: Path, results: Path) -> None:
    for attachment in item.get("attachments", ()):
        attachment["source"] = allure.adopt(source, attachment.get("source", ""), results)
    for step in item.get("steps", ()):
        _adopt(step, source, results)
