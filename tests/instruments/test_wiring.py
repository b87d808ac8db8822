import re

import pytest

from hil.errors import InputError
from hil.files import KeyProblem, validate
from hil.instruments.daq.wiring import Output, Signal
from tests.instruments.daq_bench import make_bench, tables


@pytest.mark.parametrize(
    ("scale", "gain", "unit"),
    [("100 mA/V", 0.1, "A"), ("2 V/V", 2, "V"), ("100 K/V", 100, "°C"), (-3, -3, "V")],
)
def test_the_unit_follows_from_the_scale(scale, gain, unit):
    signal = Signal(channel="ain0", scale=scale)
    assert (signal.channel, signal.gain, signal.unit, signal.offset) == ("AIN0", gain, unit, 0)


def test_an_output_holds_its_values_in_its_own_unit():
    stage = Output(channel="DAC0", scale="4 mm/V", offset="1 mm", safe="20 mm", speed="50 mm/s")
    assert (stage.unit, stage.safe, stage.speed) == ("m", 0.02, 0.05)
    assert stage.volts_for(0.009) == pytest.approx(2)
    relay = Output(channel="FIO0")
    assert (relay.analog, relay.unit, relay.safe, relay.speed) == (False, "", 0, None)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (Signal, {"scale": "100 mV/A"}, '"1/10 A/V"'),
        (Signal, {"scale": "0 V/V"}, "x.scale: a scale cannot be zero"),
        (Signal, {"scale": "1 A/V", "offset": "1 V"}, "x.offset: '1 V' is in V"),
        (Signal, {"tolerance": "5 mV"}, "x.tolerance: '5 mV' is not a percentage"),
        (Signal, {"scael": 1}, "Did you mean 'scale'?"),
        (Output, {}, "x.safe: this key is missing"),
        (Output, {"safe": "1 mm"}, "x.safe: '1 mm' is in m"),
        (Output, {"safe": 0, "speed": "0 V/s"}, "x.speed: '0 V/s' is not above zero"),
        (Output, {"safe": 0, "active_low": True}, "x.active_low: only a digital line"),
        (Output, {"channel": "FIO0", "safe": "1 V"}, "x.safe: only a DAC"),
    ],
)
def test_a_bad_table_is_refused_by_its_key(model, keys, message):
    table = {"channel": "AIN0" if model is Signal else "DAC0", **keys}
    with pytest.raises(InputError, match=re.escape(message)):
        validate(model, table, "bench.toml", "x")


@pytest.mark.parametrize(
    ("signals", "outputs", "key"),
    [
        ({"a": {"channel": "AIN14"}}, {}, "signals.a.channel"),
        ({"a": {"channel": "AIN0", "range": "5 V"}}, {}, "signals.a.range"),
        ({"a": {"channel": "AIN0"}, "b": {"channel": "AIN0"}}, {}, "signals.b.channel"),
        ({}, {"a": {"channel": "FIO8"}}, "outputs.a.channel"),
        ({}, {"a": {"channel": "EIO0"}, "b": {"channel": "DIO8"}}, "outputs.b.channel"),
        ({}, {"a": {"channel": "DAC0", "safe": "6 V"}}, "outputs.a.safe"),
    ],
)
def test_wiring_that_the_model_cannot_serve_is_refused_untouched(signals, outputs, key):
    bench = make_bench(connect=False)
    with pytest.raises(KeyProblem) as problem:
        bench.daq.wire(tables(Signal, signals), tables(Output, outputs))
    assert problem.value.key == key
    assert bench.log == []
