"""Events that come early or late: in the first cycle after insertion, and all through a stop."""

from itertools import product

from hil import abuse, requirement
from test_suites.pack_line.support.moments import STOPS, each_moment_of_the_start, stop_for


def check_the_charge_is_off(pack, spec, check, case):
    """From stop_time on, no current flows for a whole cycle."""
    pack.clock.sleep(spec.stop_time.high + spec.condition("current_decay"), "the charge to stop")
    with pack.watch(case) as capture:
        capture.wait(pack.longest_cycle)
    pack.check_no_charge(check, capture["charge_current"], case)


@requirement("PK-01")
def test_a_pack_that_is_removed_during_its_start_gets_no_current(pack, spec, check):
    for case in each_moment_of_the_start(pack, spec.weak_phase.low / 2):
        pack.remove()
        removal = pack.reaction("removal_time")
        removal.wait("a charge that was about to begin")
        removal.expect(lambda: not pack.is_charging(), f"the charge to end, removed {case}")
        pack.reaction("current_decay").wait()
        with pack.watch(f"removed {case}") as capture:
            capture.wait(pack.longest_cycle)
        pack.check_no_charge(check, capture["charge_current"], f"removed {case}")
        removal.comes(lambda: pack.indicator.now() == "empty", "the indicator to show empty")


@requirement("PK-04")
@abuse
def test_a_cell_that_fills_during_the_start_stops_the_charge(pack, spec, check):
    for case in each_moment_of_the_start(pack, spec.weak_phase.high):
        pack.fill("upper", pack.half_full)
        check_the_charge_is_off(pack, spec, check, f"filled {case}")


@requirement("PK-10")
@abuse
def test_a_short_during_the_start_stops_the_charge(pack, spec, check):
    for case in each_moment_of_the_start(pack, spec.weak_phase.high):
        pack.short_line()
        check_the_charge_is_off(pack, spec, check, f"shorted {case}")


@requirement("PK-08")
@abuse
def test_a_line_that_opens_during_the_start_shows_bad_contact(pack, spec, check):
    for case in each_moment_of_the_start(pack, spec.weak_phase.high):
        pack.open_line()
        check_the_charge_is_off(pack, spec, check, f"opened {case}")
        check.same("indicator", [pack.indicator.now()], ["bad_contact"], f"opened {case}")


@requirement("PK-08")
@abuse
def test_a_line_that_opens_late_in_a_stop_shows_bad_contact(pack, spec, check):
    # After this moment, the verdict may come before the charger has seen the open line.
    latest = spec.verdict_time.low - spec.stop_time.high
    for stop, moment in product(STOPS, (latest / 2, latest)):
        stop_for(pack, stop, moment)
        pack.open_line()
        pack.end_short()
        case = f"opened {moment:g} s into a stop, {stop}"
        check_the_charge_is_off(pack, spec, check, case)
        check.same("indicator", [pack.indicator.now()], ["bad_contact"], case)
