"""Which measure of effort to use: correlations among indicators, and their trends."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array
from bayesharvest.regression import regress
from bayesharvest.tables import YearTable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Screening:
    """What ``screen_indicators`` found.

    Args:
        correlations: A row for each pair of indicators.
        trends: A row for each column, against year.
        control: The column that was partialled out of the correlations, if any.
    """

    correlations: "pd.DataFrame"
    trends: "pd.DataFrame"
    control: str | None

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """Both tables, under their captions."""
        removed = f", with {self.control} partialled out" if self.control else ""
        return {f"Correlations of indicators{removed}": self.correlations, "Trends": self.trends}

    def to_json(self) -> dict[str, Any]:
        frames = {"correlations": self.correlations, "trends": self.trends}
        return {"control": self.control} | {
            k: plain(v.to_dict("records")) for k, v in frames.items()
        }

    def __repr__(self) -> str:
        return "\n\n".join(
            f"{caption}\n{frame.to_string(index=False, float_format='{:.3g}'.format)}"
            for caption, frame in self.tables.items()
        )

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{escape(caption)}</p>{frame.to_html(index=False, float_format='{:.3g}'.format)}"
            for caption, frame in self.tables.items()
        )


def screen_indicators(
    table: YearTable, indicators: Sequence[str] = (), control: str | None = None
) -> Screening:
    """Correlate effort indicators with each other, and every column with year.

    Each pair uses the years that it has complete. P-values assume that years are independent.

    Courtois & Jolicoeur (1993), Alces 29:149–162.

    Args:
        table: A table from ``read_yearly``.
        indicators: The columns to correlate, by default all.
        control: The column to partial out of their correlations, by default one named ``area`` if
            it varies.
    """
    import pandas as pd

    if not isinstance(table, YearTable):
        raise InputError("Screening needs a table from read_yearly.")
    columns = table.columns
    for name in indicators:
        require_choice(f"column of {table.source}", name, columns)
    if control:
        require_choice(f"column of {table.source}", control, columns)
    else:
        control = next((name for name in columns if name.lower() in ("area", "area_km2")), None)
    names = [name for name in dict.fromkeys(indicators or columns) if name != control]
    if len(names) < 2:
        raise InputError(f"{table.source}: screening needs two indicators, and has {len(names)}.")
    if control and not _varies(columns[control]):
        control = None
    removed = [columns[control]] if control else []
    pairs = [
        {"first": x, "second": y} | _partial(columns[x], columns[y], removed)
        for x, y in combinations(names, 2)
    ]
    trends = [
        {"name": name} | _partial(table.years, values, []) for name, values in columns.items()
    ]
    return Screening(pd.DataFrame(pairs).drop(columns="slope"), pd.DataFrame(trends), control)


def _varies(values: Array) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def _partial(x: Array, y: Array, removed: list[Array]) -> dict[str, float]:
    """The partial correlation t/√(t² + df), from the t of x in a regression of y on all."""
    from scipy.special import stdtr

    complete = np.isfinite([x, y, *removed]).all(axis=0)
    undefined = {"r": np.nan, "p_value": np.nan, "slope": np.nan, "n": int(complete.sum())}
    others = [values[complete] for values in removed if _varies(values[complete])]
    if complete.sum() < 3 + len(others) or not _varies(y[complete]):
        return undefined
    try:
        fit = regress(y[complete], x[complete], *others)
    except InputError:
        return undefined
    t = fit.slope / max(fit.errors[1], 1e-100)
    freedom = fit.degrees_of_freedom
    p_value = 2 * stdtr(freedom, -abs(t))
    return undefined | {
        "r": t / np.hypot(t, np.sqrt(freedom)),
        "p_value": p_value,
        "slope": fit.slope,
    }
