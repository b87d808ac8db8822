"""How a run was started: its command line, and a fingerprint of every file that it rests on."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from pydantic import ValidationError

from hil import files
from hil.errors import InputError
from hil.results.journal import adapter
from hil.results.replace import write_whole

#: It is in the run folder until the run has finished.
ORIGIN = "resume.json"
#: The most keys of one file that a message names.
_NAMED = 5


@dataclass(slots=True)
class Source:
    """A file that a run rests on."""

    #: "spec", "station" or "test code".
    kind: str
    #: A hash of each value of a TOML file by its dotted key, or of any other file under "".
    hashes: dict[str, str]


@dataclass(slots=True)
class Origin:
    """The contents of resume.json. Paths are absolute."""

    #: The current folder, and the bench project's.
    folder: str
    project: str
    #: pytest's command line, and the value of PYTEST_ADDOPTS.
    arguments: list[str]
    addopts: str
    #: Whether the run ends with its report.
    report: bool
    #: The station and name of each planned test.
    tests: list[tuple[str, str]]
    sources: dict[str, Source] = field(default_factory=dict)
    hil_version: str = field(default_factory=lambda: version("hil"))

    def write(self, folder: Path, *, sync: bool) -> None:
        """Store it in a run folder. With `sync`, wait until the disk has it."""
        # The json module, unlike pydantic, keeps a path that is not valid Unicode.
        text = json.dumps(adapter(Origin).dump_python(self), indent=1)
        write_whole(folder / ORIGIN, text.encode(), sync=sync)

    def changes(self) -> Iterator[str]:
        """Yield a line for each of its files that is not as it was."""
        if self.hil_version != version("hil"):
            yield f"hil has changed from version {self.hil_version} to {version('hil')}"
        for name, then in self.sources.items():
            path = Path(name)
            now = source_of(path, then.kind).hashes
            said = f"the {then.kind} has changed: {files.shortest(path)}"
            keys = [key for key in then.hashes | now if then.hashes.get(key) != now.get(key)]
            if keys and not now:
                yield f"{said} is missing, or cannot be read"
            elif keys:
                more = f" and {len(keys) - _NAMED} more" * (len(keys) > _NAMED)
                yield f"{said}: {', '.join(keys[:_NAMED])}{more}".removesuffix(": ")


def read_origin(folder: Path) -> Origin:
    """Read a run folder's resume.json. Raises InputError if it is missing or damaged."""
    try:
        data = json.loads((folder / ORIGIN).read_bytes())
        origin: Origin = adapter(Origin).validate_python(data)
    except FileNotFoundError:
        raise InputError(
            f"{folder}: holds too little to be resumed. It has no {ORIGIN}, since an older hil or "
            "`hil judge` wrote it. Start a new run."
        ) from None
    except (OSError, ValueError, ValidationError):
        raise InputError(
            f"{folder / ORIGIN}: is damaged or cannot be read. Start a new run."
        ) from None
    return origin


def source_of(path: Path, kind: str) -> Source:
    """Return a file's fingerprint, which is empty if it cannot be read.

    Comments in a TOML file do not count, and neither does the kind of line ending in any file.
    """
    try:
        if path.suffix != ".toml" or kind == "test code":
            return Source(kind, {"": _hash(path.read_bytes().replace(b"\r\n", b"\n"))})
        return Source(kind, dict(_hashed(files.read_toml(path, newest_format=2**31), "")))
    except (OSError, InputError):
        return Source(kind, {})


def _hashed(table: Mapping[str, object], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _hashed(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _hash(json.dumps(value, sort_keys=True, default=str).encode())


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
