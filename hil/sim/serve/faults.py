"""What can be made to go wrong between a driver and its instrument."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from hil.files import ConfigModel, KeyProblem

Kind = Literal[
    "silence", "late", "empty", "overflow", "close", "unplug", "ignore_off", "lose_scans"
]
#: These change a reply, so they wait for a command that has one.
ON_REPLY = ("late", "empty", "overflow")
_OFF = re.compile(
    r"\b(OUTP|INP)\w*(:STAT\w*)?\s+(CH\d\s*,\s*)?(OFF|0)(\s*,\s*\(@.*\))?$|^OUT0$", re.IGNORECASE
)
_TEXT = re.compile(rb"[\t\r\n -~]*")
_LINE = re.compile(rb"[^\r\n]*[\r\n]+|[^\r\n]+")


class Fault(ConfigModel):
    """A request to inject a fault into one instrument's link."""

    instrument: str
    kind: Kind
    #: It begins with the next command in which this is found.
    pattern: str = ""
    #: Whether it strikes one command only. If not, it lasts until a `fix` request.
    once: StrictBool = False
    #: How late a reply is, how long scans are lost, or how long the cable stays out.
    seconds: Annotated[float, Field(gt=0, le=86400, strict=True)] | None = None

    @field_validator("pattern")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"not a regular expression ({error}). Escape ? and *.") from None
        return pattern

    @model_validator(mode="after")
    def _seconds_suit_the_kind(self) -> Self:
        if self.seconds is None and self.kind in ("late", "lose_scans"):
            raise KeyProblem("seconds", f"'{self.kind}' needs this key. Add it.")
        if self.seconds is not None and self.kind not in ("late", "lose_scans", "unplug"):
            raise KeyProblem("seconds", f"'{self.kind}' does not take this key. Remove it.")
        return self


class Faults:
    """The faults of one instrument: those waiting for their pattern, and those that began."""

    def __init__(self) -> None:
        self.waiting: list[Fault] = []
        self.begun: list[Fault] = []

    def add(self, fault: Fault) -> None:
        """Add a fault. One with no pattern begins at once."""
        (self.waiting if fault.pattern else self.begun).append(fault)

    def clear(self) -> None:
        """Remove every fault."""
        self.waiting, self.begun = [], []

    def hear(self, command: str) -> None:
        """Begin each waiting fault whose pattern is found in this command."""
        for fault in [f for f in self.waiting if re.search(f.pattern, command, re.IGNORECASE)]:
            self.waiting.remove(fault)
            self.begun.append(fault)

    def strike(self, *kinds: str) -> Fault | None:
        """Return the first begun fault of these kinds, and remove it if it acts only once."""
        for fault in self.begun:
            if fault.kind in kinds:
                if fault.once or fault.kind in ("unplug", "lose_scans"):
                    self.begun.remove(fault)
                return fault
        return None


def pieces(data: bytes) -> list[bytes]:
    """Split text into lines, so that a fault can hit one command. A binary frame stays whole."""
    return _LINE.findall(data) if _TEXT.fullmatch(data) else [data]


def spell(command: bytes) -> str:
    """Return a command as patterns see it: text, or hexadecimal. An incomplete line gives ""."""
    if not _TEXT.fullmatch(command):
        return command.hex()
    return command.decode("ascii").strip() if command.endswith((b"\r", b"\n")) else ""


def turns_off(command: str) -> bool:
    """Return whether a command turns an output or an input off."""
    return bool(_OFF.search(command))


def spoil(reply: bytes, kind: str) -> bytes:
    """Return a reply as a fault of this kind changes it."""
    ending = reply[len(reply.rstrip(b"\r\n")) :] or b"\n"
    if kind == "overflow":
        return b",".join([b"9.9E+37"] * (reply.count(b",") + 1)) + ending
    return ending if kind == "empty" else reply
