"""Checks that the tables of a station file fit together."""

from typing import TYPE_CHECKING

from hil.clock import RealClock
from hil.errors import InputError, suggest
from hil.files import KeyProblem
from hil.instruments.daq.role import Daq
from hil.instruments.instrument import Instrument, InstrumentContext
from hil.instruments.roles.chamber import ChamberOptions
from hil.instruments.roles.scope import Scope
from hil.station.routes import check_routes
from hil.station.safe_order import SAFE_ORDER

if TYPE_CHECKING:
    from hil.station.file import Station


def check_role(where: str, driver: type[Instrument]) -> None:
    """Raise InputError if a driver has no role, or no valid place in the safe order."""
    if not isinstance(getattr(driver, "role", None), str):
        raise InputError(
            f"{where}: {driver.__name__} has no role. Make it a subclass of one, such as "
            'hil.Supply, or give a role of your own a name, as in `role = "light"`.'
        )
    if (step := driver.made_safe_with) and step not in SAFE_ORDER:
        raise InputError(
            f"{where}: {driver.__name__}.made_safe_with is {step!r}, which is no built-in role. "
            f"{suggest(str(step), SAFE_ORDER)}"
        )


def check_wiring(station: "Station") -> None:
    """Raise InputError if a signal or an output does not fit its instrument."""
    daqs = [name for name, slot in station.slots.items() if issubclass(slot.driver, Daq)]
    if len(daqs) > 1:
        raise InputError(
            f"{station.path}: instruments.{daqs[1]}: a station has one DAQ, so that all its "
            "signals share one sample clock. Remove this one."
        )
    try:
        check_routes(station)
        for name, slot in station.slots.items():
            if issubclass(slot.driver, Daq | Scope) or any(station._wires_of(name)):
                station.make(InstrumentContext(name, RealClock()))
    except KeyProblem as problem:
        raise InputError(f"{station.path}: {problem.key}: {problem}") from None


def check_safety(station: "Station") -> None:
    """Raise InputError if the envelope or the real cell does not fit the instruments."""
    envelope = station.envelope
    for name in envelope.instruments:
        if name not in station.slots:
            raise InputError(
                f"{station.path}: envelope.instruments.{name}: there is no such instrument, so "
                f"this would guard nothing. {suggest(name, station.slots)}"
            )
    for name, slot in station.slots.items():
        if station.cell and slot.driver.role == "smu":
            raise InputError(
                f"{station.path}: instruments.{name}: an SMU would force the real [cell] to each "
                "test's voltage. Remove one of the two."
            )
        ambient = slot.options.ambient if isinstance(slot.options, ChamberOptions) else None
        if ambient and not envelope.lowest_temperature <= ambient <= envelope.temperature:
            raise InputError(
                f"{station.path}: instruments.{name}.ambient: the safe state lies outside the "
                "envelope's temperatures. Fix one of them."
            )
