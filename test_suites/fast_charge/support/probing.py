"""The checks that a walk makes itself, since no monitor can state them."""

import numpy as np

from fixtures.reaction import GRACE
from hil import Reading
from test_suites.fast_charge.support.driving import Driver
from test_suites.fast_charge.support.measures import (
    headroom,
    poll_periods,
    unanswered,
    voltage_steps,
)
from test_suites.fast_charge.support.messages import OFFER, OUTPUT_VOLTAGE, PACK_VOLTAGE
from test_suites.fast_charge.support.transcript import TIMELY

#: A count of eight bits wraps before so many polls.
_POLLS = 270
#: For each message that reports a voltage: the requirement, the signal and the tolerance's key.
_REPORTS = {
    PACK_VOLTAGE: ("FC-14", "pack_voltage", "reported_voltage_error"),
    OUTPUT_VOLTAGE: ("FC-23", "adapter_voltage", "output_voltage_error"),
}


class Prober(Driver):
    """The part of the model that measures."""

    _noise = 0.0

    def start(self) -> None:
        """Begin unplugged, and see how far the bench's own noise moves the pack's current."""
        super().start()
        self._noise = float(np.ptp(self._samples("pack_current", self.spec.condition("rail_time"))))

    def _samples(self, signal: str, seconds: float) -> np.ndarray:
        with self.phone.overheard():
            return self.latest(signal, seconds)

    def hold_the_stage(self) -> None:
        """Stay for stage_time, and check the ripple and the reported voltages."""
        self.watch_and_check(self.spec.condition("stage_time") + 4 * self.spec.poll_period.high)

    def watch_and_check(self, seconds: float) -> None:
        """Watch, and check what a fast charge that lasts throughout shows meanwhile."""
        self.watch(seconds)
        if self.source != "adapter" or self.line:
            return
        current = self._samples("pack_current", seconds - TIMELY)
        if self.phone.transcript.phase == "matched" and current.min() > self.phone.flowing:
            self._check_the_ripple(current, seconds - TIMELY)
            self._check_the_reports(seconds)

    def _check_the_ripple(self, current: np.ndarray, seconds: float) -> None:
        """Judge the calmest part of each stage_time, since a stage may change at any moment."""
        spec = self.spec
        size = round(len(current) / seconds * 2 * spec.poll_period.high)
        parts = current[len(current) % size :].reshape(-1, size)
        shares = (np.ptp(parts, axis=1) - 1.5 * self._noise) / parts.mean(axis=1)
        count = int(spec.condition("stage_time") / (2 * spec.poll_period.high))
        runs = np.lib.stride_tricks.sliding_window_view(shares, min(count, len(shares)))
        # A current that is falling to a lower stage is no constant current.
        falls = -np.diff(
            np.lib.stride_tricks.sliding_window_view(parts.mean(axis=1), runs.shape[1])
        )
        constant = runs[np.median(falls, axis=1) < self.phone.no_current / 5]
        if len(constant):
            with self.requirement("FC-13") as check:
                share = max(0.0, float(constant.min(axis=1).max()))
                check(spec.current_ripple, Reading(share, share / 10))

    def _check_the_reports(self, seconds: float) -> None:
        """Check that each answer is a value that its voltage had at about that time."""
        age = GRACE * self.spec.condition("report_age") + 2 * TIMELY
        for number, (requirement, signal, key) in _REPORTS.items():
            volts, end = self._samples(signal, seconds), self.clock.now()
            rate, errors = len(volts) / seconds, []
            for time, answer in self.phone.transcript.reports:
                if answer.number == number and end - seconds + age < time < end - TIMELY:
                    place = (time - end + seconds) * rate
                    near = volts[round(place - age * rate) : round(place + TIMELY * rate)]
                    errors.append(max(0.0, answer.value - near.max(), near.min() - answer.value))
            if errors:
                with self.requirement(requirement) as check:
                    error = Reading(float(max(errors)), self.spec.condition(key) / 5, "V")
                    check.at_most(key, error, self.spec.condition(key))

    def check_a_long_fast_charge(self) -> None:
        """Time the polls until a count of eight bits has wrapped, and watch on for long_watch."""
        spec, end = self.spec, self.clock.now() + self.spec.condition("long_watch")
        with self.requirement("FC-14") as check:
            with self.phone.record(title="a long fast charge") as talk:
                self.watch(_POLLS * spec.poll_period.high)
            if periods := poll_periods(talk):
                check.each(spec.poll_period, periods)
                lost = unanswered(talk, PACK_VOLTAGE, before=talk.questions(PACK_VOLTAGE)[-1].start)
                still_fast = self.phone.transcript.phase == "matched"
                check.at_most("unanswered_polls", lost * still_fast, 0)
        self.watch_and_check(max(end - self.clock.now(), spec.condition("watch_time")))

    def check_a_match(self, volts: float) -> None:
        """Plug in at a pack voltage, and measure the steps and the headroom of the match."""
        transcript, signals = self.phone.transcript, ("adapter_voltage", "pack_voltage")
        self.plug("adapter", volts)
        if self.line or self.faulty or self.ohms:
            return
        with self.requirement("FC-09") as check:
            with self.phone.record(*signals, title=f"a match at {volts:.2f} V") as talk:
                over = "matched", "refused"
                self.wait(lambda: transcript.phase in over, self.phone.until_match, 0.5)
            if len(talk.answers(OFFER, "yes")) == 1 and transcript.phase == "matched":
                check.each(self.spec.voltage_step, voltage_steps(talk))
                check(self.spec.match_headroom, headroom(talk))

    def let_the_match_time_out(self) -> None:
        """Keep the phone from saying "right", until the answer to the next offer."""
        counts = self.phone.transcript.counts
        before = counts["yes"] + counts["no"]
        self.set_hook("never_right", 1)
        seconds = self.phone.until_match + self.patience("leave_time")
        self.wait(
            lambda: (
                counts["yes"] + counts["no"] > before or self.phone.transcript.phase == "matched"
            ),
            seconds,
            0.25,
        )

    def watch_with_offers(self, seconds: float) -> None:
        """Watch a state. Where the pack takes too little to bring offers, load the rail."""
        before = self.rail_amps
        if self.source == "adapter" and (self.faulty or self.full):
            self.load(self.spec.condition("heavy_load"))
        self.watch_and_check(seconds)
        self.load(before)

    def check_a_load(self) -> None:
        """Check that the pack's current is no lower with rail_load than before and after."""
        spec, window = self.spec, self.spec.condition("level_window")
        self.load(0)
        self.watch(spec.condition("load_time") / 2)
        before = float(self._samples("pack_current", window).mean())
        if before < self.phone.no_current or not np.isinf(self.own_limit):
            return
        phase, allowed = self.phone.transcript.phase, min(self.phone.no_current, before / 10)

        def fall() -> float:
            return before - float(self._samples("pack_current", window).mean())

        self.load(spec.condition("rail_load"))
        fed = self.wait(lambda: fall() < allowed, self.patience("load_time"))
        fallen = Reading(fall(), allowed / 5, "A")
        self.load(0)
        # A current that stays low without the load has fallen for another reason.
        back = fed or self.wait(lambda: fall() < allowed / 2, spec.condition("load_time"))
        if back and phase == self.phone.transcript.phase:
            flat = self.volts < spec.trickle_threshold.low
            with self.requirement("FC-27" if flat else "FC-05") as check:
                check.that("the_pack_keeps_its_current", fed, f"it fell by {fallen}")

    def fill(self) -> None:
        """Raise the pack to just above end_current, where the charge goes on, and then below it."""
        spec, limit = self.spec, self.spec.end_current
        may_have_ended = self.highest > spec.condition("high_pack")
        self.move_pack(spec.condition("high_pack"))
        if self.source == "adapter":
            self.watch(spec.condition("stage_time"))
        charging = self.phone.flowing / 2 + limit.high
        seconds = self.patience("start_time", "threshold_time")
        if may_have_ended or not self.wait(lambda: self.mean("pack_current") > charging, seconds):
            return
        self.watch(spec.condition("start_time") / 2)
        self._taper_to(1.3 * limit.high)
        self.watch(spec.condition("end_time"))
        with self.requirement("FC-17") as check:
            current, volts = self.mean("pack_current"), self.mean("pack_voltage")
            check.that("the_charge_goes_on_above_end_current", current > self.phone.no_current)
            check(spec.full_voltage, Reading(volts, 0.001 * volts, "V"), "held")
        self._taper_to(0.7 * limit.low)
        ended = self.wait(
            lambda: self.mean("pack_current") < self.phone.no_current / 2, self.patience("end_time")
        )
        self.watch(spec.condition("level_window"))
        self.set_full(ended)

    def _taper_to(self, amps: float) -> None:
        """Raise the pack by what would lower a held charge most of the way to `amps`."""
        spec = self.spec
        while (excess := self.mean("pack_current") - amps) > amps / 10:
            volts = self.volts + max(0.001, 0.7 * excess * spec.condition("pack_resistance"))
            if volts > spec.condition("highest_pack"):
                return
            self.set_pack(round(volts, 3))
            fast = self.direct_current() > self.phone.no_current
            self.watch(spec.condition("stage_time") if fast else spec.condition("level_window"))
