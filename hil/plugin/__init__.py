"""The pytest plugin. A bench project's conftest.py loads it, so other projects never see it."""

from hil.plugin import early  # noqa: F401  # It must come before the slow imports.

# isort: split
from collections.abc import Iterable, Mapping

import pytest
from pydantic import BaseModel

from hil.garbage import end_loading
from hil.plugin.debugging import Debugging
from hil.plugin.deselected import pytest_make_collect_report
from hil.plugin.exploring import pytest_collect_file
from hil.plugin.fixtures import bench, check, clock, log, record, spec
from hil.plugin.hangs import Hangs
from hil.plugin.options import pytest_addoption
from hil.plugin.session import HilSession
from hil.plugin.station_session import RunStart
from hil.plugin.status import LiveStatus
from hil.plugin.thread_permits import ThreadPermits
from hil.plugin.timing.announcing import Announcing
from hil.spec import Spec
from hil.station import Bench, Station

__all__ = [
    "bench",
    "check",
    "clock",
    "log",
    "pytest_addoption",
    "pytest_collect_file",
    "pytest_make_collect_report",
    "record",
    "spec",
]


class _Hooks:
    @pytest.hookspec
    def pytest_hil_spec_sections(self) -> Mapping[str, type[BaseModel]]:
        """Return the extra tables that a spec file may have, each with the model that checks it."""
        return {}

    @pytest.hookspec
    def pytest_hil_optional_requirements(self) -> Iterable[str]:
        """Return the ids of the requirements that a spec file may leave out.

        The tests and monitors of one that is left out do not run, and are no gap.
        """
        return ()

    @pytest.hookspec
    def pytest_hil_vet_station(self, station: Station, spec: Spec) -> None:
        """Check a station before any instrument is touched. Raise InputError to refuse it."""

    @pytest.hookspec
    def pytest_hil_flash(self, bench: Bench, config: pytest.Config) -> object:
        """Put firmware on the device, once a run for each station, before its first test.

        The station is locked and safe, and the device's port is closed. Turn on the power that the
        device needs, and leave it on: hil reads the identity, and then makes the bench safe. What
        the hook and its subprocesses print is kept. If it raises, or returns False, an exit code
        other than 0 or a failed `CompletedProcess`, every test on the station is a bench error.
        """


def pytest_addhooks(pluginmanager: pytest.PytestPluginManager) -> None:
    """Declare the hooks that a bench project may implement."""
    pluginmanager.add_hookspecs(_Hooks)


def pytest_hil_spec_sections() -> Mapping[str, type[BaseModel]]:
    """Allow the [telemetry] table in every spec file."""
    from hil.protocols.pattern import Layout

    return {"telemetry": Layout}


def pytest_collection_finish() -> None:
    """Let Python collect garbage again, since the tests and the stations are loaded."""
    end_loading()


def pytest_configure(config: pytest.Config) -> None:
    """Register the markers, and the plugins that manage the run."""
    config.addinivalue_line("markers", "requirement(*ids): the requirements that a test checks")
    config.addinivalue_line("markers", "long: takes hours on a real bench")
    config.addinivalue_line("markers", "abuse: would harm a real cell, so it needs an SMU instead")
    config.addinivalue_line(
        "markers", "real_cell: runs only on a station with a real cell, and is no gap on any other"
    )
    session = HilSession(config)
    # In this order, the last status is written after the session has closed the run.
    config.pluginmanager.register(LiveStatus(config, session), "hil-status")
    config.pluginmanager.register(session, "hil-session")
    config.pluginmanager.register(Announcing(config, session), "hil-announcing")
    if config.getoption("store_times"):
        from hil.plugin.timing.storing import Storing

        config.pluginmanager.register(Storing(config, session), "hil-storing")
    config.pluginmanager.register(RunStart(config), "hil-run-start")
    config.pluginmanager.register(ThreadPermits(config), "hil-thread-permits")
    config.pluginmanager.register(Hangs(config), "hil-hangs")
    config.pluginmanager.register(Debugging(config), "hil-debugging")
