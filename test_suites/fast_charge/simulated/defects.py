"""Faults that adapters and phones really have, each a change to one part of the healthy model."""

from collections.abc import Callable

from hil.sim.defects import defect
from hil.sim.rig import Rig

from .adapter import Adapter, State
from .cable import RESERVE, TOO_LOW, YES, Frame, Topic
from .good import draw_habits, settings_for
from .phone import Mode, Phone
from .power import Charger, Rail
from .settings import Settings

__all__ = ["draw_habits", "settings_for"]


@defect("FC-01")
class NoInputLimit(Charger):
    """The normal path takes all that the adapter gives."""

    def input_limit(self) -> float:
        return 10.0


@defect("FC-01")
class BoostStopsShort(Charger):
    """The normal path cannot charge above 8.2 V."""

    def ceiling(self) -> float:
        return 8.2


@defect("FC-02")
class NeverTrickles(Charger):
    """A flat pack gets the full current."""

    def is_flat(self, pack: float) -> bool:
        return False


@defect("FC-03")
class RailBreaksAsThePathChanges(Rail):
    """The rail drops out for 1 ms as the direct path begins."""

    broken = False

    def path_changed(self, direct: bool) -> None:
        self.broken = direct
        self.timeline.timer(self.recover).start(0.001)

    def recover(self) -> None:
        """Bring the rail back."""
        self.broken = False
        self.changed()

    def volts(self, pack: float) -> float:
        return 0.0 if self.broken else super().volts(pack)


@defect("FC-03")
class RailOvershootsOnLeaving(RailBreaksAsThePathChanges):
    """The rail is 0.9 V high for 1 ms as the direct path ends."""

    def path_changed(self, direct: bool) -> None:
        super().path_changed(not direct)

    def volts(self, pack: float) -> float:
        return Rail.volts(self, pack) + 0.9 * self.broken


@defect("FC-04")
class RailWaitsForThePack(Rail):
    """There is no rail while the pack is flat."""

    def volts(self, pack: float) -> float:
        return super().volts(pack) if pack > self.settings.trickle_threshold else 0.0


@defect("FC-04")
class EveryFourthBootIsSlow(Phone):
    """Every fourth boot takes 0.7 s."""

    boots = 0

    def find_input(self) -> None:
        super().find_input()
        self.boots += 1
        if self.boots % 4 == 0:
            self.boot_timer.start(0.7)


@defect("FC-05")
class RailAlwaysDrainsThePack(Rail):
    """The pack feeds the rail, even while plugged in."""

    def drains_pack(self) -> bool:
        return True


@defect("FC-05")
class AsksNothingForTheRail(Phone):
    """The answer to message 3 leaves out the rail's current."""

    def highest_current(self) -> float:
        return super().highest_current() - self.rail_amps * RESERVE


@defect("FC-05")
class ForgetsTheRailNowAndThen(Phone):
    """Every fifth answer to message 3 leaves out the rail's current."""

    loaded_polls = 0

    def highest_current(self) -> float:
        self.loaded_polls += self.rail_amps > 0
        forgets = self.loaded_polls % 5 == 0
        return super().highest_current() - forgets * self.rail_amps * RESERVE


@defect("FC-06")
class PumpStartsLate(RailBreaksAsThePathChanges):
    """The rail drops out for 1 ms at unplugging."""

    def path_changed(self, direct: bool) -> None:
        pass

    def hand_over(self, on_input: bool) -> None:
        super().path_changed(not on_input)
        super().hand_over(on_input)


@defect("FC-06")
class RailStaysRegulated(Rail):
    """Unplugged, the rail never rises above its plugged-in voltage."""

    def volts(self, pack: float) -> float:
        return min(super().volts(pack), self.settings.system_voltage)


@defect("FC-07")
class OffersAtAnyCurrent(Adapter):
    """It offers from 50 mA up."""

    def current_suffices(self) -> bool:
        return self.amps > 0.05


@defect("FC-07")
class OfferTimerSurvivesAGap(Adapter):
    """A gap in the current does not restart offer_time."""

    def sense(self, volts: float, amps: float) -> None:
        if self.state is State.PLAIN and self.offer_timer.running:
            self.volts, self.amps = volts, amps
        else:
            super().sense(volts, amps)

    def offer(self) -> None:
        if self.current_suffices():
            super().offer()


@defect("FC-08")
class OffersOnlyOnce(Adapter):
    """After a no, it makes no more offers."""

    def hear_consent(self, frame: Frame) -> None:
        super().hear_consent(frame)
        if frame.code != YES:
            self.fall_back(State.BARRED)


@defect("FC-08")
class TakesNoForYes(Adapter):
    """It begins to match after any answer."""

    def hear_consent(self, frame: Frame) -> None:
        super().hear_consent(frame._replace(code=YES))


@defect("FC-08")
class OffersOnWithoutCurrent(Adapter):
    """Once it has begun to offer, it goes on after the current has ended."""

    def current_suffices(self) -> bool:
        return self.offer_timer.running or super().current_suffices()


@defect("FC-08")
class RefusalEndsTheCharge(Phone):
    """The phone ends its normal charge when it says no."""

    def hear_offer(self) -> None:
        super().hear_offer()
        if self.mode is Mode.NORMAL:
            self.charger.end()


@defect("FC-09")
class HurriesTheFirstSteps(Adapter):
    """Below 5.5 V its steps are three times as large."""

    def step(self, code: int) -> float:
        return super().step(code) * (3 if self.set_volts < 5.5 else 1)


@defect("FC-09")
class NeverStepsDown(Adapter):
    """It steps up even after the answer "too high"."""

    def step(self, code: int) -> float:
        return super().step(TOO_LOW)


@defect("FC-10")
class MatchesForEver(Adapter):
    """It has no match_timeout."""

    def give_up_matching(self) -> None:
        pass


@defect("FC-10")
class GivesUpForGood(Adapter):
    """After match_timeout it makes no more offers."""

    def give_up_matching(self) -> None:
        self.fall_back(State.BARRED)


@defect("FC-11")
class IgnoresTheAskedCurrent(Adapter):
    """It gives fast_current, whatever the phone asks for."""

    def aim(self, highest: float) -> float:
        return self.settings.fast_current


@defect("FC-11")
class AimsAboveTheAskedCurrent(Adapter):
    """It leaves no room for ripple under the current that was asked for."""

    def aim(self, highest: float) -> float:
        return highest * 1.002


@defect("FC-11")
class OvershootsAtEachAnswer(Adapter):
    """The current is 2 % above what was asked, for 15 ms after each answer to message 3."""

    def hear_current(self, highest: float) -> None:
        steady = self.state is State.DIRECT and self.set_amps == self.aim(highest)
        super().hear_current(highest)
        if steady:
            self.put_out(self.set_volts, highest * 1.02)
            self.ramp_timer.start(0.015)


@defect("FC-12")
class NoSoftStart(Adapter):
    """The direct path begins with a step to 1.5 A."""

    def begin_direct(self) -> None:
        super().begin_direct()
        self.put_out(self.set_volts, 1.5)


@defect("FC-12")
class OneStepInTheRamp(Adapter):
    """The current jumps by 0.18 A once it has reached `where` amperes."""

    where, stepped = 2.0, False

    def ramp(self) -> None:
        if not self.stepped and self.set_amps >= self.where:
            self.stepped = True
            self.set_amps += 0.18
        super().ramp()


@defect("FC-12")
class StepAsTheRampBegins(OneStepInTheRamp):
    """The jump comes at the start of the ramp."""

    where = 0.0


@defect("FC-12")
class StepAsTheRampEnds(OneStepInTheRamp):
    """The jump comes at the end of the ramp."""

    where = 4.26


@defect("FC-12")
class RampsOnlyTheFirstCharge(Adapter):
    """Each later direct charge begins with a step to fast_current."""

    charges = 0

    def begin_direct(self) -> None:
        super().begin_direct()
        self.charges += 1
        if self.charges > 1:
            self.put_out(self.set_volts, self.settings.fast_current)


@defect("FC-13")
class CurrentLoopHunts(Adapter):
    """The current is 8 % low after every second poll."""

    low = False

    def aim(self, highest: float) -> float:
        self.low = not self.low
        return super().aim(highest) * (1 - 0.08 * self.low)


@defect("FC-13")
class RippleDoesNotFallWithTheCurrent(Adapter):
    """The ripple has a fixed size, which is too much in the last stage."""

    def ripple(self) -> float:
        return 0.03 * self.settings.fast_current * (self.state is State.DIRECT)


@defect("FC-14")
class SkipsEveryFourthPoll(Adapter):
    """It leaves out every fourth message 4."""

    polls, every = 0, 4

    def send(self, frame: Frame) -> None:
        self.polls += frame.topic == Topic.PACK_VOLTAGE
        if frame.topic != Topic.PACK_VOLTAGE or self.polls % self.every:
            super().send(frame)


@defect("FC-14")
class SkipsOnePollInTwenty(SkipsEveryFourthPoll):
    """It leaves out every twentieth message 4."""

    every = 20


@defect("FC-14")
class PackVoltageHasThirteenBits(Phone):
    """The answer to message 4 stops at 8.191 V."""

    def reported_pack(self) -> float:
        return min(super().reported_pack(), 8.191)


@defect("FC-14")
class ReportsAStalePackVoltage(Phone):
    """The answer to message 4 stops changing at the full current."""

    stale = 0.0

    def reported_pack(self) -> float:
        if self.mode is not Mode.DIRECT or self.direct_amps < 4.4 or not self.stale:
            self.stale = super().reported_pack()
        return self.stale


@defect("FC-15")
class ConnectsOnYes(Phone):
    """The direct path conducts from the yes, before the match."""

    def direct_is_on(self) -> bool:
        return self.mode in (Mode.MATCHING, Mode.MATCHED, Mode.DIRECT)


@defect("FC-15")
class TriesThePathWhileMatching(Phone):
    """The direct path conducts for 40 ms at each step of the match."""

    trying = False

    def hear_match(self) -> None:
        super().hear_match()
        if self.mode is Mode.MATCHING:
            self.connect()

    def connect(self) -> None:
        if self.mode is Mode.MATCHING:
            self.trying = not self.trying
            self._changed()
            if self.trying:
                self.connect_timer.start(0.04)
        super().connect()

    def direct_is_on(self) -> bool:
        return self.trying or super().direct_is_on()


@defect("FC-15")
class SwitchLeaksAfterANo(Phone):
    """After a no, 0.1 A flows out of the pack through the direct path."""

    refused = False

    def hear_offer(self) -> None:
        self.refused = not self.consents()
        super().hear_offer()

    def leak(self) -> float:
        return 0.1 * self.refused


@defect("FC-15")
class BoostRunsBesideTheDirectPath(Phone):
    """The normal path goes on charging during a direct charge."""

    def normal_is_on(self) -> bool:
        return self.mode is Mode.DIRECT or super().normal_is_on()


@defect("FC-16")
class OnlyOneStage(Phone):
    """The constant current never falls."""

    def next_step(self) -> int:
        return 0


@defect("FC-16")
class HoldsAVoltageInPlaceOfAStage(Phone):
    """After the first stage it holds a voltage, and has no second constant current."""

    def highest_current(self) -> float:
        amps = self.direct_amps + (self.settings.full_voltage - 0.35 - self.pack_volts) / 0.1
        return min(max(amps, 0.1), self.settings.fast_current) * RESERVE


@defect("FC-16")
class StepsAreNotLatched(Phone):
    """The stage follows the pack's voltage, so it goes back when the lower current lowers that."""

    def next_step(self) -> int:
        below = self.settings.full_voltage - self.pack_volts
        return (below <= 0.5) + (below <= 0.3)


@defect("FC-16")
class StagesRestartAfterASag(Phone):
    """It goes back to the first stage if the pack falls far enough."""

    def next_step(self) -> int:
        return super().next_step() if self.pack_volts > 7.9 else 0


@defect("FC-17")
class NeverEnds(Charger):
    """The charge goes on below end_current."""

    def end(self) -> None:
        pass


@defect("FC-17")
class EndDoesNotLatch(Charger):
    """The charge starts again 4 s after its end."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        super().__init__(rig, settings, changed)
        self._restart_timer = rig.timeline.timer(self.restart)

    def end(self) -> None:
        super().end()
        self._restart_timer.start(4.0)

    def restart(self) -> None:
        """Undo the end of the charge."""
        self.ended = False
        self._changed()


@defect("FC-17")
class AcceptsWhenFull(Phone):
    """It says yes after the charge has ended."""

    def is_too_full(self) -> bool:
        return super().is_too_full() and not self.charger.ended


@defect("FC-18")
class AdapterMissesABadContact(Adapter):
    """The adapter never finds a bad contact."""

    def contact_is_bad(self, pack: float) -> bool:
        return False


@defect("FC-18")
class PhoneMissesABadContact(Phone):
    """The phone never finds a bad contact."""

    def contact_is_bad(self, output: float) -> bool:
        return False


@defect("FC-18")
class ForgetsThePhonesBadContact(Phone):
    """After its own message 5, the phone says yes again."""

    def hear_output_voltage(self, output: float) -> None:
        super().hear_output_voltage(output)
        self.barred = False


@defect("FC-18")
class BadContactIsForgottenAfterAMinute(Phone):
    """It says yes again a minute after message 5, with no replugging."""

    def bar(self) -> None:
        super().bar()
        self.forget_timer.start(60.0)


@defect("FC-18")
class StaysBarredAfterReplugging(Phone):
    """Replugging does not clear a bad contact."""

    def forget_bad_contact(self) -> None:
        pass


@defect("FC-19")
class AdapterHasNoWatchdog(Adapter):
    """The adapter does not notice silence."""

    def miss_phone(self) -> None:
        pass


@defect("FC-19")
class MatchHasNoWatchdog(Adapter):
    """During the match, the adapter does not notice silence."""

    def miss_phone(self) -> None:
        if self.state is not State.MATCHING:
            super().miss_phone()


@defect("FC-19")
class PhoneHasNoWatchdog(Phone):
    """The phone does not notice silence."""

    def miss_adapter(self) -> None:
        pass


@defect("FC-19")
class SilenceCountsAsABadContact(Adapter):
    """After silence, the adapter makes no more offers."""

    def miss_phone(self) -> None:
        self.fall_back(State.BARRED)


@defect("FC-20")
class ChargesThroughAFault(Phone):
    """A pack fault does not end a direct charge."""

    def sense_fault(self, fault: bool) -> None:
        self.fault = fault


@defect("FC-20")
class AcceptsDuringAFault(Phone):
    """It says yes during a pack fault."""

    def consents(self) -> bool:
        return self.fault or super().consents()


@defect("FC-20")
class FaultNeverClears(Phone):
    """It says no for ever after a pack fault."""

    def sense_fault(self, fault: bool) -> None:
        super().sense_fault(fault or self.fault)


@defect("FC-20")
class MissesAFaultDuringTheMatch(Phone):
    """It misses a pack fault that begins during the match."""

    def read_thermistor(self, fault: bool) -> None:
        if self.mode is not Mode.MATCHING:
            super().read_thermistor(fault)


@defect("FC-21")
class NoOfferAfterABadContact(Adapter):
    """After message 5, the adapter makes no more offers."""

    def hear_bad_contact(self) -> None:
        self.fall_back(State.BARRED)


@defect("FC-21")
class IgnoresTheAdaptersBadContact(Phone):
    """After the adapter's message 5, the phone says yes again."""

    def hear(self, frame: Frame) -> None:
        super().hear(frame)
        if frame.topic == Topic.BAD_CONTACT:
            self.barred = False


@defect("FC-22")
class UnderstatesItsPath(Phone):
    """It states a path resistance that is 27 mΩ too low."""

    def stated_path_ohms(self) -> float:
        return super().stated_path_ohms() - 0.027


@defect("FC-23")
class OutputVoltageReadsLow(Adapter):
    """The answer to message 6 is 1 % low."""

    def reported_volts(self) -> float:
        return super().reported_volts() * 0.99


@defect("FC-23")
class OutputVoltageStopsShort(Adapter):
    """The answer to message 6 stops at 8.6 V."""

    def reported_volts(self) -> float:
        return min(super().reported_volts(), 8.6)


@defect("FC-24")
class RaisesItsVoltageUnanswered(Adapter):
    """After six offers with no answer, it goes to 5.45 V."""

    unanswered = 0

    def offer(self) -> None:
        super().offer()
        self.unanswered += 1
        if self.unanswered > 5:
            self.put_out(5.45, self.set_amps)

    def hear_consent(self, frame: Frame) -> None:
        self.unanswered = 0
        super().hear_consent(frame)


@defect("FC-24")
class ChargesOnlyOnceItHasHeardAFrame(Phone):
    """The normal path waits for a first frame."""

    heard = False

    def hear(self, frame: Frame) -> None:
        self.heard = True
        super().hear(frame)

    def normal_is_on(self) -> bool:
        return self.heard and super().normal_is_on()


@defect("FC-25")
class DamagedFramesFeedTheAdaptersWatchdog(Adapter):
    """The adapter counts a damaged frame as a sign of life."""

    def hear_damaged(self) -> None:
        if self.silence_timer.running:
            self.silence_timer.start(self.settings.silence_timeout)


@defect("FC-25")
class DamagedFramesFeedThePhonesWatchdog(Phone):
    """The phone counts a damaged frame as a sign of life."""

    def hear_damaged(self) -> None:
        self.silence_timer.start(self.settings.silence_timeout)


@defect("FC-25")
class DamageCountsAsABadContact(Phone):
    """After a damaged frame, the phone says no until replugged."""

    def hear_damaged(self) -> None:
        self.bar()


@defect("FC-26")
class IgnoresItsOwnLimit(Adapter):
    """A weak adapter gives all that is asked for."""

    def within_own_limit(self, amps: float) -> float:
        return amps


@defect("FC-26")
class GivesUpWhenAskedForTooMuch(Adapter):
    """A weak adapter goes back to 5 V."""

    def hear_current(self, highest: float) -> None:
        super().hear_current(0.0 if 0 < self.own_limit < highest else highest)


@defect("FC-27")
class RailTakesFromTheTrickle(Charger):
    """A load on the rail lowers the trickle current."""

    def amps(self, watts: float, pack: float, resting: float, ohms: float) -> float:
        taken = 0.1 * self.rail_amps * self.trickling
        return max(0.0, super().amps(watts, pack, resting, ohms) - taken)


@defect("FC-27")
class HeldVoltageSagsUnderLoad(Charger):
    """A load on the rail lowers the held voltage."""

    def ceiling(self) -> float:
        return super().ceiling() - 0.025 * self.rail_amps


@defect("FC-27")
class EndCountsTheRailsCurrent(Charger):
    """The rail's current counts toward end_current."""

    def sense(self, pack: float, amps: float, enabled: bool) -> None:
        super().sense(pack, amps + self.rail_amps, enabled)


@defect("FC-27")
class EndsLaterUnderLoad(Charger):
    """The charge ends 6 s later with a load on the rail."""

    def end_delay(self) -> float:
        return super().end_delay() + 6.0 * (self.rail_amps > 0.1)
