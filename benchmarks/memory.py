"""Memory and CPU time over a long walk: python -m benchmarks.memory [--suite NAME] [--hours N]"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.figures import ROOT, Figure, NotDone, expect, hil, timed

SUITE, HOURS = "ocv_pause", 100.0
#: Memory is flat if the last quarter of the walk takes at most this share more than the second.
#: The first quarter is left out, since caches and the instruments' buffers fill in it.
_FLAT = 0.02
#: The same for the CPU time of an hour, which varies with what the walk does.
_STEADY = 0.25
#: The most CPU seconds that a simulated hour should take.
_CPU_TARGET = 2.0


class Sample(NamedTuple):
    """One look at the running walk."""

    hours: float
    megabytes: float
    cpu_seconds: float


def walk(suite: str, hours: float, out: Path, seed: int = 0) -> list[Sample]:
    """Run a suite's walk without its tests, and sample its process. The walk must pass."""
    command = hil("run", suite, f"--explore={hours}h", f"--seed={seed}", "--out", out)
    words = [str(word) for word in (*command, "--jobs=1", "--no-report", "--", "-k", "explore")]
    samples: list[Sample] = []
    with tempfile.TemporaryFile() as said:
        with subprocess.Popen(
            words, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=said, stderr=said
        ) as run:
            while run.poll() is None:
                sample = _sample(run.pid, out)
                if sample and (not samples or sample.hours > samples[-1].hours):
                    samples.append(sample)
                time.sleep(0.2)
        said.seek(0)
        text = " ".join(said.read().decode("utf-8", "replace").split())
    results = out / "results.json"
    found = json.loads(results.read_bytes()) if results.is_file() else {}
    walks = found.get("explorations", [])
    verdicts = {each["verdict"] for each in (*walks, *found.get("monitors", []))}
    if not walks or verdicts - {"not_tested"} != {"pass"}:
        raise NotDone(f"`{' '.join(words)}` did not pass: {text[-600:]}")
    expect("the walk used its time", walks[0]["bench_seconds"] > 0.95 * 3600 * hours, True)
    return samples


def _sample(process: int, out: Path) -> Sample | None:
    """Return the walk's bench time, from its status file, and what its process has used."""
    with suppress(OSError, ValueError, IndexError):  # It has not begun yet, or has ended.
        station = json.loads((out / "status.json").read_bytes())["stations"][0]
        fields = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()
        if sys.platform == "linux" and station["test"] and int(fields[21]):
            resident = int(fields[21]) * os.sysconf("SC_PAGE_SIZE")
            cpu = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
            return Sample(station["seconds"] / 3600, resident / 1e6, cpu)
    return None


def _parts(samples: Sequence[Sample], count: int) -> list[list[Sample]]:
    """Split the samples into parts of equal bench time."""
    parts: list[list[Sample]] = [[] for _ in range(count)]
    for each in samples:
        parts[min(count - 1, int(count * each.hours / samples[-1].hours))].append(each)
    return parts


def _memory(part: Sequence[Sample]) -> float:
    return statistics.median(each.megabytes for each in part)


def _cpu_per_hour(part: Sequence[Sample]) -> float:
    return (part[-1].cpu_seconds - part[0].cpu_seconds) / (part[-1].hours - part[0].hours)


def judged(name: str, samples: Sequence[Sample]) -> Iterator[Figure]:
    """Yield whether memory and CPU time are flat. Raises NotDone if the walk is too short."""
    _, early, _, late = _parts(samples, 4)
    if min(len(early), len(late)) < 2:
        raise NotDone("the walk ended too soon to tell. Give it more hours.")
    before, after, peak = _memory(early), _memory(late), max(each.megabytes for each in samples)
    yield Figure(
        f"{name}: resident memory in its second and its last quarter",
        f"{before:.1f} and {after:.1f} MB, with a peak of {peak:.0f} MB",
        f"flat, within {_FLAT * 100:g} %",
        after <= (1 + _FLAT) * before,
    )
    before, after, whole = _cpu_per_hour(early), _cpu_per_hour(late), _cpu_per_hour(samples)
    yield Figure(
        f"{name}: CPU time of an hour in those quarters",
        f"{before:.2f} and {after:.2f} s",
        f"flat, within {_STEADY * 100:g} %",
        after <= (1 + _STEADY) * before,
    )
    said, target = f"{whole:.2f} s", f"at most {_CPU_TARGET:g} s"
    yield Figure(f"{name}: CPU time of an hour", said, target, whole <= _CPU_TARGET)


def _files(name: str, out: Path) -> Figure:
    stored = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    timed(hil("report", out))
    report = (out / "report.html").stat().st_size
    return Figure(f"{name}: run folder and report", f"{stored / 1e6:.1f} and {report / 1e6:.1f} MB")


def figures(work: Path) -> Iterator[Figure]:
    """Yield the figures of the default walk."""
    name, out = f"A walk of {HOURS:g} h of `{SUITE}`", work / "walk"
    if sys.platform == "linux":
        yield from judged(name, walk(SUITE, HOURS, out))
        yield _files(name, out)
    else:
        yield Figure(name, "skipped: this reads Linux's /proc")


def main() -> int:
    """Print memory against bench hours. Return 0 if it is flat, 1 if not, and 2 if not measured."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.memory", description=__doc__)
    parser.add_argument("--suite", default=SUITE, help="default: %(default)s")
    parser.add_argument("--hours", type=float, default=HOURS, help="default: %(default)g")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    options = parser.parse_args()
    if not 0 < options.hours < math.inf:
        parser.error("--hours must be above zero")
    if sys.platform != "linux":
        parser.error("this reads Linux's /proc")
    name = f"A walk of {options.hours:g} h of `{options.suite}`"
    with tempfile.TemporaryDirectory() as folder:
        try:
            samples = walk(options.suite, options.hours, out := Path(folder, "run"), options.seed)
            found = [*judged(name, samples), _files(name, out)]
        except NotDone as error:
            parser.exit(2, f"Not measured: {error}\n")
    print("| Bench hours | Resident MB (median) | CPU s an hour |", "|---|---|---|", sep="\n")
    for part in (part for part in _parts(samples, 10) if len(part) > 1):
        hours = f"{part[0].hours:.1f} to {part[-1].hours:.1f}"
        print(f"| {hours} | {_memory(part):.1f} | {_cpu_per_hour(part):.2f} |")
    print("", "| Figure | Target | Measured | Result |", "|---|---|---|---|", *found, sep="\n")
    return 0 if found[0].met else 1


if __name__ == "__main__":
    sys.exit(main())
