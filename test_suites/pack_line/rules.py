"""The rules that are judged in every test of the pack_line suite, and the model for its walk."""

from hil import Spec
from hil.monitor import Judgement, Judgements, Seen, Watch, always, lasts, monitor, never, within
from test_suites.pack_line.support.model import Charger
from test_suites.pack_line.support.periods import states, story

__all__ = ["Charger"]

WATCH = Watch(
    signals=["control_line", "charge_current", "indicator"],
    readings={"smu.charge_current": 3},
    states=states,
)


@monitor("PK-01")
def no_current_flows_without_the_detect_contact(seen: Seen, spec: Spec) -> Judgements:
    out = (~seen.periods("pack_detect")).after_first(seen.reaction("removal_time"))
    return story(seen, spec).no_current(during=out)


@monitor("PK-02")
def the_phases_keep_their_times(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    yield lasts(spec.weak_phase, ~it.line_high, during=it.phases_show)
    yield lasts(spec.strong_phase, it.line_high, during=it.phases_show)


@monitor("PK-03")
def no_current_flows_before_a_high_strong_phase(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    return it.no_current(during=it.before_a_high_line)


@monitor("PK-03")
def every_healthy_pack_is_charged(seen: Seen, spec: Spec) -> Judgements:
    it, delay = story(seen, spec), seen.reaction("insertion_time")
    booted = it.powered.after_first(delay)
    yield within(delay + it.cycle, after=it.inserted & booted, expect=~it.shows("empty"))
    ready = (it.wants_charge & ~it.interrupted).once(it.line_high & it.in_time_for(it.cycle))
    yield within(delay + it.cycle, after=ready, expect=it.flowing)


@monitor("PK-03")
def a_charge_goes_on_at_charge_current(seen: Seen, spec: Spec) -> Judgements:
    it, limit, ripple = story(seen, spec), spec.charge_current, spec.condition("most_ripple")
    settled = it.steady.after_first(seen.reaction("current_settling"))
    yield always(it.flowing & it.shows("busy"), during=it.steady)
    yield always(seen["smu.charge_current"].inside(limit), during=settled)
    # The DAQ sees what passes between two readings, but it may take ripple for a change of level.
    near = it.mean_current.between(limit.low * (1 - ripple), limit.high * (1 + ripple))
    yield always(near, during=settled)
    gap = (seen["charge_current"] < limit.low / 2).lasting(spec.condition("longest_dropout"))
    yield never(gap, during=settled)


@monitor("PK-04")
def a_full_cell_stops_the_charge(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    due = it.stop_is_due(it.by_a_cell)
    return it.no_current(during=due & it.inserted & ~it.from_insertion(due))


@monitor("PK-05")
def a_pack_that_is_inserted_full_is_not_charged(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    return it.no_current(during=it.from_insertion(it.stop_is_due(it.by_a_cell)))


@monitor("PK-06")
def the_charge_resumes_if_the_line_comes_back_in_time(seen: Seen, spec: Spec) -> Judgement:
    it = story(seen, spec)
    in_time = it.in_time_for(it.cycle + spec.condition("resume_time"))
    back = (it.wants_charge & it.interrupted).once(it.line_high & in_time)
    resumed = back.after_first(2 * it.cycle + seen.reaction("resume_time"))
    return always(it.charging, during=resumed | (it.steady & it.interrupted))


@monitor("PK-07")
def a_line_open_at_insertion_shows_in_the_first_weak_phase(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    open_line = it.from_insertion(it.line_open)
    phase = spec.weak_phase.high + seen.reaction("indicator_delay")
    began = (open_line & it.noticed).once(it.line_high)
    yield always(it.shows("bad_contact"), during=began.after_first(phase))
    yield from it.no_current(during=open_line)


@monitor("PK-08")
def an_open_line_shows_bad_contact_and_stops_the_charge(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    # A verdict that was about to come may come first.
    watched = (it.line_open & it.inserted).once(it.in_time_for(it.stop_time) & it.below_end)
    yield always(it.shows("bad_contact"), during=watched.after_first(it.stop_time))
    due = it.stop_is_due([it.line_open & it.noticed])
    yield never(it.shows("busy"), during=due)
    yield from it.no_current(during=due)


@monitor("PK-08")
def bad_contact_lasts_from_an_open_line_until_reinsertion(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    latched = it.noticed.once(it.shows("bad_contact"))
    yield always(it.shows("bad_contact"), during=latched)
    yield from it.no_current(during=latched.after_first(it.stop_time))
    yield never(it.shows("bad_contact"), during=it.never_open & it.noticed)
    # A line that opens after a verdict does not start a charge either.
    verdict = (it.shows("complete") | it.shows("abnormal")).after_first(it.stop_time)
    judged = verdict & it.noticed & it.stop_is_due(it.by_a_cell + it.by_a_short)
    opened = (it.line_open & it.inserted).once(judged.extended(it.averaging))
    yield never(it.shows("busy"), during=opened)
    yield from it.no_current(during=opened)


@monitor("PK-10")
def a_shorted_line_stops_the_charge(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    return it.no_current(during=it.stop_is_due(it.by_a_short) & it.inserted)


@monitor("PK-10")
def a_low_pack_is_abnormal_after_verdict_time(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    stops = [cause & it.low_pack & it.below_end for cause in it.by_a_short + it.by_a_cell]
    yield always(it.shows("abnormal"), during=it.verdict_is_due(stops))
    yield never(it.shows("abnormal"), during=it.too_soon_after(it.charging))


@monitor("PK-11")
def a_healthy_pack_is_complete_after_verdict_time(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    stops = [cause & it.healthy_pack for cause in it.by_a_short + it.by_a_cell]
    yield always(it.shows("complete"), during=it.verdict_is_due(stops))
    yield never(it.shows("complete"), during=it.too_soon_after(it.charging) & it.cannot_have_ended)


@monitor("PK-10", "PK-11")
def every_stop_gets_a_verdict(seen: Seen, spec: Spec) -> Judgement:
    it = story(seen, spec)
    stopped = it.stop_is_due([cause & it.noticed for cause in it.by_a_short + it.by_a_cell])
    waiting = it.shows("busy") | it.shows("empty")
    return never(waiting, during=stopped.after_first(spec.verdict_time.high))


@monitor("PK-12")
def the_charge_ends_at_end_voltage_and_no_sooner(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    healthy = (it.connected & it.room & it.never_open).after_first(it.stop_time + it.decay)
    begun = healthy.once(it.charging)
    yield never(it.shows("complete"), during=it.steady)
    ended = (begun & ~it.flowing & ~it.below_end).after_first(it.cycle)
    yield always(it.shows("complete"), during=ended)
    # The walk finds out whether this charger's end lies below the cells' stop.
    at_end = it.topped_up & it.never_open & seen.periods("ends_when_topped_up", default=False)
    full_current = it.mean_current > spec.charge_current.low * (1 - spec.condition("most_ripple"))
    due = (at_end & healthy).once(full_current).after_first(spec.verdict_time.low)
    yield always(it.shows("complete"), during=due)
    yield from it.no_current(during=due.after_first(it.cycle))


@monitor("PK-13")
def a_pack_that_is_inserted_stopped_gets_its_own_verdict(seen: Seen, spec: Spec) -> Judgements:
    it = story(seen, spec)
    stopped = it.stop_is_due(it.by_a_cell) | it.by_a_short[0]
    for verdict, pack in (("abnormal", it.low_pack), ("complete", it.healthy_pack)):
        waiting = it.from_insertion(stopped & pack) & it.never_open & it.noticed
        due = waiting.after_first(it.stop_time + spec.verdict_time.high)
        yield always(it.shows(verdict), during=due)
    # A pack at end_voltage may be complete at once.
    new = it.too_soon_after(~it.inserted | it.shows("empty")) & it.never_open
    may_end = ~it.from_insertion(stopped) & ~it.cannot_have_ended
    yield always(it.shows("busy"), during=new & ~may_end & it.noticed.after_first(it.averaging))


@monitor("PK-14")
def the_pack_grounds_the_line_while_a_cell_is_full(seen: Seen, spec: Spec) -> Judgement:
    it = story(seen, spec)
    full = it.stop_is_due(it.full_cells) & it.line_contact.after_first(it.averaging)
    line = seen["control_line"].mean_over(it.averaging)
    return never(line > spec.condition("line_grounded"), during=full & it.noticed)


@monitor("PK-14")
def the_pack_lets_go_once_both_cells_have_room(seen: Seen, spec: Spec) -> Judgement:
    it = story(seen, spec)
    fell = it.wants_charge.once(it.in_time_for(it.cycle + spec.condition("pack_reaction_time")))
    return within(it.cycle + seen.reaction("pack_reaction_time"), after=fell, expect=it.line_high)


@monitor("PK-15")
def a_healthy_line_has_its_two_levels(seen: Seen, spec: Spec) -> Judgements:
    it, settling = story(seen, spec), spec.condition("line_settling")
    line = seen["control_line"].mean_over(it.averaging)
    weak, strong = (
        (phase & it.phases_show).after_first(settling) for phase in (~it.line_high, it.line_high)
    )
    yield always(line < spec.condition("highest_weak_level"), during=weak)
    yield always(line > spec.condition("lowest_strong_level"), during=strong)
