"""Logs that a script or a microcontroller prints."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hil.errors import InputError
from hil.signals.readers import open_capture

TIMES = np.arange(0, 120, 5)
VOLTS, AMPS = 3.7 + TIMES / 1000, 1.2 - TIMES / 200
START = datetime(2025, 3, 14, 23, 59, 5)


@pytest.fixture
def read(tmp_path):
    def read(text, rate=None, **options):
        (tmp_path / "log.txt").write_text(text, encoding="utf-8")
        return open_capture(tmp_path / "log.txt", rate, **options)

    return read


def rows(form):
    return [
        form.format(
            t=t, ms=t * 1000, d=START + timedelta(seconds=t), v=v, i=i, mv=v * 1e3, ma=i * 1e3
        )
        + "\n"
        for t, v, i in zip(TIMES.tolist(), VOLTS, AMPS, strict=True)
    ]


def assert_right(source):
    assert_allclose(source.times() - source.times()[0], TIMES, atol=1e-6)
    for channel, expected in zip(source.channels[-2:], (VOLTS, AMPS), strict=True):
        assert_allclose(source.values(channel.name), expected)


@pytest.mark.parametrize(
    ("top", "form"),
    [
        ("Hello!\n", "Time: {t} s  Voltage: {v:.3f} V  Current: {ma:.1f} mA"),
        ("", "{d},123 - INFO - V={v:.3f} I={i:.3f}"),
        ("", "{d},123 CHARGE: {v:.3f} V, {i:.3f} A"),
        ("", '{{"time": "{d}", "bat_mv": {mv:.0f}, "bat_ma": {ma:.0f}, "mode": "CC"}}'),
        (
            "INA219 found\n",
            "{d:%T}.1 -> Bus Voltage: {v:.3f} V\n{d:%T}.2 -> Current: {ma:.0f} mA\n{d:%T}.2 -> ",
        ),
        ("", "[{d:%T}.123,456] <inf> app: V: {v:.3f}, I: {i:.3f}"),
        ("", "\x1b[0;32mI ({ms}) app: vbat={v:.3f} ibat={i:.3f}\x1b[0m"),
        ("", "[{d}.123] {v:.3f},{i:.3f}"),
        ("", "({t}, {v:.3f}, {i:.3f})"),
        ("ms,vbat_mv,ibat_ma\n", "{ms},{mv:.0f},{ma:.0f}"),
        ("12,0.000\n", "{t},{v:.3f},{i:.3f}"),
        ("time,u,i\n", "{d:%Y%m%d-%H%M%S},{v:.3f},{i:.3f}"),
        ("time,u,i\n", "{d:%Y-%m-%d_%H-%M-%S},{v:.3f},{i:.3f}"),
        ("time,u,i\n", "{d:%Y%m%d%H%M%S},{v:.3f},{i:.3f}"),
        ("time,u,i\n", "{d:%Hh%Mm%Ss},{v:.3f},{i:.3f}"),
        ("time,u,i\n", "{t},{v:.3f},{i:.3f}\nload:0x3fff0018,len:4"),
    ],
)
def test_printed_rows_are_read(read, top, form):
    assert_right(read(top + "".join(rows(form))))


def test_a_labelled_value_may_change_its_prefix_but_not_its_unit(read):
    text = "".join(rows("Time: {t} s Cell voltage: {v:.3f} V Current: {ma:.0f} mA"))
    assert_right(read(text.replace("1200 mA", "1.2 A")))
    with pytest.raises(InputError, match="line 2: the unit of Current changes to mV"):
        read(text.replace("1175 mA", "1175 mV"))


def test_a_damaged_labelled_line_is_named_and_gives_no_value(read):
    lines = rows("Time: {t} s Cell voltage: {v:.3f} V Current: {ma:.0f} mA")
    lines[3], lines[-1] = lines[3].replace("3.715", "3.7.15"), lines[-1][:-6]
    source = read("".join(lines))
    assert_allclose(source.times(), np.delete(TIMES, [3, -1]))
    assert "left out: 4, 24." in " ".join(source.notes)
    assert "left out: 1, 21." in " ".join(read("".join(lines[3:])).notes)


def test_only_the_first_table_of_a_hobby_charger_is_read(read):
    source = read("".join(rows("$1;1;{t};{v:.3f};{i:.3f}\n$2;1;{t};7")), time=3)
    assert_right(source)
    assert "start with $1" in " ".join(source.notes)


def test_dates_that_are_newest_first_are_read_backwards(read):
    assert_right(read("time,u,i\n" + "".join(rows("{d},{v:.3f},{i:.3f}")[::-1])))


@pytest.mark.parametrize(("step", "seconds"), [(1000, 1), (5000, 5), (900, 900), (60, 60)])
def test_a_count_of_milliseconds_is_known_by_its_size(read, step, seconds):
    source = read("time,u\n" + "".join(f"{n * step},3.7\n" for n in range(1000)))
    assert source.duration == pytest.approx(999 * seconds)
