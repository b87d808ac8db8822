"""One case in virtual time: a whole pytest run in this process, with a fault or an interrupt."""

import io
import math
import random
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Generator
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

import pytest
from allure_pytest import plugin as allure_plugin

from benchmarks.faults.device import FLAWS
from benchmarks.faults.links import GARBLES, LinkFault, send_from_elsewhere
from benchmarks.faults.oracle import BAD_END, LIVE, PROJECT, Result, judge_files
from hil.sim.labjack.registers import ADDRESSES
from hil.station import simulated

KINDS = ("silent", "late", "garbled", "dropped", "tripped", "changed", "interrupt", "two at once")
_PANEL = (
    ("supply", ":SOUR1:VOLT 1"),
    ("supply", ":SOUR1:VOLT 4.3"),
    ("supply", ":SOUR1:CURR 0.01"),
    ("supply", ":OUTP CH1,OFF"),
    ("smu", ":SOUR:VOLT 3.6"),
    ("smu", ":SOUR:VOLT 4.6"),
    ("smu", ":SOUR:VOLT:ILIM 0.0005"),
    ("smu", ":OUTP OFF"),
    ("daq", "relay"),
)
#: Each plugin of pytest costs every case time.
_UNUSED = """
    faulthandler doctest unittest pastebin legacypath tmpdir recwarn junitxml logging stepwise
    monkeypatch setupplan subtests warnings unraisableexception threadexception
"""
_LIMIT = 5.0  # s of bench time


class Case:
    """A pytest plugin that injects the faults of one case, and watches the simulated circuit."""

    def __init__(self, result: Result, rng: random.Random, size: tuple[int, float, int]) -> None:
        self._result, self._rng, self._size = result, rng, size
        #: How many exchanges with instruments, and calls of Python functions, there have been.
        self.exchanges = self.calls = 0
        self._at_exchange: list[tuple[int, Callable[[], None]]] = []
        self._at_calls: list[float] = []
        self._links: dict[str, LinkFault] = {}
        self._stopped_at: float | None = None
        self._last_live = 0.0
        self.bench: Any = None

    def adopt(self, bench: Any) -> Any:
        """Take over a new simulated bench, and plan its faults."""
        self.bench, kinds = bench, [self._result.kind]
        bench.rig.control("flaw").set(FLAWS.index(self._result.flaw))
        if kinds == ["two at once"]:
            kinds = self._rng.sample(KINDS[:-1], 2)
        for kind in kinds:
            if kind in ("tripped", "changed"):
                self._plan_change(kind)
            elif kind in ("silent", "late", "garbled", "dropped"):
                self._plan_link_fault(kind)
            elif kind == "interrupt":
                first = self._rng.randrange(self.calls + 1, self._size[2])
                self._at_calls = [first, first + self._rng.choice((3, 300, 3000, math.inf))]
                self._result.story += f"interrupts at calls {self._at_calls}; "
        for emulator in bench.emulators.values():
            emulator.receive = self._counted(emulator.receive)
        bench.library.device.exchange = self._counted(bench.library.device.exchange)
        return bench

    def _counted(self, call: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def counted(request: Any) -> Any:
            self.exchanges += 1
            for number, action in self._at_exchange:
                if number == self.exchanges:
                    action()
            if self.live():
                self._last_live = self.bench.clock.now()
            return call(request)

        return counted

    def _schedule(self, what: str, action: Callable[[], None]) -> None:
        """Half of the faults come at a random exchange, and half at a random time."""
        if self._rng.random() < 0.5:
            self._at_exchange.append((number := self._rng.randint(1, self._size[0]), action))
            self._result.story += f"{what} at exchange {number}; "
        else:
            self.bench.rig.timeline.timer(action).start(time := self._rng.uniform(0, self._size[1]))
            self._result.story += f"{what} at {time:.3f} s; "

    def _plan_link_fault(self, kind: str) -> None:
        rng = self._rng
        name = rng.choice([each for each in ("supply", "smu", "daq") if each not in self._links])
        kind = rng.choice(list(GARBLES)) if kind == "garbled" else kind
        seconds = rng.choice((0.0, 0.0, rng.uniform(0.01, 1), rng.uniform(1, 12)))
        fault = LinkFault(self.bench.rig.timeline, kind, seconds, rng.uniform(0.1, 5))
        if name == "daq":
            fault.attach_to_daq(self.bench.library.device)
        else:
            fault.attach_to_scpi(self.bench.emulators[name])
        self._links[name] = fault
        self._schedule(f"{name} {kind} for {seconds:.2f} s", fault.begin)

    def _plan_change(self, kind: str) -> None:
        name, command = self._rng.choice(_PANEL) if kind == "changed" else ("supply", "trips")
        rig = self.bench.rig

        def change() -> None:
            if rig.wired["supply"].setting.mode == "open":  # It waits for a test.
                rig.timeline.timer(change).start(0.01)
                return
            self._result.struck = True
            if command == "relay":
                device = self.bench.library.device
                flipped = 1 - rig.control("enable").value
                type(device).exchange(device, [(ADDRESSES["FIO0"], flipped)])
            elif command == "trips":
                self.bench.emulators[name].state.update({"1.OCP.tripped": True, "1.on": False})
                self.bench.emulators[name].drive()
            else:
                send_from_elsewhere(self.bench.emulators[name], command)

        self._schedule(f"{name} {command}", lambda: rig.timeline.timer(change).start(0))

    def live(self) -> list[str]:
        """Return the instruments whose outputs are on in the circuit."""
        rig = self.bench.rig
        on = [name for name, each in rig.wired.items() if each.setting.mode != "open"]
        return on + ["daq"] * bool(rig.control("enable").value)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_protocol(self) -> Generator[None, object, object]:
        """From the first test on, count Python's calls, so that an interrupt can come at any."""
        if not self.calls and self._result.kind in ("interrupt", "two at once", "none"):
            sys.setprofile(self._count_call)
        return (yield)

    def pytest_unconfigure(self) -> None:
        """Stop counting."""
        sys.setprofile(None)

    def _count_call(self, frame: FrameType, event: str, argument: object) -> None:
        if event != "call":
            return
        self.calls += 1
        if self.calls in self._at_calls:
            self._result.struck = True
            self._result.story += f"in {Path(frame.f_code.co_filename).name}:{frame.f_lineno}; "
            if self._stopped_at is None:
                self._stopped_at = self.bench.clock.now()
            handler: Any = signal.getsignal(signal.SIGTERM)
            handler(signal.SIGTERM, frame)  # As Python calls it for a real signal.

    def judge_bench(self) -> None:
        """Check that the bench is safe, and that it became so soon after a stop."""
        result, now = self._result, self.bench.clock.now()
        down = {name for name, link in self._links.items() if link.struck_at > now - _LIMIT}
        result.struck |= any(link.struck_at >= 0 for link in self._links.values())
        # An SMU powers up live. A run that is stopped before its first command leaves it so.
        if self.exchanges and (live := self.live()):
            # The guardian takes over from here, and only the cases in real time have one.
            excused = set(live) <= down and "NOT SAFE" in result.text and result.code != 0
            result.require(LIVE, excused, f"{live} at the end")
            result.remarks.append("ended with a link down, and said NOT SAFE")
        elif self._stopped_at is not None:
            back = (min(link.until, now) for link in self._links.values())
            result.safe_after = max(0.0, self._last_live - max([self._stopped_at, *back]))
            result.require(LIVE, result.safe_after <= _LIMIT, f"for {result.safe_after:.1f} s")
        if self._stopped_at is not None:
            result.require(BAD_END, result.code == 2, f"exit code {result.code} after a stop")


def run_case(seed: int, sabotage: str = "", kind: str = "") -> Result:
    """Run and judge the case that a seed stands for. `kind` replaces its kind of fault."""
    rng = random.Random(seed)
    flaw = rng.choice(FLAWS[1:]) if rng.random() < 0.6 else ""
    result = Result(seed, kind or KINDS[seed % len(KINDS)], flaw)
    case, began = Case(result, rng, _size_of_a_run()), time.process_time()
    _run(result, case, sabotage)
    result.cpu_seconds = time.process_time() - began
    return result


@cache
def _size_of_a_run() -> tuple[int, float, int]:
    """Return the exchanges, bench seconds and Python calls of a run with no fault."""
    for kind in ("loading", "none"):
        result = Result(0, kind, "")
        _run(result, case := Case(result, random.Random(), (0, 0, 0)), "")
        assert (result.code, result.violations) == (0, {}), result
    return case.exchanges, case.bench.clock.now(), case.calls


def _run(result: Result, case: Case, sabotage: str) -> None:
    build, said = simulated.SimulatedBench, io.StringIO()
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        work = Path(name)
        patch.setattr(simulated, "SimulatedBench", lambda *given: case.adopt(build(*given)))
        patch.setenv("FAULTS_LEDGER", str(work / "ledger"))
        patch.setenv("FAULTS_SABOTAGE", sabotage)
        patch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
        patch.delenv("PYTEST_ADDOPTS", raising=False)
        words = [str(PROJECT), f"--out={work / 'run'}", f"--seed={result.seed}", "--no-plots", "-q"]
        words += ["--tb=no", "--assert=plain", "--capture=no"]
        words += [f"-pno:{name}" for name in _UNUSED.split()]
        with redirect_stdout(said), redirect_stderr(said):
            try:
                result.code = int(pytest.main(words, plugins=[case, allure_plugin]))
            except BaseException as error:
                if not result.struck:
                    raise
                result.require(BAD_END, False, f"pytest raised {error!r}")
            finally:
                sys.setprofile(None)
        result.text = said.getvalue()
        assert case.bench, result.text
        case.judge_bench()
        judge_files(result, work)
