"""The length of the cradle's power, measured on made-up coil currents."""

from types import SimpleNamespace

import numpy as np
import pytest

from hil import Trace
from test_suites.ocv_pause.support.stops import _longest_power, _without_cut_pings

CONDITIONS = {"longest_ping": 0.1, "shortest_ping_gap": 0.05}
CRADLE = SimpleNamespace(powered=0.025, spec=SimpleNamespace(condition=CONDITIONS.get))


def longest(powered, seed):
    """Measure a coil that is on where `powered` says, with slow edges, hum and noise."""
    times = np.arange(len(powered)) / 1000
    amps = 0.062 * np.convolve(powered, [0.37, 0.26, 0.25, 0.12], "same") + 0.002
    amps += 0.0015 * np.sin(2 * np.pi * 50 * times)
    amps += np.random.default_rng(seed).normal(0, 0.0005, len(amps))
    coil = Trace("coil_current", "A", amps.astype(np.float32), 0.001, offset_error=0.001)
    return _longest_power(CRADLE, _without_cut_pings(CRADLE, coil))


@pytest.mark.parametrize(("ping", "gap"), [(20, 50), (50, 60), (80, 100), (90, 95), (90, 400)])
def test_dense_pings_are_timed_closely_wherever_the_capture_begins(ping, gap):
    for shift in range(0, ping + gap, 13):
        found = longest((np.arange(10_000) + shift) % (ping + gap) < ping, shift)
        assert found.low <= ping / 1000 <= found.high < (ping + 6) / 1000, shift


@pytest.mark.parametrize("start", [0, 4500, 9600])
def test_one_long_power_among_dense_pings_is_not_shortened(start):
    powered = np.arange(10_000) % 180 < 80
    powered[start : start + 400] = True
    assert longest(powered, 0).high >= 0.4
