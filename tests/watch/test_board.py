"""What the page is told of runs that are alive, lost, unsafe or over."""

import json
import os
import shutil
import time
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from hil.clock import Clock
from hil.results.record import Break, repetition_name
from hil.results.status import LiveReading, LiveWait
from hil.watch import board
from hil.watch.board import Board
from tests.command import ROOT
from tests.report.stored import files_in, record, station, store
from tests.watch.folders import at, beat, going, guardian_log, to_do


class Stepped(Clock):
    time = 0.0

    def now(self):
        return self.time

    def block(self, seconds):
        self.time += seconds


@pytest.fixture
def look(tmp_path, monkeypatch):
    """Returns the front page a second later. The date stands still, however slow the PC is."""
    clock, date = Stepped(), time.time()
    monkeypatch.setattr(board, "utc_now", lambda: datetime.fromtimestamp(date, UTC))
    monkeypatch.setattr("tests.watch.folders.time", type("", (), {"time": lambda: date}))
    watched = Board(tmp_path / "runs", clock)

    def look(after=1.0):
        clock.block(after)
        return watched.page()

    return look


@pytest.fixture
def runs(tmp_path):
    return tmp_path / "runs"


def words(page):
    return {each["name"]: each["word"] for each in page["runs"]}


def alarms(page):
    return [(each["word"], each["station"]) for each in page["alarms"]]


def test_runs_appear_and_go_and_only_a_finished_one_has_a_verdict(runs, look):
    assert look()["runs"] == []
    store(runs / "old" / "good", 1, [record("T-A", "pass")])
    store(runs / "bad", 2, [record("T-A", "pass"), record("T-B", "error"), record("T-C", "fail")])
    (going(runs / "stopped", 1, [record("T-A", "pass")]) / ".reserve").unlink()
    (going(runs / "damaged") / "results.json").write_text("{", encoding="utf-8")
    shutil.copytree(ROOT / "tests/formats/1/run", runs / "format-1")
    before, page = files_in(runs), look()
    assert words(page) == {
        "old/good": "PASS",
        "bad": "FAIL",
        "stopped": "INTERRUPTED",
        "damaged": "UNREADABLE",
        "format-1": "FAIL",
    }
    assert [each["id"] for each in page["shown"][0]["results"]] == ["T-C", "T-B", "T-A"]
    assert files_in(runs) == before
    (runs / "new").mkdir()
    (runs / "new" / "measurements.csv").touch()
    for ago, word in ((1, "STARTING"), (60, "UNREADABLE")):
        os.utime(runs / "new", (board.utc_now().timestamp() - ago,) * 2)
        assert words(look())["new"] == word
    shutil.rmtree(runs / "bad")
    assert "bad" not in words(look())


def test_a_silent_run_shows_nothing_as_current_and_its_guardian_ends_the_alarm(runs, look):
    now = at("T-B", waits=[LiveWait("the cell", 30)], readings=[LiveReading("v", "4 V", 0)])
    beat(run := going(runs / "r"), now)
    page = look()
    [test] = page["shown"][0]["stations"][0]["tests"]
    assert (words(page), alarms(page)) == ({"r": "RUNNING"}, [])
    assert (test["waits"], test["readings"]) == ([["the cell", "30 s"]], [["v", "4 V", ""]])
    page = look(6)
    [shown] = page["shown"][0]["stations"]
    assert (words(page), alarms(page)) == ({"r": "SILENT"}, [("MAY BE LIVE", "bench-1")])
    assert not (shown["left"] or shown["tests"][0]["alive"] or "readings" in shown["tests"][0])
    guardian_log(run)  # Half written.
    assert alarms(look()) == [("MAY BE LIVE", "bench-1")]
    guardian_log(run, "NOT SAFE: smu: no answer")
    assert alarms(look()) == [("NOT SAFE", "bench-1")]
    guardian_log(run, "The bench is safe.")
    page = look()
    assert (words(page), alarms(page)) == ({"r": "DIED"}, [])
    assert page["shown"][0]["stations"][0]["guardian"]["lines"][1:] == ["The bench is safe."]


@pytest.mark.parametrize("skew", [-3600, 3600])
def test_a_run_on_a_pc_with_another_time_is_alive_only_while_its_status_changes(runs, look, skew):
    beat(run := going(runs / "r"), at("T-B"), ago=skew)
    assert words(look()) == {"r": "SILENT"}
    beat(run, at("T-B"), ago=skew - 1)
    assert words(look()) == {"r": "RUNNING"}
    beat(run, at("T-B"), ago=skew - 2)
    assert words(look(600)) == {"r": "SILENT"}, "it changed while nobody looked, but when?"


def test_only_a_bench_that_outlives_its_run_may_be_live(runs, look):
    going(runs / "no-status")
    sim = [station("sim", simulated=True)]
    beat(going(runs / "virtual", 9, [to_do("T-B", "sim")], sim), at("T-B", "sim", virtual=True))
    page = look(), look(6)
    assert set(words(page[1]).values()) == {"SILENT"}
    assert alarms(page[1]) == [("MAY BE LIVE", "bench-1")]


def test_one_of_several_stations_can_be_silent_or_not_safe(runs, look):
    names = "abcd"
    run = going(runs / "r", 9, [to_do("T-B", n) for n in names], [station(n) for n in names])
    beat(run)
    beat(run, at("T-B", "a"), name="status-gw0.json")
    beat(run, at("T-B", "b"), name="status-gw1.json", ago=60)
    beat(run, at("T-B", "c"), name="status-gw2.json", ago=60, ended=True)
    beat(run, at("T-B", "d", problems=["smu: no answer"]), name="status-gw3.json")
    page = look()
    assert words(page) == {"r": "RUNNING"}
    assert [each["silent"] for each in page["shown"][0]["stations"]] == [False, True, False, False]
    assert alarms(page) == [("MAY BE LIVE", "b"), ("NOT SAFE", "d")]


def test_only_a_later_run_that_drove_the_same_bench_ends_an_alarm(runs, look):
    store(runs / "before", 1, [record("T-A", "pass")])
    store(runs / "unsafe", 2, [record("T-A", "pass")], [station(problems=["smu: no answer"])])
    store(runs / "locked-out", 3, [record("T-A", "error")])
    store(runs / "elsewhere", 4, [record("T-A", "pass", "bench-2")], [station("bench-2")])
    store(runs / "simulated", 5, [record("T-A", "pass")], [station(simulated=True)])
    assert alarms(look()) == [("NOT SAFE", "bench-1")]
    store(runs / "later", 6, [record("T-A", "fail")])
    page = look()
    assert (alarms(page), page["runs"][-2]["marks"]) == ([], ["was NOT SAFE"])


def test_a_guardian_from_before_a_resume_says_nothing_of_the_second_kill(runs, look):
    breaks = [Break("2030-01-09T03:00:00+00:00", "killed", "2030-01-09T08:00:00+00:00")]
    beat(run := going(runs / "r", breaks=breaks), at("T-B"), ago=60)
    guardian_log(run, "The bench is safe.")
    page = look()
    assert (words(page), alarms(page)) == ({"r": "SILENT"}, [("MAY BE LIVE", "bench-1")])


def test_the_guardian_of_a_resumed_run_is_heard(runs, look):
    breaks = [Break("2030-01-09T03:00:00+00:00", "killed", "2030-01-09T08:00:00+00:00")]
    beat(run := going(runs / "r", breaks=breaks), at("T-B"), ago=60)
    guardian_log(run, "The bench is safe.")
    guardian_log(run, "NOT SAFE: smu: no answer", day=10, part="-part2")
    assert alarms(look()) == [("NOT SAFE", "bench-1")]
    guardian_log(run, "The bench is safe.", day=10, part="-part2")
    page = look()
    assert (words(page), alarms(page)) == ({"r": "DIED"}, [])


def test_hil_safe_ends_an_alarm_only_if_it_came_later(runs, look):
    store(runs / "r", 2, [record("T-A", "pass")], [station(problems=["smu: no answer"])])
    mark = runs / "r" / "made-safe-bench-1.txt"
    for text in ("", "soon", "2030-01-01T09:00:00+00:00"):
        mark.write_text(text)
        assert alarms(look()) == [("NOT SAFE", "bench-1")]
    mark.write_text("2030-01-02T09:00:00+00:00\n")
    page = look()
    assert (alarms(page), page["runs"][0]["marks"]) == ([], ["was NOT SAFE"])


def test_the_time_left_says_no_more_than_earlier_runs_show(runs, look):
    run = going(runs / "now", 9, [record("T-A", "pass"), to_do("T-B"), to_do("T-C")])

    def left(seconds):
        left.beats += 1
        beat(run, at("T-B", seconds=seconds), ago=left.beats / 100)
        return look()["shown"][0]["stations"][0]["left"]

    def took(key, seconds, verdict="pass", on="bench-1"):
        return record(key, verdict, on, bench_seconds=seconds)

    left.beats = 0
    assert left(0)["left"] == "not known"
    store(runs / "first", 1, [took("T-A", 9000), took("T-B", 600), took("T-C", 1, "fail")])
    assert left(120)["left"] == "at least 8 min"
    other = [took("T-B", 60, on="bench-2"), took("T-C", 3600, on="bench-2")]
    store(runs / "second", 2, other, [station("bench-2")])
    assert left(120) == {"left": "about 1 h 08 min", "basis": "From first and 1 more."}
    assert left(900)["left"] == "at least 1 h 00 min"


def test_the_time_left_counts_down_what_the_run_expected(runs, look):
    test = to_do("T-A")
    run = going(runs / "r", 9, [test])
    expected = {test.station: {test.name: {"seconds": 720, "source": "stored times"}}}
    (run / "estimate.json").write_text(json.dumps(expected), encoding="utf-8")
    beat(run, at("T-A", seconds=120))
    left = look()["shown"][0]["stations"][0]["left"]
    assert left == {"left": "about 10 min", "basis": "From stored times."}


def test_the_first_repetition_times_the_others(runs, look):
    first = record("T-A", "pass", bench_seconds=600)
    others = [replace(to_do("T-A"), name=repetition_name(first.name, n)) for n in (2, 3)]
    beat(going(runs / "r", 9, [first, *others], repeat=3))
    left = look()["shown"][0]["stations"][0]["left"]
    assert left == {"left": "about 20 min", "basis": "From this run."}
