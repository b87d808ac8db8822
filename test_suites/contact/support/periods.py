"""The periods that the monitors share, in the words of the spec."""

from hil import Limit, Spec
from hil.monitor import Periods, Seen, Series

#: A set voltage is this near to the cell's true voltage, in volts.
SET_ERROR = 0.003
#: The seconds that are averaged to get the level of the dock's voltage.
_LEVEL = 0.2
#: A sample beyond a limit is a glitch if the next one is beyond it too, in seconds.
_GLITCH = 0.002
#: The SMU's current has recovered from a step of its voltage after so many seconds.
STEP_TIME = 0.5


class When:
    """What the bench did with dock, device and cell, and what follows from that."""

    def __init__(self, seen: Seen, spec: Spec) -> None:
        self._seen, self._spec, self._condition = seen, spec, spec.condition
        self._follow = spec.follow_time.high
        # A value that an earlier test has put back may not be in use yet.
        powered = seen.periods("supply.on").after_first(spec.condition("setting_time") * 0.9)
        relay = seen.periods("docked")
        self.docked, self.empty = relay & powered, ~relay & seen.periods("supply.on")
        #: The device has been off the dock for long enough to have lost power.
        self.reset = (~relay).after_first(spec.condition("shortest_undocking"))
        self.cell, self.current = seen["smu.set_voltage"], seen["smu.charge_current"]
        self.charging = self.current > spec.condition("no_charge")

        self.on_demand, self.difference = map(self._chosen, ("on_demand", "reports_difference"))
        self.other_headroom = self._chosen("other_headroom")
        self.other_current = self._chosen("other_charge_current")

    def cell_between(self, low: float, high: float) -> Periods:
        """Return when the cell was set to a voltage in this range."""
        return self.cell.between(low - 1e-6, high + 1e-6)

    def cell_at_rest(self, seconds: float = STEP_TIME) -> Periods:
        """Return when the cell had not been moved for so many seconds."""
        return ~self._seen.happened("cell", "raised", "lowered").extended(seconds)

    def started(self) -> Periods:
        """Return when the docking was over: the charge had begun, or its time was up."""
        running = self.docked.once(self.current > self._condition("lowest_current") / 2)
        # After a brief undocking the charge may go on while the dock starts again.
        return running.after_first(2 * self._follow) | self.docked.after_first(
            self._seen.reaction("docking_time")
        )

    def followed(self, later: float = 0.0) -> Periods:
        """Return when a dock had had the time to follow periodic reports, and `later` besides."""
        return self._at_rest(self._follow + later) & ~self.on_demand

    def answered(self, later: float = 0.0) -> Periods:
        """Return the same for a device in on-demand mode, which may take its time to ask."""
        seconds = self._seen.reaction("asking_time") + self._follow + later
        return self._at_rest(seconds) & self.docked.after_first(seconds) & self.on_demand

    def came_down(self) -> Periods:
        """Return when the empty dock had come down, and had no report left to answer."""
        late = self._follow
        if self._spec.section("reports").link != "load_modulation":
            late += self._condition("shortest_undocking")  # The device may report off the dock.
        down = (self.level() < self._spec.initial_voltage.high).after_first(2 * _LEVEL)
        return self.empty.after_first(late).once(down)

    def may_be_full(self) -> Periods:
        """Return when the charge may have ended. The spec does not say when a new one begins."""
        return (self.cell > self._condition("taper_start") + 1e-6).until(self.reset)

    def must_charge(self) -> Periods:
        """Return when the current had to be constant, and had had the time to settle."""
        settle = self._condition("current_time")
        unfinished = ~self.may_be_full() | self.charging.after_first(settle)
        settled = (self.followed(settle) | self.answered(settle)) & ~self.other_headroom
        cells = self.cell_between(*map(self._condition, ("lowest_cell", "earliest_taper")))
        return settled & self.started().after_first(settle) & unfinished & cells

    def listening(self) -> Periods:
        """Return when the bench would surely have heard a report."""
        happened = self._seen.happened
        return happened("listening", "start").until(happened("listening", "stop"))

    def level(self) -> Series:
        """Return the level of the dock's voltage, without ripple and hum."""
        return self._seen["dock_voltage"].mean_over(_LEVEL)

    def headroom(self) -> Series:
        """Return the level of the dock's voltage minus the cell's."""
        return self.level() - self.cell

    def headroom_inside(self, limit: Limit, setting: Series | float = 0.0) -> Periods:
        """Return when the headroom, less a `setting`, met a limit."""
        return (self.headroom() - setting).between(limit.low - SET_ERROR, limit.high + SET_ERROR)

    def headroom_glitches(self) -> Periods:
        """Return when the headroom was further outside its range than ripple explains."""
        band, ripple = self._spec.headroom, self._condition("dock_ripple")
        headroom = self._seen["dock_voltage"] - self.cell
        return (~headroom.between(band.low - ripple, band.high + ripple)).lasting(_GLITCH)

    def dock_glitches_above(self, volts: float) -> Periods:
        """Return when the dock was further above a voltage than ripple explains."""
        highest = volts + self._condition("dock_ripple")
        return (self._seen["dock_voltage"] > highest).lasting(_GLITCH)

    def _at_rest(self, seconds: float) -> Periods:
        storing = self._seen.happened("stored", "value")
        in_use = ~storing.extended(self._condition("setting_time") + self._follow)
        return self.started() & self.cell_at_rest(seconds) & in_use

    def _chosen(self, name: str) -> Periods:
        return self._seen.periods(name, default=False)


def states(seen: Seen, spec: Spec) -> dict[str, Periods]:
    """Return the periods of each state that the report names."""
    when = When(seen, spec)
    started, near_full = when.started(), when.cell > spec.condition("taper_start")
    return {
        "empty": when.empty,
        "starting": when.docked & ~started,
        "charging": started & ~near_full & when.charging,
        "taper": started & near_full & when.charging,
        "full": started & ~when.charging,
        "difference": started & when.difference,
        "on demand": started & when.on_demand,
        "other current": started & when.other_current,
        "other headroom": started & when.other_headroom,
    }
