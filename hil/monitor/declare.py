"""What a suite's rules.py declares: its monitors, and what the bench watches for them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from hil.monitor.periods import Periods
from hil.monitor.rules import Judgement, Judgements
from hil.monitor.seen import Seen
from hil.spec import Spec

#: A monitor's function.
Rule = Callable[[Seen, Spec], Judgement | Judgements]
_POLLED = ("voltage", "current", "charge_current", "temperature")


@dataclass(frozen=True)
class Monitor:
    """A rule, and the requirements that it belongs to.

    Attributes:
        requirements: Their ids.
        rule: The function that states it.
    """

    requirements: tuple[str, ...]
    rule: Rule

    @property
    def name(self) -> str:
        """The name of the rule's function."""
        return self.rule.__name__


def monitor(*ids: str) -> Callable[[Rule], Monitor]:
    """Mark a function of a suite's rules.py as a rule, which is judged in every test and walk.

    The function takes `seen` and `spec`. It returns what `never`, `always`, `within`, `lasts`,
    `every` or `in_order` returns, or yields several of those. Name it as the rule reads.

    Args:
        *ids: The requirements that a violation fails.

    Raises:
        TypeError: No requirement is given.
    """
    if not (ids and all(isinstance(key, str) for key in ids)):
        raise TypeError('give the requirement that the rule belongs to, as in @monitor("ID-01")')
    return lambda rule: Monitor(ids, rule)


@dataclass(frozen=True, kw_only=True)
class Watch:
    """What the bench samples for the monitors, in every test. Put one in the suite's rules.py.

    Whatever a station lacks is left out.

    Attributes:
        signals: The DAQ's signals to stream.
        rate: Their scans a second. Avoid a multiple of 50 or 60, at which hum looks steady.
        readings: The seconds between two readings of each quantity, such as
            `{"smu.charge_current": 2}`. They are taken while the test waits.
        states: A function of `seen` and `spec` that gives the periods of each of the device's
            states. The report says in which of them each rule was watched. Without it, the states
            are those that a walk found.

    Raises:
        ValueError: A rate, a period or a quantity is not valid.
    """

    signals: Sequence[str] = ()
    rate: float = 277.0
    readings: Mapping[str, float] = field(default_factory=dict)
    states: Callable[[Seen, Spec], Mapping[str, Periods]] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.signals, str):
            raise ValueError(f'Watch: write signals=["{self.signals}"], with the brackets')
        if not min([self.rate, *self.readings.values()]) > 0:
            raise ValueError("Watch: the rate and the period of each reading must be above zero")
        for name in self.readings:
            if name.partition(".")[2] not in _POLLED:
                raise ValueError(
                    f"Watch: cannot read '{name}'. Write an instrument's name, a dot, and one of "
                    f"{', '.join(_POLLED)}."
                )
