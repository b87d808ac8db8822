"""The periods that the rules share: what the bench did to the pack, and what the charger did."""

import math
from collections.abc import Iterator
from functools import cached_property, reduce
from operator import or_

from hil import Spec
from hil.monitor import Judgement, Periods, Seen, Series, never
from test_suites.pack_line.support.indicator import SHOWS, nearest_to

#: A setting that was computed to lie on a level counts as having reached it, in volts.
_ROUNDING = 1e-6


class Story:
    """What happened on one timeline. Each period is worked out when a rule first asks for it."""

    def __init__(self, seen: Seen, spec: Spec) -> None:
        self.seen, self.spec, condition = seen, spec, spec.condition
        self.cycle = spec.weak_phase.high + spec.strong_phase.high
        self.stop_time = spec.stop_time.high + condition("relay_time")
        self.decay, self.averaging = condition("current_decay"), condition("averaging_time")
        #: No phase and no state fits into a blind time of this length.
        self._gap = 0.9 * min(spec.weak_phase.low, spec.strong_phase.low)
        self._below_stop = spec.cell_stop_voltage.low - condition("cell_margin")
        self._shown: dict[str, Periods] = {}

    # The relays.

    @cached_property
    def powered(self) -> Periods:
        """The charger has its supply."""
        on = self.seen.periods("supply.on")
        return on & self.seen.periods("charger_power") if self.seen.has("charger_power") else on

    @cached_property
    def inserted(self) -> Periods:
        """The detect contact is closed, on a charger that has power."""
        return self.seen.periods("pack_detect") & self.powered

    @cached_property
    def line_contact(self) -> Periods:
        """The pack is on the line."""
        return self.seen.periods("line_contact")

    @cached_property
    def line_short(self) -> Periods:
        """The line is shorted."""
        return self.seen.periods("line_short")

    @cached_property
    def line_open(self) -> Periods:
        """The line is open, and not shorted."""
        return ~self.line_contact & ~self.line_short

    @cached_property
    def connected(self) -> Periods:
        """The line is neither open nor shorted."""
        return self.line_contact & ~self.line_short

    @cached_property
    def never_open(self) -> Periods:
        """The line has not been open since the insertion, except in a well-placed disturbance."""
        forgiven = ~self.inserted | self.seen.happened("disturbance", "placed")
        return self.inserted & ~self.line_open.extended(self.averaging).until(forgiven)

    # The cells.

    @cached_property
    def cells(self) -> list[Series]:
        """The voltages that the two cells are set to."""
        return [self.seen[f"{smu}.set_voltage"] for smu in ("smu", "smu_2")]

    @cached_property
    def total(self) -> Series:
        """The sum of the cells."""
        return self.cells[0] + self.cells[1]

    @cached_property
    def full_cells(self) -> list[Periods]:
        """For each cell, when every good pack takes it for full."""
        at_stop = self.spec.cell_stop_voltage.high + self.spec.condition("cell_margin")
        return [cell > at_stop - _ROUNDING for cell in self.cells]

    @cached_property
    def room(self) -> Periods:
        """No good pack takes either cell for full."""
        most = self._below_stop - self.spec.condition("release_hysteresis") + _ROUNDING
        return (self.cells[0] < most) & (self.cells[1] < most)

    @cached_property
    def low_pack(self) -> Periods:
        """The pack is surely below healthy_pack_voltage."""
        most = self.spec.healthy_pack_voltage.low - self.spec.condition("pack_margin")
        return self.total < most + _ROUNDING

    @cached_property
    def healthy_pack(self) -> Periods:
        """The pack is surely above healthy_pack_voltage."""
        least = self.spec.healthy_pack_voltage.high + self.spec.condition("pack_margin")
        return self.total > least - _ROUNDING

    @cached_property
    def below_end(self) -> Periods:
        """The pack has been short of end_voltage for stop_time, even with the full current."""
        measured = self.total < self.seen.values("highest_charging_pack") + _ROUNDING
        return (self.low_pack | measured).after_first(self.stop_time)

    @cached_property
    def topped_up(self) -> Periods:
        """The pack is beyond end_voltage, or as high as it gets with no stop, on a good line."""
        beyond = self.total > self.seen.values("topped_up_pack") - _ROUNDING
        return beyond & self.room & self.connected

    # Why the charger must stop. Each cause is timed by itself, since each has its own debounce.

    @cached_property
    def _undisturbed(self) -> Periods:
        """A low line counts. Just after a high weak reading, it would be a disturbance."""
        return ~self.line_open.extended(self.cycle)

    @cached_property
    def by_a_cell(self) -> list[Periods]:
        """For each cell, when it is full and the charger can tell."""
        return [full & self.line_contact & self._undisturbed for full in self.full_cells]

    @cached_property
    def by_a_short(self) -> list[Periods]:
        """The same for a short, as a list of one."""
        return [self.line_short & self._undisturbed]

    def stop_is_due(self, causes: list[Periods]) -> Periods:
        """Return when one of the causes has lasted for stop_time."""
        return reduce(or_, (cause.after_first(self.stop_time) for cause in causes))

    def from_insertion(self, periods: Periods) -> Periods:
        """Return those periods that began before the pack was inserted."""
        return periods.once(~self.inserted) & self.inserted

    # What the charger shows and does.

    def shows(self, name: str) -> Periods:
        """Return when the indicator is nearer to the level of `name` than to any other."""
        if name not in self._shown:
            (low, high), indicator = nearest_to(self.spec, name), self.seen["indicator"]
            sides = [indicator > low] if math.isfinite(low) else []
            sides += [indicator < high] if math.isfinite(high) else []
            near, hold = sides[0] & sides[-1], self.spec.condition("indicator_hold")
            self._shown[name] = near.bridged(self._gap).lasting(hold)
        return self._shown[name]

    @cached_property
    def noticed(self) -> Periods:
        """The charger has noticed the pack, which is still in."""
        return self.inserted.once(~self.shows("empty"))

    @cached_property
    def line_high(self) -> Periods:
        """The line is high."""
        levels = map(self.spec.condition, ("highest_weak_level", "lowest_strong_level"))
        return self.seen["control_line"] > sum(levels) / 2

    @cached_property
    def before_a_high_line(self) -> Periods:
        """The line has not been high since the insertion."""
        return self.inserted & ~self.line_high.bridged(self._gap).until(~self.inserted)

    @cached_property
    def mean_current(self) -> Series:
        """The charge current, with ripple and hum averaged out."""
        return self.seen["charge_current"].mean_over(self.averaging)

    @cached_property
    def flowing(self) -> Periods:
        """A charge flows."""
        return (self.mean_current > self.spec.condition("charge_flows")).bridged(self._gap)

    @cached_property
    def charging(self) -> Periods:
        """A charge flows, and the indicator is busy."""
        return self.flowing & self.shows("busy")

    @cached_property
    def phases_show(self) -> Periods:
        """The charger watches a line that nothing grounds or opens."""
        clear = self.connected.after_first(self.spec.condition("relay_time"))
        clear &= self.room.after_first(self.stop_time) & self.noticed & self.shows("busy")
        return clear.once(self.line_high).before_last(self.cycle)

    @cached_property
    def wants_charge(self) -> Periods:
        """The pack that is in has room, and its line has given no reason to stop for good."""
        return self.connected & self.room & self.below_end & self.never_open

    @cached_property
    def steady(self) -> Periods:
        """A charge has begun, and nothing has happened that could end it."""
        return self.wants_charge.after_first(self.stop_time + self.decay).once(self.charging)

    @cached_property
    def interrupted(self) -> Periods:
        """The pack that is in has had a full cell or a fault on its line."""
        return (~(self.connected & self.room)).until(~self.inserted)

    def in_time_for(self, seconds: float) -> Periods:
        """Return when the charger is busy, and any verdict is at least `seconds` away."""
        waiting = self.noticed & ~self.flowing
        left = max(self.averaging, self.spec.verdict_time.low - seconds)
        return self.shows("busy") & self.noticed & ~waiting.after_first(left)

    def verdict_is_due(self, causes: list[Periods]) -> Periods:
        """Return when a stop that began during a charge has lasted for the longest verdict_time."""
        longest, due = self.spec.verdict_time.high, []
        for cause in causes:
            cause &= self.never_open
            due += [cause.once(self.charging).after_first(self.stop_time + longest)]
            # From a steady charge, the end of the current is surely the start of this stop.
            clean = cause.once(self.steady.extended(self.averaging))
            due += [(clean & ~self.flowing).after_first(longest)]
        return reduce(or_, due)

    def too_soon_after(self, periods: Periods) -> Periods:
        """Return when some periods ended less than the shortest verdict_time ago."""
        return periods.extended(self.spec.verdict_time.low) & self.noticed

    @cached_property
    def cannot_have_ended(self) -> Periods:
        """The pack has been short of end_voltage for as long as any verdict could take."""
        return self.below_end.after_first(self.spec.verdict_time.low)

    def no_current(self, during: Periods) -> Iterator[Judgement]:
        """State that there is no pulse of current, and no leak once the output has decayed."""
        current, condition = self.seen["charge_current"], self.spec.condition
        yield never(current > condition("charge_flows"), during=during)
        leak = current.mean_over(2 * self.averaging) > condition("no_charge")
        yield never(leak, during=during.after_first(self.decay))


_latest: dict[object, Story] = {}


def story(seen: Seen, spec: Spec) -> Story:
    """Return the story of a timeline. The rules share it until the timeline grows."""
    supply = seen.periods("supply.on")
    key = seen["supply.on"], *(supply | ~supply).spans
    if key not in _latest:
        _latest.clear()
        _latest[key] = Story(seen, spec)
    return _latest[key]


def states(seen: Seen, spec: Spec) -> dict[str, Periods]:
    """Return the periods of each of the charger's states, for the report."""
    it = story(seen, spec)
    return {
        **{name: it.shows(name) for name in SHOWS if name != "busy"},
        "charging": it.charging,
        "stopped": it.shows("busy") & ~it.flowing,
    }
