import math
import signal

import pytest

from hil import BenchError, Chamber, Inconclusive, Load, Smu, Supply
from hil.errors import InputError
from hil.instruments.envelope import SettingLimit
from hil.station import Bench, load_station
from hil.station.interrupts import STOPS, stops_deferred, stops_interrupt
from tests.command import SIM_STATION, run
from tests.instruments.emulated import drivers_of, emulated

CEILINGS = {
    "envelope.instruments.supply.voltage": "5.5 V",
    "envelope.instruments.supply.current": "1 A",
    "envelope.instruments.load.voltage": "2 V",
    "envelope.instruments.load.current": "200 mA",
}
ROLES = {"smu": Smu, "supply": Supply, "load": Load, "chamber": Chamber}


@pytest.mark.parametrize(
    ("name", "attempt", "said"),
    [
        ("smu", lambda smu: smu.source(4.41, limit=0.1), "4.4 V of envelope.cell_voltage"),
        ("smu", lambda smu: smu.source(-1, limit=0.1), "starts at 0 V"),
        ("smu", lambda smu: smu.source(math.nan, limit=0.1), "this model takes"),
        ("smu", lambda smu: smu.source(3.7, limit=0.2), "100 mA of envelope.cell_current"),
        ("supply", lambda supply: supply.source(9, limit=1), "instruments.supply.voltage"),
        ("supply", lambda supply: supply.source(5, limit=2), "instruments.supply.current"),
        ("load", lambda load: load.constant_current(0.3), "instruments.load.current"),
        ("load", lambda load: load.constant_resistance(5), "instruments.load.current"),
        ("chamber", lambda chamber: chamber.set_temperature(61), "60 °C of envelope.temperature"),
        ("chamber", lambda chamber: chamber.ramp_to(61), "envelope.temperature"),
        ("chamber", lambda chamber: chamber.soak(-30), "envelope.lowest_temperature"),
    ],
)
def test_a_setting_beyond_the_envelope_is_never_sent(name, attempt, said):
    wire = []
    bench = Bench(load_station(SIM_STATION, CEILINGS), log=lambda *entry: wire.append(entry[2]))
    instrument = bench.instrument(name, ROLES[name])
    wire.clear()
    with pytest.raises(BenchError, match=said):
        attempt(instrument)
    assert ">" not in wire


@pytest.mark.parametrize("model", drivers_of("load"))
@pytest.mark.parametrize(("verb", "level"), [("hold", 4), ("resist", 3)])
def test_a_device_cannot_push_a_load_beyond_the_envelope(model, verb, level):
    bench = emulated(model, setting_limits={"V": SettingLimit(0, 5), "A": SettingLimit(high=2)})
    bench.wire(lambda volts: (volts - 5) / 1)
    getattr(bench.driver, verb)(level)
    assert 0.9 < bench.driver.current().value < 1.3
    bench.wire(lambda volts: (volts - 12) / 1)
    bench.clock.sleep(0.01)
    assert -bench.terminals.amps.value <= 2
    with pytest.raises((BenchError, Inconclusive), match=r"off by itself|limit of 2 A"):
        bench.driver.current()
    bench.driver.constant_current(2)  # The whole envelope is there for a test to draw.
    bench.clock.sleep(1)
    assert bench.driver.current().value == pytest.approx(2, abs=0.01)


def test_a_ramp_to_the_top_does_not_aim_beyond_it():
    chamber = Bench(load_station(SIM_STATION)).instrument("chamber", Chamber)
    aims = []
    chamber.ramp_to(60, until=lambda: aims.append(chamber.set_point()))
    assert max(aims) == 60


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("envelope.instruments.suply.voltage", "5 V", "would guard nothing. Did you mean 'supply'"),
        ("envelope.temperature", "20 °C", "ambient: the safe state lies outside"),
        ("cell.capacity", "30 mAh", "instruments.smu: an SMU would force the real"),
        ("instruments.smu.calibration_due", "2030", "is no date"),
    ],
)
def test_a_station_that_could_not_be_kept_safe_is_refused(key, value, said):
    with pytest.raises(InputError, match=said):
        load_station(SIM_STATION, {key: value})


def test_a_real_cell_is_spared_the_abuse_tests(tmp_path):
    before, _, after = SIM_STATION.read_text(encoding="utf-8").partition("[instruments.smu]")
    text = before + '[cell]\ncapacity = "30 mAh"\n' + after[after.index("[") :]
    (tmp_path / "cell.toml").write_text(text, encoding="utf-8")
    outcome = run("--station=cell.toml", "--requirement=WL-07,WL-09,WL-14,WL-35", cwd=tmp_path)
    assert outcome.verdicts == {
        "WL-07": "pass",
        "WL-09": "not_tested",
        "WL-14": "not_tested",
        "WL-35": "pass",
    }
    assert "WL-14 it would abuse the real cell" in outcome.text


@pytest.mark.parametrize("number", STOPS)
def test_every_stop_of_this_system_interrupts_but_not_a_shutdown(number):
    before, done = signal.signal(number, signal.SIG_DFL), []
    try:
        with pytest.raises(KeyboardInterrupt), stops_interrupt(), stops_deferred():
            signal.raise_signal(number)
            done.append(True)
    finally:
        signal.signal(number, before)
    assert done


def test_a_relay_that_carries_power_opens_before_anything_else():
    wire = []
    station = load_station(SIM_STATION, {"outputs.pad_power.opens_first": "true"})
    bench = Bench(station, log=lambda *entry: wire.append(f"{entry[1]} {entry[3]}"))
    bench.make_safe()
    first_off = next(index for index, line in enumerate(wire) if line.startswith("supply"))
    assert "daq eWriteNames FIO0=0" in wire[:first_off]
