"""One exchange at a time over a link, which is dropped whenever an exchange does not finish."""

import os
from collections.abc import Callable
from contextlib import suppress
from threading import get_ident
from typing import TypeVar

from hil.errors import BenchError, Disturbed
from hil.instruments.instrument import Instrument, Link
from hil.instruments.operations import SAFE_STATE_PATIENCE
from hil.instruments.transport.links import MissingSoftware, PortInUse, _Stream
from hil.units import show

Result = TypeVar("Result")
_FIX = "Check its power, cable and address, and that no other program holds it."


class Garbled(Exception):
    """A reply cannot be the answer to its command. The text completes "answered with ..."."""


class Port:
    """The base of text and Modbus exchanges. A closed port opens again at the next exchange."""

    def __init__(self, instrument: Instrument, link: Link) -> None:
        self._instrument, self._link = instrument, link
        instrument._ports.append(self)
        self._log = instrument.context.log
        self._address: str = instrument.options.address
        self._timeout: float = instrument.options.timeout
        #: True only between exchanges that finished, so that no exception can leave it set.
        self._in_step = False
        self._lock = instrument._operation_lock
        self._read_waiting: Callable[[], bytes] = getattr(link, "read_waiting", self._read_slowly)
        #: Whether a reply is complete when `write` returns, as that of an emulator is.
        self._in_process = hasattr(link, "read_waiting") and not isinstance(link, _Stream)

    def open(self) -> None:
        """Open the link, closing it first if it is open.

        Raises:
            BenchError: It cannot be opened.
        """
        if self._lock.owner != get_ident():
            self._instrument._admit("open")
        with self._lock.held(self._instrument.fault):
            self._open()

    def _open(self) -> None:
        self.close()
        try:
            self._link.open()
        except OSError as error:
            self.close()
            fix = "" if isinstance(error, MissingSoftware | PortInUse) else f" {_FIX}"
            raise self._instrument.fault(
                f"cannot open {self._address}: {self._reason(error)}.{fix}"
            ) from error
        self._in_step = True

    def close(self) -> None:
        """Close the link. Never raises."""
        # If the lock was taken from this thread, the link belongs to the one that took it.
        with (
            suppress(BenchError),
            self._lock.held(BenchError, SAFE_STATE_PATIENCE, take_over=True),
        ):
            self._in_step = False
            self._link.close()

    def _transmit(self, data: bytes) -> None:
        self._require_the_lock()
        self._link.write(data)

    def _require_the_lock(self) -> None:
        if self._lock.owner != get_ident():
            raise ConnectionAbortedError("the bench took the link over, to make it safe")

    def _read_slowly(self) -> bytes:
        """Return the unread input of a link that has no `read_waiting`."""
        data = b""
        with suppress(TimeoutError):
            while len(data) < 4096:
                data += self._link.read_exactly(1, 1e-3)
        return data

    def _note_discarded(self, data: bytes) -> None:
        self._log("<", f"{data[:200]!r} (discarded)")
        self._instrument.warn("it sent input that answers no command. See the wire log.")

    def _doubt_earlier_replies(self, surplus: bytes) -> None:
        """Make the test a bench error. The exchange under way is in step, and goes on."""
        self._instrument.fault(
            f"{self._address} sent one reply too many ({surplus[:40]!r}), so an earlier reading "
            "may have been the wrong reply. Stop it from sending anything unasked.",
            Disturbed,
        )

    def _exchange(self, what: str, talk: Callable[[], Result]) -> Result:
        taken = self._lock.acquire(self._instrument.fault)
        try:
            if taken:
                self._instrument._admit(what)
            return self._exchange_alone(what, talk)
        finally:
            if taken:
                self._lock.release()

    def _exchange_alone(self, what: str, talk: Callable[[], Result]) -> Result:
        if not self._in_step:
            self.open()
        self._in_step = False
        try:
            result = talk()
            self._require_the_lock()
        except BaseException as error:
            self.close()
            if isinstance(error, TimeoutError):
                limit = show(self._timeout, "s")
                cause = f"no answer from {self._address} to `{what}` within {limit}. {_FIX}"
                if what == "*IDN?" and self._address.startswith("ASRL"):
                    cause += " Compare `baud_rate`, `command_end` and `reply_end` with its panel."
            elif isinstance(error, OSError):
                cause = f"lost {self._address} during `{what}`: {self._reason(error)}. {_FIX}"
            elif isinstance(error, Garbled):
                cause = (
                    f"{self._address} answered `{what}` with {error}. Check that this is the "
                    "right instrument, and the settings of its port."
                )
            else:
                raise
            raise self._instrument.fault(cause) from error
        self._in_step = True
        return result

    def _reason(self, error: OSError) -> str:
        if isinstance(error, TimeoutError):
            return f"no answer within {show(self._timeout, 's')}"
        if error.errno and str(error.strerror).startswith("could not open port"):
            return os.strerror(error.errno)  # pyserial's own text repeats the port twice.
        return (error.strerror or str(error) or type(error).__name__).rstrip(".")


def despite_a_stale_link(action: Callable[[], None]) -> None:
    """Run `action`, and run it again if the connection had died while it was idle.

    Use it only for going to the safe state, which is harmless to repeat.
    """
    try:
        action()
    except BenchError as error:
        if not isinstance(error.__cause__, OSError) or isinstance(error.__cause__, TimeoutError):
            raise
        action()
