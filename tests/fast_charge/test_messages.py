"""The suite's codec, and the pairing of its frames with edges."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil import Inconclusive, Trace
from hil.spec.file import load_spec
from test_suites.fast_charge.simulated.cable import Frame, pack
from test_suites.fast_charge.support.line import pair
from test_suites.fast_charge.support.messages import Format, Message

SPEC = Path(__file__).parents[2] / "test_suites/fast_charge/spec.toml"
FORM = load_spec(SPEC, sections={"messages": Format}).section("messages")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        # The CRCs are remainders of a long division by x^8 + x^2 + x + 1.
        ("f0010000001f", Message(1, "adapter")),
        ("f0c101003240", Message(1, "device", True, "yes", 50 * 0.001)),
        ("f0c202000059", Message(2, "device", True, "too high")),
        ("f0c30011943e", Message(3, "device", True, "", 4500 * 0.001)),
        ("f08500000076", Message(5, "device")),
        ("f046001f40b5", Message(6, "adapter", True, "", 8.0)),
    ],
)
def test_vectors(text, message):
    assert FORM.decode(bytes.fromhex(text)) == ([message], 0, b"")


@seeded
@given(st.lists(st.tuples(st.sampled_from([3, 4, 6]), st.integers(0, 65535))), st.integers(0, 60))
def test_it_reads_the_simulated_device_wherever_the_bytes_are_cut(sent, cut):
    data = b"".join(pack(Frame(number, True, 0, count / 1000), True) for number, count in sent)
    first, stray, rest = FORM.decode(data[:cut])
    second, more, rest = FORM.decode(rest + data[cut:])
    assert [(each.number, round(each.value * 1000)) for each in first + second] == sent
    assert (stray, more, rest) == (0, 0, b"")


@seeded
@given(st.binary(max_size=60))
def test_every_byte_is_accounted_for(data):
    messages, stray, rest = FORM.decode(data)
    assert 6 * len(messages) + stray + len(rest) == len(data)


def test_no_flipped_bit_passes():
    frame = int.from_bytes(pack(Frame(4, True, 0, 7.4), True))
    assert not any(FORM.decode((frame ^ 1 << bit).to_bytes(6))[0] for bit in range(48))


def test_frames_get_their_edges_or_are_inconclusive():
    samples = np.full(400, 3.3, np.float32)
    samples[[100, 101, 110, 120, 200, 201, 215]] = 0
    line, offer = Trace("data_line", "V", samples, 0.0005), Message(1, "adapter")
    starts = [each.start.value for each in pair([offer] * 2, line, FORM)]
    assert starts == pytest.approx([0.05, 0.1], abs=0.0005)
    with pytest.raises(Inconclusive, match="heard 1 frames and the DAQ saw 2"):
        pair([offer], line, FORM)
