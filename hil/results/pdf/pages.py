"""Lays out rows of text and pictures on A4 pages, in black and grey. Lengths are in points.

fpdf2 writes the file. Its own tables are not used, since they refuse a row that is higher than a
page, and are slow for thousands of rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from fpdf import FPDF
from PIL import Image

from hil.results.pdf.fonts import Fonts

_LEFT, _WIDTH, _TOP, _BOTTOM, _FOOT = 48.0, 511.0, 30.0, 790.0, 808.0
_SIZE, _LEADING, _PAD = 8.0, 1.28, 2.5
#: A row of up to this height moves to the next page whole. A higher one is split.
_KEPT_WHOLE = 130.0
_BLACK, _RULE, _SHADE, _WHITE = 0, 150, 232, 255


@dataclass(frozen=True)
class Cell:
    """A text in a row. An `inverse` one is white on black."""

    text: str
    bold: bool = False
    inverse: bool = False
    #: How many columns it takes.
    span: int = 1


Row = Sequence[Cell | str]


class Pages:
    """The pages of one document. Add to them from top to bottom, and then call `finish`.

    Args:
        heading: A short line for the top of every page.
        marks: Warnings for the top of every page.
    """

    def __init__(self, heading: str, marks: Sequence[str]) -> None:
        self.fonts = Fonts()
        self._pdf = FPDF(unit="pt", format="A4")
        self._pdf.set_auto_page_break(False)
        self._pdf.alias_nb_pages("")  # Otherwise "{nb}" in a user's text becomes a number.
        self._heading, self._marks = heading, marks
        #: What to draw on each page. It is drawn at the end, when the pages can be counted.
        self._pages: list[list[Callable[[], object]]] = []
        self._shares: Sequence[float] = (1,)
        #: The rows that are drawn again at the top of a page, while their table goes on.
        self._repeated: list[Row] = []
        self._y = 0.0
        self._new_page()

    def section(self, title: str, *, room: float = 70, level: int = 0) -> None:
        """Start a section or, at level 1, a subsection. It needs `room` points on its page."""
        self._repeated = []
        self._y += 8 if level else 14
        self._need(room + 20)
        self._pages[-1].append(partial(self._bookmark, " ".join(title.split()), level, self._y))
        self.text(title, size=9.5 if level else 12, bold=True)

    def text(self, text: str, *, size: float = _SIZE, bold: bool = False) -> None:
        """Add a paragraph. It ends the table before it."""
        self._repeated = []
        self._put([Cell(text, bold)], (1,), size, ruled=False)

    def banner(self, text: str, *, size: float, inverse: bool) -> None:
        """Add a bold line in a box, or white on black."""
        top, page = self._y, len(self._pages)
        self._put([Cell(text, True, inverse)], (1,), size, ruled=False)
        if page == len(self._pages):
            self._pages[-1].append(partial(self._frame, top, self._y - top))
        self._y += 3

    def table(self, shares: Sequence[float], headings: Sequence[str] = ()) -> None:
        """Start a table whose columns have these shares of the width."""
        self._shares, self._repeated = shares, []
        self._need(45)
        if headings:
            row = [Cell(each, bold=True) for each in headings]
            self._put(row, shares, _SIZE)
            self._repeated = [row]

    def group(self, row: Row, continued: str) -> None:
        """Add a shaded row that heads the rows after it. A new page repeats `continued`."""
        del self._repeated[1:]
        self._put(row, self._shares, _SIZE, shaded=True, followed_by=28)
        self._repeated.append([Cell(continued, bold=True, span=len(self._shares))])

    def row(self, row: Row, *, height: float = 0) -> None:
        """Add a row to the table, at least `height` points high."""
        self._put(row, self._shares, _SIZE, least=height)

    def picture(self, image: Image.Image, caption: str) -> None:
        """Add a picture under its caption, as large as fits."""
        self._repeated = []
        scale = min(_WIDTH / image.width, 560 / image.height, 0.75)
        width, height = image.width * scale, image.height * scale
        self._need(height + 40)
        self.text(caption, bold=True)
        self._need(height)
        self._pages[-1].append(partial(self._pdf.image, image, _LEFT, self._y, width, height))
        self._y += height + 6

    def finish(self, title: str, creator: str, footer: str) -> bytes:
        """Return the PDF, with `footer` and "Page n of m" at the foot of every page."""
        pdf = self._pdf
        pdf.set_title(title)
        pdf.set_creator(creator)
        for number, drawings in enumerate(self._pages, 1):
            pdf.add_page()
            for draw in drawings:
                draw()
            count = f"Page {number} of {len(self._pages)}"
            self._rule(_FOOT - 10)
            self._write(_LEFT + _PAD, _FOOT, footer, 7, False, _BLACK)
            right = _LEFT + _WIDTH - self.fonts.width(count, _SIZE, False)
            self._write(right, _FOOT, count, _SIZE, False, _BLACK)
        return bytes(pdf.output())

    def _new_page(self) -> None:
        self._pages.append([])
        self._y = _TOP
        self._put([self._heading], (1,), 7.5)
        self._y += 4
        for mark in self._marks:
            self.banner(mark, size=8.5, inverse=False)
        self._y += 3
        for row in self._repeated:
            self._put(row, self._shares, _SIZE)

    def _need(self, height: float) -> None:
        if self._y + height > _BOTTOM:
            self._new_page()

    def _put(
        self,
        row: Row,
        shares: Sequence[float],
        size: float,
        *,
        ruled: bool = True,
        shaded: bool = False,
        least: float = 0,
        followed_by: float = 0,
    ) -> None:
        """Lay out a row, over as many pages as it takes."""
        placed, column, per_share = [], 0, _WIDTH / sum(shares)
        for each in row:
            cell = Cell(each) if isinstance(each, str) else each
            x = _LEFT + per_share * sum(shares[:column])
            width = per_share * sum(shares[column : (column := column + cell.span)])
            lines = self.fonts.wrap(cell.text, width - 2 * _PAD, size, cell.bold)
            placed.append((cell, x, width, lines))
        step, total, done = size * _LEADING, max(len(lines) for *_, lines in placed), 0
        self._need(min(max(total * step + 2 * _PAD, least), _KEPT_WHOLE) + followed_by)
        while done < total:
            if done:
                self._new_page()
            count = min(total - done, max(1, int((_BOTTOM - self._y - 2 * _PAD) / step + 1e-6)))
            height, add = max(count * step + 2 * _PAD, least), self._pages[-1].append
            if shaded:
                add(partial(self._fill, _LEFT, self._y, _WIDTH, height, _SHADE))
            for cell, x, width, lines in placed:
                shown, ink = lines[done : done + count], _WHITE if cell.inverse else _BLACK
                if cell.inverse and shown:
                    add(partial(self._fill, x, self._y, width, len(shown) * step + 2 * _PAD, 0))
                for n, line in enumerate(shown):
                    y = self._y + _PAD + n * step + size
                    add(partial(self._write, x + _PAD, y, line, size, cell.bold, ink))
            self._y, done = self._y + height, done + count
            if ruled:
                add(partial(self._rule, self._y))

    def _write(self, x: float, y: float, line: str, size: float, bold: bool, ink: int) -> None:
        if line:
            self._pdf.set_text_color(ink)
            self.fonts.draw(self._pdf, x, y, line, size, bold)

    def _fill(self, x: float, y: float, width: float, height: float, grey: int) -> None:
        self._pdf.set_fill_color(grey)
        self._pdf.rect(x, y, width, height, style="F")
        self._pdf.set_fill_color(_BLACK)

    def _rule(self, y: float) -> None:
        self._pdf.set_draw_color(_RULE)
        self._pdf.set_line_width(0.3)
        self._pdf.line(_LEFT, y, _LEFT + _WIDTH, y)

    def _frame(self, y: float, height: float) -> None:
        self._pdf.set_draw_color(_BLACK)
        self._pdf.set_line_width(1.2)
        self._pdf.rect(_LEFT, y, _WIDTH, height)

    def _bookmark(self, title: str, level: int, y: float) -> None:
        self._pdf.set_y(y)
        self._pdf.start_section("".join(self.fonts.wrap(title, 1e9, 1, False)), level)
