"""Landing, power control and removal."""

from hil import requirement
from test_suites.wireless.support.gap import (
    collapse_in,
    control_points,
    find_landing_threshold,
    glide_to,
    lift_slowly,
    probes_wasted_by_a_landing,
    rectified_as_it_ended,
)
from test_suites.wireless.support.listener import ROUNDS, end_of_modulation, pauses_in
from test_suites.wireless.support.watch import level_of

A_FEW_PROBES = 5


@requirement("WL-01")
def test_an_empty_pad_only_probes(empty_pad, daq, spec, check):
    with daq.capture("drive", rate=5000, title="an empty pad") as capture:
        empty_pad.pad.wait_for_probes(capture, A_FEW_PROBES, spec.landing_probe_period)

    probes = empty_pad.pad.probes_in(capture)
    check.each(spec.probe_width, probes.widths)
    check.each(spec.landing_probe_period, probes.periods)


@requirement("WL-02")
def test_the_receiver_answers_only_above_the_landing_threshold(receiver, spec, check):
    threshold, left_on = find_landing_threshold(receiver)

    check(spec.landing_threshold, threshold)
    check.equal("unanswered_probes_that_stayed_on", left_on, 0)


@requirement("WL-03")
def test_the_first_probe_is_answered_and_becomes_continuous_power(receiver, daq, spec, check):
    with daq.capture("coil_current", "drive", rate=None, title="landing") as capture:
        receiver.place()
        receiver.pad.wait_for_power(capture)
        capture.wait(ROUNDS * receiver.listen.packet_time)

    answer = receiver.listen.decode(capture).certain().last_burst()
    power_on = capture["drive"].last_rise_through(receiver.pad.on)
    check.same("answer", [packet.kind for packet in answer.packets[:1]], ["empty"])
    check.at_most("answer_delay", answer.start - power_on, spec.probe_width.low)

    landings = range(round(spec.condition("landings")))
    wasted = sum(probes_wasted_by_a_landing(receiver) for _ in landings)
    check.equal("probes_ended_after_placing", wasted, 0)


def check_the_output_turns_off_and_stays_off(receiver, check, case):
    spec = receiver.spec
    with receiver.daq.capture("output", "drive", title=f"landing, {case}") as capture:
        receiver.output.wait_until_on(capture)
        placing = capture.now
        receiver.place()
        landed = receiver.pad.wait_for_power(capture, since=placing)
        off = receiver.output.wait_until_off(capture, landed)
        capture.wait(2 * spec.start_period.high, "the output, which must stay off")

    on_the_pad = capture["output"].after(off).max()
    check.at_most("output_on_the_pad", on_the_pad, spec.condition("output_off"), case)


@requirement("WL-04")
def test_landing_turns_the_output_off_and_starts_charging(running, smu, spec, check):
    for cell in reversed(running.usual_cells(2)):
        case = f"cell at {cell:.2f} V"
        running.take_off()
        running.output.expect_on()
        running.cell.set(cell)
        check_the_output_turns_off_and_stays_off(running, check, case)
        running.expect_charge()
        current = running.settled_current(spec.charge_current)
        check.at_least("current_after_landing", current, running.normal_above, case)

    running.take_off()
    running.fill()
    check_the_output_turns_off_and_stays_off(running, check, "full cell")


@requirement("WL-05")
def test_the_pad_raises_its_drive_over_a_wider_gap(charging, daq, spec, check):
    points = control_points(charging, spec.condition("nominal_gap"), spec.condition("working_gap"))
    check.each(spec.rectified_target, [point.rectified for point in points], "up to working_gap")
    rise = points[-1].drive - points[0].drive
    check.at_least("rise_of_the_drive", rise, spec.condition("drive_change"))

    # Further out the pad may lose its target, but must keep its drive within the limit.
    glide_to(charging, spec.condition("widest_gap"))
    drives = [point.drive for point in points]
    if charging.pad.gives_power():
        drives.append(level_of(daq, "drive"))
    check.each(spec.drive_voltage, drives)


@requirement("WL-45")
def test_the_pad_lowers_its_drive_over_a_narrower_gap(charging, spec, check):
    points = control_points(charging, spec.condition("working_gap"), spec.condition("closest_gap"))

    check.each(spec.rectified_target, [point.rectified for point in points], "down to closest_gap")
    fall = points[0].drive - points[-1].drive
    check.at_least("fall_of_the_drive", fall, spec.condition("drive_change"))


@requirement("WL-06")
def test_modulation_goes_on_down_to_the_removal_threshold(charging, daq, spec, check):
    with daq.capture("coil_current", "rectified", rate=None, title="a slow lift") as capture:
        lift_slowly(charging)
        capture.wait(ROUNDS * charging.listen.packet_time)

    telemetry = charging.listen.decode(capture)
    within = spec.power_stop_delay.high + spec.condition("dropout_time")
    last_modulation = end_of_modulation(telemetry, collapse_in(capture, spec), within)
    check(spec.removal_threshold, rectified_as_it_ended(charging, capture, last_modulation))
    check.equal("pauses_of_the_modulation", pauses_in(telemetry), 0)


@requirement("WL-07")
def test_power_ends_soon_after_the_last_modulation(receiver, daq, spec, check):
    pad, delays = receiver.pad, []
    for cell in receiver.usual_cells(spec.condition("landings")):
        receiver.start_charging(cell)
        with daq.capture("coil_current", "drive", rate=None, title="a lift") as capture:
            capture.wait(ROUNDS / 2 * receiver.listen.packet_time)
            receiver.lift()
            pad.wait_for_power_to_end(capture, receiver.reaction("removal_time"))

        ended = capture["drive"].first_fall_through(pad.on)
        telemetry = receiver.listen.decode(capture)
        delays.append(ended - end_of_modulation(telemetry, ended, spec.power_stop_delay.high))

    check.each(spec.power_stop_delay, delays)
    check.each(spec.landing_probe_period, pad.next_probes(spec.landing_probe_period).periods)
