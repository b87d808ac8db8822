"""The exchanges with a console: typing a command, and finding the lines that answer it.

A prompt does not prove that a command has ended, since a log line draws the prompt again. So the
identity command follows each command. A shell runs one command at a time, so whatever it has
printed before the identity's reply is all that the command will print.
"""

import os
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from hil.errors import BenchError, WrongAnswer
from hil.instruments.console.exchange import Exchange, end_of_echo
from hil.instruments.console.options import Command, ConsoleOptions
from hil.instruments.console.screen import JUNK, Line, Screen
from hil.instruments.instrument import Instrument, Link
from hil.instruments.transport.port import Port
from hil.units import show

#: The most lines that are kept for one test's report, and for one exchange.
_MOST_LINES = 20_000
#: The shortest and the longest pause between two reads, in seconds.
_SOON, _LATER = 0.001, 0.02
#: The least seconds for which a console must give no reply before it counts as in step.
_QUIET = 0.05
#: The seconds of a failed try to open the link that would disturb a capture.
_SLOW = 0.25
#: How often the identity is asked for after a command, if junk damages its reply.
_TRIES = 3


class ConsolePort(Port):
    """A console's link. It stays open after a time-out, so that a crash dump is not lost.

    Attributes:
        listeners: Each is called with every line that arrives, or with None if the link is lost.
        banner: The boot banner, if one has come since the last `synchronise`.
        synchronised: Whether every command so far is known to have ended.
    """

    def __init__(self, instrument: Instrument, link: Link, options: ConsoleOptions) -> None:
        super().__init__(instrument, link)
        self._options, self._clock = options, instrument.context.clock
        self._enter, reply_end = options.line_ends("CR", "LF")
        self._landmark = options.identity[0]
        self._landmark_text = self._landmark.request.fill({})
        words = r"\S*?".join(map(re.escape, options.prompt.strip().split("{}")))
        self._prompt = re.compile(f"{words} ?") if words else None
        log, boot = (re.compile(each) if each else None for each in (options.log, options.boot))
        self.screen = Screen(self._hear, self._prompt, log, boot, cr_ends_lines=reply_end == b"\r")
        self.listeners: list[Callable[[Line | None], None]] = []
        self.banner, self.synchronised = "", False
        self._echoes = self._busy = False
        #: Whether the last command only served to keep in step. The transcript leaves those out.
        self._routine = False
        #: Whether a try to open the link took so long that listening must not repeat it.
        self._opens_slowly = False
        #: How often the identity has been asked for and has not come.
        self._owed = 0
        #: The lines since the exchange began that are no log lines, and the last lines of any kind.
        self._output: list[Line] = []
        self._recent: deque[str] = deque(maxlen=4)
        self._transcript: deque[str] = deque(maxlen=_MOST_LINES)

    @property
    def is_open(self) -> bool:
        """Whether the link is open."""
        return self._in_step or self._busy

    @property
    def is_busy(self) -> bool:
        """Whether an exchange is under way."""
        return self._busy

    def close(self) -> None:
        self.synchronised = False
        if self.is_open:
            self.screen.flush()
            for listener in self.listeners:
                listener(None)
        super().close()

    def listen(self, *, may_open: bool = True) -> None:
        """Take what has arrived. It sends nothing, and a missing port is no error."""
        if self._instrument._pid != os.getpid():  # A forked child must not take the run's input.
            return
        with suppress(BenchError), self._lock.held(BenchError, _LATER):
            if self._busy or not (self._in_step or (may_open and not self._opens_slowly)):
                return
            began = self._clock.now()
            try:
                if not self._in_step:
                    self._link.open()
                    self._in_step = True
                self.screen.feed(self._read_waiting())
            except OSError:
                self._opens_slowly = not self._in_step and self._clock.now() - began > _SLOW
                self.close()

    def take_transcript(self) -> str:
        """Return the lines since the last call, each with its time on the station's clock."""
        lines = ["Earlier lines were dropped."] * (len(self._transcript) == _MOST_LINES)
        lines += self._transcript
        self._transcript.clear()
        if rest := self.screen.unfinished.strip():
            lines.append(f"{self._clock.now():10.3f}   {rest}")
        return "\n".join(lines)

    def synchronise(self, patience: float = 0.0) -> None:
        """Wait until the console answers, and until nothing more is to come of earlier commands.

        Args:
            patience: The seconds to go on trying, if that is longer than the timeout.
        """
        self.listen(may_open=False)  # A link that has died meanwhile is then opened again.
        self._talk(self._landmark_text, lambda: self._synchronise(max(patience, self._timeout)))

    def ask(self, text: str, command: Command, is_reply: Callable[[str], bool]) -> list[str]:
        """Run a command, and return its output without the echo, prompts and log lines.

        Args:
            text: The command as it is typed.
            command: Its table in the station file.
            is_reply: Says whether a line is the command's expected reply, or an error message.
        """
        exchange = Exchange(text, is_reply, self._landmark, self._prompt)
        self._talk(text, lambda: self._ask(exchange, command))
        return exchange.output

    def _talk(self, what: str, talk: Callable[[], BenchError | None]) -> None:
        def marked() -> BenchError | None:
            self._busy, self.synchronised, self._opens_slowly = True, False, False
            self.screen.feed(self._read_waiting())
            self._output.clear()
            self._recent.clear()
            return talk()

        try:
            error = self._exchange(what, marked)
        finally:
            self._busy = False
        if error:
            # The connection may be dead. A short try, as during a boot, does not show that.
            if not self._recent and self._timeout == self._options.timeout:
                self.close()
            raise error

    def _synchronise(self, patience: float) -> BenchError | None:
        text, began = self._landmark_text, self._clock.now()

        def replies() -> int:
            return sum(self._is_landmark(line) for line in self._output)

        while not replies():
            if (left := began + patience - self._clock.now()) <= 1e-9:
                return self._no_identity(patience)
            # What was typed while the device booted is lost, so ask again after a banner.
            self.banner, self._echoes, asked = "", False, self._clock.now()
            self._transmit(self._options.clear_line.encode() + self._enter)
            self._clock.block(self._options.pause)
            self._type(text, routine=True)
            self._owed += 1
            self._wait(lambda: replies() or self.banner, min(left, self._timeout), patience)
        latency, count = self._clock.now() - asked, 0
        while count < (count := replies()):
            quiet = self._timeout if count < self._owed else _QUIET + latency / 2
            if self._clock.now() > began + patience + (self._owed + 2) * self._timeout:
                return self._fault(
                    f"keeps printing the reply to `{text}`. Choose another `identity`"
                )
            self._wait(lambda: replies() > count, quiet)
        self._owed, self._echoes = 0, end_of_echo(self._output, text) is not None
        self.banner, self.synchronised = "", True
        return None

    def _no_identity(self, patience: float) -> BenchError:
        text, late = self._landmark_text, f"within {show(patience, 's')}"
        echo = end_of_echo(self._output, text)
        if echo is not None and self._output[echo:]:
            expected = self._landmark.reply[-1]
            return self._fault(
                f"answered `{text}`, but not with '{expected}'. Correct `identity`", WrongAnswer
            )
        error = self._fault(
            f"gave no answer to `{text}` {late}. Check its power and cable, and the keys "
            "`baud_rate`, `command_end`, `reply_end` and `identity`"
        )
        error.__cause__ = TimeoutError()
        return error

    def _ask(self, exchange: Exchange, command: Command) -> BenchError | None:
        text, limit = exchange.text, command.timeout or self._timeout
        exchange.begin(self._output, self.screen.unfinished, echoes=self._echoes)
        prompts = self._type(text)
        end = self._clock.now() + limit
        if not command.answers:
            self._wait(lambda: exchange.start is not None, limit)
            return None
        if command.restarts:
            if self._wait(lambda: self.banner or exchange.answered, limit, limit):
                exchange.output = [
                    e.text.strip() for e in self._output if exchange.is_reply(e.text)
                ]
                return self._synchronise(max(end - self._clock.now(), self._timeout))
            return self._fault(
                f"printed no boot banner within {show(limit, 's')} of `{text}`. Check `boot`, or "
                "give the command a longer `timeout`"
            )

        def seems_done() -> bool:
            if (start := exchange.start) is None:
                return False
            if self._prompt:
                return self.screen.prompts > prompts
            return not command.reply or len(self._output) > start

        if not self._wait(lambda: self.banner or seems_done(), limit, limit):
            return self._unfinished(text, limit, echoed=exchange.start is not None)
        exchange.fence = len(self._output)
        for tries_left in reversed(range(_TRIES)):
            if self.banner:
                return None  # The driver reports the restart.
            left = max(end - self._clock.now(), 0.0) + self._timeout
            if not self._ask_for_the_end(exchange, left, limit, again=bool(tries_left)):
                break
            if exchange.end is not None and not self.banner:
                exchange.collect()
                self._owed -= 1
                self.synchronised = not self._owed
                return None
        return None if self.banner else self._unfinished(text, limit, echoed=True)

    def _ask_for_the_end(self, exchange: Exchange, left: float, limit: float, again: bool) -> bool:
        """Ask for the identity. Returns at its reply or a banner, and with `again` also at junk."""
        asked = len(self._output)
        self._type(self._landmark_text, routine=True)
        self._owed += 1

        def over() -> object:
            damaged = again and any(JUNK in line.text for line in self._output[asked:])
            return self.banner or exchange.end is not None or damaged

        return self._wait(over, left, limit)

    def _unfinished(self, text: str, limit: float, *, echoed: bool) -> BenchError:
        late = f"within {show(limit, 's')}"
        if not self._recent and not self.screen.unfinished:
            error = self._fault(f"gave no answer to `{text}` {late}. Check its power and cable")
        elif not echoed:
            error = self._fault(
                f"did not echo `{text}` as it was sent, so it may have run another command. Check "
                "the cable and `receive_buffer`"
            )
        elif self._prompt and not self.screen.prompts:
            cause = f"never showed the prompt '{self._options.prompt}'. Correct `prompt`"
            error = self._fault(cause, WrongAnswer)
        else:
            error = self._fault(
                f"did not finish `{text}` {late}. If it needs longer, give the command a `timeout`"
            )
        error.__cause__ = TimeoutError()
        return error

    def _fault(self, cause: str, kind: type[BenchError] = BenchError) -> BenchError:
        last = [each[:120] for each in (*self._recent, self.screen.unfinished) if each.strip()]
        printed = f" It last printed {', '.join(map(repr, last))}." if last else ""
        return self._instrument.fault(f"the console on {self._address} {cause}.{printed}", kind)

    def _type(self, text: str, *, routine: bool = False) -> int:
        """Send a command in pieces that fit the buffer. Returns the prompts before its end."""
        self._log(">", text)
        self._routine = routine
        if not routine:
            self._transcript.append(f"{self._clock.now():10.3f} > {text}")
        data, room = text.encode("ascii") + self._enter, self._options.receive_buffer
        size = len(data) if len(data) < room else max(room // 2, 1)
        first, follows = len(self._output), self._echoes

        def echoed(count: int) -> bool:
            rows = "".join(line.text for line in self._output[first:]) + self.screen.unfinished
            return text[:count].rstrip() in rows.replace(JUNK, "")

        for place in range(0, len(data), size):
            if place and follows:  # Some shells echo a line only when it is complete.
                follows = self._wait(lambda: echoed(place), self._timeout)  # noqa: B023
            if place:  # An echo from an interrupt does not show that the buffer has room.
                self._clock.block(self._options.pause)
            if place <= len(text):
                prompts = self.screen.prompts
            self._transmit(data[place : place + size])
        return prompts

    def _wait(self, done: Callable[[], object], seconds: float, whole: float = 0.0) -> bool:
        """Read until `done` is true. If `whole` is above the timeout, keep captures running."""
        end, pause, first = self._clock.now() + seconds, _SOON, True
        while True:
            self._require_the_lock()
            left = end - self._clock.now()
            if (data := self._read_waiting()) or first:
                self.screen.feed(data)
                if done():
                    return True
            if left <= 1e-9:
                return False
            pause, first = _SOON if data else min(1.5 * pause, _LATER), False
            self._clock.block(min(pause, left))
            if whole > self._options.timeout:
                self._clock.poll()

    def _is_landmark(self, line: Line) -> bool:
        return self._landmark.replies[-1].match(line.text) is not None

    def _hear(self, line: Line) -> None:
        self._log("<", line.text)
        self._recent.append(line.text)
        routine = self._routine and self._busy and line.kind == "output"
        if not (routine and (line.text == self._landmark_text or self._is_landmark(line))):
            self._transcript.append(f"{self._clock.now():10.3f}   {line.text}")
        if line.kind == "boot":
            self.banner, self.synchronised = line.text.strip(), False
        elif line.kind == "output" and self._busy and len(self._output) < _MOST_LINES:
            self._output.append(line)
        for listener in self.listeners:
            listener(line)
