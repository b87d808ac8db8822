"""The `hil` command. It imports little at first, so that `hil run` can be stopped at once."""

import io
import os
import sys
from typing import Any

from hil.garbage import collect_rarely
from hil.stopping import stops


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from hil.cli.commands import app

    return app


def main() -> None:
    """Run the `hil` command, and exit with its code."""
    if runs_tests := sys.argv[1:2] in (["run"], ["judge"]):
        stops.own_process()
    # The arrays here are small, and idle threads of NumPy's would spin on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_rarely(loading=runs_tests)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # `hil inspect FILE` has no option to parse, and typer takes 0.2 s to load and build commands.
    if len(sys.argv) == 3 and sys.argv[1] == "inspect" and _is_readable(sys.argv[2]):
        sys.exit(_inspect(sys.argv[2]))
    import typer

    from hil.cli.commands import app
    from hil.errors import BenchError, InputError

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


def _is_readable(argument: str) -> bool:
    return not argument.startswith("-") and os.access(argument, os.R_OK)


def _inspect(file: str) -> int:
    """Run `hil inspect FILE` without typer, and return the exit code that it has with typer."""
    from pathlib import Path

    from hil.errors import InputError

    try:
        from hil.cli.inspected import show_source
        from hil.signals.readers import open_capture

        show_source(open_capture(Path(file)))
    except InputError as error:
        print(error, file=sys.stderr)
        return 4
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python would otherwise try to write the rest at exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 0
