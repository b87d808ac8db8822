"""Remembers the runs that have not left a station safe, so that `hil safe` can tell them it is.

The list lies beside the station's locks, and is changed only by a process that holds them. Each
line names a file in a run folder, which `hil safe` writes and `hil watch` reads.
"""

import json
from contextlib import suppress
from pathlib import Path

from hil.clock import utc_now
from hil.station.file import Station
from hil.station.lock import lock_paths, read_notes, remove_notes, write_notes

#: How the name of that file begins. No file of another name is ever written.
MADE_SAFE = "made-safe-"
_KIND = "unconfirmed"
#: The most runs that are remembered.
_KEPT = 50


def remember_run(station: Station, file: Path) -> None:
    """Note that a run has taken the station. `hil safe` writes `file` unless it is forgotten."""
    _write(station, _read(station) | {str(file.absolute()): _addresses(station)})


def forget_run(station: Station, file: Path) -> None:
    """Note that a run has had no trouble in making the station safe."""
    runs = _read(station)
    runs.pop(str(file.absolute()), None)
    _write(station, runs)


def confirm_safe(station: Station) -> None:
    """Write the time into the folder of each remembered run, since the station is safe now.

    A run that had an instrument which this station file lacks stays remembered.
    """
    runs, own = _read(station), set(_addresses(station))
    for name in [name for name, addresses in runs.items() if own.issuperset(addresses)]:
        del runs[name]
        with suppress(OSError, ValueError):  # The folder may be gone, or another user's.
            file = Path(name)
            if file.name.startswith(MADE_SAFE) and file.with_name("results.json").is_file():
                file.unlink(missing_ok=True)
                with file.open("x", encoding="utf-8") as out:
                    out.write(f"{utc_now().isoformat()}\n")
    _write(station, runs)


def _addresses(station: Station) -> list[str]:
    return [path.stem for path in lock_paths(station, _KIND)]


def _read(station: Station) -> dict[str, list[str]]:
    runs = {}
    for line in (line for note in read_notes(station, _KIND) for line in note.splitlines()):
        with suppress(ValueError, TypeError):
            name, *addresses = map(str, json.loads(line))
            runs[name] = addresses
    return runs


def _write(station: Station, runs: dict[str, list[str]]) -> None:
    if lines := [json.dumps([name, *addresses]) for name, addresses in runs.items()]:
        write_notes(station, _KIND, "\n".join(lines[-_KEPT:]))
    else:
        remove_notes(station, _KIND)
