"""Does the steps of a walk on a bench, in episodes, and judges the monitors after each."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from hil.errors import Inconclusive, InputError, NotOnStation, suggest
from hil.explore.model import Action, EpisodeEnded, Model, Values
from hil.explore.planner import Planner
from hil.explore.steps import START, WAIT, Step
from hil.monitor.judging import STATE, Outcome
from hil.monitor.recorder import Recorder
from hil.spec import Verdict

#: So many rules that a slow device may have broken are tried again with a longer wait.
_MOST_CONFIRMED = 3
#: An episode ends after so many steps, should they take no time.
_MOST_STEPS = 2000


@dataclass
class Episode:
    """The steps from one `Model.start` to the next, and what the rules showed in them."""

    steps: list[Step] = field(default_factory=list)
    #: When each step began, on the station's clock.
    times: list[float] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    #: A DeviceFailure or an Inconclusive that ended it, outside any `Model.requirement` block.
    stopped_by: Exception | None = None

    def steps_before(self, time: float) -> list[Step]:
        """Return the steps that had begun at a time on the station's clock."""
        return self.steps[: max(1, sum(began <= time for began in self.times))]


class Walk:
    """One walk of a model.

    Args:
        model: The suite's model, on a bench that is in its safe state.
        recorder: The running recorder of that bench.
        judge: Judges the monitors on the recorder's timeline.

    Raises:
        NotOnStation: The station lacks something that the model needs.
    """

    def __init__(
        self, model: Model, recorder: Recorder, judge: Callable[[], list[Outcome]]
    ) -> None:
        self._model, self._recorder, self._judge = model, recorder, judge
        self._clock, model._recorder = model.clock, recorder
        #: The states of this device. A model may have dropped some of its class's.
        self.states = model.states
        #: The actions that this bench can do, each with its values.
        self.actions: dict[Action, Values | None] = {}
        #: For each of the others, why not.
        self.left_out: dict[str, str] = {}
        for each in model._actions():
            if lacking := [name for name in each.needs if name not in recorder.wired]:
                self.left_out[each.name] = f"the station has no {lacking[0]}"
            elif each.abuse and model.bench.real_cell:
                self.left_out[each.name] = "it would abuse the real cell"
            elif (values := model._values(each)) is not None and not values:
                given = each.values and each.values(model)
                self.left_out[each.name] = (
                    "the envelope allows none of its values"
                    if given
                    else "the spec and the station give it no values"
                )
            else:
                self.actions[each] = values
        self._named = {each.name: each for each in self.actions}
        self.planner = Planner(self.actions, 0, lambda function: function(model))

    def explore(self, budget: float, seed: int) -> Iterator[Episode]:
        """Walk for about `budget` seconds of bench time, and yield each episode as it ends."""
        self.planner = Planner(self.actions, seed, lambda function: function(self._model))
        began, confirmed, more = self._clock.now(), set[str](), True
        while more and self._clock.now() < began + budget:
            episode = Episode()
            more = self._in_episode(episode, lambda own: self._wander(own, began, budget))
            more &= len(episode.steps) > 1
            yield episode
            for each in episode.outcomes:
                if (
                    each.patience
                    and each.name not in confirmed
                    and len(confirmed) < _MOST_CONFIRMED
                ):
                    confirmed.add(each.name)
                    steps = episode.steps_before(each.violations[0].start)
                    yield from self.replay([*steps, Step(WAIT, each.patience + 1.0, "s")])

    def replay(self, steps: Sequence[Step]) -> Iterator[Episode]:
        """Do given steps, and yield each episode. One that does not suit its state is left out."""
        starts = [index for index, step in enumerate(steps) if step.action == START]
        for first, end in zip(starts, [*starts[1:], len(steps)], strict=True):
            episode, own = Episode(), steps[first + 1 : end]
            self._in_episode(episode, lambda episode, own=own: self._follow(episode, own))  # type: ignore[misc]
            yield episode

    def _in_episode(self, episode: Episode, go: Callable[[Episode], bool]) -> bool:
        """Start the model, take steps and judge them. Return whether there may be more to do."""
        self._recorder.begin_afresh()
        self._model._checked, more = {}, True
        try:
            with suppress(EpisodeEnded):
                self._do(episode, Step(START))
                more = go(episode)
        except (AssertionError, Inconclusive) as error:
            episode.stopped_by = error
        episode.outcomes = [*self._judge(), *self._model._checked.values()]
        return more

    def _wander(self, episode: Episode, began: float, budget: float) -> bool:
        clock, state = self._clock, self._state()
        end = clock.now() + self._model.episode
        while (clock.now() < end or self.planner.busy) and len(episode.steps) < _MOST_STEPS:
            now = clock.now()
            step = self.planner.choose(state, (now - began) / budget, began + budget - now)
            if step is None:  # A dead end may not be one from the start.
                return began + budget - now > self._model.episode / 10
            after = None
            try:
                self._do(episode, step)
                after = self._state()
            finally:
                self.planner.learn(state, step, clock.now() - now, after)
            state = after
        return True

    def _follow(self, episode: Episode, steps: Sequence[Step]) -> bool:
        state = self._state()
        for step in steps:
            if step.action == WAIT or self._named[step.action].applies_in(state):
                self._do(episode, step)
                state = self._state()
        return False

    def _do(self, episode: Episode, step: Step) -> None:
        episode.steps.append(step)
        episode.times.append(self._clock.now())
        self._model.bench._note("walk", "#", str(step))
        method = getattr(self._model, "watch" if step.action == WAIT else step.action)
        method(*[step.value] * (step.value is not None))

    def _state(self) -> str:
        model, state = self._model, self._model.state()
        if state not in model.states:
            raise InputError(
                f"{type(model).__name__}.state() gave {state!r}, which is not one of its `states`. "
                f"{suggest(str(state), model.states)}"
            )
        model.bench.mark(STATE, state)
        return state


def require_station(model: type[Model], recorder: Recorder) -> None:
    """Raise NotOnStation if the station lacks something without which a model cannot walk."""
    for name in [model.needs] if isinstance(model.needs, str) else model.needs:
        if name not in recorder.wired:
            raise NotOnStation(f"the station has no {name}, which the walk needs")


def breaks(episodes: Iterator[Episode], rule: str) -> list[Step] | None:
    """Return the steps up to the first sure violation of a rule, or None if there is none."""
    done: list[Step] = []
    for episode in episodes:
        for each in episode.outcomes:
            if each.name == rule and each.verdict is Verdict.FAIL:
                return done + episode.steps_before(each.violations[0].end)
        done += episode.steps
    return None
