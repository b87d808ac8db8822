"""Values and curves with no limit, and parameters as data."""

import csv
import enum
import json
import math
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from hil import Check, Reading, Record, Trace
from hil.results.curve.file import read_curve, write_curve
from hil.results.curve.plot import plot_curve
from hil.results.parameters import as_data, default_case
from hil.results.recorded import RecordedValue
from hil.results.trend.findings import as_json, read_trend
from hil.results.trend.page import page
from hil.spec import load_spec
from tests.command import SPEC
from tests.results.test_trend import LEVEL, lengths, measuring, store, taken

NAN, INF = math.nan, math.inf
BLUE = (0x0B, 0x5C, 0xAD)


def value_of(*arguments, **keys):
    kept = []
    Record(kept.append, None)("it", *arguments, **keys)
    return kept[0]


def curve_of(folder, data, **keys):
    """Record a curve, and return it with the rows of its file."""
    kept = []
    Record(None, lambda *both: kept.extend(both)).curve("it", data, **keys)
    write_curve(kept[1], folder / "it.csv")
    with (folder / "it.csv").open(encoding="utf-8-sig", newline="") as file:
        return kept[0], list(csv.reader(file))


def line_pixels(folder, curve):
    """Plot a curve, and return the rows and columns of the pixels of its first line."""
    plot_curve(curve, r"$\frac{ <b> 充电", folder / "it.csv", folder / "it.png", simulated=False)
    with Image.open(folder / "it.png") as image:
        pixels = np.asarray(image.convert("RGB")).astype(int)[60:]  # Below the legend.
    return np.nonzero(np.abs(pixels - BLUE).sum(axis=2) < 90)


@pytest.mark.parametrize(
    ("given", "stored", "shown"),
    [
        ([Reading(3.7, 0.01, "V")], (3.7, 0.01, "", None), "3.70 V ± 10 mV"),
        ([Reading.between(5, INF, "V")], (5, None, "above", None), "5 V or more"),
        ([Reading(NAN, NAN, "V")], (None, None, "", None), "no valid value"),
        ([2150, "mAh"], (2150, None, "", None), "2150 mAh"),
        ([Decimal("0.5"), "A"], (0.5, None, "", None), "500 mA"),
        ([np.True_], (1, None, "", None), "1"),
        ([None], (None, None, "", None), "no valid value"),
        ([-INF, "dB"], (None, None, "below", None), "-inf dB"),
        ([2**60 + 1], (None, None, "", "1152921504606846977"), "1152921504606846977"),
        (["a\ud800"], (None, None, "", "a\\ud800"), "a\\ud800"),
    ],
    ids=lambda _: "",
)
def test_a_value(given, stored, shown):
    kept = value_of(*given)
    assert ((kept.value, kept.uncertainty, kept.unbounded, kept.text), kept.shown) == (
        stored,
        shown,
    )


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ([object()], "not object"),
        ([1j], "not complex"),
        ([np.zeros(1)], "record.curve"),
        ([Reading(1, 0, "V"), "cold"], "case='cold'"),
        (["A17", "V"], "a text has no unit"),
        ([1, 2], "unit must be a string"),
    ],
)
def test_a_wrong_value_is_refused(given, said):
    with pytest.raises((TypeError, ValueError), match=said):
        value_of(*given)


def test_rows_keep_their_units_uncertainty_gaps_and_text(tmp_path):
    rows = [
        {"=x": 0.1, "cell": Reading(25, 0.5, "°C"), "state": '=1+1,"\n'},
        {"=x": 1 / 3, "cell": Reading.between(-INF, -40, "°C"), "state": NAN},
        {"=x": NAN, "cell": None, "state": "-"},
    ]
    curve, lines = curve_of(tmp_path, rows, units={"=x": "s"}, uncertainty={"=x": 0.01})
    assert lines == [
        ["'=x (s)", "'=x uncertainty (s)", "cell (°C)", "cell uncertainty (K)", "state"],
        ["0.1", "0.01", "25.0", "0.5", "'=1+1,\"\n"],
        [repr(1 / 3), "0.01", "'-inf", "", ""],
        ["", "0.01", "", "", "'-"],
    ]
    x, cell, state = read_curve(curve, tmp_path / "it.csv")
    np.testing.assert_equal([x.values, cell.values], [[0.1, 1 / 3, NAN], [25, -INF, NAN]])
    assert state.texts == ['=1+1,"\n', "", "-"]
    assert [(each.min, each.max) for each in curve.columns[:2]] == [(0.1, 1 / 3), (25, 25)]


def test_traces_of_different_rates_keep_their_own_times(tmp_path):
    fast = Trace("a", "V", np.float32([1, 2, 4]), 0.1, 0.1, gain_error=0.25, offset_error=0.5)
    curve, lines = curve_of(tmp_path, [fast, Trace("b", "A", np.float32([7]), 1.0, 5.0)])
    assert lines[0][:4] == ["time (s)", "a (V)", "a uncertainty (V)", "time of b (s)"]
    assert (lines[1][3:5], lines[3]) == (["5.0", "7"], ["0.3", "4", "1.5", "", "", ""])
    assert [len(each.values) for each in read_curve(curve, tmp_path / "it.csv")] == [3, 3, 1, 1]


TWO = {"x": [1, 2], "volts": [3, 4]}


@pytest.mark.parametrize(
    ("data", "keys", "said"),
    [
        ({"x": [1, 2], "y": [1]}, {}, "x has 2 values, and y has 1"),
        ({"x": [1]}, {}, "only column"),
        ({"x": 1, "y": 2}, {}, "no list"),
        ({"x": {1, 2}, "y": [1, 2]}, {}, "no list"),
        ([1, 2], {}, "no names"),
        ("xy", {}, "neither a table nor a trace"),
        ({"x": [1], "y": [object()]}, {}, "row 1 of y"),
        ({"x": [1, 2], "y": [Reading(1, 0, "V"), Reading(1, 0, "A")]}, {}, "mixes"),
        ({"x": [1], "y": [Reading(1, 0, "V")]}, {"units": {"y": "mV"}}, "measured in 'V'"),
        (TWO, {"units": {"volt": "V"}}, "no column 'volt'.*volts"),
        (TWO, {"uncertainty": {"volts": -1}}, "negative"),
        (TWO, {"uncertainty": {"volts": [1]}}, "each of its 2 rows"),
        (TWO, {"spans": [("a", 2, 1)]}, "lower one first"),
        (TWO, {"spans": [("a", 1, NAN)]}, "finite"),
        (TWO, {"spans": ("a", 1, 2)}, "label, start, end"),
    ],
)
def test_a_wrong_curve_is_refused(tmp_path, data, keys, said):
    with pytest.raises((TypeError, ValueError), match=rf"record.curve\('it'\): .*{said}"):
        curve_of(tmp_path, data, **keys)


def test_a_long_curve_keeps_every_point_and_its_plot_a_single_spike(tmp_path):
    y = np.zeros(50_001)
    y[37_501], y[37_502] = 1, NAN
    curve, lines = curve_of(tmp_path, {"x": np.arange(len(y)), "y": y})
    assert (len(lines), lines[37_502]) == (50_002, ["37501.0", "1.0"])
    rows, columns = line_pixels(tmp_path, curve)
    assert np.ptp(rows) > 200
    assert (columns[rows.argmin()] - columns.min()) / np.ptp(columns) == pytest.approx(
        0.75, abs=0.01
    )


@pytest.mark.parametrize(
    ("data", "drawn"),
    [
        ([], False),
        ({"x": [], "y": []}, False),
        ({"x": [1, 2], "y": [NAN, INF]}, False),
        ({"x": [1, 2], "y": ["a", "b"]}, False),
        ({"x": [0], "y": [5e-324]}, True),
        ({"x": [1, 2, 3], "y": [1e308, -1e308, 1]}, True),
        ({"x": [1e18, 1e18 + 256], "y": [1, 1 + 1e-15]}, True),
        ({"$x$": ["$^$", "", "\0"], "$\\bad{$": [1, 2, 3]}, True),
        ({"x": [1, 2], **{n: [1, 2] for n in range(10)}}, True),
    ],
)
def test_an_odd_curve_has_a_plot(tmp_path, data, drawn):
    curve, _ = curve_of(tmp_path, data)
    assert bool(len(line_pixels(tmp_path, curve)[0])) is drawn


def test_parameters_become_data():
    @dataclass
    class Cell:
        volts: float

    class Broken:
        def __str__(self):
            raise RuntimeError

    endless = []
    endless.append(endless)
    pairs = [
        (np.int64(3), 3),
        (NAN, "nan"),
        (enum.IntEnum("Mode", "FAST").FAST, "FAST"),
        (Cell(4.2), {"volts": 4.2}),
        ({(1, 2): {"b", "a"}}, {"[1, 2]": ["a", "b"]}),
        (Reading(1, 0, "V"), "1 V"),
        (Path("a"), "a"),
        (len, "len"),
        (object(), "<object object>"),
        (Broken(), "<Broken>"),
        (endless, [[[["<list of 1>"]]]]),
        ([0] * 101, "<list of 101>"),
    ]
    stored = as_data({"_plugin": 1} | {str(n): given for n, (given, _) in enumerate(pairs)})
    assert json.loads(json.dumps(list(stored.values()), allow_nan=False)) == [b for _, b in pairs]


def test_parameters_name_the_case():
    assert default_case({"cell": "a", "volts": 4.2}, "t.py::test[a-4.2]") == "cell=a, volts=4.2"
    assert default_case({"steps": [1, 2]}, "t.py::test[ramp]") == "ramp"
    assert default_case({"text": "x" * 99}, "t.py::test[long]") == "long"


def checked(default):
    check, volts = Check(load_spec(SPEC), default_case=default), Reading(3, 0.01, "V")
    check(LEVEL, volts)
    check(LEVEL, volts, "own")
    check.each(LEVEL.at_most(), [volts, volts])
    check.same("packets", ["a"], ["b"])
    return check.measurements


def test_only_a_check_with_no_case_gets_the_default():
    cases = ["n=1", "own", "highest of 2, n=1", "n=1: saw [a], expected [b]"]
    assert [each.case for each in checked("n=1")] == cases


def test_runs_with_and_without_default_cases_share_their_series(tmp_path):
    for night, named in enumerate([False, False, True]):
        tests = [measuring(*checked(f"n={n}" * named), name=f"t.py::test[{n}]") for n in (1, 2)]
        store(tmp_path, night, *tests)
    found = lengths(read_trend([tmp_path]))
    assert (len(found), set(found.values())) == (8, {3})
    assert {"n=1", "n=2", "highest, n=2"} <= found.keys()


def test_a_parameter_that_changes_under_one_id_keeps_its_series(tmp_path):
    for night in range(3):
        store(tmp_path, night, measuring(checked(f"n={night}")[0], name="t.py::test[random]"))
    assert lengths(read_trend([tmp_path])) == {"random": 3}


def test_a_recorded_value_has_a_series_of_its_own_that_never_passes_or_warns(tmp_path):
    for night in range(8):
        test = measuring(taken(3.0))
        test.values = [
            RecordedValue("level", value=night + 9.0, unit="V"),
            RecordedValue("<lost>", value=1e308 if night % 2 else None),
            RecordedValue("lot", text="A17"),
        ]
        store(tmp_path, night, test)
    trend = read_trend([tmp_path])
    found = [(s["name"], s["verdict"], s["latest"], s["runs"]) for s in as_json(trend)["series"]]
    assert found == [
        ("level", "pass", 3, 8),
        ("level", "recorded", 16, 8),
        ("<lost>", "recorded", None, 8),
    ]
    assert (trend.warnings, page(trend).count("<svg"), "<lost>" in page(trend)) == ([], 3, False)
