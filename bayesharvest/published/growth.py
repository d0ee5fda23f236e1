"""The Ricker fits of Fryxell et al. (2001) and Haydon & Fryxell (2004) to the marten abundances."""

import numpy as np

from bayesharvest.bundled import bundled
from bayesharvest.errors import InputError
from bayesharvest.growth import Ricker, ricker_dynamics
from bayesharvest.inference import Fit
from bayesharvest.inference.curves import RickerCurve, reference_points
from bayesharvest.published.figure import PublishedFigure
from bayesharvest.tables import YearTable, read_harvest

_F01, _HF04 = "Fryxell et al. 2001", "Haydon & Fryxell 2004"
_BOTH = f"{_F01}; {_HF04}"
# The published value, and the share of it by which the recomputation may differ.
_DENSITY_ONLY = {"a1": (0.81, 0.1), "a2": (-0.00051, 0.1), "R²": (0.25, 0.1), "σ²": (0.0229, 0.12)}
_WITH_PREY = {"a1": 0.57, "a2": -0.0005, "a3": 0.0016, "R²": 0.64, "σ²": 0.0122}
_CAPACITIES = {"lowest": 1300, "mean": 1600, "highest": 2400}
_MEAN_PREY, _PEAK = 145.0, (500, 1000)


def marten_counts() -> YearTable:
    """The published yearly abundances and harvests, with the sexes summed."""
    tables = {
        name: read_harvest(bundled("data", f"marten_{name}.csv"), remainder="older")
        for name in ("abundance", "harvest")
    }
    totals = {name: table.total.sum(axis=1) for name, table in tables.items()}
    return YearTable(tables["harvest"].years, totals, source="the published marten totals")


def rows(covariates: YearTable | None = None) -> list[PublishedFigure]:
    """The regressions and what follows from them. ``covariates`` holds the deer mouse series."""
    density = Ricker(marten_counts()).fit("point")
    figures = _figures(density)
    results = [
        PublishedFigure.within(
            f"Ricker, density only: {name}", _BOTH, value, figures[name], relative=share
        )
        for name, (value, share) in _DENSITY_ONLY.items()
    ]
    results.append(
        PublishedFigure.within(
            "Ricker, density only: AICc", _HF04, -14.886, figures["AICc"], absolute=1
        )
    )

    prey = _deer_mice(covariates) if covariates else None
    figures = _figures(Ricker(marten_counts(), prey).fit("point")) if prey else {}
    for name, value in _WITH_PREY.items():
        results.append(
            _row(f"Ricker with prey: {name}", _BOTH, value, figures.get(name), relative=0.06)
        )
    results.append(_row("Ricker with prey: AICc", _HF04, -20.513, figures.get("AICc"), absolute=1))

    levels = {"mean": _MEAN_PREY}
    if prey:
        (series,) = prey.columns.values()
        levels |= {"lowest": np.nanmin(series), "highest": np.nanmax(series)}
    points = {name: _published_curve(level) for name, level in levels.items()}
    for name, value in _CAPACITIES.items():
        capacity = points[name]["K"] if name in points else None
        results.append(
            _row(f"Carrying capacity at {name} prey", _F01, value, capacity, relative=0.05)
        )
    peaks = sorted(point["escapement_msy"] for point in points.values())
    inside = _PEAK[0] <= peaks[0] and peaks[-1] <= _PEAK[1]
    name = "Population with the largest net recruitment"
    note = f"at {', '.join(sorted(levels))} prey"
    return [*results, PublishedFigure.claim(name, _F01, list(_PEAK), peaks, inside, note)]


def _row(
    name: str, source: str, value: float, computed: float | None, **within: float
) -> PublishedFigure:
    """A figure within a tolerance, or one that needs the deer mouse series to be computed."""
    if computed is None:
        return PublishedFigure(
            name, source, value, None, "needs input", "give the deer mouse series"
        )
    return PublishedFigure.within(name, source, value, computed, **within)


def _deer_mice(covariates: YearTable) -> YearTable:
    """The one series of prey among ``covariates``."""
    names = ["deer_mouse"] if "deer_mouse" in covariates.columns else list(covariates.columns)
    if len(names) != 1:
        raise InputError(
            f"{covariates.source} has several series. Name the deer mouse catch, as FILE:name."
        )
    columns = {names[0]: covariates.columns[names[0]]}
    return YearTable(covariates.years, columns, source=covariates.source)


def _figures(fit: Fit) -> dict[str, float]:
    """A Ricker fit's coefficients and statistics, under the papers' names."""
    names = {"R²": "r2", "σ²": "variance", "AICc": "aicc"}
    figures = {label: fit.statistics[name] for label, name in names.items()}
    figures |= {"a1": fit["r"].estimate, "a2": fit["density_effect"].estimate}
    if "effect" in fit.estimates:
        figures |= {"a1": fit["intercept"].estimate, "a3": fit["effect"].estimate[0]}
    return figures


def _published_curve(prey: float) -> dict[str, float]:
    """The reference points of the published Ricker curve at this abundance of prey."""
    a1, a2, a3 = (_WITH_PREY[name] for name in ("a1", "a2", "a3"))
    curve = ricker_dynamics(a1, a2, effects={"prey": a3}, covariates={"prey": [prey]}, start=1)
    return {
        name: value.item()
        for name, value in reference_points(RickerCurve, curve.parameters).items()
    }
