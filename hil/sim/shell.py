"""A simulated device's shell, which behaves like Zephyr's."""

import inspect
import shlex
from collections.abc import Callable, Mapping

from hil.sim.emulator import Answer, Emulator
from hil.sim.rig import Rig

_BYTE_TIME = 10 / 115200
_COLUMNS = 80
_GREEN, _RED, _YELLOW, _PLAIN = "\x1b[1;32m", "\x1b[1;31m", "\x1b[1;33m", "\x1b[m"
_LEVELS = {"dbg": _PLAIN, "inf": _PLAIN, "wrn": _YELLOW, "err": _RED}
#: Ctrl-C and Ctrl-U drop what has been typed.
_CLEAR = "\x03\x15"


class ShellEmulator(Emulator):
    """A simulated device's shell, for the `console` driver. Put it in `Device.ports` under `dut`.

    Like Zephyr's shell, it echoes what is typed, wraps it at 80 columns, and uses colours. A log
    line erases the prompt and the typed text, and draws both again. Bytes that do not fit its
    receive buffer are lost.

    Args:
        rig: The simulated bench's wires.
        commands: A function for each command, by its words, such as "battery voltage". It gets the
            further words as text, and returns what to print, or None. If it raises ValueError, the
            shell prints `Error:` and the message.
        prompt: The prompt.
        echo: Whether it prints what is typed.
        colours: Whether it prints colour codes.
        line_end: What ends each printed line.
        banner: What `reboot` prints.
        receive_buffer: The most bytes that may arrive at once, or while a command runs.

    Attributes:
        history: The last 1000 command lines that it has run.
    """

    #: `hil sim serve` offers it as a serial port.
    wire = "serial"

    def __init__(
        self,
        rig: Rig,
        commands: Mapping[str, Callable[..., object]],
        *,
        prompt: str = "uart:~$ ",
        echo: bool = True,
        colours: bool = True,
        line_end: str = "\r\n",
        banner: str = "*** Booting Zephyr OS build v4.1.0 ***",
        receive_buffer: int = 64,
    ) -> None:
        super().__init__(rig, "dut")
        self._commands = {tuple(words.split()): run for words, run in commands.items()}
        self._prompt, self._echo, self._colours, self._line_end = prompt, echo, colours, line_end
        self._banner, self._room = banner, receive_buffer
        self.history: list[str] = []
        self._typed = self._waiting = self._previous = self._result = ""
        self._running, self._booted_at, self._printed = False, 0.0, 0
        self._finish, self._boot = rig.timeline.timer(self._resume), rig.timeline.timer(self._start)

    def log(self, text: str, level: str = "inf", module: str = "app") -> None:
        """Print a log line, with the time since the last boot.

        Args:
            text: The message.
            level: "dbg", "inf", "wrn" or "err".
            module: The name before the message.

        Raises:
            ValueError: There is no such level.
        """
        if level not in _LEVELS:
            raise ValueError(f"'{level}' is no log level. Choose from: {', '.join(_LEVELS)}.")
        if self._boot.running:
            return
        seconds, micros = divmod(round((self.rig.timeline.now - self._booted_at) * 1e6), 10**6)
        stamp = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        line = self._paint(f"<{level}> {module}: {text}", _LEVELS[level])
        line = f"[{stamp}.{micros // 1000:03},{micros % 1000:03}] {line}\n"
        self._print(line if self._running else self._erase() + line + self._command_line())

    def take(self, seconds: float) -> None:
        """Make the running command slow. Call it from the command's function.

        Args:
            seconds: The time until the shell prints the result, and reads its input again.
        """
        self._finish.start(seconds)

    def reboot(self, seconds: float = 0.5) -> None:
        """Go silent, lose all input, and then print the banner and the prompt.

        Args:
            seconds: How long the boot takes.
        """
        self._typed = self._waiting = self._result = ""
        self._running = False
        self._finish.stop()
        self._boot.start(seconds)

    def receive(self, data: bytes) -> Answer:
        self._printed = 0
        if not self._boot.running:
            arrived = self._waiting + data.decode("latin-1")
            self._waiting = arrived[: self._room]
            self._read()
            if len(arrived) > self._room:
                self.log("RX ring buffer full.", "wrn", "shell_uart")
        return Answer(b"", max(len(data), self._printed) * _BYTE_TIME)

    def _read(self) -> None:
        shown = ""
        while self._waiting and not self._running:
            key, self._waiting = self._waiting[0], self._waiting[1:]
            if key in "\r\n":
                if self._previous + key in ("\r\n", "\n\r"):
                    key = ""
                else:
                    self._print(shown + "\n")
                    shown = ""
                    self._execute()
            elif key in _CLEAR:
                shown += self._erase()
                self._typed = ""
                shown += self._command_line()
            elif key.isascii() and key.isprintable():
                self._typed += key
                full = not (len(self._prompt) + len(self._typed)) % _COLUMNS
                shown += (key + "\n" * full) * self._echo
            self._previous = key
        self._print(shown)

    def _execute(self) -> None:
        line, self._typed, self._running = self._typed.strip(), "", True
        result = ""
        if line:
            self.history.append(line)
            del self.history[:-1000]
            try:
                result = self._call(shlex.split(line))
            except ValueError as error:
                result = self._paint(f"Error: {error}", _RED)
        if not self._boot.running:
            self._result = result.rstrip("\n") + "\n" if result else ""
            if not self._finish.running:
                self._end_the_command()

    def _call(self, words: list[str]) -> str:
        for count in range(len(words), 0, -1):
            if run := self._commands.get(tuple(words[:count])):
                try:
                    inspect.signature(run).bind(*words[count:])
                except TypeError:
                    return self._paint(f"{words[count - 1]}: wrong parameter count", _RED)
                result = run(*words[count:])
                return "" if result is None else str(result)
        return self._paint(f"{words[0]}: command not found", _RED)

    def _end_the_command(self) -> None:
        self._running = False
        self._print(self._result + self._command_line())

    def _resume(self) -> None:
        if self._running:
            self._end_the_command()
            self._read()

    def _start(self) -> None:
        self._booted_at = self.rig.timeline.now
        self._print(f"\n{self._banner}\n{self._command_line()}")

    def _command_line(self) -> str:
        typed, width = self._typed * self._echo, len(self._prompt)
        wrapped = (key + "\n" * (not (width + n) % _COLUMNS) for n, key in enumerate(typed, 1))
        return self._paint(self._prompt, _GREEN) + "".join(wrapped)

    def _erase(self) -> str:
        rows, column = divmod(len(self._prompt) + len(self._typed) * self._echo, _COLUMNS)
        return f"\x1b[{column}D" * bool(column) + f"\x1b[{rows}A" * bool(rows) + "\x1b[J"

    def _paint(self, text: str, colour: str) -> str:
        return f"{colour}{text}{_PLAIN}" if self._colours and text else text

    def _print(self, text: str) -> None:
        if data := text.replace("\n", self._line_end).encode():
            self._printed += len(data)
            self.send_unasked(data)
