"""Drivers made from PyMeasure's classes. The conformance suite runs over them too."""

import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from pymeasure.instruments import Instrument

from hil.errors import BenchError, Disturbed, Inconclusive, InputError, NotTestable
from hil.instruments import Accuracy, Control, Measurement, Range, VisaOptions
from hil.instruments.drivers import find_driver
from hil.instruments.envelope import SettingLimit
from hil.sim.emulator import Answer
from hil.station import load_station
from tests.command import ROOT, SIM_STATION
from tests.instruments import with_pymeasure
from tests.instruments.emulated import emulated, running
from tests.instruments.subjects import subject
from tests.instruments.with_pymeasure import Dl3021, Load3021, Smu2400, Smu2450
from tests.safety.running import demo, started, wait_for
from tests.served import served

NAMED = r"^bench\.toml: instruments\.it: "
ACCURACY = Accuracy(1, 1)


def changed(base, **attributes):
    return type("Mine", (base,), {"__module__": __name__, **attributes})


def answer_with(bench, query, reply):
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: Answer(reply) if data.startswith(query) else real(data)


def test_the_wire_log_holds_all_that_the_instrument_got_from_its_constructor_on():
    bench, got = emulated(Smu2400), []
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: got.append(data.decode().strip()) or real(data)
    bench.driver.source(3.7, limit=0.1)
    assert ("<", "HIMP") in bench.log
    assert bench.sent() == got
    assert got[0] == "*IDN?"
    assert got[1].startswith(":FORMAT:ELEMENTS")


@pytest.mark.parametrize(
    "read",
    [
        lambda it: it.adapter.connection.query_binary_values("DATA?", "B", container=bytes),
        lambda it: it.binary_values("DATA?", header_bytes=5, termination_bytes=-1, dtype="u1"),
        lambda it: it.write_bytes(b"DATA?\n") or it.read_bytes(206)[5:-1],
    ],
)
def test_binary_data_arrives_whole_and_is_in_the_wire_log(read):
    bench, data = running(Smu2450), bytes(range(200))  # It holds line ends.
    answer_with(bench, b"DATA?", b"#3200" + data + b"\n")
    began = bench.clock.now()
    assert bytes(bench.driver.call(read)) == data
    assert bench.clock.now() - began < 0.5
    assert any(way == "<" and text.endswith("... (206 bytes)") for way, text in bench.log)
    assert bench.driver.voltage().value == pytest.approx(5, abs=0.01)


def hide_a_time_out(smu):
    try:
        return smu.ask("NONSENSE?")
    except Exception:
        return 5.0


@pytest.mark.parametrize(
    ("attributes", "complaint"),
    [
        ({"volts": Range(0, 300)}, "-222"),
        ({"setup": {"source_mode": "volts"}}, "Keithley2450 raised ValueError in setting `source_"),
        ({"setup": {"source_mod": "voltage"}}, "no setting 'source_mod'. Did you mean 'source_mo"),
        ({"setup": {"name": "x"}}, "without asking the instrument"),
        ({"output": "source_enabled"}, "Property can not be set"),
        ({"output": "ch_{channel}.on"}, "names no key"),
        ({"voltage_setting": Control(lambda smu: smu.source_voltage)}, "a `write` function"),
        ({"voltage_setting": Control("source_voltage", lambda *_: None)}, "reads 0 and should"),
        ({"measured_voltage": Measurement(lambda smu: 3.7, ACCURACY)}, "without asking"),
        ({"measured_voltage": Measurement("id", ACCURACY)}, "not one number"),
        ({"measured_voltage": Measurement(hide_a_time_out, ACCURACY)}, "no answer .*`NONSENSE"),
        ({"measured_voltage": Measurement("voltage", {7: ACCURACY}, "voltage_range")}, "no accur"),
    ],
)
def test_a_failure_in_the_library_or_the_class_is_a_bench_error(attributes, complaint):
    bench = emulated(changed(Smu2450, **attributes))
    with pytest.raises(BenchError, match=f"{NAMED}.*{complaint}"):
        bench.driver.source(250 if "volts" in attributes else 3.7, limit=0.1)
        bench.driver.voltage()


def test_an_error_that_the_library_only_logs_is_raised():
    with pytest.raises(BenchError, match=f"{NAMED}.*-113"):
        running(Smu2450).driver.call(lambda smu: (smu.write("NONSENSE"), smu.check_errors()))


def test_a_reply_that_the_library_left_unread_is_not_the_next_reading():
    bench = running(Smu2450)
    with pytest.raises(BenchError, match="ZeroDivisionError"):
        bench.driver.call(lambda smu: (smu.write(":SOUR:VOLT:ILIM?"), 1 / 0))
    assert bench.driver.voltage().value == pytest.approx(5, abs=0.01)
    assert not bench.driver._disturbances


def test_a_reply_too_many_spoils_the_test():
    bench = running(Smu2450)
    answer_with(bench, b":READ?", b"4.2\n5.0\n")
    bench.driver.voltage()
    assert [type(error) for error in bench.driver._disturbances] == [Disturbed]


@pytest.mark.parametrize(
    ("attributes", "complaint"),
    [
        ({"wraps": "Keithley2450"}, "Give the class itself"),
        ({"models": ("MODEL 2450")}, "a tuple"),
        ({"amps": Smu2450.__base__.amps}, "must set `amps`"),
        ({"set_up": {}}, "Did you mean `setup`"),
        ({"measured_voltage": "voltage"}, "with its accuracy"),
        ({"measured_voltage": Measurement("voltage", {20: ACCURACY})}, "both a `range`"),
        ({"off_state": Load3021.off_state}, "must set `off_state`"),
    ],
)
def test_a_wrong_class_is_refused_with_the_fix(attributes, complaint, monkeypatch):
    monkeypatch.setattr(with_pymeasure, "Smu2450", changed(Smu2450, **attributes))
    driver = {"instruments.smu.driver": f"{with_pymeasure.__name__}:Smu2450"}
    with pytest.raises(InputError, match=rf"instruments\.smu\.driver: Mine .*{complaint}"):
        load_station(SIM_STATION, driver)


def test_it_goes_off_even_if_its_off_state_cannot_be_set():
    bench = emulated(changed(Smu2450, off_state={"no_such_thing": "HIMP"}))
    bench.tell(":OUTP ON")
    with pytest.raises(BenchError, match="no_such_thing"):
        bench.driver.make_safe()
    assert bench.tell(":OUTP?") == "0"


def test_an_smu_left_on_as_a_current_source_never_gives_its_old_voltage():
    bench = emulated(Smu2450)
    bench.tell(":SOUR:VOLT 15;:SOUR:FUNC CURR;CURR 1e-3;:OUTP ON")
    seen = bench.wire(lambda volts: volts / 1000)
    bench.driver.source(4, limit=0.1)
    assert all(each.mode == "open" or 0 < each.level < 4.1 for each in seen)
    assert seen[-1].level == pytest.approx(4, abs=0.01)


def test_a_load_refuses_a_mode_that_it_lacks_or_cannot_keep_within_the_envelope():
    limits = {"A": SettingLimit(high=2, high_key="envelope")}
    bare = changed(Load3021, current_limit=None, resistance_setting=None)
    bench = emulated(bare, setting_limits=limits)
    with pytest.raises(NotTestable, match="resistance_setting"):
        bench.driver.constant_resistance(100)
    with pytest.raises(BenchError, match="within the envelope"):
        bench.driver.constant_voltage(4)
    assert bench.sent() == []


def test_an_instrument_may_lack_the_usual_queries_and_have_keys_of_its_own():
    class Old(Dl3021):
        input_2 = Instrument.control(":INP?", ":INP %d", "Control the input.", cast=bool)

    class Keys(VisaOptions):
        channel: int = 1

    plain = {"identity_query": "ID?", "error_queue": False, "output": "input_{channel}"}
    bench = emulated(changed(Load3021, wraps=Old, options_table=Keys, **plain), channel=2)
    answer_with(bench, b"ID?", b"Rigol dl3021 v1\n")
    bench.driver.constant_current(1)
    assert bench.tell(":INP?") == "1"
    assert not {"*IDN?", ":SYST:ERR?"} & set(bench.sent())
    answer_with(bench, b"ID?", b"Acme 1\n")
    with pytest.raises(BenchError, match="is a Acme 1"):
        bench.driver.connect()


def test_hil_imports_neither_library_and_says_which_one_is_missing(tmp_path, monkeypatch):
    loaded = "{'pymeasure', 'qcodes', 'pyvisa'} & set(sys.modules)"
    code = f"import sys, hil.instruments; sys.exit(bool({loaded}))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
    (tmp_path / "lacking.py").write_text("import qcodes", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "qcodes", None)
    with pytest.raises(ValueError, match="Run `pip install qcodes`"):
        find_driver("lacking:Meter")


def test_the_classes_in_the_guide_are_those_that_are_tested():
    guide = (ROOT / "docs/guides/wrapping.md").read_text(encoding="utf-8")
    files = Path(__file__).parent.glob("with_*.py")
    tested = "".join(path.read_text(encoding="utf-8") for path in files)
    classes = re.findall(r"^class .*\n(?:    .*\n)+", guide, re.MULTILINE)
    assert classes
    assert [each for each in classes if each not in tested] == []


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_the_guardian_turns_it_off_after_the_run_is_killed(tmp_path):
    shutil.copy(with_pymeasure.__file__, folder := demo(tmp_path))
    wrapped = "--set=station.instruments.smu.driver=with_pymeasure:Smu2450"
    with (
        served(folder, "demo", "--no-ptys") as bench,
        started(bench, "SETUP", "out", wrapped) as run,
    ):
        run.until_live()
        assert "smu" in bench.live()
        run.process.send_signal(signal.SIGKILL)
        bench.wait_until(lambda state: not state["live"])
        log = folder / "out" / f"guardian-{load_station(bench.station).name}.log"
        wait_for(
            lambda: log.exists() and "The bench is safe." in log.read_text(encoding="utf-8"), 20
        )
    assert "smu > OUTPUT OFF" in log.read_text(encoding="utf-8")  # As PyMeasure spells it.


def test_a_load_at_the_envelopes_current_in_resistance_mode_gives_no_current():
    limits = {"A": SettingLimit(high=2, high_key="envelope"), "V": SettingLimit(high=9)}
    bench = subject("tests.instruments.with_pymeasure:Load3021", setting_limits=limits)
    bench.wire(lambda volts: (volts - 9) / 0.001)
    bench.driver.constant_resistance(9)
    bench.settle()
    assert bench.driver.current().value == pytest.approx(1, abs=0.05)
    bench.driver.constant_resistance(4.5)
    bench.settle()
    with pytest.raises(Inconclusive, match="at its current limit of 2 A"):
        bench.driver.current()
