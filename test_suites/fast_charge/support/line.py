"""Listening to the data line. The tap says what was sent, and the DAQ says when."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from hil import Clock, Daq, DeviceFailure, Inconclusive, Reading, Recording, Tap, Trace
from test_suites.fast_charge.support.messages import Format, Message

#: How far a sender's bit rate may be off, and still be read.
_SPEED_SLACK = 0.04
AnyMessage = TypeVar("AnyMessage", bound=Message)


@dataclass(frozen=True, kw_only=True)
class Timed(Message):
    start: Reading
    end: Reading


def pair(messages: Sequence[Message], line: Trace, form: Format) -> list[Timed]:
    """Give each message its time, from a trace that begins and ends with the line idle."""
    starts: list[Reading] = []
    for fall in line.falls(form.threshold):
        if not starts or fall.value > starts[-1].value + form.frame_time + line.interval:
            starts.append(fall)
    if len(starts) != len(messages):
        raise Inconclusive(
            f"the tap heard {len(messages)} frames and the DAQ saw {len(starts)}, so they cannot "
            "be paired. Check that both are on the data line, and the tap's `latency`."
        )
    slack = _SPEED_SLACK * form.frame_time
    return [
        Timed(**vars(message), start=start, end=(start + form.frame_time).widened(slack))
        for message, start in zip(messages, starts, strict=True)
    ]


class Listener:
    """What the tap has heard since this was made, with no times."""

    def __init__(self, tap: Tap, form: Format, clock: Clock) -> None:
        self._tap, self._form, self._clock = tap, form, clock
        tap.received()
        self.forget()

    def forget(self) -> None:
        self.heard: list[Message] = []
        self.stray, self.rest = 0, b""

    def drain(self) -> None:
        if data := self._tap.received():
            messages, stray, self.rest = self._form.decode(self.rest + data)
            self.heard += messages
            self.stray += stray

    def hears(
        self, number: int, word: str | None = None, *, within: float, count: int = 1
    ) -> list[Message]:
        """Wait for so many of a message from now on, or with `word` of its answer.

        Any answer matches the word "". Returns none if there were too few.
        """
        self.drain()
        first = len(self.heard)

        def found() -> list[Message]:
            self.drain()
            return _select(self.heard[first:], number, word)

        what = f"message {number}"
        if self._clock.wait_for(lambda: len(found()) >= count, what, within=within, every=0.05):
            return found()
        self.require_clean()
        return []

    def wait_for_answer(self, number: int, *, within: float, count: int = 1) -> Message:
        """Wait for so many answers to a message, whatever they say, and return the first."""
        return self.wait_for(number, "", within=within, count=count)[0]

    def wait_for(
        self, number: int, word: str | None = None, *, within: float, count: int = 1
    ) -> list[Message]:
        if found := self.hears(number, word, within=within, count=count):
            return found
        self.rule_out_a_deaf_tap()
        what = "message" if word is None else f"the answer {word}".strip() + " to message"
        times = f" {count} times" if count > 1 else ""
        raise DeviceFailure(f"{what} {number} did not come{times} within {within:.1f} s")

    def rule_out_a_deaf_tap(self) -> None:
        if not self.heard:
            raise Inconclusive("the tap heard nothing at all. Check its wires.")

    def require_clean(self) -> None:
        if self.stray:
            raise Inconclusive(
                f"{self.stray} bytes from the tap belong to no frame, so a message may have been "
                "missed. Check the tap's wires, and [messages] in the spec file."
            )


class Talk(Listener):
    """A capture with the data line in it. After its block, `messages` have their times."""

    def __init__(self, tap: Tap, form: Format, clock: Clock, trace: Recording) -> None:
        super().__init__(tap, form, clock)
        self.trace = trace
        self.messages: list[Timed] = []
        trace.wait(tap.options.latency + form.frame_time)
        self._began = self._drain_while_idle()
        self.forget()

    def __getitem__(self, signal: str) -> Trace:
        return self.trace[signal]

    def questions(self, number: int) -> list[Timed]:
        return _select(self.messages, number, None)

    def answers(self, number: int, word: str = "") -> list[Timed]:
        return _select(self.messages, number, word)

    def last_from(self, sender: str) -> Timed:
        return [each for each in self.messages if each.sender == sender][-1]

    def during(self, message: Timed, signal: str) -> Reading:
        return self[signal].between(message.start, message.end).mean()

    def rule_out_a_deaf_tap(self) -> None:
        self.finish()

    def finish(self) -> None:
        ended = self._drain_while_idle()
        self.stray += len(self.rest)
        self.require_clean()
        self.messages = pair(self.heard, self["data_line"].between(self._began, ended), self._form)

    def _drain_while_idle(self) -> float:
        """A capture time such that the tap has handed over all before it, and nothing after."""
        quiet = self._tap.options.latency + 10 / self._form.baud_rate
        for _ in range(500):
            before = self.trace.now
            self.drain()
            after = self.trace.now
            if self["data_line"].between(before - quiet, after).min().low > self._form.threshold:
                return before - quiet / 2
            self.trace.wait(quiet / 2)
        raise Inconclusive("the data line was never idle, so its frames cannot be timed")


@contextmanager
def record(
    daq: Daq, tap: Tap, form: Format, clock: Clock, signals: Sequence[str], rate: float, title: str
) -> Iterator[Talk]:
    rate = max(rate, 2 / form.first_low)
    with daq.capture(*signals, "data_line", rate=rate, title=title) as trace:
        talk = Talk(tap, form, clock, trace)
        with clock.chore(talk.drain):
            yield talk
        talk.finish()


def _select(messages: Sequence[AnyMessage], number: int, word: str | None) -> list[AnyMessage]:
    return [
        each
        for each in messages
        if each.number == number
        and each.is_answer == (word is not None)
        and (not word or each.word == word)
    ]
