"""A transmitter for the tests of the pattern decoder, with which it shares no code."""

import numpy as np

from hil.signals.trace import Trace

EMPTY = "0" * 64


def crc16(data):
    register = 0xFFFF
    for byte in data:
        register ^= byte << 8
        for _ in range(8):
            register = (register << 1 ^ (0x1021 if register & 0x8000 else 0)) & 0xFFFF
    return register


def crc8_reflected(data):
    """CRC-8/MAXIM-DOW."""
    register = 0
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0x8C if register & 1 else 0)
    return register


def packet(code, value, rectified=1400, spoil=0):
    body = (code << 28 | rectified << 16 | value & 0xFFFF).to_bytes(4, "big")
    return f"{0:016b}{int.from_bytes(body, 'big'):032b}{crc16(body) ^ spoil:016b}"


def random_packets(count, seed=0):
    rng = np.random.default_rng(seed)
    limits = ((8, 14), (0, 65536), (0, 4096))
    return [packet(*(int(rng.integers(*limit)) for limit in limits)) for _ in range(count)]


def as_bits(decoded):
    return "".join(f"{byte:08b}" for byte in decoded.data)


def load(bits, time, *, carrier=1e6, drift=0.0, long=384, gap=128, edge=0.0, patterns=None):
    """1 where the load is on, for bits that start at time 0. Widths may be given bit by bit."""
    if edge:
        # The mean over a ramp of this length.
        shape = {"carrier": carrier, "drift": drift, "long": long, "gap": gap}
        lags = np.linspace(-edge / 2, edge / 2, 7)
        return sum(load(bits, time + lag, patterns=patterns, **shape) for lag in lags) / len(lags)
    ones = np.array([bit == "1" for bit in bits])
    chips = len(patterns[0]) if patterns else 4
    number, into = np.divmod(carrier * time * (1 + drift * time / 2), 128 * chips)
    sending = (number >= 0) & (number < len(ones))
    number = np.clip(number, 0, len(ones) - 1).astype(int)
    if patterns:
        table = np.array([[int(chip) for chip in pattern] for pattern in patterns])
        return sending * table[ones[number].astype(int), (into // 128).astype(int)] * 1.0
    long, gap = (np.broadcast_to(width, ones.shape)[number] for width in (long, gap))
    zero = (into < 128) | ((into >= 128 + gap) & (into < 384))
    return (sending & np.where(ones[number], into < long, zero)) * 1.0


def step(time, at, size, lag=2e-4):
    return size * -np.expm1(-np.maximum(time - at, 0) / lag)


def capture(
    bits, *, rate=1e5, start=0.0103, length=None, depth=0.004, noise=4e-4, baseline=0.12, seed=0,
    stop=np.inf, edge=15e-6, **shape,
):  # fmt: skip
    """A coil current. `baseline` and `depth` may be functions of time."""
    bits = "".join(bits)
    length = length or start + len(bits) * 512 / shape.get("carrier", 1e6) + 0.01
    time = np.arange(round(length * rate)) / rate
    baseline, depth = (value(time) if callable(value) else value for value in (baseline, depth))
    samples = baseline + depth * load(bits, time - start, edge=edge, **shape) * (time < stop)
    samples += np.random.default_rng(seed).normal(0, noise, len(time))
    return Trace("coil_current", "A", samples.astype(np.float32), 1 / rate, capture=7)


def probe(bits, *, on=0.02, delay=0.003, width=0.05, current=0.2, length=0.15, **keys):
    """A probe of the pad, whose end cuts the answer short."""

    def baseline(time):
        return 0.002 + step(time, on, current) - step(time, on + width, current)

    return capture(
        bits, start=on + delay, stop=on + width, length=length, baseline=baseline, **keys
    )


def stairs(every, size, lag=2e-4, seed=0, rise=0.5):
    """A baseline that steps about this often. `rise` is the share of the steps that go up."""

    def baseline(time):
        rng, level = np.random.default_rng(seed), np.zeros(len(time) + 1)
        settling = np.zeros(len(time))
        for at in np.arange(every, time[-1], every):
            at += rng.uniform(-0.2, 0.2) * every
            height = size if rng.random() < rise else -size
            first, stop = np.searchsorted(time, [at, at + 15 * lag])
            level[first] += height
            settling[first:stop] += step(time[first:stop], at, height, lag) - height
        return 0.12 + level[:-1].cumsum() + settling

    return baseline


ENDINGS = ("idle", "loaded", "power", "step", "capture", "again")


def ended(bits, ending, seed):
    """A random good device and bench, and what happens within two bits of the last one's end."""
    rng, bits = np.random.default_rng(seed), "".join(bits)
    carrier, depth = rng.uniform(0.97e6, 1.03e6), rng.uniform(0.003, 0.008) * rng.choice([1, -1])
    keys = {"carrier": carrier, "long": rng.uniform(245, 485), "gap": rng.uniform(85, 145)}
    keys |= {"rate": rng.choice([2.5e4, 1e5 / 3, 5e4, 1e5, 2e5]), "noise": rng.uniform(0, 4e-4)}
    keys |= {"edge": rng.choice([0, 15e-6, 50e-6]), "start": rng.uniform(0.004, 0.005)}
    bit = 512 / carrier
    end = keys["start"] + len(bits) * bit
    at = end + rng.choice([0, rng.uniform(0, 0.5), rng.uniform(0, 2)]) * bit
    lag, slope = 10 ** rng.uniform(-5.5, -3), rng.uniform(-0.3, 0.3)
    size = {
        "loaded": depth,
        "power": -rng.uniform(0.03, 0.25),
        "step": depth * rng.choice([1, -1]) * 10 ** rng.uniform(-0.3, 1.3),
    }.get(ending, 0)

    def baseline(time):
        level = 0.25 + slope * time + step(time, at, size, 1e-6 if ending == "loaded" else lag)
        if ending == "again":
            shape = {key: keys[key] for key in ("carrier", "long", "gap", "edge")}
            level += depth * load("0" * 40, time - at - 3.5 * bit, **shape)
        return level

    length = at + 1 / keys["rate"] if ending == "capture" else at + 0.03
    return capture(bits, depth=depth, baseline=baseline, length=length, seed=seed, **keys)
