"""The driver of a device's own shell, whose commands and replies stand in the station file."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

from hil.errors import (
    DeviceFailure,
    Disturbed,
    Inconclusive,
    NotTestable,
    WrongAnswer,
    suggest,
)
from hil.instruments.console.log_watch import LogWatch
from hil.instruments.console.options import ANY, Command, ConsoleOptions
from hil.instruments.console.patterns import Pattern
from hil.instruments.console.port import ConsolePort
from hil.instruments.console.screen import JUNK
from hil.instruments.instrument import Identity, InstrumentContext
from hil.instruments.roles.dut import Dut
from hil.reading import Reading
from hil.units import show

#: How often a command that only reads is tried, if its reply was damaged.
_TRIES = 3
#: The seconds between two looks for a log line.
_LOOK = 0.02


class _Unclear(Exception):
    """The output does not show the reply for certain. The text is the fix."""


class Console(Dut):
    """The driver of a firmware's shell, such as Zephyr's, on a serial line."""

    options_table = ConsoleOptions
    options: ConsoleOptions

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        link = context.link or options.serial_link()
        self._port = ConsolePort(self, link, options)
        self._listening: ExitStack | None = None
        #: Whether the test knows that the device is booting.
        self._restart_expected = False

    def connect(self) -> Identity:
        self._record_console()
        self._port.synchronise()
        self._restart_expected = False
        return self._read_identity()

    def _read_identity(self) -> Identity:
        parts = {"maker": "", "model": ""}
        for command in self.options.identity:
            parts |= self._run("identity", command, {}, repeatable=True)[0]
        return Identity(**parts)

    def make_safe(self) -> None:
        self._port.listen()
        self._restart_expected = True  # The hooks go off, whatever has happened.
        if self.options.reset:
            self._run("reset", self.options.reset, {}, repeatable=True, silent=True)
        elif self.options.hook:
            for name in self.options.hook:
                with suppress(NotTestable):
                    self._operate("hook", name, value=0)
        else:
            self._run("identity", self.options.identity[0], {}, repeatable=True)

    def close(self) -> None:
        listening, self._listening = self._listening, None
        if listening:
            listening.close()
        self._port.listen(may_open=False)
        self._port.close()

    def confirm(self) -> None:
        super().confirm()
        self._port.listen(may_open=False)
        self._refuse_a_restart("during the test")

    def read(self, name: str) -> float:
        (value,) = self._operate("read", name).values()
        return float(value.value if isinstance(value, Reading) else value)

    def write(self, name: str, value: float) -> None:
        self._operate("write", name, value=value)

    def read_word(self, name: str, copy: int) -> int:
        (word,) = self._operate("read_word", name, copy=copy).values()
        return int(word)

    def write_word(self, name: str, copy: int, word: int) -> None:
        self._operate("write_word", name, copy=copy, word=word)

    def hook(self, name: str, value: float = 1) -> None:
        self._operate("hook", name, value=value)

    def command(self, name: str, /, **arguments: object) -> Any:
        self._refuse_a_leftover_thread()
        if (command := self.options.commands.get(name)) is None:
            raise self._lacks_a_command("commands", name)
        if arguments.keys() != set(takes := command.request.names):
            raise self.fault(
                f"commands.{name} takes {', '.join(takes) or 'no arguments'}, but the test gave "
                f"{', '.join(arguments) or 'none'}. Nothing was sent."
            )
        values, output = self._run(f"commands.{name}", command, arguments)
        return _result(values, "\n".join(output))

    def wait_for_log(
        self, pattern: str, /, *more: str, within: float, after: Callable[[], object] | None = None
    ) -> Any:
        port, clock = self._port, self.context.clock
        patterns = [Pattern.for_a_reply(text) for text in (pattern, *more)]
        if not 0 <= within < math.inf:
            raise ValueError(f"cannot wait for {within} s")
        self._admit("read")
        with self._operation_lock.held(self.fault):
            self._record_console()
            watch = LogWatch(port, patterns)
            port.listeners.append(watch.hear)
        try:
            if after is not None:
                after()
            clock.wait_for(watch.look, f"'{pattern}' on the console", within=within, every=_LOOK)
        finally:
            port.listeners.remove(watch.hear)
        self._restart_expected |= any(line.kind == "boot" for line in watch.lines)
        if not watch.missing:
            return _result(watch.values, watch.lines[-1].text.strip())
        with self._operation_lock.held(self.fault):
            banner = port.banner
            port.synchronise()  # Silence says nothing of the device if the console is dead.
            port.banner = banner
        missing = f"the device did not log '{watch.missing[0].text}' within {show(within, 's')}"
        if watch.doubt:
            raise Inconclusive(f"{missing}, but {watch.doubt}")
        raise DeviceFailure(missing)

    def _record_console(self) -> None:
        if self._listening is None:
            self._listening = ExitStack()
            self._listening.enter_context(self.context.clock.background_task(self._port.listen))
        self._port.listen()

    def _take_console_output(self) -> str:
        self._port.listen(may_open=False)
        return self._port.take_transcript()

    def _operate(self, operation: str, name: str, **arguments: object) -> dict[str, Any]:
        commands: Mapping[str, Command] = getattr(self.options, operation)
        key = name if name in commands else ANY
        if key not in commands:
            raise self._lacks_a_command(operation, name)
        command, reads = commands[key], operation.startswith("read")
        given = {k: v for k, v in {**arguments, "name": name}.items() if k in command.request.names}
        return self._run(f"{operation}.{key}", command, given, repeatable=reads, silent=True)[0]

    def _lacks_a_command(self, table: str, name: str) -> NotTestable:
        known = getattr(self.options, table)
        return NotTestable(
            f"{self.context.source} has no instruments.{self.context.name}.{table}.{name}"
            + (f". {suggest(name, known)}" if known else "")
        )

    def _run(
        self,
        key: str,
        command: Command,
        arguments: Mapping[str, object],
        *,
        repeatable: bool = False,
        silent: bool = False,
    ) -> tuple[dict[str, Any], list[str]]:
        """Run a command, and return its reply's fields and its output.

        With `silent`, a command that has no `reply` must print nothing.
        """
        try:
            text = command.request.fill(arguments)
        except ValueError as error:
            raise self.fault(f"{key}: the argument {error}. Nothing was sent.") from None
        tries = _TRIES if repeatable else 1
        while True:
            output, tries = self._exchange(text, command, arguments), tries - 1
            self._raise_a_refusal(text, command, arguments, output)
            try:
                return _values(command, arguments, output, silent=silent), output
            except _Unclear as fix:
                if not tries:
                    shown = ", ".join(repr(line[:120]) for line in output[:6]) or "nothing"
                    cause = f"{key}: the device answered `{text}` with {shown}. {fix}"
                    raise self.fault(cause, WrongAnswer) from None

    def _exchange(self, text: str, command: Command, arguments: Mapping[str, object]) -> list[str]:
        def is_reply(line: str) -> bool:
            matches = (each.match(line, arguments) is not None for each in command.replies)
            return any(matches) or any(self._is(kind, line) for kind in ("error", "unsupported"))

        self._record_console()
        self._refuse_a_restart(f"before `{text}`")
        with self.context.clock.waiting(f"`{text}`" * bool(command.timeout), command.timeout or 0):
            if not self._port.synchronised:
                self._port.synchronise()
            self._restart_expected = False
            output = self._port.ask(text, command, is_reply)
        self._restart_expected = not command.answers
        self._refuse_a_restart(f"during `{text}`")
        return output

    def _is(self, kind: str, line: str) -> bool:
        regex = getattr(self.options, kind)
        return bool(regex and re.search(regex, line.replace(JUNK, "").strip()))

    def _raise_a_refusal(
        self, text: str, command: Command, arguments: Mapping[str, object], output: list[str]
    ) -> None:
        for line in output:
            if any(not p.bare and p.match(line, arguments) is not None for p in command.replies):
                continue
            if self._is("unsupported", line):
                raise self.lacks(f"run `{text}`: {line}")
            if self._is("error", line):
                raise self.fault(f"the device refused `{text}`: {line.rstrip('.')}.", WrongAnswer)

    def _refuse_a_restart(self, when: str) -> None:
        if (banner := self._port.banner) and not self._restart_expected:
            self._port.banner = ""
            raise self.fault(
                f"the device restarted {when} ({banner!r}), so it may have lost what the test had "
                "set. Its console output may show why. If the test restarts it on purpose, wait "
                "for the banner with `wait_for_log`, or give the command `restarts = true`.",
                Disturbed,
            )


def _values(
    command: Command, arguments: Mapping[str, object], output: list[str], *, silent: bool
) -> dict[str, Any]:
    """Return the fields of a command's reply. Raises _Unclear unless they are certain."""
    other = "If such a line is a log line, make `log` match it."
    if not command.replies and any(JUNK in line and line.strip(f"{JUNK} ") for line in output):
        raise _Unclear("That may be a damaged error message. Check the cable and `baud_rate`.")
    if not command.replies and silent and any(line.strip(f"{JUNK} ") for line in output):
        raise _Unclear(f"If that means success, give it as the command's `reply`. {other}")
    values: dict[str, Any] = {}
    unexplained = set(output)
    for pattern in command.replies:
        matches = {n: pattern.match(line, arguments) for n, line in enumerate(output)}
        found = {n: fields for n, fields in matches.items() if fields is not None}
        if not found:
            raise _Unclear(f"No line matches '{pattern.text}'. Correct `reply` or `error`.")
        first, *others = found.values()
        if any(each != first for each in others):
            raise _Unclear(f"More than one line matches '{pattern.text}'. {other}")
        for n in found:
            rest = output[n + 1] if n + 1 < len(output) and n + 1 not in found else ""
            if re.fullmatch(r"[\d.]+", rest) and pattern.match(output[n] + rest, arguments):
                raise _Unclear("A number may have been cut in two by other output.")
        unexplained -= {output[n] for n in found}
        values |= first
    if unexplained and any(pattern.bare for pattern in command.replies):
        raise _Unclear(
            "A `reply` that begins with a field could match a piece of a broken line, so it must "
            f"list every line, or begin with fixed text. {other}"
        )
    return values


def _result(values: dict[str, Any], text: str) -> Any:
    return text if not values else next(iter(values.values())) if len(values) == 1 else values
