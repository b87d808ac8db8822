"""The simulated charger against the data sheets' figures, with no suite and no driver between."""

from pathlib import Path

import numpy as np
import pytest

from hil.sim import Cell, Rig, Setting, fit_cell
from hil.station import load_station

STATIONS = Path(__file__).parents[2] / "stations" / "sim"
TP4056, MCP73831, BQ24074, JEITA = "cccv", "cccv-mcp73831", "cccv-bq24074", "cccv-jeita"


class Board:
    """A station's charger between an ideal supply and an ideal SMU."""

    def __init__(self, station, cell=3.7, supply=5.0, **settings):
        overrides = {f"sim.{name}": value for name, value in settings.items()}
        simulation = load_station(STATIONS / f"{station}.toml", overrides).simulation
        self.rig = Rig()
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
