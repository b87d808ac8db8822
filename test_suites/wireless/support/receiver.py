"""A pad and its receiver, brought into each of the states that the requirements start from."""

from collections.abc import Callable

from fixtures import PATIENCE
from fixtures.cell import Cell
from fixtures.stage import Stage
from fixtures.telemetry import listening_rate, packets_in
from hil import Bench, Daq, DeviceFailure, Reading, Recording, Spec, Supply
from hil.protocols.pattern import Telemetry
from test_suites.wireless.support.heat import Heat
from test_suites.wireless.support.pad import Pad

#: The level that tells an output that is on from one that is off, in volts.
OUTPUT_ON = 0.4
#: Enough for the opening and two rounds of reports.
_PACKETS = 12


class Wireless:
    """What a person at the bench would do with the receiver, and how they would hear it."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.bench, self.spec, self.daq, self.clock = bench, spec, daq, bench.clock
        self.stage = Stage(bench, daq, spec.condition("nominal_gap"))
        self.pad = Pad(spec, daq, bench.clock)
        self.cell = Cell(
            bench,
            spec.condition("cell_current_limit"),
            charging_above=spec.precharge_current.low / 2,
            reaction_time=spec.condition("reaction_time"),
        )
        self.heat = Heat(bench, spec, self.cell)
        #: The cycle count at the last `land_and_count`.
        self.count = 0
        self._packet_time: float = spec.section("telemetry").packet_time

    def power_up(self) -> None:
        """Give the pad its power, and the receiver a cell that is half full."""
        condition = self.spec.condition
        if not self.bench.real_cell:
            self.cell.set(condition("cell_voltage"))
        if "pad_power" in self.daq.outputs:
            self.daq.set("pad_power", True)
        supply = self.bench.instrument("supply", Supply)
        supply.source(condition("pad_voltage"), limit=condition("pad_current_limit"))

    def place(self) -> None:
        self.stage.place()

    def lift(self) -> None:
        self.stage.lift()

    def take_off(self) -> None:
        """Lift the receiver, and give the pad the time to miss it."""
        self.lift()
        self.clock.sleep(self.spec.removal_probe_period.high + self.spec.power_stop_delay.high)

    def start_charging(self, cell: float | None = None) -> None:
        if cell is not None:
            self.cell.set(cell)
        self.place()
        within = self.pad.landing_time
        if self.bench.real_cell:  # whose current no instrument sees
            self.hear_start("landing", within)
        elif not self.clock.wait_for(self.cell.is_charging, "charging to start", within=within):
            raise DeviceFailure(f"no charge flowed within {within:.1f} s of placing")

    def restart(self, cell: float) -> None:
        """Lift the receiver, and start a new charge from this cell voltage."""
        self.take_off()
        self.start_charging(cell)

    def fill(self) -> None:
        """Take the cell to full. A start from the usual voltage has lowered the charge voltage."""
        self.cell.set(self.spec.charge_voltage_max.nominal)

    def land(self, title: str = "landing") -> Telemetry:
        """Place the receiver, and return what it says first."""
        return self.hear_start(title, self.pad.landing_time, self.place)

    def land_with(self, cell: float) -> Telemetry:
        """Lift the receiver, and land it again with this cell voltage."""
        self.take_off()
        self.cell.set(cell)
        return self.land(f"landing at {cell:.4f} V")

    def land_and_count(self, title: str = "landing") -> int:
        """Lift the receiver if it lies on the pad, place it, and return the count that it sends."""
        self.take_off()
        self.count = self.land(title).count("cycle_count")
        return self.count

    def hear_start(
        self, title: str, within: float, action: Callable[[], None] = lambda: None
    ) -> Telemetry:
        """The first packets of the next continuous power."""
        with self.daq.capture("coil_current", "drive", rate=None, title=title) as trace:
            action()
            # An error ends the power again, maybe before the stage or the operator has finished.
            self.pad.wait_for_power(trace, within, since=0.0)
            trace.wait(_PACKETS * self._packet_time)
        return self.decode(trace)

    def status_as_power_ends(self, title: str, cause: Callable[[], object]) -> list[str]:
        """What a charging receiver says last, when `cause` ends its charge."""
        rate = listening_rate(self.daq, self.spec)
        with self.daq.capture("coil_current", "drive", rate=rate, title=title) as trace:
            trace.wait(_PACKETS * self._packet_time)
            cause()
            self.pad.wait_for_power_to_end(trace)
        return self.decode(trace).flags("status")

    def status_on_crossing_again(self, stop: Reading, furthest: float) -> list[str]:
        """The ramp that found `stop` is too slow to listen to, so cross it once more, fast."""
        self.lift()
        self.heat.back_off(stop, furthest)
        self.restart(self.spec.condition("cell_voltage"))
        self.heat.come_to_the_brink(stop, furthest)
        return self.status_as_power_ends(
            "crossing the threshold", lambda: self.heat.ramp_until_it_stops(furthest)
        )

    def listen(self, packets: float = 10, title: str = "telemetry") -> Telemetry:
        with self.daq.capture("coil_current", rate=None, title=title) as trace:
            trace.wait(packets * self._packet_time, "packets")
        return self.decode(trace)

    def decode(self, trace: Recording) -> Telemetry:
        return packets_in(trace["coil_current"], self.bench, self.spec)

    def wait_for_output(self, trace: Recording) -> None:
        trace.wait_until("output", above=OUTPUT_ON, within=PATIENCE * self.spec.start_period.high)

    def start_period_in(self, trace: Recording) -> Reading:
        """From the receiver's last power until its output turned on."""
        power_lost = trace["rectified"].last_fall_through(self.spec.removal_threshold.nominal)
        return trace["output"].after(power_lost).first_rise_through(OUTPUT_ON) - power_lost
