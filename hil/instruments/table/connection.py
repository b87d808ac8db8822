"""One link for all the channels of an instrument, since many instruments take only one client."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar
from weakref import WeakKeyDictionary

from hil.clock import Clock
from hil.instruments.instrument import Instrument, Link
from hil.instruments.operations import SAFE_STATE_PATIENCE
from hil.instruments.transport.lines import Landmark, Lines

Result = TypeVar("Result")


class Connection:
    """A link, and the lock that keeps one channel's commands together on it."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._lock = threading.RLock()

    @contextmanager
    def turn(self, patience: float | None = None) -> Iterator[None]:
        """Have the link alone. After `patience` seconds, break off the exchange that has it."""
        while not self._lock.acquire(timeout=patience or SAFE_STATE_PATIENCE):
            if patience:
                self.link.close()
        try:
            yield
        finally:
            self._lock.release()


#: Each bench has a clock of its own, so the clock stands for the bench.
_CONNECTIONS: WeakKeyDictionary[Clock, dict[str, Connection]] = WeakKeyDictionary()


def connection_to(address: str, clock: Clock, link: Link) -> Connection:
    """Return a bench's connection to `address`. The first caller's `link` is the one in use."""
    return _CONNECTIONS.setdefault(clock, {}).setdefault(address, Connection(link))


class SharedLines(Lines):
    """Lines of text on a connection that other channels use too."""

    def __init__(
        self, instrument: Instrument, connection: Connection, ends: tuple[bytes, bytes], model: str
    ) -> None:
        landmark = Landmark("*IDN?", model)
        super().__init__(
            instrument, connection.link, *ends, landmark=landmark, padded=True, prints_unasked=False
        )
        self._connection = connection

    def _exchange_alone(self, what: str, talk: Callable[[], Result]) -> Result:
        with self._connection.turn():
            return super()._exchange_alone(what, talk)
