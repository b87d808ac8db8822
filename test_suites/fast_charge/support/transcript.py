"""Reads the tap throughout a test, and tells the monitors what was said."""

from collections import deque

import numpy as np

from hil import Bench, Tap
from test_suites.fast_charge.support.messages import (
    BAD_CONTACT,
    CURRENT,
    MATCH,
    OFFER,
    OUTPUT_VOLTAGE,
    PACK_VOLTAGE,
    Format,
    Message,
)

#: A message is read at most so many seconds after it was sent: while the test looks often, and at
#: any time. A longer pause between two looks counts as a gap.
PROMPT, TIMELY = 0.45, 1.6
#: The seconds by which a frame may be older than the look before the one that found it.
DELAY = 0.15
#: The negotiation's phases. "notice" follows message 5.
PHASES = "unknown", "offered", "refused", "matching", "matched", "notice"
_SHORTEST_PAUSE, _JUST_AFTER = 0.2, 0.002
_KEPT_REPORTS = 2000


class Transcript:
    """The one reader of the tap. Listeners take their bytes from it, as they would from the tap.

    A tap's bytes have no times, so each message is noted when it is read. These events go on the
    timeline:

    - "message": "offer", "yes", "no", "poll" or "notice". "gap" means that some may be missing.
    - "prompt message": the same, if it was read within PROMPT.
    - "phase": one of PHASES. It is "unknown" between the two looks around a change.
    - "asked": the highest answer to message 3 that is in force, in amperes.
    - "path change": how far the path resistance in an answer is from the first one, in ohms.

    Args:
        bench: The bench, which must have a tap.
        form: The format of the frames.
        grace: The seconds for which an answer to message 3 stays in force after a lower one.
    """

    def __init__(self, bench: Bench, form: Format, grace: float) -> None:
        self._bench, self._tap, self._form = bench, bench.instrument("tap", Tap), form
        self.options, self._grace = self._tap.options, grace
        #: The phase of the negotiation, and how often each word was heard.
        self.phase = "unknown"
        self.counts = dict.fromkeys(("offer", "yes", "no", "poll", "notice"), 0)
        #: The latest answers to messages 4 and 6, each with when it was read.
        self.reports: deque[tuple[float, Message]] = deque(maxlen=_KEPT_REPORTS)
        #: Set once the phone has been told to overstate its path resistance.
        self.overstated = False
        self._unread, self._rest = bytearray(), b""
        #: Each answer to message 3 that is in force, with when it was last heard or replaced.
        self._asked: dict[float, float] = {}
        self._last_asked = 0.0
        self._stated: float | None = None
        self._tap.received()
        self._looked = self._began_to_look = bench.clock.now()

    def received(self) -> bytes:
        """Return the bytes that arrived since the last call."""
        self.look()
        data, self._unread = bytes(self._unread), bytearray()
        return data

    def keep_up(self) -> None:
        """Look, unless the last look was a moment ago. Run it as a background task."""
        if self._bench.clock.now() >= self._looked + _SHORTEST_PAUSE:
            self.look()

    def look(self) -> None:
        """Read the tap, and put what it heard on the timeline."""
        bench, form = self._bench, self._form
        began, data, now = bench.clock.now(), self._tap.received(), bench.clock.now()
        before, earliest = (
            self._looked,
            self._began_to_look - self.options.latency - form.frame_time,
        )
        self._looked, self._began_to_look = now, began
        if not data:
            return
        self._unread += data
        messages, stray, self._rest = form.decode(self._rest + data)
        phases = [self.phase]
        for message in messages:
            phases.append(_phase_after(phases[-1], message))
            self._note(message, now, age=now - earliest)
        if gap := bool(stray) or now - earliest > TIMELY or before - earliest > DELAY:
            for time in (*np.arange(earliest, now, TIMELY).tolist(), now):
                bench.event("message", "gap", at=time)
            bench.event("phase", "unknown", at=earliest)
            phases += ["unknown"] * bool(stray)
        if gap or len(set(phases)) > 1:
            bench.event("phase", "unknown", at=before + _JUST_AFTER)
        self.phase = phases[-1]
        if gap or len(set(phases)) > 1 or self.phase == "refused":
            bench.event("phase", self.phase, at=now)
        if self.phase != "matched":
            self._asked, self._last_asked = {}, 0.0
        elif self._last_asked and not gap and set(phases) == {"matched"}:
            self._asked[self._last_asked] = now
            self._asked = {amps: at for amps, at in self._asked.items() if at > now - self._grace}
            bench.event("asked", max(self._asked), at=before - DELAY)

    def _note(self, message: Message, now: float, age: float) -> None:
        if message.is_answer and message.number == CURRENT:
            self._asked[message.value], self._last_asked = now, message.value
        elif message.is_answer and message.number in (PACK_VOLTAGE, OUTPUT_VOLTAGE):
            self.reports.append((now, message))
        elif message.is_answer and message.number == OFFER:
            if self._stated is None and not self.overstated:
                self._stated = message.value
            if self._stated is not None:
                self._bench.event("path change", message.value - self._stated, at=now)
        word = {OFFER: "offer", PACK_VOLTAGE: "poll", BAD_CONTACT: "notice"}.get(message.number)
        if (word := message.word if message.is_answer else word) in self.counts:
            self.counts[word] += 1
            self._bench.event("message", word, at=now)
            if age <= PROMPT and word != "poll":
                self._bench.event("prompt message", word, at=now)


def _phase_after(phase: str, message: Message) -> str:
    if message.number == BAD_CONTACT:
        return "notice"
    if message.number == OFFER and not message.is_answer:
        return phase if phase == "refused" else "offered"
    if message.number in (OFFER, MATCH) and message.is_answer:
        return {"no": "refused", "right": "matched"}.get(message.word, "matching")
    return phase
