"""What every driver is given, and what it must do."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any, ClassVar, Protocol

from pydantic import BeforeValidator, Field, StrictBool

from hil.aliases import with_old_names
from hil.clock import Clock
from hil.errors import BenchError, Disturbed, WrongAnswer
from hil.files import ConfigModel, Seconds
from hil.instruments import access
from hil.instruments.envelope import SettingLimit
from hil.instruments.observer import Observer
from hil.instruments.operations import Operations, unlocked
from hil.reading import Reading


class Link(Protocol):
    """A byte stream to one instrument.

    Every failure raises OSError. Silence raises TimeoutError, which is a kind of OSError.
    """

    def open(self) -> None:
        """Connect. If the link is open already, close it first."""

    def close(self) -> None:
        """Drop the connection and all unread input. Never raises."""

    def write(self, data: bytes) -> None:
        """Send all of `data`."""

    def read_until(self, terminator: bytes, timeout: float) -> bytes:
        """Return the bytes up to and including `terminator`, within `timeout` seconds."""

    def read_exactly(self, count: int, timeout: float) -> bytes:
        """Return the next `count` bytes, within `timeout` seconds."""


@dataclass(frozen=True)
class Identity:
    """What an instrument says that it is. It is stored with each run.

    Attributes:
        maker: The manufacturer.
        model: The model's name.
        serial: The serial number, if it gives one.
        firmware: The firmware's version, if it gives one.
    """

    maker: str
    model: str
    serial: str = ""
    firmware: str = ""


@with_old_names
@dataclass(frozen=True)
class InstrumentContext:
    """What a driver gets from its station: its name, the clock, the log and the envelope.

    Attributes:
        name: Its key under [instruments].
        clock: The station's clock.
        log: Writes a line of the wire log. It takes ">" (sent), "<" (received) or "!" (a fault),
            and the text.
        source: The station file, for messages.
        link: The link to an emulator, on a simulated station. If it is not None, use it in place of
            the address.
        setting_limits: The station's envelope, by the unit of the setting.
    """

    name: str
    clock: Clock
    log: Callable[[str, str], None] = lambda direction, text: None
    source: str = "station"
    link: Link | None = None
    setting_limits: Mapping[str, SettingLimit] = field(default_factory=dict)


def _not_a_number(day: object) -> object:
    """Refuse a number as a date. pydantic would read it as seconds since 1970."""
    if isinstance(day, int | float) or (isinstance(day, str) and day.isdigit()):
        raise ValueError(f"{day} is no date. Write it like 2030-01-31.")
    return day


class Options(ConfigModel):
    """An instrument's table in a station file. A driver adds its own keys in a subclass.

    Attributes:
        address: Where the instrument is. Its form depends on the driver.
        timeout: The longest wait for a reply, in seconds.
        calibration_due: After this day, a test that uses the instrument is inconclusive.
        calibration_waiver: A reason to accept results after that day.
        accept_unknown_identity: Use an instrument that the driver does not know, with a warning in
            the report.
    """

    address: Annotated[str, Field(min_length=1)]
    timeout: Annotated[Seconds, Field(gt=0)] = 2.0
    calibration_due: Annotated[date | None, BeforeValidator(_not_a_number)] = None
    calibration_waiver: str = ""
    accept_unknown_identity: StrictBool = False


@with_old_names
class Instrument(Operations, ABC):
    """The base class of every role and driver.

    Constructing one must do no I/O. After a BenchError, `connect` must be able to start again.

    Any thread may use an instrument. Each public method, a driver's own too, holds the
    instrument's lock until it returns, so a driver needs no lock of its own.

    Args:
        context: What the station gives the driver.
        options: Its checked table from the station file, an instance of `options_table`.

    Attributes:
        role: The role's name. The instrument's key in the station file must begin with it.
        made_safe_with: For a role of your own, the built-in role whose place in the safe order it
            shares. Give "supply" for a source of power. By default it is made safe last.
        options_table: The subclass of `Options` that lists the driver's keys.
        emulator: Its emulator as "module:Class", unless one is registered under the driver's own
            name.
        warnings: The texts given to `warn` so far.
    """

    role: ClassVar[str]
    made_safe_with: ClassVar[str] = ""
    options_table: ClassVar[type[Options]] = Options
    emulator: ClassVar[str] = ""
    #: What is told of its readings and settings, while monitors watch a test.
    _observer: Observer | None = None
    #: What the bench does first in an operation, given its name. It may refuse by raising.
    _before_use: tuple[Callable[[str], None], ...] = ()

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        self.context = context
        self.options = options
        self.warnings: list[str] = []
        self._operation_lock = context.clock._instrument_lock()
        #: Each `Disturbed` since the bench was last made safe, even one that the test caught.
        self._disturbances: list[BenchError] = []
        #: What its ports do at the end of a test, to find a reply that was one too many.
        self._final_checks: list[Callable[[], None]] = []
        #: The last reading of each quantity, and its time on the station's clock.
        self._latest: dict[str, tuple[Reading, float]] = {}
        #: The `Port` of each of its links.
        self._ports: list[object] = []
        #: Each is called before a setting changes the circuit, as to look at the bench's sources.
        self._change_listeners: tuple[Callable[[], None], ...] = ()
        #: The threads that outlived a safe state. They may read it, but not set it.
        self._leftover_threads: frozenset[threading.Thread] = frozenset()
        self._pid, self._released = os.getpid(), False

    @abstractmethod
    def connect(self) -> Identity:
        """Open the link again, and check the instrument's model. It must turn nothing on.

        Returns:
            What the instrument says that it is.

        Raises:
            BenchError: It does not answer, or it is another model.
        """

    @abstractmethod
    def make_safe(self) -> None:
        """Go to the safe state from any state, also one that another program left, and check it.

        Raises:
            BenchError: The instrument did not confirm its safe state.
        """

    @abstractmethod
    def close(self) -> None:
        """Drop the link. Never raises, even if it was not open."""

    def confirm(self) -> None:
        """Check that the instrument is still as the test set it.

        The bench calls this at the end of each test, and the roles call it before a new setting.
        A driver that adds its own checks must call `super().confirm()`.

        Raises:
            BenchError: A setting has changed, or may have changed.
        """

    def stand_down(self) -> None:
        """Go to the safe state, and forget what the test had set. The bench calls this."""
        self.make_safe()

    @unlocked
    def fault(self, cause: str, kind: type[BenchError] = BenchError) -> BenchError:
        """Log a fault, and return an error for the caller to raise.

        Args:
            cause: What went wrong and what to do, as whole sentences.
            kind: The error's class.

        Returns:
            An error whose message names the station file and this instrument.
        """
        self.context.log("!", cause)
        error = kind(f"{self.context.source}: instruments.{self.context.name}: {cause}")
        if isinstance(error, Disturbed):
            self._disturbances.append(error)
        return error

    @unlocked
    def warn(self, text: str) -> None:
        """Put `text` into the run's summary, results and report, once. No verdict changes."""
        if text not in self.warnings:
            self.context.log("!", text)
            self.warnings.append(text)

    def unknown_identity(self, found: str, fix: str = "Correct `address` or `driver`") -> None:
        """Refuse an instrument that the driver does not know, or warn if the station accepts it.

        Args:
            found: What answered and what was expected, as a sentence without its full stop.
            fix: What to do if it is the wrong instrument, in the same form.

        Raises:
            BenchError: The station does not set `accept_unknown_identity`.
        """
        if not self.options.accept_unknown_identity:
            raise self.fault(
                f"{found}. {fix}. If it is compatible, set `accept_unknown_identity = true`.",
                WrongAnswer,
            )
        self.warn(
            f"the station accepts an unknown identity: {found}. "
            "The driver's commands and accuracy may not hold for it."
        )

    @classmethod
    def _mistake(cls) -> str:
        """Return what is wrong with a user's class, as the rest of a sentence, or ""."""
        return ""

    def _before_a_change(self) -> None:
        for listener in self._change_listeners:
            listener()

    def _observe(self, quantity: str, reading: Reading, began: float) -> None:
        """Keep a reading that has just ended, and tell the observer of it."""
        now = self.context.clock.now()
        self._latest[quantity] = reading, now
        if observer := self._observer:
            observer.reading(f"{self.context.name}.{quantity}", reading, began, now)

    def _forget_settings(self) -> None:
        """Stop expecting what the test had set. It is called before each `make_safe`."""

    def _settings_may_change(self) -> None:
        """Stop expecting what a method that hil does not know may be about to change."""

    def _disturbed(self, what: str) -> BenchError:
        """Return the error for a setting that has changed, and forget the settings."""
        self._forget_settings()
        return self.fault(
            f"{what}. Check its panel, and that nothing else is controlling it.", Disturbed
        )

    def _admit(self, operation: str) -> None:
        """Raise BenchError unless this thread of this process may begin an operation."""
        access.users.add(threading.get_ident())
        if self._released:
            raise self.fault(f"refused `{operation}`, since the bench has been released.")
        if self._pid != os.getpid():
            raise self.fault(
                f"refused `{operation}` from a forked process. Use a thread of the test instead."
            )
        if operation in access.READS:
            return
        if (permit := access.current_permit()) and permit.ended:
            raise self.fault(
                f"refused `{operation}` from a thread that outlived its test, {permit.test}. "
                "Nothing was sent. End the test's threads before the test ends, or start them in "
                "a fixture of wider scope."
            )
        if operation in ("write", "write_word", "hook"):
            self._refuse_a_leftover_thread()

    def _refuse_a_leftover_thread(self) -> None:
        if self._leftover_threads and threading.current_thread() in self._leftover_threads:
            raise self.fault(
                "refused a setting from a thread that outlived its test, since the bench has been "
                "made safe. Nothing was sent. End the test's threads before the test ends."
            )
