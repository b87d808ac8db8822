"""Shells with habits that Zephyr's lacks. This mock shares no code with hil's own shell."""

import itertools
import random

import pytest

from hil import BenchError
from hil.instruments import InstrumentContext
from hil.sim import Answer, Emulator, Rig
from hil.sim.timeline import VirtualClock
from tests.console.board import SEEDS, Trickle, station

PROMPT = "\x1b[32muart:~$ \x1b[0m"
ECHOES = ["as read", "as received", "whole line", "none"]
BEFORE_A_LOG = {"erase": "\r\x1b[2K", "new line": "\r\n", "nothing": ""}


class Firmware(Emulator):
    """Reads one byte each millisecond, takes a while over each command, and logs at any time."""

    def __init__(self, rig, echo, before_a_log, seed):
        super().__init__(rig, "dut")
        self.echo, self.before_a_log, self.random = echo, before_a_log, random.Random(seed)
        self.ring, self.typed, self.level = "", "", 0
        self.step, self.logger = rig.timeline.timer(self.work), rig.timeline.timer(self.log)
        self.result, self.shown = None, ""
        self.logger.start(0)

    def say(self, text):
        self.send_unasked(text.encode())

    def log(self):
        shown = {"as read": self.typed, "as received": self.shown}.get(self.echo, "")
        self.say(f"{self.before_a_log}[00:00:01.000,000] <inf> a: level: 1 mV\r\n{PROMPT}{shown}")
        self.logger.start(self.random.expovariate(20))

    def receive(self, data):
        self.ring = (self.ring + data.decode().replace("\x15", ""))[:64]
        if self.echo == "as received":
            self.say(data.decode().replace("\x15", "").replace("\r", "\r\n"))
            self.shown = (self.shown + data.decode()).rpartition("\r")[2]
        if not self.step.running:
            self.step.start(0.001)
        return Answer()

    def work(self):
        if self.result is not None:
            self.say(self.result + PROMPT)
            self.result = None
        key, self.ring = self.ring[:1], self.ring[1:]
        if key == "\r":
            line, self.typed = self.typed, ""
            self.say({"as read": "\r\n", "whole line": f"{line}\r\n"}.get(self.echo, ""))
            self.result = self.run(line.split())
            self.step.start(self.random.uniform(0, 0.08))
        elif key:
            self.typed += key
            self.say(key if self.echo == "as read" else "")
            self.step.start(0.001)

    def run(self, words):
        match words:
            case []:
                return ""
            case ["version"]:
                return "Acme board, firmware 1.0\r\n"
            case ["level"]:
                return f"level: {self.level} mV\r\n"
            case ["set", name, value] if set(name) == {"x"} and int(value) > 0:
                self.level = int(value)
                return ""
        return "Error: no\r\n"


@pytest.mark.parametrize(("echo", "before_a_log"), list(itertools.product(ECHOES, BEFORE_A_LOG)))
def test_each_reply_and_each_refusal_is_found(tmp_path, echo, before_a_log):
    loaded = station(tmp_path)
    for seed in range(SEEDS):
        clock = VirtualClock((rig := Rig()).timeline)
        link = Trickle(Firmware(rig, echo, BEFORE_A_LOG[before_a_log], seed), clock, seed)
        dut = loaded.make(InstrumentContext("dut", clock, link=link))
        assert dut.connect().firmware == "1.0"
        for level, name in ((4100, "x"), (4200, "x" * 90)):
            dut.write(name, level)
            assert dut.read("level") == level / 1000
            with pytest.raises(BenchError, match="refused"):
                dut.write(name, -1)
