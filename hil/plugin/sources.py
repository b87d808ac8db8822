"""Finds the files that a run's results rest on: its specs, stations and test code."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pytest

import hil
from hil.plugin.plan import Job
from hil.results.resume.origin import Source, source_of
from hil.station.tables import own_tables


def sources_of(config: pytest.Config, jobs: list[Job], *, imported: bool) -> dict[str, Source]:
    """Return the fingerprint of each such file, by its absolute path.

    With `imported`, every module of the bench project that has been imported counts too.
    """
    kinds: dict[Path, str] = {}
    for station in {job.station.name: job.station for job in jobs}.values():
        tables = [table.path for table in own_tables(station).values()]
        kinds |= dict.fromkeys([station.path, *tables], "station")
    code = [*filter(None, [config.inipath]), *config.rootpath.glob("conftest.py")]
    for spec in dict.fromkeys(job.spec.path for job in jobs):
        kinds[spec] = "spec"
        code += spec.parent.rglob("*.py")
    code += config.rootpath.glob("fixtures/**/*.py")
    code += _imported(config.rootpath) if imported else []
    with suppress(OSError, ValueError):  # --replay may be the steps themselves.
        if (steps := Path(config.getoption("replay") or "")).is_file():
            code.append(steps)
    kinds |= dict.fromkeys(code, "test code")
    absolute = {os.path.abspath(path): kind for path, kind in kinds.items()}  # noqa: PTH100
    return {name: source_of(Path(name), kind) for name, kind in absolute.items()}


def _imported(project: Path) -> Iterator[Path]:
    """Yield the project's own modules. hil and a virtual environment may lie in its folder too."""
    inside = f"{project}{os.sep}"
    libraries = (f"{Path(hil.__file__).parent}{os.sep}", f"{sys.prefix}{os.sep}")
    others = tuple(each for each in libraries if not inside.startswith(each))
    for module in list(sys.modules.values()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file.startswith(inside) and not file.startswith(others):
            yield Path(file)
