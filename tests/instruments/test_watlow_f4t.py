import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import BenchError
from hil.sim.emulator import Answer
from tests.instruments.emulated import emulated


@pytest.mark.parametrize("order", ["low_first", "high_first"])
@pytest.mark.parametrize("units", [15, 30])
def test_a_soak_reaches_the_temperature_in_any_units_and_word_order(order, units):
    bench = emulated("watlow_f4t", word_order=order, unit_id=7, sensor_register=28026)
    assert bench.driver.connect().model.startswith("F4T")
    bench.emulator.words[6730] = units
    bench.driver.soak(-10.5, hold=60)
    reading = bench.driver.temperature()
    assert bench.driver.set_point() == -10.5
    assert bench.rig.temperature.value == pytest.approx(-10.5, abs=0.1)
    assert reading.low < bench.rig.temperature.value < reading.high
    assert bench.clock.now() > 33.5 / 3 * 60


def test_the_set_point_goes_out_low_word_first():
    bench = emulated("watlow_f4t")
    bench.emulator.words[6730] = 15
    bench.driver.set_temperature(23.5)
    (write,) = (line for line in bench.sent() if "write" in line)
    assert write[6:].startswith("00 00 00 0b 01 10 0a de 00 02 04 00 00 41 bc")


def test_the_wrong_word_order_is_found_before_anything_is_written():
    bench = emulated("watlow_f4t", wired_as={"word_order": "high_first"})
    with pytest.raises(BenchError, match="word_order"):
        bench.driver.make_safe()
    assert not any("write" in line for line in bench.sent())


def test_only_heading_somewhere_starts_the_chamber():
    bench = emulated("watlow_f4t", start_event=2, ambient="25 °C")
    bench.emulator.words[2730] = 62
    bench.driver.make_safe()
    assert bench.driver.set_point() == 25
    assert (bench.emulator.words[2730], bench.emulator.words[16596]) == (62, 62)
    bench.driver.soak(30)
    assert (bench.emulator.words[2730], bench.emulator.words[16596]) == (10, 63)


def test_make_safe_ends_manual_power():
    bench = emulated("watlow_f4t")
    bench.emulator.words[2730], bench.emulator.floats[2784] = 54, 100.0
    bench.driver.make_safe()
    bench.clock.sleep(600)
    assert bench.rig.temperature.value == pytest.approx(23, abs=0.1)


def test_a_chamber_that_needs_an_event_never_arrives_without_it():
    bench = emulated("watlow_f4t", wired_as={"start_event": 1})
    with pytest.raises(BenchError, match="Check that it is running"):
        bench.driver.soak(40)


@pytest.mark.parametrize(
    ("keys", "wired_as", "complaint"),
    [
        ({}, {"highest": 45.0}, "Nothing was sent"),
        ({}, {"unit_id": 2}, "no answer .* `read 15 from register 16`"),
        ({"sensor_register": 4180}, {"sensor_register": 27586}, "exception 4"),
    ],
)
def test_a_controller_set_up_otherwise_is_a_bench_error(keys, wired_as, complaint):
    with pytest.raises(BenchError, match=complaint):
        emulated("watlow_f4t", wired_as=wired_as, **keys).driver.soak(50)


def test_a_sensor_that_reads_nan_is_a_bench_error():
    bench = emulated("watlow_f4t")
    bench.rig.temperature.set(float("nan"))
    with pytest.raises(BenchError, match="Check the sensor"):
        bench.driver.temperature()


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, 8), st.integers(1, 255))
def test_a_reply_with_a_damaged_header_is_refused_and_the_next_is_sound(place, flip):
    bench = emulated("watlow_f4t")
    bench.driver.connect()
    real = bench.emulator.receive

    def damaged(data):
        bench.emulator.receive = real
        reply = bytearray(real(data).data)
        reply[place] ^= flip
        return Answer(bytes(reply))

    bench.emulator.receive = damaged
    with pytest.raises(BenchError):
        bench.driver.set_point()
    assert bench.driver.set_point() == 23
