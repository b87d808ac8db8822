"""A script that prints the sheets of a workbook as text: python workbook_text.py FILE BYTES

It runs as a process of its own, with at most BYTES of memory. calamine allocates every cell up to
a sheet's last one, and ends its whole process if that fails.

Each sheet is a form feed and its name on one line, then a line for each row, with tabs between
the cells. The script imports nothing from hil, so that it starts fast.
"""

import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

#: The exit code for a workbook that calamine refuses. Its reason is on standard error.
REFUSED = 3
_DAY_ZERO = datetime(1899, 12, 31)
_PLAIN = str.maketrans(dict.fromkeys("\t\r\n\f\0", " ") | {'"': "'"})


def _elapsed(span: timedelta) -> str:
    minutes, rest = divmod(abs(span), timedelta(minutes=1))
    fraction = f".{rest.microseconds:06}".rstrip("0").rstrip(".")
    sign = "-" * (span < timedelta(0))
    return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{rest.seconds:02}{fraction}"


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.translate(_PLAIN)
    if isinstance(cell, int | float):
        # A workbook keeps 15 digits. More would only show the noise of its arithmetic.
        return f"{cell:.15g}"
    if isinstance(cell, timedelta):
        return _elapsed(cell)
    if isinstance(cell, time):
        return _elapsed(datetime.combine(_DAY_ZERO, cell) - _DAY_ZERO)
    # A stamp at midnight comes as a date, and a duration of over a day as a stamp in 1900.
    stamp = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    return _elapsed(stamp - _DAY_ZERO) if stamp.date() < date(1900, 3, 1) else stamp.isoformat(" ")


def _print_sheets(path: str) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    # From an open file, the format is found by content and not by the name.
    with open(path, "rb") as file:  # noqa: PTH123
        workbook = CalamineWorkbook.from_filelike(file)
    write = sys.stdout.buffer.write
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        write(f"\f{_text(about.name)}\n".encode(errors="replace"))
        if sheet.start is not None:
            # calamine gives the empty rows above a table, but not the empty columns before it.
            margin = "\t" * sheet.start[1]
            for row in sheet.iter_rows():
                write((margin + "\t".join(map(_text, row)) + "\n").encode(errors="replace"))


def _main(path: str, memory: str) -> int:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (int(memory), int(memory)))
    try:
        _print_sheets(path)
    except MemoryError:
        return 1
    except BaseException as error:  # A panic in calamine is no Exception.
        print(error, file=sys.stderr)
        return 1 if "limit exceeded" in str(error) else REFUSED
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
