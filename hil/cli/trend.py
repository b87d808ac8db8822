"""`hil trend`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hil.results.trend.findings import Trend

_LINES, _ROWS = 30, 20  # The page and the JSON have them all.


def trend(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUNS...", help="Runs, or folders that hold them.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page of charts.")] = Path(
        "trend.html"
    ),
    pool_altered: Annotated[
        bool,
        typer.Option("--pool-altered", help="Count runs with --defect or --set as ordinary ones."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> int:
    """Chart each measurement across nights and stations, and warn of any that drifts."""
    from hil.results.trend import findings, page

    page.check_target(out)
    found = findings.read_trend(runs, pool_altered=pool_altered)
    page.write_page(found, out)
    if as_json:
        print(json.dumps({**findings.as_json(found), "page": str(out)}))
    else:
        _print(found, out)
    return 0


def _print(found: "Trend", out: Path) -> None:
    from rich.text import Text

    from hil.cli.output import show, show_table
    from hil.results.text import printable
    from hil.results.trend.findings import cpk, latest, warning

    def say(lines: list[str], style: str = "", most: int | None = _LINES) -> None:
        if most and len(lines) > most:
            lines = [*lines[:most], f"and {len(lines) - most} more, on the page"]
        if lines:
            show(*(Text(printable(line), style) for line in lines))

    say([warning(each) for each in found.warnings], "bold yellow")
    say([f"DAMAGED {line}" for line in found.damaged], "magenta", None)
    say(found.notes)
    ranked = sorted(
        found.studies,
        key=lambda s: (not s.warns, s.series.source[:2], s.cpk is None, s.cpk or 0),
    )
    rows = [
        (
            each.series.what.label,
            f"{each.series.source.station} ({each.series.source.kind})",
            *(str(len(each.series.times)), latest(each), each.limit_text, cpk(each)),
        )
        for each in ranked[:_ROWS]
    ]
    if rows:
        show_table(("Measurement", "Station", "Runs", "Last", "Limit", "Cpk"), rows)
    if len(ranked) > _ROWS:
        say([f"and {len(ranked) - _ROWS} more, on the page. Warnings and low Cpk come first."])
    if found.simulated:
        say(["SIMULATED series say nothing about a real device."], "bold black on yellow")
    say([f"{found.totals}.", f"Charts: {out}"])
