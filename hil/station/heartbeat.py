"""How a run tells its guardian that it still answers, and what it knows of the bench.

A thread of the run sends one line of JSON several times a second. The lines stop if the process is
suspended, or if one call keeps Python's interpreter lock.
"""

import json
import os
import threading
from contextlib import suppress
from pathlib import Path

from hil.clock import RealClock
from hil.station.bench import Bench

#: The seconds without a heartbeat after which the guardian ends the run.
SILENCE = 6.0
_PERIOD = 0.25
#: The most seconds that one of the guardian's polls counts for. In a longer gap the guardian did
#: not run either, because the PC was asleep or overloaded.
_LONGEST_POLL = 0.5


class Heartbeat:
    """The run's part: a thread that writes to the guardian's pipe until it is stopped."""

    def __init__(self, bench: Bench, pipe: int) -> None:
        self._bench, self._pipe = bench, pipe
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="hil heartbeat", daemon=True)
        # The debuggers of VS Code and PyCharm suspend every thread that lacks these marks.
        vars(self._thread).update(pydev_do_not_trace=True, is_pydev_daemon_thread=True)
        self._thread.start()

    def stop(self, *, safe: bool) -> None:
        """Send the last line, which says whether the run has made the bench safe."""
        self._stopped.set()
        self._thread.join(2)
        self._send(safe=safe)

    def _run(self) -> None:
        while not self._stopped.wait(_PERIOD):
            self._send()

    def _send(self, **more: bool) -> None:
        bench = self._bench
        absent = [name for name in list(bench._unsafe) if name not in bench.identities]
        line = json.dumps({"live": bool(bench.in_use), "absent": absent, **more})
        with suppress(OSError):
            os.write(self._pipe, line.encode() + b"\n")


class HeartbeatListener:
    """The guardian's part.

    Attributes:
        live: Whether a test had instruments at the last heartbeat.
        absent: The instruments that the run tried to reach, and that never answered.
        safe: Whether the run has ended with a safe bench.
    """

    def __init__(self, pid: int) -> None:
        self.live, self.safe = True, False
        self.absent: list[str] = []
        self._stat = Path(f"/proc/{pid}/stat")
        self._clock = RealClock()
        self._polled = self._silence = 0.0
        self._heard = False
        self._cpu_time: list[str] = []

    def hear(self, line: bytes) -> bool:
        """Take in one line. Returns whether it was the run's last."""
        with suppress(ValueError):  # The run may have died in the middle of a line.
            said = json.loads(line)
            self.live, self.absent, self._heard = said["live"], said["absent"], True
            self.safe = said.get("safe", False)
            return "safe" in said
        return False

    def silence(self) -> float:
        """Return for how many seconds the run could have answered, and did not. Call it often."""
        now = self._clock.now()
        elapsed, self._polled = min(now - self._polled, _LONGEST_POLL), now
        if self._heard:
            self._heard, self._silence = False, 0.0
        elif not self._is_starved():
            self._silence += elapsed
        return self._silence

    def _is_starved(self) -> bool:
        """Return whether the run is ready to run, but got no CPU time. Only Linux tells this."""
        try:
            fields = self._stat.read_bytes().rpartition(b")")[2].decode().split()
        except OSError:
            return False
        before, self._cpu_time = self._cpu_time, fields[11:13]
        return fields[:1] == ["R"] and before == self._cpu_time
