"""All the cases of some suites, on all cores."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path

from hil.errors import InputError
from hil.qualify.cases import (
    Case,
    a_tenth,
    borrows,
    bound_cases,
    foreign_cases,
    open_suite,
    seeded_cases,
    spread_case,
)
from hil.qualify.derived import Excuses, derived_cases, drawn
from hil.qualify.figures import Fate, fate_of, too_few_caught
from hil.qualify.journal import Journal
from hil.qualify.trial import Outcome, Trials
from hil.qualify.workers import cores, worker_pool
from hil.spec import Spec
from hil.station import Station
from hil.station.file import Simulation


@dataclass
class Qualification:
    """The results of qualifying one suite."""

    spec: Spec
    station: Station
    excuses: Excuses
    #: Those of the nominal device first, and then of the seeded defects and the good devices.
    outcomes: list[Outcome] = field(default_factory=list)
    exempt: list[Case] = field(default_factory=list)
    #: The requirements that some defect targets.
    guarded: set[str] = field(default_factory=set)
    derived: list[Outcome] = field(default_factory=list)
    #: How many derived defects the suite has, of which `derived` may be a sample.
    population: int = 0
    #: Whether every defect met the tests in the suite's normal order.
    in_order: bool = False

    @property
    def simulation(self) -> Simulation:
        """The suite's healthy simulated device."""
        assert self.station.simulation is not None
        return self.station.simulation

    @property
    def unguarded(self) -> list[str]:
        """The requirements that no defect targets."""
        return [key for key in self.spec.requirements if key not in self.guarded]

    def fate(self, outcome: Outcome) -> Fate:
        """Return what became of one of the derived defects."""
        return fate_of(outcome, self.outcomes[0], self.excuses.reason(outcome.case.name))

    @property
    def too_few_caught(self) -> bool:
        """Whether the derived defects that were run show that under 90 % are caught."""
        counts = Counter(map(self.fate, self.derived))
        return too_few_caught(counts, complete=len(self.derived) == self.population)

    @property
    def wrongly_excused(self) -> list[Outcome]:
        """The derived defects that are excused by their full name, and yet fail a requirement."""
        reasons = self.excuses.reasons
        return [each for each in self.derived if each.sound and each.case.name in reasons]

    @property
    def sound(self) -> bool:
        """Whether nothing was found that makes `hil qualify` exit with 1."""
        if self.unguarded or self.too_few_caught or self.wrongly_excused:
            return False
        return all(outcome.sound for outcome in self.outcomes)


@dataclass(frozen=True)
class Selection:
    """Which cases of each suite to run."""

    #: The numbers of the good devices with drawn values and habits.
    good: Sequence[int] = (1, 2)
    #: Only the cases that have one of these texts in their name.
    only: Sequence[str] = ("",)
    #: How many of the seeded defects and the devices near a bound. None means all.
    sample: int | None = None
    #: How many derived defects. None means all.
    derived: int | None = 0
    #: The seed of both samples, and of every run but those of the drawn good devices.
    seed: int = 0

    def wants(self, name: str) -> bool:
        """Return whether `only` lets the case of this name through."""
        return any(text in name for text in self.only)

    def choose(self, cases: Iterable[Case], count: int | None) -> list[Case]:
        """Return a sample of the wanted cases, in their own order, with the seed."""
        wanted = [replace(case, seed=self.seed) for case in cases if self.wants(case.name)]
        names = set(drawn((case.name for case in wanted), count, self.seed))
        return [case for case in wanted if case.name in names]


def qualify(
    project: Path,
    suites: Sequence[str],
    selection: Selection,
    *,
    everything: bool = False,
    in_order: bool = False,
    variant: str = "",
    jobs: int | None = None,
    journal: Path | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Qualification]:
    """Run suites on their faulty and good simulated devices.

    Args:
        project: The bench project's folder.
        suites: The names of the suites.
        selection: Which cases to run.
        everything: Run every requirement on every case, and not only those that it targets.
        in_order: Run the tests of every defect in the suite's normal order.
        variant: Use each suite's spec-VARIANT.toml, and the simulated station for it.
        jobs: How many cases to run at once. None means one for each core.
        journal: A file that gets each outcome as it comes. Its cases are not run again.
        progress: Called with the number of finished cases, and their total.
    """
    found = {suite: _open(project, suite, variant) for suite in suites}
    known = Journal(journal)
    for each in found.values():
        each.in_order = in_order
        known.open_suite(project, each.spec, each.station, (everything, in_order))
    cases = [c for each in found.values() for c in selection.choose(_cases(each), selection.sample)]
    samples = [_derived(each, selection) for each in found.values()]
    # The suites take turns, so that a campaign that is stopped has a fair sample of each.
    derived = [case for turn in zip_longest(*samples) for case in turn if case]
    spread = [seed for seed in selection.good if selection.wants(f"good_device_{seed}")]
    if not (cases or derived or spread or "" in selection.only):
        raise InputError(
            f"--only {' '.join(selection.only)}: no case has that in its name. "
            "Leave it out to see all."
        )
    total, done = len(cases) + len(derived) + len(suites) * (1 + len(spread)), 0
    progress(done, total)

    jobs = jobs or cores()
    first_runs: dict[tuple[str, str], Future[Outcome]] = {}

    def run(batch: list[Case], meanwhile: Iterable[Case] = ()) -> None:
        """Run a batch. Until it ends, idle workers make the first runs of other cases."""
        nonlocal done
        outcomes, pending, spare = [known.find(case) for case in batch], {}, iter(meanwhile)
        for index, case in enumerate(batch):
            suite = found[case.suite]
            if outcomes[index]:
                progress(done := done + 1, total)
                continue
            limit = suite.spec.limits[case.near[0]] if case.near else None
            healthy = suite.outcomes[0] if suite.outcomes else None
            begun = first_runs.pop((case.suite, case.name), None)
            first = begun.result() if begun else None
            pending[pool.submit(trials.try_case, case, limit, healthy, first)] = index
        while pending:
            busy = [*pending, *(job for job in first_runs.values() if not job.done())]
            if len(busy) < jobs and (other := next(spare, None)):
                first_runs[other.suite, other.name] = pool.submit(trials.first_run, other)
                continue
            for job in wait(busy, return_when=FIRST_COMPLETED).done & pending.keys():
                index = pending.pop(job)
                outcomes[index] = job.result()
                known.add(batch[index], job.result())
                progress(done := done + 1, total)
        for outcome in filter(None, outcomes):
            suite = found[outcome.case.suite]
            (suite.derived if outcome.case.derived else suite.outcomes).append(outcome)

    with worker_pool(jobs) as (pool, scratch):
        trials = Trials(project, variant, scratch, everything, in_order)
        # A nominal device first. Every catch is checked against it, and it shows which
        # requirements measure each limit, and how well.
        nominal = Case("nominal_device", "", False, None, seed=selection.seed, traced=bool(derived))
        faulty = [case for case in cases if case.faulty]
        early = (
            case for case in faulty if trials.begins_with_targets(case) and not known.find(case)
        )
        run([replace(nominal, suite=suite) for suite in suites], early)
        good = [_spread(found[suite], seed) for seed in spread for suite in suites]
        near = [_widened(case, found[case.suite]) for case in cases if not case.faulty]
        # No catch counts where the healthy device fails, so those runs would be wasted.
        useful = [case for case in derived if not found[case.suite].outcomes[0].failed]
        total -= len(derived) - len(useful)
        run([*good, *faulty, *useful, *near])
    return list(found.values())


def _open(project: Path, suite: str, variant: str) -> Qualification:
    spec, station = open_suite(project, suite, variant)
    return Qualification(spec, station, Excuses(station))


def _cases(suite: Qualification) -> list[Case]:
    cases = [
        *seeded_cases(suite.spec, suite.simulation),
        *bound_cases(suite.spec, suite.simulation),
        *foreign_cases(suite.spec, suite.simulation),
    ]
    suite.exempt = [case for case in cases if case.exempt]
    cases = [case for case in cases if not case.exempt]
    suite.guarded = {key for case in cases if case.faulty for key in case.requirements or ()}
    return cases


def _derived(suite: Qualification, selection: Selection) -> list[Case]:
    """Return the sample of derived defects, in drawn order. Raises InputError at a stale excuse."""
    if selection.derived == 0:
        return []
    cases = {case.name: case for case in derived_cases(suite.spec, suite.station)}
    # A borrowed device's excuses are not the user's to fix, and a variant has other defects.
    if suite.spec.path.name == "spec.toml" and not borrows(suite.spec, suite.simulation):
        suite.excuses.require_current(list(cases))
    suite.population = len(cases)
    names = drawn(filter(selection.wants, cases), selection.derived, selection.seed)
    return [replace(cases[name], seed=selection.seed) for name in names]


def _widened(case: Case, suite: Qualification) -> Case:
    """Add every requirement that measures the case's limit: a good device must pass them all."""
    assert case.near is not None
    _, keys = suite.outcomes[0].measured.get(case.near[0], (0.0, []))
    return replace(case, requirements=tuple(dict.fromkeys((*(case.requirements or ()), *keys))))


def _spread(suite: Qualification, seed: int) -> Case:
    measured = suite.outcomes[0].measured
    margins = {
        name: max(a_tenth(limit), 2 * measured.get(name, (0.0, []))[0])
        for name, limit in suite.spec.limits.items()
    }
    return spread_case(suite.spec, suite.simulation, seed, margins)
