"""A charger between a supply and an SMU, and the ways into each of its phases."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fixtures.reaction import Reaction
from hil import Bench, Daq, Inconclusive, NotTestable, Reading, Smu, Spec, Supply
from hil.units import show
from test_suites.cccv.support.part import Part, Phase

#: A driver takes a current as being at the limit from 99 % of it on.
_NEAR_THE_LIMIT = 0.98


class Charger:
    """The device under test. Voltages are in volts, and currents in amperes into the cell.

    The SMU plays the cell in two ways. With `set_cell` it holds a voltage, and the charger sets the
    current. With `taper` it takes a fixed current, and the charger sets the voltage. So no test
    depends on how steep the charger's taper is.

    Attributes:
        input: What the supply is set to, or 0 if it is off.
        limit: The SMU's current limit.
        most: The SMU's current limit while it holds a voltage.

    Raises:
        NotTestable: The station has no supply or no SMU, or the SMU cannot take the current.
    """

    def __init__(self, bench: Bench, spec: Spec) -> None:
        self.bench, self.spec, self.part, self.clock = bench, spec, Part(spec), bench.clock
        self.smu, self.supply = bench.instrument("smu", Smu), bench.instrument("supply", Supply)
        self.starting, self.settling = self.reaction("start_time"), self.reaction("settling_time")
        self.stopping = self.reaction("stop_time")
        self.most = min(spec.condition("cell_current_limit"), _highest(self.smu, "A"))
        self.input, self.limit, self._cell = 0.0, 0.0, 0.0
        if self.most < spec.charge_current.high:
            raise NotTestable(
                f"the SMU may take only {show(self.most, 'A')}, which is less than charge_current. "
                "Raise conditions.cell_current_limit or the station's envelope.cell_current, or "
                "use a larger SMU."
            )

    def reaction(self, key: str) -> Reaction:
        """Return the reaction time that has this key in the spec's conditions."""
        return Reaction(self.clock, self.spec, key)

    def daq_with(self, signal: str) -> Daq | None:
        """Return the station's DAQ if it has this signal."""
        daq = self.bench.instrument("daq", Daq) if self.bench.has("daq") else None
        return daq if daq and signal in daq.signals else None

    def set_input(self, volts: float) -> None:
        """Set the supply, and do not wait. It never goes beyond the part's absolute maximum."""
        volts = round(volts, 3)
        ceilings = {
            "conditions.absolute_maximum_input": self.spec.condition("absolute_maximum_input"),
            "the supply's range or the station's envelope": _highest(self.supply, "V"),
        }
        for source, ceiling in ceilings.items():
            if volts > ceiling:
                raise NotTestable(f"the test needs an input of {volts:g} V, beyond {source}")
        limit = min(self.spec.condition("input_current_limit"), _highest(self.supply, "A"))
        with self._moving("input", volts != self.input):
            self.supply.source(volts, limit=limit)
        self.input = volts

    def remove_the_input(self) -> None:
        """Turn the supply off, and do not wait."""
        with self._moving("input", self.input > 0):
            self.supply.off()
        self.input = 0.0

    def unplug(self) -> None:
        """Turn the supply off, for long enough that the charger forgets its charge."""
        self.remove_the_input()
        self.reaction("reset_time").wait("the charger to reset")

    def set_cell(self, volts: float) -> None:
        """Hold the cell at a voltage, and do not wait."""
        self.limit_cell(volts, self.most)

    def limit_cell(self, volts: float, amps: float) -> None:
        """Hold the cell at a voltage, and take no more than `amps`."""
        if amps != self.limit:
            self.bench.mark("cell_limit", None)
        with self._moving("cell", (volts, amps) != (self._cell, self.limit)):
            self.smu.source(volts, limit=amps, expect_limit=True)
        self.bench.mark("cell_limit", amps)
        sensed = getattr(self.smu.options, "four_wire", False)
        self.bench.mark("cell_leads", 0.0 if sensed else self.spec.condition("lead_resistance"))
        self._cell, self.limit = volts, amps

    @contextmanager
    def with_the_peak_limit(self) -> Iterator[None]:
        """Let the SMU take `peak_current_limit` in this block, so that too much current shows.

        That limit is not the usual one, since an SMU is less accurate on a higher range.
        """
        usual, peak = self.most, self.spec.condition("peak_current_limit")
        self._set_most(max(usual, min(peak, _highest(self.smu, "A"))))
        yield
        self._set_most(usual)

    def _set_most(self, amps: float) -> None:
        holding, self.most = self.limit == self.most != amps, amps
        if holding:
            self.set_cell(self._cell)

    def taper(self, amps: float, rest: float | None = None) -> None:
        """Take exactly `amps`, so that the charger must regulate the voltage.

        If the charge stops, the cell falls to `rest`. By default that is low enough for a recharge.
        """
        self.limit_cell(self.spec.condition("cell_voltage") if rest is None else rest, amps)

    def current(self) -> Reading:
        """Measure the current. It has no upper bound if the charger is too much for the SMU."""
        try:
            return self.smu.charge_current()
        except Inconclusive:
            pass
        try:
            amps = self.smu.actual_charge_current()
        except Inconclusive:
            amps = Reading(self.limit, self.limit * self.spec.condition("current_limit_error"), "A")
        if self.limit < self.most or amps.value < 0:
            return amps
        return Reading.between(amps.low, math.inf, "A")

    def currents_for(self, seconds: float) -> list[Reading]:
        """Watch the current for so many seconds. Return the lowest and the highest reading."""
        log = self.smu.log_charge_current(seconds)
        limited = log.highs == math.inf
        lows, highs = log.lows.copy(), log.highs.copy()
        lows[limited] = _NEAR_THE_LIMIT * self.limit
        if self.limit < self.most:
            highs[limited] = self.limit / _NEAR_THE_LIMIT
        return [
            Reading.between(lows[row], highs[row], "A") for row in (highs.argmin(), lows.argmax())
        ]

    def is_charging(self) -> bool:
        """Return whether a charge flows at this moment."""
        return self.current().low > self.spec.condition("no_charge")

    def is_stopped(self) -> bool:
        """Return whether no charge flows at this moment."""
        return not self.is_charging()

    def cell_voltage(self) -> Reading:
        """Measure the voltage at the charger's cell terminals."""
        volts = self.smu.voltage()
        if getattr(self.smu.options, "four_wire", False):
            return volts
        return Reading.between(volts.low, volts.high + self._lead_drop(), "V")

    def input_voltage(self) -> Reading:
        """Measure the voltage at the charger's input, with the station's signal if it has one."""
        if daq := self.daq_with("input_voltage"):
            return daq.read("input_voltage", 0.1)
        volts = self.supply.voltage()
        return Reading.between(volts.low - self._lead_drop(), volts.high, "V")

    def plug_in(self, cell: float, input_volts: float | None = None) -> None:
        """Cycle the input with this cell voltage, which also restarts the timers. Do not wait."""
        self.unplug()
        self.set_cell(cell)
        self.set_input(input_volts or self.input_for(cell))

    def input_for(self, cell: float) -> float:
        """Return an input at which the charger can give this cell its whole current."""
        low = self.part.has("precharge_current") and cell <= self.spec.condition("precharge_cell")
        limit = self.spec.precharge_current if low else self.spec.charge_current
        return self.part.input_for(cell, limit.high)

    def start(self, cell: float, input_volts: float | None = None) -> None:
        """Plug in, and wait until the charge has started and settled."""
        self.plug_in(cell, input_volts)
        self.starting.expect(self.is_charging, "the charge to start")
        self.settling.wait("the current to settle")

    def enter(self, phase: Phase) -> None:
        """Start a new charge, and take it into a phase."""
        cell = "precharge_cell" if phase is Phase.PRECHARGE else "cell_voltage"
        self.start(self.spec.condition(cell))
        if phase is Phase.TAPER:
            self.go_into_the_taper(self.part.high_taper)
        elif phase in (Phase.DONE, Phase.RECHARGE):
            self.finish()
        if phase is Phase.RECHARGE:
            self.recharge()

    def go_into_the_taper(self, amps: float, input_volts: float | None = None) -> None:
        """Take a running charge into its taper at this current, and let it settle."""
        self.taper(amps)
        self.set_input(input_volts or self.part.input_for(self.spec.regulation_voltage.high, amps))
        self.settling.wait("the voltage to settle")

    def nearly_finish(self, input_volts: float | None = None) -> float:
        """Take a running charge to near the end of its taper, at this input or at one that suits.

        Returns:
            The voltage that the cell falls to when the charge ends. It is too high for a recharge.
        """
        self.go_into_the_taper(self.part.low_taper, input_volts)
        drop = self.spec.recharge_drop.low if self.part.has("recharge_drop") else 0.05
        self.bench.mark("regulated", regulated := self.smu.voltage().value)
        rest = regulated - drop / 2
        self.taper(self.part.low_taper, rest)
        return rest

    def finish(self, input_volts: float | None = None) -> float:
        """Take a running charge to its end, and return the voltage of the full cell."""
        rest = self.nearly_finish(input_volts)
        self.taper(self.spec.termination_current.low / 4, rest)
        self.reaction("termination_time").expect(self.is_stopped, "the charge to end")
        self.set_cell(rest)
        return rest

    def discharge(self) -> None:
        """Lower the cell far enough for a recharge, and do not wait."""
        self.set_cell(cell := self.spec.condition("cell_voltage"))
        self.set_input(self.input_for(cell))

    def recharge(self) -> None:
        """Lower a full cell, and wait until the recharge has started and settled."""
        self.discharge()
        self.reaction("recharge_time").expect(self.is_charging, "the recharge to start")
        self.settling.wait("the current to settle")

    def within(self, seconds: float, happened: Callable[[], bool]) -> bool:
        """Return True as soon as `happened` does, or False after so many seconds."""
        return self.settling.poll(happened, "the charger to react", seconds)

    @contextmanager
    def _moving(self, what: str, changes: bool) -> Iterator[None]:
        """Tell the monitors when a setting begins to change, and when it has."""
        if changes:
            self.bench.event("moved", what)
        yield
        if changes:
            self.bench.event("moved", what)

    def _lead_drop(self) -> float:
        return min(max(self.current().high, 0.0), self.most) * self.spec.condition(
            "lead_resistance"
        )


def _highest(source: Smu | Supply, unit: str) -> float:
    """Return the highest setting in "V" or "A" that an instrument and the envelope allow."""
    rating = (source.volts if unit == "V" else source.amps).high
    envelope = source.context.setting_limits.get(unit)
    return min(rating, envelope.high) if envelope else rating
