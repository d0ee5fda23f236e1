"""Read and check users' files. No other code touches them."""

from bayesharvest.tables.kinds import guess_kind
from bayesharvest.tables.layout.pipeline import list_units
from bayesharvest.tables.readers.catch import read_catch
from bayesharvest.tables.readers.counts import read_counts
from bayesharvest.tables.readers.harvest import read_harvest
from bayesharvest.tables.readers.matrix import read_matrix
from bayesharvest.tables.readers.records import read_records
from bayesharvest.tables.readers.territories import read_territories
from bayesharvest.tables.readers.yearly import read_auxiliary, read_covariates, read_yearly
from bayesharvest.tables.types import (
    CatchTable,
    HarvestTable,
    MatrixTable,
    Records,
    Table,
    YearTable,
)

__all__ = [
    "CatchTable",
    "HarvestTable",
    "MatrixTable",
    "Records",
    "Table",
    "YearTable",
    "guess_kind",
    "list_units",
    "read_auxiliary",
    "read_catch",
    "read_counts",
    "read_covariates",
    "read_harvest",
    "read_matrix",
    "read_records",
    "read_territories",
    "read_yearly",
]
