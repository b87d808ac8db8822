"""Serves a simulated station, and writes the station file that reaches it."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import tomli_w

from hil import files
from hil.clock import RealClock
from hil.errors import HilError, InputError
from hil.results.replace import write_whole
from hil.sim.serve.server import Server
from hil.station.file import FORMAT, Station, load_station
from hil.station.lock import lock
from hil.station.simulated import SimulatedBench
from hil.station.tables import own_tables

_MARK = "# Written by `hil sim serve`"
_HEADING = f"{_MARK}, which overwrites it. Its addresses last as long as that process.\n\n"


@contextmanager
def serving(
    source: Path,
    target: Path,
    suite: str,
    overrides: Mapping[str, str],
    seed: int = 0,
    *,
    ptys: bool = True,
) -> Iterator[Server]:
    """Serve the station file `source`, and write a station file `target` that reaches it."""
    station = load_station(source, overrides)
    _require_servable(station, suite)
    _require_disposable(target)
    data = files.read_toml(source, FORMAT)
    for key, text in overrides.items():
        files.override(data, key, text)
    del data["sim"]
    data["simulated"] = True
    if "name" not in overrides:
        data["name"] = f"served-{station.name.removeprefix('sim-')}"
    for name, file in own_tables(station).items():  # The target may lie in any folder.
        data["instruments"][name]["driver"] = str(file.path)
    bench = SimulatedBench(station, seed, served=True)
    with closing(Server(bench.rig, bench.emulators, station.outputs, ptys=ptys)) as server:
        for name, table in data["instruments"].items():
            table["address"] = server.station_address(name)
        _write(target, _HEADING + tomli_w.dumps(data))
        with ExitStack() as held:
            # A guardian stops trying when this lock is free, since the ports may go to others.
            with suppress(HilError):
                held.enter_context(lock(load_station(target), RealClock(), wait=2, kind="served"))
            yield server


def _require_servable(station: Station, suite: str) -> None:
    if station.simulation is None:
        raise InputError(
            f"{station.path}: sim: there is no simulated device to serve. Add this table, or "
            "choose a station under stations/sim."
        )
    if not station.runs(suite):
        raise InputError(
            f"{station.path}: suites: this station is not wired for {suite}. "
            "Choose another station, or add the suite."
        )


def _require_disposable(target: Path) -> None:
    if target.exists() and not (target.is_file() and _begins_as_served(target)):
        raise InputError(
            f"--write {target}: this exists and is not a served station, so it is left as it is. "
            "Give another path."
        )


def _begins_as_served(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_MARK)) in (b"", _MARK.encode())
    except OSError:
        return False


def _write(target: Path, text: str) -> None:
    """Write the file atomically, since a script may be waiting for it to appear."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        write_whole(target, text.encode())
    except OSError as error:
        raise InputError(
            f"--write {target}: cannot be written ({error.strerror}). Give another path."
        ) from None
