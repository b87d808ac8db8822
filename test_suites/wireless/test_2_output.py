"""The start period and the output."""

from hil import abuse, requirement
from test_suites.wireless.support.thresholds import find_cutoff_current, find_cutoff_voltage

CELLS = (3.0, 3.6, 4.2)  # V: nearly empty, half full, and full


@requirement("WL-08")
def test_the_output_turns_on_after_a_lift_while_charging(charging, daq, spec, check):
    with daq.capture("rectified", "output", title="lifted while charging") as trace:
        charging.lift()
        charging.wait_for_output(trace)

    check(spec.start_period, charging.start_period_in(trace), "lifted while charging")


@requirement("WL-08")
def test_the_output_turns_on_after_the_last_probe_when_full(full, daq, spec, check):
    with daq.capture("drive", "rectified", "output", title="lifted when full") as trace:
        full.pad.wait_for_probes(trace, 1, spec.removal_probe_period)
        trace.wait(spec.removal_probe_period.low / 2)  # so that lift and probe cannot be confused
        full.lift()
        full.wait_for_output(trace)

    check(spec.start_period, full.start_period_in(trace), "lifted when full")


@requirement("WL-09")
def test_under_load_the_output_follows_the_cell(running, smu, load, daq, spec, check):
    amps = spec.condition("output_load")
    load.draw(amps)
    for cell in CELLS:
        running.cell.set(cell)
        check(spec.output_ratio, daq.read("output") / smu.voltage(), f"cell at {cell} V")
    check.at_least("load_current", load.current(), 0.8 * amps)  # so it really was under load


@requirement("WL-10")
@abuse
def test_the_output_turns_off_at_a_low_cell(running, smu, load, spec, check):
    check(spec.output_cutoff_voltage, find_cutoff_voltage(running, load))


@requirement("WL-10")
@abuse
def test_the_output_turns_off_under_an_overload(running, load, spec, check):
    check(spec.output_cutoff_current, find_cutoff_current(running, load))
