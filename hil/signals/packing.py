"""Packs a chunk of samples into about a fifth of its size, and unpacks it to the same bits.

A converter gives few distinct values, and a sample is usually near the one before it. So a chunk is
stored as the list of its values, and the step in that list from each sample to the next.
docs/reference/file-formats.md gives the layout.
"""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

#: The most samples in a packed chunk.
CHUNK_SAMPLES = 1 << 17
#: The number of samples, and the number of distinct values.
HEADER = struct.Struct("<II")
#: The most bytes that a packed chunk can have.
LARGEST = 8 * CHUNK_SAMPLES
#: In place of a step that does not fit into one byte. The step itself is in the list of jumps.
_JUMP = -128
_MOST_VALUES = 1 << 16


def pack(samples: NDArray[np.float32]) -> bytes | None:
    """Return up to CHUNK_SAMPLES samples in packed form, or None if too many are distinct."""
    # As integers, so that NaN equals itself, and -0.0 differs from 0.0.
    bits = np.ascontiguousarray(samples, "<f4").view("<u4")
    ordered = np.sort(bits)
    distinct = np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])
    if len(distinct) > _MOST_VALUES:
        return None
    order = np.argsort(distinct.view("<f4"))
    values, ranks = distinct[order], np.argsort(order).astype(np.uint16)
    # A hash table finds nearly every sample's place, several times faster than a search does.
    table = np.zeros(1 << 16, np.uint16)
    table[_hashed(distinct)] = ranks
    places = table.take(_hashed(bits))
    missed = np.flatnonzero(values.take(places) != bits)
    places[missed] = ranks[np.searchsorted(distinct, bits[missed])]

    steps = np.diff(places, prepend=np.uint16(0)).view(np.int16)
    far = np.flatnonzero((steps > 127) | (steps < -127))
    short = steps.astype(np.int8)
    short[far] = _JUMP
    # Noise does not repeat, so a search for repeats would only take time.
    packer = zlib.compressobj(memLevel=9, strategy=zlib.Z_HUFFMAN_ONLY)
    body = b"".join(each.tobytes() for each in (values, short, steps[far].astype("<i2")))
    return HEADER.pack(len(bits), len(values)) + packer.compress(body) + packer.flush()


def unpack(data: bytes) -> NDArray[np.float32]:
    """Return the samples of a packed chunk. Raises ValueError if it is damaged."""
    try:
        count, size = HEADER.unpack_from(data)
        if not size <= count <= CHUNK_SAMPLES:
            raise ValueError("its sizes are impossible")
        unpacker = zlib.decompressobj()
        body = unpacker.decompress(data[HEADER.size :], 4 * size + 3 * count + 1)
        steps = np.frombuffer(body, np.int8, count, 4 * size).astype(np.int16)
        jumps, far = np.frombuffer(body[4 * size + count :], "<i2"), steps == _JUMP
        if not unpacker.eof or len(jumps) != np.count_nonzero(far):
            raise ValueError("its length is wrong")
        steps[far] = jumps
        return np.frombuffer(body, "<f4", size).take(steps.view(np.uint16).cumsum(dtype=np.uint16))
    except (ValueError, IndexError, struct.error, zlib.error) as error:
        raise ValueError(f"a chunk of samples cannot be unpacked: {error}") from None


def _hashed(bits: NDArray[np.uint32]) -> NDArray[np.uint32]:
    return bits * np.uint32(0x9E3779B1) >> np.uint32(16)
