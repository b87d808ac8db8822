"""A pytest plugin for `hil run`, which keeps a suite's broken conftest.py from ending the run.

pytest imports the conftest.py of each folder on its command line before any hook of the bench
project can act. So `hil run` loads this with -p, which also reaches the workers.
"""

import sys
from collections.abc import Generator
from pathlib import Path

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> Generator[None]:
    """Ignore the error for now. Collection meets it again, and sets that suite aside."""
    try:
        yield
    except Exception as error:
        # pytest does not export the error's class. Without `path`, the run ends with the error.
        path = getattr(error, "path", None)
        suites = early_config.rootpath / "test_suites"
        if not (isinstance(path, Path) and path.parent.parent == suites):
            raise
        # pytest keeps the half-imported module, and would take it for a whole one.
        for name, module in list(sys.modules.items()):
            if getattr(module, "__dict__", {}).get("__file__") == str(path):
                del sys.modules[name]
