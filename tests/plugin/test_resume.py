"""`hil run --resume`, on a run whose own tests kill or stop it."""

import csv
import os
import shutil
from xml.etree import ElementTree

import pytest

from hil.cli.resume import resume_run
from hil.errors import InputError
from hil.plugin.same_bench import SameBench
from hil.results.record import InstrumentRecord, StationRecord, Unit
from hil.results.resume.lock import running_in
from hil.results.resume.unfinished import read_unfinished
from tests.command import ROOT, hil, project, run

TESTS = """
    import os, signal
    from pathlib import Path

    def once(name):
        first = not Path(name).exists()
        Path(name).touch()
        return first

    @pytest.fixture(autouse=True)
    def counted(request, daq, clock):
        with open("ran", "a") as file:
            print(request.node.name, file=file)
        with daq.capture("output"):
            clock.sleep(2)

    @requirement("A")
    def test_a(check, spec):
        check(spec.level, Reading(3.85, 0.01, "V"))

    @requirement("B")
    def test_b(check, record):
        check.that("done", True)
        record("count", 1)
        if once("killed"):
            os._exit(9)
        if once("stopped"):
            signal.raise_signal(signal.SIGTERM)

    @requirement("C")
    def test_c(check, bench, clock):
        if Path("faulty").exists() and once("failed"):
            check.that("steady", False)
            signal.raise_signal(signal.SIGTERM)
        check.that("steady", True)

    @requirement("D")
    def test_d(check, bench, clock):
        if Path("faulty").exists() and once("violated"):
            bench.mark("smoke", True)
            for _ in range(3):  # A long test is judged while it waits.
                clock.sleep(500)
            os._exit(9)
        check.that("done", True)
"""
RULES = """
from hil.monitor import monitor, never

@monitor("A")
def there_is_no_smoke(seen, spec):
    return never(seen.periods("smoke", default=False))
"""


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def time_of_the_kill(folder):
    return read_unfinished(folder).run.breaks[-1].stopped


def resume(folder, *options, cwd):
    return hil("run", "--resume", folder, *options, cwd=cwd, out=folder)


def rows(folder):
    with (folder / "measurements.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """A project whose run was killed in its second test, with the ends of its files torn."""
    folder = project(tmp_path_factory.mktemp("project"), TESTS, "A B C D")
    (folder / "test_suites" / "demo" / "rules.py").write_text(RULES)
    options = ("--seed=7", "--serial=SN-1", "--set=spec.level.tolerance=±0.2 V")
    assert run(*options, cwd=folder).code == 9
    for name in ("journal.jsonl", "measurements.csv"):
        with (folder / "out" / name).open("ab") as file:
            file.write(b'{"entry":9,"sta\0\0')
    return folder


@pytest.fixture
def out(killed, tmp_path):
    """A copy of the killed run's folder."""
    return shutil.copytree(killed / "out", tmp_path / "the run")


def test_a_run_that_is_killed_and_then_stopped_resumes_to_a_whole_pass(killed, out, tmp_path):
    first_rows = [row for row in rows(out) if row["run"]]
    stopped = resume(out, cwd=tmp_path)
    assert stopped.code == 2, stopped.text
    assert f"To go on with this run: hil run --resume '{out}'" in stopped.text.replace('"', "'")
    evidence = {
        p: data for name in ("captures", "wire") for p, data in contents(out / name).items()
    }

    (out / "record.pdf").write_text("of the unfinished run")
    whole = resume(out, "--seed=7", "--serial=sn-1", "--operator=Night shift", cwd=tmp_path)

    assert whole.code == 0, whole.text
    assert whole.verdicts == dict.fromkeys("ABCD", "pass")
    ran = (killed / "ran").read_text().split()
    assert ran == ["test_a", "test_b", "test_b", "test_b", "test_c", "test_d"]
    results = whole.results
    assert (results["finished"], results["seed"]) == (True, 7)
    assert [each["why"] for each in results["breaks"]] == [
        "killed, or lost power",
        "stopped by SIGTERM",
    ]
    assert results["breaks"][1]["operator"] == "Night shift"
    # Five tries ended or were stopped, after 2 s each. The killed one left nothing.
    assert results["monitors"][0]["seconds"] == pytest.approx(10, abs=0.9)
    assert whole.text.count("BREAK: ") == 2
    assert [path.name for path in out.glob("*.pdf")] == ["record-before-part3.pdf"]
    assert "renamed to record-before-part3.pdf" in whole.text
    assert len(evidence) == 6
    assert all(path.read_bytes() == data for path, data in evidence.items())
    assert len(whole.requirement("B")["tests"][0]["captures"]) == 2
    listed = [(row["requirement"], row["attempt"]) for row in rows(out)]
    assert listed == [("A", "1"), ("B", "1"), ("B", "2"), ("B", "3"), ("C", "1"), ("D", "1")]
    assert rows(out)[0]["time"] == first_rows[0]["time"]
    junit = ElementTree.parse(out / "junit.xml")
    assert [len(junit.findall(f".//{tag}")) for tag in ("testcase", "error", "skipped")] == [
        5,
        0,
        0,
    ]
    assert len(junit.findall(".//property[@name='break']")) == 2
    assert [result["status"] for result in whole.allure_results] == ["passed"] * 5
    assert not [*out.glob("journal*"), *out.glob(".r*"), *out.glob("resume*")]
    with pytest.raises(InputError, match="has finished"):
        resume_run(out, [], [], report=False)


def test_a_failure_or_a_violation_in_a_test_that_was_cut_short_stands(tmp_path):
    project(tmp_path, TESTS, "A B C D")
    (tmp_path / "test_suites" / "demo" / "rules.py").write_text(RULES)
    (tmp_path / "faulty").touch()
    assert run("--requirement=C,D", "--", "--no-plots", cwd=tmp_path).code == 2
    assert resume("out", cwd=tmp_path).code == 9
    (tmp_path / "out" / "journal.jsonl").write_bytes(b"")  # A power cut has lost it all.

    whole = resume("out", cwd=tmp_path)

    assert whole.code == 1, whole.text
    assert whole.verdicts == {"A": "fail", "C": "fail", "D": "pass"}
    assert whole.values("C", "steady") == [0, 1]
    assert whole.results["monitors"][0]["violations"] == 1


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("test_suites/demo/spec.toml", "3.7 V", "3.8 V", "spec has changed.*limits.level.nominal"),
        ("stations/sim/demo.toml", '["demo"]', '["demo", "x"]', "station has changed.*: suites"),
        ("test_suites/demo/test_demo.py", "3.85", "3.7", "test code has changed.*test_demo.py"),
        ("fixtures/instruments.py", "import", "import os\nimport", "changed.*instruments.py"),
    ],
)
def test_a_changed_file_is_refused(killed, out, file, old, new, said):
    path, before = killed / file, contents(out)
    text = path.read_bytes()
    path.write_bytes(text.replace(old.encode(), new.encode(), 1))
    try:
        with pytest.raises(InputError, match=said):
            resume_run(out, [], [], report=False)
    finally:
        path.write_bytes(text)
    assert contents(out) == before


@pytest.mark.parametrize("flag", ["--seed=8", "--set=spec.level.low=1 V", "--requirement=A", "-x"])
def test_an_option_that_the_run_did_not_have_is_refused(out, flag):
    with pytest.raises(InputError, match=f"{flag} is not how it was started"):
        resume_run(out, [], [flag], report=False)


def test_a_run_under_way_and_an_older_folder_are_refused(out, tmp_path):
    with running_in(out), pytest.raises(InputError, match="still under way"):
        resume_run(out, [], [], report=False)
    old = shutil.copytree(ROOT / "tests" / "formats" / "1" / "run", tmp_path / "old")
    text = (old / "results.json").read_bytes().replace(b'"finished": true', b'"finished": false')
    (old / "results.json").write_bytes(text)
    before = contents(old)
    with pytest.raises(InputError, match="holds too little"):
        resume_run(old, [], [], report=False)
    assert contents(old) == before


def test_a_finished_test_whose_line_the_journal_has_lost_is_not_run_again(out):
    whole = read_unfinished(out)
    (out / "journal.jsonl").write_bytes((out / "journal.jsonl").read_bytes()[:200])
    torn = read_unfinished(out)
    assert torn.tests[0] == whole.tests[0]
    assert torn.tests[0].verdict == "pass"
    assert torn.rules == whole.rules


def test_a_device_that_answers_with_other_firmware_is_refused(out, tmp_path):
    stored = read_unfinished(out).run.stations[0].unit.firmware
    results = out / "results.json"
    results.write_bytes(results.read_bytes().replace(f'"{stored}"'.encode(), b'"0.9-old"'))
    for path in out.rglob("*"):
        os.utime(path, (0, 0))
    before = contents(out)

    outcome = resume(out, cwd=tmp_path)

    assert outcome.code == 4, outcome.text
    assert f"has changed: it was 0.9-old, and is {stored}." in outcome.text
    assert contents(out) == before
    assert time_of_the_kill(out).startswith("1970")


def station(serial="", firmware="", smu="K-1", problems=()):
    dut = InstrumentRecord("dut", "console", serial=serial, firmware=firmware)
    instruments = [dut, InstrumentRecord("smu", "keithley", serial=smu)]
    unit = Unit(serial, firmware)
    return StationRecord("bench", "bench.toml", False, instruments, [*problems], unit=unit)


def test_a_device_that_answers_late_is_compared_then():
    same = SameBench(station("SN-1", "1.4", problems=["smu: may be live"]), ["dut"])
    assert list(same.differences(station())) == []
    whole = same.joined(station(), refused=False)
    assert (whole.unit, whole.problems) == (Unit("SN-1", "1.4"), ["smu: may be live"])
    assert "not confirmed to be the same" in whole.cautions[0]
    assert list(same.differences(station("SN-2", "1.4"))) == [
        "the unit on bench has changed: its serial was SN-1, and is SN-2."
    ]


def test_a_flash_hook_that_was_still_due_may_change_only_the_firmware():
    same = SameBench(station("SN-1", "1.4"), ["dut"])
    same.expect_new_firmware()
    now = station("SN-1", "1.5", smu="K-2")
    assert list(same.differences(now)) == [
        "the instrument smu on bench has changed: its serial was K-1, and is K-2."
    ]
    assert same.joined(now, refused=False).unit.firmware == "1.4, then 1.5"
