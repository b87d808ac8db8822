"""How a test's verdict follows from its measurements and from all else that happened to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hil.results.measurement import Measurement
from hil.results.record import UNFINISHED, TestRecord
from hil.spec import Verdict

_LISTED = 10  # measurements in one message
#: How the line ends that a test gets if one of its several tries did not pass.
TRIES_STAND = "tries stands"


@dataclass(frozen=True, slots=True)
class Finding:
    """Something other than a measurement that keeps a test from passing, such as an exception."""

    verdict: Verdict
    text: str
    #: The bench changed during this try, so even a failure in it is not the device's. The failure
    #: becomes an error, or inconclusive if this finding is, as for a supply in its current limit.
    spoils: bool = False
    #: Which try of its test it belongs to.
    attempt: int = 1

    def __str__(self) -> str:
        return self.text if self.attempt == 1 else f"try {self.attempt}: {self.text}"


def judge(measurements: Sequence[Measurement], findings: Sequence[Finding]) -> tuple[Verdict, str]:
    """Return the worst verdict of all tries, and a line for each reason why it is no pass."""
    bad = [each for each in measurements if each.verdict is not Verdict.PASS]
    bad.sort(key=lambda each: each.verdict is not Verdict.FAIL)
    causes: list[Measurement | Finding] = [*bad, *findings]
    spoilers = [each for each in findings if each.spoils]
    verdicts = {_excused(each.verdict, each.attempt, spoilers) for each in causes}
    verdict = Verdict.worst({Verdict.PASS, *verdicts})
    lines = [(each.verdict, str(each)) for each in bad[:_LISTED]]
    if len(bad) > _LISTED:
        lines.append((Verdict.INCONCLUSIVE, f"and {len(bad) - _LISTED} more did not pass"))
    lines += [(each.verdict, str(each)) for each in findings if each.text]
    lines.sort(key=lambda line: line[0] is not verdict)
    return verdict, "\n".join(dict.fromkeys(text for _, text in lines))


def _excused(verdict: Verdict, attempt: int, spoilers: Sequence[Finding]) -> Verdict:
    """Return what is left of a verdict, given the findings that may have spoilt its try."""
    kinds = {each.verdict for each in spoilers if each.attempt == attempt}
    if kinds - {Verdict.INCONCLUSIVE}:
        return Verdict.ERROR
    return Verdict.INCONCLUSIVE if kinds and verdict is Verdict.FAIL else verdict


def amended(
    test: TestRecord, findings: Sequence[Finding], measurements: Sequence[Measurement] = ()
) -> TestRecord:
    """Return a test's record with more findings and measurements. Its verdict cannot improve."""
    taken = [*test.measurements, *measurements]
    known = [Finding(test.other_verdict, test.other_message), *findings]
    other_verdict, other_message = judge([], known)
    before = _excused(test.verdict, 1, [each for each in findings if each.spoils])
    return replace(
        test,
        measurements=taken,
        verdict=Verdict.worst([before, judge(measurements, findings)[0]]),
        message=judge(taken, known)[1],
        other_verdict=other_verdict,
        other_message=other_message,
    )


def continued(test: TestRecord) -> TestRecord:
    """Return what stands of a test that was cut short, once it has been run again to its end.

    That is all that it measured and found. Only that it did not end is no longer held against it.
    """
    said = test.other_message.splitlines()
    lines = [line for line in said if not line.endswith((UNFINISHED, TRIES_STAND))]

    def left(verdict: Verdict) -> Verdict:
        return Verdict.PASS if verdict is Verdict.NOT_TESTED and not lines else verdict

    verdict, other = left(test.verdict), left(test.other_verdict)
    return replace(test, verdict=verdict, other_verdict=other, other_message="\n".join(lines))


def cut_short(test: TestRecord, why: str) -> TestRecord:
    """Return the record of a test whose process died: an error, unless it had already failed."""
    rest = "\n".join(line for line in test.other_message.splitlines() if line != UNFINISHED)
    return amended(replace(test, other_message=rest), [Finding(Verdict.ERROR, why)])
