"""A station's simulated twin: its own instruments and wiring, around a good simulated device."""

from dataclasses import replace

from hil.errors import InputError
from hil.station.file import Slot, Station


def twin_of(station: Station, simulated: Station) -> Station:
    """Return the twin of `station`.

    It takes the device from `simulated`, and also each instrument whose own driver has no emulator.
    An instrument that it cannot take from there is left out, with the names that it serves.
    """
    if simulated.simulation is None:
        raise InputError(f"{simulated.path}: sim: this table is missing. Add it, with `device`.")
    slots = {}
    for name, slot in station.slots.items():
        if _emulated(slot):
            slots[name] = slot
        elif name in simulated.slots:
            slots[name] = simulated.slots[name]
    kept = {"", *slots}
    signals = {name: wire for name, wire in station.signals.items() if wire.instrument in kept}
    outputs = {name: wire for name, wire in station.outputs.items() if wire.instrument in kept}
    gone = station.signals.keys() - signals.keys()
    watched = {
        kind: tuple(name for name in names if name not in gone)
        for kind, names in station.envelope.watch
    }
    watch = station.envelope.watch.model_copy(update=watched)
    # A simulated device need not drive a sensor that only the envelope reads.
    envelope = station.envelope.model_copy(update={"lowest_cell_voltage": None, "watch": watch})
    return replace(
        station,
        slots=slots,
        signals=signals,
        outputs=outputs,
        envelope=envelope,
        simulation=simulated.simulation,
        simulated=True,
        remote=None,
    )


def _emulated(slot: Slot) -> bool:
    try:
        slot.emulator()
    except ValueError:
        return False
    return True
