"""Named signals that a scope serves, for a test that asks for them as it would ask a DAQ."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn

from hil.errors import NotTestable
from hil.instruments.daq.recording import Recording
from hil.instruments.daq.scan_buffer import CaptureEnded
from hil.instruments.roles.scope import Scope
from hil.instruments.roles.scope_capture import ScopeCapture
from hil.signals import Trace
from hil.units import show

#: The seconds of one piece of a stream. A scope gives no second piece without a gap.
_PIECE = 1.0


@contextmanager
def capture_on(scope: Scope, names: Sequence[str], rate: float, title: str) -> Iterator[Recording]:
    """Record signals while the `with` block runs, and then wait for the end of the record."""
    require_free(scope, names)
    wanted = max(scope.signals[name].record_length for name in names)
    # If the scope cannot reach the rate at all, its own error says so.
    seconds = min(wanted, scope.max_seconds(len(names), rate)) or wanted
    with scope.capture(*names, seconds=seconds, rate=rate, title=title) as capture:
        recording = _ScopeRecording(scope, capture, names, seconds, seconds < wanted)
        yield recording
        recording._end()


def stream_on(
    scope: Scope, name: str, seconds: float, rate: float, vetted: AbstractContextManager[None]
) -> Iterator[Trace]:
    """Return an iterator of one trace, which is recorded inside `vetted`.

    Raises:
        NotTestable: The stream has several pieces.
    """
    if seconds > _PIECE:
        raise _beyond(scope, [name], f"a stream of {show(seconds, 's')}", "cannot stream")
    plan = scope._plan([name], seconds, rate, None)

    def pieces() -> Iterator[Trace]:
        require_free(scope, [name])
        with vetted, scope._acquiring(*plan, None) as capture:
            trace = capture[name]
        yield trace

    return pieces()


def require_free(scope: Scope, names: Sequence[str]) -> None:
    """Raise NotTestable if the scope is in the middle of a record."""
    if scope._running is not None:
        raise _beyond(scope, names, "samples during a capture", "gives none until that has ended")


def _beyond(scope: Scope, names: Sequence[str], needs: str, gives: str, fix: str = "") -> Exception:
    return NotTestable(
        f"{scope.context.source}: signals.{names[0]}: the test needs {needs}, and the scope "
        f"{scope.context.name} {gives}. {fix or 'Wire this signal to a DAQ.'}"
    )


class _ScopeRecording(Recording):
    """A scope's record, cut to the `with` block. Its samples exist only after that block."""

    def __init__(
        self,
        scope: Scope,
        capture: ScopeCapture,
        names: Sequence[str],
        seconds: float,
        fills_memory: bool,
    ) -> None:
        self._scope, self._capture, self._names = scope, capture, names
        self._seconds, self._fills_memory = seconds, fills_memory
        self._clock = scope.context.clock
        self._began, self._block_began = capture.began, self._clock.now()
        #: The station's clock at the end of the block.
        self._ended: float | None = None

    def __getitem__(self, name: str) -> Trace:
        if self._ended is None and self._capture._failure is None:
            self._not_live(name)
        trace = self._capture[name]
        assert self._ended is not None
        return trace.before(min(self._ended - self._began.low + trace.interval, trace.end))

    @property
    def now(self) -> float:
        return (self._clock.now() if self._ended is None else self._ended) - self._began.value

    def wait(self, seconds: float, what: str = "") -> None:
        if self._ended is not None:
            raise CaptureEnded
        self._require_room(seconds)
        self._clock.sleep(seconds, what)

    def latest(self, name: str, seconds: float) -> Trace:
        self._not_live(name)

    def wait_until(self, name: str, **goal: Any) -> float:
        self._not_live(name)

    def sees(self, name: str, **goal: Any) -> bool:
        self._not_live(name)

    def _not_live(self, name: str) -> NoReturn:
        if self._ended is not None:
            raise CaptureEnded
        needs, gives = "samples while it captures", "gives them only afterwards"
        raise _beyond(self._scope, [name], needs, gives)

    def _end(self) -> None:
        self._require_room(0.0)
        self._ended = self._clock.now()

    def _require_room(self, more: float) -> None:
        needed = self._clock.now() + more - self._block_began
        if needed > self._seconds * (1 + 1e-9):
            fix = "Raise this signal's `record_length`, or wire it to a DAQ."
            raise _beyond(
                self._scope,
                self._names,
                f"a capture of {show(needed, 's', 3)} or more",
                f"records {show(self._seconds, 's', 3)}" + " at this rate" * self._fills_memory,
                "" if self._fills_memory else fix,
            )
