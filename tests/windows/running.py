"""Start the installed hil.exe as a user does, and hold its files as other programs do."""

import _winapi
import ctypes
import os
import re
import signal
import subprocess
import sys
import sysconfig
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.command import Outcome, project
from tests.safety.running import wait_for

HIL = Path(sysconfig.get_path("scripts"), "hil.exe")
CONSOLE = Path(__file__).with_name("console.py")
#: It has spaces, a letter that cp1252 has, and letters that no Western code page has.
FOLDER = "Prüfstand 2 (стенд 試験)"
#: What the holder of a file lets others do. None of them lets it be deleted or replaced.
NOTHING, READ, READ_AND_WRITE = 0, 1, 3
ALL_ON = {"supply", "load", "smu", "pad_power", "chamber"}

TESTS = """
    import _thread, os, pathlib, signal, threading, time

    @pytest.fixture
    def live(smu, supply, load, daq, chamber):
        chamber.set_temperature(45)
        daq.set("pad_power", True)
        smu.source(3.7, limit=0.1)
        load.constant_current(0.01)
        supply.source(5, limit=1)

    def say_so():
        pathlib.Path("pid").write_text(str(os.getpid()))
        pathlib.Path("waiting").touch()

    def ctrl_break():
        # Wine 8 does not deliver that key. On Windows, a new thread raises this signal for it.
        while not pathlib.Path("pressed").exists():
            time.sleep(0.1)
        signal.raise_signal(signal.SIGBREAK)

    def keep_busy():
        # As a library's thread does. Its work must not count as the test's.
        while True:
            sum(range(1_000_000))
            time.sleep(0.05)

    def measure(smu, daq, clock, spec, check):
        smu.source(3.7, limit=0.1)
        with daq.capture("drive"):
            clock.sleep(0.05)
        check(spec.level, smu.voltage())

    @requirement("FIRST")
    def test_first(smu, daq, clock, spec, check):
        with open("ran.txt", "a") as file:
            file.write("first\\n")
        measure(smu, daq, clock, spec, check)

    @requirement("LIVE")
    def test_live(live, clock, check):
        say_so()
        check.that("went_on", clock.wait_for(pathlib.Path("go on").exists, "", within=300))

    @requirement("SLEEPS")
    def test_sleeps(live, clock):
        _thread.start_new_thread(ctrl_break, ())
        say_so()
        clock.sleep(3600)

    @requirement("HANGS")
    def test_hangs(live):
        say_so()
        _thread.start_new_thread(keep_busy, ())
        threading.Event().wait()

    @requirement("WAITS")
    def test_waits(check):
        say_so()
        while not pathlib.Path("go on").exists():
            time.sleep(0.05)
        check.that("went_on", True)

    @requirement("LAST")
    def test_last(smu, daq, clock, spec, check):
        measure(smu, daq, clock, spec, check)
"""
APART = """from hil import requirement

@requirement("APART")
def test_apart(smu, spec, check):
    smu.source(3.7, limit=0.1)
    check(spec.level, smu.voltage())
"""


def demo(folder):
    """Write the project. The test of APART has a simulated bench of its own."""
    project(folder, TESTS, "FIRST LIVE SLEEPS HANGS WAITS LAST APART")
    (folder / "test_suites" / "demo" / "test_apart.py").write_text(APART, encoding="utf-8")
    station = folder / "stations" / "sim" / "demo.toml"
    text = station.read_text(encoding="utf-8")
    text = re.sub(r"(?ms)^separate = \[.*?^\]", 'separate = ["demo/test_apart.py"]', text)
    station.write_text(text, encoding="utf-8")
    return folder


def environment():
    """Python's settings are left out, so that a pipe gets the system's code page."""
    return {k: v for k, v in os.environ.items() if not k.startswith(("PYTEST_", "PYTHON"))}


class Started:
    def __init__(self, process, cwd, out, text):
        self.process, self.cwd, self.folder, self._text = process, cwd, cwd / out, text

    def until_waiting(self):
        """Wait for a test that waits. Returns the id of its process, which hil.exe has started."""
        wait_for(lambda: (self.cwd / "waiting").exists() or self.process.poll() is not None, 240)
        assert self.process.poll() is None, self.outcome().text
        return int((self.cwd / "pid").read_text(encoding="ascii"))

    def go_on(self):
        (self.cwd / "go on").touch()

    def press(self, keys):
        """Send "ctrl-c" to every process of the run's console, or "ctrl-break" to its test."""
        if keys == "ctrl-break":
            (self.cwd / "pressed").touch()
        else:
            subprocess.run([sys.executable, CONSOLE, keys, str(self.process.pid)], check=True)

    def outcome(self, within=380):
        code = self.process.wait(within)
        text = self._text()
        assert "Traceback" not in text, text
        assert "INTERNALERROR" not in text, text
        return Outcome(code, text, self.folder)


@contextmanager
def started(*arguments, cwd, out="out"):
    """Start hil in a hidden console of its own, with its output in a pipe."""
    for name in ("waiting", "go on", "pressed"):
        (cwd / name).unlink(missing_ok=True)
    process = subprocess.Popen(
        [HIL, *map(str, arguments)],
        cwd=cwd,
        env=environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        creationflags=subprocess.CREATE_NO_WINDOW,
    )
    said = []
    reader = threading.Thread(target=lambda: said.append(process.stdout.read()), daemon=True)
    reader.start()

    def text():
        reader.join(60)
        assert said, "a process that outlives the run keeps its output open"
        return said[0].decode("mbcs").replace("\r\n", "\n")

    try:
        yield Started(process, cwd, out, text)
    finally:
        process.kill()


def started_run(keys, *arguments, cwd, out, report=False):
    options = [f"--requirement={keys}", f"--out={out}", *["--no-report"] * (not report)]
    return started("run", *options, *arguments, cwd=cwd, out=out)


def hil(*arguments, cwd, out="out", go_on=True):
    """Run hil to its end. Without `go_on`, a test that waits in that project stays waiting."""
    with started(*arguments, cwd=cwd, out=out) as command:
        if go_on:
            command.go_on()
        return command.outcome()


def terminate(pid):
    """End one process with TerminateProcess, as the Task Manager does."""
    os.kill(pid, signal.SIGTERM)


@contextmanager
def holding(paths, share):
    """Keep files open for reading."""
    with ExitStack() as held:
        for path in paths:
            wait_for(lambda path=path: _hold(path, share, held), 10)
        yield


@contextmanager
def scanning(folder, share):
    """Open each file in a folder for a fifth of a second after every change, as a scanner does."""
    done, scanned = threading.Event(), set()

    def scan():
        seen = {}
        while not done.wait(0.01):
            with ExitStack() as held, suppress(OSError):
                now = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
                changed = [path for path in now if now[path] != seen.get(path)]
                if opened := [path for path in changed if _hold(path, share, held)]:
                    seen |= {path: now[path] for path in opened}
                    scanned.update(path.name for path in opened)
                    time.sleep(0.2)

    thread = threading.Thread(target=scan, daemon=True)
    thread.start()
    try:
        yield scanned
    finally:
        done.set()
        thread.join()


def _hold(path, share, held):
    # _winapi.CreateFile takes only names that the system's code page can spell.
    create = ctypes.WinDLL("kernel32").CreateFileW
    create.restype = ctypes.c_ssize_t
    read = ctypes.c_ulong(_winapi.GENERIC_READ)
    handle = create(str(path), read, share, None, _winapi.OPEN_EXISTING, 0, None)
    if handle != -1:
        held.callback(_winapi.CloseHandle, handle)
    return handle != -1
