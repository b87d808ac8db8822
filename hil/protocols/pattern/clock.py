"""Finds modulation, and the device's clock, from the tone that ones and zeros have in common.

The trace is cut into cells of about a bit, and each gives one phasor of that tone. Noise turns the
phasors at random and modulation turns them evenly, whatever its depth and the baseline.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hil.protocols.pattern.arrays import Flags, Floats, Indices, finite, moving_sum, quantile, runs
from hil.protocols.pattern.layout import Layout

_REACH = 8
_COHERENT = 0.65


@dataclass(frozen=True, eq=False)
class Tone:
    """The tone that ones and zeros share, measured in each cell of a trace."""

    #: Its frequency in cycles per bit, and its phase at the start of a zero.
    harmonic: int
    phase: float
    #: In samples: the nominal bit, and a cell.
    period: float
    cell: int
    phasors: NDArray[np.complex128]
    #: The cosine of each phasor's turn from the one before it.
    agreement: Floats
    coherent: Flags
    gap_free: bool

    def regions(self, packet_bits: int) -> list[tuple[int, int]]:
        """Return the ranges of cells that may hold modulation.

        Each reaches one packet beyond the tone, because ones may lack it.
        """
        found: list[tuple[int, int]] = []
        for start, stop in runs(self.coherent):
            if stop - start >= 3:
                first = start - packet_bits
                if found and (
                    start <= found[-1][1] or self._goes_on(found[-1][1] - packet_bits, start)
                ):
                    first = found.pop()[0]
                found.append((max(first, 0), min(stop + packet_bits, len(self.phasors))))
        return found

    def _goes_on(self, first: int, stop: int) -> bool:
        """Whether these cells still hold the tone, though frequent steps make it incoherent."""
        return bool(self.agreement[first:stop].mean() > 0.3)

    def cell_of(self, places: Floats) -> Indices:
        """Return the index of the cell that holds each sample position."""
        return (places / self.cell).clip(0, len(self.phasors) - 1).astype(np.intp)

    def faint(self, outside: Flags) -> bool:
        """Whether these cells hold a tone that is too weak to be followed."""
        agreement = self.agreement[outside]
        sums = moving_sum(agreement, 128)
        return bool(len(sums) and sums.max() > 6 * np.sqrt(min(len(sums), 257) / 2))

    def bit_starts(self, first: int, stop: int) -> Floats:
        """Return sample positions one bit apart.

        They may be offset from the true starts of the bits by whole half cycles of the tone.
        """
        phasors = self.phasors[first:stop]
        size = np.abs(phasors)
        usual = quantile(size[self.coherent[first:stop]], 0.75)
        if not usual > 0:
            return np.empty(0)
        # A spike or a baseline step must not pull the clock.
        phasors = phasors * np.where(size > 4 * usual, 0, 1 / np.maximum(size, usual))
        turned, steady = np.zeros(len(phasors)), phasors
        for lag in (1, 6):
            turns = np.zeros_like(steady)
            turns[lag:] = steady[lag:] * steady[:-lag].conj()
            turned += np.angle(moving_sum(turns, 128)).cumsum() / lag
            steady = phasors * _turn_back(turned)
        angle = np.angle(moving_sum(moving_sum(steady, 12), 12))
        turned += angle - 2 * np.pi * np.rint(np.diff(angle, prepend=0) / (2 * np.pi)).cumsum()

        centres = (np.arange(first, stop) + 0.5) * self.cell - 0.5
        count = centres / self.period + (turned - self.phase) / (2 * np.pi * self.harmonic)
        beyond = 3 * self.period
        count = np.concatenate(([count[0] - 3], np.maximum.accumulate(count), [count.max() + 3]))
        centres = np.concatenate(([centres[0] - beyond], centres, [centres[-1] + beyond]))
        return np.interp(np.arange(np.ceil(count[0]), count[-1]), count, centres)


def find_tone(samples: Floats, period: float, layout: Layout, block: int) -> Tone:
    """Measure the shared tone in each cell. `period` is the nominal length of a bit, in samples."""
    harmonic, phase = _shared_tone(layout.one, layout.zero)
    cell = round(period)
    count = len(samples) // cell
    pace = 2 * np.pi * harmonic / period
    wave = np.exp(-1j * pace * np.arange(cell))
    wave -= wave.mean()
    kernels = np.array([wave.real, wave.imag, np.ones(cell)], np.float32) / np.float32(cell)
    sums = np.empty((3, count))
    rows = max(block // cell, 1)
    for row in range(0, count, rows):
        cells = samples[row * cell : min(row + rows, count) * cell].reshape(-1, cell)
        for kernel, out in zip(kernels, sums, strict=True):
            # Unlike a matrix product, this rounds alike for every size of block.
            out[row : row + rows] = np.einsum("ij,j->i", cells, kernel)
    level = sums[2]
    gap_free = bool(np.isfinite(level).all() and np.isfinite(samples[count * cell :]).all())

    # A sloping baseline would otherwise pass for the tone.
    slope = np.zeros(count)
    change = (level[1:] - level[:-1]) / cell
    # The limit keeps a step of the baseline out of the cells beside it.
    steep = np.abs(change)
    most = 2 * np.minimum(steep[1:], steep[:-1]) + 4 * quantile(finite(steep[::7]))
    slope[1:-1] = ((change[1:] + change[:-1]) / 2).clip(-most, most)
    phasors = sums[0] + 1j * sums[1] - slope * (wave * np.arange(cell)).mean()
    size = np.abs(phasors)
    real = np.isfinite(size) & (size > 1e-6 * np.abs(level))
    phasors = np.where(real, phasors, 0) * _turn_back(pace * cell * np.arange(count))
    unit = phasors * (1 / np.where(real, size, 1))
    agreement = np.zeros(count)
    agreement[1:] = (unit[1:] * unit[:-1].conj()).real
    coherent = moving_sum(agreement, _REACH) > _COHERENT * (2 * _REACH + 1)
    return Tone(harmonic, phase, period, cell, phasors, agreement, coherent, gap_free)


def _turn_back(angle: Floats) -> NDArray[np.complex64]:
    """exp(-i angle), in single precision, where sines are ten times as fast."""
    small = (angle - 2 * np.pi * np.rint(angle / (2 * np.pi))).astype(np.float32)
    turn = np.empty(len(angle), np.complex64)
    turn.real, turn.imag = np.cos(small), -np.sin(small)
    return turn


@lru_cache
def _shared_tone(*patterns: str) -> tuple[int, float]:
    """The harmonic of the bit rate that is strongest in whichever pattern has less of it."""
    chips = len(patterns[0])
    harmonics = np.arange(1, chips // 2 + 1)
    waves = np.exp(-2j * np.pi * np.outer(harmonics, np.arange(chips) + 0.5) / chips)
    one, zero = (waves @ [int(chip) for chip in bit] for bit in patterns)
    both = one + 2 * zero
    along = np.exp(-1j * np.angle(both))
    best = np.argmax(np.minimum((one * along).real, (zero * along).real))
    return int(harmonics[best]), float(np.angle(both[best]))
