"""The steps of the nightly jobs, the same on Linux and Windows: python ci/nightly.py STEP."""

import html
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path
from xml.etree import ElementTree

#: What each element of junit.xml means on a bench.
KINDS = {
    "failure": "device failure",
    "error": "bench error or inconclusive",
    "skipped": "not tested",
}


def requirement(source: str) -> str:
    """Return hil's source as a direct reference, so that pip never looks for hil in an index."""
    if re.fullmatch(r"(git\+)?(https|ssh|file)://\S+", source):
        return f"hil @ {source}"
    if source and os.path.exists(source):  # noqa: PTH110 (Path.exists raises on a long name)
        return f"hil @ {Path(source).resolve().as_uri()}"
    # The value is not shown, since it may hold a token.
    sys.exit(
        f"HIL_SOURCE is {'neither a URL nor a path on this PC' if source else 'not set'}. "
        "Set that secret (GitHub) or CI/CD variable (GitLab) to hil's wheel, or to its repository "
        "as git+https://HOST/PATH.git@TAG. It is not on PyPI, so a name will not do."
    )


def install() -> None:
    """Make .venv, with hil from HIL_SOURCE and whatever requirements.txt adds."""
    wanted = [requirement(os.environ.get("HIL_SOURCE", "").strip())]
    if Path("requirements.txt").is_file():
        wanted += ["-r", "requirements.txt"]
    venv.create(".venv", clear=True, with_pip=True)
    python = Path(".venv", "Scripts" if os.name == "nt" else "bin", "python")
    sys.exit(subprocess.call([python, "-m", "pip", "install", "--quiet", *wanted]))


def summary() -> None:
    """Say whether the device or the bench is at fault. On GitHub, list the JUnit cases too."""
    path = Path(os.environ["RUN"], "junit.xml")
    if not path.is_file():
        sys.exit(f"{path} is missing, so nothing was tested. The steps above say why.")
    root = ElementTree.parse(path).getroot()
    rows = []
    for case in root.iter("testcase"):
        problem = next((child for child in case if child.tag in KINDS), None)
        kind = "passed" if problem is None else KINDS[problem.tag]
        why = "" if problem is None else problem.get("message", "")
        rows.append((kind, case.get("name", ""), why))
    order = [*KINDS.values(), "passed"]
    rows.sort(key=lambda row: order.index(row[0]))
    stations = ", ".join(suite.get("name", "") for suite in root.iter("testsuite"))
    counts = ", ".join(f"{kind}: {sum(row[0] == kind for row in rows)}" for kind in order)
    print(f"Station {stations}: {counts}")
    if page := os.environ.get("GITHUB_STEP_SUMMARY"):
        cells = ("".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows)
        table = "".join(f"<tr>{row}</tr>\n" for row in cells)
        with Path(page).open("a", encoding="utf-8") as file:
            file.write(f"<h3>{_text(stations)}</h3>\n<p>{counts}</p>\n<table>\n{table}</table>\n")


def _text(words: str) -> str:
    # On one line, since a blank one would end the HTML and let Markdown in.
    return html.escape(" ".join(words.split()))


def archive() -> None:
    """Keep what `hil trend` needs of tonight's runs, in ARCHIVE under the home folder."""
    runs = [path.parent for path in Path("runs").glob("*/results.json")]
    if not runs:
        sys.exit("runs/ holds no results, so there is nothing to report. See the bench jobs.")
    for run in runs:
        kept = Path.home() / os.environ["ARCHIVE"] / run
        kept.mkdir(parents=True, exist_ok=True)
        # A run that was killed may have its last tests in its journals alone.
        for path in (run / "results.json", *run.glob("journal*.jsonl")):
            shutil.copyfile(path, kept / "copying").replace(kept / path.name)


if __name__ == "__main__":
    steps = {"install": install, "summary": summary, "archive": archive}
    if len(sys.argv) != 2 or sys.argv[1] not in steps:
        sys.exit(f"Usage: python ci/nightly.py {'|'.join(steps)}")
    steps[sys.argv[1]]()
