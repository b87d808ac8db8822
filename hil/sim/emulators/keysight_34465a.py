"""Keysight's 34465A multimeter: a 34461A with more ranges, and with autocalibration."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import partial
from typing import ClassVar

from hil.sim.emulators.keysight_34461a import PATHS, STYLE, Accuracies, Keysight34461A
from hil.sim.emulators.scpi_syntax import Choice, Number, Switch


class Keysight34465A(Keysight34461A):
    """An emulated Keysight 34465A.

    Attributes:
        days_since_acal: The age of its last autocalibration.
        warmer: By how many kelvins it has warmed since then.
    """

    identity = "Keysight Technologies,34465A,SIMULATED,A.03.01-03.15-03.01-00.52-04-02"
    days_since_acal, warmer = 0, 0.0
    _accuracies: ClassVar[Accuracies] = {
        "VOLT": {0.1: (0.005, 0.0035), 1: (0.0035, 0.0004), 10: (0.003, 0.0004),
                 100: (0.004, 0.0006), 1000: (0.004, 0.0006)},
        "CURR": {1e-6: (0.05, 0.005), 1e-5: (0.05, 0.002), 1e-4: (0.05, 0.001), 1e-3: (0.05, 0.005),
                 0.01: (0.05, 0.02), 0.1: (0.05, 0.005), 1: (0.08, 0.01), 3: (0.2, 0.02),
                 10: (0.12, 0.01)},
        "RES": {1e2: (0.006, 0.004), 1e3: (0.004, 0.0005), 1e4: (0.004, 0.0005),
                1e5: (0.004, 0.0005), 1e6: (0.007, 0.0005), 1e7: (0.025, 0.001), 1e8: (0.3, 0.001),
                1e9: (3, 0.001)},
    }  # fmt: skip
    _shunts: ClassVar[Mapping[float, float]] = {
        1e-6: 1100, 1e-5: 1100, 1e-4: 1100, 1e-3: 110, 0.01: 2.7, 0.1: 2.7, 1: 0.66, 3: 0.66,
        10: 0.05,
    }  # fmt: skip
    _resolutions: ClassVar[Mapping[float, float]] = {
        0.001: 3e-5, 0.002: 1.5e-5, 0.006: 6e-6, 0.02: 3e-6, 0.06: 1.5e-6, 0.2: 7e-7, 1: 3e-7,
        10: 1e-7, 100: 3e-8,
    }  # fmt: skip

    def define(self) -> None:
        super().define()
        for function, path in PATHS.items():
            sense, seconds = f"[:SENSe]{path}:APERture", Number(2e-5, 2, 0.1, STYLE)
            self.setting(f"{sense}:ENABled", f"{function}.timed", Switch())
            self.setting(sense, f"{function}.aperture", seconds, partial(self._time, function))
        self.setting("[:SENSe]:RESistance:POWer:LIMit[:STATe]", "low_power", Switch())
        self.setting("[:SENSe]:CURRent:SWITch:MODE", "switching", Choice("CONTinuous", "FAST"))
        self.setting(":TRIGger:LEVel", "level", Number(-1000, 1000, 0, STYLE))
        self.setting(":SAMPle:COUNt:PRETrigger", "pretrigger", Number(0, 49_999, 0, "+.0f"))
        self.setting(":SAMPle:SOURce", "sample_source", Choice("IMMediate", "TIMer"))
        self.setting(":CALCulate:SMOothing[:STATe]", "smoothed", Switch())
        self.command(":SYSTem:TEMPerature?", lambda: format(31 + self.warmer, STYLE))
        self.command(":SYSTem:ACALibration:TEMPerature?", lambda: format(31, STYLE))
        self.command(":SYSTem:DATE?", partial(_date, 0))
        self.command(":SYSTem:ACALibration:DATE?", lambda: _date(self.days_since_acal))

    def _time(self, function: str, seconds: float) -> None:
        self.state.update({f"{function}.aperture": seconds, f"{function}.timed": True})

    def _input(self, function: str, start: float) -> float:
        drift = 0.0 if function == "CURR" else 4.5e-6 * max(abs(self.warmer) - 2, 0)
        return super()._input(function, start) * (1 + drift)


def _date(days_ago: int) -> str:
    day = date(2025, 6, 15) - timedelta(days_ago)
    return f"{day.year:+d},{day.month:+d},{day.day:+d}"
