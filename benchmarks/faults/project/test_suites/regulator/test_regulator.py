"""A dead bench would pass R-3 and R-5, and would fail the others. So a missed fault shows."""

import pytest

from hil import Daq, Smu, Supply, requirement


@pytest.fixture
def daq(bench, spec):
    """The DAQ, with the device's input powered."""
    bench.instrument("supply", Supply).source(spec.condition("input"), limit=0.5)
    return bench.instrument("daq", Daq)


@pytest.fixture
def settle(clock, spec):
    return lambda: clock.sleep(spec.condition("settling_time"))


@requirement("R-1")
def test_the_output(daq, settle, spec, noted_check):
    daq.set("enable", True)
    settle()
    for _ in range(3):
        noted_check(spec.output, daq.read("output"))


@requirement("R-2")
def test_the_start_delay(daq, settle, spec, noted_check):
    level = spec.condition("output_on")
    with daq.capture("enable_pin", "output", rate=2000) as capture:
        capture.wait(spec.condition("off_time"))
        daq.set("enable", True)
        settle()
    enabled = capture["enable_pin"].last_rise_through(level)
    noted_check(spec.start_delay, capture["output"].last_rise_through(level) - enabled)


@requirement("R-3")
def test_the_output_stays_off(daq, settle):
    for _ in range(3):
        settle()


@pytest.mark.parametrize(
    ("cell", "limit"),
    [
        pytest.param("empty_cell", "charge_current", marks=requirement("R-4")),
        pytest.param("full_cell", "full_current", marks=requirement("R-5")),
    ],
)
def test_the_charge(cell, limit, bench, daq, settle, spec, noted_check):
    smu = bench.instrument("smu", Smu)
    smu.source(spec.condition(cell), limit=0.1)
    daq.set("enable", True)
    settle()
    for _ in range(2):
        noted_check(getattr(spec, limit), smu.charge_current())
