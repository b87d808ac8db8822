"""The logs of cyclers and loggers: their layouts, their clocks and their uneven rows."""

import json
import os
import random
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hil.cli.inspect import inspect
from hil.errors import InputError
from hil.signals.readers import open_capture
from tests.signals.logs import AMPS, LOGS, LVM, STATES, TIMES, VOLTS


@pytest.fixture
def read(tmp_path):
    def read(content, rate=None, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_capture(path, rate, **options)

    return read


@pytest.fixture
def data():
    if not (folder := os.environ.get("HIL_REFERENCE_DATA")):
        pytest.skip("HIL_REFERENCE_DATA is not set")
    return Path(folder)


def log(times, heading="time (s)"):
    return f"{heading};U (V)\n" + "".join(f"{t};{n}\n" for n, t in enumerate(times))


def test_awkward_text_files_match_their_answers(data):
    answers = json.loads((data / "awkward" / "answers.json").read_text(encoding="utf-8"))
    names = [name for name in answers if name.endswith((".csv", ".txt", ".lvm"))]
    assert names
    for name in names:
        source, answer = open_capture(data / "awkward" / name), answers[name]
        assert source.rows == answer["rows"], name
        duration = answer.get("duration") or answer["interval"] * (answer["rows"] - 1)
        assert source.duration == pytest.approx(duration), name
        assert source.interval == pytest.approx(answer["interval"] or source.interval), name
        first = {channel.name: channel.first for channel in source.channels}
        assert {key: first[key] for key in answer["first"]} == answer["first"], name
        for channel, mean in answer.get("mean", {}).items():
            assert source.trace(channel).samples.mean() == pytest.approx(mean), name


def test_real_charges_keep_each_row_at_its_own_time(data):
    answers = json.loads((data / "charges" / "answers.json").read_text(encoding="utf-8"))
    assert answers["files"]
    for answer in answers["files"]:
        column = answer["columns"]["time"] if answer["header_line"] is None else None
        source = open_capture(data / "charges" / answer["file"], time=column)
        assert source.samples <= 2 * source.rows
        for charge in answer["charges"]:
            row = charge["end"]["line"] - (answer["header_line"] or 0) - 1
            assert source.times()[row] == pytest.approx(charge["end"]["t_s"], abs=0.01)


@pytest.mark.parametrize("name", LOGS)
def test_each_layout_gives_the_same_log(read, name):
    content, voltage, current = LOGS[name]
    source = read(content)
    assert_allclose(source.times(), TIMES, atol=1e-6)
    assert_allclose(source.values(voltage), VOLTS)
    assert_allclose(source.values(current), AMPS)


def test_words_units_places_and_digits_are_kept(read):
    source = read(LOGS["maccor text"][0])
    assert "".join(source.words("State")) == STATES
    volts = next(channel for channel in source.channels if channel.name == "Volts")
    assert (volts.unit, volts.column, volts.resolution) == ("V", 7, 0.001)
    with pytest.raises(InputError, match="Did you mean 'State'"):
        source.words("Stat")


@pytest.mark.parametrize(
    ("heading", "name", "unit", "value"),
    [
        ("Ewe/V", "Ewe", "V", 2),
        ("Capacity/mA.h", "Capacity", "A·s", 7.2),
        ("control/V/mA", "control/V/mA", "", 2),
        ("current_milliampere", "current", "A", 0.002),
        ("energy_watt_hour", "energy_watt_hour", "", 2),
        ("Vout_min", "Vout_min", "", 2),
        ("I (mA) at the cell", "I (mA) at the cell", "A", 0.002),
        ("voltageMv", "voltageMv", "V", 0.002),
        ("current_sigma", "current_sigma", "", 2),
        ("mAmps", "mAmps", "A", 0.002),
        ("Temp (C)", "Temp", "°C", 2),
        ("Charge (C)", "Charge (C)", "", 2),
    ],
)
def test_units_in_headings(read, heading, name, unit, value):
    source = read(f"t,{heading}\n0,2\n1,2\n")
    assert [(c.name, c.unit, c.first) for c in source.channels] == [(name, unit, value)]
    assert source.values(heading)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("rows", "start"),
    [("50, ,-25, ,\n25, ,0, ,\n", 0), ("-1e-3,4.0,-1e-3,-0.5,\n0,2.0,0,0,\n", -1e-3)],
)
def test_gw_instek_counts_and_volts_agree(read, rows, start):
    source = read(
        "Memory Length,2,Memory Length,2,\nSource,CH1,Source,CH2,\n"
        "Vertical Units,V,Vertical Units,A,\nVertical Scale,2.0E+00,Vertical Scale,5.0E-01,\n"
        "Sampling Period,1.0E-03,Sampling Period,1.0E-03,\nWaveform Data, ,Waveform Data,\n" + rows
    )
    assert (source.start, source.interval) == (start, 1e-3)
    found = [(c.name, c.unit, c.first, c.last) for c in source.channels]
    assert found == [("CH1", "V", 4, 2), ("CH2", "A", -0.5, 0)]


def test_owon_states_its_interval_and_ppk2_packs_its_lines(read):
    owon = "Channel\t  :,CH1\nTime interval\t  :,0.20uS\n\nindex,CH1_Voltage(mV)\n0,-600\n1,-620\n"
    assert read(owon).interval == 2e-7
    with pytest.raises(InputError, match="5 MHz, not 1 kHz"):
        read(owon, 1000)
    source = read("Timestamp(ms),Current(uA),D0-D7\n0,1.5,01000001\n0.01,1.5,10000000\n")
    assert [source.values(f"D{n}").tolist() for n in (0, 1, 7)] == [[0, 1], [1, 0], [1, 0]]


def test_lvm_segments_without_times_follow_their_headers(read):
    segment = (
        "Channels\t1\t\nDate\t2025/03/14\t\nTime\t09:00:0{},5\t\nY_Unit_Label\tVolts\t\n"
        "X0\t0,0E+0\t\nDelta_X\t0,250000\t\n***End_of_Header***\t\nX_Value\tU\tComment\n"
        "\t1,250\n\t1,500\n\t\n"
    )
    text = LVM.format(point=",", columns="No") + segment.format(0) + segment.format(2)
    assert_allclose(read(text).times(), [0, 0.25, 2, 2.25])
    assert_allclose(read(text).values("U"), [1.25, 1.5] * 2)
    assert read(text.upper()).channels[0].unit == "V"
    with pytest.raises(InputError, match="other channels"):
        read(text.replace("Volts", "Amps", 1))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f+01:00",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M:%S,%f",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y;%H:%M:%S",
        "%d-%b-%y %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M:%S",
    ],
)
def test_random_dates_give_the_time_that_passed(read, form):
    chance = random.Random(form)
    for _ in range(8):
        midnight = datetime(2023, 12, 25) + timedelta(days=chance.randrange(80))
        seconds = np.cumsum([chance.randrange(1, 900) for _ in range(30)]).tolist()
        stamps = [(midnight + timedelta(seconds=s - seconds[15])).strftime(form) for s in seconds]
        source = read(log(stamps, "Date;Time" if ";" in form else "Time"))
        assert_array_equal(source.times(), np.subtract(seconds, seconds[0]), stamps[0])


@pytest.mark.parametrize(
    "form",
    [
        lambda d, h, m, s: f"{d * 24 + h}:{m:02}:{s:06.3f}",
        lambda d, h, m, s: f"{d}d {h:02}:{m:02}:{s:g}",
        lambda d, h, m, s: f"{d}.{h:02}:{m:02}:{s:06.3f}" if d else f"{h:02}:{m:02}:{s:06.3f}",
        lambda d, h, m, s: f"{d} days {h:02}:{m:02}:{s:06.3f}",
        lambda d, h, m, s: f"{d * 24 + h}:{m:02}:{s:06.3f}".replace(".", ":"),
    ],
)
def test_random_durations_keep_their_value(read, form):
    times = sorted(ms / 1000 for ms in random.Random(1).sample(range(10**9), 200))
    cells = [form(int(t // 86400), int(t // 3600 % 24), int(t // 60 % 60), t % 60) for t in times]
    assert_allclose(read(log(cells, "Test Time")).times(), times, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("cells", "heading", "asked", "options", "times"),
    [
        (
            ["1/2/2025 9:00", "2/2/2025 9:00"],
            "t",
            "--date-order",
            {"date_order": "dmy"},
            [0, 86400],
        ),
        (["10:30", "10:31"], "Time", "--time-unit", {"time_unit": "min"}, [0, 1]),
        (["10:30", "10:31"], "Time", "--time-unit", {"time_unit": "h"}, [0, 60]),
        ([45730.5, 45730.50001], "Time", "--time-unit", {"time_unit": "d"}, [0, 0.864]),
        ([0, 5], "Time (ticks)", "--time-unit", {"time_unit": "ms"}, [0, 0.005]),
        ([0, 5], "Dauer", "--time", {"time": "dauer"}, [0, 5]),
        ([0, 5], "Dauer", "--time", {"time": 1, "time_unit": "min"}, [0, 300]),
    ],
)
def test_an_open_question_names_the_option_that_settles_it(
    read, cells, heading, asked, options, times
):
    with pytest.raises(InputError, match=asked):
        read(log(cells, heading))
    assert_allclose(read(log(cells, heading), **options).times(), times)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (log([0, 1]), {"time": "tiem"}, "no column 'tiem'.*Did you mean 'time'"),
        (log([0, 1]), {"time": 3}, "a number from 1 to 2"),
        (log([0, 1]), {"time_unit": "V"}, "--time-unit: 'V' is not known"),
        (log([0, 1]), {"date_order": "us"}, "--date-order: 'us' is not known"),
        (log(["14/03/2025 9:00"] * 2), {"date_order": "mdy"}, "line 2: .* no date in the order"),
        (log(["2025-02-28 9:00", "2025-02-30 9:00"]), {}, "line 3: .* is not a time"),
        (log(["9:00:00", "9:61:00", "9:02:00"]), {}, "line 3: .* is not a time"),
        (log(range(20, 0, -1)), {}, "line 3: .* must rise"),
        (log([*range(50, 60), *range(55, 65)]), {}, "line 12: .* must rise"),
        (log([n / 1e6 for n in range(9)] * 2), {}, "line 11: .* must rise"),
        (log([0, 1]) + "time (s);U (mV)\n2;5\n", {}, "line 4: these headings differ"),
        ("[9:00],3.6,1\n[9:01],3.7,1\n", {}, "line 1: .* is not a time"),
        (log(["2025-03-14"] * 2, "Date"), {}, "no time of day"),
        ("time,U\n9:00:00,#REF!\n9:00:01,2\n9:00:02,3\n", {}, "line 2: this is neither"),
        ("state,t,U\nCC,0,bad\nCC,1,2\nCC,2,3\nCC,3,3\n", {}, "line 2: 'bad' is not a number"),
        ("t,mV\nO,3512\n1,3513\n2,3514\n", {}, "line 2: this is neither"),
        ("U,I\n1,2\nread failed\n3,4\n", {"rate": 1}, "line 3: this is not a row of samples"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_a_wrong_option_or_a_doubtful_time_is_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("cells", "times", "note"),
    [
        ([10, 20, 0, 30, 40], [10, 20, 20, 30, 40], "have the time 0, from line 4"),
        ([1, 11, 21, 31, 41, 2, 12, 22], [1, 11, 21, 31, 41, 43, 53, 63], "again.* line 7"),
        ([0, 10, 10, 20, 50], [0, 10, 10, 20, 50], "share a time"),
        (["59:40.0", "59:50.0", "00:00.0", "00:11.0"], [0, 10, 20, 31], "uneven"),
    ],
)
def test_a_clock_that_stalls_or_falls_loses_no_row(read, cells, times, note):
    source = read(log(cells))
    assert_array_equal(source.times(), times)
    assert_array_equal(source.values("U"), range(len(times)))
    assert re.search(note, " ".join(source.notes))


def test_what_a_spreadsheet_does_to_a_log_moves_no_row(read):
    source = read("Date,Time,U\n45730,09:00:00,\n45730,09:01:00,2\n45732,09:02:00,3\nTotal,,5\n")
    assert_array_equal(source.times(), [0, 60, 2 * 86400 + 120])
    assert_array_equal(source.values("U"), [np.nan, 2, 3])
    assert read("state,t,U\n" + "CC,1,2\nCC,2,2\nCV,3,2\nTotal,6,6\n").rows == 3


@pytest.mark.parametrize("seed", range(12))
def test_a_log_at_several_paces_has_a_small_trace_with_the_time_weighted_mean(read, seed):
    chance = np.random.default_rng(seed)
    paces = chance.choice([0.0001, 0.1, 1, 7.3, 30, 600], 6)
    times = np.cumsum(np.repeat([1, *paces, 30], chance.integers(20, 60, 8))).round(4)
    source = read(log(times))
    assert_array_equal(source.times(), times)
    assert source.samples <= 10 * source.rows
    widths = np.diff(times, append=source.start + source.samples * source.interval)
    mean = np.average(source.values("U"), weights=widths)
    assert source.trace("U").samples.mean(dtype=float) == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("name", LOGS)
def test_a_randomly_damaged_log_is_read_or_refused_but_never_crashes(read, name):
    content, chance = LOGS[name][0], random.Random(name)
    for _ in range(12):
        raw = bytearray(content.encode() if isinstance(content, str) else content)
        at = chance.randrange(len(raw))
        raw[at : at + chance.choice([0, 1, 9, 999])] = chance.choice(b'\n\t,:"-9e /').to_bytes()
        try:
            source = read(bytes(raw))
        except InputError:
            continue
        assert (np.diff(source.times()) >= 0).all()
        assert len(source.values(source.channels[0].name)) == source.rows


def test_inspect_takes_the_time_options_and_gives_rows_and_duration(tmp_path, capsys):
    (path := tmp_path / "log.csv").write_text(log([0, 1000, 4500], "ticks"), encoding="utf-8")
    inspect(path, as_json=True, time="ticks", time_unit="ms")
    found = json.loads(capsys.readouterr().out)
    assert (found["rows"], found["duration"]) == (3, 4.5)
