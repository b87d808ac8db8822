"""The station keys of the `console` driver."""

import re
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from hil.errors import suggest
from hil.files import ConfigModel, KeyProblem, Seconds
from hil.instruments.console.patterns import Pattern
from hil.instruments.transport.service_line import ServicePortOptions

#: The key of the command that serves every name without a command of its own.
ANY = "*"
#: For each operation of the role, its arguments besides `name`, and whether it returns a value.
_OPERATIONS = {
    "read": ((), True),
    "write": (("value",), False),
    "read_word": (("copy",), True),
    "write_word": (("copy", "word"), False),
    "hook": (("value",), False),
}
_IDENTITY = ("maker", "model", "serial", "firmware")
_ZEPHYR_LOG = (
    r"(?:\[[\d:., -]+\] )?<(?:dbg|inf|wrn|err)> |--- \d+ messages dropped ---"
    r"|^ {8,}(?:[0-9a-f]{2} +)+\|"
)
_ERRORS = (
    r"command not found|wrong parameter count|unknown parameter|Please specify a subcommand"
    r"|^(?:ERR(?:OR)?\b|[Ee]rror:|[Uu]nknown command)"
)


def _regex(text: str) -> str:
    try:
        found = re.search(text, "")
    except re.error as error:
        raise ValueError(
            f"'{text}' is not a regular expression: {error}. Put a \\ before a character such as "
            "( [ or *, and write the whole in single quotes."
        ) from None
    if text and found:
        raise ValueError(f"'{text}' matches every line. Give text that only such a line has.")
    return text


def _listed(given: object) -> object:
    return [given] if isinstance(given, str | dict) else given


def _by_name(given: object) -> object:
    if isinstance(given, str) or (isinstance(given, dict) and isinstance(given.get("send"), str)):
        raise ValueError(
            'this table has one command for each name. Write it like `level = { send = "..." }`.'
        )
    return given


Regex = Annotated[str, AfterValidator(_regex)]


class Command(ConfigModel):
    """One command of a console."""

    #: What to type, with a field for each argument.
    send: str
    #: The lines that the reply must have. Their fields are the result.
    reply: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    #: The most seconds that it takes, if that is more than the console's `timeout`.
    timeout: Annotated[Seconds, Field(gt=0, le=3600)] | None = None
    #: Whether the device boots again after it.
    restarts: StrictBool = False
    #: False if the console is silent after it, as after a command to power down.
    answers: StrictBool = True

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return {"send": data} if isinstance(data, str) else data

    @cached_property
    def request(self) -> Pattern:
        """The pattern of `send`."""
        return Pattern(self.send)

    @cached_property
    def replies(self) -> list[Pattern]:
        """The patterns of `reply`."""
        return [Pattern.for_a_reply(text) for text in self.reply]

    @property
    def results(self) -> list[str]:
        """The names of the reply's fields that are no arguments."""
        names = (name for pattern in self.replies for name in pattern.names)
        return [name for name in names if name not in self.request.names]

    @model_validator(mode="after")
    def _check_the_patterns(self) -> Self:
        for key, attribute in (("send", "request"), ("reply", "replies")):
            try:
                getattr(self, attribute)
            except ValueError as error:
                raise KeyProblem(key, str(error)) from None
        if not (self.send.isascii() and self.send.isprintable()):
            raise KeyProblem("send", "a command is printable ASCII. Remove the other characters.")
        if len(self.request.names) < len(self.request.fields):
            raise KeyProblem("send", "{} has no name. Name each argument, like {level:mV}.")
        if len(set(self.results)) < len(self.results):
            raise KeyProblem("reply", "two lines have a field of the same name. Rename one.")
        if self.reply and (self.restarts or not self.answers):
            raise KeyProblem("reply", "it is not read from a device that stops. Remove this key.")
        return self


Commands = Annotated[dict[str, Command], BeforeValidator(_by_name), Field(default_factory=dict)]


class ConsoleOptions(ServicePortOptions):
    """The station keys of a console. docs/guides/console.md explains each."""

    prompt: str = "uart:~$ "
    log: Regex = _ZEPHYR_LOG
    boot: Regex = r"\*\*\* Booting "
    error: Regex = _ERRORS
    unsupported: Regex = ""
    receive_buffer: Annotated[int, Field(ge=1, strict=True)] = 64
    pause: Annotated[Seconds, Field(ge=0, le=10)] = 0.05
    clear_line: Annotated[str, Field(pattern=r"^[\x00-\x7f]{0,8}$")] = "\x15"
    identity: Annotated[tuple[Command, ...], BeforeValidator(_listed), Field(min_length=1)]
    reset: Command | None = None
    read: Commands
    write: Commands
    read_word: Commands
    write_word: Commands
    hook: Commands
    commands: Commands

    @model_validator(mode="before")
    @classmethod
    def _explain_a_missing_identity(cls, data: Any) -> Any:
        if (
            isinstance(data, dict)
            and "identity" not in data
            and data.keys() <= cls.model_fields.keys()
        ):
            raise KeyProblem(
                "identity",
                "this key is missing. Give a harmless command and its reply, like "
                '{ send = "kernel version", reply = "Zephyr version {firmware:word}" }.',
            )
        return data

    @model_validator(mode="after")
    def _check_the_commands(self) -> Self:
        if self.prompt and not (
            self.prompt.replace("{}", "").strip() and self.prompt.isprintable()
        ):
            raise KeyProblem("prompt", 'give its visible text, without colours, or "" for none.')
        for command in self.identity:
            _check_identity(command)
        if self.reset:
            _require_arguments("reset", self.reset, (), ())
        if ANY in self.hook and not self.reset:
            raise KeyProblem(
                "reset",
                f'with hook."{ANY}", hil does not know which hooks to turn off. Give the command '
                "that turns them all off, or list each hook by name.",
            )
        for operation in _OPERATIONS:
            for name, command in getattr(self, operation).items():
                _check_operation(operation, name, command)
        for name, command in self.commands.items():
            if command.restarts and not self.boot:
                raise KeyProblem(f"commands.{name}.restarts", "this needs the key `boot`. Set it.")
        return self


def _require_arguments(
    key: str, command: Command, needed: tuple[str, ...], allowed: tuple[str, ...]
) -> None:
    for name in command.request.names:
        if name not in allowed:
            fix = suggest(name, allowed) if allowed else "Remove it."
            raise KeyProblem(f"{key}.send", f"{{{name}}} is no argument of this command. {fix}")
    for name in needed:
        if name not in command.request.names:
            raise KeyProblem(f"{key}.send", f"'{command.send}' lacks the field {{{name}}}. Add it.")
    if command.restarts or not command.answers:
        raise KeyProblem(key, "only one of your own `commands` may stop the device. Move it there.")


def _check_identity(command: Command) -> None:
    _require_arguments("identity", command, (), ())
    if not command.reply or any(re.fullmatch(r"\s*\{[^{}]*\}\s*", text) for text in command.reply):
        raise KeyProblem(
            "identity.reply",
            "hil must be able to tell this reply from any other. Give its line with some fixed "
            'text, like "Zephyr version {firmware:word}".',
        )
    for field in (each for pattern in command.replies for each in pattern.fields if each.name):
        if field.name not in _IDENTITY:
            fix = suggest(field.name, _IDENTITY)
            raise KeyProblem("identity.reply", f"{{{field.name}}} is no part of an identity. {fix}")
        if field.kind not in ("word", "text"):
            fix = f"Write {{{field.name}:word}} or {{{field.name}:text}}."
            raise KeyProblem("identity.reply", f"an identity is text, and not a number. {fix}")


def _check_operation(operation: str, name: str, command: Command) -> None:
    key, (arguments, returns) = f"{operation}.{name}", _OPERATIONS[operation]
    _require_arguments(key, command, arguments + ("name",) * (name == ANY), (*arguments, "name"))
    if not returns:
        return
    fields = [f for each in command.replies for f in each.fields if f.name in command.results]
    if operation == "read":
        fits, example = all(f.kind not in ("word", "text") for f in fields), "{value:mV} mV"
    else:
        fits, example = (
            all(f.kind in ("int", "hex") and f.unit is None for f in fields),
            "{word:hex}",
        )
    if len(fields) != 1 or not fits:
        raise KeyProblem(
            f"{key}.reply",
            f'this needs exactly one field for the number, like "level: {example}". '
            "Skip other text with {}.",
        )
