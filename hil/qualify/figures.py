"""What became of the derived defects, and how many defects are caught after each bench hour."""

import math
from collections.abc import Mapping, Sequence
from enum import StrEnum

from hil.qualify.trial import Outcome
from hil.spec import Verdict


class Fate(StrEnum):
    """What became of a derived defect. The first three are judged, and the rest are set aside."""

    CAUGHT = "caught"
    INCONCLUSIVE = "inconclusive_only"
    ESCAPED = "escaped"
    NO_DIFFERENCE = "no_difference"
    EXCUSED = "excused"
    INVALID = "invalid"


JUDGED = (Fate.CAUGHT, Fate.INCONCLUSIVE, Fate.ESCAPED)


def fate_of(outcome: Outcome, healthy: Outcome, excuse: str) -> Fate:
    """Return what became of a derived defect, given the healthy outcome and any written reason."""
    if outcome.crash:
        return Fate.INVALID
    if outcome.sound:
        return Fate.CAUGHT
    if outcome.difference == "":
        return Fate.NO_DIFFERENCE
    if excuse:
        return Fate.EXCUSED
    doubts = (Verdict.INCONCLUSIVE, Verdict.ERROR)
    changed = (each for key, each in outcome.verdicts.items() if each != healthy.verdicts.get(key))
    return Fate.INCONCLUSIVE if any(each in doubts for each in changed) else Fate.ESCAPED


def too_few_caught(counts: Mapping[Fate, int], *, complete: bool) -> bool:
    """Return whether the counts show that under 90 % of the derived defects are caught.

    A sample shows it only if a suite that catches 90 % would do so badly in under 1 % of samples.
    """
    caught, judged = counts[Fate.CAUGHT], sum(counts[fate] for fate in JUDGED)
    if complete:
        return 10 * caught < 9 * judged
    # The binomial distribution, in whole numbers so that a large sample cannot overflow.
    ways = sum(math.comb(judged, k) * 9**k for k in range(caught + 1))
    return bool(100 * ways < 10**judged)


def curve_hours(healthy: Outcome, outcomes: Sequence[Outcome]) -> list[float]:
    """Return the bench hours at which to count catches. They double, up to the suite's length."""
    seconds = [*healthy.ends.values(), *(each.caught_after or 0.0 for each in outcomes)]
    whole = math.ceil(max(seconds, default=0.0) / 36) / 100
    return [*(hours for n in range(-3, 12) if (hours := 2.0**n) < whole), whole]


def caught_within(outcomes: Sequence[Outcome], hours: float) -> int:
    """Return how many of these defects the suite has caught after so many bench hours."""
    times = (each.caught_after for each in outcomes)
    return sum(after is not None and after <= hours * 3600 + 1e-6 for after in times)
