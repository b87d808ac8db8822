"""Finding a recording's columns, their units and their accuracy."""

import numpy as np
import pytest

from hil import InputError
from hil.judge import LogLayout, LogSignal
from hil.judge.options import Request
from hil.judge.reading import converter_step, read_log
from hil.spec import load_spec
from tests.command import SPEC

LAYOUT = LogLayout(
    signals=[
        LogSignal(
            "voltage",
            "V",
            headings=["volts", "ewe", "u"],
            required=True,
            by_unit=True,
            plausible=(1.5, 4.7),
        ),
        LogSignal("current", "A", headings=["amps", "i"], required=True, plausible=(-20, 20)),
        LogSignal("input_voltage", "V"),
        LogSignal("state", None),
    ]
)
TIMES = np.arange(40.0)
VOLTS, AMPS = (3.7 + TIMES / 101).round(3), np.minimum(1.5, 3 - TIMES / 14).round(3)
OTHER = (4.2 - TIMES / 1000).round(3)


@pytest.fixture
def read(tmp_path):
    def read(heading, *columns, maps=(), accuracies=()):
        rows = [",".join(map(str, row)) for row in zip(TIMES, *columns, strict=True)]
        path = tmp_path / "log.csv"
        path.write_text("\n".join([heading] * bool(heading) + rows) + "\n", encoding="utf-8")
        return read_log(Request(path, maps, accuracies), LAYOUT, load_spec(SPEC))[0]

    return read


def is_right(log):
    return np.allclose(log["voltage"], VOLTS) and np.allclose(log["current"], AMPS)


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("Time (s),Set Voltage (V),Voltage (V),Current (A)", 1),
        ("Test_Time(s),Aux_Voltage_1(V),Voltage(mV),Current(mA)", 1000),
        ("time/s,control/V,Ewe/mV,<I>/mA", 1000),
        ("Test (Sec),Amp-hr,Volts,Amps", 1),
        ("time,InputVoltage,BattVoltage,BattCurrent", 1000),
        ("time,current_limit,voltage_mv,current_ma", 1000),
        ("time,Vset,Vbatt,Current", 1000),
        ("Time (s),Vmax limit (V),Terminals (V),Measured current (A)", 1),
    ],
)
def test_the_usual_headings(read, heading, scale):
    assert is_right(read(heading, OTHER, VOLTS * scale, AMPS * scale))


def test_a_file_without_headings_is_inferred_and_says_so(read):
    log = read(
        "", AMPS * 1000, VOLTS * 1000, np.cumsum(AMPS) / 3.6, 25 + TIMES % 7, np.sign(TIMES % 3)
    )

    assert is_right(log)
    assert "voltage is column 3 (inferred from its values, in mV)" in log.notes[0]


@pytest.mark.parametrize(
    ("heading", "maps", "said"),
    [
        ("Time (s),Voltage 1 (V),Voltage 2 (V),Current (A)", [], "could each hold the voltage"),
        ("Time (s),Voltage (V),Voltage (V),Current (A)", [], "could each hold the voltage"),
        ("", [], "column 2 and column 3 could each be a voltage"),
        ("Time (s),x,Voltage (V),Set current (A)", [], "Give --map current=COLUMN"),
        ("Time (s),x,Voltage (V),y", ["curent=4"], "Did you mean 'current'"),
        ("Time (s),x,Voltage (V),y", ["current=9"], "no column of values fits '9'"),
        ("Time (s),x,Voltage (V),y", ["current=y:mV"], "current is in A"),
        ("Time (s),x,Voltage (V),y", ["current=3"], "Give the probe's scale"),
        ("Time (s),x,y,z", ["current=3", "voltage=3"], "mapped to another signal"),
        ("Time (s),x,y,z", ["current"], "write SIGNAL=COLUMN"),
    ],
)
def test_what_cannot_be_told_is_refused(read, heading, maps, said):
    with pytest.raises(InputError, match=said):
        read(heading, OTHER, VOLTS, AMPS, maps=maps)


@pytest.mark.parametrize(
    ("heading", "amps", "mapped"),
    [
        ("Time (s),Voltage (V),x", AMPS * 1000, "3:mA"),
        ("Time (s),Voltage (V),x (mA)", AMPS * 1000, "x (mA):mA"),
        ("Time (s),Voltage (V),x (mA)", AMPS, "x:A"),
        ("Time (s),Voltage (V),Shunt (mV)", AMPS * -100, "shunt:-10 A/V"),
    ],
)
def test_a_mapped_unit_is_applied_once(read, heading, amps, mapped):
    assert is_right(read(heading, VOLTS, amps, maps=[f"current={mapped}"]))


def test_the_time_can_be_mapped(read):
    log = read("Row,Volts,Amps,Elapsed", VOLTS, AMPS, TIMES / 2, maps=["time=Elapsed:min"])

    assert log.times[-1] == pytest.approx(39 * 30)


def test_a_restart_of_the_recorder_is_a_pause(tmp_path):
    rows = [
        f"{time % 20},{volts},{amps}" for time, volts, amps in zip(TIMES, VOLTS, AMPS, strict=True)
    ]
    (tmp_path / "log.csv").write_text(
        "\n".join(["Time (s),Volts,Amps", *rows, ""]), encoding="utf-8"
    )
    log, _ = read_log(Request(tmp_path / "log.csv"), LAYOUT, load_spec(SPEC))

    assert np.flatnonzero(log.pauses).tolist() == [19]
    assert np.flatnonzero(log.between(10, 30).pauses).tolist() == [9]


def test_the_accuracy_is_the_option_or_else_the_resolution(read):
    log = read("Time (s),Volts,Amps", VOLTS, AMPS, accuracies=["current=1 % + 2 mA"])

    assert log.reading("voltage", 0).uncertainty == pytest.approx(0.001)
    assert log.reading("current", 0).uncertainty == pytest.approx(0.017)
    assert "from the file's resolution: voltage ±1 mV" in log.notes[1]
    assert "from --accuracy: current ±1 % + 2 mA" in log.notes[2]
    with pytest.raises(InputError, match="does not suit"):
        read("Time (s),Volts,Amps", VOLTS, AMPS, accuracies=["current=2 mV"])


def test_a_converters_step_is_found_only_in_values_that_flicker():
    noisy = 5.0 * (np.arange(2000) > 900) + np.random.default_rng(0).normal(0, 0.03, 2000)

    assert converter_step((noisy / 0.04).round() * 0.04) == pytest.approx(0.04)
    assert converter_step(noisy) == converter_step(np.linspace(3, 4.2, 40)) == 0


@pytest.mark.parametrize("heading", ["time,Volatge,Current", "time,VAvg,I", "time,Tensión,Amps"])
def test_a_misspelled_or_foreign_heading_implies_its_unit(read, heading):
    assert is_right(read(heading, VOLTS, AMPS))


def test_of_two_loose_fits_the_one_with_the_unit_is_taken(read):
    heading = "time,Voltage,Read times - Current graph,Current(A) - Current graph"
    assert is_right(read(heading, VOLTS, TIMES, AMPS))


def test_a_power_or_a_temperature_is_not_taken_for_the_current(read):
    assert is_right(read("", AMPS, VOLTS, (VOLTS * AMPS).round(3)))
    assert is_right(read("", VOLTS, AMPS, (18 + np.sin(TIMES)).round(1)))
