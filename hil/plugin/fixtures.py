"""The fixtures that need the plugin. The instruments' fixtures belong to the bench project."""

from collections.abc import Iterator

import pytest

from hil.clock import Clock
from hil.errors import NotTestable
from hil.plugin.execution import TestExecution
from hil.results.check import Check
from hil.results.recording import Record
from hil.signals.log import Log
from hil.spec import Spec
from hil.station import Bench

EXECUTION = pytest.StashKey[TestExecution]()
LOG = pytest.StashKey[Log]()


def _execution(request: pytest.FixtureRequest) -> TestExecution:
    if EXECUTION not in request.node.stash:
        raise pytest.UsageError(
            f"{request.node.nodeid} lies in no suite. Move it to a folder with a spec.toml."
        )
    execution: TestExecution = request.node.stash[EXECUTION]
    return execution


@pytest.fixture
def bench(request: pytest.FixtureRequest) -> Bench:
    """The station's instruments, which are in their safe state before and after every test."""
    return _execution(request).bench


@pytest.fixture
def clock(bench: Bench) -> Clock:
    """The station's clock. Use it for every wait, and never the PC's clock."""
    return bench.clock


@pytest.fixture
def spec(request: pytest.FixtureRequest) -> Spec:
    """The limits and conditions in the suite's spec.toml."""
    return _execution(request).job.spec


@pytest.fixture
def check(request: pytest.FixtureRequest) -> Check:
    """`check(limit, reading)` records a measurement and judges it."""
    return _execution(request).check


@pytest.fixture
def record(request: pytest.FixtureRequest) -> Record:
    """`record(name, value)` and `record.curve(name, data)` keep what has no limit, unjudged."""
    return _execution(request).record


@pytest.fixture
def log(request: pytest.FixtureRequest) -> Iterator[Log]:
    """The recording that `hil judge` was given. `hil run` leaves out a test that asks for it."""
    if (found := request.config.stash.get(LOG, None)) is None:
        raise NotTestable("it needs a recording: run it with `hil judge`")
    yield found
    execution = _execution(request)
    marks = [mark for _, marks in execution.check.marked for mark in marks]
    if capture := found._around(marks):
        execution.evidence.keep(capture, "")
