"""Programs that use the names of the first release keep working."""

import hil
import hil.files
import hil.instruments
from hil.clock import RealClock
from hil.instruments import InstrumentContext
from hil.instruments.roles.chamber import ChamberOptions
from tests.instruments.emulated import emulated


def test_old_names_of_modules():
    assert hil.Table is hil.files.Table is hil.ConfigModel
    assert hil.instruments.Hookup is InstrumentContext
    names = {}
    exec("from hil import *", names)
    assert names["Table"] is hil.ConfigModel


def test_a_clock_takes_a_chore():
    clock, done = RealClock(), []
    with clock.chore(lambda: done.append(1)):
        clock.sleep(0.001)
    assert done


def test_a_load_takes_its_old_commands():
    bench = emulated("rigol_dl3021")
    bench.driver.connect()
    for old, mode in (("draw", "current"), ("hold", "voltage"), ("resist", "resistance")):
        getattr(bench.driver, old)(2.0)
        assert bench.rig.terminals("it").setting.mode == f"sink_{mode}"


def test_a_driver_written_with_the_old_names_serves_the_new_ones():
    calls = []

    class Oven(hil.Chamber):
        connect = close = None
        celsius = 23.0

        def __init__(self, hookup, options):
            super().__init__(hookup=hookup, options=options)

        def head_for(self, celsius):
            calls.append("override")
            super().head_for(celsius)

        def _head_for(self, celsius):
            calls.append((self.hookup.name, celsius))
            self.celsius = celsius

        def set_point(self):
            return self.celsius

        def temperature(self):
            return hil.Reading(self.celsius, 0.3, "°C")

    oven = Oven(hil.instruments.Hookup("chamber", RealClock()), ChamberOptions(address="x"))
    oven.set_temperature(40)
    oven.head_for(30)
    assert calls == ["override", ("chamber", 40), "override", ("chamber", 30)]
