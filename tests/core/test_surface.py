"""What users may rely on. Add to these lists, and never take from them."""

from importlib import import_module

import pytest
from typer.main import get_command

from hil.cli import app

NAMES = {
    "hil": """OpenBench open_bench
        Amps Bench BenchError Celsius Chamber Check Record Clock Daq DeviceFailure Dut Hertz
        Inconclusive InputError Kelvins Limit Load NotTestable Ohms Ratio Reading Recording Seconds
        Scope Smu Spec Station Supply ConfigModel Table
        Tap Trace Volts abuse bisect requirement steps steps_across
        sweep Dmm Relay Log""",
    "hil.instruments": """Control Measurement WrappedDmm WrappedLoad WrappedSmu WrappedSupply
        Accuracy ChamberOptions CurrentLog DaqModel Hookup Identity InputRange
        Instrument ScopeSetup Waveform
        InstrumentContext Landmark LineOptions Lines Link Modbus ModbusRtu Options Output Range
        Rated ScpiInstrument SerialLink Signal Stream TapOptions TcpLink VisaLink VisaOptions""",
    "hil.sim": """Answer Burst Cell Comparator Control Converter Current Debounce Delay Device
        Duration Emulator Exempt Habits Level Line Listener Net Rig Samples SelfHeating
        SerialLine ServiceEmulator Setting Shape Share Stage Terminals Timeline Timer
        Timing Value Values add_ripple_and_hum crc defect fit_cell memory_words packet
        serial_line ShellEmulator stored_value DaqEmulator""",
    "hil.protocols.pattern": """Burst Layout Packet PulseWidths Telemetry decode decode_stream
        pulse_widths""",
    "hil.monitor": """Event GRACE Judgement Judgements Periods Seen Series Watch always every
        in_order lasts monitor never within""",
    "hil.judge": "LogLayout LogSignal",
    "hil.explore": "Model Span action",
    "hil.protocols.qi": "Breach QiCapture QiPacket breaches decode_qi",
    "hil.signals.readers": "CaptureSource CaptureWriter Channel open_capture",
}
OPTIONS = {
    "run": """station requirement set defect explore replay seed out wait unattended share
        require-all no-report spec serial firmware operator ask repeat resume pdf jobs
        estimate store-times""",
    "judge": """map accuracy set spec rate time time-unit date-order out require-all no-report
        serial firmware operator pdf""",
    "report": "out history trend pdf",
    "compare": "json",
    "trend": "out pool-altered json",
    "prune": "older-than dry-run",
    "watch": "host port",
    "rejudge": "spec json",
    "qualify": "seeds only full derived sample seed good curve jobs journal json spec",
    "init": "suite empty",
    "doctor": "station here drivers turn-on",
    "safe": "station force here release",
    "shell": "station wait here",
    "inspect": "rate json time time-unit date-order",
    "decode": "protocol channel rate carrier spec plot json time time-unit date-order",
    "sim serve": "write set seed station no-ptys",
}


@pytest.mark.parametrize("module", NAMES)
def test_the_exported_names(module):
    package = import_module(module)
    assert sorted(package.__all__) == sorted(NAMES[module].split())
    assert all(hasattr(package, name) for name in package.__all__)


@pytest.mark.parametrize("name", OPTIONS)
def test_the_options(name):
    command = get_command(app)
    for word in name.split():
        command = command.commands[word]
    flags = {flag for each in command.params for flag in each.opts if flag.startswith("--")}
    assert flags == {f"--{option}" for option in OPTIONS[name].split()}
