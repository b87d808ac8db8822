"""What the bench does to the charger on a walk. The monitors judge what follows."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from fixtures.chamber import nearest_allowed
from hil import Daq, Inconclusive, NotTestable
from hil.explore import Span, action
from test_suites.cccv.support import measures, thresholds
from test_suites.cccv.support.applied import (
    CLEAR_SHARE,
    LAG,
    highest_good_input,
    restart_level,
    waking_headroom,
)
from test_suites.cccv.support.part import CLEAR
from test_suites.cccv.support.periods import VOLTAGE_EVERY
from test_suites.cccv.support.walk_states import BAD_INPUT, CHARGING, POWERED, ChargerStates

#: Every action sets the cell's voltage, which only an SMU allows.
step = partial(action, abuse=True)
#: The share of watch_time that each phase is left alone for.
_WATCHES = {"constant current": 1.0, "precharge": 0.8, "done": 0.7, "high input": 0.4}
#: The seconds that a chamber needs for both ends of the window. A shorter walk leaves it alone.
_CHAMBER_TRIP = 2400.0
Values = Callable[["ChargerWalk"], Span | list[str]]


def _with(limit: str, values: Values) -> Values:
    """Return an action's values, or none for a part that lacks a limit."""
    return lambda model: values(model) if model.part.has(limit) else []


def _fast_cells(model: "ChargerWalk") -> Span:
    return Span(model.part.lowest_fast_cell, model.spec.condition("knee_voltage"), "V", "smu")


def _low_cells(model: "ChargerWalk") -> Span:
    falling = model.part.falling("precharge_threshold", "precharge_hysteresis").low
    lowest = model.spec.condition("lowest_cell")
    return Span(lowest, max(lowest, falling - 2 * CLEAR), "V", "smu")


def _starting_cells(model: "ChargerWalk") -> Span:
    highest = restart_level(model.spec, model.spec.regulation_voltage.low) - CLEAR / 50
    return Span(model.part.lowest_fast_cell, highest, "V", "smu")


def _good_inputs(model: "ChargerWalk") -> Span:
    return Span(model.part.lowest_input, highest_good_input(model.part), "V", "supply")


def _low_inputs(model: "ChargerWalk") -> Span:
    return Span(model.spec.condition("lowest_cell"), model.part.locked_out_input, "V", "supply")


def _high_inputs(model: "ChargerWalk") -> Span:
    highest = model.spec.condition("absolute_maximum_input")
    return Span(thresholds.too_high_an_input(model.charger), highest, "V", "supply")


def _ending_currents(model: "ChargerWalk") -> Span:
    least = model.spec.termination_current.low
    return Span(least / 4, (1 - 2 * CLEAR_SHARE) * least, "A")


def _resistors(model: "ChargerWalk") -> list[str]:
    spec = model.spec
    table = spec.section("thermistor").root if "thermistor" in spec.sections else {}
    return [name for name in table if name in model.bench.station.outputs]


def _watch_time(share: float) -> Callable[["ChargerWalk"], float]:
    return lambda model: share * model.spec.condition("watch_time")


def _has_arrived(model: "ChargerWalk") -> bool:
    if not (model.chamber and model.stops):
        return False
    return abs(model.chamber.temperature().value - model.stops[0]) < LAG / 2


class ChargerWalk(ChargerStates):
    """The actions of the walk.

    Attributes:
        stops: The temperatures that the chamber has yet to visit, in °C.
        watched: The phases that have had their long watch.
    """

    stops: tuple[float, ...] = ()
    watched: frozenset[str] = frozenset()

    @step(only_in="no input", values=_starting_cells, repeat=True)
    def plug_in_with_a_cell_at(self, volts: float) -> None:
        """Plug in, with an input that allows the full current."""
        self._plug_in(volts, self.charger.input_for(volts))

    @step(only_in="no input", values=_good_inputs, repeat=True)
    def plug_a_low_cell_into(self, volts: float) -> None:
        """Plug in with a flat cell, whose small current makes an overshoot plain."""
        self._plug_in(self.spec.condition("lowest_cell"), volts)

    @step(not_in="no input")
    def unplug(self) -> None:
        """Remove the input."""
        self._unplug()

    @step(only_in=CHARGING, values=lambda self: Span(0.02, self.spec.condition("reset_time"), "s"))
    def interrupt_the_input_for(self, seconds: float) -> None:
        """Remove the input briefly, twice, so that the second time falls into the start."""
        volts = self.charger.input
        for _ in range(2):
            self.charger.remove_the_input()
            self.watch(seconds)
            self.charger.set_input(volts)
            self.watch(seconds / 2)
        self._let_it_start()

    @step(only_in=POWERED, values=_good_inputs)
    def move_the_input_to(self, volts: float) -> None:
        """Step the input, and stay far enough above the cell."""
        held = self.charger.limit >= self.charger.most
        cell = self.cell if held else self.spec.regulation_voltage.high
        self.charger.set_input(max(volts, cell + waking_headroom(self.spec) + CLEAR))
        self._let_it_start(VOLTAGE_EVERY)

    @step(only_in=CHARGING, values=_fast_cells)
    def move_the_cell_to(self, volts: float) -> None:
        """Hold the cell between the precharge threshold and the knee."""
        self._move_the_cell(volts)
        self._let_it_start()

    @step(only_in=POWERED, values=_with("precharge_threshold", _low_cells), repeat=True)
    def drop_the_cell_to(self, volts: float) -> None:
        """Take the cell below the precharge threshold in one step."""
        self._move_the_cell(volts)
        self._let_it_start()

    @step(
        only_in=CHARGING,
        values=lambda self: Span(self.part.low_taper, self.part.high_taper, "A"),
        repeat=True,
    )
    def taper_at(self, amps: float) -> None:
        """Take a fixed current, so that the charger must regulate the voltage."""
        self._leave_precharge()
        self.charger.go_into_the_taper(amps)
        self.cell = self.spec.condition("cell_voltage")
        self._let_it_start(VOLTAGE_EVERY)

    @step(only_in=CHARGING, values=_with("termination_current", _ending_currents), repeat=True)
    def finish_at(self, amps: float) -> None:
        """Let the current fall below the termination current, and leave the cell full."""
        self.taper_at(self.part.low_taper)
        rest = self.charger.nearly_finish()
        self.charger.taper(amps, rest)
        self._dwell("termination_time")
        self._set_cell(rest)
        self._dwell()
        self.full = self.finished = True

    @step(only_in="done", values=_with("recharge_drop", _starting_cells), repeat=True)
    def discharge_to(self, volts: float) -> None:
        """Lower a full cell far enough for a recharge."""
        self.charger.set_input(self.charger.input_for(volts))
        self._move_the_cell(volts)
        self._let_it_start()

    @step(only_in=CHARGING)
    def overfill_the_cell(self) -> None:
        """Hold the cell above the regulation voltage, and lower it again."""
        with suppress(NotTestable):
            volts = self.spec.regulation_voltage.high + CLEAR / 10
            self.charger.set_input(self.charger.input_for(volts))
            self._set_cell(volts)
            self._let_it_start()
        self.finished = True
        self.discharge_to(self.spec.condition("cell_voltage"))

    @step(only_in=POWERED, values=_with("undervoltage_lockout", _low_inputs), repeat=True)
    def let_the_input_sag_to(self, volts: float) -> None:
        """Lower the input below its lockout."""
        self._spoil_the_input("low input", volts)

    @step(only_in=POWERED, values=_with("overvoltage_lockout", _high_inputs), repeat=True)
    def let_the_input_surge_to(self, volts: float) -> None:
        """Raise the input above its lockout."""
        self._spoil_the_input("high input", volts)

    @step(
        only_in=POWERED,
        values=_with("sleep_margin", lambda self: Span(CLEAR, 3 * CLEAR, "V")),
        repeat=True,
    )
    def leave_the_input_below_the_cell_by(self, volts: float) -> None:
        """Bring the input below the cell, and keep it above its lockout."""
        top = thresholds.sleeping_input(self.charger)
        self.charger.set_input(top)
        self._set_cell(min(top + volts, self.spec.regulation_voltage.low))
        self._spoil_the_input("asleep", top)

    @step(only_in=BAD_INPUT)
    def restore_the_input(self) -> None:
        """Give a good input again, and a cell that must be charged."""
        self._set_cell(min(self.cell, self.spec.condition("cell_voltage")))
        self.charger.set_input(self.charger.input_for(self.cell))
        self.fault, self.full = "", False
        self._let_it_start()

    @step(only_in=POWERED, values=_resistors, needs="daq", repeat=True)
    def switch_the_thermistor_to(self, output: str) -> None:
        """Switch a resistor in place of the thermistor for a while."""
        self._with_a_resistor(output, 0.0)

    @step(
        only_in="constant current", values=_resistors, needs="daq", once=True, takes=_watch_time(1)
    )
    def stay_at_each_resistor_from(self, first: str) -> None:
        """Stay at the hottest and at the coldest resistor."""
        table = self.spec.section("thermistor").root
        ends = {choose(_resistors(self), key=table.__getitem__) for choose in (min, max)}
        for output in sorted(ends, key=lambda name: (name != first, name)):
            self._with_a_resistor(output, _watch_time(0.5)(self))

    @step(
        needs="chamber",
        at=0.6,
        takes=lambda self: _CHAMBER_TRIP,
        values=_with("hot_threshold", lambda self: ["hot"]),
    )
    def send_the_chamber_to(self, _: str) -> None:
        """Set the chamber going to beyond the hot threshold, and later to beyond the cold one."""
        assert self.chamber
        stops = self.spec.hot_threshold.high + 3 * LAG, self.spec.cold_threshold.low - 3 * LAG
        self._travel(tuple(each for each in stops if nearest_allowed(self.chamber, each) == each))

    @step(only_in=CHARGING, needs="chamber", when=_has_arrived, takes=_watch_time(0.5))
    def stay_outside_the_window(self) -> None:
        """Watch the stopped charge, and then send the chamber on."""
        self.watch(_watch_time(0.5)(self))
        self._travel(self.stops[1:])

    # It is not marked `once`, which would leave it to whatever time the walk has left.
    @step(
        only_in=tuple(_WATCHES),
        when=lambda self: self._has_a_watch_left(),
        takes=_watch_time(1),
    )
    def stay_in_the_phase(self) -> None:
        """Leave a charge alone, for a fault that takes minutes to show. Then go on from there."""
        state = self.state()
        if state in self.watched:
            return
        self.watched |= {state}
        if state == "constant current":
            self.discharge_to(self.spec.condition("cell_voltage"))
        elif state in POWERED:
            self.charger.set_input(self.charger.input_for(self.cell))
        self.watch(_watch_time(_WATCHES[state])(self), closely=self.spec.condition("hold_time"))
        if state == "done":
            self._check_the_drain()
            if self.part.has("recharge_drop"):
                self.discharge_to(self.spec.condition("cell_voltage"))
        elif state in BAD_INPUT:
            self.restore_the_input()
        elif self.part.has("termination_current"):
            self.finish_at(self.spec.termination_current.low / 2)

    @step(only_in=("no input", "low input", "asleep"), once=True, takes=_watch_time(0.4))
    def stay_without_a_charge(self) -> None:
        """Leave a charger with no usable input alone."""
        self.watch(_watch_time(0.4)(self))
        if self.state() == "no input":
            self._check_the_drain()
        else:
            self.restore_the_input()

    def _has_a_watch_left(self) -> bool:
        left = (_WATCHES.keys() & set(self.states)) - self.watched
        return bool(left) and not self.stops and self.is_at_a_usual_temperature()

    def _plug_in(self, cell: float, input_volts: float) -> None:
        self._set_cell(cell)
        self._dwell("settling_time", every=0.0)
        self.charger.set_input(input_volts)
        self._let_it_start()

    def _leave_precharge(self) -> None:
        if self.state() == "precharge":
            self.move_the_cell_to(self.spec.condition("cell_voltage"))

    def _spoil_the_input(self, fault: str, volts: float) -> None:
        self.charger.set_input(volts)
        self.fault = fault
        self._dwell("stop_time", "status_time")

    def _with_a_resistor(self, output: str, seconds: float) -> None:
        daq = self.bench.instrument("daq", Daq)
        for closed in (True, False):
            daq.set(output, closed)
            self.watch(seconds * closed)
            self._dwell("temperature_time", "start_time", "settling_time")

    def _travel(self, stops: tuple[float, ...]) -> None:
        assert self.chamber
        self.stops = stops
        self.chamber.set_temperature(stops[0] if stops else self.chamber.ambient)

    def _check_the_drain(self) -> None:
        if "CC-08" in self.spec.requirements:
            with self.requirement("CC-08") as check, suppress(Inconclusive):
                check(self.spec.drain_current, measures.drain_current(self.charger, self.cell))
