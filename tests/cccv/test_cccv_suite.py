"""The cccv suite as a user adopts it: by its spec file and its station alone."""

import re
import shutil

import pytest

from hil import InputError
from hil.cli.init import init
from hil.spec import load_spec
from test_suites.cccv.support.consistency import require_a_consistent_spec
from test_suites.cccv.support.part import Part
from test_suites.cccv.support.tables import pytest_hil_spec_sections
from tests.command import ROOT, run

SUITE = ROOT / "test_suites" / "cccv"
SPECS = sorted(SUITE.glob("spec*.toml"))


def load(path=SUITE / "spec.toml", **changes):
    return load_spec(path, changes, pytest_hil_spec_sections())


def without(text, *tables):
    for table in tables:
        text, count = re.subn(rf"\[{table}\]\n(.+\n)+", "", text)
        assert count == 1, table
    return text


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_each_shipped_spec_is_consistent_and_explained(path):
    require_a_consistent_spec(spec := load(path))
    readme = (SUITE / "README.md").read_text(encoding="utf-8")
    assert f"`{path.name}`" in readme
    assert [key for key in spec.conditions if f"`{key}`" not in readme] == []


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("conditions.highest_input.value", "9 V", "below conditions.absolute_maximum_input"),
        ("conditions.cell_voltage.value", "3.95 V", "less limits.recharge_drop.high"),
        ("conditions.highest_dissipation.value", "0.5 W", "could never be tested"),
        ("conditions.repeats.value", "0", "must be above zero"),
    ],
)
def test_values_that_do_not_fit_together_are_refused(key, value, message):
    with pytest.raises(InputError, match=f"spec.toml: {key.removesuffix('.value')}: .*{message}"):
        require_a_consistent_spec(load(**{key: value}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("requirements.CC-13", "limits.hot_threshold: no requirement lists it"),
        ("status", "status: CC-11 needs this"),
    ],
)
def test_half_a_deletion_is_refused(tmp_path, table, message):
    text = without((SUITE / "spec.toml").read_text(encoding="utf-8"), table)
    (tmp_path / "spec.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        require_a_consistent_spec(load(tmp_path / "spec.toml"))


def test_heat_and_dropout_lower_only_the_lower_bound():
    part = Part(spec := load())
    full = spec.charge_current
    assert part.current_limit(full, 5.0, 3.8) is full
    hot, starved = part.current_limit(full, 7.0, 4.0), part.current_limit(full, 4.3, 4.0)
    assert (hot.low, hot.high) == (0.5, full.high)
    assert (starved.low, starved.high) == (spec.condition("no_charge"), full.high)
    for cell in (3.01, 3.5, 4.0):
        assert part.current_limit(full, part.input_for(cell, full.high), cell) is full


def test_the_tutorials_charger_needs_no_python(tmp_path):
    init(tmp_path, ["cccv"])
    page = (ROOT / "docs" / "tutorial" / "your-own-charger.md").read_text(encoding="utf-8")
    suite, stations = tmp_path / "test_suites" / "cccv", tmp_path / "stations" / "sim"
    spec = (suite / "spec-mcp73831.toml").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| `(.+?)` \| `(.+?)` \| `(.+?)` \|$", page, re.MULTILINE)
    shutil.copy(stations / "cccv-mcp73831.toml", stations / "cccv.toml")
    settings = []
    for name, low, nominal, high in rows:
        values = f"nominal = {nominal}\nlow = {low}\nhigh = {high}\n"
        spec, count = re.subn(rf"(\[limits.{name}\]\nunit.*\n)(.*\n){{3}}", rf"\1{values}", spec)
        assert count == 1 and f"{name} = {nominal}" in page
        settings.append(f"--set=sim.{name}={nominal}")
    (suite / "spec.toml").write_text(spec, encoding="utf-8")

    # The taper is far steeper than the shipped device's, and the cell leaks too much.
    settings += ["--set=sim.taper_span=0.1 mV", "--set=sim.drain_current=20 uA"]
    outcome = run("--requirement=CC-04,CC-08", *settings, "--", "--no-plots", cwd=tmp_path)
    assert outcome.verdicts == {"CC-04": "pass", "CC-08": "fail"}, outcome.text
    assert outcome.values("CC-04", "termination_current") == pytest.approx([7.5e-3] * 2, rel=0.03)


def test_a_hot_die_and_an_early_end_fail_no_other_requirement(tmp_path):
    # The die limits its power to 1.7 W at once, and the charge ends at 180 mA.
    values = ["die_time=1 ms", "die_rise_per_watt=70 K", "termination_current=180 mA"]
    tests = "cool_die or held_at_the_regulation_voltage or test_the_termination_current"
    settings = [f"--set=sim.{value}" for value in values]
    outcome = run("cccv", *settings, "--", "--no-plots", "-k", tests, cwd=ROOT, out=tmp_path)
    verdicts = [outcome.verdicts[key] for key in ("CC-01", "CC-02", "CC-04")]
    assert verdicts == ["inconclusive", "inconclusive", "fail"], outcome.text
    assert "conditions.heating_time" in outcome.text
