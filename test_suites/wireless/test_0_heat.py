"""The hot error, the wait that follows, and the cycle count after it.

The first tests need no heat, and run while the chamber sets off. Each of the others begins at about
the temperature at which the one before it ends. The chamber comes back while the next modules run.
"""

import pytest

from hil import abuse, requirement
from test_suites.wireless.support.checks import (
    check_it_says_so_at_a_landing,
    check_it_stops_in_each_phase,
    check_the_charge_voltage_near,
)
from test_suites.wireless.support.count import find_recount_drop
from test_suites.wireless.support.power_cuts import PowerCuts
from test_suites.wireless.support.reports import (
    temperature_error_at_a_landing,
    temperature_error_in_a_charge,
)
from test_suites.wireless.support.travel import begin_a_wait

#: The kelvins by which the chamber moves during a charge. A report that stays put is then wrong.
MOVE = 5.0

on_the_way = pytest.mark.usefixtures("toward_the_heat")


@requirement("WL-24")
@on_the_way
def test_count_and_flag_survive_the_loss_of_all_power(receiver, memory, smu, supply, spec, check):
    before = receiver.land_and_count()
    receiver.take_off()
    memory.store("flag_voltage", spec.condition("cell_voltage"))
    memory.store("flag", 1)
    supply.off()
    smu.off()
    receiver.reaction("drain_time").wait("every capacitor to drain")
    receiver.power_up()

    # The count is kept, and it does not rise because the flag is kept too.
    check.equal("added", receiver.land_and_count() - before, 0)


@requirement("WL-24")
@on_the_way
def test_a_power_cut_in_a_write_leaves_the_old_value_or_the_new(receiver, memory, dut, check):
    power = PowerCuts(receiver, memory, dut)
    cuts = power.across_a_start()

    check.equal("cuts_that_left_neither_old_nor_new", sum(not cut.sound for cut in cuts), 0)
    check.that("the_sweep_began_before_the_write", any(cut.untouched for cut in cuts))
    # The service port is not the only witness.
    worst = next((cut for cut in cuts if "cycle_count" in cut.torn), cuts[-1])
    check.equal("added_after_a_cut", power.added_after(worst), 1)


@requirement("WL-14")
@abuse
def test_a_hot_receiver_stops_charging_and_says_so(receiver, smu, check):
    check_it_stops_in_each_phase(receiver, receiver.heat.hot, check)
    check_it_says_so_at_a_landing(receiver, receiver.heat.hot, check)


@requirement("WL-37")
@abuse
def test_the_reported_temperature_holds_when_hot(as_found, spec, check):
    hot = as_found.heat.hot.beyond
    error = temperature_error_at_a_landing(as_found, hot)

    check(spec.reported_temperature_error, error, f"{hot:g} °C")


@requirement("WL-24")
@abuse
def test_a_power_cut_in_an_error_leaves_the_old_value_or_the_new(as_found, memory, dut, check):
    as_found.heat.go_beyond(as_found.heat.hot)
    cuts = PowerCuts(as_found, memory, dut).across_an_error()

    check.equal("cuts_that_left_neither_old_nor_new", sum(not cut.sound for cut in cuts), 0, "hot")
    check.that("the_sweep_began_before_the_error", any(cut.untouched for cut in cuts))


@requirement("WL-17")
@abuse
def test_a_lift_ends_the_wait(waiting, daq, clock, spec, check):
    with daq.capture("drive", "rectified", "output", title="lifted during the wait") as capture:
        waiting.pad.wait_for_probes(capture, 3, spec.removal_probe_period)
        waiting.lift()
        waiting.output.wait_until_on(capture)
    check(spec.start_period, waiting.output.start_period_in(capture))

    waiting.take_off()
    probes = waiting.pad.next_probes(spec.landing_probe_period)
    check.each(spec.landing_probe_period, probes.periods)
    check.each(spec.probe_width, probes.widths)
    # A landing probe is one that turns into power when it is answered.
    begin_a_wait(waiting, waiting.heat.hot)

    # The monitors judge the empty pad, past the moment at which this wait would have ended.
    waiting.take_off()
    waiting.heat.chamber.set_temperature(waiting.heat.hot.near_bound)
    clock.sleep(spec.temperature_wait.high, "a wait, which must not go on after the lift")


@requirement("WL-21")
@abuse
def test_a_break_counts_only_after_a_drop_of_the_cell(as_found, smu, spec, check):
    drop, added = find_recount_drop(as_found)

    check(spec.recount_drop, drop)
    check.equal("least_added", min(added), 0)
    check.equal("most_added", max(added), 1)


@requirement("WL-15", "WL-16")
@abuse
def test_the_pad_waits_until_the_receiver_has_cooled(waiting, daq, smu, clock, spec, check):
    # The monitors judge the probes, the current and the output all through both waits.
    heat, pad, wait = waiting.heat, waiting.pad, spec.temperature_wait
    clock.sleep(1.2 * (wait.high - wait.low), "a part of a wait, which must not shorten the next")
    waiting.take_off()

    with daq.capture("drive", rate=277, title="two waits in a row") as capture:
        waiting.place()
        back, spans = pad.wait_for_power(capture, since=0.0), {}
        for case in ("still hot", "cooled early"):
            ended = pad.wait_for_power_to_end(capture, heat.reaction, since=back)
            if case == "cooled early":
                heat.chamber.set_temperature(heat.clear_of(heat.hot))
            back = pad.wait_out_the_wait(capture, ended)
            spans[case] = ended - pad.continuous / 2, back + pad.continuous / 2

    for case, span in spans.items():
        drive = capture["drive"].between(*span)
        check(wait, drive.last_rise_through(pad.on) - drive.first_fall_through(pad.on), case)

    heat.expect_resume(heat.hot)
    waiting.expect_charge()
    current = waiting.settled_current(spec.charge_current)
    check.at_least("current_after_the_wait", current, spec.charge_current.low / 2)


@requirement("WL-33")
@abuse
def test_the_charge_voltage_keeps_its_range_when_warm(receiver, chamber, smu, check):
    check_the_charge_voltage_near(receiver, receiver.heat.hot, check)


@requirement("WL-37")
@abuse
def test_the_reported_temperature_follows_the_chamber(receiver, chamber, spec, check):
    first = round(chamber.temperature().value)
    error = temperature_error_at_a_landing(receiver, first)
    check(spec.reported_temperature_error, error, "at a landing")

    chamber.soak(
        first + (MOVE if first < chamber.ambient else -MOVE), hold=receiver.heat.reaction.seconds
    )
    check(spec.reported_temperature_error, temperature_error_in_a_charge(receiver), "in a charge")
