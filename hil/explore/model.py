"""What a suite declares for exploration: the spec's states, and the bench's actions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hil.errors import Inconclusive, InputError, suggest
from hil.instruments.instrument import Instrument
from hil.instruments.roles.source import Smu
from hil.monitor.judging import Outcome
from hil.monitor.recorder import Recorder
from hil.monitor.rules import Violation
from hil.results.check import Check
from hil.spec import Spec, Verdict
from hil.station import Bench

Method = TypeVar("Method", bound=Callable[..., None])
#: The name under which the checks of a model's actions are reported.
CHECKS = "exploration"


class Span(NamedTuple):
    """The range that an action's value is drawn from.

    Attributes:
        low: The lowest value.
        high: The highest value.
        unit: Their unit, without a prefix.
        instrument: The instrument that is set to the value. The range is cut to its envelope.
    """

    low: float
    high: float
    unit: str = ""
    instrument: str = ""


#: What an action's value is drawn from: a range, or a list.
Values = Span | Sequence[str | int]


@dataclass(frozen=True, kw_only=True)
class Action:
    """One thing that the bench can do. `action` describes the fields."""

    name: str
    only_in: tuple[str, ...]
    not_in: tuple[str, ...]
    values: Callable[[Any], Values] | None
    needs: tuple[str, ...]
    abuse: bool
    when: Callable[[Any], bool] | None
    takes: Callable[[Any], float] | None
    repeat: bool
    once: bool
    at: float | None

    def applies_in(self, state: str) -> bool:
        """Return whether it can be done in a state."""
        return state not in self.not_in and (not self.only_in or state in self.only_in)


def action(
    *,
    only_in: str | Collection[str] = (),
    not_in: str | Collection[str] = (),
    values: Callable[[Any], Values] | None = None,
    needs: str | Collection[str] = (),
    abuse: bool = False,
    when: Callable[[Any], bool] | None = None,
    takes: Callable[[Any], float] | None = None,
    repeat: bool = False,
    once: bool = False,
    at: float | None = None,
) -> Callable[[Method], Method]:
    """Mark a method of a `Model` as something that the bench can do.

    The method does it, and waits for as long as the device may take to react. It must work after
    any history, since a failing walk is replayed with steps left out. Each function below is given
    the model.

    Args:
        only_in: The states in which it can be done. By default, all.
        not_in: The states in which it cannot.
        values: Returns a `Span`, or a list of words or whole numbers. The method then takes one
            value. A span is covered evenly, its ends included.
        needs: The instruments, signals and outputs without which it is left out.
        abuse: It would harm a real cell, so it is left out on a station that holds one.
        when: Returns whether it is worth choosing now, such as while the chamber is near.
        takes: Returns about how many seconds it takes. Give it for a long action, so that the walk
            keeps to its budget.
        repeat: Also do it a dozen times in a row in each state, going back to that state between.
        once: It is a long watch: do it once in each state, and never as a way to another state.
        at: Do it only once, when this share of the budget has been used, such as 0.5. It is for
            sending the chamber on its way.
    """

    def marked(method: Method) -> Method:
        vars(method)["action"] = Action(
            name=method.__name__,
            only_in=_names(only_in),
            not_in=_names(not_in),
            values=values,
            needs=_names(needs),
            abuse=abuse,
            when=when,
            takes=takes,
            repeat=repeat,
            once=once,
            at=at,
        )
        return method

    return marked


def _names(given: str | Collection[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


class EpisodeEnded(Exception):
    """A check of the model found the device wrong, so its state is no longer known."""


class Model(ABC):
    """The states of a device and the actions of its bench, which hil walks under the monitors.

    Put one subclass in the suite's rules.py. Give it `states`, `start` and `state`, and mark its
    actions with `action`. It need not say where an action leads: the walk learns that.

    Args:
        bench: The bench, in its safe state.
        spec: The suite's spec.

    Attributes:
        states: The names of the states.
        needs: The instruments, signals and outputs without which there is no walk.
        episode: After about so many seconds the monitors are judged, and `start` is called again.
        bench: The bench.
        spec: The suite's spec.
        clock: The station's clock.
    """

    states: ClassVar[Sequence[str]] = ()
    needs: ClassVar[Collection[str]] = ()
    episode: ClassVar[float] = 600.0
    _recorder: Recorder | None = None

    def __init__(self, bench: Bench, spec: Spec) -> None:
        self.bench, self.spec, self.clock = bench, spec, bench.clock
        #: What the `requirement` blocks have found in this episode.
        self._checked: dict[str, Outcome] = {}

    @abstractmethod
    def start(self) -> None:
        """Bring the device into a known state, from the safe state or from any other."""

    @abstractmethod
    def state(self) -> str:
        """Return the state that the device is in, from what the bench has done and can see.

        It is called before every step, so it should be quick.
        """

    def finish(self) -> None:  # noqa: B027 - most models have nothing to put back
        """Put back what the walk has stored in the device. It is called however the walk ends."""

    def watch(self, seconds: float, *, closely: float = 0.0) -> None:
        """Let time pass under the monitors.

        Args:
            seconds: How long.
            closely: For so many seconds at the start, read the cell's current back to back, so
                that a short pulse is seen. It uses the first SMU that is on.
        """
        end = self.clock.now() + seconds
        smu = next((each for each in self.bench.all(Smu) if each._driving), None)
        if smu and closely > 0 and seconds > 0:
            smu.log_charge_current(min(closely, seconds))
        self.clock.sleep(max(0.0, end - self.clock.now()), "the device to be watched")

    def latest(self, signal: str, seconds: float) -> NDArray[np.float64]:
        """Return the last `seconds` of a watched signal, up to this moment, with no blind time.

        It waits for the samples to arrive, and samples on if the stream is younger than that. Use
        it to find the state, and leave verdicts to the monitors. Lost samples are left out.

        Args:
            signal: One of the `Watch`'s signals.
            seconds: How far to look back.

        Raises:
            NotTestable: The signal is not being sampled on this station.
        """
        assert self._recorder is not None
        return self._recorder.latest(signal, seconds)

    def latest_mean(self, signal: str, seconds: float = 0.1) -> float:
        """Return the mean of what `latest` returns, in the signal's unit."""
        return float(self.latest(signal, seconds).mean())

    @contextmanager
    def requirement(self, key: str) -> Iterator[Check]:
        """Judge a requirement inside an action, where no monitor can.

        A failed check fails the requirement. So does a DeviceFailure or a failed assert, which also
        ends the episode. A reading that is too close to call is passed over.

        Args:
            key: The requirement's id.

        Yields:
            A `Check`, as the fixture of that name gives.
        """
        if key not in self.spec.requirements:
            hint = suggest(key, self.spec.requirements)
            raise InputError(f"{self.spec.path} has no [requirements.{key}]. {hint}")
        outcome = self._checked.setdefault(key, Outcome(f"{CHECKS}[{key}]", (key,)))
        check, began = Check(self.spec), self.clock.now()

        def found(verdict: Verdict, text: str) -> None:
            outcome.violations.append(Violation(began, self.clock.now(), text))
            if Verdict.worst([verdict, outcome.verdict]) is not outcome.verdict or (
                not outcome.message
            ):
                outcome.verdict, outcome.message = verdict, text.rstrip(".") + "."

        try:
            yield check
        except (AssertionError, Inconclusive) as error:
            failed = isinstance(error, AssertionError)
            found(
                Verdict.FAIL if failed else Verdict.INCONCLUSIVE, str(error) or "an assert failed"
            )
            raise EpisodeEnded from error
        finally:
            for each in check.measurements:
                if each.verdict is Verdict.FAIL:
                    found(Verdict.FAIL, str(each))
        verdicts = {each.verdict for each in check.measurements}
        if verdicts <= {Verdict.PASS}:
            outcome.times += 1
            outcome.verdict = outcome.verdict if outcome.violations else Verdict.PASS
        elif outcome.verdict is Verdict.NOT_TESTED:
            # Left in, it would count as a rule that never applied, and hold its requirement back.
            self._checked.pop(key, None)

    @classmethod
    def _actions(cls) -> list[Action]:
        """Return its actions. Raises InputError if one names an unknown state."""
        members = {
            name: each for base in reversed(cls.__mro__) for name, each in vars(base).items()
        }
        found = [getattr(each, "action", None) for each in members.values()]
        actions = [each for each in found if isinstance(each, Action)]
        for each in actions:
            for state in {*each.only_in, *each.not_in} - set(cls.states):
                raise InputError(
                    f"{cls.__name__}.{each.name}: '{state}' is not one of its `states`. "
                    f"{suggest(state, cls.states)}"
                )
        if not (cls.states and actions):
            raise InputError(f"{cls.__name__}: give it `states`, and mark a method with @action().")
        return actions

    def _values(self, declared: Action) -> Values | None:
        """Return the values of an action on this bench. They are empty if it has none here."""
        values = declared.values(self) if declared.values else None
        if not isinstance(values, Span):
            return values
        low, high = values.low, values.high
        for each in self.bench.all(Instrument):
            limit = each.context.setting_limits.get(values.unit)
            if limit and each.context.name == values.instrument:
                low, high = max(low, limit.low), min(high, limit.high)
        usable = math.isfinite(low) and math.isfinite(high) and low <= high
        return Span(low, high, values.unit) if usable else ()
