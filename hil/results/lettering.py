"""Text as pixels, put together from glyphs that are each drawn only once."""

from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

_PIXELS_PER_POINT = 100 / 72
#: How many pixels a glyph may reach beyond its own width, on each side.
_OVERHANG = 8


def font_file(bold: bool) -> Path:
    """Return the path of DejaVu Sans. It comes with matplotlib, which is slow to import."""
    package = find_spec("matplotlib")
    if not (package and package.origin):
        raise ModuleNotFoundError("hil's fonts are missing. Run `pip install matplotlib`.")
    return Path(package.origin).parent / f"mpl-data/fonts/ttf/DejaVuSans{'-Bold' * bold}.ttf"


@lru_cache(maxsize=512)
def lettering(text: str, size: float, bold: bool) -> NDArray[np.uint8]:
    """Return the opacity of each pixel of a line of text, top row first. `size` is in points."""
    glyphs = [_glyph(character, size, bold) for character in text]
    length = sum(glyph.shape[1] - 2 * _OVERHANG for glyph in glyphs)
    line, x = np.zeros((int(2 * size), length + 2 * _OVERHANG), np.uint8), 0
    for glyph in glyphs:
        place = line[:, x : x + glyph.shape[1]]
        np.maximum(place, glyph, out=place)
        x += glyph.shape[1] - 2 * _OVERHANG
    return line[:, _OVERHANG - 1 : 1 - _OVERHANG]


@lru_cache(maxsize=4096)
def _glyph(character: str, size: float, bold: bool) -> NDArray[np.uint8]:
    font, character = _font(size, bold), " " if character.isspace() else character
    image = Image.new("L", (round(font.getlength(character)) + 2 * _OVERHANG, int(2 * size)))
    ImageDraw.Draw(image).text((_OVERHANG, round(1.5 * size)), character, 255, font, anchor="ls")
    return np.asarray(image)


@cache
def _font(size: float, bold: bool) -> ImageFont.FreeTypeFont:
    # As an open file, since FreeType cannot open every path on Windows.
    with font_file(bold).open("rb") as file:
        pixels = round(size * _PIXELS_PER_POINT)
        return ImageFont.truetype(file, pixels, layout_engine=ImageFont.Layout.BASIC)
