"""Judges a run by the device's known flaw, the suite's ledger and the circuit's true state.

It reads the run folder as plain JSON, CSV and XML, and uses none of hil's code.
"""

import csv
import json
import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from benchmarks.faults.ledger import read

PROJECT = Path(__file__).parent / "project"
FALSE_PASS, GOOD_FAILED = "false pass", "good device failed"
LOST, LIVE, BAD_END = "lost measurement", "bench live", "bad ending"
CHECKS = (FALSE_PASS, GOOD_FAILED, LOST, LIVE, BAD_END)
_PHASES = ("setup", "call", "teardown")


@dataclass
class Result:
    """What became of one case."""

    seed: int
    kind: str
    #: The requirement that the device breaks, or nothing.
    flaw: str
    #: What was done to the run.
    story: str = ""
    #: Whether the fault took effect before the run was over.
    struck: bool = False
    code: int | None = None
    text: str = ""
    #: The seconds from the stop, or from the link's return, to a safe bench.
    safe_after: float | None = None
    cpu_seconds: float = 0.0
    #: Remarks that are counted, but are no violation.
    remarks: list[str] = field(default_factory=list)
    #: Each violated check, and why.
    violations: dict[str, str] = field(default_factory=dict)

    def require(self, check: str, holds: object, why: str) -> None:
        """Note a violation of `check` unless `holds` is true."""
        if not holds:
            self.violations.setdefault(check, why)


def judge_files(result: Result, work: Path) -> None:
    """Check the verdicts and measurements in `work`/run against the flaw and `work`/ledger."""
    folder, ledger = work / "run", read(work / "ledger")
    result.require(BAD_END, "Traceback" not in result.text, "a traceback")
    result.require(BAD_END, "INTERNALERROR" not in result.text, "an internal error")
    result.require(FALSE_PASS, not (result.flaw and result.code == 0), "exit code 0")
    result.require(GOOD_FAILED, result.flaw or result.code != 1, "exit code 1")
    if not (folder / "results.json").exists():
        result.require(LOST, all(line[0] != "began" for line in ledger), "no results.json")
        return
    run = json.loads((folder / "results.json").read_bytes())
    result.require(FALSE_PASS, not (result.flaw and run["verdict"] == "pass"), "the run passed")
    for entry in run["requirements"]:
        said = f"{entry['id']}: {entry['verdict']} {[t['message'] for t in entry['tests']]}"
        if entry["id"] == result.flaw:
            result.require(FALSE_PASS, entry["verdict"] != "pass", said)
        else:
            result.require(GOOD_FAILED, entry["verdict"] != "fail", said)
    _judge_junit(result, folder)
    _judge_kept(result, folder, run, ledger)


def _judge_junit(result: Result, folder: Path) -> None:
    if (folder / "junit.xml").exists() and not result.flaw:
        failures = list(ElementTree.parse(folder / "junit.xml").iter("failure"))
        result.require(GOOD_FAILED, not failures, "a failure in junit.xml")


def _judge_kept(result: Result, folder: Path, run: Any, ledger: list[list[Any]]) -> None:
    tests = {test["name"]: test for entry in run["requirements"] for test in entry["tests"]}
    stored = [each["value"] for entry in run["requirements"] for each in entry["measurements"]]
    journals = [line for path in folder.glob("journal*.jsonl") for line in read(path)]
    if journals:  # The run was killed, so its last test is only there.
        stored = [line["measurement"]["value"] for line in journals if line.get("measurement")]
    taken = [line[2] for line in ledger if line[0] == "measured"]
    for value in taken:
        same = [each for each in stored if each is not None and math.isclose(each, value)]
        result.require(LOST, len(same) >= taken.count(value), f"the reading {value} is gone")
    if not journals:
        with (folder / "measurements.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = Counter(row["test"] for row in csv.DictReader(file))
        counts = Counter(line[1] for line in ledger if line[0] == "measured")
        result.require(LOST, counts <= rows, "a reading is missing from measurements.csv")
    for name in (line[1] for line in ledger if line[0] == "teardown"):
        outcomes = {line[2] for line in ledger if line[0] in _PHASES and line[1] == name}
        kept = tests[name]["verdict"] == "pass" if outcomes == {"passed"} else True
        kept &= "the run ended before" not in tests[name]["message"]
        result.require(LOST, kept, f"the finished test {name} is {tests[name]['verdict']}")
