"""The periods that the rules share: what the bench did to the pair, and what the pair did."""

import math
from functools import cached_property

from fixtures.reaction import GRACE
from hil import Spec
from hil.monitor import Periods, Seen, Series
from test_suites.fast_charge.support.transcript import DELAY, PHASES, PROMPT, TIMELY

#: A path cannot stop and start again within so many seconds, which a step leaves unknown.
_EDGE = 0.3
#: A setting that differs from a condition by less than this, in volts or amperes, equals it.
_SAME = 1e-4


class Pair:
    """The adapter and the phone on one timeline."""

    #: The seconds of a brief mean.
    brief_time = 0.06

    def __init__(self, seen: Seen, spec: Spec) -> None:
        self.seen, self.spec = seen, spec
        #: A mean may be off by this share, since ripple near the sample rate looks steady.
        self.slack = spec.current_ripple.high / 2
        self.flowing, self.no_current = spec.condition("least_charge"), spec.condition("no_current")
        #: The adapter under test is plugged in; the plain one is; either is.
        self.adapter, self.plain = self._relay("plug"), self._relay("plug_plain")
        self.plugged = self.adapter | self.plain
        self.cut, self.fault = self._relay("cut_data"), self._relay("pack_fault")
        self.damaged = self._relay("damage_data")
        self.line_whole = ~(self.cut | self.damaged)

    @property
    def dead_line(self) -> Periods:
        """The data line has been cut since before the adapter was plugged in."""
        return (self.cut & ~self.adapter).until(~self.cut) & self.adapter

    def _relay(self, name: str) -> Periods:
        return self.seen.periods(name) if self.seen.has(name) else self.seen.constant(False)

    def hook(self, name: str) -> Periods:
        """Return when a hook of the service port was set."""
        return self.seen.periods(f"{name} is set", default=False)

    def pack(self, low: float = -math.inf, high: float = math.inf) -> Periods:
        """Return when the pack was set between two voltages."""
        return self.seen["load.set_voltage"].between(low - _SAME, high + _SAME)

    def load_up_to(self, key: str | None) -> Periods:
        """Return when the rail's load was at most the condition `key`, or with None zero."""
        if not self.seen.has("load_2"):
            return self.seen.constant(True)
        amps = self.spec.condition(key) if key else 0.0
        return ~self.seen.periods("load_2.on") | (self.seen["load_2.set_current"] < amps + _SAME)

    def left_alone(self, seconds: float, *what: str) -> Periods:
        """Return when the "pack", the "load" or the "contact" had not changed for so long.

        With "jump" in place of "pack", the pack may have risen gently, as in a real charge.
        """
        return ~self.seen.happened("change", *what).extended(seconds)

    def until_forgotten(self, cause: Periods) -> Periods:
        """Return the time from a cause until the phone was unplugged long enough to forget it."""
        longest = GRACE * self.spec.condition("unplug_time")
        return cause.until((~self.plugged).after_first(0.98 * longest))

    def level(self, signal: str) -> Series:
        """Return a signal's means over level_window."""
        return self.seen[signal].mean_over(self.spec.condition("level_window"))

    def brief(self, signal: str) -> Series:
        """Return a signal's brief means."""
        return self.seen[signal].mean_over(self.brief_time)

    @cached_property
    def direct(self) -> Series:
        """Brief means of the direct path's current."""
        return self.brief("pack_current") - self.brief("normal_current")

    @cached_property
    def fast(self) -> Periods:
        """The direct path charges."""
        return (self.direct > self.flowing / 2).bridged(_EDGE)

    @cached_property
    def conducts(self) -> Periods:
        """The direct path carries any current, even for one sample."""
        briefly = self.seen["pack_current"] - self.seen["normal_current"] > self.no_current
        slightly = self.level("pack_current") - self.level("normal_current") > self.no_current
        return briefly | slightly

    @cached_property
    def raised(self) -> Periods:
        """The adapter has left its 5 V."""
        return (self.brief("adapter_voltage") > self.spec.condition("raised_voltage")).bridged(
            _EDGE
        )

    @cached_property
    def undisturbed(self) -> Periods:
        """The adapter has had time to follow the last change of the pack, load or contact."""
        polls = 4 * self.spec.poll_period.high
        load = self.left_alone(self.spec.condition("load_time"), "load")
        return load & self.left_alone(polls, "pack", "contact")

    @cached_property
    def fair_contact(self) -> Periods:
        """The contact is so good that no side may object to it, at any current."""
        return self.seen.values("contact") <= self.spec.contact_resistance_limit.low / 2 + _SAME

    @cached_property
    def bad_contact(self) -> Periods:
        """The contact is clearly beyond its limit."""
        limit, margin = self.spec.contact_resistance_limit, self.spec.condition("contact_margin")
        return self.seen.values("contact") >= limit.high + margin - _SAME

    @cached_property
    def healthy(self) -> Periods:
        """The adapter is plugged in, and the bench causes no fault."""
        return self.adapter & self.line_whole & ~self.fault & self.fair_contact

    @cached_property
    def may_charge(self) -> Periods:
        """The phone is plugged in at 5 V with no fault, and its charge cannot have ended."""
        ended = self.until_forgotten(~self.pack(high=self.spec.condition("high_pack")))
        return self.plugged & ~self.raised & ~self.fault & ~ended

    @cached_property
    def fast_pack(self) -> Periods:
        """The pack is one that gets a yes, and has not been near full since plugging in."""
        condition = self.spec.condition
        filled = self.until_forgotten(self.pack(low=condition("step_pack") + 2 * _SAME))
        return self.pack(condition("low_pack"), condition("pack_voltage")) & ~filled

    @cached_property
    def fast_is_due(self) -> Periods:
        """Nothing stands in the way of fast charging."""
        doubted = self.until_forgotten(~self.fair_contact)
        return self.healthy & self.fast_pack & ~doubted & ~self.hook("never_right")

    @cached_property
    def first_stage(self) -> Periods:
        """A fast charge goes on, in which the pack has not been above pack_voltage."""
        low = self.pack(self.spec.condition("low_pack"), self.spec.condition("pack_voltage"))
        return self.fast & self.healthy & low & ~(~low).until(~self.raised)

    @cached_property
    def flat(self) -> Periods:
        """The pack has been flat for threshold_time, and has stayed under trickle_threshold."""
        spec, condition = self.spec, self.spec.condition
        lift = spec.trickle_current.high * condition("pack_resistance")
        under = self.pack(high=spec.trickle_threshold.low - condition("trickle_margin") / 2 - lift)
        flat = self.pack(high=condition("flat_pack")) & ~self.raised
        return flat.after_first(self.seen.reaction("threshold_time")).until(~under | self.raised)

    def said(self, *words: str) -> Periods:
        """Return the moments at which these messages were read."""
        return self.seen.happened("message", *words)

    def said_during(self, word: str, periods: Periods) -> Periods:
        """Return the moments at which a message was read that was surely sent in the periods."""
        prompt = self.seen.happened("prompt message", word) & periods.after_first(PROMPT)
        return prompt | (self.said(word) & ~self.said("gap") & periods.after_first(TIMELY))

    def heard_within(self, seconds: float, word: str) -> Periods:
        """Return when a message may have been sent in the last so many seconds."""
        return self.said(word, "gap").extended(seconds + TIMELY)

    @cached_property
    def hearing(self) -> Periods:
        """The tap has heard a message, so it works."""
        return self.said("offer", "poll").until(self.seen.constant(False))

    def phase(self, *phases: str) -> Periods:
        """Return when the negotiation was surely in one of these phases."""
        others = self.seen.happened("phase", *(each for each in PHASES if each not in phases))
        found = self.seen.happened("phase", *phases).until(others | ~self.adapter)
        return found.before_last(DELAY)

    @cached_property
    def barred(self) -> Periods:
        """Message 5 has passed over a whole line, and the plug has stayed in."""
        return self.said_during("notice", self.line_whole & self.adapter).until(~self.adapter)

    def states(self) -> dict[str, Periods]:
        """Return the periods of each state, for the report."""
        flat = self.pack(high=self.spec.trickle_threshold.low)
        charging = self.brief("normal_current") > self.no_current
        return {
            "unplugged": ~self.plugged,
            "trickle": charging & flat,
            "normal": charging & ~flat,
            "matching": self.raised & ~self.fast,
            "direct": self.fast,
            "full": self.plugged & ~charging & self.pack(low=self.spec.full_voltage.low - 0.02),
            "barred": self.barred,
            "fault": self.plugged & self.fault,
            "silent": self.adapter & ~self.line_whole,
        }
