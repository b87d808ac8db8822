"""`hil sim serve` as outside programs see it. No driver of ours takes part."""

import json
import os
import signal
import socket
import struct
import sys
import threading
import tomllib
from contextlib import ExitStack, closing

import pytest
import pyvisa
import serial
from pymodbus.client import ModbusTcpClient

from hil.errors import InputError
from hil.instruments.transport.addresses import check_visa_name
from hil.sim.emulator import Answer, Emulator
from hil.sim.rig import Rig
from hil.sim.serve.endpoints import PtyEndpoint, TcpEndpoint
from hil.sim.serve.instrument_server import InstrumentServer
from hil.sim.serve.server import Server
from hil.station import load_station
from tests.command import ROOT, SIM_STATION, hil
from tests.served import served

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    settings = ["station.instruments.smu.timeout=5 s", "sim.start_period=2.9 s"]
    with served(tmp_path_factory.mktemp("served"), settings=settings) as bench:
        yield bench


@pytest.fixture
def bench(running):
    yield running
    for name in running.state()["instruments"]:
        running.fix(name)


class Caller:
    def __init__(self, address):
        host, port = address.split(":")
        self.socket = socket.create_connection((host, int(port)), timeout=30)
        self.file = self.socket.makefile("rb")

    def ask(self, text):
        self.socket.sendall(text.encode() + b"\n")
        return self.file.readline().decode()

    def close(self):
        self.file.close()
        self.socket.close()


@pytest.fixture
def call(bench):
    with ExitStack() as stack:

        def connect(name):
            caller = Caller(bench.addresses[name])
            stack.callback(caller.close)
            return caller

        yield connect


def test_the_station_file_keeps_every_key_but_points_at_the_server(bench):
    written = tomllib.loads(bench.station.read_text(encoding="utf-8"))
    expected = tomllib.loads(SIM_STATION.read_text(encoding="utf-8"))
    del expected["sim"]
    expected |= {"simulated": True, "name": "served-wireless"}
    expected["instruments"]["smu"]["timeout"] = "5 s"
    for name, table in expected["instruments"].items():
        table["address"] = bench.addresses[name]
        if name in ("smu", "load", "supply"):
            table["address"] = f"TCPIP0::127.0.0.1::{table['address'].split(':')[1]}::SOCKET"
        elif name == "dut" and sys.platform == "win32":
            table["address"] = f"socket://{table['address']}"
    assert written == expected
    assert list(bench.addresses) == [*expected["instruments"], "control"]
    assert load_station(bench.station).simulated


def test_pyvisa_pymodbus_and_pyserial_reach_their_instruments(bench):
    tables = tomllib.loads(bench.station.read_text(encoding="utf-8"))["instruments"]
    manager = pyvisa.ResourceManager("@py")
    ends = {"read_termination": "\n", "write_termination": "\n", "timeout": 30_000}
    with manager.open_resource(tables["smu"]["address"], **ends) as smu:
        assert "2450" in smu.query("*IDN?")
    port = int(bench.addresses["chamber"].split(":")[1])
    with ModbusTcpClient("127.0.0.1", port=port, timeout=30) as chamber:
        low, high = chamber.read_holding_registers(2782, count=2).registers
    assert struct.unpack(">f", struct.pack(">HH", high, low))[0] == pytest.approx(73.4)
    with serial.serial_for_url(tables["dut"]["address"], timeout=30) as dut:
        dut.write(b"ID\n")
        assert dut.readline().startswith(b"OK hil,simulated")


def test_half_commands_of_two_callers_stay_apart(call):
    first, second, third = call("load"), call("load"), call("load")
    assert first.ask("*OPC?") == "1\n"
    first.socket.sendall(b"*ID")
    assert second.ask("*OPC?") == "1\n"
    third.close()
    assert second.ask("*OPC?") == "1\n"
    assert "DL3021" in first.ask("N?")


def test_a_command_is_done_even_if_its_sender_has_gone(bench, call):
    caller = call("supply")
    caller.socket.sendall(b":SOUR1:VOLT 2\n:OUTP CH1,ON\n")
    caller.close()
    bench.wait_until(lambda state: "supply" in state["live"])
    assert call("supply").ask(":OUTP CH1,OFF;*OPC?") == "1\n"
    changes = [entry for entry in bench.history() if entry["name"] == "supply"][-2:]
    assert [(c["value"]["mode"], c["safe"]) for c in changes] == [("source", False), ("open", True)]
    assert changes[0]["time"] < changes[1]["time"]


def test_a_late_instrument_holds_up_no_other(bench, call):
    bench.fault("smu", "late", seconds=3600, once=True)
    waiting = call("smu")
    waiting.socket.sendall(b"*IDN?\n")
    bench.wait_until(lambda state: not state["instruments"]["smu"]["faults"])
    assert call("load").ask("*OPC?") == "1\n"
    waiting.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        waiting.socket.recv(1)


def test_a_fault_begins_at_its_pattern_and_lasts_until_mended(bench, call):
    load = call("load")
    bench.fault("load", "overflow", pattern=r"meas:volt\?")
    assert load.ask("*OPC?") == "1\n"
    assert [load.ask(":MEAS:VOLT?"), load.ask("*OPC?")] == ["9.9E+37\n"] * 2
    bench.fix("load")
    assert load.ask("*OPC?") == "1\n"


def test_an_unplugged_socket_refuses_and_comes_back_at_its_port(bench, call):
    bench.fault("load", "unplug")
    with pytest.raises(ConnectionRefusedError):
        call("load")
    bench.fix("load")
    assert call("load").ask("*OPC?") == "1\n"


@posix
def test_an_unplugged_adapter_comes_back_at_its_path(bench):
    path = bench.addresses["dut"]
    bench.fault("dut", "unplug", seconds=3600)
    with pytest.raises(serial.SerialException):
        serial.Serial(path)
    bench.fix("dut")
    bench.fault("dut", "unplug", seconds=0.1)
    bench.wait_until(lambda state: state["instruments"]["dut"]["plugged"])
    with serial.Serial(path, timeout=30) as dut:
        for value, live in (b"1", True), (b"0", False):
            dut.write(b"HOOK full_with_wrong_crc " + value + b"\n")
            assert dut.readline() == b"OK\n"
            assert ("dut" in bench.live()) is live


def test_a_hand_moves_a_control_and_time_runs_with_nobody_talking(bench):
    for gap, live in (0.002, True), (0.025, False):
        bench.set_control("gap", gap)
        assert ("gap" in bench.live()) is live
    bench.set_temperature(50)
    assert bench.state()["temperature"] > 40
    bench.wait_until(lambda state: 23 < state["temperature"] < 50)


@pytest.mark.parametrize(
    ("do", "keys", "words"),
    [
        ("stat", {}, "Did you mean 'state'"),
        ("set", {"control": "gapp", "value": 1}, "Did you mean 'gap'"),
        ("set", {"control": "gap", "value": float("nan")}, "value: .*finite"),
        ("fix", {"instrument": "control"}, "there is no 'control'"),
        ("fault", {"instrument": "smu", "kind": "smoke"}, "kind: .*'silence'"),
        ("fault", {"instrument": "smu", "kind": "late"}, "seconds: .*Add it"),
        ("fault", {"instrument": "smu", "kind": "empty", "pattern": "*IDN?"}, "regular expr"),
        ("fault", {"instrument": "smu", "kind": "lose_scans", "seconds": 1}, "Name the DAQ"),
    ],
)
def test_a_bad_request_is_refused_with_the_mend(bench, do, keys, words):
    with pytest.raises(InputError, match=words):
        bench.ask(do, **keys)


def test_what_is_not_json_stops_nothing(call):
    control = call("control")
    for text in ("state", "[1]", "é{", "[" * 5000):
        assert "one JSON object" in json.loads(control.ask(text))["error"]
    assert json.loads(control.ask('{"do": "state"}'))["ok"]


def test_an_instrument_for_one_client_is_busy_for_its_delay_and_closes_a_second():
    class Slow(Emulator):
        one_client = True

        def receive(self, data):
            return Answer(data, 1.0)

    rig = Rig()
    instrument_server = InstrumentServer(Slow(rig, "slow"), TcpEndpoint(), print)
    first, second = (
        Caller(instrument_server.endpoint.address),
        Caller(instrument_server.endpoint.address),
    )
    try:
        first.socket.sendall(b"a\nb\n")
        while instrument_server.commands < 1:
            instrument_server.listen()
            instrument_server.work()
        instrument_server.listen()
        assert second.file.readline() == b""
        for now, commands, due in (0.9, 1, 1.0), (1.0, 2, 2.0):
            rig.timeline.run_until(now)
            instrument_server.work()
            assert (instrument_server.commands, instrument_server.due()) == (commands, due)
        assert first.file.readline() == b"a\n"
    finally:
        for each in (first, second, instrument_server):
            each.close()


@pytest.mark.parametrize("ptys", [True, False])
def test_a_serial_visa_name_is_one_that_pyvisa_opens(ptys):
    class Echo(Emulator):
        wire = "visa_serial"

        def receive(self, data):
            return Answer(data)

    rig, stop = Rig(), threading.Event()
    with closing(Server(rig, {"smu": Echo(rig, "smu")}, {}, ptys=ptys)) as server:
        thread = threading.Thread(target=server.run, args=[stop.is_set])
        thread.start()
        try:
            name = check_visa_name(server.station_address("smu"))
            with pyvisa.ResourceManager("@py").open_resource(name, timeout=30_000) as port:
                assert port.query("hello") == "hello\r\n"
        finally:
            stop.set()
            thread.join()


@posix
@pytest.mark.parametrize(("stop", "flags"), [("SIGINT", []), ("SIGTERM", ["--no-ptys"])])
def test_it_stops_cleanly_having_printed_one_line(tmp_path, stop, flags):
    (tmp_path / "served.toml").write_text("# Written by `hil sim serve`\n", encoding="utf-8")
    with served(tmp_path, "wireless", *flags) as bench:
        address = load_station(bench.station).slots["dut"].options.address
        assert address.startswith("socket://127.0.0.1:") == bool(flags)
        with serial.serial_for_url(address, timeout=30) as dut:
            dut.write(b"RESET\n")
            assert dut.readline() == b"OK\n"
        bench.process.send_signal(getattr(signal, stop))
        assert bench.process.wait(60) == 0
        assert bench.process.stdout.read() == b""
    assert not os.path.lexists(address)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["wireless"], "is not a served station"),
        (["wireles"], "Did you mean 'wireless'"),
        (["wireless", "--set", "spec.start_period.low=1 s"], "Give this setting to `hil run`"),
        (["wireless", "--set", "sim.start_perod=1 s"], "Did you mean 'start_period'"),
        (["other", "--station", SIM_STATION], "not wired for other"),
    ],
)
def test_bad_arguments_are_refused_and_no_file_is_lost(tmp_path, arguments, words):
    mine = tmp_path / "bench.toml"
    mine.write_text("format = 1\n", encoding="utf-8")
    outcome = hil("sim", "serve", *arguments, "--write", mine, cwd=ROOT)
    assert (outcome.code, mine.read_text(encoding="utf-8")) == (4, "format = 1\n")
    assert words in outcome.text


@posix
def test_no_other_bench_gets_the_device_of_an_unplugged_adapter(tmp_path):
    """A run still holds that device's lock, so the other bench would count as held."""
    with ExitStack() as opened:
        first = opened.enter_context(closing(PtyEndpoint(tmp_path / "first")))
        with closing(first.plug()):
            device = (tmp_path / "first").readlink()
        first.unplug()
        second = opened.enter_context(closing(PtyEndpoint(tmp_path / "second")))
        opened.callback(second.plug().close)
        assert (tmp_path / "second").readlink() != device
