"""What the plugin uses of other packages beyond their documented API, and why.

pyproject.toml caps these packages' versions. Each run also checks that the names below exist, so
that an untried version stops the run with a clear message before any instrument is touched.
"""

from functools import reduce
from importlib import import_module
from importlib.metadata import version

import pytest

#: For each package: the module, the name in it, and the reason why no documented API will do.
USED = {
    "pytest": [
        (
            "_pytest.capture",
            "CaptureManager.global_and_fixture_disabled",
            "to show progress and alarms while a test's output is captured",
        ),
        (
            "_pytest.capture",
            "CaptureManager.suspend_global_capture",
            "to read the operator's answer from the terminal",
        ),
        (
            "_pytest.capture",
            "CaptureManager.resume_global_capture",
            "to capture again after the operator's answer",
        ),
        (
            "_pytest._io",
            "TerminalWriter.width_of_current_line",
            "to redraw the progress line, which also resets the writer's `_current_line`",
        ),
        (
            "_pytest.fixtures",
            "FixtureLookupError.formatrepr",
            "to learn which fixtures exist, and suggest one for a misspelt name",
        ),
        (
            "_pytest.debugging",
            "pytestPDB._init_pdb",
            "to open the debugger of --pdb on the line of a failed check",
        ),
        (
            "_pytest.debugging",
            "PdbInvoke.pytest_exception_interact",
            "to stop in the test's own frame, and not a second time after a failed check",
        ),
    ],
    "allure-pytest": [
        (
            "allure_pytest.listener",
            "AllureListener",
            "to get Allure results without --alluredir, since the run folder is chosen late",
        ),
        (
            "allure_commons.logger",
            "AllureFileLogger.report_attached_data",
            "to write their attachments into the run folder",
        ),
    ],
    "pytest-xdist": [
        (
            "xdist.workermanage",
            "WorkerController.process_from_remote",
            "to start a worker for each station, since xdist assumes that workers are alike",
        ),
        (
            "xdist.remote",
            "WorkerInteractor.pytest_runtest_logreport",
            "to get a worker's reports, for which hil sets its `item_index`",
        ),
        ("xdist.workermanage", "NodeManager.teardown_nodes", "to end the stations' workers"),
        ("xdist.workermanage", "Marker.END", "to notice that a station's worker has died"),
        ("xdist.remote", "WorkerInteractor", "as the program that a station's worker runs"),
    ],
}


def require_internals(*packages: str) -> None:
    """Check that these packages still have the undocumented names that the plugin uses.

    Raises:
        pytest.UsageError: The installed version lacks one.
    """
    for package in packages:
        for module, name, reason in USED[package]:
            try:
                reduce(getattr, name.split("."), import_module(module))
            except (ImportError, AttributeError):
                raise pytest.UsageError(
                    f"{package} {version(package)} has no {module}.{name}, which hil needs "
                    f"{reason}. Install hil again, so that pip picks a version that it supports."
                ) from None
