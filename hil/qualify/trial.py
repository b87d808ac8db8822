"""Running a suite on one case. This is done in a worker process, many times over."""

import contextlib
import hashlib
import io
import json
import tempfile
import time
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path

from pydantic import ValidationError

from hil.qualify.cases import Case, a_tenth, open_suite
from hil.qualify.derived import with_derived_defect
from hil.qualify.stimulus import stimulus_of
from hil.results.folder import RESULTS, adapter
from hil.results.record import RunRecord
from hil.sim.observation import Observer, differing
from hil.spec import Limit, Verdict

#: The CPU seconds that the random stimulus may take before it counts as hung.
_STIMULUS_CPU = 600.0


@dataclass(frozen=True)
class Outcome:
    """The verdict and message of each requirement, from running a suite on one case."""

    case: Case
    verdicts: dict[str, Verdict]
    messages: dict[str, str]
    #: For each limit that was measured: the largest uncertainty, and which requirements did so.
    measured: dict[str, tuple[float, list[str]]]
    #: The failed requirements that count as a catch, because the healthy device passes them.
    caught_by: tuple[str, ...] = ()
    #: The bench time until the catch in the suite's normal order, in seconds.
    caught_after: float | None = None
    #: Why the simulation crashed or hung, if it did.
    crash: str = ""
    #: Where a derived defect differs from the healthy device. None if they were not compared.
    difference: str | None = None
    #: The bench time at the end of each test, in seconds. It is kept for the healthy device only.
    ends: dict[str, float] = field(default_factory=dict)
    checksums: dict[str, int] = field(default_factory=dict)
    cpu_seconds: float = 0.0
    #: Whether the run had a walk.
    walked: bool = False

    @property
    def failed(self) -> list[str]:
        """The requirements whose verdict is `fail`."""
        return [key for key, verdict in self.verdicts.items() if verdict is Verdict.FAIL]

    @property
    def sound(self) -> bool:
        """Whether a faulty device was caught, or a good one passed all."""
        if self.case.faulty:
            return bool(self.caught_by)
        passed = set(self.verdicts.values()) - {Verdict.NOT_TESTED} == {Verdict.PASS}
        return passed and not self.crash

    @property
    def reason(self) -> str:
        """The first line of the first message that explains the outcome."""
        if self.crash:
            return f"the simulated device crashed: {self.crash}".splitlines()[0]
        if self.case.faulty and self.failed and not self.caught_by:
            return f"{self.failed[0]} failed, but the healthy device does not pass with this seed"
        judged = [key for key, each in self.verdicts.items() if each is not Verdict.NOT_TESTED]
        targets = self.case.requirements or () if self.case.faulty else self.verdicts
        said = (
            f"{key} {self.verdicts[key]}: {self.messages[key]}"
            for key in (*self.caught_by, *judged, *targets)
            if self.messages.get(key)
        )
        return next(said, self.messages.get("") or "no requirement failed").splitlines()[0]


class _Scope(Enum):
    """How much of a suite a run has."""

    #: The tests of the requirements that the case targets.
    TARGETS = auto()
    WALK = auto()
    WHOLE = auto()


@dataclass(frozen=True)
class Trials:
    """Runs suites on cases, with the options of one campaign."""

    #: The bench project's folder.
    project: Path
    #: The NAME of each suite's spec-NAME.toml, or "" for its spec.toml.
    variant: str
    #: A folder for the runs.
    scratch: Path
    #: Run every requirement, and do not stop at a failure.
    everything: bool
    #: Run the whole suite at once, to measure the bench time until a catch.
    in_order: bool

    def begins_with_targets(self, case: Case) -> bool:
        """Return whether a case's first run has only the tests of its requirements."""
        return bool(case.requirements) and not (self.everything or (self.in_order and case.faulty))

    def first_run(self, case: Case) -> Outcome:
        """Run a case's requirements before the healthy outcome is known, for `try_case`."""
        return self._run(case, _Scope.TARGETS, None)

    def try_case(
        self, case: Case, limit: Limit | None, healthy: Outcome | None, first: Outcome | None
    ) -> Outcome:
        """Run a suite on one case.

        A faulty device meets the requirements that it targets first. If it passes those, it meets
        the walk alone, unless it is derived, and then the whole suite. A device that is too near a
        bound for the station to resolve is tried again at twice the station's uncertainty from it.

        Args:
            case: The device.
            limit: The limit that the device is near, if any.
            healthy: The outcome of the nominal device with the same seed. A catch needs it.
            first: What `first_run` gave for this case, if it was called.
        """
        if case.requirements == () and not case.derived:
            return Outcome(case, {}, {"": "no requirement lists this limit in its `limits`"}, {})

        def run(scope: _Scope, known: Outcome | None = None) -> Outcome:
            return self._credited(known or self._run(case, scope, healthy), scope, healthy)

        scope = _Scope.TARGETS if self.begins_with_targets(case) else _Scope.WHOLE
        # The first run had less time before it counted as hung.
        outcome = run(scope, None if first and first.crash else first)
        if limit and not outcome.sound and Verdict.INCONCLUSIVE in outcome.verdicts.values():
            doubled = 2 * outcome.measured.get(limit.name, (0.0, []))[0]
            if doubled > a_tenth(limit):
                case = case.moved(doubled)
                outcome = run(scope)
        if case.faulty and scope is _Scope.TARGETS and not (outcome.sound or outcome.crash):
            # A seeded defect that passes its own tests was most likely written for the walk.
            if healthy and healthy.walked and not case.derived:
                outcome = run(_Scope.WALK)
            if not outcome.sound:
                outcome = run(_Scope.WHOLE)
        if case.derived and healthy and not (outcome.sound or outcome.crash):
            outcome = _compared(self.project, self.variant, outcome, healthy)
        return replace(outcome, ends={}, checksums={}) if healthy else outcome

    def _credited(self, outcome: Outcome, scope: _Scope, healthy: Outcome | None) -> Outcome:
        """Decide whether a run's failures are a catch."""
        case, whole = outcome.case, scope is _Scope.WHOLE
        if not (case.faulty and healthy and outcome.failed) or outcome.crash or healthy.failed:
            return outcome
        # Fewer tests leave the device in other states, so the healthy one must pass those too.
        controlled = scope is _Scope.WALK or (case.derived and not whole)
        control = self._control(case, scope) if controlled else healthy
        passed = (key for key in outcome.failed if healthy.verdicts.get(key) is Verdict.PASS)
        if control.failed or not (keys := tuple(passed)):
            return outcome
        last, after = next(reversed(outcome.ends.items()), ("", None))
        after = after if whole else healthy.ends.get(last)
        return replace(outcome, caught_by=keys, caught_after=None if self.everything else after)

    def _control(self, case: Case, scope: _Scope) -> Outcome:
        """Return the healthy device's outcome in the same run. The workers share it in a file."""
        targets = case.requirements if scope is _Scope.TARGETS else None
        same = Case("nominal_device", case.suite, False, targets, seed=case.seed)
        path = self.scratch / hashlib.sha256(f"{same} {scope}".encode()).hexdigest()[:20]
        with contextlib.suppress(OSError, ValidationError):
            stored: Outcome = adapter(Outcome).validate_json(path.read_bytes())
            return stored
        control = self._run(same, scope, None)
        with contextlib.suppress(OSError):
            path.write_bytes(adapter(Outcome).dump_json(control))
        return control

    def _run(self, case: Case, scope: _Scope, healthy: Outcome | None) -> Outcome:
        import pytest

        from hil.qualify.probe import Probe, ending_a_hang

        arguments = [str(self.project / "test_suites" / case.suite), f"--rootdir={self.project}"]
        arguments += ["--no-plots", "-q", "--tb=line", "-p", "no:cacheprovider", "--assert=plain"]
        arguments += [f"--seed={case.seed}", *["--shuffle"] * case.shuffled]
        arguments += ["-x"] * (case.faulty and not self.everything)
        named = case.seeded or case.derived
        arguments += [f"--defect={case.name}" if named else f"--values={json.dumps(case.values)}"]
        if self.variant:
            arguments.append(f"--hil-spec={self.variant}")
        if scope is _Scope.WALK:
            arguments += ["-k", "rules.py and explore"]
        if scope is _Scope.TARGETS:
            arguments.append(f"--requirement={','.join(case.requirements or ())}")
        observer = Observer(tracing=scope is _Scope.WHOLE and (case.traced or bool(case.derived)))
        probe, said, start = Probe(observer), io.StringIO(), time.process_time()
        budget = 60 + 20 * (healthy.cpu_seconds if healthy else 0.0)
        with tempfile.TemporaryDirectory(dir=self.scratch, ignore_cleanup_errors=True) as out:
            with (
                ending_a_hang(observer, budget) if case.faulty else contextlib.nullcontext(),
                contextlib.redirect_stdout(said),
                contextlib.redirect_stderr(said),
            ):
                pytest.main([*arguments, f"--out={out}", "--capture=sys"], plugins=[probe])
            if probe.interrupted:
                raise KeyboardInterrupt
            if not (path := Path(out, RESULTS)).exists():
                text = " ".join(said.getvalue().split())[-600:]
                return Outcome(case, {}, {"": text}, {}, crash=observer.crash)
            run: RunRecord = adapter(RunRecord).validate_json(path.read_bytes())
        return replace(
            _outcome(case, run),
            crash=observer.crash,
            ends=probe.ends,
            checksums=observer.checksums(),
            cpu_seconds=time.process_time() - start,
        )


def _compared(project: Path, variant: str, outcome: Outcome, healthy: Outcome) -> Outcome:
    """Compare a defect that survived the suite with the healthy device, at the terminals."""
    from hil.qualify.probe import ending_a_hang

    if names := differing(healthy.checksums, outcome.checksums):
        return replace(outcome, difference=f"{', '.join(names)}, under the suite")
    spec, station = open_suite(project, outcome.case.suite, variant)
    faulty = with_derived_defect(station, spec, outcome.case.name)
    assert faulty is not None and faulty.faulty_part is not None
    stimulus, observer = stimulus_of(station), Observer(tracing=True)
    stimulus.prepare()
    with ending_a_hang(observer, _STIMULUS_CPU):
        difference = stimulus.difference(faulty.faulty_part, observer)
    return replace(outcome, difference=difference, crash=observer.crash)


def _outcome(case: Case, run: RunRecord) -> Outcome:
    measured: dict[str, tuple[float, list[str]]] = {}
    for entry in run.requirements:
        for each in (each for each in entry.measurements if each.bounds != "test"):
            widest, keys = measured.get(each.name, (0.0, []))
            keys = keys if entry.id in keys else [*keys, entry.id]
            measured[each.name] = max(widest, each.uncertainty or 0.0), keys
    verdicts = {entry.id: entry.verdict for entry in run.requirements}
    messages = {
        e.id: "\n".join(t.message for t in e.tests if t.verdict is e.verdict).strip()
        for e in run.requirements
    }
    # A good device must not end a walk early, nor leave a requirement to a rule that never applied.
    idle = {
        rule.name for rule in run.monitors if rule.verdict is Verdict.NOT_TESTED and not rule.lacks
    }
    for entry in run.requirements if run.explorations and not case.faulty else ():
        if entry.verdict is Verdict.NOT_TESTED and any(test.name in idle for test in entry.tests):
            verdicts[entry.id] = Verdict.INCONCLUSIVE
    for walk in run.explorations:
        if walk.verdict not in (Verdict.PASS, Verdict.NOT_TESTED):
            verdicts["exploration"], messages["exploration"] = walk.verdict, walk.message
    return Outcome(case, verdicts, messages, measured, walked=bool(run.explorations))
