"""A cradle and its device on the bench: placing, lifting, and seeing the charge and the power."""

from contextlib import AbstractContextManager

from fixtures.cell import Cell
from fixtures.reaction import GRACE, Reaction
from fixtures.stage import Stage
from fixtures.threshold import find_threshold
from hil import (
    Bench,
    Chamber,
    Daq,
    DeviceFailure,
    Inconclusive,
    Limit,
    Reading,
    Recording,
    Smu,
    Spec,
    Supply,
    Trace,
)

COIL = "coil_current"
#: How far beyond a threshold's range the cell is surely past it, in volts.
CLEAR = 0.005
#: A current into the cell counts as a charge above this share of the lowest `charge_current`.
SMALLEST_CHARGE = 0.25
#: A charge so far above the lowest `charge_current` needs no share for the processor, in amperes.
_WHOLE_CHARGE = 0.005
#: How narrow a threshold's bracket must be when it is far from the bounds, in volts.
_RESOLUTION = 0.003
#: A mean over so many seconds takes out hum and ripple, and still times an edge well.
_SMOOTHING = 0.02
#: The level of a charge lies at least this many times as high as the peak of a ping.
_ABOVE_PINGS = 1.2


class Cradle:
    """The cradle and its device on the bench: placing, lifting, and reading their state.

    For the monitors it marks "placed_at" (the cell's voltage at the placing), "charge_seen" (a
    charge has started, however briefly), "coil_loaded" and "whole_charge_seen" (the cell alone has
    taken a whole `charge_current`).
    """

    def __init__(self, bench: Bench, spec: Spec, daq: Daq, smu: Smu) -> None:
        self.bench, self.spec, self.daq, self.smu, self.clock = bench, spec, daq, smu, bench.clock
        # The steps of this suite go by plain values, so each signal must resolve their levels.
        daq.require_accuracy(coil_current=spec.awake_current.low / 4)
        self.stage = Stage(bench, daq, spec.condition("placed_gap"))
        self.reaction = Reaction(self.clock, spec, "reaction_time")
        self.detection = Reaction(self.clock, spec, "detection_time")
        self.starting = Reaction(self.clock, spec, "start_time")
        self.stopping = Reaction(self.clock, spec, "stop_time")
        self.waking = Reaction(self.clock, spec, "wake_time")
        #: The coil currents above which the cradle gives power, and the device charges.
        self.powered = spec.condition("coil_powered")
        self.loaded = spec.condition("coil_loaded")
        #: Cell voltages that are clear of the thresholds.
        self.half_full = spec.condition("cell_voltage")
        self.below_pause = spec.pause_threshold.low - CLEAR
        self.above_pause = spec.pause_threshold.high + CLEAR
        self.below_full = spec.full_threshold.low - CLEAR
        self.above_full = spec.full_threshold.high + CLEAR
        self.cell = Cell(
            bench,
            spec.condition("cell_current_limit"),
            charging_above=SMALLEST_CHARGE * spec.charge_current.low,
            reaction_time=self.reaction.seconds,
        )
        #: When the device was lifted, or None while it lies in the cradle.
        self._lifted_at: float | None = self.clock.now()
        #: Whether the cradle has been told to stop since the last charge began.
        self.was_stopped = False
        self._has_charged = self._has_restarted = self._knows_the_pings = False

    def power_up(self, supply: Supply) -> None:
        """Connect a half-full cell, power the empty cradle, and see how high its pings are."""
        condition = self.spec.condition
        self.cell.set(self.half_full)
        if "cradle_power" in self.daq.outputs:
            self.daq.set("cradle_power", True)
        supply.source(condition("cradle_voltage"), limit=condition("cradle_current_limit"))
        if self._knows_the_pings or COIL not in self.daq.signals:
            self.detection.wait("the cradle to start")
        else:
            # The first second is left out, since the supply's inrush is no ping.
            _, *pieces = self.daq.stream(COIL, 1 + self.detection.seconds, rate=1000)
            peak = max(piece.max().value for piece in pieces)
            self.loaded, self._knows_the_pings = max(self.loaded, _ABOVE_PINGS * peak), True
        self.bench.mark("coil_loaded", self.loaded)

    def capture(self, title: str, *others: str) -> AbstractContextManager[Recording]:
        """Capture the coil current and any other signals, fast enough to measure a ping."""
        rate = max(1000.0, 50 / self.spec.condition("longest_ping"))
        return self.daq.capture(COIL, *others, rate=rate, title=title)

    def long_capture(self, title: str) -> AbstractContextManager[Recording]:
        """Capture the coil current for minutes, at a rate that only tells pings from power."""
        # 450 samples a second put a whole number of samples in the smoothing, and do not alias
        # the harmonics of 60 Hz or the round frequencies of converters to zero.
        rate = max(450.0, 45 / self.spec.condition("longest_ping"))
        return self.daq.capture(COIL, rate=rate, title=title)

    def smooth_coil(self, capture: Recording) -> Trace:
        """Return the captured coil current without its ripple and hum."""
        return capture[COIL].smoothed(_SMOOTHING)

    def place(self) -> None:
        """Place the device in the cradle."""
        self.bench.mark("placed_at", self.cell.volts)
        self.bench.mark("charge_seen", False)
        self.stage.place()
        self._lifted_at = None

    def lift(self) -> None:
        """Lift the device, if it lies in the cradle."""
        if self._lifted_at is None:
            self.stage.lift()
            self._lifted_at = self.clock.now()

    def get_ready(self, volts: float) -> None:
        """Lift the device and set its cell. Wait until device and cradle have noticed."""
        self.lift()
        # Each voltage is approached from half full or less, which clears any hysteresis.
        if self.cell.volts > self.half_full and volts < self.above_full:
            self.cell.set(min(volts, self.half_full))
            self.reaction.wait("the device to see its cell")
        if volts != self.cell.volts:
            self.cell.set(volts)
            if volts > self.below_pause:
                self.reaction.wait("the device to see its cell")
        lifted_for = self.clock.now() - (self._lifted_at or 0.0)
        self.clock.sleep(max(0.0, self.detection.seconds - lifted_for), "the cradle to see a lift")

    def accepts_a_placing(self) -> bool:
        """Place the device, and return whether a charge starts."""
        self.place()
        started = self.starting.comes(self.cell.is_charging, "charging to start")
        self.bench.mark("charge_seen", started)
        return started

    def start_charging(self, volts: float, *, settle: bool = True) -> None:
        """Start a new charge from this cell voltage. With `settle`, wait until it is steady."""
        self.get_ready(volts)
        if not self.accepts_a_placing():
            self._rule_out_assumptions()
            raise DeviceFailure(
                f"no charge flowed after placing, at {volts:.3f} V. {self.starting.advice}"
            )
        self._has_restarted |= self.was_stopped
        self.was_stopped, self._has_charged = False, True
        if settle:
            self.reaction.wait("the charge to settle")
            if self.smu.charge_current().low > self.spec.charge_current.low + _WHOLE_CHARGE:
                self.bench.mark("whole_charge_seen", True)

    def confirm_coil_level(self) -> None:
        """Raise Inconclusive if the running charge does not show in the coil current."""
        if COIL not in self.daq.signals or not self.cell.is_charging():
            return
        coil = self.daq.read(COIL, 0.1)
        if coil.low <= self.loaded:
            raise Inconclusive(
                f"the coil current of a charge is {coil}, which is not above {self.loaded:.3g} A. "
                "Lower conditions.coil_loaded. The level must also be above the cradle's pings."
            )

    def has_stopped(self) -> bool:
        """Return whether the SMU sees no charge."""
        return not self.cell.is_charging()

    def stop_at(self, volts: float) -> None:
        """Take a charging cell past a threshold, and wait for the charge to stop."""
        if self.has_stopped():
            raise DeviceFailure(f"charging had stopped already, at {self.smu.voltage()}")
        self.cell.set(volts)
        self.reaction.expect(self.has_stopped, f"charging to stop at {volts:.3f} V")

    def find_stop(self, limit: Limit, start: float, furthest: float) -> Reading:
        """Find the cell voltage at which a charge that starts at `start` volts stops."""

        def trial(volts: float, dwell: float) -> tuple[bool, Reading]:
            self.cell.set(volts)
            stopped = self.reaction.poll(self.has_stopped, "charging to stop", dwell)
            self.was_stopped = stopped and volts > self.below_full
            return stopped, self.smu.voltage()

        def reset() -> None:
            self.start_charging(start)

        reset()
        return find_threshold(
            limit, self.reaction, trial, reset, no=start, yes=furthest, resolution=_RESOLUTION
        )

    def wait_for_power_to_end(self, capture: Recording, *, after: float = 0.0) -> float:
        """Return the capture time at which the power ends. `after` is extra time, in seconds."""
        self.was_stopped = True
        what = "the cradle's power to end (conditions.coil_powered)"
        hold = self.spec.condition("shortest_ping_gap")
        return self.stopping.expect_level(
            capture, COIL, what, below=self.powered, hold=hold, after=after
        )

    def _rule_out_assumptions(self) -> None:
        """Raise Inconclusive if a longer lift or room temperature lets a refused charge start."""
        if self.was_stopped and not self._has_restarted:
            self.lift()
            self.clock.sleep(GRACE * self.detection.seconds, "the cradle to see a lift")
            if self.accepts_a_placing():
                raise Inconclusive(f"the cradle saw only a longer lift. {self.detection.advice}")
        if not self.bench.has("chamber"):
            return
        chamber = self.bench.instrument("chamber", Chamber)
        found = chamber.temperature()
        if abs(found.value - chamber.ambient) > 1:
            if self._has_charged:
                self.get_ready(self.cell.volts)
                if self.accepts_a_placing():
                    return  # The temperature is the same, so it did not cause the refusal.
            self.lift()
            chamber.ramp_to(chamber.ambient)
            self.detection.wait("the cradle to see a lift")
            if self.accepts_a_placing():
                raise Inconclusive(
                    f"the device charges at {chamber.ambient:g} °C, but did not at {found}. "
                    "If its hysteresis is so wide, raise conditions.temperature_margin "
                    f"in {self.spec.path}."
                )
