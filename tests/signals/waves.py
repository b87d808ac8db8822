"""Traces with a known truth, for the tests of measurements."""

import math

import numpy as np

from hil.signals import Trace


def exact(samples, interval=1e-3, **errors):
    return Trace("x", "V", np.asarray(samples, np.float32), interval, **errors)


def slow(count, memory, seed=0):
    """Return noise of 1 rms, low-pass filtered with a time constant of `memory` samples."""
    size, kept = 4096, math.exp(-1 / memory)
    response = math.sqrt(1 - kept**2) / (1 - kept * np.exp(-2j * np.pi * np.fft.rfftfreq(size)))
    white = np.random.default_rng([seed, 1]).standard_normal(size)
    return np.fft.irfft(np.fft.rfft(white) * response)[:count]


def sampled(wave, seconds=1.0, rate=2000, noise=1e-3, seed=0, start=0.0, **errors):
    times = start + np.arange(round(seconds * rate)) / rate
    values = wave(times) + np.random.default_rng(seed).normal(0, noise, len(times))
    return Trace("x", "V", values.astype(np.float32), 1 / rate, start, **errors)


def tone(times, hertz, phase=0.7):
    return np.sin(2 * np.pi * hertz * times + phase)


def holds(reading, *truths, within=math.inf):
    inside = all(reading.low <= truth <= reading.high for truth in truths)
    return inside and reading.high - reading.low <= 2 * within
