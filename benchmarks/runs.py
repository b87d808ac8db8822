"""What a user waits for: start-up, one requirement, and all the suites."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from importlib.metadata import distribution
from pathlib import Path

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


def suites(work: Path) -> Iterator[Figure]:
    """Once, since it is long. One requirement goes first, to compile the modules."""
    _one_requirement(work / "warm-up", report=True)
    out = work / "all"
    took, _ = timed(hil("run", "--no-report", "--out", out))
    run = json.loads((out / "results.json").read_bytes())
    plots = len(list(out.glob("captures/*.png")))
    expect(
        "suites, verdict, plots", (len(run["suites"]), run["verdict"], plots > 0), (6, "pass", True)
    )
    name = f"All six suites: {len(run['requirements'])} requirements, {plots} plots"
    yield Figure(name, str(took), "under 30 s", took.seconds < 30)
    ratio = run["bench_seconds"] / took.seconds
    name = f"The same, against their bench time of {run['bench_seconds'] / 3600:.1f} h"
    yield Figure(name, f"{ratio:,.0f} times faster", "1,000 times or more", ratio >= 1000)
    took, _ = timed(hil("report", out))
    size = (out / "report.html").stat().st_size
    yield Figure(f"Their report, of {size / 1e6:.0f} MB, by `hil report`", f"a further {took}")
