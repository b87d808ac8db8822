"""Every driver notices a hand on its panel, whatever the test does next."""

import pytest

from hil.errors import BenchError, Disturbed, Inconclusive
from hil.sim.labjack.registers import ADDRESSES
from tests.instruments.daq_bench import make_bench
from tests.instruments.emulated import drivers_of, emulated, running

PANEL = {
    "rigol_dp832": [":SOUR1:VOLT 1", ":SOUR1:VOLT 4.98", ":SOUR1:CURR 3", ":OUTP CH1,OFF"],
    "keithley_2450": [
        ":SOUR:VOLT 4.99",
        ":SOUR:VOLT:ILIM 0.4",
        ":SOUR:FUNC CURR;:OUTP ON",
        ":SENS:CURR:NPLC 0.01",
        ":SENS:CURR:RANG:AUTO ON",
    ],
    "keithley_2400": [":SOUR:VOLT 1", ":SENS:CURR:PROT 0.4", ":SYST:RSEN ON;:OUTP ON"],
    "rigol_dl3021": [":SOUR:CURR 0.5", ":SOUR:FUNC RES;:SOUR:INP ON", ":SOUR:CURR:VON 20"],
    "siglent_sdl1020x": [":CURR:LEV:IMM 0.5", ":FUNC VOLT;:INP:STAT ON", ":SHOR:STAT ON"],
    "keithley_2460": [":SOUR:VOLT 4.99", ":SOUR:VOLT:ILIM 0.4", ":SOUR:FUNC CURR;:OUTP ON"],
    "keysight_e36313a": ["VOLT 1,(@1)", "VOLT 4.98,(@1)", "CURR 3,(@1)", "OUTP 0,(@1)"],
    "korad_ka3005p": ["VSET1:01.00", "VSET1:04.98", "ISET1:3.000", "OUT0"],
}


def set_again(it):
    it.constant_current(2) if it.role == "load" else it.source(3, limit=0.05)


def change_mode(it):
    it.constant_resistance(50) if it.role == "load" else it.source(1, limit=1)


NEXT = [lambda it: None, lambda it: it.off(), set_again, change_mode]


def test_every_source_and_load_is_listed():
    assert set(PANEL) == set(drivers_of("supply", "smu", "load"))


@pytest.mark.parametrize(("model", "hand"), [(m, hand) for m in PANEL for hand in PANEL[m]])
def test_a_changed_setting_is_found_whatever_follows(model, hand):
    for step in NEXT:
        bench = running(model)
        if model == "korad_ka3005p":  # It has no terminator and no error queue, and needs a pause.
            bench.clock.block(0.2)
            bench.emulator.receive(hand.encode())
            bench.clock.block(0.2)
        else:
            bench.tell(hand)
            assert bench.emulator.errors == []
        with pytest.raises(Disturbed):
            step(bench.driver)
            bench.driver.confirm()


@pytest.mark.parametrize("model", PANEL)
def test_an_untouched_instrument_confirms_whatever_follows(model):
    it = running(model).driver
    for step in [*NEXT, set_again, *NEXT[::-1], set_again]:
        step(it)
        it.confirm()
    assert it.current().valid


def test_an_output_that_the_test_turned_off_must_stay_off():
    bench = running("rigol_dp832")
    bench.driver.off()
    bench.tell(":OUTP CH1,ON")
    with pytest.raises(Disturbed, match="it is on"):
        bench.driver.source(3, limit=1)


@pytest.mark.parametrize(("model", "most"), [("keithley_2450", 10), ("rigol_dp832", 9)])
def test_a_new_level_costs_few_exchanges(model, most):
    bench = running(model)
    bench.driver.source(4, limit=0.5)
    assert len(bench.sent()) <= most


@pytest.mark.parametrize("model", drivers_of("supply", "smu"))
@pytest.mark.parametrize("expected", [False, True])
def test_a_current_limit_is_remembered_after_the_output_goes_off(model, expected):
    bench = running(model)
    bench.driver.source(5, limit=0.5)
    assert not bench.driver._doubts
    bench.driver.source(5, limit=0.02, expect_limit=expected)
    bench.driver.off()
    found = [doubt for doubt in bench.driver._doubts if isinstance(doubt, Inconclusive)]
    assert ["limit of 20 mA" in str(doubt) for doubt in found] == [True] * (not expected)


@pytest.mark.parametrize(
    "hand",
    [
        lambda device: device.exchange([(ADDRESSES["FIO0"], 0)]),
        lambda device: device.exchange([(ADDRESSES["FIO0"], None)]),  # Reading makes it an input.
        lambda device: device.exchange([(ADDRESSES["EIO1"], 0)]),  # The test never closed this.
        lambda device: device.exchange([(ADDRESSES["DAC0"], 1.05)]),
    ],
)
@pytest.mark.parametrize("step", [lambda daq: daq.confirm(), lambda daq: daq.set("relay", False)])
def test_a_relay_or_a_dac_that_moved_is_found(hand, step):
    bench = make_bench()
    bench.daq.make_safe()
    bench.daq.set("relay", True)
    bench.daq.set("gap", 0.004)
    bench.daq.confirm()
    hand(bench.device)
    with pytest.raises(Disturbed, match=r"outputs\.\w+ changed"):
        step(bench.daq)


every_chamber = pytest.mark.parametrize("model", drivers_of("chamber"))
STOPS = {
    "espec": lambda emulator: emulator.receive(b"MODE,STANDBY\r\n"),
    "watlow_f4": lambda emulator: emulator.words.update({200: 2}),
    "watlow_f4t": lambda emulator: emulator.words.update({2730: 62}),
}


@every_chamber
def test_a_changed_set_point_is_found_before_the_next(model):
    bench = running(model)
    type(bench.driver)(bench.driver.context, bench.driver.options).set_temperature(40.5)
    with pytest.raises(Disturbed, match=r"set point is 40\.5"):
        bench.driver.set_temperature(30)


@every_chamber
def test_a_stopped_chamber_is_found_before_it_has_drifted(model):
    bench = running(model)
    STOPS[model](bench.emulator)
    with pytest.raises(Disturbed, match="stopped following"):
        bench.driver.confirm()


@every_chamber
def test_a_chamber_that_leaves_its_temperature_is_found(model):
    bench = emulated(model)
    bench.driver.soak(50, hold=180)
    bench.emulator.chamber.regulate(46)  # The door is ajar.
    bench.clock.sleep(120)
    with pytest.raises(Disturbed, match="nearer to 50"):
        bench.driver.confirm()


def test_small_steps_do_not_hide_a_chamber_that_has_stalled():
    bench = emulated("watlow_f4t")
    bench.emulator.chamber.regulate = lambda set_point: None
    with pytest.raises(BenchError, match="has had time"):
        for step in range(100):
            bench.driver.set_temperature(23 + step / 10)
            bench.clock.sleep(6)


@pytest.mark.parametrize(("stated", "true"), [(3, 3), (3, 1.6), (3, 10), (15, 15), (1, 3)])
def test_a_working_chamber_confirms_all_along_its_way(stated, true):
    bench = emulated("watlow_f4t", ramp=f"{stated} K/min", wired_as={"ramp": true / 60})
    legs = [(60, 200), (-10, 100), (24, 900), (50, 20), (51, 1500), (0, 2400)]
    for celsius, seconds in legs:
        bench.driver.set_temperature(celsius)
        for _ in range(20):
            bench.clock.sleep(seconds / 20)
            bench.driver.confirm()
    for celsius in (30, 10):
        bench.driver.ramp_to(celsius)
        for _ in range(20):
            bench.clock.sleep(3)
            bench.driver.confirm()
    assert bench.driver.temperature().value == pytest.approx(10, abs=1)
