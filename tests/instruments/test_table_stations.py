"""Tables in a station: where they are found, channels on one link, the guardian, other drivers."""

import shutil
import threading
import time
from contextlib import ExitStack, chdir, closing

import pytest

from hil import Supply
from hil.errors import BenchError, InputError
from hil.sim.emulators import find_emulator
from hil.sim.rig import Rig
from hil.sim.serve.server import Server
from hil.station import Bench, load_station
from hil.station.guardian import Guardian
from hil.station.remote import _local_copy, _tables
from hil.station.served import serving
from tests.command import ROOT
from tests.instruments.emulated import emulated
from tests.instruments.test_tables import DP832, SELECTED
from tests.sim.test_outside_drivers import ENDINGS, resource

ADDRESS = "TCPIP0::127.0.0.1::5025::SOCKET"


@pytest.fixture
def stack(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path / "locks"))
    with ExitStack() as stack:
        yield stack


def station_file(folder, address=ADDRESS, table=SELECTED, second=2, more=""):
    """A project with two channels of one supply, and the path of its station file."""
    for name in "drivers", "stations":
        (folder / name).mkdir()
    shutil.copy(table, folder / "drivers" / "psu.toml")
    keys = f'driver = "drivers/psu.toml"\naddress = "{address}"\ntimeout = "20 s"\n'
    path = folder / "stations" / "bench.toml"
    path.write_text(
        f"format = 1\n[instruments.supply]\n{keys}[instruments.supply_2]\n{keys}"
        f'channel = {second}\n[envelope.instruments.supply_2]\nvoltage = "6 V"\n{more}',
        encoding="utf-8",
    )
    return path


def one_client_supply(stack):
    """Serve the hand-written DP832, so that it takes one client. Returns its rig and address."""
    rig, stop = Rig(), threading.Event()
    emulator = find_emulator("rigol_dp832")(rig, "psu")
    emulator.one_client, emulator.command_time, emulator.query_time = True, 0.0, 0.0
    server = stack.enter_context(closing(Server(rig, {"psu": emulator}, {})))
    thread = threading.Thread(target=server.run, args=(stop.is_set,))
    thread.start()
    stack.callback(thread.join)
    stack.callback(stop.set)
    return rig, server.station_address("psu")


def test_two_channels_share_one_link_and_threads_never_set_the_wrong_one(tmp_path, stack):
    rig, address = one_client_supply(stack)
    bench = stack.enter_context(closing(Bench(load_station(station_file(tmp_path, address)))))
    first, second = (bench.instrument(name, Supply) for name in ("supply", "supply_2"))
    seen = {"psu": [], "psu.2": []}
    for name, levels in seen.items():
        wires = rig.terminals(name)
        wires.changed = lambda wires=wires, levels=levels: levels.append(wires.setting.level)

    def sweep(supply, start):
        for step in range(10):
            supply.source(start + step / 10, limit=0.1, expect_limit=True)

    other = threading.Thread(target=sweep, args=(first, 20))
    other.start()
    sweep(second, 3)
    other.join()
    assert seen["psu"] == pytest.approx([20 + step / 10 for step in range(10)], abs=0.04)
    assert seen["psu.2"] == pytest.approx([3 + step / 10 for step in range(10)], abs=0.04)
    with pytest.raises(BenchError, match=r"envelope\.instruments\.supply_2\.voltage"):
        second.source(7, limit=0.1)
    second.off()
    assert (first.is_on(), second.is_on()) == (True, False)
    assert bench.make_safe() == {}
    assert all(wires.setting.mode == "open" for wires in rig.wired.values())


def test_a_guardian_that_starts_after_the_table_has_gone_makes_the_bench_safe(tmp_path, stack):
    rig, address = one_client_supply(stack)
    bench = Bench(load_station(station_file(tmp_path, address)))
    (tmp_path / "drivers" / "psu.toml").unlink()
    with chdir(ROOT / "docs"):
        guardian = Guardian(bench, None)
    try:
        for name in "supply", "supply_2":
            bench.instrument(name, Supply).source(5, limit=0.1)
        assert sum(wires.setting.mode == "source" for wires in rig.wired.values()) == 2
    finally:
        bench.close()
        guardian.dismiss(safe=False)
    end = time.monotonic() + 60
    while guardian.alive:
        assert time.monotonic() < end
        time.sleep(0.02)
    assert all(wires.setting.mode == "open" for wires in rig.wired.values())


@pytest.mark.parametrize(
    ("second", "message"),
    [(1, "same address and channel as instruments.supply"), (4, "Choose from: 1, 2")],
)
def test_a_wrong_channel_is_refused(tmp_path, second, message):
    with pytest.raises(
        InputError, match=rf"bench\.toml: instruments\.supply_2\.channel: .*{message}"
    ):
        load_station(station_file(tmp_path, second=second))


def test_a_misspelt_table_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"instruments\.supply\.driver: .*mean 'psu\.toml'"):
        load_station(station_file(tmp_path), {"instruments.supply.driver": "drivers/pus.toml"})


def test_a_served_station_and_a_remote_one_find_the_table_from_another_folder(tmp_path, stack):
    elsewhere = tmp_path / "elsewhere"
    sim = '[sim]\ndevice = "contact"\n[remote]\nssh = "bench.invalid"\n'
    (tmp_path / "project").mkdir()
    source = station_file(tmp_path / "project", table=DP832, more=sim)
    with serving(source, elsewhere / "served.toml", "contact", {}):
        assert load_station(elsewhere / "served.toml").slots["supply_2"].options.channel == 2
    station = load_station(source)
    for name, data in (_tables(station) | {"copy.toml": _local_copy(station)}).items():
        (elsewhere / name).parent.mkdir(parents=True, exist_ok=True)
        (elsewhere / name).write_bytes(data)
    shutil.rmtree(tmp_path / "project")
    copy = load_station(elsewhere / "copy.toml").slots["supply"].driver
    assert copy.table_file.channels == station.slots["supply"].driver.table_file.channels


def test_pymeasure_drives_the_twin_of_the_e36313a(stack):
    from pymeasure.instruments.keysight import KeysightE36312A

    bench = emulated("keysight_e36313a", channel=2)
    bench.wire(lambda volts: volts / 20)
    supply = KeysightE36312A(resource(bench, stack), visa_library="@py", **ENDINGS)
    stack.callback(supply.adapter.close)
    channel = supply.ch_2
    channel.voltage_setpoint, channel.current_limit, channel.output_enabled = 12, 0.9, True
    assert (channel.voltage_setpoint, channel.current_limit) == (12, 0.9)
    assert (channel.output_enabled, supply.ch_1.output_enabled) == (True, False)
    assert (channel.voltage, channel.current) == pytest.approx((12, 0.6), abs=0.05)
    assert bench.terminals.volts.value == pytest.approx(12, abs=0.03)
    assert supply.check_errors() == []
    supply.write("sour:voltage:lev:imm:ampl 5,(@2);:OUTPUT:STATE OFF,(@2);:VOLTA 1,(@2)")
    assert [error[0] for error in supply.check_errors()] == [-113]
    assert (channel.voltage_setpoint, bench.terminals.setting.mode) == (5, "open")


@pytest.mark.parametrize("outside", ["pymeasure", "dcps"])
def test_an_outside_driver_drives_the_twin_of_the_dmm6500(outside, stack):
    bench = emulated("keithley_dmm6500")
    bench.rig.net("it.voltage").set(4.2)
    bench.rig.net("it.current").set(0.05)
    if outside == "pymeasure":
        from pymeasure.instruments.keithley import KeithleyDMM6500

        meter = KeithleyDMM6500(resource(bench, stack), visa_library="@py", **ENDINGS)
        stack.callback(meter.adapter.close)
        meter.measure_voltage(10)
        assert (meter.mode, meter.range, meter.autorange_enabled) == ("voltage", 10, False)
        assert (meter.nplc, meter.autozero_enabled, meter.relative_enabled) == (1, True, False)
        volts = meter.voltage
        meter.measure_current(0.1)
        amps = meter.current
    else:
        from dcps import Keithley6500

        meter = Keithley6500(resource(bench, stack), wait=0, verbosity=0, write_termination="\n")
        meter.open()
        stack.callback(meter.close)
        meter.setMeasureVoltageRange(10)
        meter.setMeasureCurrentRange(0.1)
        meter.setAutoZero(True, "VoltageDC")
        volts, amps = meter.measureVoltage(), meter.measureCurrent()
    assert volts == pytest.approx(4.2, abs=1.6e-4)
    assert amps == pytest.approx(0.05, abs=1.5e-5)
    assert bench.emulator.errors == []
