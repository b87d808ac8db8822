"""`hil run`: a thin layer over pytest."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hil.project import bundled_project, find_project, suite_folders
from hil.stopping import stops

Suites = Annotated[list[str] | None, typer.Argument(metavar="[SUITE]...", help="Default: all.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change sim.SETTING, spec.LIMIT.KEY or station.KEY."
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", help="Of the walk, and of a simulated bench.")]
Serials = Annotated[
    list[str] | None,
    typer.Option(
        "--serial",
        metavar="TEXT",
        help="The unit's serial number, or STATION=TEXT for each. Default: the device's answer.",
    ),
]
Firmwares = Annotated[
    list[str] | None,
    typer.Option(
        "--firmware",
        metavar="TEXT",
        help="The unit's firmware version, or STATION=TEXT. Default: the device's answer.",
    ),
]
Operator = Annotated[str | None, typer.Option(metavar="TEXT", help="Who runs the tests.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder. Default: a new one in runs/.")
]
RequireAll = Annotated[
    bool, typer.Option("--require-all", help="Exit with 10 if any requirement was not tested.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not build report.html.")]
SpecName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Use a suite's spec-NAME.toml, and not its spec.toml."),
]
Pdf = Annotated[bool, typer.Option("--pdf", help="Also write record.pdf, a test record to sign.")]


class WithPytestArguments(TyperCommand):
    """Keeps what follows `--` apart from the suites' names."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the arguments before `--`, and keep the rest for pytest."""
        cut = args.index("--") if "--" in args else len(args)
        ctx.meta["pytest"] = args[cut + 1 :]
        return super().parse_args(ctx, args[:cut])


def run(
    context: typer.Context,
    suites: Suites = None,
    station: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE",
            help="A bench; repeat it for several at once. Default: each suite's simulated one.",
        ),
    ] = None,
    requirement: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Test only this requirement.")
    ] = None,
    settings: Settings = None,
    defect: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Give the simulated device a defect that hil qualify lists."
        ),
    ] = None,
    explore: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The bench time of each suite's walk; 0s leaves it out. Default: the spec file's.",
        ),
    ] = None,
    replay: Annotated[
        str | None, typer.Option(metavar="FILE|STEPS", help="Run only these steps of a walk.")
    ] = None,
    seed: Seed = 0,
    out: Out = None,
    wait: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='For a station that another run holds, as in "30 min".'),
    ] = None,
    unattended: Annotated[
        bool, typer.Option("--unattended", help="Never prompt an operator.")
    ] = False,
    share: Annotated[
        bool,
        typer.Option(
            "--share", help="Share the tests among the stations, and not run all on each."
        ),
    ] = False,
    require_all: RequireAll = False,
    no_report: NoReport = False,
    spec: SpecName = None,
    serial: Serials = None,
    firmware: Firmwares = None,
    operator: Operator = None,
    ask: Annotated[
        list[str] | None,
        typer.Option(metavar="WHAT", help="Prompt for serial, firmware or operator at the start."),
    ] = None,
    repeat: Annotated[
        int | None,
        typer.Option(metavar="N", help="Run each test N times, and give mean, spread and Cpk."),
    ] = None,
    resume: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Go on with a stopped or killed run, with its options."),
    ] = None,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="Say how long the run would take, and run nothing.")
    ] = False,
    store_times: Annotated[
        bool, typer.Option("--store-times", help="Keep the simulated tests' times, for estimates.")
    ] = False,
    pdf: Pdf = False,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="The processes for simulated benches. Default: one per core."
        ),
    ] = None,
) -> int:
    """Test a device against its spec. Whatever follows -- goes to pytest.

    Exit code: 0 passed, 1 the device failed, 2 interrupted, 4 bad arguments or files, 10 a bench
    error, an inconclusive result or nothing judged.
    """
    options = {
        "station": station,
        "requirement": requirement,
        "hil-spec": spec and [spec],
        "set": settings,
        "defect": defect and [defect],
        "explore": explore and [explore],
        "replay": replay and [replay],
        "seed": [seed] * (resume is None or _is_typed(context, "seed")),
        "hil-repeat": None if repeat is None else [repeat],
        "hil-jobs": jobs and [jobs],
        "out": out and [out],
        "wait": wait and [wait],
        "hil-serial": serial,
        "hil-firmware": firmware,
        "hil-operator": operator and [operator],
        "hil-ask": ask,
    }
    flags = [f"--{name}={value}" for name, values in options.items() for value in values or ()]
    switches = {"--unattended": unattended, "--share": share, "--require-all": require_all}
    switches |= {"--hil-estimate": estimate, "--store-times": store_times}
    switches["--hil-pdf"] = pdf  # As one of pytest's arguments, a resumed run has it too.
    flags += [*(flag for flag, given in switches.items() if given), *context.meta["pytest"]]

    if resume:
        from hil.cli.resume import resume_run

        return resume_run(resume, suites or [], flags, report=not no_report)
    project = find_project()
    return run_pytest(project, suite_folders(project, suites or []), flags, not no_report)


def _is_typed(context: typer.Context, option: str) -> bool:
    source = context.get_parameter_source(option)
    return source is not None and source.name == "COMMANDLINE"


def run_pytest(
    project: Path, folders: list[Path], flags: list[str], report: bool, *plugins: object
) -> int:
    """Run pytest on some suites, build the report if asked to, and return hil's exit code."""
    paths = [str(folder) for folder in folders]
    own = ["-q", "-rN", f"--rootdir={project}"]
    own += ["-p", "hil.cli.late_conftest"] * (len(paths) > 1)
    own += ["-p", "no:cacheprovider"] * (project == bundled_project())
    return start_pytest([*paths, *own, *flags], report, *plugins)


def start_pytest(
    arguments: list[str], report: bool, *plugins: object, unfinished: object = None
) -> int:
    """Do as `run_pytest`, with pytest's whole command line. `unfinished` is a run to resume."""
    import pytest

    from hil.cli.pdf import record_after_run
    from hil.cli.report import report_after_run

    brief = _Brief(keep_tracebacks=any(each.startswith("--tb") for each in arguments))
    code = pytest.main(arguments, plugins=[brief, _Command(report, unfinished), *plugins])
    # An interrupted run ends at once. `hil report` can build its report later.
    pdf = "--hil-pdf" in arguments
    if brief.folder and (report or pdf) and code != pytest.ExitCode.INTERRUPTED:
        with suppress(KeyboardInterrupt), stops.running(), stops.interruptible():
            if pdf:
                record_after_run(brief.folder)
            if report:
                report_after_run(brief.folder)
    if stops.poll():
        return 2
    if brief.unreadable and not brief.folder:
        return 4
    unjudged = (pytest.ExitCode.NO_TESTS_COLLECTED, pytest.ExitCode.INTERNAL_ERROR)
    return 10 if code in unjudged else int(code)


class _Command:
    """What hil.plugin.resuming must know of `hil run`. It finds this plugin by its name."""

    def __init__(self, report: bool, unfinished: object) -> None:
        self.__name__, self.report, self.unfinished = "hil-command", report, unfinished


class _Brief:
    """The summary says why each test did not pass, so only broken files get tracebacks."""

    def __init__(self, keep_tracebacks: bool) -> None:
        self._keep = keep_tracebacks
        self.unreadable = False
        self.folder: Path | None = None

    def pytest_unconfigure(self, config: Any) -> None:
        if session := config.pluginmanager.get_plugin("hil-session"):
            taken_back = config.pluginmanager.get_plugin("hil-resuming").taken_back
            self.folder = None if taken_back else session.shown

    def pytest_collection_finish(self, session: Any) -> None:
        self.unreadable = bool(session.testsfailed)
        if not (self.unreadable or self._keep):
            session.config.option.tbstyle = "no"
