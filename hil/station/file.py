"""Station files: which instruments a bench has, where they are, and how they are wired."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from hil import files
from hil.clock import utc_now
from hil.errors import InputError, suggest
from hil.files import ConfigModel
from hil.instruments.daq.role import Daq
from hil.instruments.daq.wiring import Output, Signal
from hil.instruments.drivers import find_driver
from hil.instruments.envelope import Envelope
from hil.instruments.instrument import Instrument, InstrumentContext, Options
from hil.instruments.roles.dmm import Dmm
from hil.instruments.roles.relay import Relay
from hil.instruments.roles.scope import Scope
from hil.station.file_checks import check_role, check_safety, check_wiring
from hil.station.file_keys import PortKeys, RealCell, Remote, StationFile, UnitKeys
from hil.station.routes import check_board, check_meter
from hil.station.sensors import sensors_of
from hil.station.tables import check_channels

if TYPE_CHECKING:
    from hil.instruments.table.file import TableFile
    from hil.results.record import RecordingRecord
    from hil.sim.daq import DaqEmulator
    from hil.sim.device import Device
    from hil.sim.emulator import Emulator
    from hil.sim.port_power import PortPowerSettings

FORMAT = 1
Found = TypeVar("Found")


@dataclass(frozen=True)
class Slot:
    """One table under [instruments]."""

    #: The driver, as the station file names it.
    driver_name: str
    #: The driver's class.
    driver: type[Instrument]
    #: The table's other keys.
    options: Options
    #: For a device's port, how it gets its power.
    power: PortKeys = field(default_factory=PortKeys)

    @property
    def overdue(self) -> bool:
        """Whether the instrument's calibration has run out."""
        due = self.options.calibration_due
        return due is not None and due < utc_now().date()

    @property
    def _table_file(self) -> "TableFile | None":
        """The table that the driver is made from, if it is one."""
        return vars(self.driver).get("table_file")

    def emulator(self) -> "type[Emulator] | type[DaqEmulator]":
        """Return the class of the driver's emulator. Raises ValueError if it has none."""
        from hil.sim.daq import find_daq_emulator
        from hil.sim.emulators import find_emulator

        if self._table_file and not self.driver.emulator:
            from hil.sim.emulators.table import twin_class

            return twin_class(self._table_file)
        find = find_daq_emulator if issubclass(self.driver, Daq) else find_emulator
        return find(self.driver.emulator or self.driver_name)


@dataclass(frozen=True)
class Simulation:
    """A station's [sim] table: the simulated device and its settings."""

    #: The device's class.
    device: "type[Device]"
    #: An instance of the device's `settings_table`.
    settings: ConfigModel
    #: A seeded defect.
    faulty_part: type | None = None
    #: What powers the device's service port. With None it always answers.
    port_power: "PortPowerSettings | None" = None
    #: For each further bench, the patterns of the files under test_suites/ whose tests run on it.
    separate: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Station:
    """A station file, read and checked.

    Attributes:
        path: The file.
        name: The station's name.
        suites: The suites that it is wired for. Empty means any.
        slots: Each table under [instruments], by its key.
        signals: The analog inputs, by name.
        outputs: The outputs, by name.
        envelope: The limits that no setting and no watched value may exceed.
        cell: The real cell in the device, or None.
        remote: The PC that the instruments are connected to, or None for this one.
        overrides: The `--set` values that the file was read with.
        simulation: The bench to simulate inside this process, or None.
        simulated: Whether the bench is simulated, here or by another process.
    """

    path: Path
    name: str
    suites: tuple[str, ...]
    slots: Mapping[str, Slot]
    signals: Mapping[str, Signal]
    outputs: Mapping[str, Output]
    envelope: Envelope
    cell: RealCell | None
    remote: Remote | None
    overrides: Mapping[str, str]
    simulation: Simulation | None
    simulated: bool
    #: The file that `hil judge` was given, if this stands in for it and has no instruments.
    _recording: "RecordingRecord | None" = None
    #: The [unit] table.
    _unit: UnitKeys = field(default_factory=UnitKeys)

    def runs(self, suite: str) -> bool:
        """Return whether the station is wired for the suite named `suite`."""
        return not self.suites or suite in self.suites

    @property
    def _routes(self) -> bool:
        """Whether a signal or an output is served by another instrument than the DAQ."""
        keys = {wire.instrument for wire in (*self.signals.values(), *self.outputs.values())}
        return any(key and not issubclass(self.slots[key].driver, Daq) for key in keys)

    def _wires_of(self, name: str) -> tuple[dict[str, Signal], dict[str, Output]]:
        """Return the signals and the outputs that one instrument serves."""
        keys = (name, "") if issubclass(self.slots[name].driver, Daq) else (name,)
        return (
            {key: wire for key, wire in self.signals.items() if wire.instrument in keys},
            {key: wire for key, wire in self.outputs.items() if wire.instrument in keys},
        )

    def make(self, context: InstrumentContext) -> Instrument:
        """Construct the driver of the instrument that `context` names. It does not connect."""
        slot = self.slots[context.name]
        instrument = slot.driver(context, slot.options)
        signals, outputs = self._wires_of(context.name)
        if isinstance(instrument, Daq):
            for name, signal in signals.items():
                if self.simulated and signal.impedance is None:  # The emulator's source is ideal.
                    signals[name] = signal.model_copy(update={"impedance": 0.0})
            instrument.wire(signals, outputs)
        elif isinstance(instrument, Scope):
            instrument.wire(signals)
        elif isinstance(instrument, Dmm) and signals:
            check_meter(instrument, signals)
        elif isinstance(instrument, Relay):
            check_board(instrument, outputs)
            instrument._outputs = outputs
        return instrument


def load_station(path: Path, overrides: Mapping[str, str] | None = None) -> Station:
    """Read and check a station file, with no I/O to any instrument. Raises InputError."""
    return load_with_drivers(path, overrides, {})


def load_with_drivers(
    path: Path, overrides: Mapping[str, str] | None, drivers: Mapping[str, type[Instrument]]
) -> Station:
    """Do as `load_station`, but use `drivers` for the instruments that it names."""
    data = files.read_toml(path, FORMAT)
    for key, text in (overrides or {}).items():
        if key.startswith("sim.") and "sim" not in data:
            raise InputError(
                f"--set {key}: {path} has no simulated device. Leave this setting out."
            )
        files.override(data, key, text)
    file = files.validate(StationFile, data, path)
    slots = {
        name: _slot(path, name, table, drivers.get(name))
        for name, table in file.instruments.items()
    }
    simulation = None if file.sim is None else _simulation(path, file.sim, slots)
    station = Station(
        path,
        file.name or path.stem,
        file.suites,
        slots,
        file.signals,
        file.outputs,
        file.envelope,
        file.cell,
        file.remote,
        dict(overrides or {}),
        simulation,
        file.simulated or simulation is not None,
        _unit=file.unit,
    )
    check_wiring(station)
    check_safety(station)
    check_channels(station)
    sensors_of(station)
    return station


def _named(path: Path, key: str, name: object, find: Callable[[str], Found]) -> Found:
    try:
        if not isinstance(name, str):
            raise ValueError("this key is missing, or is not text. Give a name in quotes.")
        return find(name)
    except ValueError as error:
        raise InputError(f"{path}: {key}: {error}") from None


def _take(path: Path, table: dict[str, Any], key: str, within: str) -> object:
    """Remove and return the key that decides which other keys its table may have."""
    if key not in table:
        for typed in table:
            if (hint := suggest(typed, [key])).startswith("Did"):
                raise InputError(f"{path}: {within}.{typed}: unknown key. {hint}")
    return table.pop(key, None)


def _slot(path: Path, name: str, table: dict[str, Any], known: type[Instrument] | None) -> Slot:
    within, table = f"instruments.{name}", dict(table)
    driver_name = _take(path, table, "driver", within)
    driver = known or _named(path, f"{within}.driver", driver_name, lambda n: find_driver(n, path))
    check_role(f"{path}: {within}.driver", driver)
    if not name.startswith(driver.role):
        raise InputError(
            f"{path}: {within}: {driver_name} fills the role '{driver.role}', so its table must be "
            f"[instruments.{driver.role}], or begin so, as in [instruments.{driver.role}_2]."
        )
    power = {}
    for key in PortKeys.model_fields if driver.role == "dut" else ():
        if key in table and key not in driver.options_table.model_fields:
            power[key] = table.pop(key)
        for typed in table.keys() - driver.options_table.model_fields.keys():
            if typed not in PortKeys.model_fields and get_close_matches(typed, [key], cutoff=0.7):
                raise InputError(f"{path}: {within}.{typed}: unknown key. Did you mean '{key}'?")
    options = files.validate(driver.options_table, table, path, within)
    return Slot(str(driver_name), driver, options, files.validate(PortKeys, power, path, within))


def _simulation(path: Path, table: dict[str, Any], slots: Mapping[str, Slot]) -> Simulation:
    from hil.sim.devices import find_device
    from hil.sim.port_power import PortPowerSettings

    for name, slot in slots.items():
        try:
            if slot.driver.role != "dut":
                slot.emulator()
        except ValueError as error:
            raise InputError(f"{path}: instruments.{name}.driver: its emulator: {error}") from None
    table = dict(table)
    named = _take(path, table, "device", "sim")
    device = _named(path, "sim.device", named, lambda name: find_device(name, path))
    power = None
    if "port_power" in table and "port_power" not in device.settings_table.model_fields:
        power = files.validate(PortPowerSettings, table.pop("port_power"), path, "sim.port_power")
    own = "separate" not in device.settings_table.model_fields
    separate = _separate(path, table.pop("separate", []) if own else [])
    settings = files.validate(device.settings_table, table, path, "sim")
    return Simulation(device, settings, None, power, separate)


def _separate(path: Path, given: object) -> tuple[tuple[str, ...], ...]:
    """Check `sim.separate`. Each entry is a pattern of files, or a list of such patterns."""
    entries = given if isinstance(given, list) else [None]
    benches = tuple(tuple(each) if isinstance(each, list) else (each,) for each in entries)
    for pattern in (each for bench in benches for each in bench):
        if not (isinstance(pattern, str) and re.fullmatch(r"[^/\\]+(/[^/\\]+)+", pattern)):
            raise InputError(
                f"{path}: sim.separate: give a list of files under test_suites/, as in "
                '["SUITE/rules.py", ["SUITE/test_1_*.py", "SUITE/test_2_*.py"]].'
            )
    return benches


def find_station(name: str, project: Path) -> Path:
    """Return the path of a station, given a file or a name under the project's stations/."""
    folder = project / "stations"
    for path in (Path(name), folder / f"{name}.toml", folder / name):
        if path.is_file():
            return files.shortest(path)
    known = [path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.toml")]
    raise InputError(f"--station {name}: no such file or station. {suggest(name, known)}")
