"""`hil run --resume`: checks that a run can go on, and starts pytest as that run did."""

import os
from contextlib import chdir
from pathlib import Path

from hil.cli.run import start_pytest
from hil.results.folder import RESULTS
from hil.results.resume.lock import remove_locks, taking_over
from hil.results.resume.origin import ORIGIN
from hil.results.resume.unfinished import Unfinished, read_unfinished, refusal, require_unfinished
from hil.station import find_station

#: The options that say nothing about what is tested, and so may differ after a break.
_FREE = (
    "--wait",
    "--unattended",
    "--hil-operator",
    "--hil-ask",
    "--hil-pdf",
    "--hil-jobs",
    "--hil-estimate",
)
#: These replace the run's own. The plugin compares them with the unit that the run has stored.
_UNIT = ("--hil-serial", "--hil-firmware")


def resume_run(folder: Path, suites: list[str], flags: list[str], *, report: bool) -> int:
    """Go on with the run in a folder, and return the exit code of the whole run.

    Args:
        folder: The run folder.
        suites: The suites that the user has named again, if any.
        flags: The options that the user has given, as pytest takes them.
        report: False to leave out the report, even if the run was to have one.

    Raises:
        InputError: The run cannot be resumed. Its folder is as it was.
    """
    folder = (folder.parent if folder.name == RESULTS else folder).resolve()
    require_unfinished(folder)
    with taking_over(folder):
        unfinished = read_unfinished(folder)
        origin = unfinished.origin
        if changes := [*origin.changes(), *_other_options(unfinished, suites, flags)]:
            raise refusal(folder, changes)
        added = [flag for flag in flags if _name(flag) in (*_FREE, *_UNIT)]
        replaced = {_target(flag) for flag in added if _name(flag) in _UNIT}
        own = (each for each in origin.arguments if _target(each) not in replaced)
        arguments = [each for each in own if each != "--clean-alluredir"] + added
        os.environ["PYTEST_ADDOPTS"] = origin.addopts
        # The run's own arguments may be relative paths.
        with chdir(origin.folder if Path(origin.folder).is_dir() else origin.project):
            code = start_pytest(arguments, report and origin.report, unfinished=unfinished)
    if not (folder / ORIGIN).exists():
        remove_locks(folder)
    return code


def _name(flag: str) -> str:
    return flag.partition("=")[0]


def _target(flag: str) -> tuple[str, ...]:
    """Return an option's name, with its station if it has one. The text may hold a "=" too."""
    return tuple(flag.split("=", 2)[:-1])


def _other_options(unfinished: Unfinished, suites: list[str], flags: list[str]) -> list[str]:
    """Return a line for each option that was given, and is not the run's own."""
    origin, run, found = unfinished.origin, unfinished.run, []
    own = [suite.name for suite in run.suites]
    found += [
        f"{name} is no suite of the run, which has {', '.join(own)}"
        for name in suites
        if Path(name).name not in own
    ]
    for flag in flags:
        name, _, value = flag.partition("=")
        if name in (*_FREE, *_UNIT) or flag in origin.arguments or flag == f"--seed={run.seed}":
            continue
        if name == "--out":
            same = Path(value).resolve() == unfinished.folder
            found += [f"--out {value} is not the run's own folder"] * (not same)
        elif not (name == "--station" and _is_own_station(unfinished, value)):
            before = [each for each in origin.arguments if _name(each) == name]
            had = " ".join(before) or (f"it had no {name}" if name.startswith("-") else "")
            said = f"{flag} is not how it was started" + f": {had}" * bool(had)
            found.append(said.replace("--hil-", "--"))
    return found


def _is_own_station(unfinished: Unfinished, name: str) -> bool:
    path = find_station(name, Path(unfinished.origin.project)).resolve()
    return any(Path(each).resolve() == path for each in unfinished.origin.sources)
