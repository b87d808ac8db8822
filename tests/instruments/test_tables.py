"""Drivers that are tables: against hand-written emulators, against their twins, and bad ones."""

import re
from pathlib import Path

import pytest

from hil.errors import BenchError, Disturbed, Inconclusive, InputError, NotTestable
from hil.instruments.drivers import find_driver
from hil.instruments.envelope import SettingLimit
from hil.instruments.table.commands import Query, same
from hil.sim.emulator import Answer
from tests.command import ROOT
from tests.instruments.emulated import emulated

HERE = Path(__file__).parent / "tables"
DP832 = str(HERE.parents[1] / "formats" / "1" / "driver.toml")
SELECTED, DL3021, K2400, TERSE = (
    str(HERE / f"{name}.toml") for name in ("dp832_selected", "dl3021", "keithley_2400", "terse")
)
DMM6500 = str(find_driver("keithley_dmm6500").table_file.path)
SOURCES = [
    (DP832, "rigol_dp832", {"channel": 2}),
    (DP832, "rigol_dp832", {"channel": 3, "address": "ASRL1::INSTR"}),
    (SELECTED, "rigol_dp832", {"channel": 2}),
    (K2400, "keithley_2400", {"address": "ASRL1::INSTR"}),
    (DP832, None, {"channel": 2}),
    (SELECTED, None, {"channel": 2}),
    (K2400, None, {}),
    (TERSE, None, {"channel": "B"}),
    ("keysight_e36313a", None, {"channel": 3}),
]


def edited(tmp_path, table, old, new):
    text = Path(table).read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "mine.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    return str(tmp_path / "mine.toml")


def holds(reading, true):
    return abs(reading.value - true) <= reading.uncertainty


@pytest.mark.parametrize(("table", "emulator", "keys"), SOURCES)
def test_a_source_holds_each_level_without_a_break_and_a_newcomer_makes_it_safe(
    table, emulator, keys
):
    bench = emulated(table, emulator=emulator, **keys)
    it, terminals = bench.driver, bench.terminals
    bench.wire(lambda volts: volts / 1000)
    it.source(5, limit=0.5)
    seen = bench.wire(lambda volts: volts / 1000)
    for volts, limit in (3.712, 0.02), (4.2, 1.0), (3.9, 0.05):
        it.source(volts, limit=limit)
        assert terminals.volts.value == pytest.approx(volts, abs=0.03)
        assert terminals.setting.gives == pytest.approx(limit, abs=0.012)
        assert holds(it.voltage(), terminals.volts.value)
        assert holds(it.current(), terminals.amps.value)
    it.confirm()
    assert all(setting.level > 3.6 for setting in seen)
    assert [name for name, each in bench.rig.wired.items() if each.setting.mode != "open"] == ["it"]
    type(it)(it.context, it.options).make_safe()
    assert terminals.setting.mode == "open"
    assert bench.emulator.errors == []
    with pytest.raises(Disturbed, match="turned off by itself"):
        it.source(3.9, limit=0.05)
    assert terminals.setting.mode == "open"


@pytest.mark.parametrize(("table", "emulator", "keys"), SOURCES)
def test_a_source_in_its_limit_is_noticed(table, emulator, keys):
    bench = emulated(table, emulator=emulator, **keys)
    bench.wire(lambda volts: volts / 10)
    bench.driver.source(5, limit=0.1)
    if bench.driver.role == "smu":
        with pytest.raises(Inconclusive, match="at its current limit"):
            bench.driver.current()
    bench.driver.off()
    assert "current limit" in str(bench.driver._doubts[0])


@pytest.mark.parametrize("emulator", ["rigol_dl3021", None])
def test_a_load_sinks_in_each_mode_and_range_and_never_at_an_old_level(emulator):
    bench = emulated(DL3021, emulator=emulator, setting_limits={"A": SettingLimit(high=7)})
    it, seen = bench.driver, bench.wire(lambda volts: (volts - 9) / 0.1)
    for verb, level, amps, uncertainty in [
        (it.constant_current, 6, 6, 0.023),
        (it.constant_current, 1, 1, 0.0025),
        (it.constant_voltage, 8.8, 2, 0.021),
        (it.constant_resistance, 89.9, 0.1, 0.02),
        (it.constant_current, 5, 5, 0.0225),
    ]:
        seen.clear()
        verb(level)
        assert [s.level for s in seen if s.mode != "open"] == [pytest.approx(level, rel=0.01)]
        reading = it.current()
        assert reading.value == pytest.approx(amps, abs=0.15)
        assert holds(reading, -bench.terminals.amps.value)
        assert reading.uncertainty == pytest.approx(uncertainty, rel=0.02)
    it.constant_voltage(5)
    assert -bench.terminals.amps.value == pytest.approx(7)
    with pytest.raises(Inconclusive, match="at its current limit of 7 A"):
        it.current()


def test_a_load_refuses_what_its_table_cannot_do_or_cannot_limit(tmp_path):
    table = Path(edited(tmp_path, DL3021, "limit = ", "# "))
    table.write_text(table.read_text("utf-8").partition("[resistance]")[0], "utf-8")
    bench = emulated(str(table), setting_limits={"A": SettingLimit(high=2)})
    with pytest.raises(BenchError, match=r"voltage\.limit.*Nothing was sent"):
        bench.driver.constant_voltage(4)
    with pytest.raises(NotTestable, match="no constant-resistance mode"):
        bench.driver.constant_resistance(1000)
    assert bench.sent() == []


def test_the_rating_is_the_channel_s_and_an_smu_that_is_off_does_not_measure():
    bench = emulated(DP832, emulator="rigol_dp832", channel=3)
    with pytest.raises(BenchError, match=r"takes 0 V to 5\.3 V"):
        bench.driver.source(6, limit=1)
    assert bench.sent() == []
    with pytest.raises(BenchError, match="measures only while it sources"):
        emulated(K2400, emulator="keithley_2400").driver.voltage()


@pytest.mark.parametrize("ignored", ["INST:NSEL 2", "VOLT 5.00", "CURR 0.5", "OUTP ON"])
def test_a_command_that_is_silently_ignored_is_an_error_and_turns_nothing_on(ignored):
    bench = emulated(SELECTED, emulator="rigol_dp832", channel=2)
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: Answer() if ignored.encode() in data else real(data)
    with pytest.raises(BenchError, match=r"should read.*dp832_selected\.toml"):
        bench.driver.source(5, limit=0.5)
    assert all(each.setting.mode == "open" for each in bench.rig.wired.values())


@pytest.mark.parametrize("table", [DP832, SELECTED])
def test_a_wrong_command_names_the_table_and_the_key(tmp_path, table):
    bench = emulated(edited(tmp_path, table, "VOLTage {", "VOLTS {"), emulator="rigol_dp832")
    with pytest.raises(BenchError, match=r"reported .*`voltage\.set` in .*mine\.toml"):
        bench.driver.source(5, limit=0.5)
    assert bench.terminals.setting.mode == "open"


@pytest.mark.parametrize(
    "change", [":SOUR:VOLT 3", ":SENS:CURR:PROT 0.6", ":SENS:CURR:NPLC 0.1", ":OUTP:SMOD NORM"]
)
def test_a_setting_that_changes_is_found(change):
    bench = emulated(K2400, emulator="keithley_2400")
    bench.driver.source(4, limit=0.5)
    bench.tell(change)
    with pytest.raises(Disturbed, match="a setting changed"):
        bench.driver.confirm()


def test_a_setup_that_turns_it_on_is_undone_and_one_that_resets_keeps_the_off_state(tmp_path):
    setup = 'setup = { send = "OUTP:STAT ON", reads = false }\nremote ='
    bench = emulated(edited(tmp_path, SELECTED, "remote =", setup), emulator="rigol_dp832")
    with pytest.raises(BenchError, match=r"`setup` in .* turned it on"):
        bench.driver.source(5, limit=0.5)
    assert bench.terminals.setting.mode == "open"
    table = edited(tmp_path, K2400, "setup = [", 'setup = ["*RST",')
    bench = emulated(table, emulator="keithley_2400")
    bench.driver.source(4, limit=0.5)
    assert bench.tell(":OUTP:SMOD?") == "HIMP"


def test_the_tables_in_the_manual_work_on_hand_written_emulators(tmp_path):
    page = (ROOT / "docs" / "guides" / "driver-tables.md").read_text("utf-8")
    for name, text in re.findall(r'(?s)title="drivers/(.+?)"\n(.*?)```', page):
        (tmp_path / name).write_text(text, "utf-8")
    bench = emulated(str(tmp_path / "my_supply.toml"), emulator="rigol_dp832", channel=2)
    bench.driver.source(4.204, limit=0.1)
    assert bench.driver.voltage().value == pytest.approx(4.2, abs=0.04)
    table = edited(tmp_path, tmp_path / "my_meter.toml", "NPLCycles", "NPLC")
    bench = emulated(table, emulator="keysight_34461a", accept_unknown_identity=True)
    bench.rig.net("it.voltage").set(4.2)
    assert holds(bench.driver.voltage(), 4.2)
    bench.rig.net("it.voltage").set(50)
    with pytest.raises(BenchError, match="range 100, whose accuracy is not known"):
        bench.driver.voltage()


def test_another_model_gets_no_command_and_remote_mode_comes_before_off():
    bench = emulated(SELECTED, emulator="rigol_dl3021")
    with pytest.raises(BenchError, match=r"DL3021.*`models` in .* has DP832"):
        bench.driver.make_safe()
    assert bench.sent() == ["*IDN?"]
    bench = emulated(SELECTED, emulator="rigol_dp832", channel=2)
    bench.driver.make_safe()
    assert bench.sent()[:4] == ["*IDN?", "SYST:REM", "INST:NSEL 2", "OUTP OFF"]


def test_line_ends_pauses_and_no_error_queue():
    bench, wire = emulated(TERSE, channel="B"), []
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: wire.append((bench.clock.now(), data)) or real(data)
    bench.driver.make_safe()
    assert [data for _, data in wire] == [b"*IDN?\r", b"OPB:STOP\r", b"STAT?\r"]
    assert wire[2][0] - wire[1][0] >= 0.08


@pytest.mark.parametrize(
    ("keys", "reply", "value"),
    [
        ({}, "4.200V", 4.2),
        ({}, "+4.2E+03 mV", 4.2),
        ({"field": 2}, "1.0A, 4.2VDC,3W", 4.2),
        ({"prefix": "V{channel} "}, "V1 4.2", 4.2),
        ({}, "4.2A", None),
        ({}, "4.2MV", None),
        ({}, "4,2", None),
        ({}, "nan", None),
        ({"field": 3}, "4.2,1", None),
        ({"prefix": "V{channel} "}, "V2 4.2", None),
    ],
)
def test_a_number_is_read_only_where_it_is_certain(keys, reply, value):
    query = Query(query="X?", **keys)
    if value is None:
        with pytest.raises(ValueError):
            query.number(reply, "1", "V")
    else:
        assert query.number(reply, "1", "V") == pytest.approx(value)


def test_a_word_reads_back_in_any_spelling_but_not_as_another_word():
    for reply, sent in ("1", "ON"), ("+1.0E+00", "1"), ("FIXED", "FIX"), ('"VOLT:DC"', "VOLTage"):
        assert same(reply, sent, "1")
    for reply, sent in ("VOLT:AC", "VOLT"), ("VOLT:DC:RAT", "VOLT:DC"), ("10", "1"), ("0", "ON"):
        assert not same(reply, sent, "1")


@pytest.mark.parametrize("emulator", ["keithley_dmm6500", "keysight_34461a"])
def test_a_meter_uses_the_range_s_accuracy_and_notices_another_function(tmp_path, emulator):
    table = DMM6500
    if emulator == "keysight_34461a":  # Its own commands, and figures that cover its errors.
        text = Path(table).read_text("utf-8").replace("MODEL DMM6500", "34461A")
        text = re.sub(r"(?m)^(setup.*|.*(AZER|REL|AVER).*)$", "", text).replace("[1]", "")
        table = str(tmp_path / "meter.toml")
        Path(table).write_text(text.replace("NPLCycles", "NPLC"), "utf-8")
    bench = emulated(table, emulator=emulator)
    it, volts = bench.driver, bench.rig.net("it.voltage")
    volts.set(0.5)
    bench.rig.net("it.current").set(-0.05)
    for largest, uncertainty in (None, 18.5e-6), (5, 62.5e-6), (None, 18.5e-6), (1, 18.5e-6):
        reading = it.voltage(largest)
        assert reading.value == pytest.approx(0.5, abs=2e-4)
        assert reading.uncertainty == pytest.approx(uncertainty, rel=0.01)
    assert it.current(0.1).value == pytest.approx(-0.05, abs=1e-4)
    assert it.current().uncertainty == pytest.approx(145e-6, rel=0.01)
    volts.set(4.2)
    assert it.voltage(1).high == float("inf")
    bench.tell('SENS:FUNC "CURR"')
    with pytest.raises(Disturbed, match="FUNC"):
        it.voltage(1)


def test_a_dmm6500_in_another_language_is_refused_and_unverified_accuracy_is_a_warning():
    bench = emulated("keithley_dmm6500")
    bench.tell("*LANG TSP")
    with pytest.raises(BenchError, match="reads TSP and should read SCPI"):
        bench.driver.voltage()
    bench = emulated("keysight_e36313a")
    bench.driver.connect()
    assert "accuracy is not established" in bench.driver.warnings[0]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        (DP832, "format = 1", "format = 2", "format: this hil reads up to format 1"),
        (DP832, '"supply"', '"psu"', "role: this must be 'supply'"),
        (DP832, "models", "model", "model: unknown key. Did you mean 'models'"),
        (DP832, '"DP832A"', '"RIGOL,DP832"', "models: 'RIGOL,DP832' is not one field"),
        (DP832, "accuracy", "acuracy", "voltage.acuracy: unknown key. Did you mean 'accuracy'"),
        (DP832, "resolution", "pause", "voltage.pause: unknown key. Move it above"),
        (DP832, 'rating = "32 V"', "", "voltage.rating: this key is missing. Add it, like"),
        (DP832, '"32 V"', '"32 A"', "voltage.rating: "),
        (DP832, '"5.3 V"', '"-5 V"', "channels.3.voltage.rating: give the highest value"),
        (DP832, "0.05 % + 10 mV", "0.05 %", "voltage.accuracy: '0.05 %' needs an offset"),
        (DP832, "0.05 % + 10 mV", "1 % + 2 digits", "voltage.accuracy: '2 digits' is no part"),
        (DP832, "VOLTage {value}", "VOLTage", "voltage.set: .* Put {value} where"),
        (DP832, "VOLTage {value}", "VOLTage {volts}", "voltage.set: .* unknown placeholder"),
        (DP832, "VOLTage {value}", "VOLTage {value:.1f}", "voltage.set: this format rounds"),
        (DP832, "VOLTage {value}", "VOLT {value};OUTP ON", "voltage.set: .* several commands"),
        (DP832, "VOLTage {value}", "VOLT {value}\\n", "voltage.set: .* not one line"),
        (DP832, "VOLTage? CH", "VOLTage CH", "voltage.measure: .* is no query"),
        (DP832, "CURRent? CH", "VOLTage? CH", r"current.measure: \[voltage\] has the same"),
        (DP832, "] CH{channel},", "] ", "output.set: this is the same for the channels 1 and 2"),
        (DP832, "[:STATe]", "[:STATe", "output.set: .* wrong brackets"),
        (SELECTED, "channels = [1, 2]", "", "channels: a command has {channel}"),
        (SELECTED, "SYSTem:REMote", "OUTP ON", "remote: 'OUTP ON' sets the output"),
        (TERSE, '"RUN", off = "STOP"', '"0", off = "1"', "output.set.on: a word for on"),
        (K2400, "safe =", "#", "output.safe: an SMU that is off must be an open circuit"),
        (DL3021, "mode =", "#", "current.mode: this key is missing"),
        (DMM6500, "reading_time", "#", "reading_time: this key is missing"),
    ],
    ids=lambda value: Path(value).stem[:16],
)
def test_a_bad_table_names_the_file_the_key_and_the_fix(tmp_path, table, old, new, message):
    with pytest.raises(InputError, match=rf"mine\.toml: {message}"):
        find_driver(edited(tmp_path, table, old, new))
