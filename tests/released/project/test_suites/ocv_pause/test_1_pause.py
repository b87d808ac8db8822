"""The charge, and the pause in it."""

from fixtures.cell import highest
from hil import Inconclusive, Limit, Reading, requirement, steps

SIGNALS = ("coil_current", "cell_voltage")
CELL_STEP = 0.05  # V


@requirement("OC-01")
def test_a_placed_device_charges_at_the_charge_current(cradle, spec, check):
    for case, first, last in (
        ("below the pause", spec.condition("lowest_cell"), cradle.below_pause),
        ("above the pause", cradle.above_pause, cradle.below_full),
    ):
        cradle.start_charging(first)
        currents = [cradle.cell.current_at(cell) for cell in steps(first, last, CELL_STEP)]
        check.each(spec.charge_current, currents, case)


@requirement("OC-02")
def test_charging_stops_as_the_cell_rises_through_the_threshold(cradle_charging, spec, check):
    threshold = cradle_charging.find_stop(spec.pause_threshold, cradle_charging.below_full)
    check(spec.pause_threshold, threshold)

    drains = cradle_charging.follow_pause().drains
    check.that("charging_stayed_stopped", bool(drains))
    if drains:
        most = highest([-drain for drain in drains])
        check.at_most("charge_in_the_pause", most, spec.condition("no_charge"))


@requirement("OC-03")
def test_the_cradles_power_never_drops_in_the_pause(cradle_charging, daq, check):
    with daq.capture("coil_current", rate=2000, title="the pause") as trace:
        cradle_charging.pause()

    check.at_least("lowest_coil_current", trace["coil_current"].min(), cradle_charging.powered)


@requirement("OC-04")
def test_the_device_sleeps_through_the_pause(cradle_charging, spec, check):
    check.each(spec.sleep_current, cradle_charging.pause().drains)


@requirement("OC-05")
def test_charging_resumes_and_then_the_processor_wakes(cradle_charging, daq, smu, spec, check):
    with daq.capture(*SIGNALS, rate=500, title="pause, resumption and waking") as trace:
        cradle_charging.pause_and_resume()

    coil, settling = trace["coil_current"], spec.condition("settling_time")
    paused = coil.first_fall_through(cradle_charging.loaded)
    resumed = coil.after(paused).first_rise_through(cradle_charging.loaded)
    check(spec.pause_time, resumed - paused)
    check(spec.charge_current, smu.charge_current(), "after the pause")

    waking = cradle_charging.waking_in(trace, resumed)
    step = Limit("step_at_waking", "A", spec.awake_current.low / 2, 2 * spec.awake_current.high)
    if check(step, waking.step) == "pass":  # With no step there is no moment to time.
        check.at_least("waking_after_resuming", waking.time() - resumed, settling)

    # Only without the cradle's power does the processor's current pass the cell's terminals.
    cradle_charging.lift()
    check(spec.awake_current, smu.current())


@requirement("OC-06")
def test_the_gauge_reads_the_resting_voltage(cradle, dut, spec, check):
    # Two cells that rest at different voltages, so that an old reading cannot pass for a new one.
    for sag in (spec.condition("cell_sag"), 1.5 * spec.condition("cell_sag")):
        cradle.start_charging(spec.condition("cell_voltage"))
        resting = cradle.pause_and_resume(sag).resting_voltage
        reported = Reading(dut.read("ocv"), 0, "V")
        check(spec.reported_ocv_error, reported - resting, f"a sag of {sag * 1000:.0f} mV")


@requirement("OC-07")
def test_a_charge_has_one_pause(cradle, daq, spec, check):
    for case, start in (("first", spec.condition("cell_voltage")), ("next", cradle.below_pause)):
        cradle.start_charging(start)
        with daq.capture(*SIGNALS, rate=200, title=f"the {case} charge") as trace:
            resting = cradle.pause_and_resume().resting_voltage
            cradle.dip_and_charge_on()

        check.equal("pauses", len(trace["coil_current"].falls(cradle.loaded)), 1, f"{case} charge")
        if resting.high >= spec.pause_threshold.low:
            raise Inconclusive(f"the cell sagged only to {resting}: raise conditions.cell_sag")


@requirement("OC-08")
def test_a_charge_that_starts_above_the_threshold_has_no_pause(cradle, daq, smu, spec, check):
    with daq.capture(*SIGNALS, rate=200, title="a charge from above the threshold") as trace:
        cradle.start_charging(cradle.above_pause)
        cradle.move_cell(cradle.below_full)
        cradle.dip_and_charge_on()

    check.equal("pauses", len(trace["coil_current"].falls(cradle.loaded)), 0)
    check.at_least("current_at_the_end", smu.charge_current(), spec.charge_current.low / 2)
