"""Schaefer's and Fox's equilibrium curves of harvest against effort."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_whole
from bayesharvest.inference import Estimate, Fit, Model, Prior, Sampling
from bayesharvest.inference.likelihoods import LOGNORMAL
from bayesharvest.inference.spec import Lengths, Observed, Spec
from bayesharvest.maths import Array, log
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.surplus import lines
from bayesharvest.surplus.data import effort_of, listed, per_effort, require_catch_table
from bayesharvest.surplus.equations import CURVES, line_cpue, line_from_decline, line_optimum
from bayesharvest.tables import CatchTable
from bayesharvest.wording import number, probability

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.generative import Generative
    from bayesharvest.inference.graph import Graph

#: Areas are in km², and densities are for each 10 km².
AREA_UNIT = 10
EQUILIBRIUM_CAVEATS = (
    warning(
        "equilibrium-assumed",
        "An equilibrium curve assumes that the stock had settled at each year's effort. While a "
        "stock is being drawn down its MSY is too high, so set a dynamic model beside it.",
    ),
    warning(
        "r2-not-comparable",
        "Schaefer's r² is of catch per effort and Fox's is of its log, so the two are not "
        "comparable. To choose between the curves, compare their Bayesian fits by LOO.",
    ),
)
LABELS = {
    "msy": "Maximum sustainable yield (MSY)",
    "effort_msy": "Effort at MSY",
}
AREA_LABELS = {
    "msy_per_area": f"MSY per {AREA_UNIT} km²",
    "effort_msy_per_area": f"Effort at MSY per {AREA_UNIT} km²",
}
NO_MSY = "Catch per effort does not fall as effort rises, so there is no MSY or optimal effort."
# Below this probability that the line falls, a median MSY would be a number made of the prior.
_LEAST_CHANCE_OF_FALL = 0.8


def equilibrium_graph(g: "Graph", curve: str) -> None:
    """Catch per effort is lognormal about a line, whose level and decline have priors."""
    a, b = line_from_decline(
        curve,
        g.prior("mean_cpue"),
        g.prior("decline"),
        g.data("mean_effort"),
        g.data("most_effort"),
    )
    expected = line_cpue(curve, g.record("a", a), g.record("b", b), g.data("effort"))
    g.observe("cpue", mu=log(expected), sigma=g.prior("observation_sd"))


@dataclass(frozen=True, eq=False)
class EquilibriumSurplus(Model):
    """Catch per effort falls with effort f: as a − b·f (Schaefer) or exp(a − b·f) (Fox).

    The Bayesian fit gives both curves the same priors and the same lognormal error, so that
    ``compare`` is fair, and its curve is a median.

    Courtois & Jolicoeur (1993), Alces 29:149–162.

    Args:
        table: A table from ``read_catch``.
        curve: ``"schaefer"``, ``"fox"``, or ``"best"`` for the least-squares line with the larger
            r².
        smooth: Whether to take a 3-point moving average of catch and effort. Point fits only.
        gulland: Catch per effort is set against the mean effort of so many years, ending with its
            own.
    """

    table: CatchTable
    curve: str = "best"
    smooth: bool = field(default=False, kw_only=True)
    gulland: int = field(default=1, kw_only=True)

    family = "surplus"
    sampling = Sampling(target_accept=0.98)

    def __post_init__(self) -> None:
        require_catch_table(self.table)
        if self.curve == "pella":
            raise InputError("The Pella–Tomlinson curve is dynamic only. Use schaefer or fox.")
        require_choice("equilibrium curve", self.curve, (*lines.LINES, "best"))
        require_whole("gulland, the years of effort to average,", self.gulland, at_least=1)
        if not isinstance(self.smooth, bool):
            raise InputError(f"smooth must be true or false, not {self.smooth!r}.")
        if self.gulland > len(self.table.years):
            raise InputError(f"{self.table.source} has fewer than {self.gulland} years to average.")
        self.spec()

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """Each year's effort and catch per effort, as they are fitted."""
        years = self.table.years
        catch = self.table.catch
        effort = effort_of(self.table)
        if self.smooth:
            catch, effort = (lines.window_mean(years, v, range(-1, 2)) for v in (catch, effort))
        averaged = lines.window_mean(years, effort, range(1 - self.gulland, 1))
        cpue = per_effort(catch, effort)
        usable = np.isfinite(averaged * cpue)
        return np.where(usable, averaged, np.nan), np.where(usable, cpue, np.nan)

    @cached_property
    def chosen(self) -> str:
        """``"schaefer"`` or ``"fox"``."""
        both = lines.both_lines(*self.points, self.table.source)
        return lines.chosen_line(both, self.curve).curve

    @property
    def recent(self) -> tuple[float, float]:
        """Mean effort and harvest over the last three seasons."""
        return lines.recent_means(self.table.catch, effort_of(self.table))

    @property
    def title(self) -> str:
        return f"{CURVES[self.chosen].name} equilibrium curve"

    @property
    def headlines(self) -> tuple[str, ...]:
        return ("msy", "effort_msy")

    def reported(self) -> dict[str, str]:
        labels = LABELS | AREA_LABELS if self.table.area else LABELS
        return labels | {"a": "Intercept a", "b": "Fall b for each unit of effort"}

    def specify(self) -> Spec:
        effort, cpue = self.points
        options = {"curve": self.chosen}
        cpue = np.where(cpue > 0, cpue, np.nan)
        return Spec(
            equilibrium_graph,
            coords={"year": self.table.years},
            priors={
                "mean_cpue": Prior.lognormal(float(np.nanmedian(cpue)), 1.0),
                "decline": Prior.normal(0.0, 2.0),
                "observation_sd": Prior.lognormal(0.2, 0.8),
            },
            observed={"cpue": Observed(cpue, ("year",), LOGNORMAL)},
            data={
                "effort": np.where(np.isnan(effort), np.nanmean(effort), effort),
                "mean_effort": float(np.nanmean(effort)),
                "most_effort": np.nanmax(effort),
            },
            options=options,
            lengths=Lengths({"effort": ("year",)}),
        )

    def generate(self, g: "Generative") -> None:
        super().generate(g)
        a, b = g.model["a"], g.model["b"]
        for name, value in zip(("effort_msy", "msy"), line_optimum(self.chosen, a, b), strict=True):
            g.record(name, g.pt.where(b > 0, value, np.inf))

    def derive(self, draws: "xr.Dataset") -> "xr.Dataset":
        falls = draws["b"] > 0
        optimum = line_optimum(self.chosen, draws["a"], draws["b"].where(falls))
        effort, msy = (value.where(falls, np.inf) for value in optimum)
        draws = draws.assign(msy=msy, effort_msy=effort)
        if self.table.area:
            units = self.table.area / AREA_UNIT
            draws = draws.assign(msy_per_area=msy / units, effort_msy_per_area=effort / units)
        return draws

    def fit(self, method: str = "bayes", **settings: Any) -> Fit:  # type: ignore[override]
        """As ``Model.fit``. A Bayesian fit gives no MSY unless the line probably falls.

        Args:
            method: ``"bayes"``, or ``"point"`` for least squares.
            **settings: The other keywords of ``Model.fit``.
        """
        if method == "bayes" and self.smooth:
            raise InputError(
                "A moving average counts each season three times, so Bayesian intervals would be "
                "too narrow. Smooth only with the point method."
            )
        fit = super().fit(method, **settings)
        if method == "point" or fit.statistics["probability_falls"] >= _LEAST_CHANCE_OF_FALL:
            return fit
        tree = fit.tree.copy(deep=True)
        for name in (LABELS | AREA_LABELS).keys() & fit.estimates.keys():
            tree["estimates"].dataset[name].to_numpy().fill(np.nan)
        return replace(fit, tree=tree)

    def point(self) -> Fit:
        effort, cpue = self.points
        cpue = np.where(np.isin(self.table.years, self.hidden), np.nan, cpue)
        both = lines.both_lines(effort, cpue, self.table.source)
        line = both[self.chosen]
        optimal, msy = line.optimum()
        lower, upper = line.regression.limits()
        estimates = {
            "msy": msy,
            "effort_msy": optimal,
            "a": Estimate(line.a, lower[0], upper[0]),
            "b": Estimate(line.b, -upper[1], -lower[1]),
        }
        if self.table.area:
            for name in ("msy", "effort_msy"):
                density = estimates[name].stacked() * AREA_UNIT / self.table.area
                estimates[f"{name}_per_area"] = Estimate(*density)
        statistics = self._shared_statistics() | {
            "r2": line.regression.r2,
            "p_value": line.regression.p,
            "n": line.regression.n,
            "status": lines.harvest_status(*self.recent, optimal.estimate, msy.estimate),
            "lines": {name: fitted_line.statistics() for name, fitted_line in both.items()},
        }
        notes = []
        if not line.falls:
            notes.append(warning("no-finite-msy", NO_MSY, Gravity.IMPRECISE))
        elif np.isinf(msy.upper):
            notes.append(
                warning(
                    "msy-undetermined",
                    "The fall in catch per effort is not significant (P = "
                    f"{line.regression.p:.2g}), so the data cannot tell MSY: it has no upper "
                    "limit.",
                    Gravity.ASSUMED,
                )
            )
        if self.smooth:
            notes.append(
                warning(
                    "smoothed-seasons",
                    "Smoothed seasons are not independent, so r² is flattered, P is too small and "
                    "the limits are too narrow.",
                )
            )
        notes += self._shared_caveats(optimal.estimate, logged=self.chosen == "fox")
        return Fit.from_point(self, estimates, statistics=statistics, warnings=notes)

    def statistics(self, fit: Fit) -> dict[str, Any]:
        optimal, falls = fit.draws("effort_msy"), np.mean(fit.draws("b") > 0)
        status = lines.harvest_status(*self.recent, optimal, fit.draws("msy"))
        shares = {name: np.mean(status == name) for name in lines.STATUSES}
        return self._shared_statistics() | {
            "status": max(shares, key=shares.__getitem__)
            if falls >= _LEAST_CHANCE_OF_FALL
            else "no MSY",
            "probability_overharvest": shares["overharvested"],
            "probability_effort_above_optimum": np.mean(optimal < self.recent[0]),
            "probability_falls": falls,
            "probability_optimum_beyond_efforts": np.mean(optimal > np.nanmax(self.points[0])),
        }

    def caveats(self, fit: Fit) -> list[Message]:
        falls = fit.statistics["probability_falls"]
        notes = []
        if falls < _LEAST_CHANCE_OF_FALL:
            notes.append(
                warning(
                    "no-finite-msy",
                    f"{NO_MSY} The probability that it falls at all is {probability(falls)}.",
                    Gravity.IMPRECISE,
                )
            )
            return notes + self._shared_caveats(np.nan, logged=True)
        if np.isinf(fit["msy"].upper):
            notes.append(
                warning(
                    "msy-undetermined",
                    f"There is a {probability(1 - falls)} probability that catch per effort does "
                    "not fall with effort, so the data cannot tell MSY: it has no upper limit.",
                    Gravity.ASSUMED,
                )
            )
        return notes + self._shared_caveats(fit["effort_msy"].estimate, logged=True)

    def _shared_statistics(self) -> dict[str, Any]:
        effort, harvest = self.recent
        return {"curve": self.chosen, "recent_effort": effort, "recent_harvest": harvest}

    def _shared_caveats(self, optimal: float, *, logged: bool) -> list[Message]:
        """What holds for both methods. ``logged`` says whether the log of the data was fitted."""
        effort, cpue = self.points
        notes = []
        least, most = np.nanmin(effort), np.nanmax(effort)
        if optimal > most or optimal < least:
            notes.append(
                warning(
                    "msy-extrapolated",
                    f"The optimal effort, {number(optimal)}, lies beyond the efforts seen "
                    f"({number(least)} to {number(most)}), so it and MSY are extrapolations.",
                )
            )
        if logged and (cpue == 0).any():
            notes.append(
                warning(
                    "zeros-left-out",
                    f"The catch is zero in {listed(self.table.years[cpue == 0])}. Zero has no "
                    "log, so those seasons were left out, which flatters the curve.",
                )
            )
        if self.table.effort is None:
            notes.append(
                warning(
                    "effort-from-index",
                    "The table has no effort, so it was taken as catch divided by the index.",
                )
            )
        return [*notes, *EQUILIBRIUM_CAVEATS]
