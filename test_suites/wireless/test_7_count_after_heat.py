"""The cycle count after a temperature error. It stands apart, to share the chamber's heat."""

from hil import abuse, requirement
from test_suites.wireless.support.count import (
    added_by_a_break,
    count_after_two_waits,
    find_recount_drop,
)


@requirement("WL-20")
@abuse
def test_resuming_after_waits_adds_nothing(receiver, check):
    before = receiver.land_and_count()

    check.equal("added_by_resuming", count_after_two_waits(receiver) - before, 0)


@requirement("WL-21")
@abuse
def test_a_break_counts_only_after_a_drop_of_the_cell(receiver, spec, check):
    receiver.land_and_count()
    drop, added = find_recount_drop(receiver)

    check(spec.recount_drop, drop)
    check.equal("least_added", min(added), 0)
    check.equal("most_added", max(added), 1)


@requirement("WL-22")
@abuse
def test_the_landing_after_a_break_adds_one(receiver, spec, check):
    receiver.land_and_count()
    for case, drop in (("small drop", 0.0), ("large drop", 2 * spec.recount_drop.high)):
        added_by_a_break(receiver, drop)
        before = receiver.count
        # Back at the stored voltage, a flag that was left set would hold the count.
        receiver.cell.set(spec.condition("cell_voltage"))
        check.equal("added", receiver.land_and_count() - before, 1, f"after a {case}")
