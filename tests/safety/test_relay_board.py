"""A relay board keeps its relays closed when the PC goes away, so hil must open them."""

import sys

import pytest

from hil import Bench, Dmm, Relay
from hil.station import load_station
from hil.station.making_safe import make_station_safe
from tests.command import project
from tests.safety.running import started
from tests.served import served

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

STATION = """
format = 1
name = "sim-demo"
suites = ["demo"]
sim.device = "wireless"
instruments.relay = { driver = "numato", address = "simulated", relays = 16 }
instruments.dmm = { driver = "keysight_34461a", address = "TCPIP0::dmm.invalid::5025::SOCKET" }
instruments.supply = { driver = "rigol_dp832", address = "TCPIP0::psu.invalid::5555::SOCKET" }
"""
TESTS = """
    import pathlib

    @requirement("LIVE")
    def test_live(supply, relay, dmm, clock):
        relay.set(12, True)
        supply.source(5, limit=1)
        dmm.current(range=1e-3)
        pathlib.Path("live").touch()
        clock.sleep(300)
"""


def test_hil_safe_and_the_guardian_open_the_relays_after_the_power_has_gone(tmp_path):
    import serial

    project(tmp_path, TESTS, "LIVE")
    (tmp_path / "stations" / "sim" / "demo.toml").write_text(STATION, encoding="utf-8")
    with served(tmp_path, "demo") as bench:
        with serial.Serial(bench.addresses["relay"]) as other_program:
            other_program.write(b"relay on F\r")  # It leaves the reply unread.
            bench.wait_until(lambda state: "relay.15" in state["live"])
        assert make_station_safe(load_station(bench.station), force=False, say=print) == ({}, "")
        bench.wait_until(lambda state: not state["live"])

        with started(bench, "LIVE", "out") as run:
            run.until_live()
            state = bench.state()
            assert set(state["live"]) == {"supply", "relay.12"}
            assert state["controls"]["dmm.shunt"] > 100
            run.process.kill()
            bench.wait_until(lambda state: not state["live"] and state["controls"]["dmm.shunt"] < 1)
        changed = [entry["name"] for entry in bench.history(state["time"])]
        assert changed == ["supply", "relay.12", "dmm.shunt"]


def test_a_silent_board_may_be_live_and_a_silent_meter_is_not(tmp_path):
    (tmp_path / "bench.toml").write_text(STATION, encoding="utf-8")
    bench = Bench(load_station(tmp_path / "bench.toml"))
    assert bench.make_safe() == {}
    for each in bench.instrument("relay", Relay), bench.instrument("dmm", Dmm):
        each.context.link.write = lambda data: None
    assert set(bench.make_safe()) == {"relay", "dmm"}
    assert bench.may_be_live == ["relay"]
