"""Derived defects: conditions, mutants, and what `hil qualify` makes of them."""

import importlib
import json
import re
import sys
from collections import Counter

import pytest

from hil.errors import InputError
from hil.qualify import probe
from hil.qualify.cases import open_suite
from hil.qualify.derived import Excuses, derived_cases, drawn, with_derived_defect
from hil.qualify.figures import Fate, too_few_caught
from hil.sim import Rig, Setting
from hil.sim.mutation import mutants_of
from hil.sim.observation import Observer
from hil.sim.parts import build
from tests.command import hil, project

DEVICE = """
from hil.files import ConfigModel, Volts
from hil.sim import Device, defect

FULL = 4.0

class Settings(ConfigModel):
    level: Volts = 3.7

class Base:
    def volts(self):
        return self.settings.level if self.on else 0.0

class Logic(Base):
    def __init__(self, settings):
        self.settings, self.on, self.senses = settings, False, 0

    def sense(self, cell):
        self.senses += 1
        self.on = cell > 1 and cell < FULL
        assert self.senses

    def volts(self):
        return super().volts()

class Beacon(Device):
    settings_table = Settings

    def __init__(self, rig, settings):
        super().__init__(rig, settings)
        self.logic, self.cell = rig.part(Logic)(settings), rig.terminals("smu")
        self.cell.changed, self.output = self.solve, rig.net("output")

    def solve(self):
        self.logic.sense(self.cell.settle(lambda volts: 0.0, tau=1e-3)[0])
        self.output.set(self.logic.volts())

@defect("T-01")
class Dark(Logic):
    def volts(self):
        return 0.0
"""
STATION = """format = 1
sim.device = "beacon:Beacon"
instruments.smu = { driver = "keithley_2450", address = "TCPIP0::smu.invalid::5025::SOCKET" }
instruments.daq = { driver = "labjack_t7", address = "simulated" }
signals.output.channel = "AIN0"
"""
SUITE = """
@requirement("T-01")
def test_a_doubt_does_not_end_the_run(smu, daq, check):
    smu.source(1.5, limit=0.01)
    if daq.read("output").value < 1:
        raise Inconclusive("it is dim")
    check.at_least("lit", daq.read("output"), 1)

@requirement("T-02")
def test_level(smu, daq, spec, check):
    smu.source(3.0, limit=0.01)
    check(spec.level, daq.read("output"))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    project(tmp_path, SUITE, "T-01 T-02")
    (tmp_path / "beacon.py").write_text(DEVICE, encoding="utf-8")
    (tmp_path / "stations" / "sim" / "demo.toml").write_text(STATION, encoding="utf-8")
    spec = tmp_path / "test_suites" / "demo" / "spec.toml"
    text = spec.read_text("utf-8").replace("T-02 = { ", 'T-02 = { limits = ["level"], ')
    spec.write_text(text, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    sys.modules.pop("beacon", None)


def outputs(folder, name, steps):
    """The output after each step. A step is a cell voltage, None for off, or a text of seconds."""
    spec, station = open_suite(folder, "demo")
    simulation, rig, seen = with_derived_defect(station, spec, name), Rig(), []
    device = build(simulation.device, simulation.faulty_part, rig, simulation.settings)
    for step in steps:
        rig.timeline.run_until(rig.timeline.now + (float(step) if isinstance(step, str) else 1))
        if not isinstance(step, str):
            device.cell.apply(Setting("source", step, 1, 1) if step else Setting())
            seen.append(round(device.output.value, 2))
    return seen


@pytest.mark.parametrize(
    ("name", "steps", "expected"),
    [
        ("dark@in:logic.on", [3], [0]),
        ("dark@band:smu=3..3.3", [2.9, 3.1, 3.4], [3.7, 0, 3.7]),
        ("dark@time:3", [3, 3.1, 3.2, 3.3, None, 3, 3.1], [3.7, 3.7, 0, 3.7, 0, 3.7, 3.7]),
        ("dark@time:2:logic.on", [3, 3.1, 4.2, 3, 3.1, 4.2, 3], [3.7, 3.7, 0, 0, 0, 0, 3.7]),
        ("dark@after:2min", ["500", 3, "110", 3.1, "10", 3.2], [3.7, 3.7, 0]),
        ("dark@after:2min:logic.on", [3, "130", 3.1, 4.2, 3], [3.7, 0, 0, 3.7]),
        ("level_too_low@band:smu=3..3.3", [2.9, 3.1], [3.7, 3.58]),
        ("Logic.sense:or:cell_1_and_cell_FULL", [3, 4.2], [3.7, 3.7]),
        ("Logic.sense:gte:cell_FULL", [3, 4.2], [0, 3.7]),
        ("Logic.sense:1_to_2:cell_1", [1.5, 3], [0, 3.7]),
        ("Logic.FULL:4_to_8:FULL_4_0", [4.2], [3.7]),
        ("Logic.volts:negate:on", [3, 4.2], [0, 3.7]),
    ],
)
def test_a_derived_defect_does_what_its_name_says(folder, name, steps, expected):
    assert outputs(folder, name, steps) == expected
    assert sys.modules["beacon"].FULL == 4


@pytest.mark.parametrize(
    ("name", "message"),
    [("dark@in:logic.om", "Did you mean 'logic.on'"), ("dark@time:0", "is no condition")],
)
def test_a_wrong_condition_is_refused(folder, name, message):
    with pytest.raises(InputError, match=message):
        outputs(folder, name, [])


def test_names_survive_an_unrelated_edit_and_a_stale_excuse_is_an_error(folder):
    spec, station = open_suite(folder, "demo")
    before = set(mutants_of(station.simulation.device))
    added = DEVICE.replace(
        "    def sense(", "    def more(self):\n        return 1\n\n    def sense("
    )
    (folder / "edited.py").write_text(added, encoding="utf-8")
    importlib.invalidate_caches()
    after = set(mutants_of(importlib.import_module("edited").Beacon))
    assert after ^ before == {"Logic.more:1_to_2:return_1"}

    names = [case.name for case in derived_cases(spec, station)]
    assert all(re.fullmatch(r"[\w.:@=+-]+", name) for name in names)
    assert drawn(names, 3, 1) == drawn(reversed(names), 9, 1)[:3] != drawn(names, 3, 2)
    text = 'format = 1\n[excused]\n"dark@*" = "It may."\n"Logic.gone:*" = "It may."\n'
    (folder / "excused.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r'^\S*excused.toml: excused."Logic.gone:\*": no [^\n]*$'):
        Excuses(station).require_current(names)


def test_each_fate_is_told_apart_and_a_campaign_goes_on_from_its_journal(folder):
    fates = {
        # The first test is inconclusive, and the second fails.
        "Logic.sense:gte:cell_FULL": "caught",
        "Logic.sense:1_to_2:cell_1": "inconclusive_only",
        # The suite never goes above 4 V, so only the random stimulus shows it.
        "Logic.FULL:4_to_8:FULL_4_0": "escaped",
        "Logic.sense:1_to_2:senses_1": "no_difference",
        # The device's own `assert` gives the verdict fail.
        "Logic.sense:drop:senses_1": "invalid",
    }
    arguments = ["qualify", "--derived=all", "--jobs=1", "--journal=j", "--json"]
    arguments += [f"--only={name}" for name in fates]

    def qualify():
        outcome = hil(*arguments, cwd=folder)
        assert outcome.code == 0, outcome.text
        found = json.loads(outcome.text.splitlines()[-1])
        assert found["curves"][0]["derived"]["caught"] == [1]
        return {each["name"]: each["fate"] for each in found["derived"][0]["defects"]}

    assert qualify() == fates
    lines = (folder / "j").read_text("utf-8").splitlines()
    (folder / "j").write_text("\n".join(lines) + '\n{"key": "cut sho', encoding="utf-8")
    text = 'format = 1\nexcused."Logic.FULL:*" = "The spec says nothing of a full cell."\n'
    (folder / "excused.toml").write_text(text, encoding="utf-8")
    assert qualify() == fates | {"Logic.FULL:4_to_8:FULL_4_0": "excused"}
    assert len((folder / "j").read_text("utf-8").splitlines()) == len(lines) + 1


def test_a_hang_is_a_crash():
    def spin():
        while True:
            pass

    observer = Observer(tracing=False)
    with pytest.raises(TimeoutError), probe.ending_a_hang(observer, cpu_seconds=0):
        observer._guarded(spin)
    assert observer.crash == "the simulation hangs"


@pytest.mark.parametrize(
    ("caught", "missed", "complete", "too_few"),
    [
        (0, 1, False, False),
        (8, 2, False, False),
        (8, 2, True, True),
        (9, 1, True, False),
        (85, 15, False, False),
        (1700, 300, False, True),
    ],
)
def test_a_sample_fails_only_if_it_is_large_enough(caught, missed, complete, too_few):
    counts = Counter({Fate.CAUGHT: caught, Fate.INCONCLUSIVE: missed, Fate.INVALID: 50})
    assert too_few_caught(counts, complete=complete) is too_few
