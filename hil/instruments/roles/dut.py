"""The adapter to a device's service port. Subclass it to speak your own firmware's protocol."""

from hil.errors import NotTestable
from hil.instruments.instrument import Instrument


class Dut(Instrument):
    """Sets up what a test needs inside the device.

    Implement `connect`, `make_safe` (turn test hooks off) and `close`, and of the rest whatever the
    firmware offers. A test that needs something else is left not tested.
    """

    role = "dut"

    def read(self, name: str) -> float:
        """A stored or measured value, in SI units."""
        raise self.lacks(f"read {name}")

    def write(self, name: str, value: float) -> None:
        """Store a value, in SI units."""
        raise self.lacks(f"write {name}")

    def read_word(self, name: str, copy: int) -> int:
        """One copy of a stored value as it lies in memory, check bits included."""
        raise self.lacks(f"read the memory words of {name}")

    def write_word(self, name: str, copy: int, word: int) -> None:
        raise self.lacks(f"write the memory words of {name}")

    def hook(self, name: str, value: float = 1) -> None:
        """Switch a test hook of the firmware. Zero is off."""
        raise self.lacks(f"switch the test hook {name}")

    def lacks(self, ability: str) -> NotTestable:
        return NotTestable(f"the device's service port cannot {ability}")
