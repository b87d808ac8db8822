"""Listening to the data line. The tap says what was sent, and the DAQ says when."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fixtures.reaction import Reaction
from hil import Daq, DeviceFailure, Inconclusive, NotTestable, Reading, Recording, Trace
from hil.reading import Mark
from test_suites.fast_charge.support.messages import Format, Message
from test_suites.fast_charge.support.transcript import Transcript

#: How far a sender's bit rate may be off, and still be read.
_SPEED_SLACK = 0.04
AnyMessage = TypeVar("AnyMessage", bound=Message)


@dataclass(frozen=True, kw_only=True)
class Timed(Message):
    """A message with the capture times of its frame."""

    start: Reading
    end: Reading


def frame_starts(line: Trace, form: Format) -> list[Reading]:
    """Return the first edge of each frame, from a trace that begins with the line idle."""
    if np.isnan(line.samples).any():
        raise Inconclusive("the DAQ lost samples of data_line, so its frames cannot be timed")
    low = line.samples < form.threshold
    times = line.start + (np.flatnonzero(low[1:] & ~low[:-1]) + 0.5) * line.interval
    starts, index = [], 0
    while index < len(times):
        mark = Mark(line.capture, line.name, time := float(times[index]), form.threshold)
        starts.append(Reading(time, line.interval / 2, "s", (mark,), line.clock_error))
        index = int(times.searchsorted(time + form.frame_time + line.interval))
    return starts


def pair(
    messages: Sequence[Message], line: Trace, form: Format, *, then_damaged: bool = False
) -> list[Timed]:
    """Give each message its time. With `then_damaged`, the trace has more frames after them."""
    starts = frame_starts(line, form)[: len(messages) if then_damaged else None]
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
    """What the tap has heard since this was made, with no times.

    Each wait goes on from the message that ended the wait before, so none is missed between two.
    A `word` of None means the message itself, "" any answer to it, and "yes" that answer.
    """

    def __init__(self, tap: Transcript, daq: Daq, form: Format, usual: Reaction) -> None:
        self._tap, self._daq, self._form, self._usual = tap, daq, form, usual
        #: Set while frames are damaged on purpose, so that stray bytes are no fault of the bench.
        self.damaged = False
        tap.received()
        self._forget()

    def _forget(self) -> None:
        self.heard: list[Message] = []
        self._stray, self._rest, self._next = 0, b"", 0

    def drain(self) -> None:
        """Decode what the tap has received."""
        if data := self._tap.received():
            messages, stray, self._rest = self._form.decode(self._rest + data)
            self.heard += messages
            self._stray += stray

    def skip(self) -> None:
        """Let the next wait count only what comes from now on."""
        self.drain()
        self._next = len(self.heard)

    def so_far(self, number: int, word: str | None = None) -> list[Message]:
        """Return every such message that has been heard."""
        self.drain()
        self._require_clean()
        return _select(self.heard, number, word)

    def hears(self, number: int, word: str | None = None, *, within: float) -> bool:
        """Return True as soon as such a message comes, or False after so many seconds."""
        if self._usual.poll(lambda: self._take(number, word, 1), f"message {number}", within):
            return True
        self._require_clean()
        return False

    def expect(
        self,
        number: int,
        word: str | None = None,
        *,
        after: float = 0.0,
        count: int = 1,
        reaction: Reaction | None = None,
    ) -> list[Message]:
        """Wait for so many such messages, and return them.

        The spec's limits allow them `after` seconds, and the reaction time comes on top of that.
        """
        found: list[Message] = []

        def came() -> bool:
            found.extend(self._take(number, word, count))
            return bool(found)

        what = "message" if word is None else f"the answer {word}".strip() + " to message"
        what += f" {number}" + f", {count} times" * (count > 1)
        try:
            (reaction or self._usual).expect(came, what, after=after)
        except DeviceFailure:
            self._require_clean()
            self._rule_out_a_deaf_tap()
            raise
        return found

    def _take(self, number: int, word: str | None, count: int) -> list[Message]:
        self.drain()
        unread = range(self._next, len(self.heard))
        places = [place for place in unread if _is(self.heard[place], number, word)][:count]
        if len(places) < count:
            return []
        self._next = places[-1] + 1
        return [self.heard[place] for place in places]

    def _rule_out_a_deaf_tap(self) -> None:
        """Raise Inconclusive if the tap heard nothing, though the line is not idle."""
        if self.heard:
            return
        with self._daq.capture("data_line", rate=2 / self._form.first_low) as capture:
            self._usual.wait("any frame")
        self.drain()
        if not self.heard and capture["data_line"].min().low < self._form.threshold:
            raise Inconclusive("the tap heard nothing, and data_line is not idle. Check its wires.")

    def _require_clean(self) -> None:
        if self._stray and not self.damaged:
            raise Inconclusive(
                f"{self._stray} bytes from the tap belong to no frame, so a message may have been "
                "missed. Check the tap's wires, and [messages] in the spec file."
            )


class Talk(Listener):
    """A capture with the data line in it. After its block, `messages` have their times."""

    def __init__(
        self, tap: Transcript, daq: Daq, form: Format, usual: Reaction, capture: Recording
    ) -> None:
        super().__init__(tap, daq, form, usual)
        self.capture = capture
        self.messages: list[Timed] = []
        self._finished = False
        capture.wait(2 * (tap.options.latency + form.frame_time))
        self._began = self._drain_while_idle()
        self._forget()

    def __getitem__(self, signal: str) -> Trace:
        return self.capture[signal]

    def questions(self, number: int) -> list[Timed]:
        """Return each time that this message was sent."""
        return _select(self.messages, number, None)

    def answers(self, number: int, word: str = "") -> list[Timed]:
        """Return the answers to this message, or only those that say `word`."""
        return _select(self.messages, number, word)

    def last_from(self, sender: str) -> Timed:
        """Return the last message of the "adapter" or the "device"."""
        return [each for each in self.messages if each.sender == sender][-1]

    def expect_damage(self) -> None:
        """Say that frames will be damaged from now on. `messages` ends at the first such frame."""
        self.drain()
        self._require_clean()
        self.damaged = True

    def drain(self) -> None:
        """Decode what the tap has received, up to the first frame that was damaged on purpose."""
        if self.damaged and self._stray:
            self._tap.received()
        else:
            super().drain()

    def keep_up(self) -> None:
        """Drain the tap during a wait, until `finish` has begun to count the frames."""
        if not self._finished:
            self.drain()

    def require_damage(self) -> None:
        """Raise NotTestable if the station's damage_data has damaged nothing."""
        self.drain()
        if not self._stray:
            raise NotTestable(
                "outputs.damage_data: the tap heard no damaged frame while it was closed. "
                "Wire it to a source of noise on the data line."
            )

    def finish(self) -> None:
        """Give the messages their times."""
        self._finished, ended = True, self.capture.now
        if not self.damaged:
            ended = self._drain_while_idle()
            self._stray += len(self._rest)
        self._require_clean()
        line = self["data_line"].between(self._began, ended)
        self.messages = pair(self.heard, line, self._form, then_damaged=self.damaged)

    def _rule_out_a_deaf_tap(self) -> None:
        self.finish()

    def _drain_while_idle(self) -> float:
        """Drain the tap in a pause between frames, and return a capture time within that pause."""
        quiet = self._tap.options.latency + 10 / self._form.baud_rate
        for _ in range(500):
            before = self.capture.now
            self.drain()
            after = self.capture.now
            if self["data_line"].between(before - quiet, after).min().low > self._form.threshold:
                return before - quiet / 2
            self.capture.wait(quiet / 2)
        raise Inconclusive("the data line was never idle, so its frames cannot be timed")


def _is(message: Message, number: int, word: str | None) -> bool:
    return (
        message.number == number
        and message.is_answer == (word is not None)
        and (not word or message.word == word)
    )


def _select(messages: Sequence[AnyMessage], number: int, word: str | None) -> list[AnyMessage]:
    return [each for each in messages if _is(each, number, word)]
