"""The CSV file of a curve. It is written and read in blocks of rows, which bounds the memory."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.results.curve.columns import Column
from hil.results.recorded import RecordedCurve
from hil.results.text import cell
from hil.units import difference_unit

_BLOCK = 20_000  # rows


def write_curve(columns: Sequence[Column], path: Path) -> None:
    """Write the columns, each followed by its uncertainty if it has one. NaN is an empty cell."""
    headings = []
    for column in columns:
        headings.append(_heading(column.name, column.unit))
        if column.uncertainty is not None:
            headings.append(_heading(f"{column.name} uncertainty", difference_unit(column.unit)))
    path.parent.mkdir(exist_ok=True)
    # The byte-order mark makes Excel read µ and ° rightly.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerow(headings)
        for first in range(0, max(len(column.values) for column in columns), _BLOCK):
            block = slice(first, first + _BLOCK)
            cells = [each for column in columns for each in _cells(column, block)]
            file.write("\r\n".join(map(",".join, zip_longest(*cells, fillvalue=""))) + "\r\n")


def read_curve(curve: RecordedCurve, path: Path) -> list[Column]:
    """Read a curve's points back.

    Raises:
        OSError: The file cannot be read.
        ValueError: It does not hold what the curve describes.
    """
    is_text = [flag for c in curve.columns for flag in [c.is_text] + [False] * c.has_uncertainty]
    parts: list[list[Any]] = [[] for _ in is_text]
    # A text may be longer than the csv module's own limit.
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = islice(csv.reader(file), 1, None)
        while block := list(islice(rows, _BLOCK)):
            for part, text, cells in zip(parts, is_text, zip(*block, strict=True), strict=True):
                part += map(_plain, cells) if text else [_numbers(cells)]
    columns, left = [], iter(parts)
    for each in curve.columns:
        column = Column(each.name, np.arange(each.points, dtype=float), each.unit, is_x=each.is_x)
        if each.is_text:
            column.texts = next(left)
        else:
            column.values = np.concatenate([[], *next(left)])[: each.points]
        if each.has_uncertainty:
            column.uncertainty = np.concatenate([[], *next(left)])[: each.points]
        if len(column.values if column.texts is None else column.texts) != each.points:
            raise ValueError(f"{path} does not have the {each.points} rows that were recorded")
        columns.append(column)
    return columns


def _heading(name: str, unit: str) -> str:
    return cell(f"{name} ({unit})" if unit else name)


def _cells(column: Column, block: slice) -> Iterator[list[str]]:
    if column.texts is not None:
        yield [_quoted(text) for text in column.texts[block]]
        return
    for numbers in (column.values, column.uncertainty):
        if numbers is not None:
            yield _numerals(numbers[block])


def _numerals(numbers: NDArray[Any]) -> list[str]:
    """Return numbers as texts that keep all of their digits."""
    numeral = "{:.9g}".format if numbers.dtype == np.float32 else repr
    cells = list(map(numeral, numbers.tolist()))
    for row in np.flatnonzero(np.isnan(numbers)):
        cells[row] = ""
    for row in np.flatnonzero(np.isneginf(numbers)):
        cells[row] = cell("-inf")  # A spreadsheet would take it for a formula.
    return cells


def _quoted(text: str) -> str:
    return '"' + cell(text).replace('"', '""') + '"'


def _plain(text: str) -> str:
    """Remove the apostrophe that keeps a text from being a formula."""
    return text[1:] if cell(text[1:]) == text else text


def _numbers(cells: Sequence[str]) -> NDArray[np.float64]:
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return np.array([float(each.removeprefix("'") or "nan") for each in cells])
