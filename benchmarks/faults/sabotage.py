"""Ways of breaking hil on purpose, to show that each check of the oracle can fail."""

from collections.abc import Callable

import pytest

from hil.instruments.roles.source import Supply
from hil.plugin.execution import TestExecution
from hil.station import Bench


def _trust_the_bench(patch: pytest.MonkeyPatch) -> None:
    """Never ask whether the instruments held their settings."""
    patch.setattr(TestExecution, "note_bench", lambda self, completed: None)


def _forget_readings(patch: pytest.MonkeyPatch) -> None:
    """Record only the first measurement of each test."""
    measured = TestExecution._measured
    patch.setattr(
        TestExecution, "_measured", lambda self, new: self._measurements or measured(self, new)
    )


def _leave_the_supply_on(patch: pytest.MonkeyPatch) -> None:
    """Take the supply for safe without turning it off."""
    patch.setattr(Supply, "stand_down", lambda self: None)
    patch.setattr(Bench, "confirm", lambda self: None)


SABOTAGES: dict[str, Callable[[pytest.MonkeyPatch], None]] = {
    "trust-the-bench": _trust_the_bench,
    "forget-readings": _forget_readings,
    "leave-the-supply-on": _leave_the_supply_on,
}
