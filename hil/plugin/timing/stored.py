"""A suite's bench_times.toml: how long each test took, and what that time depends on."""

import hashlib
import json
import math
import re
from pathlib import Path

from hil import files
from hil.files import ConfigModel
from hil.instruments.roles.chamber import ChamberOptions
from hil.spec import Spec
from hil.station import Station

FORMAT = 1
_NAME = "bench_times"
_HEADING = "# Written by `hil run --store-times`. Do not edit it. Units are seconds and °C."


class StoredTest(ConfigModel):
    """One test, as it ran on the simulated station.

    Attributes:
        seconds: Its bench time.
        waits: By how many seconds that grows, if one of the `StoredTimes.values` grows by one.
        instruments: The instruments that it asks for as fixtures, and so cannot run without.
        travel: The kelvins of the chamber's travel that it waited for.
        starts_at: The chamber's temperature as it began.
        needs: The first temperature that it could not go on without, if there is one.
        ends_at: The temperature at which it left the chamber. For a test that needs none, the
            set point toward which it let the chamber travel.
    """

    seconds: float
    waits: dict[str, float] = {}  # noqa: RUF012 (pydantic copies a default)
    instruments: tuple[str, ...] = ()
    travel: float = 0.0
    starts_at: float | None = None
    needs: float | None = None
    ends_at: float | None = None


class StoredTimes(ConfigModel):
    """The whole file.

    Attributes:
        code: The `fingerprint` of the tests that were timed.
        ramp: The rate of the simulated chamber, in kelvins a second.
        values: The values of the spec that some test's time depends on, as `values_of` names them.
        tests: By the test's file and name, as in `test_a.py::test_b`.
    """

    format: int
    code: str
    ramp: float
    values: dict[str, float]
    tests: dict[str, StoredTest]

    def write(self, path: Path) -> None:
        """Write the file, with one line for each test."""
        data = self.model_dump(exclude_defaults=True)
        tables = {name: data.pop(name) for name in ("values", "tests")}
        lines = [_HEADING, *_pairs(data)]
        for name, table in tables.items():
            lines += ["", f"[{name}]", *_pairs(table)]
        path.write_text("\n".join([*lines, ""]), encoding="utf-8", newline="\n")


def _pairs(table: dict[str, object]) -> list[str]:
    def text(value: object) -> str:
        if isinstance(value, dict):
            return f"{{ {', '.join(_pairs(value))} }}"
        return json.dumps(value, ensure_ascii=False)

    return [f"{k if re.fullmatch('[a-z_]+', k) else text(k)} = {text(v)}" for k, v in table.items()]


def read_times(path: Path) -> StoredTimes:
    """Read a file of stored times. Raises InputError if it is damaged."""
    return files.validate(StoredTimes, files.read_toml(path, FORMAT), path)


def times_file(spec: Spec) -> Path:
    """Return the path of the stored times for a spec.toml or a spec-NAME.toml."""
    return spec.path.with_name(spec.path.name.replace("spec", _NAME, 1))


def name_in_suite(test: str, spec: Spec) -> str:
    """Return a test's node id without the suite's folder, so that a renamed copy finds it too."""
    return test.partition(f"{spec.suite}/")[2] or test


def values_of(spec: Spec) -> dict[str, float]:
    """Return the conditions of a spec by name, and its times as in `LIMIT.high`."""
    times = {
        f"{limit.name}.{key}": getattr(limit, key)
        for limit in spec.limits.values()
        if limit.unit == "s"
        for key in ("low", "nominal", "high")
    }
    return {key: v for key, v in {**spec.conditions, **times}.items() if math.isfinite(v)}


def chamber_of(station: Station) -> ChamberOptions | None:
    """Return the keys of a station's chamber, or None if it has none."""
    options = (slot.options for slot in station.slots.values())
    return next((each for each in options if isinstance(each, ChamberOptions)), None)


def fingerprint(folder: Path) -> str:
    """Return a digest of a suite's tests, and of the suite's own modules that they import."""
    found = {*folder.rglob("test_*.py"), *folder.rglob("conftest.py")}
    imports = re.compile(rf"^from test_suites\.{re.escape(folder.name)}\.([\w.]+)", re.MULTILINE)
    texts: dict[str, str] = {}
    while found:
        path = found.pop()
        if (name := path.relative_to(folder).as_posix()) not in texts and path.is_file():
            text = texts[name] = path.read_text(encoding="utf-8", errors="replace")
            found |= {folder / f"{each.replace('.', '/')}.py" for each in imports.findall(text)}
    whole = json.dumps(texts, sort_keys=True)
    return hashlib.sha256(whole.encode()).hexdigest()[:16]
