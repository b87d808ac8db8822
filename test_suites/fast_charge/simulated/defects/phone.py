"""Defects of the phone's negotiation and supervision."""

from hil.sim.defects import defect

from ..cable import RESERVE, Frame, Topic
from ..phone import Mode, Phone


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


@defect("FC-08")
class RefusalEndsTheCharge(Phone):
    """The phone ends its normal charge when it says no."""

    def hear_offer(self) -> None:
        super().hear_offer()
        if self.mode is Mode.NORMAL:
            self.charger.end()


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
class AcceptsWhenFull(Phone):
    """It says yes after the charge has ended."""

    def is_too_full(self) -> bool:
        return super().is_too_full() and not self.charger.ended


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
class PhoneHasNoWatchdog(Phone):
    """The phone does not notice silence."""

    def miss_adapter(self) -> None:
        pass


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
class DamagedFramesFeedThePhonesWatchdog(Phone):
    """The phone counts a damaged frame as a sign of life."""

    def hear_damaged(self) -> None:
        self.silence_timer.start(self.settings.silence_timeout)


@defect("FC-25")
class DamageCountsAsABadContact(Phone):
    """After a damaged frame, the phone says no until replugged."""

    def hear_damaged(self) -> None:
        self.bar()
