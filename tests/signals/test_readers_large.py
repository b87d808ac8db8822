"""Large text files: the fast way to read them must give exactly what the careful way gives."""

import random
import subprocess
import sys

import numpy as np
import pytest

from hil.errors import InputError
from hil.signals.readers import limits, open_capture
from hil.signals.readers.text import body, bulk, indexed
from tests.signals.exports import LAYOUTS

# Cells on which two parsers of numbers are likely to disagree.
ODD_CELLS = [
    *("", " ", "X", "NaN", "+nan", "-nan", "nan(1)", "inf", "-Infinity", "∞", "OL", "#N/A", "-"),
    *(
        "1.",
        ".5",
        "+1",
        "-0",
        "1e5",
        "1E-400",
        "1e999",
        "1e",
        "e5",
        ".",
        "1d5",
        "0x10",
        "1_0",
        "1f",
    ),
    *("1,5", "1.5", "1,234.5", "1.234,5", "1 000", "1'000", "1\xa0000", "−2", "٣", "1.2.3", "--1"),
    *(
        " 1",
        "1 ",
        "\t1",
        "1\x0c",
        "\x1f1",
        "1\xa0",
        "\ufeff1",
        "1\0",
        "a \0",
        "x^",
        "9.9E37",
        "3 mV",
    ),
    *('"1"', '""', '"1', '1"', '"1"2', ' "1"', '"a,b;c"', '"a""b"', "a b", " µA ", "Läuft", "#"),
    *("0.1234567890123456789012345", "9007199254740993", "4.9e-324", "7" * 210, "w" * 230),
]
ODD_LINES = ["", " ", '""', "# note", "  # note", "Restarted", "-----", "\xa0", " " * 50, "\0\0"]
COLUMNS = {
    "U (V)": lambda chance, n: f"{chance.gauss(3.7, 1):.4f}",
    "I (µA)": lambda chance, n: f"{chance.gauss(0, 1):+.6E}",
    "Exact": lambda chance, n: repr(chance.random() * 10 ** chance.randint(-20, 20)),
    "Count": lambda chance, n: str(chance.randrange(1000)),
    "Sparse": lambda chance, n: chance.choice(["", "2.5", "1.25"]),
    "State": lambda chance, n: chance.choice(["C", "Rest", "CC_Chg"]),
    "Date": lambda chance, n: f"2025-03-04T10:{n // 60:02}:{n % 60:02}.25",
    "Comment": lambda chance, n: "",
}


def random_export(chance):
    """Return the bytes of a table in a random dialect, with a few random flaws."""
    separator, point = chance.choice([",.", ",.", "\t.", "\t,", ";,", ";.", "|.", " ."])
    names = ["Time(s)", *chance.sample(list(COLUMNS), chance.randint(2, 5))]
    if chance.random() < 0.2:
        chance.shuffle(names)
    if chance.random() < 0.05:
        names = ["U (V)"]
    makers = {**COLUMNS, "Time(s)": lambda chance, n: f"{n / 10:.3f}"}
    if separator == " ":
        names = [name for name in names if name not in ("Sparse", "Comment")]
    rows = [[makers[name](chance, n).replace(".", point) for name in names] for n in range(40)]
    for _ in range(chance.choice([0, 0, 1, 1, 1, 3])):
        row = chance.choice(rows)
        row[chance.randrange(len(row))] = chance.choice(ODD_CELLS)
    if chance.random() < 0.15:
        row = chance.choice(rows)
        row[-1:] = chance.choice([[], [row[-1], ""], [row[-1], "5"]])
    wrap = chance.choice(["{}"] * 5 + ['"{}"', " {}", "{}  ", "{:>12}"])
    tail = chance.choice(["", "", "", separator, separator * 2])
    heading = separator.join(name.replace(" ", "") for name in names)
    lines = [separator.join(map(wrap.format, row)) + tail for row in rows]
    for _ in range(chance.choice([0, 0, 1, 3])):
        message = separator * (len(names) - 1) + chance.choice(["", "Paused"])
        lines.insert(chance.randrange(40), chance.choice([*ODD_LINES, heading, message, message]))
    above = chance.choice(
        [[], ["Logger 9", "", *["# " + "-" * 400] * 11], ["Nb header lines : 3", "1,2"]]
    )
    below = chance.choice([[""], [""], [], ["", "End of data", ""], ["\x1a"]])
    text = chance.choice(["\n"] * 4 + ["\r\n"] * 4 + ["\r", "\r\r\n"]).join(
        [*above, heading, *lines, *below]
    )
    encoding = chance.choice(["utf-8"] * 6 + ["utf-8-sig", "cp1252", "cp1252", "utf-16"])
    return text[: chance.choice([None] * 8 + [-1, -4])].encode(encoding, "replace")


def outcome(path, rate=None):
    """Return everything that a user can learn from a file, down to the last bit."""
    try:
        source = open_capture(path, rate)
    except InputError as error:
        return str(error)
    return (
        repr(source),
        source.times().tobytes(),
        [np.nan_to_num(source.values(c.name), nan=-7, posinf=7).tobytes() for c in source.channels],
        {name: source.words(name).tolist() for name in source.word_columns},
    )


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    def both_ways(content, batch_bytes=300, rate=None):
        (path := tmp_path / "log.csv").write_bytes(content)
        careful = outcome(path, rate)
        with monkeypatch.context() as patch:
            patch.setattr(limits, "BULK_BYTES", 0)
            patch.setattr(bulk, "_BATCH_BYTES", batch_bytes)
            patch.setattr(indexed, "_SCAN_BYTES", 700)
            patch.setattr(indexed, "_WINDOW", 7)
            return outcome(path, rate), careful

    return both_ways


def test_random_tables_give_the_same_values_notes_and_errors_both_ways(both_ways):
    errors = 0
    for seed in range(150):
        chance = random.Random(seed)
        content = random_export(chance)
        fast, careful = both_ways(content, chance.choice([400, 5000]), 10 if seed % 3 else None)
        assert fast == careful, f"seed {seed}: {content!r}"
        errors += isinstance(careful, str)
    assert 30 < errors < 100


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_maker_s_layout_is_read_the_same_both_ways(both_ways, layout):
    fast, careful = both_ways(LAYOUTS[layout][0].encode())
    assert fast == careful


def test_samples_beside_a_scope_s_settings_are_read_the_same_both_ways(both_ways):
    settings = ['"Record Length",30,"Points"', "Source,CH2,", "Vertical Units,V,", *[",,"] * 27]
    for index, odd in enumerate(["", "∞", "1.5x", "2,7", '"3"', "1 000", "x\n5"]):
        cells = [odd if n == 4 * index + 1 else f"{n}.5" for n in range(30)]
        rows = (f"{settings[n]},{n}e-3,  {cells[n]},\r\n" for n in range(30))
        fast, careful = both_ways("".join(rows).encode())
        assert fast == careful
        assert isinstance(fast, str) == ("x" in odd)


@pytest.mark.parametrize(
    "row",
    [
        "{},3.5,1\n",
        "{}\t3.5\t1\r\n",
        "{};3,5;1,25\n",
        "{},3.5,1,\n",
        '"{}","3.5","1"\n',
        "  {}   3.5  1 \n",
        "{} , 3.5 , 1 \n",
        "{},3.5,Rest\n\n",
        "{},3.5,2025-03-04 10:00:00\n",
        "{};3,5;04.03.2025\n",
        "{},∞,\n",
    ],
)
def test_the_usual_dialects_need_no_careful_reading(tmp_path, monkeypatch, row):
    separator = next((mark for mark in "\t;," if mark in row), " ")
    lines = [separator.join(["time", "a", "b\n"]), *map(row.format, range(50))]
    (path := tmp_path / "log.csv").write_bytes("".join(lines).encode())
    monkeypatch.setattr(limits, "BULK_BYTES", 0)
    monkeypatch.delattr(body, "_carefully")
    assert open_capture(path).times().tolist() == list(range(50))


def test_a_large_file_is_read_right_and_its_damage_is_placed(tmp_path):
    values = np.random.default_rng(1).normal(size=100_000)
    lines = ["time (ms),U (V)", *(f"{n},{value!r}" for n, value in enumerate(values.tolist())), ""]
    (path := tmp_path / "log.csv").write_text("\n".join(lines), encoding="utf-8")
    assert path.stat().st_size > limits.BULK_BYTES
    assert np.array_equal(open_capture(path).values("U"), values)

    lines[98_765] += "x"
    path.write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(InputError, match=r"line 98766: .* is not a number"):
        open_capture(path)


def test_a_small_file_does_not_load_the_libraries_for_large_ones(tmp_path):
    (path := tmp_path / "log.csv").write_text("time,U\n0,1\n1,2\n", encoding="utf-8")
    script = (
        "import pathlib, sys; from hil.signals.readers import open_capture\n"
        "open_capture(pathlib.Path(sys.argv[1]))\n"
        "sys.exit(str({'polars', 'nptdms', 'python_calamine'} & set(sys.modules) or '') or None)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)
