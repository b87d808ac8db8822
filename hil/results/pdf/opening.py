"""The first part of the record: the verdict, who and what was tested, and with what."""

from collections import Counter

from hil.results.compare.summary import findings
from hil.results.pdf.pages import Cell, Pages
from hil.results.pdf.words import (
    not_tested,
    not_walked,
    outcome,
    time_of,
    verdict_cell,
    where,
)
from hil.results.record import InstrumentRecord, RunRecord, TestRecord
from hil.results.text import duration
from hil.spec import Verdict

_UNKNOWN = "not recorded"


def add_verdict(pages: Pages, run: RunRecord) -> None:
    """Add the title, the verdict and the count of each outcome."""
    pages.text("Test record", size=20, bold=True)
    pages.text("; ".join(suite.title or suite.name for suite in run.suites), size=10)
    pages.banner(f"Verdict: {outcome(run)}", size=15, inverse=run.verdict is not Verdict.PASS)
    counts = Counter(each.verdict for each in run.requirements)
    listed = {(each.suite, each.id) for each in run.requirements}
    counts[Verdict.NOT_TESTED] += sum(gap not in listed for gap in run.gaps())
    totals = ", ".join(f"{counts[v]} {v.replace('_', ' ')}" for v in Verdict if counts[v])
    again = ", counted once for each station" * (len(listed) < len(run.requirements))
    pages.text(f"Requirements{again}: {totals or 'none'}.", size=9)
    for station in run.stations:
        for problem in station.problems:
            pages.banner(f"NOT SAFE: {station.name}: {problem}", size=9, inverse=True)


def add_identity(pages: Pages, run: RunRecord, name: str, hashes: dict[str, str]) -> None:
    """Add the units, and the facts that identify the run whose folder is called `name`."""
    pages.section("Identity")
    pages.table((26, 26, 31, 17), ("Unit's serial number", "Firmware", "Station", "Verdict"))
    for station in run.stations:
        found = {each.verdict for each in run.requirements if each.station == station.name}
        found |= {w.verdict for w in run.explorations if w.station == station.name} - {Verdict.PASS}
        worst = Verdict.worst(found - {Verdict.NOT_TESTED})
        verdict = verdict_cell(worst)
        if worst is Verdict.PASS and run.verdict is not Verdict.PASS:
            if not run.finished:
                verdict = Cell("INCOMPLETE", bold=True)
            elif station.problems or run.problems or len(run.stations) == 1:
                verdict = Cell("see Notices", bold=True)
        kind = " (SIMULATED)" * station.simulated
        serial, firmware = station.unit.serial or _UNKNOWN, station.unit.firmware or _UNKNOWN
        pages.row([Cell(serial, bold=True), firmware, station.name + kind, verdict])
    facts = [
        ("Operator", run.operator or _UNKNOWN),
        ("Started", time_of(run.started)),
        ("Ended", time_of(run.ended) or _UNKNOWN if run.finished else "it did not finish"),
        *([] if run.recording else [("Bench time", duration(run.bench_seconds))]),
        ("Run", name),
        *((f"Spec of {s.name}", f"{s.title}\nSHA-256 {s.spec_sha256}") for s in run.suites),
        ("Project's commit", run.commit or "none: the bench project is not in git"),
        ("Tested with", f"hil {run.hil_version}, seed {run.seed}"),
        *([("Repetitions", f"{run.repeat} of each test")] if run.repeat > 1 else []),
        *((file, f"SHA-256 {digest}") for file, digest in hashes.items()),
    ]
    pages.text("", size=1)
    pages.table((20, 80))
    for heading, fact in facts:
        pages.row([Cell(heading, bold=True), fact])


def add_notices(pages: Pages, run: RunRecord, pruned: list[str]) -> None:
    """Add what a reader must know before signing, if there is anything."""
    lines = [each.message for each in run.problems]
    lines += [*map(str, run.breaks), *pruned]
    lines += [line for station in run.stations for line in station.cautions]
    lines += [f"The simulated device was given the defect {run.defect}."] * bool(run.defect)
    lines += [f"Changed with --set: {each}" for each in run.settings]
    if gaps := not_tested(run):
        required = ", although --require-all was given" * run.require_all
        lines.append(f"Not tested in full{required}: {', '.join(key for _, key in gaps)}.")
    if suites := not_walked(run):
        lines.append(f"Exploration was left out for {', '.join(suites)}.")
    if lines:
        pages.section("Notices", room=30)
        pages.table((1,))
        for line in lines:
            pages.row([line])


def finding_name(run: RunRecord, test: TestRecord) -> str:
    """Return a test's requirements, with its station and unit if several stations ran it."""
    name = ", ".join(test.requirements) or f"Exploration of {test.suite}"
    return name + where(run, test.suite, test.station)


def add_findings(pages: Pages, run: RunRecord) -> None:
    """Add the reason of each test that did not pass."""
    if tests := findings(run):
        pages.section("Failures and other findings")
        pages.table((19, 65, 16), ("Requirement", "Reason", "Verdict"))
    for test in tests:
        reason = f"{test.message}\nIn {test.name.rpartition('::')[2]}".lstrip("\n")
        pages.row([Cell(finding_name(run, test), bold=True), reason, verdict_cell(test.verdict)])


def add_equipment(pages: Pages, run: RunRecord) -> None:
    """Add each station's instruments and their calibration, or the file that was judged."""
    pages.section("Equipment and calibration")
    if recording := run.recording:
        pages.text(
            f"No bench was used, and the recorder's calibration is not known.\n"
            f"File: {recording.file}\nSHA-256 {recording.sha256}"
        )
        return
    headings = ("Name", "Maker and model", "Serial number", "Firmware", "Calibration due")
    pages.table((13, 34, 18, 15, 20), headings)
    for station in run.stations:
        title = f"Station {station.name}, from {station.file}" + ", SIMULATED" * station.simulated
        pages.group([Cell(title, bold=True, span=5)], "The same station, continued")
        for each in station.instruments:
            model = f"{each.maker} {each.model}".strip() or f"{each.driver}, not identified"
            pages.row([each.name, model, each.serial, each.firmware, _calibration(each)])


def _calibration(each: InstrumentRecord) -> Cell:
    if each.calibration_waiver:
        return Cell(f"{each.calibration_due}\nOVERDUE, WAIVED", bold=True)
    return Cell(each.calibration_due or ("unit under test" if each.name == "dut" else "not given"))
