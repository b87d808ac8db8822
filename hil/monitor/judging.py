"""Judges a suite's monitors on a timeline."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from hil.errors import NotOnStation
from hil.monitor.declare import Monitor, Watch
from hil.monitor.evidence import stretch_around, values_at
from hil.monitor.polled import Polled
from hil.monitor.rules import Judgement, Violation
from hil.monitor.seen import GRACE, Seen
from hil.monitor.series import Series
from hil.monitor.spans import Spans
from hil.monitor.timeline import Timeline
from hil.signals import Capture
from hil.spec import Spec, Verdict

#: The mark under which a walk notes the state that it found.
STATE = "state"


@dataclass
class Outcome:
    """What one rule showed on one timeline."""

    name: str
    requirements: tuple[str, ...]
    #: NOT_TESTED if it never applied, and INCONCLUSIVE if the device may only have been slow.
    verdict: Verdict = Verdict.NOT_TESTED
    message: str = ""
    #: The seconds in which it was seen to hold, in how many stretches, and the seconds by state.
    seconds: float = 0.0
    times: int = 0
    states: dict[str, float] = field(default_factory=dict)
    #: The longest glitch that could have passed between two looks, in seconds.
    resolution: float = 0.0
    violations: list[Violation] = field(default_factory=list)
    #: The stretch around the first violation.
    capture: Capture | None = None
    #: For a device that may only have been slow, the seconds of watching that would tell.
    patience: float = 0.0
    #: Whether it applied, even if the bench could not tell that it held.
    applied: bool = False
    #: What the rule raised, if it could not be judged.
    error: Exception | None = None


def judge(
    monitors: Sequence[Monitor],
    watch: Watch,
    timeline: Timeline,
    spec: Spec,
    wired: Collection[str],
) -> list[Outcome]:
    """Judge each monitor on all of a timeline. `wired` has the names of what the station has."""
    with timeline.lock:
        try:
            states = _states(watch, Seen(timeline, spec, wired), spec)
        except Exception as error:
            states, trouble = {}, [Outcome("states", (), error=error)]
        else:
            trouble = []
        outcomes = [_outcome(each, timeline, spec, wired, states) for each in monitors]
        timeline.forget()
    return outcomes + trouble


def _states(watch: Watch, seen: Seen, spec: Spec) -> Mapping[str, Spans]:
    if watch.states is None:
        found = {word: seen.periods(STATE, word) for word in seen._timeline.words.get(STATE, ())}
        return {name: periods._true for name, periods in found.items()}
    return {name: periods._true for name, periods in watch.states(seen, spec).items()}


def _outcome(
    monitor: Monitor,
    timeline: Timeline,
    spec: Spec,
    wired: Collection[str],
    states: Mapping[str, Spans],
) -> Outcome:
    outcome, seen = Outcome(monitor.name, monitor.requirements), Seen(timeline, spec, wired)
    try:
        found = _judgements(monitor, seen, spec)
        broken = sure = _violations(found)
        if broken and seen._reactions:
            sure = _violations(_judgements(monitor, Seen(timeline, spec, wired, GRACE), spec))
    except Exception as error:
        outcome.error = error
        return outcome
    sources = (source for each in found for source in each._sources)
    slow = [each.too_slow for each in sources if isinstance(each, Polled) and each.too_slow]
    if slow and not broken:
        outcome.error = NotOnStation(slow[0])
        return outcome
    held = Spans.union(each._held for each in found) & Spans.of([timeline.start], [timeline.end])
    outcome.applied = any(each._applied for each in found)
    if held:
        outcome.verdict, outcome.seconds, outcome.times = Verdict.PASS, held.seconds, len(held)
        shares = {name: (held & spans).seconds for name, spans in states.items()}
        outcome.states = {name: seconds for name, seconds in shares.items() if seconds}
        looks = (source._resolution for each in found for source in each._sources)
        outcome.resolution = max(looks, default=0.0)
    if broken:
        _describe(outcome, sure or broken, timeline, states)
    if broken and not sure:
        times = {key: spec.condition(key) for key in seen._reactions}
        keys = " or ".join(f"conditions.{key} ({seconds:g} s)" for key, seconds in times.items())
        outcome.verdict, outcome.patience = Verdict.INCONCLUSIVE, GRACE * sum(times.values())
        outcome.message += f" If the device may be so slow, raise {keys} in {spec.path}."
    return outcome


def _judgements(monitor: Monitor, seen: Seen, spec: Spec) -> list[Judgement]:
    result = monitor.rule(seen, spec)
    try:
        found = [result] if isinstance(result, Judgement) else list(result)
    except TypeError:
        if hasattr(result, "__iter__"):
            raise
        found = [result]
    if not all(isinstance(each, Judgement) for each in found):
        raise TypeError(
            f"{monitor.name} must return never(...), always(...) or the like, or yield several"
        )
    return found


def _violations(found: Sequence[Judgement]) -> list[tuple[Violation, tuple[Series, ...]]]:
    pairs = [(violation, each._sources) for each in found for violation in each._violations]
    return sorted(pairs, key=lambda pair: pair[0])


def _describe(
    outcome: Outcome,
    broken: list[tuple[Violation, tuple[Series, ...]]],
    timeline: Timeline,
    states: Mapping[str, Spans],
) -> None:
    first, sources = broken[0]
    moment = Spans.of([first.start], [first.end])
    state = " and ".join(name for name, spans in states.items() if spans & moment)
    where = f" at {first.start - timeline.zero:.2f} s" + f", in the state {state}" * bool(state)
    values = values_at(first, sources, timeline)
    outcome.verdict, outcome.violations = Verdict.FAIL, [violation for violation, _ in broken]
    outcome.message = f"{first.text or 'broken'}{where}" + f", with {values}" * bool(values) + "."
    outcome.capture = stretch_around(first, sources, timeline)
