"""A run's captures are packed, and read back to the same bits."""

import json
import zipfile
import zlib

import numpy as np
import pytest

from hil.errors import InputError
from hil.signals import Capture, Trace
from hil.signals.packing import CHUNK_SAMPLES, HEADER, pack, unpack
from hil.signals.readers import open_capture
from hil.signals.readers.npz import read_traces
from hil.signals.store import save_capture

RANDOM = np.random.default_rng(1)


def converted(count, noise=8):
    """What a converter gives: a square wave about zero, with noise of some steps."""
    codes = np.rint(RANDOM.normal(0, noise, count)) + 3000 * (np.arange(count) // 500 % 2)
    return (codes * 0.000316).astype("f4")


@pytest.mark.parametrize(
    "samples",
    [
        np.empty(0, "f4"),
        np.array([0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf, 1e-45, 3.4e38, 0.0], "f4"),
        np.array([0, 127, 0, 128, 0, 129, 1, *range(130)], "f4"),
        converted(CHUNK_SAMPLES, 300),
        converted(9000)[::3],
        RANDOM.permutation(RANDOM.integers(0, 2**32, 65_536, "u4").repeat(2)).view("f4"),
    ],
)
def test_every_bit_comes_back(samples):
    assert unpack(pack(samples)).tobytes() == samples.tobytes()


def test_a_packed_capture_is_small_and_whole(tmp_path):
    fast, slow = converted(CHUNK_SAMPLES + 1), converted(700)
    fast[[5, 70_000, -1]] = np.nan, np.inf, 2.5
    traces = Trace("a", "V", fast, 1e-5, 0.5, 0.01), Trace("b", "A", slow, 1e-3)
    save_capture(Capture(traces, whole=False), path := tmp_path / "two.npz")
    assert path.stat().st_size < fast.nbytes / 4
    (a, b), whole = read_traces(path)
    assert (a.samples.tobytes(), b.samples.tobytes()) == (fast.tobytes(), slow.tobytes())
    assert (a.start, a.gain_error, b.interval, whole) == (0.5, 0.01, 1e-3, False)
    save_capture(Capture(traces[:1]), path := tmp_path / "one.npz")
    assert open_capture(path).trace("a").samples.tobytes() == fast.tobytes()


def test_samples_that_do_not_pack_stay_one_plain_array(tmp_path):
    samples = RANDOM.normal(0, 1, CHUNK_SAMPLES + 9).astype("f4")
    save_capture(Capture((Trace("a", "V", samples, 1e-5),)), tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as stored:
        assert json.loads(stored["capture.json"])["format"] == 1
        assert np.array_equal(stored["0-0"], samples)


GOOD = pack(np.array([1, 2, 1, 1], "f4"))
DAMAGED = {
    "no header": GOOD[:5],
    "cut short": GOOD[:-3],
    "too many samples": HEADER.pack(2**31, 2) + GOOD[8:],
    "fewer samples": HEADER.pack(2, 2) + GOOD[8:],
    "no such value": HEADER.pack(2, 1) + zlib.compress(bytes([0, 0, 0, 0, 0, 1])),
    "no such jump": HEADER.pack(2, 1) + zlib.compress(bytes([0, 0, 0, 0, 0, 128])),
    "endless": HEADER.pack(2, 1) + zlib.compress(bytes(1_000_000)),
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_chunk_is_refused(damage, tmp_path):
    signal = {"name": "v", "unit": "V", "interval": 0.1, "start": 0}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        about = {"format": 2, "whole": True, "chunks": 1, "signals": [signal]}
        archive.writestr("capture.json", json.dumps(about))
        archive.writestr("0-0.packed", DAMAGED[damage])
    with pytest.raises(InputError, match="damaged"):
        open_capture(tmp_path / "a.npz").trace("v")
