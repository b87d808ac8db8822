"""Every test that imports QCoDeS, which is slow: its drivers on the emulators, and wrapped."""

import pytest

from hil.errors import BenchError
from hil.instruments import Accuracy, Measurement, WrappedDmm
from hil.instruments.drivers import find_driver
from hil.sim.emulator import Answer
from tests.instruments import test_conformance
from tests.instruments.emulated import emulated
from tests.instruments.subjects import at_work

SMU, METER = (f"tests.instruments.with_qcodes:{name}" for name in ("Smu2450", "Meter34461"))
DRIVERS = {SMU: "smu", METER: "dmm"}

# The conformance suite, for these drivers.
pytest_generate_tests = test_conformance.pytest_generate_tests
globals().update(
    (name, test)
    for name, test in vars(test_conformance).items()
    if name.startswith("test_") and {"smu", "dmm"} & set(getattr(test, "roles", ["smu"]))
)


def test_two_benches_and_each_new_connection_get_names_of_their_own_and_print_nothing(capsys):
    from qcodes.instrument import Instrument

    first, second = at_work(METER), at_work(METER)
    old = first.driver.call(lambda meter: meter)
    first.driver.connect()
    assert not Instrument.exist(old.name)
    with pytest.raises(ConnectionError):
        old.volt()
    old.close()  # As the garbage collector would. The new connection must outlive it.
    first.assert_reads_true()
    second.assert_reads_true()
    assert capsys.readouterr().out == ""


def test_a_binary_read_from_the_visa_handle_is_in_the_wire_log():
    bench = at_work(METER)
    receive = bench.emulator.receive
    bench.emulator.receive = lambda data: (
        Answer(b"#14\1\n\3\4\n") if data[:2] == b"R?" else receive(data)
    )
    assert bench.driver.call(lambda it: it.visa_handle.query_binary_values("R?", "B")) == [
        1,
        10,
        3,
        4,
    ]
    assert ("<", r"b'#14\x01\n\x03\x04\n'") in bench.log


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (lambda it: it.NPLC(7), "Keysight34461A raised ValueError in a call: 7 is not in"),
        (lambda it: it.ask("NONSENSE?"), r"no answer .* within 2 s\. Check [^']*$"),
    ],
)
def test_its_errors_name_the_instrument(action, complaint):
    with pytest.raises(BenchError, match=rf"^bench\.toml: instruments\.it: {complaint}"):
        at_work(METER).driver.call(action)


def test_a_meters_safe_state_takes_its_large_shunt_away():
    bench = at_work(METER)
    bench.driver.current(range=0.1)
    assert bench.rig.control("it.shunt").value > 1
    bench.driver.make_safe()
    assert bench.rig.control("it.shunt").value < 1


def test_a_parameter_that_only_remembers_is_no_reading():
    manual = Measurement("timetrace_dt", {10: Accuracy(1, 1)}, "range")
    kind = type("Mine", (find_driver(METER),), {"measured_voltage": manual})
    with pytest.raises(BenchError, match="without asking the instrument"):
        emulated(kind).driver.voltage()


def outside(wraps, model, emulator):
    """A driver of QCoDeS on an emulator. hil gives it only the link, and reads the error queue."""
    unused = Measurement("", {1: Accuracy(0, 0)}, "")
    members = {"wraps": wraps, "models": (model,), "measured_voltage": unused, "reading_time": 1}
    bench = emulated(type("Outside", (WrappedDmm,), members), emulator=emulator)
    bench.rig.net("it.voltage").set(4.2)
    bench.rig.net("it.current").set(-0.05)
    bench.driver.connect()
    assert bench.emulator.errors == []
    return bench


@pytest.mark.parametrize("number", ["34461A", "34465A"])
def test_qcodes_drives_a_keysight_meter(number):
    from qcodes.instrument_drivers import Keysight

    def use(meter):
        meter.range(10)
        meter.NPLC(1)
        assert (meter.model, meter.NPLC(), meter.autorange()) == (number, 1, "OFF")
        assert meter.volt() == pytest.approx(4.2, abs=1e-3)
        assert meter.curr() == pytest.approx(-0.05, abs=1e-4)
        meter.sample.count(3)
        meter.init_measurement()
        assert list(meter.fetch()) == pytest.approx([4.2] * 3, abs=1e-3)
        meter.range(1)
        return meter.volt()

    bench = outside(getattr(Keysight, f"Keysight{number}"), number, f"keysight_{number.lower()}")
    assert bench.driver.call(use) == float("inf")


def test_qcodes_drives_the_twin_of_the_dmm6500():
    from qcodes.instrument_drivers.Keithley import Keithley6500

    def use(meter):
        meter.mode("dc voltage")
        meter.range(10)
        meter.nplc(1)
        assert (meter.range(), meter.nplc()) == (10, 1)
        assert meter.amplitude() == pytest.approx(4.2, abs=1e-3)
        meter.mode("dc current")
        meter.range(0.1)
        return meter.amplitude()

    bench = outside(Keithley6500, "MODEL DMM6500", "keithley_dmm6500")
    assert bench.driver.call(use) == pytest.approx(-0.05, abs=1e-4)


def test_qcodes_reads_a_wave_from_the_rigol_ds1000z():
    from contextlib import ExitStack, closing

    import numpy as np
    from qcodes.instrument_drivers.rigol import RigolDS1074Z

    from tests.sim.test_outside_drivers import resource

    bench = emulated("rigol_ds1000z", probes={"CH1": 10})
    bench.rig.net("it.CH1").ripple = lambda times: 0.5 + np.sin(2 * np.pi * 250e3 * times)
    with ExitStack() as stack:
        scope = RigolDS1074Z("ds1000z", resource(bench, stack), visalib="@py", timeout=30)
        stack.enter_context(closing(scope))
        scope.channels.ch1.vertical_scale(0.5)
        scope.trigger_mode("edge")
        scope.trigger_edge_source("ch1")
        scope.trigger_edge_slope("negative")
        scope.trigger_level(0.5)
        scope.write(":SINGle")
        assert any(scope.ask(":WAV:POIN?") != "0" for _ in range(200))
        volts, times = scope.channels.ch1.trace(), scope.time_axis()
    assert volts == pytest.approx(0.5 - np.sin(2 * np.pi * 250e3 * times), abs=0.25)
    assert not bench.emulator.errors
