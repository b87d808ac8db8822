"""What a test records, and its parameters, reach every output of a run and never make a pass."""

import csv
import json
import signal
from xml.etree import ElementTree

import pytest

from hil.plugin.distributed.worker import WorkerChannel
from hil.results.folder import load_run
from hil.results.rejudge import judge_again
from hil.results.report.entries import choose, stage
from hil.results.report.runs import Run
from hil.spec import load_spec
from tests.command import project, run
from tests.plugin.views import HEADER, assert_all_say, message

TESTS = """
    @pytest.fixture(params=["=a<b>"])
    def cell(request):
        return request.param

    @requirement("BOTH")
    @pytest.mark.parametrize("volts", [4.5, 5])
    def test_both(good, cell, volts, record):
        record("input", volts, "V")
        record("=lot", "<script>", case="own")
        record.curve("../$sweep$", {"x": [1, 2], "y": [GOOD, BAD]}, spans=[("$", 1, 2)])

    @requirement("ONLY")
    def test_only(record):
        record("level", GOOD)

    @requirement("KILLED")
    def test_killed(record):
        record("before", 1)
        record.curve("before", {"x": [1, 2], "y": [3, 4]})
        os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return project(tmp_path_factory.mktemp("recording"), HEADER + TESTS, "BOTH ONLY KILLED")


@pytest.fixture(scope="module")
def outcome(folder):
    return run("--requirement=BOTH,ONLY", cwd=folder)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_test_that_only_records_is_no_pass(outcome):
    assert_all_say(outcome, "ONLY", "inconclusive")
    assert "only recorded" in message(outcome, "ONLY")
    assert (outcome.verdicts["BOTH"], outcome.code) == ("pass", 10)


def test_what_was_recorded_is_in_every_output(outcome):
    test = outcome.requirement("BOTH")["tests"][0]
    stored = [(each["case"], each["value"], each["text"]) for each in test["values"]]
    assert stored == [("cell==a<b>, volts=4.5", 4.5, None), ("own", None, "<script>")]
    [curve] = test["curves"]
    assert (outcome.folder / curve["plot"]).parent == outcome.folder / "curves"
    assert [row["y (V)"] for row in rows(outcome.folder / curve["data"])] == ["3.7", "3.9"]
    listed = [(r["name"], r["value"], r["curve"]) for r in rows(outcome.folder / "recorded.csv")]
    assert listed[:3] == [
        ("input", "4.5", ""),
        ("'=lot", "", ""),
        ("../$sweep$", "", curve["data"]),
    ]
    assert len(listed) == 7
    result = outcome.allure["BOTH both[=a<b>-4.5]"]
    assert "<li>=lot (own): &lt;script&gt;</li>" in result["descriptionHtml"]
    assert [each["type"] for each in result["attachments"][:2]] == ["image/png", "text/csv"]
    assert "curve of 2 points" in outcome.text


def test_parameters_are_data_in_every_output(outcome):
    given, texts = {"cell": "=a<b>", "volts": 4.5}, {"cell": "=a<b>", "volts": "4.5"}
    assert outcome.requirement("BOTH")["tests"][0]["parameters"] == given
    first = rows(outcome.folder / "measurements.csv")[0]
    assert (json.loads(first["parameters"]), first["case"]) == (given, "cell==a<b>, volts=4.5")
    assert ",".join(first) == (
        "requirement,name,case,value,uncertainty,unit,low,high,verdict,suite,station,simulated,"
        "test,unbounded,attempt,parameters,serial,firmware,operator,time,run"
    )
    case = next(ElementTree.parse(outcome.folder / "junit.xml").iter("testcase"))
    assert {each.get("name"): each.get("value") for each in case.iter("property")} == texts
    listed = outcome.allure["BOTH both[=a<b>-4.5]"]["parameters"]
    assert [(each["name"], each["value"]) for each in listed if each["name"] in texts] == [
        *texts.items()
    ]


def test_rejudging_keeps_it_all_and_judges_none_of_it(outcome, folder):
    before = load_run(outcome.folder)
    narrow = load_spec(folder / "test_suites/demo/spec.toml", {"limits.level.nominal": "3.0 V"})
    after = judge_again(before, [narrow]).run

    def kept(run):
        return [
            (test.parameters, test.values, test.curves, [m.default_case for m in test.measurements])
            for test in run.tests()
        ]

    assert [entry.verdict for entry in after.requirements] == ["fail", "inconclusive"]
    assert kept(after) == kept(before)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="it needs SIGKILL")
def test_a_kill_loses_nothing_and_the_report_draws_what_the_run_did_not(folder, tmp_path):
    killed = run("--requirement=BOTH,KILLED", "--", "--no-plots", cwd=folder, out=tmp_path / "out")
    stored = load_run(killed.folder)
    assert [(len(t.values), len(t.curves)) for t in stored.tests()] == [(2, 1), (2, 1), (1, 1)]
    assert not list(killed.folder.rglob("*.png"))
    (killed.folder / stored.tests()[0].curves[0].data).write_text("x\n1\n", encoding="utf-8")
    runs = [Run(killed.folder, stored, 0)]
    stage(runs, choose(runs), staged := tmp_path / "staged")
    results = [path.read_text(encoding="utf-8") for path in staged.glob("*-result.json")]
    assert len(list(staged.glob("*.png"))) == sum("image/png" in each for each in results) == 2
    assert sum("missing or damaged" in each for each in results) == 1


def test_a_worker_on_another_pc_sends_a_curve_at_once_and_only_once(tmp_path):
    class Channel(list):
        send = list.append

        def setcallback(self, *_, **__):
            pass

    orders = {"channel": (sent := Channel()), "ship": True, "station": "bench"}
    worker = WorkerChannel(orders, tmp_path)
    (path := tmp_path / "curve.csv").write_bytes(b"1,2")
    worker.send_now(path)
    assert sent == [("file", "curve.csv", b"1,2")]
    worker.close([])
    assert (len(sent), path.exists()) == (1, False)
