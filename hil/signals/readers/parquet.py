"""Apache Parquet, read with polars."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hil.signals.readers.text.sheet import Sheet
from hil.signals.readers.typed import check_size, check_text, damage_in, typed_column

#: pandas stores an index without a name under this one.
_PANDAS_INDEX = "__index_level_0__"


def read_parquet(path: Path) -> Sheet:
    """Read the columns of a Parquet file. Raises Unreadable."""
    columns, notes = [], []
    # polars gets an open file, since it would take some names as patterns or addresses.
    with damage_in("Parquet"), path.open("rb") as file:
        table = pl.scan_parquet(file)
        schema = table.collect_schema()
        rows = table.select(pl.len()).collect().item()
        check_size(rows, len(schema))
        for index, (name, kind) in enumerate(schema.items()):
            if kind.is_nested() or kind in (pl.Binary, pl.Null, pl.Object):
                notes.append(f"Column {index + 1} ({name[:40]}) holds no plain values: left out.")
            elif name != _PANDAS_INDEX or not kind.is_integer():
                cells = _cells(table.select(pl.nth(index)).collect().to_series())
                if len(cells) != rows:
                    raise ValueError("its columns differ in length")
                heading = "time" if name == _PANDAS_INDEX and kind != pl.String else name
                columns.append(typed_column(heading, "", cells, index + 1))
    return Sheet(columns, np.arange(1, rows + 1), notes=notes)


def _cells(series: pl.Series) -> NDArray[Any]:
    if series.dtype.is_numeric() or series.dtype == pl.Boolean:
        return series.cast(pl.Float64).to_numpy()
    if series.dtype in (pl.Datetime, pl.Duration, pl.Date):
        # A stamp with a time zone comes as UTC, so a change of the clocks leaves no step.
        return series.to_numpy()
    text = series.dt.to_string("%T%.f") if series.dtype == pl.Time else series.cast(pl.String)
    text = text.fill_null("")
    check_text(series.name, len(text), 4 * int(text.str.len_chars().to_numpy().max()))
    return text.to_numpy().astype(np.str_)
