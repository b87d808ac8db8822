"""Which test a thread works for, so that it cannot drive an instrument after that test."""

import threading
from dataclasses import dataclass

#: The operations that change nothing, and that a thread may still use after its test has ended.
READS = frozenset(
    (
        *("instrument", "voltage", "current", "charge_current", "is_on", "temperature"),
        *("set_point", "read", "read_word", "received", "is_closed"),
    )
)
#: The threads that have used an instrument. Whoever watches for a hang takes them out again.
users: set[int] = set()


@dataclass
class Permit:
    """The right of one test's threads to drive instruments."""

    test: str
    ended: bool = False


def current_permit() -> Permit | None:
    """Return the permit of this thread. None if it belongs to no single test."""
    permit: Permit | None = getattr(threading.current_thread(), "_hil_permit", None)
    return permit


def give_permit(thread: threading.Thread, permit: Permit | None) -> None:
    """Make a thread work for the test that has this permit, or with None for no single test."""
    vars(thread)["_hil_permit"] = permit
