"""`hil report`, and the report that ends `hil run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

_REPORT = "report.html"


def report(
    paths: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Run folders, or folders that hold them.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Default: report.html in the run's folder, or here for several."
        ),
    ] = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Read earlier nights from this file, and add these."),
    ] = None,
    trend: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder of earlier runs, in which to look for drift."),
    ] = None,
    pdf: Annotated[
        bool, typer.Option("--pdf", help="Write each run's test record, record.pdf, and no HTML.")
    ] = False,
) -> int:
    """Build the Allure report of one run or several, as one HTML file, or a test record as PDF.

    Exit code: 0 built, whatever the verdicts; 4 no run could be read; 10 Allure could not be run.
    """
    from hil.errors import InputError

    if pdf:
        from hil.cli.pdf import write_records

        if history or trend:
            raise InputError("--pdf: a test record is of one run. Leave out --history and --trend.")
        return write_records(paths, out)
    from hil.results.report.build import build_report
    from hil.results.report.runs import read_runs
    from hil.results.text import printable

    if out and out.suffix.lower() == ".pdf":
        raise InputError(f"--out {out}: add --pdf for a test record, or give an .html name.")
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: the report is one page. Give a name that ends in .html.")
    if trend and not trend.is_dir():
        raise InputError(f"--trend {trend}: there is no such folder. Give one that holds runs.")
    try:
        runs, damaged = read_runs(paths)
        if not runs:
            raise InputError(printable("\n".join(damaged)))
        for problem in damaged:
            _say(f"Left out: {problem}")
        out = out or (runs[0].folder if len(runs) == 1 and not damaged else Path()) / _REPORT
        build_report(runs, out, _say, history, damaged, [trend] if trend else [])
    except OSError as error:
        where = error.filename or "The temporary folder"
        raise InputError(f"{where}: {error.strerror}. Check its rights and free space.") from None
    print(printable(f"Report: {out}"))
    return 0


def report_after_run(folder: Path) -> None:
    """Build a run's report. An error is only printed, so that the run's exit code is unchanged."""
    from hil.results.text import printable

    try:
        from hil.results.report.build import build_report
        from hil.results.report.runs import read_run

        build_report([read_run(folder)], folder / _REPORT, _say)
        said = f"Report: {folder / _REPORT}"
    except Exception as error:
        said = f"No report: {error}\nThe results stand. To build it later: hil report {folder}"
    print(printable(said))


def _say(text: str) -> None:
    from hil.results.text import printable

    sys.stdout.flush()
    print(printable(text), file=sys.stderr, flush=True)
