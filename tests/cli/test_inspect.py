import json

import pytest

from hil.cli import output
from hil.cli.inspect import parse_rate
from hil.errors import InputError
from tests.command import hil


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a.csv").write_text("[b]I (mA),U (V)\n1,1.23456789012\n2,∞\n", encoding="utf-8")
    return tmp_path


def test_json_keeps_the_precision_of_the_file(folder):
    found = json.loads(hil("inspect", "a.csv", "--rate", "100k", "--json", cwd=folder).text)
    assert (found["samples"], found["start"], found["interval"]) == (2, 0, 1e-5)
    assert found["channels"][1] == {"name": "U", "unit": "V", "first": 1.23456789012, "last": None}


def test_the_table_marks_over_range(folder):
    outcome = hil("inspect", "a.csv", "--rate", "1 kHz", cwd=folder)
    assert outcome.code == 0
    for part in ("2 samples, 1 ms apart", "[b]I", "Note: U is over range"):
        assert part in outcome.text


def test_a_missing_file_is_an_input_error(folder):
    outcome = hil("inspect", "b.csv", cwd=folder)
    assert outcome.code == 4 and outcome.text.startswith("b.csv: cannot be read")


@pytest.mark.parametrize("rows, code", [("0,1\n1,2\n", 0), ("0,1\n1,2,3\n2,4\n3,5\n", 4)])
def test_a_file_without_options_gives_the_same_as_through_the_parser(tmp_path, rows, code):
    (tmp_path / "b.csv").write_text(f"Time (s),U (V)\n{rows}", encoding="utf-8")
    direct, parsed = (hil("inspect", *more, "b.csv", cwd=tmp_path) for more in ([], ["--"]))
    assert (direct.code, direct.text) == (parsed.code, parsed.text)
    assert direct.code == code


@pytest.mark.parametrize("cell", ["", " a ", "[b]long cell", "電圧", "a\tb", "\x1b", "ab " * 140])
def test_a_table_is_the_same_with_and_without_rich(cell, capsys, monkeypatch):
    table = ("Name", "Unit"), [(cell, "V"), ("x", cell)]
    output.show_table(*table)
    quick = capsys.readouterr().out
    monkeypatch.setattr(output, "_padded", lambda rows: None)
    output.show_table(*table)
    assert quick == capsys.readouterr().out


@pytest.mark.parametrize("text", ["100000", "100 kHz", "100k", "1e5", "0.1 MS/s"])
def test_rates(text):
    assert parse_rate(text) == 100_000


@pytest.mark.parametrize("text", ["", "0", "-1", "nan", "1e999", "100,000", "1 mhz", "3 s"])
def test_what_is_no_rate(text):
    with pytest.raises(InputError, match="is not a rate"):
        parse_rate(text)
