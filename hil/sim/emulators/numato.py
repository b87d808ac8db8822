"""Numato Lab's USB relay boards with 8, 16 or 32 relays."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from hil.sim.emulator import Answer, Emulator
from hil.sim.rig import Rig

#: The seconds that a command takes, and that a contact follows its coil by.
_COMMAND_TIME, _CONTACT_TIME = 2e-3, 10e-3
_LONGEST_LINE = 64


class Numato(Emulator):
    """An emulated Numato relay board. It keeps its relays as they are when the PC goes away.

    A relay sets the control of the output that names it, or else the control "NAME.NUMBER".

    Attributes:
        coils: One bit for each relay that is on.
        stuck: One bit for each relay that ignores commands.
        contacts: The name of each relay's control.
    """

    wire = "serial"

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(rig, name, options)
        self._count: int = self.options.get("relays", 8)
        self._id: str = self.options.get("board_id") or "00000000"
        named = {wire.channel: key for key, wire in self.options.get("outputs", {}).items()}
        self.contacts = [named.get(str(n), f"{name}.{n}") for n in range(self._count)]
        self._controls = [rig.control(key) for key in self.contacts]
        self._timers = [rig.timeline.timer(partial(self._move, n)) for n in range(self._count)]
        self.coils = self.stuck = 0
        wires = self.options.get("outputs", {}).values()
        #: One bit for each relay whose output is wired to the normally closed contact.
        self._inverted = sum(1 << int(wire.channel) for wire in wires if wire.active_low)
        for number in (n for n in range(self._count) if self._inverted >> n & 1):
            self._move(number)
        #: The board cannot tell one connection from the next, so this outlasts a hang-up.
        self._typed = ""

    def receive(self, data: bytes) -> Answer:
        output = ""
        for character in data.decode("latin-1"):
            if character == "\r":
                line, self._typed = self._typed, ""
                reply = self._execute(line.strip("\n"))
                output += f"\n\r{reply}\n\r>" if reply else "\n\r>"
            else:
                output += character
                self._typed = (self._typed + character)[:_LONGEST_LINE]
        return Answer(output.encode("latin-1"), _COMMAND_TIME * data.count(b"\r"))

    def _execute(self, line: str) -> str:
        """Carry out a command, and return its reply. An unknown one gets only the prompt."""
        digits = self._count // 4
        match line.split(" "):
            case ["ver"]:
                return "00000008"
            case ["id", "get"]:
                return self._id
            case ["id", "set", text] if len(text) == 8:
                self._id = text
            case ["reset"]:
                self._drive(0)
            case ["relay", "readall"]:
                return f"{self.coils:0{digits}X}"
            case ["relay", "writeall", bits] if re.fullmatch(f"[0-9a-fA-F]{{{digits}}}", bits):
                self._drive(int(bits, 16))
            case ["relay", "on" | "off" | "read" as verb, index] if bit := self._bit(index):
                if verb == "read":
                    return "on" if self.coils & bit else "off"
                self._drive(self.coils | bit if verb == "on" else self.coils & ~bit)
        return ""

    def _bit(self, index: str) -> int:
        """Return the bit of the relay with this index, or 0 if there is none."""
        if re.fullmatch("[0-9A-V]", index) and int(index, 32) < self._count:
            return 1 << int(index, 32)
        return 0

    def _drive(self, coils: int) -> None:
        changed = (coils ^ self.coils) & ~self.stuck
        self.coils ^= changed
        for number, timer in enumerate(self._timers):
            if changed >> number & 1:
                timer.start(_CONTACT_TIME)

    def _move(self, number: int) -> None:
        self._controls[number].set(float((self.coils ^ self._inverted) >> number & 1))
