"""The main job, in a project from `hil init`."""

import csv
import json
import subprocess
import sys

import pypdf
import pytest

from tests.served import served
from tests.windows.running import CONSOLE, HIL, READ, environment, hil, holding, started_run

FAULTY = ("wireless", "--requirement=WL-08", "--set=sim.start_period=2.6 s", "--no-report")


@pytest.fixture(scope="module")
def whole(lab):
    options = ("--jobs=2", "--pdf", "--out=whole", "--operator=Zoë Юрьева", "--serial=CON")
    return hil("run", "ocv_pause", *options, cwd=lab, out="whole")


def test_a_whole_suite_passes_in_two_processes(whole):
    assert (whole.code, set(whole.verdicts.values())) == (0, {"pass"}), whole.text
    assert "2 processes share" in whole.text
    assert "goes on in one process" not in whole.text
    assert whole.results["operator"] == "Zoë Юрьева"
    with (whole.folder / "measurements.csv").open(encoding="utf-8-sig", newline="") as file:
        named = [key for row in csv.DictReader(file) for key in row["requirement"].split()]
    taken = [
        each["id"]
        for each in whole.results["requirements"]
        for measurement in each["measurements"]
        if measurement["name"] != "violations"  # A monitor's count has no row.
    ]
    assert sorted(named) == sorted(taken) != []
    assert not [*whole.folder.glob("journal*"), *whole.folder.glob(".*")]


def test_it_has_its_plots_report_and_test_record(whole):
    assert next(whole.folder.glob("captures/*.png")).read_bytes().startswith(b"\x89PNG")
    assert "No report" not in whole.text, whole.text
    assert "Zoë Юрьева" in (whole.folder / "report.html").read_text(encoding="utf-8")
    pages = pypdf.PdfReader(whole.folder / "record.pdf").pages
    text = "".join(page.extract_text() for page in pages)
    assert all(each in text for each in ("Zoë Юрьева", *whole.verdicts))


@pytest.mark.parametrize(("name", "options"), [("report.html", []), ("record.pdf", ["--pdf"])])
def test_a_report_that_a_viewer_holds_is_kept_and_named(project, name, options):
    out = f"held-{name}"
    hil("run", "--requirement=LAST", "--no-report", f"--out={out}", cwd=project)
    (path := project / out / name).write_bytes(b"the old one")
    with holding([path], READ):
        refused = hil("report", out, *options, cwd=project)
    assert (refused.code, path.read_bytes()) == (4, b"the old one"), refused.text
    assert f"{name}: cannot be written (another program holds it open" in refused.text


def test_ctrl_c_ends_a_run_in_two_processes(project):
    with started_run("FIRST,WAITS,APART", "--jobs=2", cwd=project, out="stopped") as run:
        run.until_waiting()
        run.press("ctrl-c")
        stopped = run.outcome(120)
    assert (stopped.code, "2 processes share" in stopped.text) == (2, True), stopped.text
    assert (stopped.verdicts["FIRST"], stopped.verdicts["WAITS"]) == ("pass", "not_tested")


def test_the_workers_of_a_killed_run_end_so_that_it_can_be_resumed(project):
    with started_run("FIRST,WAITS,APART", "--jobs=2", cwd=project, out="orphans") as run:
        run.until_waiting()
        run.process.kill()
        run.process.wait()
    resumed = hil("run", "--resume=orphans", cwd=project, out="orphans")
    assert (resumed.code, set(resumed.verdicts.values())) == (0, {"pass"}), resumed.text


def test_a_failure_is_readable_in_a_pipe(lab):
    failed = hil("run", *FAULTY, "--out=piped", cwd=lab, out="piped")
    assert (failed.code, failed.verdicts["WL-08"]) == (1, "fail"), failed.text
    assert " s ± 1" in failed.text
    assert "below 2.7 to 3.3 s" in failed.text
    assert "\x1b" not in failed.text


def test_a_failure_is_readable_in_a_cp437_console(lab):
    done = subprocess.run(
        [sys.executable, CONSOLE, "screen", HIL, "run", *FAULTY, "--out=Lauf ü стенд"],
        cwd=lab,
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        creationflags=subprocess.CREATE_NO_WINDOW,
        check=False,
    )
    screen = done.stdout.decode()
    assert (done.returncode, done.stderr) == (1, b""), screen
    assert " s ± 1" in screen
    assert "Run folder: Lauf ü стенд" in screen
    assert "Traceback" not in screen


def test_telemetry_is_decoded(lab):
    ran = hil(
        "run", "wireless", "--requirement=WL-44", "--no-report", "--out=ic", cwd=lab, out="ic"
    )
    assert (ran.code, ran.verdicts["WL-44"]) == (0, "pass"), ran.text


def test_a_table_of_samples_is_read(lab):
    rows = "".join(f"{n / 10};{3 + n / 1000}\r\n" for n in range(1000))
    (lab / "Meßwerte.csv").write_bytes(f"Zeit (s);Spannung (µV)\r\n{rows}".encode("cp1252"))
    read = hil("inspect", "Meßwerte.csv", "--json", cwd=lab)
    assert read.code == 0, read.text
    said = json.loads(read.text)
    assert (said["rows"], said["duration"]) == (1000, pytest.approx(100, abs=0.11))


def test_a_suite_runs_on_a_served_bench(lab):
    with served(lab, "wireless") as bench:
        station = f"--station={bench.station}"
        options = ("--requirement=WL-09", "--no-report", "--out=served")
        ran = hil("run", "wireless", station, *options, cwd=lab, out="served")
        assert (ran.code, bench.live()) == (0, []), ran.text
        assert ran.verdicts["WL-09"] == "pass"
        checked = hil("doctor", station, "--drivers", cwd=lab)
        assert (checked.code, bench.live()) == (0, []), checked.text
