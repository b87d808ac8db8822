"""Finding slow noise in a spectrum, where ripple or a curve hides it from `estimate_noise`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: The spectrum is taken from so many blocks of so many steps between samples.
_BLOCKS, _SIZE = 8, 256
#: The frequencies that are looked at, in periods per block. Curves lie below them.
_BINS = slice(4, 36)
#: The blocks are too short to show for how many samples slow noise lasts, so this is assumed.
MEMORY = 32.0
_WINDOW = np.hanning(_SIZE) / np.linalg.norm(np.hanning(_SIZE))
#: The power that white noise of 1 rms gives to the steps, at each of the frequencies.
_WHITE = 4 * np.sin(np.pi * np.arange(_SIZE)[_BINS] / _SIZE) ** 2


def slow_noise(samples: NDArray[np.floating[Any]], roughness: float) -> float:
    """Return the rms of the noise that neighbouring samples share, or 0 if none shows.

    Slow noise raises the spectrum of the steps between samples at every low frequency, and a tone
    raises it at only a few. So the quietest third of those frequencies shows the noise.

    Args:
        samples: The signal.
        roughness: The rms of the white noise that would be as rough as the samples.
    """
    if len(samples) <= 2 * _SIZE:
        return 0.0
    starts = np.arange(_BLOCKS) * (len(samples) - _SIZE - 1) // (_BLOCKS - 1)
    blocks = samples[starts[:, None] + np.arange(_SIZE + 1)]
    power = np.abs(np.fft.rfft((blocks[:, 1:] - blocks[:, :-1]) * _WINDOW)[:, _BINS]) ** 2
    third = len(_WHITE) // 3
    # An edge raises every frequency too. Its block is left out: it has more power than the
    # others, or more than noise of this roughness can have.
    floors = np.sort(power, axis=1)[:, third]
    quiet = floors < min(8 * np.fmin.reduce(floors), 6 * roughness**2)
    if np.count_nonzero(quiet) < 2:
        return 0.0
    excess = np.sort(power[quiet].mean(axis=0) - 1.3 * roughness**2 * _WHITE)[third]
    return math.sqrt(min(max(0.0, 1.3 * excess), 3 * roughness**2) * MEMORY / 2)
