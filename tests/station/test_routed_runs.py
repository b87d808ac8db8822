"""Whole runs on a station with no DAQ: in virtual time, and served with a guardian."""

import os
import sys

import pytest

from tests.command import ROOT, project, run
from tests.safety.running import started
from tests.served import served
from tests.station.routed_bench import ON, station_file
from tests.station.test_own_role import EXAMPLE

TESTS = """
    import pathlib
    from panel import Panel

    @requirement("METER")
    def test_meter(daq, check):
        check.that("read", daq.read("out").valid)

    @requirement("SCOPE")
    def test_scope(daq, check):
        with daq.capture("fast", rate=1000) as capture:
            capture.wait(0.1)
        check.that("low", capture["fast"].max().high < 3)

    @requirement("FAST")
    def test_fast(daq):
        with daq.capture("out"):
            pass

    @requirement("LATE")
    def test_late(daq, clock, check):
        daq.set("switch", True)
        clock.sleep(0.1)
        daq.read("out")
        check.that("still off", daq.read("out").high < 1)  # True on a DAQ.

    @requirement("LIVE")
    def test_live(bench, daq, clock):
        bench.instrument("panel", Panel).shine(5)
        daq.set("switch", True)
        assert clock.wait_for(lambda: daq.read("out").low > 3.9, "", within=60)
        pathlib.Path("live").touch()
        clock.sleep(300)
    """


@pytest.fixture
def folder(tmp_path, monkeypatch):
    project(tmp_path, TESTS, "METER SCOPE FAST LATE LIVE")
    (tmp_path / "panel.py").write_text(EXAMPLE, encoding="utf-8")
    signals = {"out": ON["dmm"], "fast": ON["scope"] | {"record_length": "0.2 s"}}
    outputs = {"switch": ON["relay"] | {"active_low": True}}
    path = station_file(tmp_path, signals, outputs, more=["panel"])
    path.replace(tmp_path / "stations" / "sim" / "demo.toml")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    return tmp_path


def test_a_run_records_what_served_each_name(folder):
    overdue = "--set=station.instruments.dmm.calibration_due=2001-01-31"
    outcome = run("demo", "--requirement=METER,SCOPE,FAST,LATE", overdue, cwd=folder)
    verdicts = {key: outcome.verdicts[key] for key in ("METER", "SCOPE", "FAST")}
    assert verdicts == {"METER": "inconclusive", "SCOPE": "pass", "FAST": "not_tested"}
    assert (outcome.verdicts["LATE"], "dmm is slower" in outcome.text) == ("inconclusive", True)
    assert "the calibration of dmm ran out" in outcome.text
    (station,) = outcome.results["stations"]
    models = {each["name"]: each["model"] for each in station["instruments"]}
    assert (sorted(models), all(models.values())) == (["dmm", "panel", "relay", "scope"], True)
    assert len(list(outcome.folder.glob("captures/*.npz"))) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it kills a run with a signal")
def test_the_guardian_turns_an_own_source_off_and_opens_a_routed_output(folder):
    with served(folder, "demo") as bench, started(bench, "LIVE", "out") as live:
        live.until_live()
        assert sorted(bench.live()) == ["panel", "switch"]
        live.process.kill()
        bench.wait_until(lambda state: not state["live"])
