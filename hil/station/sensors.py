"""The signals and readings that [envelope.watch] names, and when each is beyond the envelope."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hil.errors import Inconclusive, InputError, suggest
from hil.instruments.daq.metered import read_meter
from hil.instruments.daq.model import DaqModel
from hil.instruments.daq.role import Daq
from hil.instruments.daq.wiring import Signal
from hil.instruments.envelope import SettingLimit
from hil.instruments.instrument import Instrument
from hil.instruments.roles.dmm import Dmm
from hil.instruments.roles.source import Smu, Source
from hil.reading import Reading
from hil.units import show

if TYPE_CHECKING:
    from hil.station.file import Station

#: Each key of [envelope.watch], with its unit and the instruments' method that reads it.
_KINDS = {
    "cell_voltage": ("V", "voltage"),
    "cell_current": ("A", "current"),
    "temperature": ("°C", "temperature"),
}
#: A signal stops the run if it is beyond the envelope for `_DWELL` seconds out of `_WINDOW`.
_DWELL, _WINDOW = 0.1, 0.5
#: The seconds of lost samples in a row after which a signal is lost.
_LONGEST_LOSS = 0.5


@dataclass(frozen=True)
class Sensor:
    """One name under [envelope.watch]."""

    #: The key that names it, such as "envelope.watch.cell_voltage".
    key: str
    #: A signal's name, or a reading such as "chamber.temperature".
    name: str
    #: The key of the instrument that measures it.
    instrument: str
    #: The instrument's method that reads it. It is empty for a signal of the DAQ.
    method: str
    unit: str
    limit: SettingLimit
    #: The wire of a signal that a meter serves.
    wire: Signal | None = None

    def read(self, instrument: Instrument) -> Reading | None:
        """Take a reading. Returns None from a source that is off or at its own current limit."""
        if isinstance(instrument, Daq):
            return instrument.read(self.name, _DWELL)
        if isinstance(instrument, Dmm) and self.wire:
            return read_meter(instrument, self.wire)
        if isinstance(instrument, Source) and not instrument._driving:
            return None
        try:
            if isinstance(instrument, Smu) and self.method == "current":
                log = instrument._log_burst(0.0)  # This never changes its range.
                low, high = float(log.lows[0]), float(log.highs[0])
                return Reading.between(low, high, "A") if math.isfinite(high - low) else None
            reading: Reading = getattr(instrument, self.method)()
        except Inconclusive:
            if isinstance(instrument, Source):
                return None
            raise
        return reading

    def objection(self, reading: Reading) -> str:
        """Return why a reading stops the run, or "" if it does not."""
        if not math.isfinite(reading.high - reading.low):
            return f"{self.name} is over range"
        if reading.low > self.limit.high or reading.high < self.limit.low:
            return self.beyond(reading.value)
        return ""

    def beyond(self, value: float) -> str:
        """Return the words for a value that is beyond the envelope."""
        low, high, low_key, high_key = self.limit
        side, key, limit = ("above", high_key, high) if value > high else ("below", low_key, low)
        shown = show(value, self.unit, 4)
        return f"{self.name} is {shown}, {side} the {show(limit, self.unit, 4)} of {key}"


class SignalJudge:
    """Decides from a signal's samples whether it is beyond the envelope, over range or lost."""

    def __init__(self, sensor: Sensor, wire: Signal, model: DaqModel) -> None:
        self._sensor, self._wire = sensor, wire
        self._error = model.offset_error(wire)
        #: The seconds of usable samples so far.
        self.sampled = 0.0
        #: The time of each recent sample that was beyond the envelope, and the seconds it counts.
        self._beyond: deque[tuple[float, float]] = deque()
        #: When the present unbroken series of such samples began, and how many it has.
        self._since, self._in_a_row = 0.0, 0
        self._lost = 0.0

    def objection(self, volts: NDArray[np.float64], interval: float, now: float) -> str:
        """Take samples that end at about `now`. Return why the run must stop, or ""."""
        known = np.flatnonzero(~np.isnan(volts))
        self.sampled += len(known) * interval
        self._lost = 0.0 if len(known) else self._lost
        self._lost += (len(volts) - 1 - (known[-1] if len(known) else -1)) * interval
        if self._lost >= _LONGEST_LOSS:
            return f"{self._sensor.name} is lost, since the DAQ drops its samples"
        known = known[:: (every := max(1, int(1e-3 / interval)))]
        values = volts[known] * self._wire.gain + self._wire.offset
        limit, finite = self._sensor.limit, np.isfinite(values)
        error = self._error + self._wire.tolerance * np.abs(np.where(finite, values, 0.0))
        bad = ~finite | (values - error > limit.high) | (values + error < limit.low)
        last = -1
        for index in np.flatnonzero(bad).tolist():
            time = now - (len(volts) - 1 - int(known[index])) * interval
            if index != last + 1 or not self._in_a_row:
                self._since, self._in_a_row = time, 0
            last = index
            if self._lasts(time, every * interval):
                if not finite[index]:
                    return f"{self._sensor.name} is over range"
                return self._sensor.beyond(float(values[index]))
        if last != len(known) - 1:
            self._in_a_row = 0
        return ""

    def _lasts(self, time: float, seconds: float) -> bool:
        """Count one sample that is beyond the envelope, and return whether that is enough."""
        self._in_a_row += 1
        self._beyond.append((time, min(seconds, _DWELL / 3)))
        while self._beyond[0][0] < time - _WINDOW:
            self._beyond.popleft()
        # Short readings leave gaps between their samples, so an unbroken series counts too.
        unbroken = self._in_a_row >= 3 and time - self._since >= _DWELL
        return unbroken or sum(each for _, each in self._beyond) >= _DWELL


def sensors_of(station: "Station") -> list[Sensor]:
    """Return what a station's envelope watches.

    Raises:
        InputError: A name is no signal or reading of the right kind.
    """
    sensors = []
    daq = next((name for name, slot in station.slots.items() if slot.driver.role == "daq"), "")
    for kind, (unit, method) in _KINDS.items():
        key, limit = f"envelope.watch.{kind}", station.envelope.watched_range(kind)
        valid = {name: (daq, "") for name, wire in station.signals.items() if wire.unit == unit}
        for name, slot in station.slots.items():
            if callable(getattr(slot.driver, method, None)) and slot.driver.role != "dut":
                valid[f"{name}.{method}"] = name, method
        for name in dict.fromkeys(getattr(station.envelope.watch, kind)):
            if name not in valid:
                raise InputError(f"{station.path}: {key}: {_wrong(station, name, unit, valid)}")
            sensor = Sensor(key, name, *valid[name], unit, limit)
            sensors.append(sensor if sensor.method else _of_a_signal(station, sensor))
    if station.envelope.lowest_cell_voltage and not station.envelope.watch.cell_voltage:
        raise InputError(
            f"{station.path}: envelope.lowest_cell_voltage: nothing watches the cell's voltage, "
            "so this would guard nothing. Add envelope.watch.cell_voltage, or remove this key."
        )
    return sensors


def _wrong(station: "Station", name: str, unit: str, valid: Mapping[str, object]) -> str:
    if name in station.signals:
        return (
            f"signals.{name} is in {station.signals[name].unit}, and this key needs {unit}. "
            "Name another signal, or fix its scale."
        )
    fix = suggest(name, valid) if valid else "Add one under [signals], or remove this key."
    return f"the station has no signal or reading '{name}' in {unit}. {fix}"


def _of_a_signal(station: "Station", sensor: Sensor) -> Sensor:
    """Return a signal's sensor with the instrument that serves it, if that can watch it."""
    wire = station.signals[sensor.name]
    driver = station.slots[wire.instrument or sensor.instrument].driver
    if issubclass(driver, Daq):
        wire = driver.model.fit(wire)
        _require_room(station, sensor, *sorted(map(wire.value_at, driver.model.valid_volts(wire))))
        return sensor
    if not issubclass(driver, Dmm):
        raise InputError(
            f"{station.path}: {sensor.key}: signals.{sensor.name} is on a scope, which does not "
            "sample all the time. Wire it to a DAQ or a meter, or watch an instrument's reading."
        )
    if "range" in wire.model_fields_set:
        _require_room(station, sensor, *sorted(map(wire.value_at, (-wire.range, wire.range))))
    return replace(sensor, instrument=wire.instrument, method=wire.channel.lower(), wire=wire)


def _require_room(station: "Station", sensor: Sensor, low: float, high: float) -> None:
    """Refuse a signal that goes over range before it reaches the envelope."""
    if (max(high, -low) if sensor.unit == "A" else high) <= sensor.limit.high:
        raise InputError(
            f"{station.path}: {sensor.key}: signals.{sensor.name} ends at "
            f"{show(high, sensor.unit, 3)}, so it cannot show the "
            f"{show(sensor.limit.high, sensor.unit, 4)} of {sensor.limit.high_key}. "
            "Give it a wider range or scale, or lower that limit."
        )
