"""However a run ends, the bench is safe afterwards, as seen from outside the run."""

import os
import signal
import sys

import pytest

from tests.command import hil, run
from tests.safety.running import demo, started, wait_for
from tests.served import served

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
ORDER = ["supply", "load", "smu", "pad_power", "chamber"]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with served(demo(tmp_path_factory.mktemp("stops")), "demo") as bench:
        yield bench


def made_safe(bench, since):
    changes = [entry for entry in bench.history(since) if entry.get("safe")]
    return list(dict.fromkeys(entry["name"] for entry in changes if entry["name"] in ORDER))


def assert_kept_its_results(outcome):
    assert outcome.verdicts["DONE"] == "pass"
    assert (outcome.results["finished"], outcome.results["verdict"]) == (False, "error")
    assert outcome.allure["DONE done"]["status"] == "passed"
    for name in ("junit.xml", "measurements.csv"):
        assert "DONE" in (outcome.folder / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "key"), [("SIGINT", "SETUP"), ("SIGTERM", "LIVE"), ("SIGHUP", "LIVE")]
)
def test_a_signal_ends_the_run_with_a_safe_bench(bench, name, key):
    with started(bench, f"DONE,{key},NEXT", name) as stopped:
        stopped.until_live()
        assert set(ORDER) <= set(bench.live())
        since = bench.state()["time"]
        stopped.process.send_signal(getattr(signal, name))
        # An impatient second one, in the middle of the shutdown.
        bench.wait_until(lambda state: "supply" not in state["live"])
        stopped.process.send_signal(getattr(signal, name))
        outcome = stopped.outcome()
    assert (outcome.code, bench.live()) == (2, []), outcome.text
    assert made_safe(bench, since) == ORDER
    assert not list(outcome.folder.glob("guardian*")), "the run itself must have done it"
    assert_kept_its_results(outcome)
    assert outcome.verdicts["NEXT"] == outcome.verdicts[key] == "not_tested"
    attached = outcome.allure[f"{key} {key.lower()}"]["attachments"]
    (log,) = [each["source"] for each in attached if each["name"] == "wire log"]
    assert ":OUTP CH1,ON" in (outcome.folder / "allure-results" / log).read_text(encoding="utf-8")


def test_a_failure_and_a_broken_fixture_leave_it_safe(bench):
    # On a busy PC the server may stall for longer than the usual 2 s, which is a bench error.
    names = bench.state()["instruments"]
    patient = [f"--set=station.instruments.{name}.timeout=20 s" for name in names]
    with started(bench, "RAISES,FAILS", "failures", *patient) as failing:
        outcome = failing.outcome()
    assert outcome.verdicts == {"RAISES": "error", "FAILS": "fail"}, outcome.text
    assert "a bug in a fixture" in outcome.text
    assert bench.live() == [], outcome.text


@pytest.mark.parametrize("key", ["LIVE", "FORKS"])
def test_after_sigkill_the_guardian_makes_it_safe(bench, key):
    with started(bench, f"DONE,{key}", f"killed-{key}") as killed:
        killed.until_live()
        since = bench.state()["time"]
        # The whole group, as CI does; or the run alone, whose child then keeps the pipe open.
        (os.killpg if key == "LIVE" else os.kill)(killed.process.pid, signal.SIGKILL)
        outcome = killed.outcome()
        wait_for(lambda: list(outcome.folder.glob("guardian*.log")), within=25)
    assert bench.live() == []
    assert made_safe(bench, since) == ORDER
    assert_kept_its_results(outcome)
    (log,) = outcome.folder.glob("guardian*.log")
    assert "NOT SAFE" not in log.read_text(encoding="utf-8"), "a child kept a port open"


def test_after_the_hard_exit_of_a_timeout_the_guardian_makes_it_safe(bench):
    arguments = "--", "--timeout=4", "--timeout-method=thread", "-o", "timeout_func_only=true"
    with started(bench, "DONE,LIVE", "timeout", *arguments) as timed:
        timed.until_live()
        outcome = timed.outcome()
        wait_for(lambda: list(outcome.folder.glob("guardian*.log")))
    assert bench.live() == []
    assert_kept_its_results(outcome)


def test_the_next_run_waits_for_the_guardian(bench):
    with started(bench, "LIVE", "first") as first:
        first.until_live()
        # The guardian now needs several time-outs to get through.
        bench.fault("load", "late", pattern="IDN", seconds=1.5, once=True)
        bench.fault("supply", "silence", pattern="IDN", once=True)
        with started(bench, "DONE", "second", "--wait=2 min") as second:
            first.process.kill()
            outcome = second.outcome()
    (log,) = first.outcome().folder.glob("guardian*.log")
    assert log.read_text(encoding="utf-8").endswith("The bench is safe.\n")
    assert (outcome.code, bench.live()) == (0, []), outcome.text
    sourced = [e["time"] for e in bench.history() if e.get("name") == "smu" and not e["safe"]][-1]
    struck = [entry["time"] for entry in bench.history() if entry.get("fault") == "silence"][-1]
    assert sourced > struck + 2


def test_an_instrument_that_will_not_turn_off_is_reported_and_stops_the_run(bench):
    with started(bench, "LIVE,NEXT", "stuck") as stuck:
        stuck.until_live()
        bench.fault("supply", "ignore_off")
        (bench.station.parent / "go on").touch()
        outcome = stuck.outcome()
    assert bench.live() == ["supply"]
    assert (outcome.code, outcome.verdicts) == (10, {"LIVE": "error", "NEXT": "error"})
    assert "NOT SAFE: " in outcome.text
    assert "not run, because supply could not be made safe" in outcome.text

    safe = ("safe", "--station", bench.station)
    refused = hil(*safe, cwd=bench.station.parent)
    assert (refused.code, "supply: NOT SAFE" in refused.text) == (10, True)
    bench.fix("supply")
    assert (hil(*safe, cwd=bench.station.parent).code, bench.live()) == (0, [])


def test_a_second_run_names_the_holder_and_sends_nothing(bench):
    folder = bench.station.parent
    other_name = "--set=station.name=the same bench"
    with started(bench, "LIVE", "holder") as holder:
        holder.until_live()
        heard = bench.state()["instruments"]["smu"]["commands"]
        second = run(f"--station={bench.station}", other_name, cwd=folder, out="refused")
        safe = hil("safe", "--station", bench.station, cwd=folder)
        assert bench.state()["instruments"]["smu"]["commands"] == heard
        (folder / "go on").touch()
        assert holder.outcome().code == 0
    for refused in (second, safe):
        assert refused.code == 10
        assert f"held by process {holder.process.pid} of " in refused.text


def test_a_run_begins_by_making_the_bench_safe(tmp_path):
    with served(demo(tmp_path), "demo") as fresh:
        assert fresh.live(), "a bench powers up with an SMU that is a 0 V source"
        fresh.set_control("pad_power", 1)
        outcome = run(f"--station={fresh.station}", "--requirement=NEXT", cwd=tmp_path)
        assert (outcome.code, fresh.live()) == (0, [])


def test_two_workers_on_one_bench_are_refused(bench):
    outcome = run(f"--station={bench.station}", "--", "-n", "2", cwd=bench.station.parent, out="n")
    assert (outcome.code, "2 workers would drive the same" in outcome.text) == (4, True)
