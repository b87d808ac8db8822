"""Finds the tests that pytest will not run, so that no requirement passes without them."""

import ast
import re
from collections.abc import Generator, Iterator
from pathlib import Path

import pytest

from hil.spec import Spec

#: The file in which a suite declares what its recordings may hold.
LAYOUT_FILE = "recording.py"
#: Every test and class that pytest has come across, before -k, -m or a node id chose among them.
_SEEN = pytest.StashKey[dict[str, pytest.Item | pytest.Class]]()


@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_make_collect_report(
    collector: pytest.Collector,
) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    """Remember every test that is collected, before any is deselected."""
    report = yield
    seen = collector.config.stash.setdefault(_SEEN, {})
    seen.pop(collector.nodeid, None)  # What a class holds takes its place.
    seen.update({n.nodeid: n for n in report.result if isinstance(n, pytest.Item | pytest.Class)})
    return report


def needs_a_log(node: pytest.Item | pytest.Class) -> bool:
    """Return whether a test asks for hil's fixture `log`, and not for a project's of that name."""
    # pytest has no public way to ask which of several fixtures of one name a test gets.
    info = getattr(node, "_fixtureinfo", None)
    found = info.name2fixturedefs.get("log") if info else None
    return bool(found and found[-1].func.__module__ == "hil.plugin.fixtures")


def tests_for_other_stations(config: pytest.Config, *, real_cell: bool) -> set[str]:
    """Return the names of the tests that do not belong to a station with, or without, a real cell.

    A requirement that has a test marked `real_cell` is judged on a real cell by such tests alone.
    """
    seen = config.stash.get(_SEEN, {})
    marked = {name for name, node in seen.items() if node.get_closest_marker("real_cell")}
    if not real_cell:
        return marked
    keys = {
        name: {key for marker in node.iter_markers("requirement") for key in marker.args}
        for name, node in seen.items()
    }
    covered = {key for name in marked for key in keys[name]}
    return {name for name in seen if name not in marked and keys[name] and keys[name] <= covered}


def all_tests(config: pytest.Config, spec: Spec) -> Iterator[tuple[str, Path, tuple[str, ...]]]:
    """Yield the name, file and requirements of each test that was seen, selected or not.

    A module that gave no tests, because it was left out, skipped or broken, is yielded in their
    place. It is not imported, so its requirements are those whose ids appear in it in quotes.
    """
    seen, folder = config.stash.get(_SEEN, {}), spec.path.absolute().parent
    while unopened := [node for node in seen.values() if isinstance(node, pytest.Class)]:
        unopened[0].ihook.pytest_make_collect_report(collector=unopened[0])
    for node in seen.values():
        if needs_a_log(node):
            continue
        keys = tuple(key for marker in node.iter_markers("requirement") for key in marker.args)
        yield node.nodeid, node.path, keys
    known = {path.resolve() for path in {node.path for node in seen.values()}}
    modules = {path for name in config.getini("python_files") for path in folder.rglob(name)}
    for path in sorted(modules):
        if path.is_file() and path.resolve() not in known:
            text = path.read_text(encoding="utf-8", errors="replace")
            if (folder / LAYOUT_FILE).is_file():
                text = _without_log_tests(text)
            quoted = [key for key in spec.requirements if re.search(_quoted(key), text)]
            yield path.relative_to(folder.parent).as_posix(), path, tuple(quoted)


def _without_log_tests(text: str) -> str:
    """Return a module's code without the tests that ask for `log`, or all of it if it is broken."""
    try:
        module = ast.parse(text)
    except (SyntaxError, ValueError):
        return text
    module.body = [
        each
        for each in module.body
        if not (isinstance(each, ast.FunctionDef) and "log" in [a.arg for a in each.args.args])
    ]
    return ast.unparse(module)


def _quoted(key: str) -> str:
    return f"""["']{re.escape(key)}["']"""
