"""The plugin's command-line options."""

from argparse import SUPPRESS, ArgumentError, ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pytest

from hil import units
from hil.errors import InputError, suggest

#: The plugin that `hil qualify` adds to its runs. Only the results.json of such a run is read.
QUALIFYING = "hil-qualifying"
_SCOPES = ("sim", "spec", "station")
_IDENTITY = {
    "serial": ("[STATION=]TEXT", "the unit's serial number (default: the device's answer)"),
    "firmware": ("[STATION=]TEXT", "the unit's firmware version (default: the device's answer)"),
    "operator": ("TEXT", "who runs the tests"),
    "ask": ("WHAT", "prompt for serial, firmware or operator at the start"),
}


def _seconds(text: str) -> float:
    try:
        return max(0.0, float(text) if text.isdigit() else units.parse_as(text, "s"))
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError("give a whole number from 1 up")
    return int(text)


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add hil's options to pytest's command line."""
    add = parser.getgroup("hil", "hardware in the loop").addoption
    add(
        "--station",
        action="append",
        default=[],
        metavar="NAME|FILE",
        help="the bench to run on (default: the suite's simulated one)",
    )
    add(
        "--requirement",
        action="append",
        default=[],
        metavar="ID",
        help="test only this requirement",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change sim.SETTING, spec.LIMIT.KEY or station.KEY for this run",
    )
    words = "use a suite's spec-NAME.toml in place of its spec.toml"
    _add_unless_taken(add, "spec", words, metavar="NAME")
    add("--seed", type=int, default=0, metavar="N", help="of the walk, and of a simulated bench")
    add("--out", metavar="DIR", help="the run folder (default: a new one under runs/)")
    add(
        "--wait",
        type=_seconds,
        default=0.0,
        metavar="TIME",
        help='for a station that another run holds, as in "30 min"',
    )
    add(
        "--explore",
        type=_seconds,
        metavar="TIME",
        help="the bench time of each suite's walk; 0s leaves it out (default: the spec file's)",
    )
    words = "run each test N times, and a walk once"
    _add_unless_taken(add, "repeat", words, type=int, default=1, metavar="N")
    words = "the processes that share the simulated benches (default: 1)"
    _add_unless_taken(add, "jobs", words, type=_count, metavar="N")
    words = "say how long the run would take, and run nothing"
    _add_unless_taken(add, "estimate", words, action="store_true")
    words = "time each test on the simulated station, and write its suite's bench_times.toml"
    add("--store-times", action="store_true", help=words)
    add("--replay", metavar="FILE|STEPS", help="run only these steps of a walk")
    add("--defect", metavar="NAME", help="give the simulated device one of its seeded defects")
    add("--values", help=SUPPRESS)  # for hil qualify: the device's values by limit, as JSON
    add("--shuffle", action="store_true", help="run the tests in an order drawn from --seed")
    add(
        "--share",
        action="store_true",
        help="share the tests among the stations, and not run all on each",
    )
    add(
        "--require-all",
        action="store_true",
        help="exit with 10 if any requirement of the specs was not tested",
    )
    for part, (metavar, words) in _IDENTITY.items():
        keys: dict[str, Any] = {"action": "append", "default": [], "metavar": metavar}
        try:
            add(f"--{part}", dest=(dest := part), help=words, **keys)
        except (ArgumentError, ValueError):  # The project has it, such as --serial for a port.
            dest = f"hil_{part}"
        add(f"--hil-{part}", dest=dest, help=SUPPRESS, **keys)
    add("--hil-pdf", action="store_true", help=SUPPRESS)  # for `hil run --pdf`
    add("--unattended", action="store_true", help="never prompt an operator")
    add(
        "--twin",
        action="store_true",
        help="simulate the given station, to see what it can test and how long it takes",
    )
    add("--no-plots", action="store_true", help="keep neither captures nor their plots")


def _add_unless_taken(add: Callable[..., None], name: str, words: str, **keys: Any) -> None:
    """Add `--hil-NAME`, and `--NAME` too unless the project or another plugin has that option."""
    with suppress(ArgumentError, ValueError):
        add(f"--{name}", dest=f"hil_{name}", help=words, **keys)
    add(f"--hil-{name}", dest=f"hil_{name}", help=SUPPRESS, **keys)


def typed_identity(config: pytest.Config, part: str) -> list[str]:
    """Return each text that was given to `--serial`, `--firmware`, `--operator` or `--ask`."""
    return list(config.getoption(f"--hil-{part}"))


@dataclass(frozen=True)
class Settings:
    """The `--set` options, grouped by what each one changes."""

    sim: dict[str, str]
    spec: dict[str, str]
    station: dict[str, str]

    @classmethod
    def parse(cls, typed: list[str]) -> Self:
        """Read the texts given to `--set`. Raises InputError for one that is malformed."""
        found: dict[str, dict[str, str]] = {scope: {} for scope in _SCOPES}
        for setting in typed:
            key, equals, value = (part.strip() for part in setting.partition("="))
            scope, _, rest = key.partition(".")
            if not (equals and rest and value):
                raise InputError(
                    f'--set {setting}: write it like sim.timer_jitter="1 %", '
                    'spec.LIMIT.low="2.8 s" or station.instruments.smu.timeout="5 s".'
                )
            if scope not in found:
                raise InputError(f"--set {key}: '{scope}' is not known. {suggest(scope, _SCOPES)}")
            # cmd.exe passes single quotes on, and a value may have been quoted for TOML.
            found[scope][rest] = value[1:-1] if value[0] == value[-1] == "'" else value
        return cls(**found)


def apportion(
    scope: str, changes: dict[str, str], names: dict[Path, set[str]]
) -> dict[Path, dict[str, str]]:
    """Assign each change to the files that have the key that it names.

    Raises:
        InputError: No file has the key.
    """
    shares: dict[Path, dict[str, str]] = {}
    for key, value in changes.items() if names else ():
        owners = [p for p, own in names.items() if any(f"{key}.".startswith(f"{n}.") for n in own)]
        if not owners:
            typed = key.removeprefix("limits.")
            valid = {name.removeprefix("limits.") for own in names.values() for name in own}
            raise InputError(f"--set {scope}.{typed}: unknown key. {suggest(typed, valid)}")
        for path in owners:
            shares.setdefault(path, {})[key] = value
    return shares
