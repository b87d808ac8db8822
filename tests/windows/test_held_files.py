"""A run whose files another process holds open loses no result, and shows no traceback."""

import csv
import json

import pytest

from tests.safety.running import wait_for
from tests.windows.running import (
    NOTHING,
    READ,
    READ_AND_WRITE,
    hil,
    holding,
    scanning,
    started_run,
    terminate,
)

KEYS = "FIRST,WAITS,LAST"
NAMES = ["results.json", "junit.xml", "measurements.csv"]


def assert_complete(outcome, ending=""):
    assert outcome.code == 0, outcome.text
    results, junit, measured = (outcome.folder / f"{name}{ending}" for name in NAMES)
    run = json.loads(results.read_bytes())
    assert (run["finished"], run["verdict"]) == (True, "pass")
    assert [each["verdict"] for each in run["requirements"]] == ["pass"] * 3
    assert junit.read_bytes().count(b"<testcase ") == 3
    assert b"<skipped" not in junit.read_bytes()
    with measured.open(encoding="utf-8-sig", newline="") as file:
        assert [row["requirement"] for row in csv.DictReader(file)] == KEYS.split(",")
    assert [each["status"] for each in outcome.allure_results] == ["passed"] * 3


@pytest.mark.parametrize(
    ("share", "ending"),
    [(READ_AND_WRITE, ""), (READ, ".new"), (NOTHING, ".new")],
    ids=["as by hil watch", "as by Excel", "as by a backup"],
)
def test_files_that_are_held_to_the_end(project, share, ending):
    with started_run(KEYS, cwd=project, out=f"held-{share}") as run:
        run.until_waiting()
        wait_for((run.folder / "status.json").exists)
        with holding([run.folder / name for name in (*NAMES, "status.json")], share):
            run.go_on()
            outcome = run.outcome()
    assert_complete(outcome, ending)
    assert all((f"rename {name}.new" in outcome.text) == bool(ending) for name in NAMES)


@pytest.mark.parametrize("share", [READ, NOTHING])
def test_a_scanner_that_opens_every_file(project, share):
    out = f"scanned-{share}"
    (project / out).mkdir()
    with scanning(project / out, share) as scanned:
        options = (f"--requirement={KEYS}", f"--out={out}", "--pdf")
        outcome = hil("run", *options, cwd=project, out=out)
    assert scanned >= set(NAMES)
    assert_complete(outcome)
    assert {"report.html", "record.pdf"} <= {p.name for p in outcome.folder.iterdir()}, outcome.text


def test_files_that_are_held_from_before_a_resume(project):
    with started_run(KEYS, cwd=project, out="resumed") as run:
        terminate(run.until_waiting())
        run.outcome()
    for name, share in (("measurements.csv", READ), ("junit.xml", NOTHING)):
        with holding([run.folder / name], share):
            refused = hil("run", "--resume=resumed", cwd=project, out="resumed")
        assert (refused.code, name in refused.text) == (4, True), refused.text
        assert "another program holds it open" in refused.text
    (run.folder / "report.html").write_bytes(b"from the break")
    with holding([run.folder / name for name in (*NAMES, "report.html")], READ_AND_WRITE):
        outcome = hil("run", "--resume=resumed", cwd=project, out="resumed")
    assert_complete(outcome)
    assert "report.html shows the run as it was at the break" in outcome.text
