"""Packs that are full, shorted or open at insertion."""

from fixtures.reaction import GRACE
from hil import Inconclusive, Reading, Recording
from test_suites.pack_line.support.pack import Pack
from test_suites.pack_line.support.phases import first_weak_phase_began, time_phases

#: Each kind of pack that is stopped from its insertion, and the verdict that it must get.
VERDICTS = {
    "one cell full": "complete",
    "both cells full": "complete",
    "one cell full and one low": "abnormal",
    "shorted and healthy": "complete",
    "shorted and low": "abnormal",
}


def prepare(pack: Pack, kind: str) -> None:
    """Take the pack out, and make it one of the kinds in `VERDICTS`."""
    pack.take_out()
    pack.restore_line()
    if kind.startswith("shorted"):
        healthy = (pack.at_stop + pack.healthy_partner) / 2
        pack.set_cells(healthy if kind == "shorted and healthy" else pack.half_full)
        pack.short_line()
        return
    others = {
        "one cell full": pack.healthy_partner,
        "both cells full": pack.at_stop,
        "one cell full and one low": pack.spec.condition("flat_cell"),
    }
    pack.fill("lower", others[kind])
    pack.clock.sleep(pack.spec.stop_time.high, "the pack to ground its line")


def insert_watched(pack: Pack, capture: Recording) -> Reading:
    """Capture the empty charger for a cycle, then insert the pack. Return when it went in."""
    capture.wait(pack.longest_cycle)
    return pack.timed(capture, pack.insert)


class FirstWeakPhase:
    """The end of the first weak phase, timed on a healthy line because an open line hides it."""

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        with pack.watch("inserted with a healthy line") as capture:
            inserted = insert_watched(pack, capture)
            pack.wait_for_charge(capture)
            self._phases = time_phases(pack, capture)
        strong = capture["control_line"].after(inserted).first_rise_through(pack.line_high)
        self._after_insertion = (strong - inserted).value
        pack.take_out()

    def overrun(self, capture: Recording, inserted: Reading, shown: Reading) -> Reading:
        """Return how long after the end of that phase the indicator changed, in another capture.

        Raises:
            Inconclusive: It changed so soon after the phase that a slow indicator may be the cause.
        """
        began = first_weak_phase_began(capture["control_line"], inserted, self._phases)
        ended = inserted + self._after_insertion if began is None else began + self._phases.weak
        overrun, delay = shown - ended - self._phases.jitter, self._pack.reaction("indicator_delay")
        if delay.seconds < overrun.high and overrun.low <= GRACE * delay.seconds:
            raise Inconclusive(f"bad contact showed {overrun} after its phase. {delay.advice}")
        return overrun
