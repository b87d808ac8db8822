"""The charge, and the pause in it."""

from hil import Limit, requirement, steps
from test_suites.ocv_pause.support.pause import (
    gauge_error,
    lift_in_the_pause,
    pause,
    pause_and_resume,
    pause_time_in,
)
from test_suites.ocv_pause.support.processor import (
    awake_current_when_lifted,
    read_flow,
    wait_until_awake,
    with_processor_share,
)

CELL_STEP = 0.05  # V


@requirement("OC-01")
def test_a_placed_device_charges_at_the_charge_current(cradle, spec, check):
    currents = []
    for first, last in (
        (spec.condition("lowest_cell"), cradle.below_pause),
        (cradle.above_pause, cradle.below_full),
    ):
        cradle.start_charging(first, settle=False)
        currents += [cradle.cell.current_at(volts) for volts in steps(first, last, CELL_STEP)]

    check.each(spec.charge_current, with_processor_share(cradle, currents))


@requirement("OC-02")
def test_charging_stops_as_the_cell_rises_through_the_threshold(cradle, spec, check):
    threshold = cradle.find_stop(spec.pause_threshold, cradle.half_full, cradle.below_full)
    check(spec.pause_threshold, threshold)

    cradle.start_charging(cradle.below_pause)
    charges = pause(cradle, fine=True).charges()
    check.each(Limit("charge_in_the_pause", "A", high=spec.condition("no_charge")), charges)


@requirement("OC-03")
def test_the_cradles_power_never_drops_in_the_pause(charging, daq, check):
    with daq.capture("coil_current", rate=2000, title="the pause") as capture:
        pause(charging)

    lowest = capture["coil_current"].min()
    check.at_least("lowest_coil_current", lowest, charging.powered, "conditions.coil_powered")


@requirement("OC-04")
def test_the_device_sleeps_through_the_pause(charging, spec, check):
    seen = pause(charging, fine=True)

    check.each(spec.sleep_current, seen.drains_in_sleep(spec.sleep_current.high))


@requirement("OC-05")
def test_charging_resumes_and_the_processor_wakes(charging, smu, spec, check):
    with charging.capture("pause, resumption and waking", "cell_voltage") as capture:
        awake = read_flow(charging, capture)
        drains = pause_and_resume(charging).drains
        check(spec.pause_time, pause_time_in(charging, capture))
        for _, drain in drains[-1:]:
            check.at_most("drain_before_resuming", drain, spec.awake_current.low / 2)
        wait_until_awake(charging, capture, awake)

    resumed = smu.charge_current()
    check(spec.awake_current, awake_current_when_lifted(charging))
    check.each(spec.charge_current, with_processor_share(charging, [resumed]), "after the pause")


@requirement("OC-06")
def test_the_gauge_reads_the_resting_voltage(cradle, dut, spec, check):
    # Two cells that rest far apart, so that an old reading cannot pass for a new one.
    for sag in (spec.condition("cell_sag"), 2 * spec.condition("cell_sag")):
        cradle.start_charging(cradle.half_full)
        seen = pause_and_resume(cradle, sag)
        cradle.waking.wait("the processor to wake")
        check(spec.reported_ocv_error, gauge_error(dut, seen), f"a sag of {sag * 1000:.0f} mV")


@requirement("OC-16")
def test_lifted_in_the_pause_it_wakes_and_its_next_pause_is_whole(charging, spec, check):
    lift_in_the_pause(charging)
    check(spec.awake_current, awake_current_when_lifted(charging))

    charging.start_charging(charging.half_full)
    with charging.capture("the next pause", "cell_voltage") as capture:
        capture.wait(spec.condition("settling_time"))
        pause_and_resume(charging)
        check(spec.pause_time, pause_time_in(charging, capture), "after a lift in the pause")
