"""Sets aside a suite that cannot run, so that the other suites of the run still do."""

import traceback
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.files import shortest
from hil.results.record import TestRecord
from hil.spec import Spec, Verdict, load_spec

#: The name of the station in the records of a suite that was set aside.
NO_STATION = "none"


class NotSimulated(InputError):
    """A suite has no simulated station or no simulated device, and no station was given."""


@dataclass(frozen=True)
class SetAside:
    """A suite that cannot run. Its `spec` is None if the spec file cannot be read."""

    suite: str
    verdict: Verdict
    reason: str
    spec: Spec | None

    def record(self, asked: set[str]) -> TestRecord:
        """Return one record for all of its requirements, or for those that were `asked` for."""
        stated = list(self.spec.requirements) if self.spec else []
        keys = [key for key in stated if key in asked] or stated or [self.suite]
        record = TestRecord(f"test_suites/{self.suite}", self.suite, NO_STATION, keys)
        return record.ended(self.verdict, f"the suite {self.suite} was not run: {self.reason}")


class SuiteIsolation:
    """Collects the suites that cannot run. In a run of one suite, its errors stay fatal."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._root = (config.rootpath / "test_suites").resolve()
        self.set_aside: dict[str, SetAside] = {}

    @cached_property
    def _several(self) -> bool:
        here = self._config.invocation_params.dir
        given = [(here / each.partition("::")[0]).resolve() for each in self._config.args]
        folders = [spec.parent for spec in self._root.glob("*/spec.toml")]
        inside = (any(f.is_relative_to(p) or p.is_relative_to(f) for p in given) for f in folders)
        return sum(inside) > 1

    def suite_of(self, path: Path) -> str:
        """Return the name of the suite under test_suites/ that holds a path, or else ""."""
        with suppress(ValueError, IndexError):
            name = path.resolve().relative_to(self._root).parts[0]
            if (self._root / name / "spec.toml").is_file():
                return name
        return ""

    @contextmanager
    def guarding(self, suite: str) -> Iterator[None]:
        """Set the suite aside if the block raises InputError."""
        try:
            yield
        except InputError as error:
            if not (self._several and (self._root / suite / "spec.toml").is_file()):
                raise
            lacking = isinstance(error, NotSimulated)
            self._add(suite, Verdict.NOT_TESTED if lacking else Verdict.ERROR, str(error))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_make_collect_report(
        self, collector: pytest.Collector
    ) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
        """Set aside the suite of a module or a conftest.py that cannot be imported."""
        if not (self._several and (suite := self.suite_of(collector.path))):
            return (yield)
        try:
            report = yield
        except SystemExit as error:
            reason = self._why(error, collector.path)
        else:
            if not report.failed:
                return report
            raised = getattr(getattr(report, "call", None), "excinfo", None)
            reason = self._why(raised.value, collector.path) if raised else report.longreprtext
        self._add(suite, Verdict.ERROR, reason)
        return pytest.CollectReport(collector.nodeid, "passed", None, [])

    def _why(self, error: BaseException, path: Path) -> str:
        """Name the file and line at fault. pytest wraps the error that it met in one of its own."""
        if type(error).__module__.startswith("_pytest") and error.__cause__:
            error = error.__cause__
        places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
        text = str(error)
        if isinstance(error, SyntaxError) and error.filename:
            places, text = [(error.filename, error.lineno)], error.msg
        own = [f"{shortest(Path(f))}, line {n}" for f, n in places if self.suite_of(Path(f))]
        return f"{own[-1] if own else shortest(path)}: {type(error).__name__}: {text}"

    def _add(self, suite: str, verdict: Verdict, reason: str) -> None:
        if suite not in self.set_aside:
            spec = None
            with suppress(InputError):
                spec = load_spec(shortest(self._root / suite / "spec.toml"))
            self.set_aside[suite] = SetAside(suite, verdict, reason, spec)
