"""Commands and replies as the station file writes them: text with fields such as {limit:mA}."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

from hil import units
from hil.instruments.console.screen import JUNK
from hil.reading import Reading

_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,2})?"
_REGEX = {
    "number": _NUMBER,
    "any": rf"{_NUMBER} ?[^\s\d,;(){JUNK}]+",
    "int": r"[+-]?\d+",
    "hex": r"(?:0[xX])?[0-9a-fA-F]+",
    "word": rf"[^\s{JUNK}]+",
    "text": rf"[^{JUNK}]+?",
}
_PIECE = re.compile(r"\{\{|\}\}|\{[^{}]*\}|[{}]|[^{}]+")
_LIKE_A_REGEX = re.compile(r"\\[dswS.]|\(\?|\.[*+]|^\^|\][*+]")
#: No shell takes one of these for the end of a command, a quote, a wildcard or a variable.
_HARMLESS = re.compile(r"[A-Za-z0-9_.,:=+/@ -]+")
_TYPES = "a unit such as mV, or int, hex, word, text, on|off, `int mV` or `any V`"


@dataclass(frozen=True)
class Field:
    """One {name:type} of a pattern. A field with no name stands for text that is skipped."""

    name: str
    kind: str = "number"
    #: The SI unit of its value, or None for a plain number.
    unit: str | None = None
    #: The value in that unit of 1 on the console.
    scale: float = 1.0
    #: For the kind "choice", the words for true and for false.
    words: tuple[str, ...] = ()

    def regex(self, given: object) -> str:
        """Return what matches it. `given` is the command's argument of the same name, if any."""
        if not self.name:
            return ".*?"
        kind = "word" if self.kind == "number" and isinstance(given, str) else self.kind
        return f"({'|'.join(map(re.escape, self.words)) or _REGEX[kind]})"

    def parse(self, text: str) -> Any:
        """Return the value of the text that it matched. Raises ValueError for a wrong unit."""
        if self.kind in ("word", "text"):
            return text
        if self.words:
            return text == self.words[0]
        if self.kind == "any":
            return Reading(units.parse_as(text, self.unit or ""), 0.0, self.unit or "")
        number = (
            float(text) if self.kind == "number" else int(text, 16 if self.kind == "hex" else 10)
        )
        if self.unit is None:
            return number
        return Reading(float(f"{number * self.scale:.15g}"), 0.0, self.unit)

    def format(self, value: object) -> str:
        """Return an argument as the console takes it. Raises ValueError if it does not fit."""
        if isinstance(value, Reading):
            if self.unit not in (None, value.unit):
                raise ValueError(f"is in {value.unit or 'no unit'}, but must be in {self.unit}")
            value = value.value
        if isinstance(value, str):
            return self._format_text(value)
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError("is neither text nor a finite number")
        if self.words:
            return self.words[0 if value else 1]
        if isinstance(value, Integral) and self.scale == 1:
            number = Decimal(int(value))
        else:
            number = Decimal(f"{float(value) / self.scale + 0.0:.12g}")
        if self.kind in ("int", "hex"):
            if self.unit is None and number != round(number):
                raise ValueError("is not a whole number")
            return format(round(number), "x" if self.kind == "hex" else "d")
        return f"{number:f}" + (f" {self.unit}" if self.kind == "any" else "")

    def _format_text(self, text: str) -> str:
        if self.unit is not None or self.kind in ("int", "hex"):
            raise ValueError("is text, but must be a number")
        if self.words and text not in self.words:
            raise ValueError(f"must be True, False, '{self.words[0]}' or '{self.words[1]}'")
        spaced = " " in text and (self.kind != "text" or text != text.strip())
        if not _HARMLESS.fullmatch(text) or spaced or re.search(r"(?:^| )-(?!\d)", text):
            raise ValueError(
                "could be read as more than one argument, an option or another command. Use "
                "letters, digits and _.,:=+/@- with no - at the start. "
                "Only {name:text} takes spaces"
            )
        return text

    def agrees(self, text: str, given: object) -> bool:
        """Return whether the text that it matched repeats the argument `given`."""
        if isinstance(given, str) or self.words or self.kind in ("word", "text"):
            return text == self.format(given)
        return bool(self.parse(text) == self.parse(self.format(given)))


@lru_cache(maxsize=1024)
def _literal(text: str) -> str:
    """Return the regular expression for fixed text, in which spaces may have any width."""
    return r"\s+".join(map(re.escape, re.split(r"\s+", text)))


def _field(inside: str) -> Field:
    name, _, kind = (part.strip() for part in inside.partition(":"))
    if not name.isidentifier() and (name or kind):
        raise ValueError(
            f"{{{inside}}} has no valid name. Write it like {{level:mV}}, or {{}} to skip text."
        )
    if kind in ("", "int", "hex", "word", "text"):
        return Field(name, kind or "number")
    if re.fullmatch(r"[\w.+-]+\|[\w.+-]+", kind):
        return Field(name, "choice", words=tuple(kind.split("|")))
    first, _, rest = kind.partition(" ")
    form, unit = (first, rest) if first in ("int", "hex", "any") else ("number", kind)
    try:
        scale, held_in = units.parse(unit if unit[:1].isdigit() else f"1 {unit}")
    except ValueError:
        scale, held_in = 0.0, ""
    if not (unit and scale):
        raise ValueError(f"{{{inside}}} has the unknown type '{kind}'. Use {_TYPES}.")
    return Field(name, form, held_in, 1.0 if form == "any" else scale)


class Pattern:
    """A command to fill in, or a line to match. Raises ValueError, with the fix, for bad text."""

    def __init__(self, text: str) -> None:
        self.text = text
        if not text.strip() or not text.replace("\t", " ").isprintable():
            raise ValueError(
                f"{text!r} must be one line of text. For a reply of several lines, give a list."
            )
        self._parts: list[str | Field] = []
        for piece in _PIECE.findall(text.strip()):
            if piece in ("{", "}"):
                raise ValueError(
                    f"'{text}' has a lone {piece}. Write a field like {{level:mV}}, or "
                    f"{piece * 2} for the character itself."
                )
            is_field = piece[0] == "{" and piece != "{{"
            literal = piece[0] if piece in ("{{", "}}") else piece
            self._parts.append(_field(piece[1:-1]) if is_field else literal)
        self.fields = [part for part in self._parts if isinstance(part, Field)]
        self.names = [field.name for field in self.fields if field.name]

    @classmethod
    def for_a_reply(cls, text: str) -> "Pattern":
        """Return the pattern of a line from the device. It also refuses one that is ambiguous."""
        if found := _LIKE_A_REGEX.search(text):
            raise ValueError(
                f"'{text}' has {found[0]}, but this is not a regular expression. Write the line as "
                'the device prints it, with fields, like "vbat: {level:mV} mV". {} skips text.'
            )
        pattern = cls(text)
        for name in pattern.names:
            if pattern.names.count(name) > 1:
                raise ValueError(f"'{text}' has the field {name} twice. Rename one.")
        for left, right in zip(pattern._parts, pattern._parts[1:], strict=False):
            if isinstance(left, Field) and isinstance(right, Field):
                raise ValueError(
                    f"'{text}' has two fields with nothing between them, so a value could be cut. "
                    "Put the text that separates them in between."
                )
        return pattern

    @property
    def bare(self) -> bool:
        """Whether it begins with a field, so that the end of a broken line could match it."""
        return isinstance(self._parts[0], Field)

    def fill(self, arguments: Mapping[str, object]) -> str:
        """Return the command. Raises ValueError if an argument does not fit its field."""
        text = ""
        for part in self._parts:
            try:
                text += part if isinstance(part, str) else part.format(arguments[part.name])
            except ValueError as error:
                assert isinstance(part, Field)
                raise ValueError(f"{part.name} = {arguments[part.name]!r} {error}") from None
        return text

    def match(
        self, line: str, arguments: Mapping[str, object] | None = None, *, anywhere: bool = False
    ) -> dict[str, Any] | None:
        """Return the values of the fields if the line matches, and otherwise None.

        Args:
            line: A line from the device.
            arguments: The command's arguments. A field of the same name must repeat its argument.
            anywhere: Match whole words anywhere in the line, and not only the whole line.
        """
        given = arguments or {}
        regex = "".join(
            part.regex(given.get(part.name)) if isinstance(part, Field) else _literal(part)
            for part in self._parts
        )
        if anywhere:
            last = self._parts[-1]
            to_the_end = isinstance(last, Field) and last.kind == "text"
            end = "$" if to_the_end else rf"(?![\w{JUNK}]|[.,]\d)"
            start = rf"(?<![\w.+{JUNK}-])" if self.bare else r"(?<!\w)"
            found = re.search(f"{start}{regex}{end}", line.strip())
        else:  # Junk before fixed text cannot have changed a value.
            found = re.fullmatch(regex if self.bare else f"(?:.*{JUNK})?{regex}", line.strip())
        if not found:
            return None
        values = {}
        try:
            for field, text in zip((f for f in self.fields if f.name), found.groups(), strict=True):
                if field.name not in given:
                    values[field.name] = field.parse(text)
                elif not field.agrees(text, given[field.name]):
                    return None
        except ValueError:
            return None
        return values
