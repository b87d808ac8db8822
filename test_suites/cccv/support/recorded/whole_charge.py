"""Runs one whole charge of a real cell, and keeps its readings as a log."""

from dataclasses import dataclass, field

from hil import Bench, Daq, Log, NotTestable, Reading, Spec, Supply

#: The charge is watched for so many rows before it starts and after it has stopped.
_RESTING_ROWS = 4
#: A fault must show in so many rows in a row before the charge is stopped for it.
_FAULTY_ROWS = 8


@dataclass
class WholeCharge:
    """One charge of the station's real cell, from wherever it stands until the charger stops.

    Attributes:
        started: Whether any current flowed.
        timed_out: Whether it was still charging after `whole_charge_time`.
    """

    bench: Bench
    spec: Spec
    started: bool = False
    timed_out: bool = False
    _times: list[float] = field(default_factory=list)
    _rows: list[dict[str, Reading]] = field(default_factory=list)

    def run(self) -> None:
        """Charge the cell. The input is turned off at the end, or as soon as it overcharges.

        Raises:
            NotTestable: The cell is full already, or the station cannot measure it.
        """
        spec, clock = self.spec, self.bench.clock
        self._daq = self.bench.instrument("daq", Daq)
        self._supply = self.bench.instrument("supply", Supply)
        if "cell_current" not in self._daq.signals and "own_current" not in spec.conditions:
            raise NotTestable("it needs the signal cell_current, or conditions.own_current")
        for _ in range(_RESTING_ROWS):
            self._take_a_row(powered=False)
        resting = self._rows[-1]["cell_voltage"]
        self._supply.source(
            spec.condition("input_voltage"), limit=spec.condition("input_current_limit")
        )
        clock.sleep(spec.condition("start_time"))
        began, longest = clock.now(), spec.condition("whole_charge_time")
        last_flow = began
        rest = max(spec.condition("longest_pause"), _RESTING_ROWS * spec.condition("log_interval"))
        with clock.waiting("the cell to be full", longest):
            while clock.now() - last_flow <= rest and not self._overcharges():
                if clock.now() - began > longest:
                    self.timed_out = True
                    break
                if self._flows(self._take_a_row(powered=True)["cell_current"]):
                    self.started, last_flow = True, clock.now()
        self._supply.off()
        if last_flow - began < spec.condition("shortest_charge") and self._is_full(resting):
            raise NotTestable(f"the cell is full already, at {resting}. Discharge it first.")

    def log(self) -> Log:
        """Return the readings as a log."""
        columns = {name: [row[name] for row in self._rows] for name in self._rows[0]}
        return Log(
            self._times,
            {name: [_value(each) for each in column] for name, column in columns.items()},
            {name: column[0].unit for name, column in columns.items()},
            {name: [each.uncertainty for each in column] for name, column in columns.items()},
        )

    def _take_a_row(self, *, powered: bool) -> dict[str, Reading]:
        daq, supply, clock = self._daq, self._supply, self.bench.clock
        # The current is read last. A row that shows a charge then has the voltage of that charge.
        row = {"cell_voltage": daq.read("cell_voltage"), "input_voltage": supply.voltage()}
        if "cell_current" in daq.signals:
            row["cell_current"] = daq.read("cell_current")
        else:
            # A linear charger passes on all of its input current but what it uses itself.
            own = self.spec.condition("own_current") if powered else 0.0
            row["cell_current"] = supply.current() - Reading.between(0.0, own, "A")
        self._times.append(clock.now())
        self._rows.append(row)
        clock.sleep(self.spec.condition("log_interval"))
        return row

    def _flows(self, current: Reading) -> bool:
        return current.low > self.spec.condition("no_charge")

    def _is_full(self, resting: Reading) -> bool:
        """Return whether a good charger may leave a cell at this voltage as it is."""
        drop = self.spec.limits.get("recharge_drop")
        return resting.high >= self.spec.regulation_voltage.low - (drop.high if drop else 0.0)

    def _overcharges(self) -> bool:
        """Return whether the last rows show too high a voltage, or a charge that fails to end."""
        rows, held = self._rows[-_FAULTY_ROWS:], self.spec.regulation_voltage
        if self.started and all(row["cell_voltage"].low > held.high for row in rows[-3:]):
            return True
        end = self.spec.limits.get("termination_current")
        return end is not None and all(
            row["cell_voltage"].high >= held.low
            and self._flows(row["cell_current"])
            and row["cell_current"].high < 0.8 * end.low
            for row in rows
        )


def _value(reading: Reading) -> float:
    """Return a reading as a log holds it: infinite if it was over range."""
    beyond = {"above": reading.high, "below": reading.low, "both": reading.high}
    return beyond.get(reading.unbounded, reading.value)
