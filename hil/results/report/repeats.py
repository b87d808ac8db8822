"""The report's sheet on the repetitions of a run with `--repeat`."""

from hil.results.record import RunRecord
from hil.results.report.markup import table, text
from hil.results.spread_table import HEADINGS, NOTE, failed_repetitions, spread_rows


def repeats_sheet(runs: list[RunRecord]) -> tuple[str, str] | None:
    """Return the title and the HTML of the sheet with each measurement's spread and capability."""
    parts = []
    for run in (run for run in reversed(runs) if run.repeat > 1):
        units = "; ".join(dict.fromkeys(str(each.unit) for each in run.stations if each.unit))
        title = ", ".join(filter(None, [f"{run.repeat} repetitions", run.started, units]))
        parts.append(f"<h3>{text(title)}</h3>")
        parts += [f"<p><b>{text(line)}</b></p>" for line in failed_repetitions(run)]
        parts.append(table(HEADINGS, (map(text, row) for row in spread_rows(run))))
    return ("Repeatability", f"{''.join(parts)}<p>{NOTE}</p>") if parts else None
