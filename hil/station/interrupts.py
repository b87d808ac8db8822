"""The operating system's ways of asking a process to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from hil.stopping import STOPS as STOPS
from hil.stopping import stops


@contextmanager
def _handling(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    # One that is ignored stays so, as SIGHUP is under nohup.
    numbers = [number for number in STOPS if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    mine = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if mine}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


@contextmanager
def stops_interrupt() -> Iterator[None]:
    """Make every stop signal act as Ctrl-C. By default the others end Python with no clean-up."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        raise KeyboardInterrupt(signal.Signals(number).name)

    with _handling(interrupt):
        yield


@contextmanager
def stops_deferred(*, deliver: bool = True) -> Iterator[None]:
    """Delay stop signals until the block ends. With `deliver` false, raise nothing then.

    A run remembers the signal either way, and ends at its next safe point.
    """
    if stops.in_charge:
        with stops.deferred(deliver=deliver):
            yield
        return
    arrived: list[int] = []
    with _handling(lambda number, frame: arrived.append(number)):
        yield
    if arrived and deliver:
        signal.raise_signal(arrived[0])
