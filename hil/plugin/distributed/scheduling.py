"""Shares tests among stations, so that the slowest station ends as early as possible.

A run on each station's simulated twin shows which tests it can run, how long each takes, and at
what temperature each leaves the chamber. Chamber ramps take most of the time, so they count too.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from hil.errors import InputError
from hil.instruments.roles.chamber import ChamberOptions
from hil.plugin.plan import Job
from hil.results.folder import load_run
from hil.results.record import split_repetition
from hil.spec import Verdict
from hil.station import Station

#: From most able to least.
_ABILITY = (Verdict.PASS, Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.ERROR, Verdict.NOT_TESTED)


@dataclass(frozen=True)
class Forecast:
    """What one test is expected to do on one station. The defaults serve if there is no twin."""

    verdict: Verdict = Verdict.PASS
    #: Without the ramp from wherever the test before it left the chamber.
    seconds: float = 60.0
    #: Where it leaves the chamber, in seconds of ramp from ambient.
    leaves: float | None = None

    def __add__(self, following: "Forecast") -> "Forecast":
        verdict = max(self.verdict, following.verdict, key=_ABILITY.index)
        leaves = self.leaves if following.leaves is None else following.leaves
        return Forecast(verdict, self.seconds + following.seconds, leaves)


def share(jobs: Sequence[Job], project: Path) -> list[Job]:
    """Choose one station for each test. A requirement's tests stay together, on one device."""
    kinds: dict[tuple[str, str], dict[str, Job]] = {}
    selected = [job for job in jobs if job.selected]
    for job in (job for job in selected if split_repetition(job.name)[1] == 1):
        kinds.setdefault((_kind(job.station), job.spec.suite), {}).setdefault(job.name, job)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        made = pool.map(lambda own: _forecast(list(own.values()), project), kinds.values())
        by_kind = dict(zip(kinds, made, strict=True))
    lots = _lots(selected)
    offers: dict[str, dict[str, Forecast]] = {}
    for job in selected:
        forecasts = by_kind[_kind(job.station), job.spec.suite]
        forecast = forecasts.get(split_repetition(job.name)[0], Forecast())
        offer = offers.setdefault(lots[job.spec.suite, job.key], {})
        offer[job.station.name] = offer.get(job.station.name, Forecast(seconds=0)) + forecast
    chosen = assign(offers)
    places = {key: chosen[lot] for key, lot in lots.items()}
    # A deselected test goes wherever one of its requirements does, and keeps it from passing.
    return [
        job
        for job in jobs
        if any(
            places.get((job.spec.suite, key)) == job.station.name
            for key in job.requirements or [job.key]
        )
    ]


def _lots(jobs: list[Job]) -> dict[tuple[str, str], str]:
    """Name a lot for each suite and requirement. Requirements that share a test share a lot."""
    lots: dict[tuple[str, str], str] = {}
    for job in jobs:
        keys = [(job.spec.suite, key) for key in job.requirements or [job.key]]
        joined = [lots.setdefault(key, " ".join(key)) for key in keys]
        lots = {key: joined[0] if lot in joined else lot for key, lot in lots.items()}
    return lots


def assign(offers: dict[str, dict[str, Forecast]]) -> dict[str, str]:
    """Choose a station for each test, among those best able to run it. Tests keep their order."""
    able = {}
    for test, offer in offers.items():
        best = min((each.verdict for each in offer.values()), key=_ABILITY.index)
        able[test] = [station for station, each in offer.items() if each.verdict is best]
    chosen: dict[str, str] = {}

    def strain(*stations: str) -> float:
        """Return the cost of these stations' loads. The slowest station counts most."""
        total = 0.0
        for station in set(stations):
            seconds = place = 0.0
            for each in (offers[t][station] for t in offers if chosen.get(t) == station):
                goal = place if each.leaves is None else each.leaves
                seconds, place = seconds + max(1.0, each.seconds + abs(goal - place)), goal
            total += seconds**4
        return total

    def gain(changes: dict[str, str]) -> float:
        before = {test: chosen.get(test, "") for test in changes}
        touched = [station for station in (*changes.values(), *before.values()) if station]
        old = strain(*touched)
        chosen.update(changes)
        new = strain(*touched)
        chosen.update(before)
        return old - new

    for test in sorted(offers, key=lambda t: -offers[t][able[t][0]].seconds):
        chosen[test] = max(able[test], key=lambda station: gain({test: station}))
    for _ in range(20):
        before = dict(chosen)
        for test, stations in able.items():
            chosen[test] = max([chosen[test], *stations], key=lambda station: gain({test: station}))
        for one, other in combinations(offers, 2):
            swap = {one: chosen[other], other: chosen[one]}
            if (
                swap[one] != swap[other]
                and all(s in able[t] for t, s in swap.items())
                and gain(swap) > 0
            ):
                chosen.update(swap)
        if chosen == before:
            break
    return chosen


def _kind(station: Station) -> str:
    """Return a key that is equal for stations of the same kind, which share one forecast."""
    unlike = {"address", "calibration_due", "calibration_waiver"}
    slots = {
        name: (slot.driver_name, slot.overdue, {k: v for k, v in slot.options if k not in unlike})
        for name, slot in station.slots.items()
    }
    return repr((slots, station.signals, station.outputs, station.envelope, station.cell))


def _forecast(jobs: list[Job], project: Path) -> dict[str, Forecast]:
    station = jobs[0].station
    settings = [
        f"--set=station.{k}={v}" for k, v in station.overrides.items() if not k.startswith("sim.")
    ]
    if (name := jobs[0].spec.path.stem) != "spec":
        settings.append(f"--hil-spec={name.removeprefix('spec-')}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        listed = Path(folder, "tests.txt")
        listed.write_text("\n".join(job.name for job in jobs), encoding="utf-8")
        command = [
            sys.executable,
            "-X",
            "utf8",
            "-m",
            "pytest",
            f"@{listed}",
            "-p",
            "no:cacheprovider",
            "--twin",
        ]
        command += [f"--station={station.path.absolute()}", f"--out={folder}/run", "--no-plots"]
        subprocess.run([*command, *settings], cwd=project, capture_output=True, check=False)
        try:
            tests = {test.name: test for test in load_run(Path(folder, "run")).tests()}
        except InputError:
            return {}
    options = [slot.options for slot in station.slots.values()]
    chamber = next((each for each in options if isinstance(each, ChamberOptions)), None)
    forecasts, place = {}, 0.0
    for test in (tests[job.name] for job in jobs if job.name in tests):
        leaves = None
        if chamber and test.temperature is not None:
            leaves = (test.temperature - chamber.ambient) / chamber.ramp
        ramp, place = (0.0, place) if leaves is None else (abs(leaves - place), leaves)
        forecasts[test.name] = Forecast(test.verdict, test.bench_seconds - ramp, leaves)
    return forecasts
