"""Tests of an installed hil on Windows. `.ci/windows` runs them under Wine."""

import pytest

from tests.served import served
from tests.windows.running import FOLDER, demo, hil


@pytest.fixture(scope="session", autouse=True)
def own_locks(tmp_path_factory):
    """Leave HIL_LOCK_DIR unset, so that hil finds its folder in the way that it does for a user."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("HIL_LOCK_DIR", raising=False)
        patch.setenv("PROGRAMDATA", str(tmp_path_factory.mktemp("ProgramData")))
        yield


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """A project from `hil init`."""
    parent = tmp_path_factory.mktemp("init")
    made = hil("init", FOLDER, "--suite=ocv_pause", "--suite=wireless", cwd=parent)
    assert made.code == 0, made.text
    return parent / FOLDER


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """A project with the small suite of running.py."""
    return demo(tmp_path_factory.mktemp("demo") / FOLDER)


@pytest.fixture(scope="module")
def bench(project):
    """That project's bench, served on 127.0.0.1."""
    with served(project, "demo") as bench:
        yield bench
