"""The Korad KA3005P: its driver, and its emulator under drivers that others wrote."""

from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from hil.errors import BenchError
from hil.sim.emulator import Answer
from tests.instruments.emulated import emulated, running

KORAD = "korad_ka3005p"


class VirtualSerial:
    """What the outside drivers use of pyserial, in the rig's time."""

    def __init__(self, bench):
        self.bench, self.unread = bench, b""

    def write(self, data):
        self.unread += self.bench.emulator.receive(data).data

    def inWaiting(self):
        return len(self.unread)

    def read(self, count):
        self.bench.clock.block(0.1 * (count > len(self.unread)))
        data, self.unread = self.unread[:count], self.unread[count:]
        return data


def test_koradctl_drives_the_emulator(monkeypatch):
    from koradctl import psu

    bench = emulated(KORAD)
    bench.wire(lambda volts: volts / 10)
    start = datetime.fromisoformat("2030-01-01")
    now = SimpleNamespace(now=lambda: start + timedelta(seconds=bench.clock.now()))
    monkeypatch.setattr(psu, "datetime", now)
    monkeypatch.setattr(psu, "sleep", bench.clock.block)
    theirs = psu.PowerSupply(VirtualSerial(bench))
    theirs.set_voltage_setpoint(4.2)
    assert theirs.get_voltage_setpoint().value == 4.2
    theirs.set_current_setpoint(0.75)
    assert theirs.get_current_setpoint().value == 0.75
    theirs.set_output_state(True)
    assert theirs.get_output_state()
    assert bench.terminals.volts.value == pytest.approx(4.2, abs=0.041)
    assert theirs.get_output_current().value == pytest.approx(0.42, abs=0.02)
    assert theirs.get_identity().startswith("KORAD KA3005P")
    theirs.set_output_state(False)
    assert (bench.terminals.setting.mode, bench.emulator.lost) == ("open", [])


def test_tenma_serial_drives_the_emulator(monkeypatch):
    from tenma import tenmaDcLib

    bench = emulated(KORAD)
    bench.emulator.identity = "TENMA72-2540V2.0"
    bench.wire(lambda volts: volts / 10)
    monkeypatch.setattr(tenmaDcLib.serial, "Serial", lambda **keys: VirtualSerial(bench))
    monkeypatch.setattr(tenmaDcLib, "time", SimpleNamespace(sleep=bench.clock.block))
    theirs = tenmaDcLib.Tenma72_2540("unused")
    assert "72-2540" in theirs.getVersion()
    assert (theirs.setVoltage(1, 12000), theirs.setCurrent(1, 500)) == (12, 0.5)
    theirs.ON()
    status = theirs.getStatus()
    assert (status["outEnabled"], status["ch1Mode"]) == (True, "C.C")
    assert theirs.runningVoltage(1) == pytest.approx(5, abs=0.2)
    assert bench.terminals.amps.value == pytest.approx(0.5, abs=0.0125)
    theirs.setOCP(True)
    assert bench.terminals.setting.mode == "open"


def test_the_emulator_has_the_quirks_of_the_protocol():
    bench = emulated(KORAD)

    def say(data, then=0.1):
        reply = bench.emulator.receive(data).data
        bench.clock.block(then)
        return reply

    assert say(b"ISET1?") == b"1.000"
    identity = say(b"*IDN?")
    assert say(b"ISET1?") == b"1.000" + identity[5:6]
    say(b"VSET1:05.00", then=0.01)
    say(b"VSET1:06.00")
    say(b"VSET1:32.00")
    assert say(b"VSET1?OUT1") == b"05.00"
    assert bench.emulator.lost == [b"VSET1:06.00", b"OUT1"]
    say(b"VSET1:7")  # Only silence ends this one.
    assert [say(b"VSE", then=0.001), say(b"T1?"), say(b"STATUS?")] == [b"", b"07.00", b"\x11"]


@pytest.mark.parametrize(
    ("identity", "expected"),
    [
        ("KORADKA3005PV2.0\xbc", ("KORAD", "KA3005P", "", "2.0")),
        ("RND 320-KD3005P V4.2 SN:59834414", ("RND", "KD3005P", "59834414", "4.2")),
        ("TENMA 72-2540 V2.1\0", ("TENMA", "72-2540", "", "2.1")),
        ("VELLEMANLABPS3005DV2.0", ("VELLEMAN", "LABPS3005D", "", "2.0")),
    ],
)
@pytest.mark.parametrize("command_end", [None, "LF"])
def test_a_clone_is_known_and_loses_no_command(identity, expected, command_end):
    bench = emulated(KORAD, command_end=command_end)
    bench.emulator.identity = identity
    if "LABPS" in identity:
        bench.emulator.deaf_after_setting = 0.5
    assert tuple(vars(bench.driver.connect()).values()) == expected
    bench.driver.source(4.2, limit=0.1)
    assert bench.terminals.volts.value == pytest.approx(4.2, abs=0.041)
    bench.driver.off()
    assert (bench.terminals.setting.mode, bench.emulator.lost) == ("open", [])
    assert bench.driver.warnings == []


def test_a_model_with_other_ratings_is_refused():
    bench = emulated(KORAD)
    bench.emulator.identity = "TENMA72-2550V2.0"
    with pytest.raises(BenchError, match="72-2550"):
        bench.driver.source(5, limit=1)
    assert bench.settings() == []


@pytest.mark.parametrize("lost", [b"OUT0", b"STATUS?"])
@pytest.mark.parametrize("times", [1, 99])
def test_a_lost_command_is_sent_again_and_never_taken_as_done(lost, times):
    bench = running(KORAD)
    real, left = bench.emulator.receive, [lost] * times
    bench.emulator.receive = lambda data: Answer() if data in left and left.pop() else real(data)
    if times == 1:
        bench.driver.make_safe()
        assert bench.terminals.setting.mode == "open"
    else:
        with pytest.raises(BenchError, match=r"did not take `OUT0`|no answer"):
            bench.driver.make_safe()


@pytest.mark.parametrize("reply", [b"05.00", b"\n", b"\r\n"])
def test_no_other_reply_is_taken_for_a_status_of_off(reply):
    bench = running(KORAD)
    bench.emulator.receive = lambda data: Answer(reply * (data == b"STATUS?"))
    with pytest.raises(BenchError, match="answered `STATUS"):
        bench.driver.make_safe()


def test_a_meter_that_shows_the_setting_in_the_current_limit_is_not_trusted():
    bench = running(KORAD)
    bench.wire(lambda volts: max(0.0, volts - 4.8) * 10)
    reading, true = bench.driver.voltage(), bench.terminals.volts.value
    assert reading.value == 5
    assert reading.low <= true < 4.9


def test_a_turned_knob_and_a_tripped_protection_are_noticed():
    bench = running(KORAD)
    bench.emulator.levels["I"] = 2.0
    with pytest.raises(BenchError, match=r"gives 2\.000, though the test set 0\.500"):
        bench.driver.confirm()
    bench.driver.source(5, limit=0.5)
    bench.emulator.switches["OCP"] = True
    bench.wire(lambda volts: volts)
    with pytest.raises(BenchError, match="turned off by itself"):
        bench.driver.voltage()
