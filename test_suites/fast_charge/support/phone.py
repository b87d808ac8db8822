"""A two-cell phone and its adapter, in each of the states that the requirements start from."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property

from fixtures.reaction import GRACE, Reaction
from hil import (
    Bench,
    Daq,
    DeviceFailure,
    Dut,
    Inconclusive,
    Load,
    Reading,
    Recording,
    Spec,
    Supply,
)
from test_suites.fast_charge.support.line import Listener, Talk
from test_suites.fast_charge.support.messages import MATCH, OFFER, PACK_VOLTAGE
from test_suites.fast_charge.support.transcript import Transcript

#: The relays of the contact bank. Each adds twice the resistance of the one before.
CONTACTS = [f"contact_{number}" for number in range(1, 7)]
#: The direct path's current is the difference of these two signals.
PATHS = "pack_current", "normal_current"
#: For each side, the service port's hook that keeps the other from finding a bad contact first.
ALONE = {"adapter": ("skip_contact_check", 1), "device": ("overstate_path", 0.5)}


class Phone:
    """The phone and its adapter: plug them in, load them, cause faults, and wait for them."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.bench, self.spec, self.daq, self.clock = bench, spec, daq, bench.clock
        #: A current that shows that a path is on, and one that counts as none.
        self.flowing, self.no_current = spec.condition("least_charge"), spec.condition("no_current")
        # The steps of this suite go by plain values, so each signal must resolve their levels.
        amps, volts = self.no_current / 5, spec.condition("fill_step") / 5
        daq.require_accuracy(
            **dict.fromkeys(("adapter_current", *PATHS), amps),
            **dict.fromkeys(("adapter_voltage", "pack_voltage", "system_voltage"), volts),
            data_line=spec.section("messages").threshold / 3,
        )
        #: Above this the adapter has left its plain 5 V.
        self.raised = spec.condition("raised_voltage")
        #: The longest from plugging in to the first offer, and to the match.
        self.until_offer = spec.boot_time.high + spec.condition("start_time") + spec.offer_time.high
        self.until_match = self.until_offer + spec.match_timeout.high
        self.repeats = round(spec.condition("repeats"))
        self._pack = bench.instrument("load", Load)
        self._contacts, self._pack_volts = 0, -math.inf
        bench.mark("contact", 0.0)

    @cached_property
    def transcript(self) -> Transcript:
        """The reader of the tap. Raises NotTestable if the station has no tap."""
        grace = GRACE * self.spec.condition("stage_time")
        return Transcript(self.bench, self.spec.section("messages"), grace)

    def overheard(self) -> AbstractContextManager[None]:
        """Tell the monitors of every message while the `with` block runs, if there is a tap."""
        if "tap" not in self.bench.station.slots:
            return nullcontext()
        return self.clock.background_task(self.transcript.keep_up)

    def reaction(self, key: str) -> Reaction:
        """Return the reaction time that this condition of the spec file gives."""
        return Reaction(self.clock, self.spec, key)

    def fit_pack(self) -> None:
        """Turn the pack on. The load comes first, or the phone would see all of the supply."""
        condition = self.spec.condition
        self.set_pack(condition("pack_voltage"))
        supply = self.bench.instrument("supply_2", Supply)
        supply.source(condition("pack_bias_voltage"), limit=condition("pack_bias_current"))
        self._stay_unplugged(GRACE)

    def set_pack(self, volts: float) -> None:
        """Set the pack's voltage, behind its resistor. All but a rise of fill_step is a jump."""
        self.bench.event("change", "pack")
        if not 0 <= volts - self._pack_volts < 1.01 * self.spec.condition("fill_step"):
            self.bench.event("change", "jump")
        self._pack_volts = volts
        self._pack.constant_voltage(volts)

    def load_rail(self, amps: float) -> None:
        """Draw a current from the system rail."""
        self.bench.event("change", "load")
        self.bench.instrument("load_2", Load).constant_current(amps)

    def plug_in(self) -> None:
        """Plug in the adapter under test."""
        self.daq.set("plug", True)

    def plug_in_plain(self) -> None:
        """Plug in the supply that plays a plain 5 V adapter."""
        condition, supply = self.spec.condition, self.bench.instrument("supply", Supply)
        supply.source(condition("plain_voltage"), limit=condition("plain_limit"))
        self.daq.set("plug_plain", True)

    def charge_on(self, path: str) -> None:
        """Plug in, and wait for the full current of the "normal" or the "direct" path."""
        if path == "normal":
            self.plug_in_plain()
            self.wait_for_normal_charge()
        else:
            self.plug_in()
            self.wait_for_fast_charge()

    def plug_in_flat(self) -> None:
        """Plug in with a flat pack, so that the rail's load sets the adapter's current."""
        self.set_pack(self.spec.condition("flat_pack"))
        self.plug_in()
        self.wait_for_trickle()

    def unplug(self, waits: int = GRACE) -> None:
        """Pull the plug for so many unplug_time. By default even a slow pair forgets the charge."""
        for relay in ("plug", "plug_plain"):
            if relay in self.daq.outputs:
                self.daq.set(relay, False)
        self._stay_unplugged(waits)

    def _stay_unplugged(self, waits: int) -> None:
        self.clock.sleep(
            waits * self.spec.condition("unplug_time"), "the pair to forget its charge"
        )

    def replug_and_charge_fast(self) -> None:
        """Replug after unplug_time, and wait for fast charging.

        Raises:
            Inconclusive: It came only after a longer time unplugged.
        """
        self.unplug(waits=1)
        try:
            self.charge_on("direct")
        except DeviceFailure:
            self.unplug()
            self.charge_on("direct")
            advice = self.reaction("unplug_time").advice
            raise Inconclusive(f"fast charging needed a longer time unplugged. {advice}") from None

    def cut_data_line(self, cut: bool = True) -> None:
        """Cut the data line, or with False join it again."""
        self.daq.set("cut_data", cut)

    def damage_frames(self, damage: bool = True) -> None:
        """Put noise on the data line, or with False take it off."""
        self.daq.set("damage_data", damage)

    def fake_pack_fault(self, fault: bool = True) -> None:
        """Fake a pack fault, or with False clear it."""
        self.daq.set("pack_fault", fault)

    def hook(self, name: str, value: float = 1) -> None:
        """Set a hook of the service port, or with 0 clear it, and tell the monitors."""
        self.bench.instrument("dut", Dut).hook(name, value)
        self.bench.mark(name, value)
        self.bench.mark(f"{name} is set", bool(value))
        if name == "overstate_path" and value:
            self.transcript.overstated = True

    def leave_bad_contacts_to(self, finder: str) -> None:
        """Keep the other side from finding a bad contact before the "adapter" or "device" does."""
        self.hook(*ALONE[finder])

    def add_contact_resistance(self, ohms: float) -> None:
        """Add the nearest that the bank has. Relays open first, so it never passes through more."""
        step = self.spec.condition("contact_step")
        wanted = min(round(ohms / step), 2 ** len(CONTACTS) - 1)
        self.bench.event("change", "contact")
        self.bench.mark("contact", max(wanted, self._contacts) * step)
        for closed in (False, True):
            for bit, relay in enumerate(CONTACTS):
                if (wanted ^ self._contacts) >> bit & 1 and bool(wanted >> bit & 1) == closed:
                    self.daq.set(relay, closed)
        self._contacts = wanted
        self.bench.mark("contact", wanted * step)

    def steady(self, signal: str, *, longer: bool = False) -> Reading:
        """Return a mean over whole periods of hum. A longer one is less upset by ripple."""
        return self.daq.read(signal, self.spec.condition("level_window" if longer else "averaging"))

    def is_fast_charging(self) -> bool:
        """Return whether the direct path carries current, both before and after a short look."""
        before, normal, after = (self.steady(each).value for each in (*PATHS, PATHS[0]))
        return min(before, after) - normal > self.no_current

    def is_back_at_5_v(self) -> bool:
        """Return whether the adapter has left its raised voltage."""
        return self.steady("adapter_voltage").high < self.raised

    def expect_no_fast_charging_after(self, reaction: Reaction) -> None:
        """Wait the whole reaction time, since fast charging may yet begin. Then it must be off."""
        reaction.wait("the end of fast charging")
        if self.is_fast_charging():
            longer = (GRACE - 1) * reaction.seconds
            ended = reaction.poll(lambda: not self.is_fast_charging(), "its end", longer)
            raise (Inconclusive if ended else DeviceFailure)(
                f"fast charging went on for more than {reaction.seconds + longer * (not ended):g} "
                f"s. {reaction.advice}"
            )

    def wait_for_the_rail(self, is_right: Callable[[], bool]) -> None:
        """Wait rail_time. A rail that comes right later is inconclusive; the test judges others."""
        reaction = self.reaction("rail_time")
        reaction.wait("the rail")
        if not is_right() and reaction.poll(is_right, "the rail", (GRACE - 1) * reaction.seconds):
            raise Inconclusive(f"the rail was slow to follow a change. {reaction.advice}")

    def is_rail_up(self) -> bool:
        """Return whether the rail is at or above the lowest system_voltage."""
        return self.steady("system_voltage").value >= self.spec.system_voltage.low

    def settle(self) -> None:
        """Wait for the bench's instruments to reach a new setting."""
        self.clock.sleep(self.spec.condition("settling"))

    def wait_for_polls(self, count: float) -> None:
        """Wait as long as so many polls may take."""
        self.clock.sleep(count * self.spec.poll_period.high, "the adapter's polls")

    def wait_for_trickle(self) -> None:
        """Wait until a phone that was just plugged in with a flat pack has surely settled."""
        self.reaction("start_time").wait("the charge to start")
        self.reaction("threshold_time").wait("the phone to judge its pack")

    def wait_for_normal_charge(self) -> None:
        """Wait until the normal path charges, and its current has stopped rising."""
        after = self.spec.boot_time.high + self.spec.condition("threshold_time")
        self._wait_for_current("normal_current", self.flowing, "start_time", after=after)
        self._wait_until_level("normal_current", "start_time")

    def wait_for_fast_charge(self, amps: float | None = None) -> None:
        """Wait until the current nears `amps`, or else fast_current, and has stopped rising."""
        limit = self.spec.fast_current
        share = (amps or limit.nominal) / limit.nominal
        least = 0.6 * share * limit.nominal
        self._wait_for_current("pack_current", least, "ramp_time", after=self.until_match)
        # Short of its range it may only be pausing. One that stays short is left to the test.
        if self._wait_until_level("pack_current", "ramp_time") < share * limit.low:
            with suppress(DeviceFailure):
                self._wait_for_current("pack_current", share * limit.low, "ramp_time")
            self._wait_until_level("pack_current", "ramp_time")

    def wait_for_the_stage(self) -> Reading:
        """Wait until the constant current has followed the pack's voltage, and return it."""
        return self.reaction("stage_time").settled(
            lambda: self.steady("pack_current"), "the constant current", steady=self.no_current
        )

    def wait_until(
        self, key: str, happened: Callable[[], object], what: str, after: float = 0.0
    ) -> None:
        """Wait for a state for the reaction time `key`, and look once in two poll periods."""

        def looked() -> object:
            self.wait_for_polls(2)
            return happened()

        self.reaction(key).expect(looked, what, after=after)

    def _wait_for_current(self, signal: str, least: float, key: str, *, after: float = 0) -> None:
        what = f"{signal} to rise above {least:.2g} A"
        self.wait_until(key, lambda: self.daq.read(signal).value > least, what, after)

    def _wait_until_level(self, signal: str, key: str) -> float:
        """Wait until a current has not risen for steady_time, and return it."""
        last = -math.inf

        def level() -> bool:
            nonlocal last
            before, last = last, self.steady(signal).value
            if rising := last > before + self.no_current / 5:
                self.clock.sleep(self.spec.condition("steady_time"))
            return not rising

        self.reaction(key).expect(level, f"{signal} to stop rising")
        return last

    def expect_answer(self, line: Listener, word: str, pack: str) -> None:
        """Wait for the next offer, whose answer is assumed to be `word` at the condition `pack`."""
        said = line.expect(OFFER, "", after=self.until_offer)[0].word
        if said != word:
            raise Inconclusive(
                f"the phone answered {said} at conditions.{pack}. Set that in {self.spec.path} to "
                f"a voltage at which it answers {word}."
            )

    def wait_for_match(self, line: Listener) -> None:
        """Wait for the answer "right" to message 2."""
        line.expect(MATCH, "right", after=self.until_match)

    def wait_for_a_pause(self, line: Listener) -> None:
        """Wait until after a poll's frames, so that a relay does not cut one of them in two."""
        line.skip()
        line.expect(PACK_VOLTAGE, "", after=self.spec.poll_period.high)
        # The poll is over when three looks in a row bring nothing new.
        quiet, frame = 0, self.spec.section("messages").frame_time
        for _ in range(100):
            heard = len(line.heard)
            self.clock.sleep(2 * frame)
            line.drain()
            quiet = quiet + 1 if len(line.heard) == heard else 0
            if quiet == 3:
                return

    def watch(
        self, *signals: str, title: str, slow: bool = False
    ) -> AbstractContextManager[Recording]:
        """Capture at sample_rate, or at a fifth of it for a watch of minutes."""
        rate = self.spec.condition("sample_rate") / (5 if slow else 1)
        return self.daq.capture(*signals, rate=rate, title=title)

    def listen(self) -> Listener:
        """Begin to collect messages, with no times."""
        tap, form = self.transcript, self.spec.section("messages")
        return Listener(tap, self.daq, form, self.reaction("message_time"))

    @contextmanager
    def record(self, *signals: str, title: str, oversampling: int = 1) -> Iterator[Talk]:
        """Capture these signals, and the messages with their times."""
        tap, form = self.transcript, self.spec.section("messages")
        rate = self.spec.condition("sample_rate")
        rate *= max(oversampling, math.ceil(2 / form.first_low / rate))
        with self.daq.capture(*signals, "data_line", rate=rate, title=title) as capture:
            talk = Talk(tap, self.daq, form, self.reaction("message_time"), capture)
            with self.clock.background_task(talk.keep_up):
                yield talk
            talk.finish()
