"""Read and check users' files. No other code touches them."""

from bayesharvest.tables.types import (
    CatchTable,
    HarvestTable,
    MatrixTable,
    Records,
    Table,
    YearTable,
)

__all__ = ["CatchTable", "HarvestTable", "MatrixTable", "Records", "Table", "YearTable"]
