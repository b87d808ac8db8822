"""The fixtures of the ocv_pause suite: the states that its tests start from."""

import pytest

from hil import Bench, Chamber, Daq, Smu, Spec, Supply
from test_suites.ocv_pause.support.cradle import Cradle
from test_suites.ocv_pause.support.temperature import come_to_a_mild_temperature


@pytest.fixture
def cradle_at_any_temperature(
    bench: Bench, spec: Spec, daq: Daq, smu: Smu, supply: Supply
) -> Cradle:
    """The cradle has power, and the device is lifted and half full."""
    cradle = Cradle(bench, spec, daq, smu)
    cradle.power_up(supply)
    return cradle


@pytest.fixture
def cradle(cradle_at_any_temperature: Cradle, bench: Bench, spec: Spec) -> Cradle:
    """The cradle has power, and the device is lifted, half full and neither hot nor cold."""
    if bench.has("chamber"):
        come_to_a_mild_temperature(bench.instrument("chamber", Chamber), spec)
    return cradle_at_any_temperature


@pytest.fixture
def charging(cradle: Cradle) -> Cradle:
    """The device lies in the cradle and charges, with its pause still to come."""
    cradle.start_charging(cradle.half_full)
    cradle.confirm_coil_level()
    return cradle
