"""What every driver is given, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any, ClassVar, Protocol

from pydantic import BeforeValidator, Field, StrictBool

from hil.aliases import with_old_names
from hil.clock import Clock
from hil.errors import BenchError
from hil.files import ConfigModel, Seconds
from hil.instruments.envelope import SettingLimit


class Link(Protocol):
    """A byte stream to one instrument. Every failure is an OSError; silence is a TimeoutError."""

    def open(self) -> None: ...

    def close(self) -> None:
        """Drop the connection and all unread input. Never raises."""

    def write(self, data: bytes) -> None: ...

    def read_until(self, terminator: bytes, timeout: float) -> bytes:
        """Bytes up to and including the terminator."""

    def read_exactly(self, count: int, timeout: float) -> bytes: ...


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str = ""
    firmware: str = ""


@with_old_names
@dataclass(frozen=True)
class InstrumentContext:
    """How one instrument is tied into its station."""

    #: Its key under [instruments].
    name: str
    clock: Clock
    #: Writes a line of the wire log: ">" for sent, "<" for received or "!" for a fault, and text.
    log: Callable[[str, str], None] = lambda direction, text: None
    #: The station file, for messages.
    source: str = "station"
    #: Used in place of the link that the address names. An emulator is reached through this.
    link: Link | None = None
    #: The station's envelope, by the unit of the setting.
    setting_limits: Mapping[str, SettingLimit] = field(default_factory=dict)


def _not_a_number(day: object) -> object:
    """pydantic would take a number for seconds since 1970."""
    if isinstance(day, int | float) or (isinstance(day, str) and day.isdigit()):
        raise ValueError(f"{day} is no date. Write it like 2030-01-31.")
    return day


class Options(ConfigModel):
    """An instrument's table in a station file. Drivers add their own keys in a subclass."""

    address: Annotated[str, Field(min_length=1)]
    timeout: Annotated[Seconds, Field(gt=0)] = 2.0
    #: After this day, what it measures cannot pass, unless the waiver says why it may.
    calibration_due: Annotated[date | None, BeforeValidator(_not_a_number)] = None
    calibration_waiver: str = ""
    #: Use an instrument whose identity the driver does not know, with a warning in the report.
    accept_unknown_identity: StrictBool = False


@with_old_names
class Instrument(ABC):
    """Making one touches nothing. After a BenchError, `connect` starts afresh."""

    role: ClassVar[str]
    options_table: ClassVar[type[Options]] = Options
    #: Its emulator as "module:Class", if that is not registered under the driver's own name.
    emulator: ClassVar[str] = ""

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        self.context = context
        self.options = options
        #: What the reader of a result should know about this instrument. See `warn`.
        self.warnings: list[str] = []

    @abstractmethod
    def connect(self) -> Identity:
        """Open the link anew and make sure of the model. Turns nothing on."""

    @abstractmethod
    def make_safe(self) -> None:
        """Go to the safe state from any state, also one left by others, and confirm it."""

    @abstractmethod
    def close(self) -> None:
        """Drop the link. Never raises, even if it was not open."""

    def confirm(self) -> None:  # noqa: B027 (most roles have nothing to confirm)
        """Raise BenchError if what a test has set may have changed by itself."""

    def stand_down(self) -> None:
        """Go to the safe state, and expect nothing more of what a test had set."""
        self.make_safe()

    def fault(self, cause: str, kind: type[BenchError] = BenchError) -> BenchError:
        """An error to raise, which names the station file and this instrument."""
        self.context.log("!", cause)
        return kind(f"{self.context.source}: instruments.{self.context.name}: {cause}")

    def warn(self, text: str) -> None:
        """Put a warning into the run's summary, results and report, once. No verdict changes."""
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
                f"{found}. {fix}. If it is compatible, set `accept_unknown_identity = true`."
            )
        self.warn(
            f"the station accepts an unknown identity: {found}. "
            "The driver's commands and accuracy may not hold for it."
        )
