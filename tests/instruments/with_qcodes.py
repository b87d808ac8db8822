"""Drivers that wrap the classes of QCoDeS, as a user would write them."""

from qcodes.instrument_drivers.Keithley import Keithley2450
from qcodes.instrument_drivers.Keysight import Keysight34461A

from hil.instruments import Accuracy, Control, Measurement, Range, WrappedDmm, WrappedSmu


def set_limit(smu, amps):
    smu.write(":SENS:CURR:RANG:AUTO ON")  # A fixed range takes only a limit that is near it.
    smu.source.limit(amps)
    smu.write(f":SENS:CURR:RANG {amps}")  # On a lower range, the range would limit the current.


class Smu2450(WrappedSmu):
    wraps = Keithley2450
    models = ("MODEL 2450",)
    emulator = "keithley_2450"
    volts, amps = Range(0, 20), Range(1e-4, 1)
    off_state = {":OUTP:VOLT:SMOD": "HIMP", ":OUTP:CURR:SMOD": "HIMP"}
    setup = {"source_function": "voltage", "source.range": 20}
    output = "output_enabled"
    voltage_setting = Control("source.voltage", step=5e-4)
    current_limit = Control("source.limit", write=set_limit)
    in_limit = "source.limit_tripped"
    measured_voltage = Measurement(
        "sense.voltage", Accuracy(0.015, 1e-3), setup={"sense_function": "voltage"}
    )
    measured_current = Measurement(
        "sense.current", Accuracy(0.03, 500e-6), setup={"sense_function": "current"}
    )


class Meter34461(WrappedDmm):
    wraps = Keysight34461A
    models = ("34461A",)
    emulator = "keysight_34461a"
    reading_time = 0.45
    off_state = {":CURR:RANG": 1}
    setup = {"trigger.source": "IMM", "trigger.count": 1, ":CALC:SCAL:STAT": False}
    measured_voltage = Measurement(
        "volt",
        {1: Accuracy(0.004, 7e-6), 10: Accuracy(0.0035, 50e-6), 100: Accuracy(0.0045, 600e-6)},
        range="range",
        setup={"sense_function": "DC Voltage", "NPLC": 10, "autozero": "ON", ":VOLT:NULL": False},
    )
    measured_current = Measurement(
        "curr",
        {0.1: Accuracy(0.05, 5e-6), 1: Accuracy(0.1, 100e-6)},
        range=":CURR:RANG",
        setup={"sense_function": "DC Current", "NPLC": 10, "autozero": "ON", ":CURR:NULL": False},
    )
