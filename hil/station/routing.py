"""Gives a bench the `Daq` for names that meters, scopes or relay boards serve."""

from typing import TYPE_CHECKING

from hil.instruments.daq.role import Daq
from hil.instruments.instrument import Instrument, InstrumentContext

if TYPE_CHECKING:
    from hil.instruments.daq.routed import RoutedDaq
    from hil.station.bench import Bench

#: The operations that look at the device, other than through a named signal.
_READINGS = frozenset(
    (
        *("voltage", "current", "resistance", "read", "capture"),
        *("charge_current", "actual_charge_current", "log_charge_current"),
    )
)
#: The operations that act on the device, and do not announce a change themselves.
_SETTINGS = frozenset(("hook", "write", "write_word", "command"))


def route(bench: "Bench") -> "RoutedDaq":
    """Return the bench's `Daq`, and have every instrument tell it of settings and readings."""
    from hil.instruments.daq.routed import RoutedDaq

    station = bench.station
    context = next((daq.context for daq in bench.all(Daq)), None) or InstrumentContext(
        "daq", bench.clock, source=str(station.path)
    )

    def claim(name: str) -> Instrument:
        return bench._claim(name, station.slots[name].driver)

    routed = RoutedDaq(context, station.signals, station.outputs, bench._instruments, claim)

    def note_operation(operation: str) -> None:
        if operation in _SETTINGS:
            routed.delays.note_setting()
        elif operation in _READINGS and not bench._envelope._thread.exempt:
            routed.delays.note_reading()

    for instrument in bench._instruments.values():
        instrument._before_use += (note_operation,)
        instrument._change_listeners += (routed.delays.note_setting,)
    return routed
