"""Tables on the terminal, for the commands other than `run`."""

import shutil
import sys
from collections.abc import Iterable, Sequence

from rich.text import Text

from hil.results.plain import plain_table, render
from hil.results.text import fitted, printable


def show(*parts: object) -> None:
    """Print text or tables, in colour if the output is a terminal."""
    terminal = sys.stdout.isatty()
    width = shutil.get_terminal_size().columns if terminal else 400
    print(fitted(render(*parts, width=width, colour=terminal), sys.stdout.encoding))


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table of plain text, after a blank line."""
    table = plain_table(*headings)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    show("", table)
