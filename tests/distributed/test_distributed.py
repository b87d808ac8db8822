"""Several stations in one run, on this PC and over SSH."""

import signal
import sys

import pytest

from hil.plugin.distributed.scheduling import Forecast, assign
from hil.results.folder import load_run
from hil.spec import Verdict
from tests.command import SIM_STATION, hil, project, run
from tests.distributed.sshd import sshd
from tests.safety.running import demo, started, wait_for
from tests.served import served

TESTS = """
    import os

    @requirement("FIRST")
    def test_first(smu, daq, spec, check):
        with daq.capture("output"):
            smu.source(3.7, limit=0.1)
        check(spec.level, smu.voltage(), "over ssh" if "SSH_CONNECTION" in os.environ else "here")

    @requirement("LOAD")
    def test_load(bench, load, check, record):
        record.curve("sweep", {"x": [1], "y": [2]})
        if bench.station.name == "dying":
            os._exit(9)
        check.at_most("amps", load.current(), 0.01)

    @requirement("LAST")
    def test_last(check):
        check.that("reached", True)
"""


@pytest.fixture(scope="module")
def ssh_config(tmp_path_factory):
    with sshd(tmp_path_factory.mktemp("ssh")) as config:
        yield config


def remote(host, config):
    return f"\n[remote]\nssh = '{host}'\npython = '{sys.executable}'\nconfig = '{config}'\n"


def station(folder, name, source, more="", without=None):
    text = source.read_text(encoding="utf-8").replace("sim-wireless", name)
    if without:
        before, _, after = text.partition(without)
        text = before + after[after.index("[") :]
    (folder / f"{name}.toml").write_text(text + more, encoding="utf-8")
    return f"--station={name}.toml"


def verdicts(outcome):
    found = {}
    for entry in outcome.results["requirements"]:
        found.setdefault(entry["station"], {})[entry["id"]] = entry["verdict"]
    return found


def test_each_station_runs_everything_and_a_lost_one_costs_only_its_own(tmp_path, ssh_config):
    source = project(tmp_path, TESTS, "FIRST LOAD LAST") / "stations" / "sim" / "demo.toml"
    stations = [
        station(tmp_path, "near", source),
        station(tmp_path, "far", source, remote("bench-pc", ssh_config)),
        station(tmp_path, "down", source, remote("dead-pc", ssh_config)),
        station(tmp_path, "dying", source, remote("bench-pc", ssh_config)),
    ]
    outcome = run(*stations, cwd=tmp_path)
    passed = dict.fromkeys(("FIRST", "LAST", "LOAD"), "pass")
    assert verdicts(outcome) == {
        "near": passed,
        "far": passed,
        "down": dict.fromkeys(passed, "error"),
        "dying": {"FIRST": "pass", "LOAD": "error", "LAST": "error"},
    }, outcome.text
    assert outcome.code == 10
    assert "cannot start" in outcome.text
    assert "its worker died" in outcome.text

    firsts = {t.station: t for t in load_run(outcome.folder).tests() if t.requirements == ["FIRST"]}
    assert [firsts[name].measurements[0].case for name in ("near", "far")] == ["here", "over ssh"]
    for name in ("near", "far", "dying"):
        assert (outcome.folder / firsts[name].captures[0].plot).read_bytes().startswith(b"\x89PNG")
        assert ":OUTP ON" in (outcome.folder / firsts[name].wire_log).read_text(encoding="utf-8")
    curves = {t.station: each for t in load_run(outcome.folder).tests() for each in t.curves}
    for name in ("near", "far", "dying"):
        assert (outcome.folder / curves[name].data).read_text("utf-8-sig") == "x,y\n1.0,2.0\n"
    results = outcome.allure_results
    assert sorted(result["status"] for result in results) == ["broken"] * 5 + ["passed"] * 7
    for attachment in (each for result in results for each in result.get("attachments", ())):
        assert (outcome.folder / "allure-results" / attachment["source"]).is_file()


def test_a_shared_test_goes_to_a_station_that_is_able(tmp_path):
    source = project(tmp_path, TESTS, "FIRST LOAD LAST") / "stations" / "sim" / "demo.toml"
    stations = [
        station(tmp_path, "no-load", source, without="[instruments.load]"),
        station(tmp_path, "no-smu", source, without="[instruments.smu]"),
    ]
    outcome = run(*stations, "--share", "--require-all", cwd=tmp_path)
    found = verdicts(outcome)
    assert (outcome.code, found["no-load"]["FIRST"], found["no-smu"]["LOAD"]) == (0, "pass", "pass")
    assert sum(map(len, found.values())) == 3


def test_four_stations_cut_the_bench_time_threefold(tmp_path):
    stations = [station(tmp_path, f"bench-{n}", SIM_STATION) for n in range(4)]
    # Cheap to simulate, and so uneven (13 s to 2 min) that dealing them out in turn falls short.
    keys = [f"WL-{n:02}" for n in (2, 3, 6, 19, 23, 25, 26, 27, 41, 46, 47)]
    short = (f"--requirement={','.join(keys)}", "--", "--no-plots")
    alone = run("wireless", *short, cwd=tmp_path, out="alone")
    shared = run("wireless", *stations, "--share", *short, cwd=tmp_path)
    assert (shared.code, shared.verdicts) == (0, alone.verdicts), shared.text
    assert sorted(entry["id"] for entry in shared.results["requirements"]) == keys
    tests = load_run(shared.folder).tests()
    longest = max(
        sum(t.bench_seconds for t in tests if t.station == f"bench-{n}") for n in range(4)
    )
    assert alone.results["bench_seconds"] / longest >= 3


def test_hot_tests_stay_together():
    kinds = {"a": Forecast(seconds=900), "b": Forecast(seconds=900)}
    kinds |= {name: Forecast(seconds=500, leaves=700) for name in ("hot", "hotter")}
    chosen = assign({test: {"one": each, "two": each} for test, each in kinds.items()})
    assert chosen["hot"] == chosen["hotter"] != chosen["a"] == chosen["b"]


def test_a_test_that_no_station_can_run_still_gets_one():
    lacking = Forecast(Verdict.NOT_TESTED)
    assert assign({"a": {"one": lacking, "two": lacking}}) == {"a": "one"}


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_stopping_the_run_leaves_a_bench_on_another_pc_safe(tmp_path, ssh_config, name):
    with served(demo(tmp_path), "demo") as bench:
        text = bench.station.read_text(encoding="utf-8") + remote("bench-pc", ssh_config)
        bench.station.write_text(text, encoding="utf-8")
        with started(bench, "DONE,LIVE", "out") as stopped:
            bench.wait_until(lambda state: "supply" in state["live"], within=120)
            stopped.process.send_signal(getattr(signal, name))
            outcome = stopped.outcome()
        if name == "SIGTERM":
            assert (outcome.code, bench.live()) == (2, []), outcome.text
            bench.set_control("pad_power", 1)
            assert hil("safe", "--station", bench.station, cwd=tmp_path).code == 0
        wait_for(lambda: not bench.live())
    assert outcome.verdicts == {"DONE": "pass", "LIVE": "not_tested"}


def test_sharing_passes_no_requirement_on_half_of_its_tests(tmp_path):
    test = "@requirement({})\ndef test_{}(check):\n    check.that('done', True)\n"
    marks = {
        "kept": '"HALF"',
        "dropped": '"OTHER", "HALF"',
        "first": '"PAIR"',
        "dropped_too": '"PAIR"',
        "one": '"WHOLE"',
        "two": '"LINKED", "WHOLE"',
    }
    tests = "".join(test.format(keys, name) for name, keys in marks.items())
    source = project(tmp_path, tests, "HALF OTHER WHOLE LINKED PAIR") / "stations/sim/demo.toml"
    stations = [station(tmp_path, name, source) for name in ("a", "b")]
    outcome = run(*stations, "--share", "--", "-k", "not dropped", cwd=tmp_path)
    assert sorted((e["id"], e["verdict"]) for e in outcome.results["requirements"]) == [
        ("HALF", "not_tested"),
        ("LINKED", "pass"),
        ("OTHER", "not_tested"),
        ("PAIR", "not_tested"),
        ("WHOLE", "pass"),
    ], outcome.text


def test_a_failure_stands_when_its_worker_dies_in_a_later_try(tmp_path, ssh_config):
    tests = """
        import os
        VALUES = [3.9, 3.7]

        @requirement("T-01")
        def test_it(spec, check):
            check(spec.level, Reading(VALUES.pop(0), 0.01, "V"))
            if not VALUES:
                os._exit(9)
    """
    source = project(tmp_path, tests) / "stations/sim/demo.toml"
    stations = [
        station(tmp_path, "near", source),
        station(tmp_path, "far", source, remote("bench-pc", ssh_config)),
    ]
    outcome = run(*stations, "--", "--reruns=1", cwd=tmp_path, PYTEST_ADDOPTS="")
    assert outcome.code == 1, outcome.text
    for test in load_run(outcome.folder).tests():
        assert (test.verdict, [m.value for m in test.measurements]) == ("fail", [3.9, 3.7])
        assert "its worker died" in test.message
