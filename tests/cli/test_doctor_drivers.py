"""`hil doctor` checks a driver against its role, here on hand-written emulators."""

import sys

import pytest

from hil import Reading, Supply
from hil.cli.doctor import doctor
from hil.errors import InputError
from hil.instruments import Identity
from hil.instruments.drivers.rigol_dp832 import RigolDp832
from hil.sim.terminals import Terminals
from tests.instruments.test_tables import DL3021, DMM6500, DP832, K2400, edited


class Sound(RigolDp832):
    emulator = "rigol_dp832"


class BareNumber(Sound):
    def voltage(self):
        return super().voltage().value


class NoUncertainty(Sound):
    def current(self):
        return Reading(super().current().value, 0.0, "A")


class Crashes(Sound):
    def current(self):
        return {}["amps"]


class NoIdentity(Sound):
    def connect(self):
        super().connect()
        return "DP832"


class TextForOn(Sound):
    def is_on(self):
        return self._lines.query(":OUTP? CH1")


class BypassesTheEnvelope(Sound):
    def source(self, volts, *, limit, expect_limit=False):
        self._source(volts, limit)


class OffOnlyIfItTurnedOn(Sound):
    turned_on = False

    def _source(self, volts, limit):
        self.turned_on = True
        super()._source(volts, limit)

    def _turn_off(self):
        if self.turned_on:
            super()._turn_off()


class Unfinished(Supply):
    emulator = "rigol_dp832"

    def connect(self):
        return Identity("Acme", "1")


@pytest.fixture
def examine(tmp_path, monkeypatch, capsys):
    """Run the doctor. Returns its exit code, its output, and each setting of the terminals."""
    settings, apply = [], Terminals.apply
    monkeypatch.setattr(Terminals, "apply", lambda it, to: settings.append(to) or apply(it, to))
    monkeypatch.setattr("sys.path", list(sys.path))

    def examine(driver, role="supply", turn_on=None):
        name = driver if isinstance(driver, str) else f"{__name__}:{driver.__name__}"
        path = tmp_path / "bench.toml"
        path.write_text(
            f"format = 1\n[sim]\ndevice = \"contact\"\n[instruments.{role}]\ndriver = '{name}'\n"
            f'address = "GPIB0::1"\n[envelope.instruments.{role}]\nvoltage = "1.2 V"\n'
            'current = "30 mA"\n',
            encoding="utf-8",
        )
        code = doctor(str(path), drivers=True, turn_on=turn_on and [turn_on])
        return code, capsys.readouterr().out, settings

    return examine


def on_its_emulator(tmp_path, table, emulator):
    return edited(tmp_path, table, "format = 1", f'format = 1\nemulator = "{emulator}"')


def failures(text):
    lines = text.partition("Driver check")[2].splitlines()
    steps = (line.strip() for line in lines if ": " in line and "NOTE" not in line)
    return [line for line in steps if not line.endswith(" ok")]


@pytest.mark.parametrize(
    ("driver", "role", "emulator"),
    [
        (Sound, "supply", ""),
        (DP832, "supply", "rigol_dp832"),
        (DL3021, "load", "rigol_dl3021"),
        (K2400, "smu", ""),
    ],
    ids=lambda value: str(value)[-14:],
)
def test_a_good_driver_is_turned_on_only_when_asked_and_within_the_envelope(
    examine, tmp_path, driver, role, emulator
):
    driver = on_its_emulator(tmp_path, driver, emulator) if emulator else driver
    code, text, settings = examine(driver, role)
    assert code == 0, text
    assert f"{role}: make_safe" in text
    assert {setting.mode for setting in settings} == {"open"}
    code, text, settings = examine(driver, role, turn_on=role)
    assert code == 0, text
    assert 0.02 < max(setting.level for setting in settings) < (0.04 if role == "load" else 1.23)
    assert max(setting.gives for setting in settings) < 0.041
    assert {setting.mode for setting in settings[-3:]} == {"open"}


def test_a_meter_is_read(examine):
    code, text, _ = examine(DMM6500, "dmm")
    assert (code, "dmm: voltage" in text, "WARNING: dmm" in text) == (0, True, True)


@pytest.mark.parametrize(
    ("driver", "step", "fix"),
    [
        (BareNumber, "voltage", "Return Accuracy("),
        (NoUncertainty, "current", "has no uncertainty"),
        (Crashes, "current", "test_doctor_drivers.py:"),
        (NoIdentity, "connect", "Return an Identity"),
        (TextForOn, "is_on", "return True or False"),
        (BypassesTheEnvelope, "envelope", "Implement `_source`"),
        (("MEASure:CURRent?", "MEASure:AMPS?"), "current", "correct this one in"),
        ((":VOLTage {", ":VOLTS {"), "query of voltage.set", "correct this one in"),
    ],
    ids=lambda value: str(value)[-14:],
)
def test_a_fault_that_shows_while_off_is_named_and_nothing_is_turned_on(
    examine, tmp_path, driver, step, fix
):
    if isinstance(driver, tuple):
        driver = edited(tmp_path, on_its_emulator(tmp_path, DP832, "rigol_dp832"), *driver)
    code, text, settings = examine(driver, turn_on="supply")
    assert code == 10
    assert failures(text)[0].startswith(f"supply: {step} ") and fix in failures(text)[0]
    assert "not tried" in failures(text)[-1]
    assert {setting.mode for setting in settings} == {"open"}


@pytest.mark.parametrize(
    ("driver", "step"),
    [
        (OffOnlyIfItTurnedOn, "make_safe from a new driver"),
        (("MEASure:VOLTage?", "MEASure:POWEr?"), "source 800 mV"),
        (("MEASure:VOLTage? CH{channel}", "SOURce{channel}:VOLTage?"), "off"),
    ],
    ids=lambda value: str(value)[-14:],
)
def test_a_fault_that_shows_only_while_on_is_named_and_the_bench_is_left_safe(
    examine, tmp_path, driver, step
):
    if isinstance(driver, tuple):
        driver = edited(tmp_path, on_its_emulator(tmp_path, DP832, "rigol_dp832"), *driver)
    code, text, settings = examine(driver, turn_on="supply")
    assert code == 10
    assert failures(text)[0].startswith(f"supply: {step}"), text
    assert {setting.mode for setting in settings[-3:]} == {"open"}


def test_missing_methods_and_a_wrong_name_are_refused_before_anything_is_sent(examine):
    with pytest.raises(InputError, match=r"supply\.driver: .* lacks `_source`, `amps`, `close`"):
        examine(Unfinished)
    with pytest.raises(InputError, match=r"--turn-on suply: .* Did you mean 'supply'"):
        examine(Sound, turn_on="suply")
