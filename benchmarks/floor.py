"""The least bench time in which any suite could check `wireless`: python -m benchmarks.floor [RUN]

The floor holds for a device with nominal values that reacts at once, and for a chamber that moves
at its full rate with no lag. Each requirement is tried once and in one phase of the charge, and
each threshold at the two bounds of its limit. Whatever can overlap does.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import ROOT, Figure, expect, hil, timed
from hil.errors import InputError
from hil.plugin.timing.stored import chamber_of
from hil.protocols.pattern import Layout
from hil.results.folder import load_run
from hil.results.text import duration
from hil.spec import Spec, load_spec
from hil.station import Station, load_station

SPEC = ROOT / "test_suites" / "wireless" / "spec.toml"
STATION = ROOT / "stations" / "sim" / "wireless.toml"
TARGET = 1.5
#: The reaction time for which a trial on the harmless side of each threshold must last.
_THRESHOLDS = {
    "output_cutoff_voltage": "cutoff_time",
    "output_cutoff_current": "overload_time",
    "precharge_threshold": "precharge_time",
    "battery_error_threshold": "error_time",
    "overvoltage_threshold": "error_time",
    "heavy_use_threshold": "full_time",
    "light_use_threshold": "full_time",
    "charge_voltage_min": "full_time",
    "charge_voltage_max": "full_time",
    "charge_voltage_step": "full_time",
}


def on_the_way(spec: Spec) -> dict[str, float]:
    """Return the seconds of the work that needs no temperature, and so fits into the travel."""
    condition, layout = spec.condition, spec.section("telemetry")
    span = spec.charge_voltage_max.nominal - spec.charge_voltage_min.nominal
    # One for each requirement, two for each threshold, and up and down the charge voltage's range.
    landings = len(spec.requirements) + 2 * len(_THRESHOLDS)
    landings += 2 * math.ceil(span / spec.charge_voltage_step.nominal - 1e-9)
    # Two copies each of count and flag. A cut falls into each write, and before and after them all.
    cuts = 2 * 2 + 2
    quiet = ("full_time", "full_time", "sleep_time", "drain_time")  # WL-38, WL-42, WL-46, WL-24
    return {
        f"{landings} landings, one probe period each": landings * spec.landing_probe_period.nominal,
        f"{len(_THRESHOLDS)} thresholds, held for one reaction time each": sum(
            map(condition, _THRESHOLDS.values())
        ),
        "4 other claims that nothing happens": sum(map(condition, quiet)),
        "the probes of WL-12, and the packets of WL-35": (
            condition("probes") * spec.removal_probe_period.nominal
            + condition("packets") * layout.packet_time
        ),
        f"{cuts} power cuts": cuts * condition("hold_up_time"),
    }


def terms(spec: Spec, station: Station) -> dict[str, float]:
    """Return the seconds of each part of the floor, without WL-31. No two can overlap."""
    if (chamber := chamber_of(station)) is None:
        raise InputError(f"{station.path}: the station has no chamber. Give one that has.")
    hot, cold = spec.hot_threshold.nominal, spec.cold_threshold.nominal
    kelvins = min(hot - chamber.ambient, chamber.ambient - cold) + hot - cold
    travel, wait = kelvins / chamber.ramp, spec.temperature_wait.nominal
    # The spec demands no hysteresis, so only a simulated device's is known.
    device = station.simulation.settings if station.simulation else None
    hysteresis = getattr(device, "temperature_hysteresis", 0.0)
    return {
        f"Travel of {kelvins:g} K, to the nearer threshold and then to the other": travel,
        "Two hot waits in a row (WL-15, WL-16, WL-20)": 2 * wait,
        f"Two breaks (WL-17, WL-21), each {hysteresis:g} K out of the error and in again": (
            2 * 2 * hysteresis / chamber.ramp
        ),
        "A hold just inside each temperature limit": 2 * spec.condition("temperature_time"),
        "The cold wait (WL-40) and all other work, where they outlast the travel": max(
            0.0, wait + sum(on_the_way(spec).values()) - travel
        ),
    }


def against(folder: Path, spec: Spec, station: Station) -> Iterator[Figure]:
    """Set the bench time of a run of the whole suite against the floor."""
    tests = [test for test in load_run(folder).tests() if test.suite == spec.suite]
    tested = {key for test in tests if test.bench_seconds for key in test.requirements}
    if missing := sorted(set(spec.requirements) - tested):
        raise InputError(f"{folder}: {missing[0]} was not tested. Give a run of the whole suite.")
    seconds = [test.bench_seconds for test in tests if test.requirements]
    long = sum(each for each in seconds if each > spec.charge_timeout.low)
    least = sum(terms(spec, station).values())
    for name, took, floor in (
        ("directed tests without the long one", sum(seconds) - long, least),
        ("long test", long, spec.charge_timeout.nominal),
    ):
        if took:
            yield Figure(
                f"Bench time of `wireless`: {name}",
                f"{duration(took)}: {took / floor:.2f} times",
                f"within {TARGET} times the floor of {duration(floor)}",
                took <= TARGET * floor,
            )


def figures(work: Path) -> Iterator[Figure]:
    """Run the directed tests on one bench, as a real station would, and compare."""
    run = hil("run", "wireless", "--explore=0s", "--no-report", "--out", work / "floor")
    timed([*run, "--", "--twin", "--no-plots"])
    found = list(against(work / "floor", _spec(SPEC), load_station(STATION)))
    expect("figures", len(found), 2)
    yield from found


def _spec(path: Path) -> Spec:
    return load_spec(path, sections={"telemetry": Layout})


def main() -> int:
    """Print the terms of the floor, and a run's bench time against it."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.floor", description=__doc__)
    parser.add_argument("run", nargs="?", type=Path, help="a run folder of the whole suite")
    parser.add_argument("--spec", type=Path, default=SPEC, metavar="FILE")
    parser.add_argument("--station", type=Path, default=STATION, metavar="FILE")
    options = parser.parse_args()
    try:
        spec, station = _spec(options.spec), load_station(options.station)
        rows = terms(spec, station)
        compared = list(against(options.run, spec, station)) if options.run else []
    except InputError as error:
        parser.error(str(error))
    rows["**The floor, without WL-31**"] = sum(rows.values())
    rows["WL-31, apart"] = spec.charge_timeout.nominal
    rows["During the travel: the cold wait"] = spec.temperature_wait.nominal
    rows |= {f"During the travel: {name}": each for name, each in on_the_way(spec).items()}
    print("| Term | Bench time |", "|---|---|", sep="\n")
    print(*(f"| {name} | {duration(seconds)} |" for name, seconds in rows.items()), sep="\n")
    if compared:
        print("", "| Figure | Target | Measured | Result |", "|---|---|---|---|", sep="\n")
        print(*compared, sep="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
