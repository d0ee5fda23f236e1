"""The data that a management procedure reads from an agency's tables, and the checks on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, as_table_note, warning
from bayesharvest.policy.procedure.estimator import Estimator, IndexCalibration
from bayesharvest.policy.procedure.reading import Tables
from bayesharvest.policy.rules.base import Policy
from bayesharvest.tables import HarvestTable, YearTable
from bayesharvest.tables.seasons import PER_EFFORT, SURVEY, by_season, is_per_effort, redated

_COLUMNS = {SURVEY: "abundance", PER_EFFORT: "effort"}


def column_of(series: str) -> str:
    """The column of the agency's tables that a series comes from."""
    return _COLUMNS.get(series, series)


def values_of(record: YearTable, series: str) -> Array:
    """A series of the record, which is all NaN if the tables lack it."""
    return record.columns.get(series, np.full(len(record.years), np.nan))


def record_of(estimator: Estimator, tables: Tables) -> tuple[YearTable, list[Message]]:
    """Both tables as one row a season, ending with the coming one, and what to say of them."""
    table, auxiliary = tables
    notes = [as_table_note(text) for text in table.notes]
    if auxiliary is not None:
        auxiliary = redated(auxiliary, estimator.late)
        notes += [as_table_note(text) for text in auxiliary.notes]
    record = by_season(table, auxiliary)
    season = int(record.years[-1])
    if estimator.record is not None and season < estimator.first_year:
        raise InputError(
            f"{record.source}: its harvests end in {season - 1}, and the plan starts in "
            f"{estimator.first_year}. Give the fitted table with any later rows."
        )
    if auxiliary is not None:
        _require_table_not_behind(estimator, record, auxiliary)
        notes += _auxiliary_behind(estimator, record, auxiliary)
    return record, notes


def _require_table_not_behind(
    estimator: Estimator, record: YearTable, auxiliary: YearTable
) -> None:
    """Refuse to set a quota for a season that the auxiliary table shows to be over."""
    season = int(record.years[-1])
    from_after_the_hunt = ["harvest"]
    from_after_the_hunt += [series.name for series in estimator.series if series.after]
    is_over = any(is_new(estimator, record, name)[-1] for name in from_after_the_hunt)
    if auxiliary.years[-1] > season or is_over:
        raise InputError(
            f"{record.source} is {_years(max(auxiliary.years[-1] - season, 1))} behind "
            f"{auxiliary.source}, which goes on to {auxiliary.years[-1]}: it has no harvest for "
            f"{season}. Add every past season's harvest, with 0 for a closed one."
        )


def _auxiliary_behind(
    estimator: Estimator, record: YearTable, auxiliary: YearTable
) -> list[Message]:
    """Say so if a yearly auxiliary table stops short. If it holds the harvest, it is refused."""
    last_season, last_row = int(record.years[-1]) - 1, int(auxiliary.years[-1])
    if last_row >= last_season or last_season < estimator.first_year:
        return []
    behind = (
        f"{auxiliary.source} is {_years(last_season - last_row)} behind {record.source}: it ends "
        f"in {last_row}, and the harvests in {last_season}."
    )
    holds_harvest = any(f"harvest_{name}" in auxiliary.columns for name in SPLITS)
    if holds_harvest and np.isnan(record.columns["harvest"][-2]):
        raise InputError(f"{behind} It holds the harvest's totals, so add those of every season.")
    if not np.isin([last_row - 2, last_row - 1], auxiliary.years).all():
        return []
    text = f"{behind} If there are newer data, add them and ask again."
    return [warning("table-behind", text, Gravity.IMPRECISE)]


def _years(count: int) -> str:
    return "a year" if count == 1 else f"{count} years"


def is_new(estimator: Estimator, record: YearTable, series: str) -> Array:
    """Which seasons of a later record have a value of this series that came after the plan."""
    recorded = np.isfinite(values_of(record, series))
    fitted = estimator.record
    if fitted is None:
        return recorded
    is_first_season = record.years == fitted.years[-1]
    was_known = is_first_season & (values_of(record, series) == values_of(fitted, series)[-1])
    return recorded & (record.years >= fitted.years[-1]) & ~was_known


def with_earlier_years(record: YearTable, fitted: YearTable | None) -> YearTable:
    """The record with the plan's own values for the years before each of its series begins."""
    if fitted is None:
        return record
    years = np.arange(min(record.years[0], fitted.years[0]), record.years[-1] + 1)
    columns = {}
    for name in record.columns:
        values = record.at(name, years)
        recorded = np.flatnonzero(np.isfinite(values))
        if name in fitted.columns and len(recorded):
            values[: recorded[0]] = fitted.at(name, years[: recorded[0]])
        columns[name] = values
    return replace(record, years=years, columns=columns)


def require_usable(record: YearTable, estimator: Estimator, rule: Policy) -> None:
    """Refuse data that lack a series which the rule reads, or in which all have lapsed."""
    if not (rule.reads_estimate and estimator.calibrations):
        return
    _require_series(record, estimator, estimator.calibrations)
    sex_ratio = estimator.sex_ratio_for(rule)
    if sex_ratio:
        _require_series(record, estimator, [sex_ratio])


def _require_series(
    record: YearTable, estimator: Estimator, calibrations: Sequence[IndexCalibration]
) -> None:
    """Every one of these series that was fitted must be there, and at least one must be recent."""
    fitted = estimator.record.columns if estimator.record and not estimator.start_weight else {}
    for calibration in calibrations:
        if calibration.name in fitted and calibration.name not in record.columns:
            remedy = " Give the auxiliary table too." if estimator.kind == "harvest" else ""
            column = column_of(calibration.name)
            raise InputError(f"{record.source}: the plan needs the column '{column}'.{remedy}")
    if any(_is_recent(record, estimator, calibration) for calibration in calibrations):
        return
    first = calibrations[0]
    remedy = "Add it to the auxiliary table" if first.name == SURVEY else "Add it"
    raise InputError(
        f"{record.source}: the plan was tested with '{column_of(first.name)}' every "
        f"{first.every} year(s), and has no recent value for {record.years[-1]}. {remedy}, or "
        "assess the stock again."
    )


def _is_recent(record: YearTable, estimator: Estimator, calibration: IndexCalibration) -> bool:
    """Whether the newest value is at most two of the series' intervals and a year old."""
    seen = np.isfinite(values_of(record, calibration.name))
    if is_per_effort(calibration.name):
        # A closed season gives no catch per effort, and gave none in the simulation either.
        seen |= record.columns["harvest"] == 0
    newest = record.years[seen].max(initial=estimator.first_year - 1)
    return bool(record.years[-1] - newest <= 2 * calibration.every + 1)


def newest_data(record: YearTable, estimator: Estimator) -> int | None:
    """The last season with a value of any series that follows abundance, if there is one."""
    seen = np.zeros(len(record.years), dtype=bool)
    for calibration in estimator.calibrations:
        seen |= np.isfinite(values_of(record, calibration.name))
    return int(record.years[seen][-1]) if seen.any() else None


def stale_data(record: YearTable, estimator: Estimator) -> list[Message]:
    """A warning for each series that is older than the plan was tested with."""
    season, messages = int(record.years[-1]), []
    if estimator.record is not None and season == estimator.record.years[-1]:
        return []
    for series in estimator.series:
        years = record.years[np.isfinite(values_of(record, series.name))]
        often = "every year" if series.every == 1 else f"every {series.every} years"
        if not len(years):
            age = f"The tables have no '{column_of(series.name)}'"
        elif season - years[-1] > series.every:
            age = (
                f"The newest value of {series.called} is from {years[-1]}, "
                f"{season - years[-1]} years before this season"
            )
        else:
            continue
        text = f"{age}. The plan was tested with one {often}, so it may miss a decline."
        messages.append(warning("stale-data", text, Gravity.IMPRECISE))
    return messages


def kill_by_class(tables: Tables, split: str, years: Array) -> dict[str, Array]:
    """The harvest of the males' class and of the rest in these years, if the tables tell it."""
    table, auxiliary = tables
    classes = (SPLITS[split], split)
    if auxiliary is not None and all(f"harvest_{name}" in auxiliary.columns for name in classes):
        return {name: auxiliary.at(f"harvest_{name}", years) for name in classes}
    if not isinstance(table, HarvestTable) or table.sexes != ("male", "female"):
        return {}
    aged = np.nansum(table.counts, axis=1)
    males, females = np.where(np.isnan(table.total), aged, table.total).T
    in_class = males
    if split == "antlered":
        aged_males = np.where(aged[:, 0] > 0, aged[:, 0], np.nan)
        in_class = males * (1 - table.counts[:, 0, 0] / aged_males)
    by_year = YearTable(table.years, {split: in_class, SPLITS[split]: males + females - in_class})
    return {name: by_year.at(name, years) for name in classes}


def quota_in_force(auxiliary: YearTable | None, season: int, split: str | None) -> float:
    """The whole quota that the auxiliary table states for a season, or NaN."""
    if auxiliary is None:
        return np.nan
    sets_of_columns = [["quota"]]
    if split:
        sets_of_columns.append([f"quota_{split}", f"quota_{SPLITS[split]}"])
    for names in sets_of_columns:
        if all(name in auxiliary.columns for name in names):
            return float(sum(auxiliary.at(name, np.array([season]))[0] for name in names))
    return np.nan
