"""Running a suite on one case. This is done in a worker process, many times over."""

import contextlib
import io
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

from hil.qualify.cases import Case, a_tenth
from hil.results.folder import RESULTS, adapter
from hil.results.record import RunRecord
from hil.spec import Limit, Verdict


@dataclass(frozen=True)
class Outcome:
    """The verdict and message of each requirement, from running a suite on one case."""

    case: Case
    verdicts: dict[str, Verdict]
    messages: dict[str, str]
    #: For each limit that was measured: the largest uncertainty, and which requirements did so.
    measured: dict[str, tuple[float, list[str]]]

    @property
    def sound(self) -> bool:
        """Whether a faulty device failed a targeted requirement, or a good one passed all."""
        if self.case.faulty:
            return any(
                self.verdicts.get(key) is Verdict.FAIL for key in self.case.requirements or ()
            )
        return set(self.verdicts.values()) - {Verdict.NOT_TESTED} == {Verdict.PASS}

    @property
    def reason(self) -> str:
        """The first line of the first message that explains the outcome."""
        keys = self.case.requirements if self.case.faulty else self.verdicts
        said = (
            f"{key} {self.verdicts[key]}: {self.messages[key]}"
            for key in keys or ()
            if self.messages.get(key)
        )
        return next(said, self.messages.get("", "no requirement failed")).splitlines()[0]


def try_case(
    project: Path, case: Case, limit: Limit | None, everything: bool, scratch: Path
) -> Outcome:
    """Run a suite on one case, in a folder under `scratch`.

    If a device is too near a bound for the station to resolve, it is tried again at twice the
    station's uncertainty from the bound.
    """
    outcome = _run(project, case, everything, scratch)
    if limit and not outcome.sound and Verdict.INCONCLUSIVE in outcome.verdicts.values():
        doubled = 2 * outcome.measured.get(limit.name, (0.0, []))[0]
        if doubled > a_tenth(limit):
            return _run(project, case.moved(doubled), everything, scratch)
    return outcome


def _run(project: Path, case: Case, everything: bool, scratch: Path) -> Outcome:
    import pytest

    if case.requirements == ():
        return Outcome(case, {}, {"": "no requirement lists this limit in its `limits`"}, {})
    arguments = [str(project / "test_suites" / case.suite), f"--rootdir={project}", "--no-plots"]
    arguments += [
        "-q",
        "--tb=line",
        "-p",
        "no:cacheprovider",
        "--assert=plain",
        f"--seed={case.seed}",
    ]
    arguments += ["--shuffle"] * bool(case.seed)
    arguments += [f"--defect={case.name}" if case.seeded else f"--values={json.dumps(case.values)}"]
    if case.requirements and not everything:
        arguments.append(f"--requirement={','.join(case.requirements)}")
    said = io.StringIO()
    with tempfile.TemporaryDirectory(dir=scratch) as out:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            code = pytest.main([*arguments, f"--out={out}", "--capture=sys"])
        if not (path := Path(out, RESULTS)).exists():
            return Outcome(case, {}, {"": " ".join(said.getvalue().split())[-600:]}, {})
        if code == pytest.ExitCode.INTERRUPTED:
            raise KeyboardInterrupt
        run: RunRecord = adapter(RunRecord).validate_json(path.read_bytes())
    measured: dict[str, tuple[float, list[str]]] = {}
    for entry in run.requirements:
        for each in (each for each in entry.measurements if each.bounds != "test"):
            widest, keys = measured.get(each.name, (0.0, []))
            measured[each.name] = max(widest, each.uncertainty or 0.0), [*keys, entry.id]
    verdicts = {entry.id: entry.verdict for entry in run.requirements}
    messages = {
        e.id: "\n".join(t.message for t in e.tests if t.verdict is e.verdict).strip()
        for e in run.requirements
    }
    return Outcome(case, verdicts, messages, measured)
