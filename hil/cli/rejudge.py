"""`hil rejudge`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer


def rejudge(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    specs: Annotated[
        list[Path], typer.Option("--spec", metavar="FILE", help="New limits. One for each suite.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> int:
    """Judge a run's stored measurements against new limits, with no bench. The run is not changed.

    The exit codes are those of hil run.
    """
    from rich.text import Text

    from hil.cli.output import show
    from hil.results.folder import adapter, load_run
    from hil.results.pruned import pruned_notes
    from hil.results.record import RunRecord
    from hil.results.rejudge import NOT_REPLAYED, judge_again
    from hil.results.table import summary
    from hil.results.text import printable
    from hil.spec import load_spec

    found = judge_again(load_run(run), [load_spec(path) for path in specs])
    pruned = pruned_notes(run.parent if run.is_file() else run)
    if as_json:
        told = {
            "was": found.was,
            "limits": found.limits,
            "changes": [asdict(change) for change in found.changes],
            "warnings": [*found.warnings, *pruned, NOT_REPLAYED],
        }
        record = adapter(RunRecord).dump_python(found.run, mode="json")
        print(json.dumps({**record, "rejudged": told}))
        return found.run.exit_code
    *table, last = summary(found.run)
    lines = [
        *(Text(printable(f"Limit {line}")) for line in found.limits),
        *(Text(printable(f"Changed {change}"), "bold") for change in found.changes),
        *([] if found.changes else [Text("No verdict changed.")]),
        *(Text(printable(f"WARNING: {line}"), "yellow") for line in found.warnings),
        *(Text(printable(line)) for line in pruned),
        Text(NOT_REPLAYED),
    ]
    show(*table, "", *lines, "", last)
    return found.run.exit_code
