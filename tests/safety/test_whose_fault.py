"""Whole runs in which the bench, and not the device, is the cause of a failure."""

import pytest

from tests.command import project, run

OWN = """
from hil import Reading, Supply
from hil.instruments import Identity, Lines, Range


class Plain(Supply):
    '''A driver with only the methods that the first release asked for.'''

    emulator = "rigol_dp832"
    volts, amps = Range(0, 30), Range(0, 3)

    def connect(self):
        self.lines = Lines(self, self.hookup.link)
        return Identity("Own", "Plain")

    def close(self):
        pass

    def make_safe(self):
        self.lines.write(":OUTP CH1,OFF")

    def _source(self, volts, limit):
        self.lines.write(f":APPL CH1,{volts},{limit};:OUTP CH1,ON")

    def is_on(self):
        return self.lines.query(":OUTP? CH1") == "ON"

    def voltage(self):
        self.confirm()
        return Reading(float(self.lines.query(":MEAS:VOLT? CH1")), 0.02, "V")

    def current(self):
        return Reading(float(self.lines.query(":MEAS:CURR? CH1")), 0.006, "A")

    def nudge(self, volts):
        self.lines.write(f":SOUR1:VOLT {volts}")
"""
TESTS = """
    def by_hand(instrument, text):
        instrument.context.link._emulator.receive(text.encode() + b"\\n")

    def load_with(supply, ohms):
        terminals = supply.context.link._emulator.rig.terminals("supply")
        terminals.changed = lambda: terminals.settle(lambda volts: volts / ohms)
        terminals.changed()

    @pytest.fixture
    def on(supply):
        load_with(supply, 100)
        supply.source(5, limit=1)
        return supply

    @requirement("GOOD")
    def test_good(on, check):
        check.that("works", True)

    @requirement("BAD")
    def test_bad(on, check):
        if hasattr(on, "nudge"):
            on.nudge(3)
        check.that("works", False)

    @requirement("TURNED")
    def test_turned(on, check):
        by_hand(on, ":SOUR1:VOLT 1")
        check.that("works", False)

    @requirement("LUCKY")
    def test_lucky(on, check):
        by_hand(on, ":SOUR1:VOLT 1")
        check.that("works", True)

    @requirement("CAUGHT")
    def test_caught(on, clock, check):
        by_hand(on, ":SOUR1:VOLT 1")
        clock.sleep(1)
        try:
            on.source(5, limit=1)
        except BenchError:
            on.source(5, limit=1)
        check.that("works", False)

    @requirement("LIMITED")
    def test_limited(on, check):
        load_with(on, 1)
        raise DeviceFailure("it did not start")

    @requirement("THEN-OFF")
    def test_then_off(on, check):
        load_with(on, 1)
        on.off()
        check.that("works", False)

    @requirement("UNPLUGGED")
    def test_unplugged(on, daq, clock, check):
        load_with(on, 1)
        clock.sleep(1)
        daq.set("pad_power", False)
        load_with(on, 100)
        check.that("works", False)

    @requirement("UNHARMED")
    def test_unharmed(on, check):
        load_with(on, 1)
        check.that("works", True)

    @requirement("MEANT")
    def test_meant(on, check):
        on.source(5, limit=0.02, expect_limit=True)
        check.that("works", False)

    @requirement("PACK")
    def test_pack(on, load, check):
        load.constant_voltage(2)
        load_with(on, 2)
        check.that("works", False)

    @requirement("COLLAPSED")
    def test_collapsed(on, load, check):
        load.constant_voltage(2)
        load_with(on, 1)
        check.that("works", False)
"""
VERDICTS = {
    "GOOD": "pass",
    "BAD": "fail",
    "TURNED": "error",
    "LUCKY": "error",
    "CAUGHT": "error",
    "LIMITED": "inconclusive",
    "THEN-OFF": "inconclusive",
    "UNPLUGGED": "inconclusive",
    "UNHARMED": "pass",
    "MEANT": "fail",
    "PACK": "fail",
    "COLLAPSED": "inconclusive",
}


@pytest.mark.parametrize("driver", ["rigol_dp832", "own:Plain"])
def test_the_verdicts(tmp_path, driver):
    folder = project(tmp_path, TESTS, " ".join(VERDICTS))
    (folder / "own.py").write_text(OWN, encoding="utf-8")
    outcome = run("--set", f"station.instruments.supply.driver={driver}", cwd=folder)
    # Without read-backs the output is measured only at its own changes and after a failure.
    unseen = {"LUCKY": "pass", "UNPLUGGED": "fail"} if ":" in driver else {}
    assert outcome.verdicts == VERDICTS | unseen, outcome.text
    assert "current limit of 1 A" in outcome.requirement("LIMITED")["tests"][0]["message"]
