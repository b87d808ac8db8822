"""From a run folder to its test record."""

import hashlib
import tempfile
from importlib.metadata import version
from pathlib import Path

from hil.clock import utc_now
from hil.errors import InputError
from hil.results.folder import RESULTS, load_run
from hil.results.journal import journals
from hil.results.pdf import opening, results
from hil.results.pdf.fonts import EXTRA_FONT
from hil.results.pdf.pages import Cell, Pages
from hil.results.pdf.plots import add_plots
from hil.results.pdf.words import brief, marks, outcome, time_of
from hil.results.pruned import pruned_notes
from hil.results.record import RunRecord
from hil.results.replace import read_whole, write_output
from hil.results.text import printable

RECORD = "record.pdf"


def write_record(folder: Path, out: Path) -> list[str]:
    """Write the test record of a run.

    Args:
        folder: The run folder. The run may be unfinished, or still going.
        out: The PDF file. Nothing else is written.

    Returns:
        Warnings for the user, a line each.

    Raises:
        InputError: The run cannot be read, or the file cannot be written.
    """
    folder = folder.resolve()
    run, hashes = _read(folder)
    serials = ", ".join(dict.fromkeys(s.unit.serial for s in run.stations if s.unit.serial))
    unit, started = brief(serials, 60) or "not recorded", brief(time_of(run.started), 30)
    heading = printable(f"Test record, unit {unit}, {started}")
    pages = Pages(f"{heading}. Verdict: {outcome(run)}", marks(run))
    opening.add_verdict(pages, run)
    opening.add_identity(pages, run, folder.name, hashes)
    opening.add_findings(pages, run)
    opening.add_notices(pages, run, pruned_notes(folder))
    opening.add_equipment(pages, run)
    results.add_requirements(pages, run)
    results.add_repeatability(pages, run)
    results.add_monitors(pages, run)
    add_plots(pages, run, folder)
    results.add_assumptions(pages, run)
    maker = f"hil {version('hil')}"
    _add_signatures(pages, run, hashes, maker)
    file, digest = next(iter(hashes.items()))
    data = pages.finish(heading, maker, f"{file} SHA-256 {digest}")
    write_output(out, data)
    return [
        f"{out} shows some characters as code points, such as [U+674E]. "
        f"If they are letters, set {EXTRA_FONT} to a font file that has them."
    ] * pages.fonts.spelt_out


def _read(folder: Path) -> tuple[RunRecord, dict[str, str]]:
    """Return the run, and the SHA-256 of each file that it was read from.

    It is read from a copy, so that the hashes are of the same bytes even while the run goes on.
    """
    newer = folder / f"{RESULTS}.new"
    hashes = {}
    with tempfile.TemporaryDirectory(prefix="hil-record-", ignore_cleanup_errors=True) as work:
        for path in (newer if newer.is_file() else folder / RESULTS, *journals(folder)):
            try:
                data = read_whole(path)
            except OSError as error:
                raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
            Path(work, path.name).write_bytes(data)
            hashes[path.name] = hashlib.sha256(data).hexdigest()
        try:
            run = load_run(Path(work))
        except InputError as error:
            raise InputError(str(error).replace(work, str(folder))) from None
    # The journals of a finished run are not read.
    return run, dict(list(hashes.items())[: 1 if run.finished else None])


def _add_signatures(pages: Pages, run: RunRecord, hashes: dict[str, str], maker: str) -> None:
    pages.section("Signatures", room=235 + 11 * min(len(hashes), 20))
    pages.text(f"Verdict: {outcome(run)}", size=10, bold=True)
    sources = "".join(f"\n{file}, SHA-256 {digest}" for file, digest in hashes.items())
    pages.text(f"{maker} made this record on {time_of(utc_now().isoformat())}, from:{sources}")
    if pages.fonts.spelt_out:
        pages.text("[U+...] stands for a character that cannot be shown here, by its code point.")
    pages.table((16, 32, 32, 20), ("", "Name", "Signature", "Date"))
    for role in ("Tested by", "Reviewed by", "Approved by"):
        pages.row([Cell(role, bold=True)], height=36)
    pages.row([Cell("Remarks", bold=True)], height=44)
