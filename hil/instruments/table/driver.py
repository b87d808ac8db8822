"""Makes a driver's class from a table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from hil.files import quantity
from hil.instruments.roles.dmm import UNITS
from hil.instruments.roles.rated import Range
from hil.instruments.table.base import TableDriver
from hil.instruments.table.file import TableFile, read_table
from hil.instruments.table.meter import TableDmm
from hil.instruments.table.power import AsksForItsLimit, TableLoad, TableSmu, TableSupply
from hil.instruments.transport.addresses import VisaOptions
from hil.units import show

_ROLES = {"supply": TableSupply, "smu": TableSmu, "load": TableLoad, "dmm": TableDmm}


def table_driver(path: Path, data: Mapping[str, Any] | None = None) -> type[TableDriver]:
    """Return the driver of a table file, or of its `data` as read earlier. Raises InputError."""
    file = read_table(path, data)
    table = file.first
    bases: tuple[type, ...] = (_ROLES[table.role],)
    if table.role in ("supply", "smu") and table.output and table.output.in_limit:
        bases += (AsksForItsLimit,)
    attributes = {
        "__module__": __name__,
        "__doc__": f"The driver of the {table.models[0]}, made from {path.name}.",
        "table_file": file,
        "models": tuple(model.strip().upper() for model in table.models),
        "emulator": table.emulator,
        "options_table": _options(file),
        "ohms": table.resistance.rating if table.resistance else Range(1e-9, 1e12),
    }
    return type(path.stem, bases, attributes)


def _options(file: TableFile) -> type[VisaOptions]:
    """Return the model of the station keys that an instrument with this table has."""
    names = {name: int(name) if name == _digits(name) else name for name in file.channels}

    def channel(given: object) -> object:
        if str(given) not in names:
            raise ValueError(
                f"{file.path.name} has no channel {given!r}. Choose from: {', '.join(names)}."
            )
        return names[str(given)]

    baud_rate = file.first.serial.baud_rate
    fields: dict[str, Any] = {
        "channel": (Annotated[int | str, BeforeValidator(channel)], next(iter(names.values()))),
        "baud_rate": (Annotated[int, Field(gt=0, strict=True)], baud_rate),
    }
    for name, section in file.first.sections.items() if file.first.role == "dmm" else ():
        highest = section.accuracy[-1].full_scale

        def in_reach(value: float, unit: str = UNITS[name], highest: float = highest) -> float:
            if not 0 < value <= highest * (1 + 1e-9):
                raise ValueError(f"give a range above zero, up to {show(highest, unit)}.")
            return value

        kind = Annotated[float, BeforeValidator(in_reach), quantity(UNITS[name])]
        fields[f"{name}_range"] = (kind | None, None)
    return create_model("TableOptions", __base__=VisaOptions, **fields)


def _digits(name: str) -> str:
    return str(int(name)) if name.isdigit() else ""
