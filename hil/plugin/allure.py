"""Makes allure-pytest write its results into the run folder, with hil's verdicts."""

import shutil
from collections.abc import Generator
from contextlib import suppress
from functools import partial
from pathlib import Path

import allure_commons
import pytest
from allure_commons import model2

from hil.plugin.identity.given import given_to
from hil.plugin.plan import suite_record
from hil.plugin.runner import Runner
from hil.results import allure
from hil.results.allure_unit import name_unit
from hil.results.folder import ALLURE
from hil.results.replace import FileInUse, patiently


class _PatientRenames:
    """Finishes the renaming of Allure's new files, which a virus scanner on Windows may refuse."""

    @allure_commons.hookimpl(wrapper=True)
    def report_result(self) -> Generator[None, object, object]:
        try:
            return (yield)
        except PermissionError as error:
            if not error.filename2:
                raise
            source, target = Path(error.filename), error.filename2
        with suppress(FileInUse):  # The record still stands, and a result is made from that.
            patiently(lambda: source.replace(target), source)
        return []

    report_container = report_attached_file = report_attached_data = report_result


class AllureResults:
    """An Allure plugin that rewrites each result from the test's record, and stores it."""

    def __init__(self, config: pytest.Config, runner: Runner, folder: Path) -> None:
        # Undocumented, and so imported only after hil.plugin.internals has checked them.
        from allure_commons.logger import AllureFileLogger
        from allure_pytest.listener import AllureListener

        self._config, self._runner, self._folder = config, runner, folder
        asked = config.getoption("allure_report_dir", None)
        own, theirs = folder / ALLURE, config.invocation_params.dir / (asked or "")
        # allure-pytest writes to --alluredir by itself, which may be the run folder's own.
        same = bool(asked) and theirs.resolve() == own.resolve()
        self._files = None if same else AllureFileLogger(own)
        self._copy = theirs if asked and not same else None
        for results in filter(None, (folder / ALLURE, self._copy)):
            allure.write_categories(results)
        plugins: list[object] = [self, _PatientRenames()]
        if not asked:
            plugins.append(listener := AllureListener(config))
            config.pluginmanager.register(listener, "allure_listener")
        for plugin in plugins:
            allure_commons.plugin_manager.register(plugin)
            config.add_cleanup(partial(allure_commons.plugin_manager.unregister, plugin))

    @allure_commons.hookimpl(tryfirst=True)
    def report_result(self, result: model2.TestResult) -> None:
        """Give a finished result the record's verdict, steps and files, and write it."""
        finished, self._runner.finished = self._runner.finished, None
        if finished:
            job, test, station = finished
            allure.describe(result, test, suite_record(job.spec), station)
            with suppress(OSError):
                attached = allure.attachments(test, self._folder, self._folder / ALLURE)
                result.attachments = attached + result.attachments
                for attachment in attached if self._copy else ():
                    shutil.copy(self._folder / ALLURE / attachment.source, str(self._copy))
        elif self._runner.under_way:
            result.status = "broken"
            result.statusDetails = model2.StatusDetails(message=allure.INTERRUPTED)
        if self._files:
            made = allure.as_result(result)
            # At the run's end, a result that lacks the unit is written again, and so is its copy.
            if finished and not self._copy:
                name_unit(made, test.suite, station, given_to(self._config).operator)
            # On a full disk the record still stands, and the report makes the result from that.
            with suppress(OSError):
                allure.write_result(made, self._folder / ALLURE)

    @allure_commons.hookimpl
    def report_attached_file(self, source: str, file_name: str) -> None:
        """Store a file that a test attached through Allure's own API."""
        if self._files:
            self._files.report_attached_file(source, file_name)

    @allure_commons.hookimpl
    def report_attached_data(self, body: str | bytes, file_name: str) -> None:
        """Store data that a test attached through Allure's own API."""
        if self._files:
            self._files.report_attached_data(body, file_name)
