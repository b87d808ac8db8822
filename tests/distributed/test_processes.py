"""Simulated benches spread over processes: the same run as in one, and no pass by accident."""

import csv
import os

import pytest

from hil.errors import InputError
from hil.plugin.distributed.splitting import usable_cores
from hil.results.joining import joined_station
from hil.results.record import InstrumentRecord, StationRecord
from hil.station import load_station
from tests.command import SIM_STATION, project, python, run

TEST = """
import os, pathlib, warnings
from hil import *

@requirement("{name}")
def test_it(smu, clock, spec, check):
    pathlib.Path("{name}.pid").write_text(str(os.getpid()))
    check.that("on_a_new_bench", clock.now() < 100)
    warnings.warn("careful with {name}")
    smu.source({volts}, limit=0.1)
    clock.sleep(100)
    check(spec.level, smu.voltage())
    if os.environ.get("DIES") == "{name}":
        os._exit(9)
"""
RULES = """
from hil.monitor import *

WATCH = Watch(readings={"smu.charge_current": 1})

@monitor("BROKEN")
def never_high(seen, spec):
    return never(seen["smu.set_voltage"] > 3.75)

@monitor("ONCE")
def applies_on_one_bench(seen, spec):
    return never(seen["smu.set_voltage"] > 5, during=seen["smu.set_voltage"] > 3.75)

@monitor("NEVER")
def applies_on_no_bench(seen, spec):
    return never(seen["smu.set_voltage"] > 5, during=seen["smu.set_voltage"] > 4)
"""
SEPARATE = (
    "--set=sim.separate=['demo/test_B.py', ['demo/test_D.*', 'demo/typo.py'], 'demo/test_E.py']"
)


def four_benches(folder):
    """A project whose files A and C share a bench, while B, D and E have one each."""
    suite = project(folder, "", "A B C D E BROKEN ONCE NEVER") / "test_suites" / "demo"
    (suite / "rules.py").write_text(RULES, encoding="utf-8")
    for name in "ABCDE":
        text = TEST.format(name=name, volts=3.78 if name == "B" else 3.7)
        (suite / f"test_{name}.py").write_text(text, encoding="utf-8")
    return folder


def rows(outcome):
    with (outcome.folder / "measurements.csv").open(encoding="utf-8-sig") as file:
        return [row[:-2] for row in csv.reader(file)]  # Without the time and the run's name.


def test_two_processes_find_what_one_does_and_a_dead_one_gives_no_pass(tmp_path):
    four_benches(tmp_path)
    one = run(SEPARATE, "--", "--no-plots", cwd=tmp_path, out="one")
    assert "processes share" not in one.text  # So short a run does not repay a worker.
    assert "sim.separate: no file matches demo/typo.py" in one.text
    expected = dict.fromkeys(["A", "B", "D", "E", "ONCE"], "pass")
    expected |= {"C": "fail", "BROKEN": "fail", "NEVER": "not_tested"}
    assert (one.code, one.verdicts) == (1, expected), one.text

    two = run(SEPARATE, "--jobs=2", "--", "--no-plots", cwd=tmp_path, out="two", DIES="E")
    assert "2 processes share 4 benches" in two.text
    assert (two.code, two.verdicts) == (1, expected | {"E": "error"}), two.text
    [problem] = two.results["problems"]  # ONCE has passed, though nothing watched all of E.
    assert "a worker died" in problem["message"]
    assert "The monitors of demo missed" in problem["message"]
    assert "The monitors of demo missed" in " ".join(two.text.split())
    assert "UserWarning: careful with D" in two.text
    assert (tmp_path / "A.pid").read_text() == (tmp_path / "C.pid").read_text()
    assert rows(two) == rows(one)
    assert two.results["stations"] == one.results["stations"]
    for key in ("A", "B", "C", "D", "ONCE"):
        assert two.requirement(key) == one.requirement(key)


CRASH = """
import pytest

@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    yield
    if item.path.name == "test_D.py":
        raise RuntimeError("a broken hook")
    return True
"""


def test_an_internal_error_after_a_workers_last_test_gives_no_pass(tmp_path):
    suite = four_benches(tmp_path) / "test_suites" / "demo"
    (suite / "conftest.py").write_text(CRASH, encoding="utf-8")
    outcome = run(SEPARATE, "--jobs=2", "--requirement=A,D", "--", "--no-plots", cwd=tmp_path)
    assert (outcome.code, outcome.verdicts) == (10, {"A": "pass", "D": "pass"}), outcome.text
    assert "a broken hook" in outcome.results["problems"][0]["message"]


PLANS = """
import pytest
for more in (
    ["test_suites/demo"],
    ["test_suites/demo", "-x"],
    ["test_suites/demo", "-s"],
    ["test_suites/demo", "--shuffle"],
    ["test_suites/demo", "test_suites/shares"],
    ["test_suites/demo", "test_suites/hooked"],
):
    print("PLAN")
    pytest.main([*more, "--collect-only", "-qq", "--jobs=3", {separate!r}])
"""


def test_what_needs_one_process_keeps_it(tmp_path):
    suites = four_benches(tmp_path) / "test_suites"
    hook = "def pytest_terminal_summary():\n    pass\n"
    fixture = "import pytest\n@pytest.fixture(scope='session', autouse=True)\ndef once():\n    pass"
    station = (tmp_path / "stations" / "sim" / "demo.toml").read_text(encoding="utf-8")
    for name, conftest in (("hooked", hook), ("shares", fixture)):
        (suites / name).mkdir()
        (suites / name / "conftest.py").write_text(conftest, encoding="utf-8")
        for file in ("spec.toml", "test_A.py", "test_B.py"):
            (suites / name / file).write_bytes((suites / "demo" / file).read_bytes())
        own = station.replace('"demo"', f'"{name}"').replace("sim-wireless", name)
        (tmp_path / "stations" / "sim" / f"{name}.toml").write_text(own, encoding="utf-8")
    separate = SEPARATE.replace("'demo/typo.py'", "'shares/test_B.py'")
    text = python("-c", PLANS.format(separate=separate), cwd=tmp_path).text
    said = [[s for s in plan.splitlines() if "process" in s] for plan in text.split("PLAN")[1:]]
    assert said == [
        ["3 processes share 4 benches"],
        ["one process, since -x or --maxfail is given"],
        ["one process, since -s is given"],
        [],
        ["3 processes share 5 benches"],  # The fixture keeps the files of its suite together.
        ["one process, since the project has a pytest_terminal_summary hook"],
    ], text


def test_no_bench_hides_the_problem_or_the_identity_that_another_found():
    answered = InstrumentRecord("dut", "port", maker="hil", warnings=["odd"])
    first = StationRecord("s", "s.toml", True, [answered], ["smu is live"])
    joined = joined_station(
        first, StationRecord("s", "s.toml", True, [InstrumentRecord("dut", "")])
    )
    assert (joined.problems, joined.instruments) == (["smu is live"], [answered])


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 8), ("150000 100000", 2), ("", 8)])
def test_a_container_limits_the_cores(tmp_path, monkeypatch, quota, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    (tmp_path / "cpu.max").write_text(quota, encoding="ascii")
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize("given", ["true", "['rules.py']", "[[1]]", "'wireless/rules.py'"])
def test_a_wrong_list_of_separate_files_is_refused(given):
    with pytest.raises(InputError, match=r"sim\.separate: give a list of files"):
        load_station(SIM_STATION, {"sim.separate": given})
