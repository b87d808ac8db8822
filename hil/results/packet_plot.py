"""The picture of `hil decode --plot`: a waveform with its packets."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from hil.errors import InputError
from hil.results.plot import envelope
from hil.results.text import printable
from hil.signals import Trace

_GOOD, _BAD = "#2da44e", "#cf222e"
_LABELLED = 40


class Label(NamedTuple):
    """The text to show over one packet, which lasts from `start` to `end` in seconds."""

    start: float
    end: float
    text: str
    valid: bool


def plot_packets(
    pieces: Callable[[], Iterable[Trace]],
    span: tuple[float, float],
    labels: Sequence[Label],
    title: str,
    path: Path,
) -> None:
    """Draw the whole signal, and below it a close-up of the first bad packet, or else the first."""
    shown = min(labels, key=lambda label: label.valid, default=None)
    figure = Figure(figsize=(12, 6.5 if shown else 3.5), dpi=100, layout="constrained")
    figure.suptitle(printable(title), parse_math=False)
    whole, *close = figure.subplots(2 if shown else 1, squeeze=False)[:, 0]
    _draw(whole, pieces(), span, labels)
    if shown:
        pad = 0.6 * (shown.end - shown.start)
        _draw(close[0], pieces(), (shown.start - pad, shown.end + pad), labels)
    try:
        figure.savefig(path, format=path.suffix[1:].lower() or "png")
    except (OSError, ValueError) as error:
        raise InputError(
            f"--plot {path}: {error}. Give a .png, .svg or .pdf in a folder that exists."
        ) from None


def _draw(
    axes: Any, pieces: Iterable[Trace], span: tuple[float, float], labels: Sequence[Label]
) -> None:
    parts = []
    for piece in pieces:
        if piece.start > span[1]:
            break
        if len((part := piece.between(*span)).samples):
            share = (part.end - part.start) / max(span[1] - span[0], part.interval)
            parts.append(envelope(part, max(1, round(1500 * share))))
            name = printable(part.name) + (f" ({part.unit})" if part.unit else "")
            axes.set_ylabel(name, parse_math=False)
    if parts:
        axes.plot(*(np.concatenate(each) for each in zip(*parts, strict=True)), c="#0b5cad", lw=0.6)
    inside = [label for label in labels if label.end > span[0] and label.start < span[1]]
    across = axes.get_xaxis_transform()
    for valid, colour in ((True, _GOOD), (False, _BAD)):
        bars = [(each.start, each.end - each.start) for each in inside if each.valid == valid]
        axes.broken_barh(bars, (0, 1), transform=across, fc=colour, alpha=0.2, ec=colour)
    few = len(inside) <= 3
    for label in inside if len(inside) <= _LABELLED else ():
        if span[0] < (middle := (label.start + label.end) / 2) < span[1]:
            text = label.text if few else label.text.split()[0]
            style = {"rotation": 0 if few else 90, "size": 9 if few else 7, "parse_math": False}
            axes.text(
                middle, 1.02, printable(text), transform=across, ha="center", va="bottom", **style
            )
    if span[1] > span[0]:
        axes.set_xlim(*span)
    axes.set_xlabel("time (s)")
