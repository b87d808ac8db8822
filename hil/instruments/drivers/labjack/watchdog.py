"""The LabJack's own watchdog, which makes its outputs safe when the PC dies."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from hil.clock import Clock
from hil.errors import BenchError
from hil.instruments.daq.wiring import Output
from hil.instruments.drivers.labjack.handle import Handle
from hil.instruments.drivers.labjack.models import TSeries
from hil.locking import FairLock
from hil.units import show

ENABLE = "WATCHDOG_ENABLE_DEFAULT"
_ALL_LINES = (1 << 23) - 1
_TICK = 1 / 20


def arm(handle: Handle, model: TSeries, outputs: Mapping[str, Output], seconds: float) -> None:
    """Arm the watchdog. Its registers are in flash, which wears, so only changes are written."""
    wanted = _settings(model, outputs, seconds)
    differing = _differing(handle, {**wanted, ENABLE: 1})
    if not differing:
        return
    if differing.pop(ENABLE, None) is None:
        handle.write({ENABLE: 0})
    handle.write({**differing, ENABLE: 1})
    if unset := _differing(handle, {**wanted, ENABLE: 1}):
        raise handle.fault(f"{', '.join(unset)} did not take the value. Update its firmware.")


def disarm(handle: Handle) -> None:
    """Turn the watchdog off, and check that it is off."""
    handle.write({ENABLE: 0})
    if _differing(handle, {ENABLE: 0}):
        raise handle.fault("its watchdog stays armed. Turn it off with LabJack's Kipling.")


def _settings(model: TSeries, outputs: Mapping[str, Output], seconds: float) -> dict[str, float]:
    lines = {1 << model.lines[o.channel]: o for o in outputs.values() if not o.analog}
    dacs = {o.channel: model.dac_level(o, o.safe) for o in outputs.values() if o.analog}
    settings = {
        "TIMEOUT_S": seconds,
        # A reset would let the lines float and put the DACs at 0 V, which need not be safe.
        **dict.fromkeys(("ADVANCED", "RESET_ENABLE", "STRICT_ENABLE"), 0),
        "DIO_ENABLE": int(bool(lines)),
        "DIO_STATE": sum(bit for bit, output in lines.items() if output.active_low),
        "DIO_DIRECTION": sum(lines),
        "DIO_INHIBIT": _ALL_LINES - sum(lines),
        **{f"{dac}_ENABLE": int(dac in dacs) for dac in model.dacs},
        **dacs,
    }
    return {f"WATCHDOG_{name}_DEFAULT": value for name, value in settings.items()}


def _differing(handle: Handle, wanted: Mapping[str, float]) -> dict[str, float]:
    found = dict(zip(wanted, handle.read(*wanted), strict=True))
    # The DACs' levels come back as 32-bit floats.
    return {
        name: value
        for name, value in wanted.items()
        if not math.isclose(found[name], value, abs_tol=1e-4)
    }


class Feeder:
    """Feeds an armed watchdog until it is stopped, and notices if the watchdog expired.

    Expiry is judged by the device's clock, since the PC's may stand still while it is suspended.
    """

    def __init__(self, handle: Handle, seconds: float, clock: Clock, library: object) -> None:
        self._handle, self._seconds = handle, seconds
        self._lock, self._feeding = FairLock(), False
        self._fed = self._ticks()
        self._unfed_for, self._told = 0.0, False
        self._running = ExitStack()
        # Virtual time has no threads, so a library that lives in it lends its own timer.
        repeat = getattr(library, "repeating", _repeating)
        self._running.enter_context(repeat(seconds / 3, self._try_feeding))
        self._running.enter_context(clock.background_task(self._end_the_wait))

    def stop(self) -> None:
        """Stop feeding."""
        self._running.close()

    def confirm(self) -> None:
        """Raise BenchError if the watchdog may have expired."""
        self._feed()
        if self._unfed_for:
            raise self._expired()

    def forget(self) -> None:
        """Forget an earlier expiry, after the outputs have been set again."""
        with self._lock.held(self._handle.fault, self._seconds, take_over=True):
            self._feed()
            self._unfed_for, self._told = 0.0, False

    def _feed(self) -> None:
        with self._lock.held(self._handle.fault, self._seconds, take_over=True):
            if self._feeding:  # A virtual timer can fall due inside an exchange.
                return
            try:
                self._feeding = True
                ticks = self._ticks()
                unfed, self._fed = (ticks - self._fed) % 2**32 * _TICK, ticks
                if unfed >= self._seconds - 2 * _TICK:
                    self._unfed_for = unfed
            finally:
                self._feeding = False

    def _ticks(self) -> float:
        # Any command feeds it.
        return self._handle.read("SYSTEM_TIMER_20HZ", logged=False)[0]

    def _try_feeding(self) -> None:
        with suppress(BenchError):  # The next feed that gets through shows how long it has been.
            self._feed()

    def _end_the_wait(self) -> None:
        # Only once, for later waits may be those of making other instruments safe.
        if self._unfed_for and not self._told:
            raise self._expired()

    def _expired(self) -> BenchError:
        self._told = True
        return self._handle.fault(
            f"its watchdog of {show(self._seconds, 's')} went unfed for too long, so the outputs "
            "may have gone to their safe state in mid-test. Check that the PC does not sleep, "
            "and the LabJack's power and cable."
        )


@contextmanager
def _repeating(seconds: float, job: Callable[[], None]) -> Iterator[None]:
    stopped = threading.Event()

    def run() -> None:
        while not stopped.wait(seconds):
            job()

    thread = threading.Thread(target=run, name="LabJack watchdog", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        # Bounded, for a signal handler may get here while it holds a lock that the job needs.
        thread.join(seconds)
