"""The fixtures of the wireless suite: the states that its tests start from."""

import pytest

from hil import Bench, Chamber, Daq, Spec
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.travel import begin_a_wait, set_off


@pytest.fixture
def receiver(bench: Bench, spec: Spec, daq: Daq) -> Wireless:
    """The receiver is lifted, with a cell half full, over a pad that probes."""
    device = Wireless(bench, spec, daq)
    if bench.has("chamber"):
        device.heat.come_clear_of_both_errors()
    device.power_up()
    return device


@pytest.fixture
def as_found(bench: Bench, spec: Spec, daq: Daq, chamber: Chamber) -> Wireless:
    """The same as `receiver`, but as hot or as cold as the last test left it."""
    device = Wireless(bench, spec, daq)
    device.heat.stay()
    device.power_up()
    return device


@pytest.fixture
def toward_the_heat(receiver: Wireless) -> None:
    """The chamber, if there is one, warms up during the test, but stays far from the hot error."""
    set_off(receiver, receiver.heat.hot)


@pytest.fixture
def toward_the_cold(receiver: Wireless) -> None:
    """The same, toward the cold error."""
    set_off(receiver, receiver.heat.cold)


@pytest.fixture
def empty_pad(receiver: Wireless) -> Wireless:
    """The pad probes, with nothing on it. It is `receiver` under another name."""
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
    charging.pad.expect_power_to_end(charging.reaction("full_time"))
    return charging


@pytest.fixture
def waiting(as_found: Wireless) -> Wireless:
    """The receiver has landed too hot, and the pad's temperature wait has just begun."""
    begin_a_wait(as_found, as_found.heat.hot)
    return as_found


@pytest.fixture
def running(receiver: Wireless) -> Wireless:
    """The receiver is off the pad, and its output is on."""
    if not receiver.output.comes_on(receiver.spec.start_period.high):
        receiver.start_charging()  # An earlier test may have latched the output off.
        receiver.take_off()
        receiver.output.expect_on()
    receiver.reaction("settling_time").wait()
    return receiver


@pytest.fixture
def steady(receiver: Wireless, bench: Bench) -> Wireless:
    """The receiver is lifted, at an ambient temperature that does not drift."""
    if bench.has("chamber"):
        chamber = receiver.heat.chamber
        chamber.soak(chamber.ambient, within=0.2, hold=receiver.heat.reaction.seconds)
    return receiver
