"""Tries again to make instruments safe, until they answer."""

import threading
from collections.abc import Iterable

from hil.station.bench import Bench

#: The seconds between two tries.
PAUSE = 0.5


class Retries:
    """Each instrument has a thread of its own, so that a silent one does not delay the others."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._stopped = threading.Event()
        self._threads: dict[str, threading.Thread] = {}

    @property
    def pending(self) -> list[str]:
        """The instruments that are still being tried."""
        return [name for name, thread in self._threads.items() if thread.is_alive()]

    def start(self, names: Iterable[str]) -> None:
        """Begin to try these instruments, unless that is under way."""
        for name in set(names) - set(self.pending):
            thread = threading.Thread(target=self._try, args=[name], name="hil retry", daemon=True)
            thread.start()
            self._threads[name] = thread

    def stop(self) -> None:
        """Begin no further try."""
        self._stopped.set()

    def join(self) -> None:
        """After `stop`, wait for the tries that are under way."""
        for thread in self._threads.values():
            thread.join()

    def _try(self, name: str) -> None:
        while not (self._stopped.wait(PAUSE) or self._bench._secure_again(name)):
            pass
