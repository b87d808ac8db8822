"""The subcommands of `hil`. Each imports what it needs, so that --help is quick."""

from typing import Annotated

import typer

from hil.cli import (
    compare,
    decode,
    doctor,
    init,
    inspect,
    judge,
    prune,
    qualify,
    rejudge,
    report,
    run,
    safe,
    shell,
    sim,
    trend,
    watch,
)

app = typer.Typer(
    help="Hardware-in-the-loop tests for battery chargers.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command(cls=run.WithPytestArguments)(run.run)
app.command()(judge.judge)
app.command()(report.report)
app.command()(compare.compare)
app.command()(watch.watch)
app.command()(trend.trend)
app.command()(prune.prune)
app.command()(rejudge.rejudge)
app.command()(qualify.qualify)
app.command()(init.init)
app.command()(doctor.doctor)
app.command()(safe.safe)
app.command()(shell.shell)
app.command()(inspect.inspect)
app.command()(decode.decode)
app.add_typer(sim.app, name="sim")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hil {version('hil')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass
