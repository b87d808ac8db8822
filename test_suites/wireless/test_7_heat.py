"""The hot error, the wait that follows, and the cycle count after it."""

from fixtures.cell import highest
from hil import abuse, requirement
from test_suites.wireless.support.checks import check_it_stops_and_says_so
from test_suites.wireless.support.count import (
    added_by_a_break,
    added_by_resuming,
    find_recount_drop,
)


@requirement("WL-14")
@abuse
def test_a_hot_receiver_stops_charging_and_says_so(receiver, smu, check):
    check_it_stops_and_says_so(receiver, receiver.heat.hot, check)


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
    cell = spec.condition("cell_voltage")
    for case, drop in (("small drop", 0.0), ("large drop", 2 * spec.recount_drop.high)):
        added_by_a_break(receiver, receiver.heat.hot, cell, drop)
        before = receiver.count
        # Back at the stored voltage, a flag that was left set would hold the count.
        check.equal("added", receiver.land_and_count(cell=cell) - before, 1, f"after a {case}")


@requirement("WL-20")
@abuse
def test_resuming_after_waits_adds_nothing(receiver, daq, spec, check):
    heat, pad, before = receiver.heat, receiver.pad, receiver.land_and_count()
    receiver.expect_charge()
    heat.trip(heat.hot)
    with daq.capture("drive", rate=200, title="the first wait, still hot") as capture:
        retry = pad.wait_out_the_wait(capture, 0.0)
        pad.wait_for_power_to_end(capture, heat.reaction, since=retry)

    check.equal("added_by_resuming", added_by_resuming(receiver, heat.hot, before), 0)


@requirement("WL-16")
@abuse
def test_a_receiver_still_hot_waits_again_and_then_resumes(charging, daq, smu, spec, check):
    heat, pad = charging.heat, charging.pad
    waits, spans = round(spec.condition("waits")), []
    with daq.capture("drive", rate=200, title="waits in a row") as capture:
        heat.ramp_until_it_stops(heat.hot)
        back = None
        for number in range(1, waits + 1):
            ended = pad.wait_for_power_to_end(capture, heat.reaction, since=back)
            if number == waits:
                heat.chamber.set_temperature(heat.clear_of(heat.hot))
            back = pad.wait_out_the_wait(capture, ended)
            spans.append((ended if spans else 0.0, back))

    for number, (ended, back) in enumerate(spans, 1):
        drive = capture["drive"].between(
            max(0.0, ended - pad.continuous / 2), back + pad.continuous / 2
        )
        wait = drive.last_rise_through(pad.on) - drive.first_fall_through(pad.on)
        check(spec.temperature_wait, wait, f"wait {number}")

    heat.expect_resume(heat.hot)
    charging.expect_charge()
    current = charging.settled_current(spec.charge_current)
    check.at_least("current_after_the_wait", current, spec.charge_current.low / 2)


@requirement("WL-15")
@abuse
def test_the_pad_waits_even_if_the_receiver_cools(waiting, daq, smu, clock, spec, check):
    # A wait that a lift cut short must not shorten the next one.
    heat, pad, wait = waiting.heat, waiting.pad, spec.temperature_wait
    clock.sleep(2 * (wait.high - wait.low), "a part of the first wait")
    heat.go_beyond(heat.hot)
    waiting.take_off()

    with daq.capture("drive", "output", rate=1000, title="the temperature wait") as capture:
        waiting.place()
        landed = pad.wait_for_power(capture, since=0.0)
        off = waiting.output.wait_until_off(capture, landed)
        pad.wait_for_power_to_end(capture, heat.reaction, since=landed)
        heat.chamber.set_temperature(heat.clear_of(heat.hot))
        waiting.wait_for_no_charge()
        currents = pad.currents_until_power(capture, waiting.cell, 2 * wait.high)

    power_ended = capture["drive"].after(landed).first_fall_through(pad.on)
    power_back = capture["drive"].last_rise_through(pad.on)
    check(wait, power_back - power_ended)

    drive = capture["drive"].between(power_ended, power_back)
    check.each(spec.removal_probe_period, drive.periods(pad.on))
    longest = highest([probe.width for probe in drive.pulses(pad.on)])
    check.at_most("power_while_waiting", longest, pad.continuous)
    check.at_most("current_while_waiting", highest(currents), spec.condition("no_charge"))
    output = capture["output"].after(off).max()
    check.at_most("output_while_waiting", output, spec.condition("output_off"))


@requirement("WL-17")
@abuse
def test_a_lift_ends_the_wait(waiting, daq, chamber, spec, check):
    chamber.set_temperature(chamber.ambient)
    with daq.capture("drive", "rectified", "output", title="lifted during the wait") as capture:
        waiting.pad.wait_for_probes(capture, 3, spec.removal_probe_period)
        waiting.lift()
        waiting.output.wait_until_on(capture)
    check(spec.start_period, waiting.output.start_period_in(capture))

    # Watch until the wait would have run out, in case its timer still runs.
    waiting.take_off()
    probes = waiting.pad.probes_for(spec.temperature_wait.high, spec.landing_probe_period)
    check.each(spec.landing_probe_period, probes.periods)
    check.each(spec.probe_width, probes.widths)

    waiting.heat.recover(waiting.heat.hot)
    waiting.start_charging()
    current = waiting.settled_current(spec.charge_current)
    check.at_least("current_after_landing", current, spec.charge_current.low / 2)
