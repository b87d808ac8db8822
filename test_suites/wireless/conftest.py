"""The fixtures of the wireless suite: the states that its tests start from."""

import pytest

from fixtures import PATIENCE
from hil import Bench, Daq, DeviceFailure, Spec
from test_suites.wireless.support.receiver import OUTPUT_ON, Wireless


@pytest.fixture
def receiver(bench: Bench, spec: Spec, daq: Daq) -> Wireless:
    """For a test that lands it itself. It is lifted, with a cell half full, over a powered pad."""
    device = Wireless(bench, spec, daq)
    if bench.has("chamber"):
        device.heat.come_clear_of_both_errors()
    device.power_up()
    return device


@pytest.fixture
def empty_pad(receiver: Wireless) -> Wireless:
    """The same, for a test that is about the pad with nothing on it."""
    return receiver


@pytest.fixture
def charging(receiver: Wireless) -> Wireless:
    """The receiver lies on the pad and charges."""
    receiver.start_charging()
    return receiver


@pytest.fixture
def full(charging: Wireless) -> Wireless:
    """The receiver lies on the pad, and its charge has ended."""
    charging.fill()
    charging.clock.sleep(1.0, "the charge to end")
    return charging


@pytest.fixture
def warm(charging: Wireless) -> Wireless:
    """The receiver charges just short of the hot threshold, so a capture of the error is short."""
    charging.heat.chamber.ramp_to(charging.heat.cooled)
    return charging


@pytest.fixture
def running(receiver: Wireless, daq: Daq, spec: Spec) -> Wireless:
    """The receiver is off the pad, and its output is on."""
    within = PATIENCE * spec.start_period.high
    if not receiver.clock.wait_for(
        lambda: daq.read("output").value > OUTPUT_ON, "the output", within=within
    ):
        raise DeviceFailure(f"off the pad, the output did not turn on within {within:.1f} s")
    return receiver
