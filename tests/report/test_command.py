"""`hil report`, with the real Allure."""

import os
import re
import sys
from pathlib import Path

import pytest

from hil.cli.report import report, report_after_run
from hil.errors import InputError
from hil.results.report import tool
from tests.command import hil
from tests.report.stored import creeping, files_in, record, results_in, station, store


def history(result):
    return [each["status"] for each in result["history"]]


def test_no_station_and_no_later_night_hides_a_failure(tmp_path):
    both = [station(), station("bench-2")]
    first = [record("T-A", "fail"), record("T-A", "pass", "bench-2")]
    store(tmp_path / "runs/1", 1, first, both)
    store(tmp_path / "runs/2", 2, [record("T-A", "pass"), record("T-A", "error", "bench-2")], both)
    store(tmp_path / "runs/3", 3, [record("T-A", "pass")])
    (tmp_path / "runs/3/results.json").write_text("{", encoding="utf-8")
    before = files_in(tmp_path / "runs")
    outcome = hil("report", "runs", "runs/1", cwd=tmp_path)
    assert (outcome.code, outcome.text.splitlines()[-1]) == (0, "Report: report.html")
    assert f"Left out: {Path('runs/3/results.json')}: is damaged" in outcome.text
    assert "LEFT OUT" in (tmp_path / "report.html").read_text(encoding="utf-8")
    results = results_in(tmp_path / "report.html")
    assert {name: (each["status"], history(each)) for name, each in results.items()} == {
        "T-A a @ bench-1": ("passed", ["failed"]),
        "T-A a @ bench-1 (earlier run, 2030-01-01 02:00:00 UTC)": ("failed", []),
        "T-A a @ bench-2": ("broken", ["passed"]),
    }
    assert files_in(tmp_path / "runs") == before


def test_history_is_of_the_same_real_station_and_of_earlier_nights(tmp_path):
    store(tmp_path / "1", 1, [record("T-A", "pass")])
    store(tmp_path / "2", 2, [record("T-A", "error")], [station(simulated=True)])
    store(tmp_path / "3", 3, [record("T-A", "error", "bench-2")], [station("bench-2")])
    store(tmp_path / "4", 4, [record("T-A", "fail")])
    store(tmp_path / "5", 5, [record("T-A", "error")])
    before = set(files_in(tmp_path))
    report_after_run(tmp_path / "4")
    result = results_in(page := tmp_path / "4/report.html")["T-A a"]
    assert (history(result), result["transition"]) == (["passed"], "regressed")
    assert set(files_in(tmp_path)) - before == {page}


def test_a_failure_that_comes_back_is_not_flaky_and_is_compared_with_its_station(tmp_path):
    for day, verdict in enumerate(["fail", "pass"], 1):
        store(tmp_path / f"night-{day}", day, [record("T-A", verdict)])
    store(tmp_path / "simulated", 3, [record("T-A", "fail")], [station(simulated=True)])
    store(tmp_path / "elsewhere", 4, [record("T-A", "fail", "bench-2")], [station("bench-2")])
    store(tmp_path / "empty", 5, [record("T-A", "not_tested")])
    store(tmp_path / "tonight", 6, [record("T-A", "fail")])
    store(tmp_path / "later", 7, [record("T-A", "error")])
    report([tmp_path / "tonight"])
    result = results_in(page := tmp_path / "tonight/report.html")["T-A a"]
    assert (history(result), result["flaky"]) == (["skipped", "passed", "failed"], False)
    assert re.findall(r"Before: .*? run ([\w-]+),", page.read_text(encoding="utf-8")) == ["night-2"]


def test_a_history_file_takes_each_night_once(tmp_path):
    store(tmp_path / "monday/run", 1, [record("T-A", "fail")])
    store(tmp_path / "tuesday/run", 2, [record("T-A", "pass")])
    kept = tmp_path / "history.jsonl"
    for day in ("monday", "tuesday", "tuesday"):
        report([tmp_path / day], history=kept)
    assert history(results_in(tmp_path / "tuesday/run/report.html")["T-A a"]) == ["failed"]
    assert len(kept.read_bytes().splitlines()) == 2


def drift_of(run, **options):
    report([run], **options)
    page = (run / "report.html").read_text(encoding="utf-8")
    return re.search('"hil-drift">Drift: ([^<]+)', page)[1]


def test_drift_is_of_the_same_station_and_of_earlier_nights(tmp_path):
    creeping(tmp_path / "runs", range(1, 11))
    creeping(tmp_path / "runs/other", range(1, 11), "bench-2", step=0)
    creeping(tmp_path / "tonight", [11])
    assert drift_of(tmp_path / "runs/night-10") == "1"
    assert drift_of(tmp_path / "runs/night-3", trend=tmp_path / "runs") == "too few runs"
    assert drift_of(tmp_path / "runs/other/night-10", trend=tmp_path / "runs") == "none"
    assert drift_of(tmp_path / "tonight/night-11") == "too few runs"
    assert drift_of(tmp_path / "tonight/night-11", trend=tmp_path) == "1"


def test_bad_input_is_named_and_nothing_is_overwritten(tmp_path):
    store(folder := tmp_path / "run", 1, [record("T-A", "pass")])
    before = files_in(folder)
    with pytest.raises(InputError, match=r"absent.results\.json: cannot be read"):
        report([tmp_path / "absent"])
    with pytest.raises(InputError, match=r"ends in \.html"):
        report([folder], out=folder / "results.json")
    with pytest.raises(InputError, match=r"junit\.xml: line 1: this is no history"):
        report([folder], history=folder / "junit.xml")
    with pytest.raises(InputError, match=r"--trend .*absent: there is no such folder"):
        report([folder], trend=tmp_path / "absent")
    assert files_in(folder).items() >= before.items()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for Allure 2 is a shell script")
def test_allure_2_on_the_path_is_named_and_passed_over(tmp_path, monkeypatch, capsys):
    (old := tmp_path / "allure").write_text("#!/bin/sh\necho 2.30.0\n", encoding="utf-8")
    old.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    store(folder := tmp_path / "run", 1, [record("T-A", "pass")])
    report_after_run(folder)
    assert "this is Allure 2.30.0, and the report needs Allure 3" in capsys.readouterr().err
    assert list(results_in(folder / "report.html")) == ["T-A a"]


def test_without_a_registry_it_says_how_to_get_the_report(tmp_path, monkeypatch, capsys):
    home = tmp_path / "cache" / "allure"
    (home.with_name("allure.part-cut-short") / "node_modules").mkdir(parents=True)
    monkeypatch.setattr(tool, "_home", lambda: home)
    monkeypatch.setenv("PATH", "")
    store(folder := tmp_path / "run", 1, [record("T-A", "pass")])
    for name in [name for name in os.environ if name.lower().startswith("npm_config_")]:
        monkeypatch.delenv(name)
    # With an empty cache and told to stay offline, npm fails as it does without a network.
    monkeypatch.setenv("npm_config_offline", "true")
    monkeypatch.setenv("npm_config_cache", str(tmp_path / "npm"))
    report_after_run(folder)
    said = capsys.readouterr().out
    assert said.startswith("No report: Allure 3.18.0 could not be installed")
    assert said.endswith(f"hil report {folder}\n")
    assert not [path for path in home.parent.iterdir() if path.is_dir()]
