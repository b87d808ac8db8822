import pytest

from tests.command import hil, project, python, run


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["wireles"], "Did you mean 'wireless'?"),
        (["--stationn", "x"], "--station"),
        (["--station", "sim/wireles"], "Did you mean 'sim/wireless'?"),
        (["wireless", "--requirement", "WL-8"], "Did you mean 'WL-"),
        (["wireless", "--set", "sim.start_perod=3 s"], "Did you mean 'start_period'?"),
        (["wireless", "--set", "sim.start_period=3 V"], "--set sim.start_period: '3 V' is in V"),
        (["wireless", "--set", "spec.start_period.low=4 s"], "is above high"),
        (["wireless", "--set", "start_period"], "write it like"),
        (["wireless", "--", "--no-such-flag"], "--no-such-flag"),
    ],
)
def test_bad_arguments_exit_4_and_leave_no_run(tmp_path, arguments, said):
    outcome = run(*arguments, cwd=tmp_path)
    assert (outcome.code, said in outcome.text) == (4, True), outcome.text
    assert "Traceback" not in outcome.text
    assert not outcome.folder.exists()


def test_a_suite_that_cannot_be_imported_is_a_bad_file(tmp_path):
    outcome = run(cwd=project(tmp_path, "def test_broken(:"))
    assert (outcome.code, "SyntaxError" in outcome.text) == (4, True)


def test_selecting_no_test_is_no_pass(tmp_path):
    assert run("wireless", "--", "-k", "nothing_is_named_so", cwd=tmp_path).code == 10


def test_a_run_folder_is_never_overwritten(tmp_path):
    first = run("wireless", "--requirement", "WL-09", cwd=tmp_path).results
    second = run("wireless", "--requirement", "WL-13", cwd=tmp_path)
    assert (second.code, second.results) == (4, first)


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "conftest.py").write_text("# mine", encoding="utf-8")
    assert hil("init", cwd=tmp_path).code == 4
    assert [path.name for path in tmp_path.iterdir()] == ["conftest.py"]


def test_workers_share_a_simulated_run(tmp_path):
    outcome = run("wireless", "--requirement=WL-08,WL-09", "--", "-n", "2", cwd=tmp_path)
    assert (outcome.code, outcome.verdicts) == (0, {"WL-08": "pass", "WL-09": "pass"})
    names = [test["name"] for key in outcome.verdicts for test in outcome.requirement(key)["tests"]]
    assert len(outcome.allure) == len(set(names))
    assert sum("rules.py" not in name for name in names) == 4


@pytest.mark.parametrize(
    "choice", [["-k", "not slow"], ["test_suites/demo/test_demo.py::test_quick"]]
)
def test_a_requirement_does_not_pass_on_half_of_its_tests(tmp_path, choice):
    test = '@requirement("T-01")\ndef test_{}(check):\n    check.that("done", True)\n'
    project(tmp_path, test.format("quick") + test.format("slow"))
    outcome = python("-m", "pytest", "--out=out", *choice, cwd=tmp_path)
    assert (outcome.code, outcome.verdicts) == (10, {"T-01": "not_tested"})
    assert "T-01 also needs test_slow, which was not selected" in outcome.text


@pytest.mark.parametrize(
    ("first_line", "choice"),
    [
        ("", ["test_suites/demo/test_demo.py"]),
        ("", ["--ignore=test_suites/demo/test_more.py"]),
        ("import pytest; pytest.importorskip('no_such_package')", []),
    ],
)
def test_nor_on_half_of_its_modules(tmp_path, first_line, choice):
    test = '@requirement("{}")\ndef test_{}(check):\n    check.that("done", True)\n'
    project(tmp_path, test.format("T-01", "half") + test.format("T-02", "whole"), "T-01 T-02")
    more = f"{first_line}\nfrom hil import requirement\n{test.format('T-01', 'rest')}"
    (tmp_path / "test_suites/demo/test_more.py").write_text(more, encoding="utf-8")
    outcome = python("-m", "pytest", "--out=out", *choice, cwd=tmp_path)
    assert outcome.verdicts == {"T-01": "not_tested", "T-02": "pass"}
    assert "T-01 also needs demo/test_more.py, which was left out" in outcome.text


def test_nor_without_a_class_that_pytest_never_opened(tmp_path):
    tests = """
        @requirement("T-01")
        def test_half(check):
            check.that("done", True)

        class TestOuter:
            class TestInner:
                @requirement("T-01")
                def test_rest(self, check):
                    check.that("done", True)
    """
    project(tmp_path, tests)
    half = "test_suites/demo/test_demo.py::test_half"
    outcome = python("-m", "pytest", "--out=out", half, cwd=tmp_path)
    assert outcome.verdicts == {"T-01": "not_tested"}
    assert "also needs TestOuter::TestInner::test_rest" in outcome.text


def test_a_legacy_console_and_a_folder_with_spaces_and_accents(tmp_path):
    options = {"PYTHONIOENCODING": "cp1252"}
    assert hil("init", "banc d'essai é Ω", cwd=tmp_path, **options).code == 0
    folder = tmp_path / "banc d'essai é Ω"
    outcome = run("--requirement=WL-09,FC-18", cwd=folder, out="nuit n° 1", report=True, **options)
    assert outcome.code == 0, outcome.text
    assert "mohm ± " in outcome.text
    assert (outcome.folder / "report.html").is_file()
    for command in (
        ["trend", "."],
        ["rejudge", "nuit n° 1", "--spec=test_suites/wireless/spec.toml"],
    ):
        assert hil(*command, cwd=folder, **options).code == 0
