"""From run folders to one HTML file."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from hil.results import allure
from hil.results.allure_unit import history_id
from hil.results.replace import write_output
from hil.results.report import history, page, size, tool
from hil.results.report.drift import find_drifts
from hil.results.report.entries import choose, stage
from hil.results.report.pack import pack, size_in_page
from hil.results.report.previous import since_last
from hil.results.report.runs import Run
from hil.results.report.zoom import add_viewer

#: Labels that only repeat the tree, or speak of pytest.
_HIDDEN = [
    *("parentSuite", "suite", "subSuite", "epic", "feature", "story", "requirement", "tag"),
    *("host", "thread", "framework", "language", "package"),
]


def build_report(
    runs: list[Run],
    out: Path,
    say: tool.Say,
    history_file: Path | None = None,
    damaged: Sequence[str] = (),
    archives: Sequence[Path] = (),
) -> None:
    """Write the report of some runs, given oldest first.

    Only `out` and the history file are written.
    """
    with (
        tempfile.TemporaryDirectory(prefix="hil-report-", ignore_cleanup_errors=True) as name,
        tool.started(work := Path(name), _config(page.title(runs)), say) as allure_page,
    ):
        entries = choose(runs)
        own = {run: history.night_of(run) for run in runs}
        beside = history.folders_beside(runs)
        nights = [*history.nights_in(beside), *own.values()]
        drifts = find_drifts(runs, [*beside, *archives])
        changes = since_last(runs, beside, archives)
        if history_file:
            nights = [*history.remember(history_file, list(own.values())), *nights]
        shown = {
            entry.key: (history_id(entry.case, entry.station), own[entry.run])
            for entry in entries
            if not entry.earlier
        }
        alarms = [f"LEFT OUT: {problem}" for problem in damaged]
        if strays := stage(runs, entries, work / "results"):
            alarms.append(f"Outside the suites, {strays} of the tests did not pass.")
        (work / "history.jsonl").write_bytes(past := history.allure_history(nights, shown))
        heading = page.heading(runs, entries, alarms, drifts, changes)
        fitted = size.fit(entries, work / "results", len(heading.encode()) + size_in_page(past))
        text = add_viewer(pack(allure_page()), fitted.zooms)
    data = page.finish(text, heading).encode()
    write_output(out, data)
    if fitted.of_others:
        say(fitted.summary)
    if len(data) > size.LIMIT:
        say(f"The report has {len(data) / 1e6:.0f} MB, which may be too much to mail.")


def _config(title: str) -> dict[str, object]:
    options = {
        "singleFile": True,
        "reportLanguage": "en",
        "theme": "light",
        "defaultSortBy": "status,asc",
        "stepTreeExpansion": "expanded",
    }
    rules = [rule | {"groupByMessage": False, "expand": True} for rule in allure.categories()]
    return {
        "name": title,
        "historyPath": "history.jsonl",
        "appendHistory": False,
        "hideLabels": _HIDDEN,
        "categories": {"rules": rules},
        "plugins": {
            "not-flaky": {"import": str(Path(__file__).with_name("not_flaky.mjs"))},
            "awesome": {"options": options},
        },
    }
