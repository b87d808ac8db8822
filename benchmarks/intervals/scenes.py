"""Random waveforms with a known truth, captured through the LabJack driver and its emulator."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from hil.files import validate
from hil.instruments.daq.role import Daq
from hil.instruments.daq.wiring import Signal
from hil.instruments.drivers import find_driver
from hil.instruments.instrument import InstrumentContext
from hil.signals import Trace
from hil.sim.labjack import stand_in
from hil.sim.rig import Rig
from hil.sim.timeline import VirtualClock

Values = NDArray[np.float64]
Wave = Callable[[Values], Values]
SHAPES = ("flat", "steps", "lagging", "pulses", "ramps", "collapses", "sine")
#: The truth is worked out at so many points to a sample.
FINE = 8


@dataclass(frozen=True)
class Scene:
    """One capture of the signals `a` and `b`, and what they truly were, without noise."""

    description: str
    #: Whether it has no ripple, hum, correlated noise or clipping.
    clean: bool
    shape: str
    swing: float
    #: The most that ripple and hum add to `a`.
    ripple: float
    a: Trace
    b: Trace
    #: Capture times, and at each the two signals, and `a` without its ripple and hum.
    times: Values
    true_a: Values
    true_b: Values
    steady_a: Values
    #: True seconds to one second of the DAQ's clock.
    pace: float
    #: The DAQ, on which `a` stays at `rest` with the same ripple, hum and noise.
    daq: Daq
    rest: float


def make_scene(seed: int) -> Scene:
    """Draw a waveform, its disturbances and a wiring from `seed`, and capture it."""
    random = np.random.default_rng(seed)
    volts, rate = [(10, 500), (10, 2000), (10, 10_000), (1, 500), (1, 2000)][random.integers(5)]
    count = int(random.integers(2500, 4000))
    seconds, kind = count / rate, SHAPES[seed % len(SHAPES)]
    swing = volts * random.uniform(0.1, 0.5)
    clipped = random.random() < 0.08
    floor = (
        volts - swing * random.uniform(0.5, 0.9) if clipped else volts * random.uniform(-0.4, 0.3)
    )
    shape = _shape(kind, random, seconds, rate)
    other = shape if random.random() < 0.6 else _shape("lagging", random, seconds, rate)
    apart = swing * random.uniform(-0.05, 0.05)
    tones = _tones(random, rate, swing)
    white = swing * 10 ** random.uniform(-4, -2)
    shared = swing * 10 ** random.uniform(-3.5, -2) * (random.random() < 0.3)
    memory = 10 ** random.uniform(0, 1.3)
    wander = cycle((_correlated(random, memory) * shared).tolist())

    def steady(times: Values) -> Values:
        return floor + swing * np.where(times < 1.02 * seconds, shape(times), 0.0)

    def true_a(times: Values) -> Values:
        ripple = sum(size * np.sin(2 * np.pi * hertz * times + at) for hertz, size, at in tones)
        return steady(times) + ripple

    def true_b(times: Values) -> Values:
        return floor + apart + swing * other(times)

    tolerance = ("0 %", "0 %", "0.1 %", "1 %")[random.integers(4)]
    rig, daq = _bench(seed, {"range": f"{volts} V", "tolerance": tolerance})
    seen: list[float] = []

    def at_input(times: Values) -> Values:
        seen.extend(times[: 2 - len(seen)])
        return true_a(times - seen[0]) + np.fromiter(wander, float, len(times))

    rig.net("a").ripple, rig.net("b").ripple = at_input, lambda times: true_b(times - seen[0])
    rig.net("a").noise = rig.net("b").noise = white
    with daq.capture("a", "b", rate=rate) as capture:
        capture.wait(seconds)
    a, b = (capture[name].before(seconds) for name in "ab")
    daq.context.clock.sleep(0.03 * seconds)
    pace = (seen[1] - seen[0]) / a.interval
    times = np.arange((len(a.samples) - 1) * FINE + 1) * (a.interval / FINE)
    waves = (wave(times * pace) for wave in (true_a, true_b, steady))
    description = (
        f"seed {seed}: {kind} of {swing:.3g} V at {rate} S/s, white {white:.2g} V, "
        f"correlated {shared:.2g} V over {memory:.1f} samples, "
        f"tones {[f'{size:.2g} V at {hertz:.0f} Hz' for hertz, size, _ in tones]}"
    ) + ", clipped" * clipped
    clean = not (tones or shared or clipped)
    return Scene(
        description,
        clean,
        kind,
        swing,
        sum(tone[1] for tone in tones),
        a,
        b,
        times,
        *waves,
        pace,
        daq,
        floor,
    )


def _bench(seed: int, wiring: dict[str, str]) -> tuple[Rig, Daq]:
    rig, options = Rig(seed), {"address": "470000000"}
    driver = find_driver("labjack_t7")
    context = InstrumentContext("daq", VirtualClock(rig.timeline), lambda *line: None, "bench.toml")
    daq = driver(context, validate(driver.options_table, options, "bench.toml"))
    assert isinstance(daq, Daq)
    tables = {"a": {"channel": "AIN0", **wiring}, "b": {"channel": "AIN1", **wiring}}
    daq.wire({name: validate(Signal, table, "bench.toml") for name, table in tables.items()}, {})
    daq.library = stand_in(rig, "daq", "labjack_t7", options, daq.signals, {})  # type: ignore[attr-defined]
    daq.connect()
    return rig, daq


def _shape(kind: str, random: np.random.Generator, seconds: float, rate: float) -> Wave:
    """Return a wave between 0 and 1. No level of it lasts less than a sample."""
    if kind == "flat":
        return np.zeros_like
    if kind == "sine":
        hertz, phase = random.uniform(1, 8) / seconds, random.uniform(0, 7)
        return lambda times: 0.5 + 0.5 * np.sin(2 * np.pi * hertz * times + phase)
    if kind == "collapses":
        up, down = random.uniform(1.2, 6, 2) / rate
        return lambda times: 1.0 * ((times + up / 3) % (up + down) < up)
    count = int(random.integers(6, 30) if kind == "pulses" else random.integers(2, 8))
    gaps = random.exponential(1, count + 1) ** (2 if kind == "pulses" else 1)
    moments = np.cumsum(gaps / gaps.sum() * (seconds - 4 * count / rate) + 3 / rate)[:-1]
    levels = np.arange(count + 1.0) % 2 if kind == "pulses" else random.random(count + 1)
    levels = (levels - levels.min()) / np.ptp(levels)
    if kind == "ramps":
        return lambda times: np.interp(times, [0, *moments], levels)
    if kind != "lagging":
        return lambda times: levels[np.searchsorted(moments, times)]
    tau = 10 ** random.uniform(0, 2.2) / rate
    changes = list(zip(moments, np.diff(levels), strict=True))
    return lambda times: np.asarray(
        levels[0] - sum(step * np.expm1(np.minimum(0, at - times) / tau) for at, step in changes)
    )


def _tones(random: np.random.Generator, rate: float, swing: float) -> list[tuple[float, ...]]:
    """Return the frequency, amplitude and phase of each wave of hum and ripple."""
    tones = []
    if random.random() < 0.4:
        mains = (50, 60)[random.integers(2)] * random.uniform(0.999, 1.001)
        tones.append((mains, swing * 10 ** random.uniform(-3, -1.3)))
        if random.random() < 0.4:
            tones.append((mains * random.integers(2, 4), tones[0][1] * random.uniform(0.1, 0.5)))
    if random.random() < 0.35:
        hertz = math.exp(random.uniform(math.log(100), math.log(0.45 * rate)))
        tones.append((hertz, swing * 10 ** random.uniform(-3, -1.3)))
    return [(hertz, size, random.uniform(0, 7)) for hertz, size in tones]


def _correlated(random: np.random.Generator, memory: float) -> Values:
    """Return noise of 1 rms, low-pass filtered with a time constant of `memory` samples."""
    size, kept = 8192, math.exp(-1 / memory)
    response = math.sqrt(1 - kept**2) / (1 - kept * np.exp(-2j * np.pi * np.fft.rfftfreq(size)))
    return np.fft.irfft(np.fft.rfft(random.standard_normal(size)) * response)
