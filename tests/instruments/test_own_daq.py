"""A DAQ from another maker on a simulated station, and the private API that drivers rest on."""

import socket

import pytest

from hil import BenchError, Daq, InputError, Smu, Supply
from hil.instruments import SerialLink
from hil.instruments.drivers.labjack import handle
from hil.station import Bench, load_station
from hil.station.simulated import SimulatedBench
from hil.station.twin import twin_of
from tests.command import ROOT

STATION = ROOT / "stations" / "sim" / "contact.toml"


def station_with(driver):
    return load_station(STATION, {"instruments.daq.driver": f"tests.instruments.own_daq:{driver}"})


def test_it_drives_and_captures_the_simulated_device():
    bench = Bench(station_with("Acme"))
    daq = bench.instrument("daq", Daq)
    bench.instrument("supply", Supply).source(5.0, limit=0.5)
    bench.instrument("smu", Smu).source(3.7, limit=0.1)
    with daq.capture("cell_voltage", "input_current") as capture:
        capture.wait(1)
        before = capture.latest("input_current", 1).mean()
        daq.set("docked", True)
        capture.wait_until("input_current", above=before.value + 2e-3, hold=0.1, within=20)
    assert capture["cell_voltage"].mean().value == pytest.approx(3.7, abs=0.02)
    assert bench.identities["daq"].maker == "Acme"
    assert not bench.make_safe()


def test_it_stays_in_the_twin():
    twin = twin_of(station_with("Acme"), load_station(STATION))
    assert twin.slots["daq"].driver.__name__ == "Acme"


def test_a_missing_emulator_is_named():
    with pytest.raises(InputError, match=r"instruments\.daq\.driver: its emulator"):
        station_with("Unemulated")


def test_serving_it_says_what_its_emulator_lacks():
    with pytest.raises(InputError, match="AcmeLibrary cannot be served"):
        SimulatedBench(station_with("Acme"), 0, served=True)


def test_a_labjack_wrapper_without_its_private_library_is_refused(monkeypatch):
    monkeypatch.delattr(handle.wrapper()[0], "_staticLib")
    with pytest.raises(BenchError, match="pip install labjack-ljm=="):
        handle.wrapper.__wrapped__()


def test_pyserial_still_has_the_socket_that_nagle_is_turned_off_on():
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = SerialLink(f"socket://127.0.0.1:{server.getsockname()[1]}")
        link.open()
        assert link._handle._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        link.close()
