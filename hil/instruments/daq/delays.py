"""Notices when a meter or a scope has made a test miss its own timing."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hil.clock import Clock
from hil.instruments.daq.wiring import Signal
from hil.units import show

#: The seconds of delay that never count, since a DAQ and a PC may take as long.
_HARMLESS = 0.1


class Delays:
    """The time that meters and scopes have taken beyond what a test asked of them.

    A test that names a signal does not know its source, and expects the promptness of a DAQ. It
    shows its time scale by the time that it spends after each setting. A later reading or setting
    is late if delays have more than doubled that time. A late reading spoils the test, and so does
    any reading after a late setting.

    Args:
        clock: The station's clock.
        source: The station file, for the message.

    Attributes:
        spoilt: Why the running test cannot be judged, or "".
    """

    def __init__(self, clock: Clock, source: str) -> None:
        self._clock, self._source = clock, source
        self._ignored: set[int] = set()
        self.reset()

    def reset(self) -> None:
        """Forget the last test."""
        self.spoilt = self._late_setting = ""
        self._set_at = -math.inf
        #: For each signal, its instrument and its delay since the last setting, in seconds.
        self._delays: dict[tuple[str, str], float] = {}

    def note_setting(self) -> None:
        """Note that the test is about to change something on the bench."""
        self._late_setting = self._late_setting or self._lateness("setting", self._clock.now())
        self._set_at, self._delays = self._clock.now(), {}

    def note_reading(self, at: float | None = None) -> None:
        """Note that the test begins to look at the device, now or `at` an earlier time."""
        if threading.get_ident() not in self._ignored:
            at = self._clock.now() if at is None else at
            self.spoilt = self.spoilt or self._late_setting or self._lateness("reading", at)

    @contextmanager
    def ignoring(self) -> Iterator[None]:
        """Do not count this thread's readings in the `with` block as the test's."""
        me = threading.get_ident()
        nested = me in self._ignored
        self._ignored.add(me)
        try:
            yield
        finally:
            if not nested:
                self._ignored.discard(me)

    @contextmanager
    def reading(
        self, name: str, wire: Signal, seconds: float, sampled_from: Callable[[], float]
    ) -> Iterator[None]:
        """Time a `with` block that reads a signal.

        Args:
            name: The signal's name.
            wire: Its table in the station file.
            seconds: How long the test asked it to take.
            sampled_from: Returns, after the block, the time at which the samples began.
        """
        called = self._clock.now()
        with self.ignoring():
            yield
        began, due = max(called, sampled_from()), called + wire.allowed_delay
        self.add(name, wire, due, began)
        self.note_reading(began)
        self.add(name, wire, max(due, began) + seconds, self._clock.now())

    def add(self, name: str, wire: Signal, due: float, came: float) -> None:
        """Count the delay of a signal's source, which was `due` at one time and `came` later."""
        if waits := self._clock._waits:  # A test that polls goes by the clock, up to its deadline.
            due = max(due, waits[0].until)
        if came > due:
            key = name, wire.instrument
            self._delays[key] = self._delays.get(key, 0.0) + came - due

    def _lateness(self, step: str, at: float) -> str:
        """Return why a step at this time is late, or ""."""
        delays = dict(self._delays)
        delay = sum(delays.values())
        own = max(0.0, at - self._set_at - delay)
        if delay <= max(own, _HARMLESS):
            return ""
        name, instrument = max(delays, key=lambda key: delays[key])
        return (
            f"{self._source}: signals.{name}: {instrument} is slower than a DAQ, so a {step} that "
            f"was due {show(round(own, 3), 's', 2)} after the last setting came "
            f"{show(delay, 's', 2)} late. If the device does not move on by itself in such a time, "
            "raise this signal's `allowed_delay`. Otherwise wire it to a DAQ."
        )
