"""A suite with several spec files, each of which may leave out an optional requirement."""

from tests.command import project, run

TESTS = """
    @requirement("T-01", "T-02")
    def test_both(check):
        check.that("ran", True)

    @requirement("T-02")
    def test_the_option(check):
        check.that("ran", False)
"""
RULES = """from hil.monitor import monitor

@monitor("T-02")
def the_option_holds(seen, spec):
    return spec.absent_limit
"""


def test_a_variant_leaves_out_only_what_the_suite_allows(tmp_path):
    suite = project(tmp_path, TESTS, "T-01 T-02") / "test_suites" / "demo"
    lines = (suite / "spec.toml").read_text(encoding="utf-8").splitlines(keepends=True)
    (suite / "spec-small.toml").write_text("".join(lines[:-1]), encoding="utf-8")
    refused = run("--spec=small", cwd=tmp_path)
    assert refused.code == 4 and "has no [requirements.T-02]" in refused.text

    (suite / "rules.py").write_text(RULES, encoding="utf-8")
    hook = "def pytest_hil_optional_requirements():\n    return ['T-02']\n"
    (suite / "conftest.py").write_text(hook, encoding="utf-8")
    outcome = run("--spec=small", "--require-all", cwd=tmp_path)
    assert (outcome.code, outcome.verdicts) == (0, {"T-01": "pass"}), outcome.text

    misspelt = run("--spec=smal", cwd=tmp_path, out="other")
    assert misspelt.code == 4 and "Did you mean 'small'?" in misspelt.text


def test_a_project_keeps_a_spec_option_of_its_own(tmp_path):
    tests = """
    @requirement("T-01")
    def test_it(check, spec, pytestconfig):
        check.that("variant", spec.path.name == "spec-small.toml")
        check.that("own_option", pytestconfig.getoption("--spec") is True)
    """
    suite = project(tmp_path, tests, "T-01") / "test_suites" / "demo"
    (suite / "spec-small.toml").write_bytes((suite / "spec.toml").read_bytes())
    with (tmp_path / "conftest.py").open("a", encoding="utf-8") as conftest:
        conftest.write("\ndef pytest_addoption(parser):\n")
        conftest.write("    parser.addoption('--spec', action='store_true')\n")
    outcome = run("--spec=small", "--", "--spec", cwd=tmp_path)
    assert (outcome.code, outcome.verdicts) == (0, {"T-01": "pass"}), outcome.text
