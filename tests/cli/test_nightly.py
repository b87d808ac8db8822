"""The steps of ci/nightly.py: its environment, the firmware build, and drift."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import venv
import zipfile
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest

from hil.cli.pins import installed_pins
from hil.results.trend.findings import as_json, read_trend
from tests.command import ROOT
from tests.results.test_trend import measuring, store, taken

SETTINGS = "FIRMWARE FIRMWARE_FILE FIRMWARE_RUN SERIAL GITHUB_ACTIONS GITLAB_CI GITHUB_STEP_SUMMARY"


@pytest.fixture
def steps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kept = {key: value for key, value in os.environ.items() if key not in SETTINGS.split()}
    monkeypatch.setattr(os, "environ", kept | {"RUN": "runs/1"})
    Path("ci").mkdir()
    script = shutil.copy(ROOT / "hil" / "cli" / "templates" / "nightly.py", "ci")
    return SimpleNamespace(**runpy.run_path(script))


def write(path, text=""):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")


def test_init_pins_hil_and_what_it_needs_at_any_depth():
    pins = installed_pins().splitlines()
    assert {f"{name}=={version(name)}" for name in ("hil", "numpy", "pluggy")} <= set(pins)
    assert not [line for line in pins if line.startswith(("playwright", "ruff"))]


def wheel(name, number, needs=""):
    path, info = Path(f"{name}-{number}-py3-none-any.whl").resolve(), f"{name}-{number}.dist-info"
    with zipfile.ZipFile(path, "w") as file:
        file.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {number}\n{needs}"
        )
        file.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        file.writestr(f"{info}/RECORD", "")
    return str(path)


def test_the_pins_are_installed_and_reused_until_something_changes(steps, monkeypatch, capsys):
    made, create, call = [], venv.create, subprocess.call

    def pip(command):  # This Python's pip, since installing one takes seconds.
        own = [sys.executable, "-m", "pip", "--python", *command[:1], *command[3:]]
        return call([*own, "--no-index", "--find-links", ".", "--disable-pip-version-check"])

    monkeypatch.setattr(venv, "create", lambda to, clear, **_: made.append(create(to, clear=clear)))
    monkeypatch.setattr(subprocess, "call", pip)
    for name, number in [("part", 1), ("part", 2), ("loose", 1)]:
        wheel(name, number)
    os.environ["HIL_SOURCE"] = wheel("hil", 1, "Requires-Dist: part\nRequires-Dist: loose\n")
    write("ci/constraints.txt", "hil==1\npart==1\n")
    steps.install()
    assert steps._installed() == ["hil==1", "loose==1", "part==1"]
    assert "constraints.txt: loose==1\n" in capsys.readouterr().out
    steps.install()
    assert len(made) == 1

    monkeypatch.setattr(subprocess, "call", lambda _: 0)
    changes = [
        lambda: write(".venv/Lib/site-packages/x-1.dist-info/METADATA", "Name: x\nVersion: 1\n"),
        lambda: write("ci/constraints.txt", "hil==1\npart==2\n"),
        lambda: write("requirements.txt", "part"),
        lambda: wheel("hil", 1),
    ]
    for count, change in enumerate(changes, 2):
        change()
        steps.install()
        steps.install()
        assert len(made) == count

    monkeypatch.setattr(subprocess, "call", lambda _: 1)
    write("requirements.txt", "missing")
    for _ in range(2):  # What failed is not reused.
        with pytest.raises(SystemExit, match="pip ended with 1"):
            steps.install()


@pytest.fixture
def started(steps, monkeypatch):
    """Calls the step `start`, and returns the command that it would have run."""

    def run(*arguments):
        raise SystemExit(arguments[-1])

    monkeypatch.setattr(os, "execv", run)
    monkeypatch.setattr(subprocess, "call", run)

    def start(**settings):
        os.environ.update(settings)
        with pytest.raises(SystemExit) as ended:
            steps.start("hil", "run", "--", "-x")
        return ended.value.code

    return start


def test_a_night_with_no_build_flashes_nothing(started):
    assert started(FIRMWARE_FILE="", FIRMWARE="") == ["hil", "run", "--", "-x"]
    assert "FIRMWARE_FILE" not in os.environ


def test_a_build_must_be_one_file_with_a_hook_to_flash_it(started):
    assert "holds 0 files" in started(FIRMWARE_RUN="7")
    for name, text in {"a.hex": "A", "b.hex": "B", "b.hex.version": "2.1\r\n"}.items():
        write(f"firmware-build/{name}", text)
    assert "holds 2 files" in started()
    assert "c.hex is no file" in started(FIRMWARE_FILE="c.hex")
    assert "nothing would flash it" in started(FIRMWARE_FILE="b.hex")
    write("test_suites/demo/conftest.py", "def pytest_hil_flash(): ...")
    assert started(FIRMWARE_FILE="b.hex") == ["hil", "run", "--firmware=2.1", "--", "-x"]
    write("firmware-build/b.hex", "a newer build")
    assert Path(os.environ["FIRMWARE_FILE"]).read_bytes() == b"B"


def test_a_build_that_no_hook_flashed_is_red(steps, capsys):
    write("runs/1/junit.xml", "<testsuites/>")
    write("runs/1/firmware-build.txt", "a.hex")
    with pytest.raises(SystemExit, match="1"):
        steps.summary()
    assert "NOT FLASHED" in capsys.readouterr().out


def test_one_setting_gives_a_drift_its_colour(steps, tmp_path, monkeypatch, capsys):
    for night in range(20):
        rising = measuring(taken(3.0 + 0.04 * night, "100%\n::error::"), station="rising")
        store(tmp_path / "archive", night, rising, measuring(taken(3.0), station="steady"))
    found = json.dumps(as_json(read_trend([tmp_path / "archive"])))
    monkeypatch.setattr(
        subprocess, "run", lambda *_, **__: SimpleNamespace(returncode=0, stdout=found)
    )

    def ending(station, colour, service):
        write("runs/1/results.json", json.dumps({"stations": [{"name": station}]}))
        os.environ.update(GITLAB_CI="", GITHUB_ACTIONS="", ON_DRIFT=colour, ARCHIVE="unused")
        os.environ[service] = "true"
        try:
            return steps.drift()
        except SystemExit as ended:
            return ended.code

    assert ending("steady", "red", "GITLAB_CI") is None
    assert ending("rising", "green", "GITHUB_ACTIONS") is None
    assert "::warning::" not in capsys.readouterr().out
    assert ending("rising", "yellow", "GITHUB_ACTIONS") is None
    [command] = [line for line in capsys.readouterr().out.splitlines() if line.startswith("::")]
    assert command.startswith("::warning::DRIFT")
    assert "100%25" in command
    template = (ROOT / "hil" / "cli" / "templates" / "gitlab.yml").read_text("utf-8")
    assert f"exit_codes: [{ending('rising', 'yellow', 'GITLAB_CI')}]" in template
    assert "ON_DRIFT is red" in ending("rising", "red", "GITLAB_CI")
    assert "green, yellow or red" in ending("steady", "orange", "GITLAB_CI")


def test_the_archive_keeps_captures_and_prunes_them(steps, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    os.environ.update(ARCHIVE="kept", KEEP_SAMPLES="forever")
    for name in ("results.json", "captures/a.npz"):
        write(f"runs/1/{name}", name)
    steps.archive()
    assert Path("kept/runs/1/captures/a.npz").read_text("utf-8") == "captures/a.npz"
    called = []
    monkeypatch.setattr(subprocess, "call", lambda command: called.append(command[3:]) or 10)
    steps.prune()
    os.environ["KEEP_SAMPLES"] = "30d"
    steps.prune()
    assert called == [["prune", str(tmp_path / "kept/runs"), "--older-than=30d"]]
    assert capsys.readouterr().out.count("not fully pruned") == 1
