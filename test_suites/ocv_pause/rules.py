"""The rules that are judged in every test of the ocv_pause suite, and in the walk of its model."""

from hil import Limit, Spec
from hil.monitor import Judgement, Judgements, Seen, Watch, always, lasts, monitor, never, within
from test_suites.ocv_pause.support.model import CradleModel  # noqa: F401 - hil finds it here
from test_suites.ocv_pause.support.phases import SMU_PERIOD, Phases, states

WATCH = Watch(
    signals=["coil_current"],
    readings={"smu.charge_current": SMU_PERIOD, "chamber.temperature": 15},
    states=states,
)


@monitor("OC-01")
def a_steady_charge_has_the_charge_current(seen: Seen, spec: Spec) -> Judgements:
    device, limit = Phases(seen, spec), spec.charge_current
    charge = (device.running & device.charging).before_last(SMU_PERIOD)
    # A processor that runs from the cell takes a part of the charge before the SMU sees it.
    wrong = ~device.current.between(limit.low - spec.awake_current.high, limit.high)
    steady = charge.after_first(max(seen.reaction("reaction_time"), seen.reaction("wake_time")))
    yield never(wrong.lasting(SMU_PERIOD / 2), during=steady)
    # A device that has shown a whole charge in time takes no such part, and is not slow.
    steady = charge.after_first(spec.condition("reaction_time"))
    whole = seen.periods("whole_charge_seen", default=False)
    yield never((~device.current.inside(limit)).lasting(SMU_PERIOD / 2), during=steady & whole)


@monitor("OC-01", "OC-02")
def the_charge_goes_on_below_the_pause_threshold(seen: Seen, spec: Spec) -> Judgement:
    device = Phases(seen, spec)
    below = device.from_below & ~device.may_pause
    return never(device.interrupted(below), during=below)


@monitor("OC-02")
def charging_stops_above_the_pause_threshold(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    due = device.from_below & device.above_pause & ~device.resumed
    yield within(seen.reaction("reaction_time"), after=due, expect=~device.charging)
    # A soft start is still a small current when the pause has ended.
    edge = seen.reaction("sleep_time")
    inside = device.paused.after_first(edge).before_last(edge)
    yield never(device.current > spec.condition("no_charge"), during=inside)


@monitor("OC-03")
def the_power_never_drops_in_the_pause(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    pause = device.from_below & device.may_pause & ~device.resumed.after_first(SMU_PERIOD)
    for coil in device.coils:
        yield always(coil > spec.condition("coil_powered"), during=pause)


@monitor("OC-04")
def the_device_sleeps_in_the_pause(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    asleep = device.paused.after_first(seen.reaction("sleep_time")).before_last(SMU_PERIOD)
    awake = -device.current > spec.sleep_current.high
    yield never(awake, during=asleep)
    # The SMU's range may be too coarse to show that a drain is below the limit.
    yield never(-device.current > spec.awake_current.low, during=asleep)


@monitor("OC-05")
def every_pause_lasts_the_pause_time(seen: Seen, spec: Spec) -> Judgement:
    device = Phases(seen, spec)
    first = device.from_below & ~device.resumed.after_first(3 * SMU_PERIOD)
    return lasts(spec.pause_time, device.unloaded_in(device.placed), during=first)


@monitor("OC-07")
def no_second_pause_comes(seen: Seen, spec: Spec) -> Judgement:
    device = Phases(seen, spec)
    return never(device.interrupted(device.resumed), during=device.resumed)


@monitor("OC-08")
def a_charge_from_above_the_threshold_has_no_pause(seen: Seen, spec: Spec) -> Judgement:
    device = Phases(seen, spec)
    return never(device.interrupted(device.from_above), during=device.from_above)


@monitor("OC-09")
def above_full_the_charge_stops_for_good(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    full = device.placed & device.above_full & ~device.waking()
    yield never((full & device.charging).after_first(seen.reaction("reaction_time")), during=full)
    over = device.ended.after_first(SMU_PERIOD + seen.reaction("settling_time"))
    yield never(device.current > spec.condition("no_charge"), during=over)


@monitor("OC-09")
def the_power_ends_after_a_full_charge(seen: Seen, spec: Spec) -> Judgements:
    device, stop_time = Phases(seen, spec), seen.reaction("stop_time")
    yield within(stop_time, after=device.ended & ~device.jumped, expect=~device.powered)
    # A device that sleeps need not see a full cell until it has woken.
    asleep = spec.pause_time.high + seen.reaction("wake_time")
    latest = asleep + seen.reaction("reaction_time") + stop_time
    yield within(latest, after=device.began & device.above_full, expect=~device.powered)


@monitor("OC-09")
def placed_full_it_only_looks_and_stops_the_cradle(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    look = Limit("first_look_time", "s", high=spec.condition("first_look_time"))
    for coil in device.coils:
        yield lasts(look, coil > seen.values("coil_loaded"), during=device.placed_full)
    yield from device.stops_the_cradle(device.placed_full)
    yield from device.no_charge(during=device.stopped_after(device.placed_full))


@monitor("OC-10", "OC-15")
def after_a_full_charge_the_cradle_stays_off(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    return device.only_pings(during=device.stopped_at_full)


@monitor("OC-11")
def placed_hot_it_never_charges_and_stops_the_cradle(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    yield from device.no_charge(during=device.placed_hot())
    yield from device.stops_the_cradle(device.placed_hot())


@monitor("OC-12")
def the_empty_cradle_only_pings(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    return device.only_pings(during=device.lifted.after_first(seen.reaction("detection_time")))


@monitor("OC-13")
def a_jump_to_above_full_brings_no_pause(seen: Seen, spec: Spec) -> Judgement:
    device = Phases(seen, spec)
    waiting = device.jumped & device.powered & ~device.loaded
    return never(waiting.lasting(spec.pause_time.low), during=device.jumped)


@monitor("OC-14")
def placed_cold_it_never_charges_and_stops_the_cradle(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    yield from device.no_charge(during=device.placed_cold())
    yield from device.stops_the_cradle(device.placed_cold())


@monitor("OC-15")
def after_a_refused_placing_the_cradle_stays_off(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    refusal = device.placed_full | device.placed_hot() | device.placed_cold()
    return device.only_pings(during=device.stopped_after(refusal))


@monitor("OC-16")
def lifted_in_the_pause_it_wakes_and_pauses_afresh(seen: Seen, spec: Spec) -> Judgements:
    device = Phases(seen, spec)
    lifted = device.lifted.once(device.paused.extended(3 * SMU_PERIOD))
    awake = (-device.current).inside(spec.awake_current)
    yield within(seen.reaction("wake_time"), after=lifted, expect=awake)
    first = device.from_below & ~device.resumed.after_first(3 * SMU_PERIOD)
    next_charge = device.placed.once(lifted.extended(3 * SMU_PERIOD))
    yield lasts(spec.pause_time, device.unloaded_in(device.placed), during=first & next_charge)
