"""The files of the curves that a test records."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hil.errors import BenchError
from hil.plugin.evidence import file_stem
from hil.plugin.plan import Job
from hil.results.curve.columns import Column
from hil.results.curve.file import write_curve
from hil.results.recorded import RecordedCurve
from hil.results.text import file_name


class CurveFiles:
    """Writes one test's curves into the run folder: the points at once, and the plots later.

    Args:
        job: The test.
        folder: The run folder.
        send: Called with each file of points, once it is complete.
    """

    def __init__(self, job: Job, folder: Path, send: Callable[[Path], None] | None) -> None:
        self._job, self._folder, self._send = job, folder, send
        self._numbers = itertools.count(1)

    def with_data(self, curve: RecordedCurve, columns: list[Column]) -> RecordedCurve:
        """Write a curve's points, and return it with their path. Raises BenchError if it cannot."""
        for number in self._numbers:  # A worker that died may have left files of this test.
            name = f"curves/{file_stem(self._job)}-{number}-{file_name(curve.name, 24)}.csv"
            if not (path := self._folder / name).exists():
                break
        try:
            write_curve(columns, path)
        except OSError as error:
            raise BenchError(f"{path}: cannot be written ({error.strerror})") from None
        if self._send:
            self._send(path)
        return replace(curve, data=name)

    def with_plot(self, curve: RecordedCurve) -> RecordedCurve:
        """Draw a curve unless it has a plot, and return it with the plot's path."""
        from hil.results.curve.plot import plot_curve

        if curve.plot:
            return curve
        plot, title = curve.data.removesuffix(".csv") + ".png", f"{self._job.label}: {curve.label}"
        data, simulated = self._folder / curve.data, self._job.station.simulated
        plot_curve(curve, title, data, self._folder / plot, simulated=simulated)
        return replace(curve, plot=plot)
