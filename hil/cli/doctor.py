"""`hil doctor`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from hil.cli.safe import Here, StationName, on_its_own_pc, open_station
from hil.project import find_project, suite_folders

if TYPE_CHECKING:
    from hil.station import Bench, Station

_MEANING = {"not_tested": "cannot test", "inconclusive": "cannot resolve"}


def doctor(name: StationName, here: Here = False) -> int:
    """Reach each instrument, check the wiring, and list what this station cannot test or resolve.

    It leaves the bench safe and turns nothing on. Exit code 10 means that something needs fixing.
    """
    from hil.cli.output import show_table
    from hil.results.text import printable
    from hil.station import Bench
    from hil.station.checkup import check_wiring
    from hil.station.interrupts import stops_interrupt
    from hil.station.port_power import UNPOWERED
    from hil.station.reservation import Reservation

    station, project = open_station(name), find_project()
    if station.remote and not here:
        return on_its_own_pc(station, "doctor")
    suites = [folder.name for folder in suite_folders(project, list(station.suites))]
    twin = _twin(station, project, suites)
    bench = Bench(station)
    with stops_interrupt():
        reservation = Reservation(bench)
        try:
            problems = {key: str(error) for key, error in bench.make_safe().items()}
            wiring = check_wiring(bench, twin)
        finally:
            reservation.release()

    print(f"Station {station.name}" + (", which is SIMULATED" if station.simulated else ""))
    rows = [_instrument(bench, key, problems) for key in station.slots]
    show_table(("Instrument", "Identity", "Calibration due", "State"), rows)
    show_table(
        ("Wire", "At rest", "State"), [(f.subject, f.seen, f.problem or "ok") for f in wiring]
    )
    for key in bench._unpowered:
        print(f"NOTE: {key}: {UNPOWERED}. If it has its own power, check its cable and address.")
    for key, warnings in bench.warnings.items():
        for warning in warnings:
            print(printable(f"WARNING: {key}: {warning}"))
    gaps = [gap for suite in suites for gap in _gaps(station, project, suite)]
    if gaps:
        show_table(("Requirement", "This station", "Why"), gaps)
    else:
        print("\nOn a simulated twin, this station tests and resolves every requirement.")
    return 10 if any(row[-1] != "ok" for row in rows) or any(f.problem for f in wiring) else 0


def _instrument(bench: "Bench", name: str, problems: dict[str, str]) -> tuple[str, ...]:
    slot, who = bench.station.slots[name], bench.identities.get(name)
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
    return twin_of(station, load_station(path)) if path and path.is_file() else None


def _gaps(station: "Station", project: Path, suite: str) -> list[tuple[str, str, str]]:
    """List the requirements that a good device does not pass on the station's twin, and why."""
    with tempfile.TemporaryDirectory() as out:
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
                    why.splitlines()[0].replace(str(station.path.absolute()), station.path.name),
                )
            )
    tested = {entry["id"] for entry in run["requirements"]}
    stated = (key for each in run["suites"] for key in each["requirements"])
    return gaps + [
        (key, "cannot test", "the suite has no test of it") for key in stated if key not in tested
    ]
