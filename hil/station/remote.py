"""Reaching a station on another PC, over the SSH gateway that pytest-xdist uses.

The bench project travels with each run, so that every station runs the same tests and specs.
"""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import execnet
import tomli_w

from hil import files
from hil.errors import BenchError
from hil.station.file import FORMAT, Station
from hil.station.tables import own_tables

#: What the station's file is called on its own PC.
STATION_COPY = "{}.station.toml"
# Never a prompt, and a PC that has gone silent is noticed within a minute.
_SSH = "-o BatchMode=yes -o ConnectTimeout=15 -o ServerAliveInterval=15 -o ServerAliveCountMax=3"
_RECEIVE = """
import atexit, importlib.metadata, os, pathlib, shutil, tempfile
try:
    channel.send(importlib.metadata.version("hil"))
except importlib.metadata.PackageNotFoundError:
    channel.send("none")
folder = tempfile.mkdtemp(prefix="hil-")
atexit.register(lambda: (os.chdir(tempfile.gettempdir()), shutil.rmtree(folder, True)))
os.chdir(folder)
for name, data in channel.receive().items():
    pathlib.Path(name).parent.mkdir(parents=True, exist_ok=True)
    pathlib.Path(name).write_bytes(data)
"""
_COMMAND = """
import os, subprocess, sys
done = subprocess.run(
    [sys.executable, "-m", "hil", *channel.receive()],
    env={**os.environ, "PYTHONIOENCODING": "utf-8"},
    stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
)
channel.send((done.returncode, done.stdout))
"""


def open_gateway(group: Any, station: Station, project: Path) -> tuple[Any, str]:
    """Start Python on the station's PC, in a copy of the project.

    Returns:
        The gateway, and the name of the station file in that copy.
    """
    from hil.results.text import file_name

    remote = station.remote
    assert remote is not None
    spec = execnet.XSpec("execmodel=main_thread_only")
    spec.ssh, spec.python = f"{_SSH} {remote.ssh}", remote.python
    spec.ssh_config = str(station.path.parent / remote.config) if remote.config else None
    name = STATION_COPY.format(file_name(station.name))
    try:
        gateway = group.makegateway(spec)
        channel = gateway.remote_exec(_RECEIVE)
        if (theirs := channel.receive(60)) != version("hil"):
            raise BenchError(
                f"{station.path}: remote.python: that Python has hil {theirs}, and this one has "
                f"{version('hil')}. Install the same on both."
            )
        channel.send(_project_files(project) | _tables(station) | {name: _local_copy(station)})
        channel.waitclose(60)
    except (OSError, EOFError, execnet.HostNotFound, execnet.RemoteError) as error:
        cause = "ssh failed" if isinstance(error, execnet.HostNotFound) else str(error).strip()
        raise BenchError(
            f"{station.path}: remote: cannot start {remote.python} on {remote.ssh} "
            f"({cause.splitlines()[-1] if cause else 'it ended at once'}). Check that "
            f"`ssh {remote.ssh} {remote.python} -m hil --help` works with no prompt."
        ) from None
    return gateway, name


def run_there(station: Station, project: Path, command: str, *options: str) -> tuple[int, str]:
    """Run a hil command on the station's own PC, and return its exit code and output."""
    group = execnet.Group()
    try:
        gateway, name = open_gateway(group, station, project)
        channel = gateway.remote_exec(_COMMAND)
        channel.send([command, f"--station={name}", *options])
        code, output = channel.receive()
    except (OSError, EOFError) as error:
        raise BenchError(f"{station.path}: remote: the connection was lost: {error}") from None
    finally:
        group.terminate(10)
    return int(code), output.decode("utf-8", "replace")


def _local_copy(station: Station) -> bytes:
    data = files.read_toml(station.path, FORMAT)
    for key, text in station.overrides.items():
        files.override(data, key, text)
    del data["remote"]
    for name, copy in zip(own_tables(station), _tables(station), strict=True):
        data["instruments"][name]["driver"] = copy
    return tomli_w.dumps(data | {"name": station.name}).encode()


def _tables(station: Station) -> dict[str, bytes]:
    """Return a copy of each driver table of the station, by its path on the other PC."""
    return {
        f"tables/{place}/{file.path.name}": tomli_w.dumps(file.data).encode()
        for place, file in enumerate(own_tables(station).values())
    }


def _project_files(project: Path) -> dict[str, bytes]:
    """Return the files to send: those at the top, the three folders, and the user's packages."""
    packages = {path.parent.name for path in project.glob("*/__init__.py")} - {"hil"}
    paths = [path for path in project.iterdir() if path.suffix in (".py", ".toml", ".ini", ".cfg")]
    for folder in {"fixtures", "test_suites", "stations", *packages}:
        paths += [path for path in (project / folder).rglob("*") if path.suffix != ".pyc"]
    return {p.relative_to(project).as_posix(): p.read_bytes() for p in paths if p.is_file()}
