"""SCPI's grammar: messages, headers and parameters. Patterns are spelt as manuals spell them."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

MESSAGES = {
    -101: "Invalid character",
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -151: "Invalid string data",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -285: "Program syntax error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    802: "OUTPUT blocked by output enable",
    803: "Not permitted with OUTPUT off",
}
_HEADER = re.compile(r":?(\*[A-Z]+|[A-Z][A-Z_]*\d{0,9}(:[A-Z][A-Z_]*\d{0,9})*)\??")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_STRING = re.compile(r"""("[^"]*")+|('[^']*')+""")


class Refusal(Exception):
    """A command is refused, with a code for the error queue."""

    def __init__(self, code: int) -> None:
        self.code = code


class Unit(NamedTuple):
    """One command of a message, with its full header in capitals, or else the code of a syntax
    error.
    """

    header: str = ""
    arguments: tuple[str, ...] = ()
    error: int = 0


@lru_cache(maxsize=4096)
def parse(message: bytes) -> tuple[Unit, ...]:
    """The commands of one line, up to and including the first that is malformed."""
    text = message.decode("latin-1").replace("\t", " ").strip(" \r")
    if not (text.isascii() and text.isprintable()):
        return (Unit(error=-101),)
    units: list[Unit] = []
    path = ""
    for part in filter(None, _split(text, ";")):
        header, _, rest = part.partition(" ")
        header = header.upper()
        arguments = tuple(_split(rest, ",")) if rest else ()
        if not _HEADER.fullmatch(header) or "" in arguments:
            return (*units, Unit(error=-102))
        if any(set(word) & set("'\"") and not _STRING.fullmatch(word) for word in arguments):
            return (*units, Unit(error=-151))
        if "*" in header:  # A common command leaves the path as it is.
            header = header.lstrip(":")
        else:
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        units.append(Unit(header, arguments))
    return tuple(units)


def _split(text: str, separator: str) -> list[str]:
    if '"' not in text and "'" not in text:
        return [part.strip() for part in text.split(separator)]
    parts, quote = [""], ""
    for character in text:
        if character == separator and not quote:
            parts.append("")
            continue
        parts[-1] += character
        if character == quote:
            quote = ""
        elif not quote and character in "'\"":
            quote = character
    return [part.strip() for part in parts]


class _Node(NamedTuple):
    forms: tuple[str, str]
    optional: bool
    numbered: bool


@cache
def forms(keyword: str) -> tuple[str, str]:
    """Return a keyword's short and long form. SCPI accepts no form in between."""
    return "".join(letter for letter in keyword if not letter.islower()), keyword.upper()


@cache
def _nodes(pattern: str) -> tuple[_Node, ...]:
    found = re.findall(r"(\[?):?([*A-Za-z]+)(#?)\]?", pattern)
    return tuple(_Node(forms(word), bool(bracket), bool(mark)) for bracket, word, mark in found)


def match(pattern: str, header: str) -> int | None:
    """The header's numeric suffix, 0 if it has none, or None if it does not fit the pattern.

    In "[:SOURce#]:VOLTage[:LEVel]", brackets mark an optional node and # a numeric suffix.
    """
    if pattern.endswith("?") != header.endswith("?"):
        return None
    return _match(_nodes(pattern), header.rstrip("?").split(":"))


def _match(nodes: tuple[_Node, ...], words: list[str]) -> int | None:
    if not nodes:
        return None if words else 0
    node = nodes[0]
    if words:
        stem = words[0].rstrip("0123456789") if node.numbered else words[0]
        if stem in node.forms and (suffix := _match(nodes[1:], words[1:])) is not None:
            digits = words[0][len(stem) :]
            # A suffix counts from 1, so a written 0 must not pass for none.
            return (int(digits) or -1) if digits else suffix
    return _match(nodes[1:], words) if node.optional else None


@dataclass(frozen=True)
class Number:
    """A numeric parameter: its range, its default, and the format of its replies."""

    low: float
    high: float
    default: float
    style: str = ".6E"

    def named(self, word: str) -> float | None:
        """Return the value of MIN, MAX or DEF, or None for any other word."""
        return {
            **dict.fromkeys(forms("MINimum"), self.low),
            **dict.fromkeys(forms("MAXimum"), self.high),
            **dict.fromkeys(forms("DEFault"), self.default),
        }.get(word.upper())

    def read(self, word: str) -> float:
        """Parse an argument. Raises Refusal if it is no number or is out of range."""
        value = float(word) if _NUMBER.fullmatch(word) else self.named(word)
        if value is None:
            raise Refusal(-104)
        if not self.low <= value <= self.high:
            raise Refusal(-222)
        return value

    def show(self, value: float) -> str:
        """Format a value for a reply."""
        return format(value + 0.0, self.style)


@dataclass(frozen=True)
class Switch:
    """An on/off parameter: its default, and its replies for off and on."""

    default: bool = False
    replies: tuple[str, str] = ("0", "1")

    def read(self, word: str) -> bool:
        """Parse 0, 1, OFF or ON. Raises Refusal for any other word."""
        if word.upper() not in ("0", "1", "OFF", "ON"):
            raise Refusal(-224)
        return word.upper() in ("1", "ON")

    def show(self, value: bool) -> str:
        """Format a value for a reply."""
        return self.replies[value]


class Choice:
    """One of some keywords, kept in its short form. The first is the default."""

    def __init__(self, *keywords: str, replies: dict[str, str] | None = None) -> None:
        self._short = {form: forms(word)[0] for word in keywords for form in forms(word)}
        self._replies = replies or {}
        self.default = forms(keywords[0])[0]

    def read(self, word: str) -> str:
        """Return a keyword's short form. Raises Refusal if it is not one of the choices."""
        if word.upper() not in self._short:
            raise Refusal(-224)
        return self._short[word.upper()]

    def show(self, value: str) -> str:
        """Format a value for a reply."""
        return self._replies.get(value, value)


@lru_cache(maxsize=64)
def unquote(word: str) -> str:
    """Return the text of a quoted string. Raises Refusal if the word is not one."""
    if not _STRING.fullmatch(word):
        raise Refusal(-104)
    return word[1:-1].replace(2 * word[0], word[0])
