"""The steps of the nightly jobs, the same on Linux and Windows: python ci/nightly.py STEP.

Settings come from the environment, and never pass through a shell.
"""

import hashlib
import html
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import venv
from importlib.metadata import distributions
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

#: What each element of junit.xml means on a bench.
KINDS = {
    "failure": "device failure",
    "error": "bench error or inconclusive",
    "skipped": "not tested",
}
PINS = Path("ci", "constraints.txt")
PYTHON = Path(".venv", "Scripts" if os.name == "nt" else "bin", "python")
#: What .venv was made from. It is written last, so a half-made .venv is never reused.
STAMP = Path(".venv", "made-from")
#: Where a job puts the firmware build that it has downloaded.
BUILD = Path("firmware-build")
#: In the run folder: the name and the SHA-256 of the build that the flash hook was given.
BUILD_NOTE = "firmware-build.txt"
#: The exit code that .gitlab-ci.yml shows as a warning.
YELLOW = 77


def requirement(source: str) -> str:
    """Return hil's source as a direct reference, so that pip never looks for hil in an index."""
    if re.fullmatch(r"git\+(https|ssh|file)://\S+@[0-9a-f]{40}(#\S+)?", source):
        return f"hil @ {source}"
    if re.fullmatch(r"(https|file)://\S+#sha256=[0-9a-f]{64}", source):
        return f"hil @ {source}"
    if os.path.isfile(source):  # noqa: PTH113 (Path.is_file raises on a long name)
        return f"hil @ {Path(source).resolve().as_uri()}#sha256={_sha256(Path(source))}"
    # The value is not shown, since it may hold a token.
    what = "not pinned" if "://" in source else "neither a URL nor a file on this PC"
    sys.exit(
        f"HIL_SOURCE is {what if source else 'not set'}. Set that secret (GitHub) or CI/CD "
        "variable (GitLab) to git+https://HOST/PATH.git@COMMIT with all 40 digits, to the URL of "
        "hil's wheel with #sha256=HASH, or to the wheel's path. A branch, a tag or a folder can "
        "change overnight. hil is not on PyPI, so a name will not do."
    )


def install() -> None:
    """Make .venv from HIL_SOURCE, requirements.txt and the pins, unless it is that already."""
    wanted = [requirement(_setting("HIL_SOURCE")), "-c", str(PINS)]
    if not PINS.is_file():
        sys.exit(f"{PINS} is missing. Run `python ci/nightly.py pin`, and commit that file.")
    files = [PINS]
    if (more := Path("requirements.txt")).is_file():
        wanted, files = [*wanted, "-r", str(more)], [*files, more]
    facts = [*wanted, *map(_sha256, files), sys.version, sys.base_prefix, str(Path.cwd())]
    key = hashlib.sha256(json.dumps(facts).encode()).hexdigest()  # The source may hold a token.
    if STAMP.is_file() and STAMP.read_text("utf-8").split() == [key, *_installed()]:
        print("Reusing .venv, since its pins have not changed.")
    else:
        venv.create(".venv", clear=True, with_pip=True)
        if code := subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", *wanted]):
            sys.exit(f"pip ended with {code}. If hil has changed, update the pins in {PINS}.")
        STAMP.write_text("\n".join([key, *_installed()]), "utf-8")
        print("Made a new .venv.")
    pinned = {_package(line) for line in PINS.read_text("utf-8").splitlines() if "==" in line}
    if loose := [line for line in _installed() if _package(line) not in pinned]:
        _warn(f"Not pinned, so add to {PINS}: {' '.join(loose)}")


def pin() -> None:
    """Pin the packages of the Python that runs this, which must have hil."""
    lines = _versions(sys.path)
    if "hil" not in map(_package, lines):
        sys.exit(f"{sys.executable} has no hil. Use the Python that your suites pass with.")
    heading = "# The versions that the nightly jobs install, from `python ci/nightly.py pin`."
    PINS.write_text("\n".join([heading, *lines, ""]), "utf-8")
    print(f"Pinned {len(lines)} packages in {PINS}. Commit that file.")


def _installed() -> list[str]:
    folders = ("Lib/site-packages", "lib/python*/site-packages")
    return _versions([str(path) for each in folders for path in Path(".venv").glob(each)])


def _versions(path: list[str]) -> list[str]:
    # Of two copies of a package, the first on the path is the one in use.
    found = {_package(d.name): d.version for d in reversed([*distributions(path=path)])}
    return [f"{name}=={found[name]}" for name in sorted(found.keys() - {"pip", "setuptools"})]


def _package(line: str) -> str:
    return re.sub(r"[-_.]+", "-", line.partition("==")[0].strip()).lower()


def start(*command: str) -> None:
    """Run `hil run ...` with tonight's unit and firmware. The flash hook gets FIRMWARE_FILE."""
    version = _setting("FIRMWARE")
    build = _build()
    os.environ.pop("FIRMWARE_FILE", None)  # The services pass an empty one if none was given.
    if build:
        hooks = (p for each in ("conftest.py", "[!.]*/**/*.py") for p in Path().glob(each))
        if not any(p.parts[0] != "ci" and b"pytest_hil_flash" in p.read_bytes() for p in hooks):
            sys.exit(
                "A firmware build was given, but nothing would flash it. In conftest.py, define "
                'pytest_hil_flash, and let it flash os.environ["FIRMWARE_FILE"].'
            )
        if not version and (beside := build.with_name(f"{build.name}.version")).is_file():
            version = beside.read_text("utf-8-sig").strip()
        # A copy, so that a build which is replaced during the night is still the one named here.
        (folder := Path(os.environ["RUN"], "firmware")).mkdir(parents=True, exist_ok=True)
        copy = shutil.copyfile(build, folder / build.name)
        (folder.parent / BUILD_NOTE).write_text(f"{copy.name}, SHA-256 {_sha256(copy)}", "utf-8")
        os.environ["FIRMWARE_FILE"] = str(copy.resolve())
    given = {"firmware": version, "serial": _setting("SERIAL")}
    at = command.index("--") if "--" in command else len(command)
    options = [f"--{name}={text}" for name, text in given.items() if text]
    line = [str(Path(command[0])), *command[1:at], *options, *command[at:]]
    if os.name != "nt":  # hil takes this process's place, and so gets the signal of a cancel.
        os.execv(line[0], line)
    # On Windows hil gets the console's Ctrl-C too. Wait while it makes the bench safe.
    for name in ("SIGINT", "SIGBREAK"):
        signal.signal(getattr(signal, name), lambda *_: None)
    sys.exit(subprocess.call(line))


def _build() -> Path | None:
    """Return the firmware build: FIRMWARE_FILE, or else the only file that was downloaded."""
    if name := _setting("FIRMWARE_FILE"):
        for path in (BUILD / name, Path(name)):
            if os.path.isfile(path):  # noqa: PTH113
                return path
        sys.exit(_line(f"FIRMWARE_FILE: {name} is no file in {BUILD}/ or on this PC."))
    if not (BUILD.is_dir() or _setting("FIRMWARE_RUN")):
        return None
    files = [path for path in BUILD.rglob("*") if path.is_file() and path.suffix != ".version"]
    if len(files) != 1:
        sys.exit(f"{BUILD}/ holds {len(files)} files. Set FIRMWARE_FILE to the one to flash.")
    return files[0]


def summary() -> None:
    """Name unit and firmware, and count each kind of fault. On GitHub, list the cases too."""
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
    facts = [_unit(station) for station in _stations(path.parent)]
    if (note := path.with_name(BUILD_NOTE)).is_file():
        facts.append(f"Firmware build: {note.read_text('utf-8')}")
    # With no log of a flash hook, the results are of whatever firmware the unit had before.
    unflashed = note.is_file() and not any(path.parent.glob("flash-*.log"))
    facts += ["NOT FLASHED: no pytest_hil_flash ran for this station."] * unflashed
    print(*map(_line, [f"Station {stations}: {counts}", *facts]), sep="\n")
    cells = ("".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows)
    _add_to_page(
        f"<h3>{_text(stations)}</h3>",
        *(f"<p>{_text(line)}</p>" for line in [*facts, counts]),
        *("<table>", *(f"<tr>{row}</tr>" for row in cells), "</table>"),
    )
    sys.exit(int(unflashed))


def _unit(station: dict[str, Any]) -> str:
    serial, firmware = (station["unit"][part] or "unknown" for part in ("serial", "firmware"))
    return f"Unit {serial}, firmware {firmware}" + " (SIMULATED)" * bool(station["simulated"])


def _text(words: str) -> str:
    # On one line, since a blank one would end the HTML and let Markdown in.
    return html.escape(_line(words))


def archive() -> None:
    """Keep tonight's results, test records and captures, in ARCHIVE under the home folder."""
    runs = [path.parent for path in Path("runs").glob("*/results.json")]
    if not runs:
        sys.exit("runs/ holds no results, so there is nothing to report. See the bench jobs.")
    for run in runs:
        kept = Path.home() / os.environ["ARCHIVE"] / run
        kept.mkdir(parents=True, exist_ok=True)
        # A run that was killed may have its last tests in its journals alone.
        # If another program held results.json open, the final one is beside it.
        results = ("journal*.jsonl", "results.json.new", "results.json")
        names = ("captures/*", "record.pdf", BUILD_NOTE, *results)
        for path in (path for name in names for path in run.glob(name) if path.is_file()):
            (target := kept / path.relative_to(run)).parent.mkdir(exist_ok=True)
            shutil.copyfile(path, kept / "copying").replace(target)


def prune() -> None:
    """Drop from the archive the samples of passed tests that are older than KEEP_SAMPLES."""
    if not (age := _setting("KEEP_SAMPLES")):
        sys.exit("KEEP_SAMPLES is not set. Set it to an age such as 30d, or to forever.")
    kept = Path.home() / os.environ["ARCHIVE"] / "runs"
    command = [str(PYTHON), "-m", "hil", "prune", str(kept), f"--older-than={age}"]
    # The next night tries again, so this does not hide tonight's verdict behind a red job.
    if age.lower() != "forever" and subprocess.call(command):
        _warn("The archive was not fully pruned. See the lines above, and check KEEP_SAMPLES.")


def drift() -> None:
    """Turn the job ON_DRIFT (green, yellow or red) if one of tonight's units drifts."""
    colour = _setting("ON_DRIFT").lower()
    if colour not in ("green", "yellow", "red"):
        sys.exit(_line(f"ON_DRIFT is {colour or 'not set'}. Set it to green, yellow or red."))
    kept = Path.home() / os.environ["ARCHIVE"] / "runs"
    command = [
        str(PYTHON),
        "-m",
        "hil",
        "trend",
        str(kept),
        "--out",
        "report/trends.html",
        "--json",
    ]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if done.returncode:
        sys.exit("hil trend failed, so it is not known whether anything drifts.")
    # The archive also remembers stations and units that are tested no more.
    tonight = {each["name"] for run in Path("runs").glob("*/") for each in _stations(run)}
    found = [
        each["message"]
        for each in json.loads(done.stdout)["warnings"]
        if each["drift"] and each["current"] and each["station"] in tonight
    ]
    print(f"Drifts: {len(found)}")
    _add_to_page(f"<h3>Drifts: {len(found)}</h3>", *(f"<p>{_text(each)}</p>" for each in found))
    for message in found:
        if colour == "green":
            print(_line(message))
        else:
            _warn(message)
    if found and colour == "red":
        sys.exit("A measurement drifts, and ON_DRIFT is red. See trends.html.")
    if found and colour == "yellow" and os.environ.get("GITLAB_CI"):
        sys.exit(YELLOW)


def _stations(run: Path) -> list[dict[str, Any]]:
    try:
        return list(json.loads((run / "results.json").read_bytes())["stations"])
    except (OSError, ValueError, KeyError):  # `hil report` names a damaged run.
        return []


def _setting(name: str) -> str:
    return os.environ.get(name, "").strip()


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _line(words: str) -> str:
    """Return one line for the log, in which no text is a terminal's or a runner's command."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in " ".join(words.split()))
    return line.replace("##[", "## [")


def _warn(words: str) -> None:
    on_github = os.environ.get("GITHUB_ACTIONS")
    line = _line(words)
    print(f"::warning::{line.replace('%', '%25')}" if on_github else f"WARNING: {line}", flush=True)


def _add_to_page(*parts: str) -> None:
    if page := os.environ.get("GITHUB_STEP_SUMMARY"):
        with Path(page).open("a", encoding="utf-8") as file:
            file.write("".join(f"{part}\n" for part in parts))


if __name__ == "__main__":
    steps = {step.__name__: step for step in (install, pin, summary, archive, prune, drift)}
    if len(sys.argv) > 2 and sys.argv[1] == "start":
        start(*sys.argv[2:])
    elif len(sys.argv) == 2 and sys.argv[1] in steps:
        steps[sys.argv[1]]()
    else:
        sys.exit(f"Usage: python ci/nightly.py {'|'.join(steps)}|start COMMAND...")
