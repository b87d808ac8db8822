"""A second process that makes the bench safe if the run dies without doing so.

The run holds one end of a pipe. However it dies, the system closes that end. The guardian has a
lock of its own, which the next run must get too, so nobody takes over a bench that is still live.

The guardian also ends its run when `hil safe --force` asks for that.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from hil.clock import RealClock, utc_now
from hil.errors import BenchError, HilError
from hil.station.bench import Bench
from hil.station.file import Station, load_station
from hil.station.forks import ForkedChildren
from hil.station.interrupts import STOPS
from hil.station.lock import lock
from hil.station.stop_request import RunStopper

_READY, _SAFE = b"ready\n", b"safe\n"
#: How long an earlier guardian may take over a bench whose instruments do not answer.
_PATIENCE = 60.0
#: The seconds before each try. The system may take a moment to free a dead run's ports.
_PAUSES = (0.0, 0.5, 2.0)


class Guardian:
    """Starts the guardian process. The constructor returns when that is ready to act."""

    def __init__(self, station: Station, log: Path | None) -> None:
        orders = {
            "station": str(station.path.absolute()),
            "overrides": dict(station.overrides),
            "path": sys.path,
            "pid": os.getpid(),
            "log": str(log.absolute()) if log else "",
        }
        # Apart from the run's terminal and process group, so that what ends the run spares it.
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        self._station = station
        self._children: ForkedChildren | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import guard; guard()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            creationflags=flags,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        with suppress(OSError):
            self._process.stdin.write(json.dumps(orders).encode() + b"\n")
            self._process.stdin.flush()
        last = b"it ended with no message"
        for line in self._process.stdout:
            if line == _READY:
                self._children = ForkedChildren()
                return
            last = line
        self.dismiss(safe=True)
        raise BenchError(
            f"{station.path}: the guardian did not start, so nothing was sent: "
            f"{last.decode('utf-8', 'replace').strip()}"
        )

    @property
    def alive(self) -> bool:
        """Whether the guardian process is still running."""
        return self._process.poll() is None

    def dismiss(self, *, safe: bool) -> None:
        """End the guardian. Unless `safe` is true, it first tries to make the bench safe."""
        children, self._children = self._children, None
        if children is not None:
            children.release()
        with suppress(OSError, subprocess.TimeoutExpired):
            self._process.communicate(_SAFE if safe else b"", timeout=_PATIENCE)


def guard() -> None:
    """Run the guardian process: wait for the run to end, then make the bench safe if need be."""
    for number in STOPS:
        signal.signal(number, signal.SIG_IGN)
    run = os.getppid()
    orders = json.loads(sys.stdin.buffer.readline())
    sys.path[:] = orders["path"]
    lines: list[str] = []
    try:
        station = load_station(Path(orders["station"]), orders["overrides"])
        bench = Bench(station, log=lambda *entry: lines.append("{:8.3f} {} {} {}".format(*entry)))
        held = lock(station, RealClock(), wait=_PATIENCE, kind="guardian")
    except HilError as error:
        sys.exit(" ".join(str(error).splitlines()))
    # Loaded now, to spare the time when it counts.
    for module in ("pyvisa_py", "pymodbus.client", "serial"):
        __import__(module)
    with held:
        stopper = RunStopper(station, orders["pid"], lines.append)
        with suppress(OSError):
            os.write(sys.stdout.fileno(), _READY)
        # Nobody may be reading any more, and a driver that prints must not fail for that.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if _wait_for_the_run(run, stopper) != _SAFE:
            _make_safe(bench, lines, Path(orders["log"]) if orders["log"] else None)
    os._exit(0)  # The thread that reads the pipe may still be blocked.


def _wait_for_the_run(run: int, stopper: RunStopper) -> bytes:
    words: list[bytes] = []
    reader = threading.Thread(target=lambda: words.append(sys.stdin.buffer.readline()), daemon=True)
    reader.start()
    # A child that the run forked would keep the pipe open after the run's death.
    while reader.is_alive() and os.getppid() == run:
        stopper.poll()
        reader.join(0.2)
    reader.join(0.1)
    return b"".join(words)


def _make_safe(bench: Bench, lines: list[str], log: Path | None) -> None:
    lines.append(f"{utc_now():%Y-%m-%d %H:%M:%S} UTC: the run ended without a safe bench")
    for pause in _PAUSES:
        bench.clock.block(pause)
        if not (problems := bench.make_safe()):
            break
    bench.close()
    lines += [f"NOT SAFE: {problem}" for problem in problems.values()] or ["The bench is safe."]
    with suppress(OSError):
        if log:
            log.write_text("\n".join(lines) + "\n", encoding="utf-8")
