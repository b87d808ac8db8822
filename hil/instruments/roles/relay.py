"""The role of a relay board."""

import math
from abc import abstractmethod
from collections.abc import Collection, Iterable, Mapping

from hil.instruments.daq.wiring import Output
from hil.instruments.instrument import Instrument


class Relay(Instrument):
    """A board of relays. Its safe state is all relays open.

    "Closed" means that the coil is on, so that the normally open contact conducts. The relay of a
    named output with `active_low` is the exception: its safe state is closed, which opens that
    output.

    Attributes:
        switch_time: The seconds that a contact needs to move and to stop bouncing.
    """

    role = "relay"
    switch_time = 0.02
    #: The relays that should be closed. None if that is not known.
    _expected: frozenset[int] | None = None
    #: The station's outputs that it serves, by name.
    _outputs: Mapping[str, Output] = {}

    @property
    @abstractmethod
    def channels(self) -> range:
        """The numbers of its relays."""

    def set(self, channel: int, closed: bool, *, wait: bool = True) -> None:
        """Close or open one relay, read it back, and wait until its contact has moved.

        Args:
            channel: The relay's number.
            closed: True to close it, and False to open it.
            wait: With False, return while the contact may still be moving.

        Raises:
            BenchError: There is no such relay, it did not follow, or a relay was no longer as the
                test had set it.
        """
        channel = self._checked(channel)
        if closed not in (True, False):
            raise self.fault(
                f"refused to set relay {channel} to {closed!r}. Give True to close it, or False to "
                "open it. Nothing was sent."
            )
        self._refuse_a_leftover_thread()
        try:
            before = self._confirmed()
            self._before_a_change()
        except BaseException:
            # A fault elsewhere must not keep this one from its safe state.
            if closed == (channel in self._closed_when_safe):
                self._expected = None
                self._tell_observer(channel, math.nan, self.context.clock.now(), 0.0)
                self._switch(channel, bool(closed))
            raise
        self._change(channel, bool(closed), before, wait)

    def is_closed(self, channel: int) -> bool:
        """Ask the board whether the relay with the number `channel` is closed.

        Raises:
            BenchError: There is no such relay, or a relay is no longer as the test set it.
        """
        return self._checked(channel) in self._confirmed()

    def confirm(self) -> None:
        super().confirm()
        if self._expected is not None:
            self._confirmed()

    def make_safe(self) -> None:
        if safe := self._closed_when_safe:  # Opening them all would close those outputs briefly.
            for channel in self.channels:
                self._switch(channel, channel in safe)
        else:
            self._open_all()
        self.context.clock.block(self.switch_time)
        found = frozenset(self._closed_channels())
        for wrong, verb in ((found - safe, "open"), (safe - found, "close")):
            if wrong:
                raise self.fault(
                    f"{_named(wrong)} did not {verb}. Cut the power of the circuit, and check the "
                    "board."
                )
        self._expected = safe

    @property
    def _closed_when_safe(self) -> frozenset[int]:
        return frozenset(int(wire.channel) for wire in self._outputs.values() if wire.active_low)

    def _change(self, channel: int, closed: bool, before: frozenset[int], wait: bool) -> None:
        wanted = before | {channel} if closed else before - {channel}
        clock = self.context.clock
        began, value, self._expected = clock.now(), math.nan, None
        try:
            self._switch(channel, closed)
            found = before if wait else frozenset(self._closed_channels())
            if found != wanted:
                clock.block(self.switch_time)
            if wait or found != wanted:
                found = frozenset(self._closed_channels())
            if (channel in found) != closed:
                raise self.fault(
                    f"relay {channel} did not {'close' if closed else 'open'}. Check the board, "
                    "its power, and that the station file gives its number of relays."
                )
            self._expected = wanted
            self._compare(found)
            value = float(closed)
        finally:
            self._tell_observer(channel, value, began, 0.0 if wait else self.switch_time)

    def _tell_observer(self, channel: int, closed: float, began: float, moving: float) -> None:
        """Report a relay, and the output on it, whose contact needs `moving` more seconds."""
        if observer := self._observer:
            ended = self.context.clock.now() + moving
            observer.setting(f"{self.context.name}.closed_{channel}", closed, "", began, ended)
            for name, wire in self._outputs.items():
                if int(wire.channel) == channel:
                    value = 1 - closed if wire.active_low else closed
                    observer.setting(name, value, "", began, ended)

    def _confirmed(self) -> frozenset[int]:
        """Return the closed relays. Raise Disturbed if they are not those that the test closed."""
        found = frozenset(self._closed_channels())
        self._compare(found)
        return found

    def _compare(self, found: frozenset[int]) -> None:
        if self._expected is not None and found != self._expected:
            changes = {"closed": found - self._expected, "opened": self._expected - found}
            what = " and ".join(f"{_named(each)} {verb}" for verb, each in changes.items() if each)
            raise self._disturbed(f"{what} without a command from the test")

    def _checked(self, channel: int) -> int:
        whole = hasattr(channel, "__index__") and not isinstance(channel, bool)
        if not whole or channel not in self.channels:
            raise self.fault(
                f"it has no relay {channel!r}. Give a number from {self.channels[0]} to "
                f"{self.channels[-1]}. Nothing was sent."
            )
        return int(channel)

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._expected = None

    def _settings_may_change(self) -> None:
        self._expected = None

    @abstractmethod
    def _switch(self, channel: int, closed: bool) -> None:
        """Send the command for one relay. A driver implements this. The role reads it back."""

    @abstractmethod
    def _closed_channels(self) -> Collection[int]:
        """Ask the board which relays are closed. A driver implements this."""

    def _open_all(self) -> None:
        """Open every relay. A driver overrides this if the board has one command for it."""
        for channel in self.channels:
            self._switch(channel, False)


def _named(channels: Iterable[int]) -> str:
    numbers = sorted(channels)
    return f"relay{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers))}"
