"""Yield, risk and trajectories of each simulated policy."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import require_choice, require_whole
from bayesharvest.inference import Estimate
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array
from bayesharvest.messages import Graded, Message
from bayesharvest.policy.display import Displayed, Page
from bayesharvest.policy.evaluation import caveats, description, measures
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outcomes import (
    Outcome,
    frequency,
    waiting_time,
)
from bayesharvest.policy.evaluation.performance import Performance
from bayesharvest.policy.evaluation.thresholds import read_threshold
from bayesharvest.policy.rules.base import Policy

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


SET_BY_CEILING = "set by the ceiling"
_CEILING_SHARE = 0.05
_HEADINGS = {
    "mean_yield": "Mean yield",
    "yield_cv": "Yield CV",
    "closed_years": "Closed years",
    "risk": "Risk",
    "persistence": "Persistence (years)",
    "few_males": "Too few males",
}


@dataclass(frozen=True, eq=False, repr=False)
class Outlook(Displayed):
    """The performance measures of some policies, under shared draws and random deviates.

    Only running summaries are stored. What needs more, such as risk by year at a new threshold,
    runs the same replicates again from the seed.

    Args:
        experiment: The models, conditions and seed of the simulation.
        policies: The policies that were run.
        below: The threshold that tables and reports use, and that methods take by default.
        tally: The performance statistics of each policy and replicate.
    """

    experiment: Experiment
    policies: Sequence[Policy]
    below: float | str
    tally: Performance

    @cached_property
    def labels(self) -> list[str]:
        return [policy.label for policy in self.policies]

    @property
    def years(self) -> Array:
        """The seasons that were simulated."""
        first = self.experiment.models[0].dynamics.first_year
        return np.arange(first, first + self.experiment.years)

    @property
    def weights(self) -> dict[str, float]:
        return {model.name: model.weight for model in self.experiment.models}

    @property
    def converged(self) -> bool:
        return caveats.converged(self.experiment)

    @property
    def warnings(self) -> list[Message]:
        return caveats.all_warnings(self.experiment, self.policies, self.tally)

    @cached_property
    def mean_yield(self) -> Outcome:
        """The reported harvest of a year, averaged over years and replicates."""
        return self._mean(self.tally.mean_yield, title="Mean yearly yield")

    @cached_property
    def yield_range(self) -> Estimate:
        """The median and 95% range, over replicates, of the mean yearly yield."""
        return Estimate.from_draws(self.tally.mean_yield.T, self._coords)

    @cached_property
    def yield_cv(self) -> Outcome:
        """The year-to-year SD of the harvest within a replicate, over the mean yield."""
        return measures.yield_cv(self.tally, self.experiment, self._coords)

    @cached_property
    def closed_years(self) -> Outcome:
        """The share of years with no harvest, whether by the rule or for want of animals."""
        return measures.closed_years(self.tally, self.experiment, self._coords)

    @cached_property
    def next_harvest(self) -> Estimate:
        """The first season's quota. Its interval comes from what is unknown of today's stock."""
        return Estimate.from_draws(self.tally.first_quota.T, self._coords)

    @cached_property
    def final_population(self) -> Estimate:
        """The median and 95% range of the population in the last year."""
        return Estimate.from_draws(self.tally.final.T, self._coords)

    @cached_property
    def within_target(self) -> Outcome:
        """The share of seasons that begin with the population within the target range."""
        return self._mean(self.tally.within, title="Share of years within the target", share=True)

    @cached_property
    def few_males(self) -> Outcome:
        """The share of seasons with too few males, which is 0 for a model without two sexes."""
        title = f"Share of years with {self.experiment.too_few_males}"
        return self._mean(self.tally.few_males, title=title, share=True)

    def follows_ceiling(self, statistic: str = "mean", *, stated: bool = False) -> Array:
        """Whether each policy's ``"mean"`` or ``"median"`` yield rests on an arbitrary ceiling.

        Args:
            statistic: ``"mean"`` or ``"median"``.
            stated: Whether a ceiling that the user stated counts too.
        """
        held = caveats.held_down(self.experiment, self.policies, self.tally, stated=stated)
        yields = self.tally.mean_yield
        if statistic == "mean":
            return (yields * held).sum(axis=-1) > _CEILING_SHARE * yields.sum(axis=-1)
        lower_half = yields <= np.median(yields, axis=-1, keepdims=True)
        return (held & lower_half & (yields > 0)).mean(axis=-1) > _CEILING_SHARE

    def yield_text(self, statistic: str = "mean") -> list[str]:
        """Each policy's yield in words, withheld where it follows an arbitrary ceiling.

        Args:
            statistic: ``"mean"`` or ``"median"``.
        """
        yields = self.mean_yield if statistic == "mean" else Outcome(self.yield_range.estimate)
        texts = zip(yields.text(), self.follows_ceiling(statistic), strict=True)
        return [SET_BY_CEILING if follows else text for text, follows in texts]

    def risk(self, below: float | str | None = None, years: int | None = None) -> Outcome:
        """The probability of falling below a threshold at least once, within ``years``.

        Args:
            below: A population, or a share of carrying capacity such as ``"20%"``. Left out, it is
                the outlook's own.
            years: The horizon, by default all the years that were simulated.

        >>> import bayesharvest as bh
        >>> outlook = bh.simulate(bh.ricker_dynamics(0.8, -0.0005, variance=0.01), "quota:900", 20)
        >>> outlook.risk(below=200).estimate.tolist()
        [1.0]
        """
        below = self._threshold(below)
        if years is None:
            fell = self.tally.lowest < self.experiment.levels(below)
        else:
            require_whole("years", years, at_least=1, at_most=self.experiment.years)
            fell = self._years_above(below) < years
        title = f"Risk of {self.event(below, years)}"
        return frequency(fell, self.experiment.batches, self._coords, title)

    def risk_by_year(self, below: float | str | None = None) -> Outcome:
        """The probability of having fallen below a threshold by each year, (policy, year).

        Args:
            below: A population, or a share of carrying capacity such as ``"20%"``. Left out, it is
                the outlook's own.
        """
        below = self._threshold(below)
        title = f"Risk of falling below {self.place(below)} by each year"
        coords = self._coords | {"year": self.years}
        return measures.risk_by_year(self._years_above(below), self.experiment, coords, title)

    def persistence(self, below: float | str | None = None) -> Outcome:
        """Years at risk for each fall below a threshold.

        This is the mean time to the first fall when every replicate falls. Beyond the horizon it
        assumes that the yearly risk stays as it was.

        Args:
            below: A population, or a share of carrying capacity such as ``"20%"``. Left out, it is
                the outlook's own.
        """
        below = self._threshold(below)
        above, years = self._years_above(below), self.experiment.years
        title = f"Persistence time above {self.place(below)}, in years"
        exposure, fell = np.minimum(above + 1, years), above < years
        return waiting_time(exposure, fell, self.experiment.batches, self._coords, title)

    @cached_property
    def parameter_share(self) -> dict[str, Outcome]:
        """The share of the variance of ``"yield"`` and of the final ``"population"`` that comes
        from not knowing the parameters, the model and today's stock. The rest is environment.
        """
        return measures.parameter_shares(
            self.tally, self.experiment, self.policies, self.below, self._coords
        )

    def trajectories(self, policy: Policy | str | int = 0) -> "xr.Dataset":
        """One policy's ``abundance``, ``quota``, ``harvest`` and ``escapement``, year by year.

        Args:
            policy: A policy, its label, or its place in the list.
        """
        import xarray as xr

        paths = self.experiment.paths(self.policies[self.position(policy)])
        variables = {
            name: (("replicate", "year"), values)
            for name, values in paths._asdict().items()
            if not np.isnan(values).all()
        }
        return xr.Dataset(variables, {"year": self.years})

    def position(self, policy: Policy | str | int) -> int:
        """Where a policy, or its label, stands in the list.

        Args:
            policy: A policy, its label, or its place in the list.
        """
        if isinstance(policy, int | np.integer):
            return require_whole("policy", policy, at_least=0, at_most=len(self.policies) - 1)
        require_choice("policy", str(policy), self.labels)
        return self.labels.index(str(policy))

    def select(self, policies: Sequence[Policy | str | int]) -> "Outlook":
        """The same outlook for some of its policies.

        Args:
            policies: Each as a policy, its label, or its place in the list.
        """
        rows = [self.position(policy) for policy in policies]
        return replace(self, policies=[self.policies[i] for i in rows], tally=self.tally.take(rows))

    def place(self, below: float | str | None = None) -> str:
        """A threshold in words.

        Args:
            below: A population, or a share of carrying capacity such as ``"20%"``. Left out, it is
                the outlook's own.
        """
        below = self._threshold(below)
        level = f"{below} of carrying capacity" if isinstance(below, str) else f"{below:,.10g}"
        return f"{level} {self.experiment.counted} the harvest"

    def event(self, below: float | str | None = None, years: int | None = None) -> str:
        """What a risk is a risk of, in words.

        Args:
            below: A population, or a share of carrying capacity such as ``"20%"``. Left out, it is
                the outlook's own.
            years: The horizon, by default all the years that were simulated.
        """
        years = years or self.experiment.years
        horizon = "1 year" if years == 1 else f"{years} years"
        return f"falling below {self.place(below)} within {horizon}"

    def assumptions(self) -> list[str]:
        """What was simulated, in sentences."""
        return description.assumptions(self.experiment, self.policies)

    def outcomes(self, below: float | str | None = None) -> dict[str, Outcome]:
        """Every outcome that has a Monte Carlo error, by name.

        Args:
            below: A population, or a share of carrying capacity such as ``"20%"``. Left out, it is
                the outlook's own.
        """
        outcomes = {
            "mean_yield": self.mean_yield,
            "yield_cv": self.yield_cv,
            "closed_years": self.closed_years,
            "risk": self.risk(below),
            "persistence": self.persistence(below),
        }
        if self.experiment.has_sexes:
            outcomes["few_males"] = self.few_males
        return outcomes

    def table(self, below: float | str | None = None) -> "pd.DataFrame":
        """One row for each policy. What was never seen is left empty, beside its bound.

        Args:
            below: A population, or a share of carrying capacity such as ``"20%"``. Left out, it is
                the outlook's own.
        """
        import pandas as pd

        columns: dict[str, Any] = {"policy": self.labels, "below": self._threshold(below)}
        columns["years"] = self.experiment.years
        for name, outcome in self.outcomes(below).items():
            columns[name] = np.where(outcome.bound, np.nan, outcome.estimate)
            columns[f"{name}_error"] = np.where(outcome.bound, np.nan, outcome.error)
            if name in ("risk", "closed_years"):
                columns[f"{name}_upper"] = outcome.upper
            if name == "persistence":
                columns[f"{name}_lower"] = outcome.lower
        for name, estimate in self._ranges().items():
            for suffix, values in zip(("", "_lower", "_upper"), estimate.stacked(), strict=True):
                columns[name + suffix] = values
        return pd.DataFrame(columns | {"follows_ceiling": self.follows_ceiling()})

    def rows(self) -> list[dict[str, Any]]:
        """Each policy's results as JSON values."""
        outcomes, follows = self.outcomes(), self.follows_ceiling()
        ranges = {name: estimate.stacked() for name, estimate in self._ranges().items()}
        return [
            {"policy": policy.label, "rule": policy.rule}
            | {name: outcome.at(at) for name, outcome in outcomes.items()}
            | {name: Estimate(*values[:, at]).to_json() for name, values in ranges.items()}
            | {"follows_ceiling": bool(follows[at])}
            for at, policy in enumerate(self.policies)
        ]

    def design(self) -> dict[str, Any]:
        """How the simulation was set up, as JSON values."""
        experiment = self.experiment
        names = ("years", "replicates", "seed", "start", "counted", "target")
        return plain(
            {name: getattr(experiment, name) for name in names}
            | {"below": self.below, "risk_of": self.event(), "weights": self.weights}
            | {"manager": asdict(experiment.manager), "environment": asdict(experiment.environment)}
            | {"survey": experiment.survey and asdict(experiment.survey)}
        )

    def to_json(self) -> dict[str, Any]:
        rows, by_year = self.rows(), self.risk_by_year()
        for at, row in enumerate(rows):
            series = replace(Estimate(*by_year.stacked()[:, at]), coords={"year": self.years})
            row["risk_by_year"] = series.to_json()
            row["parameter_share"] = {
                name: share.at(at) for name, share in self.parameter_share.items()
            }
        warnings = self.warnings
        return self.design() | {
            "policies": rows,
            "warnings": warnings,
            "messages": Graded.of(warnings).to_json(),
            "converged": self.converged,
        }

    def page(self) -> Page:
        columns = {"Policy": self.labels}
        for name, outcome in self.outcomes().items():
            columns[_HEADINGS[name]] = outcome.text()
        columns["Mean yield"] = self.yield_text()
        if self.follows_ceiling(stated=True).any() or not self.bounded:
            columns["Median yield"] = self.yield_text("median")
        lead = [f"Risk is the probability of {self.event()}. ± is Monte Carlo error."]
        return Page(lead, columns, self.assumptions())

    def explained(self, page: Page) -> Page:
        """A table of these policies with the sources of their spread, at the cost of a new run.

        Args:
            page: The table to add that column to.
        """
        return page.adding("Yield variance from parameters", self.parameter_share["yield"].text())

    @property
    def bounded(self) -> bool:
        """Whether density dependence or a stated ceiling bounds every model that has weight."""
        if self.experiment.environment.ceiling is not None:
            return True
        return all(model.dynamics.density_dependent for model in self.experiment.simulated_models)

    @cached_property
    def _coords(self) -> dict[str, Any]:
        return {"policy": np.array(self.labels)}

    def _ranges(self) -> dict[str, Estimate]:
        return {
            "median_yield": self.yield_range,
            "next_harvest": self.next_harvest,
            "final_population": self.final_population,
        }

    def _mean(self, values: Array, **details: Any) -> Outcome:
        return measures.mean_of(values, self.experiment, self._coords, **details)

    def _threshold(self, below: float | str | None) -> float | str:
        return self.below if below is None else read_threshold(below)

    def _years_above(self, below: float | str) -> Array:
        if below == self.below:
            return self.tally.years_above
        return self.experiment.run(self.policies, below).years_above
