"""A requirement passes only on evidence: each limit that it lists, measured on the right device."""

import pytest

from hil.plugin.spelling import is_typo
from hil.results.folder import load_run
from hil.results.rejudge import judge_again
from hil.spec import load_spec
from tests.command import project, run
from tests.plugin.views import HEADER, assert_all_say, message

TESTS = """
    SMALL = Reading(0.01, 0.001, "V")

    @requirement("LOOP")
    def test_loop(good, spec, check):
        for pulse in []:
            check(spec.ripple, pulse)

    @requirement("OWN")
    def test_own_bound(good, check):
        check.at_most("ripple", SMALL, 99)

    @requirement("BOTH")
    def test_both(good, spec, check):
        check(spec.ripple, SMALL)

    @requirement("SPLIT", "SHARED", "LEVEL")
    def test_level(good):
        pass

    @requirement("SPLIT")
    def test_ripple(spec, check):
        check(spec.ripple, SMALL)

    @requirement("TWICE")
    @pytest.mark.parametrize("n", [1, 2])
    def test_twice(good, n):
        pass

    @requirement("FAILS")
    def test_fails(spec, check):
        check(spec.level, BAD)
"""
LISTING = ["LOOP", "OWN", "BOTH", "SPLIT", "SHARED", "TWICE", "FAILS"]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("evidence"), HEADER + TESTS, "LEVEL")
    with (folder / "test_suites/demo/spec.toml").open("a", encoding="utf-8") as file:
        for key in LISTING:
            file.write(f'{key} = {{ area = "A", text = "T", limits = ["level", "ripple"] }}\n')
        file.write('[limits.ripple]\nunit = "V"\nhigh = "0.1 V"\n')
    return run(cwd=folder)


@pytest.mark.parametrize("key", ["LOOP", "OWN"])
def test_a_listed_limit_that_was_not_measured_is_inconclusive(outcome, key):
    assert_all_say(outcome, key, "inconclusive")
    assert f"{key} lists ripple" in message(outcome, key)


def test_the_tests_of_a_requirement_count_together(outcome):
    assert outcome.verdicts == {
        **dict.fromkeys(["BOTH", "SPLIT", "LEVEL"], "pass"),
        **dict.fromkeys(["LOOP", "OWN", "SHARED", "TWICE"], "inconclusive"),
        "FAILS": "fail",
    }
    # Two of TWICE, and one each of LOOP, OWN and SHARED.
    assert (outcome.folder / "junit.xml").read_text(encoding="utf-8").count("<error") == 5
    assert [result["status"] for result in outcome.allure_results].count("broken") == 5


def test_a_wider_limit_does_not_pass_what_was_never_measured(outcome):
    path = outcome.folder.parent / "test_suites/demo/spec.toml"
    wider = load_spec(path, {"limits.level.tolerance": "±0.5 V"})
    changes = judge_again(load_run(outcome.folder), [wider]).changes
    assert [(change.requirement, change.now) for change in changes] == [("FAILS", "inconclusive")]


def test_a_defect_that_is_no_part_of_the_device_is_an_error(tmp_path):
    project(tmp_path, HEADER + '\n    @requirement("T-01")\n    def test_it(good): pass')
    (tmp_path / "test_suites/demo/simulated").mkdir()
    (tmp_path / "test_suites/demo/simulated/__init__.py").write_text(
        "from hil.sim import defect\n"
        "from hil.sim.devices import find_device\n"
        "from pathlib import Path\n"
        "class DEVICE(find_device('wireless', Path(__file__))): pass\n"
        "@defect('T-01')\n"
        "class Stray: pass\n",
        encoding="utf-8",
    )
    outcome = run("--set=station.sim.device=demo", "--defect=stray", cwd=tmp_path)
    assert outcome.code == 10, outcome.text
    assert_all_say(outcome, "T-01", "error")
    assert "no part that Stray replaces" in message(outcome, "T-01")


@pytest.mark.parametrize(
    "pair",
    [
        "ouput output",
        "Output output",
        "coilcurrent coil_current",
        "dqa daq",
        "coil_curr coil_current",
        "gab gap",
        "current_coil coil_current",
    ],
)
def test_a_slip_is_a_typo(pair):
    assert is_typo(*pair.split())


@pytest.mark.parametrize(
    "pair",
    [
        "smu_2 smu",
        "cell_1 cell_2",
        "cell_a cell_b",
        "vbat ibat",
        "docked undocked",
        "input_voltage output_voltage",
        "pack_current pack_voltage",
    ],
)
def test_a_sibling_is_not(pair):
    assert not is_typo(*pair.split())
