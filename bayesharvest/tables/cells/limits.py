"""Size limits, far above real use, that are checked before memory is spent."""

from bayesharvest.errors import InputError

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 2_000
MAX_CELLS = 5_000_000
MAX_SPAN = 20_000_000
MAX_YEARS = 1_000
MAX_AGE = 200
MAX_STAGES = 500
MAX_TERRITORIES = 5_000
MAX_NUMBER = 1e30


def require_within(source: str, size: int, limit: int, what: str) -> None:
    """Refuse a table that has more than ``limit`` of something."""
    if size > limit:
        raise InputError(
            f"{source}: has more than {limit:,} {what}, which is the limit. "
            "Keep only the table to be analysed."
        )


def require_shape(source: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    require_within(source, rows, MAX_ROWS, "rows")
    require_within(source, columns, MAX_COLUMNS, "columns")
    require_within(source, rows * columns, MAX_CELLS, "cells")
