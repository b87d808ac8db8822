"""Limit-checked measurements recorded to disk, against OpenHTF with its JSON output."""

import json
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.figures import ROOT, Figure, NotDone, Took, expect, hil, medians, timed

_SPEC = """\
format = 1
title = "Demo"
[limits.level]
unit = "V"
nominal = "3.7 V"
tolerance = "±0.1 V"
[requirements]
T-01 = { area = "Demo", text = "The level is right." }
"""
_SUITE = """\
import pytest
from hil import Reading, requirement

@requirement("T-01")
@pytest.mark.parametrize("test", range({tests}))
def test_level(test, spec, check):
    for n in range({checks}):
        check(spec.level, Reading(3.7 + n % 100 * 1e-4, 0.001, "V"), f"{{test}}_{{n}}")
"""
_OPENHTF = """\
import openhtf as htf
from openhtf.output.callbacks.json_factory import OutputToJSON

def phase(number):
    names = [f"level_{{number}}_{{n}}" for n in range({checks})]

    @htf.PhaseOptions(name=f"phase_{{number}}")
    @htf.measures(*(htf.Measurement(name).in_range(3.6, 3.8).with_units("V") for name in names))
    def level(test):
        for n, name in enumerate(names):
            test.measurements[name] = 3.7 + n % 100 * 1e-4

    return level

test = htf.Test(*map(phase, range({tests})))
test.add_output_callbacks(OutputToJSON("record.json"))
raise SystemExit(not test.execute(test_start=lambda: "device"))
"""


def _write_project(folder: Path, tests: int, checks: int) -> None:
    station = (ROOT / "stations/sim/wireless.toml").read_text(encoding="utf-8")
    files = {
        "conftest.py": 'pytest_plugins = ["hil.plugin"]\n',
        "stations/sim/demo.toml": station.replace('["wireless"]', '["demo"]'),
        "test_suites/demo/spec.toml": _SPEC,
        "test_suites/demo/test_demo.py": _SUITE.format(tests=tests, checks=checks),
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    shutil.copy(ROOT / "pytest.ini", folder)


def ours(tests: int, checks: int, folder: Path) -> Took:
    _write_project(folder, tests, checks)
    took, _ = timed(hil("run", "--no-report", "--out", "out"), folder)
    run = json.loads((folder / "out/results.json").read_bytes())
    verdicts = [m["verdict"] for entry in run["requirements"] for m in entry["measurements"]]
    rows = (folder / "out/measurements.csv").read_bytes().splitlines()[1:]
    expect("passes in results.json", verdicts.count("pass"), tests * checks)
    expect("rows in measurements.csv", len(rows), tests * checks)
    return took


def _theirs(python: str, tests: int, checks: int, folder: Path) -> Took:
    (folder / "level.py").write_text(_OPENHTF.format(tests=tests, checks=checks), encoding="utf-8")
    took, _ = timed([python, "level.py"], folder)
    phases = json.loads((folder / "record.json").read_bytes())["phases"]
    taken = [m for phase in phases for m in phase["measurements"].values()]
    passes = sum(m["outcome"] == "PASS" and bool(m["validators"]) for m in taken)
    expect("passes in OpenHTF's record", passes, tests * checks)
    return took


def figures(python: str) -> Iterator[Figure]:
    """`python` is an interpreter that has OpenHTF."""
    ask = "from importlib.metadata import version; print(version('openhtf'))"
    try:
        peer = f"OpenHTF {timed([python, '-c', ask])[1].strip()}"
    except (NotDone, OSError):
        peer = ""
        yield Figure("OpenHTF", "skipped: install the `bench` extra, or give --openhtf-python")
    for tests, checks, least, target in (
        (100, 100, 1.5, "1.5 times as fast as OpenHTF"),
        (1, 10_000, 1.0, "faster than OpenHTF"),
    ):
        sides = {"hil": partial(ours, tests, checks)}
        if peer:
            sides[peer] = partial(_theirs, python, tests, checks)
        took = medians(sides, 3)
        name = f"10,000 measurements, as {tests} × {checks:,}"
        if peer:
            ratio = took[peer].seconds / took["hil"].seconds
            said = f"{took['hil']}; {peer} {took[peer]}; {ratio:.2f} times as fast"
            yield Figure(name, said, target, ratio >= least)
        else:
            yield Figure(name, str(took["hil"]))
    sides = {str(count): partial(ours, 1, count) for count in (1, 50_000, 100_000)}
    one, half, whole = medians(sides, 3, warm_up=False).values()
    yield Figure("1 measurement: the cost of a run", str(one))
    # Start-up is left out, since it would hide a cost that grows. A square law gives 3.
    first, second = half.seconds - one.seconds, whole.seconds - half.seconds
    yield Figure(
        "100,000 measurements in one test",
        f"{whole}; {first / 50e3 * 1e6:.0f} µs each for the first half, "
        f"{second / 50e3 * 1e6:.0f} µs for the second",
        "linear: the second half costs under 1.5 times the first",
        second < 1.5 * first,
    )
