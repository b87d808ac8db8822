"""Strip charts drawn straight on matplotlib's renderer.

A run makes hundreds of plots. With Figure and Axes each takes 0.25 s, nearly all of it to build
and lay out ticks, and that would be most of a simulated run.

Only the documented methods of a renderer are used, and no private name of matplotlib.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Bbox, IdentityTransform
from numpy.typing import ArrayLike
from PIL import Image
from PIL.PngImagePlugin import PngInfo

_DPI = 100
INK = "#1f2328"


@cache
def _font(size: float, bold: bool) -> FontProperties:
    return FontProperties(family="DejaVu Sans", size=size, weight="bold" if bold else "normal")


@lru_cache(maxsize=4096)
def _lettering(text: str, size: float, bold: bool, colour: str) -> Any:
    """Text as RGBA pixels. Tick labels recur, and drawing glyphs is slow."""
    width, height = int(len(text) * size * 1.5) + 4, int(size * 2)
    renderer = RendererAgg(width, height, _DPI)
    renderer.draw_text(renderer.new_gc(), 1, height * 0.75, text, _font(size, bold), 0)
    pixels = np.array(renderer.buffer_rgba())
    pixels[..., :3] = np.array(to_rgba(colour)[:3]) * 255
    return pixels[:, : np.flatnonzero(pixels[..., 3].any(axis=0)).max(initial=0) + 2]


class Canvas:
    """A white image to draw on. Positions are in pixels from the bottom left."""

    def __init__(self, width: int, height: int) -> None:
        self.renderer = RendererAgg(width, height, _DPI)
        white = to_rgba("white")
        whole = Affine2D().scale(width + 2, height + 2).translate(-1, -1)
        self.renderer.draw_path(self.renderer.new_gc(), Outline.unit_rectangle(), whole, white)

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
        pixels = _lettering(text[:200], size, bold, colour)
        length, height = pixels.shape[1], pixels.shape[0]
        if upright:
            pixels, x, y = np.rot90(pixels), x - height / 2, y - align * length
        else:
            x, y = x - align * length, y - height / 2
        self.renderer.draw_image(self.renderer.new_gc(), round(x), round(y), pixels[::-1].copy())
        return int(length)

    def stroke(self, points: ArrayLike, colour: str = INK, width: float = 0.7) -> None:
        """Draw a line through points. A point of NaN breaks the line."""
        pen = self.renderer.new_gc()
        pen.set_foreground(colour)
        pen.set_linewidth(width)
        self.renderer.draw_path(pen, Outline(points), IdentityTransform())

    def save(self, path: Path, texts: Mapping[str, str] | None = None) -> None:
        """Write the image as a PNG, with a text chunk for each of `texts`."""
        chunks = PngInfo()
        for key, text in (texts or {}).items():
            chunks.add_text(key, text)
        image = Image.fromarray(np.asarray(self.renderer.buffer_rgba())).convert("RGB")
        image.save(path, "png", compress_level=2, pnginfo=chunks)


@dataclass(frozen=True)
class Panel:
    """A chart in a box of a canvas.

    Positions are times and levels, and drawing is clipped to it.
    """

    canvas: Canvas
    box: Bbox
    times: tuple[float, float]
    levels: tuple[float, float]

    def line(
        self, times: ArrayLike, levels: ArrayLike, colour: str, width: float = 0.8, dash: float = 0
    ) -> None:
        """Draw a line through points, dashed if `dash` gives a length."""
        pen = self._pen(colour, width)
        if dash:
            pen.set_dashes(0, [dash, 2.0])
        outline = Outline(self._pixels(times, levels))
        self.canvas.renderer.draw_path(pen, outline, IdentityTransform())

    def dot(self, time: float, level: float, colour: str) -> None:
        """Draw a dot."""
        place = Affine2D().scale(3).translate(*self._pixels([time], [level])[0])
        pen = self._pen(colour, 0)
        self.canvas.renderer.draw_path(pen, Outline.unit_circle(), place, to_rgba(colour))

    def shade(self, start: float, end: float, colour: str) -> None:
        """Fill the panel's whole height between two times."""
        (left, bottom), (right, top) = self._pixels([start, end], self.levels)
        place = Affine2D().scale(max(right - left, 1), top - bottom).translate(left, bottom)
        pen = self._pen(colour, 0)
        self.canvas.renderer.draw_path(pen, Outline.unit_rectangle(), place, to_rgba(colour))

    def frame(
        self,
        level_scale: float,
        *,
        time_labels: bool,
        time_ticks: bool = True,
        time_scale: float = 1.0,
    ) -> None:
        """Draw the border, ticks and labels. The labels are divided by their axis's scale."""
        canvas, (left, bottom, right, top) = self.canvas, self.box.extents
        lines = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        gap = (np.nan, np.nan)
        for time in _ticks(self.times, int(self.box.width / 100) + 1) if time_ticks else ():
            x = self._pixels([time], [0])[0, 0]
            lines += [gap, (x, bottom), (x, bottom - 4)]
            if time_labels:
                canvas.text(x, bottom - 13, f"{time / time_scale:.8g}", align=0.5)
        for level in _ticks(self.levels, max(4, int(self.box.height / 45))):
            y = self._pixels([0], [level])[0, 1]
            lines += [gap, (left, y), (left - 4, y)]
            canvas.text(left - 6, y, f"{level / level_scale:.6g}", align=1)
        canvas.stroke(lines)

    def _pixels(self, times: ArrayLike, levels: ArrayLike) -> Any:
        points = np.column_stack((times, levels)).astype(float)
        low, high = np.array((self.times, self.levels)).T
        return self.box.min + np.clip((points - low) / (high - low), -9, 9) * self.box.size

    def _pen(self, colour: str, width: float) -> Any:
        pen = self.canvas.renderer.new_gc()
        pen.set_clip_rectangle(self.box)
        pen.set_foreground(colour)
        pen.set_linewidth(width)
        return pen


def _ticks(span: tuple[float, float], most: int) -> list[float]:
    values = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*span)
    return [float(value) + 0.0 for value in values if span[0] <= value <= span[1]]
