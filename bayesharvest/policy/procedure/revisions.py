"""Compares the past of a later table, year by year, with the one that a plan was made from."""

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.messages import Message, stop, warning
from bayesharvest.policy.procedure.data import column_of, values_of
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.tables import YearTable
from bayesharvest.tables.headings.years import spans
from bayesharvest.tables.seasons import PER_EFFORT
from bayesharvest.wording import number

#: A smaller change is rounding.
_ROUNDING = 0.01
#: A past is no longer the plan's if most years change by the first share, any three by the second,
#: or any one by the third. Late returns and a fresh standardisation usually change it by less.
_MOST_YEARS, _THREE_YEARS, _ONE_YEAR = 0.05, 0.1, 0.3
#: A harvest of whole animals may be corrected by this many, however small it is.
_FEW_ANIMALS = 2


def revisions(record: YearTable, estimator: Estimator) -> list[Message]:
    """How the past has changed in the series that the plan uses. A stop means too much to go on."""
    fitted = estimator.record
    if fitted is None:
        return []
    names = ["harvest"]
    for series in estimator.series:
        names.append("effort" if series.name == PER_EFFORT else series.name)
    messages = []
    for name in names:
        if name in record.columns and np.isfinite(values_of(fitted, name)).any():
            messages += _compare(record, fitted, name, estimator)
    return messages


def _compare(
    record: YearTable, fitted: YearTable, name: str, estimator: Estimator
) -> list[Message]:
    column = "catch" if name == "harvest" and estimator.kind == "catch" else column_of(name)
    place, years = f"{record.source}, column '{column}'", fitted.years
    old, new = fitted.columns[name], record.at(name, years)
    shared = np.isfinite(old) & np.isfinite(new)
    if not shared.any():
        text = (
            f"{place}: has none of the years that the plan was made from "
            f"({spans(years[np.isfinite(old)])}), so nothing shows that it is the same series on "
            "the same scale. Give the fitted table with any later rows."
        )
        return [stop("no-overlap", text)]

    if np.array_equal(old, new, equal_nan=True):
        return []

    # A value near zero is measured against the series' usual size.
    size = np.maximum(old, np.median(old[shared]) / 2).clip(1e-300)
    change = np.where(shared, (new - old) / size, 0.0)
    revised = abs(change) > _ROUNDING
    if name == "harvest" and estimator.whole:
        change = np.where(abs(new - old) > _FEW_ANIMALS, change, 0.0)
    # A survey of the plan's first season is no part of the past, and may have been provisional.
    change[-1] = 0.0
    if _is_another_past(change[shared]):
        most_changed = abs(change) > _MOST_YEARS
        text = (
            f"{place}: {_difference(years[most_changed], old[most_changed], new[most_changed])}. "
            "If the past was revised, fit and advise again, as update does. Otherwise give the "
            "plan's own tables, read as they were, with any later rows."
        )
        return [stop("past-revised", text)]

    messages = []
    if revised.any():
        text = (
            f"{place}: {_difference(years[revised], old[revised], new[revised])}. The new values "
            "are used, and the risk was found with the old ones."
        )
        messages.append(warning("past-corrected", text))
    blanked = np.isfinite(old) & np.isnan(new) & (years > years[shared][0])
    if blanked.any():
        text = f"{place}: is now blank in {spans(years[blanked])}, where the plan had a value."
        messages.append(warning("past-corrected", text))
    return messages


def _is_another_past(change: Array) -> bool:
    return bool(
        abs(np.median(change)) > _MOST_YEARS
        or (abs(change) > _THREE_YEARS).sum() >= 3
        or (abs(change) > _ONE_YEAR).any()
    )


def _difference(years: Array, old: Array, new: Array) -> str:
    """The revised years and the size of the revision, in words."""
    if len(years) > 1 and (old > 0).all():
        ratios = new / old
        if np.ptp(ratios) <= _MOST_YEARS * np.median(ratios):
            return (
                f"its values of {spans(years)} are {number(np.median(ratios))} times those that "
                "the plan was made from"
            )
    latest = f"is {new[-1]:,.6g} in {years[-1]}, where the plan was made from {old[-1]:,.6g}"
    return latest if len(years) == 1 else f"has changed in {spans(years)}. It {latest}"
