"""Reading the TOML files that users write, with errors that name the file, the key and the fix."""

import re
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from hil import units
from hil.aliases import old_module_name
from hil.encoding import encoding_of as encoding_of
from hil.errors import InputError, suggest

_ONLY_SIGNS = re.compile(rb"(?:[\x00-\x7f]+|[\xb0\xb1\xb5](?![\x80-\xff]))*+")


def quantity(unit: str) -> BeforeValidator:
    """Return the annotation for a float field that users write with a unit.

    For example: `Annotated[float, quantity("A/s")]`.

    Args:
        unit: The unprefixed unit that the value is converted to, from `hil.units.UNITS`.
    """
    return BeforeValidator(partial(units.parse_as, unit=unit))


def _fraction(text: object) -> float:
    value, unit = units.parse_tolerance(text)
    if unit != "%":
        raise ValueError(f"'{text}' is not a percentage. Write it like \"±0.5 %\".")
    return value


#: A field for a time such as "50 ms", held in seconds.
Seconds = Annotated[float, quantity("s")]
#: A field for a voltage such as "4.2 V", held in volts.
Volts = Annotated[float, quantity("V")]
#: A field for a current such as "20 mA", held in amperes.
Amps = Annotated[float, quantity("A")]
#: A field for a resistance such as "100 mΩ", held in ohms.
Ohms = Annotated[float, quantity("Ω")]
#: A field for a frequency such as "1 MHz", held in hertz.
Hertz = Annotated[float, quantity("Hz")]
#: A field for a temperature such as "25 °C", held in °C.
Celsius = Annotated[float, quantity("°C")]
#: A field for a difference of temperature such as "2 K", held in kelvins.
Kelvins = Annotated[float, quantity("K")]
#: A field for a plain number such as 0.5 or "50 %".
Ratio = Annotated[float, quantity("")]
#: A field for a tolerance such as "±0.5 %", held as a fraction.
Percentage = Annotated[float, BeforeValidator(_fraction)]


class KeyProblem(ValueError):
    """Raised by a table's validator to say which of its keys is wrong.

    Args:
        key: The key, as a dotted path from the table.
        message: What is wrong, and how to fix it.
    """

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class ConfigModel(BaseModel):
    """The base class for a table of a TOML file. It is a frozen pydantic model.

    An unknown key is refused, with a suggestion. Give its fields types such as `Volts` and
    `Seconds`, so that users can write "20 mV".
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise KeyProblem(key, f"unknown key. {suggest(key, cls.model_fields)}")
        return data


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], data: object, source: object, *within: str) -> Model:
    """Check a table against a model, and return the model's instance.

    Args:
        model: The table's model.
        data: The table, as TOML gave it.
        source: The file that it came from, for messages.
        *within: The keys that lead to the table in that file, for messages.

    Raises:
        InputError: The table is wrong. The message has one line for each problem.
    """
    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = [f"{source}: {_explain(problem, within)}" for problem in error.errors()]
        raise InputError("\n".join(lines)) from None


def _explain(problem: Mapping[str, Any], within: tuple[str, ...]) -> str:
    keys = [*within, *map(str, problem["loc"])]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        keys.append(cause.key)
    if cause is not None:
        message = str(cause)
    elif problem["type"] == "missing":
        message = "this key is missing. Add it."
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"this must be a table, not {problem['input']!r}. Write [{'.'.join(keys)}]."
    else:
        message = (
            f"{problem['msg'].replace('Input should', 'this must')}, not {problem['input']!r}."
        )
    return f"{'.'.join(keys)}: {message}" if keys else message


def read_text(path: Path) -> str:
    """Return a file's text, whatever its byte-order mark and line endings.

    Raises:
        InputError: The file cannot be read, or its encoding is unknown.
    """
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    encoding = encoding_of(raw)
    # Notepad's "ANSI". These three signs are the same in Windows' Western and Cyrillic code pages,
    # and standing alone they are never UTF-8.
    if encoding == "utf-8" and _ONLY_SIGNS.fullmatch(raw):
        encoding = "cp1252"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line}: byte 0x{raw[error.start]:02X} is not {encoding.upper()}, and "
            "a guess at the code page could turn one unit into another. Save the file as UTF-8."
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    """Read a TOML file that begins with a `format` number, and return its tables.

    Args:
        path: The file.
        newest_format: The highest format number that the caller can read.

    Raises:
        InputError: The file is not valid TOML, or its format is missing or too new.
    """
    text = read_text(path)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_fix(text, str(error))}") from None
    version = data.get("format")
    if type(version) is not int or version < 1:
        found = "this key is missing" if version is None else f"{version!r} is no format number"
        raise InputError(
            f"{path}: format: {found if data else 'the file is empty'}. "
            f"Begin the file with the line `format = {newest_format}`."
        )
    if version > newest_format:
        raise InputError(
            f"{path}: format: this hil reads up to format {newest_format}, not {version}. "
            "Upgrade hil."
        )
    return data


def _fix(text: str, error: str) -> str:
    """Suggest a fix for the line that a TOML error names. Pasted characters are hard to see."""
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    for signs, fix in (
        ("\u00a0\u202f\u200b", "Type it again: it holds a no-break or invisible space."),
        ("“”„‘’", 'Use straight quotes, as in "3 s".'),
        ("`", "Remove it: backticks only mark a code block in a document."),
        ("\\", "Put a Windows path in single quotes."),
    ):
        if any(sign in line for sign in signs):
            return f"The line is {line[:80]!r}. {fix}"
    return f'The line is {line[:80]!r}. Text and quantities need quotes, as in "3 s".'


def override(data: dict[str, Any], key: str, text: str) -> None:
    """Put a `--set` value into `data` at a dotted key.

    It is read as TOML if it can be, else as text.
    """
    *parents, last = key.split(".")
    for parent in parents:
        data = data.setdefault(parent, {})
        if not isinstance(data, dict):
            raise InputError(f"--set {key}: '{parent}' is a value, not a table. Shorten the key.")
    try:
        data[last] = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        data[last] = text


def shortest(path: Path) -> Path:
    """Return a path for a message: relative to the current folder if it lies inside that."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


if not TYPE_CHECKING:
    __getattr__ = partial(old_module_name, __name__)
