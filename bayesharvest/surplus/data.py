"""What the models take from a catch table: abundance indices, or pairs of catch and effort."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.inference import Prior
from bayesharvest.maths import Array
from bayesharvest.messages import Message, warning
from bayesharvest.tables import CatchTable, YearTable
from bayesharvest.tables.seasons import per_effort

#: The name under which catch divided by effort serves as an index.
EFFORT = "effort"
#: The measures of status that may have a prior, and whether each rises or falls with biomass.
MEASURES = {"depletion": 1.0, "b_over_bmsy": 1.0, "f_over_fmsy": -1.0}


@dataclass(frozen=True, eq=False)
class Indices:
    """Abundance indices and the standard errors of their logs, each (year, series)."""

    names: tuple[str, ...]
    values: Array
    errors: Array
    notes: tuple[Message, ...]


def listed(years: Array) -> str:
    """A few years in words."""
    more = f" and {len(years) - 5} more" if len(years) > 5 else ""
    return ", ".join(str(year) for year in years[:5]) + more


def require_catch_table(table: object) -> None:
    if not isinstance(table, CatchTable):
        raise InputError(
            f"A surplus model needs a table from read_catch, not a {type(table).__name__}."
        )


def missing_catches(table: CatchTable) -> Array:
    """The years between the first and the last that have no recorded catch."""
    span = np.arange(table.years[0], table.years[-1] + 1)
    return np.setdiff1d(span, table.years[np.isfinite(table.catch)])


def choose_indices(
    table: CatchTable, wanted: Sequence[str] = (), missing_error: float | None = None
) -> Indices:
    """The named indices. By default all of them, or catch per effort where there is none.

    Effort is not added to an index unasked, because the index is usually made from it.
    ``missing_error`` stands in for a standard error that is not stated. By default the median of
    the index's other years does, or 0 if it has none.
    """
    available = dict(table.indices)
    if table.effort is not None:
        available.setdefault(EFFORT, per_effort(table.catch, table.effort))
    if not (available or wanted):
        nothing = np.empty((len(table.years), 0))
        return Indices((), nothing, nothing, ())
    for name in wanted:
        require_choice(f"index of {table.source}", name, available)
    columns = {}
    errors = []
    notes = []
    for name in dict.fromkeys(wanted or table.indices or available):
        values = available[name]
        called = f"The index '{name}'" if name in table.indices else "Catch per effort"
        if (values == 0).any():
            notes.append(
                warning(
                    "zeros-left-out",
                    f"{called} is zero in {listed(table.years[values == 0])}. A lognormal error "
                    "cannot give zero, so those values were left out, which can flatter the stock.",
                )
            )
        seen = values > 0
        if not seen.any():
            notes.append(
                warning("index-left-out", f"{called} has no positive value, so it was left out.")
            )
            continue
        columns[name] = np.where(seen, values, np.nan)
        given = table.errors.get(name, np.full(len(values), np.nan))
        stated = np.isfinite(given)
        if missing_error is None:
            usual_error = np.median(given[stated]) if stated.any() else 0.0
            stand_in = "the median of its other years"
        else:
            usual_error, stand_in = missing_error, f"the preset's {missing_error:g}"
        if (stated.any() or missing_error) and (seen & ~stated).any():
            notes.append(
                warning(
                    "standard-error-imputed",
                    f"{called} has no standard error in {listed(table.years[seen & ~stated])}, so "
                    f"{stand_in} was used.",
                )
            )
        errors.append(np.where(stated, given, usual_error))
    if not columns:
        raise InputError(f"{table.source} has no positive value of any abundance index.")
    if not wanted and table.indices and table.effort is not None:
        first = next(iter(columns.values()))
        ratio = (available[EFFORT] / first)[np.isfinite(available[EFFORT] * first)]
        if ratio.size and np.ptp(ratio) > 0.05 * ratio.max():
            notes.append(
                warning(
                    "effort-not-fitted",
                    f"The table has an index, so catch per effort was not fitted too. If it is "
                    f"independent evidence, name '{EFFORT}' among the indices.",
                )
            )
    values = np.column_stack(list(columns.values()))
    return Indices(tuple(columns), values, np.column_stack(errors), tuple(notes))


def index_timing(table: CatchTable, indices: Indices, given: Any) -> Array:
    """The share of the year that has passed when each index is taken, as (year, series)."""
    if given is None:
        given = {}
    elif not isinstance(given, Mapping):
        given = dict.fromkeys(indices.names, given)
    for name, share in given.items():
        require_choice("fitted index", name, indices.names)
        require_number(
            f"The timing of '{name}', a share of the year,", share, at_least=0, at_most=1
        )
    shares = np.array([{**table.timing, **given}.get(name, 0.0) for name in indices.names])
    late = (shares > 0) & np.isfinite(indices.values[-1]) & np.isnan(table.catch[-1])
    if late.any():
        raise InputError(
            f"{table.source}: '{indices.names[late.argmax()]}' was taken within {table.years[-1]}, "
            "after part of that year's catch, which is blank. Give the catch expected."
        )
    return np.tile(shares, (len(table.years), 1))


def changed_years(table: CatchTable, first: int | None) -> Array:
    """1 in each year whose growth is that since the change."""
    if first is None:
        return np.zeros(0)
    earliest, latest = int(table.years[0]) + 2, int(table.years[-1]) - 1
    first = require_whole("The year of the change", first, at_least=earliest, at_most=latest)
    return (table.years >= first).astype(float)


def covariate_scores(table: CatchTable, covariates: YearTable | None) -> Array:
    """Each covariate in SDs from its mean over the table's years, as (covariate, year)."""
    if covariates is None:
        return np.zeros(0)
    if not isinstance(covariates, YearTable):
        raise InputError("The covariates must be a table from read_covariates.")
    rows = []
    for name in covariates.columns:
        values = covariates.at(name, table.years)
        absent = np.isnan(values) & np.isfinite(table.catch)
        if absent.any():
            raise InputError(
                f"{covariates.source}: '{name}' has no value for {listed(table.years[absent])}. "
                "It acts on that year's growth, so give your best figure."
            )
        if not np.nanstd(values):
            raise InputError(
                f"{covariates.source}: '{name}' is the same in every year of the catch."
            )
        rows.append(np.nan_to_num((values - np.nanmean(values)) / np.nanstd(values, ddof=1)))
    return np.array(rows)


def stated_status(table: CatchTable, status: Mapping[str, Any]) -> tuple[list[str], Array, Array]:
    """The measures that have priors, with the medians and log SDs of those as (year, measure)."""
    places = {}
    for name in status:
        measure, _, year = name.rpartition("_")
        places[name] = measure, year
    with_priors = {measure for measure, _ in places.values()}
    measures = [name for name in MEASURES if name in with_priors]
    medians = np.full((len(table.years), len(measures)), np.nan)
    spreads = np.ones(medians.shape)
    for name, (measure, year) in places.items():
        require_choice("measure of status", measure, MEASURES)
        years = table.years[table.catch > 0] if measure == "f_over_fmsy" else table.years
        if year not in map(str, years):
            raise InputError(
                f"The prior '{name}' needs a year of {table.source} that has that measure."
            )
        prior = Prior.parse(status[name])
        if prior.family != "lognormal":
            raise InputError(f"Give '{name}' as a 95% interval above 0, or as a lognormal prior.")
        at = table.years == int(year), measures.index(measure)
        medians[at], spreads[at] = np.exp(prior.parameters[0]), prior.parameters[1]
    return measures, medians, spreads


def effort_of(table: CatchTable) -> Array:
    """Effort, or catch divided by the index where the table has exactly one."""
    if table.effort is not None:
        return table.effort
    if len(table.indices) != 1:
        raise InputError(
            f"{table.source}: an equilibrium curve needs effort, or one index to divide the catch "
            f"by, and the table has {len(table.indices)} indices."
        )
    return per_effort(table.catch, next(iter(table.indices.values())))
