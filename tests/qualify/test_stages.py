"""Which runs a defect gets, and which of their failures count as a catch."""

from dataclasses import replace

import pytest

from hil.qualify.cases import Case
from hil.qualify.trial import Outcome, Trials
from hil.spec import Verdict

DEFECT = Case("dark", "demo", True, ("T-01",), seeded=True)


def outcome(case, failed=False):
    return Outcome(case, {"T-01": Verdict.FAIL if failed else Verdict.PASS}, {}, {}, walked=True)


HEALTHY = outcome(Case("nominal_device", "demo", False, None))


def trials(folder, monkeypatch, failing):
    """Runs that fail if they are in `failing`. A run of the healthy device is in lower case."""
    runs = []

    def run(self, case, scope, healthy):
        runs.append(scope.name if case.faulty else scope.name.lower())
        return outcome(case, runs[-1] in failing.split())

    monkeypatch.setattr(Trials, "_run", run)
    return Trials(folder, "", folder, everything=False, in_order=False), runs


@pytest.mark.parametrize(
    ("derived", "failing", "expected", "caught"),
    [
        ("", "TARGETS", "TARGETS", True),
        ("", "WALK", "TARGETS WALK walk", True),
        ("", "WALK walk", "TARGETS WALK walk WHOLE", False),
        ("", "WHOLE", "TARGETS WALK WHOLE", True),
        ("", "", "TARGETS WALK WHOLE", False),
        ("nth", "TARGETS targets WHOLE", "TARGETS targets WHOLE", True),
    ],
)
def test_a_defect_meets_more_of_the_suite_until_it_is_caught(
    tmp_path, monkeypatch, derived, failing, expected, caught
):
    suite, runs = trials(tmp_path, monkeypatch, failing)
    found = suite.try_case(replace(DEFECT, derived=derived), None, HEALTHY, None)
    assert (" ".join(runs), found.sound) == (expected, caught)


def test_the_healthy_device_walks_alone_only_once(tmp_path, monkeypatch):
    suite, runs = trials(tmp_path, monkeypatch, "WALK walk")
    for case in DEFECT, replace(DEFECT, name="dim"):
        assert not suite.try_case(case, None, HEALTHY, None).sound
    assert runs.count("walk") == 1


def test_an_early_run_counts_only_with_the_healthy_outcome(tmp_path, monkeypatch):
    suite, runs = trials(tmp_path, monkeypatch, "TARGETS")
    first = suite.first_run(DEFECT)
    assert not first.sound
    assert suite.try_case(DEFECT, None, HEALTHY, first).sound
    assert suite.try_case(DEFECT, None, HEALTHY, replace(first, crash="it hangs")).sound
    assert runs == ["TARGETS", "TARGETS"]
    assert not suite.try_case(DEFECT, None, outcome(HEALTHY.case, failed=True), first).sound
