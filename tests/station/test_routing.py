"""Named signals and outputs on meters, scopes and relay boards, judged from the simulated side."""

import threading
from dataclasses import replace

import pytest

from hil import BenchError, Daq, Dut, Inconclusive, InputError, NotTestable, Relay, Supply
from hil.monitor import Watch, monitor, never
from hil.monitor.judging import judge
from hil.monitor.recorder import Recorder
from hil.spec import Verdict
from hil.station import Bench, load_station
from hil.station.checkup import check_wiring
from hil.station.twin import twin_of
from tests.command import SIM_STATION
from tests.station.routed_bench import ON, safe_bench, station_file

SOURCES = ("daq", "dmm", "scope")


@pytest.fixture
def build(monkeypatch, tmp_path):
    def build(source="dmm", outputs=None, signals=None, more=(), **tables):
        wire = ON[source] if isinstance(source, str) else source
        path = station_file(tmp_path, {"out": wire} | (signals or {}), outputs, more, **tables)
        bench, made = safe_bench(monkeypatch, path)
        return bench, bench.instrument("daq", Daq), made

    return build


def holds(reading, value, within):
    return reading.low <= value <= reading.high and reading.uncertainty < within


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("switch", [ON["relay"], {"channel": "FIO0"}], ids=["relay", "line"])
def test_the_same_test_runs_on_any_mix(build, source, switch):
    scaled = ON[source] | {"scale": "2 V/V", "offset": "-1 V"}
    bench, daq, _ = build(scaled, {"switch": switch})
    kept = []
    daq.on_capture = lambda capture, title: kept.append(title)
    assert bench.has("daq")
    assert holds(daq.read("out"), 0.0, 2.5)
    with daq.capture("out", rate=0.5 if source == "dmm" else 1000, title="start") as capture:
        capture.wait(2)
        closed = capture.now
        daq.set("switch", True)
        capture.wait(2)
    trace = capture["out"]
    rose = trace.start + trace.interval * (trace.samples > 2).argmax()
    assert rose - closed == pytest.approx(0.5, abs=0.04 + trace.interval)
    assert trace.end == pytest.approx(capture.now, abs=0.04 + trace.interval)
    assert holds(daq.read("out"), 4.0, 2.5 if source == "scope" else 0.02)
    assert source in bench.in_use
    assert kept == ["start"] or source != "dmm"


def test_a_meter_keeps_the_wires_tolerance_and_gives_no_number_for_an_overload(build):
    _, daq, made = build(ON["dmm"] | {"tolerance": "1 %", "range": "1 V", "scale": "-2 V/V"})
    made.rig.net("out").set(1.0)
    assert 0.01 < daq.read("out").uncertainty < 0.011
    made.rig.net("out").set(5.0)
    assert daq.read("out").high == float("inf")


def test_a_meters_mean_covers_a_level_that_ended_during_its_first_reading(build):
    _, daq, made = build()
    daq.read("out")
    made.rig.net("out").set(4.0)
    made.rig.timeline.timer(lambda: made.rig.net("out").set(0.0)).start(0.05)
    assert daq.read("out", 0.03).high >= 4.0


def test_a_meters_waits_see_nothing_from_before_them(build):
    bench, daq, made = build()
    with daq.capture("out", rate=0.2) as capture:
        made.rig.net("out").set(4.0)
        assert capture.wait_until("out", above=3, within=10) < 5
        made.rig.net("out").set(0.0)
        assert not capture.sees("out", above=3, within=10)
        made.rig.net("out").set(4.0)
        assert capture.latest("out", 10).samples.min() > 3.9
        bench.clock.sleep(60)
    assert capture["out"].blind_time == 2.5


def test_an_overload_on_a_low_range_is_not_taken_to_be_above_a_high_level(monkeypatch, tmp_path):
    path = station_file(tmp_path, {"out": ON["dmm"] | {"channel": "current"}})
    bench, made = safe_bench(monkeypatch, path, {"instruments.dmm.current_range": "10 mA"})
    daq = bench.instrument("daq", Daq)
    made.rig.net("out").set(0.005)
    assert holds(reading := daq.read("out"), 0.005, 5e-5)
    assert reading.unit == "A"
    made.rig.net("out").set(0.1)
    with pytest.raises(Inconclusive, match="lost"), daq.capture("out", rate=0.2) as capture:
        capture.wait_until("out", above=1.0, within=10)


def test_readings_that_a_meter_missed_are_lost(build):
    bench, daq, _ = build()
    with daq.capture("out", rate=0.5) as capture:
        capture.wait(20)
        bench.clock.block(3)
        capture.wait(20)
    assert holds(capture["out"].before(19).max(), 0.0, 0.001)
    with pytest.raises(Inconclusive, match="lost"):
        capture["out"].max()


def test_the_safe_state_takes_a_meter_back_from_a_leftover_thread(build):
    bench, daq, _ = build()
    left, made = daq.capture("out", rate=0.5), []
    thread = threading.Thread(target=lambda: made.append(left.__enter__()))
    thread.start()
    thread.join()
    bench.make_safe()
    with daq.capture("out", rate=0.5), pytest.raises(Inconclusive, match="made safe"):
        made[0].wait(1)


def inside(act, **keywords):
    def test(daq, clock):
        with daq.capture("out", **keywords) as capture:
            act(capture, daq, clock)

    return test


@pytest.mark.parametrize(
    ("source", "test", "why"),
    [
        ("dmm", inside(print), "needs 2 kHz, and the meter dmm reaches"),
        ("dmm", inside(print, rate=None), "fastest rate"),
        ("dmm", lambda daq, _: daq.capture("out", rate=daq.max_rate(1)).__enter__(), "100 kHz"),
        ("dmm", lambda daq, _: daq.read("out", 0.001), "a mean over 1 ms"),
        ("dmm", lambda daq, _: daq.stream("out", 10, 0.1), "a stream"),
        ("dmm", lambda daq, _: daq.capture("out", "other").__enter__(), "one sample clock"),
        ("scope", lambda daq, _: daq.capture("out", "other").__enter__(), "other is on daq"),
        ("scope", lambda daq, _: daq.stream("out", 10, 1000), "cannot stream"),
        ("scope", inside(print, rate=1e10), "10 GHz"),
        ("scope", inside(lambda c, *_: c.wait(6)), "records 5 s. Raise .* `record_length`"),
        ("scope", inside(lambda _, daq, clock: clock.sleep(6)), "records 5 s"),
        ("scope", inside(lambda c, *_: c.wait_until("out", above=1, within=1)), "afterwards"),
        ("scope", inside(lambda c, *_: c.sees("out", above=1, within=1)), "afterwards"),
        ("scope", inside(lambda c, *_: c.latest("out", 1)), "afterwards"),
        ("scope", inside(lambda c, *_: c["out"]), "afterwards"),
        ("scope", inside(lambda _, daq, clock: daq.read("out")), "during a capture"),
    ],
)
def test_more_than_the_source_can_give_is_not_tested(build, source, test, why):
    bench, daq, _ = build(source, signals={"other": ON["daq"]})
    with pytest.raises(NotTestable, match=why):
        test(daq, bench.clock)
    assert daq.read("out").valid
    bench.confirm()


def test_each_capture_has_its_own_number(build):
    _, daq, _ = build(signals={"a": ON["daq"], "b": ON["scope"] | {"record_length": "0.1 s"}})
    numbers = set()
    for name in ("out", "a", "b", "out", "a"):
        with daq.capture(name, rate=0.5 if name == "out" else 100) as capture:
            pass
        numbers.add(capture[name].capture)
    assert len(numbers - {0}) == 5


def test_the_safe_state_keeps_its_order_and_never_closes_an_output(build):
    outputs = {
        "switch": ON["relay"],
        "mains": {"instrument": "relay", "channel": 1, "opens_first": True, "active_low": True},
    }
    bench, daq, made = build(outputs=outputs, more=["supply"])
    controls, volts, seen = made.rig.controls, made.rig.terminals("supply").volts, []
    assert controls["mains"].value == 0
    bench.instrument("supply", Supply).source(5, limit=1)
    for name in outputs:
        daq.set(name, True)
    bench.clock.sleep(0.1)
    assert (made.emulators["relay"].coils, controls["mains"].value) == (0b1000, 1)
    for name in outputs:
        controls[name].watch(lambda name=name: seen.append(name))
    volts.watch(lambda: seen.append("supply"))
    assert bench.make_safe() == bench.make_safe() == {}
    assert seen == ["mains", "supply", "switch"]


def test_a_relay_that_moved_by_itself_spoils_the_test(build):
    bench, daq, made = build()
    with pytest.raises(BenchError, match="takes True or False"):
        daq.set("switch", 0.5)
    daq.set("switch", True)
    made.emulators["relay"].coils = 0
    with pytest.raises(BenchError, match="relay 3 opened"):
        bench.confirm()


def test_the_envelope_stops_the_bench_on_a_meters_signal(build):
    envelope = {"cell_voltage": "3 V", "watch": {"cell_voltage": "out"}}
    bench, daq, made = build(ON["dmm"] | {"scale": "2 V/V"}, envelope=envelope)
    bench.clock.sleep(3)
    daq.set("switch", True)
    with pytest.raises(BenchError, match=r"out is (4|3\.99\d) V, above the 3 V"):
        bench.clock.sleep(4)
    assert made.emulators["relay"].coils == 0


def test_a_port_is_reached_again_after_a_relay_has_cut_its_power(monkeypatch):
    settings = {
        "instruments.relay.driver": "numato",
        "instruments.relay.address": "simulated",
        "outputs.pad_power.instrument": "relay",
        "outputs.pad_power.channel": "0",
        "sim.port_power.needs": '["pad_power"]',
    }
    bench, _ = safe_bench(monkeypatch, SIM_STATION, settings)
    daq, dut = bench.instrument("daq", Daq), bench.instrument("dut", Dut)
    for _ in range(2):
        daq.set("pad_power", True)
        assert dut.read("flag") in (0, 1)
        daq.set("pad_power", False)
        bench.clock.sleep(1)


@monitor("T-01")
def off_while_open(seen, spec):
    return never(seen["out"] > 1, during=(~seen.periods("switch")).after_first(0.1))


@pytest.mark.parametrize(
    ("source", "rate", "faulty", "verdict", "why"),
    [
        ("daq", 277, False, Verdict.PASS, ""),
        ("daq", 277, True, Verdict.FAIL, ""),
        ("dmm", 0.5, False, Verdict.PASS, ""),
        ("dmm", 0.5, True, Verdict.FAIL, ""),
        ("dmm", 277, False, Verdict.NOT_TESTED, "need out at 277 Hz"),
        ("dmm", 277, True, Verdict.FAIL, ""),
        ("scope", 277, True, Verdict.NOT_TESTED, "on a scope"),
    ],
)
def test_monitors_see_what_the_source_can_show(build, source, rate, faulty, verdict, why):
    bench, daq, made = build(source)
    recorder = Recorder(bench, watch := Watch(signals=["out"], rate=rate), lambda spare: None)
    recorder.start()
    bench.instrument("relay", Relay).set(3, True)  # By its number, and not by its name.
    bench.clock.sleep(10)
    daq.set("switch", False)
    bench.clock.sleep(10)
    made.rig.net("out").set(4.0 * faulty)
    bench.clock.sleep(5)
    bench.clock.block(20 * (source == "dmm"))  # Nothing is polled, so this is blind.
    recorder.stop()
    (outcome,) = judge([off_while_open], watch, recorder.timeline, None, recorder.wired)
    recorder.timeline.close()
    assert (outcome.verdict, why in str(outcome.error)) == (verdict, True)
    assert verdict is not Verdict.PASS or 10 < outcome.seconds < 15


def test_the_doctor_compares_each_signal_with_the_twin(build):
    bench, _, made = build(signals={"a": ON["daq"], "b": ON["scope"]})
    made.rig.net("out").set(2.0)
    found = check_wiring(bench, twin_of(bench.station, bench.station))
    assert {each.subject: bool(each.problem) for each in found} == {
        "signals.out": True,
        "signals.a": False,
        "signals.b": False,
    }


def test_a_twin_leaves_out_the_names_of_an_instrument_with_no_emulator(tmp_path):
    envelope = {"watch": {"cell_voltage": "out"}}
    station = load_station(station_file(tmp_path, {"out": ON["dmm"]}, envelope=envelope))
    slots = {**station.slots, "dmm": replace(station.slots["dmm"], driver_name="nobody:Knows")}
    twin = twin_of(replace(station, slots=slots), load_station(SIM_STATION))
    assert (list(Bench(twin).instrument("daq", Daq).outputs), twin.signals) == (["switch"], {})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"signals.out.instrument": "dm"}, r"signals.out.instrument: .*Did you mean 'dmm'"),
        ({"signals.out.instrument": "relay"}, "cannot serve it. Name a DAQ, a meter or a scope"),
        ({"outputs.switch.instrument": "dmm"}, "cannot serve it. Name a DAQ or a relay board"),
        ({"signals.new.channel": "AIN0"}, 'no DAQ. Add `instrument = "dmm"`'),
        ({"signals.out.channel": "volts"}, "Choose from: voltage, current"),
        ({"outputs.switch.channel": "8"}, "outputs.switch.channel: relay has no channel '8'"),
        ({"outputs.b.channel": "3", "outputs.b.instrument": "relay"}, "already used"),
        ({"signals.out.range": "2 kV"}, "signals.out.range: the meter measures up to"),
        ({"signals.out.channel": "current", "signals.out.range": "1 V"}, "signals.out.range"),
        ({"signals.out.channel": "current", "signals.out.scale": "1 A/V"}, "in amperes"),
        ({"signals.out.impedance": "1 kΩ"}, "only a signal on a DAQ"),
        ({"signals.out.record_length": "1 s"}, "only a signal on a scope"),
        ({"signals.b.channel": "CH9"}, "signals.b.channel: the scope has no channel"),
        ({"envelope.watch.cell_voltage": "b"}, "is on a scope"),
        ({"envelope.watch.cell_voltage": "out", "signals.out.range": "1 V"}, "ends at 1"),
    ],
)
def test_wrong_wiring_is_refused_with_its_key(tmp_path, settings, message):
    path = station_file(tmp_path, {"out": ON["dmm"], "b": ON["scope"]})
    with pytest.raises(InputError, match=message):
        load_station(path, settings)
