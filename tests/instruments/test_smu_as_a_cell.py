"""An SMU that plays a cell takes its full limit, and still resolves an idle current."""

from itertools import permutations

import pytest

from hil.errors import Inconclusive
from tests.instruments.emulated import emulated

KINDS = ["keithley_2450", "keithley_2450 with early firmware", "keithley_2400"]
every_smu = pytest.mark.parametrize("kind", KINDS)


def cell(kind, limit, drain=0.0, seed=0, **keys):
    bench = emulated(kind.split()[0], seed, **keys)
    bench.emulator.has_rebound = "early" not in kind
    bench.driver.source(3.7, limit=limit)
    bench.wire(lambda volts: drain)
    return bench


def after_each_message(bench):
    """Collect what the terminals do whenever the instrument waits for the computer."""
    seen, receive = [], bench.emulator.receive

    def spy(data):
        answer = receive(data)
        seen.append(bench.terminals.setting)
        return answer

    bench.emulator.receive = spy
    return seen


@pytest.mark.parametrize(
    ("model", "limit", "floor"),
    [("keithley_2450", ":SOUR:VOLT:ILIM", 1.05e-8), ("keithley_2400", ":SENS:CURR:PROT", 1.05e-6)],
)
def test_the_emulator_in_autorange_takes_next_to_nothing_after_an_idle_reading(model, limit, floor):
    bench = emulated(model)
    bench.tell(f":SOUR:VOLT 3.7;{limit} 0.5;:OUTP ON;:READ?")
    bench.wire(lambda volts: -0.3 if volts < 4.2 else 0)
    assert -bench.terminals.amps.value == pytest.approx(floor, rel=0.02)
    bench.tell(":READ?")
    assert bench.terminals.amps.value == -0.3


@every_smu
@pytest.mark.parametrize("limit", [1e-3, 0.02, 0.1, 0.5])
def test_no_reading_leaves_the_cell_below_its_limit(kind, limit):
    bench = cell(kind, limit)
    seen = after_each_message(bench)
    for read in bench.driver.current, bench.driver.voltage, bench.driver.charge_current:
        read()
    assert min(setting.takes for setting in seen) > 0.97 * limit
    bench.wire(lambda volts: -0.9 * limit if volts < 4.2 else 0)
    assert bench.terminals.volts.value == pytest.approx(3.7, abs=0.01)


@every_smu
def test_only_an_idle_current_reading_ever_leaves_the_range_and_then_by_one_step(kind):
    bench = cell(kind, 0.5, drain=3e-4)
    changes = bench.wire(lambda volts: 3e-4)
    bench.driver.voltage()
    bench.driver.charge_current()
    assert changes == []
    bench.driver.current()
    assert min(setting.takes for setting in changes) > 0.1
    changes = bench.wire(lambda volts: 0.01)
    bench.driver.current()
    assert changes == []


@every_smu
def test_without_autorange_it_never_leaves_the_range(kind):
    bench = cell(kind, 0.5, autorange=False)
    changes = bench.wire(lambda volts: 3e-4)
    assert bench.driver.current().uncertainty >= 5e-4
    assert changes == []


@every_smu
@pytest.mark.parametrize(
    ("limit", "drain", "bound"), [(0.5, 3e-4, 7e-6), (0.1, 2e-6, 7e-7), (1e-4, 2e-6, 7e-9)]
)
def test_an_idle_current_is_resolved(kind, limit, drain, bound):
    for seed in range(8):
        reading = cell(kind, limit, drain, seed).driver.current()
        assert abs(reading.value - drain) <= reading.uncertainty < bound


@every_smu
def test_a_new_limit_never_passes_outside_the_old_and_the_new(kind):
    bench = cell(kind, 0.5)
    for old, new in permutations([2e-5, 1e-3, 0.02, 0.1, 0.5], 2):
        bench.driver.source(3.7, limit=old)
        changes = bench.wire(lambda volts: 0.0)
        bench.driver.source(3.7, limit=new)
        assert changes[-1].takes == pytest.approx(new, rel=0.03)
        for setting in changes:
            assert setting.level == pytest.approx(3.7, abs=0.01)
            assert 0.97 * min(old, new) < setting.takes < 1.03 * max(old, new)


@every_smu
@pytest.mark.parametrize("charge", [0.3, 0.6])
def test_a_charge_that_starts_between_the_two_readings_is_read_in_full(kind, charge):
    bench = cell(kind, 0.5)
    receive = bench.emulator.receive

    def start_charging(data):
        if b"AUTO ON" in data:
            bench.wire(lambda volts: -charge if volts < 4.2 else 0)
        return receive(data)

    bench.emulator.receive = start_charging
    if charge < 0.5:
        assert bench.driver.current().value == pytest.approx(-charge, abs=2e-3)
    else:
        with pytest.raises(Inconclusive, match="limit of 500 mA"):
            bench.driver.current()


@pytest.mark.parametrize("kind", ["keithley_2450", "keithley_2460", "keithley_2400"])
def test_the_current_at_the_limit_is_measured_only_when_asked_for(kind):
    bench = emulated(kind)
    bench.driver.source(3.7, limit=0.13, expect_limit=True)
    bench.wire(lambda volts: (volts - 4.2) / 0.01)
    with pytest.raises(Inconclusive):
        bench.driver.charge_current()
    amps = bench.driver.actual_charge_current()
    assert amps.low <= -bench.terminals.amps.value <= amps.high
    assert amps.uncertainty < 1e-3
