"""The test record, read back by pypdf."""

import hashlib
import re
from pathlib import Path

import matplotlib
import pytest
from PIL import Image
from pypdf import PdfReader

from hil.cli.report import report
from hil.errors import InputError
from hil.results.folder import load_run
from hil.results.pdf.fonts import Fonts
from hil.results.pdf.words import marks, outcome
from hil.results.record import Break, CaptureFile, RecordingRecord, Unit
from hil.results.watched import RuleRecord
from hil.spec import Verdict
from tests.command import ROOT, project, run
from tests.report.stored import record, station, store, volts

AWKWARD = "**a** <b>&amp; {nb} (\\) [x](y) \x1b[2J 李\u202e Ωµ"
SHOWN = "**a** <b>&amp; {nb} (\\) [x](y) \\x1b[2J [U+674E]\\u202e Ωµ"


def read(path):
    """The text of each page, on one line."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(path, strict=True).pages]


def written(folder, out=None):
    assert report([folder], out, pdf=True) == 0
    return read(out or folder / "record.pdf")


def passing(keys="ABCDEF", on="bench-1"):
    return [record(f"T-{key}", "pass", on, measurements=[volts("level", 3.7)]) for key in keys]


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture(scope="module")
def bad(tmp_path_factory):
    """Two stations: a good unit, and a simulated one that fails."""
    folder = tmp_path_factory.mktemp("record") / "run"
    stations = [station(), station("bench-2", simulated=True, unit=Unit("D-2", "fw-10"))]
    stations[0].instruments[0].calibration_waiver = "booked for May"
    stations[1].problems = ["smu: still on"]
    plots = [CaptureFile(name, "", f"{name}.png") for name in ("seen", "gone", "../outside")]
    long = " ".join(f"w{n}" for n in range(1500))
    failed = record(
        "T-A", "fail", "bench-2", long, measurements=[volts("level", 3.9)], captures=plots
    )
    failed.rules = [
        RuleRecord("rules.py::stays_off", "demo", "bench-2", ["T-B"], Verdict.FAIL, ["was on"], 3)
    ]
    breaks = [Break("2030-01-01T03:00:00+00:00", "killed", "2030-01-01T04:00:00+00:00")]
    store(folder, 1, [*passing("ABCDE"), failed], stations, operator=AWKWARD, breaks=breaks)
    for name in ("seen", "../outside"):
        Image.new("RGB", (100, 40), "red").save(folder / f"{name}.png")
    return folder, written(folder)


@pytest.mark.parametrize(
    "words",
    [
        "Verdict: FAIL (simulated, partial)",
        "D-1 fw-9 bench-1 pass D-2 fw-10 bench-2 (SIMULATED) FAIL",
        f"Operator {SHOWN} Started 2030-01-01 02:00:00 UTC Ended 2",
        f"SHA-256 {'5eed' * 16}",
        "NOT SAFE: bench-2: smu: still on",
        "BREAK: killed at 2030-01-01T03:00:00",
        "smu Keithley 2450 S-77 1.7 2031-05-01 OVERDUE, WAIVED",
        "Waivers and assumed limits WAIVED: the calibration of bench-1's smu",
        "T-A on bench-1, unit D-1 Demo: Says so pass level 3.700 V ± 1 mV 3.6 to 3.8 V * pass",
        "T-A on bench-2, unit D-2 Demo: Says so FAIL level 3.900 V ± 1 mV 3.6 to 3.8 V * FAIL",
        "Monitor: stays off 3 violations; never held no violation FAIL",
        "T-F Demo: Says so NOT TESTED",
        "level 3.6 to 3.8 V bounds T-A, T-B",
        "(gone.png) NO PLOT",
        "NO PLOT: the file is outside the run folder",
        "Name Signature Date Tested by Reviewed by Approved by",
    ],
)
def test_the_record_holds(bad, words):
    assert words in " ".join(bad[1])


def test_every_page_has_its_number_the_hash_and_the_marks(bad):
    folder, pages = bad
    assert len(pages) > 2
    for number, page in enumerate(pages, 1):
        assert page.endswith(f"{sha256(folder / 'results.json')} Page {number} of {len(pages)}")
        assert "SIMULATED on bench-2" in page
        assert "PARTIAL: 1 of 6 requirements" in page


def test_a_reason_longer_than_a_page_is_whole(bad):
    assert re.findall(r"\bw(\d+)", " ".join(bad[1])) == [str(n) for n in range(1500)]


def test_nothing_is_in_colour_or_off_the_page(bad):
    pages = PdfReader(bad[0] / "record.pdf").pages
    assert [each.image.mode for page in pages for each in page.images] == ["L"]
    drawn = [each for page in pages for each in page.get_contents().operations]
    assert all(len(set(values)) == 1 for values, name in drawn if name in (b"rg", b"RG"))
    places = [values for values, name in drawn if name == b"Td"]
    assert places
    assert all(40 < x < 560 and 25 < y < 820 for x, y in places)


def test_a_long_word_wraps_and_loses_nothing():
    fonts, text = Fonts(), "a_b/" * 40 + "W" * 200 + " at 3.5 mV, " * 30
    lines = fonts.wrap(text, 90, 8, True)
    assert max(fonts.width(line, 8, True) for line in lines) <= 90
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
    assert not [line for line in lines if line.endswith("3.5")]


def test_another_font_supplies_missing_letters(tmp_path, monkeypatch):
    store(tmp_path / "run", 1, passing(), operator="a\u210ab")
    font = Path(matplotlib.get_data_path(), "fonts", "ttf", "STIXGeneral.ttf")
    assert Fonts().wrap("\u210a", 99, 8, False) == ["[U+210A]"]
    monkeypatch.setenv("HIL_PDF_FONT", str(font))
    first = written(tmp_path / "run")[0]
    assert "a\u210ab" in first.replace(" ", "")
    assert "Verdict: PASS Test record" in first  # A whole pass on a real bench has no mark.
    monkeypatch.setenv("HIL_PDF_FONT", __file__)
    with pytest.raises(InputError, match=r"HIL_PDF_FONT: .* is no font"):
        Fonts()


@pytest.mark.parametrize(
    ("more", "verdict", "mark"),
    [
        ({"finished": False}, "INCOMPLETE", "UNFINISHED"),
        ({"settings": ["spec.level.high=9"]}, "PASS (altered)", "ALTERED"),
        (
            {"stations": [station(recording=RecordingRecord("a", "", 1, 1))]},
            "PASS (recording)",
            "REC",
        ),
        (
            {"monitors": [RuleRecord("r", "demo", "bench-1", [], awaits_walk=True)]},
            "PASS (partial)",
            "PART",
        ),
    ],
)
def test_a_pass_that_means_less_says_so(tmp_path, more, verdict, mark):
    store(tmp_path / "run", 1, passing(), **more)
    stored = load_run(tmp_path / "run")
    assert (outcome(stored), [each[: len(mark)] for each in marks(stored)]) == (verdict, [mark])


def test_a_gap_on_one_of_two_stations_is_partial(tmp_path):
    tests = [*passing(), *passing("ABCDE", "bench-2"), record("T-F", "not_tested", "bench-2")]
    stored = store(tmp_path / "run", 1, tests, [station(), station("bench-2", serial="D-2")])
    assert outcome(stored) == "PASS (partial)"


def test_over_a_thousand_measurements_are_all_there(tmp_path):
    taken = [volts(f"m{n}", 3.7) for n in range(1200)]
    store(tmp_path / "run", 1, [record("T-A", "pass", measurements=taken)])
    text = " ".join(written(tmp_path / "run"))
    assert re.findall(r"\bm(\d+) 3.700 V", text) == [str(n) for n in range(1200)]


def test_a_run_of_format_1_has_a_record(tmp_path):
    text = " ".join(written(ROOT / "tests" / "formats" / "1" / "run", tmp_path / "old.pdf"))
    assert "start_period" in text
    assert "Ended not recorded" in text


def test_wrong_arguments_say_what_to_do(tmp_path):
    for day in (1, 2):
        store(tmp_path / str(day), day, passing("A"))
    cases = {
        "ends in .pdf": {"out": tmp_path / "a.html", "pdf": True},
        "add --pdf": {"out": tmp_path / "a.pdf"},
        "Name one run": {"out": tmp_path / "a.pdf", "pdf": True},
        "Leave out --history": {"trend": tmp_path, "pdf": True},
    }
    for words, options in cases.items():
        with pytest.raises(InputError, match=words):
            report([tmp_path], **options)


def test_a_run_writes_its_record_if_asked(tmp_path):
    project(
        tmp_path,
        """
        @requirement("T-01")
        def test_level(spec, check):
            check(spec.level, Reading(3.0, 0.001, "V"))
        """,
    )
    done = run("--pdf", "--repeat", "2", cwd=tmp_path)
    text = " ".join(read(done.folder / "record.pdf"))
    assert done.code == 1, done.text
    assert sha256(done.folder / "results.json") in text
    assert "level [repetition 2] 3.000 V" in text
    assert "Repeatability" in text
