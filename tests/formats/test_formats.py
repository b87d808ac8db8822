"""Files as each format version wrote them. The samples are never edited."""

from pathlib import Path

import numpy as np
import pytest

from hil.instruments.drivers import find_driver
from hil.plugin.timing.stored import read_times
from hil.protocols.pattern import Layout
from hil.qualify.derived import read_excuses
from hil.results.curve.file import read_curve
from hil.results.folder import load_run
from hil.results.pruned import dropped_from
from hil.results.rejudge import judge_again
from hil.signals.readers import open_capture
from hil.spec import load_spec
from hil.station import load_station

FIRST = Path(__file__).parent / "1"


def test_a_spec_of_format_1():
    spec = load_spec(FIRST / "spec.toml", sections={"telemetry": Layout})
    assert (len(spec.limits), len(spec.requirements)) == (33, 39)
    assert (spec.probe_width.low, spec.condition("nominal_gap")) == (0.045, 0.002)


def test_a_station_of_format_1():
    station = load_station(FIRST / "station.toml")
    assert list(station.slots) == ["smu", "load", "supply", "chamber", "daq", "dut"]
    assert str(station.slots["smu"].options.calibration_due) == "2030-01-31"
    assert (station.envelope.cell_voltage, station.outputs["gap"].safe) == (4.4, 0.025)


def test_a_run_of_format_1():
    run = load_run(FIRST / "run")
    verdicts = {"WL-08": "fail", "WL-09": "pass"}
    assert {entry.id: entry.verdict for entry in run.requirements} == verdicts
    assert run.requirements[0].measurements[0].value == pytest.approx(2.6, abs=0.002)
    wider = load_spec(FIRST / "spec.toml", {"limits.start_period.low": "2.5 s"})
    assert judge_again(run, [wider]).run.requirements[0].verdict == "pass"


def test_a_run_of_format_1_with_parameters_values_and_curves():
    test = load_run(FIRST / "recorded").tests()[0]
    assert (test.parameters, test.measurements[0].default_case) == ({"volts": 4.5}, "volts=4.5")
    assert [each.shown for each in test.values] == ["4.5 V", "A17"]
    [curve] = test.curves
    load, level = read_curve(curve, FIRST / "recorded" / curve.data)
    assert (list(load.values), level.unit, level.uncertainty[0]) == ([0.1, 0.2], "V", 0.01)


def test_a_capture_of_format_1():
    source = open_capture(next(FIRST.glob("run/captures/*.npz")))
    power_lost = source.trace("rectified").last_fall_through(3.1)
    start_period = source.trace("output").first_rise_through(0.4) - power_lost
    assert start_period.low <= 2.6 <= start_period.high


def test_a_capture_of_format_2_holds_the_same_bits():
    plain = open_capture(FIRST / "run/captures/WL-08-6c81cb-1.npz")
    packed = open_capture(FIRST.with_name("2") / "capture.npz")
    assert packed.channels == plain.channels
    for name in ("rectified", "output"):
        assert packed.trace(name).samples.tobytes() == plain.trace(name).samples.tobytes()


def test_the_manual_unpacks_format_2_with_numpy_alone():
    manual = (FIRST.parents[2] / "docs/reference/file-formats.md").read_text("utf-8")
    exec(manual.partition("```python")[2].partition("```")[0], names := {})
    with np.load(FIRST / "run/captures/WL-08-6c81cb-1.npz") as plain:
        for path in (FIRST.with_name("2") / "capture.npz", plain.zip.filename):
            assert np.array_equal(names["samples"](path, 1), plain["1-0"])


def test_a_record_of_pruning_of_format_1():
    assert list(dropped_from(FIRST / "pruned")) == ["captures/WL-08-6c81cb-1.npz"]


def test_a_driver_table_of_format_1():
    driver = find_driver(str(FIRST / "driver.toml"))
    channels = driver.table_file.channels
    assert (driver.role, driver.models) == ("supply", ("DP832", "DP832A"))
    assert [table.voltage.rating.high for table in channels.values()] == [32, 32, 5.3]
    assert channels["2"].current.accuracy_on(None) == (0.15, 0.005)
    assert channels["2"].output.set.query == ":OUTPut[:STATe]? CH{channel}"


def test_excuses_of_format_1():
    reasons = read_excuses(FIRST / "excused.toml")
    assert reasons == {"Dock.delay:0.005_to_0.01:*": "The dock answers 5 ms later."}


def test_stored_bench_times_of_format_1():
    times = read_times(FIRST / "bench_times.toml")
    assert [test.seconds for test in times.tests.values()] == [41.1, 50.7]
