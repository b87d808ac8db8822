"""The trend page: one HTML file, with no script and nothing loaded from outside."""

from itertools import groupby
from pathlib import Path

from hil.errors import InputError
from hil.results.replace import unwritable, write_output
from hil.results.trend.chart import STYLE, charts, text
from hil.results.trend.control import CPK_RUNS, Study
from hil.results.trend.findings import Trend, cpk, latest, warning
from hil.results.trend.series import Measurand

_MARK = '<!doctype html>\n<html lang="en"><meta name="generator" content="hil trend">'
_HEAD = """<meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Trends</title><style>
body{font:15px/1.45 system-ui,sans-serif;color:#1f2328;
max-width:1400px;margin:1.5em auto;padding:0 1em}
h2{border-bottom:1px solid #d0d7de;margin-top:1.4em} a{color:inherit} li{margin:.2em 0}
.simulated{background:#ffe066;padding:.4em .7em;font-weight:600} small,figcaption{color:#57606a}
details{border-bottom:1px solid #eaeef2;padding:.25em 0} summary{cursor:pointer}
.charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(380px,1fr));gap:.6em 1.2em}
figure{margin:.4em 0;padding:.3em;font-size:13px} figure b{color:#1f2328}
figure.warns{background:#fff8f0;outline:1px solid #e8a15c} figure:target{outline:3px solid #bc4c00}
</style>"""
_KEY = (
    "<p><small>Red lines are the limits. Grey lines are the mean and, dashed, three sigmas either "
    "side. An orange line is a drift. Dots: red failed, yellow inconclusive, purple beyond three "
    "sigmas, grey from a test with a bench error. A dotted red bar is a run with no valid value. "
    "A black upright line is a change of unit, and a dashed green one a change of firmware alone. "
    f"Cpk needs {CPK_RUNS} runs. Dates are in UTC.</small></p>"
)
_SIMULATED = '<p class="simulated">Series marked SIMULATED say nothing about a real device.</p>'


def check_target(path: Path) -> None:
    """Refuse a file that is anything but an earlier trend page."""
    try:
        with path.open("rb") as file:
            ours = file.read(len(_MARK)) == _MARK.encode()
    except FileNotFoundError:
        return
    except OSError as error:
        raise unwritable(path, error) from None
    if not ours:
        raise InputError(f"{path}: is no trend page, so it is not overwritten. Give another --out.")


def write_page(trend: Trend, path: Path) -> None:
    """Write the trend page.

    Raises InputError if that fails, or would overwrite another kind of file.
    """
    check_target(path)
    write_output(path, page(trend).encode())


def page(trend: Trend) -> str:
    """Return the trend page's HTML."""
    anchors = {id(each.series): f"s{number}" for number, each in enumerate(trend.studies)}
    groups: dict[tuple[str, Measurand], list[Study]] = {}
    for each in [*trend.warnings, *trend.studies]:
        groups[each.series.source.kind, each.series.what] = []
    for each in trend.studies:
        groups[each.series.source.kind, each.series.what].append(each)
    parts = [_MARK, _HEAD, f"<style>{STYLE}</style><h1>Trends</h1>"]
    parts += [_SIMULATED * trend.simulated, f"<p>{trend.totals}.</p>"]
    warnings = [
        f'<a href="#{anchors[id(s.series)]}">{text(warning(s))}</a>' for s in trend.warnings
    ]
    for heading, items in (
        ("Warnings", warnings),
        ("Damaged runs", [text(line) for line in trend.damaged]),
        ("Notes", [text(line) for line in trend.notes]),
    ):
        if items:
            parts += [f"<h2>{heading}</h2><ul>", *(f"<li>{item}</li>" for item in items), "</ul>"]
    parts.append(_KEY)

    def section(key: tuple[str, Measurand]) -> tuple[bool, str, str]:
        quiet = not any(each.warns for each in groups[key])
        return quiet, key[0], key[1].suite if quiet else "With warnings"

    for (quiet, kind, heading), keys in groupby(sorted(groups, key=section), section):
        parts.append(f"<h2>{text(heading)} ({text(_with_simulated_in_capitals(kind))})</h2>")
        parts += [_measurement(groups[key], anchors, shown=not quiet) for key in keys]
    return "\n".join([*parts, "</html>\n"])


def _with_simulated_in_capitals(kind: str) -> str:
    return kind.replace("simulated", "SIMULATED", 1) if kind.startswith("simulated") else kind


def _measurement(studies: list[Study], anchors: dict[int, str], *, shown: bool) -> str:
    newest = max(studies, key=lambda each: float(each.series.times[-1]))
    indices = [each.cpk for each in studies if each.cpk is not None]
    about = newest.limit_text + (f" · lowest Cpk {min(indices):.2f}" if indices else "")
    figures = []
    for each, chart in zip(studies, charts(studies), strict=True):
        source, runs = each.series.source, len(each.series.times)
        facts = [f"{runs} run{'s' * (runs != 1)}", f"last {latest(each)}", f"Cpk {cpk(each)}"]
        facts[2:2] = [str(unit)] if (unit := each.series.units[each.series.tested[-1]]) else []
        caption = " · ".join(["SIMULATED"] * source.simulated + facts + each.notes)
        figures.append(
            f'<figure id="{anchors[id(each.series)]}" class="{"warns" * each.warns}"><figcaption>'
            f"<b>{text(source.station)}</b> {text(caption)}</figcaption>{chart}</figure>"
        )
    return (
        f"<details{' open' * shown}><summary><b>{text(newest.series.what.label)}</b> "
        f"<small>{text(about)}</small></summary>"
        f'<div class="charts">{"".join(figures)}</div></details>'
    )
