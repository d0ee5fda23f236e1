"""Whatever a user hands over, to cells."""

import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.delimited import read_text
from bayesharvest.tables.cells.grid import Grid, Row, to_cell
from bayesharvest.tables.cells.limits import MAX_BYTES, require_shape, require_within
from bayesharvest.tables.layout.workbook import OLD_EXCEL, ZIP, read_workbook

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = Union[str, "os.PathLike[str]", "pd.DataFrame"]

_REFUSED = {
    b"\x1f\x8b": "is compressed. Unpack it first.",
    b"\x89HDF": "is a saved fit or another NetCDF file, not a table. Give a CSV or .xlsx file.",
}


def read_grids(source: Source, sheet: str | int | None, encoding: str | None) -> list[Grid]:
    """The cells of a file or a DataFrame, with several grids for sheets that are to be joined.

    A file's kind is told by its content, not its name.
    """
    # Nobody can hold a DataFrame unless pandas is loaded already.
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series):
        return [_read_frame(pandas.DataFrame(source))]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A table must be a path or a DataFrame, not {type(source).__name__}.")
    name = os.fspath(source)
    with_sheet = re.fullmatch(r"(?i)(.+\.(?:xls[xm]?|ods))#(.+)", name)
    if with_sheet and not Path(name).exists():
        name, sheet = with_sheet[1], with_sheet[2]
    content = _read_bytes(name)
    for start, cause in _REFUSED.items():
        if content.startswith(start):
            raise InputError(f"{name}: {cause}")
    if content.startswith((ZIP, OLD_EXCEL)):
        return read_workbook(name, content, sheet)
    return [read_text(name, content, encoding)]


def _read_bytes(name: str) -> bytes:
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser fails on "~$book.xlsx")
    try:
        if path.is_dir():
            raise InputError(f"{name}: is a folder. Give a file.")
        require_within(name, path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as handle:
            content = handle.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except FileNotFoundError as error:
        raise InputError(f"{name}: no such file.") from error
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}.") from error
    require_within(name, len(content), MAX_BYTES, "bytes")
    return content


def _read_frame(frame: Any) -> Grid:
    """Rows are numbered from 0, as ``iloc`` counts them."""
    source = "DataFrame"
    require_shape(source, *frame.shape)
    index = frame.index
    counts_rows = index.dtype.kind in "iu" and (index.empty or index.min() < 1000)
    if any(name is not None for name in index.names) or not counts_rows:
        names = ["" if name is None else name for name in index.names]
        if not set(names) <= set(frame.columns):
            frame = frame.reset_index(names=names, allow_duplicates=True)
    header = [
        " ".join(map(to_cell, label)).strip() if isinstance(label, tuple) else to_cell(label)
        for label in frame.columns
    ]
    values = frame.astype(object).where(frame.notna(), None).to_numpy()
    rows = [Row(number, [to_cell(value) for value in row]) for number, row in enumerate(values)]
    return Grid(source, [row for row in (Row(-1, header), *rows) if any(row.cells)])
