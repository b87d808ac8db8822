"""The plots of the tests that did not pass, in grey."""

import tempfile
from pathlib import Path

from PIL import Image

from hil.results.compare.summary import findings
from hil.results.pdf.opening import finding_name
from hil.results.pdf.pages import Pages
from hil.results.pdf.words import word
from hil.results.record import CaptureFile, RunRecord, TestRecord
from hil.results.recorded import RecordedCurve

#: Sixteen greys keep the file small. Light colours are darkened, so that they print.
_GREYS = [round((level / 255) ** 1.4 * 15) * 17 for level in range(256)]


def add_plots(pages: Pages, run: RunRecord, folder: Path) -> None:
    """Add every plot of each finding. One that cannot be read is named in its place."""
    tests = [test for test in findings(run) if test.captures or test.curves]
    if tests:
        pages.section("Plots of failures and other findings", room=330)
    for test in tests:
        sources: list[CaptureFile | RecordedCurve] = [*test.captures, *test.curves]
        for each in sources:
            title = each.title if isinstance(each, CaptureFile) else each.label
            caption = f"{finding_name(run, test)} (whole test: {word(test.verdict)}): {title}"
            caption += f" ({each.plot})" * bool(each.plot)
            try:
                if each.plot:
                    image = _grey(_inside(folder, each.plot))
                elif isinstance(each, RecordedCurve):
                    image = _drawn(each, _inside(folder, each.data), test, run)
                else:
                    raise ValueError("the run did not draw it")
            except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
                why = getattr(error, "strerror", None) or str(error).replace(str(folder), "")
                pages.text(f"{caption}\nNO PLOT: {why}.")
            else:
                pages.picture(image, caption)


def _inside(folder: Path, file: str) -> Path:
    path = (folder / file).resolve()
    if not path.is_relative_to(folder):
        raise ValueError("the file is outside the run folder")
    return path


def _grey(path: Path) -> Image.Image:
    with Image.open(path, formats=["PNG"]) as image:
        return image.convert("L").point(_GREYS)


def _drawn(curve: RecordedCurve, data: Path, test: TestRecord, run: RunRecord) -> Image.Image:
    from hil.results.curve.plot import plot_curve

    simulated = any(each.simulated for each in run.stations if each.name == test.station)
    with tempfile.TemporaryDirectory(prefix="hil-record-", ignore_cleanup_errors=True) as work:
        plot_curve(curve, curve.label, data, Path(work, "plot.png"), simulated=simulated)
        return _grey(Path(work, "plot.png"))
