"""`hil init`, and the nightly templates that it writes: linted, and their shell lines run."""

import hashlib
import json
import os
import re
import runpy
import shutil
import signal
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path
from string import Template

import pytest
from ruamel.yaml import YAML

from hil.cli.init import init
from hil.errors import InputError
from tests.command import ROOT, environment, project, python

FILES = {"github": ".github/workflows/nightly.yml", "gitlab": ".gitlab-ci.yml"}
TOOLS = Path(sys.executable).parent
TEMPLATES = ROOT / "hil" / "cli" / "templates"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="runs the Linux jobs' lines")

SUITE = """
import os, time

@requirement("T-01")
def test_level(spec, check):
    if os.environ["LEVEL"] == "dead":
        raise BenchError("smu: no answer <b>at all</b>")
    if os.environ["LEVEL"] == "slow":
        os.write(int(os.environ["STARTED"]), b"!")
        time.sleep(60)
    check(spec.level, Reading(float(os.environ["LEVEL"]), 0.001, "V"))
"""
HOOK = """
import os

def pytest_hil_flash(bench, config):
    if build := os.environ.get("FIRMWARE_FILE"):
        print("flashed", open(build, encoding="utf-8").read())
"""
AWKWARD = "-2.0 $(touch oops) `touch oops` \"'; <b>%PATH%"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    init(folder)
    return folder


def load(folder, service):
    return YAML(typ="safe").load(folder / FILES[service])


def test_a_repository_keeps_its_own_readme_and_ci(tmp_path, capsys):
    own = ["README.md", ".gitignore", ".gitlab-ci.yml"]
    for name in own:
        (tmp_path / name).write_bytes(b"mine")
    init(tmp_path)
    assert {(tmp_path / name).read_bytes() for name in own} == {b"mine"}
    assert capsys.readouterr().out.count("Kept your") == 3
    assert (tmp_path / FILES["github"]).is_file()


def test_another_script_of_the_same_name_stops_it(tmp_path):
    (tmp_path / "ci").mkdir()
    (tmp_path / "ci" / "nightly.py").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"nightly\.py exists already"):
        init(tmp_path)
    assert [path.name for path in tmp_path.rglob("*")] == ["ci", "nightly.py"]


def test_the_readme_names_only_paths_that_were_written(written):
    rows = re.findall(r"^\| (`.*?) \|", (written / "README.md").read_text("utf-8"), re.MULTILINE)
    paths = re.findall(r"`(.*?)`", " ".join(rows))
    assert [path for path in paths if not (written / path).exists()] == ["runs/"]


def test_the_templates_are_in_the_wheel_and_the_source_archive(tmp_path):
    outcome = python("-m", "hatchling", "build", "-d", tmp_path, cwd=ROOT)
    assert outcome.code == 0, outcome.text
    wanted = {f"hil/cli/templates/{path.name}" for path in TEMPLATES.iterdir() if path.is_file()}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert wanted <= set(wheel.namelist())
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as source:
        assert wanted <= {name.partition("/")[2] for name in source.getnames()}


def broken_copy(path, old, new, folder):
    copy = folder / "broken.yml"
    copy.write_text(path.read_text("utf-8").replace(old, new), encoding="utf-8")
    return copy


@pytest.mark.parametrize(
    ("service", "schema", "key"),
    [
        ("github", "github-workflows", "timeout-minutes:"),
        ("gitlab", "gitlab-ci", "resource_group:"),
    ],
)
def test_the_schema_accepts_the_template_and_no_broken_copy(
    written, tmp_path, service, schema, key
):
    good = written / FILES[service]
    bad = broken_copy(good, key, f"x{key}", tmp_path)
    options = ["--builtin-schema", f"vendor.{schema}", "--output-format", "json"]
    outcome = python("-m", "check_jsonschema", *options, good, bad, cwd=tmp_path)
    found = json.loads(outcome.text)
    assert not found["parse_errors"]
    assert {error["filename"] for error in found["errors"]} == {str(bad)}, outcome.text


def test_github_guards_the_bench(written):
    workflow = load(written, "github")
    bench = workflow["jobs"]["bench"]
    assert set(workflow["on"]) == {"schedule", "workflow_dispatch"}
    assert bench["strategy"]["fail-fast"] is bench["concurrency"]["cancel-in-progress"] is False
    assert re.findall(r"{{ (.*?) }}", bench["concurrency"]["group"]) == ["matrix.station"]
    assert bench["timeout-minutes"] > 12.5 * 60
    last = max(n for n, step in enumerate(bench["steps"]) if "hil run" in step.get("run", ""))
    after = bench["steps"][last + 1 :]
    assert all(step["if"].startswith("always()") for step in after)
    assert ["hil safe" in step.get("run", "") for step in after] == [True, True, *[False] * 4]
    scripts = [step.get("run", "") for job in workflow["jobs"].values() for step in job["steps"]]
    assert not re.search(r"\$\{\{|pip", "".join(scripts))
    used = [s["uses"] for job in workflow["jobs"].values() for s in job["steps"] if "uses" in s]
    assert all(re.fullmatch(r"actions/[\w-]+@[0-9a-f]{40}", each) for each in used)


def test_gitlab_guards_the_bench(written):
    pipeline = load(written, "gitlab")
    bench = pipeline[".bench"]
    assert (bench["interruptible"], bench["artifacts"]["when"]) == (False, "always")
    assert bench["resource_group"].endswith("$STATION")

    def minutes(text):
        return sum(int(n) * {"h": 60, "m": 1}[unit] for n, unit in re.findall(r"(\d+)(.)", text))

    script, after = (bench["variables"][f"RUNNER_{k}_TIMEOUT"] for k in ("SCRIPT", "AFTER_SCRIPT"))
    assert 12.5 * 60 < minutes(script) < minutes(bench["timeout"]) - minutes(after)


@pytest.mark.parametrize("service", FILES)
def test_windows_is_given_the_commands_that_linux_is(written, service):
    text = (written / FILES[service]).read_text("utf-8")
    windows = re.findall(r"\.venv/Scripts/hil (.*)", text)
    linux = re.findall(r"\.venv/bin/hil ((?:run|safe|report .\$RUN.) .*)", text)
    assert len(linux) == 3
    assert windows == [line.replace("$", "$env:") for line in linux]


@pytest.mark.parametrize("source", ["", "hil", "hil==0.1.0", "--pre hil", "missing.whl"])
def test_hil_is_never_installed_by_name(written, source):
    outcome = python("ci/nightly.py", "install", cwd=written, HIL_SOURCE=source, PIP_NO_INDEX="1")
    assert (outcome.code, outcome.text[:13]) == (1, "HIL_SOURCE is")
    assert not (written / ".venv").exists()


def test_a_url_or_a_path_becomes_a_direct_reference(written, tmp_path):
    requirement = runpy.run_path(str(written / "ci" / "nightly.py"))["requirement"]
    git, web = "git+https://example.invalid/hil.git", "https://example.invalid/hil.whl"
    empty = hashlib.sha256().hexdigest()
    for url in (f"{git}@{'5e' * 20}", f"{web}#sha256={empty}"):
        assert requirement(url) == f"hil @ {url}"
    (wheel := tmp_path / "hil.whl").touch()
    assert requirement(str(wheel)) == f"hil @ {wheel.resolve().as_uri()}#sha256={empty}"
    for moving in (git, f"{git}@v1", f"{git}@main", web, str(tmp_path)):
        with pytest.raises(SystemExit, match="can change overnight"):
            requirement(moving)


class Runner:
    """Runs a template's lines as a Linux runner would, with this environment for its .venv."""

    def __init__(self, written, service, home):
        self.home, self.folder = home, project(home / f"{service} checkout", SUITE)
        shutil.copytree(written / "ci", self.folder / "ci")
        (self.folder / ".venv").symlink_to(TOOLS.parent)
        stations = self.folder / "stations"
        shutil.copy(stations / "sim" / "demo.toml", stations / "bench-1.toml")
        with (self.folder / "conftest.py").open("a", encoding="utf-8") as file:
            file.write(HOOK)
        template = load(written, service)
        if service == "github":
            jobs = template["jobs"]
            self.variables = template["env"] | jobs["bench"]["env"] | jobs["report"]["env"]
            self.bench, self.report = (
                [
                    step["run"]
                    for step in jobs[name]["steps"]
                    if "run" in step and not re.search("Clean|Install|Windows", step["name"])
                ]
                for name in ("bench", "report")
            )
        else:
            self.variables = template[".bench"]["variables"] | template["report"]["variables"]
            self.variables["ON_DRIFT"] = template["variables"]["ON_DRIFT"]["value"]
            self.bench, self.report = (
                ["\n".join(template[name][part]) for part in ("script", "after_script")]
                for name in (".linux", "report")
            )

    def start(self, script, night, keep=(), **changes):
        given = {
            **dict.fromkeys(["STATION", "matrix_station"], "bench-1"),
            **dict.fromkeys(["CI_JOB_ID", "github_run_id"], night),
            **dict.fromkeys(["CI_PIPELINE_IID", "github_run_number"], night),
            **dict.fromkeys(["CI_PROJECT_PATH", "github_repository"], "lab/chargers"),
            "github_run_attempt": 1,
            "matrix_serial": "",
        }
        variables = {
            key: Template(re.sub(r"{{ (\w+)\.(\w+) }}", r"{\1_\2}", value)).substitute(given)
            for key, value in self.variables.items()
            if not key.startswith("FIRMWARE")  # These are the run's inputs.
        }
        variables |= {"STATION": "bench-1", "PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}"}
        # The archive is led out of the real home folder, whose caches the report still needs.
        archive = self.home / variables["ARCHIVE"]
        variables["ARCHIVE"] = os.path.relpath(archive, Path.home().resolve())
        page = str(self.home / f"summary-{night}")
        # From a file, as runners do: `bash -c` would exec its last command unasked.
        (self.home / "step.sh").write_text(script + "\n", encoding="utf-8")
        return subprocess.Popen(
            ["bash", "-e", self.home / "step.sh"],
            cwd=self.folder,
            env=environment(**variables | changes, GITHUB_STEP_SUMMARY=page),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            pass_fds=keep,
        )

    def steps(self, scripts, night, **changes):
        codes, text = [], ""
        for script in scripts:
            process = self.start(script, night, **changes)
            text += process.communicate()[0]
            codes.append(process.returncode)
        return codes, text


@on_linux
def test_two_red_nights_say_why_and_share_a_history(written, tmp_path):
    """A night on each service, each from a clean checkout, so that only the archive remembers."""
    nights = [("github", "dead", 10, "inconclusive: 1"), ("gitlab", "3.0", 1, "device failure: 1")]
    archive, history = tmp_path / "hil-archive" / "lab" / "chargers", []
    for night, (service, level, code, says) in enumerate(nights, 1):
        runner = Runner(written, service, tmp_path)
        (runner.folder / "firmware-build").mkdir()
        (runner.folder / "firmware-build" / "a b.hex").write_bytes(b"night %d" % night)
        codes, text = runner.steps(runner.bench, night, LEVEL=level, FIRMWARE=AWKWARD, SERIAL="S 7")
        assert (codes[0], set(codes[1:])) == (code, {0}), text
        assert "smu: safe" in text
        assert says in text
        assert f"Unit S 7, firmware {AWKWARD} (SIMULATED)" in text
        assert f"a b.hex, SHA-256 {hashlib.sha256(b'night %d' % night).hexdigest()}" in text
        [log] = runner.folder.glob("runs/*/flash-*.log")
        assert f"flashed night {night}" in log.read_text("utf-8")
        assert not (runner.folder / "oops").exists()

        codes, text = runner.steps(runner.report, night)
        assert set(codes) == {0}, text
        assert {"report.html", "trends.html"} <= {p.name for p in runner.folder.glob("report/*")}
        assert len(list(archive.glob("runs/*/results.json"))) == night
        assert len(list(archive.glob("runs/*/record.pdf"))) == night
        history.append((archive / "history.jsonl").read_text("utf-8").splitlines())

    assert len(history[1]) > len(history[0]) > 0
    page = (tmp_path / "summary-1").read_text("utf-8")
    assert "T-01" in page
    assert "Unit S 7, firmware -2.0" in page
    assert "<b>" not in page
    assert "no answer &lt;b&gt;at all" in page


@on_linux
@pytest.mark.parametrize("service", FILES)
def test_a_signal_to_the_step_alone_reaches_the_run(written, tmp_path, service):
    runner = Runner(written, service, tmp_path)
    heard, started = os.pipe()
    with runner.start(runner.bench[0], 1, [started], LEVEL="slow", STARTED=str(started)) as step:
        os.close(started)
        with os.fdopen(heard, "rb") as pipe:
            assert pipe.read(1) == b"!", step.communicate()[0]
        # Both services send this one. SIGINT is ignored where the tests run in the background.
        step.send_signal(signal.SIGTERM)
        text = step.communicate()[0]
    assert step.returncode == 2, text
    [junit] = runner.folder.glob("runs/*/junit.xml")
    assert "the run did not finish" in junit.read_text("utf-8")


@pytest.mark.parametrize("chore", ["summary", "archive"])
def test_a_night_with_no_results_is_red(written, chore):
    outcome = python("ci/nightly.py", chore, cwd=written, RUN="runs/1")
    assert (outcome.code, "nothing" in outcome.text) == (1, True)
