"""`hil compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hil.results.compare.stations import Comparison
    from hil.results.report.runs import Run

_VALUES, _FINDINGS = 10, 30  # The JSON has them all.


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="A run's folder.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The run to compare with it.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> int:
    """Show what changed from one run to another: verdicts, values, unit, spec and instruments.

    Exit code: 0 compared, whatever changed; 4 a run could not be read.
    """
    from hil.results.compare import summary
    from hil.results.compare.stations import compare_runs

    runs = [_read(before), _read(after)]
    found = compare_runs(runs[0].record, runs[1].record)
    if as_json:
        print(json.dumps(summary.as_json([(run.folder, run.record) for run in runs], found)))
    else:
        _print_runs(*runs)
        for each in found:
            _print_changes(each)
    return 0


def _read(path: Path) -> "Run":
    from hil.errors import InputError
    from hil.results.report.runs import read_run, run_folders
    from hil.results.text import printable

    try:
        folders = run_folders(path) or [path]
        if len(folders) > 1:
            raise InputError(
                f"{path}: holds {len(folders)} runs. Give one of them, such as {folders[-1]}."
            )
        return read_run(folders[0])
    except OSError as error:
        raise InputError(printable(f"{path}: cannot be read ({error.strerror}).")) from None
    except InputError as error:
        raise InputError(printable(str(error))) from None


def _say(line: str, style: str = "") -> None:
    from rich.text import Text

    from hil.cli.output import show
    from hil.results.text import printable

    show(Text(printable(line.replace("\n", "; ")), style))


def _print_runs(before: "Run", after: "Run") -> None:
    from hil.results.compare.summary import alarms, findings
    from hil.results.compare.words import run_words, verdict_words
    from hil.results.pruned import pruned_notes
    from hil.results.table import SIMULATED
    from hil.results.text import shortened

    for name, run in (("Before:", before), ("After: ", after)):
        record = run.record
        units = dict.fromkeys(str(each.unit) for each in record.stations if each.unit)
        facts = [str(run.folder), run.date, "; ".join(units)]
        facts.append(record.operator and f"by {record.operator}")
        verdict = run_words(record).upper()
        _say(f"{name} {verdict}, {', '.join(filter(None, facts))}", "bold")
        for line in alarms(record):
            _say(f"        {line}", "bold red")
        waivers = [line for station in record.stations for line in station.waivers]
        notes = [*map(str, record.breaks), *waivers, *pruned_notes(run.folder)]
        for line in [*notes, *[SIMULATED] * record.simulated]:
            _say(f"        {line}", "yellow")
    if after.time < before.time:
        _say("The second run is the older one.", "yellow")
    if troubled := findings(after.record):
        _say("")
        _say("Did not pass in the second run:", "bold")
    for test in troubled[:_FINDINGS]:
        where = f"{', '.join(test.requirements) or 'Walk'} on {test.station}"
        _say(f"{verdict_words(test.verdict).upper()} {where}: {shortened(test.message, 300)}")
    if len(troubled) > _FINDINGS:
        _say(f"and {len(troubled) - _FINDINGS} more, which --json lists")


def _print_changes(found: "Comparison") -> None:
    from hil.cli.output import show_table
    from hil.results.compare.words import parts, verdict_words
    from hil.spec import Verdict

    names = dict.fromkeys(each.name for each in (found.before, found.after) if each)
    alone = "" if found.before and found.after else ", which has no counterpart in the other run"
    _say("")
    _say(f"Station {' -> '.join(names)}{alone}", "bold")
    for part in parts(found, _VALUES):
        if part.rows:
            rows = [
                [verdict_words(c) if isinstance(c, Verdict) else c.replace("\n", " ") for c in row]
                for row in part.rows
            ]
            show_table(part.headings, rows)
        for note in part.notes:
            _say(note)
