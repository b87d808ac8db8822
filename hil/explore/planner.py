"""Chooses the next step of a walk, so that it covers as much as it can in its budget."""

import heapq
import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

from hil.explore.model import Action, Span, Values
from hil.explore.steps import Step

#: An action that is marked `repeat` is done so many times in a row.
DOZEN = 12
#: How the time is shared, once every action has been done in every state.
_SHARES = {"novelty": 0.4, "repeats": 0.3, "watches": 0.3}
#: The seconds that an action is thought to take before it has been done.
_GUESS = 5.0
#: A goal is put aside after so many steps that did not reach it, and given up the third time.
_MOST_DETOURS, _MOST_TRIES = 10, 3
#: Adding this to a fraction again and again leaves no large gap among the results.
_GOLDEN = (math.sqrt(5) - 1) / 2
#: A state, and the name of an action.
Pair = tuple[str, str]
#: For each state in reach, the seconds that it takes to get there, and the first action.
Routes = dict[str, tuple[float, str]]


@dataclass
class _Goal:
    pair: Pair
    kind: str
    left: int = 1
    detours: int = 0


class Planner:
    """Learns where each action leads, and heads for what has been tried least.

    First it does each action in each state. Then it shares its time among long watches, repeats of
    a dozen, and whatever is most novel for its cost: a rare action, a new value or a new pair.

    Args:
        actions: The actions that the bench can do, each with its values.
        seed: The seed of every choice.
        ask: Calls one of an action's functions with the model.
    """

    def __init__(
        self,
        actions: Mapping[Action, Values | None],
        seed: int,
        ask: Callable[[Callable[..., object]], object],
    ) -> None:
        self._actions = {each.name: each for each in actions}
        self._values = {each.name: values for each, values in actions.items()}
        self._random, self._ask = random.Random(seed), ask
        self._planned = sorted((a for a in actions if a.at is not None), key=lambda a: a.at or 0.0)
        #: How often each action was done in each state.
        self.visits: Counter[Pair] = Counter()
        #: The actions that have followed each other, with the state between them.
        self.pairs: set[tuple[str, str, str]] = set()
        #: The actions that have been done a dozen times in a row, with their states.
        self.repeated: set[Pair] = set()
        self._seconds: dict[Pair, float] = {}
        self._applying: dict[str, list[str]] = {}
        self._leads_to: defaultdict[Pair, Counter[str]] = defaultdict(Counter)
        self._fractions: dict[object, float] = {}
        self._tries: Counter[Pair] = Counter()
        self._spent = dict.fromkeys(_SHARES, 0.0)
        self._goal: _Goal | None = None
        self._kind, self._last = "novelty", ""

    @property
    def busy(self) -> bool:
        """Whether it is in the middle of a dozen repeats, which a new episode would break."""
        return self._goal is not None and 0 < self._goal.left < DOZEN and self._kind == "repeats"

    def choose(self, state: str, used: float, left: float) -> Step | None:
        """Return the next step, or None if no action fits the time that is left.

        Args:
            state: The device's state.
            used: The share of the budget that has been used.
            left: The seconds that are left of it.
        """
        for each in self._planned:
            if (each.at or 0.0) <= used and each.applies_in(state):
                if each.takes and self._takes(each) > left:
                    continue
                self._planned.remove(each)
                return self._step(state, each.name)
        ready = {
            name: self._takes(each)
            for name, each in self._actions.items()
            if each.at is None and (each.when is None or self._ask(each.when))
        }
        cost_in = cache(lambda there: self._costs_in(there, ready))
        ways_from = cache(lambda there: self._ways(there, cost_in(there)))
        routes_from = cache(lambda start: _routes(start, ways_from))
        routes = routes_from(state)
        costs = {
            (there, name): way + cost
            for there, (way, _) in routes.items()
            for name, cost in cost_in(there).items()
            if way + cost <= left and self._tries.get((there, name), 0) < _MOST_TRIES
        }
        if (goal := self._goal) and (goal.pair not in costs or goal.detours > _MOST_DETOURS):
            self._tries[goal.pair] += goal.detours > _MOST_DETOURS or goal.kind == "repeats"
            goal = None
        self._goal = goal = goal or self._next_goal(state, costs, left, cost_in, routes_from)
        if goal is None:
            return None
        self._kind = goal.kind
        there, name = goal.pair
        if there != state:
            goal.detours += 1
            return self._step(state, routes[there][1])
        goal.left, goal.detours = goal.left - 1, 0
        if not goal.left:
            self._goal = None
            self.repeated |= {goal.pair} if goal.kind == "repeats" else set()
        return self._step(state, name)

    def learn(self, state: str, step: Step, seconds: float, after: str | None) -> None:
        """Take note of a step that was done. `after` is None if it ended its episode."""
        pair = state, step.action
        self.visits[pair] += 1
        mean = self._seconds.get(pair, 0.0)
        self._seconds[pair] = mean + (seconds - mean) / self.visits[pair]
        self._spent[self._kind] += seconds
        if self._last:
            self.pairs.add((self._last, *pair))
        self._last = step.action if after else ""
        if after:
            self._leads_to[pair][after] += 1
        else:
            self._tries[pair] += 1

    def _next_goal(
        self,
        state: str,
        costs: Mapping[Pair, float],
        left: float,
        cost_in: Callable[[str], Mapping[str, float]],
        routes_from: Callable[[str], Routes],
    ) -> _Goal | None:
        usual = {pair: cost for pair, cost in costs.items() if not self._actions[pair[1]].once}
        if new := [pair for pair in usual if not self.visits[pair]]:
            return _Goal(min(new, key=lambda pair: usual[pair] * self._jitter()), "novelty")
        offers: dict[str, _Goal] = {}
        if watches := [pair for pair in costs if pair not in usual and not self.visits[pair]]:
            offers["watches"] = _Goal(
                min(watches, key=lambda p: costs[p] * self._jitter()), "watches"
            )
        rounds = {
            pair: DOZEN * (cost_in(pair[0])[pair[1]] + self._way_back(pair, routes_from))
            for pair in usual
            if self._actions[pair[1]].repeat and pair not in self.repeated
        }
        if rounds := {pair: cost for pair, cost in rounds.items() if cost + usual[pair] <= left}:
            # Every action has its dozen in one state before any has it in a second.
            done = Counter(name for _, name in self.repeated)
            first = min(rounds, key=lambda p: (done[p[1]], rounds[p] * self._jitter()))
            offers["repeats"] = _Goal(first, "repeats", DOZEN)
        if usual:
            worth = {p: self._novelty(state, p) / (cost + 1.0) for p, cost in usual.items()}
            offers["novelty"] = _Goal(
                max(worth, key=lambda p: worth[p] * self._jitter()), "novelty"
            )
        neediest = min(offers, key=lambda kind: self._spent[kind] / _SHARES[kind], default=None)
        return offers[neediest] if neediest else None

    def _novelty(self, state: str, pair: Pair) -> float:
        weight = 1.0 if self._values[pair[1]] is None else 3.0
        fresh = pair[0] == state and (self._last, *pair) not in self.pairs
        return weight / (1.0 + self.visits[pair]) ** 2 + 0.15 * fresh

    def _jitter(self) -> float:
        return self._random.uniform(0.6, 1.4)

    def _takes(self, action: Action) -> float:
        return float(self._ask(action.takes)) if action.takes else math.nan  # type: ignore[arg-type]

    def _costs_in(self, state: str, ready: Mapping[str, float]) -> dict[str, float]:
        """Return the seconds of each action that can be done in a state now."""
        if state not in self._applying:
            self._applying[state] = [n for n, a in self._actions.items() if a.applies_in(state)]
        costs = {}
        for name in self._applying[state]:
            if (stated := ready.get(name)) is not None:
                seconds = self._seconds.get((state, name), _GUESS) if math.isnan(stated) else stated
                costs[name] = max(0.01, seconds)
        return costs

    def _ways(self, state: str, costs: Mapping[str, float]) -> Routes:
        """Return the quickest action that is known to lead from a state to each other one."""
        ways: Routes = {}
        for name, cost in costs.items():
            if (pair := (state, name)) in self._leads_to and not self._actions[name].once:
                for after, count in self._leads_to[pair].items():
                    way = cost * self.visits[pair] / count, name
                    if after not in ways or way < ways[after]:
                        ways[after] = way
        return ways

    def _way_back(self, pair: Pair, routes_from: Callable[[str], Routes]) -> float:
        """Return the seconds that it takes to come back to a state after an action in it."""
        if not (outcomes := self._leads_to.get(pair)):
            return math.inf
        return routes_from(max(outcomes, key=outcomes.__getitem__)).get(pair[0], (math.inf, ""))[0]

    def _step(self, state: str, name: str) -> Step:
        """Return a step with its value. The values of an action in a state are spread evenly."""
        if (values := self._values[name]) is None:
            return Step(name)
        if (state, name) not in self._fractions:
            self._fractions[state, name] = self._random.random()
        if not isinstance(values, Span):
            turn = int(self._fractions[state, name] * len(values)) + self.visits[state, name]
            return Step(name, values[turn % len(values)])
        self._fractions[state, name] = fraction = (self._fractions[state, name] + _GOLDEN) % 1.0
        # Stretched a little, so that a tenth of the draws fall on an end.
        value = values.low + (values.high - values.low) * (fraction - 0.05) / 0.9
        return Step(name, min(max(float(f"{value:.4g}"), values.low), values.high), values.unit)


def _routes(start: str, ways_from: Callable[[str], Routes]) -> Routes:
    """Return the quickest route to each state that is known to be in reach."""
    found: Routes = {}
    queue = [(0.0, start, "")]
    while queue:
        cost, state, first = heapq.heappop(queue)
        if state not in found:
            found[state] = cost, first
            for after, (seconds, name) in ways_from(state).items():
                if after not in found:
                    heapq.heappush(queue, (cost + seconds, after, first or name))
    return found
