"""Workbooks, Parquet and TDMS, and the refusal of other formats by name."""

import bz2
import gzip
import io
import lzma
import pickle
import random
import sqlite3
import struct
import sys
import tarfile
import wave
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import polars as pl
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose
from PIL import Image

from hil.errors import InputError
from hil.signals.readers import limits, open_capture

HEADINGS = ["Test_Time(s)", "Current(mA)", "Voltage(V)"]
INFO = [["Channel", 8], ["Mass", 0.25], *([f"Setting {n}", n] for n in range(40))]
EVENING = datetime(2025, 3, 4, 23, 58)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        # The name tells nothing about the format, and is no pattern.
        (path := tmp_path / "log [1].dat").write_bytes(content)
        return open_capture(path, **options)

    return read


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def records(first, last):
    return [HEADINGS, *([10 * n, 500, 3.6 + n / 100] for n in range(first, last))]


def parquet(columns):
    return written(pl.DataFrame(columns).write_parquet)


def tdms(*segments):
    with TdmsWriter(buffer := io.BytesIO()) as writer:
        for channels in segments:
            writer.write_segment([ChannelObject(*channel) for channel in channels])
    return buffer.getvalue()


def zipped(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "x")
    return buffer.getvalue()


def test_a_table_split_over_sheets_is_joined_and_the_other_sheets_are_named(read):
    cycles = [["Cycle", "Charge (Ah)", "Energy (Wh)"], [1, 2.5, 9.1], [2, 2.4, 9.0]]
    source = read(workbook(Info=INFO, Part=records(0, 20), Cycles=cycles, Part_1=records(20, 25)))

    assert_allclose(source.times(), np.arange(25) * 10)
    assert_allclose(source.values("Current"), 0.5)
    assert_allclose(source.values("Voltage"), 3.6 + np.arange(25) / 100)
    assert "'Part', 'Part_1' are read as one table" in source.notes[0]
    assert "Left out: 'Info', 'Cycles'" in source.notes[1]
    assert source.path.name == "log [1].dat"


def test_an_error_in_a_workbook_names_the_sheet_and_its_row(read):
    later = [[], ["Second part"], *records(20, 25)]
    later[5][2] = "3.8.2"
    with pytest.raises(InputError, match=r"sheet 'B', row 6: '3\.8\.2' is not a number"):
        read(workbook(A=records(0, 20), B=later))


def test_a_table_away_from_the_corner_keeps_its_row_numbers(read):
    rows = [[], [], *([None, None, *row] for row in records(0, 9))]
    rows[6][4] = None
    source = read(workbook(A=rows))
    assert "sheet 'A', row 7" in source.notes[-1]
    assert [channel.column for channel in source.channels] == [4, 5]


@pytest.mark.parametrize("origin", [EVENING, timedelta(hours=23, minutes=58)])
def test_typed_times_in_a_workbook_run_through_midnight(read, origin):
    rows = [[origin + timedelta(minutes=n), "CC\tChg", 3.6] for n in range(5)]
    source = read(workbook(A=[["Time", "State", "U (V)"], *rows]))
    assert_allclose(np.diff(source.times()), 60)
    assert source.words("State").tolist() == ["CC Chg"] * 5


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the system may grant the memory")
def test_a_stray_cell_in_the_far_corner_cannot_exhaust_memory(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with pytest.raises(InputError, match="stray cell"):
        read(written(book.save))


@pytest.mark.parametrize(
    "times",
    [
        {"Time [ms]": [0, 60_000, 120_000, 180_000]},
        {"Time": [timedelta(minutes=n) for n in range(4)]},
        {"Time": [EVENING + timedelta(minutes=n) for n in range(4)]},
        {"Time": pl.Series([EVENING + timedelta(minutes=n) for n in range(4)]).dt.time()},
        {"__index_level_0__": [EVENING + timedelta(minutes=n) for n in range(4)]},
    ],
)
def test_parquet_gives_times_units_words_and_unknown_values(read, times):
    source = read(
        parquet(
            {
                "State": pl.Series(["C", "C", None, "R"], dtype=pl.Categorical),
                "Current / mA": pl.Series([500, None, 250, 0], dtype=pl.Int16),
                "U (V)": ["3.6", "3.7", "3.8", ""],
                "Extra": [[1], [2], [], []],
                **times,
            }
        )
    )
    current, voltage = source.channels
    assert (source.interval, current.unit, voltage.unit) == (60, "A", "V")
    assert_allclose(source.values(current.name), [0.5, np.nan, 0.25, 0])
    assert_allclose(source.values("U"), [3.6, 3.7, 3.8, np.nan])
    assert source.words("State").tolist() == ["C", "C", "", "R"]
    assert any("from row 2" in note for note in source.notes)


WAVEFORM = {"wf_increment": 0.002, "wf_start_offset": -0.01, "unit_string": "mV"}
RAMP = np.arange(10.0)


def test_tdms_waveforms_with_one_time_base_are_read_from_all_groups_and_segments(read):
    segment = [("A", "u", RAMP, WAVEFORM), ("B", "u", -RAMP, WAVEFORM)]
    source = read(tdms([*segment, ("B", "slow", RAMP, {"wf_increment": 0.5})], segment))

    assert (source.rows, source.start, source.interval) == (20, -0.01, 0.002)
    assert [(c.name, c.unit) for c in source.channels] == [("A/u", "V"), ("B/u", "V")]
    assert_allclose(source.values("B/u"), -np.tile(RAMP, 2) / 1000)
    assert "B/slow" in source.notes[0]


@pytest.mark.parametrize("times", [RAMP * 5, np.datetime64(EVENING) + np.arange(10) * 5_000_000])
def test_a_tdms_channel_of_times_comes_before_the_default_increment(read, times):
    default = {"wf_increment": 1.0}
    assert read(tdms([("g", "Time", times, default), ("g", "u", RAMP, default)])).interval == 5


def test_tdms_counts_are_scaled(read):
    scale = {
        "NI_Number_Of_Scales": 1,
        "NI_Scale[0]_Scale_Type": "Linear",
        "NI_Scale[0]_Linear_Slope": 0.5,
        "NI_Scale[0]_Linear_Y_Intercept": 1.0,
    }
    source = read(tdms([("g", "u", RAMP.astype(np.int16), scale)]), rate=10)
    assert_allclose(source.values("u"), RAMP / 2 + 1)


def test_a_tdms_file_that_is_cut_short_says_so(read):
    segment = [("g", "u", RAMP, WAVEFORM), ("g", "i", RAMP, WAVEFORM)]
    source = read(tdms(segment, segment)[:-20])
    assert (source.whole, source.rows) == (False, 17)


def a_wave(file):
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 2, 48_000, 0, "NONE", ""))


def a_tar(file):
    with tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("log.csv"))


def a_database():
    database = sqlite3.connect(":memory:")
    database.execute("create table log (t, v)")
    content = database.serialize()
    database.close()
    return content


def an_image(kind):
    return written(lambda file: Image.new("RGB", (2, 2)).save(file, kind))


REFUSED = {
    "version 4": struct.pack("<5i", 0, 1, 1, 0, 2) + b"v\0" + bytes(8),
    "version 5": b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM",
    "version 7.3": b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n",
    "an HDF5": b"\x89HDF\r\n\x1a\n" + bytes(40),
    "WAV": written(a_wave),
    "ISF": b":WFMOUTPRE:BYT_NR 2;NR_PT 2;:CURVE #14\1\2\3\4",
    "Tektronix WFM": b"\x0f\x0f:WFM#003" + bytes(40),
    "Keysight": b"AG10" + struct.pack("<2i", 284, 1),
    "Rigol binary": b"RG01" + struct.pack("<2i", 284, 1),
    "Rigol WFM": b"\xa5\xa5\0\0" + bytes(40),
    "LeCroy": b"#9000001000WAVEDESC" + bytes(40),
    "VCD": b"$date\n today\n$end\n#0\n1!\n",
    r"Neware \.nda ": b"NEWARE20240101" + bytes(40),
    r"Neware \.ndax": zipped("VersionInfo.xml", "data.ndc"),
    "BioLogic": b"BIO-LOGIC MODULAR FILE\x1a" + bytes(40),
    "Arbin": b"\0\1\0\0Standard Jet DB\0",
    "SQLite": a_database(),
    "Saleae capture": zipped("meta.json", "digital-0.bin"),
    "gzip": gzip.compress(b"t,v\n", mtime=0),
    "bzip2": bz2.compress(b"t,v\n"),
    "xz": lzma.compress(b"t,v\n", preset=0),
    "a tar": written(a_tar),
    "zip archive.* Unpack": zipped("log.csv"),
    "Word": zipped("word/document.xml"),
    "pickle": pickle.dumps({"v": [1.0]}),
    "Arrow": written(pl.DataFrame({"v": [1]}).write_ipc),
    **{kind: an_image(kind) for kind in ("PDF", "PNG", "JPEG", "GIF", "BMP", "TIFF")},
    "Office file is damaged": zipped("xl/workbook.xml"),
    "no sheet of this workbook holds numbers": workbook(A=[["notes"]], B=[]),
    "Parquet file is damaged": parquet({"v": RAMP})[:-30],
    "no samples": parquet({"time": RAMP[:0], "v": RAMP[:0]}),
    "spectrum": tdms([("g", "u", RAMP, WAVEFORM | {"wf_xunit_string": "Hz"})]),
    "--rate": tdms([("g", "u", RAMP)]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_format_or_the_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


@pytest.mark.parametrize("lead", ["AG10", "BMS", "NEWARE", "PAR1", "TDSm", "MZ", "ID3", "$date"])
def test_text_that_begins_like_a_signature_is_still_text(read, lead):
    assert read(f"{lead} cell,time (s)\n3.6,0\n3.7,1\n".encode()).rows == 2


TABLES = {
    "parquet": parquet({"time": RAMP, "v": RAMP, "state": ["rest"] * 10}),
    "tdms": tdms([("g", "u", RAMP, WAVEFORM), ("g", "state", ["rest"] * 10)]),
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("limit", ["CELLS", "COLUMN_BYTES"])
def test_a_table_beyond_a_limit_is_refused(read, monkeypatch, kind, limit):
    monkeypatch.setattr(limits, limit, 15)
    with pytest.raises(InputError, match="limit is 15"):
        read(TABLES[kind])


@pytest.mark.parametrize("kind", TABLES)
def test_a_damaged_table_is_read_or_refused_and_nothing_else(read, kind):
    chance, refusals = random.Random(1), 0
    for _ in range(60):
        content = bytearray(TABLES[kind])
        content[chance.randrange(8, len(content))] = chance.randrange(256)
        try:
            assert read(content).rows <= 10
        except InputError:
            refusals += 1
    assert refusals
