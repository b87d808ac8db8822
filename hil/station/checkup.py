"""What `hil doctor` can learn from a bench in its safe state."""

import math
from dataclasses import dataclass

from hil.errors import HilError
from hil.instruments.daq.role import Daq
from hil.instruments.roles.chamber import Chamber
from hil.station.bench import Bench
from hil.station.file import Station
from hil.station.sensors import Sensor
from hil.units import show

#: At the DAQ's terminal, in volts: how far a resting signal may be off, and how much it may swing.
_OFF, _SWING = 0.25, 0.25
#: How far a resting current through a meter may be off, in amperes.
_OFF_AMPS = 0.005
#: Longer than any start timer of a device that has its own cell.
_REST = 30.0


@dataclass(frozen=True)
class Finding:
    """One line of the wiring check: what was checked, what was seen, and any problem."""

    subject: str
    seen: str
    problem: str = ""


def check_wiring(bench: Bench, twin: Station | None) -> list[Finding]:
    """Check that each signal is steady, in range, and near its value on the station's twin.

    It also reads each value that the envelope watches.
    """
    expected = _resting(twin) if twin else {}
    bench._envelope.enabled = False  # Its values are to be shown, and must stop nothing.
    findings = []
    for name, slot in bench.station.slots.items():
        try:
            if issubclass(slot.driver, Daq):
                daq = bench._claim(name, Daq)
                findings += [_signal(daq, key, expected.get(key)) for key in daq.signals]
            elif signals := bench.station._wires_of(name)[0]:
                daq = bench._routed or bench.instrument("daq", Daq)
                findings += [_routed_signal(daq, key, expected.get(key)) for key in signals]
            elif issubclass(slot.driver, Chamber):
                reading = bench.instrument(name, Chamber).temperature()
                envelope = bench.station.envelope
                sane = envelope.lowest_temperature <= reading.value <= envelope.temperature
                problem = "" if sane else "beyond the envelope: check the sensor and its units"
                findings.append(Finding(f"{name} sensor", str(reading), problem))
        except HilError:
            findings.append(Finding(name, "", "its wiring could not be read"))
    return findings + [_watched(bench, sensor) for sensor in bench._envelope.sensors]


def _watched(bench: Bench, sensor: Sensor) -> Finding:
    subject, limit = f"{sensor.key}: {sensor.name}", sensor.limit
    allowed = f"up to {show(limit.high, sensor.unit, 4)}"
    if math.isfinite(limit.low):
        allowed = f"from {show(limit.low, sensor.unit, 4)} {allowed}"
    try:
        instrument = bench.instrument(
            sensor.instrument, bench.station.slots[sensor.instrument].driver
        )
        reading = sensor.read(instrument)
    except HilError:
        return Finding(subject, "", "it could not be read, so every run would stop")
    if reading is None:
        return Finding(subject, f"watched while {sensor.instrument} is on, {allowed}")
    problem = sensor.objection(reading)
    return Finding(subject, f"{reading}, {allowed}", problem and f"{problem}: a run would stop")


def _resting(twin: Station) -> dict[str, float]:
    bench = Bench(twin)
    bench._envelope.enabled = False
    bench.make_safe()
    bench.clock.sleep(_REST)
    daqs = [bench._routed] if bench._routed else bench.all(Daq)
    return {key: daq.read(key).value for daq in daqs for key in daq.signals}


def _routed_signal(daq: Daq, name: str, expected: float | None) -> Finding:
    """Check a signal on a meter or a scope, by its mean."""
    wire, subject, mean = daq.signals[name], f"signals.{name}", daq.read(name, 0.1)
    place = f"{wire.instrument} {wire.channel}"
    if not mean.valid:
        return Finding(subject, "beyond the range", f"{place} is open or overdriven")
    problem, margin = "", _OFF_AMPS if wire.channel == "CURRENT" else _OFF * abs(wire.gain)
    margin += mean.uncertainty
    if expected is not None and abs(mean.value - expected) > margin + abs(expected) / 4:
        resting = show(round(expected, 2), wire.unit, 3)
        problem = f"it should rest near {resting}: check {place}, its scale and its offset"
    return Finding(subject, str(mean), problem)


def _signal(daq: Daq, name: str, expected: float | None) -> Finding:
    wire, subject = daq.signals[name], f"signals.{name}"
    with daq.capture(name, rate=2000) as recording:
        recording.wait(0.1)
    trace = recording[name]
    mean, volt = trace.mean(), abs(wire.gain)
    if not mean.valid:
        return Finding(subject, "beyond the range", f"{wire.channel} is open or overdriven")
    problem = ""
    if (swing := trace.max().value - trace.min().value) > _SWING * volt:
        problem = f"it swings by {show(swing, wire.unit, 3)}: check {wire.channel} and its ground"
    # A real cell may have any charge, so what follows from it is known only roughly.
    elif expected is not None and abs(mean.value - expected) > _OFF * volt + abs(expected) / 4:
        resting = show(round(expected, 2), wire.unit, 3)
        problem = f"it should rest near {resting}: check {wire.channel}, its scale and its offset"
    return Finding(subject, str(mean), problem)
