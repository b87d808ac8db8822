"""`hil inspect` on large text tables, against pandas.read_csv, each as a whole process."""

import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.figures import ROOT, Figure, NotDone, expect, hil, timed

ROWS = 5_000_000
_REPEATS = 3
_PANDAS = """
import json, sys, pandas
table = pandas.read_csv(sys.argv[1], **json.loads(sys.argv[2]))
print(json.dumps([len(table), float(table["Voltage (V)"].iloc[-1])]))
"""


@dataclass(frozen=True)
class Layout:
    """How one table is written, and the options that pandas needs for it. hil gets none."""

    pandas: dict[str, Any] = field(default_factory=dict)
    polars: dict[str, Any] = field(default_factory=dict)
    times: str = "even"
    beside: str = ""
    header: bytes = b""
    footer: bytes = b""


LAYOUTS = {
    "plain CSV": Layout(),
    "tabs and CR LF": Layout({"sep": "\t"}, {"separator": "\t", "line_terminator": "\r\n"}),
    "semicolons and decimal commas": Layout(
        {"sep": ";", "decimal": ","}, {"separator": ";", "decimal_comma": True}
    ),
    "a header and a footer": Layout(
        {"skiprows": 3, "nrows": ROWS},
        header=b"Model,Logger 9\nOperator,Lab\n\n",
        footer=b"\nEnd of data\n",
    ),
    "a column of words": Layout(beside="State"),
    "a column of dates": Layout(beside="Date"),
    "uneven times": Layout(times="uneven"),
    "ISO stamps as the times": Layout({"parse_dates": [0], "date_format": "ISO8601"}, times="ISO"),
}


def write(path: Path, layout: Layout) -> None:
    """Write a table of times, voltages and currents."""
    import numpy as np
    import polars as pl

    chance = np.random.default_rng(17)
    steps = chance.integers(2, 19, ROWS) if layout.times == "uneven" else np.full(ROWS, 10)
    milliseconds = np.cumsum(steps)
    stamps = pl.Series(np.datetime64("2025-03-14T08:00", "ms") + milliseconds)
    table = {
        **({"Time": stamps} if layout.times == "ISO" else {"Time (s)": milliseconds / 1000}),
        "Voltage (V)": np.append(chance.normal(3.7, 0.1, ROWS - 1), 4.2),
        "Current (A)": chance.normal(0, 0.5, ROWS),
    }
    if layout.beside == "State":
        table["State"] = pl.Series(["Charge", "Rest", "Discharge"]).gather(np.arange(ROWS) >> 21)
    elif layout.beside == "Date":
        table["Date"] = stamps.dt.to_string("%F %T")
    with path.open("wb", buffering=0) as file:
        file.write(layout.header)
        pl.DataFrame(table).write_csv(file, float_precision=6, **layout.polars)
        file.write(layout.footer)


def _measured(command: Sequence[object]) -> tuple[tuple[float, float, float], str]:
    """Run a process. Return its seconds, CPU seconds and peak MiB, and what it prints."""
    if sys.platform == "win32":
        took, said = timed(command)
        return (took.seconds, 0, 0), said
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), cwd=ROOT, stdout=subprocess.PIPE) as process:
        said = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise NotDone(f"`{' '.join(map(str, command))}` failed")
    peak = used.ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))
    return (time.perf_counter() - began, used.ru_utime + used.ru_stime, peak), said.decode()


def _compare(path: Path, layout: Layout, repeats: int) -> list[list[float]]:
    """Return the medians for hil and for pandas, which take turns."""
    ours, theirs = [], []
    for _ in range(repeats):
        cost, found = _measured(hil("inspect", path))
        last = re.findall(r"^Voltage\W+V\W+[\d.]+\W+([\d.]+)", found, re.MULTILINE)
        expect("hil's reading", [found.split()[0], *last], [f"{ROWS:,}", "4.2"])
        ours.append(cost)
        cost, found = _measured([sys.executable, "-c", _PANDAS, path, json.dumps(layout.pandas)])
        expect("pandas's reading", json.loads(found), [ROWS, 4.2])
        theirs.append(cost)
    return [list(map(statistics.median, zip(*side, strict=True))) for side in (ours, theirs)]


def figures(work: Path) -> Iterator[Figure]:
    """Yield the time and the memory for each layout."""
    if not find_spec("pandas"):
        yield Figure("Large tables", "skipped: pandas is not installed")
        return
    path = work / "table.csv"
    for index, (name, layout) in enumerate(LAYOUTS.items()):
        # In a new process, since a child's peak memory starts from its parent's.
        timed([sys.executable, "-m", "benchmarks.tables", path, name])
        if not index:
            _compare(path, layout, 1)  # This compiles the modules of both sides.
        ours, theirs = _compare(path, layout, _REPEATS)
        said = "{:.2f} s (CPU {:.2f} s), {:.0f} MiB".format
        yield Figure(
            f"`hil inspect` on {ROWS:,} rows, {path.stat().st_size >> 20} MiB: {name}",
            f"{said(*ours)}; pandas {said(*theirs)}",
            "faster than pandas.read_csv",
            ours[0] < theirs[0],
        )
    path.unlink()


if __name__ == "__main__":
    write(Path(sys.argv[1]), LAYOUTS[sys.argv[2]])
