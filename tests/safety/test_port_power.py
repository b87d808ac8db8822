"""A device whose service port is dead without the bench's power, judged from the simulated side."""

import contextlib

import pytest

from hil import BenchError, Daq, Dut, InputError, Smu, Supply
from hil.instruments import Identity
from hil.station import Bench, load_station, simulated
from tests.command import SIM_STATION, hil, project
from tests.safety.running import started
from tests.served import served

HOOK = "full_with_wrong_crc"
POWER = {
    "supply": (lambda b: b.instrument("supply", Supply).source(5, limit=1), "supply", Supply),
    "smu": (lambda b: b.instrument("smu", Smu).source(3.7, limit=0.1), "smu", Smu),
    "pad_power": (lambda b: b.instrument("daq", Daq).set("pad_power", True), "daq", Daq),
}


class Bare(Dut):
    """A user's driver, which knows nothing of power, and raises what its link raises."""

    def ask(self, line):
        self.context.link.write(f"{line}\n".encode())
        return self.context.link.read_until(b"\n", self.options.timeout).decode().split("OK")[1]

    def connect(self):
        self.context.link.open()
        return Identity(*self.ask("ID").strip().split(","))

    def make_safe(self):
        self.ask("RESET")

    def close(self):
        self.context.link.close()

    def read(self, name):
        return float(self.ask(f"GET {name}"))

    def hook(self, name, value=1):
        self.ask(f"HOOK {name} {value}")


def build(monkeypatch, needs="supply", **keys):
    settings = {"sim.port_power.needs": f'["{needs}"]', "sim.port_power.boot_time": "3 s"}
    settings = (settings if needs else {}) | {k.replace("__", "."): v for k, v in keys.items()}
    made = simulated.SimulatedBench(station := load_station(SIM_STATION, settings), 1)
    monkeypatch.setattr(simulated, "SimulatedBench", lambda *_: made)
    return Bench(station), made.emulators["dut"], POWER.get(needs, POWER["supply"])[0]


@pytest.mark.parametrize("driver", ["service_port", f"{__name__}:Bare"])
@pytest.mark.parametrize("vanishes", ["false", "true"])
@pytest.mark.parametrize("needs", POWER)
def test_it_is_reached_after_each_power_cycle(monkeypatch, needs, vanishes, driver):
    bench, port, turn_on = build(
        monkeypatch, needs, sim__port_power__vanishes=vanishes, instruments__dut__driver=driver
    )
    port.engaged.add("left by a killed run")
    for _ in range(2):
        assert bench.make_safe() == {}
        dut = bench.instrument("dut", Dut)
        turn_on(bench)
        dut.hook(HOOK)
        assert port.engaged == {HOOK}
        switch = bench.instrument(*POWER[needs][1:])
        switch.set(needs, False) if needs == "pad_power" else switch.off()
        turn_on(bench)
        bench.clock.sleep(2)
        assert dut.read("flag") in (0, 1)
        assert port.engaged == {HOOK}, "a hook must outlast the test's own power cycle"
        bench.confirm()
        assert bench.make_safe() == {}
        assert not port.engaged
    assert bench.identities["dut"].serial == "SIM-0001"
    assert bench.warnings["dut"] == []


def test_a_hook_that_the_test_left_without_power_is_off_before_the_next_use(monkeypatch):
    bench, port, turn_on = build(monkeypatch)
    bench.make_safe()
    turn_on(bench)
    bench.instrument("dut", Dut).hook(HOOK)
    bench.instrument("supply", Supply).off()
    bench.instrument("smu", Smu).source(3.7, limit=0.1)
    bench.confirm()
    began, times = bench.clock.now(), []
    port.rig.terminals("smu").changed = lambda: times.append(bench.clock.now())
    assert bench.make_safe() == {}
    assert times[0] - began < 0.5
    assert port.engaged
    turn_on(bench)
    bench.instrument("dut", Dut).read("flag")
    assert not port.engaged


def test_a_test_that_never_uses_the_port_still_records_the_identity(monkeypatch):
    bench, _, turn_on = build(monkeypatch)
    bench.make_safe()
    turn_on(bench)
    bench.clock.sleep(5)
    bench.make_safe()
    assert bench.identities["dut"].serial == "SIM-0001"


def test_a_device_that_boots_too_late_is_a_bench_error_and_not_unsafe(monkeypatch):
    bench, _, turn_on = build(monkeypatch, instruments__dut__boot_time="1 s")
    bench.make_safe()
    turn_on(bench)
    with pytest.raises(BenchError, match=r"instruments.dut: .*for 1 s.*raise `boot_time`"):
        bench.instrument("dut", Dut).read("flag")
    assert bench.make_safe() == {}


def test_a_port_with_its_own_power_that_keeps_a_hook_is_not_safe(monkeypatch):
    bench, port, _ = build(monkeypatch, "")
    bench.make_safe()
    bench.instrument("dut", Dut).hook(HOOK)
    port.present = False
    port.on_presence()
    assert list(bench.make_safe()) == ["dut"]


def test_a_station_can_say_that_the_port_must_always_answer(monkeypatch):
    bench, _, _ = build(monkeypatch, instruments__dut__powered_by_bench="false")
    assert list(bench.make_safe()) == ["dut"]


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("instruments.dut.boot_tme", "1 s", "Did you mean 'boot_time'"),
        ("instruments.dut.boot_time", "1 V", ""),
        ("sim.port_power.needs", '["suply"]', "Did you mean 'supply'"),
    ],
)
def test_a_bad_key_is_named(key, value, said):
    with pytest.raises(InputError, match=rf"wireless.toml: {key}: .*{said}"):
        Bench(load_station(SIM_STATION, {key: value}))


SUITE = """
    import pathlib

    @requirement("T-01")
    def test_cycles(dut, supply, clock, check):
        supply.source(5, limit=1)
        dut.write("cycle_count", 7)
        supply.off()
        supply.source(5, limit=1)
        check.equal("count", int(dut.read("cycle_count")), 7)

    @requirement("T-02")
    def test_lingers(dut, supply, clock):
        supply.source(5, limit=1)
        dut.hook("full_with_wrong_crc")
        pathlib.Path("live").touch()
        clock.sleep(300)
"""


def test_a_run_its_guardian_and_hil_safe_on_a_served_port_that_vanishes(tmp_path):
    project(tmp_path, SUITE, "T-01 T-02")
    power = 'sim.port_power={needs = ["supply"], boot_time = "0.4 s", vanishes = true}'
    with served(tmp_path, "demo", settings=[power]) as bench:
        with started(bench, "T-01,T-02", "killed") as running:
            running.until_live()
            assert {"dut", "supply"} <= set(bench.live())
            running.process.kill()
            done = running.outcome()
        bench.wait_until(lambda state: "supply" not in state["live"])
        safe = hil("safe", f"--station={bench.station}", cwd=tmp_path)
        assert not bench.state()["instruments"]["dut"]["plugged"]
        with contextlib.closing(Bench(load_station(bench.station))) as next_run:
            POWER["supply"][0](next_run)
            next_run.instrument("dut", Dut).read("flag")
            assert "dut" not in bench.live()
    assert done.verdicts["T-01"] == "pass"
    assert safe.code == 0, safe.text
    assert "dut: no answer with the bench off" in safe.text
    assert "NOT SAFE" not in done.text + (done.folder / "guardian-served-wireless.log").read_text()
