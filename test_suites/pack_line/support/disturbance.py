"""The disturbance of PK-09: one high weak reading, and a low strong reading after it."""

import math

from hil import Inconclusive, Recording
from test_suites.pack_line.support.pack import Pack
from test_suites.pack_line.support.phases import time_phases, wait_for_strong_phase, wait_till

#: The search for the moment of the reading halves the phase so many times.
_HALVINGS = 2


class Disturbance:
    """Moves the relays midway between the charger's readings, where jitter matters least.

    Constructing it times the phases and finds when the charger reads, which stops the charge.
    """

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        pack.start_charging()
        with pack.watch("finding when the charger reads the line") as capture:
            self._phases = time_phases(pack, capture)
            early, late = 0.0, 1.0
            for _ in range(_HALVINGS):
                middle = (early + late) / 2
                early, late = (
                    (middle, late) if self._reads_after(capture, middle) else (early, middle)
                )
        #: The share of a phase at which the charger reads, and the least time from a move to that.
        self._share = (early + late) / 2
        self._room = (1 - (late - early)) / 2 * min(self._phases.weak, self._phases.strong)

    def apply(self, capture: Recording) -> None:
        """Open the line over one weak reading, and short it over the next strong reading.

        A grounded line hides the phases, so they are counted on from the last one in the capture.

        Raises:
            Inconclusive: A relay may have moved on the wrong side of a reading.
        """
        pack, phases = self._pack, self._phases
        seen = capture["control_line"].last_rise_through(pack.line_high).value
        strong_reading = seen + self._share * phases.strong
        to_weak = (1 - self._share) * phases.strong + self._share * phases.weak
        cycles = math.ceil((capture.now - strong_reading) / phases.period)
        weak_reading = strong_reading + cycles * phases.period + to_weak
        moves = (
            (weak_reading - to_weak / 2, pack.open_line),
            (weak_reading + (phases.period - to_weak) / 2, pack.short_line),
            (weak_reading + phases.period, pack.restore_line),
        )
        late = 0.0
        for moment, move in moves:
            wait_till(capture, moment)
            late = max(late, pack.timed(capture, move).high - moment)
        # Independent errors of successive cycles add as a root sum of squares.
        drift = phases.jitter * math.sqrt(cycles + 1)
        if late + drift > self._room:
            raise Inconclusive(
                f"a relay may have missed its phase: it moved up to {late * 1e3:.0f} ms late, and "
                f"the phases may have drifted by {drift * 1e3:.0f} ms. Relieve the PC, or use "
                f"faster relays and lower conditions.relay_time in {pack.spec.path}."
            )
        pack.bench.event("disturbance", "placed", at=pack.clock.now() + pack.averaging)

    def _reads_after(self, capture: Recording, share: float) -> bool:
        """Short the line from this share of each strong phase on. Return True if it stops."""
        pack, phases = self._pack, self._phases
        pack.start_charging()
        strong = wait_for_strong_phase(pack, capture).value
        for _ in range(math.ceil(pack.spec.stop_time.high / phases.period) + 1):
            strong = (
                capture["control_line"]
                .after(strong - phases.weak)
                .last_rise_through(pack.line_high)
                .value
            )
            strong += phases.period
            wait_till(capture, strong + share * phases.strong)
            pack.short_line()
            wait_till(capture, strong + phases.strong + phases.weak / 2)
            pack.restore_line()
            if not pack.is_charging():
                return True
        return False
