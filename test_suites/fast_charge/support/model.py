"""The model that a walk follows: the pair's states, and all that the bench can do to it."""

from collections.abc import Callable

from hil import steps
from hil.explore import Span, action
from test_suites.fast_charge.support.driving import Driver
from test_suites.fast_charge.support.phone import ALONE, CONTACTS
from test_suites.fast_charge.support.probing import Prober

FAST = "direct", "later stage"
#: The states in which the adapter under test is plugged in, whatever came before.
NEGOTIATING = "refused", "matching", *FAST, "barred"


def _packs(low: str, high: str) -> Callable[[Driver], Span]:
    return lambda self: Span(self.spec.condition(low), self.spec.condition(high), "V", "load")


def _whole_range(self: Driver) -> Span:
    lowest = self.spec.condition("flat_pack") - self.spec.condition("range_step")
    return Span(lowest, self.spec.condition("high_pack"), "V", "load")


def _normal_range(self: Driver) -> Span:
    return Span(self.lowest_pack, self.spec.condition("high_pack"), "V", "load")


def _bad_contacts(self: Driver) -> Span:
    least = self.spec.contact_resistance_limit.high + self.spec.condition("contact_margin")
    return Span(least, self.spec.condition("bad_contact"), "Ω")


def _weak_adapters(self: Driver) -> Span:
    return Span(0.8 * self.spec.condition("weak_adapter"), 0.9 * self.spec.fast_current.low, "A")


def _long_watch(self: Driver) -> float:
    return self.spec.condition("long_watch") + self.spec.condition("watch_time")


class FastCharging(Prober):
    """The states of adapter and phone, and the bench's actions."""

    states = (
        *("unplugged", "trickle", "normal", "refused", "matching"),
        *(*FAST, "full", "barred", "fault", "silent"),
    )
    needs = ("load", "supply_2", "load_2", "tap", "plug", "normal_current")

    def state(self) -> str:
        """Return the state, from the relays, the messages and the currents."""
        if not self.source:
            return "unplugged"
        for name, holds in (("fault", self.faulty), ("silent", self.silent)):
            if holds:
                return name
        if self.barred or self.full:
            return "barred" if self.barred else "full"
        if self.source == "adapter" and self.phone.transcript.phase == "matching":
            return "matching"
        if self.source == "adapter" and (amps := self.direct_current()) > self.phone.no_current:
            return FAST[amps < 0.9 * min(self.spec.fast_current.low, self.own_limit)]
        if self.volts < self.spec.trickle_threshold.low:
            return "trickle"
        return "refused" if self.source == "adapter" else "normal"

    @action(only_in="unplugged", values=_packs("low_pack", "pack_voltage"), abuse=True)
    def plug_in_at(self, volts: float) -> None:
        """Plug in the adapter at a pack that gets a yes."""
        self.plug("adapter", volts)
        self.settle()

    @action(only_in="unplugged", values=_packs("low_pack", "last_step_pack"), abuse=True)
    def measure_a_match_at(self, volts: float) -> None:
        """Plug in the adapter, and measure its steps."""
        self.check_a_match(volts)
        self.settle()

    @action(only_in=("unplugged", "direct"), values=lambda self: Span(0, 1.2, "s"), abuse=True)
    def begin_a_match(self, seconds: float) -> None:
        """Plug in, and go on so many seconds after the yes."""
        self.plug_until_the_yes()
        self.watch(seconds)

    @action(only_in="unplugged", values=_normal_range, needs=("supply", "plug_plain"), abuse=True)
    def plug_in_plain_at(self, volts: float) -> None:
        """Plug in the plain adapter."""
        self.plug("plain", volts)
        self.settle()

    @action(only_in="unplugged", abuse=True)
    def plug_in_high(self) -> None:
        """Plug in the adapter at a pack that gets a no."""
        self.plug("adapter", self.spec.condition("high_pack"))
        self.settle()

    @action(only_in="unplugged", abuse=True, repeat=True)
    def plug_in_flat(self) -> None:
        """Plug in the adapter at a flat pack."""
        self.plug("adapter", self.spec.condition("flat_pack"))
        self.settle()

    @action(only_in="unplugged", values=_normal_range, needs="cut_data", abuse=True)
    def plug_in_with_a_dead_line(self, volts: float) -> None:
        """Cut the data line, and then plug in."""
        self.spoil_the_line("cut")
        self.plug("adapter", volts)
        self.settle()
        self.watch(self.spec.condition("leave_time") + self.spec.offer_time.high)

    @action(
        only_in="unplugged", values=_weak_adapters, when=lambda self: self.can("derate_adapter")
    )
    def plug_in_a_weak_adapter(self, amps: float) -> None:
        """Plug in an adapter that gives only so many amperes."""
        self.set_hook("derate_adapter", amps)
        self.plug("adapter", self.spec.condition("pack_voltage"))
        self.settle()

    @action(not_in="unplugged")
    def unplug(self) -> None:
        """Pull the plug, and then take away every fault, load and hook."""
        self.pull()
        self.restore()
        self.rest()

    @action(only_in=("normal", "matching", "later stage", "fault", "silent", "full"))
    def replug(self) -> None:
        """Pull the plug and put it back, with all else as it is."""
        self.plug(self.source, self.volts)
        self.settle()

    @action(values=_whole_range, abuse=True)
    def pack_to(self, volts: float) -> None:
        """Move the pack."""
        self.move_pack(volts)
        self.settle()

    @action(only_in="direct", values=_packs("step_pack", "last_step_pack"), abuse=True)
    def raise_the_pack_to(self, volts: float) -> None:
        """Raise the pack into a later stage."""
        self.move_pack(volts)
        self.hold_the_stage()

    @action(only_in="later stage", values=_packs("low_pack", "pack_voltage"), abuse=True)
    def let_the_pack_sag_to(self, volts: float) -> None:
        """Lower the pack to where the first stage ran."""
        self.hold_the_stage()
        self.move_pack(volts)
        self.hold_the_stage()

    @action(only_in="normal", abuse=True, repeat=True)
    def flatten_the_pack_and_recover(self) -> None:
        """Go into trickle and out of it."""
        before = max(self.volts, self.lowest_pack)
        for volts in (self.spec.condition("flat_pack"), before):
            self.move_pack(volts)
            self.settle()

    @action(only_in=("normal", "direct"), abuse=True)
    def finish_the_charge(self) -> None:
        """Raise the pack until the charge ends."""
        self.fill()

    @action(not_in="unplugged", values=lambda self: ["none", "rail_load", "heavy_load"])
    def load_the_rail_with(self, key: str) -> None:
        """Put a load on the rail, and leave it there."""
        self.load(0.0 if key == "none" else self.spec.condition(key))
        self.settle()

    @action(only_in=("trickle", "normal", "refused", *FAST, "barred"))
    def try_a_load(self) -> None:
        """Check that a load on the rail takes nothing from the pack."""
        self.check_a_load()

    @action(only_in=(*NEGOTIATING, "fault"), needs="cut_data")
    def cut_the_line(self) -> None:
        """Cut the data line, and leave it so."""
        self.spoil_the_line("cut")
        self.settle()

    @action(only_in=("matching", *FAST, "barred"), needs="damage_data")
    def damage_the_frames(self) -> None:
        """Damage every frame from now on."""
        self.spoil_the_line("damage")
        self.settle()

    @action(only_in="silent")
    def fix_the_line(self) -> None:
        """End a cut or the damage."""
        self.spoil_the_line("")
        self.settle()

    @action(only_in="direct", needs="cut_data", repeat=True)
    def cut_and_fix_the_line(self) -> None:
        """Interrupt a fast charge by a cut."""
        self.cut_the_line()
        self.fix_the_line()

    @action(only_in="direct", needs="damage_data", repeat=True)
    def damage_and_fix_the_line(self) -> None:
        """Interrupt a fast charge by damaged frames."""
        self.damage_the_frames()
        self.fix_the_line()

    @action(
        only_in=("matching", "direct"),
        values=lambda self: Span(0.05, self.spec.silence_timeout.high, "s"),
        needs="cut_data",
    )
    def cut_the_line_for(self, seconds: float) -> None:
        """Cut the data line so briefly that the charge may go on."""
        self.spoil_the_line("cut")
        self.watch(seconds)
        self.fix_the_line()

    @action(not_in=("fault", "full", "normal"), needs="pack_fault")
    def fake_a_fault(self) -> None:
        """Fake a pack fault, and leave it so."""
        self.set_fault(True)

    @action(only_in=("fault", "unplugged"), needs="pack_fault")
    def clear_the_fault(self) -> None:
        """Clear the pack fault."""
        self.set_fault(False)

    @action(only_in="barred", needs=("pack_fault", "cut_data"))
    def disturb_the_bar(self) -> None:
        """Let a pack fault and a cut come and go. Neither may make the phone forget message 5."""
        self.fake_and_clear_a_fault()
        self.watch(self.spec.condition("fault_time"))
        self.cut_and_fix_the_line()
        self.await_an_answer()

    @action(only_in="direct", needs="pack_fault", repeat=True)
    def fake_and_clear_a_fault(self) -> None:
        """Interrupt a fast charge by a pack fault."""
        self.set_fault(True)
        self.set_fault(False)

    @action(only_in=("unplugged", "matching", *FAST), values=_bad_contacts, needs=CONTACTS)
    def spoil_the_contact(self, ohms: float) -> None:
        """Add resistance beyond the limit, until message 5 comes."""
        self.add_contact(ohms)
        self.settle()

    @action(only_in="direct", values=lambda self: [*ALONE], needs=CONTACTS, repeat=True)
    def spoil_the_contact_and_replug(self, finder: str) -> None:
        """Let one side find a bad contact, and then begin anew."""
        self.set_hook(*ALONE[finder])
        self.spoil_the_contact(self.spec.condition("bad_contact"))
        self.await_an_answer()
        self.unplug()
        self.plug_in_at(self.spec.condition("pack_voltage"))

    @action(
        only_in=("direct", "later stage"),
        values=lambda self: Span(0, self.spec.contact_resistance_limit.low / 2, "Ω"),
        needs=CONTACTS,
    )
    def wear_the_contact(self, ohms: float) -> None:
        """Add resistance that is well within the limit."""
        self.add_contact(ohms)
        self.hold_the_stage()

    @action(only_in="matching", when=lambda self: self.can("never_right"), repeat=True)
    def miss_the_match(self) -> None:
        """Let the match time out, and go on at the next yes."""
        self.let_the_match_time_out()

    @action(only_in="matching")
    def wait_for_the_match(self) -> None:
        """Let the match come to its end."""
        self.set_hook("never_right", 0)
        self.settle()

    @action(at=0.35, takes=_long_watch, abuse=True)
    def watch_a_long_fast_charge(self) -> None:
        """Time the polls of a long fast charge, and then load it and interrupt it."""
        self.unplug()
        self.plug_in_at(self.spec.condition("pack_voltage"))
        self.check_a_long_fast_charge()
        self.check_a_load()
        if "cut_data" in self.phone.daq.outputs:
            self.cut_and_fix_the_line()

    @action(at=0.5, takes=_long_watch, needs="cut_data", abuse=True)
    def watch_a_long_charge_with_a_dead_line(self) -> None:
        """Let the normal path trickle, and charge through its range, with no frame ever heard."""
        self.unplug()
        condition = self.spec.condition
        end = self.clock.now() + condition("long_watch")
        self.plug_in_with_a_dead_line(condition("flat_pack"))
        self.watch(condition("state_watch"))
        packs = list(steps(self.lowest_pack, condition("high_pack"), condition("poll_step")))
        seconds = max(end - self.clock.now(), condition("state_watch")) + condition("start_time")
        for volts in packs:
            self.move_pack(volts)
            self.watch(seconds / len(packs))

    @action(at=0.65, values=lambda self: [*ALONE], takes=_long_watch, needs=CONTACTS, abuse=True)
    def watch_long_after_message_5_from(self, finder: str) -> None:
        """Let one side find a bad contact, and watch for long that fast charging stays off."""
        self.unplug()
        self.plug_in_at(self.spec.condition("pack_voltage"))
        self.set_hook(*ALONE[finder])
        self.spoil_the_contact(self.spec.condition("bad_contact"))
        self.watch_with_offers(self.spec.condition("long_watch"))

    @action(
        only_in=("refused", "later stage", "full", "fault", "silent"),
        once=True,
        takes=lambda self: self.spec.condition("state_watch"),
    )
    def watch_the_state(self) -> None:
        """Watch a resting state, with offers coming if the adapter is plugged in."""
        self.watch_with_offers(self.spec.condition("state_watch"))
