"""A meter or a scope that is too late or too coarse for a test gives no verdict on the device."""

import pytest

from hil import Daq, InputError, NotTestable, Smu, Supply
from hil.results.table import _monitor_lines
from hil.results.watched import RuleRecord
from hil.spec import Verdict
from hil.station import load_station
from tests.station.routed_bench import ON, safe_bench, station_file


@pytest.fixture
def build(monkeypatch, tmp_path):
    def build(source, **keys):
        path = station_file(tmp_path, {"out": ON[source] | keys}, more=["supply", "smu"])
        bench, _ = safe_bench(monkeypatch, path)
        return bench, bench.instrument("daq", Daq)

    return build


def act(bench, daq, steps):
    """Do each step: a word, or a number of seconds to sleep."""

    def capture():
        with daq.capture("out", rate=1000) as capture:
            capture.wait(0.2)

    actions = {
        "on": lambda: daq.set("switch", True),
        "off": lambda: daq.set("switch", False),
        "read": lambda: daq.read("out"),
        "stream": lambda: list(daq.stream("out", 0.02, 1000)),
        "capture": capture,
        "supply": lambda: bench.instrument("supply", Supply).current(),
        "cell": lambda: bench.instrument("smu", Smu).source(3.7, limit=0.1),
        "sunk": lambda: bench.instrument("smu", Smu).actual_charge_current(),
        "poll": lambda: bench.clock.wait_for(lambda: daq.read("out").low > 3, "on", within=5),
    }
    for step in steps.split():
        actions[step]() if step in actions else bench.clock.sleep(float(step))


@pytest.mark.parametrize(
    ("source", "steps", "late"),
    [
        ("daq", "on read read off read capture supply", ""),
        ("dmm", "read read read", ""),
        ("dmm", "on read", ""),
        ("dmm", "on read off", ""),
        ("dmm", "on 2 read read off 1 read", ""),
        ("dmm", "on poll off 1 read", ""),
        ("dmm", "on 0.1 read read", "reading"),
        ("dmm", "on read supply", "reading"),
        ("dmm", "cell on read sunk", "reading"),
        ("dmm", "on read off 10 read", "setting"),
        ("scope", "on read", "reading"),
        ("scope", "on stream", "reading"),
        ("scope", "on capture", "reading"),
        ("scope", "on 2 read", ""),
        ("scope", "on 2 capture off", ""),
        ("scope", "on 2 capture supply", "reading"),
    ],
)
def test_a_step_that_a_source_made_late_spoils_the_test(build, source, steps, late):
    bench, daq = build(source)
    act(bench, daq, steps)
    assert (f"so a {late} that was due" in daq.delays.spoilt) if late else not daq.delays.spoilt
    bench.make_safe()
    assert not daq.delays.spoilt


@pytest.mark.parametrize(("allowed", "spoilt"), [("0.1 s", True), ("2 s", False)])
def test_a_station_can_allow_a_delay(build, allowed, spoilt):
    bench, daq = build("dmm", allowed_delay=allowed)
    act(bench, daq, "on read read off read")
    assert bool(daq.delays.spoilt) == spoilt


def test_a_signal_on_a_daq_takes_no_allowed_delay(tmp_path):
    with pytest.raises(InputError, match="allowed_delay: only a signal on a meter or a scope"):
        load_station(station_file(tmp_path, {"out": ON["daq"] | {"allowed_delay": "1 s"}}))


@pytest.mark.parametrize("step", ["read", "stream", "capture"])
def test_a_scope_that_is_coarser_than_the_test_assumes_is_refused(build, step):
    bench, daq = build("scope", record_length="0.3 s")
    daq.require_accuracy(out=0.05, not_wired=1e-9)
    daq.require_accuracy(out=5)
    with pytest.raises(NotTestable, match=r"signals.out: the test needs ±50 mV, and scope gives"):
        act(bench, daq, step)
    bench.make_safe()
    act(bench, daq, step)


def test_a_meter_is_accurate_enough_unless_it_is_overloaded(build):
    bench, daq = build("dmm", range="1 V")
    daq.require_accuracy(out=0.001)
    assert daq.read("out").valid
    with pytest.raises(NotTestable, match="overloaded"):
        act(bench, daq, "on 1 read")


def test_the_terminal_says_why_a_rule_was_not_watched():
    kinds = [
        (Verdict.PASS, ""),
        (Verdict.NOT_TESTED, ""),
        *[(Verdict.NOT_TESTED, "on a scope")] * 2,
    ]
    rules = [RuleRecord("rule", "s", "b", [], verdict, lacks=why) for verdict, why in kinds]
    assert _monitor_lines(rules) == [
        "Monitors: 1 of 4 held, 1 never applied, 2 not watched",
        "  2 not watched: on a scope",
    ]
