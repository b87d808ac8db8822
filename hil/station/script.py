"""`open_bench`: a station's bench for a script, a notebook or a prompt."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from hil import units
from hil.errors import BenchError, InputError, suggest
from hil.instruments.daq.role import Daq
from hil.instruments.instrument import Instrument
from hil.project import projects_of_a_script
from hil.results.text import printable
from hil.station.bench import Bench, Role, WireLog
from hil.station.file import Station, find_station, load_station
from hil.station.interrupts import stops_deferred
from hil.station.lock import lock_paths
from hil.station.reservation import Reservation
from hil.station.script_exits import exits


def open_bench(
    station: str | os.PathLike[str],
    *,
    wait: float | str = 0.0,
    seed: int = 0,
    log: WireLog | None = None,
    here: bool = False,
) -> "OpenBench":
    """Take a station for a script or a notebook, and return its bench in the safe state.

    The bench has the station's lock, guardian and envelope. It is made safe again at the end of a
    `with` block, by its `close()`, or when Python exits or is killed.

        with hil.open_bench("bench-2") as bench:
            bench.supply.source(5, limit=0.5)
            print(bench.supply.current())

    Args:
        station: A station file, or a name under stations/ in the bench project that holds the
            current folder or the script.
        wait: How long to wait for a station that is held, in seconds or as text such as "5 min".
        seed: The seed of a simulated station's noise and errors.
        log: Called for each line of the wire log, as for `Bench`. It may be `print`.
        here: This is the PC that the station's [remote] names.

    Returns:
        The bench. Each instrument is an attribute, under its key in the station file.

    Raises:
        InputError: The station is not found, its file is wrong, or it is on another PC.
        BenchError: The station is held, an instrument answers but cannot be made safe, or the cell
            is beyond the envelope.
    """
    seconds, loaded = _seconds(wait), _load(os.fspath(station))
    if loaded.remote and not here:
        raise InputError(
            f"{loaded.path}: remote: the instruments are connected to {loaded.remote.ssh}. Work on "
            "that PC, and give here=True to open_bench, or --here to hil shell."
        )
    _make_way_for(loaded)
    bench = OpenBench(loaded, seed, log)
    bench._open(seconds)
    return bench


class OpenBench(Bench):
    """A `Bench` that this process holds until it is closed. Get one from `open_bench`.

    Each instrument is also an attribute: `bench.supply` is `bench.instrument("supply", Supply)`.
    """

    _reservation: Reservation | None = None
    #: Whether a `with` block will close it.
    _in_block = False

    def __init__(self, station: Station, seed: int = 0, log: WireLog | None = None) -> None:
        super().__init__(station, seed, log)
        self._mutex = threading.RLock()
        self._envelope.on_trip = lambda text: _alarm(f"STOPPED: {text}")

    def __enter__(self) -> Self:
        self._in_block = True
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if error is None and self._envelope.tripped:  # The script may not have noticed.
            raise BenchError(self._envelope.tripped)

    def __getattr__(self, name: str) -> Any:
        names = self._names if not name.startswith("_") and "_mutex" in vars(self) else []
        if name not in names:
            text = f"the bench has no instrument '{name}'. {suggest(name, names)}"
            raise AttributeError(text, name=name)
        role: type[Instrument] = Daq if name == "daq" else Instrument
        return self.instrument(name, role)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._names]

    def __repr__(self) -> str:
        state = ", ".join(self._names) if self._reservation else "closed"
        return f"<{'SIMULATED ' * self.station.simulated}bench {self.station.name}: {state}>"

    def instrument(self, name: str, role: type[Role]) -> Role:
        if not self._reservation:
            raise BenchError(f"{self.station.path}: the bench has been closed. Open it again.")
        if self._pid == os.getpid():
            with self._mutex:
                if self._reservation:
                    self._reservation.renew()
        return super().instrument(name, role)

    def make_safe(self) -> dict[str, BenchError]:
        """Bring every instrument to its safe state, and keep the station.

        It prints NOT SAFE for each instrument that fails, and goes on trying in the background.

        Returns:
            The error of each instrument that failed, by name.
        """
        try:
            return super().make_safe()
        finally:  # A Ctrl-C that came meanwhile is raised at the end.
            for error in self._unsafe.values() if self._pid else ():
                _alarm(f"NOT SAFE: {error}")
            if reservation := self._reservation:
                reservation.keep_trying()

    def close(self) -> None:
        """Make the bench safe, and give up the station. A second call does nothing.

        Raises:
            BenchError: An instrument may still be live. The guardian goes on trying, and keeps the
                station locked.
        """
        try:
            with stops_deferred(), self._mutex:
                reservation, self._reservation = self._reservation, None
                if reservation is None:  # The reservation also calls this, to close the links.
                    super().close()
                    return
                try:
                    reservation.release(deliver=True)
                finally:
                    exits.forget(self)
        finally:
            exits.restore_handlers()
        if live := self.may_be_live:
            raise BenchError(
                f"{self.station.path}: NOT SAFE: {' and '.join(live)} may still be live. The "
                "station stays locked until the guardian has made it safe, or until "
                "`hil safe --release`."
            )

    @property
    def _names(self) -> list[str]:
        """The instruments' keys. Named signals and outputs are at `daq`, even with no DAQ."""
        return list(dict.fromkeys([*self.station.slots, *["daq"] * (self._routed is not None)]))

    def _open(self, wait: float) -> None:
        try:
            self._reservation = Reservation(self, wait=wait)
        except BenchError as error:
            fix = "give --wait to hil shell, or wait=SECONDS to open_bench"
            raise BenchError(str(error).replace("give --wait", fix)) from None
        try:
            exits.watch(self)
            self.make_safe()
            if self.may_be_live:
                raise BenchError(
                    f"{self.station.path}: not opened, because {' and '.join(self.may_be_live)} "
                    "could not be made safe."
                )
            for instrument in self._instruments.values():
                instrument._leftover_threads = frozenset()  # No thread is left from earlier use.
            self._envelope.start()
        except BaseException:
            with suppress(BenchError):
                self.close()
            raise


def _alarm(text: str) -> None:
    with suppress(OSError, ValueError):  # A closed terminal must not hold up the safe state.
        print(printable(text), file=sys.stderr, flush=True)


def _seconds(wait: float | str) -> float:
    try:
        seconds = units.parse_as(wait, "s") if isinstance(wait, str) else float(wait)
    except (TypeError, ValueError) as error:
        raise InputError(f"wait: {error}") from None
    if not seconds >= 0:
        raise InputError(f"wait: {wait} is no time to wait. Give 0 s or more.")
    return seconds


def _load(name: str) -> Station:
    """Read a station file, and let Python import the drivers of the project that holds it."""
    given = Path(name).expanduser()
    if given.is_file():
        path = given.absolute()
        projects = projects_of_a_script(path)
    else:
        errors = []
        for project in projects_of_a_script():
            try:
                path, projects = find_station(name, project).absolute(), [project]
                break
            except InputError as error:
                hint = str(error).removeprefix(f"--station {name}: no such file or station. ")
                errors.append(f"'{name}' is no file, and no station of {project}. {hint}")
        else:
            raise InputError("\n".join(errors))
    sys.path[:0] = [str(each) for each in projects if str(each) not in sys.path]
    return load_station(path)


def _make_way_for(station: Station) -> None:
    """Deal with a bench that this thread has open on the same instruments.

    A notebook's cell may be run again, so there the new bench replaces the old one.
    """
    locks = set() if station.simulation else set(lock_paths(station, "run"))
    for bench in exits.benches_of_this_thread():
        if bench.station.simulation is None and locks & set(lock_paths(bench.station, "run")):
            if bench._in_block or not hasattr(sys, "ps1"):
                raise BenchError(
                    f"{station.path}: the station is held by this process, which has opened "
                    f"{bench.station.name} already. Use that bench, or close() it first."
                )
            bench.close()
            _alarm(f"{bench.station.name} was still open, so it was made safe and closed first.")
