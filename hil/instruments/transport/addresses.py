"""Addresses in a station file, checked without importing a VISA library or touching a network."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from hil.instruments.instrument import Options

_HOST = r"(?:[\w.-]+|\[[0-9a-fA-F:.%\w]+\])"
_VISA = re.compile(
    rf"TCPIP\d*::{_HOST}::(?P<port>\d+)::SOCKET"
    rf"|TCPIP\d*::{_HOST}(?:::(?!(?i:socket|instr)\b)[A-Za-z][\w,]*)?(?:::INSTR)?"
    r"|USB\d*::\w+::\w+::[^:\s]+(?:::\d+)?(?:::INSTR)?"
    r"|GPIB\d*::\d+(?:::\d+)?(?:::INSTR)?"
    r"|ASRL(?:[^:\s]|:(?!:))+(?:::INSTR)?",
    re.ASCII,
)
_HOST_AND_PORT = re.compile(rf"({_HOST})(?::(\d+))?", re.ASCII)


def check_visa_name(name: str) -> str:
    """Return `name` if it is a valid VISA resource name. Else raise ValueError with the fix."""
    # VISA takes TCPIP::host::5025 for a VXI-11 name, and fails much later with no hint of why.
    if meant := re.fullmatch(rf"(?:TCPIP\d*::)?({_HOST})::?(\d+)(?:::\w*)?", name, re.IGNORECASE):
        fixed = f"TCPIP0::{meant[1]}::{meant[2]}::SOCKET"
        if not _VISA.fullmatch(name) and not name.upper().startswith(("GPIB", "ASRL")):
            raise ValueError(f"'{name}' does not name a raw socket. Write \"{fixed}\".")
    found = _VISA.fullmatch(name)
    if not found:
        raise ValueError(
            f"'{name}' is not a VISA resource name. Write it, with these capitals, like "
            '"TCPIP0::host::5025::SOCKET", "TCPIP0::host::inst0::INSTR", "GPIB0::24::INSTR", '
            '"USB0::0x05E6::0x2450::serial::INSTR" or "ASRL3::INSTR".'
        )
    if found["port"]:
        _port(found["port"])
    return name


def host_and_port(address: str, default_port: int) -> tuple[str, int]:
    """Split "host" or "host:port". Raises ValueError for anything else."""
    found = _HOST_AND_PORT.fullmatch(address)
    if not found:
        raise ValueError(
            f'\'{address}\' is not a network address. Write "host" or "host:{default_port}".'
        )
    return found[1].strip("[]"), _port(found[2]) if found[2] else default_port


def _port(digits: str) -> int:
    if not 0 < int(digits) < 65536:
        raise ValueError(f"there is no port {digits}. Give one from 1 to 65535.")
    return int(digits)


#: The characters that end a command or a reply.
LineEnd = Literal["CR", "LF", "CR+LF", "LF+CR"]
_LINE_ENDS = {"CR": b"\r", "LF": b"\n", "CR+LF": b"\r\n", "LF+CR": b"\n\r"}


class LineOptions(Options):
    """The station keys of an instrument that exchanges lines of text.

    Attributes:
        command_end: What ends a command: "CR", "LF", "CR+LF" or "LF+CR". None means the driver's
            default.
        reply_end: What ends a reply, in the same form.
    """

    command_end: LineEnd | None = None
    reply_end: LineEnd | None = None

    def line_ends(self, command: LineEnd, reply: LineEnd) -> tuple[bytes, bytes]:
        """Return the bytes that end a command and a reply.

        Args:
            command: The driver's default for commands, such as "LF".
            reply: The driver's default for replies.
        """
        return _LINE_ENDS[self.command_end or command], _LINE_ENDS[self.reply_end or reply]


class VisaOptions(LineOptions):
    """The station keys of an instrument whose address is a VISA resource name.

    Attributes:
        visa_library: "@py" for pyvisa-py. "@ivi", or a library's path, for a vendor's VISA.
        baud_rate: The speed of an ASRL resource, in bits a second.
    """

    visa_library: str = "@py"
    baud_rate: Annotated[int, Field(gt=0, strict=True)] = 9600

    @field_validator("address")
    @classmethod
    def _is_a_visa_name(cls, address: str) -> str:
        return check_visa_name(address)
