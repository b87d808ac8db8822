"""A station's driver tables, for the other processes and files that need the same drivers."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.errors import InputError
from hil.instruments.instrument import Instrument

if TYPE_CHECKING:
    from hil.instruments.table.file import TableFile
    from hil.station.file import Station


def own_tables(station: "Station") -> dict[str, "TableFile"]:
    """Return the table of each instrument whose driver is a user's table file, by its name."""
    return {
        name: slot._table_file
        for name, slot in station.slots.items()
        if slot._table_file and slot.driver_name.lower().endswith(".toml")
    }


def pack(station: "Station") -> dict[str, Any]:
    """Return a station's tables as they were read, in a form that JSON can hold."""
    return {name: [str(file.path), file.data] for name, file in own_tables(station).items()}


def unpack(packed: Mapping[str, Any]) -> dict[str, type[Instrument]]:
    """Return the drivers of what `pack` returned. No file is read, so it may have changed."""
    if not packed:
        return {}
    from hil.instruments.table.driver import table_driver

    return {name: table_driver(Path(path), data) for name, (path, data) in packed.items()}


def check_channels(station: "Station") -> None:
    """Refuse two instruments that are the same channel of one instrument. Raises InputError."""
    seen: dict[object, str] = {}
    for name, slot in station.slots.items():
        if slot._table_file and station.simulation is None:
            place = slot.options.address, dict(slot.options)["channel"]
            if (other := seen.setdefault(place, name)) != name:
                raise InputError(
                    f"{station.path}: instruments.{name}.channel: this is the same address and "
                    f"channel as instruments.{other}. Give each its own `channel`."
                )
