"""Defects that show only if an event comes at a certain moment."""

from hil.sim.defects import defect

from ..charger import Charger, Phase, State


@defect("PK-01")
class MissesARemovalInTheFirstStrongPhase(Charger):
    """A removal in the first strong phase is lost, and the charge begins."""

    def remove(self) -> None:
        first = self.state is State.INSERTED and self.phase is Phase.STRONG
        if not (first and self._running.state):
            super().remove()


@defect("PK-08")
class MissesAnOpenLineBeforeTheVerdict(Charger):
    """In the last 4 s before its verdict, it ignores an open line."""

    deaf_from = 0.0

    def await_verdict(self) -> None:
        self.deaf_from = self.timeline.now + self.settings.verdict_time - 4
        super().await_verdict()

    def see_open_line(self) -> None:
        if not (self.verdict_timer.running and self.timeline.now > self.deaf_from):
            super().see_open_line()


@defect("PK-03")
class ChargesAfterACutInAStop(Charger):
    """After a cut of the supply in a stop, it starts with its output on if the pack stayed in."""

    stale = False

    def sense(self, powered: bool, contact: bool) -> None:
        self.stale = contact and (self.stale or (not powered and self.state is State.STOPPED))
        super().sense(powered, contact)

    def insert(self) -> None:
        self.output_on, self.stale = self.stale, False
        super().insert()
