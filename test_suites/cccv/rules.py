"""The rules that are judged in every test of the cccv suite, on its walk and on a recording."""

from hil import Limit, Spec
from hil.errors import NotOnStation
from hil.monitor import Periods, Seen, Watch, always, monitor, never
from test_suites.cccv.support.applied import CLEAR_SHARE, restart_level, window
from test_suites.cccv.support.model import ChargerWalk
from test_suites.cccv.support.periods import CURRENT_EVERY, VOLTAGE_EVERY, OnBench, phases, states
from test_suites.cccv.support.recorded.periods import InLog, Judgements

__all__ = ["ChargerWalk"]

WATCH = Watch(
    signals=["cell_current", "cell_voltage", "status", "status_2"],
    rate=89,
    readings={
        "smu.charge_current": CURRENT_EVERY,
        "smu.voltage": VOLTAGE_EVERY,
        "chamber.temperature": 5,
    },
    states=states,
)


@monitor("CC-01")
def the_current_is_constant(seen: Seen, spec: Spec) -> Judgements:
    """The current is charge_current up to the knee, and never more. Plugging in starts it."""
    when = phases(seen, spec)
    yield from when.at_least(spec.charge_current.low, when.constant_current())
    yield from when.at_most(spec.charge_current.high, when.any_charge())
    if isinstance(when, OnBench):
        yield from when.flows(when.resumed("plugging in") & when.applied.fast_cell)


@monitor("CC-02")
def the_cell_is_held_at_its_voltage(seen: Seen, spec: Spec) -> Judgements:
    """The taper is at regulation_voltage. No cell is taken above it, or charged above it."""
    when, limit = phases(seen, spec), spec.regulation_voltage
    yield from when.regulates(limit, when.taper())
    yield from when.no_higher_than(limit.high, when.any_charge())


@monitor("CC-03")
def a_low_cell_gets_the_precharge_current(seen: Seen, spec: Spec) -> Judgements:
    """Below the threshold the current is precharge_current, however the cell came there."""
    when = phases(seen, spec)
    yield from when.at_least(spec.precharge_current.low, when.precharge())
    yield from when.at_most(spec.precharge_current.high, when.below_the_threshold())
    if isinstance(when, OnBench):
        yield from when.flows(when.resumed("plugging in") & ~when.applied.fast_cell)


@monitor("CC-04")
def the_charge_ends_at_its_current_and_not_before(seen: Seen, spec: Spec) -> Judgements:
    """A taper goes on above termination_current, and ends below it."""
    when, limit = phases(seen, spec), spec.termination_current
    if isinstance(when, InLog):
        least, patience = (1 - CLEAR_SHARE) * limit.low, seen.reaction("termination_time")
        yield from when.current_is(lambda amps: amps >= least, when.taper(), patience)
    else:
        yield from when.flows(when.running() & when.at_rest() & ~when.applied.held)
        # A current that comes later is a recharge.
        ending = when.applied.takes_too_little.extended(spec.condition("hold_time"))
        yield from when.stops(when.done() & ending)


@monitor("CC-05")
def a_recharge_starts_after_the_drop_and_not_before(seen: Seen, spec: Spec) -> Judgements:
    """A finished charge stays off while the cell is full, and starts when the cell has fallen."""
    when = phases(seen, spec)
    if isinstance(when, InLog):
        level, patience = restart_level(spec, spec.regulation_voltage.low), "recharge_time"
        waiting = when.done() & when.powered()
        yield from when.voltage_is(lambda volts: volts >= level, waiting, seen.reaction(patience))
    else:
        stopped = seen["smu.charge_current"] < spec.condition("no_charge")
        yield from when.stops(when.done().once(stopped))
        yield from when.flows(when.resumed("full cell"))


@monitor("CC-06")
def nothing_charges_from_a_low_input(seen: Seen, spec: Spec) -> Judgements:
    """The charge stops below undervoltage_lockout, and resumes above it."""
    when = OnBench(seen, spec)
    yield from when.stops(when.after("stop_time", when.applied.low_input))
    yield from when.flows(when.resumed("low input"))


@monitor("CC-07")
def nothing_charges_from_an_input_near_the_cell(seen: Seen, spec: Spec) -> Judgements:
    """The charge stops within sleep_margin of the cell, and resumes above wake_margin."""
    when = OnBench(seen, spec)
    yield from when.stops(when.after("stop_time", when.applied.near_input))
    yield from when.flows(when.resumed("near input"))


@monitor("CC-08")
def an_idle_charger_does_not_drain_the_cell(seen: Seen, spec: Spec) -> Judgements:
    """With no input, and when done, the cell does not lose more than drain_current for long."""
    when = OnBench(seen, spec)
    idle = (when.after("reset_time", ~when.applied.on) | when.done()) & when.at_rest()
    drains = (seen["smu.charge_current"] < -spec.drain_current.high) & idle
    yield never(drains.lasting(spec.condition("hold_time")), during=idle)


@monitor("CC-09")
def nothing_charges_from_a_high_input(seen: Seen, spec: Spec) -> Judgements:
    """The charge stops above overvoltage_lockout, and resumes below it."""
    when = OnBench(seen, spec)
    yield from when.stops(when.after("stop_time", when.applied.high_input))
    yield from when.flows(when.resumed("high input"))


@monitor("CC-10")
def a_charge_that_timed_out_stays_ended(seen: Seen, spec: Spec) -> Judgements:
    """No charge outlasts its timer, and none follows until the input is cycled."""
    when = OnBench(seen, spec)
    yield from when.stops(when.timed_out())


@monitor("CC-11")
def the_pins_show_the_state(seen: Seen, spec: Spec) -> Judgements:
    """Each pin shows what the [status] table says, for as long as a state lasts."""
    when, table = OnBench(seen, spec), spec.section("status")
    applied, running = when.applied, when.running()
    # A pull-up may be fed from the input, and a charger that was done may go on showing that.
    pulled_up = applied.input > spec.condition("status_high") + 0.5
    unfinished = applied.good_input & applied.first_charge & ~applied.may_have_timed_out
    periods = {
        "charging": running if table.recharging == table.charging else running & unfinished,
        "recharging": when.recharge(),
        "done": when.done(),
        "low_input": when.after("stop_time", applied.low_input) & pulled_up,
        "high_input": when.after("stop_time", applied.high_input) & ~applied.may_have_timed_out,
    }
    if table.temperature_fault:
        outside = applied.outside_the_window & unfinished
        periods["temperature_fault"] = when.after("temperature_time", outside)
    if table.asleep:
        periods["asleep"] = when.after("stop_time", applied.near_input) & pulled_up
    if table.timer_fault:
        # With two faults at once, the pins may show either.
        periods["timer_fault"] = when.timed_out() & ~when.unusual_temperature()
    if not (seen.has("status") or seen.has("status_2")):
        raise NotOnStation("the station has no status", "signals", "status")
    for state, during in periods.items():
        for pin, level in (getattr(table, state) or {}).items():
            if seen.has(pin):
                yield from _shows(seen, spec, pin, level, when.after("status_time", during))


def _shows(seen: Seen, spec: Spec, pin: str, level: str, during: Periods) -> Judgements:
    low, high = (
        seen[pin] <= spec.condition("status_low"),
        seen[pin] >= spec.condition("status_high"),
    )
    if level == "blinking":
        for steady in (low & during, high & during):
            yield never(steady.lasting(spec.condition("blink_time")), during=during)
    else:
        yield always(low if level == "low" else high, during=during)


@monitor("CC-12")
def no_start_overshoots(seen: Seen, spec: Spec) -> Judgements:
    """At no moment is the current more than start_overshoot above the limit of its phase."""
    when, extra = OnBench(seen, spec), spec.start_overshoot.high
    applied = when.applied
    # A step of the cell moves the charge of the board's capacitors, which is no overshoot.
    still = applied.held & ~applied.cell_moved.extended(seen.reaction("settling_time"))
    causes = applied.moved | when.unusual_temperature()
    starting = still & causes.extended(2 * spec.condition("start_time"))
    yield from when.current_is(lambda i: i <= spec.charge_current.high + extra, starting, raw=True)
    if limit := spec.limits.get("precharge_current"):
        low = starting & when.after("settling_time", applied.low_cell)
        yield from when.current_is(lambda amps: amps <= limit.high + extra, low, raw=True)


@monitor("CC-13")
def nothing_charges_outside_the_window(seen: Seen, spec: Spec) -> Judgements:
    """The charge stops when it is too hot or too cold, in any phase, and resumes inside."""
    when = _with_temperature(seen, spec)
    applied = when.applied
    outside = when.after("temperature_time", applied.outside_the_window)
    # A charger that has just been powered may take as long to see its temperature.
    yield from when.stops(outside & when.after("temperature_time", applied.good_input))
    yield from when.flows(when.resumed("temperature"))


@monitor("CC-14")
def each_zone_keeps_to_its_limits(seen: Seen, spec: Spec) -> Judgements:
    """In each zone, the current and the voltage are within that zone's limits."""
    when = _with_temperature(seen, spec)
    applied = when.applied
    awake = applied.temperature(*window(spec))
    if "hot_threshold" in spec.limits:
        # Near a threshold, only a charger that comes from inside the window must charge.
        near = applied.temperature(spec.cold_threshold.high, spec.hot_threshold.low)
        awake = awake.until(~near)
    for zone in spec.section("zones").root.values():
        there = applied.temperature(zone.coldest, zone.hottest)
        known = when.after("temperature_time", there & applied.good_input)
        volts = Limit("zone_voltage", "V", zone.lowest_voltage, zone.highest_voltage)
        most = max(zone.highest_current, spec.condition("no_charge"))
        yield from when.at_most(most, known & when.any_charge())
        yield from when.no_higher_than(volts.high, known & when.any_charge())
        if zone.lowest_current > 0:
            running = when.running(there & awake, volts.low)
            yield from when.flows(when.settled(running))
            yield from when.at_least(zone.lowest_current, when.constant_current(running))
            most = spec.condition("regulated_share") * zone.lowest_current
            yield from when.regulates(volts, when.taper(running, most))


def _with_temperature(seen: Seen, spec: Spec) -> OnBench:
    when = OnBench(seen, spec)
    if not when.applied.sets_temperature:
        raise NotOnStation("the station has no chamber", "instruments", "chamber")
    return when
