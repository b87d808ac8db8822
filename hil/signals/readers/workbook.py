"""Workbooks: xlsx, xlsb, xls and ods. The sheet of samples is read as a text table is."""

import re
import subprocess
import sys
import tempfile
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hil.signals.readers import limits, workbook_text
from hil.signals.readers.source import CaptureSource, TimeOptions, Unreadable
from hil.signals.readers.text.cells import spread
from hil.signals.readers.text.reader import open_text

_NUMERIC = re.compile(r"(?:^|\t) *[+-]?[.,]?\d[\d.,:/ eET+-]*(?=\t|$)")
_LINE = re.compile(r"\b([Ll])ine (\d+)")
#: A sheet with this many rows may have been ended by the 65,536 rows that xls allows.
_FULL_ROWS = 60_000


@dataclass(frozen=True, eq=False)
class _Worksheet:
    name: str
    rows: list[str]

    @cached_property
    def weight(self) -> tuple[float, float]:
        """About how many rows hold several numbers, and how many numbers there are."""
        counts = [len(_NUMERIC.findall(self.rows[i])) for i in spread(len(self.rows), 200)]
        scale = len(self.rows) / max(1, len(counts))
        return scale * sum(count > 1 for count in counts), scale * sum(counts)

    @cached_property
    def first(self) -> int:
        """The index of the first row below the headings."""
        top = self.rows[: limits.HEADER_LINES]
        counts = [len(_NUMERIC.findall(row)) for row in top]
        usual = sorted(counts)[len(counts) * 3 // 4] if counts else 0
        return next((i for i, count in enumerate(counts) if count > usual / 2), 0)

    @cached_property
    def headings(self) -> list[str]:
        """The last row of text above the samples, or nothing."""
        return [row.rstrip("\t") for row in self.rows[: self.first] if row.strip()][-1:]


def open_workbook(path: Path, rate: float | None, options: TimeOptions) -> CaptureSource:
    """Open the largest table of a workbook, with the sheets that continue it.

    Raises:
        Unreadable: The workbook is damaged or too large, or its table cannot be read.
    """
    sheets = [sheet for sheet in _read_sheets(path) if sheet.weight[1]]
    if not sheets:
        raise Unreadable("no sheet of this workbook holds numbers. Export the samples again.")
    parts = max(_tables(sheets), key=_weight)
    lines = list(parts[0].rows)
    # For each part: its last line in the joined table, and what to subtract to get its own row.
    ends, shifts = [len(lines)], [0]
    for part in parts[1:]:
        shifts.append(len(lines) - part.first)
        lines += part.rows[part.first :]
        ends.append(len(lines))

    def place(line: re.Match[str]) -> str:
        at = min(bisect_left(ends, int(line[2])), len(parts) - 1)
        word = "Sheet" if line[1] == "L" else "sheet"
        return f"{word} {parts[at].name!r}, row {int(line[2]) - shifts[at]}"

    notes = []
    if len(parts) > 1:
        notes.append(f"The sheets {_names(parts)} are read as one table.")
    if others := [sheet for sheet in sheets if sheet not in parts]:
        notes.append(f"The samples come from {_names(parts)}. Left out: {_names(others)}.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        text = Path(folder, "table.txt")
        text.write_text("\n".join([*lines, ""]), encoding="utf-8", newline="")
        try:
            source = open_text(text, rate, options)
        except Unreadable as error:
            advice = ["To read a sheet alone, save it as a file of its own."] * bool(notes)
            raise Unreadable(" ".join([_LINE.sub(place, str(error)), *notes, *advice])) from None
    return replace(source, path=path, notes=(*notes, *(_LINE.sub(place, n) for n in source.notes)))


def _tables(sheets: list[_Worksheet]) -> list[list[_Worksheet]]:
    """Group the sheets that have the same headings, or none below a full sheet."""
    tables: list[list[_Worksheet]] = []
    for before, sheet in zip([None, *sheets], sheets, strict=False):
        full = before is not None and len(before.rows) >= _FULL_ROWS
        for table in tables:
            if table[0].headings == sheet.headings if sheet.headings else full and before in table:
                table.append(sheet)
                break
        else:
            tables.append([sheet])
    return tables


def _weight(table: list[_Worksheet]) -> tuple[float, float]:
    return round(sum(s.weight[0] for s in table)), sum(s.weight[1] for s in table)


def _names(sheets: list[_Worksheet]) -> str:
    return ", ".join(repr(sheet.name[:40]) for sheet in sheets[:8]) + ", …" * (len(sheets) > 8)


def _read_sheets(path: Path) -> list[_Worksheet]:
    command = [sys.executable, "-P", workbook_text.__file__, str(path), str(limits.WORKBOOK_MEMORY)]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors
        ) as child,
    ):
        assert child.stdout is not None
        raw = child.stdout.read(limits.WORKBOOK_TEXT_BYTES + 1)
        if too_long := len(raw) > limits.WORKBOOK_TEXT_BYTES:
            child.kill()
        code = child.wait()
        errors.seek(0)
        reason = "".join(errors.read(10_000).decode(errors="replace").strip().splitlines()[-1:])
    if code == workbook_text.REFUSED:
        raise Unreadable(
            f"this Office file is damaged, has a password, or is no workbook ({reason[:100]}). "
            "Save it again as xlsx or CSV, without a password."
        )
    if code or too_long:
        raise Unreadable(
            f"the workbook is damaged, or over the limits of {limits.WORKBOOK_MEMORY >> 30} GiB of "
            f"memory and {limits.WORKBOOK_TEXT_BYTES >> 20} MiB of text. Delete any stray cell far "
            "from the table, or save the sheet of samples as CSV."
        )
    texts = (text.split("\n") for text in raw.decode().split("\f")[1:])
    return [_Worksheet(lines[0], lines[1:-1]) for lines in texts]
