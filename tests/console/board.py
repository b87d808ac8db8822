"""A small board with a shell, and a station file for it."""

import os
import random

from hil import Dut
from hil.instruments import InstrumentContext
from hil.sim import Device, Rig, ShellEmulator
from hil.sim.emulator import DirectLink
from hil.sim.timeline import VirtualClock
from hil.station import load_station

#: How many seeds each property test tries. Raise it for a longer search.
SEEDS = int(os.getenv("CONSOLE_SEEDS", "2"))
STATION = """
format = 1
[instruments.dut]
driver = "console"
address = "simulated"
identity = { send = "version", reply = "{maker:word} board, firmware {firmware:word}" }
read."*" = { send = "get {name}", reply = "{name} = {value}" }
read.level = { send = "level", reply = "level: {value:mV} mV" }
read.bare = { send = "bare", reply = "{value:int}" }
write."*" = "set {name} {value}"
read_word."*" = { send = "peek {name} {copy}", reply = "word 0x{word:hex}" }
write_word."*" = "poke {name} {copy} {word:hex}"
hook.freeze = "freeze {value:on|off}"
unsupported = "no such name"
[instruments.dut.commands]
status = { send = "status", reply = ["state: {state:word}", "draw {current:any A}"] }
limit = { send = "limit {limit:int mA}", reply = "limit {limit:int mA} mA" }
say = "say {words:text}"
name = "say {word}"
version = { send = "version", reply = "{} firmware {firmware:word}" }
slow = { send = "slow {seconds:s}", timeout = "5 s" }
late = { send = "late {seconds:s}", reply = "level: {value:mV} mV" }
reboot = { send = "reboot", restarts = true }
crash = "reboot"
sleep = { send = "sleep", answers = false }
"""


class Board(Device):
    def __init__(self, rig, settings=None, **habits):
        super().__init__(rig, settings)
        self.firmware, self.level, self.frozen, self.stored = "1.0", 4123, "off", {}
        commands = {
            "version": lambda: f"Acme board, firmware {self.firmware}",
            "level": lambda: f"level: {self.level} mV",
            "bare": lambda: self.level,
            "status": lambda: "uptime 12\nstate: idle\ndraw 950 uA",
            "limit": lambda milliamps: f"limit {min(int(milliamps), 500)} mA",
            "say": lambda *words: " ".join(words),
            "get": lambda name: f"{name} = {self.stored[name]}" if name in self.stored else NO,
            "set": self.store,
            "peek": lambda name, copy: f"word 0x{self.stored[name, copy]}",
            "poke": lambda name, copy, word: self.stored.update({(name, copy): word}),
            "freeze": lambda state: setattr(self, "frozen", state),
            "upgrade": lambda version: setattr(self, "firmware", version),
            "slow": self.slow,
            "late": lambda seconds: self.shell.take(float(seconds)) or "level: 1 mV",
            "reboot": lambda: self.shell.reboot(),
            "sleep": lambda: self.shell.reboot(1000),
        }
        self.shell = self.ports["dut"] = ShellEmulator(rig, commands, **habits)

    def store(self, name, value):
        if float(value) < 0:
            raise ValueError("out of range")
        self.stored[name] = value

    def slow(self, seconds):
        self.shell.take(float(seconds))
        raise ValueError("it failed in the end")

    def later(self, seconds, action):
        self.rig.timeline.timer(action).start(seconds)


NO = "no such name"


class Trickle(DirectLink):
    """Gives what has arrived in pieces of any size, as a serial port does."""

    def __init__(self, emulator, clock, seed):
        super().__init__(emulator, clock)
        self.random, self.behind = random.Random(seed), b""

    def read_waiting(self):
        self.behind += super().read_waiting()
        count = self.random.choice([0, 1, 2, 5, 17, 60, 400])
        data, self.behind = self.behind[:count], self.behind[count:]
        return data


def station(folder, keys=None, text=STATION):
    (path := folder / "desk.toml").write_text(text, encoding="utf-8")
    return load_station(path, {f"instruments.dut.{k}": v for k, v in (keys or {}).items()})


def attach(loaded, seed=None, **habits) -> tuple[Dut, Board]:
    board = Board(rig := Rig(), **habits)
    clock = VirtualClock(rig.timeline)
    link = DirectLink(board.shell, clock) if seed is None else Trickle(board.shell, clock, seed)
    dut = loaded.make(InstrumentContext("dut", clock, source="desk.toml", link=link))
    dut.connect()
    return dut, board
