"""The role of a relay board."""

import math
from abc import abstractmethod
from collections.abc import Collection, Iterable
from numbers import Integral

from hil.instruments.instrument import Instrument


class Relay(Instrument):
    """A board of relays. Its safe state is all relays open.

    "Closed" means that the coil is on, so that the normally open contact conducts.

    Attributes:
        switch_time: The seconds that a contact needs to move and to stop bouncing.
    """

    role = "relay"
    switch_time = 0.02
    #: The relays that should be closed. None if that is not known.
    _expected: frozenset[int] | None = None

    @property
    @abstractmethod
    def channels(self) -> range:
        """The numbers of its relays."""

    def set(self, channel: int, closed: bool) -> None:
        """Close or open one relay, read it back, and wait until its contact has moved.

        Args:
            channel: The relay's number.
            closed: True to close it, and False to open it.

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
            if not closed:  # A fault elsewhere must not keep this one closed.
                self._expected = None
                self._switch(channel, False)
            raise
        self._change(channel, bool(closed), before)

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
        self._open_all()
        self.context.clock.block(self.switch_time)
        if closed := self._closed_channels():
            raise self.fault(
                f"{_named(closed)} did not open. Cut the power of the circuit, and check the board."
            )
        self._expected = frozenset()

    def _change(self, channel: int, closed: bool, before: frozenset[int]) -> None:
        wanted = before | {channel} if closed else before - {channel}
        clock = self.context.clock
        began, value, self._expected = clock.now(), math.nan, None
        try:
            self._switch(channel, closed)
            if wanted != before:
                clock.block(self.switch_time)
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
            if self._observer:
                name = f"{self.context.name}.closed_{channel}"
                self._observer.setting(name, value, "", began, clock.now())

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

    def _checked(self, channel: object) -> int:
        whole = isinstance(channel, Integral) and not isinstance(channel, bool)
        if not whole or channel not in self.channels:
            raise self.fault(
                f"it has no relay {channel!r}. Give a number from {self.channels[0]} to "
                f"{self.channels[-1]}. Nothing was sent."
            )
        return self.channels[self.channels.index(channel)]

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
