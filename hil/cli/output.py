"""Tables on the terminal, for the commands other than `run`."""

import shutil
import sys
from collections.abc import Iterable, Sequence

from hil.results.text import fitted, printable

#: The width of output that goes to a file or a pipe, in characters.
_WIDTH = 400


def show(*parts: object) -> None:
    """Print text or tables, in colour if the output is a terminal."""
    from hil.results.plain import render

    terminal = sys.stdout.isatty()
    width = shutil.get_terminal_size().columns if terminal else _WIDTH
    print(fitted(render(*parts, width=width, colour=terminal), sys.stdout.encoding))


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table of plain text, after a blank line."""
    cells = [[printable(cell) for cell in row] for row in rows]
    if not sys.stdout.isatty() and (lines := _padded([headings, *cells])):
        print("", *lines, sep="\n")
        return
    from rich.text import Text

    from hil.results.plain import plain_table

    table = plain_table(*headings)
    for row in cells:
        table.add_row(*map(Text, row))
    show("", table)


def _padded(rows: Sequence[Sequence[str]]) -> list[str] | None:
    """Return a table's lines if it needs only padding, since rich takes 40 ms to load."""
    text = "".join(cell for row in rows for cell in row)
    if not (text.isascii() and text.isprintable()) or len(set(map(len, rows))) > 1:
        return None
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = "-|-".join("-" * width for width in widths)
    if not all(widths) or len(rule) > _WIDTH:
        return None
    heading, *lines = (" | ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return [heading, rule, *lines]
