"""The data that a management procedure reads from an agency's tables, and the checks on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.messages import Message, as_table_note
from bayesharvest.policy.procedure.estimator import Estimator, IndexCalibration
from bayesharvest.policy.rules.base import Policy
from bayesharvest.tables import (
    Table,
    YearTable,
    read_auxiliary,
    read_catch,
    read_counts,
    read_harvest,
)
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.readers.yearly import with_auxiliary
from bayesharvest.tables.seasons import (
    PER_EFFORT,
    SURVEY,
    by_season,
    is_per_effort,
    kind_of,
    redated,
)
from bayesharvest.wording import number

_READERS: dict[str, Any] = {"catch": read_catch, "counts": read_counts, "harvest": read_harvest}
_COLUMNS = {SURVEY: "abundance", PER_EFFORT: "effort"}
# Past values that were revised by more than this, on the whole, are on another scale.
_REVISED = 1.1


def read_record(
    estimator: Estimator, table: Any, auxiliary: Any, options: ReadOptions
) -> tuple[YearTable, list[Message]]:
    """Both tables as one row a season, ending with the coming one, and the readers' notes."""
    auxiliary_options = options
    if not (isinstance(table, Table) or isinstance(auxiliary, Table)):
        options, auxiliary_options = with_auxiliary(options, table, auxiliary)
    if not isinstance(table, Table):
        table = _READERS[estimator.kind](table, **estimator.reading, **options)
    if not isinstance(auxiliary, Table | None):
        auxiliary = read_auxiliary(auxiliary, **auxiliary_options)  # type: ignore[arg-type]
    if kind_of(table) != estimator.kind or not isinstance(auxiliary, YearTable | None):
        raise InputError(
            f"{table.source}: this procedure needs a table from read_{estimator.kind}, and "
            "any auxiliary data from read_auxiliary."
        )
    notes = list(table.notes)
    if auxiliary is not None:
        auxiliary = redated(auxiliary, estimator.late)
        notes += auxiliary.notes
    record = by_season(table, auxiliary)
    source, season = record.source, int(record.years[-1])
    if estimator.record is not None and season < estimator.first_year:
        raise InputError(
            f"{source}: its harvests end in {season - 1}, and the plan starts in "
            f"{estimator.first_year}. Give the fitted table with any later rows."
        )
    if auxiliary is not None and auxiliary.years[-1] > season:
        raise InputError(
            f"{auxiliary.source} goes on to {auxiliary.years[-1]}, but {source} has no harvest for "
            f"{season}. Add every past season's harvest, with 0 for a closed one."
        )
    return record, [as_table_note(text) for text in notes]


def require_usable(record: YearTable, estimator: Estimator, rule: Policy) -> None:
    """Refuse data on which the procedure is not the one that was tested."""
    if not (rule.reads_estimate and estimator.calibrations):
        return
    _require_series(record, estimator, estimator.calibrations)
    sex_ratio = estimator.sex_ratio_for(rule)
    if sex_ratio:
        _require_series(record, estimator, [sex_ratio])


def _require_series(
    record: YearTable, estimator: Estimator, calibrations: Sequence[IndexCalibration]
) -> None:
    """Every one of these series must be on its fitted scale, and at least one must be recent."""
    for calibration in calibrations:
        _require_fitted_scale(record, estimator, calibration.name)
    if any(_is_recent(record, estimator, calibration) for calibration in calibrations):
        return
    first = calibrations[0]
    remedy = "Add it to the auxiliary table" if first.name == SURVEY else "Add it"
    raise InputError(
        f"{record.source}: the plan was tested with '{_COLUMNS.get(first.name, first.name)}' every "
        f"{first.every} year(s), and has no recent value for {record.years[-1]}. {remedy}, or "
        "assess the stock again."
    )


def _is_recent(record: YearTable, estimator: Estimator, calibration: IndexCalibration) -> bool:
    """Whether the newest value is at most two of the series' intervals and a year old."""
    name = calibration.name
    seen = np.isfinite(record.columns.get(name, np.full(len(record.years), np.nan)))
    if is_per_effort(name):
        # A closed season gives no catch per effort, and gave none in the simulation either.
        seen |= record.columns["harvest"] == 0
    newest = record.years[seen].max(initial=estimator.first_year - 1)
    return bool(record.years[-1] - newest <= 2 * calibration.every + 1)


def _require_fitted_scale(record: YearTable, estimator: Estimator, name: str) -> None:
    """Refuse a fitted series that is now missing, or whose past values have been rescaled."""
    if estimator.record is None or name not in estimator.record.columns or estimator.start_weight:
        return
    source, column = record.source, _COLUMNS.get(name, name)
    if name not in record.columns:
        remedy = " Give the auxiliary table too." if estimator.kind == "harvest" else ""
        raise InputError(f"{source}: the plan needs the column '{column}'.{remedy}")
    values, fitted = record.columns[name], estimator.record.at(name, record.years)
    shared = (values > 0) & (fitted > 0)
    ratio = np.median(values[shared] / fitted[shared]) if shared.any() else 1.0
    if not 1 / _REVISED <= ratio <= _REVISED:
        raise InputError(
            f"{source}, column '{column}': its past values are {number(ratio)} times those that "
            "the plan was made from. Put it on the old scale, or fit and advise again."
        )
