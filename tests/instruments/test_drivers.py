"""What every SCPI driver must do beyond the conformance suite, then each model's own exchanges."""

import pytest

from hil.errors import BenchError, InputError
from hil.files import validate
from hil.instruments.drivers import find_driver
from hil.sim.emulator import Answer
from tests.instruments.emulated import drivers_of, emulated, running, with_terminators

ELECTRICAL = with_terminators(drivers_of("smu", "load", "supply"))
every_model = pytest.mark.parametrize("model", ELECTRICAL)


def answer_with(bench, query, reply):
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: Answer(reply) if data.startswith(query) else real(data)


@every_model
@pytest.mark.parametrize(
    ("reply", "complaint"),
    [
        (b"9.9E+37\n", "overflowed"),
        (b"-9.91e37\n", "overflowed"),
        (b"1e999\n", "overflowed"),
        (b"nan\n", "not a number"),
        (b"1,2\n", "2 numbers"),
        (b"\n", "an empty line"),
        (b"\xff\xfe\n", "not text"),
        (b"", "no answer .* within 2 s"),
    ],
)
def test_a_bad_reading_is_the_benchs_fault(model, reply, complaint):
    bench = running(model)
    if model == "keithley_2400" and complaint == "overflowed":
        reply = reply.replace(b"\n", b",0.05,22532\n")
    answer_with(bench, (b":READ?", b":MEAS", b"MEAS"), reply)
    with pytest.raises(BenchError, match=complaint) as caught:
        bench.driver.voltage()
    assert "`:READ?" in str(caught.value) or "MEAS:VOLT" in str(caught.value)
    assert bench.driver.is_on()


@pytest.mark.parametrize("model", ["keithley_2450", "rigol_dp832"])
def test_a_setting_that_is_ignored_or_reported_is_an_error(model):
    bench = running(model)
    answer_with(bench, (b":SOUR:VOLT 4", b":SOUR1:VOLT 4"), b"")
    with pytest.raises(BenchError, match="should read 4"):
        bench.driver.source(4, limit=0.5)
    bench.tell(":NONSENSE")
    with pytest.raises(BenchError, match="-113"):
        bench.driver.source(3, limit=0.5)


def check_readings(bench, sign=1):
    """The share of its uncertainty that each reading's error takes."""
    shares = []
    for _ in range(5):
        for reading, true in (
            (bench.driver.voltage(), bench.terminals.volts.value),
            (bench.driver.current(), sign * bench.terminals.amps.value),
        ):
            shares.append(abs(reading.value - true) / reading.uncertainty)
    return shares


@pytest.mark.parametrize("model", drivers_of("smu"))
@pytest.mark.parametrize("autorange", [True, False])
def test_smu_errors_are_real_and_within_the_stated_uncertainty(model, autorange):
    shares = []
    for seed in range(60 if model == "keithley_2450" else 12):
        bench = emulated(model, seed, autorange=autorange)
        for amps in 0, 2e-6, -8e-5, 7e-4, -1e-2, 1.06e-2, -0.09, 0.9:
            bench.terminals.changed = lambda: None
            bench.driver.source(4.2, limit=max(2e-5, 1.1 * abs(amps)))
            bench.wire(lambda volts, amps=amps: amps)
            shares += check_readings(bench)
            assert bench.terminals.volts.value == pytest.approx(
                4.2, abs=3.24e-3 if "2400" in model else 3.03e-3
            )
    assert 0.7 < max(shares) <= 1


def test_load_and_supply_errors_are_real_and_within_the_stated_uncertainty():
    of_load, of_supply = [], []
    for seed in range(60):
        load, supply = running("rigol_dl3021", seed), running("rigol_dp832", seed)
        for verb, level in ("draw", 0.01), ("draw", 5), ("hold", 8.9), ("resist", 20):
            getattr(load.driver, verb)(level)
            of_load += check_readings(load, -1)
        for volts, limit in (0, 1), (12.6, 3), (30, 0.1):
            supply.driver.source(volts, limit=limit)
            of_supply += check_readings(supply)
    assert 0.7 < max(of_load) <= 1
    assert 0.7 < max(of_supply) <= 1


def test_smu_exchange_from_power_up():
    bench = emulated("keithley_2450", four_wire=True, high_capacitance=True, terminals="rear")
    bench.driver.connect()
    assert bench.sent() == ["*IDN?", "*LANG?"]
    bench.driver.source(3.7, limit=0.2)
    assert bench.settings() == [
        ":OUTP:VOLT:SMOD HIMP",
        ":OUTP:CURR:SMOD HIMP",
        ":ROUT:TERM REAR",
        ":SENS:CURR:RSEN ON",
        ":SOUR:VOLT:HIGH:CAP ON",
        ":SOUR:VOLT:RANG 20",
        ":SENS:CURR:RANG:AUTO:REB ON",
        ":SOUR:VOLT 3.7",
        ":SENS:CURR:RANG:AUTO ON;:SOUR:VOLT:ILIM 0.2;:SENS:CURR:RANG 1",
        ":SENS:CURR:RANG:AUTO:LLIM 0.1",
        ":OUTP ON",
    ]
    bench.driver.voltage()
    assert bench.sent() == [":OUTP?", ':READ? "defbuffer1",SOUR']


def test_smu_that_is_on_changes_only_what_differs_and_the_lower_limit_holds_between():
    bench = running("keithley_2450")
    seen = bench.wire(lambda volts: 0.0)
    bench.driver.source(5.0, limit=0.5)
    assert bench.settings() == []
    bench.driver.source(4.1, limit=0.2)
    assert bench.settings() == [":SOUR:VOLT:ILIM 0.2", ":SOUR:VOLT 4.1"]
    bench.driver.source(4.2, limit=1)
    assert bench.settings() == [":SOUR:VOLT 4.2", ":SOUR:VOLT:ILIM 1"]
    assert min(setting.level for setting in seen) > 4


@pytest.mark.parametrize(
    "left",
    [
        ":SOUR:VOLT 3.7",
        ":SOUR:VOLT 100",
        ":SOUR:FUNC CURR;CURR 1e-3",
        ":SOUR:VOLT 3;:SENS:CURR:RSEN ON;REL 1;REL:STAT ON;:SENS:FUNC 'VOLT'",
    ],
)
def test_smu_left_on_by_others_never_passes_through_zero_volts(left):
    for action in lambda smu: smu.make_safe(), lambda smu: smu.source(4, limit=0.1):
        bench = emulated("keithley_2450")
        assert bench.tell(f"{left};:OUTP ON;:OUTP?") == "1"
        seen = bench.wire(lambda volts: volts / 1000)
        action(bench.driver)
        assert seen
        assert all(setting.mode == "open" or setting.level > 2 for setting in seen)
    assert bench.driver.current().value == pytest.approx(4e-3, rel=0.01)


def test_smu_refuses_another_command_set_and_a_protection_that_would_clamp():
    bench = emulated("keithley_2450")
    bench.tell(":SOUR:VOLT:PROT PROT2")
    with pytest.raises(BenchError, match="down to 2 V"):
        bench.driver.source(3.7, limit=0.1)
    bench.emulator.language = "TSP"
    with pytest.raises(BenchError, match="command set is TSP"):
        bench.driver.connect()


def test_load_stays_on_within_a_range_and_is_off_while_that_changes():
    bench = running("rigol_dl3021")
    bench.driver.constant_current(2)
    assert bench.settings() == [":SOUR:CURR 2"]
    assert bench.driver.current().uncertainty == pytest.approx(3e-3, rel=0.01)
    bench.driver.constant_current(5)
    assert bench.settings() == [
        ":SOUR:INP OFF",
        ":SOUR:FUNC:MODE FIX",
        ":SOUR:FUNC CURR",
        ":SOUR:CURR:RANG 40",
        ":SOUR:CURR 5",
        ":SOUR:INP ON",
    ]
    assert bench.driver.current().uncertainty == pytest.approx(22.5e-3, rel=0.01)


def test_load_undoes_what_others_left():
    bench = emulated("rigol_dl3021")
    bench.wire(lambda volts: (volts - 9) / 0.1)
    bench.tell(":CURR:VON 20;ILIM 0.1;:FUNC:MODE BATT")
    bench.driver.constant_current(1)
    assert bench.driver.current().value == pytest.approx(1, abs=5e-3)


def test_supply_touches_only_its_channel():
    bench = emulated("rigol_dp832", channel=2, over_voltage="13 V")
    bench.tell(":APPL CH1,5,1;:OUTP CH1,ON")
    bench.driver.source(12, limit=1)
    assert bench.terminals.volts.value == pytest.approx(12, abs=0.026)
    bench.driver.off()
    assert bench.settings() == [
        ":OUTP:OVP:VAL CH2,13",
        ":OUTP:OVP CH2,ON",
        ":SOUR2:CURR 1",
        ":SOUR2:VOLT 12",
        ":OUTP CH2,ON",
        ":OUTP CH2,OFF",
    ]
    assert bench.rig.terminals("it.1").volts.value == pytest.approx(5, abs=0.023)


def test_supply_that_tripped_says_so_and_can_start_again():
    bench = running("rigol_dp832", over_current="200 mA")
    bench.wire(lambda volts: volts / 10)
    with pytest.raises(BenchError, match="tripped protection"):
        bench.driver.voltage()
    bench.driver.source(1, limit=0.5)
    assert bench.driver.current().value == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    ("model", "keys", "complaint"),
    [
        ("rigol_dp832", {"channel": 4}, "channel: "),
        ("rigol_dp832", {"channel": 3, "over_voltage": "6 V"}, "over_voltage: channel 3"),
        ("keithley_2450", {"fourwire": True}, "Did you mean 'four_wire'"),
        ("keithley_2450", {"address": "TCPIP::smu::5025"}, "TCPIP0::smu::5025::SOCKET"),
        ("watlow_f4t", {"address": "TCPIP0::oven::502::SOCKET"}, "host:502"),
        ("watlow_f4t", {"address": "oven:70000"}, "no port 70000"),
    ],
)
def test_bad_options_are_refused_with_the_mend(model, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        validate(find_driver(model).options_table, {"address": "GPIB0::1", **keys}, "bench.toml")
