"""How a walk drives the bench: it remembers what it has set, and waits until the pair follows.

A wait ends as soon as the pair has done what is due. Otherwise it lasts until even a slow pair
would have, and the monitors give the verdict.
"""

import math
from collections.abc import Callable

from fixtures.reaction import GRACE
from hil import Bench, Daq, NotTestable, Spec
from hil.explore import Model
from test_suites.fast_charge.support.phone import ALONE, Phone
from test_suites.fast_charge.support.transcript import TIMELY

#: The seconds between two looks at the messages, and at the signals.
_LISTEN, _LOOK = 0.25, 1.0
#: The longest pause between two readings of the tap, in seconds.
_LONGEST_PAUSE = 0.8 * TIMELY
#: The largest step of the pack under a fast charge in volts, which the adapter can follow.
_PACK_STEP = 0.4


class Driver(Model):
    """The part of the model that sets the bench, and waits for the pair."""

    def __init__(self, bench: Bench, spec: Spec) -> None:
        super().__init__(bench, spec)
        #: The lowest pack that is surely out of trickle.
        self.lowest_pack = spec.trickle_threshold.high + spec.condition("trickle_margin")
        #: What is plugged in: "adapter", "plain" or nothing. And how the data line is spoiled.
        self.source = self.line = ""
        self.volts, self.rail_amps, self.ohms = spec.condition("pack_voltage"), 0.0, 0.0
        self.faulty = self.full = False
        #: Since plugging in: the highest pack, and whether the contact has been bad.
        self.highest, self._doubted = self.volts, False
        self._hooks: dict[str, float] = {}
        self._notices = 0
        self._phone: Phone | None = None

    @property
    def phone(self) -> Phone:
        """The pair's helper, which connects to the instruments on first use."""
        if self._phone is None:
            self._phone = Phone(self.bench, self.spec, self.bench.instrument("daq", Daq))
            for name in ("never_right", "derate_adapter", *(name for name, _ in ALONE.values())):
                try:
                    self._phone.hook(name, 0)
                except NotTestable:
                    continue
                self._hooks[name] = 0
        return self._phone

    @property
    def silent(self) -> bool:
        """Whether the adapter is plugged in with a line that is cut or damaged."""
        return self.source == "adapter" and bool(self.line)

    @property
    def barred(self) -> bool:
        """Whether message 5 has passed since plugging in."""
        return self.phone.transcript.counts["notice"] > self._notices

    @property
    def own_limit(self) -> float:
        """The most that the adapter can give, in amperes."""
        return self._hooks.get("derate_adapter") or math.inf

    def start(self) -> None:
        """Unplug, take away every fault, and fit a pack that is half full."""
        self.pull()
        self.restore()
        self.volts = self.highest = self.spec.condition("pack_voltage")
        with self.phone.overheard():
            self.phone.fit_pack()
        self._doubted = False

    def watch(self, seconds: float, *, closely: float = 0.0) -> None:
        """Let time pass under the monitors, and listen to the messages meanwhile."""
        with self.phone.overheard():
            for _ in range(count := math.ceil(seconds / _LONGEST_PAUSE)):
                self.clock.sleep(seconds / count)

    def mean(self, signal: str) -> float:
        """Return a signal's latest mean."""
        with self.phone.overheard():
            return self.latest_mean(signal, self.spec.condition("averaging"))

    def direct_current(self) -> float:
        """Return the direct path's latest current."""
        return self.mean("pack_current") - self.mean("normal_current")

    def wait(self, done: Callable[[], object], seconds: float, every: float = _LOOK) -> bool:
        """Watch until `done` is true, for at most so many seconds. Return whether it came."""
        end = self.clock.now() + seconds
        while self.clock.now() < end:
            self.watch(every)
            if done():
                return True
        return False

    def patience(self, *keys: str) -> float:
        """Return the seconds after which a pair that has not done these things never will."""
        return GRACE * sum(map(self.spec.condition, keys)) + 3 * _LOOK

    def can(self, hook: str) -> bool:
        """Return whether the service port has a hook."""
        return hook in self._hooks

    def set_hook(self, name: str, value: float) -> None:
        """Set a hook, if the service port has it."""
        if self._hooks.get(name, value) != value:
            self.phone.hook(name, value)
            self._hooks[name] = value

    def pull(self) -> None:
        """Pull the plug."""
        self.set_full(False)
        self.phone.unplug(waits=0)
        self.source = ""

    def restore(self) -> None:
        """Take away every fault, load and hook."""
        self.spoil_the_line("")
        if self.faulty:
            self.phone.fake_pack_fault(False)
        self.faulty = False
        self.add_contact(0)
        self.load(0)
        for name in self._hooks:
            self.set_hook(name, 0)

    def rest(self) -> None:
        """Stay unplugged: briefly, or long enough to forget a bad contact or a full pack."""
        if self._doubted or self.highest > self.spec.condition("step_pack"):
            self.move_pack(min(self.volts, self.spec.condition("step_pack")))
            self.watch(GRACE * self.spec.condition("unplug_time"))
        else:
            self.watch(self.spec.condition("rail_time") + _LOOK)
        self.highest, self._doubted = self.volts, self.ohms > self._fair
        self._notices = self.phone.transcript.counts["notice"]

    def plug(self, source: str, volts: float) -> None:
        """Plug in the "adapter" or the "plain" one at a pack voltage. It unplugs first."""
        if self.source:
            self.pull()
            self.rest()
        self.move_pack(volts)
        self.phone.transcript.phase, self.source = "unknown", source
        (self.phone.plug_in if source == "adapter" else self.phone.plug_in_plain)()

    def plug_until_the_yes(self) -> None:
        """Plug in the adapter at pack_voltage, and return at the answer to its offer."""
        self.plug("adapter", self.spec.condition("pack_voltage"))
        self.await_an_answer()

    def await_an_answer(self) -> None:
        """Wait for the next answer to an offer, if one is due."""
        counts = self.phone.transcript.counts
        before = counts["yes"] + counts["no"]
        if self.source == "adapter" and not (self.line or self.faulty):
            seconds = self.phone.until_offer + self.spec.condition("threshold_time")
            self.wait(lambda: counts["yes"] + counts["no"] > before, seconds, _LISTEN)

    def move_pack(self, volts: float) -> None:
        """Move the pack. Under a fast charge it moves in steps, and never below low_pack."""
        spec = self.spec
        self.set_full(False)
        volts = max(volts, spec.condition("low_pack")) if self._is_negotiating() else volts
        while self._is_negotiating() and volts > self.volts:
            room = spec.full_voltage.high - self.mean("pack_voltage")
            if room < spec.condition("poll_step"):
                self.wait(lambda: not self._is_negotiating(), spec.condition("stage_time") / 2)
            step = min(_PACK_STEP, max(room / 2, spec.condition("poll_step")))
            self.set_pack(min(volts, self.volts + step))
            self.watch(2 * spec.poll_period.high)
        self.set_pack(volts)

    def _is_negotiating(self) -> bool:
        if self.source != "adapter":
            return False
        raised = self.mean("adapter_voltage") > self.phone.raised
        return raised or (self.phone.transcript.phase == "matching" and not self.line)

    def set_pack(self, volts: float) -> None:
        """Set the pack at once."""
        if volts != self.volts:
            self.phone.set_pack(volts)
        self.volts, self.highest = volts, max(volts, self.highest)

    def set_full(self, full: bool) -> None:
        """Note whether the charge has ended, with the pack left where it was then."""
        self.full = full
        self.bench.mark("charge_ended", full)

    def load(self, amps: float) -> None:
        """Set the load on the rail. In a direct charge, a heavy one is taken away in steps.

        Until the adapter has followed, the load's current goes into the pack. A real pack takes
        that, but the bench's would reach its current limit, and its voltage would jump.
        """
        step = 1.5 * self.spec.condition("rail_load")
        while (
            self.rail_amps - amps > step
            and self.source == "adapter"
            and self.direct_current() > self.phone.no_current
        ):
            self.rail_amps -= step
            self.phone.load_rail(self.rail_amps)
            self.watch(4 * self.spec.poll_period.high)
        if amps != self.rail_amps:
            self.phone.load_rail(amps)
        self.rail_amps = amps

    def add_contact(self, ohms: float) -> None:
        """Set the resistance of the contact."""
        if ohms != self.ohms:
            self.phone.add_contact_resistance(ohms)
        self.ohms = ohms
        self._doubted |= ohms > self._fair

    @property
    def _fair(self) -> float:
        return self.spec.contact_resistance_limit.low / 2

    def spoil_the_line(self, how: str) -> None:
        """Spoil the data line by a "cut" or by "damage", or with "" make it whole."""
        for way, switch in (
            ("cut", self.phone.cut_data_line),
            ("damage", self.phone.damage_frames),
        ):
            if (how == way) != (self.line == way):
                switch(how == way)
        self.line = how

    def set_fault(self, faulty: bool) -> None:
        """Fake or clear a pack fault, and wait for the pair to follow."""
        was_fast = self.source == "adapter" and self.direct_current() > self.phone.flowing
        self.phone.fake_pack_fault(faulty)
        self.faulty = faulty
        if faulty and self.source == "adapter" and not was_fast:
            self.watch(self.spec.condition("fault_time"))  # Fast charging may yet begin.
        self.settle()

    def settle(self) -> None:
        """Wait until the pair does what is due with the bench as it is."""
        spec, phone, condition = self.spec, self.phone, self.spec.condition
        if self.source == "adapter" and (self.faulty or self.line):
            if self.line:
                self.watch(spec.silence_timeout.high)
            keys = "fault_time", "leave_time"
            self.wait(lambda: self.mean("adapter_voltage") < phone.raised, self.patience(*keys))
        if not self.source or self.faulty or self.highest > condition("high_pack"):
            self.watch(condition("rail_time") + _LOOK)
            return
        seconds = self.patience("start_time", "threshold_time", "fault_time")
        if self.volts <= condition("flat_pack"):
            low, high = 0.95 * spec.trickle_current.low, 1.05 * spec.trickle_current.high
            self.wait(lambda: low < self.mean("pack_current") < high, seconds)
        elif self.volts < self.lowest_pack:
            self.watch(condition("threshold_time"))
        elif self.source == "plain" or self.line or self.barred:
            self.wait(lambda: self.mean("normal_current") > phone.flowing / 2, seconds)
            self.watch(_LOOK)
        else:
            self._await_the_negotiation(seconds + self.patience("message_time") + phone.until_match)

    def _await_the_negotiation(self, seconds: float) -> None:
        condition, transcript = self.spec.condition, self.phone.transcript
        self.set_hook("never_right", 0)
        due = condition("low_pack") <= self.volts <= condition("pack_voltage")
        due &= self.highest <= condition("step_pack") and (self.ohms > 0 or not self._doubted)
        refusals = transcript.counts["no"]

        def decided() -> bool:
            if self.barred or (not due and transcript.counts["no"] > refusals):
                return True
            return transcript.phase in ("matched", "unknown") and (
                self.direct_current() > self.phone.flowing
            )

        if not self.wait(decided, seconds if due else self.phone.until_match):
            return
        if transcript.phase == "matched":
            self._await_the_current(full=due and self.highest <= condition("pack_voltage"))
        if self.ohms > self._fair and transcript.phase == "matched":
            seconds = self.patience("contact_time", "ramp_time")
            self.wait(lambda: transcript.phase != "matched", seconds)
        if self.barred:
            self.add_contact(0)
            seconds = self.patience("leave_time")
            self.wait(lambda: self.mean("adapter_voltage") < self.phone.raised, seconds)

    def _await_the_current(self, full: bool) -> None:
        """Wait until the direct current has stopped rising. With `full`, it must be all there."""
        spec, last = self.spec, -math.inf
        goal = min(
            spec.fast_current.low, self.own_limit * (1 - spec.condition("weak_adapter_tolerance"))
        )
        full &= self.rail_amps <= spec.condition("rail_load") and self.ohms <= self._fair
        signal = "pack_current" if math.isinf(self.own_limit) else "adapter_current"

        def risen() -> bool:
            nonlocal last
            before, last = last, self.mean(signal)
            if self.phone.transcript.phase != "matched":
                return True
            return last < before + self.phone.no_current and (last > 0.99 * goal or not full)

        self.wait(risen, self.patience("ramp_time", "load_time"))
