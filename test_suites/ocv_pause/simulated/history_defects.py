"""Faults in what the device remembers: the gauge's reading, and whether a pause is due."""

from hil.sim.defects import defect

from .gauge import Gauge
from .receiver import Receiver, State


@defect("OC-06")
class ReadsBeforeThePause(Receiver):
    """The gauge reads the cell under charge, as the pause begins."""

    def pause(self) -> None:
        super().read_ocv()
        super().pause()

    def read_ocv(self) -> None:
        pass


@defect("OC-06")
class ReadsBeforeTheCellHasRelaxed(Receiver):
    """The gauge reads the cell 2 s into the pause."""

    def pause(self) -> None:
        super().pause()
        self.timeline.timer(super().read_ocv).start(2.0)

    def read_ocv(self) -> None:
        pass


@defect("OC-06")
class ReadsOnWaking(Receiver):
    """The gauge reads the cell again after the charge has resumed."""

    def wake(self) -> None:
        super().wake()
        self.read_ocv()


@defect("OC-06")
class KeepsItsFirstReading(Gauge):
    """The gauge never replaces its first reading."""

    def take(self, cell: float) -> None:
        if not self.ocv:
            super().take(cell)


@defect("OC-07")
class PausesAtEveryCrossing(Receiver):
    """Each dip below the threshold arms another pause."""

    def sense_cell(self, volts: float) -> None:
        super().sense_cell(volts)
        self.pause_due = self.pause_due or not self.is_past_the_pause()


@defect("OC-02", "OC-07")
class PausesOnlyInItsFirstCharge(Receiver):
    """Later charges have no pause."""

    has_paused = False

    def pause(self) -> None:
        if not self.has_paused:
            self.has_paused = True
            super().pause()


@defect("OC-07")
class PausesAgainAfterTwoMinutes(Receiver):
    """Another pause comes two minutes after each one."""

    def wake(self) -> None:
        super().wake()
        self.after(120.0, self.pause)


@defect("OC-07")
class FourthDipArmsAnotherPause(Receiver):
    """The fourth dip below the threshold in a running charge arms a second pause."""

    dips = 0

    def start(self) -> None:
        self.dips = 0
        super().start()

    def sense_cell(self, volts: float) -> None:
        was_past = self.is_past_the_pause()
        super().sense_cell(volts)
        if self.state is State.CHARGING and was_past and not self.is_past_the_pause():
            self.dips += 1
            self.pause_due = self.dips == 4


@defect("OC-08")
class PausesOnTheLevel(Receiver):
    """A charge that starts above the threshold pauses at once."""

    def plan_pause(self) -> None:
        self.pause_due = True


@defect("OC-08")
class ADipArmsASkippedPause(Receiver):
    """A charge that started above the threshold pauses after a dip below it."""

    skipped = False

    def plan_pause(self) -> None:
        super().plan_pause()
        self.skipped = not self.pause_due

    def supervise(self) -> None:
        if self.skipped and not self.is_past_the_pause():
            self.plan_pause()
        super().supervise()


@defect("OC-08")
class ADuePauseOutlastsALift(Receiver):
    """Lifted before its pause, the device pauses in its next charge wherever that starts."""

    lifted_early = False

    def lose_field(self) -> None:
        self.lifted_early = self.state is State.CHARGING and self.pause_due
        super().lose_field()

    def plan_pause(self) -> None:
        super().plan_pause()
        self.pause_due = self.pause_due or self.lifted_early


@defect("OC-09")
class MissesFullThatComesInThePause(Receiver):
    """A cell that passes `full_threshold` while the processor sleeps is charged on."""

    missed = False

    def start(self) -> None:
        self.missed = False
        super().start()

    def sense_cell(self, volts: float) -> None:
        super().sense_cell(volts)
        self.missed = self.missed or (self.state is State.PAUSED and super().is_full())

    def is_full(self) -> bool:
        return super().is_full() and not self.missed


@defect("OC-16")
class SleepsOnAfterALift(Receiver):
    """A device that is lifted during the pause stays asleep."""

    left_asleep = False

    def lose_field(self) -> None:
        self.left_asleep = self.state is State.PAUSED
        super().lose_field()

    def is_asleep(self) -> bool:
        return super().is_asleep() or (self.left_asleep and self.state is State.ON_THE_CELL)


@defect("OC-16")
class NextPauseLastsWhatWasLeft(Receiver):
    """After a lift in the pause, the next pause lasts only for the rest of the time."""

    began = spent = 0.0

    def lose_field(self) -> None:
        if self.state is State.PAUSED:
            self.spent = self.timeline.now - self.began
        super().lose_field()

    def pause(self) -> None:
        super().pause()
        self.after(self.settings.pause_time - self.spent, self.end_pause)
        self.began, self.spent = self.timeline.now, 0.0


@defect("OC-16")
class CountsAnInterruptedPauseAsDone(Receiver):
    """After a lift in the pause, the next charge has no pause."""

    interrupted = False

    def lose_field(self) -> None:
        self.interrupted = self.state is State.PAUSED
        super().lose_field()

    def plan_pause(self) -> None:
        super().plan_pause()
        self.pause_due = self.pause_due and not self.interrupted


@defect("OC-05")
class EveryEleventhPauseIsLong(Receiver):
    """One pause in eleven lasts 5 s too long."""

    pauses = 0

    def pause(self) -> None:
        super().pause()
        self.pauses += 1
        if self.pauses % 11 == 0:
            self.after(self.settings.pause_time + 5.0, self.end_pause)


@defect("OC-05")
class PauseIsShortAfterAColdRefusal(Receiver):
    """The charge that follows a refusal for cold pauses for half of the time."""

    refused = follows_a_refusal = False

    def start(self) -> None:
        self.follows_a_refusal, self.refused = self.refused, self.is_cold()
        super().start()

    def pause(self) -> None:
        super().pause()
        if self.follows_a_refusal:
            self.after(self.settings.pause_time / 2, self.end_pause)


@defect("OC-06")
class GaugeReadsLowWhenCool(Receiver):
    """Below 11 °C, the gauge reads 20 mV too low."""

    def read_ocv(self) -> None:
        self.gauge.take(self.cell - 0.02 * (self.temperature.value < 11))
