"""Every benchmark, as a Markdown table. Run it from the project's root: python -m benchmarks"""

import argparse
import io
import math
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

# As the hil command does, before NumPy loads: its idle threads would count as CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks import decoder, floor, guardian, measurements, memory, qi, runs, scpi, tables, trend
from benchmarks.figures import Figure, NotDone, expect, hil, prepare_environment, timed


def _decoder() -> Iterator[Figure]:
    for name, rate in decoder.throughput().items():
        yield Figure(f"Pattern decoder: {name}", decoder.speed(rate))
    rows = decoder.sensitivity()
    losses = [row["db"] for row in rows]
    yield Figure(
        f"Pattern decoder: loss at a noise of {rows[0]['noise']} to {rows[-1]['noise']} step",
        f"{min(losses):.2f} to {max(losses):.2f} dB",
        "within 0.5 dB of the ideal receiver",
        max(losses) <= 0.5,
    )


def _stream(hours: float) -> Iterator[Figure]:
    # In a new process, so that the peak memory is the stream's own.
    _, said = timed([sys.executable, "-m", "benchmarks.decoder", "--only=stream", "--hours", hours])
    found = dict(line.split(": ") for line in said.splitlines())
    expect("packets right", found["packets right"], found["packets sent"])
    del found["hours"]
    yield from (Figure(f"A stream of {hours:g} h: {name}", value) for name, value in found.items())


def _trend(work: Path) -> Iterator[Figure]:
    timed(hil("run", "wireless", "--no-report", "--out", work / "night"))
    found = trend.speed(work / "night")
    expect("runs read", found["runs"], 3650)
    yield Figure(
        f"`hil trend` on 3,650 runs of the wireless suite, {found['series']:,} series",
        f"{found['seconds']} s (CPU {found['cpu_seconds']} s)",
    )


def _machine() -> str:
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).is_file():
        lines = info.read_text(encoding="utf-8").splitlines()
        names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
        processor = next(names, processor)
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    load = "" if sys.platform == "win32" else f", load {os.getloadavg()[0]:.1f} at the start"
    system = f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    return f"{cores} cores of {processor}, {system}{load}."


def main() -> int:
    """0 if everything was measured or skipped, even where a target was missed."""
    parts = {
        "measurements": lambda: measurements.figures(options.openhtf_python),
        "suites": lambda: runs.suites(work),
        "floor": lambda: floor.figures(work),
        "qualify": runs.qualification,
        "start-up": runs.start_up,
        "plugin": runs.plugin,
        "decoder": _decoder,
        "qi": qi.figures,
        "scpi": scpi.figures,
        "guardian": lambda: guardian.figures(work),
        "tables": lambda: tables.figures(work),
        "trend": lambda: _trend(work),
        "memory": lambda: memory.figures(work),
        "stream": lambda: _stream(options.hours),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only",
        action="append",
        choices=parts,
        help="may be repeated (default: not memory, stream)",
    )
    parser.add_argument("--hours", type=float, default=8, help="of the stream, at 1.5 GB an hour")
    parser.add_argument(
        "--openhtf-python",
        metavar="FILE",
        default=sys.executable,
        type=lambda name: str(Path(name).absolute()),
        help="an interpreter that has OpenHTF (default: this one)",
    )
    options = parser.parse_args()
    if not 0 < options.hours < math.inf:
        parser.error("--hours must be above zero")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    print(_machine(), "", "| Figure | Target | Measured | Result |", "|---|---|---|---|", sep="\n")
    broken = False
    with tempfile.TemporaryDirectory() as name:
        prepare_environment(work := Path(name))
        usual = [part for part in parts if part not in ("memory", "stream")]
        for part in dict.fromkeys(options.only or usual):
            try:
                for figure in parts[part]():
                    print(figure)
            except NotDone as error:
                print(Figure(part, "not measured: its work was not done"))
                print(f"{part}: {error}", file=sys.stderr)
                broken = True
    return int(broken)


if __name__ == "__main__":
    sys.exit(main())
