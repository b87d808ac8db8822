"""What a user waits for: start-up, one requirement, whole suites and a qualification."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from benchmarks.figures import Figure, Took, expect, hil, medians, timed


def _help(folder: Path) -> Took:
    took, said = timed(hil("--help"), folder)
    expect("the help lists commands", "Commands:" in said, True)
    return took


def _one_requirement(folder: Path, *, report: bool) -> Took:
    command = hil("run", "wireless", "--requirement", "WL-08", "--out", folder)
    took, _ = timed(command + ["--no-report"] * (not report))
    run = json.loads((folder / "results.json").read_bytes())
    expect("verdicts", {r["id"]: r["verdict"] for r in run["requirements"]}, {"WL-08": "pass"})
    expect("there is a report", (folder / "report.html").is_file(), report)
    return took


def _plugins_of(*packages: str) -> list[str]:
    points = (point for name in packages for point in distribution(name).entry_points)
    return [point.name for point in points if point.group == "pytest11"]


def _unrelated(plugins: list[str], folder: Path) -> Took:
    (folder / "test_sum.py").write_text(
        "import sys\ndef test_sum():\n    assert 'hil' not in sys.modules\n", encoding="utf-8"
    )
    named = [f"-p{name}" for name in plugins]
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", *named]
    took, said = timed(command, folder)
    expect("the test passed", "1 passed" in said, True)
    return took


def start_up() -> Iterator[Figure]:
    took = medians({"help": _help}, 7)["help"]
    yield Figure("`hil --help`", str(took), "under 0.3 s", took.seconds < 0.3)
    sides = {
        "with plots": partial(_one_requirement, report=False),
        "with plots and the report": partial(_one_requirement, report=True),
    }
    for name, took in medians(sides, 3).items():
        yield Figure(f"One requirement (WL-08), {name}", str(took), "under 2 s", took.seconds < 2)


def plugin() -> Iterator[Figure]:
    own = _plugins_of("hil")
    sides = {
        "bare": partial(_unrelated, []),
        "hil alone": partial(_unrelated, own),
        "hil with its dependencies allure-pytest and pytest-xdist": partial(
            _unrelated, own + _plugins_of("allure-pytest", "pytest-xdist")
        ),
    }
    times = medians(sides, 11)
    bare = times.pop("bare").seconds
    for name, took in times.items():
        added = took.seconds - bare
        said = f"{added * 1e3:+.0f} ms on {bare * 1e3:.0f} ms"
        if name == "hil alone" and not own:
            said += ", which is noise: hil has no pytest entry point and is never imported"
        yield Figure(f"Added to an unrelated pytest run: {name}", said, "under 50 ms", added < 0.05)


def _whole_run(out: Path, *suites: str) -> tuple[Took, dict[str, Any]]:
    """Time a run with its report, which must pass."""
    took, _ = timed(hil("run", *suites, "--out", out))
    run = json.loads((out / "results.json").read_bytes())
    done = len(run["suites"]), run["verdict"], (out / "report.html").is_file()
    expect("suites, verdict, report", done, (len(suites) or 6, "pass", True))
    return took, run


def _megabytes(folder: Path) -> float:
    """Return the size of a folder's files. One with several hard links counts each time."""
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def suites(work: Path) -> Iterator[Figure]:
    """Once each, since they are long. One requirement goes first, to compile the modules."""
    _one_requirement(work / "warm-up", report=True)
    took, _ = _whole_run(work / "wireless", "wireless")
    yield Figure("`hil run wireless`, with its report", str(took), "under 25 s", took.seconds < 25)
    size = _megabytes(work / "wireless")
    yield Figure("Its run folder", f"{size:.1f} MB", "under 40 MB", size < 40)
    took, run = _whole_run(out := work / "all")
    plots = len(list(out.glob("captures/*.png")))
    name = f"`hil run`: {len(run['requirements'])} requirements, {plots} plots and the report"
    yield Figure(name, str(took), "under 35 s", took.seconds < 35)
    ratio = run["bench_seconds"] / took.seconds
    name = f"The same, against their bench time of {run['bench_seconds'] / 3600:.1f} h"
    yield Figure(name, f"{ratio:,.0f} times faster", "1,000 times or more", ratio >= 1000)
    size = (out / "report.html").stat().st_size / 1e6
    yield Figure("The size of that report", f"{size:.1f} MB", "under 10 MB", size < 10)


def qualification() -> Iterator[Figure]:
    """`hil qualify wireless`, which exits with 1 after an escape or a false alarm."""
    took, _ = timed(hil("qualify", "wireless"))
    yield Figure("`hil qualify wireless`", str(took), "under 3 minutes", took.seconds < 180)
