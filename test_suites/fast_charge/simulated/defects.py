"""Faults that adapters and phones really have, each a change to one part of the healthy model."""

from collections.abc import Callable

from hil.sim.defects import Values, defect
from hil.sim.rig import Rig

from .adapter import Adapter, State
from .cable import RESERVE, TOO_LOW, YES, Frame, Topic
from .phone import Mode, Phone
from .power import Charger, Rail
from .settings import Settings


def settings_for(values: Values) -> Values:
    """The headroom spreads over one voltage step, so a value of it is that spread's outer edge."""
    usual = Settings()
    if (edge := values.get("match_headroom")) is None:
        return values
    step = values.get("voltage_step", usual.voltage_step)
    return {**values, "match_headroom": edge + 0.05 - step * (edge > usual.match_headroom)}


@defect("FC-01")
class NoInputLimit(Charger):
    def input_limit(self) -> float:
        return 10.0


@defect("FC-01")
class BoostStopsShort(Charger):
    def ceiling(self) -> float:
        return 8.2


@defect("FC-02")
class NeverTrickles(Charger):
    def is_flat(self, pack: float) -> bool:
        return False


@defect("FC-03")
class RailBreaksAsThePathChanges(Rail):
    broken = False

    def path_changed(self, direct: bool) -> None:
        self.broken = direct
        self.timeline.timer(self.mend).start(0.001)

    def mend(self) -> None:
        self.broken = False
        self.changed()

    def volts(self, pack: float) -> float:
        return 0.0 if self.broken else super().volts(pack)


@defect("FC-03")
class RailOvershootsOnLeaving(RailBreaksAsThePathChanges):
    def path_changed(self, direct: bool) -> None:
        super().path_changed(not direct)

    def volts(self, pack: float) -> float:
        return Rail.volts(self, pack) + 0.9 * self.broken


@defect("FC-04")
class RailWaitsForThePack(Rail):
    def volts(self, pack: float) -> float:
        return super().volts(pack) if pack > self.settings.trickle_threshold else 0.0


@defect("FC-05")
class RailAlwaysDrainsThePack(Rail):
    def drains_pack(self) -> bool:
        return True


@defect("FC-05")
class AsksNothingForTheRail(Phone):
    def highest_current(self) -> float:
        return super().highest_current() - self.rail_amps * RESERVE


@defect("FC-05")
class ForgetsTheRailNowAndThen(Phone):
    loaded_polls = 0

    def highest_current(self) -> float:
        self.loaded_polls += self.rail_amps > 0
        forgets = self.loaded_polls % 5 == 0
        return super().highest_current() - forgets * self.rail_amps * RESERVE


@defect("FC-06")
class PumpStartsLate(RailBreaksAsThePathChanges):
    def path_changed(self, direct: bool) -> None:
        pass

    def hand_over(self, on_input: bool) -> None:
        super().path_changed(not on_input)
        super().hand_over(on_input)


@defect("FC-06")
class RailStaysRegulated(Rail):
    def volts(self, pack: float) -> float:
        return min(super().volts(pack), self.settings.system_voltage)


@defect("FC-07")
class OffersAtAnyCurrent(Adapter):
    def current_suffices(self) -> bool:
        return self.amps > 0.05


@defect("FC-07")
class OfferTimerSurvivesAGap(Adapter):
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
    def hear_consent(self, frame: Frame) -> None:
        super().hear_consent(frame)
        if frame.code != YES:
            self.fall_back(State.BARRED)


@defect("FC-08")
class TakesNoForYes(Adapter):
    def hear_consent(self, frame: Frame) -> None:
        super().hear_consent(frame._replace(code=YES))


@defect("FC-08")
class OffersOnWithoutCurrent(Adapter):
    def current_suffices(self) -> bool:
        return self.offer_timer.running or super().current_suffices()


@defect("FC-08")
class RefusalEndsTheCharge(Phone):
    def hear_offer(self) -> None:
        super().hear_offer()
        if self.mode is Mode.NORMAL:
            self.charger.end()


@defect("FC-09")
class HurriesTheFirstSteps(Adapter):
    def step(self, code: int) -> float:
        return super().step(code) * (3 if self.set_volts < 5.5 else 1)


@defect("FC-09")
class NeverStepsDown(Adapter):
    def step(self, code: int) -> float:
        return super().step(TOO_LOW)


@defect("FC-10")
class MatchesForEver(Adapter):
    def give_up_matching(self) -> None:
        pass


@defect("FC-10")
class GivesUpForGood(Adapter):
    def give_up_matching(self) -> None:
        self.fall_back(State.BARRED)


@defect("FC-11")
class IgnoresTheAskedCurrent(Adapter):
    def aim(self, highest: float) -> float:
        return self.settings.fast_current


@defect("FC-11")
class AimsAboveTheAskedCurrent(Adapter):
    def aim(self, highest: float) -> float:
        return highest * 1.002


@defect("FC-11")
class OvershootsAtEachAnswer(Adapter):
    """For 15 ms, which is less than it may take to obey a lower answer."""

    def hear_current(self, highest: float) -> None:
        steady = self.state is State.DIRECT and self.set_amps == self.aim(highest)
        super().hear_current(highest)
        if steady:
            self.put_out(self.set_volts, highest * 1.02)
            self.ramp_timer.start(0.015)


@defect("FC-12")
class NoSoftStart(Adapter):
    def begin_direct(self) -> None:
        super().begin_direct()
        self.put_out(self.set_volts, 1.5)


@defect("FC-13")
class CurrentLoopHunts(Adapter):
    low = False

    def aim(self, highest: float) -> float:
        self.low = not self.low
        return super().aim(highest) * (1 - 0.08 * self.low)


@defect("FC-13")
class RippleDoesNotFallWithTheCurrent(Adapter):
    def ripple(self) -> float:
        return 0.03 * self.settings.fast_current * (self.state is State.DIRECT)


@defect("FC-14")
class SkipsEveryFourthPoll(Adapter):
    polls = 0

    def send(self, frame: Frame) -> None:
        self.polls += frame.topic == Topic.PACK_VOLTAGE
        if frame.topic != Topic.PACK_VOLTAGE or self.polls % 4:
            super().send(frame)


@defect("FC-14")
class ReportsAStalePackVoltage(Phone):
    stale = 0.0

    def reported_pack(self) -> float:
        if self.mode is not Mode.DIRECT or self.direct_amps < 4.4 or not self.stale:
            self.stale = super().reported_pack()
        return self.stale


@defect("FC-15")
class ConnectsOnYes(Phone):
    def direct_is_on(self) -> bool:
        return self.mode in (Mode.MATCHING, Mode.MATCHED, Mode.DIRECT)


@defect("FC-15")
class TriesThePathWhileMatching(Phone):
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
    refused = False

    def hear_offer(self) -> None:
        self.refused = not self.consents()
        super().hear_offer()

    def leak(self) -> float:
        return 0.1 * self.refused


@defect("FC-15")
class BoostRunsBesideTheDirectPath(Phone):
    def normal_is_on(self) -> bool:
        return self.mode is Mode.DIRECT or super().normal_is_on()


@defect("FC-16")
class OnlyOneStep(Phone):
    def next_step(self) -> int:
        return min(super().next_step(), 1)


@defect("FC-16")
class StepsAreNotLatched(Phone):
    def next_step(self) -> int:
        below = self.settings.full_voltage - self.pack_volts
        return (below <= 0.5) + (below <= 0.3)


@defect("FC-17")
class NeverEnds(Charger):
    def end(self) -> None:
        pass


@defect("FC-17")
class EndDoesNotLatch(Charger):
    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        super().__init__(rig, settings, changed)
        self._restart_timer = rig.timeline.timer(self.restart)

    def end(self) -> None:
        super().end()
        self._restart_timer.start(4.0)

    def restart(self) -> None:
        self.ended = False
        self._changed()


@defect("FC-17")
class AcceptsWhenFull(Phone):
    def is_too_full(self) -> bool:
        return super().is_too_full() and not self.charger.ended


@defect("FC-18")
class AdapterMissesABadContact(Adapter):
    def contact_is_bad(self, pack: float) -> bool:
        return False


@defect("FC-18")
class PhoneMissesABadContact(Phone):
    def contact_is_bad(self, output: float) -> bool:
        return False


@defect("FC-18")
class ForgetsThePhonesBadContact(Adapter):
    def hear_bad_contact(self) -> None:
        self.fall_back()


@defect("FC-18")
class StaysBarredAfterReplugging(Adapter):
    def attach(self, attached: bool) -> None:
        if self.state is not State.BARRED:
            super().attach(attached)


@defect("FC-19")
class AdapterHasNoWatchdog(Adapter):
    def miss_phone(self) -> None:
        pass


@defect("FC-19")
class PhoneHasNoWatchdog(Phone):
    def miss_adapter(self) -> None:
        pass


@defect("FC-19")
class SilenceCountsAsABadContact(Adapter):
    def miss_phone(self) -> None:
        self.fall_back(State.BARRED)


@defect("FC-20")
class ChargesThroughAFault(Phone):
    def sense_fault(self, fault: bool) -> None:
        self.fault = fault


@defect("FC-20")
class AcceptsDuringAFault(Phone):
    def consents(self) -> bool:
        return self.fault or super().consents()


@defect("FC-20")
class FaultNeverClears(Phone):
    def sense_fault(self, fault: bool) -> None:
        super().sense_fault(fault or self.fault)
