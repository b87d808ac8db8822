"""Files that another program holds open, which Windows does not let anyone replace."""

import csv
import errno
from pathlib import Path

import pytest

from hil.results import replace
from hil.results.folder import RunFolder, load_run
from hil.results.record import Measurement, RunRecord, StationRecord, TestRecord
from hil.spec import Verdict

STATION = StationRecord("bench", "bench.toml", True)
NAMES = ["results.json", "junit.xml", "measurements.csv"]


@pytest.fixture
def held(monkeypatch):
    """Windows' rules. Maps a held file's name to whether its holder lets others write to it."""
    held = {}

    def guard(method, refuses):
        real = getattr(Path, method)

        def guarded(path, *args, **keys):
            if refuses(path, *args):
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(path, *args, **keys)

        monkeypatch.setattr(Path, method, guarded)

    guard("replace", lambda path, target: target.name in held)
    guard("unlink", lambda path, *_: path.name in held)
    guard("open", lambda path, mode="r", *_: "r" not in mode and held.get(path.name) is False)
    monkeypatch.setattr(replace, "_PATIENCE", 0.0)
    return held


def begin(path):
    planned = [TestRecord(f"test_{n}", "demo", "bench", [f"T-{n}"]) for n in range(2)]
    return RunFolder(path, RunRecord(started="2030-01-01", stations=[STATION]), planned)


def finish_test(folder, n):
    taken = [Measurement(f"m{n}", 1.0, 0.0, "V", 0.0, 2.0, Verdict.PASS)]
    test = TestRecord(f"test_{n}", "demo", "bench", [f"T-{n}"], Verdict.PASS, "", 0.0, taken)
    folder.add(test, STATION)


def measured(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row["name"] for row in csv.DictReader(file)]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("to_the_end", [False, True])
def test_a_held_file_does_not_end_the_run_or_lose_a_result(tmp_path, held, name, to_the_end):
    folder = begin(tmp_path)
    held[name] = to_the_end
    finish_test(folder, 0)
    assert load_run(tmp_path).requirements[0].verdict is Verdict.PASS, "as if killed here"
    if not to_the_end:
        held.clear()
    finish_test(folder, 1)
    folder.close(finished=True)
    assert (folder.trouble, folder.notes, load_run(tmp_path).verdict) == ("", [], Verdict.PASS)
    assert measured(tmp_path / "measurements.csv") == ["m0", "m1"]
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(NAMES)


def test_files_that_stay_locked_get_a_newer_version_beside_them(tmp_path, held):
    folder = begin(tmp_path)
    held.update(dict.fromkeys(NAMES, False))
    for n in range(2):
        finish_test(folder, n)
    folder.close(finished=True)
    assert (folder.trouble, load_run(tmp_path).verdict) == ("", Verdict.PASS)
    assert measured(tmp_path / "measurements.csv.new") == ["m0", "m1"]
    assert [note.split()[0] for note in folder.notes] == NAMES
    assert b'"finished": false' in (tmp_path / "results.json").read_bytes()


def test_any_other_locked_file_is_an_error_that_says_why(tmp_path, held):
    (tmp_path / "report.html").write_bytes(b"old")
    held["report.html"] = False
    with pytest.raises(OSError, match="another program holds it open"):
        replace.write_whole(tmp_path / "report.html", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("resumed", [False, True])
def test_a_journal_that_is_read_for_a_moment_is_still_deleted(tmp_path, monkeypatch, resumed):
    finish_test(folder := begin(tmp_path), 0)
    refusals, unlink = [PermissionError(errno.EACCES, "Access is denied")], Path.unlink

    def held_once(path, **keys):
        if path.name.startswith("journal") and refusals:
            raise refusals.pop()
        unlink(path, **keys)

    monkeypatch.setattr(Path, "unlink", held_once)
    monkeypatch.setattr(replace, "_PATIENCE", 60.0)
    if resumed:
        folder.journal.close()
        folder = RunFolder(tmp_path, folder.run, folder.run.tests(), watched=[])
    folder.close(finished=True)
    assert (folder.trouble, refusals, list(tmp_path.glob("journal*"))) == ("", [], [])


def test_rows_are_kept_although_their_file_cannot_be_read(tmp_path, held, monkeypatch):
    finish_test(folder := begin(tmp_path), 0)
    held["measurements.csv"] = False
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", lambda path: pytest.fail(f"{path} cannot be read"))
        finish_test(folder, 1)
        folder.close(finished=True)
    assert measured(tmp_path / "measurements.csv.new") == ["m0", "m1"]


def test_a_scanner_that_holds_the_new_version_of_a_file_does_not_end_the_run(tmp_path, held):
    folder = begin(tmp_path)
    for name in NAMES:
        (tmp_path / f"{name}.part").touch()
        held[f"{name}.part"] = False
    for n in range(2):
        finish_test(folder, n)
    folder.close(finished=True)
    assert (folder.trouble, folder.notes, load_run(tmp_path).verdict) == ("", [], Verdict.PASS)


def test_a_run_is_read_once_a_scanner_has_let_go(tmp_path, monkeypatch):
    finish_test(begin(tmp_path), 0)
    refused, real = set(), Path.open

    def held_once(path, *args, **keys):
        if path.name not in refused:
            refused.add(path.name)
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, *args, **keys)

    monkeypatch.setattr(Path, "open", held_once)
    monkeypatch.setattr(replace, "_PATIENCE", 60.0)
    assert load_run(tmp_path).requirements[0].verdict is Verdict.PASS
    assert refused == {"results.json", "journal.jsonl"}
