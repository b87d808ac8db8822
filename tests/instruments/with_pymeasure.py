"""Drivers that wrap PyMeasure's classes, as a user would write them."""

from pymeasure.instruments import Instrument, SCPIMixin
from pymeasure.instruments.keithley import Keithley2400, Keithley2450
from pymeasure.instruments.keysight import KeysightE36312A

from hil.instruments import (
    Accuracy,
    Control,
    Measurement,
    Range,
    WrappedLoad,
    WrappedSmu,
    WrappedSupply,
)


class Supply36313(WrappedSupply):
    wraps = KeysightE36312A
    models = ("E36312A", "E36313A")
    emulator = "keysight_e36313a"
    volts, amps = Range(0, 6), Range(0.002, 5)
    output = "ch_1.output_enabled"
    voltage_setting = Control("ch_1.voltage_setpoint", step=0.001)
    current_limit = Control("ch_1.current_limit", step=0.001)
    measured_voltage = Measurement("ch_1.voltage", Accuracy(percent=0.1, offset=0.01))
    measured_current = Measurement("ch_1.current", Accuracy(percent=0.2, offset=0.01))


def set_limit(smu, amps):
    smu.compliance_current = amps
    smu.current_range = amps  # On a lower range, the range would limit the current.


class Smu2400(WrappedSmu):
    wraps = Keithley2400
    models = ("MODEL 2400",)
    emulator = "keithley_2400"
    volts, amps = Range(0, 20), Range(1e-4, 1)
    off_state = {"output_off_state": "disconnected"}
    setup = {"source_mode": "voltage", "current_nplc": 1}
    output = "source_enabled"
    voltage_setting = Control("source_voltage", step=5e-4)
    current_limit = Control("compliance_current", write=set_limit)
    measured_voltage = Measurement("voltage", Accuracy(percent=0.015, offset=1.5e-3))
    measured_current = Measurement("current", Accuracy(percent=0.22, offset=570e-6))


def set_limit_of_2450(smu, amps):
    smu.write(":SENS:CURR:RANG:AUTO ON")  # A fixed range takes only a limit that is near it.
    smu.compliance_current = amps
    smu.write(f":SENS:CURR:RANG {amps}")


class Smu2450(WrappedSmu):
    wraps = Keithley2450
    models = ("MODEL 2450",)
    emulator = "keithley_2450"
    volts, amps = Range(0, 20), Range(1e-4, 1)
    off_state = {"voltage_output_off_state": "HIMP", "current_output_off_state": "HIMP"}
    setup = {"source_mode": "voltage", "source_voltage_range": 20}
    output = Control(
        "source_enabled", lambda smu, on: smu.enable_source() if on else smu.disable_source()
    )
    voltage_setting = Control("source_voltage", step=5e-4)
    current_limit = Control("compliance_current", write=set_limit_of_2450)
    in_limit = ":SOUR:VOLT:ILIM:TRIP"
    measured_voltage = Measurement("voltage", Accuracy(0.015, 1e-3), setup={":SENS:FUNC": '"VOLT"'})
    measured_current = Measurement(
        "current",
        {
            1e-4: Accuracy(0.02, 6e-9),
            1e-3: Accuracy(0.02, 60e-9),
            1e-2: Accuracy(0.02, 600e-9),
            1e-1: Accuracy(0.025, 6e-6),
            1.0: Accuracy(0.03, 500e-6),
        },
        range="current_range",
        setup={":SENS:FUNC": '"CURR"'},
    )


class Dl3021(SCPIMixin, Instrument):
    """PyMeasure has no class for a load that hil emulates, so this one is written in its style."""

    enabled = Instrument.control(":INP?", ":INP %d", "Control the input.", cast=bool)
    mode = Instrument.control(
        ":FUNC?",
        ":FUNC %s",
        "Control the mode.",
        set_process={"CC": "CURR", "CV": "VOLT", "CR": "RES"}.get,
        cast=str,
    )
    amps = Instrument.control(":CURR?", ":CURR %g", "Control the current.")
    volts = Instrument.control(":VOLT?", ":VOLT %g", "Control the voltage.")
    ohms = Instrument.control(":RES?", ":RES %g", "Control the resistance.")
    voltage = Instrument.measurement(":MEAS:VOLT?", "Measure the voltage.")
    current = Instrument.measurement(":MEAS:CURR?", "Measure the current.")


class Load3021(WrappedLoad):
    wraps = Dl3021
    arguments = {"name": "DL3021"}
    models = ("DL3021", "DL3021A")
    emulator = "rigol_dl3021"
    volts, amps, ohms = Range(0, 15), Range(0, 40), Range(2, 15000)
    output = "enabled"
    modes = {
        "current": {"mode": "CC", ":CURR:RANG": 40},
        "voltage": {"mode": "CV", ":VOLT:RANG": 15},
        "resistance": {"mode": "CR", ":RES:RANG": 15000},
    }
    current_setting = Control("amps", step=1e-3)
    voltage_setting = Control("volts", step=1e-3)
    resistance_setting = Control("ohms", step=1e-3)
    current_limit = Control(":VOLT:ILIM", step=1e-3)
    measured_voltage = Measurement("voltage", Accuracy(0.05, 37.5e-3))
    measured_current = Measurement("current", Accuracy(0.05, 20e-3))
