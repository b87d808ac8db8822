"""A second process that makes the bench safe if the run dies without doing so.

The run holds one end of a pipe. However it dies, the system closes that end. The guardian has a
lock of its own, which the next run must get too, so nobody takes over a bench that is still live.

The guardian also ends its run if the heartbeat on that pipe stops, or if `hil safe --force` asks
for that. It outlives the run for as long as an instrument cannot be made safe.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE, STDOUT
from typing import Any

from hil.clock import Clock, RealClock, utc_now
from hil.errors import BenchError, HilError
from hil.station import tables
from hil.station.bench import Bench
from hil.station.file import Station, load_with_drivers
from hil.station.forks import ForkedChildren
from hil.station.heartbeat import Heartbeat, HeartbeatListener
from hil.station.interrupts import STOPS
from hil.station.lock import is_held, lock, read_notes, remove_notes, write_notes
from hil.station.retries import Retries
from hil.station.stop_request import RunStopper

#: The seconds that an earlier guardian may need for its first try at every instrument.
PATIENCE = 60.0
#: The seconds to wait for a guardian that keeps trying, in case the link has just come back.
RETRY_PATIENCE = 3.0
#: The seconds for which any instrument is tried. The system may be slow to free a dead run's ports.
_SETTLING = 2.5
_LOG_LINES = 1000
_READY = b"ready\n"
_UNSAFE, _RELEASE = "unsafe", "release"


class Guardian:
    """Starts the guardian process. The constructor returns when that is ready to act."""

    def __init__(self, bench: Bench, log: Path | None) -> None:
        station = bench.station
        orders = {
            "station": str(station.path.absolute()),
            "overrides": dict(station.overrides),
            "tables": tables.pack(station),
            "path": sys.path,
            "pid": os.getpid(),
            "log": str(log.absolute()) if log else "",
        }
        self._heartbeat: Heartbeat | None = None
        self._children: ForkedChildren | None = None
        self._process = _start_apart(
            [sys.executable, "-c", f"from {__name__} import guard; guard()"]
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
                self._heartbeat = Heartbeat(bench, self._process.stdin.fileno())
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
        """End the guardian. Unless `safe` is true, it stays until it has made the bench safe."""
        children, self._children = self._children, None
        if children is not None:
            children.release()
        heartbeat, self._heartbeat = self._heartbeat, None
        if heartbeat is not None:
            heartbeat.stop(safe=safe)
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe is not None
            with suppress(OSError):
                pipe.close()
        waiter = threading.Thread(target=self._process.wait, name="hil guardian", daemon=True)
        with suppress(RuntimeError):  # No thread can start while Python exits.
            waiter.start()
            waiter.join(PATIENCE if safe else 1.0)


def _start_apart(command: list[str]) -> "subprocess.Popen[bytes]":
    """Start a process outside the run's terminal and group, so that what ends the run spares it."""
    pipes: dict[str, Any] = {"stdin": PIPE, "stdout": PIPE, "stderr": STDOUT}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        # An SSH session or a CI job may end all processes of its job object. Not all let one leave.
        with suppress(PermissionError):
            leaving = flags | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return subprocess.Popen(command, creationflags=leaving, **pipes)
        pipes["creationflags"] = flags
    return subprocess.Popen(command, start_new_session=True, **pipes)


def why_unsafe(station: Station) -> str:
    """Return why a guardian keeps the station locked after its run, or "" if none does."""
    notes = read_notes(station, _UNSAFE)
    return notes[0] if notes and is_held(station, "guardian") else ""


def request_release(station: Station, clock: Clock) -> bool:
    """Tell a guardian to give up the instruments that it cannot make safe. Returns if it has."""
    write_notes(station, _RELEASE, "")
    try:
        return clock.wait_for(lambda: not why_unsafe(station), "", within=10)
    finally:
        remove_notes(station, _RELEASE)


def guard() -> None:
    """Run the guardian process: watch the run to its end, and make the bench safe if need be."""
    for number in STOPS:
        signal.signal(number, signal.SIG_IGN)
    run = os.getppid()
    orders = json.loads(sys.stdin.buffer.readline())
    sys.path[:] = orders["path"]
    lines: deque[str] = deque(maxlen=_LOG_LINES)
    try:
        drivers = tables.unpack(orders["tables"])
        station = load_with_drivers(Path(orders["station"]), orders["overrides"], drivers)
        bench = Bench(station, log=lambda *entry: lines.append("{:8.3f} {} {} {}".format(*entry)))
        held = lock(station, RealClock(), wait=PATIENCE, kind="guardian")
    except HilError as error:
        sys.exit(" ".join(str(error).splitlines()))
    # Loaded now, to spare the time when it counts.
    for module in ("pyvisa_py", "pymodbus.client", "serial"):
        __import__(module)
    with held:
        remove_notes(station, _UNSAFE)
        remove_notes(station, _RELEASE)
        served = station.simulated and is_held(station, "served")
        log, heartbeat = _Log(orders["log"], lines), HeartbeatListener(orders["pid"])
        stopper = RunStopper(station, orders["pid"], heartbeat, log.events.append)
        with suppress(OSError):
            os.write(sys.stdout.fileno(), _READY)
        # Nobody may be reading any more, and a driver that prints must not fail for that.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        _wait_for_the_run(run, heartbeat, stopper)
        if not heartbeat.safe:
            _make_safe(bench, heartbeat.absent, log, served=served)
    os._exit(0)  # The thread that reads the pipe may still be blocked.


class _Log:
    """The guardian's log: what happened, the latest lines on the wire, and the bench's state."""

    def __init__(self, path: str, wire: deque[str]) -> None:
        self._path, self._wire = path, wire
        self.events: list[str] = []

    def write(self, problems: dict[str, BenchError], *more: str) -> None:
        state = [f"NOT SAFE: {problem}" for problem in problems.values()] or ["The bench is safe."]
        text = "\n".join([*self.events, *self._wire.copy(), *state, *more]) + "\n"
        with suppress(OSError):
            if self._path:
                Path(self._path).write_text(text, encoding="utf-8", errors="replace")


def _wait_for_the_run(run: int, heartbeat: HeartbeatListener, stopper: RunStopper) -> None:
    def read() -> None:
        for line in sys.stdin.buffer:
            if heartbeat.hear(line):
                return

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    # A child that the run forked would keep the pipe open after the run's death.
    while reader.is_alive() and os.getppid() == run:
        stopper.poll()
        reader.join(0.2)
    reader.join(0.1)


def _make_safe(bench: Bench, absent: list[str], log: _Log, *, served: bool) -> None:
    """Make the bench safe, and go on trying each instrument that may be live until it answers."""
    station, clock, retries = bench.station, bench.clock, Retries(bench)
    since = f"{utc_now():%Y-%m-%d %H:%M:%S} UTC"
    log.events.append(f"{since}: the run ended without a safe bench")
    failed = bench.make_safe()
    retries.start(failed)
    # A device's own port may be dead because the bench is off.
    vital = {n for n in failed if n not in absent and station.slots[n].driver.role != "dut"}
    end, told, last_words = clock.now() + _SETTLING, set[str](), []
    while pending := set(retries.pending):
        live = pending & vital
        if served and not is_held(station, "served"):
            last_words = ["The served bench has stopped."]
            break
        if read_notes(station, _RELEASE):
            last_words = ["`hil safe --release` released the station."]
            break
        if not live and clock.now() > end:
            break
        if live and live != told:
            told = live
            why = (
                f"{' and '.join(sorted(live))} could not be made safe at {since}, and may be live. "
                f"The guardian (process {os.getpid()}) tries until it succeeds. Restore the link, "
                f'or turn it off by hand and run `hil safe --station "{station.path}" --release`.'
            )
            write_notes(station, _UNSAFE, why)
            log.write(dict(bench._unsafe), why)
        clock.block(0.1)
    retries.stop()
    log.write(dict(bench._unsafe), *last_words)
    bench.close()
    remove_notes(station, _UNSAFE)
