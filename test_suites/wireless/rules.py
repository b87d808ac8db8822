"""The rules that hold in every test and in the walk. support/periods.py defines the states."""

from hil import Limit, Spec
from hil.monitor import (
    Judgement,
    Judgements,
    Periods,
    Seen,
    Watch,
    always,
    every,
    in_order,
    lasts,
    monitor,
    never,
    within,
)
from test_suites.wireless.support.model import PadAndReceiver as PadAndReceiver
from test_suites.wireless.support.periods import (
    CHAMBER_EVERY,
    CLEAR,
    CURRENT_EVERY,
    LOAD_ERROR,
    States,
    states_of,
)
from test_suites.wireless.support.reports import report_order

WATCH = Watch(
    signals=["drive", "rectified", "output"],
    readings={"smu.charge_current": CURRENT_EVERY, "chamber.temperature": CHAMBER_EVERY},
    states=states_of,
)


def _landing_probes(spec: Spec, it: States, during: Periods) -> Judgements:
    yield every(spec.landing_probe_period, it.drive, during=during)
    yield lasts(spec.probe_width, it.drive, during=during)


def _removal_probes_and_no_charge(seen: Seen, spec: Spec, it: States, state: Periods) -> Judgements:
    period, current = spec.removal_probe_period, seen["smu.charge_current"]
    yield every(period, it.drive, during=state.after_first(period.high).before_last(period.high))
    yield lasts(spec.probe_width, it.drive, during=state.before_last(it.continuous))
    none = spec.condition("no_charge")
    died_away = state.after_first(it.reactions("settling_time")) | state.once(current < none / 2)
    yield never(current > none, during=died_away & it.no_power)


def _power_ends(it: States, cause: Periods, key: str) -> Judgement:
    too_long = (cause & it.power).after_first(it.reactions("charge_start_time", key))
    return never(too_long, during=cause & it.on_pad)


def _charges_at(limit: Limit, seen: Seen, it: States, due: Periods) -> Judgements:
    right = seen["smu.charge_current"].inside(limit)
    longest = it.reactions("charge_start_time", "precharge_time", "settling_time")
    arrived = right & (~right).extended(2 * CURRENT_EVERY)
    yield always(right, during=due.after_first(longest) | due.once(arrived))
    yield always(it.drive, during=due)


@monitor("WL-01")
def an_empty_pad_only_probes(seen: Seen, spec: Spec) -> Judgements:
    """Each probe of an empty pad has its width and its period."""
    it = States(seen, spec)
    yield from _landing_probes(spec, it, it.empty)


@monitor("WL-03")
def the_first_probe_becomes_power(seen: Seen, spec: Spec) -> Judgements:
    """No landing probe ends while a receiver lies on the pad."""
    it = States(seen, spec)
    placed = it.on_pad.after_first(it.continuous).before_last(it.continuous) & it.unaltered
    arrived = placed & (it.no_power & it.supplied).once(it.empty)
    yield never(it.drive, during=arrived)
    yield within(spec.landing_probe_period.high, after=arrived, expect=it.drive)


@monitor("WL-04")
def the_output_stays_off_on_the_pad(seen: Seen, spec: Spec) -> Judgement:
    """This holds in every state on the pad."""
    it = States(seen, spec)
    return always(it.output_off, during=it.turned_off)


@monitor("WL-05")
def the_pad_holds_the_rectified_voltage(seen: Seen, spec: Spec) -> Judgements:
    """It may leave its target only while the control loop acts. The drive never overshoots."""
    it, drive = States(seen, spec), seen["drive"].mean_over(0.5)
    powered, control = it.power & it.on_pad & it.unaltered, it.reactions("control_time")
    held = seen["rectified"].mean_over(0.5).inside(spec.rectified_target)
    yield always(held.extended(control), during=powered.after_first(control))
    yield always(drive.inside(spec.drive_voltage), during=powered.after_first(1).before_last(1))
    peak = spec.drive_voltage.high + spec.condition("drive_ripple")
    yield never(seen["drive"] > peak, during=it.supplied)


@monitor("WL-07")
def power_ends_without_a_receiver(seen: Seen, spec: Spec) -> Judgement:
    """A receiver with no power cannot modulate, so the delay has begun by then."""
    it, dead = States(seen, spec), seen["rectified"] < spec.condition("rectified_off")
    longest = spec.power_stop_delay.high + spec.probe_width.high
    return never((it.drive & dead).after_first(longest), during=it.supplied)


@monitor("WL-08")
def the_output_turns_on_after_the_start_period(seen: Seen, spec: Spec) -> Judgements:
    """It does so after every lift and power cut, and never sooner."""
    it = States(seen, spec)
    yield always(it.output_off, during=it.start_period)
    yield within(spec.start_period.high, after=it.must_start, expect=~it.output_off)


@monitor("WL-09")
def the_output_follows_the_cell(seen: Seen, spec: Spec) -> Judgements:
    """Once it is on, it stays on, and under load it keeps its ratio."""
    it, settling = States(seen, spec), seen.reaction("settling_time")
    yield always(it.output_on, during=it.running)
    if seen.has("load"):
        right = (seen["output"].mean_over(0.5) / it.cell).inside(spec.output_ratio)
        loaded = it.running & (seen["load.set_current"] >= spec.condition("light_load"))
        yield always(right.extended(settling), during=loaded.after_first(settling))


@monitor("WL-10")
def a_low_cell_or_an_overload_turns_the_output_off(seen: Seen, spec: Spec) -> Judgements:
    """An output that comes back must turn off again."""
    it, low = States(seen, spec), seen["smu.set_voltage"] < spec.output_cutoff_voltage.low - CLEAR
    longest = it.reactions("cutoff_time", "output_off_time")
    yield never((low & ~it.output_off).after_first(longest), during=low)
    if seen.has("load"):
        over = seen["load.set_current"] > (1 + LOAD_ERROR) * spec.output_cutoff_current.high
        yield never((over & it.output_on).after_first(it.reactions("overload_time")), during=over)


@monitor("WL-11")
def a_full_receiver_gets_only_removal_probes(seen: Seen, spec: Spec) -> Judgements:
    """This lasts until it is lifted."""
    it = States(seen, spec)
    yield from _removal_probes_and_no_charge(seen, spec, it, it.full)


@monitor("WL-12")
def probes_keep_the_output_off(seen: Seen, spec: Spec) -> Judgement:
    """This lasts until the full receiver is lifted."""
    it = States(seen, spec)
    return always(it.output_off, during=it.full & it.turned_off)


@monitor("WL-13")
def landing_probes_follow_a_lift_from_full(seen: Seen, spec: Spec) -> Judgements:
    """They go on until the next landing."""
    it = States(seen, spec)
    yield from _landing_probes(spec, it, it.empty_after(it.full))


@monitor("WL-14")
def heat_ends_the_power(seen: Seen, spec: Spec) -> Judgement:
    """This holds in every phase of a charge, and at a landing."""
    hot = seen["chamber.temperature"] > spec.hot_threshold.high
    return _power_ends(States(seen, spec), hot, "temperature_time")


@monitor("WL-15")
def the_pad_waits_after_heat(seen: Seen, spec: Spec) -> Judgements:
    """Each wait is whole, with removal probes, no charge and the output off."""
    it = States(seen, spec)
    yield lasts(spec.temperature_wait, it.no_power, during=it.around(it.hot_wait))
    yield from _removal_probes_and_no_charge(seen, spec, it, it.hot_wait)
    yield always(it.output_off, during=it.hot_wait & it.turned_off)


@monitor("WL-16")
def another_wait_is_whole_too(seen: Seen, spec: Spec) -> Judgement:
    """It follows a wait after which the receiver was still hot."""
    it = States(seen, spec)
    again = it.hot_wait & it.on_pad.once(it.hot_wait.extended(it.continuous) & it.power)
    return lasts(spec.temperature_wait, it.no_power, during=it.around(again))


@monitor("WL-17")
def landing_probes_follow_a_lift_in_a_wait(seen: Seen, spec: Spec) -> Judgements:
    """They go on until the next landing."""
    it = States(seen, spec)
    yield from _landing_probes(spec, it, it.empty_after(it.hot_wait | it.cold_wait))


@monitor("WL-18")
def cold_ends_the_charge(seen: Seen, spec: Spec) -> Judgements:
    """A receiver may be warmer than the chamber by its self-heating."""
    it, lowest = States(seen, spec), spec.cold_threshold.low - spec.condition("self_heating")
    yield _power_ends(it, seen["chamber.temperature"] < lowest, "temperature_time")
    yield from _removal_probes_and_no_charge(seen, spec, it, it.cold_wait)


@monitor("WL-40")
def the_pad_waits_after_cold(seen: Seen, spec: Spec) -> Judgement:
    """Each wait is whole, and then ends."""
    it = States(seen, spec)
    return lasts(spec.temperature_wait, it.no_power, during=it.around(it.cold_wait))


@monitor("WL-27")
def a_normal_charge_keeps_its_current(seen: Seen, spec: Spec) -> Judgements:
    """It starts, goes on without a break, and never has too much current."""
    it = States(seen, spec)
    yield from _charges_at(spec.charge_current, seen, it, it.charging)
    yield never(seen["smu.charge_current"] > spec.charge_current.high, during=it.unaltered)


@monitor("WL-28")
def a_low_cell_gets_only_precharge(seen: Seen, spec: Spec) -> Judgements:
    """It starts, goes on without a break, and never has too much current."""
    it, limit = States(seen, spec), spec.precharge_current
    yield from _charges_at(limit, seen, it, it.precharge)
    yield never(seen["smu.charge_current"] > 2 * limit.high, during=it.low_cell & it.unaltered)


@monitor("WL-29")
def a_dead_cell_gets_only_removal_probes(seen: Seen, spec: Spec) -> Judgements:
    """This lasts until it is lifted, even if the cell recovers."""
    it = States(seen, spec)
    yield _power_ends(it, it.cell < spec.battery_error_threshold.low - CLEAR, "error_time")
    yield from _removal_probes_and_no_charge(seen, spec, it, it.battery_error)


@monitor("WL-30")
def too_high_a_cell_gets_only_removal_probes(seen: Seen, spec: Spec) -> Judgements:
    """This lasts until it is lifted, even if the cell recovers."""
    it = States(seen, spec)
    yield _power_ends(it, it.cell > spec.overvoltage_threshold.high + CLEAR, "error_time")
    yield from _removal_probes_and_no_charge(seen, spec, it, it.overvoltage)


@monitor("WL-31")
def a_timer_error_lasts_until_the_lift(seen: Seen, spec: Spec) -> Judgements:
    """The pad sends only removal probes."""
    it = States(seen, spec)
    yield from _removal_probes_and_no_charge(seen, spec, it, it.timer_error)


@monitor("WL-36")
def the_reports_repeat_in_order(seen: Seen, spec: Spec) -> Judgement:
    """This is judged on every packet that a test or the walk decodes."""
    it = States(seen, spec)
    return in_order(seen.events("packet"), report_order(spec), during=it.unaltered)
