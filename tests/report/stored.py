"""Run folders written without a bench, and the data inside a report."""

import base64
import json
import math
import re

import numpy as np

from hil.reading import Mark, Reading
from hil.results.folder import RunFolder
from hil.results.plot import plot_capture
from hil.results.record import (
    CaptureFile,
    InstrumentRecord,
    Measurement,
    RunRecord,
    Statement,
    StationRecord,
    SuiteRecord,
    TestRecord,
)
from hil.signals import Capture, Trace
from hil.signals.store import save_capture
from hil.spec import Limit, Verdict


def station(name="bench-1", *, simulated=False, serial="D-1", **more):
    instruments = [
        InstrumentRecord("smu", "keithley_2450", "Keithley", "2450", "S-77", "1.7", "2031-05-01"),
        InstrumentRecord("dut", "service_port", "Acme", "Charger", serial, "fw-9"),
    ]
    return StationRecord(name, "bench.toml", simulated, instruments, **more)


def record(key, verdict, on="bench-1", message="", **more):
    message = message or ("" if verdict == "pass" else f"because of {verdict}")
    name = f"test_demo.py::test_{key[-1].lower()}"
    return TestRecord(name, "demo", on, [key], Verdict(verdict), message, **more)


def volts(name, value, *, uncertainty=0.001, low=3.6, high=3.8, case=""):
    """A measurement, judged by a limit of the spec."""
    limit = Limit(name, "V", -math.inf if low is None else low, high)
    return Measurement.judged(limit, Reading(value, uncertainty, "V"), case, "spec")


def store(folder, day, tests, stations=None, *, text="Says so", finished=True, **more):
    """A run of the suite `demo`, whose spec has T-A to T-F."""
    stations = stations or [station()]
    stated = {f"T-{letter}": Statement("Demo", text) for letter in "ABCDEF"}
    suites = [SuiteRecord("demo", "Demo", "5eed" * 16, stated)]
    started = f"2030-01-{day:02d}T02:00:00+00:00"
    folder.mkdir(parents=True)
    run = RunRecord(started=started, stations=stations, suites=suites, **more)
    kept = RunFolder(folder, run, tests)
    if finished:
        kept.close(finished=True)
    return run


def results_in(report):
    """Allure's own data on each test, by name."""
    page = report.read_text(encoding="utf-8")
    packed = re.findall(r'd\("data/test-results/[^"]+","([^"]+)"\)', page)
    found = [json.loads(base64.b64decode(each)) for each in packed]
    assert not any(each["isRetry"] for each in found)
    assert len({each["name"] for each in found}) == len(found)
    return {each["name"]: each for each in found}


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def creeping(folder, days, on="bench-1", step=0.008):
    """A run a day in which `level` rises toward its limit, and `steady` stays."""
    for day in days:
        noise = 0.0005 * (-1) ** day
        taken = [
            Measurement(name, value + noise, 0.001, "V", 3.6, 3.8, Verdict.PASS)
            for name, value in {"level": 3.7 + step * day, "steady": 3.7}.items()
        ]
        tests = [record("T-A", "pass", on, measurements=taken)]
        store(folder / f"night-{day}", day, tests, [station(on)])


def captured(folder, stem, count, name="v"):
    """Store a capture of 10 µs samples, in which one sample at 60 % fails a limit of ±1 V."""
    samples = np.random.default_rng(1).normal(0, 0.01, count).astype("f4")
    samples[count * 3 // 5] = 2.5
    fast = Trace(name, "V", samples, 1e-5)
    capture = Capture((fast, Trace("slow", "A", np.zeros(count // 100, "f4"), 1e-3)))
    peak = Measurement(f"peak of {name}", 2.5, 0.01, "V", -1.0, 1.0, Verdict.FAIL)
    files = CaptureFile("glitch", f"captures/{stem}.npz", f"captures/{stem}.png")
    (folder / "captures").mkdir(exist_ok=True)
    save_capture(capture, folder / files.samples)
    marks = [Mark(0, name, 0.0, 2.5, fast.end)]
    plot_capture(capture, "glitch", [(peak, marks)], folder / files.plot, simulated=False)
    return files
