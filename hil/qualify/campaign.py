"""All the cases of some suites, on all cores."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, field, replace
from pathlib import Path

from hil.errors import InputError
from hil.files import shortest
from hil.qualify.cases import Case, a_tenth, bound_cases, seeded_cases, spread_case
from hil.qualify.trial import Outcome, try_case
from hil.qualify.workers import worker_pool
from hil.spec import Spec, load_spec
from hil.station import load_station
from hil.station.file import Simulation


@dataclass
class Qualification:
    """The results of qualifying one suite."""

    spec: Spec
    simulation: Simulation
    outcomes: list[Outcome] = field(default_factory=list)
    exempt: list[Case] = field(default_factory=list)
    #: The requirements that some defect targets.
    guarded: set[str] = field(default_factory=set)

    @property
    def unguarded(self) -> list[str]:
        """The requirements that no defect targets."""
        return [key for key in self.spec.requirements if key not in self.guarded]

    @property
    def sound(self) -> bool:
        """Whether every defect was caught, every good device passed, and no requirement is
        unguarded.
        """
        return not self.unguarded and all(outcome.sound for outcome in self.outcomes)


def qualify(
    project: Path,
    suites: Sequence[str],
    *,
    seeds: int,
    only: Sequence[str] = ("",),
    everything: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Qualification]:
    """Run suites on their faulty and good simulated devices.

    Args:
        project: The bench project's folder.
        suites: The names of the suites.
        seeds: How many good devices to draw at random for each suite.
        only: Run only the cases that have one of these texts in their name.
        everything: Run every requirement on every case, and not only those that it targets.
        progress: Called with the number of finished cases, and their total.
    """
    found = {suite: _open(project, suite) for suite in suites}
    cases = [case for each in found.values() for case in _cases(each) if _named(case.name, only)]
    # A nominal device first: it shows which requirements measure each limit, and how well.
    nominal = [Case("nominal_device", suite, False, None) for suite in suites]
    spread = [seed for seed in range(1, seeds + 1) if _named(f"good_device_{seed}", only)]
    if not (cases or spread or "" in only):
        raise InputError(
            f"--only {' '.join(only)}: no case has that in its name. Leave it out to see all."
        )
    total, done = len(cases) + len(suites) * (1 + len(spread)), 0
    progress(done, total)

    def run(batch: Iterable[Case]) -> None:
        nonlocal done
        limits = {
            case.name + case.suite: found[case.suite].spec.limits[case.near[0]]
            for case in cases
            if case.near
        }
        jobs = [
            pool.submit(try_case, project, c, limits.get(c.name + c.suite), everything, scratch)
            for c in batch
        ]
        for _ in as_completed(jobs):
            progress(done := done + 1, total)
        for job in jobs:
            found[job.result().case.suite].outcomes.append(job.result())

    with worker_pool() as (pool, scratch):
        run([*nominal, *(case for case in cases if case.faulty)])
        good = [_spread(found[suite], seed) for seed in spread for suite in suites]
        run([*good, *(_widened(case, found[case.suite]) for case in cases if not case.faulty)])
    return list(found.values())


def _named(name: str, only: Sequence[str]) -> bool:
    return any(text in name for text in only)


def _open(project: Path, suite: str) -> Qualification:
    spec = load_spec(shortest(project / "test_suites" / suite / "spec.toml"))
    station = load_station(shortest(project / "stations" / "sim" / f"{suite}.toml"))
    if station.simulation is None:
        raise InputError(f"{station.path}: sim: this table is missing. Add it, with `device`.")
    return Qualification(spec, station.simulation)


def _cases(suite: Qualification) -> list[Case]:
    cases = [
        *seeded_cases(suite.spec, suite.simulation),
        *bound_cases(suite.spec, suite.simulation),
    ]
    suite.exempt = [case for case in cases if case.exempt]
    cases = [case for case in cases if not case.exempt]
    suite.guarded = {key for case in cases if case.faulty for key in case.requirements or ()}
    return cases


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
