import json
from copy import deepcopy
from dataclasses import replace

import pytest

from hil.errors import InputError
from hil.results.folder import load_run
from hil.results.rejudge import judge_again
from hil.spec import Limit, Requirement, load_spec
from tests.command import hil, project, run

TESTS = """
def volts(value):
    return Reading(value, 0.001, "V")

@requirement("PLAIN")
def test_plain(spec, check):
    check(spec.level, volts(3.75))

@requirement("HIGH")
def test_high(spec, check):
    check(spec.level, volts(3.85))

@requirement("ASSERTS")
def test_asserts(spec, check):
    check(spec.level, volts(3.85))
    assert False, "smoke"

@requirement("BROKEN")
def test_broken(spec, check):
    check(spec.level, volts(3.75))
    raise RuntimeError("cable")

@requirement("SIDE")
def test_side(spec, check):
    check(spec.level.at_most(), volts(1))

@requirement("OWN")
def test_own(spec, check):
    check.at_most("half", volts(1.85), spec.level.high / 2)

@requirement("RIPPLE")
def test_ripple(spec, check):
    check.each(spec.ripple, [volts(0.01), volts(0.05)])

@requirement("HIDDEN")
def test_hidden(spec, check):
    check.each(spec.level, [volts(3.85), Reading(3.9, 0.2, "V")])
"""
STORED = {
    **dict.fromkeys(["PLAIN", "SIDE", "OWN", "RIPPLE"], "pass"),
    **dict.fromkeys(["HIGH", "ASSERTS", "HIDDEN"], "fail"),
    "BROKEN": "error",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("rejudge"), TESTS, " ".join(STORED))
    with (folder / "test_suites/demo/spec.toml").open("a", encoding="utf-8") as file:
        file.write('[limits.ripple]\nunit = "V"\nhigh = "0.1 V"\n')
    assert run(cwd=folder).verdicts == STORED
    return folder


@pytest.fixture
def stored(folder):
    return load_run(folder / "out")


@pytest.fixture
def spec(folder):
    return load_spec(folder / "test_suites/demo/spec.toml")


def having(spec, *limits):
    return replace(spec, digest="new", limits={**spec.limits, **{x.name: x for x in limits}})


def changed(found):
    return {change.requirement: change.now for change in found.changes}


def test_the_same_spec_changes_nothing(stored, spec):
    found = judge_again(stored, [spec])
    assert (found.run, found.changes, found.limits, found.warnings) == (stored, [], [], [])


def test_a_wider_limit_passes_only_what_the_record_proves(stored, spec):
    before = deepcopy(stored)
    found = judge_again(stored, [having(spec, Limit("level", "V", 3.5, 3.9))])
    assert changed(found) == {"HIGH": "pass", "HIDDEN": "inconclusive"}
    assert (
        next(r for r in found.run.requirements if r.id == "ASSERTS").tests[0].message
        == "smoke\nassert False"
    )
    assert stored == before


def test_a_tighter_limit_moves_only_the_bounds_of_the_spec(stored, spec):
    found = judge_again(stored, [having(spec, Limit("level", "V", 3.65, 3.69))])
    assert changed(found) == {"PLAIN": "fail"}
    assert [line[:8] for line in found.warnings] == ["OWN half"]


@pytest.mark.parametrize(("low", "verdict"), [(0.02, "inconclusive"), (0.06, "fail")])
def test_a_bound_on_a_new_side_cannot_pass(stored, spec, low, verdict):
    found = judge_again(stored, [having(spec, Limit("ripple", "V", low, 0.1))])
    assert changed(found) == {"RIPPLE": verdict}


def test_many_bounds_of_one_test_give_one_warning(stored, spec):
    entry = next(each for each in stored.requirements if each.id == "OWN")
    own = next(each for each in entry.measurements if each.bounds == "test")
    entry.measurements += [replace(own, name="level", high=high) for high in (5, 6, 7)]
    entry.tests[0].measurements += 3
    found = judge_again(stored, [having(spec, Limit("level", "V", 3.65, 3.69))])
    assert [line[:8] for line in found.warnings] == ["OWN half", "OWN leve"]
    assert ", and 2 more)" in found.warnings[1]


def test_a_failure_that_the_record_does_not_explain_stays(stored, spec):
    (test,) = next(r for r in stored.requirements if r.id == "ASSERTS").tests
    test.other_verdict, test.other_message = type(test.verdict).PASS, ""
    assert "ASSERTS" not in changed(judge_again(stored, [having(spec, Limit("level", "V", 3, 4))]))


def test_what_the_run_never_measured_is_not_tested(stored, spec):
    more = {
        "NEW": Requirement(area="Demo", text="New"),
        "PLAIN": Requirement(area="Demo", text="More", limits=("level", "ripple")),
    }
    spec = replace(having(spec), requirements={**spec.requirements, **more})
    assert changed(judge_again(stored, [spec])) == {"NEW": "not_tested", "PLAIN": "not_tested"}


def test_specs_that_do_not_fit_are_refused(stored, spec):
    for specs, said in (
        ([replace(spec, limits={"level": spec.level})], "limits.ripple: the run was judged by"),
        ([having(spec, Limit("level", "A", 3, 4))], "limits.level.unit"),
        ([having(spec, Limit("level", "V", low=3))], "limits.level.high"),
        ([replace(spec, requirements={})], "shares no id"),
        ([spec, spec], "both for demo"),
    ):
        with pytest.raises(InputError, match=said):
            judge_again(stored, specs)


def test_an_unfinished_run_stays_unfinished(stored, spec):
    assert judge_again(replace(stored, finished=False), [spec]).run.exit_code == 2


def test_the_command_leaves_the_run_as_it_was(folder, spec, tmp_path):
    def files():
        return {p: p.read_bytes() for p in (folder / "out").rglob("*") if p.is_file()}

    before, text = files(), spec.path.read_text(encoding="utf-8")
    (tmp_path / "new.toml").write_text(text.replace("±0.1 V", "±0.2 V"), encoding="utf-8")
    command = ("rejudge", folder / "out", "--spec", "new.toml")
    told = hil(*command, cwd=tmp_path)
    assert told.code == 1
    for words in ("SIMULATED", "HIGH on demo: fail -> pass", "not replayed", "3.5 to 3.9 V"):
        assert words in told.text.replace("sim-wireless", "demo")
    found = json.loads(hil(*command, "--json", cwd=tmp_path).text)
    assert (found["simulated"], len(found["rejudged"]["changes"])) == (True, 2)
    assert files() == before
