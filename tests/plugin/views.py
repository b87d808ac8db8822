"""What each output of a run says, so that a test can require them to agree."""

from xml.etree import ElementTree

from hil.spec import Verdict

#: The start of a suite's test module, with a reading on each side of the demo spec's limit.
HEADER = """
    import asyncio, os, signal, sys, threading, time, unittest, warnings
    from concurrent.futures import ThreadPoolExecutor

    GOOD, BAD = Reading(3.7, 0.01, "V"), Reading(3.9, 0.01, "V")

    @pytest.fixture
    def good(spec, check):
        check(spec.level, GOOD)

    def fails():
        assert False, "smoke"
"""
_JUNIT = {"fail": "failure", "error": "error", "inconclusive": "error", "not_tested": "skipped"}
_ALLURE = {"pass": "passed", "fail": "failed", "not_tested": "skipped"}


def message(outcome, key):
    return "\n".join(test["message"] for test in outcome.requirement(key)["tests"])


def _outcome(case):
    return next((child.tag for child in case if child.tag != "properties"), None)


def assert_all_say(outcome, key, verdict):
    """results.json, the table, JUnit and Allure all give a requirement of one test this verdict."""
    assert outcome.verdicts[key] == verdict, message(outcome, key)
    cases = ElementTree.parse(outcome.folder / "junit.xml").iter("testcase")
    kinds = [_outcome(c) for c in cases if key in c.get("name").split()]
    assert kinds == [_JUNIT.get(verdict)]
    label = {"name": "requirement", "value": key}
    statuses = [r["status"] for r in outcome.allure_results if label in r.get("labels", ())]
    assert statuses == [_ALLURE.get(verdict, "broken")]
    rows, name = [], ""
    for line in outcome.text.splitlines():
        if len(cells := [cell.strip() for cell in line.split("|")]) == 7:
            name = cells[0] or name
            rows += [cells[5].replace(" ", "_")] * (name == key and bool(cells[5]))
    assert verdict in rows
    assert verdict == "error" or Verdict.worst(map(Verdict, rows)) == verdict
