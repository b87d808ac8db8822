"""A suite that cannot run does not stop the others."""

import shutil
from xml.etree import ElementTree

import pytest

from hil.plugin import internals
from hil.results.folder import load_run
from hil.results.trend.runs import _Layouts, _night
from tests.command import project, run

TEST = '@requirement("T-01")\ndef test_it(check):\n    check.that("done", True)\n'
IMPORTS = "import test_suites.support.support\n"
#: A suite's name, the files that differ from a good suite's, and what its record must say.
BROKEN = {
    "module": ({"test_more.py": "def test_broken(:"}, "test_more.py, line 1: SyntaxError"),
    "exits": ({"test_more.py": "raise SystemExit(0)"}, "test_more.py, line 1: SystemExit"),
    "conftest": ({"conftest.py": "import absent"}, "conftest.py, line 1: ModuleNotFoundError"),
    "support": (
        {"conftest.py": IMPORTS, "support/__init__.py": "\n1 / 0"},
        "__init__.py, line 2: ZeroDivisionError",
    ),
    "device": ({"simulated/__init__.py": "def broken(:"}, "cannot load"),
    "spec": ({"spec.toml": "format = "}, "spec.toml: not valid TOML"),
    "marker": (
        {"test_more.py": "from hil import *\n" + TEST.replace("T-01", "T-1")},
        "Did you mean 'T-01'?",
    ),
    "station": ({"../../stations/sim/station.toml": "format = 1\nnmae = 1"}, "nmae"),
}
LACKING = {"no_station": "has no simulated station", "no_device": "has no simulated device"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("isolation"), TEST)
    station = (folder / "stations/sim/demo.toml").read_text(encoding="utf-8")
    for name in (*BROKEN, *LACKING):
        suite = shutil.copytree(folder / "test_suites/demo", folder / "test_suites" / name)
        text = station.replace("sim-wireless", name)
        if name.endswith("device"):
            text = text.replace('device = "wireless"', f'device = "{name}"')
        if name != "no_station":
            (folder / f"stations/sim/{name}.toml").write_text(text, encoding="utf-8")
        for path, text in BROKEN.get(name, [{}])[0].items():
            (suite / path).parent.mkdir(exist_ok=True)
            (suite / path).write_text(text, encoding="utf-8")
    return folder


def by_suite(outcome):
    return {entry["suite"]: entry for entry in outcome.results["requirements"]}


@pytest.mark.parametrize("workers", [[], ["--", "-n", "1"]])
def test_a_bare_run_runs_the_others_and_names_each_suite_that_cannot(folder, workers):
    outcome = run(*workers, cwd=folder, out=f"bare{len(workers)}")
    assert outcome.code == 10, outcome.text
    found = by_suite(outcome)
    assert {name: entry["verdict"] for name, entry in found.items()} == {
        "demo": "pass",
        **dict.fromkeys(BROKEN, "error"),
        **dict.fromkeys(LACKING, "not_tested"),
    }
    for name, said in ({name: case[1] for name, case in BROKEN.items()} | LACKING).items():
        assert said in found[name]["tests"][0]["message"]
        assert f"the suite {name} was not run" in outcome.text
    errors = list(ElementTree.parse(outcome.folder / "junit.xml").iter("error"))
    broken = [result for result in outcome.allure_results if result["status"] == "broken"]
    assert len(errors) == len(broken) == len(BROKEN)
    assert _night(outcome.folder, load_run(outcome.folder), _Layouts()).finished


@pytest.mark.parametrize(
    ("arguments", "suites"),
    [(["demo", "no_station"], ["demo", "no_station"]), (["--station=sim/demo"], ["demo"])],
)
def test_a_broken_suite_that_is_no_part_of_the_run_does_not_count(folder, arguments, suites):
    outcome = run(*arguments, cwd=folder, out=f"part{len(suites)}")
    assert (outcome.code, list(by_suite(outcome))) == (0, suites), outcome.text


@pytest.mark.parametrize("suites", [["no_station"], ["conftest", "no_station"]])
def test_with_no_suite_that_can_run_it_is_a_bad_file(folder, suites):
    outcome = run(*suites, cwd=folder, out="none")
    assert (outcome.code, "has no simulated station" in outcome.text) == (4, True), outcome.text
    assert not outcome.folder.exists()


@pytest.mark.parametrize("package", internals.USED)
def test_a_package_that_lacks_an_undocumented_name_is_refused(package, monkeypatch):
    internals.require_internals(package)
    module, name, reason = internals.USED[package][0]
    monkeypatch.delattr(f"{module}.{name}")
    with pytest.raises(pytest.UsageError, match=f"{package} .* which hil needs {reason}"):
        internals.require_internals(package)
