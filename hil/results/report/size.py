"""Keeps a report small enough to mail, by choosing which files it has room for.

Results that did not pass come first. Each result names what was left out, and where it is.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from hil.results import allure
from hil.results.allure import Result
from hil.results.report import zoom
from hil.results.report.attached import Attached, attached_to, inside
from hil.results.report.entries import Entry
from hil.results.report.markup import text
from hil.results.report.pack import size_in_page

#: Sizes of the whole page, in bytes. The files of passes fill it up to TARGET, and those of other
#: results up to _CEILING. Many mail servers refuse a file over LIMIT.
TARGET, _CEILING, LIMIT = 8_000_000, 9_500_000, 10_000_000
#: Allure's program and the zoom's, and what each result adds to Allure's tree and charts.
_FIXED, _PER_RESULT = 1_450_000, 1_000
#: The room for all zooms: what they have whatever else is left out, and the most that they get.
_ZOOMS_LEAST, _ZOOMS_MOST = 600_000, 3_000_000
#: The room for one zoom.
_ZOOM_LEAST, _ZOOM_MOST = 15_000, 600_000


@dataclass
class Fitted:
    """What `fit` did."""

    #: The packed data of each zoom, by the file name of the plot that it belongs to.
    zooms: dict[str, str] = field(default_factory=dict)
    #: How many files of passes were left out.
    of_passes: int = 0
    #: How many files of other results were left out or shortened.
    of_others: int = 0

    @property
    def summary(self) -> str:
        """A sentence on what was left out, or nothing."""
        parts = [f"{self.of_passes} of tests that passed"] * bool(self.of_passes)
        parts += [f"{self.of_others} of tests that did not pass"] * bool(self.of_others)
        return (
            f"Files left out or shortened, to keep the report small: {', and '.join(parts)}. "
            "Each test says where the run folder has them."
        ) * bool(parts)


@dataclass
class _Test:
    result: Result
    entry: Entry | None
    files: list[Attached]
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.result.get("status") == "passed"


class _Room:
    """Counts the bytes of the page."""

    def __init__(self, used: int) -> None:
        self.used = used

    def give(self, files: Iterable[Attached], up_to: int, *, shorten: bool = False) -> None:
        """Attach the files in turn, while the page stays under `up_to` bytes."""
        misses = 0
        for each in files:
            if misses == 10:  # It is full, and compressing the rest would only take time.
                return
            if each.cost and not each.shortened:
                continue
            short = each.ends() if shorten else None
            if not (form := short or each.whole()):
                continue
            cost = size_in_page(form[0])
            if self.used - each.cost + cost > up_to:
                misses += cost < TARGET / 20
                continue
            self.used += cost - each.cost
            each.use(*form)
            each.cost, each.shortened = cost, short is not None


def fit(entries: list[Entry], results: Path, taken: int = 0) -> Fitted:
    """Change Allure's input, so that its page will be small.

    Args:
        entries: The results that the report shows.
        results: The folder of Allure's input.
        taken: The bytes that hil's heading and the history will add to the page.
    """
    tests = _read(entries, results)
    passes, others = [t for t in tests if t.passed], [t for t in tests if not t.passed]
    stated = json.dumps([test.result for test in tests]).encode()
    room = _Room(_FIXED + _PER_RESULT * len(tests) + 2 * size_in_page(stated) + taken)
    fitted = Fitted()

    captures = [(test, each) for test in others for each in test.files if each.capture]
    ceiling = _CEILING - min(_ZOOMS_LEAST, _ZOOM_MOST * len(captures))
    room.give(_plots(others, most=1), ceiling)
    room.give(_rest(others), ceiling, shorten=True)
    room.give(_plots(others), ceiling)
    room.give(_rest(others), ceiling)
    for_zooms = min(max(TARGET - room.used, _ZOOMS_LEAST), _ZOOMS_MOST)
    fitted.zooms = _zooms([(test, each) for test, each in captures if each.cost], for_zooms)
    room.used += sum(map(len, fitted.zooms.values()))
    room.give(_plots(passes), TARGET)
    room.give(_rest(passes), TARGET)

    for test in tests:
        missing = _write(test, results)
        fitted.of_passes += missing * test.passed
        fitted.of_others += missing * (not test.passed)
    return fitted


def _read(entries: list[Entry], results: Path) -> list[_Test]:
    """Take the staged results out of the folder. Return them, those of the latest run first."""
    by_name = {entry.uuid: entry for entry in entries}
    tests = []
    for path in list(results.glob("*-result.json")):
        result = json.loads(path.read_bytes())
        path.unlink()
        entry = by_name.get(result["uuid"])
        tests.append(_Test(result, entry, attached_to(result, entry, results)))
    return sorted(tests, key=lambda t: (-t.entry.run.time if t.entry else 0, t.result["name"]))


def _plots(tests: list[_Test], most: int | None = None) -> list[Attached]:
    """Return up to `most` plots of each test: the first of every test, then the second."""
    ranked: list[tuple[int, Attached]] = []
    for test in tests:
        plots = [each for each in test.files if each.is_plot]
        if not test.passed:
            plots.sort(key=lambda each: not zoom.shows_a_failure(each.path))
        ranked += enumerate(plots[:most])
    return [each for _, each in sorted(ranked, key=lambda pair: pair[0])]


def _rest(tests: list[_Test]) -> list[Attached]:
    """Return the files other than plots, the smallest first."""
    files = [each for test in tests for each in test.files if not each.is_plot]
    return sorted(files, key=lambda each: each.path.stat().st_size)


def _zooms(captures: list[tuple[_Test, Attached]], room: int) -> dict[str, str]:
    """Share the room among the captures. One with a failed check gets four shares, and is first."""
    order = {
        each: n for n, each in enumerate(_plots(list({id(t): t for t, _ in captures}.values())))
    }
    shares = {each: 4 if zoom.shows_a_failure(each.path) else 1 for _, each in captures}
    zooms, left = {}, sum(shares.values())
    for test, each in sorted(captures, key=lambda pair: (-shares[pair[1]], order[pair[1]])):
        assert test.entry
        assert each.capture
        share = min(max(room * shares[each] // left, _ZOOM_LEAST), _ZOOM_MOST)
        left -= shares[each]
        folder, samples = test.entry.run.folder, each.capture.samples
        why = "the report has no room for it"
        if share <= room:
            title = f"{test.result['name']}: {each.capture.title}"
            title += " (SIMULATED)" * test.entry.station.simulated
            home = f"{folder.resolve().name}/{samples}"
            try:
                data = zoom.data_of(inside(folder, samples), each.path, title, home, share)
            except zoom.NoSamples:
                why = "that file is missing or damaged"
            else:
                if len(data) <= room:
                    zooms[each.item["source"]] = data
                    room -= len(data)
                    continue
        test.notes.append(f"{each.capture.title}: the zoom of {samples}, since {why}")
    return zooms


def _write(test: _Test, results: Path) -> int:
    """Write a result with the files that got room. Return how many did not, or only in part."""
    notes = []
    for each in test.files:
        each.path.unlink()
        if not each.cost:
            each.among.remove(each.item)
        if each.shortened or not each.cost:
            part = "the middle of " * each.shortened
            notes.append(f"{each.item.get('name', '')}: {part}{each.home}")
    if notes or test.notes:
        folder = f" {test.entry.run.folder.resolve().name}" if test.entry else ""
        items = "".join(f"<li>{text(note)}</li>" for note in [*notes, *test.notes])
        test.result["descriptionHtml"] = test.result.get("descriptionHtml", "") + (
            f"<p><b>Not in this report.</b> See the run folder{text(folder)}:</p><ul>{items}</ul>"
        )
    allure.write_result(test.result, results)
    return len(notes)
