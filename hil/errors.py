"""The errors that hil raises. Each says who is at fault, and has one verdict and one exit code."""

from collections.abc import Iterable
from difflib import get_close_matches


class HilError(Exception):
    """The base class of every error that hil raises on purpose."""


class InputError(HilError):
    """A file or an argument is wrong. The message names the file, the key and the fix."""


class BenchError(HilError):
    """The bench failed, which says nothing about the device. Verdict: error."""


class Disturbed(BenchError):
    """The bench changed during a test, so not even a failed check can be blamed on the device."""


class WrongAnswer(BenchError):
    """An instrument answered, so it has power, but it refused a command or is another model."""


class DeviceFailure(HilError, AssertionError):
    """A working bench saw the device misbehave, such as an edge that never came. Verdict: fail."""


class Inconclusive(HilError):
    """What was measured supports neither a pass nor a failure. Verdict: inconclusive."""


class NotTestable(HilError):
    """This station lacks something that the test needs. Verdict: not_tested."""


class NotOnStation(NotTestable):
    """A test named an instrument, a signal or an output that the station does not have.

    The plugin makes it the test's error if the name is a misspelling.

    Attributes:
        table: The table of the station file: "instruments", "signals" or "outputs".
        name: The name that the test gave.
    """

    def __init__(self, message: str, table: str = "", name: str = "") -> None:
        super().__init__(message)
        self.table, self.name = table, name


def suggest(word: str, valid: Iterable[str]) -> str:
    """Return a sentence that suggests the valid name nearest to `word`, or else lists them all."""
    names = {name.lower(): name for name in valid}
    if nearest := get_close_matches(word.lower(), names, n=1, cutoff=0.55):
        return f"Did you mean '{names[nearest[0]]}'?"
    return f"Choose from: {', '.join(sorted(names.values()))}." if names else "There are none."
