import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import InputError
from hil.protocols.pattern import Layout
from hil.reading import Reading
from hil.spec import Limit, Verdict, load_spec
from tests.command import SPEC

TEXT = SPEC.read_text(encoding="utf-8")
SECTIONS = {"telemetry": Layout}


def load(tmp_path, data):
    path = tmp_path / "spec.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_spec(path, sections=SECTIONS)


def test_limits_are_in_si_units_with_their_origin():
    spec = load_spec(SPEC)
    assert spec.probe_width == Limit("probe_width", "s", 0.045, 0.055, 0.05, "given", "assumed")
    assert spec.charge_timeout == Limit(
        "charge_timeout", "s", 21600, 28800, 25200, "assumed", "given"
    )
    assert spec.power_stop_delay.low == -math.inf
    assert len(spec.requirements) == 47


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_make_no_difference(tmp_path, encoding, ending):
    spec = load(tmp_path, TEXT.replace("\n", ending).encode(encoding))
    assert (spec.limits, spec.digest) == (load_spec(SPEC).limits, load_spec(SPEC).digest)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('low = "2.7 s"', 'low = "2.7 V"', r"limits.start_period.low: '2.7 V' is in V.*in s"),
        ('nominal = "50 ms"', 'nominal = "50 mA"', r"limits.probe_width.nominal: .*in s"),
        ('low = "2.7 s"', "low = 2.7", "limits.start_period.low: '2.7' has no unit"),
        ('low = "2.7 s"', 'low = "3.4 s"', "limits.start_period.low: '3.4 s' is above high"),
        (
            'low = "2.7 s"',
            'lwo = "2.7 s"',
            "limits.start_period.lwo: unknown key. Did you mean 'low'",
        ),
        ('low = "2.7 s"', 'low = "3.1 s"', "limits.start_period.nominal: '3 s' is not 3.1 to"),
        ('low = "2.7 s"', "low = 2.7 s", "not valid TOML.*line"),
        ("[limits.start_period]", "[limits.start_perod]", "Did you mean 'start_perod'"),
        ('high = "250 ms"', "", "limits.power_stop_delay.high: with no bound"),
        ('"±20 mV"', '"±10 %"', "reported_battery_error.tolerance: .*does not suit"),
        ("[conditions]", "[conditons]", "conditons: unknown key. Did you mean 'conditions'"),
        ('carrier = "1 MHz"', 'carier = "1 MHz"', "telemetry.carier: .*'carrier'"),
        ("format = 1", "format = 2", "format: this hil reads up to format 1"),
        ("format = 1", "", "format: this key is missing"),
        ("format = 1", 'format = "1"', "format: '1' is no format number"),
        ("format = 1", "format =\u00a01", "a no-break or invisible space"),
        ('"2.7 s"', "“2.7 s”", "Use straight quotes"),
    ],
)
def test_a_mistake_is_refused_with_file_key_and_mend(tmp_path, old, new, said):
    assert old in TEXT
    with pytest.raises(InputError, match=rf"spec\.toml: .*{said}"):
        load(tmp_path, TEXT.replace(old, new, 1))


def test_notepads_ansi_is_read_where_it_has_one_reading(tmp_path):
    assert load(tmp_path, TEXT.encode("cp1252")).limits == load_spec(SPEC).limits
    with pytest.raises(InputError, match=r"line 1: byte 0xE9 .* Save the file as UTF-8"):
        load(tmp_path, f"# Réglé\n{TEXT}".encode("cp1252"))


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.text('01.-"[]={}sV\n ', max_size=3))
def test_any_edit_loads_or_raises_our_error(tmp_path_factory, at, cut, put):
    try:
        spec = load(tmp_path_factory.mktemp("spec"), TEXT[:at] + put + TEXT[at + cut :])
    except InputError as error:
        assert "spec.toml" in str(error)
    else:
        assert all(limit.low <= limit.high for limit in spec.limits.values())


@pytest.mark.parametrize(
    ("value", "uncertainty", "verdict"),
    [
        (3.0, 0.1, Verdict.PASS),
        (2.7, 0, Verdict.PASS),
        (2.71, 0.02, Verdict.INCONCLUSIVE),
        (2.69, 0.02, Verdict.INCONCLUSIVE),
        (3.0, 1, Verdict.INCONCLUSIVE),
        (2.6, 0.01, Verdict.FAIL),
        (math.nan, 0, Verdict.FAIL),
        (3.0, math.nan, Verdict.FAIL),
        (math.inf, 0, Verdict.FAIL),
    ],
)
def test_a_reading_passes_only_with_all_of_its_interval(value, uncertainty, verdict):
    assert Limit("period", "s", 2.7, 3.3).judge(Reading(value, uncertainty, "s")) is verdict


def test_a_limit_does_not_judge_another_unit():
    with pytest.raises(ValueError, match="cannot judge"):
        Limit("period", "s", 2.7, 3.3).judge(Reading(3, 0, "V"))
