"""The rules that are judged in every test of the contact suite, and on its walk."""

from collections.abc import Iterator

from hil import Spec
from hil.monitor import Judgement, Periods, Seen, Watch, always, every, monitor, never, within
from test_suites.contact.support.histories import DockWithHistories
from test_suites.contact.support.periods import SET_ERROR, When, states
from test_suites.contact.support.stored import DOUBTFUL_DROPOUT

__all__ = ["DockWithHistories"]

# The readings do not keep step with the reports, and at least one falls into every undocking.
WATCH = Watch(signals=["dock_voltage"], readings={"smu.charge_current": 2.3}, states=states)


def the_headroom_holds(when: When, spec: Spec, case: Periods) -> Iterator[Judgement]:
    """State that the dock gives the factory's headroom, whenever it has had the time to follow."""
    cells = when.cell_between(spec.condition("lowest_cell"), spec.condition("highest_cell"))
    during = when.followed() & cells & ~when.other_headroom & case
    yield always(when.headroom_inside(spec.headroom), during=during)
    if during.spans:  # This looks at every sample, which takes long.
        yield never(when.headroom_glitches(), during=during)


@monitor("CT-01", "CT-02")
def nothing_flows_before_the_dock_has_risen(seen: Seen, spec: Spec) -> Judgement:
    """From docking until there is headroom, no current flows into the cell or out of it."""
    when = When(seen, spec)
    least = spec.condition("lowest_setting") + spec.headroom_setting_error.low
    risen = seen["dock_voltage"] - when.cell > min(least, spec.headroom.low)
    waiting = when.reset.until(risen) & when.docked & when.cell_at_rest()
    return never(abs(when.current) > spec.condition("no_charge"), during=waiting)


@monitor("CT-01", "CT-02")
def no_docking_starts_too_high(seen: Seen, spec: Spec) -> Judgement:
    """Neither before the first report nor after it does the dock go beyond the headroom."""
    when = When(seen, spec)
    starting = when.came_down().until(when.started() | seen.happened("cell", "lowered"))
    storing = seen.happened("stored", "value").extended(spec.condition("setting_time"))
    during = starting & when.docked & ~when.other_headroom & ~storing
    most = spec.headroom.high + spec.condition("dock_ripple")
    return never(when.headroom() > most, during=during)


@monitor("CT-02")
def every_docking_starts_a_charge(seen: Seen, spec: Spec) -> Judgement:
    """A device whose cell is not full starts to charge."""
    when = When(seen, spec)
    due = when.docked & ~when.may_be_full() & ~when.other_headroom & when.cell_at_rest()
    return within(seen.reaction("docking_time"), after=due, expect=when.charging)


@monitor("CT-03")
def the_dock_keeps_the_headroom(seen: Seen, spec: Spec) -> Iterator[Judgement]:
    """The headroom is back within follow_time of every step, and stays."""
    when = When(seen, spec)
    case = ~when.difference & ~when.other_current
    yield from the_headroom_holds(when, spec, case)

    # After a brief lift the dock may start again from below, but it may not give too much.
    changed = seen.happened("cell", "lowered") | seen.happened("stored", "value") | when.reset
    following = (when.followed() & case & ~when.other_headroom).until(changed)
    again = following & when.docked & ~when.started()
    yield never(when.headroom() > spec.headroom.high + SET_ERROR, during=again)


@monitor("CT-04")
def the_current_is_constant(seen: Seen, spec: Spec) -> Iterator[Judgement]:
    """The current is charge_current up to the taper, and never more."""
    when = When(seen, spec)
    factory = ~when.other_current
    yield always(when.current.inside(spec.charge_current), during=when.must_charge() & factory)
    resting = when.docked & when.cell_at_rest()
    yield never(when.current > spec.charge_current.high, during=resting & factory)


@monitor("CT-04")
def the_stage_stays_cool(seen: Seen, spec: Spec) -> Judgement:
    """Headroom times current is within stage_dissipation, with the factory's settings."""
    when = When(seen, spec)
    heat = when.current * (when.headroom() - SET_ERROR)
    factory = ~when.other_headroom & ~when.other_current
    return always(heat <= spec.stage_dissipation.high, during=when.followed() & factory)


@monitor("CT-05")
def a_full_cell_takes_no_charge(seen: Seen, spec: Spec) -> Judgement:
    """The charge ends above full_voltage, and stays off while the cell relaxes."""
    when, full = When(seen, spec), spec.full_voltage.high
    above = when.started() & (when.cell >= full + SET_ERROR)
    ended = above.after_first(spec.follow_time.high + seen.reaction("full_time"))
    sunk = when.cell < full + SET_ERROR - spec.condition("relaxation")
    return never(when.charging, during=ended.until(sunk | when.empty) & when.cell_at_rest())


@monitor("CT-05")
def the_headroom_holds_in_the_taper(seen: Seen, spec: Spec) -> Judgement:
    """The dock keeps the headroom for as long as a charge flows."""
    when = When(seen, spec)
    taper = (when.cell >= spec.condition("taper_start")) & when.charging & ~when.other_headroom
    return always(when.headroom_inside(spec.headroom), during=when.followed() & taper)


@monitor("CT-06", "CT-12")
def the_headroom_is_what_the_register_says(seen: Seen, spec: Spec) -> Judgement:
    """Each setting holds at every cell voltage that the input allows, in every later docking."""
    when, setting = When(seen, spec), seen.values("headroom")
    most = spec.condition("input_voltage") - DOUBTFUL_DROPOUT * spec.condition("dock_dropout")
    cells = when.cell_between(spec.condition("lowest_cell"), spec.condition("highest_cell"))
    during = when.followed() & cells & (when.cell + setting <= most)
    return always(when.headroom_inside(spec.headroom_setting_error, setting), during=during)


@monitor("CT-07")
def a_report_comes_every_period(seen: Seen, spec: Spec) -> Iterator[Judgement]:
    """In periodic mode no report is missing, early or late."""
    when = When(seen, spec)
    periodic = when.started() & ~when.on_demand
    if spec.section("reports").link == "load_modulation":
        reports = seen.happened("report", "start")
        yield every(spec.report_period, reports, during=periodic & when.listening())
    else:  # Only the dock's answer shows a report. It comes down for no other reason.
        lowered = seen.happened("cell", "lowered").extended(3 * spec.follow_time.high)
        cause = lowered & periodic & when.cell_at_rest() & ~when.other_headroom
        down = when.headroom() <= spec.headroom.high + SET_ERROR
        yield within(spec.follow_time.high, after=cause, expect=down)


@monitor("CT-08")
def on_demand_it_asks_when_short_and_only_then(seen: Seen, spec: Spec) -> Iterator[Judgement]:
    """Each shortfall is answered. An excess stays, since any report would bring the dock down."""
    when = When(seen, spec)
    factory, headroom = when.on_demand & ~when.other_headroom, when.headroom()
    cells = when.cell_between(spec.condition("lowest_cell"), spec.condition("highest_cell"))
    least = spec.headroom.low - spec.condition("shortfall")
    yield always(headroom >= least, during=when.answered() & factory & cells)

    enough = spec.headroom.high + spec.condition("headroom_margin")
    disturbed = seen.happened("cell", "raised") | seen.happened("stored", "value") | when.empty
    silent = ((headroom > enough) & when.answered() & factory).until(disturbed)
    yield always(headroom > spec.headroom.high, during=silent)


@monitor("CT-09")
def every_report_is_whole_and_right(seen: Seen, spec: Spec) -> Iterator[Judgement]:
    """Each report has a correct CRC, and gives the cell voltage or the difference."""
    when, limit = When(seen, spec), spec.reported_battery_error
    yield never(seen.happened("packet", "damaged"), during=when.started() & when.listening())

    measured = when.followed(spec.condition("measuring_time"))
    low, high = limit.low - SET_ERROR, limit.high + SET_ERROR
    error = seen.values("packet.cell_voltage") - when.cell
    yield always(error.between(low, high), during=measured)

    # A difference of two measurements may have the errors of both.
    contact = spec.reported_contact_error
    error = seen.values("packet.difference") - when.headroom()
    yield always(error.between(contact.low - high, contact.high - low), during=measured)


@monitor("CT-10")
def the_dock_keeps_the_headroom_from_differences(seen: Seen, spec: Spec) -> Iterator[Judgement]:
    """The rule of CT-03 holds while the device reports the difference."""
    when = When(seen, spec)
    return the_headroom_holds(when, spec, when.difference)


@monitor("CT-11")
def an_empty_dock_stays_down(seen: Seen, spec: Spec) -> Iterator[Judgement]:
    """An empty dock comes down to initial_voltage, and then gives no more, not even briefly."""
    when, most = When(seen, spec), spec.initial_voltage.high
    empty = when.empty.after_first(seen.reaction("undocked_time")) | when.came_down()
    yield never(when.level() > most, during=empty)
    yield never(when.dock_glitches_above(most), during=empty)


@monitor("CT-13")
def the_current_follows_its_setting(seen: Seen, spec: Spec) -> Iterator[Judgement]:
    """The current is what was stored, in every later docking too, and the headroom holds."""
    when = When(seen, spec)
    error = when.current / seen.values("charge_current") - 1
    yield always(error.inside(spec.current_setting_error), during=when.must_charge())
    yield from the_headroom_holds(when, spec, when.other_current)


@monitor("CT-14")
def every_report_gives_the_contact_voltage(seen: Seen, spec: Spec) -> Judgement:
    """The contact voltage in each report agrees with the dock's."""
    when = When(seen, spec)
    error = seen.values("packet.contact_voltage") - when.level()
    measured = when.followed(spec.condition("measuring_time"))
    return always(error.inside(spec.reported_contact_error), during=measured)
