"""The temperature errors, and the wait that follows. Cold is last, so the chamber falls once."""

from fixtures.cell import highest
from hil import abuse, requirement
from test_suites.wireless.support.pad import DRIVE_ON

A_FEW_PROBES = 8  # WL-15 watches the whole wait.


def check_it_stops_and_says(error, threshold, furthest, receiver, spec, check):
    stop = receiver.heat.find_stop(threshold, furthest)
    check(threshold, stop)
    check.same("status", receiver.status_on_crossing_again(stop, furthest), [error], "in a charge")

    probes, currents = receiver.pad.probes_and_currents(
        receiver.cell, spec.removal_probe_period, A_FEW_PROBES
    )
    check.at_most(f"current_when_{error}", highest(currents), spec.condition("no_charge"))
    check.each(spec.removal_probe_period, probes.periods)

    receiver.take_off()
    status = receiver.land(f"landing while {error}").flags("status")
    check.same("status", status, [error], "at a landing")


@requirement("WL-14")
@abuse
def test_a_hot_receiver_stops_charging_and_says_so(charging, smu, spec, check):
    hottest = spec.condition("hottest")
    check_it_stops_and_says("hot", spec.hot_threshold, hottest, charging, spec, check)


@requirement("WL-15")
@abuse
def test_the_pad_waits_even_if_the_receiver_cools(warm, daq, smu, chamber, spec, check):
    with daq.capture("drive", "output", rate=1000, title="the temperature wait") as trace:
        warm.heat.overheat()
        warm.pad.wait_for_power_to_end(trace)
        chamber.head_for(warm.heat.cooled)
        currents = warm.pad.currents_until_power(trace, warm.cell, 2 * spec.temperature_wait.high)

    power_ended = trace["drive"].first_fall_through(DRIVE_ON)
    power_back = trace["drive"].last_rise_through(DRIVE_ON)
    check(spec.temperature_wait, power_back - power_ended)

    waiting = trace["drive"].between(power_ended, power_back)
    check.each(spec.removal_probe_period, waiting.periods(DRIVE_ON))
    check.at_most("power_while_waiting", waiting.longest_above(DRIVE_ON), warm.pad.continuous)
    check.at_most("current_while_waiting", highest(currents), spec.condition("no_charge"))
    check.at_most("output_while_waiting", trace["output"].max(), spec.condition("output_off"))


@requirement("WL-16")
@abuse
def test_a_receiver_still_hot_waits_again_and_then_resumes(warm, daq, smu, spec, check):
    patience = 2 * spec.temperature_wait.high
    warm.heat.overheat()
    with daq.capture("drive", rate=500, title="two waits") as trace:
        warm.pad.wait_for_power_to_end(trace)
        retry = warm.pad.wait_for_power(trace, within=patience)
        warm.pad.wait_for_power_to_end(trace)
        warm.heat.cool()
        warm.pad.wait_for_power(trace, within=patience)
        trace.wait(1.0, "the charge")

    power_ended = trace["drive"].after(retry).first_fall_through(DRIVE_ON)
    power_back = trace["drive"].last_rise_through(DRIVE_ON)
    check(spec.temperature_wait, power_back - power_ended, "second wait")
    check.at_least("current_after_the_wait", smu.charge_current(), spec.charge_current.low / 2)


@requirement("WL-17")
@abuse
def test_a_lift_ends_the_wait(warm, daq, chamber, spec, check):
    warm.heat.overheat()
    with daq.capture("drive", "rectified", "output", title="lifted during the wait") as trace:
        warm.pad.wait_for_probes(trace, 3, spec.removal_probe_period)
        warm.lift()
        warm.wait_for_output(trace)
    check(spec.start_period, warm.start_period_in(trace))

    # Watch until the wait would have run out, in case its timer still runs.
    chamber.head_for(chamber.ambient)
    probes = warm.pad.probes_for(spec.temperature_wait.high, spec.landing_probe_period)
    check.each(spec.landing_probe_period, probes.periods)
    check.each(spec.probe_width, probes.widths)

    warm.heat.cool()
    warm.start_charging()
    current = warm.cell.current_at(spec.condition("cell_voltage"))
    check.at_least("current_after_landing", current, spec.charge_current.low / 2)


@requirement("WL-18")
@abuse
def test_a_cold_receiver_stops_charging_and_says_so(charging, smu, spec, check):
    coldest = spec.condition("coldest")
    check_it_stops_and_says("cold", spec.cold_threshold, coldest, charging, spec, check)
