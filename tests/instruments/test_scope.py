"""The scope role, through the Rigol DS1000Z's driver and emulator. The nets are the truth."""

from pathlib import Path

import numpy as np
import pytest

from hil import BenchError, DeviceFailure, Inconclusive, NotTestable
from hil.errors import Disturbed
from hil.files import KeyProblem
from hil.instruments import Signal
from hil.sim import Answer
from tests.instruments.emulated import emulated

SIGNALS = {
    "rail": Signal(channel="CH1"),
    "amps": Signal(channel="CH2", scale="-2 A/V", offset="1 A", range="1 V"),
}


def wired(seed=0, **keys):
    keys = {"probes": {"CH1": 10, "CH2": 1, "CH3": 10}, **keys}
    bench = emulated("rigol_ds1000z", seed, wired_as={"signals": SIGNALS}, **keys)
    bench.driver.wire(SIGNALS)
    bench.kept = []
    bench.driver.on_capture = lambda capture, title: bench.kept.append(capture)
    return bench, bench.driver, bench.rig.net("rail")


def later(bench, seconds, action):
    bench.rig.timeline.timer(action).start(seconds)


def pulse(bench, net, after, width, level=5.0):
    later(bench, after, lambda: net.set(level))
    later(bench, after + width, lambda: net.set(0.0))


def spoil(bench, command, change):
    """Pass the emulator's replies to one command through `change`."""
    receive = bench.emulator.receive

    def spoilt(data):
        answer = receive(data)
        return Answer(change(answer.data), answer.delay) if command in data else answer

    bench.emulator.receive = spoilt


def holds(reading, truth):
    return reading.low <= truth <= reading.high


@pytest.mark.parametrize("seed", range(6))
def test_intervals_hold_the_true_levels_and_times(seed):
    bench, scope, rail = wired(seed)
    random = np.random.default_rng(seed)
    width, level, amps = 10 ** random.uniform(-5, -1), random.uniform(4, 6), random.uniform(0, 2)
    bench.rig.net("amps").set(amps)
    edge = {"rising": ("rail", 2.5), "within": 1, "span": {"rail": (0, 6)}}
    with scope.capture("rail", "amps", seconds=3 * width, **edge) as capture:
        acted = bench.clock.now()
        pulse(bench, rail, 0.3, width, level)
    trace = capture["rail"]
    rise, fall = trace.first_rise_through(2.5), trace.first_fall_through(2.5)
    assert holds(fall - rise, width)
    assert (fall - rise).uncertainty < width / 50
    assert rise.value == pytest.approx(capture.trigger, abs=3 * trace.interval)
    assert holds(capture.began, acted + 0.3 - capture.trigger)
    top = trace.between(rise, fall).mean()
    assert holds(top, level)
    assert top.uncertainty < 0.6
    assert holds(trace.max(), level)
    assert holds(trace.min(), 0)
    assert holds(capture["amps"].mean(), amps)
    assert holds(scope.read("amps"), amps)
    assert [each["rail"] for each in bench.kept] == [trace]


def test_an_untriggered_capture_holds_the_whole_block_and_knows_its_start():
    bench, scope, rail = wired()
    with scope.capture("rail", seconds=0.5) as capture:
        began, acted = capture.began, bench.clock.now()
        rail.set(5)
        pulse(bench, rail, 0.4, 0.099)
    rise = capture["rail"].first_rise_through(2.5)
    assert began.uncertainty < 0.02
    assert abs(began.value + rise.value - acted) <= began.uncertainty + rise.uncertainty
    assert holds(capture["rail"].first_fall_through(2.5) - rise, 0.499)


def test_a_block_that_outlasts_the_record_is_inconclusive():
    bench, scope, _ = wired()
    with pytest.raises(Inconclusive, match="end was not seen"), scope.capture("rail", seconds=0.1):
        bench.clock.sleep(1)


def test_the_test_acts_only_when_the_time_before_the_trigger_is_recorded():
    _, scope, rail = wired()
    for level, edge in (5, "rising"), (0, "falling"):  # The second meets a stale STOP.
        with scope.capture("rail", seconds=2, before=1.5, **{edge: ("rail", 2.5)}) as capture:
            rail.set(level)
        assert holds(capture["rail"].before(1.49).mean(), 5 - level)
        assert holds(capture["rail"].after(1.51).mean(), level)


def test_a_record_may_be_longer_than_the_simulator_remembers():
    bench, scope, rail = wired()
    with scope.capture("rail", seconds=100, before=50, rising=("rail", 2.5), within=90) as capture:
        pulse(bench, rail, 80, 1)
        for step in range(600):
            pulse(bench, rail, 90 + step / 20, 0.01, 0.01)
    trace = capture["rail"]
    assert holds(trace.first_fall_through(2.5) - trace.first_rise_through(2.5), 1)


def test_deep_memory_comes_in_chunks_with_no_seam_and_stays_out_of_the_log():
    bench, scope, rail = wired()
    rail.ripple = lambda times: 9 * np.sin(2 * np.pi * 1234.5 * times)
    polls = []
    with bench.clock.background_task(lambda: polls.append(bench.clock.now())):
        trace = scope.snapshot("rail", seconds=0.11, rate=5e6)["rail"]
    assert len(trace.samples) > 1_000_000
    assert np.abs(np.diff(trace.samples)).max() < 1  # A seam would be a jump of volts.
    blocks = [text for _, text in bench.log if text.startswith("a block")]
    assert blocks[:4] == ["a block of 250000 bytes"] * 4
    assert sum(len(text) for _, text in bench.log) < 10_000
    assert 0.15 < np.diff(polls)[-3] < 0.3  # A chunk takes its time, and the DAQ is read between.


def test_a_clipped_signal_is_no_number_even_where_its_code_is_a_line_feed():
    bench, scope, rail = wired()
    rail.ripple = lambda times: 8 * np.sin(2 * np.pi * 100 * times)
    trace = scope.snapshot("rail", seconds=0.02, span=(-4, 4))["rail"]
    assert (trace.max().unbounded, trace.min().unbounded) == ("above", "below")
    bench.rig.net("amps").set(9)
    assert scope.read("amps").unbounded == "above"


def test_it_sets_up_a_scope_that_someone_left_in_any_state():
    bench, scope, rail = wired()
    rail.set(3.3)
    for command in (
        *(":CHAN1:COUP AC", ":CHAN1:INV 1", ":CHAN1:PROB 100", ":CHAN1:DISP 0", ":CHAN4:DISP 1"),
        *(":MATH:DISP 1", ":WAV:FORM ASC", ":TRIG:EDG:SOUR CHAN3", ":SING", ":BAD", ":STOP"),
    ):
        bench.tell(command)
    reading = scope.read("CH1", span=(3, 3.6))
    assert holds(reading, 3.3)
    assert reading.uncertainty < 0.2
    assert not bench.kept


@pytest.mark.parametrize(("rests", "error"), [(0.0, DeviceFailure), (2.3, Inconclusive)])
def test_no_trigger_blames_the_device_only_if_it_is_far_from_the_level(rests, error):
    bench, scope, rail = wired()
    rail.set(rests)
    edge = {"rising": ("rail", 2.5), "within": 2, "span": (0, 5)}
    with (
        pytest.raises(error, match=r"rise through 2\.5 V within 2 s"),
        scope.capture("rail", seconds=0.01, **edge),
    ):
        pulse(bench, rail, 2.5, 1)
    assert holds(bench.kept[0]["rail"].mean(), rests)


def test_a_trigger_that_is_not_the_tests_own_is_inconclusive():
    bench, scope, rail = wired()
    edge = {"seconds": 0.01, "rising": ("rail", 2.5), "within": 1}
    with pytest.raises(Inconclusive, match="show no edge"), scope.capture("rail", **edge):
        pulse(bench, rail, 0.1, 1e-9)
    rail.ripple = lambda times: 5 * np.sin(2 * np.pi * 1e4 * times)
    with pytest.raises(Inconclusive, match="before the test acted"), scope.capture("rail", **edge):
        pytest.fail("the block ran")


@pytest.mark.parametrize("touch", [":STOP", ":CHAN1:PROB 1", ":TRIG:SWE AUTO;:RUN", ":CLE"])
def test_a_hand_on_the_panel_is_a_bench_error(touch):
    bench, scope, _ = wired()
    with pytest.raises(Disturbed), scope.capture("rail", seconds=0.5):
        bench.tell(touch)


def test_a_capture_that_was_cut_short_cannot_be_read():
    bench, scope, _ = wired()
    with pytest.raises(Inconclusive, match="made safe"), scope.capture("rail", seconds=1):
        scope.stand_down()
    assert bench.tell(":TRIG:STAT?") == "STOP"
    with (
        pytest.raises(BenchError, match="one at a time"),
        scope.capture("rail", seconds=1) as capture,
    ):
        scope.read("amps")
    with pytest.raises(Inconclusive, match="cut short"):
        capture["rail"]


def test_an_empty_or_short_block_is_read_again():
    bench, scope, rail = wired()
    rail.set(2)
    bad = [b"#9000000003\n\n\n\n", b"#9000000000\n"]
    spoil(bench, b":WAV:DATA?", lambda data: bad.pop() if bad else data)
    assert holds(scope.read("rail", span=(0, 3)), 2)
    assert not bad


@pytest.mark.parametrize(
    ("command", "change", "message"),
    [
        (b":WAV:DATA?", lambda data: b"#9000000000\n", "does not send samples"),
        (b":WAV:DATA?", lambda data: data[:500], "no answer"),
        (b":WAV:DATA?", lambda data: data[:-1] + b"more\n", "longer than"),
        (b":WAV:DATA?", lambda data: b"1.5\n", "not the start of a block"),
        (b":WAV:PRE?", lambda data: b"0,2,12000,1,0.000000,0,0,0.1,0,127\n", "no record of CH1"),
        (b":WAV:PRE?", lambda data: b"0,2,1200,1,1e-3,0,0,0.1,0,127\n", "do not fit"),
        (b":TRIG:STAT?", lambda data: b"STOP\n", "not waiting"),
    ],
)
def test_a_bad_reply_is_a_bench_error(command, change, message):
    bench, scope, _ = wired()
    spoil(bench, command, change)
    with pytest.raises(BenchError, match=message):
        scope.read("rail")


def test_it_gives_every_rate_that_it_promises():
    bench, scope, _ = wired(deep_memory=True)
    for names in ("rail",), ("rail", "amps"), ("rail", "amps", "CH3"):
        for seconds in 0.01, 0.3, 1, 2, 5, 500:
            rate = scope.max_rate(len(names), seconds)
            assert scope.max_seconds(len(names), rate) >= seconds
            scope._forget_settings()
            scope._arm(scope._plan(names, seconds, rate, None, 0.1)[1])
            assert float(bench.tell(":ACQ:SRAT?")) >= rate


@pytest.mark.parametrize(
    ("name", "keys", "error", "message"),
    [
        ("rail", {"rate": 1e9}, NotTestable, "needs rail at 1 GHz for 1 s, and the scope reaches"),
        ("rail", {"seconds": 900}, NotTestable, "cannot record for that long"),
        ("amps", {"span": (0, 400)}, NotTestable, "CH2 cannot show"),
        ("rail", {"rising": ("rail", 12)}, NotTestable, "shows -10 V to 10 V"),
        ("rial", {}, NotTestable, "Did you mean 'rail'"),
        ("CH4", {}, NotTestable, "the probe on CH4 is not given"),
        ("rail", {"rising": 2.5}, ValueError, "a signal and a level"),
        ("rail", {"rising": ("amps", 1)}, ValueError, "not captured"),
        ("rail", {"span": (5, 0)}, ValueError, "lowest and the highest"),
        ("rail", {"before": 0.1}, ValueError, "need a trigger"),
        ("rail", {"seconds": float("nan")}, ValueError, "above zero"),
    ],
)
def test_a_request_beyond_the_scope_is_refused_before_anything_is_sent(name, keys, error, message):
    bench, scope, _ = wired()
    with pytest.raises(error, match=message), scope.capture(name, **{"seconds": 1, **keys}):
        pass
    assert not bench.sent()


@pytest.mark.parametrize(
    ("channel", "message"), [("CH5", "no channel"), ("CH1", "already used"), ("CH4", "probe")]
)
def test_wrong_wiring_is_refused(channel, message):
    with pytest.raises(KeyProblem, match=message):
        wired()[1].wire({**SIGNALS, "other": Signal(channel=channel)})


def test_the_guides_short_driver_works_and_its_promises_are_checked():
    guide = (Path(__file__).parents[2] / "docs/guides/scope.md").read_text(encoding="utf-8")
    module = {"__name__": "short_scope"}
    exec(guide.split('title="short_scope.py"')[1].split("```")[0], module)
    kind, (bench, built_in, rail) = module["ShortScope"], wired()
    keys = {"address": built_in.options.address, "probes": {"ch1": 10}}
    scope = kind(built_in.context, kind.options_table.model_validate(keys))
    with scope.capture("CH1", seconds=0.01, rising=("CH1", 2.5), within=1) as capture:
        pulse(bench, rail, 0.1, 0.004)
    trace = capture["CH1"]
    assert holds(trace.first_fall_through(2.5) - trace.first_rise_through(2.5), 0.004)
    assert holds(scope.read("CH1"), 0)
    scope._fastest = lambda n_channels, seconds: 1e9
    with pytest.raises(BenchError, match="too few for 100 MHz"):
        scope.snapshot("CH1", seconds=0.01, rate=1e8)


@pytest.mark.parametrize("trigger", [{}, {"rising": ("rail", 4.0), "within": 60}])
@pytest.mark.parametrize(
    ("error", "seconds", "kept"),
    [(DeviceFailure, 0.1, 1), (KeyError, 0.1, 1), (BenchError, 0.1, 0), (DeviceFailure, 30, 0)],
)
def test_an_error_in_the_block_keeps_a_short_record_for_the_report(trigger, error, seconds, kept):
    bench, scope, rail = wired()
    rail.set(2)
    with (
        pytest.raises(error, match="the block's own"),
        scope.capture("rail", seconds=seconds, span=(0, 5), **trigger) as capture,
    ):
        raised = bench.rig.timeline.now
        raise error("the block's own")
    assert bench.rig.timeline.now - raised < 1
    assert [(each.whole, holds(each["rail"].mean(), 2)) for each in bench.kept] == [
        (False, True)
    ] * kept
    with pytest.raises(Inconclusive, match="cut short"):
        capture["rail"]
