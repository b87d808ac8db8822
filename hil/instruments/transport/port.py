"""One exchange at a time over a link, which is dropped whenever an exchange does not finish."""

from collections.abc import Callable
from typing import TypeVar

from hil.errors import BenchError
from hil.instruments.instrument import Instrument, Link
from hil.instruments.transport.links import MissingSoftware, PortInUse
from hil.units import show

Result = TypeVar("Result")
_FIX = "Check its power, cable and address, and that no other program holds it."


class Garbled(Exception):
    """A reply cannot be the answer to its command. The text completes "answered with ..."."""


class Port:
    """The base of text and Modbus exchanges. A closed port opens again at the next exchange."""

    def __init__(self, instrument: Instrument, link: Link) -> None:
        self._instrument, self._link = instrument, link
        self._log = instrument.context.log
        self._address: str = instrument.options.address
        self._timeout: float = instrument.options.timeout
        #: True only between exchanges that finished, so that no exception can leave it set.
        self._in_step = False

    def open(self) -> None:
        """Open the link, closing it first if it is open.

        Raises:
            BenchError: It cannot be opened.
        """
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
        self._in_step = False
        self._link.close()

    def _exchange(self, what: str, talk: Callable[[], Result]) -> Result:
        if not self._in_step:
            self.open()
        self._in_step = False
        try:
            result = talk()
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
