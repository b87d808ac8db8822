"""End the children that a run has forked, if the run dies while it holds a station.

A forked child shares the run's open ports. It would keep the guardian from every instrument that
takes only one client, such as a LabJack on USB. A program started with `subprocess` shares none.
"""

import os
import sys
import threading

#: Each released child takes one byte. A pipe holds at least so many without blocking.
_RELEASE = bytes(512)
#: The two ends of a pipe for each station that this process holds. A child closes the second.
_pipes: list[list[int]] = []


class ForkedChildren:
    """Until `release`, each child that this process forks exits as soon as this process dies."""

    def __init__(self) -> None:
        self._pipe = list(os.pipe())
        _pipes.append(self._pipe)

    def release(self) -> None:
        """Let the children live on by themselves. Call it once."""
        _pipes.remove(self._pipe)
        for end in self._pipe[1:]:
            os.write(end, _RELEASE)
        for end in self._pipe:
            os.close(end)


def _exit_with_the_run(pipe: int) -> None:
    try:
        if not os.read(pipe, 1):
            os._exit(1)
    except OSError:  # The child has closed its inherited files, the ports among them.
        pass


def _watch_the_run() -> None:
    for pipe in _pipes:
        if len(pipe) > 1:
            os.close(pipe.pop())
        threading.Thread(target=_exit_with_the_run, args=pipe[:1], daemon=True).start()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_watch_the_run)
