"""The pattern decoder's sensitivity, throughput and memory: python -m benchmarks.decoder"""

import argparse
import math
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.protocols.pattern import Layout, decode, decode_stream
from hil.signals.store import CaptureWriter
from hil.signals.trace import Trace
from tests.protocols.pattern_encoder import as_bits, capture, load, random_packets, stairs

RATE, DEPTH, BASELINE, START, PACKET = 1e5, 0.004, 0.12, 0.0103, 64 * 512e-6
NOISES = (0.4, 0.45, 0.5, 0.55, 0.6, 0.7)


def ideal_share(trace: Trace, sent: list[str]) -> float:
    """The packets that a receiver gets which is told the clock and both levels.

    Like the decoder, it needs no bit of the preamble.
    """
    bits = "".join(sent)
    times = np.arange(len(trace.samples)) / RATE - START
    differs = load("1" * len(bits), times) > load("0" * len(bits), times)
    number = (1e6 * times[differs] // 512).astype(int)
    ones = np.bincount(number, trace.samples[differs] - BASELINE - DEPTH / 2) > 0
    right = ones == np.array([bit == "1" for bit in bits])
    return float(right.reshape(-1, 64)[:, 16:].all(axis=1).mean())


def sensitivity(noises=NOISES, seeds: int = 5, packets: int = 1000) -> list[dict[str, float]]:
    """Shares of packets at each noise, which is given as a part of the step."""
    shares: dict[float, list[tuple[float, float]]] = {noise: [] for noise in noises}
    for seed in range(seeds):
        sent = random_packets(packets, seed)
        clean = capture(sent, noise=0, edge=0)
        for noise in noises:
            trace = _noisy(clean, noise, seed)
            right = sum(
                packet.valid and sent[round((packet.time - START) / PACKET)] == as_bits(packet)
                for packet in decode(trace, Layout()).packets
            )
            shares[noise].append((right / packets, ideal_share(trace, sent)))
    rows = []
    for noise, pairs in shares.items():
        ours, ideal = np.mean(pairs, axis=0).tolist()
        loss = 20 * math.log10(_ideal_noise(ours) / _ideal_noise(ideal))
        worst = min(share for share, _ in pairs)
        rows.append({"noise": noise, "decoder": ours, "worst": worst, "ideal": ideal, "db": loss})
    return rows


def _ideal_noise(share: float) -> float:
    """The noise at which theory gives the ideal receiver this share of packets."""
    noises = np.linspace(0.3, 1.5, 500)
    lost = [1 - (1 - math.erfc(math.sqrt(12.8 / 8) / noise) / 2) ** 48 for noise in noises]
    return float(np.interp(1 - share, lost, noises))


def _noisy(clean: Trace, noise: float, seed: int) -> Trace:
    white = np.random.default_rng(seed).standard_normal(len(clean.samples), np.float32)
    return replace(clean, samples=clean.samples + np.float32(noise * DEPTH) * white)


def throughput(packets: int = 1000) -> dict[str, float]:
    """Samples a second of CPU time through `decode_stream`, as the best of five.

    A baseline step is ten times the load's step, up or down, and settles in 0.2 ms.
    """
    sent = random_packets(packets)
    clean = capture(sent, noise=0, edge=0)
    fast = capture(sent[: max(packets // 10, 1)], rate=1e6, edge=0)
    times = np.arange(len(clean.samples)) / RATE

    def stepping(every: float) -> Trace:
        steps = stairs(every, 10 * DEPTH)(times) - BASELINE
        return _noisy(replace(clean, samples=clean.samples + steps.astype(np.float32)), 0.1, 0)

    traces = {
        "noise of 0.1 step": _noisy(clean, 0.1, 0),
        "noise of 0.5 step": _noisy(clean, 0.5, 0),
        "a baseline step every 46 ms": stepping(0.046),
        "a baseline step every 3 ms": stepping(0.003),
        "noise alone": _noisy(replace(clean, samples=np.full_like(clean.samples, BASELINE)), 1, 0),
        "128 samples a chip": fast,
    }
    figures = {}
    for name, trace in traces.items():
        spent = []
        for _ in range(5):
            began = time.process_time()
            list(decode_stream([trace], Layout()))
            spent.append(time.process_time() - began)
        figures[name] = len(trace.samples) / max(min(spent), 1e-9)
    return figures


def speed(rate: float) -> str:
    """Say a throughput, in samples a CPU second, as a multiple of the DAQ's full rate."""
    return f"{rate / RATE:.0f} times the DAQ's {RATE:,.0f} samples a second"


def long_stream(hours: float = 0.05) -> dict[str, float]:
    """One unbroken burst, decoded and stored. The peak memory is that of the whole process."""
    # 25 packets are a whole number of samples, so they can be sent over and over.
    sent = random_packets(25)
    loop = capture(sent, start=0, length=25 * PACKET, noise=0, edge=0)
    size, loops = len(loop.samples), max(1, round(hours * 3600 / (25 * PACKET)))
    rng = np.random.default_rng(0)
    white = rng.normal(0, 0.1 * DEPTH, 8 * size).astype(np.float32)
    quiet = round(START * RATE)

    def pieces(writer: CaptureWriter) -> Iterator[Trace]:
        count = 0
        silence = np.full(quiet, BASELINE, np.float32)
        for clean in (silence, *[loop.samples] * loops, silence):
            noise = white[rng.integers(7 * size) :][: len(clean)]
            piece = replace(loop, samples=clean + noise, start=count / RATE)
            count += len(clean)
            writer.append([piece])
            yield piece

    began, found, right, error = time.process_time(), 0, 0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "night.npz")
        with CaptureWriter(path, "long stream") as writer:
            for packet in decode_stream(pieces(writer), Layout()):
                right += packet.valid and int.from_bytes(packet.data) == int(sent[found % 25], 2)
                error = max(error, abs(packet.time - quiet / RATE - found * PACKET))
                found += 1
        stored = path.stat().st_size
    return {
        "hours": hours,
        "packets sent": 25 * loops,
        "packets found": found,
        "packets right": right,
        "worst time error in µs": error * 1e6,
        "file in MB": stored / 1e6,
        "peak memory in MB": _peak_memory() / 1e6,
        "CPU seconds": time.process_time() - began,
    }


def _peak_memory() -> float:
    """In bytes, and NaN on Windows."""
    if sys.platform == "win32":
        return math.nan
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["stream", "sensitivity", "throughput"])
    parser.add_argument("--hours", type=float, default=0.05, help="of the long stream")
    options = parser.parse_args()
    if not 0 < options.hours < math.inf:
        parser.error("--hours must be above zero")
    # First, since the peak memory of a process never falls.
    if options.only in (None, "stream"):
        for name, value in long_stream(options.hours).items():
            print(f"{name}: {round(value, 2)}")
    if options.only in (None, "sensitivity"):
        print("noise / step, decoder, its worst seed, ideal receiver, loss")
        for row in sensitivity():
            print("{noise:.2f} {decoder:.2%} {worst:.1%} {ideal:.2%} {db:.2f} dB".format(**row))
    if options.only in (None, "throughput"):
        for name, value in throughput().items():
            print(f"{name}: {speed(value)}")


if __name__ == "__main__":
    main()
