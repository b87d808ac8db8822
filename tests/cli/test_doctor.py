import tomllib

import pytest
import tomli_w

from tests.command import hil, project, run
from tests.served import served

TESTS = """
    @requirement("FINE")
    def test_fine(smu, spec, check):
        smu.source(3.7, limit=0.1)
        check(spec.level, smu.voltage())

    @requirement("LOAD")
    def test_load(load, check):
        check.at_most("amps", load.current(), 0.01)

    @requirement("COARSE")
    def test_coarse(daq, check):
        check.at_most("ripple", daq.read("output"), 0.001)
"""
OVERDUE = "--set=station.instruments.smu.calibration_due=2020-01-31"


@pytest.fixture
def folder(tmp_path):
    return project(tmp_path, TESTS, "FINE LOAD COARSE UNWRITTEN")


def test_a_sound_bench_and_what_it_cannot_do(folder):
    with served(folder, "demo") as bench:
        station = tomllib.loads(bench.station.read_text(encoding="utf-8"))
        del station["instruments"]["load"]
        station["instruments"]["smu"]["calibration_due"] = "2999-01-31"
        (folder / "sound.toml").write_text(tomli_w.dumps(station), encoding="utf-8")
        sound = hil("doctor", "--station=sound.toml", cwd=folder)

        station["instruments"]["smu"]["calibration_due"] = "2020-01-31"
        (folder / "sick.toml").write_text(tomli_w.dumps(station), encoding="utf-8")
        bench.fault("chamber", "unplug")
        sick = hil("doctor", "--station=sick.toml", cwd=folder)

    lines = {line.split()[0]: line for line in sound.text.splitlines() if line.strip()}
    assert sound.code == 0, sound.text
    assert "MODEL 2450" in lines["smu"]
    assert "2999-01-31" in lines["smu"]
    assert "cannot test" in lines["LOAD"]
    assert "no [instruments.load]" in lines["LOAD"]
    assert "cannot resolve" in lines["COARSE"]
    assert "no test" in lines["UNWRITTEN"]
    assert "FINE" not in lines
    assert sick.code == 10
    assert "its calibration is overdue" in sick.text
    assert "instruments.chamber: " in sick.text


def test_a_miswired_signal_is_found(folder):
    # On the served bench this input rests at 3 V, and the station under test expects none.
    with served(folder, "demo", settings=['station.signals.output.offset="-3 V"']) as bench:
        text = bench.station.read_text(encoding="utf-8")
        (folder / "miswired.toml").write_text(text.replace('offset = "-3 V"', ""), encoding="utf-8")
        outcome = hil("doctor", "--station=miswired.toml", cwd=folder)
    assert outcome.code == 10
    assert "it should rest near 0 V: check AIN2" in outcome.text


def test_overdue_calibration_makes_a_pass_inconclusive(folder):
    outcome = run("--requirement=FINE,LOAD", OVERDUE, cwd=folder)
    assert (outcome.code, outcome.verdicts) == (10, {"FINE": "inconclusive", "LOAD": "pass"})


def test_a_waiver_restores_the_pass_and_is_reported(folder):
    waiver = "--set=station.instruments.smu.calibration_waiver=checked against a reference"
    outcome = run("--requirement=FINE", OVERDUE, waiver, cwd=folder)
    assert outcome.code == 0
    for text in (
        outcome.text,
        outcome.allure["FINE fine"]["descriptionHtml"],
        str(outcome.results),
    ):
        assert "checked against a reference" in text


def test_an_accepted_identity_is_a_warning_in_every_view(folder):
    (folder / "odd.py").write_text(
        "from hil.instruments.drivers.keithley_2450 import Keithley2450\n"
        "class Odd(Keithley2450):\n"
        "    models, emulator = ('MODEL 2460',), 'keithley_2450'\n",
        encoding="utf-8",
    )
    path = folder / "stations" / "sim" / "demo.toml"
    station = tomllib.loads(path.read_text(encoding="utf-8"))
    station["instruments"]["smu"] |= {"driver": "odd:Odd", "accept_unknown_identity": True}
    path.write_text(tomli_w.dumps(station), encoding="utf-8")
    outcome = run("--requirement=FINE", cwd=folder)
    doctor = hil("doctor", f"--station={path}", cwd=folder)
    assert (outcome.code, doctor.code) == (0, 0), outcome.text + doctor.text
    smu = outcome.results["stations"][0]["instruments"][0]
    described = outcome.allure["FINE fine"]["descriptionHtml"]
    for view in outcome.text, doctor.text, described, smu["warnings"][0]:
        assert "accepts an unknown identity" in view
