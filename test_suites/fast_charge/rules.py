"""The rules of the fast_charge suite. Each is judged in every test, and in the walk."""

from itertools import pairwise

from hil import Spec
from hil.monitor import Judgement, Judgements, Seen, Watch, always, monitor, never, within
from test_suites.fast_charge.support.currents import HAND_OVER
from test_suites.fast_charge.support.model import FastCharging
from test_suites.fast_charge.support.periods import Pair
from test_suites.fast_charge.support.statements import (
    adapter_falls_back,
    comes_and_stays,
    current_levels,
    fast_charging_returns,
    fast_current_holds,
    normal_path_charges,
    offers_repeat,
    time_to_fast,
    trickle_flows,
)
from test_suites.fast_charge.support.transcript import TIMELY

__all__ = ["FastCharging"]

WATCH = Watch(
    signals=[
        *("adapter_voltage", "adapter_current", "pack_voltage"),
        *("pack_current", "normal_current", "system_voltage"),
    ],
    states=lambda seen, spec: Pair(seen, spec).states(),
)


@monitor("FC-01")
def plain_5_v_charges_the_pack(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    return normal_path_charges(pair, during=pair.plain)


@monitor("FC-01")
def the_input_current_keeps_its_limit_at_5_v(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    unloaded = (pair.load_up_to(None) & ~pair.raised).after_first(spec.condition("level_window"))
    too_much = seen["adapter_current"] > spec.normal_input_current.high
    yield never(too_much, during=unloaded & pair.plugged)
    too_much = pair.level("adapter_current") > spec.normal_input_current.high
    yield never(too_much, during=unloaded & pair.plugged)


@monitor("FC-02")
def a_flat_pack_gets_the_trickle_current(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    most = spec.trickle_current.high * (1 + pair.slack)
    yield never(pair.brief("pack_current") > most, during=pair.flat)
    yield never(seen["pack_current"] > 2 * most, during=pair.flat)
    yield from trickle_flows(pair, during=pair.load_up_to(None))


@monitor("FC-03")
def the_rail_keeps_its_range_while_plugged_in(seen: Seen, spec: Spec) -> Judgements:
    pair, rail, limit = Pair(seen, spec), seen["system_voltage"], spec.system_voltage
    settled = pair.plugged.after_first(seen.reaction("rail_time"))
    booted = pair.plugged.after_first(spec.boot_time.high).once(rail.inside(limit)) | settled
    usual = pair.load_up_to("rail_load").after_first(spec.condition("rail_time"))
    yield never(rail > limit.high, during=booted)
    yield never(rail < limit.low, during=booted & usual)
    yield never(rail < limit.low * (1 - 2 * pair.slack), during=booted)


@monitor("FC-04")
def the_rail_is_up_within_the_boot_time(seen: Seen, spec: Spec) -> Judgement:
    pair, up = Pair(seen, spec), seen["system_voltage"] > spec.system_voltage.low
    usual = pair.load_up_to("rail_load")
    return within(spec.boot_time.high, after=pair.plugged & usual, expect=up)


@monitor("FC-05")
def the_adapter_feeds_a_load_on_the_rail(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    usual = pair.load_up_to("rail_load")
    fed = (pair.plugged & usual & ~pair.fault).after_first(spec.boot_time.high + TIMELY)
    yield never(pair.level("pack_current") < -pair.no_current, during=fed & ~pair.load_up_to(None))
    yield from fast_current_holds(pair, during=usual, loaded=True)


@monitor("FC-06")
def unplugged_the_rail_follows_the_pack_with_no_dropout(seen: Seen, spec: Spec) -> Judgements:
    pair, limit, wait = Pair(seen, spec), spec.system_ratio, seen.reaction("rail_time")
    charged = pair.pack(low=spec.condition("low_pack"))
    ratio = pair.level("system_voltage") / pair.level("pack_voltage")
    resting = (~pair.plugged & charged & pair.load_up_to("rail_load")).after_first(wait)
    right = ratio.between(limit.low * (1 - pair.slack), limit.high * (1 + pair.slack))
    yield always(right, during=resting & pair.left_alone(wait, "pack", "load"))
    fed = (charged & pair.load_up_to("rail_load")).after_first(wait)
    dropout = seen["system_voltage"] < spec.system_voltage.low
    # It applies from before the unplugging, since the relay's exact moment is not known.
    staying = pair.plugged.after_first(spec.boot_time.high).before_last(spec.condition("settling"))
    yield never(dropout, during=fed & ~staying)


@monitor("FC-07")
def no_offer_comes_before_the_current_has_flowed_for_the_offer_time(
    seen: Seen, spec: Spec
) -> Judgement:
    pair = Pair(seen, spec)
    current, least = pair.brief("adapter_current"), spec.offer_current.low * (1 - pair.slack)
    stopped = (current < pair.flowing).after_first(seen.reaction("offer_gap"))
    too_soon = stopped.until(current > least).extended(spec.offer_time.low - pair.brief_time)
    return never(pair.said_during("offer", too_soon), during=too_soon & pair.hearing)


@monitor("FC-08")
def after_a_no_the_normal_path_charges_and_the_offer_repeats(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    refused = pair.phase("refused") & pair.line_whole
    yield never(pair.raised, during=refused.once(~pair.raised))
    yield from normal_path_charges(pair, during=refused)
    yield offers_repeat(pair, during=refused & ~pair.barred)


@monitor("FC-10")
def a_match_is_given_up_at_the_timeout(seen: Seen, spec: Spec) -> Judgements:
    pair, limit = Pair(seen, spec), spec.match_timeout
    matching = pair.phase("matching")
    overdue = (matching & pair.raised).after_first(limit.high + seen.reaction("leave_time"))
    yield never(overdue, during=matching)
    sound = pair.healthy.after_first(spec.condition("fault_time")) & pair.fast_pack
    early = pair.said_during("yes", pair.adapter).extended(limit.low - TIMELY - pair.brief_time)
    yield always(pair.raised, during=(matching & sound).once(pair.raised) & early)
    yield from fast_charging_returns(pair, after=pair.hook("never_right"))


@monitor("FC-11")
def the_fast_current_comes_and_stays(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    troubled = ~pair.line_whole | pair.fault | ~pair.fair_contact | pair.hook("never_right")
    untroubled = pair.fast_is_due & ~troubled.until(pair.fast & ~troubled)
    yield within(time_to_fast(pair), after=untroubled, expect=pair.fast)
    settled = pair.fast_is_due.after_first(seen.reaction("fault_time"))
    yield always(pair.fast, during=settled.once(pair.fast.after_first(spec.poll_period.high)))
    yield from fast_current_holds(pair, during=pair.load_up_to(None), loaded=False)


@monitor("FC-11")
def the_current_is_never_more_than_asked(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    too_much = pair.level("pack_current") > spec.fast_current.high
    yield never(too_much, during=pair.fast & pair.undisturbed)
    yield never(pair.brief("adapter_current") > seen.values("asked"), during=pair.fast)


@monitor("FC-12")
def the_direct_current_rises_no_faster_than_the_ramp(seen: Seen, spec: Spec) -> Judgements:
    pair, levels = Pair(seen, spec), current_levels(spec)
    calm = pair.left_alone(4 * spec.poll_period.high, "jump", "load", "contact") & pair.raised
    for apart in (2, 5):
        for low, high in zip(levels, levels[apart:], strict=False):
            seconds = (high * (1 - pair.slack) - low * (1 + pair.slack)) / spec.current_ramp.high
            yield never(pair.direct > high, during=(pair.direct < low).extended(seconds) & calm)


@monitor("FC-14")
def the_polls_go_on_throughout_a_fast_charge(seen: Seen, spec: Spec) -> Judgement:
    pair = Pair(seen, spec)
    charging = (pair.fast & pair.healthy & pair.hearing).after_first(spec.poll_period.high + TIMELY)
    return always(pair.heard_within(spec.poll_period.high, "poll"), during=charging)


@monitor("FC-15")
def the_direct_path_conducts_only_after_a_match(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    unmatched = pair.phase("offered", "refused", "matching") | pair.plain
    yield never(pair.conducts, during=unmatched)
    backwards = pair.level("normal_current") - pair.level("pack_current") > pair.no_current
    yield never(backwards, during=pair.phase("refused", "matching") & pair.load_up_to(None))


@monitor("FC-15")
def the_two_paths_never_charge_together(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    both = (seen["normal_current"] > pair.no_current) & pair.conducts
    yield never(both.before_last(HAND_OVER), during=pair.raised)
    alone = pair.fast.after_first(2 * pair.brief_time).before_last(2 * pair.brief_time)
    yield never(seen["normal_current"] > pair.no_current, during=alone)


@monitor("FC-16")
def a_current_that_has_fallen_never_rises_again(seen: Seen, spec: Spec) -> Judgements:
    pair, levels = Pair(seen, spec), current_levels(spec)
    charge = pair.fast & pair.healthy & pair.load_up_to("rail_load") & ~pair.hook("derate_adapter")
    calm, over = charge & pair.undisturbed, ~charge
    for low, high in pairwise(levels[2:]):
        above = calm & (pair.direct > high)
        fallen = (above.until(over) & calm & (pair.direct < low)).after_first(spec.poll_period.high)
        yield never(above & fallen.until(over), during=calm)
    # A deeper fall counts however brief it is, and also while the pack rises into a new stage.
    gentle = charge & pair.left_alone(4 * spec.poll_period.high, "jump", "contact")
    gentle &= pair.left_alone(seen.reaction("load_time"), "load")
    for low, high in zip(levels[2:], levels[4:], strict=False):
        above = gentle & (pair.direct > high)
        dipped = above.until(~gentle) & (pair.direct < low)
        yield never(above & dipped.until(~gentle), during=gentle)


@monitor("FC-17")
def the_pack_is_not_charged_above_the_full_voltage(seen: Seen, spec: Spec) -> Judgement:
    pair = Pair(seen, spec)
    charging = pair.level("pack_current") > pair.no_current
    over = charging & (pair.level("pack_voltage") > spec.full_voltage.high)
    return never(over.after_first(seen.reaction("stage_time")), during=charging)


@monitor("FC-17")
def the_charge_ends_under_the_end_current_and_offers_are_refused(
    seen: Seen, spec: Spec
) -> Judgements:
    pair = Pair(seen, spec)
    current, held = pair.level("pack_current"), pair.level("pack_voltage") > spec.full_voltage.low
    tapered = held & current.between(pair.no_current, spec.end_current.low * (1 - pair.slack))
    yield never(tapered.after_first(seen.reaction("end_time")), during=held)
    ended = seen.periods("charge_ended", default=False)
    yield never(pair.said_during("yes", ended) | (current > pair.no_current), during=ended)


@monitor("FC-18")
def a_bad_contact_brings_message_5(seen: Seen, spec: Spec) -> Judgements:
    pair, wait = Pair(seen, spec), seen.reaction("contact_time")
    ramped = pair.fast.after_first(seen.reaction("ramp_time") + wait)
    unnoticed = (pair.fast & pair.bad_contact).after_first(wait) & ramped
    yield never(unnoticed & pair.left_alone(wait, "pack", "load"), during=pair.bad_contact)
    working = pair.adapter & pair.line_whole & ~pair.fault & pair.fast_pack & pair.hearing
    told = pair.until_forgotten(pair.said("notice", "gap") | ~pair.line_whole)
    due = working & pair.bad_contact & ~pair.hook("never_right")
    yield within(time_to_fast(pair) + seen.reaction("ramp_time") + wait, after=due, expect=told)


@monitor("FC-18")
def a_good_contact_never_brings_message_5(seen: Seen, spec: Spec) -> Judgement:
    pair = Pair(seen, spec)
    good = pair.fair_contact.after_first(seen.reaction("contact_time"))
    return never(pair.said_during("notice", good), during=good & pair.fast)


@monitor("FC-18")
def message_5_ends_fast_charging_until_replugged(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    left = pair.barred.after_first(seen.reaction("leave_time")) | pair.barred.once(~pair.raised)
    yield never(pair.fast | pair.raised, during=left.after_first(spec.condition("level_window")))
    yield from fast_charging_returns(pair, after=~pair.fair_contact)


@monitor("FC-19")
def a_cut_line_ends_fast_charging_until_it_is_back(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    yield from adapter_falls_back(pair, during=pair.cut, provided=pair.cut)
    yield from normal_path_charges(pair, during=pair.cut & pair.adapter & ~pair.dead_line)
    yield from fast_charging_returns(pair, after=pair.cut)


@monitor("FC-20")
def a_pack_fault_ends_fast_charging_until_it_clears(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    noticed = (pair.fault & pair.adapter).after_first(seen.reaction("fault_time"))
    yield never(pair.conducts, during=noticed)
    yield never(pair.said_during("yes", noticed), during=noticed)
    yield from fast_charging_returns(pair, after=pair.fault)


@monitor("FC-21")
def after_message_5_the_adapter_offers_and_is_refused(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    yield never(pair.said_during("yes", pair.barred), during=pair.barred)
    yield offers_repeat(pair, during=pair.barred & pair.line_whole)


@monitor("FC-22")
def the_stated_path_resistance_stays_the_same(seen: Seen, spec: Spec) -> Judgement:
    overstated = Pair(seen, spec).hook("overstate_path")
    # Two answers that are both right differ by twice the tolerance at most.
    wrong = abs(seen.values("path change")) > 2 * spec.condition("path_resistance_error")
    return never(wrong, during=~overstated.extended(TIMELY) & seen.periods("plug"))


@monitor("FC-24")
def with_a_dead_line_the_normal_path_charges_from_5_v(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    error = abs(pair.brief("adapter_voltage") - spec.condition("plain_voltage"))
    dead = (pair.dead_line & pair.load_up_to("rail_load")).after_first(seen.reaction("leave_time"))
    yield never(error > spec.condition("plain_tolerance"), during=dead)
    yield from normal_path_charges(pair, during=pair.dead_line)


@monitor("FC-25")
def damaged_frames_end_fast_charging_until_they_stop(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    damaged = pair.damaged
    spoiled = damaged.once(pair.said("gap"))  # Or the relay may not be wired to any noise.
    yield from adapter_falls_back(pair, during=damaged, provided=spoiled)
    yield from fast_charging_returns(pair, after=damaged)


@monitor("FC-26")
def a_weak_adapter_charges_at_its_own_limit(seen: Seen, spec: Spec) -> Judgements:
    pair, tolerance = Pair(seen, spec), spec.condition("weak_adapter_tolerance")
    share = pair.level("adapter_current") / seen.values("derate_adapter")
    weak = pair.hook("derate_adapter") & pair.fast & pair.undisturbed
    yield never(share > 1 + tolerance, during=weak)
    yield from comes_and_stays(
        share > 1 - tolerance, seen.reaction("ramp_time"), during=weak & pair.first_stage
    )
    yield from fast_charging_returns(pair, after=pair.hook("derate_adapter") & ~pair.adapter)


@monitor("FC-27")
def a_load_on_the_rail_takes_nothing_from_the_trickle(seen: Seen, spec: Spec) -> Judgements:
    pair = Pair(seen, spec)
    return trickle_flows(pair, during=pair.load_up_to("rail_load") & ~pair.load_up_to(None))
