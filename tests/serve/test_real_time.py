"""The unchanged wireless suite, and captures with holes in them, in real time."""

import pytest

from tests.command import ROOT, run
from tests.serve.rehearsal import rehearse
from tests.served import served

IN_REAL_TIME = ["WL-03", "WL-07", "WL-08", "WL-34", "WL-35", "WL-36"]
#: The simulated receiver writes in milliseconds, and repeated landings prove nothing more here.
QUICK = ["--set=spec.conditions.write_time.value=0.1 s", "--set=spec.conditions.landings.value=1"]


def test_landing_removal_start_period_and_telemetry_pass(tmp_path):
    with served(tmp_path, settings=["sim.start_period=3.1 s"]) as bench:
        outcome = run(
            *("wireless", "--station", bench.station, "--requirement", ",".join(IN_REAL_TIME)),
            *(*QUICK, "--", "--no-plots"),
            cwd=ROOT,
            out=tmp_path / "out",
        )
        live = bench.live()
    assert outcome.code == 0, outcome.text
    assert [key for key, verdict in outcome.verdicts.items() if verdict == "pass"] == IN_REAL_TIME
    assert outcome.values("WL-08", "start_period") == pytest.approx([3.1] * 4, abs=0.03)
    assert outcome.results["simulated"] is True
    assert live == []


#: The edges are the probes of an empty pad.
SCANS = """
def lose(seconds):
    fault("daq", "lose_scans", seconds=seconds)

def probe(trace):
    trace.wait_until("drive", below=2.5, within=10)
    trace.wait_until("drive", above=2.5, within=10)

@requirement("S-01")
def test_a_gap_between_two_edges(live, daq, check):
    with daq.capture("drive") as trace:
        probe(trace)
        trace.wait_until("drive", below=2.5, within=10)
        lose(0.5)
        trace.wait(0.6)
        probe(trace)
    drive = trace["drive"]
    check.at_least("lost", int((drive.samples != drive.samples).sum()), 990)
    check.at_least("span", drive.last_rise_through(2.5) - drive.first_rise_through(2.5), 0)

@requirement("S-02")
def test_a_gap_that_hides_the_edge(live, daq, check):
    with daq.capture("drive") as trace:
        lose(60)
        check.that("no_probe", not trace.sees("drive", above=2.5, within=3.5))

@requirement("S-03")
def test_a_gap_in_a_maximum(daq, check):
    with daq.capture("drive") as trace:
        lose(0.1)
        trace.wait(0.3)
    check.at_most("quiet", trace["drive"].max(), 1.0)

@requirement("S-04")
def test_a_gap_in_a_mean(daq, check):
    with daq.capture("drive") as trace:
        lose(0.05)
        trace.wait(1.0)
    drive = trace["drive"]
    check.at_least("lost", int((drive.samples != drive.samples).sum()), 90)
    check.at_least("mean", drive.mean(), -0.1)

@requirement("S-05")
def test_a_capture_cut_short(live, daq, check):
    with daq.capture("output") as trace:
        trace.wait(0.2)
        fault("daq", "close", once=True)
        trace.wait(0.5)
    check.at_most("quiet", trace["output"].max(), 9.0)

@requirement("S-06")
def test_a_capture_cut_short_whose_error_is_swallowed(live, daq, check):
    try:
        with daq.capture("output") as trace:
            trace.wait(0.2)
            fault("daq", "silence", once=True)
            trace.wait(0.5)
    except BenchError:
        pass
    check.at_most("quiet", trace["output"].max(), 9.0)

@requirement("S-07")
def test_a_whole_capture(live, daq, check):
    with daq.capture("output") as trace:
        trace.wait(0.2)
    check.at_most("quiet", trace["output"].max(), 9.0)
"""


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    ids = [f"S-0{n}" for n in range(1, 8)]
    # The pad's probes are the reference for time here, so its timer must be exact.
    return rehearse(tmp_path_factory.mktemp("scans"), SCANS, ids, ["sim.timer_jitter=0 %"])


def test_lost_scans_shift_no_time(scans):
    assert scans.verdict("S-01") == "pass", scans.message("S-01")
    (span,) = scans.outcome.values("S-01", "span")
    # The pad probes every 3 s. On a busy PC the gap may come late, and hide a probe.
    assert span == pytest.approx(3 * max(1, round(span / 3)), abs=0.01)


@pytest.mark.parametrize("key", ["S-02", "S-03"])
def test_lost_scans_that_may_hide_the_answer_are_inconclusive(scans, key):
    assert scans.verdict(key) == "inconclusive"
    assert "lost" in scans.message(key)


def test_lost_scans_enter_no_mean(scans):
    assert scans.verdict("S-04") == "pass", scans.message("S-04")


@pytest.mark.parametrize("key", ["S-05", "S-06"])
def test_a_capture_cut_short_never_passes(scans, key):
    assert scans.verdict(key) == "error"
    assert "instruments.daq" in scans.message(key)


def test_the_daq_streams_again_and_the_bench_is_left_safe(scans):
    assert scans.verdict("S-07") == "pass", scans.message("S-07")
    assert scans.outcome.code == 10
    assert scans.state["live"] == []
