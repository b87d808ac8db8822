"""What a test may ask of a tap, which listens to a line between two other parties."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import Field

from hil.files import Seconds
from hil.instruments.instrument import Instrument, Options


class TapOptions(Options):
    """The station keys of every tap.

    Attributes:
        baud_rate: The line's speed, in bits a second.
        latency: The longest that a byte takes from the line to this PC, in seconds. USB adapters
            delay bytes.
    """

    baud_rate: Annotated[int, Field(gt=0, strict=True)] = 9600
    latency: Annotated[Seconds, Field(gt=0, le=1)] = 0.03


class Tap(Instrument):
    """A listener on a serial line between two other parties. It never transmits.

    The bytes have no times, since the PC's timing is not exact enough. To measure times, wire the
    line to the DAQ as well.
    """

    role = "tap"
    options_table: ClassVar[type[Options]] = TapOptions
    options: TapOptions

    @abstractmethod
    def received(self) -> bytes:
        """Return the bytes that arrived since the last call or since connecting. Never waits."""

    def make_safe(self) -> None:
        """Do nothing, since a tap never transmits."""
