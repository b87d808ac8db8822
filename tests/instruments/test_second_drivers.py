"""The quirks of the Keithley 2400, Siglent SDL1020X-E, Watlow F4 and Espec, from both ends."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import BenchError, Inconclusive
from hil.sim.emulator import Answer
from tests.command import SIM_STATION, run
from tests.instruments.emulated import emulated, running

SMU, LOAD, F4, ESPEC = SECOND = "keithley_2400", "siglent_sdl1020x", "watlow_f4", "espec"


@pytest.mark.parametrize(
    ("chamber", "keys"),
    [(f'"{F4}"\nsensor_input = 2', ["WL-09", "WL-14"]), (f'"{ESPEC}"', ["WL-14"])],
    ids=[F4, ESPEC],
)
def test_the_wireless_suite_passes_on_a_bench_of_these(chamber, keys, tmp_path):
    """WL-09 sets and reads the SMU and the load. WL-14 does so with the chamber."""
    text = SIM_STATION.read_text(encoding="utf-8")
    swaps = {
        '"keithley_2450"': f'"{SMU}"',
        "TCPIP0::smu.invalid::5025::SOCKET": "ASRLsimulated::INSTR",
        '"rigol_dl3021"': f'"{LOAD}"',
        '"watlow_f4t"': chamber,
    }
    for old, new in swaps.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "second.toml").write_text(text, encoding="utf-8")
    chosen = [f"--requirement={key}" for key in keys]
    outcome = run("wireless", "--station", "second.toml", *chosen, "--", "--no-plots", cwd=tmp_path)
    assert outcome.code == 0, outcome.text
    assert [outcome.verdicts[key] for key in keys] == ["pass"] * len(keys)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.sampled_from(SECOND), st.binary())
def test_noise_leaves_an_emulator_listening(model, noise):
    bench = emulated(model)
    bench.serve(noise + b"\r\n")
    assert bench.driver.connect().model


@pytest.mark.parametrize("ending", ["CR", "LF", "CR+LF", "LF+CR"])
def test_2400_works_with_each_serial_terminator(ending):
    bench = running(SMU, address="ASRL1::INSTR", reply_end=ending)
    assert bench.driver.current().value == pytest.approx(0.05, abs=7e-4)
    wanted = ending.replace("+", "").replace("CR", "\r").replace("LF", "\n").encode()
    assert bench.serve(b":OUTP OFF\x03:OUTP?\r") == b"1" + wanted


def test_2400_is_turned_on_by_measure_and_not_by_read():
    bench = emulated(SMU)
    assert (bench.terminals.setting.mode, bench.terminals.setting.level) == ("source", 0)
    assert bench.tell(":SOUR:VOLT 3;:READ?") == ""
    assert bench.tell(":SYST:ERR?").startswith("803")
    volts, _, ohms, _, _ = bench.tell(":MEAS:CURR?").split(",")
    assert (volts, ohms) == ("+3.000000E+00", "+9.910000E+37")
    assert bench.terminals.volts.value == pytest.approx(3, abs=0.003)


def test_2400_never_reports_a_set_value_as_measured():
    bench = running(SMU)
    bench.tell(':SENS:FUNC:OFF "VOLT"')
    with pytest.raises(BenchError, match="not measured"):
        bench.driver.voltage()


def test_2400_clamped_by_its_range_is_inconclusive_and_source_fixes_that():
    bench = running(SMU, autorange=False)
    bench.tell(":SENS:CURR:RANG 0.01")
    assert bench.terminals.amps.value == pytest.approx(0.0105, rel=0.01)
    with pytest.raises(Inconclusive):
        bench.driver.current()
    with pytest.raises(BenchError, match="a setting changed"):
        bench.driver.confirm()
    bench.driver.source(5, limit=0.5)
    assert bench.terminals.amps.value == pytest.approx(0.05, rel=0.01)


@pytest.mark.parametrize(
    "left",
    [
        ":SOUR:VOLT 100",
        ":SOUR:FUNC CURR;CURR 1e-3",
        ":SOUR:VOLT 3;CLE:AUTO ON;:TRIG:COUN 5;:FORM:ELEM TIME;:SENS:FUNC:CONC OFF",
    ],
)
def test_2400_left_on_by_others_never_passes_through_zero_volts(left):
    for action in lambda smu: smu.make_safe(), lambda smu: smu.source(4, limit=0.1):
        bench = emulated(SMU)
        assert bench.tell(f"{left};:OUTP ON;:OUTP?") == "1"
        seen = bench.wire(lambda volts: volts / 1000)
        action(bench.driver)
        assert seen
        assert all(setting.mode == "open" or setting.level > 2 for setting in seen)
    assert bench.driver.current().value == pytest.approx(4e-3, rel=0.01)


def test_2400_that_is_on_stays_on_across_a_reconnection():
    bench = running(SMU)
    seen = bench.wire(lambda volts: volts / 100)
    bench.driver.connect()
    bench.driver.source(4, limit=0.5)
    assert [setting.level for setting in seen] == [pytest.approx(4, abs=0.004)]


def test_2400_held_off_by_its_enable_line_says_so():
    bench = emulated(SMU)
    bench.emulator.blocked = True
    with pytest.raises(BenchError, match="802"):
        bench.driver.source(4, limit=0.1)


def test_siglent_emulator_has_the_quirks():
    bench = running(LOAD)
    assert bench.emulator.one_client
    bench.driver.close()
    assert bench.terminals.setting.mode == "sink_current"
    assert bench.serve(b":INP?;:FUNC?\n") == b"1CURRENT\n"
    assert bench.serve(b":WHAT?\n") == b""
    assert bench.serve(b":SYST:ERR?\n") == b"-113,Undefined header,WHAT?\n\n"
    assert bench.tell(":CURR 99;:RES 0.01;:CURR?") == "5.000000"
    assert (bench.tell(":RES?"), bench.tell(":SYST:ERR?")) == ("10000.000000", "+0, No error")
    assert bench.serve(b":CURR 2\n:CURR 3\n:CURR?\n") == b"2.000000\n"
    bench.tell(":FUNC CURR")
    assert bench.terminals.setting.mode == "open"
    bench.emulator.stall = 3
    assert bench.emulator.receive(b"*OPC?\n").delay > 3


def test_siglent_that_clamps_in_silence_is_caught():
    bench = running(LOAD)
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: real(data.replace(b":IMM 4", b":IMM 3"))
    with pytest.raises(BenchError, match=r"reads 3.0+ and should read 4"):
        bench.driver.constant_current(4)


def test_siglent_stops_below_a_voltage_with_no_computer():
    bench = running(LOAD, stop_below="6 V")
    bench.driver.close()
    assert bench.terminals.amps.value == pytest.approx(-1, abs=0.01)
    bench.wire(lambda volts: (volts - 6.05) / 0.1)
    bench.clock.sleep(1)
    assert bench.terminals.amps.value == 0


def test_f4_frames_match_those_of_another_driver():
    bench = emulated(F4)
    bench.emulator.chamber.air_sensor = lambda: -10.5
    assert bench.driver.temperature().value == -10.5
    assert (">", "01 03 00 64 00 01 c5 d5 (read 1 from register 100)") in bench.log
    assert ("<", "01 03 02 ff 97 b8 1a") in bench.log
    assert bench.serve(bytes.fromhex("01 03 00 64 00 01 c5 d6")) == b""


@pytest.mark.parametrize("units", [0, 1])
@pytest.mark.parametrize("places", [0, 1, 2])
def test_f4_scales_by_its_units_and_decimal_places(units, places):
    bench = emulated(F4)
    bench.emulator.words.update({901: units, 606: places})
    bench.driver.soak(-20, hold=200)
    assert bench.rig.temperature.value == pytest.approx(-20, abs=0.05)
    reading = bench.driver.temperature()
    assert abs(reading.value + 20) <= reading.uncertainty


@pytest.mark.parametrize("place", range(7))
def test_f4_reply_with_a_flipped_bit_is_refused(place):
    bench = running(F4)
    real = bench.emulator.receive

    def flip(data):
        reply = bytearray(real(data).data)
        reply[place] ^= 1
        return Answer(bytes(reply))

    bench.emulator.receive = flip
    with pytest.raises(BenchError, match="register"):
        bench.driver.set_point()


@pytest.mark.parametrize(
    ("words", "action", "complaint"),
    [
        ({101: 1}, "temperature", "input 1 reports error 1"),
        ({200: 2}, "make_safe", "profile"),
        ({606: 9}, "connect", "not a Watlow F4"),
    ],
)
def test_f4_in_a_bad_way_says_so(words, action, complaint):
    bench = running(F4)
    bench.emulator.words.update(words)
    with pytest.raises(BenchError, match=complaint):
        getattr(bench.driver, action)()


def test_making_safe_never_starts_a_stopped_chamber():
    f4, espec = emulated(F4, ambient="30 °C"), emulated(ESPEC, ambient="30 °C")
    f4.emulator.celsius[300] = -40.1
    for bench in f4, espec:
        bench.driver.make_safe()
        bench.clock.sleep(600)
        assert bench.rig.temperature.value == 23


def test_espec_is_taken_out_of_a_program():
    bench = emulated(ESPEC)
    bench.emulator.run_program(80)
    bench.clock.sleep(120)
    assert bench.rig.temperature.value > 25
    bench.driver.make_safe()
    bench.clock.sleep(600)
    assert bench.rig.temperature.value == pytest.approx(23, abs=0.01)


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("protected", True, "PROTECT ON"),
        ("alarms", [7], "1 alarms"),
        ("celsius", {"S": 23, "H": 35, "L": 0}, "Nothing was sent"),
    ],
)
def test_espec_in_a_bad_way_says_so(key, value, complaint):
    bench = emulated(ESPEC)
    setattr(bench.emulator, key, value)
    with pytest.raises(BenchError, match=complaint):
        bench.driver.ramp_to(40)
    assert bench.emulator.mode == "STANDBY"


def test_espec_on_a_bus_is_addressed_and_can_be_paced():
    bench = emulated(ESPEC, address="COM3", bus_address=2, paced=True)
    bench.driver.set_temperature(-5)
    assert bench.settings() == ["2,TEMP, S-5.0", "2,MODE,CONSTANT"]
    assert bench.clock.now() > 2 * 0.5 + 5 * 0.2
    assert bench.serve(b"1,MON?\r\n") == b""
