"""A tap that hears nothing: the device is blamed only if the DAQ sees an idle line."""

from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fixtures.reaction import Reaction
from hil import DeviceFailure, Inconclusive, Trace
from hil.sim.rig import Rig
from hil.sim.timeline import VirtualClock
from hil.spec.file import load_spec
from test_suites.fast_charge.support.line import Listener
from test_suites.fast_charge.support.messages import OFFER, Format

SPEC = Path(__file__).parents[2] / "test_suites/fast_charge/spec.toml"


@pytest.mark.parametrize(
    ("lowest", "error", "words"),
    [(0.0, Inconclusive, "the tap heard nothing"), (3.3, DeviceFailure, "in vain for message 1")],
)
def test_silence_is_blamed_on_the_side_that_the_daq_shows(lowest, error, words):
    samples = np.random.default_rng(1).normal(3.3, 0.002, 2000).astype(np.float32)
    samples[500:510] += lowest - 3.3
    capture = {"data_line": Trace("data_line", "V", samples, 0.0005)}
    daq = SimpleNamespace(capture=lambda *_, **__: nullcontext(capture))
    tap, spec = SimpleNamespace(received=bytes), load_spec(SPEC, sections={"messages": Format})
    line = Listener(
        tap,
        daq,
        spec.section("messages"),
        Reaction(VirtualClock(Rig().timeline), spec, "message_time"),
    )
    with pytest.raises(error, match=words):
        line.expect(OFFER)
