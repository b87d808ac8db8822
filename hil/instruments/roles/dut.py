"""The adapter to a device's service port. Subclass it to speak your own firmware's protocol."""

from collections.abc import Callable
from typing import Any

from hil.errors import NotTestable
from hil.instruments.instrument import Identity, Instrument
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

    def command(self, name: str, /, **arguments: object) -> Any:
        """Run one of the commands that the station file lists for a console.

        Args:
            name: Its key under [instruments.dut.commands].
            **arguments: A value for each field of its `send`. Numbers are in SI units.

        Returns:
            The value of the reply's field, which is a `Reading` if the field has a unit. For
            several fields, a dict of them by name. For none, the command's output as text.

        Raises:
            NotTestable: The station has no such command.
            BenchError: An argument does not fit, the device refused, or its reply is not certain.
        """
        raise self.lacks(f"run the command {name}")

    @unlocked
    def wait_for_log(
        self, pattern: str, /, *more: str, within: float, after: Callable[[], object] | None = None
    ) -> Any:
        """Wait for a line that the device prints by itself. An earlier line never counts.

        Args:
            pattern: Words of the line, with fields as in a console's `reply`.
            *more: The same for further lines, which must follow in this order.
            within: The longest wait, in seconds from the end of `after`.
            after: The action that should cause the line. It is called once hil is listening.

        Returns:
            The values of the fields, as from `command`. With no fields, the last line.

        Raises:
            DeviceFailure: No such line came, although the console works.
            Inconclusive: None came, but the console lost some text.
            BenchError: None came, and the console does not answer.
        """
        raise self.lacks("show its log")

    def _read_identity(self) -> Identity | None:
        """Ask for the identity on the open link. None if only `connect` can do that."""
        return None

    def _record_console(self) -> None:
        """Keep what the device prints, until `close`. It sends nothing, and never raises."""

    def _take_console_output(self) -> str:
        """Return what the device has printed since the last call, for the report."""
        return ""

    @unlocked
    def lacks(self, ability: str) -> NotTestable:
        """Return an error to raise. `ability` completes "the device's service port cannot ..."."""
        return NotTestable(f"the device's service port cannot {ability}")
