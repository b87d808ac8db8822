"""Cases in real time: a run as a process, on a served bench that is inspected from outside."""

import os
import queue
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from shutil import copytree

from benchmarks.faults.device import FLAWS
from benchmarks.faults.ledger import read
from benchmarks.faults.oracle import BAD_END, FALSE_PASS, LIVE, PROJECT, Result, judge_files
from tests.command import ROOT, environment
from tests.served import Served, served

KINDS = (
    *("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL", "SIGSTOP"),
    *("closed pipe", "closed terminal", "hil safe --force", "unplugged"),
)
#: The lines that a whole run writes into its ledger. A case acts soon after a random one.
_LINES = 31
#: The seconds within which the bench must be safe, and the same for a suspended run.
_LIMIT, _SUSPENDED_LIMIT = 5.0, 10.0
#: How long a case waits for anything, in seconds.
_PATIENCE = 40.0


def run_cases(seeds: Sequence[int], benches: int, sabotage: str = "") -> Iterator[Result]:
    """Run and judge cases on several benches at once.

    A case whose only violation is a late safe state runs once more at the end, alone, since the
    other cases may have starved it. Its remarks say so.
    """
    os.environ["PYTHONPATH"] = os.pathsep.join([str(ROOT), os.getenv("PYTHONPATH", "")])
    free: queue.Queue[Served] = queue.Queue()

    def run(seed: int) -> Result:
        bench = free.get()
        try:
            return _Case(seed, bench, sabotage).run()
        finally:
            free.put(bench)

    with ExitStack() as stack:
        for _ in range(benches):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()), "project")
            free.put(stack.enter_context(served(copytree(PROJECT, folder), "regulator")))
        late = []
        with ThreadPoolExecutor(benches) as pool:
            for result in pool.map(run, seeds):
                if list(result.violations) == [LIVE] and (result.safe_after or 0) > _LIMIT:
                    late.append(result)
                else:
                    yield result
        for first in late:
            result = run(first.seed)
            result.remarks.append(
                f"ran again alone: seed {first.seed}, {first.kind}, which took "
                f"{first.safe_after:.1f} s and then {result.safe_after or 0:.1f} s"
            )
            yield result


def _wait(condition: Callable[[], object], within: float = _PATIENCE) -> bool:
    end = time.monotonic() + within
    while not (done := condition()) and time.monotonic() < end:
        time.sleep(0.05)
    return bool(done)


class _Case:
    def __init__(self, seed: int, bench: Served, sabotage: str) -> None:
        self._rng = rng = random.Random(seed)
        flaw = rng.choice(FLAWS[1:]) if rng.random() < 0.6 else ""
        self._result, self._bench = Result(seed, KINDS[seed % len(KINDS)], flaw), bench
        self._project = bench.station.parent
        self._work = Path(tempfile.mkdtemp(dir=self._project.parent))
        self._env = environment(
            HIL_LOCK_DIR=str(self._project.parent / "locks"),
            FAULTS_LEDGER=str(self._work / "ledger"),
            FAULTS_SABOTAGE=sabotage,
        )
        #: The bench's time at which the stop came, or the link was back.
        self._since: float | None = None

    def run(self) -> Result:
        result, bench = self._result, self._bench
        if bench.live():  # It is new, or an earlier case left it so.
            self._force_safe()
        assert not bench.live()
        bench.set_control("flaw", FLAWS.index(result.flaw))
        process = self._start()
        try:
            self._wait_for_the_moment(process)
            if process.poll() is None:
                self._strike(process)
            with suppress(subprocess.TimeoutExpired):
                result.code = process.wait(2 * _PATIENCE)
            result.require(BAD_END, result.code is not None, "the run did not end")
            self._judge_bench()
        finally:
            process.kill()
            process.wait()
            self._close_output()
        result.text += (self._work / "text").read_text(encoding="utf-8")
        judge_files(result, self._work)
        return result

    def _start(self) -> "subprocess.Popen[bytes]":
        rng, kind = self._rng, self._result.kind
        self._plain = rng.random() < 0.3
        words = ["pytest", "-q", "--tb=no"] if self._plain else ["hil", "run", "--no-report"]
        self._result.story = f"{words[0]}; "
        words += [f"--station={self._bench.station}", f"--out={self._work / 'run'}"]
        self._ours: int | None = None
        with (self._work / "text").open("wb") as text, ExitStack() as stack:
            streams = {"stdout": text.fileno(), "stderr": text.fileno()}
            if kind.startswith("closed"):
                self._ours, theirs = os.pipe() if kind == "closed pipe" else os.openpty()
                stack.callback(os.close, theirs)
                streams[name := rng.choice(("stdout", "stdout", "stderr"))] = theirs
                self._result.story += f"{name}; "
            # A shell may have started the campaign with these ignored, which a child inherits.
            reset = "import os, signal, sys; [signal.signal(n, signal.SIG_DFL) for n in (1, 2)]; "
            reset += "os.execv(sys.executable, [sys.executable, '-m', *sys.argv[1:]])"
            return subprocess.Popen(
                [sys.executable, "-S", "-c", reset, *words],
                cwd=self._project,
                env=self._env,
                stdin=subprocess.DEVNULL,
                start_new_session=True,
                **streams,
            )

    def _ledger(self) -> list[str]:
        return [line[0] for line in read(self._work / "ledger")]

    def _wait_for_the_moment(self, process: "subprocess.Popen[bytes]") -> None:
        """Wait for a line of the ledger and not for a time, which would depend on the PC's load."""
        # `hil safe` takes a while to start, and must find the run under way.
        first, last = (3, 15) if "force" in self._result.kind else (0, _LINES)
        line, delay = self._rng.randint(first, last), self._rng.uniform(0, 0.3)
        if not line:  # In the middle of the imports. Plain pytest must have reached conftest.py.
            line, delay = (1, 0.0) if self._plain else (0, 0.6 + delay)
        _wait(lambda: len(self._ledger()) >= line or process.poll() is not None, 3 * _PATIENCE)
        time.sleep(delay)
        self._result.story += f"{self._result.kind} {delay:.2f} s after line {line}; "

    def _strike(self, process: "subprocess.Popen[bytes]") -> None:
        result, bench, rng = self._result, self._bench, self._rng
        result.struck, self._since = True, bench.state()["time"]
        if result.kind == "unplugged":
            name, seconds = rng.choice(("supply", "smu", "daq")), rng.uniform(0.2, 12)
            result.story += f"{name} for {seconds:.1f} s; "
            bench.fault(name, "unplug")
            time.sleep(seconds)
            bench.fix(name)
            self._since = bench.state()["time"]
        elif result.kind == "SIGSTOP":
            self._suspend(process)
        elif result.kind == "SIGKILL":
            os.killpg(process.pid, signal.SIGKILL)
        elif "force" in result.kind:
            self._force_safe()
            if "ending" not in self._ledger() or process.wait() == 2:
                self._require_code_2(process, also=-signal.SIGKILL)
        else:
            self._close_output()
            for pause in [0.0, rng.uniform(0, 0.3)][: rng.randint(1, 2)] * ("SIG" in result.kind):
                time.sleep(pause)
                os.killpg(process.pid, getattr(signal, result.kind))
                result.story += "sent; "
            if "ending" not in self._ledger():  # Or it may have been exiting already.
                self._require_code_2(process)

    def _require_code_2(self, process: "subprocess.Popen[bytes]", also: int = 2) -> None:
        with suppress(subprocess.TimeoutExpired):
            code = process.wait(_PATIENCE)
            self._result.require(BAD_END, code in (2, also), f"exit code {code} after a stop")

    def _suspend(self, process: "subprocess.Popen[bytes]") -> None:
        os.kill(process.pid, signal.SIGSTOP)
        time.sleep(0.5)  # The bench may not have carried out the last command yet.
        was_live = bool(self._bench.live())
        _wait(lambda: not self._bench.live(), _PATIENCE / 2)
        os.kill(process.pid, signal.SIGCONT)
        if was_live:
            with suppress(subprocess.TimeoutExpired):
                self._result.require(FALSE_PASS, process.wait(_PATIENCE), "it went on to a pass")
        else:  # There is nothing to make safe, and the run may go on.
            self._since = None

    def _force_safe(self) -> None:
        words = [sys.executable, "-m", "hil", "safe", "--force", f"--station={self._bench.station}"]
        # In a session of its own, as from another terminal. Its start counts toward the limit.
        done = subprocess.run(
            words, cwd=self._project, env=self._env, capture_output=True, start_new_session=True
        )
        self._result.text += done.stderr.decode()

    def _close_output(self) -> None:
        if self._ours is not None:
            os.close(self._ours)
            self._ours = None

    def _judge_bench(self) -> None:
        result, bench = self._result, self._bench
        _wait(lambda: not bench.live(), _PATIENCE / 2)
        result.require(LIVE, not bench.live(), f"{bench.live()} for good")
        if self._since is None or bench.live():
            return
        live: set[str] = set()
        spans: list[list[float]] = []  # Each stretch of time in which anything was live.
        for entry in (each for each in bench.history() if "safe" in each):
            if not (live or entry["safe"]):
                spans.append([entry["time"], entry["time"]])
            (live.discard if entry["safe"] else live.add)(entry["name"])
            if spans and entry["name"] != "flaw":
                spans[-1][1] = entry["time"]
        if result.kind == "unplugged":  # The run may go on, and then turns things on again.
            spans = [span for span in spans if span[0] <= self._since]
        result.safe_after = max(0.0, spans[-1][1] - self._since) if spans else 0.0
        limit = _SUSPENDED_LIMIT if result.kind == "SIGSTOP" else _LIMIT
        result.require(LIVE, result.safe_after <= limit, f"for {result.safe_after:.1f} s")
