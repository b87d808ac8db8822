import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyvisa import rname

from hil.instruments.instrument import Identity
from hil.instruments.transport.addresses import check_visa_name
from hil.instruments.transport.scpi import parse_error, parse_flag, parse_identity, parse_number

seeded = settings(derandomize=True, deadline=None, database=None)


@seeded
@given(st.floats(-1e9, 1e9), st.sampled_from(["+.6E", ".6e", ".3f", "g"]))
def test_numbers_in_every_style(value, style):
    assert parse_number(format(value, style)) == pytest.approx(value, rel=1e-5, abs=1e-3)


@seeded
@given(st.floats(-1e9, 1e9), st.sampled_from([*"_V,;#x٣", " 1", "e"]))
def test_a_number_with_something_stuck_to_it_is_refused(value, extra):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(f"{value:.6E}{extra}")


@pytest.mark.parametrize("parse", [parse_number, parse_flag, parse_identity, parse_error])
@pytest.mark.parametrize("reply", ["", "nan", "inf", "1_000", "0,5", "--1", "."])
def test_junk_is_refused(parse, reply):
    with pytest.raises(ValueError, match=r"^n(ot|either) "):
        parse(reply)


def test_error_entries_of_every_make():
    for empty in '0,"No error;0;0 0"', '0,"No error"', "+0, No error":
        assert parse_error(empty) == ""
    for entry in '-109,"Missing parameter;1;2015/05/06 12:55:33.648"', "-113,Undefined header,X":
        assert parse_error(entry) == entry


def test_identity_fields_are_stripped():
    assert parse_identity("K INC., MODEL 2400, 1, C30 Mar 17, 2006") == Identity(
        "K INC.", "MODEL 2400", "1", "C30 Mar 17, 2006"
    )


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("TCPIP0::smu-2.lab::5025::SOCKET", "SOCKET"),
        ("TCPIP0::host::inst0::INSTR", "INSTR"),
        ("TCPIP::host::INSTR", "INSTR"),
        ("TCPIP0::host::hislip0::INSTR", "INSTR"),
        ("USB0::0x05E6::0x2450::04096331::INSTR", "INSTR"),
        ("GPIB0::24::INSTR", "INSTR"),
        ("ASRL/dev/ttyUSB0::INSTR", "INSTR"),
        ("ASRLsocket://127.0.0.1:4000::INSTR", "INSTR"),
    ],
)
def test_sound_names_are_also_sound_to_pyvisa(name, kind):
    assert rname.parse_resource_name(check_visa_name(name)).resource_class == kind


@pytest.mark.parametrize(
    "name", ["TCPIP::h::5025", "TCPIP0::h::5025::socket", "TCPIP0::h::5025::INSTR", "h:5025"]
)
def test_a_near_miss_for_a_socket_is_fixed(name):
    with pytest.raises(ValueError, match='Write "TCPIP0::h::5025::SOCKET"'):
        check_visa_name(name)


@pytest.mark.parametrize(
    "name", ["smu", "COM3", "TCPIP0::h::SOCKET", "TCPIP0::h::0::SOCKET", "GPIB0::24::INSTR\n"]
)
def test_other_names_are_refused(name):
    with pytest.raises(ValueError, match=r"not a VISA resource name|no port"):
        check_visa_name(name)
