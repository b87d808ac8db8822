"""Drivers that wrap the classes of QCoDeS, as a user would write them."""

from qcodes.instrument_drivers.Keithley import Keithley2450

from hil.instruments import Accuracy, Control, Measurement, Range, WrappedSmu


class Smu2450(WrappedSmu):
    wraps = Keithley2450
    models = ("MODEL 2450",)
    emulator = "keithley_2450"
    volts, amps = Range(0, 20), Range(1e-4, 1)
    off_state = {":OUTP:VOLT:SMOD": "HIMP", ":OUTP:CURR:SMOD": "HIMP"}
    setup = {"source_function": "voltage", "source.range": 20, ":SENS:CURR:RANG:AUTO": True}
    output = "output_enabled"
    voltage_setting = Control("source.voltage", step=5e-4)
    current_limit = "source.limit"
    in_limit = "source.limit_tripped"
    measured_voltage = Measurement(
        "sense.voltage", Accuracy(0.015, 1e-3), setup={"sense_function": "voltage"}
    )
    measured_current = Measurement(
        "sense.current", Accuracy(0.03, 500e-6), setup={"sense_function": "current"}
    )
