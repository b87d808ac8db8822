"""`hil judge`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.inspect import DateOrder, Rate, Time, TimeUnit, parse_rate
from hil.cli.run import NoReport, Operator, Out, Pdf, RequireAll, SpecName, run_pytest
from hil.errors import InputError
from hil.project import find_project, suite_folders

if TYPE_CHECKING:
    from hil.judge.options import Request


def judge(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A log, or a scope's capture.")],
    suite: Annotated[str, typer.Argument(metavar="SUITE", help="The suite to judge it by.")],
    maps: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="SIGNAL=COLUMN[:UNIT]",
            help="A signal's column: its heading, or its number from 1. time is a signal too.",
        ),
    ] = None,
    accuracy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SIGNAL=]ERROR",
            help="The recorder's accuracy, as in \"0.1 % + 2 mV\". Default: the file's resolution.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change spec.LIMIT.KEY.")
    ] = None,
    spec: SpecName = None,
    rate: Rate = None,
    time: Time = None,
    time_unit: TimeUnit = None,
    date_order: DateOrder = None,
    out: Out = None,
    require_all: RequireAll = False,
    no_report: NoReport = False,
    serial: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The recorded unit's serial number.")
    ] = None,
    firmware: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The recorded unit's firmware version.")
    ] = None,
    operator: Operator = None,
    pdf: Pdf = False,
) -> int:
    """Judge a recording by a suite's spec, with no bench. What it does not show is not tested.

    Exit code: 0 all that it shows passed, 1 the device failed, 2 interrupted, 4 bad arguments or
    files, 10 an inconclusive result or nothing judged.
    """
    project = find_project()
    if not file.exists() and Path(suite).is_file():
        raise InputError(f"Give the file first, and then the suite: hil judge {suite} {file}")
    (folder,) = suite_folders(project, [suite])
    hertz = None if rate is None else parse_rate(rate)
    options = {"set": settings, "hil-spec": spec and [spec], "out": out and [out]}
    flags = [f"--{name}={value}" for name, values in options.items() for value in values or ()]
    identity = {"serial": serial, "firmware": firmware, "operator": operator}
    flags += [f"--hil-{name}={text}" for name, text in identity.items() if text is not None]
    flags += ["--require-all"] * require_all + ["--hil-pdf"] * pdf
    from hil.judge.options import Request

    request = Request(file, maps or (), accuracy or (), hertz, time, time_unit, date_order)
    return run_pytest(project, [folder], flags, not no_report, _Loader(request, folder))


class _Loader:
    """Registers the judging plugin, which pytest must import itself to rewrite its assertions."""

    def __init__(self, request: "Request", folder: Path) -> None:
        self._request, self._folder = request, folder

    def pytest_configure(self, config: Any) -> None:
        from hil.plugin.judging import Judging

        config.pluginmanager.register(Judging(self._request, self._folder), "hil-judging")
