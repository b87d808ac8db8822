"""`hil doctor`."""

import inspect
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.safe import Here, StationName, on_its_own_pc, open_station
from hil.errors import InputError, suggest
from hil.project import find_project, suite_folders

if TYPE_CHECKING:
    from hil.station import Bench, Station
    from hil.station.checkup import Finding

_MEANING = {"not_tested": "cannot test", "inconclusive": "cannot resolve"}


def doctor(
    name: StationName,
    here: Here = False,
    drivers: Annotated[
        bool, typer.Option("--drivers", help="Check only the instruments and their drivers.")
    ] = False,
    turn_on: Annotated[
        list[str] | None,
        typer.Option(
            "--turn-on",
            metavar="INSTRUMENT",
            help="Also check this supply, SMU or load while it is on, at about 1.5 V and 50 mA.",
        ),
    ] = None,
) -> int:
    """Check the instruments, your drivers and the wiring, and list what the station cannot test.

    It leaves the bench safe, and turns nothing on unless you give --turn-on. Exit code 10 means
    that something needs fixing.
    """
    from hil.cli.output import show_table
    from hil.results.text import printable
    from hil.station import Bench
    from hil.station.checkup import check_wiring
    from hil.station.interrupts import stops_interrupt
    from hil.station.port_power import UNPOWERED
    from hil.station.reservation import Reservation

    station, project = open_station(name), find_project()
    turn_on = list(dict.fromkeys(turn_on or ()))
    _require_checkable(station, turn_on)
    if station.remote and not here:
        options = ["--drivers"] * drivers + [f"--turn-on={key}" for key in turn_on]
        return on_its_own_pc(station, "doctor", *options)
    suites = [] if drivers else [each.name for each in suite_folders(project, list(station.suites))]
    twin = _twin(station, project, suites)
    bench = Bench(station)
    with stops_interrupt():
        reservation = Reservation(bench)
        try:
            problems = {key: str(error) for key, error in bench.make_safe().items()}
            wiring = [] if drivers else check_wiring(bench, twin)
            steps = _check_drivers(bench, turn_on, problems)
        finally:
            unsafe = reservation.release()
    problems = {key: str(error) for key, error in unsafe.items()} | problems

    print(f"Station {station.name}" + (", which is SIMULATED" if station.simulated else ""))
    rows = [_instrument(bench, key, problems) for key in station.slots]
    show_table(("Instrument", "Identity", "Calibration due", "State"), rows)
    if steps:
        show_table(("Driver check", "Seen", "State"), _rows(steps))
    if not drivers:
        show_table(("Wire", "At rest", "State"), _rows(wiring))
    for key in bench._unpowered:
        print(f"NOTE: {key}: {UNPOWERED}. If it has its own power, check its cable and address.")
    for key, warnings in bench.warnings.items():
        for warning in warnings:
            print(printable(f"WARNING: {key}: {warning}"))
    gaps = [gap for suite in suites for gap in _gaps(station, project, suite)]
    if gaps:
        show_table(("Requirement", "This station", "Why"), gaps)
    elif not drivers:
        print("\nOn a simulated twin, this station tests and resolves every requirement.")
    if station.simulated and steps:
        print("NOTE: the drivers met emulators, which proves nothing about real instruments.")
    return 10 if any(row[-1] != "ok" for row in rows + _rows(steps + wiring)) else 0


def _rows(findings: list["Finding"]) -> list[tuple[str, ...]]:
    return [(each.subject, each.seen, each.problem or "ok") for each in findings]


def _require_checkable(station: "Station", turn_on: list[str]) -> None:
    from hil.station.driver_check import can_turn_on

    for key, slot in station.slots.items():
        if inspect.isabstract(slot.driver):
            missing = ", ".join(f"`{each}`" for each in sorted(slot.driver.__abstractmethods__))
            raise InputError(
                f"{station.path}: instruments.{key}.driver: {slot.driver_name} lacks {missing}, "
                f"which the role '{slot.driver.role}' needs. Add each to the class."
            )
    able = [key for key, slot in station.slots.items() if can_turn_on(slot.driver)]
    for key in turn_on:
        if key not in able:
            raise InputError(
                f"--turn-on {key}: {station.path} has no such supply, SMU or load. "
                f"{suggest(key, able)}"
            )


def _check_drivers(bench: "Bench", turn_on: list[str], problems: dict[str, str]) -> list["Finding"]:
    """Check each driver that is a table or a user's own, and each that is to be turned on."""
    from hil.instruments.drivers import BUILT_IN
    from hil.station.checkup import Finding
    from hil.station.driver_check import check_driver
    from hil.station.live_check import check_live

    findings = []
    bench._envelope.enabled = False  # A value that it watches must not stop these readings.
    for key, slot in bench.station.slots.items():
        own = slot.driver_name not in BUILT_IN or slot._table_file
        # A device's port may need power, and the wiring check covers a DAQ.
        if key in turn_on or (own and slot.driver.role not in ("dut", "daq")):
            findings += check_driver(bench, key)
    for key in turn_on:
        if problems or any(finding.problem for finding in findings):
            findings.append(Finding(f"{key}: turn on", "", "not tried: fix the other faults first"))
        else:
            bench._envelope.enabled = bool(bench._envelope.sensors)
            findings += check_live(bench, key)
    return findings


def _instrument(bench: "Bench", name: str, problems: dict[str, str]) -> tuple[str, ...]:
    from hil.instruments.instrument import Identity

    slot, who = bench.station.slots[name], bench.identities.get(name)
    who = who if isinstance(who, Identity) else None  # The driver's check reports that.
    identity = (
        f"{who.maker} {who.model}, serial {who.serial}, firmware {who.firmware}" if who else ""
    )
    if name in bench._unpowered and not who:
        identity = "not known until it has power"
    due = str(slot.options.calibration_due or ("" if slot.driver.role == "dut" else "not stated"))
    state = problems.get(name, "ok")
    if slot.overdue and slot.options.calibration_waiver:
        due += f", overdue and waived: {slot.options.calibration_waiver}"
    elif slot.overdue and name not in problems:
        state = "its calibration is overdue, so what it measures cannot pass"
    return name, identity, due, state


def _twin(station: "Station", project: Path, suites: list[str]) -> "Station | None":
    from hil.station import load_station
    from hil.station.twin import twin_of

    path = project / "stations" / "sim" / f"{suites[0]}.toml" if len(suites) == 1 else None
    try:
        return twin_of(station, load_station(path)) if path and path.is_file() else None
    except InputError:  # The real bench can be checked without it. The run on the twin says why.
        return None


def _gaps(station: "Station", project: Path, suite: str) -> list[tuple[str, str, str]]:
    """List the requirements that a good device does not pass on the station's twin, and why."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as out:
        command = [
            sys.executable,
            "-m",
            "hil",
            "run",
            suite,
            "--no-report",
            "--out",
            out,
            "--",
            "--no-plots",
        ]
        command += ["--twin", f"--station={station.path.absolute()}"]
        done = subprocess.run(command, cwd=project, capture_output=True, check=False)
        if not (path := Path(out, "results.json")).is_file():
            return [(suite, "is not known", done.stderr.decode(errors="replace").strip())]
        run = json.loads(path.read_text(encoding="utf-8"))
    gaps = []
    for entry in run["requirements"]:
        if entry["verdict"] != "pass":
            why = next(
                test["message"] for test in entry["tests"] if test["verdict"] == entry["verdict"]
            )
            meaning = _MEANING.get(entry["verdict"], "cannot run")
            gaps.append(
                (
                    entry["id"],
                    meaning,
                    why.partition("\n")[0].replace(str(station.path.absolute()), station.path.name),
                )
            )
    tested = {entry["id"] for entry in run["requirements"]}
    stated = (key for each in run["suites"] for key in each["requirements"])
    return gaps + [
        (key, "cannot test", "the suite has no test of it") for key in stated if key not in tested
    ]
