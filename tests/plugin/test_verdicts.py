"""One run of a suite with every kind of outcome, seen through each of its outputs."""

import csv
from xml.etree import ElementTree

import pytest

from tests.command import project, python, run

TESTS = """
    GOOD, BAD, CLOSE = Reading(3.7, 0.01, "V"), Reading(3.9, 0.01, "V"), Reading(3.8, 0.01, "V")

    @requirement("PASS")
    def test_pass(smu, supply, load, daq, spec, check):
        smu.source(3.7, limit=0.1)
        supply.source(5, limit=1)
        load.constant_current(0.01)
        check(spec.level, smu.voltage(), "=cmd()")

    @requirement("OFF")
    def test_outputs_are_off_again(smu, supply, load, check):
        check.equal("outputs_on", smu.is_on() + supply.is_on() + load.is_on(), 0)

    @requirement("FAIL")
    def test_fail(spec, check):
        check(spec.level, BAD)
        check(spec.level, GOOD)

    @requirement("NAN")
    def test_nan(spec, check):
        check(spec.level, Reading(float("nan"), 0, "V"))

    @requirement("EDGE")
    def test_edge(daq):
        with daq.capture("output") as trace:
            trace.wait(0.1)
        trace["output"].first_rise_through(1)

    @requirement("XFAIL")
    @pytest.mark.xfail
    def test_xfail(spec, check):
        check(spec.level, BAD)

    @requirement("HIDDEN")
    def test_hidden(spec, check):
        check(spec.level, BAD)
        pytest.skip("too late")

    @pytest.fixture
    def checks_last(spec, check):
        yield
        check(spec.level, BAD)

    @requirement("LATE")
    def test_late(checks_last, spec, check):
        check(spec.level, GOOD)

    @requirement("CLOSE")
    def test_close(spec, check):
        check(spec.level, CLOSE)

    @requirement("NOTHING")
    def test_nothing():
        pass

    @requirement("BENCH")
    def test_bench(smu, spec, check):
        check(spec.level, GOOD)
        smu.source(3.7, limit=5)

    @requirement("BUG")
    def test_bug():
        1 / 0

    @requirement("LACKS")
    def test_lacks(daq):
        daq.read("no_such_signal")
"""
EXPECTED = {
    **dict.fromkeys(["PASS", "OFF"], ("pass", None, "passed")),
    **dict.fromkeys(
        ["FAIL", "NAN", "EDGE", "XFAIL", "HIDDEN", "LATE"], ("fail", "failure", "failed")
    ),
    **dict.fromkeys(["CLOSE", "NOTHING"], ("inconclusive", "error", "broken")),
    **dict.fromkeys(["BENCH", "BUG"], ("error", "error", "broken")),
    "LACKS": ("not_tested", "skipped", "skipped"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return project(tmp_path_factory.mktemp("verdicts"), TESTS, " ".join(EXPECTED))


@pytest.fixture(scope="module")
def outcome(folder):
    return run(cwd=folder)


def junit_kinds(path):
    cases = ElementTree.parse(path).iter("testcase")
    return {case.get("name").split()[0]: next((e.tag for e in case), None) for case in cases}


def test_results_junit_and_allure_agree(outcome):
    junit = junit_kinds(outcome.folder / "junit.xml")
    allure = {name.split()[0]: result["status"] for name, result in outcome.allure.items()}
    seen = {key: (verdict, junit[key], allure[key]) for key, verdict in outcome.verdicts.items()}
    assert seen == EXPECTED
    assert (outcome.code, outcome.results["verdict"]) == (1, "fail")


def test_measuring_goes_on_after_a_failure(outcome):
    assert outcome.values("FAIL", "level") == [3.9, 3.7]
    assert [step["status"] for step in outcome.allure["FAIL fail"]["steps"]] == ["failed", "passed"]
    assert "FAIL level = 3.90 V ± 10 mV, above 3.6 to 3.8 V (by 100 mV)" in outcome.text


def test_a_failed_capture_is_plotted(outcome):
    (plot,) = [a for a in outcome.allure["EDGE edge"]["attachments"] if a["type"] == "image/png"]
    assert (outcome.folder / "allure-results" / plot["source"]).read_bytes().startswith(b"\x89PNG")


def test_every_output_says_simulated(outcome):
    assert outcome.results["simulated"] is True
    assert "SIMULATED" in outcome.text
    for path in ("junit.xml", "measurements.csv", next(outcome.folder.glob("wire/*"))):
        assert "simulated" in (outcome.folder / path).read_text(encoding="utf-8")
    assert all("SIMULATED" in result["descriptionHtml"] for result in outcome.allure.values())


def test_text_stays_text(outcome):
    with (outcome.folder / "measurements.csv").open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.DictReader(file))["case"] == "'=cmd()"
    assert "&lt;b&gt;Says PASS" in outcome.allure["PASS pass"]["descriptionHtml"]


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ("PASS,LACKS", 0),
        ("NAN", 1),
        ("XFAIL", 1),
        ("LATE", 1),
        ("PASS,CLOSE", 10),
        ("PASS,BENCH", 10),
        ("LACKS", 10),
    ],
)
def test_plain_pytest_gives_the_same_exit_codes(folder, tmp_path, keys, code):
    plain = python(
        *("-m", "pytest", "test_suites/demo", "--requirement", keys, "--out", tmp_path / "out"),
        *("--station", "stations/sim/demo.toml", "--alluredir", tmp_path / "allure"),
        f"--junitxml={tmp_path / 'pytest.xml'}",
        cwd=folder,
    )
    assert plain.code == code, plain.text
    assert len(list(tmp_path.glob("allure/*-result.json"))) == len(keys.split(","))
    red = {"failure", "error"} & set(junit_kinds(tmp_path / "pytest.xml").values())
    assert bool(red) == (code != 0 and keys != "LACKS")
