"""The simulated wireless device and its habits, driven through the rig with no instruments."""

import random
import tomllib
from pathlib import Path

import numpy as np
import pytest

from hil.sim.defects import catalogue_of
from hil.sim.rig import Rig
from hil.sim.terminals import Setting
from test_suites.wireless.simulated import DEVICE
from test_suites.wireless.simulated.pad import State
from test_suites.wireless.simulated.settings import Settings

CATALOGUE = catalogue_of(DEVICE)
STATION = tomllib.loads((Path(__file__).parents[2] / "stations/sim/wireless.toml").read_text())
HABITS = {
    name: value for name, value in STATION["sim"].items() if name not in ("device", "separate")
}


class Desk:
    """A powered pad, and a receiver with a cell beside it."""

    def __init__(self, cell=3.7, defect=None, drawn=None, **settings):
        part = CATALOGUE.defects[defect].part if defect else None
        self.rig = Rig(1, part)
        table = Settings.model_validate(settings).model_copy(update=drawn)
        self.device = self.rig.part(DEVICE)(self.rig, table)
        self.rig.terminals("supply").apply(Setting("source", 5.0, 1.0))
        self.cell(cell)

    def run(self, seconds):
        self.rig.timeline.run_until(self.rig.timeline.now + seconds)
        return self

    def until(self, state, within=20):
        """Return the seconds until the pad is in this state."""
        began = self.rig.timeline.now
        while self.state is not state:
            assert self.run(0.005).rig.timeline.now - began < within, self.state
        return self.rig.timeline.now - began

    def cell(self, volts):
        self.rig.terminals("smu").apply(Setting("source", volts, 0.1, 0.1))
        return self

    def heat(self, celsius):
        self.rig.temperature.set(celsius)
        return self

    def gap(self, millimetres):
        self.rig.control("gap").set(millimetres / 1000)
        return self

    def land(self):
        self.gap(2).until(State.CONTINUOUS)
        return self

    def lift(self):
        return self.gap(25).run(6)

    def ask(self, line):
        reply = self.device.ports["dut"].receive(f"{line}\n".encode())[0].decode().split()
        assert reply[0] == "OK", reply
        return float(reply[1]) if reply[1:] else None

    def reported(self, code):
        burst = self.device.coil.line.burst
        first = burst.index_at(self.rig.timeline.now) + 1
        packets = map(burst.packet, range(first, first + 12))
        return [int.from_bytes(each[4:6]) for each in packets if each[2] >> 4 == code]

    def volts(self, signal):
        return self.rig.net(signal).value

    @property
    def state(self):
        return self.device.pad.state

    @property
    def milliamps(self):
        return -1000 * self.rig.terminals("smu").amps.value

    @property
    def count(self):
        return self.ask("GET cycle_count")


ENDINGS = [
    ("full_debounce", 4.21, 23, State.REMOVAL_PROBES),
    ("overvoltage_debounce", 4.3, 23, State.REMOVAL_PROBES),
    ("battery_error_debounce", 0.9, 23, State.REMOVAL_PROBES),
    ("hot_debounce", 3.7, 51, State.TEMPERATURE_WAIT),
    ("cold_debounce", 3.7, -1, State.TEMPERATURE_WAIT),
]


@pytest.mark.parametrize(("name", "cell", "celsius", "state"), ENDINGS)
def test_a_charge_ends_only_when_the_cause_outlasts_its_debounce(name, cell, celsius, state):
    desk = Desk(**{name: "2.5 s"}).land().run(1)
    desk.cell(cell).heat(celsius).run(2).cell(3.7).heat(23).run(2)
    assert desk.state is State.CONTINUOUS
    assert 2.5 < desk.cell(cell).heat(celsius).until(state) < 2.7


@pytest.mark.parametrize(("name", "cell", "celsius", "state"), ENDINGS[1:])
def test_no_charge_starts_while_an_error_is_debounced(name, cell, celsius, state):
    desk = Desk(cell, **{name: "2.5 s"}).heat(celsius)
    before = desk.count
    assert desk.land().run(2).milliamps <= 0
    desk.until(state)
    assert desk.count == before


def test_precharge_has_a_debounce_each_way_and_hysteresis():
    desk = Desk(
        2.0,
        precharge_exit_debounce="0.5 s",
        precharge_entry_debounce="1 s",
        precharge_hysteresis="30 mV",
    ).land()
    steps = [(2.0, 0.1, 2), (2.52, 2, 2), (2.6, 0.4, 2), (2.6, 0.2, 20), (2, 0.9, 20), (2, 0.2, 2)]
    for volts, seconds, milliamps in steps:
        assert desk.cell(volts).run(seconds).milliamps == pytest.approx(milliamps, abs=0.01)


def test_the_current_and_its_report_rise_with_the_soft_start_and_fall_at_once():
    desk = Desk(soft_start="0.2 s").land().run(0.033 + 0.2)
    assert desk.milliamps == pytest.approx(12.6, abs=0.4)
    assert desk.reported(10)[0] < 1300
    assert desk.run(3).reported(10)[0] == 2000
    assert desk.heat(55).run(0.005).milliamps <= 0


@pytest.mark.parametrize(("trip", "near", "clear"), [(51, 46, 44), (-1, 4, 6)])
def test_hysteresis_outlives_the_wait_and_resuming_is_not_counted(trip, near, clear):
    desk = Desk(temperature_hysteresis="5 K", memory_write_time="40 ms")
    before = desk.heat(near).land().run(1).count
    desk.heat(trip).until(State.TEMPERATURE_WAIT)
    assert desk.heat(near).run(310).state is State.TEMPERATURE_WAIT
    assert desk.heat(clear).run(300).milliamps > 19
    assert desk.heat(near).run(5).milliamps > 19
    assert desk.count == before


def test_a_reservoir_neither_charges_nor_counts_on_probes_and_delays_the_output():
    desk = Desk(reservoir_tau="150 ms").land().run(1)
    desk.heat(55).until(State.TEMPERATURE_WAIT)
    before = desk.heat(23).count
    for _ in range(1000):
        assert desk.run(0.01).milliamps <= 0
        assert desk.volts("output") < 0.01
    assert (desk.state, desk.count) == (State.TEMPERATURE_WAIT, before)
    while desk.volts("rectified") < 7:
        desk.run(0.001)
    desk.gap(25)
    while desk.volts("rectified") > 3.1:
        desk.run(0.001)
    assert desk.run(2.99).volts("output") < 0.01
    assert desk.run(0.02).volts("output") > 1.2


@pytest.mark.parametrize(
    ("settings", "added"),
    [({}, 0), ({"reservoir_tau": "150 ms"}, 1), ({"memory_write_time": "200 us"}, 1)],
)
def test_a_reservoir_or_a_fast_memory_finishes_a_write(settings, added):
    desk = Desk(**settings).land()
    before = desk.count
    while not desk.device.receiver.memory.time_left():
        desk.run(0.0001)
    desk.rig.control("pad_power").set(0)
    assert desk.run(1).count == before + added


def test_the_cutoff_is_debounced_but_the_output_never_starts_on_a_low_cell():
    desk = Desk(cutoff_debounce="1 s", cutoff_hysteresis="50 mV", output_tau="50 ms").run(4)
    assert desk.cell(2.6).run(0.99).volts("output") > 0.86
    assert desk.run(0.06).volts("output") == pytest.approx(2.6 / 3 / np.e, rel=0.01)
    assert desk.cell(2.72).run(2).volts("output") < 0.01
    assert desk.cell(2.76).run(0.1).volts("output") > 0.9
    assert Desk(cutoff_debounce="1 s").run(2.9).cell(2.6).run(0.2).volts("output") == 0


def test_the_pad_boots_late_and_its_probes_jitter():
    desk = Desk(pad_boot_time="1.2 s", timer_jitter="3 %")
    starts = []
    desk.rig.net("drive").watch(lambda: starts.append(desk.rig.timeline.now))
    desk.run(100)
    periods = np.diff(starts[::2])
    assert starts[0] == pytest.approx(1.2)
    assert 2.91 <= periods.min() < 2.95 < 3.05 < periods.max() <= 3.09


def test_a_steep_coupling_and_a_slow_loop_reach_the_target_late():
    desk = Desk(coil_radius="6.5 mm", drive_voltage="8 V", control_period="150 ms").land().run(2)
    assert desk.gap(5).run(0.5).volts("rectified") < 6
    assert desk.run(10).volts("rectified") == pytest.approx(7, abs=0.05)
    assert desk.volts("drive") == pytest.approx(14, abs=0.1)


def test_self_heating_and_converter_noise_show_in_the_reports():
    desk = Desk(self_heating="1.5 K", converter_noise="0.1 %").land().run(600)
    assert desk.reported(8) == pytest.approx([245] * 3, abs=1)
    assert desk.reported(9) == pytest.approx([3700] * 3, abs=5)
    assert len(set(desk.reported(9))) > 1


@pytest.mark.parametrize(
    ("settings", "hertz", "peak"),
    [({"tone": 1 / 6}, 31e3, 1e-3), ({"hum": 0.01}, 50, 6e-4), ({"ripple": 0.01}, 330, 6.2e-4)],
)
def test_interference_shows_on_the_coil_current(settings, hertz, peak):
    times = 0.1 + np.arange(20_000) / 1e5
    samples = Desk(probe_width="1 s", **settings).run(0.5).rig.net("coil_current").sample(times)
    found = 2 * abs(np.mean(samples * np.exp(2j * np.pi * hertz * times)))
    assert found == pytest.approx(peak, rel=0.02)


@pytest.mark.parametrize(
    ("hook", "read", "unread"),
    [("long_pulse", (220, 511), (219, 520)), ("short_gap", (80, 150), (79, 151))],
)
def test_the_pad_reads_only_widths_in_range(hook, read, unread):
    for width in (*read, *unread):
        desk = Desk(4.21)
        desk.ask(f"HOOK {hook} {width}")
        assert (desk.gap(2).run(8).state is State.REMOVAL_PROBES) == (width in read)
        desk.lift().ask(f"HOOK {hook} 0")
        assert desk.gap(2).run(8).state is State.REMOVAL_PROBES


def test_stored_values_set_the_precharge_current_and_the_sensor():
    desk = Desk(2.0)
    desk.ask("SET precharge_current 0.004")
    desk.ask("SET temperature_correction 2")
    desk.ask("SET internal_temperature_correction -3")
    assert desk.land().run(1).milliamps == pytest.approx(4, abs=0.01)
    assert desk.reported(8)[0] == 250
    desk.lift().ask("SET temperature_sensor 1")
    assert desk.land().run(1).reported(8)[0] == 200


def test_bit_length_and_backflow_are_settings():
    desk = Desk(drawn=CATALOGUE.settings_for({"bit_length": 525, "backflow_current": 4e-6}))
    assert desk.run(5).milliamps == pytest.approx(-0.004)
    assert desk.land().device.coil.line.burst.shape.bit_time == pytest.approx(525e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_drawn_device_holds_its_target_rests_and_counts_once(seed):
    values = CATALOGUE.draw_habits(random.Random(seed), {"rectified_target": 6.6 + 0.04 * seed})
    desk = Desk(drawn=CATALOGUE.settings_for(values))
    before = desk.count
    desk.land()
    for gap in (5, 0, 2):
        assert 6.5 < desk.gap(gap).run(30).volts("rectified") < 7.5
        assert 6 < desk.volts("drive") < 15
    desk.heat(52).until(State.TEMPERATURE_WAIT)
    assert desk.heat(23).run(1500).milliamps == pytest.approx(20, abs=0.01)
    assert desk.count == before + 1
    timers = next(desk.rig.timeline._tickets)
    desk.run(5 * 3600)
    assert next(desk.rig.timeline._tickets) == timers + 1


def history(defect):
    """Return what a bench could see of the station's device along one walk through its states."""
    desk, seen = Desk(defect=defect, **HABITS), []

    def look():
        reports = desk.device.coil.line.burst and (desk.reported(8), desk.reported(13))
        seen.append((desk.state, desk.milliamps, desk.volts("drive"), desk.count, reports))

    for line in ("precharge_current 0.004", "temperature_correction 1", "temperature_sensor 1"):
        desk.ask(f"SET {line}")
    desk.ask("SET internal_temperature_correction -2")
    for cell in (2.0, 3.7, 3.7):
        burst = desk.cell(cell).lift().land().device.coil.line.burst
        seen.append((burst.packet(1)[4:6], burst.shape))
        for gap in (5, 2):
            desk.gap(gap).run(5)
            look()
    for cell in (3.7, 3.4):
        desk.heat(-5).run(5).heat(23).cell(cell).run(310)
        look()
    desk.lift().ask("SET flag 1")  # As a temperature error leaves it.
    seen.append(desk.land().device.coil.line.burst.packet(1)[4:6])
    for hook in ("long_pulse 230", "long_pulse 200", "short_gap 85", "short_gap 170"):
        desk.lift().ask("RESET")
        desk.ask(f"HOOK {hook}")
        desk.cell(4.21).gap(2).run(8)
        look()
    return seen


@pytest.mark.parametrize("requirement", [f"WL-{number}" for number in range(40, 48)])
def test_each_defect_of_the_further_rules_shows_with_the_habits_on(requirement):
    names = [name for name, each in CATALOGUE.defects.items() if requirement in each.requirements]
    healthy = history(None)
    assert names
    assert healthy == history(None)
    assert [name for name in names if history(name) == healthy] == []
