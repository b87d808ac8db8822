import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.sim.emulators.scpi_syntax import match
from hil.sim.terminals import Setting
from tests.instruments.emulated import ELECTRICAL, emulated

seeded = settings(derandomize=True, deadline=None, database=None)
SMU, LOAD, SUPPLY = ELECTRICAL


@st.composite
def spellings(draw):
    """Any valid header for the 2450's source level."""
    words = [draw(st.sampled_from(["SOUR", "SOURCE", "SOUR1", "SOURCE1"]))]
    words.append(draw(st.sampled_from(["VOLT", "VOLTAGE"])))
    for forms in ("LEV", "LEVEL"), ("IMM", "IMMEDIATE"), ("AMPL", "AMPLITUDE"):
        words += draw(st.lists(st.sampled_from(forms), max_size=1))
    header = draw(st.sampled_from(["", ":"])) + ":".join(words)
    return "".join(draw(st.sampled_from([letter, letter.lower()])) for letter in header)


@seeded
@given(spellings(), spellings(), st.floats(-20, 20), st.integers(1, 9))
def test_any_spelling_in_any_pieces_sets_the_same_level(setter, getter, volts, size):
    smu = emulated(SMU).emulator
    data = f"{setter} {volts!r}\r\n{getter}?\n".encode()
    reply = b"".join(smu.receive(data[at : at + size]).data for at in range(0, len(data), size))
    assert float(reply) == pytest.approx(volts, rel=1e-6)
    assert smu.errors == []


@pytest.mark.parametrize("model", ELECTRICAL)
def test_any_arguments_to_any_command_are_obeyed_or_refused(model):
    patterns = list(emulated(model).emulator._commands)
    headers = [pattern.translate(str.maketrans("", "", "[]#")) for pattern in patterns]
    words = ["0", "1", "2", "-1", "1e999", "MAX", "MIN", "ON", "CH3", "CURR", "'defbuffer1'", '"']
    commands = st.tuples(st.sampled_from(headers), st.lists(st.sampled_from(words), max_size=3))

    @seeded
    @given(st.lists(commands, min_size=20, max_size=30))
    def check(commands):
        bench = emulated(model)
        for header, arguments in commands:
            if "COUNt" not in header:
                reply = bench.tell(f"{header} {','.join(arguments)}")
                refused = bench.tell(":SYST:ERR?")[0] == "-"
                assert bool(reply) == (header.endswith("?") and not refused)

    check()


@seeded
@given(st.sampled_from(ELECTRICAL), st.binary())
def test_noise_leaves_it_off_and_listening(model, noise):
    bench = emulated(model)
    before = bench.terminals.setting
    bench.emulator.receive(noise + b"\n")
    assert bench.tell("*OPC?") == "1"
    assert bench.terminals.setting == before


def test_a_form_between_short_and_long_does_not_match():
    assert match("[:SOURce#]:VOLTage?", "SOURCE2:VOLT?") == 2
    for header in "VOLTA?", "VOL?", "VOLT", "VOLT1?", "SOUR?", "VOLT:SOUR?":
        assert match("[:SOURce#]:VOLTage?", header) is None


@pytest.mark.parametrize(
    ("model", "message", "reply"),
    [
        (SMU, "*RST;:stat:pres;:*CLS;", ""),
        (SMU, "SOUR:voltage 3.7; VOLT:ILIM MAX;*OPC?;ILIM?;LEV?", "1;1.050000E+00;3.700000E+00"),
        (SMU, ":SOUR:VOLT:ILIM? DEF;:OUTP:SMOD?;:SENS:FUNC?", '1.050000E-04;NORM;"CURR:DC"'),
        (SMU, "OUTPUT ON;:SENS:CURR:RSEN ON;:OUTP?", "0"),
        (SMU, ":SENS:CURR:RANG 0.5;RANG?;:SOUR:VOLT:ILIM?", "1.000000E+00;1.000000E-01"),
        (SMU, ":TRAC:MAKE 'a;b',10;:COUN 12;:TRAC:TRIG 'a;b';ACT? 'a;b'", "10"),
        (SMU, ":TRAC:TRIG;DATA? 1,1,'defbuffer1',UNIT,REL", "Amp DC,0.000000"),
        (LOAD, ":SOUR:FUNC RES;FUNC?;:RES:RANG MIN;RANG?", "CR;15.000000"),
        (LOAD, ":INP 1;:SOURCE:INPUT:STATE?;:CURR:VLIMT?", "1;155.000000"),
        (SUPPLY, ":APPL CH1,5,0.5;:APPL? CH1", "CH1:30V/3A,5.000,0.500"),
        (SUPPLY, ":INST:NSEL 3;:VOLT? MAX;:CURR?;:SOUR2:VOLT? MAX", "5.300;3.000;32.000"),
        (SUPPLY, ":OUTP CH2,ON;:OUTP? CH2;:OUTP?;:OUTP:MODE? CH2", "ON;OFF;CV"),
    ],
)
def test_accepted(model, message, reply):
    bench = emulated(model)
    assert bench.tell(message) == reply
    assert bench.emulator.errors == []


@pytest.mark.parametrize(
    ("model", "message", "code"),
    [
        (SMU, ":FORM:ELEM VOLT", -113),
        (SMU, ":SENS:CURR:PROT 0.1", -113),
        (SMU, ":SOUR:VOLT 1;OUTP ON", -113),
        (SMU, ":SOUR2:VOLT 1", -114),
        (SMU, ":SOUR0:VOLT 1", -114),
        (SMU, ":SOUR:VOLT", -109),
        (SMU, ":SOUR:VOLT 1,2", -108),
        (SMU, ":SOUR:VOLT nan", -104),
        (SMU, ":SENS:FUNC CURR", -104),
        (SMU, ":SENS:FUNC 'CURR", -151),
        (SMU, ":SOUR::VOLT 1", -102),
        (SMU, ":SOUR:VOLT:ILIM 5", -222),
        (SMU, ":SOUR:VOLT:RANG 2;LEV 3.7", -222),
        (SMU, ":OUTP MAYBE", -224),
        (LOAD, ":CURR 5", -222),
        (LOAD, ":FUNC:MODE BATTERY", -224),
        (SUPPLY, ":SOUR3:VOLT 6", -222),
        (SUPPLY, ":SOUR4:VOLT 1", -114),
        (SUPPLY, ":OUTP CH4,ON", -224),
        (SUPPLY, ":MEAS:POW?", -113),
    ],
)
def test_refused_with_the_rest_of_its_line(model, message, code):
    bench = emulated(model)
    assert bench.tell(f"{message};*OPC?") == ""
    assert bench.tell(":SYST:ERR?").startswith(f'{code},"')
    assert bench.tell(":SYST:ERR?").startswith('0,"No error')


def test_a_full_error_queue_ends_in_an_overflow():
    bench = emulated(SUPPLY)
    for _ in range(30):
        bench.tell("WHAT")
    assert bench.emulator.errors == [-113] * 19 + [-350]


def test_the_smu_powers_up_and_resets_to_a_zero_volt_source():
    bench = emulated(SMU)
    assert bench.terminals.setting == Setting("source", 0, 1e-5, 1e-5)
    bench.tell(":OUTP:SMOD HIMP")
    assert bench.terminals.setting.mode == "open"
    bench.tell("*RST")
    assert bench.terminals.setting.mode == "source"


def test_the_smu_takes_its_time_and_a_fixed_range_holds_its_current_back():
    bench = emulated(SMU)
    bench.wire(lambda volts: volts / 100)
    bench.tell(":SOUR:VOLT 5;VOLT:ILIM 0.1;:OUTP ON")
    answer = bench.emulator.receive(b":MEASure? 'defbuffer1'\n")
    assert float(answer.data) == pytest.approx(0.05, rel=1e-3)
    assert answer.delay > 0.02
    assert float(bench.tell(":SENS:CURR:RANG 1e-3;:READ?")) == pytest.approx(1.05e-3, rel=1e-3)


def test_readings_are_seeded_and_noisy():
    def readings(seed):
        bench = emulated(SMU, seed)
        return [bench.tell(":READ?") for _ in range(9)]

    assert readings(1) == readings(1) != readings(2)
    assert len(set(readings(1))) > 1


@pytest.mark.parametrize(
    ("clear", "on"), [(":OUTP:OVP:CLEAR CH1", "OFF"), (":VOLT:PROT:CLE", "ON")]
)
def test_the_supply_trips_and_one_way_of_clearing_turns_it_back_on(clear, on):
    bench = emulated(SUPPLY)
    bench.tell(":OUTP:OVP:VAL CH1,6;STAT CH1,ON;:APPL CH1,7;:OUTP CH1,ON")
    bench.clock.sleep(0.1)
    assert bench.terminals.volts.value == 0
    assert bench.tell(":OUTP:OVP:QUES? CH1") == "YES"
    assert bench.tell(f"{clear};:OUTP:OVP:QUES? CH1;:OUTP? CH1") == f"NO;{on}"


def test_the_load_waits_for_von_and_trips_above_its_power():
    bench = emulated(LOAD)
    bench.wire(lambda volts: (volts - 5) / 0.01)
    bench.tell(":CURR:RANG MAX;LEV 10;VON 8;:INP ON")
    for source, amps in (5, 0), (9, 10), (5, 10), (30, 0):
        bench.wire(lambda volts, source=source: (volts - source) / 0.01)
        bench.clock.sleep(0.1)
        assert -bench.terminals.amps.value == pytest.approx(amps, abs=0.03)
    assert bench.tell(":INP?") == "0"
