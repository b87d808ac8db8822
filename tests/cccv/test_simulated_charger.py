"""The simulated charger against the data sheets' figures, with no suite and no driver between."""

from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from hil.qualify.cases import open_suite, seeded_cases
from hil.sim import Cell, Rig, Setting, fit_cell
from hil.sim.defects import catalogue_of
from hil.station import load_station

STATIONS = Path(__file__).parents[2] / "stations" / "sim"
TP4056, MCP73831, BQ24074, JEITA = "cccv", "cccv-mcp73831", "cccv-bq24074", "cccv-jeita"


@cache
def simulation_of(station, **settings):
    overrides = {f"sim.{name}": value for name, value in settings.items()}
    return load_station(STATIONS / f"{station}.toml", overrides).simulation


class Board:
    """A station's charger between an ideal supply and an ideal SMU."""

    def __init__(self, station, cell=3.7, supply=5.0, defect=None, **settings):
        simulation = simulation_of(station, **settings)
        self.rig = Rig(faulty_part=defect)
        self.device = simulation.device(self.rig, simulation.settings)
        if cell is not None:
            self.cell(cell)
        self.supply(supply)

    def wait(self, seconds):
        self.rig.timeline.run_until(self.rig.timeline.now + seconds)
        return self.amps

    def cell(self, volts, limit=2.0):
        self.rig.terminals("smu").apply(Setting("source", volts, limit, limit))
        return self.wait(0.3)

    def supply(self, volts, limit=3.0):
        self.rig.terminals("supply").apply(Setting("source", volts, limit) if volts else Setting())
        return self.wait(0.3)

    def temperature(self, celsius):
        self.rig.temperature.set(celsius)
        return self.wait(0.3)

    @property
    def amps(self):
        return -self.rig.terminals("smu").amps.value

    @property
    def volts(self):
        return self.rig.terminals("smu").volts.value

    @property
    def pins(self):
        levels = {0.1: "low", 3.3: "floating", 5.0: "high"}
        return tuple(levels[round(self.rig.net(pin).value, 1)] for pin in ("status", "status_2"))

    def edges(self, seconds):
        """Count the edges of the first status pin."""
        start = self.rig.timeline.now
        self.wait(seconds)
        low = self.rig.net("status").sample(np.arange(start, start + seconds, 0.0005)) < 1
        return np.count_nonzero(np.diff(low))


def first(setter, start, end, found):
    """Sweep in 5 mV steps, and return the first level at which the current satisfies `found`."""
    levels = np.linspace(start, end, round(abs(end - start) / 0.005) + 1).tolist()
    assert not found(setter(start))
    return next(level for level in levels if found(setter(level)))


def flows(amps):
    return amps > 0.001


def stopped(amps):
    return amps <= 0


@pytest.mark.parametrize(
    ("part", "fast", "precharge", "threshold", "hysteresis"),
    [
        (TP4056, 1.0, 0.13, 2.9, 0.08),
        (MCP73831, 0.505, 0.0505, 0.665 * 4.2, 0.11),
        (BQ24074, 890 / 1780, 88 / 1780, 3.0, 0.02),
    ],
)
def test_precharge_and_fast_charge(part, fast, precharge, threshold, hysteresis):
    board = Board(part, cell=2.5)
    assert board.amps == pytest.approx(precharge, rel=0.01)
    rising = first(board.cell, 2.6, 3.2, lambda amps: amps > fast / 2)
    assert board.amps == pytest.approx(fast, rel=0.01)
    falling = first(board.cell, rising, 2.5, lambda amps: amps < fast / 2)
    assert (rising, falling) == pytest.approx((threshold, threshold - hysteresis), abs=0.006)


@pytest.mark.parametrize(
    ("part", "termination", "drop", "drain", "done", "recharging"),
    [
        (TP4056, 0.13, 0.15, 2.5e-6, ("floating", "low"), ("low", "floating")),
        (MCP73831, 0.075 * 0.505, 0.147, 5.5e-6, ("high", "floating"), ("low", "floating")),
        (BQ24074, 0.05, 0.1, 4e-6, ("floating", "low"), ("floating", "low")),
    ],
)
def test_taper_termination_and_recharge(part, termination, drop, drain, done, recharging):
    board = Board(part)
    assert board.pins[0] == "low"
    for limit in (0.3, 1.02 * termination):  # The SMU's limit makes the charger hold the voltage.
        assert board.cell(4.15, limit) == pytest.approx(limit)
        assert board.volts == pytest.approx(4.2, abs=0.004)
    assert board.cell(4.15, 0.98 * termination) == pytest.approx(-drain)
    assert board.pins == done
    assert first(board.cell, 4.15, 3.9, flows) == pytest.approx(4.2 - drop, abs=0.006)
    assert board.pins == recharging


@pytest.mark.parametrize(
    ("part", "lockout", "hysteresis", "wake", "sleep", "drain"),
    [
        (TP4056, 3.7, 0.2, 0.1, 0.03, 1e-6),
        (MCP73831, 3.45, 0.07, 0.15, 0.05, 0.25e-6),
        (BQ24074, 3.3, 0.25, 0.08, 0.06, 4e-6),
    ],
)
def test_lockout_sleep_and_drain(part, lockout, hysteresis, wake, sleep, drain):
    board = Board(part, cell=2.5, supply=0)
    assert board.amps == pytest.approx(-drain, rel=0.02)
    assert board.pins == ("floating", "floating")
    found = [first(board.supply, 3.0, 4.0, flows), first(board.supply, 4.0, 2.9, stopped)]
    board.cell(3.9)
    found += [first(board.supply, 3.9, 4.3, flows), first(board.supply, 4.2, 3.9, stopped)]
    expected = [lockout, lockout - hysteresis, 3.9 + wake, 3.9 + sleep]
    assert found == pytest.approx(expected, abs=0.006)


def test_a_bq24074_has_an_overvoltage_lockout_and_detects_a_shorted_cell():
    board = Board(BQ24074, cell=1.7)
    assert board.amps == pytest.approx(0.0075)
    board.cell(2.5)
    assert first(board.supply, 10.3, 10.7, stopped) == pytest.approx(10.5, abs=0.006)
    assert board.pins == ("floating", "floating")
    assert first(board.supply, 10.5, 10.2, flows) == pytest.approx(10.325, abs=0.006)


@pytest.mark.parametrize(("cell", "timeout"), [(2.5, 1800), (3.7, 18000)])
def test_a_timer_ends_the_charge_and_blinks_until_the_input_is_cycled(cell, timeout):
    board = Board(BQ24074, cell)
    assert flows(board.wait(0.98 * timeout))
    assert stopped(board.wait(0.04 * timeout))
    assert board.edges(5) == 20
    assert stopped(board.cell(3.4))
    board.supply(0)
    assert flows(board.supply(5))
    assert board.edges(5) == 0


def test_a_timer_slows_down_with_the_current_and_pauses_while_the_cell_is_hot():
    board = Board(BQ24074, input_current_limit="250 mA")
    board.rig.control("ntc_hot").set(1)
    assert stopped(board.wait(50_000))
    board.rig.control("ntc_hot").set(0)
    assert board.wait(0.98 * 36_000) == pytest.approx(0.25)
    assert stopped(board.wait(0.04 * 36_000))


def test_the_temperature_window_has_hysteresis_and_a_deglitch():
    board = Board(BQ24074)
    steps = {49.9: True, 50.1: False, 47.1: False, 46.9: True, -0.1: False, 2.9: False, 3.1: True}
    assert {celsius: flows(board.temperature(celsius)) for celsius in steps} == steps
    board.rig.temperature.set(60)
    assert flows(board.wait(0.045))
    assert stopped(board.wait(0.01))
    assert flows(Board(MCP73831).temperature(55))


@pytest.mark.parametrize(
    ("celsius", "amps", "most_volts"),
    [(-1, 0, 0), (5, 0.5, 4.25), (25, 1, 4.25), (47, 1, 4.15), (55, 1, 4.1), (61, 0, 0)],
)
def test_each_jeita_zone_has_its_current_and_voltage(celsius, amps, most_volts):
    board = Board(JEITA)
    assert board.temperature(celsius) == pytest.approx(amps, abs=0.001)
    if amps:
        board.cell(3.9, limit=0.2)
        assert most_volts - 0.06 < board.volts < most_volts


def test_a_hot_die_cuts_the_current_and_does_not_end_the_charge():
    board = Board(TP4056, supply=8, die_rise_per_watt="250 K")
    assert board.amps == pytest.approx(1.0, rel=0.01)
    assert board.wait(100) == pytest.approx((145 - 23) / 250 / (8 - 3.7))  # Below termination.
    assert board.pins == ("low", "floating")
    assert board.supply(4.1) == pytest.approx(1.0, rel=0.01)


def test_dropout_and_a_weak_supply_cut_the_current():
    board = Board(TP4056, cell=3.9)
    supply = board.rig.terminals("supply")
    assert supply.amps.value == pytest.approx(board.amps + 150e-6)
    assert board.supply(4.05) == pytest.approx(0.15 / 0.305)
    assert board.supply(5.0, limit=0.4) == pytest.approx(0.4, rel=0.001)
    assert supply.limited
    assert supply.volts.value == pytest.approx(3.9 + 0.4 * 0.3, abs=0.001)


def test_a_start_is_soft_and_overshoots_by_its_setting():
    board = Board(TP4056, supply=0, soft_start="10 ms", start_overshoot="80 mA")
    start = board.rig.timeline.now
    board.supply(5)
    amps = board.rig.net("cell_current").sample(start + np.arange(0, 0.3, 0.001))
    assert amps[11] == pytest.approx(0.63 * 1.08, abs=0.02)
    assert (amps.max(), amps[-1]) == pytest.approx((1.08, 1.0), abs=0.002)


def test_a_slow_loop_cannot_push_more_than_the_limit_of_the_smu():
    board = Board(TP4056, loop_time="30 ms")
    board.rig.terminals("smu").apply(Setting("source", 3.7, 0.2, 0.2))
    assert (board.amps, board.wait(0.001)) == pytest.approx((0.2, 0.2))


def test_with_no_cell_a_tp4056_blinks_every_few_seconds():
    board = Board(TP4056, cell=None)
    assert 20 / 4 <= board.edges(20) / 2 <= 20 / 1


def test_a_real_cell_gets_one_whole_charge():
    board, cell = Board(TP4056, cell=None, supply=0), Cell(3600.0, resting_volts=2.88)
    fit_cell(board.rig, cell)
    board.supply(5)
    amps, volts = np.array([(board.wait(5), board.volts) for _ in range(2000)]).T
    end = np.argmax(amps <= 0)
    assert np.median(amps[: end // 2]) == pytest.approx(1.0, rel=0.01)
    assert amps[end - 1] == pytest.approx(0.13, rel=0.03)
    assert volts.max() == pytest.approx(4.2, abs=0.001)
    assert amps[end:].max() <= 0
    assert 0.95 < cell.charge < 1.02


def tour(part, defect=None):
    """Take a charger through its states, and yield what the bench sees at each step."""
    board = Board(part, cell=2.2, supply=0, defect=defect)
    cell, supply, wait, heat = board.cell, board.supply, board.wait, board.temperature

    def taper(amps):
        cell(4.11, amps)

    def each(action, *values):
        return [(action, value) for value in values]

    cycle, end = each(supply, 0, 5), each(taper, 0.2, 0.08, 0.01)
    recharge = [(cell, 3.5), (supply, 11), (supply, 5), *end, (cell, 4.15)]
    steps = [
        *each(supply, 2.9, 5, 6, 11, 5, 2.95, 5, 0, 11, 5, 11, 5, 11, 5, 11),
        *[(wait, 70), (supply, 5), (heat, 65), (heat, 25), (wait, 250)],
        *each(cell, 3.5, 2.65, 3.5, 2.5, 3.5, 2.5, 3.05),
        *each(supply, 3.3, 5, 4.5, 6),
        *[
            (taper, 0.2),
            (supply, 5),
            *end,
            *cycle,
            (cell, 3.5),
            *each(wait, *[10.05] * 4, 4.6, 300),
        ],
        *[(cell, 3.95), *each(supply, 3.96, 4.2, 5, 0, 6, 5), (taper, 0.2), (wait, 130)],
        *[*end, (cell, 4.15), (wait, 200), (cell, 3.9), *cycle, *end],
        *[(cell, 3.5), *end, *[(cell, 3.5), *end, (cell, 4.15)] * 5, *recharge, *end, (cell, 2.5)],
        *[*cycle, *each(supply, *[2.7, 5] * 4), (cell, 4.15), (supply, 0), (wait, 130)],
        *[(cell, 3.5), (supply, 5), *each(heat, 7, 25, 47), (taper, 0.2), (heat, 55), (cell, 3.5)],
        *[*each(heat, 65, 25, 65), *each(wait, 20, 130), *cycle, *each(heat, 25, -5)],
        *[(cell, 4.1), (heat, 25), *end, (cell, 3.5), *each(heat, 7, 65, 25)],
    ]
    steps += [(cell, 2.5), (cell, 3.5), *end]
    steps += [*cycle, (cell, 3.5), *each(heat, -5, 7, 25, 65, 25, 65, 25, 65, 25)]
    steps += [*cycle, (wait, 1300), *end, (cell, 4.15), (wait, 1000), (cell, 3.5), *end]
    steps += [(cell, 3.5), (supply, 4.6), *each(taper, 0.2, 0.15), (supply, 5)]
    if part == BQ24074:
        steps += [(cell, 3.5)]
        steps += [(wait, 19_000), *cycle, (cell, 2.5), (wait, 1900), (wait, 310), (cell, 3.5)]
        steps += each(heat, 65, 25)
        steps += [*cycle, (wait, 10_000), *cycle, (taper, 0.2), (wait, 10_000), (wait, 9000)]
    for action, value in steps:
        action(value)
        times = board.rig.timeline.now - np.linspace(0.28, 0.0, 29)
        nets = ("cell_current", "cell_voltage", "status", "status_2")
        yield np.round([board.rig.net(name).sample(times) for name in nets], 6).tolist()


def test_every_seeded_defect_shows_at_the_terminals_of_a_part_that_can_have_it():
    defects = catalogue_of(simulation_of(TP4056).device).defects
    healthy = {part: list(tour(part)) for part in (TP4056, MCP73831, BQ24074, JEITA)}
    usual = {"CC-09": BQ24074, "CC-10": BQ24074, "CC-14": JEITA}
    hidden = []
    for name, defect in defects.items():
        parts = (usual.get(defect.requirements[0], TP4056), *healthy)
        part = next(p for p in parts if not defect.when or defect.when(simulation_of(p).settings))
        if all(a == b for a, b in zip(healthy[part], tour(part, defect.part), strict=True)):
            hidden.append(name)
    assert not hidden
    targets = Counter(defect.requirements[0] for defect in defects.values())
    assert min(targets[f"CC-{number:02}"] for number in range(1, 15)) >= 2


def test_a_defect_is_qualified_only_with_a_part_that_can_have_it():
    def seeded(variant):
        spec, station = open_suite(STATIONS.parents[1], "cccv", variant)
        return {case.name for case in seeded_cases(spec, station.simulation)}

    only_with_timers = {"no_precharge_timer", "timer_fault_does_not_blink"}
    assert only_with_timers | {"never_terminates"} <= seeded("bq24074")
    assert seeded("") & (only_with_timers | {"never_terminates"}) == {"never_terminates"}
