"""Decides whose fault an exception is: the device's, the bench's or the test's."""

import builtins
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import FrameType

import pytest

from hil.errors import (
    BenchError,
    HilError,
    Inconclusive,
    NotOnStation,
    NotTestable,
    suggest,
)
from hil.plugin.activity import module_of
from hil.plugin.plan import Job
from hil.plugin.spelling import misspelling
from hil.spec import Verdict

#: The exceptions that end the whole run, and not only a test.
INTERRUPTS = (KeyboardInterrupt, pytest.exit.Exception)
#: The modules of pytest whose failures are a test's own assertions, such as `pytest.raises`.
_ASSERTING = ("_pytest.raises", "_pytest.recwarn", "_pytest.python_api")


def leaves(error: BaseException) -> Iterator[BaseException]:
    """Yield an exception, or for a group every exception in it."""
    if isinstance(error, BaseExceptionGroup):
        for each in error.exceptions:
            yield from leaves(each)
    else:
        yield error


def blame(error: BaseException, item: pytest.Item, job: Job) -> tuple[Verdict, str]:
    """Return the verdict that an exception gives a test, and a message.

    The message of a mistake in the test names the user's line, and suggests a near name.
    """
    try:
        text = str(error)
    except Exception:
        text = ""
    kind = type(error).__name__
    if isinstance(error, NotOnStation) and (
        slip := misspelling(error, job.station, job.spec.suite, item.config.rootpath)
    ):
        return Verdict.ERROR, f"{slip} ({_place(error, item)})"
    skips = getattr(sys.modules.get("unittest"), "SkipTest", NotTestable)
    if isinstance(error, (NotTestable, pytest.skip.Exception, skips)):
        return Verdict.NOT_TESTED, text or "it was skipped"
    if isinstance(error, pytest.xfail.Exception):
        if text.startswith("[NOTRUN]"):
            return Verdict.NOT_TESTED, text
        return Verdict.FAIL, f"an expected failure: {text}".removesuffix(": ")
    if isinstance(error, Inconclusive):
        return Verdict.INCONCLUSIVE, text
    if isinstance(error, BenchError):
        return Verdict.ERROR, text or kind
    if _is_assertion(error):
        return Verdict.FAIL, text or f"{kind} ({_place(error, item)})"
    if isinstance(error, pytest.FixtureLookupError):
        return Verdict.ERROR, _missing_fixture(error)
    if not isinstance(error, HilError | pytest.fail.Exception):
        text = f"{kind}: {text}{_hint(error)}"
    first, _, rest = text.partition("\n")
    return Verdict.ERROR, f"{first} ({_place(error, item)})\n{rest}".rstrip()


def blame_report(report: pytest.TestReport) -> tuple[Verdict, str]:
    """Return the verdict and message for a report that pytest or a plugin marked as failed."""
    text = report.longreprtext.strip() or getattr(report, "wasxfail", "")
    # A strict xfail that passed says that the mark is out of date, and nothing of the device.
    verdict = Verdict.ERROR if text.startswith("[XPASS(strict)]") else Verdict.FAIL
    return verdict, text or "pytest or one of its plugins marked the test as failed"


def _frames(error: BaseException) -> list[tuple[FrameType, int]]:
    return list(traceback.walk_tb(error.__traceback__))


def _is_assertion(error: BaseException) -> bool:
    """Return whether the test found the device wrong, and not pytest or hil the test.

    pytest and its plugins also use `pytest.fail`: for a timeout, a ScopeMismatch or an async test
    that nothing can run. Only the module that raised it tells these apart.
    """
    modules = [module_of(frame) for frame, _ in _frames(error)]
    raiser = next((name for name in reversed(modules) if name != "_pytest.outcomes"), "")
    if isinstance(error, AssertionError):
        return isinstance(error, HilError) or not raiser.startswith("hil.")
    if isinstance(error, pytest.fail.Exception):
        return raiser in _ASSERTING or not raiser.startswith(("_pytest.", "pytest_"))
    return False


def _place(error: BaseException, item: pytest.Item) -> str:
    """Name the user's innermost line, and the line of the test's own file that led there."""
    root, places = item.config.rootpath, []
    for frame, line in _frames(error):
        path = Path(frame.f_code.co_filename)
        ours = path.is_relative_to(root) and "site-packages" not in path.relative_to(root).parts
        if ours and not module_of(frame).startswith("hil."):
            places.append((path, line))
    places = places or [(item.path, (item.location[1] or 0) + 1)]
    shown = [places[-1], *[each for each in places if each[0] == item.path][-1:]]
    return ", from ".join(f"{path.name}, line {line}" for path, line in dict.fromkeys(shown))


def _hint(error: BaseException) -> str:
    """Suggest a near name for an attribute or a variable that does not exist."""
    names: list[str] = []
    if isinstance(error, AttributeError) and error.obj is not None:
        with suppress(Exception):
            names = [name for name in dir(error.obj) if not name.startswith("_")]
    elif isinstance(error, NameError) and (frames := _frames(error)):
        names = [*frames[-1][0].f_locals, *frames[-1][0].f_globals, *vars(builtins)]
    typed = getattr(error, "name", None) if names else None
    hint = suggest(typed, set(names) - {typed}) if typed else ""
    return f". {hint}" if hint.startswith("Did") and "Did you mean" not in str(error) else ""


def _missing_fixture(error: pytest.FixtureLookupError) -> str:
    told = error.formatrepr()
    first, _, rest = told.errorstring.strip().partition("\n available fixtures: ")
    if error.argname and first.endswith("not found"):
        first += f". {suggest(error.argname, rest.splitlines()[0].split(', '))}"
    return f"{first} ({Path(told.filename).name}, line {told.firstlineno + 1})"
