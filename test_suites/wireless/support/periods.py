"""The periods that the monitors share: what the bench did, and the state that must follow.

A period is true only where the spec decides the matter. Near a threshold it is not known, and no
rule applies there.
"""

from functools import cached_property

from fixtures.reaction import GRACE
from hil import Spec
from hil.monitor import Periods, Seen, Series

#: The mark for a receiver that a hook or a stored value has changed, and its words.
ALTERED, ALTERATIONS = "altered", ("current", "crc", "timer", "widths")
#: A setting of the SMU is surely on one side of a level by so many volts.
CLEAR = 0.01
#: A load is surely on one side of a level by this share of it.
LOAD_ERROR = 0.04
#: Seconds between two readings of the cell's current, and of the chamber. The first is no
#: multiple of a probe period.
CURRENT_EVERY, CHAMBER_EVERY = 1.87, 10.0
#: One period follows another at once if it begins within so many seconds.
_AT_ONCE = 0.3
#: A blind time of up to so many seconds cannot hide the pause between two probes.
_BLIND = 1.0


def surely_not_full(spec: Spec) -> float:
    """Return the cell voltage up to which the full current flows at any charge voltage."""
    return spec.charge_voltage_min.low - GRACE * spec.condition("taper_margin")


def mild_range(spec: Spec) -> tuple[float, float]:
    """Return the temperatures between which a charge must start, whatever went before."""
    margin = 2 * spec.condition("temperature_margin")
    return spec.cold_threshold.high + margin, spec.hot_threshold.low - margin


def longest_removal_pause(spec: Spec) -> float:
    """Return the seconds of silence that tell landing probes from removal probes."""
    return (spec.removal_probe_period.high + spec.landing_probe_period.low) / 2


class States:
    """The states of pad and receiver over one timeline."""

    def __init__(self, seen: Seen, spec: Spec) -> None:
        self._seen, self._spec, self._condition = seen, spec, spec.condition
        #: Power that lasts so many seconds is no probe.
        self.continuous = 2 * spec.probe_width.high

    def reactions(self, *keys: str) -> float:
        """Return the sum of some reaction times, in seconds."""
        return sum(map(self._seen.reaction, keys))

    # What the bench did.

    @cached_property
    def supplied(self) -> Periods:
        """The pad has its supply."""
        seen = self._seen
        on = seen.periods("supply.on")
        return on & seen.periods("pad_power") if seen.has("pad_power") else on

    @cached_property
    def lifted(self) -> Periods:
        """The receiver is far from the pad."""
        return ~self._seen.periods("placed")

    @cached_property
    def on_pad(self) -> Periods:
        """The receiver lies on a pad that has its supply."""
        return ~self.lifted & self.supplied

    @cached_property
    def unaltered(self) -> Periods:
        """No hook or stored value has changed the receiver."""
        return ~self._seen.periods(ALTERED, *ALTERATIONS, default=False)

    @property
    def cell(self) -> Series:
        """The voltage that the cell is set to."""
        return self._seen["smu.set_voltage"]

    @cached_property
    def light_load(self) -> Periods:
        """The output has no load, or one that must not trip it."""
        seen, most = self._seen, (1 - LOAD_ERROR) * self._spec.output_cutoff_current.low
        if not seen.has("load"):
            return seen.constant(True)
        return (~seen.periods("load.on") | (seen["load.set_current"] < most)).bridged(_BLIND)

    @cached_property
    def mild(self) -> Periods:
        """It is so far from both temperature errors that a charge must start."""
        return self._chamber_between(*mild_range(self._spec))

    def _chamber_between(self, low: float, high: float) -> Periods:
        if not self._seen.has("chamber"):
            return self._seen.constant(True)
        return self._seen["chamber.temperature"].between(low, high).extended(CHAMBER_EVERY)

    # What the pad did.

    @cached_property
    def drive(self) -> Periods:
        """The pad drives its coil, for a probe or for longer."""
        return self._seen["drive"] > self._condition("drive_on")

    @cached_property
    def power(self) -> Periods:
        """The pad gives continuous power."""
        return self.drive.bridged(_BLIND).lasting(self.continuous)

    @cached_property
    def no_power(self) -> Periods:
        """The pad gives no continuous power, not even in a blind moment."""
        return ~self.drive.lasting(self.continuous)

    @cached_property
    def empty(self) -> Periods:
        """The pad has booted with nothing on it, and has missed any receiver that left."""
        spec, supplied = self._spec, self.supplied
        boot = self.reactions("boot_time") + spec.landing_probe_period.high
        awake = supplied.after_first(boot) | supplied.once(self.drive)
        pause = (awake & ~self.drive).after_first(longest_removal_pause(spec))
        missed = self.lifted.after_first(self.reactions("removal_time")) | self.lifted.once(pause)
        return awake & missed

    def empty_after(self, state: Periods) -> Periods:
        """Return when the pad is empty, after a lift in a state."""
        return self.empty & self.lifted.once(state.extended(self._spec.start_period.high))

    @cached_property
    def landed(self) -> Periods:
        """The receiver has had continuous power, and has stayed on the pad since."""
        return self.on_pad.once(self.power) & self._speaks_plainly

    @cached_property
    def _speaks_plainly(self) -> Periods:
        return ~self._seen.periods(ALTERED, "widths", default=False)

    @cached_property
    def _power_ends(self) -> Periods:
        return (self.power & self.landed).extended(_AT_ONCE) & self.no_power & self.on_pad

    # What must follow.

    def _for_sure(self, cause: Periods, *keys: str) -> Periods:
        """Return when a cause has held for some reaction times, or since the logic was dead."""
        dead = self.lifted | self.no_power.after_first(self._condition("hold_up_time"))
        return cause.after_first(max(map(self._seen.reaction, keys))) | cause.once(dead)

    @cached_property
    def _sound_cell(self) -> Periods:
        """The cell can neither be full nor cause an error."""
        lowest = self._spec.battery_error_threshold.high + CLEAR
        sound = self.cell.between(lowest, surely_not_full(self._spec))
        return self._for_sure(sound, "error_time", "full_time")

    @cached_property
    def low_cell(self) -> Periods:
        """The receiver must know that its cell is below the precharge threshold."""
        low = self.cell < self._spec.precharge_threshold.low - 2.5 * CLEAR
        return self._for_sure(low, "precharge_time")

    def _power_begins(self, cause: Periods) -> Periods:
        return (cause & self.no_power).extended(_AT_ONCE) & self.power & self.on_pad & cause

    @cached_property
    def _timer_may_end(self) -> Periods:
        return self.power.after_first(0.99 * self._spec.charge_timeout.low)

    @cached_property
    def must_charge(self) -> Periods:
        """A charge must start or has started, and nothing has happened that may end it."""
        spec, heating = self._spec, self._condition("self_heating")
        # The receiver's sensor may lag the chamber by a kelvin.
        bearable = self._chamber_between(
            spec.cold_threshold.high + 1, spec.hot_threshold.low - heating
        )
        may_go_on = self._sound_cell & bearable & self.on_pad & self.unaltered
        may_go_on &= ~self._timer_may_end
        flows = self._seen["smu.charge_current"] > spec.precharge_current.low / 2
        running = (flows & may_go_on).after_first(self.reactions("temperature_time"))
        return may_go_on.once(self._power_begins(self._sound_cell & self.mild) | running)

    @cached_property
    def charging(self) -> Periods:
        """A normal charge is due."""
        return self.must_charge & (self.cell > self._spec.precharge_threshold.high + CLEAR)

    @cached_property
    def precharge(self) -> Periods:
        """A precharge is due."""
        return self.must_charge & (self.cell < self._spec.precharge_threshold.low - 2.5 * CLEAR)

    def _until_lifted(self, cause: Periods) -> Periods:
        return self.on_pad.once(self._power_ends & self.mild & cause)

    @cached_property
    def full(self) -> Periods:
        """The charge has ended as full, and the receiver has not been lifted since."""
        spec = self._spec
        high = self.cell.between(surely_not_full(spec), spec.overvoltage_threshold.low)
        return self._until_lifted(high)

    @cached_property
    def battery_error(self) -> Periods:
        """A battery error has ended the power, and the receiver has not been lifted since."""
        return self._until_lifted(self.cell < self._spec.battery_error_threshold.high)

    @cached_property
    def overvoltage(self) -> Periods:
        """An overvoltage has ended the power, and the receiver has not been lifted since."""
        return self._until_lifted(self.cell > self._spec.overvoltage_threshold.low)

    @cached_property
    def timer_error(self) -> Periods:
        """The charge timer has ended the power, and the receiver has not been lifted since."""
        shortened = self._seen.periods(ALTERED, "timer", default=False)
        return self._until_lifted(self._timer_may_end.extended(_AT_ONCE) | shortened)

    def _waiting(self, beyond: Periods) -> Periods:
        # The chamber is not read while the walk watches the current closely for a wait's end.
        wait = self._spec.temperature_wait
        beyond = beyond.bridged(2 * (wait.high - wait.low) + self._condition("temperature_time"))
        began = self._power_ends & self._sound_cell & self.unaltered & beyond
        return began.until(self.power | ~self.on_pad)

    @cached_property
    def hot_wait(self) -> Periods:
        """Heat has ended the power, and it has not come back yet."""
        return self._waiting(self._seen["chamber.temperature"] > mild_range(self._spec)[1])

    @cached_property
    def cold_wait(self) -> Periods:
        """Cold has ended the power, and it has not come back yet."""
        return self._waiting(self._seen["chamber.temperature"] < mild_range(self._spec)[0])

    def around(self, wait: Periods) -> Periods:
        """Return each wait with the power before and after it, as long as nobody interfered."""
        return (~(~wait).before_last(2 * _AT_ONCE)).extended(2 * _AT_ONCE) & self.on_pad

    # The output.

    @cached_property
    def output_on(self) -> Periods:
        """The output is on."""
        return self._seen["output"] > self._condition("output_on")

    @cached_property
    def output_off(self) -> Periods:
        """The output is off."""
        return self._seen["output"] < self._condition("output_off")

    @cached_property
    def _drained(self) -> Periods:
        return self._seen["output"] < self._condition("output_off") / 2

    @cached_property
    def turned_off(self) -> Periods:
        """A landing has turned the output off, or has had the time to."""
        fell = self.output_on.extended(self._spec.start_period.high) & self._drained
        return self.landed.after_first(self.reactions("output_off_time")) | self.landed.once(fell)

    @cached_property
    def start_period(self) -> Periods:
        """The output was off on the pad, and the shortest start period has not yet passed."""
        spec = self._spec
        field = self._seen["rectified"] > 1.03 * spec.removal_threshold.high
        recently = field.lasting(spec.probe_width.low / 2).extended(spec.start_period.low)
        return recently.once(self.landed & self._drained & self._good_cell & self.light_load)

    @cached_property
    def _good_cell(self) -> Periods:
        """The cell is above the cut-off, and has been above any hysteresis since it was below."""
        cutoff = self._spec.output_cutoff_voltage.high
        above = self.cell > cutoff + CLEAR
        return above.once(self.cell > cutoff + self._condition("cutoff_margin"))

    @cached_property
    def dark(self) -> Periods:
        """The rectified voltage is below the removal threshold."""
        below = self._seen["rectified"] < 0.97 * self._spec.removal_threshold.low
        # A power cut can leave a probe so short that it falls between two samples.
        cut = self.supplied.extended(self._spec.probe_width.low) & ~self.supplied
        return (below | (self.lifted | ~self.supplied).once(below)) & ~cut

    @cached_property
    def must_start(self) -> Periods:
        """The receiver has left the field, and no cut-off can have latched since its landing."""
        allowed = self._good_cell & self.light_load
        ready = allowed.once(self._power_begins(allowed)).once(self._drained)
        return ready & self.dark & self._good_cell.after_first(self.reactions("cutoff_time"))

    @cached_property
    def running(self) -> Periods:
        """The output has come on away from the field, and nothing may turn it off."""
        cell = self.cell > self._spec.output_cutoff_voltage.high + CLEAR
        allowed = self.dark & cell & self.light_load
        longest = max(map(self._seen.reaction, ("cutoff_time", "overload_time", "output_off_time")))
        up = self._seen["output"] > 1.5 * self._condition("output_on")
        # Just after a probe, an output that is still up may be on its way down.
        started = self.must_start & self.dark.once(self._drained)
        return allowed.once(up & (started | allowed.after_first(longest)))


def states_of(seen: Seen, spec: Spec) -> dict[str, Periods]:
    """Return the states that the report names, as far as the station can tell them."""
    if not all(map(seen.has, ("drive", "supply"))):
        return {}
    found, names = States(seen, spec), ["lifted"]
    if seen.has("smu"):
        names += ["precharge", "charging", "full", "battery_error", "overvoltage", "timer_error"]
        names += ["hot_wait", "cold_wait"] * seen.has("chamber")
    return {name: getattr(found, name) for name in names}
