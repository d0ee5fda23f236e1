"""Abundance from harvest by age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesharvest.cohort import (
    caveats,
    continuing,
    downing,
    equations,
    point,
    recruitment,
    specification,
    variation,
)
from bayesharvest.cohort._coordinates.graph import is_coordinate
from bayesharvest.cohort.assumptions import Assumptions
from bayesharvest.cohort.derived import LABELS, summarise
from bayesharvest.cohort.quotas import free_seasons
from bayesharvest.cohort.structure import Structure
from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics, Fit, Model, Sampling
from bayesharvest.inference.curves import CURVES, reference_points
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array, expit
from bayesharvest.messages import Message
from bayesharvest.tables.seasons import HERD_RATIOS, survey_of, with_rows

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.generative import Generative


@dataclass(frozen=True, eq=False)
class CohortModel(Assumptions):
    """Reconstruct a population from its harvest by year, age and sex.

    The point method is the backward recursion N[t, a] = K[t, a] + N[t + 1, a + 1] / p of Fryxell
    et al. (2001). The Bayesian model runs the same recursion with each year's total known, the
    ages as an overdispersed sample, and harvest rates that vary by year, age and sex.

    A prior is a ``Prior``, a fixed number, or a 95% interval as a pair.

    Args:
        harvest: A table from ``read_harvest``.
        survival: Yearly natural survival: a prior, or one each for "male" and "female". No default
            is safe, so leaving it out gives a wide prior and a warning.
        auxiliary: Collar fates, effort, an index, estimates of abundance, a reporting survey or the
            quota in force, by year.
        survival_at_age: Priors that replace ``survival`` at single ages, such as ``{0: 0.6}``.
        survival_by: Differences in survival to estimate: any of "sex", "age" (the first one) and
            "year".
        reporting: A prior on the share of retrieved animals that is reported.
        wounding: A prior on the share of the kill that is lost.
        young_ages: How many of the first ages have a vulnerability of their own.
        older: How the point method treats an open last class: "spread" up to ``oldest_age``, or
            "plus".
        oldest_age: The last age that ``older="spread"`` reaches.
        downing: For Downing's point method in place of that one: the age from which classes are
            pooled.
        recruitment: Where recruits come from: "free" cohorts, a growth ``curve`` of "density", or
            "females".
        curve: The growth curve of ``recruitment="density"``, by name.
        density_dependent: With ``recruitment="females"``, whether fecundity changes with density.
        fecundity_at_age: With ``recruitment="females"``, priors on fecundity as a share of that in
            a mother's prime, by her age at the birth, such as ``{1: 0, 2: 0.7}``.
        covariates: Yearly series that act on the same year's recruits.
        harvest_by: Rates by "sex", by "age_and_sex" or by "antlers". Left out, the table shows
            which.
        regulation_changes: The first season of each new regulation, from which rates and
            vulnerabilities may differ.
        harvest_cv: The CV of totals that are estimates, where the auxiliary table gives no standard
            errors.
        survey_timing: "before" or "after" the hunt, or "january": after it, and dated in the next
            year. A mapping gives it by auxiliary column, and "classified" stands for those three.
        detection: A prior on the share of animals that ``minimum_count``, or else ``abundance``,
            finds.
        parents: Whose young a projection's recruits are, where the fit does not say: "females" or
            "all".
        downing_start: Where Downing's method gets the survivors of the last season: from the
            "mean" kill of the last three years, or from the "last" year's kill alone.
        drift: Whether log catchability changes by ``creep`` a year. It needs effort, and a prior
            on ``creep`` turns it on.

    >>> import bayesharvest as bh
    >>> path = bh.bundled("data", "marten_harvest.csv")
    >>> harvest = bh.read_harvest(path, aged_fraction=0.53, remainder="older")
    >>> fit = bh.CohortModel(harvest, survival=0.87).fit("point")
    >>> len(fit["abundance"].index)
    20
    """

    @property
    def sampling(self) -> Sampling:  # type: ignore[override]
        """More draws where survival is vague, as abundance then has a long upper tail.

        Smaller steps where it varies by year, or each bag has its own rates, as deviations pinch.
        """
        stated = specification.survival_priors(self).values()
        vague = any(np.ptp(prior.quantile([0.025, 0.975])) > 0.25 for prior in stated)
        accept = 0.98 if "year" in self.survival_by or self.separate else 0.95
        return Sampling(draws=2500 if vague else 1000, tune=500, target_accept=accept)

    @property
    def redundant(self) -> tuple[str, ...]:
        """The default run, adjusted for posteriors that are hard to sample.

        Where survival is vague, abundance has a long upper tail, which takes more draws. Where it
        varies by year, or each bag has its own rates, the posterior narrows into a funnel, which
        takes smaller steps.
        """
        series = {*LABELS, *HERD_RATIOS, "process_residual"} - {"abundance"}
        names = [*sorted(series), "kill_by_age"]
        if self.recruitment != "free":
            names.append("log_recruits")
        return tuple(names)

    def specify(self) -> Spec:
        return specification.specify(self)

    def generate(self, g: "Generative") -> None:
        from bayesharvest.cohort.generative import generate

        generate(g, Structure(**g.spec.options))

    def without_coordinates(self, draws: "xr.Dataset") -> "xr.Dataset":
        logs: Any = np.log(draws["abundance_by_age"])
        founders = logs.isel(year=0, age=slice(1, None), drop=True).rename(age="older_age")
        draws = draws.drop_vars([name for name in draws if is_coordinate(str(name))])
        young = logs.isel(age=0, drop=True)
        if self.recruitment != "free" and young.sizes["sex"] == 2:
            draws = draws.assign(
                sex_lean=young.isel(sex=0, drop=True) - young.isel(sex=1, drop=True)
            )
        return draws.assign(log_recruits=young, log_founders=founders)

    def point(self) -> Fit:
        return point.estimate(self) if self.downing is None else downing.estimate(self)

    def fit(
        self, method: str = "bayes", *, seed: int = 1, pymc_model: Any = None, **sampling: Any
    ) -> Fit:
        if self.downing is not None and method == "bayes":
            raise InputError("Downing's reconstruction is a point method: fit it with 'point'.")
        return super().fit(method, seed=seed, pymc_model=pymc_model, **sampling)

    def derive(self, draws: "xr.Dataset") -> "xr.Dataset":
        sample, harvest = ("chain", "draw"), self.aged
        values = {str(name): draws[name].transpose(*sample, ...).to_numpy() for name in draws}
        survival = equations.natural_survival(values, harvest.ages, len(harvest.sexes))
        derived = summarise(values["abundance_by_age"], values["kill_by_age"], survival)
        derived["process_residual"] = (("year",), self._process_residuals(values))
        if self.recruitment == "density":
            curve = recruitment.curve_values(
                values | {"reference": derived["escapement"][1][..., 0]}
            )
            points = reference_points(CURVES[self.curve], curve)
            derived |= {name: ((), points[name]) for name in points if name in self.reported()}
        if self.covariates:
            effects = [
                values[f"effect_per_sd_{name}"] / np.nanstd(record, ddof=1)
                for name, record in self.covariates.columns.items()
            ]
            derived["effect"] = (("covariate",), np.stack(effects, axis=-1))
            draws = draws.assign_coords(covariate=list(self.covariates.columns))
        if "reporting_logit" in values:
            derived["reporting_rate"] = (("year",), expit(values["reporting_logit"]))
        return draws.assign({name: ((*sample, *dims), v) for name, (dims, v) in derived.items()})

    def _process_residuals(self, values: Mapping[str, Array]) -> Array:
        """Yearly normal scores of recruitment, or of the harvest rate where recruits are free."""
        from scipy.special import ndtri, stdtr

        if self.recruitment != "free":
            years = self.aged.years
            return np.where(years > years[0], values["recruitment_deviation"], np.nan)
        # The harvest deviations follow Student's t, and are those of the first hunt.
        deviation = values["harvest_deviation"]
        scores = -np.sign(deviation) * ndtri(stdtr(variation.YEAR_TAILS, -np.abs(deviation)))
        free = free_seasons({"open": self.bags.total > 0} | self._quotas.inputs(self.separate))
        return np.where(free[:, 0] if self.separate else free.any(axis=1), scores, np.nan)

    def statistics(self, fit: Fit) -> dict[str, Any]:
        return {"plus_group": self.aged.plus_group, "survival": caveats.survival_learning(fit)}

    def caveats(self, fit: Fit) -> list[Message]:
        return caveats.caveats(fit)

    def _offered_to_rules(self, reads_data: bool) -> set[str]:
        return {"young_share", "catchability"}

    def projection(self, fit: Fit) -> Dynamics:
        from bayesharvest.cohort.dynamics import project

        if self.downing is not None:
            raise InputError(
                "Downing's minimum population leaves out natural deaths and the last years' young, "
                "so it cannot be projected. Use the Bayesian method."
            )
        return project(fit)

    def rivals(self, method: str) -> list[Model]:
        """The same model without density dependence, which a short series can falsely suggest."""
        if "density" not in self.spec().priors:
            return []
        priors = {name: p for name, p in self.priors.items() if name not in ("density", "theta")}
        if self.recruitment == "females":
            return [replace(self, density_dependent=False, priors=priors)]
        return [replace(self, curve="exponential", priors=priors)]

    def as_saved(self, version: int) -> Self:
        """Format 1 had rates by sex alone, and format 2 started Downing's from the last kill."""
        model = self
        if version < 2 and self.scheme != "sex":
            model = replace(model, harvest_by="sex")
        if version < 3 and self.downing is not None:
            model = replace(model, downing_start="last")
        return model

    def continued(self, seasons: Mapping[str, Array]) -> Self:
        covariates = self.covariates
        if covariates:
            new_rows = dict(zip(covariates.columns, seasons["covariates"].T, strict=True))
            covariates = with_rows(covariates, seasons["year"], new_rows)
        return replace(
            self,
            harvest=continuing.harvest_table(self, seasons),
            auxiliary=continuing.auxiliary_table(self, seasons),
            covariates=covariates,
            harvest_by=self.scheme,
        )

    def draw_states(self, values: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        from bayesharvest.cohort.predictive import draw_population

        return draw_population(self.spec(), values, rng)

    def prior_draws(self, draws: int = 1000, seed: int = 1) -> "xr.Dataset":
        """Populations from the priors alone. Each has its own total harvest, not the table's.

        Args:
            draws: How many populations to draw.
            seed: The seed of the random numbers.
        """
        from bayesharvest.cohort.predictive import prior_draws

        return self.derive(prior_draws(self.spec(), draws, np.random.default_rng(seed)))

    def replicate(self, draws: "xr.Dataset", seed: int = 1) -> "xr.Dataset":
        """New observations, with the ``total`` harvest that ``with_observations`` needs too.

        A year's sample keeps its real size, so a year with no ageing stays empty.
        """
        from bayesharvest.cohort.predictive import replicate

        return replicate(self.spec(), draws, np.random.default_rng(seed))

    def with_observations(self, values: Mapping[str, Array]) -> Self:
        if "total" not in values:
            raise InputError("Simulated ages need the simulated 'total' that they were drawn with.")
        return super().with_observations(values)

    def peel(self, years: int) -> Self:
        """The model without its last ``years``: their totals go too, as they inform abundance."""
        if not years:
            return self
        table, kept = self.harvest, slice(None, -years)
        harvest = replace(
            table,
            years=table.years[kept],
            counts=table.counts[kept],
            total=table.total[kept],
            unsexed=None if table.unsexed is None else table.unsexed[kept],
        )
        auxiliary = None
        columns = {name: v[kept] for name, v in self.beside.items() if np.isfinite(v[kept]).any()}
        if self.auxiliary and columns:
            auxiliary = replace(self.auxiliary, years=harvest.years, columns=columns)
        surveys_left = set(map(survey_of, columns))
        # January surveys are by now in their own seasons, so they are simply after the hunt.
        after = {
            name: "after"
            for name, timing in self.timings.items()
            if name in surveys_left and timing != "before"
        }
        substitutes = {name: np.asarray(values)[kept] for name, values in self.substitutes.items()}
        peeled = replace(
            self,
            harvest=harvest,
            auxiliary=auxiliary,
            substitutes=substitutes,
            priors={},
            harvest_by=self.scheme,
            survey_timing=after or "before",
            detection=self.detection if self.partial in columns else None,
            drift=self.drift and any(name.startswith("effort") for name in columns),
            regulation_changes=[y for y in self.regulation_changes if y in harvest.years],
        )
        remaining = peeled.specify().priors
        return replace(peeled, priors={k: v for k, v in self.priors.items() if k in remaining})

    @property
    def scoring(self) -> str:
        return (
            "Each year's aged sample and auxiliary observations are held out together. Its total "
            "harvest stays known, and its cohorts are still seen in the other years."
        )
