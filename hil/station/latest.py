"""The latest readings of a bench, from what its tests, monitors and envelope have measured.

Nothing here takes a lock or talks to an instrument, so any thread may call it at any time.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hil.instruments.daq.role import Daq
from hil.instruments.daq.wiring import Signal
from hil.instruments.instrument import Instrument
from hil.instruments.roles.source import Smu
from hil.reading import Reading
from hil.results.status import LiveReading
from hil.station.bench import Bench
from hil.units import show

#: A signal is shown as the mean of its samples in so many seconds.
_WINDOW = 0.1


def latest_readings(bench: Bench, since: float) -> list[LiveReading]:
    """Return the newest value of all that was measured after `since`, on the station's clock."""
    found = sorted(each for instrument in bench.all(Instrument) for each in _taken(instrument))
    newest = {name: (time, value) for time, name, value in found if time > since}
    now = bench.clock.now()
    return [LiveReading(name, value, now - time) for name, (time, value) in sorted(newest.items())]


def _taken(instrument: Instrument) -> Iterator[tuple[float, str, str]]:
    """Yield the time, the name and the value of each reading that an instrument has kept."""
    name = instrument.context.name
    for quantity, (reading, time) in instrument._latest.copy().items():
        if not (isinstance(instrument, Smu) and quantity == "current"):  # It is -charge_current.
            yield time, f"{name}.{quantity}", str(reading)
    if isinstance(instrument, Smu) and (log := instrument._latest_log) and len(log.ends):
        low, high = float(log.lows[-1]), float(log.highs[-1])
        value = str(Reading.between(low, high, "A")) if np.isfinite(high - low) else "over range"
        yield float(log.ends[-1]), f"{name}.charge_current", value
    if isinstance(instrument, Daq):
        for names, scans in instrument._streams.latest.copy().items():
            count = max(1, round(_WINDOW / scans.interval))
            for signal, volts in zip(names, scans.volts, strict=False):
                yield scans.time, signal, _level(instrument.signals[signal], volts[-count:])


def _level(wire: Signal, volts: NDArray[np.float64]) -> str:
    if np.isinf(volts).any():
        return "over range"
    kept = volts[~np.isnan(volts)]
    return show(wire.value_at(float(kept.mean())), wire.unit) if kept.size else "samples lost"
