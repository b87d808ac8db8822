"""Standard output and standard error, whose reader may go away or stop reading."""

import os
import select
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class Output:
    """Drops what cannot be written to the standard streams, so that no `print` raises.

    Args:
        on_loss: Called when a write has failed.
    """

    def __init__(self, on_loss: Callable[[], None]) -> None:
        self._on_loss = on_loss
        self._copies: list[int] = []
        self._abandoned = False
        #: The number of the write that is under way, or 0.
        self.writing = 0
        self._writes = 0
        for stream in (sys.__stdout__, sys.__stderr__):
            # Others hold these streams already, and pytest moves their file descriptors about.
            # The file below the stream's buffer is the one place that every write passes.
            file: Any = getattr(stream, "buffer", None)
            if file := getattr(file, "raw", file):
                file.write = self._tolerant(file.write)

    def _tolerant(self, write: Callable[[bytes], int]) -> Callable[[bytes], int]:
        def tolerant_write(data: bytes) -> int:
            try:
                try:
                    self.writing = self._writes = self._writes + 1
                    return len(data) if self._abandoned else write(data)
                finally:
                    self.writing = 0
            except OSError:
                self._on_loss()
                return len(data)

        return tolerant_write

    def abandon(self) -> None:
        """End a write that nobody reads, and drop all later ones. Call it in a signal handler."""
        self._abandoned = True
        raise BrokenPipeError

    def watch(self) -> None:
        """Begin to watch the streams. Call it while pytest does not capture them."""
        with suppress(OSError):
            self._copies = self._copies or [os.dup(1), os.dup(2)]

    def is_closed(self) -> bool:
        """Return whether a watched stream has lost its reader. Windows shows that at a write."""
        if sys.platform == "win32":
            return False
        poll = select.poll()
        for copy in self._copies:
            poll.register(copy, 0)
        return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))

    def flush(self) -> None:
        """Write out what the streams still hold."""
        for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
            with suppress(ValueError, RuntimeError):  # It is closed, or in the middle of a write.
                stream.flush()
