"""Made-up logs of a charge: a model of a cell and a charger, seen through a model of a logger."""

import math
from dataclasses import dataclass

import numpy as np

from hil import Log

CHARGE = [-0.03, 0.0, 0.02, 0.04, 0.08, 0.16, 0.32, 0.48, 0.64, 0.8, 0.96, 1.0, 1.3]
OPEN_VOLTS = [2.3, 2.87, 3.03, 3.16, 3.28, 3.42, 3.58, 3.68, 3.85, 4.0, 4.12, 4.18, 4.68]


@dataclass
class Charger:
    """A charger on a cell of 1.5 Ah. It keeps a row of (time, volts, amps) for every step."""

    current: float = 1.0
    regulation: float = 4.2
    precharge: float = 0.13
    threshold: float = 2.9
    termination: float = 0.13
    #: Ohms between the voltage that it regulates and the one that is logged.
    leads: float = 0.0
    #: The volts over which the knee is rounded.
    softness: float = 0.0
    #: The share of the current that heat takes at a cell of 3 V.
    droop: float = 0.0
    start: float = 2.5
    step: float = 4.0

    def __post_init__(self):
        self.state = float(np.interp(self.start, OPEN_VOLTS, CHARGE))
        self.slow, self.ohms, self.rows = 0.0, 0.08, []

    @property
    def inner(self):
        return float(np.interp(self.state, CHARGE, OPEN_VOLTS)) + self.slow

    def flow(self, amps):
        self.rows.append((len(self.rows) * self.step, self.inner + amps * self.ohms, amps))
        self.state += amps * self.step / (1.5 * 3600)
        self.slow += (self.slow - 0.05 * amps) * math.expm1(-self.step / 150)

    def rest(self, seconds, amps=0.0):
        for _ in range(round(seconds / self.step)):
            self.flow(amps)
        return self

    def discharge(self, to, amps=1.0):
        while self.inner - amps * self.ohms > to:
            self.flow(-amps)
        return self

    def charge(self, seconds=20_000, share=lambda volts: 1.0):
        low = self.inner < self.threshold
        for _ in range(round(seconds / self.step)):
            low = low and self.inner + self.precharge * self.ohms < self.threshold
            heat = 1 - self.droop * min(max(4.0 - self.inner, 0), 1)
            most = self.precharge if low else self.current * heat * share(self.inner)
            held = (self.regulation - self.inner) / (self.ohms + self.leads)
            if held < self.termination:
                break
            soft = self.softness / (self.ohms + self.leads)
            self.flow(min(most, held) - (soft and max(soft - abs(most - held), 0) ** 2 / 4 / soft))
        return self

    def log(self, *, every=1, average=1, noise=(0, 0), digits=(4, 4), offset=0.0, seed=0):
        """Return what a logger writes. `noise` and `digits` are for the volts and the amperes."""
        times, volts, amps = np.array(self.rows).T
        random = np.random.default_rng(seed)
        amps = np.convolve(np.pad(amps, (average - 1, 0), "edge"), np.ones(average), "valid")
        columns = [volts, amps / average + offset]
        volts, amps = (
            np.round(column + random.normal(0, sigma, len(times)), places)[::every]
            for column, sigma, places in zip(columns, noise, digits, strict=True)
        )
        return log_of(times[::every], volts, amps, [10.0**-places / 2 for places in digits])


def log_of(times, volts, amps, errors=(5e-5, 5e-5)):
    names = ("cell_voltage", "cell_current")
    named = (dict(zip(names, each, strict=True)) for each in ((volts, amps), "VA", errors))
    return Log(times, *named)


def changed(log, name, start, end, value):
    """Return a log in which a signal has `value` from `start` to `end`."""
    return log.with_signal(
        name, np.where((log.times >= start) & (log.times <= end), value, log[name])
    )
