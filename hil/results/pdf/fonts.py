"""The record's fonts: which one draws a character, how wide it is, and where a line breaks."""

import os
import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from fontTools.ttLib import TTFont
from fpdf import FPDF

from hil.errors import InputError
from hil.results.lettering import font_file
from hil.results.text import printable

#: The environment variable that names a font for the characters that DejaVu Sans lacks.
EXTRA_FONT = "HIL_PDF_FONT"
#: Where a line may break: between words, with a number kept by its unit. In a word that is longer
#: than a line, after _ or /. Failing that, anywhere.
_PIECES = [
    re.compile(each)
    for each in (r" *[^ ]+(?:(?<=\d) [^ ]{1,4}(?![^ ]))?| +", r"[^_/]+[_/]?|.", ".")
]


class _Face:
    """One font file, with the width of each of its characters at size 1."""

    def __init__(self, name: str, path: Path) -> None:
        self.name, self.path = name, path
        with TTFont(path, fontNumber=0, lazy=True) as font:
            metrics, em = font["hmtx"].metrics, font["head"].unitsPerEm
            self.widths = {chr(c): metrics[g][0] / em for c, g in font.getBestCmap().items()}


class Fonts:
    """Measures, wraps and draws text. It never reads text as markup.

    Attributes:
        spelt_out: Whether any character had to be written as its code point.

    Raises:
        InputError: The font that HIL_PDF_FONT names cannot be read.
    """

    def __init__(self) -> None:
        regular, heavy = _Face("regular", font_file(False)), _Face("heavy", font_file(True))
        extra = _extra_faces()
        self._faces = {False: [regular, *extra], True: [heavy, regular, *extra]}
        self._widths: dict[bool, dict[str, float]] = {False: {}, True: {}}
        self._spellings: dict[str, str] = {"\n": "\n"}
        self.spelt_out = False
        for bold, faces in self._faces.items():
            for face in reversed(faces):
                self._widths[bold] |= face.widths

    def width(self, line: str, size: float, bold: bool) -> float:
        """Return the width in points of a line that `wrap` gave."""
        return size * sum(map(self._widths[bold].__getitem__, line))

    def wrap(self, text: str, room: float, size: float, bold: bool) -> list[str]:
        """Return all of a text as lines of at most `room` points, in characters that show."""
        text = printable(text.replace("\r\n", "\n").replace("\t", "    "))
        if not text.isascii():
            text = "".join(map(self._spelling, text))
        lines = []
        for paragraph in text.split("\n"):
            line, used = "", 0.0
            for piece in self._pieces(paragraph, room / size, bold, 0):
                if line and used + self.width(piece, size, bold) > room:
                    lines.append(line)
                    line, used, piece = "", 0.0, piece.lstrip(" ")
                line, used = line + piece, used + self.width(piece, size, bold)
            lines.append(line)
        return lines

    def draw(self, pdf: FPDF, x: float, y: float, line: str, size: float, bold: bool) -> None:
        """Draw a line that `wrap` gave, with its baseline at `y`."""
        faces = self._faces[bold]
        parts = [(faces[0], line)]
        if not line.isascii():
            runs = groupby(line, lambda char: next(f for f in faces if char in f.widths))
            parts = [(face, "".join(chars)) for face, chars in runs]
        for face, part in parts:
            if face.name not in pdf.fonts:
                pdf.add_font(face.name, fname=face.path)
            pdf.set_font(face.name, size=size)
            pdf.text(x, y, part)
            x += self.width(part, size, bold)

    def _pieces(self, text: str, room: float, bold: bool, depth: int) -> Iterator[str]:
        if depth == len(_PIECES) or self.width(text, 1, bold) <= room:
            yield text
            return
        for piece in _PIECES[depth].findall(text):
            yield from self._pieces(piece, room, bold, depth + 1)

    def _spelling(self, char: str) -> str:
        if char not in self._spellings:
            # Format characters are invisible, and right-to-left letters would come out backwards.
            shows = (
                char in self._widths[False]
                and unicodedata.category(char) not in ("Cf", "Co", "Zl", "Zp")
                and unicodedata.bidirectional(char) not in ("R", "AL")
            )
            self._spellings[char] = char if shows else f"[U+{ord(char):04X}]"
            self.spelt_out |= not shows
        return self._spellings[char]


def _extra_faces() -> list[_Face]:
    if not (path := os.environ.get(EXTRA_FONT)):
        return []
    try:
        return [_Face("extra", Path(path))]
    except Exception as error:  # fontTools raises many kinds for a damaged file.
        raise InputError(
            printable(f"{EXTRA_FONT}: {path} is no font that can be read ({error}). ")
            + "Name a .ttf, .otf or .ttc file."
        ) from None
