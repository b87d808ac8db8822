"""The checks that a model makes inside its actions."""

from pathlib import Path
from types import SimpleNamespace

from hil import Reading
from hil.explore import Model
from hil.spec import Verdict
from hil.spec.file import load_spec

SPEC = load_spec(Path(__file__).parents[2] / "test_suites/fast_charge/spec.toml")


class Idle(Model):
    def start(self):
        pass

    def state(self):
        return "idle"


def test_a_reading_that_is_too_close_to_call_leaves_no_outcome():
    model = Idle(SimpleNamespace(clock=SimpleNamespace(now=lambda: 0.0)), SPEC)
    verdicts = []
    for volts in (8.75, 8.7, 8.75):
        with model.requirement("FC-17") as check:
            check(SPEC.full_voltage, Reading(volts, 0.01, "V"))
        verdicts.append([each.verdict for each in model._checked.values()])
    assert verdicts == [[], [Verdict.PASS], [Verdict.PASS]]
