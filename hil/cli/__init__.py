"""The `hil` command. Each subcommand imports what it needs, so that --help is quick."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from hil.cli import decode, doctor, init, inspect, qualify, rejudge, report, run, safe, sim, trend
from hil.errors import BenchError, InputError

app = typer.Typer(
    help="Hardware-in-the-loop tests for battery chargers.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command(cls=run.WithPytestArguments)(run.run)
app.command()(report.report)
app.command()(trend.trend)
app.command()(rejudge.rejudge)
app.command()(qualify.qualify)
app.command()(init.init)
app.command()(doctor.doctor)
app.command()(safe.safe)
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


def main() -> None:
    """Run the `hil` command, and exit with its code."""
    # The arrays here are small, and idle threads of NumPy's would spin on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collect garbage less often, and not at exit. Most objects are modules and records that live
    # for the whole run, and scanning them would take a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        sys.exit(app(standalone_mode=False))
    except (InputError, BenchError) as error:
        print(error, file=sys.stderr)
        sys.exit(4 if isinstance(error, InputError) else 10)
    except (typer.Abort, KeyboardInterrupt):
        sys.exit(2)
    except Exception as error:
        # typer keeps the class of its usage errors private, so one is known by its attributes.
        # Anything else is raised again. typer's own exit code, 2, means "interrupted" in hil.
        if not (hasattr(error, "show") and hasattr(error, "exit_code")):
            raise
        error.show()
        sys.exit(4)
