"""The serial line to the device under test."""

from typing import Annotated

from pydantic import Field, StrictBool

from hil.instruments.transport.addresses import LineOptions
from hil.instruments.transport.links import SerialLink


class ServicePortOptions(LineOptions):
    """The station keys of a device's service port or console."""

    baud_rate: Annotated[int, Field(gt=0)] = 115200
    #: Some USB devices stay silent without DTR. Others are reset by it, so it is off by default.
    dtr: StrictBool = False

    def serial_link(self) -> SerialLink:
        """Return the link that these keys describe. It is not open yet."""
        return SerialLink(self.address, self.baud_rate, self.timeout, dtr=self.dtr)
