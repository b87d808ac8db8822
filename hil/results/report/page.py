"""What hil adds to Allure's page: verdict, summary, sheets, and a ban on loading from outside."""

import re
from collections import Counter
from importlib.resources import files

from hil.errors import BenchError
from hil.results.allure import CATEGORY
from hil.results.compare.summary import alarms as alarms_of
from hil.results.compare.words import listed, run_words
from hil.results.pruned import pruned_notes
from hil.results.record import Statement
from hil.results.report.drift import Drifts
from hil.results.report.entries import Entry
from hil.results.report.environment import environment
from hil.results.report.front import identity, summary
from hil.results.report.markup import mark, table, text, words
from hil.results.report.pack import packed
from hil.results.report.previous import Since
from hil.results.report.readings import readings_sheet
from hil.results.report.repeats import repeats_sheet
from hil.results.report.runs import Run
from hil.results.report.units import unit_runs
from hil.results.report.watched import exploration_sheet, monitors_sheet
from hil.results.table import SIMULATED
from hil.results.text import printable, shortened
from hil.results.trend import chart
from hil.results.trend.control import DRIFT_RUNS
from hil.results.trend.findings import warning
from hil.spec import Verdict

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline' data:; "
    "img-src data: blob:; font-src data:; media-src data: blob:; connect-src data: blob:; "
    "frame-src data: blob:; form-action 'none'"
)
#: How many warnings of instruments get a line each, and from what length a sheet is compressed.
_WARNINGS, _PLAIN_SHEET = 2, 100_000
_ANALYTICS = re.compile(
    r"<script[^>]{0,40}\ssrc=\"(?:https?:)?//[^>]*>\s*</script>"
    r"|<script>\s*window\.dataLayer\b.*?</script>",
    re.DOTALL,
)


def title(runs: list[Run]) -> str:
    """Return the report's title: its suites and date, marked if a station was simulated."""
    kinds = {station.simulated for run in runs for station in run.record.stations}
    prefix = "" if True not in kinds else "partly SIMULATED: " if False in kinds else "SIMULATED: "
    prefix += "RECORDING: " * all(run.record.recording is not None for run in runs)
    suites = dict.fromkeys(suite.name for run in runs for suite in run.record.suites)
    when = runs[-1].date if len(runs) == 1 else f"{len(runs)} runs up to {runs[-1].date}"
    return printable(f"{prefix}{', '.join(suites)}, {when}")


def finish(page: str, own: str) -> str:
    """Add hil's `own` part, from `heading`, to Allure's page, and block all loading from outside.

    Raises:
        BenchError: The page does not have the expected structure.
    """
    page = _ANALYTICS.sub("", page)
    head, body = re.search(r"<head[^>]*>", page), re.search(r"</head>\s*<body[^>]*>", page)
    if not (head and body):
        raise BenchError("Allure wrote a page that hil does not know. Take it off the PATH.")
    style, script = (
        files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("page.css", "page.js")
    )
    policy = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    )
    return "".join(
        [
            page[: head.end()],
            f"{policy}<style>{style}{chart.STYLE}</style><script>{script}</script>",
            page[head.end() : body.end()],
            own,
            page[body.end() :],
        ]
    )


def heading(
    runs: list[Run], entries: list[Entry], alarms: list[str], drifts: Drifts, changes: list[Since]
) -> str:
    """Return hil's part of the page: the verdict, the notices, the summary and the sheets."""
    units = unit_runs(runs, entries)
    coverage, gaps, total = _coverage(runs, entries)
    verdict = Verdict.worst(run.record.verdict for run in runs)
    verdict = Verdict.worst([verdict, Verdict.ERROR]) if alarms else verdict
    counts = Counter(entry.test.verdict for entry in entries)
    cut_short = alarms or not all(run.record.finished for run in runs)
    word = "incomplete" if cut_short and verdict is Verdict.ERROR else words(verdict)
    tally = [f"{name}: {counts[each]}" for each, name in CATEGORY.items() if counts[each]]
    tally.append(f"Passed: {counts[Verdict.PASS]}")
    records = [run.record for run in runs]
    watched = {"monitors": monitors_sheet(records), "exploration": exploration_sheet(records)}
    watched["repeatability"] = repeats_sheet(records)
    sheets = {
        "readings": ("Readings", readings_sheet(units)),
        "coverage": (f"Coverage: {total - gaps} of {total} requirements tested", coverage),
        **{key: sheet for key, sheet in watched.items() if sheet},
        "drift": _drift(drifts),
        "environment": ("Environment", "".join(map(_environment, reversed(runs)))),
    }
    notices = _notices(runs, alarms)
    return "".join(
        [
            f'<header id="hil"><div class="bar">{mark(verdict, word.upper())}',
            identity(runs),
            f'</div><div class="bar"><span>{" · ".join(tally)}</span><nav>',
            '<button id="hil-switch"><span>Tests</span><span>Summary</span></button>',
            *(
                f'<button popovertarget="hil-{k}">{name}</button>'
                for k, (name, _) in sheets.items()
            ),
            '</nav></div><div class="notices">',
            *(f'<p class="{kind}">{text(line)}</p>' for kind, line in notices),
            "</div>",
            summary(runs, units, changes, drifts),
            *(
                f'<section popover id="hil-{key}" '
                "onclick=\"if (event.target.closest('a')) this.hidePopover()\">"
                f'<button popovertarget="hil-{key}">Close</button><h2>{name}</h2>'
                f"{_packed(sheet)}</section>"
                for key, (name, sheet) in sheets.items()
            ),
            "</header>",
        ]
    )


def _packed(sheet: str) -> str:
    """Return a sheet, compressed if it is large. page.js unpacks it."""
    if len(sheet) < _PLAIN_SHEET:
        return sheet
    data = packed(sheet.encode())
    return f'<div data-packed="{data}">Unpacking this needs a browser of 2023 or later.</div>'


def _notices(runs: list[Run], alarms: list[str]) -> list[tuple[str, str]]:
    """Return the kind and text of each red and yellow line. Runs with the same line share it."""
    lines: dict[tuple[str, str], list[Run]] = {("alarm", line): [] for line in alarms}
    for run in reversed(runs):
        record = run.record
        cautions = [*map(str, record.breaks), *pruned_notes(run.folder)]
        cautions += [caution for station in record.stations for caution in station.cautions]
        if record.require_all and (gaps := record.gaps()):
            cautions.append(f"NOT TESTED, though required: {len(gaps)} requirements.")
        if record.defect:
            cautions.append(f"The device was given the defect {record.defect}.")
        if record.settings:
            cautions.append(f"Changed with --set: {'; '.join(record.settings)}")
        for kind, said in (("alarm", alarms_of(record)), ("caution", cautions)):
            for line in dict.fromkeys(said):
                lines.setdefault((kind, line), []).append(run)
    found = [
        (kind, line + f" ({listed(list(map(_named, held)), 2)})" * (len(runs) > 1 and bool(held)))
        for (kind, line), held in lines.items()
    ]
    found.sort(key=lambda n: (not n[1].startswith("NOT SAFE"), n[0], not n[1].startswith("BREAK")))
    # Many warnings of instruments would push the failures out of sight.
    if len(warnings := [each for each in found if each[1].startswith("WARNING: ")]) > _WARNINGS:
        more = f" And {len(warnings) - 1} more warnings, under Environment."
        found = [each for each in found if each not in warnings]
        found.append(("caution", warnings[0][1] + more))
    stations = {(s.name, s.simulated): None for run in runs for s in run.record.stations}
    if simulated := [name for name, is_simulated in stations if is_simulated]:
        which = f" This holds for {', '.join(simulated)}." * (len(simulated) < len(stations))
        found.insert(sum(kind == "alarm" for kind, _ in found), ("caution", SIMULATED + which))
    return found


def _named(run: Run) -> str:
    serials = [*dict.fromkeys(s.unit.serial for s in run.record.stations if s.unit.serial)]
    return f"{shortened(serials[0], 60)} at {run.date}" if len(serials) == 1 else run.date


def _drift(drifts: Drifts) -> tuple[str, str]:
    count = (len(drifts.found) or "none") if drifts.judged else "too few runs"
    lines = [
        f"A drift shows after {DRIFT_RUNS} runs on one station. Measurements with that many: "
        f"{drifts.judged}. With fewer: {drifts.short}.",
        *(f"Not read: {problem}" for problem in drifts.damaged),
    ]
    figures = [
        f"<figure>{chart.charts([each])[0]}<figcaption>{text(warning(each))}</figcaption></figure>"
        for each in drifts.found
    ]
    return f"Drift: {count}", "".join([*(f"<p>{text(line)}</p>" for line in lines), *figures])


def _coverage(runs: list[Run], entries: list[Entry]) -> tuple[str, int, int]:
    """The sheet, how many requirements no station tested, and how many there are."""
    stated: dict[str, dict[str, Statement]] = {}
    for suite in (each for run in runs for each in run.record.suites):
        stated.setdefault(suite.name, {}).update(suite.requirements)
    found: dict[tuple[str, str, str], list[Entry]] = {}
    for entry in entries:
        for key in entry.test.requirements:
            found.setdefault((entry.test.suite, key, _place(entry)), []).append(entry)
    tested = {
        key[:2]
        for key, held in found.items()
        if any(each.test.verdict in (Verdict.PASS, Verdict.FAIL) for each in held)
    }
    parts, gaps = [], 0
    for name, requirements in stated.items():
        places = sorted({place for suite, _, place in found if suite == name})
        rows = [
            (
                *map(text, (key, statement.area, statement.text)),
                *(_outcome(found.get((name, key, place), [])) for place in places),
            )
            for key, statement in requirements.items()
        ]
        gaps += sum((name, key) not in tested for key in requirements)
        headings = ("Requirement", "Area", "Text", *map(text, places))
        parts.append(f"<h3>{text(name)}</h3>{table(headings, rows)}")
    note = "<p>A requirement counts as tested once a test of it has passed or failed.</p>"
    return note + "".join(parts), gaps, sum(map(len, stated.values()))


def _outcome(entries: list[Entry]) -> str:
    if not entries:
        return mark(Verdict.NOT_TESTED, "no test in this run")
    verdict = Verdict.worst(entry.test.verdict for entry in entries)
    worst = next(entry for entry in entries if entry.test.verdict is verdict)
    label = words(verdict) + " in an earlier run" * worst.earlier
    return f'<a href="{worst.link}">{mark(verdict, label)}</a>'


def _environment(run: Run) -> str:
    rows = [map(text, fact) for fact in environment(run.record).items()]
    verdict = mark(run.record.verdict, run_words(run.record))
    return f"<h3>Run {text(run.folder.resolve().name)} {verdict}</h3>{table((), rows)}"


def _place(entry: Entry) -> str:
    return entry.station.name + " (simulated)" * entry.station.simulated
