"""Keeps pytest's reports and a test's record in agreement, in both directions."""

import pytest

from hil.errors import HilError
from hil.plugin.blame import blame_report
from hil.plugin.execution import TestExecution
from hil.spec import Verdict

#: The verdicts that pytest must show as failed.
RED = (Verdict.FAIL, Verdict.ERROR, Verdict.INCONCLUSIVE)


def read_report(
    execution: TestExecution, report: pytest.TestReport, call: pytest.CallInfo[None]
) -> None:
    """Record a failure or a skip that pytest or a plugin set on a report, with no exception."""
    verdict = execution.judge_try()[0]
    failed = report.failed or (report.skipped and hasattr(report, "wasxfail"))
    if failed and (call.excinfo is None or verdict not in RED):
        execution.find(*blame_report(report))
    elif report.skipped and verdict is Verdict.PASS:
        reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else "it was skipped"
        execution.find(Verdict.NOT_TESTED, reason)


def write_report(
    report: pytest.TestReport, verdict: Verdict, message: str, error: BaseException | None = None
) -> None:
    """Give a report the outcome that a verdict calls for. Not even xfail turns one green.

    Args:
        report: The report to change.
        verdict: The test's verdict.
        message: Its reasons.
        error: The exception that the report shows. Its traceback is kept unless it is hil's own.
    """
    if verdict is Verdict.PASS:
        return
    vars(report).pop("wasxfail", None)
    if verdict is Verdict.NOT_TESTED:
        path, line, _ = report.location
        report.outcome, report.longrepr = "skipped", (path, (line or 0) + 1, f"Skipped: {message}")
        return
    if error is None or isinstance(error, HilError) or isinstance(report.longrepr, tuple):
        report.longrepr = message
    report.outcome = "failed"
    vars(report)["hil_verdict"] = str(verdict)
