"""`hil report --pdf`, and the test record that ends `hil run --pdf`."""

import sys
from pathlib import Path

from hil.errors import InputError


def write_records(paths: list[Path], out: Path | None) -> int:
    """Write the test record of each run at or under `paths`, and return the exit code.

    Raises:
        InputError: No run can be read, `out` does not fit, or a record cannot be written.
    """
    from hil.results.report.runs import read_runs
    from hil.results.text import printable

    if out and out.suffix.lower() != ".pdf":
        raise InputError(f"--out {out}: with --pdf, give a name that ends in .pdf.")
    runs, damaged = read_runs(paths)
    if not runs:
        raise InputError(printable("\n".join(damaged)))
    if out and len(runs) + len(damaged) > 1:
        raise InputError(
            f"--out {out}: a test record is of one run, and there are {len(runs) + len(damaged)}. "
            "Name one run, or leave --out out to get a record in each run's folder."
        )
    for run in runs:
        _write(run.folder, out)
    if damaged:
        raise InputError(printable("\n".join(f"No test record: {each}" for each in damaged)))
    return 0


def record_after_run(folder: Path) -> None:
    """Write a run's test record. An error is only printed, so that the exit code is unchanged."""
    from hil.results.text import printable

    try:
        _write(folder, None)
    except Exception as error:
        later = f"The results stand. To write it later: hil report {folder} --pdf"
        print(printable(f"No test record: {error}\n{later}"))


def _write(folder: Path, out: Path | None) -> None:
    from hil.results.pdf.build import RECORD, write_record
    from hil.results.text import printable

    out = out or folder / RECORD
    for warning in write_record(folder, out):
        print(printable(f"WARNING: {warning}"), file=sys.stderr)
    print(printable(f"Test record: {out}"), flush=True)
