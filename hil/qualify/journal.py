"""A file of outcomes, one on each line, from which a stopped campaign goes on."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from hil.errors import InputError
from hil.qualify.cases import Case
from hil.qualify.trial import Outcome
from hil.results.folder import adapter
from hil.sim.parts import own_modules
from hil.spec import Spec
from hil.station import Station

_HEADING = json.dumps({"hil qualify journal": 1}).encode()


@dataclass(frozen=True)
class _Entry:
    key: str
    outcome: Outcome


class Journal:
    """The outcomes so far. With no path it keeps nothing.

    An outcome is used again only for the same case, the same options and the same code.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._known: dict[str, Outcome] = {}
        self._contexts: dict[str, str] = {}
        if path is None:
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            data = path.read_bytes() if path.exists() else b""
        except OSError as error:
            raise self._unusable(error) from None
        if data and data.splitlines()[0] != _HEADING:
            raise InputError(f"--journal {path}: this file is no journal. Give a new file.")
        if not data.endswith(b"\n"):
            self._append(b"" if data else _HEADING)
        for line in data.splitlines()[1:]:
            try:
                entry = adapter(_Entry).validate_json(line)
            except ValidationError:
                continue  # The campaign was killed in the middle of this line.
            self._known[entry.key] = entry.outcome

    def open_suite(self, project: Path, spec: Spec, station: Station, options: object) -> None:
        """Note the code and the options on which a suite's outcomes depend."""
        if self._path is None or station.simulation is None:
            return
        folder = project / "test_suites" / spec.suite
        trees = (Path(__file__).parents[1], project / "fixtures", folder)
        paths = [path for tree in trees for path in sorted(tree.rglob("*.py"))]
        paths += [*sorted(project.glob("*.py")), spec.path, station.path]
        paths += [Path(module.__file__ or "") for module in own_modules(station.simulation.device)]
        code = hashlib.sha256(b"\0".join(path.read_bytes() for path in paths))
        self._contexts[spec.suite] = f"{code.hexdigest()} {options}"

    def find(self, case: Case) -> Outcome | None:
        """Return the outcome of a case that has been run already, or None."""
        return self._known.get(self._key(case)) if self._path else None

    def add(self, case: Case, outcome: Outcome) -> None:
        """Append the outcome of a case to the file."""
        if self._path:
            self._append(adapter(_Entry).dump_json(_Entry(self._key(case), outcome)))

    def _key(self, case: Case) -> str:
        return hashlib.sha256(f"{self._contexts[case.suite]} {case}".encode()).hexdigest()[:20]

    def _append(self, line: bytes) -> None:
        assert self._path is not None
        try:
            with self._path.open("ab") as file:
                file.write(line + b"\n")
        except OSError as error:
            raise self._unusable(error) from None

    def _unusable(self, error: OSError) -> InputError:
        return InputError(f"--journal {self._path}: {error.strerror}. Give another file.")
