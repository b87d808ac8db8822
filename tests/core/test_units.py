import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil import units
from hil.reading import Reading

quick = settings(derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("typed", "value", "unit"),
    [
        ("3 s", 3, "s"),
        ("50ms", 0.05, "s"),
        ("5 min", 300, "s"),
        ("7 hours", 25200, "s"),
        ("20 mA", 0.02, "A"),
        ("20\u00a0mA", 0.02, "A"),
        ("10 µA", 1e-5, "A"),
        ("10 μA", 1e-5, "A"),
        ("10uA", 1e-5, "A"),
        ("50 °C", 50, "°C"),
        ("−2 ºC", -2, "°C"),
        ("50 degC", 50, "°C"),
        ("100 mΩ", 0.1, "Ω"),
        ("1 MHz", 1e6, "Hz"),
        ("3 °C/min", 0.05, "K/s"),
        ("384 T", 384, "T"),
        ("10 %", 0.1, ""),
        ("1/4", 0.25, ""),
        (0.31, 0.31, ""),
    ],
)
def test_quantities_as_people_type_them(typed, value, unit):
    assert units.parse(typed) == (value, unit)


@pytest.mark.parametrize(
    "typed", ["", "s", "3 S", "3,5 V", "122 °F", "1/0", "nan", "1e999 V", True, []]
)
def test_what_is_no_quantity_is_refused(typed):
    with pytest.raises(ValueError, match=r"Write|Use"):
        units.parse(typed)


@pytest.mark.parametrize(("typed", "unit"), [("3 V", "s"), (3, "s"), ("300 K", "°C"), ("1 V", "")])
def test_the_wrong_kind_of_unit_is_refused(typed, unit):
    with pytest.raises(ValueError, match="but this needs"):
        units.parse_as(typed, unit)


def test_tolerances():
    assert units.parse_tolerance("±10 %") == (0.1, "%")
    assert units.parse_tolerance("+/- 20 mV") == (0.02, "V")


@quick
@given(st.text(max_size=12) | st.from_regex(r"\A-?[\d.]{1,4} ?[a-zA-Z%°/·Ωµ ]{0,6}\Z"))
def test_any_text_is_a_finite_quantity_or_a_value_error(text):
    try:
        value, unit = units.parse(text)
    except ValueError:
        return
    assert math.isfinite(value)
    assert unit in units.UNITS


@quick
@given(st.floats(1e-8, 1e8), st.sampled_from(["s", "V", "A", "Ω", "Hz", "°C"]))
def test_what_is_shown_reads_back(value, unit):
    assert units.parse_as(units.show(value, unit), unit) == pytest.approx(value, rel=1e-3)


@quick
@given(*[st.floats(-9, 9), st.floats(0, 2), st.floats(-1, 1)] * 2)
def test_arithmetic_holds_every_value_that_its_operands_allow(a, da, fa, b, db, fb):
    x, y = a + fa * da, b + fb * db
    first, second = Reading(a, da), Reading(b, db)
    cases = [(first + second, x + y), (first - second, x - y), (first * second, x * y)]
    if abs(b) > db + 0.01:
        cases.append((first / second, x / y))
    for reading, true in cases:
        assert reading.low - 1e-9 <= true <= reading.high + 1e-9


def test_a_divisor_that_may_be_zero_gives_no_value():
    assert not (Reading(1, 0, "V") / Reading(0.1, 0.2, "A")).valid


def test_a_duration_carries_the_drift_of_its_own_length_only():
    early, late = (Reading(time, 0.001, "s", drift=1e-4) for time in (1000, 1010))
    assert (late - early).uncertainty == pytest.approx(0.003)


def test_units_follow_arithmetic():
    volts, amps, celsius = Reading(2, 0, "V"), Reading(1, 0, "A"), Reading(20, 0, "°C")
    made = (volts * amps, volts / amps, volts / volts, celsius - celsius)
    assert [reading.unit for reading in made] == ["W", "Ω", "", "K"]
    with pytest.raises(ValueError, match="units differ"):
        volts - amps


def test_a_reading_cannot_be_asserted():
    with pytest.raises(TypeError):
        bool(Reading(1))


@pytest.mark.parametrize(
    ("typed", "value", "unit"),
    [
        ("2 milliamperes", 0.002, "A"),
        ("2 mins", 120, "s"),
        ("2 kOhms", 2000, "Ω"),
        ("2 cm", 0.02, "m"),
        ("2 mAh", 7.2, "A·s"),
        ("2 mA · h", 7.2, "A·s"),
        ("2 V/mA", 2000, "Ω"),
        ("2 V·A", 2, "W"),
        ("2 mV/V", 0.002, ""),
        ("2 °C/mV", 2000, "K/V"),
        ("2 T/s", None, None),
        ("2 As", None, None),
        ("2 mmm", None, None),
        ("2 V/furlong", None, None),
    ],
)
def test_prefixes_plurals_products_and_quotients(typed, value, unit):
    if unit is None:
        with pytest.raises(ValueError, match="not a known unit"):
            units.parse(typed)
    else:
        assert units.parse(typed) == (value, unit)


@pytest.mark.parametrize("unit", units.UNITS)
def test_each_held_unit_is_its_own_spelling(unit):
    assert units.parse(f"2 {unit}") == (2, unit)
