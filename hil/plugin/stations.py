"""Chooses and loads the stations of a run, as the options say."""

import json
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest

from hil.errors import InputError, suggest
from hil.files import read_toml, shortest
from hil.plugin.isolation import NotSimulated, SuiteIsolation
from hil.plugin.options import QUALIFYING, Settings, apportion
from hil.project import simulated_station
from hil.spec import Spec
from hil.station import Station, find_station, load_station
from hil.station.file import FORMAT


def choose_stations(
    config: pytest.Config, specs: Mapping[str, Spec], settings: Settings, isolation: SuiteIsolation
) -> list[Station]:
    """Return the run's stations. Each is wired for one of the suites, whose hooks have accepted it.

    Raises:
        InputError: A station cannot be loaded, or does not fit the suites or the options.
    """
    root = config.rootpath
    orders = getattr(config, "workerinput", {}).get("hil_orders", {})
    if orders.get("station"):
        stations = [load_station(Path(orders["station"]), orders["overrides"])]
    elif named := config.getoption("station"):
        paths = [find_station(name, root) for name in named]
        stations = _with_settings({p: load_station(p, settings.station) for p in paths}, settings)
    else:
        stations = _defaults(list(specs), config, settings, isolation)
    for station in stations if specs else ():
        if not any(map(station.runs, specs)):
            raise InputError(
                f"{station.path}: suites: this station is not wired for {', '.join(specs)}. "
                "Choose another station, or add the suite."
            )
    if config.getoption("twin"):
        stations = [_twin(station, list(specs), config) for station in stations]
    if specs and stations and (config.getoption("defect") or config.getoption("values")):
        stations = _altered(config, stations, list(specs.values()), partial=bool(orders))
    if probe := config.pluginmanager.get_plugin(QUALIFYING):
        stations = [probe.observed(station) for station in stations]
    for station, spec in product(stations, specs.values()):
        if station.runs(spec.suite):
            # A station that the user named and that a suite refuses stops the whole run.
            with nullcontext() if config.getoption("station") else isolation.guarding(spec.suite):
                config.hook.pytest_hil_vet_station(station=station, spec=spec)
    return stations


def _defaults(
    suites: list[str], config: pytest.Config, settings: Settings, isolation: SuiteIsolation
) -> list[Station]:
    """Load each suite's simulated station. It runs that suite alone, whatever suites it lists."""
    loaded: dict[str, Station] = {}
    for suite in suites:
        with isolation.guarding(suite):
            station = _load_simulated(suite, config)
            _require_own_name(station, loaded.values())
            loaded[suite] = station
    # A wrong --set is no fault of one suite, so it is applied outside the guard.
    changed = {
        each.path: load_station(each.path, settings.station) if settings.station else each
        for each in loaded.values()
    }
    stations = _with_settings(changed, settings)
    return [replace(each, suites=(suite,)) for suite, each in zip(loaded, stations, strict=True)]


def _with_settings(stations: dict[Path, Station], settings: Settings) -> list[Station]:
    """Apply `--set sim.*` to the stations whose device has that setting."""
    names = {
        path: {*type(station.simulation.settings).model_fields, "port_power", "separate"}
        for path, station in stations.items()
        if station.simulation
    }
    if settings.sim and stations and not names:
        first = next(iter(stations))
        raise InputError(f"--set sim.*: {first} has no simulated device. Leave the setting out.")
    for path, changes in apportion("sim", settings.sim, names).items():
        sim = {f"sim.{key}": value for key, value in changes.items()}
        try:
            stations[path] = load_station(path, settings.station | sim)
        except InputError as error:
            raise InputError(str(error).replace(f"{path}: sim.", "--set sim.")) from None
    found = list(stations.values())
    for index, station in enumerate(found):
        _require_own_name(station, found[:index])
    return found


def _require_own_name(station: Station, others: Iterable[Station]) -> None:
    for other in others:
        if other.name == station.name:
            raise InputError(f"{station.path}: name: {other.path} has this name too. Rename one.")


def _load_simulated(suite: str, config: pytest.Config) -> Station:
    root = config.rootpath
    path = shortest(simulated_station(root, suite, config.getoption("--hil-spec")))
    if not path.is_file():
        raise NotSimulated(
            f"{path}: the suite has no simulated station. Add it, or give --station."
        )
    try:
        return load_station(path)
    except InputError:
        package, table = root / "test_suites" / suite / "simulated", read_toml(path, FORMAT)
        own = isinstance(sim := table.get("sim"), dict) and sim.get("device") == suite
        if own and not (package / "__init__.py").is_file() and not _is_device(suite, path):
            raise NotSimulated(
                f"{path}: sim.device: the suite has no simulated device. "
                f"Add {shortest(package)}, or give --station."
            ) from None
        raise


def _is_device(name: str, station: Path) -> bool:
    from hil.sim.devices import find_device

    try:
        find_device(name, station)
    except ValueError:
        return False
    return True


def _altered(
    config: pytest.Config, stations: list[Station], specs: list[Spec], *, partial: bool
) -> list[Station]:
    """Apply --defect or --values. With `partial`, the defect may be another worker's."""
    from hil.qualify import cases, derived
    from hil.sim.mutation import mutants_of

    name, found, known = config.getoption("defect"), {}, []
    mutants: list[str] = []
    for station, spec in product(stations, specs):
        if (device := station.simulation) and station.runs(spec.suite):
            if not name:
                found[station.name] = cases.with_values(
                    device, json.loads(config.getoption("values"))
                )
            elif faulty := (
                cases.with_defect(device, spec, name)
                or derived.with_derived_defect(station, spec, name)
            ):
                found[station.name] = faulty
            else:
                listed = [*cases.seeded_cases(spec, device), *cases.bound_cases(spec, device)]
                known += [case.name for case in listed]
                mutants += mutants_of(device.device) if ":" in name and "@" not in name else ()
    if not (found or known or partial):
        raise InputError(
            f"--defect {name}: only a device simulated in the run itself can have one."
        )
    if not (found or partial):
        hint = derived.nearest(name, mutants) or suggest(name.partition("@")[0], known)
        raise InputError(f"--defect {name}: not known. {hint}")
    return [replace(each, simulation=found.get(each.name, each.simulation)) for each in stations]


def _twin(station: Station, suites: list[str], config: pytest.Config) -> Station:
    from hil.station.twin import twin_of

    own = [suite for suite in suites if station.runs(suite)]
    if len(own) > 1:
        raise InputError(f"--twin: a twin has one device. Name one of {', '.join(own)}.")
    return twin_of(station, _load_simulated(own[0], config)) if own else station
