"""`hil prune` drops the samples of old passes, and nothing else."""

import hashlib
import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from pypdf import PdfReader

from hil.cli.compare import compare
from hil.cli.inspect import inspect
from hil.cli.prune import prune
from hil.cli.rejudge import rejudge
from hil.errors import InputError
from hil.results.pdf.build import write_record
from hil.results.pruned import dropped_from
from hil.results.record import CaptureFile, Problem
from hil.results.report.entries import choose, stage
from hil.results.report.page import _notices
from hil.results.report.runs import read_run
from hil.results.resume.lock import running_in
from hil.results.trend.findings import read_trend
from hil.spec import Verdict
from tests.command import ROOT
from tests.report.stored import files_in, record, store

VERDICTS = {"A": "pass", "B": "fail", "C": "inconclusive", "D": "error", "E": "pass"}


def night(folder, days=40, more=(), edit=(), **options):
    """A run that ended so many days ago, with a capture for each test."""
    tests = [record(f"T-{key}", verdict) for key, verdict in VERDICTS.items()]
    for test, key in zip(tests, VERDICTS, strict=True):
        test.captures = [CaptureFile("", f"captures/{key}.npz", f"captures/{key}.png")]
    store(folder, 1, [*tests, *more], **options)
    (folder / "captures").mkdir()
    for name in (f"{key}.{suffix}" for key in "ABCDEX" for suffix in ("npz", "png")):
        (folder / "captures" / name).write_text(name, encoding="utf-8")
    ended(folder, days, **dict(edit))
    return folder


def ended(folder, days, **more):
    results = json.loads((folder / "results.json").read_bytes())
    results |= {"ended": (datetime.now(UTC) - timedelta(days)).isoformat(), **more}
    (folder / "results.json").write_text(json.dumps(results), encoding="utf-8")


def samples_in(folder):
    return "".join(sorted(path.stem for path in folder.glob("captures/*.npz")))


def test_only_the_samples_of_old_passes_go(tmp_path, capsys):
    old = night(tmp_path / "a" / "b" / "old")
    night(tmp_path / "young", 29)
    night(tmp_path / "killed", finished=False)
    night(tmp_path / "newer", edit={"format": 2})
    night(tmp_path / "undated", edit={"ended": "once"})
    night(tmp_path / "troubled", problems=[Problem(Verdict.ERROR, "the disk was full")])
    (night(tmp_path / "newer record") / "pruned.json").write_text('{"format": 2}', "utf-8")
    before = files_in(tmp_path)
    assert prune([tmp_path], "30d", dry_run=True) == 0
    assert files_in(tmp_path) == before
    assert prune([tmp_path, old], "30d") == 0
    said = capsys.readouterr().out
    assert "Would drop 2 captures" in said
    assert "Dropped 2 captures" in said
    assert said.count("Left alone") == 2 * 5
    after = files_in(tmp_path)
    gone = {old / "captures/A.npz", old / "captures/E.npz"}
    listed = after.pop(old / "pruned.json")
    assert after == {path: data for path, data in before.items() if path not in gone}
    assert dropped_from(old)["captures/A.npz"].sha256 == hashlib.sha256(b"A.npz").hexdigest()
    assert prune([tmp_path], "30d") == 0
    assert (old / "pruned.json").read_bytes() == listed


def test_a_pass_keeps_its_samples_if_its_requirement_failed(tmp_path):
    other = record("T-A", "fail")
    other.name += "_again"
    prune([folder := night(tmp_path / "run", more=[other])], "1w")
    assert samples_in(folder) == "ABCDX"


def test_nothing_outside_the_captures_of_a_run_is_deleted(tmp_path):
    outside = night(tmp_path / "outside")
    names = ["../../outside/captures/A.npz", str(outside / "captures/A.npz"), "results.json"]
    odd = record("T-F", "pass", captures=[CaptureFile("", name, "") for name in names])
    run, linked = night(tmp_path / "top/run", more=[odd]), night(tmp_path / "top/linked")
    shutil.rmtree(linked / "captures")
    (run / "captures/A.npz").unlink()
    try:
        (linked / "captures").symlink_to(outside / "captures", target_is_directory=True)
        (run / "captures/A.npz").symlink_to(outside / "captures/A.npz")
        (tmp_path / "top/link").symlink_to(outside, target_is_directory=True)
    except OSError:
        pytest.skip("this account cannot make links")
    before = files_in(outside)
    assert prune([tmp_path / "top"], "30d") == 0
    assert (files_in(outside), list(dropped_from(run))) == (before, ["captures/E.npz"])


@pytest.mark.parametrize("trouble", [PermissionError(13, "held open"), KeyboardInterrupt()])
def test_the_next_call_finishes_what_one_could_not(trouble, tmp_path, monkeypatch):
    folder, unlink = night(tmp_path / "run"), Path.unlink

    def failing(path, **options):
        if path.name == "E.npz":
            raise trouble
        unlink(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", failing)
        try:
            assert prune([folder], "30d") == 10
        except KeyboardInterrupt as error:
            assert error is trouble
    assert (samples_in(folder), list(dropped_from(folder))) == ("BCDEX", ["captures/A.npz"])
    assert prune([folder], "30d") == 0
    assert (samples_in(folder), len(dropped_from(folder))) == ("BCDX", 2)


def test_a_folder_that_a_run_still_holds_is_not_touched(tmp_path):
    with running_in(folder := night(tmp_path / "run")):
        assert prune([folder], "0d") == 10
    assert samples_in(folder) == "ABCDEX"


@pytest.mark.parametrize("age", ["30", "-1d", "1m", "", "99999999999d"])
def test_bad_arguments_delete_nothing(age, tmp_path):
    folder = night(tmp_path / "run")
    with pytest.raises(InputError, match="--older-than"):
        prune([folder], age)
    with pytest.raises(InputError, match="holds no run"):
        prune([folder, tmp_path / "typo"], "30d")
    assert samples_in(folder) == "ABCDEX"


def test_every_view_of_a_pruned_run_of_format_1_says_so(tmp_path, capsys):
    first = ROOT / "tests/formats/1"
    folder = shutil.copytree(first / "run", tmp_path / "run")
    [passed] = [test for test in read_run(folder).record.tests() if test.verdict == "pass"]
    results = json.loads((folder / "results.json").read_bytes())
    results["requirements"][1]["tests"][0]["captures"] = [
        {"title": "", "samples": "captures/A.npz", "plot": "captures/A.png"}
    ]
    (folder / "captures/A.npz").write_bytes(b"samples")
    ended(folder, 40, requirements=results["requirements"])
    assert prune([folder], "30d") == 0
    assert list(dropped_from(folder)) == ["captures/A.npz"]

    compare(first / "run", folder)
    assert rejudge(folder, [first / "spec.toml"]) == 1
    assert capsys.readouterr().out.count("PRUNED: ") == 2
    assert any("Pruned runs (1)" in note for note in read_trend([folder]).notes)
    write_record(folder, tmp_path / "record.pdf")
    assert any("PRUNED" in page.extract_text() for page in PdfReader(tmp_path / "record.pdf").pages)
    with pytest.raises(InputError, match="hil prune dropped this capture"):
        inspect(folder / "captures/A.npz")
    runs = [read_run(folder)]
    assert any("PRUNED" in line for _, line in _notices(runs, []))
    stage(runs, choose(runs), tmp_path / "results")
    staged = [json.loads(path.read_bytes()) for path in tmp_path.glob("results/*-result.json")]
    [noted] = [each for each in staged if "captures/A.npz" in each["descriptionHtml"]]
    assert noted["name"].startswith(passed.requirements[0])
