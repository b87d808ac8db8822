"""A command as a table writes it: a manual's spelling, with `{value}` and `{channel}` in it.

In "[SOURce:]VOLTage {value},(@{channel})", brackets mark an optional node, and the capitals are
the short form.
"""

import re
from functools import cache

VALUE = re.compile(r"\{value(?::(\d*\.(\d+)f))?\}")
CHANNEL = "{channel}"
_KEYWORD = re.compile(r"(?<![A-Za-z])([A-Z]{2,})[a-z]+(?![A-Za-z])")
_OPTIONAL = re.compile(r"\[([^\[\]]*)\]")
_TOKEN = re.compile(rf"{VALUE.pattern}|\{{channel\}}|[A-Za-z]+|\s*,\s*|\s+|.")
_SIGNS = {"[": "(?:", "]": ")?", '"': "[\"']", "'": "[\"']", ",": r"\s*,\s*", "": r"\s+"}


def check(template: str) -> str:
    """Return a template. Raises ValueError, with the fix, if it is not well formed."""
    bare = VALUE.sub("", template).replace(CHANNEL, "")
    if not (template.strip() and template.isascii() and template.isprintable()):
        raise ValueError(
            f"{template!r} is not one line of printable ASCII. Write the command with no line end."
        )
    if ";" in bare:
        raise ValueError(
            f"'{template}' holds several commands. Give one, and put the others into `setup`, "
            "`select` or `mode`."
        )
    if set(bare) & set("{}"):
        raise ValueError(
            f"'{template}' has an unknown placeholder. Use {{value}}, {{value:.3f}} or {CHANNEL}."
        )
    if set(_required(template)) & set("[]") or not _required(template).strip():
        raise ValueError(f"'{template}' has wrong brackets. Put a pair around each optional node.")
    if len(VALUE.findall(template)) > 1:
        raise ValueError(f"'{template}' has {{value}} twice. Give a command that sets one value.")
    return template.strip()


def _required(template: str) -> str:
    """Drop the optional nodes. One with a placeholder stays, since it chooses the channel."""
    count = 1
    while count:
        template, count = _OPTIONAL.subn(lambda node: node[1] * ("{" in node[1]), template)
    return template


@cache
def _short(template: str, channel: str) -> str:
    return _KEYWORD.sub(r"\1", _required(template)).replace(CHANNEL, channel)


def spell(template: str, channel: str, value: float | str = "") -> str:
    """Return the text to send: the short form, with no optional node."""

    def fill(place: re.Match[str]) -> str:
        return value if isinstance(value, str) else format(value + 0.0, place[1] or ".7g")

    return VALUE.sub(fill, _short(template, channel))


def query_of(template: str) -> str:
    """Return the usual query of a setting: "OUTP CH1,{value}" gives "OUTP? CH1". "" if none."""
    header, _, rest = template.partition(" ")
    if VALUE.search(header):
        return ""
    others = [word.strip() for word in rest.split(",") if not VALUE.search(word)]
    return f"{header}? {','.join(others)}".rstrip()


def as_setting(template: str, *, selects: bool = False) -> tuple[str, str]:
    """Split a fixed command into a setting and its value: "NPLC 1" gives "NPLC {value}" and "1".

    An argument that names the channel is no value, unless the command `selects` the channel.
    """
    header, _, rest = template.partition(" ")
    words = [word.strip() for word in rest.split(",")]
    values = [word for word in words if word and (selects or CHANNEL not in word)]
    if not values:
        return template, ""
    arguments = dict.fromkeys("{value}" if word in values else word for word in words)
    return f"{header} {','.join(arguments)}", ",".join(values)


@cache
def _pattern(template: str, channel: str) -> re.Pattern[str]:
    parts = [":?"]
    for token in (found[0] for found in _TOKEN.finditer(template)):
        if VALUE.fullmatch(token):
            parts.append(r"(?P<value>[^\s?(][^?(]*?)")
        elif token == CHANNEL:
            parts.append(re.escape(channel))
        elif keyword := _KEYWORD.fullmatch(token):
            parts.append(f"(?:{token}|{keyword[1]})")
        else:
            parts.append(_SIGNS.get(token.strip(), re.escape(token)))
    return re.compile("".join(parts), re.IGNORECASE)


def match(template: str, channel: str, text: str) -> str | None:
    """Return the value in `text`, or "" if it has none. None if it is not this command.

    Each keyword may be short or long, and each optional node may be left out.
    """
    pattern, text = _pattern(template, channel), text.strip().removeprefix(":")
    found = pattern.fullmatch(f":{text}") or pattern.fullmatch(text)
    return found.groupdict().get("value") or "" if found else None
