"""The commands of a table, and how their replies are read."""

import math
import re
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hil.files import ConfigModel, KeyProblem
from hil.instruments.table import template
from hil.instruments.transport.scpi import parse_flag, parse_number

_WITH_UNIT = re.compile(r"(.*?[\d.])\s*([numk]?)((?i:V|VDC|A|ADC|OHMS?))")
_SCALES = {"": 1.0, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3}
_LETTERS = {"V": "V", "A": "A", "Ω": "O"}


def listed(given: object) -> object:
    """Return a single entry as a list of one."""
    return given if isinstance(given, list | tuple) else [given]


def _word(text: str) -> str:
    if not re.fullmatch(r"[\w+.-]+", text, re.ASCII):
        raise ValueError(f'{text!r} is not one word. Write it like "ON" or "1".')
    return text


Template = Annotated[str, AfterValidator(template.check)]
Word = Annotated[str, AfterValidator(_word)]
Words = Annotated[tuple[Word, ...], BeforeValidator(listed), Field(min_length=1)]


class Query(ConfigModel):
    """A query, and where its reply holds the value. A table may give the query alone, as text."""

    query: Template
    #: Which of the reply's fields, between commas, holds the value. The first is 1.
    field: Annotated[int, Field(ge=1, le=100, strict=True)] | None = None
    #: The text before the value.
    prefix: Annotated[str, Field(pattern=r"^[ -~]*$")] = ""
    #: The words for on and for off. The first is sent, and each is accepted as a reply.
    on: Words = ("ON",)
    off: Words = ("OFF",)
    #: The bit of a status word that means on. The lowest is 0.
    bit: Annotated[int, Field(ge=0, le=31, strict=True)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        return {"query": template.check(given)} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _asks(self) -> Self:
        if self.query and ("?" not in self.query or template.VALUE.search(self.query)):
            raise ValueError(
                f"'{self.query}' is no query. Give a command with a question mark and no {{value}}."
            )
        on, off = ({word.upper() for word in words} for words in (self.on, self.off))
        if on & (off | {"0", "OFF"}) or off & {"1", "ON"}:
            raise KeyProblem("on", "a word for on is also a word for off. Correct `on` or `off`.")
        return self

    def part(self, reply: str, channel: str) -> str:
        """Return the text of the value in a reply. Raises ValueError if it is not there."""
        if self.field is not None:
            if len(fields := reply.split(",")) < self.field:
                raise ValueError(f"fewer than {self.field} fields")
            reply = fields[self.field - 1].strip()
        prefix = self.prefix.replace(template.CHANNEL, channel)
        if not reply.upper().startswith(prefix.upper()):
            raise ValueError(f"without the prefix '{prefix}'")
        return reply[len(prefix) :].strip()

    def number(self, reply: str, channel: str, unit: str) -> float:
        """Return a reply's value in `unit`. Raises ValueError for no number, or another unit."""
        text, scale = self.part(reply, channel), 1.0
        if "," in text:
            count = text.count(",") + 1
            raise ValueError(f"{count} numbers and not 1 (choose one with `field` in the table)")
        if found := _WITH_UNIT.fullmatch(text):
            if found[3][0].upper() != _LETTERS[unit]:
                raise ValueError(f"not in {unit}")
            text, scale = found[1], _SCALES[found[2]]
        return parse_number(text) * scale

    def flag(self, reply: str, channel: str) -> bool:
        """Return whether a reply means on. Raises ValueError if it means neither on nor off."""
        text = self.part(reply, channel).strip('"').upper()
        if self.bit is not None:
            word = int(text, 16) if re.fullmatch("0X[0-9A-F]+", text) else parse_number(text)
            if not 0 <= word < 2**32 or word % 1:
                raise ValueError("no status word")
            return bool(int(word) >> self.bit & 1)
        for meaning, words in (True, self.on), (False, self.off):
            if text in (template.spell(word, channel).upper() for word in words):
                return meaning
            if text in map(str.upper, words):
                return meaning
        return parse_flag(text.removeprefix("+"))


class Setting(Query):
    """A command that sets a value, and the query that reads it back."""

    send: Template

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        given = {"send": given} if isinstance(given, str) else given
        if not (isinstance(given, dict) and isinstance(send := given.get("send"), str)):
            return given
        if "?" in template.check(send) or not template.VALUE.search(send):
            raise ValueError(
                f"'{send}' sets nothing. Put {{value}} where the value goes, as in "
                '"VOLT {value}", and no question mark.'
            )
        if not (query := given.get("query") or template.query_of(send.strip())):
            raise ValueError(
                f"the query that reads '{send}' back cannot be derived. Write "
                f'{{ send = "{send}", query = "..." }}.'
            )
        return given | {"query": query}


class Step(Query):
    """A fixed command, a fixed check, or both. A command with an argument is read back."""

    send: Template = ""
    query: Template = ""
    #: The reply to expect. By default it is the argument. False means that it has no query.
    reads: str | Literal[False] = ""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        given = {"send": given} if isinstance(given, str) else given
        if not isinstance(given, dict):
            return given
        if (reads := given.get("reads", "")) is not False and not isinstance(reads, str):
            raise KeyProblem("reads", 'give the reply in quotes, as in "1", or false for no query.')
        if not isinstance(send := given.get("send"), str):
            return given
        if "?" in template.check(send) or template.VALUE.search(send):
            raise ValueError(
                f"'{send}' is not a fixed command. Write out its value. For a check, write "
                '{ query = "...", reads = "..." }.'
            )
        setting, value = template.as_setting(send.strip(), selects=cls is Select)
        if value and reads is not False:
            return {"query": template.query_of(setting), "reads": value} | given
        return given

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.query) != bool(self.reads) or not (self.send or self.query):
            raise ValueError("give `send`, or both `query` and `reads`, or all three.")
        return self

    def accepts(self, reply: str, channel: str) -> bool:
        """Return whether `reply`, the value's text, is the one to expect."""
        return same(reply, str(self.reads), channel)


class Select(Step):
    """The command that chooses the channel for the commands after it."""


def same(text: str, wanted: str, channel: str) -> bool:
    """Return whether `text` is another spelling of the template `wanted`, as 1 is of ON."""
    short = template.spell(wanted, channel)
    found, short = (re.sub(r"[\"'\s]|:DC\b", "", each.upper()) for each in (text, short))
    with suppress(ValueError):
        return math.isclose(parse_number(found), parse_number(short), rel_tol=1e-6)
    with suppress(ValueError):
        return parse_flag(found.removeprefix("+")) == parse_flag(short)
    longer = len(short) > 2 and found.startswith(short) and found[len(short) :].isalpha()
    return found == short or longer or template.match(wanted, channel, text) is not None


Steps = Annotated[tuple[Step, ...], BeforeValidator(listed)]
