"""An interrupt or a kill in the middle of a test loses no measurement, and no failure."""

from xml.etree import ElementTree

import pytest

from hil.results.folder import load_run
from tests.command import project, python, run
from tests.plugin.views import HEADER, assert_all_say, message

TESTS = """
    def stop():
        how = os.environ["HOW"]
        if how == "exit":
            pytest.exit("enough", returncode=0)
        if how == "kill all":
            os.kill(os.getppid(), signal.SIGKILL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.raise_signal(signal.SIGINT if how == "ctrl-c" else signal.SIGKILL)

    @pytest.fixture
    def stops_in_teardown():
        yield
        stop()

    @requirement("FIRST")
    def test_first(good):
        pass

    @requirement("FAILED")
    def test_failed(good, spec, check):
        check(spec.level, BAD)
        check(spec.level, Reading(3.71, 0.01, "V"))
        stop()

    @requirement("GOOD")
    def test_good(good):
        stop()

    @requirement("ASSERTED")
    def test_asserted(good, stops_in_teardown):
        fails()

    @requirement("LAST")
    def test_last(good):
        pass
"""
READINGS = [3.7, 3.9, 3.71]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    keys = "FIRST FAILED GOOD ASSERTED LAST"
    return project(tmp_path_factory.mktemp("journal"), HEADER + TESTS, keys)


def stopped(folder, tmp_path, how, key, *more):
    keys = f"--requirement=FIRST,{key},LAST"
    return run(keys, "--", *more, cwd=folder, out=tmp_path / "out", HOW=how)


def read_later(outcome):
    stored = load_run(outcome.folder)
    return {e.id: (e.verdict, [m.value for m in e.measurements]) for e in stored.requirements}


@pytest.mark.parametrize(
    ("how", "more"), [("ctrl-c", []), ("exit", []), ("ctrl-c", ["-n", "1"])], ids=str
)
def test_a_failure_stands_through_an_interrupt(folder, tmp_path, how, more):
    outcome = stopped(folder, tmp_path, how, "FAILED", *more)
    assert (outcome.code, outcome.results["verdict"]) == (2, "fail"), outcome.text
    for key, verdict in {"FIRST": "pass", "FAILED": "fail", "LAST": "not_tested"}.items():
        assert_all_say(outcome, key, verdict)
    assert outcome.values("FAILED", "level") == READINGS
    assert (outcome.folder / "measurements.csv").read_text("utf-8").count("\nFAILED,") == 3
    assert not list(outcome.folder.glob("journal*"))


def test_an_interrupted_test_keeps_its_good_readings_and_does_not_pass(folder, tmp_path):
    outcome = stopped(folder, tmp_path, "ctrl-c", "GOOD")
    assert (outcome.code, read_later(outcome)["GOOD"]) == (2, ("not_tested", [3.7]))


@pytest.mark.parametrize(("key", "values"), [("FAILED", READINGS), ("ASSERTED", [3.7])])
def test_a_failure_stands_through_a_kill(folder, tmp_path, key, values):
    outcome = stopped(folder, tmp_path, "kill", key)
    assert outcome.verdicts == {"FIRST": "pass", key: "fail", "LAST": "not_tested"}
    assert len(list(ElementTree.parse(outcome.folder / "junit.xml").iter("failure"))) == 1
    assert read_later(outcome)[key] == ("fail", values)


def test_and_when_a_worker_is_killed(folder, tmp_path):
    outcome = stopped(folder, tmp_path, "kill", "FAILED", "-n", "1")
    assert (outcome.code, outcome.values("FAILED", "level")) == (1, READINGS), outcome.text
    assert_all_say(outcome, "FAILED", "fail")
    assert "crashed" in message(outcome, "FAILED")


def test_a_worker_that_is_killed_in_a_good_test_is_an_error(folder, tmp_path):
    outcome = stopped(folder, tmp_path, "kill", "GOOD", "-n", "1")
    assert (outcome.code, read_later(outcome)["GOOD"]) == (10, ("error", [3.7])), outcome.text


def test_and_when_controller_and_worker_are_killed_together(folder, tmp_path):
    found = read_later(stopped(folder, tmp_path, "kill all", "FAILED", "-n", "1"))
    assert (found["FIRST"], found["FAILED"]) == (("pass", [3.7]), ("fail", READINGS))


@pytest.mark.parametrize(
    ("extra", "code", "said"),
    [
        ("def test_plain():\n    assert False", 1, "test_plain failed, outside the suites"),
        (
            "def pytest_sessionfinish(session):\n    session.exitstatus = 7",
            10,
            "failed the run, with exit code 7",
        ),
    ],
)
def test_a_failure_of_the_run_itself_is_in_every_output(tmp_path, extra, code, said):
    project(tmp_path, HEADER + TESTS.partition('    @requirement("FAILED")')[0], "FIRST")
    name = "test_plain.py" if code == 1 else "test_suites/conftest.py"
    (tmp_path / name).write_text(extra, encoding="utf-8")
    outcome = python("-m", "pytest", ".", "--out=out", cwd=tmp_path)
    assert (outcome.code, load_run(outcome.folder).exit_code) == (code, code), outcome.text
    assert said in outcome.text
    assert said in (outcome.folder / "junit.xml").read_text(encoding="utf-8")
    assert {"failed", "broken"} & {result["status"] for result in outcome.allure_results}
