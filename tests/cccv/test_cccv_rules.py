"""The monitors of the cccv suite, on recordings whose faults are known."""

import numpy as np
import pytest

from hil import Log
from hil.judge.timeline import LogTimeline
from hil.monitor.declare import Monitor
from hil.monitor.judging import judge
from hil.spec import Verdict, load_spec
from test_suites.cccv import rules
from test_suites.cccv.recording import LAYOUT
from test_suites.cccv.support.tables import pytest_hil_spec_sections
from tests.command import ROOT

SPEC = load_spec(ROOT / "test_suites" / "cccv" / "spec.toml", {}, pytest_hil_spec_sections())
RECORDED = [f"CC-0{number}" for number in range(1, 6)]


def verdicts(column=None, rows=None, value=None):
    """Judge a precharge, a charge, a rest and a discharge, with some rows set to a value."""
    line = np.linspace
    volts = [line(2.4, 2.89, 60), line(3.0, 4.2, 200), [4.2] * 100, [4.18] * 40, line(4.1, 3, 60)]
    amps = [[0.13] * 60, [1.0] * 200, np.geomspace(0.98, 0.13, 100), [0.0] * 40, [-2.0] * 60]
    columns = {"cell_voltage": np.concatenate(volts), "cell_current": np.concatenate(amps)}
    columns["input_voltage"] = np.full(460, 5.0)
    if column:
        columns[column][rows] = value
    units = {name: "A" if name == "cell_current" else "V" for name in columns}
    log = LAYOUT.prepare(Log(20.0 * np.arange(460), columns, units=units), SPEC)
    timeline = LogTimeline(log, LAYOUT, rules.WATCH)
    monitors = [each for each in vars(rules).values() if isinstance(each, Monitor)]
    monitors = [each for each in monitors if each.requirements[0] in RECORDED]
    found = judge(monitors, rules.WATCH, timeline, SPEC, timeline.wired)
    timeline.close()
    assert [each.error for each in found if each.error] == []
    return {each.requirements[0]: each.verdict for each in found}


@pytest.mark.parametrize("spike", [(), ("cell_current", 150, 0.8), ("cell_voltage", 330, 4.3)])
def test_a_good_charge_holds_every_rule_despite_a_spike_and_a_discharge(spike):
    assert verdicts(*spike) == dict.fromkeys(RECORDED, Verdict.PASS)


@pytest.mark.parametrize(
    ("key", "fault"),
    [
        ("CC-01", ("cell_current", slice(150, 153), 0.8)),
        ("CC-02", ("cell_voltage", slice(330, 333), 4.3)),
        ("CC-03", ("cell_current", slice(20, 23), 0.2)),
        ("CC-04", ("cell_current", slice(260, 360), np.geomspace(0.98, 0.05, 100))),
        ("CC-05", ("cell_voltage", slice(380, 400), 3.8)),
    ],
)
def test_a_fault_breaks_its_own_rule_and_no_other(key, fault):
    assert verdicts(*fault) == dict.fromkeys(RECORDED, Verdict.PASS) | {key: Verdict.FAIL}
