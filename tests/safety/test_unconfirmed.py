"""Which run folders `hil safe` tells that their bench is safe."""

from types import SimpleNamespace

from hil.station.lock import write_notes
from hil.station.unconfirmed import confirm_safe, forget_run, remember_run


def station(*addresses):
    slots = {each: SimpleNamespace(options=SimpleNamespace(address=each)) for each in addresses}
    return SimpleNamespace(slots=slots)


def test_only_runs_that_left_these_instruments_in_doubt_are_told(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path / "locks"))

    def run(name, on, file="made-safe-a.txt"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "results.json").touch()
        remember_run(on, tmp_path / name / file)
        return tmp_path / name / file

    def told():
        return sorted(path.parent.name for path in tmp_path.glob("*/*.txt"))

    whole = station("smu", "supply")
    write_notes(whole, "unconfirmed", "torn [\n7\n[]")
    run("killed", whole)
    run("unsafe", whole)
    forget_run(whole, run("clean", whole))
    run("elsewhere", station("load"))
    run("other file", whole, "notes.txt")
    remember_run(whole, tmp_path / "deleted" / "made-safe-a.txt")
    confirm_safe(station("smu"))
    assert told() == []
    confirm_safe(whole)
    assert told() == ["killed", "unsafe"]
