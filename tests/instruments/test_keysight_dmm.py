"""The Keysight meters' driver, against its emulators."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from hil.errors import BenchError, Disturbed, NotTestable
from hil.instruments import Signal
from hil.sim.emulator import Answer
from tests.instruments.emulated import emulated

both = pytest.mark.parametrize("model", ["keysight_34461a", "keysight_34465a"])


def meter(model="keysight_34461a", seed=0, *, volts=4.2, amps=0.05, **keys):
    bench = emulated(model, seed, **keys)
    bench.rig.net("it.voltage").set(volts)
    bench.rig.net("it.current").set(amps)
    bench.driver.connect()
    bench.driver.make_safe()
    return bench


def holds(reading, true):
    return reading.valid and reading.low <= true <= reading.high


def shunts(bench):
    """Every resistance that the meter puts into the circuit from now on."""
    control = bench.rig.control("it.shunt")
    seen = [control.value]
    control.watch(lambda: seen.append(control.value))
    return seen


@pytest.mark.parametrize(
    ("model", "keys", "quantity", "true", "largest", "expected"),
    [  # Worked by hand from the data sheet.
        ("keysight_34461a", {}, "voltage", 4.2, None, 147e-6 + 50e-6),
        ("keysight_34461a", {}, "voltage", 4.2, 20, 189e-6 + 600e-6),
        ("keysight_34465a", {}, "voltage", 4.2, 5, 126e-6 + 40e-6),
        ("keysight_34461a", {}, "current", 0.05, None, 100e-6 + 600e-6),
        ("keysight_34461a", {"current_range": "60 mA"}, "current", 0.05, None, 25e-6 + 5e-6),
        ("keysight_34465a", {}, "current", -0.5, 1, 400e-6 + 100e-6),
        ("keysight_34461a", {"current_terminal": "10 A"}, "current", 0.5, 1, 0.6e-3 + 1e-3),
        ("keysight_34461a", {"current_terminal": "10 A"}, "current", 7, None, 9.4e-3 + 4e-3),
        ("keysight_34461a", {}, "resistance", 470, None, 0.047 + 0.01 + 0.2),
    ],
)
def test_the_uncertainty_is_the_data_sheets(model, keys, quantity, true, largest, expected):
    bench = meter(model, **keys)
    bench.rig.net(f"it.{quantity}").set(true)
    reading = getattr(bench.driver, quantity)(largest)
    assert reading.uncertainty == pytest.approx(expected, rel=5e-3)
    assert holds(reading, true)


@both
def test_every_range_holds_the_truth(model):
    bench = meter(model, 3)
    for quantity, ranges in bench.driver.ranges.items():
        for full_scale in ranges:
            for true in (0.001 * full_scale, 0.95 * full_scale):
                bench.rig.net(f"it.{quantity}").set(true)
                assert holds(getattr(bench.driver, quantity)(full_scale), true)


@both
def test_what_others_left_does_not_reach_a_reading(model):
    bench = meter(model)
    bench.tell(":VOLT:NPLC 0.02;ZERO:AUTO 0;:VOLT:RANG 0.1;NULL 1;NULL:VAL 1;:VOLT:IMP:AUTO 1")
    bench.tell(":CALC:SCAL 1;SCAL:GAIN 2;:SAMP:COUN 5;:TRIG:DEL 9;SOUR BUS;:INIT")
    bench.tell(":VOLT:APER 0.001")  # For a 34461A, an error in its queue.
    began = bench.clock.now()
    assert holds(bench.driver.voltage(), 4.2)
    assert 0.4 < bench.clock.now() - began < 0.6
    assert bench.tell(":VOLT:NPLC?;ZERO:AUTO?;:VOLT:IMP:AUTO?") == "+1.00000000E+01;1;0"
    began = bench.clock.now()
    bench.driver.voltage()
    assert 0.4 < bench.clock.now() - began <= bench.driver.reading_time


@pytest.mark.parametrize(
    "change",
    [
        ":VOLT:NPLC 1",
        ":VOLT:ZERO:AUTO OFF",
        ":VOLT:RANG 100",
        ":VOLT:RANG:AUTO ON",
        ":VOLT:NULL ON",
        ":CALC:SCAL ON",
        ':FUNC "VOLT:AC"',
        ":CURR:RANG 1e-3",
        "*RST",
    ],
)
@pytest.mark.parametrize("then", [lambda it: it.voltage(10), lambda it: it.current(), "confirm"])
def test_a_change_from_the_panel_is_a_bench_error(change, then):
    bench = meter()
    bench.driver.current()
    bench.driver.voltage(10)
    bench.tell(change)
    with pytest.raises(Disturbed, match="a setting changed during the test"):
        bench.driver.confirm() if then == "confirm" else then(bench.driver)
    assert holds(bench.driver.voltage(10), 4.2)


def test_the_front_rear_switch_is_checked_before_and_during_a_test():
    bench = meter()
    bench.driver.voltage()
    bench.emulator.terminals = "REAR"
    with pytest.raises(Disturbed, match="ROUT:TERM"):
        bench.driver.voltage()
    with pytest.raises(BenchError, match="Front/Rear switch reads REAR"):
        bench.driver.voltage()
    assert holds(meter(terminals="rear").driver.voltage(), 4.2)


@pytest.mark.parametrize("volts", [1.3, -1.3])
def test_an_overload_is_bounded_on_one_side_only(volts):
    reading = meter(volts=volts).driver.voltage(1)
    assert not reading.valid
    assert reading.low <= volts <= reading.high
    assert not reading.low <= 0.99 * math.copysign(1, volts) <= reading.high


@pytest.mark.parametrize("reply", [b"9.91E37", b"9.9E37", b"42.0", b"4.2,4.2", b"ovld"])
def test_a_reply_that_the_range_cannot_give_is_a_bench_error(reply):
    bench = meter()
    bench.driver.voltage()
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: Answer(reply + b"\n") if b"FETC" in data else real(data)
    with pytest.raises(BenchError):
        bench.driver.voltage()


def test_a_lost_trigger_never_gives_the_last_reading_again():
    bench = meter()
    bench.driver.voltage(10)
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: Answer() if b"INIT" in data else real(data)
    with pytest.raises(BenchError, match="no answer"):
        bench.driver.voltage(10)


def test_an_error_in_the_queue_spoils_one_reading():
    bench = meter()
    bench.driver.voltage()
    bench.tell(":SYST:REM")
    with pytest.raises(BenchError, match="-113"):
        bench.driver.voltage()
    assert holds(bench.driver.voltage(), 4.2)


def test_a_setting_that_is_ignored_is_noticed():
    bench = meter()
    bench.tell(":VOLT:NPLC 1")
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: Answer() if b"NPLC 10" in data else real(data)
    with pytest.raises(BenchError, match=r"NPLC\?` reads \+1.0+E\+00 and should read 10"):
        bench.driver.voltage()


@both
@pytest.mark.parametrize("chosen", [None, "100 mA", "auto"])
def test_only_autoranging_changes_the_shunt_during_a_taper(model, chosen):
    bench = meter(model, allowed_burden="1 V", **({"current_range": chosen} if chosen else {}))
    seen = shunts(bench)
    for amps in (0.1, 0.02, 2e-3, 5e-5):
        bench.rig.net("it.current").set(amps)
        assert holds(bench.driver.current(), amps)
    assert (len(seen) > 1) == (chosen == "auto")
    assert ["autoranging" in text for text in bench.driver.warnings] == [True] * (chosen == "auto")


def test_a_large_burden_is_warned_of():
    small, large = meter(amps=0.5), meter(amps=0.5, current_terminal="10 A")
    for bench in small, large:
        assert holds(bench.driver.current(), 0.5)
        assert bool(bench.driver.warnings) == (0.5 * shunts(bench)[0] > 0.05)
    assert "670 mΩ in series" in small.driver.warnings[0]
    assert not large.driver.warnings


def test_the_safe_state_takes_a_large_shunt_and_a_test_current_away():
    bench = meter(amps=5e-5)
    bench.driver.current(1e-4)
    seen = shunts(bench)
    bench.driver.make_safe()
    assert seen == [110, 0.66]
    bench.driver.resistance()
    assert bench.tell(":FUNC?") == '"VOLT"'
    bench.tell(":CONF:RES")
    bench.driver.make_safe()
    assert bench.tell(":FUNC?") == '"VOLT"'


def test_a_range_that_it_lacks_is_not_testable_and_nonsense_is_refused():
    bench = meter()
    bench.sent()
    with pytest.raises(NotTestable, match="measures up to 3 A, and the test needs 5 A"):
        bench.driver.current(5)
    for wrong in (0, -1, math.nan, "10 V", True):
        with pytest.raises(BenchError, match="refused the range"):
            bench.driver.voltage(wrong)
    assert not bench.sent()


@pytest.mark.parametrize(("days", "warmer"), [(2, 0), (0, 15)])
def test_an_old_autocalibration_widens_the_uncertainty(days, warmer):
    fresh, old = meter("keysight_34465a"), meter("keysight_34465a")
    old.emulator.days_since_acal, old.emulator.warmer = days, warmer
    reading = old.driver.voltage()
    assert reading.uncertainty > 1.5 * fresh.driver.voltage().uncertainty
    assert holds(reading, 4.2)
    assert ("Run ACAL" in old.driver.warnings[0], fresh.driver.warnings) == (True, [])


def test_it_reads_the_mean_of_a_named_signal_through_its_scale():
    signals = {"pack": Signal(channel="voltage", scale="10 V/V")}
    bench = meter(wired_as={"signals": signals})
    bench.rig.net("pack").set(20)
    bench.rig.net("pack").ripple = lambda times: 3 * np.sin(2 * np.pi * 100 * times)
    assert holds(bench.driver.voltage(), 2.0)


@pytest.mark.parametrize(
    "keys",
    [
        {"current_range": "5 A"},
        {"current_range": "0 A"},
        {"current_range": "1 V"},
        {"current_range": "automatic"},
        {"current_terminal": "1 A"},
        {"current_terminal": "10 A", "terminals": "rear"},
    ],
)
def test_wrong_keys_are_refused(keys):
    with pytest.raises(ValidationError):
        emulated("keysight_34461a", **keys)
