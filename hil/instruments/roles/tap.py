"""What a test may ask of a tap, which listens to a line between two other parties."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import Field

from hil.files import Seconds
from hil.instruments.instrument import Instrument, Options


class TapOptions(Options):
    baud_rate: Annotated[int, Field(gt=0, strict=True)] = 9600
    #: The longest that a byte takes from the line to this PC. USB adapters hold them back.
    latency: Annotated[Seconds, Field(gt=0, le=1)] = 0.03


class Tap(Instrument):
    """It never transmits, so its safe state is to do nothing.

    Bytes come with no times, since the PC's would not be samples. For those, wire the line to
    the DAQ as well.
    """

    role = "tap"
    options_table: ClassVar[type[Options]] = TapOptions
    options: TapOptions

    @abstractmethod
    def received(self) -> bytes:
        """What has arrived since the last call, or since connecting. It does not wait."""

    def make_safe(self) -> None:
        pass
