"""An SMU's current log shows short pulses, and its bounds hold the truth."""

import numpy as np
import pytest

from hil import Smu
from tests.instruments.emulated import emulated

pytestmark = pytest.mark.parametrize("model", ["keithley_2450", "keithley_2400"])


def cell(model):
    bench = emulated(model)
    bench.driver.source(3.7, limit=0.5)
    return bench


def charge(bench, amps):
    bench.wire(lambda volts: -amps if volts < 4.2 else 0)


@pytest.mark.parametrize("width", [0.015, 0.1])
def test_a_pulse_in_a_burst_is_seen_at_any_phase_and_at_its_time(model, width):
    bench = cell(model)
    for delay in np.linspace(0.2, 0.221, 8):
        rise = bench.clock.now() + delay
        bench.rig.timeline.timer(lambda: charge(bench, 0.3)).start_at(rise)
        bench.rig.timeline.timer(lambda: charge(bench, 0)).start_at(rise + width)
        log = bench.driver.log_charge_current(0.44)
        seen = log.lows > 0
        assert log.lows.max() > 0.09
        assert np.all((log.ends[seen] > rise) & (log.starts[seen] < rise + width))


@pytest.mark.parametrize("seconds", [0, 3])
def test_the_bounds_hold_the_current_and_the_settings_are_kept(model, seconds):
    bench = cell(model)
    charge(bench, 0.2)
    before = dict(bench.emulator.state)
    log = bench.driver.log_charge_current(seconds)
    assert np.all((log.lows <= 0.2) & (log.highs >= 0.2) & (log.highs - log.lows < 0.003))
    assert (len(log.lows) == 1) == (seconds == 0)
    assert bench.emulator.state == before
    assert max(len(text) for _, text in bench.log) < 200
    charge(bench, 0.8)
    log = bench.driver.log_charge_current(seconds)
    assert np.all((log.lows == -np.inf) & (log.highs == np.inf))


def test_one_reading_takes_one_exchange(model):
    bench = cell(model)
    bench.sent()
    bench.driver.log_charge_current(0)
    assert len(bench.sent()) == 1


def test_background_tasks_keep_running(model):
    bench, runs = cell(model), []
    runs.append(bench.clock.now())
    with bench.clock.background_task(lambda: runs.append(bench.clock.now())):
        bench.driver.log_charge_current(5)
    assert np.diff([*runs, bench.clock.now()]).max() < 2


def test_a_driver_with_no_buffer_is_polled(model, monkeypatch):
    bench = cell(model)
    monkeypatch.setattr(type(bench.driver), "_log_burst", Smu._log_burst)
    charge(bench, 0.2)
    bench.rig.timeline.timer(lambda: charge(bench, 0.8)).start(0.5)
    log = bench.driver.log_charge_current(1)
    assert 0.19 < log.lows[0] <= 0.2 <= log.highs[0] < 0.21
    assert (log.lows[-1], log.highs[-1]) == (-np.inf, np.inf)
