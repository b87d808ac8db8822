"""The arithmetic of readings, and how limits judge them."""

import math
from itertools import product
from operator import add, mul, sub, truediv

import pytest
from pytest import approx

from hil.errors import Inconclusive
from hil.reading import Mark, Reading
from hil.spec import Limit, Verdict

INF = math.inf
MISSING = Reading(math.nan, math.nan)


def ends(reading):
    return approx((reading.low, reading.high))


def moment(time, capture=1):
    return Reading(time, 0.001, "s", drift=0.01, capture=capture)


@pytest.mark.parametrize("operation", [add, sub, mul, truediv])
def test_arithmetic_reaches_the_worst_corner_and_no_further(operation):
    for one, other in product([(2, 3), (-7, -4)], [(5, 11), (-0.5, -0.25)]):
        result = operation(Reading.between(*one), Reading.between(*other))
        corners = [operation(a, b) for a, b in product(one, other)]
        assert result.value == approx(operation(sum(one) / 2, sum(other) / 2))
        assert result.uncertainty == approx(max(abs(c - result.value) for c in corners))


@pytest.mark.parametrize("sign", [1, -1])
def test_arithmetic_with_a_reading_that_is_bounded_on_one_side(sign):
    over, some = Reading.between(2 * sign, INF * sign), Reading.between(4, 5)
    cases = [
        (over + some * sign, 6, INF),
        (some * sign + over, 6, INF),
        (over - some * sign, -3, INF),
        (some * sign - over, -INF, 3),
        (over + over, 4, INF),
        (over - over, -INF, INF),
        (over + 3 * sign, 5, INF),
        (over - 3 * sign, -1, INF),
        (over * some, 8, INF),
        (some * over, 8, INF),
        (over * 0, 0, 0),
        (over / some, 0.4, INF),
        (some / over, 0, 2.5),
        (abs(over) * sign, 2, INF),
        (abs(over - 3 * sign) * sign, 0, INF),
        (-over, -INF, -2),
    ]
    for reading, low, high in cases:
        assert ends(reading) == tuple(sorted((sign * low, sign * high)))
        assert not reading.missing


@pytest.mark.parametrize("operation", [add, sub, mul, truediv, Reading.spanning])
def test_a_missing_value_stays_missing(operation):
    for other in Reading(2, 1), Reading.between(2, INF):
        assert operation(MISSING, other).missing
        assert operation(other, MISSING).missing


def test_a_divisor_that_touches_zero():
    assert (Reading(1) / 0).missing
    for divisor in (0, 2), (-2, 0), (-1, 2):
        quotient = Reading(1) / Reading.between(*divisor)
        assert (quotient.low, quotient.high, quotient.missing) == (-INF, INF, False)


def test_making_and_widening_a_reading():
    assert ends(Reading.between(5, 2)) == (2, 5)
    assert ends(Reading.spanning(Reading(1, 0.5), Reading(4, 2))) == (0.5, 6)
    assert ends(Reading(4, 1).widened(-2)) == (1, 7)
    assert ends(abs(Reading(-4, 1))) == (3, 5)
    assert Reading(1, INF).unbounded == Reading.between(-INF, INF).unbounded == "both"
    assert Reading(INF, INF).missing
    assert Reading.between(INF, INF).missing
    assert Reading.between(-INF, -INF).missing
    with pytest.raises(ValueError, match="negative"):
        Reading(1, -1e-9)


def test_the_drift_of_the_clock_counts_once_in_a_duration():
    early, late, width = moment(100), moment(102), Reading(1, 0, "s")
    assert ends(late - early) == ends(late + -early).expected == (1.978, 2.022)
    assert ((late - early).drift, (late - early).capture) == (0, None)
    assert (late + early).uncertainty == approx(0.002)
    for same in late + width, width + late, late - width, late * 0.5, late / 2, late - 1.0:
        assert (same.drift, same.capture) == (0.01, 1)
    assert Reading.spanning(width, late).drift == 0.01
    assert (late * Reading(2, 0, "A")).capture is (late / width).capture is None


def test_a_moment_takes_its_capture_from_its_mark():
    marks = (Mark(7, "x", 1.0, 2.0),)
    assert Reading(1, 0, "s", marks, 0.01).capture == 7
    assert Reading(1, 0, "V", marks).capture is None
    with pytest.raises(Inconclusive, match="different captures"):
        Reading(1, 0, "s", marks, 0.01) + moment(2)


def test_units_of_products_and_quotients():
    volts, amps, seconds, ohms, kelvins = (Reading(2, 0, unit) for unit in "VAsΩK")
    made = amps * ohms, volts * seconds, volts / seconds, Reading(1) / seconds, volts / 2, volts * 2
    assert [each.unit for each in made] == ["V", "V·s", "V/s", "Hz", "V", "V"]
    warm = Reading(20, 0, "°C")
    assert (kelvins + warm).unit == (warm + kelvins).unit == (warm - kelvins).unit == "°C"


@pytest.mark.parametrize(
    ("reading", "text"),
    [
        (Reading(2.6144, 0.00101, "s"), "2.614 s ± 1.1 ms"),
        (Reading(0.0456, 0.001, "V"), "46 mV ± 1 mV"),
        (Reading(-0.0002, 0.03, "V"), "0 mV ± 30 mV"),
        (Reading(0.0002, 0.03, "V"), "0 mV ± 30 mV"),
        (Reading(1.2345678), "1.23457"),
        (Reading.between(1.234567, INF, "V"), "1.2346 V or more"),
        (Reading.between(-INF, 1.234567, "V"), "1.2346 V or less"),
        (Reading.between(-INF, INF), "unknown"),
    ],
)
def test_the_text_never_claims_more_than_the_reading(reading, text):
    assert str(reading) == text


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (2, 4, "pass"),
        (1, 2, "inconclusive"),
        (4, 5, "inconclusive"),
        (0, 1, "fail"),
        (5, 6, "fail"),
    ],
)
def test_both_ends_of_a_limit_are_inside_it(low, high, verdict):
    assert Limit("x", "", 2, 4).judge(Reading.between(low, high)) == verdict


def test_one_side_of_a_limit():
    limit = Limit("x", "V", 0.002, 0.004)
    texts = limit, limit.at_most(), limit.at_least(), Limit("x", "", 3, 3)
    assert list(map(str, texts)) == ["2 to 4 mV", "at most 4 mV", "at least 2 mV", "3"]
    assert (limit.at_most().low, limit.at_least().high) == (-INF, INF)
    assert [limit.margin(value) for value in (0.0025, 0.005)] == approx([0.0005, -0.001])


@pytest.mark.parametrize("bounds", [(2, 1), (-INF, INF), (math.nan, 1)])
def test_a_limit_that_cannot_judge_is_refused(bounds):
    with pytest.raises(ValueError, match="x: "):
        Limit("x", "", *bounds)


def test_the_worst_verdict_counts():
    order = list(map(Verdict, ["pass", "not_tested", "inconclusive", "error", "fail"]))
    for index, verdict in enumerate(order):
        assert Verdict.worst([*order[:index], verdict, Verdict.PASS]) is verdict
    assert Verdict.worst([]) is Verdict.NOT_TESTED


def test_two_temperatures_differ_by_kelvins():
    assert (Reading(25, 0, "°C") - Reading(20, 0, "°C")).unit == "K"
