"""The default service-port protocol: a line of ASCII words, answered by OK or ERR."""

import math
import re
from typing import NamedTuple

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_.]*")


class Reply(NamedTuple):
    """A reply from the service port: whether it was OK, and the text after that word."""

    ok: bool
    text: str

    def number(self) -> float:
        """Return the text as a number. Raises ValueError unless it is a finite one."""
        if not math.isfinite(value := float(self.text)):
            raise ValueError(f"{self.text!r} is not a finite number")
        return value


def request(verb: str, name: str | None = None, value: float | None = None) -> str:
    """Return a request's line. Raises ValueError for a name or value that is not one valid word."""
    if name is not None and not _NAME.fullmatch(name):
        raise ValueError(f"{name!r} is not a name: use letters, digits, dots and underscores")
    if value is not None and not math.isfinite(value):
        raise ValueError(f"cannot send {value} to the device")
    return " ".join(filter(None, (verb, name, None if value is None else f"{value:.12g}")))


def parse_reply(line: str) -> Reply:
    """Parse a reply's line. Raises ValueError unless it begins with OK or ERR."""
    word, _, text = line.strip().partition(" ")
    if word not in ("OK", "ERR"):
        raise ValueError("neither OK nor ERR")
    return Reply(word == "OK", text.strip())
