"""Plain tables for the terminal. This module loads no records, so that commands start fast."""

import io

from rich import box
from rich.console import Console, ConsoleOptions, RenderResult
from rich.segment import Segment
from rich.table import Table
from rich.text import Text


def render(*parts: object, width: int, colour: bool) -> str:
    """Return rich's renderables as text, for a terminal that is `width` columns wide."""
    console = Console(
        file=io.StringIO(), width=width, force_terminal=colour, highlight=False, markup=False
    )
    with console.capture() as captured:
        for part in parts:
            console.print(part, soft_wrap=isinstance(part, Text), crop=False)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


class _QuickTable(Table):
    """A table that only pads its cells if none needs wrapping, since rich takes 1 ms a row."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        given = [[column.header, *column.cells] for column in self.columns]
        columns = [
            [cell if isinstance(cell, Text) else console.render_str(str(cell)) for cell in cells]
            for cells in given
        ]
        widths = [max(cell.cell_len for cell in cells) for cells in columns]
        simple = all(isinstance(cell, Text | str) for cells in given for cell in cells) and all(
            cell.plain.isprintable() and not cell.spans for cells in columns for cell in cells
        )
        if not (simple and all(widths) and sum(widths) + 3 * len(widths) - 3 <= options.max_width):
            yield from super().__rich_console__(console, options)
            return
        for number, row in enumerate(zip(*columns, strict=True)):
            for place, (cell, width) in enumerate(zip(row, widths, strict=True)):
                style = cell.style if number else "table.header"
                yield Segment(" | " if place else "")
                yield Segment(cell.plain, console.get_style(style) if style else None)
                yield Segment(" " * (width - cell.cell_len))
            yield Segment.line()
            if number == 0:
                yield Segment("-|-".join("-" * width for width in widths))
                yield Segment.line()


def plain_table(*headings: str) -> Table:
    """Return an empty table in hil's style, with these headings."""
    table = _QuickTable(box=box.MARKDOWN, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    return table
