"""The records of monitors and of exploration, as results.json holds them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from hil.results.measurement import Measurement
from hil.results.stored_files import CaptureFile, TextFile
from hil.results.text import duration
from hil.spec.limit import Verdict

#: So many violations of one rule keep their message and their plot. The rest are counted.
MOST_SHOWN = 2
#: Which of several results of one thing stands: the worst, but any before one that was not tested.
RANKS = {verdict: rank for rank, verdict in enumerate(Verdict)} | {Verdict.NOT_TESTED: -1}


@dataclass(slots=True)
class RuleRecord:
    """What one rule showed on one station: in one test, or summed over the run."""

    #: The file and function, in the form of a test's name.
    name: str
    suite: str
    station: str
    requirements: list[str]
    #: NOT_TESTED if it never applied.
    verdict: Verdict = Verdict.NOT_TESTED
    #: Why it is no pass: a line for each of the first violations.
    messages: list[str] = field(default_factory=list)
    violations: int = 0
    #: The seconds in which it applied and was seen to hold, and in how many stretches.
    seconds: float = 0.0
    times: int = 0
    #: Those seconds by the device's state.
    states: dict[str, float] = field(default_factory=dict)
    #: The longest glitch that could have passed between two looks, in seconds.
    resolution: float = 0.0
    #: Why the station could not judge it: it lacks a signal, or was not accurate enough.
    lacks: str = ""
    #: Whether the suite has a walk, without which the rule may never apply.
    awaits_walk: bool = False
    #: Its requirements that have no test of their own, and that the run was asked to judge.
    sole_judge_of: list[str] = field(default_factory=list)
    captures: list[CaptureFile] = field(default_factory=list)
    attachments: list[TextFile] = field(default_factory=list)

    @property
    def words(self) -> str:
        """The rule's name as words."""
        return self.name.rpartition("::")[2].replace("_", " ")

    @property
    def watched(self) -> str:
        """How long, or how often, it was seen to hold."""
        if self.violations and not self.times:
            return "never held"
        if not self.times:
            return f"not watched: {self.lacks}" if self.lacks else "never applied"
        often = "once" if self.times == 1 else f"{self.times} times"
        return f"held for {duration(self.seconds)}" if self.seconds >= 10 else f"held {often}"

    def measurements(self) -> list[Measurement]:
        """Return its count of violations as a measurement, unless it was not judged."""
        if self.verdict not in (Verdict.PASS, Verdict.FAIL):
            return []
        count = float(self.violations)
        return [Measurement("violations", count, 0.0, "", 0.0, 0.0, self.verdict, self.words)]

    def plus(self, other: "RuleRecord") -> "RuleRecord":
        """Return the sum of two records of one rule. The worse one's violations are shown."""
        first, second = sorted((self, other), key=lambda each: -RANKS[each.verdict])
        alike = [first, second] if first.verdict is second.verdict else [first]
        names = {**self.states, **other.states}
        return replace(
            first,
            messages=[*dict.fromkeys(m for each in alike for m in each.messages)][:MOST_SHOWN],
            violations=sum(each.violations for each in alike),
            seconds=round(self.seconds + other.seconds, 3),
            times=self.times + other.times,
            states={n: round(self.states.get(n, 0) + other.states.get(n, 0), 3) for n in names},
            resolution=max(self.resolution, other.resolution),
            captures=[capture for each in alike for capture in each.captures],
            attachments=[text for each in alike for text in each.attachments],
        )


def summed(records: Iterable[RuleRecord]) -> list[RuleRecord]:
    """Return one record for each rule on each station."""
    found: dict[tuple[str, str], RuleRecord] = {}
    for each in records:
        if (known := found.get(key := (each.station, each.name))) is None:
            found[key] = each
        elif each.verdict is not Verdict.NOT_TESTED:
            found[key] = known.plus(each)
        elif each.lacks and known.verdict is Verdict.NOT_TESTED:
            found[key] = each
    return list(found.values())


@dataclass(slots=True)
class Coverage:
    """What one walk did."""

    seed: int
    #: The bench time that it was given, in seconds.
    budget: float
    steps: int = 0
    #: For each state, how often each action that is possible there was done.
    table: dict[str, dict[str, int]] = field(default_factory=dict)
    #: How many different pairs of actions followed each other, counted for each state between.
    pairs: int = 0
    #: The actions that were done a dozen times in a row, as "ACTION in STATE".
    repeated: list[str] = field(default_factory=list)
    #: The actions that this station cannot do, and why.
    left_out: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        counts = [count for row in self.table.values() for count in row.values()]
        return (
            f"{self.steps} steps with seed {self.seed}; {sum(map(bool, counts))} of {len(counts)} "
            f"events in states, {self.pairs} pairs, {len(self.repeated)} repeated a dozen times"
        )
