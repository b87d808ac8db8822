"""Running hil and pytest as a user does: as processes, in a folder."""

import json
import os
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SIM_STATION = ROOT / "stations" / "sim" / "wireless.toml"
SPEC = ROOT / "test_suites" / "wireless" / "spec.toml"
#: These cost every run time. A test that wants them passes PYTEST_ADDOPTS="".
UNUSED_PLUGINS = "-p no:hypothesispytest -p no:assume -p no:check -p no:rerunfailures"


@dataclass
class Outcome:
    code: int
    text: str
    folder: Path

    @property
    def results(self):
        return json.loads((self.folder / "results.json").read_text(encoding="utf-8"))

    @property
    def verdicts(self):
        return {entry["id"]: entry["verdict"] for entry in self.results["requirements"]}

    def requirement(self, key):
        return next(entry for entry in self.results["requirements"] if entry["id"] == key)

    def values(self, key, name):
        return [m["value"] for m in self.requirement(key)["measurements"] if m["name"] == name]

    @property
    def allure_results(self):
        paths = (self.folder / "allure-results").glob("*-result.json")
        return [json.loads(path.read_text(encoding="utf-8")) for path in paths]

    @property
    def allure(self):
        return {result["name"]: result for result in self.allure_results}


def environment(**changes):
    kept = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    return {**kept, "PYTHONIOENCODING": "utf-8", "PYTEST_ADDOPTS": UNUSED_PLUGINS, **changes}


def python(*arguments, cwd, out="out", executable=sys.executable, **changes):
    env = environment(**changes)
    done = subprocess.run(
        [executable, *map(str, arguments)],
        cwd=cwd,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    return Outcome(done.returncode, done.stdout.decode(env["PYTHONIOENCODING"]), Path(cwd, out))


def hil(*arguments, cwd, **options):
    return python("-m", "hil", *arguments, cwd=cwd, **options)


def run(*arguments, cwd, out="out", **options):
    quick = [] if options.pop("report", False) else ["--no-report"]
    return hil("run", "--out", out, *quick, *arguments, cwd=cwd, out=out, **options)


def project(folder, tests, ids="T-01"):
    """A bench project with one small suite, `demo`, on the simulated wireless bench."""
    suite = folder / "test_suites" / "demo"
    suite.mkdir(parents=True)
    (folder / "stations" / "sim").mkdir(parents=True)
    (folder / "fixtures").mkdir()
    for name in ("pytest.ini", "fixtures/__init__.py", "fixtures/instruments.py"):
        (folder / name).write_bytes((ROOT / name).read_bytes())
    station = SIM_STATION.read_text(encoding="utf-8").replace('["wireless"]', '["demo"]')
    stated = "".join(
        f'{key} = {{ area = "Demo", text = "<b>Says {key}</b>" }}\n' for key in ids.split()
    )
    files = {
        folder / "conftest.py": 'pytest_plugins = ["hil.plugin", "fixtures.instruments"]\n',
        folder / "stations" / "sim" / "demo.toml": station,
        suite / "spec.toml": 'format = 1\ntitle = "Demo"\n'
        '[limits.level]\nunit = "V"\nnominal = "3.7 V"\ntolerance = "±0.1 V"\n'
        f"[requirements]\n{stated}",
        suite / "test_demo.py": "import pytest\nfrom hil import *\n" + textwrap.dedent(tests),
    }
    for path, text in files.items():
        path.write_text(text, encoding="utf-8")
    return folder
