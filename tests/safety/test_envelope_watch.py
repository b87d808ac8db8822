"""The envelope's watch. Each case is judged by the simulated wires, and not by hil's own state."""

import contextlib
import time

import numpy as np
import pytest

from hil import BenchError, Chamber, Daq, InputError, NotTestable, Smu, Supply
from hil.station import Bench, load_station, simulated
from hil.station.checkup import check_wiring
from tests.command import SIM_STATION, project, run
from tests.safety.running import started
from tests.served import served

#: A signal that the simulated device leaves alone, so that a test can put any voltage on it.
PROBE = {
    "signals.probe.channel": "AIN4",
    "signals.probe.impedance": "10 Ω",
    "envelope.watch.cell_voltage": "probe",
}
HEAT = {"envelope.watch.temperature": "chamber.temperature"}


class Live:
    """A simulated bench with its supply on, and the times at which that was turned off."""

    def __init__(self, monkeypatch, settings, volts=3.7):
        made = simulated.SimulatedBench(station := load_station(SIM_STATION, settings), 1)
        monkeypatch.setattr(simulated, "SimulatedBench", lambda *_: made)
        self.rig, self.bench = made.rig, Bench(station)
        self.clock, self.probe = self.bench.clock, made.rig.net("probe")
        self.probe.set(volts)
        self.bench.make_safe()
        self.off_at = []

    def turn_on(self):
        self.daq, self.smu = self.bench.instrument("daq", Daq), self.bench.instrument("smu", Smu)
        self.supply = self.bench.instrument("supply", Supply)
        self.smu.source(3.7, limit=0.1)
        self.supply.source(5, limit=1)
        terminals = self.rig.terminals("supply")
        device = terminals.changed
        terminals.changed = lambda: (device(), self.off_at.append(self.clock.now()))
        return self

    def after(self, seconds, action):
        self.rig.timeline.timer(action).start(seconds)
        return self.clock.now() + seconds

    @property
    def on(self):
        return [name for name, each in self.rig.wired.items() if each.setting.mode != "open"]


def capturing(rate):
    def act(live):
        with live.daq.capture("coil_current", rate=rate) as capture:
            capture.wait(8)

    return act


ACTIVITIES = {
    "sleep": lambda live: live.clock.sleep(100),
    "slow capture": capturing(0.5),
    "capture": capturing(2000),
    "fastest capture": capturing(None),
    "stream": lambda live: [len(piece.samples) for piece in live.daq.stream("drive", 8, 1000)],
    "reads": lambda live: [live.daq.read("drive") for _ in range(400)],
    "long read": lambda live: live.daq.read("drive", 8),
    "smu reads": lambda live: [live.smu.voltage() for _ in range(2000)],
    "smu log": lambda live: live.smu.log_charge_current(8),
    "soak": lambda live: live.bench.instrument("chamber", Chamber).soak(40),
}


@pytest.mark.parametrize("activity", ACTIVITIES)
@pytest.mark.parametrize("sensor", ["signal", "reading"])
def test_the_bench_is_off_within_a_second_whatever_the_test_does(monkeypatch, activity, sensor):
    live = Live(monkeypatch, PROBE | HEAT).turn_on()
    if sensor == "signal":
        began = live.after(1.3, lambda: live.probe.set(4.6))
        said = r"watch.cell_voltage: probe is 4\.\d+ V, above the 4.4 V of envelope.cell_voltage"
    else:
        began = live.after(1.3, lambda: monkeypatch.setattr(live.rig.temperature, "set", id))
        live.after(1.3, lambda: setattr(live.rig.temperature, "value", 75))
        said = r"watch.temperature: chamber.temperature is 7\d.* of envelope.temperature"
    with pytest.raises(BenchError, match=rf"{said}, at \d+\.\d\d s"):
        ACTIVITIES[activity](live)
    assert began < live.off_at[0] < began + 1
    with pytest.raises(BenchError, match=said):
        live.supply.source(5, limit=1)
    assert not live.on


def test_an_smus_reading_is_watched_while_it_is_on(monkeypatch):
    watch = {"envelope.watch.cell_voltage": "smu.voltage", "envelope.lowest_cell_voltage": "3 V"}
    live = Live(monkeypatch, watch | {"envelope.watch.cell_current": "smu.current"}).turn_on()
    live.clock.sleep(2)
    live.smu.off()
    live.clock.sleep(2)
    live.smu.source(2.5, limit=0.1)
    with pytest.raises(BenchError, match=r"below the 3 V of envelope.lowest_cell_voltage"):
        live.clock.sleep(1)
    assert not live.on


def test_single_spikes_stop_nothing_and_a_train_of_pulses_does(monkeypatch):
    live = Live(monkeypatch, PROBE).turn_on()
    live.probe.ripple = lambda times: np.where(times % 0.7 < 0.008, 20.0, 0.0)
    live.clock.sleep(20)
    capturing(0.5)(live)
    assert live.on
    live.probe.ripple = lambda times: np.where(times % 0.1 < 0.04, 1.0, 0.0)
    with pytest.raises(BenchError, match=r"above the 4.4 V"):
        live.clock.sleep(1)


def test_a_signal_that_is_over_range_stops_the_bench(monkeypatch):
    live = Live(monkeypatch, PROBE).turn_on()
    live.probe.set(-12)
    with pytest.raises(BenchError, match=r"probe is over range"):
        live.clock.sleep(1)
    assert not live.on


def test_a_cell_that_starts_beyond_the_envelope_gets_no_power_and_the_doctor_says_so(monkeypatch):
    live = Live(monkeypatch, PROBE, volts=4.6)
    with pytest.raises(BenchError, match=r"above the 4.4 V"):
        live.bench.instrument("supply", Supply)
    monkeypatch.undo()
    found = check_wiring(Live(monkeypatch, PROBE | HEAT, volts=4.6).bench, None)[-2:]
    assert "up to 4.4 V" in found[0].seen
    assert "a run would stop" in found[0].problem
    assert (found[1].subject, found[1].problem) == (
        "envelope.watch.temperature: chamber.temperature",
        "",
    )


def test_a_capture_keeps_its_rate_and_timing_or_is_not_tested(monkeypatch):
    live = Live(monkeypatch, PROBE).turn_on()
    with live.daq.capture("probe", rate=4) as capture:
        live.after(2.1, lambda: live.probe.set(1.0))
        capture.wait(4)
    assert capture["probe"].interval == pytest.approx(0.25, rel=1e-3)
    assert np.argmax(capture["probe"].samples < 2) == 9
    with pytest.raises(NotTestable, match=r"envelope.watch: .* beside the watched probe"):
        capturing(100e3)(live)
    capturing(live.daq.max_rate(1))(live)


def test_a_loop_that_swallows_the_error_is_interrupted(monkeypatch):
    live = Live(monkeypatch, PROBE).turn_on()
    live.probe.set(4.6)
    with pytest.raises(KeyboardInterrupt, match=r"above the 4.4 V"):
        for _ in range(1000):
            with contextlib.suppress(Exception):
                live.clock.sleep(1)


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("watch.cell_voltage", "outpt", "no signal or reading 'outpt' in V. Did you mean 'output'"),
        ("watch.cell_current", "output", "signals.output is in V, and this key needs A"),
        ("watch.temperature", "chamber", "Choose from: chamber.temperature"),
        ("watch.temperature", "60", "put the limit itself under"),
        ("watch.voltage", "output", "Did you mean 'cell_voltage'"),
        ("lowest_cell_voltage", "3 V", "Add envelope.watch.cell_voltage"),
    ],
)
def test_a_bad_key_names_the_file_the_key_and_the_fix(key, value, said):
    with pytest.raises(InputError, match=rf"wireless.toml: envelope.{key}: .*{said}"):
        load_station(SIM_STATION, {f"envelope.{key}": value})


def test_a_signal_that_cannot_show_the_limit_is_refused():
    with pytest.raises(InputError, match=r"signals.probe ends at .* Give it a wider range"):
        load_station(SIM_STATION, PROBE | {"signals.probe.range": "1 V"})


SUITE = """
    import pathlib, time

    @requirement("T-01")
    def test_first(smu, spec, check):
        smu.source(3.7, limit=0.1)
        check(spec.level, smu.voltage())

    @requirement("T-02")
    def test_catches(smu, supply, daq, clock, spec, check):
        smu.source(3.7, limit=0.1)
        check(spec.level, smu.voltage())
        try:
            supply.source(5, limit=1)
            daq.set("pad_power", True)
            daq.set("gap", 0.002)
            clock.sleep(30)
        except BenchError:
            pass

    @requirement("T-03")
    def test_blocks(smu, supply, daq, check):
        smu.source(3.7, limit=0.1)
        supply.source(5, limit=1)
        with daq.capture("drive"):
            pathlib.Path("live").touch()
            time.sleep(600)

    @requirement("T-05")
    def test_fails_first(smu, supply, daq, clock, spec, check):
        check.that("good", False)
        test_catches(smu, supply, daq, clock, spec, check)

    @requirement("T-04")
    def test_last(check):
        check.that("ran", True)
"""
RULES = """
from hil.monitor import Watch, monitor, never

watch = Watch(signals=["drive"])

@monitor("T-02")
def the_drive_stays_low(seen, spec):
    return never(seen["drive"] > 19)
"""


@pytest.mark.parametrize(
    ("rules", "key", "verdict"),
    [("", "T-05", "fail"), (RULES, "T-02", "error")],
    ids=["plain", "rules"],
)
def test_the_run_ends_and_keeps_its_results_though_the_test_catches_it(
    tmp_path, rules, key, verdict
):
    project(tmp_path, SUITE, "T-01 T-02 T-03 T-04 T-05")
    if rules:
        (tmp_path / "test_suites/demo/rules.py").write_text(rules)
    watch = (
        "--set=station.envelope.watch.cell_voltage=rectified",
        "--set=station.envelope.cell_voltage=3.8 V",
    )
    done = run("demo", *watch, f"--requirement=T-01,{key},T-04", "--", "--no-plots", cwd=tmp_path)
    assert done.code == {"error": 10, "fail": 1}[verdict], done.text
    assert done.verdicts == {"T-01": "pass", key: verdict, "T-04": "not_tested"}
    assert done.requirement(key)["tests"][0]["message"].count("rectified is") == 1
    assert done.values(key, "level")


def test_in_real_time_a_test_that_blocks_is_stopped(tmp_path):
    project(tmp_path, SUITE, "T-01 T-02 T-03 T-04 T-05")
    settings = [f"station.{key}={value}" for key, value in (PROBE | HEAT).items()]
    with served(tmp_path, "demo", settings=settings) as bench:
        with started(bench, "T-01,T-03,T-04", "hot") as running:
            running.until_live()
            time.sleep(0.3)
            assert "supply" in bench.live()
            bench.set_temperature(80)
            done = running.outcome()
        assert not bench.live()
    assert done.code, done.text
    assert done.verdicts == {"T-01": "pass", "T-03": "error", "T-04": "not_tested"}, done.text
    assert "of envelope.temperature" in done.requirement("T-03")["tests"][0]["message"]


def test_in_real_time_a_lost_signal_stops_a_bench_that_nobody_calls(tmp_path):
    settings = [f"station.{key}={value}" for key, value in PROBE.items()]
    with (
        served(tmp_path, settings=settings) as outside,
        contextlib.closing(Bench(load_station(outside.station))) as bench,
    ):
        bench.instrument("supply", Supply).source(5, limit=1)
        outside.fault("daq", "unplug")
        outside.wait_until(lambda state: "supply" not in state["live"])
        with pytest.raises(BenchError, match=r"envelope.watch.cell_voltage: probe is lost"):
            bench.instrument("supply", Supply)
