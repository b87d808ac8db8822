"""`hil shell`."""

import sys
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.safe import Here, StationName

if TYPE_CHECKING:
    from hil.station.script import OpenBench

_KEPT_LINES = 1000
_HELP = """
safe() turns everything off. So does Ctrl-C during a command, and leaving with Ctrl-D or exit().
Wait with clock.sleep(seconds). wire_log() shows the last exchanges, and help(NAME) the methods."""


def shell(
    name: StationName,
    wait: Annotated[
        str,
        typer.Option(metavar="TIME", help='For a station that a run holds, as in "30 min".'),
    ] = "0 s",
    here: Here = False,
) -> int:
    """Open a Python prompt with the station's instruments. The bench is made safe when you leave.

    Piped input is run as if it were typed. The exit code is then 10 after a bench error, and 1
    after any other error.
    """
    import hil
    from hil.cli.prompt import interact
    from hil.station.script_exits import exits

    lines: deque[tuple[float, str, str, str]] = deque(maxlen=_KEPT_LINES)
    names: dict[str, Any] = {"__name__": "__main__", "hil": hil, "Reading": hil.Reading}

    def safe() -> None:
        """Bring every instrument to its safe state, and try again those that did not answer."""
        if not bench.make_safe():
            print("The bench is safe.")
        hand_out()

    def wire_log(count: int = 20) -> None:
        """Print the last `count` lines that were exchanged with the instruments."""
        for line in list(lines.copy())[-count:]:
            print("{:9.3f} {} {} {}".format(*line))

    def hand_out() -> None:
        for key in bench._names:
            with suppress(hil.BenchError):  # The safe state has said why.
                names[key] = getattr(bench, key)

    exits.exit_code = 2
    with hil.open_bench(name, wait=wait, here=here, log=lambda *line: lines.append(line)) as bench:
        names.update(bench=bench, clock=bench.clock, safe=safe, wire_log=wire_log)
        hand_out()
        print(_banner(bench, names), file=sys.stderr)
        try:
            code = interact(names)
        except KeyboardInterrupt:
            code = 2
    if not bench._unsafe:
        print("The bench is safe.", file=sys.stderr)
    return code


def _banner(bench: "OpenBench", names: dict[str, Any]) -> str:
    from hil.results.text import printable

    station = bench.station
    rows = {}
    for key in bench._names:
        who = bench.identities.get(key)
        rows[key] = f"{who.maker} {who.model}" if who else "the named signals and outputs"
        if not who and key in station.slots:
            rows[key] = "connects when it is used"
        if key not in names:
            rows[key] = "NOT AVAILABLE. Fix it, then call safe()."
    for key, wires in ("daq.read(NAME)", station.signals), ("daq.set(NAME, ...)", station.outputs):
        if wires:
            rows[key] = ", ".join(wires)
    width = max(map(len, rows), default=0)
    lines = [f"Station {station.name}" + (", which is SIMULATED" if station.simulated else "")]
    lines += [f"  {key:{width}}  {text}".rstrip() for key, text in rows.items()]
    return printable("\n".join(lines)) + _HELP * sys.stdin.isatty()
