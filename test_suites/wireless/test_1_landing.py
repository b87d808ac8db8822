"""Landing and removal."""

from itertools import pairwise

from hil import requirement, steps
from test_suites.wireless.support.pad import DRIVE_ON, probes_in
from test_suites.wireless.support.thresholds import (
    find_landing_threshold,
    lift_slowly,
    rectified_in_each_probe,
)

A_FEW_PACKETS = 0.1  # s
GAP_STEP = 0.001  # m


@requirement("WL-01")
def test_an_empty_pad_only_probes(empty_pad, daq, spec, check):
    with daq.capture("drive", rate=10_000, title="an empty pad") as trace:
        empty_pad.pad.wait_for_probes(trace, spec.condition("probes"), spec.landing_probe_period)

    probes = probes_in(trace)
    check.each(spec.probe_width, probes.widths)
    check.each(spec.landing_probe_period, probes.periods)


@requirement("WL-02")
def test_the_receiver_answers_only_above_the_landing_threshold(receiver, spec, check):
    threshold, left_on = find_landing_threshold(receiver)

    check(spec.landing_threshold, threshold)
    check.equal("unanswered_probes_that_stayed_on", left_on, 0)


@requirement("WL-03")
def test_the_first_probe_is_answered_and_becomes_continuous_power(receiver, daq, spec, check):
    with daq.capture("coil_current", "drive", "rectified", rate=None, title="landing") as trace:
        receiver.place()
        receiver.pad.wait_for_power(trace)
        trace.wait(5 * A_FEW_PACKETS)

    # A probe that fell while the receiver was still on its way does not count.
    landed = spec.landing_threshold.high
    wasted = [probe for probe in rectified_in_each_probe(trace) if probe.min().value > landed]
    check.equal("probes_ended_after_placing", len(wasted), 0)

    answer = receiver.decode(trace).certain().last_burst()
    power_on = trace["drive"].last_rise_through(DRIVE_ON)
    check.same("answer", [packet.kind for packet in answer.packets[:1]], ["empty"])
    check.at_most("answer_delay", answer.start - power_on, spec.probe_width.low)


@requirement("WL-04")
def test_landing_turns_the_output_off_and_starts_charging(receiver, daq, smu, spec, check):
    with daq.capture("output", "drive", title="landing") as trace:
        receiver.wait_for_output(trace)
        receiver.place()
        receiver.pad.wait_for_power(trace)
        trace.wait(3 * spec.start_period.high, "the output, which must stay off")

    landed = trace["drive"].last_rise_through(DRIVE_ON)
    on_the_pad = trace["output"].after(landed + spec.probe_width.high)
    check.at_most("output_on_the_pad", on_the_pad.max(), spec.condition("output_off"))
    check.at_least("current_after_landing", smu.charge_current(), spec.charge_current.low / 2)


@requirement("WL-05")
def test_the_pad_raises_its_drive_over_a_wider_gap(charging, daq, clock, spec, check):
    condition, drives, rectified = spec.condition, [], []
    working = steps(condition("nominal_gap"), condition("working_gap"), GAP_STEP)
    for gap in (*working, condition("straining_gap")):
        charging.stage.move(gap)
        clock.sleep(condition("control_time"), "power control to settle")
        drives.append(daq.read("drive"))
        rectified.append(daq.read("rectified"))

    check.each(spec.drive_voltage, drives)
    # At the last gap the pad may be at its highest drive, and need do no more.
    check.each(spec.rectified_target, rectified[:-1])
    rises = [wider - closer for closer, wider in pairwise(drives[:-1])]
    check.at_least("rise_of_the_drive", min(rises, key=lambda r: r.low), condition("drive_rise"))


@requirement("WL-06")
def test_modulation_goes_on_down_to_the_removal_threshold(charging, daq, spec, check):
    with daq.capture("coil_current", "rectified", rate=None, title="a slow lift") as trace:
        lift_slowly(charging)
        trace.wait(A_FEW_PACKETS)

    telemetry = charging.decode(trace)
    check(spec.removal_threshold, trace["rectified"].at(telemetry.last_burst().end))
    check.equal("stretches_of_modulation", len(telemetry.bursts), 1)


@requirement("WL-07")
def test_power_ends_soon_after_the_last_modulation(charging, daq, spec, check):
    with daq.capture("coil_current", "drive", rate=None, title="a lift") as trace:
        trace.wait(A_FEW_PACKETS)
        charging.lift()
        charging.pad.wait_for_power_to_end(trace)

    last_modulation = charging.decode(trace).last_burst().end
    check(spec.power_stop_delay, trace["drive"].first_fall_through(DRIVE_ON) - last_modulation)
    probes = charging.pad.next_probes(spec.landing_probe_period)
    check.each(spec.landing_probe_period, probes.periods)
