"""Checks that each signal and output of a station fits the instrument that it names."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from hil.errors import suggest
from hil.files import KeyProblem
from hil.instruments.daq.wiring import Output, Signal
from hil.instruments.roles.dmm import Dmm
from hil.instruments.roles.relay import Relay
from hil.units import show

if TYPE_CHECKING:
    from hil.station.file import Station

#: For each table, the roles that can serve it, and the words for those.
_SERVED_BY = {
    "signals": (("daq", "dmm", "scope"), "a DAQ, a meter or a scope"),
    "outputs": (("daq", "relay"), "a DAQ or a relay board"),
}
#: The keys of a signal that only some roles take.
_ONLY_FOR = {
    "impedance": (("daq",), "a DAQ"),
    "record_length": (("scope",), "a scope"),
    "allowed_delay": (("dmm", "scope"), "a meter or a scope"),
}


def check_routes(station: "Station") -> None:
    """Raise KeyProblem if a wire names no instrument that can serve it, or has another's keys."""
    roles = {name: slot.driver.role for name, slot in station.slots.items()}
    for table, wires in (("signals", station.signals), ("outputs", station.outputs)):
        able, words = _SERVED_BY[table]
        valid = [name for name, role in roles.items() if role in able]
        for name, wire in wires.items():
            key = f"{table}.{name}.instrument"
            if wire.instrument and wire.instrument not in valid:
                has = "cannot serve it" if wire.instrument in roles else "is not on this station"
                fix = suggest(wire.instrument, valid) if valid else "Add one under [instruments]."
                raise KeyProblem(key, f"'{wire.instrument}' {has}. Name {words}. {fix}")
            if not wire.instrument and "daq" not in roles.values():
                if not valid:
                    raise KeyProblem(
                        "instruments.daq", "signals and outputs need a DAQ. Add this table."
                    )
                choices = " or ".join(f'`instrument = "{each}"`' for each in valid)
                raise KeyProblem(
                    key,
                    f"this key is missing, and the station has no DAQ. Add {choices}, "
                    "or [instruments.daq].",
                )
            role = roles.get(wire.instrument, "daq")
            for given in wire.model_fields_set & _ONLY_FOR.keys():
                if role not in _ONLY_FOR[given][0]:
                    raise KeyProblem(
                        f"{table}.{name}.{given}",
                        f"only a signal on {_ONLY_FOR[given][1]} takes this key. Remove it.",
                    )


def check_meter(meter: Dmm, signals: Mapping[str, Signal]) -> None:
    """Raise KeyProblem if a signal does not fit the meter."""
    ranges = {key.upper(): each for key, each in meter.ranges.items() if key != "resistance"}
    _check_channels("signals", signals, meter.context.name, list(ranges))
    for name, wire in signals.items():
        given, current = wire.model_fields_set, wire.channel == "CURRENT"
        for key in given & {"scale", "offset"} if current else ():
            raise KeyProblem(
                f"signals.{name}.{key}",
                'a meter reads a current in amperes. Remove this key, or use channel = "voltage" '
                "across a shunt.",
            )
        if "range" in given and wire.range > (top := max(ranges[wire.channel])):
            raise KeyProblem(
                f"signals.{name}.range",
                f"the meter measures up to {show(top, 'A' if current else 'V')}. Lower this.",
            )


def check_board(board: Relay, outputs: Mapping[str, Output]) -> None:
    """Raise KeyProblem if an output does not fit the relay board."""
    _check_channels("outputs", outputs, board.context.name, [str(n) for n in board.channels])


def _check_channels(
    table: str, wires: Mapping[str, Signal | Output], instrument: str, valid: list[str]
) -> None:
    taken: dict[str, str] = {}
    for name, wire in wires.items():
        key, channel = f"{table}.{name}.channel", wire.channel.lower()
        if wire.channel not in valid:
            choices = ", ".join(valid).lower()
            raise KeyProblem(
                key, f"{instrument} has no channel '{channel}'. Choose from: {choices}."
            )
        if (owner := taken.setdefault(channel, name)) != name:
            raise KeyProblem(
                key, f"{channel} is already used by {table}.{owner}. Give each its own channel."
            )
