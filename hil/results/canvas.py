"""Strip charts, drawn straight into the pixels of a palette image.

A run makes hundreds of plots. With matplotlib they would be a large part of a simulated run, and
the report would have to encode each one again to make it small.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageColor, ImageDraw
from PIL.PngImagePlugin import PngInfo

from hil.results.lettering import lettering

INK = "#1f2328"
#: A colour has this many places in the palette. The first is the colour as a background. The
#: others are its shades on white, up to the full colour, and keep edges smooth.
_PLACES = 8
_FULL = _PLACES - 1


class Box(NamedTuple):
    """A rectangle, in pixels from the bottom left of a canvas."""

    left: int
    bottom: int
    right: int
    top: int


class Canvas:
    """A white image to draw on, in up to 31 colours. Positions are pixels from the bottom left."""

    def __init__(self, width: int, height: int) -> None:
        self._pixels = np.zeros((height, width), np.uint8)  # The bottom row is first.
        self._colours = {"white": 0}

    def text(
        self,
        x: float,
        y: float,
        text: str,
        *,
        size: float = 8,
        colour: str = INK,
        bold: bool = False,
        align: float = 0.0,
        upright: bool = False,
    ) -> int:
        """Draw text, and return its length in pixels.

        `align` is 0 to start at the position, 0.5 to centre on it, and 1 to end at it.
        """
        opacity = lettering(text[:200], size, bold)
        height, length = opacity.shape
        if upright:
            opacity, x, y = np.rot90(opacity), x - height / 2, y - align * length
        else:
            x, y = x - align * length, y - height / 2
        self.paint(round(x), round(y), opacity[::-1], colour)
        return int(length)

    def paint(self, x: int, y: int, opacity: NDArray[np.uint8], colour: str) -> None:
        """Paint a colour through a mask, whose first row is its lowest and begins at `x`, `y`."""
        opacity = opacity[max(-y, 0) :, max(-x, 0) :]
        under = self._pixels[max(y, 0) :, max(x, 0) :][: len(opacity), : opacity.shape[1]]
        opacity = opacity[: len(under), : under.shape[1]]
        shades = opacity // (256 // _PLACES)
        # A faint edge does not replace a darker pixel, so it does not cut a line that it crosses.
        darker = (shades > (under & _FULL)) | (shades > _FULL // 2)
        np.copyto(under, shades + self._place(colour), where=darker)

    def fill(self, box: Box, colour: str, *, background: bool = False) -> None:
        """Fill a rectangle, up to but without its right and top edges."""
        left, bottom, right, top = (max(edge, 0) for edge in box)
        self._pixels[bottom:top, left:right] = self._place(colour) + _FULL * (not background)

    def save(self, path: Path, texts: Mapping[str, str] | None = None) -> None:
        """Write the image as a PNG, with a text chunk for each of `texts`."""
        chunks = PngInfo()
        for key, text in (texts or {}).items():
            chunks.add_text(key, text, zip=True)
        image = Image.fromarray(self._pixels[::-1])
        image.putpalette(b"".join(map(_shades, self._colours)))
        image.save(path, "png", bits=8, pnginfo=chunks)

    def _place(self, colour: str) -> int:
        return self._colours.setdefault(colour, len(self._colours) * _PLACES)


@cache
def _shades(colour: str) -> bytes:
    shares = [1, *(shade / _FULL for shade in range(1, _PLACES))]
    return bytes(round(255 - (255 - x) * s) for s in shares for x in ImageColor.getrgb(colour))


@dataclass(frozen=True)
class Panel:
    """A chart in a box of a canvas.

    Positions are times and levels, and drawing is clipped to it.
    """

    canvas: Canvas
    box: Box
    times: tuple[float, float]
    levels: tuple[float, float]

    def line(self, times: ArrayLike, levels: ArrayLike, colour: str, width: float = 1) -> None:
        """Draw a line through points, `width` pixels wide. A point of NaN breaks the line."""
        # It is drawn at twice the size and then reduced, which makes its edges smooth.
        left, bottom, right, top = self.box
        points = np.column_stack((self._x(np.asarray(times)), self._y(np.asarray(levels))))
        thick = round(2 * width)
        points = np.rint(2 * (points - (left, bottom)) + 1 - thick / 2)
        image = Image.new("L", (2 * (right - left), 2 * (top - bottom)))
        pen = ImageDraw.Draw(image)
        gaps = np.flatnonzero(np.isnan(points).any(axis=1)).tolist()
        for gap, end in pairwise([-1, *gaps, len(points)]):
            if end - gap > 2:
                pen.line(points[gap + 1 : end].ravel().tolist(), 255)
        mask = np.array(image)
        for _ in range(thick - 1):
            mask[1:] |= mask[:-1]
            mask[:, 1:] |= mask[:, :-1]
        self.canvas.paint(left, bottom, np.asarray(Image.fromarray(mask).reduce(2)), colour)

    def rule(
        self,
        times: tuple[float, float],
        levels: tuple[float, float],
        colour: str,
        width: int = 1,
        dash: int = 0,
    ) -> None:
        """Draw a horizontal or vertical line, in dashes of `dash` pixels if that is given."""
        if box := self._covering(times, levels, width - 1):
            rows, columns = np.ogrid[: box.top - box.bottom, : box.right - box.left]
            inked = (rows + columns) % (dash + 3) < (dash or 3)
            self.canvas.paint(box.left, box.bottom, inked * np.uint8(255), colour)

    def dot(self, time: float, level: float, colour: str) -> None:
        """Draw a dot."""
        if box := self._covering((time, time), (level, level), 6):
            rows, columns = np.ogrid[box.bottom : box.top, box.left : box.right]
            distance = np.hypot(columns - self._x(time), rows - self._y(level))
            opacity = 255 * np.clip(3.5 - distance, 0, 1)
            self.canvas.paint(box.left, box.bottom, opacity.astype(np.uint8), colour)

    def shade(self, start: float, end: float, colour: str) -> None:
        """Fill the panel's whole height between two times."""
        if box := self._covering((start, end), self.levels):
            self.canvas.fill(box, colour, background=True)

    def frame(
        self,
        level_scale: float,
        *,
        time_labels: bool,
        time_ticks: bool = True,
        time_scale: float = 1.0,
    ) -> None:
        """Draw the border, ticks and labels. The labels are divided by their axis's scale."""
        canvas, (left, bottom, right, top) = self.canvas, self.box
        for x in (left - 1, right + 1):
            canvas.fill(Box(x, bottom, x + 1, top), INK)
        for y in (bottom - 1, top):
            canvas.fill(Box(left - 1, y, right + 2, y + 1), INK)
        for time in _ticks(self.times, (right - left) // 100 + 1) if time_ticks else ():
            x = round(self._x(time))
            canvas.fill(Box(x, bottom - 5, x + 1, bottom), INK)
            if time_labels:
                canvas.text(x, bottom - 14, f"{time / time_scale:.8g}", align=0.5)
        for level in _ticks(self.levels, max(4, (top - bottom) // 45)):
            y = round(self._y(level))
            canvas.fill(Box(left - 5, y, left, y + 1), INK)
            canvas.text(left - 7, y, f"{level / level_scale:.6g}", align=1)

    def _x(self, time: Any) -> Any:
        return _scaled(time, self.times, self.box.left, self.box.right)

    def _y(self, level: Any) -> Any:
        return _scaled(level, self.levels, self.box.bottom, self.box.top)

    def _covering(
        self, times: tuple[float, float], levels: tuple[float, float], wider: int = 0
    ) -> Box | None:
        """Return the pixels of the panel that a rectangle touches, or None if there are none."""
        ends = [*sorted(map(self._x, times)), *sorted(map(self._y, levels))]
        if any(map(math.isnan, ends)):
            return None
        left, right, bottom, top = (round(end) - wider // 2 for end in ends)
        box = Box(
            max(left, self.box.left),
            max(bottom, self.box.bottom),
            min(right + wider, self.box.right) + 1,
            min(top + wider + 1, self.box.top),
        )
        return box if box.left < box.right and box.bottom < box.top else None


def _scaled(value: Any, span: tuple[float, float], low: int, high: int) -> Any:
    share = (np.float64(value) - span[0]) / (span[1] - span[0])
    return low + np.minimum(np.maximum(share, -9), 9) * (high - low)


def _ticks(span: tuple[float, float], most: int) -> list[float]:
    """Return the round numbers in a span, which divide it into at most `most` parts."""
    least = (span[1] - span[0]) / most
    if not 1e-300 < least < math.inf:
        return []
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * each for each in (1, 2, 5, 10, 20) if power * each >= least)
    return [n * step for n in range(math.ceil(span[0] / step), math.floor(span[1] / step) + 1)]
