"""Defects of the adapter."""

from hil.sim.defects import defect

from ..adapter import Adapter, State
from ..cable import TOO_LOW, YES, Frame, Topic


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


@defect("FC-18")
class AdapterMissesABadContact(Adapter):
    """The adapter never finds a bad contact."""

    def contact_is_bad(self, pack: float) -> bool:
        return False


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
class SilenceCountsAsABadContact(Adapter):
    """After silence, the adapter makes no more offers."""

    def miss_phone(self) -> None:
        self.fall_back(State.BARRED)


@defect("FC-21")
class NoOfferAfterABadContact(Adapter):
    """After message 5, the adapter makes no more offers."""

    def hear_bad_contact(self) -> None:
        self.fall_back(State.BARRED)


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


@defect("FC-25")
class DamagedFramesFeedTheAdaptersWatchdog(Adapter):
    """The adapter counts a damaged frame as a sign of life."""

    def hear_damaged(self) -> None:
        if self.silence_timer.running:
            self.silence_timer.start(self.settings.silence_timeout)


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
