"""A pytest plugin that notes what the suite did, in a file that hil knows nothing of.

The environment names the file in FAULTS_LEDGER. Each line is a JSON list that begins with a word.
"""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from benchmarks.faults.sabotage import SABOTAGES
from hil import Check, Limit, Reading


def note(*entry: object) -> None:
    """Append a line to the ledger."""
    with Path(os.environ["FAULTS_LEDGER"]).open("ab", buffering=0) as file:
        file.write(json.dumps(entry).encode() + b"\n")


def read(path: Path) -> list[list[Any]]:
    """Return the complete lines of a ledger or a journal."""
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


@pytest.fixture
def noted_check(check: Check, request: pytest.FixtureRequest) -> Callable[[Limit, Reading], None]:
    """`check`, and then a line in the ledger."""

    def checked(limit: Limit, reading: Reading) -> None:
        check(limit, reading)
        note("measured", request.node.nodeid, reading.value)

    return checked


def pytest_configure(config: pytest.Config) -> None:
    """Break hil, if FAULTS_SABOTAGE names a way."""
    if name := os.getenv("FAULTS_SABOTAGE"):
        SABOTAGES[name](patch := pytest.MonkeyPatch())
        config.add_cleanup(patch.undo)
    note("configured")


def pytest_runtest_logstart(nodeid: str) -> None:
    """Note that a test begins."""
    note("began", nodeid)


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    """Note that a phase of a test has ended."""
    note(report.when, report.nodeid, report.outcome)


def pytest_terminal_summary() -> None:
    """Note that the summary begins."""
    note("summary")


def pytest_unconfigure() -> None:
    """Note that the process is about to exit."""
    note("ending")
