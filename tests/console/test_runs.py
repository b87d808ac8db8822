"""A console and a flash hook in whole runs, and over a real port."""

import sys
import textwrap
import threading
from contextlib import closing, contextmanager

import pytest

from hil import Dut
from hil.sim import Rig
from hil.sim.serve.server import Server
from hil.station import Bench
from tests.command import ROOT, project, run
from tests.console.board import STATION, Board, station

TESTS = """
@requirement("T-01")
def test_one(dut, supply, spec, check):
    assert not supply.is_on()
    supply.source(5, limit=1)
    dut.command("name", word="hello")
    check(spec.level, Reading(dut.read("level") - 0.4, 0, "V"))

@requirement("T-02")
def test_two(supply, clock, spec, check):
    supply.source(5, limit=1)
    clock.sleep(2)
    check(spec.level, Reading(3.7, 0, "V"))
"""
HOOK = """
import subprocess, sys, pytest
from hil import Supply

def pytest_hil_flash(bench, config):
    bench.instrument("supply", Supply).source(5, limit=1)
    bench.clock.sleep(90, "a wait that the terminal shows")
    print("seed", config.getoption("seed"))
"""
SUPPLY = '[instruments.supply]\ndriver = "rigol_dp832"\naddress = "TCPIP0::sim::5555::SOCKET"\n'
SIM = '[sim]\ndevice = "board:Board"\nport_power = { needs = ["supply"] }\n'


@contextmanager
def serving(board, ptys):
    stop = threading.Event()
    with closing(Server(board.rig, board.ports, {}, ptys=ptys)) as server:
        thread = threading.Thread(target=server.run, args=(stop.is_set,))
        thread.start()
        try:
            yield server.station_address("dut")
        finally:
            stop.set()
            thread.join()


def demo(folder, hook, text=STATION + SUPPLY + SIM, tests=TESTS):
    project(folder, tests, "T-01 T-02")
    (folder / "board.py").write_bytes((ROOT / "tests/console/board.py").read_bytes())
    (folder / "stations/sim/demo.toml").write_text(text, encoding="utf-8")
    with (folder / "conftest.py").open("a", encoding="utf-8") as file:
        file.write(hook)
    return run("demo", "--seed", "7", cwd=folder)


def attachments(outcome, key):
    (test,) = outcome.requirement(key)["tests"]
    return {
        each["title"]: (outcome.folder / each["path"]).read_text(encoding="utf-8")
        for each in test["attachments"]
    }


@pytest.mark.parametrize("ptys", [False, True])
def test_over_a_real_port(tmp_path, ptys):
    board = Board(Rig())

    def chatter():
        board.shell.log("level: 1 mV")
        board.later(0.01, chatter)

    chatter()
    with serving(board, ptys) as address:
        bench = Bench(station(tmp_path, {"address": f'"{address}"', "timeout": "20 s"}))
        with closing(bench):
            dut, words = bench.instrument("dut", Dut), "0123456789" * 15
            assert [dut.read("level") for _ in range(20)] == [4.123] * 20
            assert dut.command("say", words=words) == words
            assert dut.wait_for_log("level: {level:int} mV", within=20) == 1


def test_flashing_comes_once_and_the_console_is_in_each_report(tmp_path):
    outcome = demo(tmp_path, HOOK + "    subprocess.run([sys.executable, '-c', 'print(6 * 7)'])\n")
    assert outcome.code == 0, outcome.text
    first, second = attachments(outcome, "T-01"), attachments(outcome, "T-02")
    assert first["Flashing"].split() == ["seed", "7", "42"]
    assert "> say hello" in first["Console of dut"]
    assert "bootloader" in second["Console of dut"]
    assert "hello" not in second["Console of dut"]
    assert "Flashing" not in second


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ("return subprocess.run([sys.executable, '-c', 'exit(3)'])", "exit status 3"),
        ("pytest.skip('no image')", "no image"),
        ("bench.instrument('supply', Supply).off()", "dut gave no identity"),
    ],
)
def test_nothing_passes_after_flashing_has_failed(tmp_path, ending, words):
    outcome = demo(tmp_path, f"{HOOK}    {ending}\n")
    assert outcome.verdicts == {"T-01": "error", "T-02": "error"}, outcome.text
    assert words in outcome.requirement("T-02")["tests"][0]["message"]
    assert attachments(outcome, "T-01")["Flashing"].count("seed 7") == 1
    wire = (outcome.folder / outcome.requirement("T-01")["tests"][0]["wire_log"]).read_text("utf-8")
    assert wire.rindex(",OFF") > wire.rindex(",ON")


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_the_flasher_gets_the_port_and_the_run_gets_the_new_identity(tmp_path):
    hook = """
        import serial
        from hil.station.lock import is_held

        def pytest_hil_flash(bench, config):
            assert is_held(bench.station, "guardian")
            address = bench.station.slots["dut"].options.address
            with serial.Serial(address, exclusive=True, timeout=20) as port:
                port.write(b"upgrade 2.0\\r")
                bench.clock.sleep(0.3)
                assert port.read_until(b"2.0").endswith(b"2.0")
    """
    tests = '@requirement("T-01", "T-02")\ndef test(spec, check):\n'
    tests += '    check(spec.level, Reading(3.7, 0, "V"))\n'
    with serving(Board(Rig()), ptys=True) as address:
        text = STATION.replace('"simulated"', f'"{address}"\ntimeout = "20 s"')
        outcome = demo(tmp_path, textwrap.dedent(hook), text, tests)
    assert outcome.code == 0, outcome.text
    assert outcome.results["stations"][0]["instruments"][0]["firmware"] == "2.0"
