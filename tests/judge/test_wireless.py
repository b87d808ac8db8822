"""The wireless suite on captures that are written from its spec by formula."""

import hashlib
import inspect

import numpy as np
import pytest

from hil import Check, Log, NotTestable
from hil.protocols.pattern import Layout
from hil.results.folder import load_run
from hil.results.rejudge import judge_again
from hil.results.trend.runs import read_runs
from hil.spec import Verdict, load_spec
from test_suites.wireless import test_8_captured as suite
from tests.command import SPEC, hil
from tests.protocols.pattern_encoder import EMPTY, capture, packet

LOADED = load_spec(SPEC, sections={"telemetry": Layout})


def waves(rate=1000, width=0.05, landing=3.0, removal=1.5, start=3.0, glitch=None, silent=99):
    """Power until 1 s, four removal probes, a lift, and then landing probes."""
    time = np.arange(-0.5, 21, 1 / rate) + 0.0003
    last = 1 + 4 * removal
    field = (time < 1) | (((time - 1) % removal < width) & (time > 2) & (time < last + 1))
    empty = ((time - last - removal) % landing < width) & (time > last + 1) & (time < silent)
    output = (time > last + width + start) | (abs(time - (glitch or 99)) < 0.02)
    noise = np.random.default_rng(0).normal(0, 0.004, (3, len(time)))
    levels = np.array([9.0 * (field | empty), 7.0 * field, 1.2 * output]) + noise
    return time, dict(zip(("drive", "rectified", "output"), levels, strict=True))


def verdicts(time, signals, only=""):
    units = {name: "A" if name == "coil_current" else "V" for name in only.split() or signals}
    log = Log(time, {name: signals[name] for name in units}, units)
    found = {}
    for test in (each for name, each in vars(suite).items() if name.startswith("test_")):
        taken, extra = [], [lambda *_: None] * ("record" in inspect.signature(test).parameters)
        key, shown = test.pytestmark[0].args[0], [Verdict.PASS]
        try:
            test(log, LOADED, Check(LOADED, taken.append), *extra)
        except NotTestable:
            shown = [Verdict.NOT_TESTED]
        if not set(LOADED.requirements[key].limits) <= {each.name for each in taken}:
            shown = [Verdict.NOT_TESTED]
        verdict = Verdict.worst([*shown, *(each.verdict for each in taken)])
        if verdict is not Verdict.NOT_TESTED:
            found.setdefault(str(verdict), []).append(key[3:])
    return {verdict: " ".join(sorted(keys)) for verdict, keys in found.items()}


@pytest.mark.parametrize(
    ("changes", "only", "passed"),
    [
        ({}, "", "01 04 08 11"),
        ({"width": 0.047, "landing": 3.28, "removal": 1.37, "start": 2.72}, "", "01 04 08 11"),
        ({}, "drive", "01"),
        ({}, "rectified output", "04 08"),
        ({}, "output", None),
        ({"rate": 100}, "", "04 08"),
        ({"rate": 10}, "", None),
    ],
)
def test_a_good_device_passes_what_the_capture_shows(changes, only, passed):
    assert verdicts(*waves(**changes), only) == ({"pass": passed} if passed else {})


@pytest.mark.parametrize(
    ("changes", "only", "failed"),
    [
        ({"width": 0.06}, "", "01 11"),
        ({"width": 0.15}, "drive", "01 11"),
        ({"width": 0.09, "rate": 100}, "", "01 11"),
        ({"landing": 2.5}, "drive", "01"),
        ({"landing": 1.5}, "", "01"),
        ({"silent": 15}, "", "01"),
        ({"removal": 1.8}, "rectified", "11"),
        ({"start": 2.6}, "", "08"),
        ({"start": 99}, "rectified output", "08"),
        ({"glitch": 0.5}, "drive output", "04"),
        ({"glitch": 4.7}, "", "04 08 12"),
    ],
)
def test_a_faulty_device_fails(changes, only, failed):
    assert verdicts(*waves(**changes), only).get("fail") == failed


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"pass": "34 36 43"}),
        ({"spoil": 1}, {"pass": "34 36 43", "fail": "35"}),
        ({"first": 12}, {"pass": "34 43", "fail": "36"}),
    ],
)
def test_packets(changes, expected):
    sent = [EMPTY, packet(changes.get("first", 13), 77), *[packet(8 + n % 4, n) for n in range(12)]]
    sent[9] = packet(11, 0, spoil=changes.get("spoil", 0))
    trace = capture(sent, start=0.05, rate=5e4, noise=2e-4)
    time = np.arange(len(trace.samples)) * trace.interval

    assert verdicts(time, {"coil_current": trace.samples}) == expected


def export(path, time, signals):
    rows = np.column_stack([time, *signals.values()])
    np.savetxt(path, rows, "%.4f", ",", header="Time (s),CH1 (V),CH2 (V),CH3 (V)", comments="")


def test_the_command_writes_a_run_of_a_recording(tmp_path):
    export(tmp_path / "scope.csv", *waves(rate=500))
    maps = ("--map=drive=CH1", "--map=rectified=3", "--map=output=ch3")
    outcome = hil("judge", "scope.csv", "wireless", *maps, "--out=out", "--no-report", cwd=tmp_path)

    assert outcome.code == 0, outcome.text
    passed = [key for key, verdict in outcome.verdicts.items() if verdict != "not_tested"]
    assert (passed, len(outcome.verdicts)) == (["WL-01", "WL-04", "WL-08", "WL-11"], 47)
    digest = hashlib.sha256((tmp_path / "scope.csv").read_bytes()).hexdigest()
    assert outcome.results["stations"][0]["recording"]["sha256"] == digest
    assert "RECORDING: scope.csv" in outcome.text
    assert digest in (outcome.folder / "junit.xml").read_text(encoding="utf-8")
    assert "start_period" in (outcome.folder / "measurements.csv").read_text(encoding="utf-8")
    assert not read_runs([outcome.folder]).nights[0].points
    run = load_run(outcome.folder)
    assert judge_again(run, [LOADED]).run.exit_code == 0
    tighter = load_spec(
        SPEC, {"limits.start_period.high": "2.9 s", "limits.start_period.nominal": "2.8 s"}
    )
    assert judge_again(run, [tighter]).run.exit_code == 1


def test_a_monitor_alone_fails_a_recording_and_nothing_judged_is_no_pass(tmp_path):
    time = np.arange(0, 2, 0.002)
    stuck = {"drive": 9 + 0 * time, "rectified": 7.0 * (time < 1), "output": 0 * time}
    export(tmp_path / "scope.csv", time, stuck)
    common = ("judge", "scope.csv", "wireless", "--no-report", "--map=drive=2")

    broken = hil(*common, "--map=rectified=3", "--out=out", cwd=tmp_path)
    assert (broken.code, broken.verdicts["WL-07"]) == (1, "fail"), broken.text
    assert list(broken.folder.glob("captures/WL-07*.png"))
    idle = hil(*common, "--out=idle", cwd=tmp_path, out="idle")
    assert (idle.code, idle.results["verdict"]) == (10, "not_tested"), idle.text
