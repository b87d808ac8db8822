"""A pad and its receiver, brought into each of the states that the requirements start from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fixtures.cell import Cell
from fixtures.reaction import Reaction
from fixtures.stage import Stage
from hil import Bench, Daq, DeviceFailure, Limit, Reading, Spec, Supply
from hil.protocols.pattern import Telemetry
from test_suites.wireless.support.heat import Heat
from test_suites.wireless.support.listener import ROUNDS, Listener, reasons
from test_suites.wireless.support.output import Output
from test_suites.wireless.support.pad import Pad
from test_suites.wireless.support.periods import ALTERED


class Wireless:
    """The pad and the receiver on the bench: it places, lifts and watches the receiver."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.bench, self.spec, self.daq, self.clock = bench, spec, daq, bench.clock
        # The steps of this suite go by plain values, so each signal must resolve their levels.
        daq.require_accuracy(
            coil_current=spec.section("telemetry").depth.value / 4,
            drive=spec.condition("drive_change") / 4,
            output=spec.condition("output_off") / 4,
            rectified=(spec.removal_threshold.high - spec.removal_threshold.low) / 8,
        )
        self.stage = Stage(bench, daq, spec.condition("nominal_gap"))
        self.pad = Pad(spec, daq, bench.clock)
        self.output = Output(spec, daq, bench.clock)
        self.listen = Listener(bench, spec, daq, self.pad)
        self.cell = Cell(
            bench,
            spec.condition("cell_current_limit"),
            charging_above=spec.precharge_current.low / 2,
            reaction_time=spec.condition("settling_time"),
        )
        self.heat = Heat(bench, spec, self.cell, self.pad)
        #: A current above this is a normal charge and no precharge, in amperes.
        self.normal_above = 2 * spec.precharge_current.high
        #: The cycle count at the last `land_and_count`, or None if it has been placed since.
        self.count: int | None = None
        self._placed = False

    def reaction(self, key: str) -> Reaction:
        """Return the reaction time that a condition of the spec file gives."""
        return Reaction(self.clock, self.spec, key)

    def note_altered(self, how: str) -> None:
        """Tell the monitors that a hook or a stored value changes the receiver from now on.

        `how` is one of `periods.ALTERATIONS`.
        """
        self.bench.mark(ALTERED, how)

    def power_up(self) -> None:
        """Give the receiver a cell that is half full and the pad its supply, and let it boot."""
        condition = self.spec.condition
        if not self.bench.real_cell:
            self.cell.set(condition("cell_voltage"))
        if "pad_power" in self.daq.outputs:
            self.daq.set("pad_power", True)
        supply = self.bench.instrument("supply", Supply)
        supply.source(condition("pad_voltage"), limit=condition("pad_current_limit"))
        if "drive" in self.daq.signals:
            self.pad.wait_for_boot()

    def place(self) -> None:
        """Put the receiver on the pad."""
        self._placed, self.count = True, None
        self.stage.place()

    def move(self, gap: float) -> None:
        """Hold the receiver over the pad, at a gap in metres."""
        self._placed = True
        self.stage.move(gap)

    def lift(self) -> None:
        """Lift the receiver, and do not wait for the pad."""
        self.stage.lift()

    def take_off(self, cell: float | None = None) -> None:
        """Lift the receiver if it was placed, and wait for the pad to miss it. Then set a cell."""
        if self._placed:
            powered = self.pad.gives_power()
            self.lift()
            self.pad.wait_to_miss_the_receiver(powered)
            self._placed = False
        if cell is not None:
            self.cell.set(cell)

    def usual_cells(self, count: float) -> list[float | None]:
        """Return cell voltages over the range of a normal start. None stands for a real cell."""
        if self.bench.real_cell:
            return [None] * round(count)
        lowest = self.spec.output_cutoff_voltage.high + 0.1
        highest = self.spec.charge_voltage_min.low - self.spec.condition("taper_margin")
        if round(count) == 1:
            return [self.spec.condition("cell_voltage")]
        step = (highest - lowest) / (round(count) - 1)
        return [lowest + index * step for index in range(round(count))]

    def charges_normally(self) -> bool:
        """Return whether more than a precharge flows."""
        return self.cell.smu.charge_current().value > self.normal_above

    def start_charging(self, cell: float | None = None) -> None:
        """Land the receiver afresh, and return when it charges and has stored that start."""
        if self.bench.real_cell:  # whose current no instrument sees
            self.land_and_count()
            return
        self.take_off(cell)
        self.place()
        with self.unless_still_hot_or_cold():
            self.expect_charge(after=self.pad.landing_time)
        self.reaction("write_time").wait()

    def expect_charge(self, after: float = 0.0) -> None:
        """Wait for the charge that suits the cell. `after` is allowed besides, in seconds."""
        start = self.reaction("charge_start_time")
        if self.cell.volts < self.spec.precharge_threshold.high:
            start.expect(self.cell.is_charging, "precharge to start", after=after)
        else:  # A receiver may begin every charge in precharge.
            after += self.spec.condition("precharge_time")
            start.expect(self.charges_normally, "charging to start", after=after)

    def settled_current(self, limit: Limit) -> Reading:
        """Return the charge current once it is steady, compared with the range of `limit`."""
        read, steady = self.cell.smu.charge_current, (limit.high - limit.low) / 50
        return self.reaction("settling_time").settled(read, "the current to settle", steady=steady)

    def wait_for_no_charge(self) -> None:
        """Let the current of a charge that has ended die away. The caller judges what is left."""
        smu, none = self.cell.smu, self.spec.condition("no_charge")
        settling = self.reaction("settling_time")
        settling.comes(lambda: smu.charge_current().high < none / 2, "the current to die away")

    def fill(self) -> None:
        """Take the cell to full. A start from the usual voltage has lowered the charge voltage."""
        self.cell.set(self.spec.charge_voltage_max.nominal)

    def land(
        self, title: str, until: str = "status", cell: float | None = None, more: float = 0
    ) -> Telemetry:
        """Land the receiver afresh, and return what it sends up to a packet of the kind `until`."""
        self.take_off(cell)
        self.pad.sleep_out_the_pause()
        return self.hear(until, title, self.place, more)

    def hear(
        self, kind: str, title: str, cause: Callable[[], object], more: float = 0
    ) -> Telemetry:
        """Do `cause`, which starts a charge, and listen until a packet of one kind and `more`."""
        start, after = self.reaction("charge_start_time"), self.spec.condition("precharge_time")
        return self.listen.until(kind, title, cause, start, after=after, more=more)

    def land_and_count(self, title: str = "landing", cell: float | None = None) -> int:
        """Land the receiver afresh, and return the count that it sends as it starts to charge."""
        with self.unless_still_hot_or_cold():
            count = self.count = self.land(title, "cycle_count", cell).count("cycle_count")
        self.reaction("write_time").wait()
        return count

    def land_in_error(self, title: str, key: str, cell: float | None = None) -> Telemetry:
        """Land a receiver that must end its charge within the reaction time `key`, and hear why."""
        self.take_off(cell)
        after = self.spec.condition("charge_start_time")
        return self.listen.last_packets(title, self.place, self.reaction(key), after)

    def why_it_ends(self, title: str, cause: Callable[[], object], key: str) -> list[str]:
        """Do `cause`, which must end a charge within the reaction time `key`, and hear why."""
        return reasons(self.listen.last_packets(title, cause, self.reaction(key)))

    @contextmanager
    def unless_still_hot_or_cold(self) -> Iterator[None]:
        """Make a failure to start inconclusive, if it comes from a wide temperature hysteresis."""
        try:
            yield
        except DeviceFailure:
            if self.bench.has("chamber") and self.heat.is_far_from_ambient():
                found = self.heat.chamber.temperature()
                with suppress(DeviceFailure):
                    if self._reports_a_temperature_error():
                        self.lift()
                        self.heat.chamber.ramp_to(self.heat.chamber.ambient)
                        if not self._reports_a_temperature_error():
                            raise self.heat.wider_hysteresis(found) from None
            raise

    def _reports_a_temperature_error(self) -> bool:
        more = ROUNDS + self.spec.condition("temperature_time") / self.listen.packet_time
        return bool({"hot", "cold"} & set(reasons(self.land("why it does not charge", more=more))))
