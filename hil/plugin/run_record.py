"""The record of a new run, before any test has begun."""

import subprocess
from importlib.metadata import version
from pathlib import Path

import pytest

from hil.clock import utc_now
from hil.plugin.identity.given import Given
from hil.plugin.isolation import NO_STATION
from hil.plugin.plan import Plan, station_record, suite_record
from hil.results.record import RunRecord, StationRecord


def run_record(config: pytest.Config, plan: Plan, given: Given) -> RunRecord:
    """Return how a run is made: its options, stations, units and specs."""
    stations = {job.station.name: job.station for job in plan.jobs}
    specs = {job.spec.suite: job.spec for job in plan.jobs}
    run = RunRecord(
        started=utc_now().isoformat(timespec="seconds"),
        hil_version=version("hil"),
        commit=_commit(config.rootpath),
        operator=given.operator,
        seed=config.getoption("seed"),
        settings=config.getoption("set"),
        defect=config.getoption("defect") or "",
        require_all=config.getoption("require_all"),
        repeat=config.getoption("--hil-repeat"),
        stations=[station_record(station) for station in stations.values()],
        suites=[suite_record(spec) for spec in specs.values()],
    )
    for record in run.stations:
        record.unit = given.units[record.name]
    if plan.set_aside:
        run.stations.append(StationRecord(NO_STATION, "", run.stations[0].simulated))
        run.suites += [suite_record(spec) for _, spec in plan.set_aside if spec]
    return run


def _commit(project: Path) -> str:
    """Return the bench project's commit, or "" if git does not track it."""

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(project), *arguments]
        done = subprocess.run(command, capture_output=True, check=True, timeout=10)
        return done.stdout.decode("utf-8", "replace").strip()

    try:
        git("ls-files", "--error-unmatch", "test_suites")
        return git("describe", "--always", "--dirty", "--abbrev=40", "--exclude=*")
    except (OSError, subprocess.SubprocessError):
        return ""
