"""The fixtures of the ocv_pause suite: the states that its tests start from."""

import pytest

from hil import Bench, Chamber, Daq, Smu, Spec, Supply
from test_suites.ocv_pause.support.device import Cradle


@pytest.fixture
def cradle(bench: Bench, spec: Spec, daq: Daq, smu: Smu, supply: Supply) -> Cradle:
    """The cradle has power, and the device is lifted, cool and half full."""
    device = Cradle(bench, spec, daq, smu)
    if bench.has("chamber"):
        cool = spec.hot_threshold.low - spec.condition("temperature_margin")
        bench.instrument("chamber", Chamber).come_between(spec.condition("coolest"), cool)
    device.power_up(supply)
    return device


@pytest.fixture
def cradle_charging(cradle: Cradle, spec: Spec) -> Cradle:
    """The device lies in the cradle and charges, with its pause still to come."""
    cradle.start_charging(spec.condition("cell_voltage"))
    return cradle
