"""The adapter to a device's service port. Subclass it to speak your own firmware's protocol."""

from hil.errors import NotTestable
from hil.instruments.instrument import Instrument
from hil.instruments.operations import unlocked


class Dut(Instrument):
    """The service port of the device under test: its stored values and its test hooks.

    A driver implements `connect`, `make_safe` (which turns the test hooks off) and `close`, and
    those other methods that the firmware supports. The rest raise NotTestable, so a test that needs
    them is not tested.

    The bench may be what powers the device. So after each power cycle the bench calls `connect`
    until it succeeds. It must raise while the device does not answer, and must not restart it.
    """

    role = "dut"

    def read(self, name: str) -> float:
        """Return the stored or measured value called `name`, in SI units."""
        raise self.lacks(f"read {name}")

    def write(self, name: str, value: float) -> None:
        """Store `value`, in SI units, under `name`."""
        raise self.lacks(f"write {name}")

    def read_word(self, name: str, copy: int) -> int:
        """Return one copy of a stored value as it is in memory, with its check bits.

        Args:
            name: The value's name.
            copy: The number of the copy.
        """
        raise self.lacks(f"read the memory words of {name}")

    def write_word(self, name: str, copy: int, word: int) -> None:
        """Overwrite one copy of a stored value in memory.

        Args:
            name: The value's name.
            copy: The number of the copy.
            word: The raw word, with its check bits.
        """
        raise self.lacks(f"write the memory words of {name}")

    def hook(self, name: str, value: float = 1) -> None:
        """Set the firmware's test hook `name` to `value`. Zero turns it off."""
        raise self.lacks(f"switch the test hook {name}")

    @unlocked
    def lacks(self, ability: str) -> NotTestable:
        """Return an error to raise. `ability` completes "the device's service port cannot ..."."""
        return NotTestable(f"the device's service port cannot {ability}")
