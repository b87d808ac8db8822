"""`hil qualify` on a user's own suite and device, sound and unsound."""

import json
import re

import pytest

from hil.qualify.cases import a_tenth
from hil.spec import Limit
from tests.command import hil, project, run

DEVICE = """
from hil.files import ConfigModel, Volts
from hil.sim.defects import Exempt, defect
from hil.sim.device import Device

class Settings(ConfigModel):
    level: Volts = 3.7

class Lamp(Device):
    settings_table = Settings

    def __init__(self, rig, settings):
        super().__init__(rig, settings)
        rig.net("output").set(self.volts())

    def volts(self):
        return self.settings.level

@defect("T-01")
class Dark(Lamp):
    def volts(self):
        return 0.0

def settings_for(values):
    if values.get("level", 0) > 3.8:
        raise Exempt("it would break the fuse")
    return values
"""


def qualify(folder, body, *arguments, ids="T-01"):
    project(
        folder, f'@requirement("T-01")\ndef test_level(daq, smu, spec, check):\n    {body}\n', ids
    )
    (folder / "lamp.py").write_text(DEVICE, encoding="utf-8")
    station = folder / "stations" / "sim" / "demo.toml"
    # The lamp has none of the habits that follow the device's name.
    own = re.sub(
        r'(?s)device = "wireless".*?\n(?=\[)', 'device = "lamp:Lamp"\n', station.read_text("utf-8")
    )
    station.write_text(own, encoding="utf-8")
    for path, old, new in (
        (
            "stations/sim/demo.toml",
            '[instruments.dut]\ndriver = "service_port"\naddress = "simulated"',
            "",
        ),
        ("test_suites/demo/spec.toml", "T-01 = { ", 'T-01 = { limits = ["level"], '),
    ):
        text = (folder / path).read_text(encoding="utf-8")
        (folder / path).write_text(text.replace(old, new), encoding="utf-8")
    return hil("qualify", *arguments, cwd=folder)


def report(outcome):
    return json.loads(outcome.text.splitlines()[-1])


def test_a_sound_suite_qualifies(tmp_path):
    outcome = qualify(tmp_path, 'check(spec.level, daq.read("output"))')
    assert outcome.code == 0, outcome.text
    assert "level_too_low (3.58 V)  X  caught" in outcome.text
    assert "Exempt: level_too_high: it would break the fuse." in outcome.text
    assert "2 of 2 defects caught, 5 of 5 good devices passed, 1 exempt" in outcome.text

    shown = run("--defect=dark", cwd=tmp_path)
    assert (shown.code, shown.results["defect"]) == (1, "dark")
    assert run("--defect=darc", cwd=tmp_path, out="typo").code == 4


@pytest.mark.parametrize(
    ("body", "caught", "alarms"),
    [
        ('check.at_least("lit", daq.read("output"), 1)', {"dark"}, set()),
        (
            'check(Limit("level", "V", 3.65, 3.8), daq.read("output"))',
            {"dark", "level_too_low"},
            {"level_nearly_too_low"},
        ),
        (
            'check.that("lit", daq.read("output").value > 3.6 or smu.voltage().valid)',
            set(),
            set(),
        ),
    ],
    ids=["a blunt test", "a narrow limit", "a bench error is no catch"],
)
def test_escapes_and_false_alarms_fail_it(tmp_path, body, caught, alarms):
    # T-01 cannot pass unless its limit is measured. This does so, and is blind to the device.
    blind = 'check(spec.level, Reading(3.7, 0.001, "V"), "blind")'
    outcome = qualify(tmp_path, f"{blind}; {body}", "--json", "--seeds=0")
    found = report(outcome)
    assert outcome.code == 1
    assert {each["name"] for each in found["defects"] if each["caught"]} == caught
    assert {each["name"] for each in found["false_alarms"]} == alarms


def test_a_requirement_with_no_defect_fails_it(tmp_path):
    body = 'check(spec.level, daq.read("output"))'
    outcome = qualify(tmp_path, body, "--json", "--seeds=0", ids="T-01 T-02")
    assert (outcome.code, report(outcome)["unguarded"]) == (1, ["T-02"])


def test_a_coarse_station_is_tried_at_twice_its_uncertainty(tmp_path):
    body = 'check(spec.level, daq.read("output").widened(0.03))'
    outcome = qualify(tmp_path, body, "--json", "--seeds=0", "--only=too_low")
    (case,) = report(outcome)["defects"]
    assert (outcome.code, case["values"]["level"]) == (0, pytest.approx(3.6 - 0.066, abs=0.003))


def test_a_failure_is_no_catch_if_the_healthy_device_fails_too(tmp_path):
    body = 'check(spec.level, daq.read("output") + 1)'
    found = report(qualify(tmp_path, body, "--json", "--only=dark", "--jobs=1", "--seed=7"))
    (case,) = found["defects"]
    assert (case["verdicts"], case["caught"]) == ({"T-01": "fail"}, False)
    assert "the healthy device does not pass" in case["reason"]


def test_a_range_of_good_devices_runs_alone(tmp_path):
    body = 'check(spec.level, daq.read("output"))'
    found = report(qualify(tmp_path, body, "--json", "--good=7-8", "--jobs=1"))
    names = [each["name"] for each in found["defects"] + found["good_devices"]]
    assert names == ["nominal_device", "good_device_7", "good_device_8"]


def test_a_variant_is_qualified_with_its_own_spec_and_station(tmp_path):
    refused = qualify(tmp_path, 'check(spec.level, daq.read("output"))', "--spec=dim")
    assert (refused.code, "spec-dim.toml" in refused.text) == (4, True)
    for path, new, old, changed in (
        ("test_suites/demo/spec.toml", "spec-dim.toml", '"3.7 V"', '"3 V"'),
        ("stations/sim/demo.toml", "demo-dim.toml", '"lamp:Lamp"', '"lamp:Lamp"\nlevel = "3 V"'),
        ("lamp.py", "lamp.py", '("T-01")', '("T-01", when=lambda lamp: lamp.level > 3.5)'),
    ):
        text = (tmp_path / path).read_text(encoding="utf-8").replace(old, changed)
        (tmp_path / path).with_name(new).write_text(text, encoding="utf-8")
    outcome = hil("qualify", "--spec=dim", "--only=level_too_low", "--jobs=1", cwd=tmp_path)
    assert outcome.code == 0, outcome.text
    assert "level_too_low (2.88 V)  X  caught" in outcome.text
    assert "Exempt: 1 of the seeded defects: the station's simulated device lacks" in outcome.text


def test_a_little():
    assert a_tenth(Limit("x", "s", 2.7, 3.3)) == pytest.approx(0.06)
    assert a_tenth(Limit("x", "s", high=0.25)) == pytest.approx(0.025)
