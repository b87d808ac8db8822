"""A cradle and the device that pauses on it, with an SMU that moves as its cell would."""

from dataclasses import dataclass

from fixtures.cell import POLL, Cell, highest
from fixtures.stage import Stage
from hil import (
    Bench,
    Daq,
    DeviceFailure,
    Limit,
    Reading,
    Recording,
    Smu,
    Spec,
    Supply,
    Trace,
    steps,
    steps_across,
    sweep,
)

#: How far beyond a threshold's range the cell is surely past it, in volts.
CLEAR = 0.01
#: The share of the sag that is ohmic, and so comes at once. The rest is slow relaxation.
_OHMIC = 2 / 3


@dataclass(frozen=True)
class Pause:
    """What the SMU saw of a pause."""

    #: Out of the cell, from when the processor has had the time to fall asleep.
    drains: list[Reading]
    resting_voltage: Reading
    resumed: bool


@dataclass(frozen=True)
class Waking:
    """The coil feeds the processor, so its waking is a second, smaller step in the coil current."""

    coil_current: Trace
    asleep: Reading
    awake: Reading

    @property
    def step(self) -> Reading:
        return self.awake - self.asleep

    def time(self) -> Reading:
        return self.coil_current.first_rise_through((self.asleep.value + self.awake.value) / 2)


class Cradle:
    """What a person at the bench would do with the device, and how they would see its state."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq, smu: Smu) -> None:
        self.bench, self.spec, self.daq, self.smu, self.clock = bench, spec, daq, smu, bench.clock
        self.stage = Stage(bench, daq, spec.condition("placed_gap"))
        #: The coil currents above which the cradle gives power, and the device charges.
        self.powered = spec.condition("coil_powered")
        self.loaded = spec.condition("coil_loaded")
        #: Cell voltages that are clear of the thresholds.
        self.below_pause = spec.pause_threshold.low - CLEAR
        self.above_pause = spec.pause_threshold.high + CLEAR
        self.below_full = spec.full_threshold.low - CLEAR
        self.above_full = spec.full_threshold.high + CLEAR
        self.cell = Cell(
            bench,
            spec.condition("cell_current_limit"),
            charging_above=spec.charge_current.low / 4,
            reaction_time=spec.condition("reaction_time"),
        )

    def power_up(self, supply: Supply) -> None:
        condition = self.spec.condition
        self.cell.set(condition("cell_voltage"))
        if "cradle_power" in self.daq.outputs:
            self.daq.set("cradle_power", True)
        supply.source(condition("cradle_voltage"), limit=condition("cradle_current_limit"))

    def move_cell(self, volts: float) -> None:
        """Go there in small steps, each of which the device has the time to notice."""
        for cell in steps(self.cell.volts, volts, 0.02)[1:]:
            self.cell.set(cell)
            self.clock.sleep(self.spec.condition("reaction_time"))

    def sag(self) -> None:
        """The drop that a cell shows at once when its charge current stops."""
        self.cell.set(self.cell.volts - _OHMIC * self.spec.condition("cell_sag"))

    def lift(self) -> None:
        """Lift the device, and give the cradle the time to miss it."""
        self.stage.lift()
        self.clock.sleep(self.spec.condition("detection_time"))

    def start_charging(self, cell: float) -> None:
        """Lift the device if it lies in the cradle, and start a new charge from this voltage."""
        self.lift()
        self.cell.set(cell)
        self.stage.place()
        within = self.spec.condition("detection_time")
        if not self.clock.wait_for(self.cell.is_charging, "charging to start", within=within):
            raise DeviceFailure(f"no charge flowed within {within:g} s of placing, at {cell:.2f} V")
        self.clock.sleep(self.spec.condition("reaction_time"))

    def find_stop(self, threshold: Limit, furthest: float) -> Reading:
        """Raise the cell until charging stops."""
        cells = steps_across(threshold, self.cell.volts, furthest)
        return sweep(threshold, self.cell.stops_at, cells)

    def stop_at(self, cell: float) -> None:
        """Take a charging cell past a threshold."""
        self.cell.set(cell)
        within = self.spec.condition("stop_time")
        if not self.clock.wait_for(
            lambda: not self.cell.is_charging(), "charging to stop", within=within, every=POLL
        ):
            raise DeviceFailure(f"charging did not stop within {within:g} s at {cell:.2f} V")

    def follow_pause(self, sag: float | None = None) -> Pause:
        """From when charging has stopped: sag, relax, and rise again if the current comes back."""
        condition = self.spec.condition
        sag = condition("cell_sag") if sag is None else sag
        under_charge, began = self.cell.volts, self.clock.now()
        # The relaxation halves at each step, and the last step ends it.
        slow, span = (1 - _OHMIC) * sag, condition("relaxation_time")
        plan = [(span / 3, slow / 2), (2 * span / 3, slow / 4), (span, 0.0)]
        self.cell.set(under_charge - sag + slow)
        self.clock.sleep(condition("reaction_time"))
        drains: list[Reading] = []
        resting = self.smu.voltage()

        def charges_again() -> bool:
            nonlocal resting
            if plan and self.clock.now() - began >= plan[0][0]:
                self.cell.set(under_charge - sag + plan.pop(0)[1])
                resting = self.smu.voltage()
            drains.append(self.smu.current())
            return self.cell.is_a_charge(-drains[-1])

        # Long enough that a late end is still measured.
        within = 2 * self.spec.pause_time.high
        if not self.clock.wait_for(charges_again, "the pause to end", within=within, every=POLL):
            return Pause(drains, resting, resumed=False)
        self.cell.set(under_charge - slow)
        self.clock.sleep(condition("wake_time"), "the processor to wake")
        self.move_cell(under_charge)
        # The last reading saw the charge, and the one before may have caught its start.
        return Pause(drains[:-2], resting, resumed=True)

    def pause(self, sag: float | None = None) -> Pause:
        """Take the cell up through the threshold, and follow the pause, whether it ends or not."""
        self.move_cell(self.below_pause)
        if not self.cell.is_charging():
            raise DeviceFailure(f"charging had stopped already, at {self.smu.voltage()}")
        self.stop_at(self.above_pause)
        return self.follow_pause(sag)

    def pause_and_resume(self, sag: float | None = None) -> Pause:
        pause = self.pause(sag)
        if not pause.resumed:
            raise DeviceFailure(f"charging did not resume within {2 * self.spec.pause_time.high} s")
        return pause

    def waking_in(self, trace: Recording, resumed: Reading) -> Waking:
        settling = self.spec.condition("settling_time")
        coil = trace["coil_current"]
        charging = coil.between(resumed + settling, resumed + self.spec.condition("wake_time"))
        asleep = charging.before(charging.start + settling).mean()
        return Waking(charging, asleep, charging.after(charging.end - settling).mean())

    def dip_and_charge_on(self) -> None:
        """Cross the pause threshold once more, as after a burst of load, and go on to near full."""
        self.move_cell(self.spec.pause_threshold.low - 5 * CLEAR)
        self.move_cell(self.below_full)
        self.clock.sleep(self.spec.pause_time.high, "a pause, which must not come")

    def wait_for_power_to_end(self, trace: Recording) -> float:
        return trace.wait_until(
            "coil_current",
            below=self.powered,
            hold=self.spec.condition("reaction_time"),
            within=self.spec.condition("stop_time"),
            what="the cradle's power to end",
        )

    def refuses_a_landing(self) -> bool:
        self.lift()
        self.stage.place()
        self.clock.sleep(self.spec.condition("detection_time"))
        return not self.cell.is_charging()

    def place_and_watch(self, seconds: float) -> Reading:
        """Place the device, and return the most that the SMU then sees going into the cell."""
        self.stage.place()
        return highest(self.cell.currents_for(seconds))
