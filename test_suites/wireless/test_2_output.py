"""The start period, the output, and what the receiver takes from its cell."""

from hil import abuse, requirement, steps
from test_suites.wireless.support.currents import backflow_at
from test_suites.wireless.support.thresholds import (
    find_cutoff_current,
    find_cutoff_voltage,
    output_goes_off_at,
    restore_the_output,
)
from test_suites.wireless.support.watch import level_of

CELLS = (4.2, 3.6, 3.0)  # V: full, half full, and nearly empty
CELL_STEP = 0.2  # V
CLEAR = 0.03  # V from the cut-off's range


@requirement("WL-08")
def test_the_output_turns_on_after_a_lift_while_charging(receiver, daq, spec, check):
    for number, cell in enumerate(receiver.usual_cells(spec.condition("landings")), 1):
        receiver.start_charging(cell)
        with daq.capture("rectified", "output", title="lifted while charging") as capture:
            receiver.output.wait_until_off(capture)
            receiver.lift()
            receiver.output.wait_until_on(capture)

        start_period = receiver.output.start_period_in(capture)
        check(spec.start_period, start_period, f"lift {number} while charging")


@requirement("WL-08")
def test_the_output_turns_on_after_a_lift_early_in_a_charge(running, daq, spec, check):
    moments = ["as the power begins"] + ["as the charge begins"] * (not running.bench.real_cell)
    for moment in moments:
        running.take_off()
        with daq.capture("drive", "rectified", "output", title=f"lifted {moment}") as capture:
            running.place()
            running.output.wait_until_off(capture, running.pad.wait_for_power(capture, since=0.0))
            if moment == "as the charge begins":
                running.expect_charge()
            running.lift()
            running.output.wait_until_on(capture)

        check(spec.start_period, running.output.start_period_in(capture), f"lifted {moment}")


@requirement("WL-08")
def test_the_output_turns_on_after_the_last_probe_when_full(full, daq, spec, check):
    with daq.capture("drive", "rectified", "output", title="lifted when full") as capture:
        full.output.wait_until_off(capture)
        full.pad.wait_for_probes(capture, 1, spec.removal_probe_period)
        capture.wait(spec.removal_probe_period.low / 2)  # so that lift and probe cannot be confused
        full.lift()
        full.output.wait_until_on(capture)

    check(spec.start_period, full.output.start_period_in(capture), "lifted when full")


@requirement("WL-09")
def test_under_load_the_output_follows_the_cell(running, smu, load, daq, spec, check):
    amps = spec.condition("output_load")
    load.constant_current(amps)
    for cell in steps(CELLS[0], spec.output_cutoff_voltage.high + CLEAR, CELL_STEP):
        running.cell.set(cell)
        output = running.reaction("settling_time").settled(
            lambda: level_of(daq, "output"), "the output to settle", steady=cell / 1000
        )
        check(spec.output_ratio, output / smu.voltage(), f"cell at {cell:.2f} V")
    check.at_least("load_current", load.current(), 0.8 * amps)  # so it really was under load


@requirement("WL-10")
@abuse
def test_the_output_turns_off_at_a_low_cell(running, smu, load, spec, check):
    check(spec.output_cutoff_voltage, find_cutoff_voltage(running, load))


@requirement("WL-10")
@abuse
def test_the_output_is_off_after_a_lift_with_a_low_cell(receiver, smu, load, daq, spec, check):
    load.constant_current(spec.condition("light_load"))
    receiver.start_charging(spec.output_cutoff_voltage.low - CLEAR)
    receiver.take_off()
    receiver.clock.sleep(spec.start_period.high, "the start period")

    off, cutoff = spec.condition("output_off"), receiver.reaction("cutoff_time")
    cutoff.comes(lambda: level_of(daq, "output").value < off / 2, "the output to turn off")
    with daq.capture("output", title="lifted with a low cell") as capture:
        cutoff.wait("the output, which must stay off")
    check.at_most("output_with_a_low_cell", capture["output"].max(), off)


@requirement("WL-10")
@abuse
def test_the_output_turns_off_under_an_overload(running, load, spec, check):
    check(spec.output_cutoff_current, find_cutoff_current(running, load))


@requirement("WL-10")
@abuse
def test_the_cut_offs_hold_at_other_cells_and_loads(running, smu, load, spec, check):
    amps, volts = spec.output_cutoff_current, spec.output_cutoff_voltage
    usual = spec.condition("output_load")
    for key, allowed, too_much in (
        ("overload_time", (CELLS[0], 0.95 * amps.low), (CELLS[0], 1.05 * amps.high)),
        ("overload_time", (CELLS[-1], 0.95 * amps.low), (CELLS[-1], 1.05 * amps.high)),
        ("cutoff_time", (volts.high + CLEAR, usual), (volts.low - CLEAR, usual)),
    ):
        restore_the_output(running, load)
        for (cell, drawn), off in ((allowed, False), (too_much, True)):
            went_off = output_goes_off_at(running, load, cell, drawn, key, expected=off)
            check.equal("turned_off", went_off, off, f"{cell:.2f} V, {drawn * 1000:.0f} mA")


@requirement("WL-46")
def test_an_unpowered_receiver_takes_little_from_its_cell(charging, smu, supply, spec, check):
    supply.off()
    drain = backflow_at(charging, spec.condition("cell_voltage"))
    check(spec.backflow_current, drain, "on a pad with no power")

    charging.lift()
    drains = [backflow_at(charging, cell) for cell in (CELLS[0], CELLS[-1])]
    check.each(spec.backflow_current, drains, "lifted")


@requirement("WL-46")
@abuse
def test_a_cut_off_receiver_takes_little_from_its_cell(running, smu, spec, check):
    cell = spec.output_cutoff_voltage.low - CLEAR
    running.cell.set(cell)
    running.output.goes_off(spec.condition("cutoff_time"))  # WL-10 judges that it does.

    check(spec.backflow_current, backflow_at(running, cell), "with too low a cell")


@requirement("WL-46")
@abuse
def test_an_overloaded_receiver_takes_little_from_its_cell(running, smu, load, spec, check):
    cell, amps = spec.condition("cell_voltage"), 1.05 * spec.output_cutoff_current.high
    output_goes_off_at(running, load, cell, amps, "overload_time", expected=True)
    load.off()

    check(spec.backflow_current, backflow_at(running, cell), "after an overload")
