"""Habits of real instruments that a first connection meets."""

import pytest

from hil.errors import BenchError
from hil.sim.emulator import Answer
from tests.instruments.daq_bench import make_bench
from tests.instruments.emulated import drivers_of, emulated, running, with_terminators

SCPI = with_terminators(drivers_of("smu", "load", "supply"))
ACCEPT = {"accept_unknown_identity": True}


@pytest.mark.parametrize(
    ("rom", "controller", "model"),
    [
        ("P3ARCCN 30.00STD", "S2", "P-300"),
        ("P3ARCCN 30.00STD", "P-310", "P-310"),
        ("JPC 2.00", "JPC2", "SCP-220"),
        ("V1.10", "S2", "SCP-220"),
    ],
)
def test_an_espec_is_known_by_its_rom_or_its_type(rom, controller, model):
    bench = emulated("espec")
    bench.emulator.rom, bench.emulator.controller, bench.emulator.humidity = rom, controller, 40
    identity = bench.driver.connect()
    assert (identity.model, identity.firmware, bench.driver.warnings) == (model, rom, [])


def disguised(model, **keys):
    bench = emulated(model, **keys)
    emulator = bench.emulator
    if model == "espec":
        emulator.rom, emulator.controller = "X9 1.0", "X9"
    elif model == "watlow_f4t":
        real = bench.driver._modbus.read
        bench.driver._modbus.read = lambda at, count=1: [88] * 15 if at == 16 else real(at, count)
    elif model == "watlow_f4":
        real = bench.driver._word
        bench.driver._word = lambda at: real(603 if at == 602 else at)
    else:
        emulator.identity = "Acme,X9,1,1.0"
    return bench


@pytest.mark.parametrize("model", [*SCPI, *drivers_of("chamber")])
def test_an_unknown_identity_is_refused_until_the_station_accepts_it(model):
    with pytest.raises(BenchError, match="accept_unknown_identity = true"):
        disguised(model).driver.connect()
    driver = disguised(model, **ACCEPT).driver
    driver.connect()
    driver.connect()
    (warning,) = (each for each in driver.warnings if "not verified" not in each)
    assert "unknown identity" in warning
    known = emulated(model, **ACCEPT).driver
    known.connect()
    assert all("not verified" in each for each in known.warnings)


def test_an_unknown_labjack_can_be_accepted():
    refused, accepted = make_bench(connect=False), make_bench(connect=False, **ACCEPT)
    for bench in refused, accepted:
        bench.device.settings["PRODUCT_ID"] = 9
    with pytest.raises(BenchError):
        refused.daq.connect()
    assert accepted.daq.connect().model == "T9"
    assert "PRODUCT_ID 9" in accepted.daq.warnings[0]


def test_an_accepted_identity_of_any_form_still_gets_past_a_late_reply_on_a_serial_line():
    bench = emulated("rigol_dp832", address="ASRL1::INSTR", **ACCEPT)
    bench.emulator.identity = "PSU v2"
    bench.driver.context.link.keeps_late_replies = True
    assert bench.driver.connect().model == "PSU v2"
    real = bench.emulator.receive
    bench.emulator.receive = lambda data: Answer()
    with pytest.raises(BenchError, match="no answer"):
        bench.driver.is_on()
    bench.emulator.receive = lambda data: Answer(b"ON\n" * (b"IDN" in data) + real(data).data)
    assert not bench.driver.is_on()


@pytest.mark.parametrize("model", ["rigol_dl3021", "rigol_dp832"])
def test_a_rigol_on_rs232_needs_and_gets_cr_lf(model):
    assert running(model, address="ASRL1::INSTR").driver.is_on()
    wrong = emulated(
        model, address="ASRL1::INSTR", command_end="LF", wired_as={"command_end": None}
    )
    with pytest.raises(BenchError, match=r"no answer.*`command_end`"):
        wrong.driver.connect()


@pytest.mark.parametrize("model", [*SCPI, "espec"])
@pytest.mark.parametrize(("command", "reply"), [("CR", "CR"), ("CR+LF", "LF+CR"), ("LF", "CR+LF")])
def test_the_station_sets_the_terminators(model, command, reply):
    bench = emulated(model, command_end=command, reply_end=reply)
    sent, real = [], bench.emulator.receive
    bench.emulator.receive = lambda data: sent.append(data) or real(data)
    bench.driver.connect()
    bench.driver.make_safe()
    ends = {data[len(data.rstrip()) :] for data in sent}
    assert ends == {{"CR": b"\r", "CR+LF": b"\r\n", "LF": b"\n"}[command]}


def test_the_dl3021_changes_its_resistance_range_in_both_directions():
    bench = running("rigol_dl3021")
    for ohms in 900, 9, 20, 15, 16:
        bench.driver.constant_resistance(ohms)
        assert bench.terminals.setting.level == pytest.approx(ohms, rel=0.01)
    assert bench.tell(":RES:RANG 15") == ""
    assert bench.tell(":SYST:ERR?").startswith("-221")


@pytest.mark.parametrize("program", ["LIST", "BATT"])
def test_the_dl3021_is_taken_out_of_a_program_although_its_function_reads_right(program):
    bench = emulated("rigol_dl3021")
    bench.wire(lambda volts: (volts - 9) / 0.1)
    assert bench.tell(f":FUNC:MODE {program};:FUNC?") == "CC"
    bench.driver.constant_current(1)
    assert bench.terminals.amps.value == pytest.approx(-1, abs=5e-3)


def test_the_siglent_is_sent_the_nodes_that_it_needs():
    bench = emulated("siglent_sdl1020x", stop_below="6 V", four_wire=True)
    bench.emulator.needs_every_node = True
    assert bench.tell(":INP?") == ""
    bench.wire(lambda volts: (volts - 9) / 0.1)
    bench.driver.constant_current(1)
    assert (bench.driver.current() * bench.driver.voltage()).value == pytest.approx(8.9, abs=0.1)
    bench.driver.off()
    state = bench.emulator.state
    assert (state["von"], state["latch"], state["four_wire"]) == (6, False, True)
    assert bench.tell(":VOLT:ON 3;:VOLT:LEV:ON?") == "6.000000"
