"""Some columns of a table whose other cells are of no interest, such as a scope's settings."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable, check_shape
from hil.signals.readers.text.cells import Dialect, Layout, last_digit, settle_point, spread
from hil.signals.readers.text.indexed import IndexedLines, Lines, check_held, rows_in
from hil.signals.readers.text.sheet import Column, Floats, Sheet
from hil.signals.readers.text.table import trim_end


class Picked:
    """The columns in `wanted`, counted from 0, of the rows from the index `first` on.

    Attributes:
        lines: The line of the file, from 1, that each row stands on.
        notes: What a user should know about the rows.
        whole: False if the file was cut short.
    """

    def __init__(self, lines: Lines, first: int, dialect: Dialect, wanted: Sequence[int]):
        blank = f' \t"{dialect.separator}'
        kept = rows_in(lines, first, lambda line: line.strip(blank))
        check_shape(len(kept), len(wanted) // 2 or 1)
        if len(kept) * len(wanted) > limits.CELLS:
            raise Unreadable(f"it has over {limits.CELLS:,} cells, the limit. Save fewer channels.")
        self.notes, self.whole = trim_end(lines, kept, dialect)
        self.lines = np.array(kept, np.int64) + 1
        self._text, self._dialect, self._wanted = lines, dialect, sorted(set(wanted))
        some = self.lines[spread(len(kept), 300)].tolist()
        self._sample = [(line, self._row(line)) for line in some]
        self._dialect = settle_point(dialect.separator, self._sample)

    @cached_property
    def cells(self) -> dict[int, list[str]]:
        """The text of each cell, by column."""
        check_held(len(self.lines))
        cells: dict[int, list[str]] = {at: [] for at in self._wanted}
        for line in self.lines.tolist():
            for column, cell in zip(cells.values(), self._row(line), strict=True):
                column.append(cell)
        return cells

    def numbers(self, column: int) -> Floats:
        """Return a column's numbers. Raises Unreadable for a damaged row."""
        if self._in_bulk:
            return self._in_bulk[column]
        return np.array(list(map(self._dialect.value, self.cells[column], self.lines.tolist())))

    def column(self, name: str, unit: str, at: int) -> Column:
        """Return a column of numbers, with this name and unit."""
        digit = last_digit((row[self._wanted.index(at)] for _, row in self._sample), self._dialect)
        return Column(name, unit, self.numbers(at), at + 1, resolution=digit)

    def sheet(self, columns: list[Column], settings: dict[str, list[str]]) -> Sheet:
        """Return a sheet of these columns, with the rows' lines and notes."""
        return Sheet(columns, self.lines, settings, self.notes, self.whole)

    def _row(self, line: int) -> list[str]:
        if len(row := self._dialect.split(self._text[line - 1])) <= self._wanted[-1]:
            raise Unreadable(
                f"line {line}: the table needs {self._wanted[-1] + 1} columns, but this row has "
                f"{len(row)}. Correct or delete the row."
            )
        return [row[at] for at in self._wanted]

    @cached_property
    def _in_bulk(self) -> dict[int, Floats]:
        """All columns of a large file, or none if any cell is no number."""
        if not isinstance(self._text, IndexedLines):
            return {}
        from hil.signals.readers.text.bulk import read_batches

        width, indexes = self._wanted[-1] + 1, (self.lines - 1).astype(np.intc)
        others = frozenset(range(width)) - set(self._wanted)
        layout = Layout(self._dialect, width, others, needed=width, data=0, headed=False)
        numbers, done = {at: np.empty(len(indexes)) for at in self._wanted}, 0
        with suppress(Unreadable):
            for some, batch in read_batches(self._text, indexes, layout):
                for at, values in batch.numbers.items() if batch else ():
                    numbers[at][done : done + len(some)] = values
                for row in batch.doubtful.tolist() if batch else range(len(some)):
                    line = int(some[row]) + 1
                    for at, cell in zip(self._wanted, self._row(line), strict=True):
                        numbers[at][done + row] = self._dialect.value(cell, line)
                done += len(some)
            return numbers
        return {}
