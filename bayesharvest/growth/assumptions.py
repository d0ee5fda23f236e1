"""A growth model's data, assumptions and priors, which the rest of the family reads."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.growth._coordinates.basis import basis_data
from bayesharvest.growth._coordinates.graph import LENGTHS, growth_graph
from bayesharvest.growth._coordinates.smoother import chain_data, smoother_data
from bayesharvest.growth.data import (
    NONE_SEEN,
    Series,
    count_covariance,
    counted_years,
    covariate_columns,
    refuse,
    with_imputed,
)
from bayesharvest.growth.process import process_data
from bayesharvest.growth.stock import ReconstructedStock
from bayesharvest.inference import Fit, Model, Prior, Sampling
from bayesharvest.inference.curves import Curve
from bayesharvest.inference.likelihoods import LOGNORMAL, NEGATIVE_BINOMIAL
from bayesharvest.inference.spec import Observed, Spec
from bayesharvest.maths import Array
from bayesharvest.tables import YearTable

#: Errors in counts look like a fast return to the mean, and where process error is small the
#: counts cannot refute one. A prior that is generous to steep slopes then doubles r.
DENSITY_PRIOR = Prior.normal(0, 1 / 3)
KILL_ABOVE_COUNT_REMEDY = (
    "If only a share of the animals is counted, give it with --detection MEAN:SD. If they were "
    "counted after the season, say --survey-timing after."
)


@dataclass(frozen=True, eq=False)
class GrowthAssumptions(Model):
    """N[t] = S[t−1]·exp(g(S) + Σ effect·Z[t] + ε[t]), where S = N − H and ε ~ Normal(0, σ²).

    Args:
        counts: A table from ``read_counts``, or the fit of a reconstruction.
        covariates: Yearly series that act on the growth into their year. A missing value is
            imputed.
        observation_error: Left out, the errors that come with the data are used: a reconstruction's
            joint uncertainty, or an ``abundance_se`` column. ``True`` estimates an error in the
            counts, on top of any given. ``False`` takes the abundances as exact.
        ceiling: The most animals that a projection may reach. It never affects the fit.
        survey_timing: Whether the counts come ``"before"`` or ``"after"`` each year's harvest.
        detection: A prior on the share of the animals that is counted. With it and no standard
            errors, or with any count of 0, the counts have Poisson error too.
        impute_harvest: Whether a missing harvest is imputed at the usual rate. If not, the series
            starts afresh after it.
    """

    counts: YearTable | Fit
    covariates: YearTable | None = None
    observation_error: bool | None = None
    ceiling: float | None = None
    survey_timing: str = field(default="before", kw_only=True)
    detection: Any = field(default=None, kw_only=True)
    impute_harvest: bool = field(default=True, kw_only=True)

    family = "growth"
    trajectory = "abundance"
    growth_error = "sigma"
    sampling = Sampling(tune=400, target_accept=0.96)
    curve: ClassVar[type[Curve]]
    #: The curve's name in commands, the model's name, and g(S) in print.
    form: ClassVar[str]
    name: ClassVar[str]
    formula: ClassVar[str]
    #: What r means in ``formula``.
    r_label: ClassVar[str] = "Intrinsic growth rate r"
    #: Whether r is the log growth of a tiny population, so that covariates add to it.
    has_intercept: ClassVar[bool] = False
    #: Why MSY may be infinite, for a curve that has more reasons than a lack of density dependence.
    peakless: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        if isinstance(self.counts, Fit):
            object.__setattr__(self, "counts", ReconstructedStock.from_fit(self.counts))
        if not isinstance(self.counts, YearTable):
            raise InputError("Growth needs a table from read_counts, or a reconstruction's fit.")
        if not isinstance(self.covariates, YearTable | None):
            raise InputError("The covariates must be a table from read_covariates.")
        if not isinstance(self.observation_error, bool | None):
            given = self.observation_error
            raise InputError(f"observation_error must be true or false, not {given!r}.")
        if self.observation_error and self.correlated:
            raise InputError(
                "A Bayesian reconstruction brings its own errors, so leave observation_error out."
            )
        self._require_survey()
        if self.series.seen.sum() < 2:
            raise InputError(f"{self.title} needs at least 2 counts that are not held out.")
        if not (self.series.linked & self.series.fitted).any():
            raise InputError(
                f"{self.table.source} has no year of known harvest to grow from. "
                "Write 0 where nothing was taken."
            )
        if self.exact:
            self.require_survivors()
        if self.ceiling is not None:
            require_number("The ceiling", self.ceiling, at_least=np.nanmax(self.series.recorded))
        for name, prior in self.spec().priors.items():
            must_be_positive = name.endswith(("sigma", "theta", "K"))
            if must_be_positive and prior.is_fixed and prior.parameters[0] == 0:
                raise InputError(f"{name} cannot be fixed at 0.")

    def _require_survey(self) -> None:
        """Check the timing and detection of the counts against each other and the table."""
        require_choice("survey timing", self.survey_timing, ("before", "after"))
        priors = dict(self.priors)
        given = priors.pop("detection", self.detection)
        if given is not None:
            prior = Prior.parse(given, share=True).require_within("Detection", 0, 1)
            require_number("Detection", prior.quantile(0.5), above=0)
            object.__setattr__(self, "detection", prior)
            object.__setattr__(self, "priors", priors)
        if isinstance(self.table, ReconstructedStock) and (self.detection or self.after):
            raise InputError(
                "A reconstruction is of all animals before the season, and not a survey."
            )
        if self.detection and getattr(self.table, "after_season", False):
            raise InputError(
                f"{self.table.source}: its harvest was added back to counts that miss some "
                "animals. Read them as they stand with --column abundance_before=HEADING, and "
                "say --survey-timing after."
            )
        if self.after and getattr(self.table, "after_season", False):
            # The reader took the heading at its word, and has added the harvest already.
            object.__setattr__(self, "survey_timing", "before")
        if self.observation_error is False and (self.detection or self.series.sampled):
            raise InputError(
                "Counts with zeros or a detection cannot be exact: leave observation_error out."
            )
        columns = self.table.columns
        last_harvest_blank = "harvest" in columns and np.isnan(columns["harvest"][-1])
        if self.after and last_harvest_blank and columns["abundance"][-1] >= 0:
            raise InputError(
                f"{self.table.source}: the count of {self.table.years[-1]} follows that year's "
                "season, so its harvest is needed. Write 0 if nothing was taken."
            )

    @property
    def after(self) -> bool:
        """Whether the counts follow each year's harvest."""
        return self.survey_timing == "after"

    @property
    def sampled(self) -> bool:
        """Whether the counts have Poisson error."""
        zeros = (self.table.columns.get("abundance", np.ones(1)) == 0).any()
        return bool(zeros or (self.detection and not self.has_standard_errors))

    @property
    def latent(self) -> Array:
        """The years whose abundance is a state of the model, and not an exact count."""
        return self.series.fitted & ~(self.series.seen & self.exact)

    def require_survivors(self) -> None:
        """Refuse counts, taken as exact, that the harvest would have wiped out."""
        series = self.series
        counts = self.table.columns["abundance"]
        refuse(
            self.table,
            counts == 0,
            "the count is 0, and least squares takes its logarithm. The Bayesian method allows "
            "for it. If nothing was counted that year, leave the cell blank.",
        )
        refuse(
            self.table,
            np.isin(self.table.years, series.years[series.recorded <= series.harvest]),
            f"the harvest is not less than the abundance. {KILL_ABOVE_COUNT_REMEDY}",
        )

    @property
    def table(self) -> YearTable:
        """The counts, or the summary of the reconstruction."""
        assert isinstance(self.counts, YearTable)
        return self.counts

    @property
    def title(self) -> str:
        if self.covariates and self.covariates.columns:
            return f"{self.name} growth with {', '.join(self.covariates.columns)}"
        return f"{self.name} growth"

    @property
    def capacity(self) -> str:
        """The name of the unharvested equilibrium among the estimates."""
        return "K"

    @property
    def cycles_above(self) -> float | None:
        """The r above which the population never settles, where that is known."""
        return None

    @property
    def regulated(self) -> bool:
        """Whether growth may depend on density."""
        return self.curve.regulated

    @property
    def correlated(self) -> bool:
        """Whether the observations carry a reconstruction's joint error."""
        known = getattr(self.table, "covariance", None) is not None
        return known and self.observation_error is not False

    @property
    def has_standard_errors(self) -> bool:
        """Whether the counts' own standard errors are used."""
        columns = self.table.columns
        given = np.isfinite(columns.get("abundance_se", np.nan) * columns["abundance"]).any()
        return bool(given) and self.observation_error is not False

    @property
    def exact(self) -> bool:
        """Whether the abundances are taken to have no error."""
        has_errors = self.correlated or self.has_standard_errors or self.observation_error
        return not (has_errors or self.sampled)

    @property
    def observed_name(self) -> str:
        return "escapement" if self.correlated else "abundance"

    @cached_property
    def series(self) -> Series:
        """The data over consecutive years."""
        table = self.table
        years = counted_years(self.table)
        counts = table.at("abundance", years)
        detected = float(self.detection.quantile(0.5)) if self.detection else 1.0
        recorded = np.where(counts == 0, NONE_SEEN, counts) / detected
        given_harvest = (
            table.at("harvest", years) if "harvest" in table.columns else np.zeros(len(years))
        )
        harvest = given_harvest
        imputation_variance = np.zeros(len(years))
        if self.impute_harvest:
            harvest, imputation_variance = with_imputed(recorded, given_harvest, self.after)
        harvest = np.nan_to_num(harvest)
        if self.after:
            recorded = recorded + harvest
        observes_escapement = self.correlated or (self.after and not self.exact)
        offset = 0 * harvest if observes_escapement else harvest
        as_given = recorded - (harvest - offset) if self.correlated or self.exact else counts
        observed = self.substitutes.get(self.observed_name, as_given)
        bias = 0 * harvest
        scaling = 0 * harvest
        covariance = np.diag(0 * harvest)
        if self.correlated:
            bias, scaling, covariance = cast(ReconstructedStock, table).errors()
        elif self.has_standard_errors:
            covariance = count_covariance(table, years)
        records, covariates = covariate_columns(self.covariates, years)
        return Series(
            years=years,
            recorded=recorded,
            observed=np.where(np.isin(years, self.hidden), np.nan, observed),
            offset=offset,
            harvest=harvest,
            harvest_known=~np.isnan(given_harvest),
            bias=bias,
            scaling=scaling,
            covariance=covariance,
            records=records,
            covariates=covariates,
            lag=getattr(self, "lag", 0),
            # An imputed kill adds variance to the growth into a count that follows it, and where
            # counts come first, to the growth into the next year.
            imputation_variance=imputation_variance
            if self.after
            else np.roll(imputation_variance, 1),
            imputed=imputation_variance > 0,
            detected=detected,
            sampled=self.sampled,
        )

    def curve_priors(self) -> dict[str, Prior]:
        """The default priors of the curve. A user's prior on r or K replaces the anchored pair."""
        if not {"r", "K"} & set(self.priors):
            return {"growth": Prior.normal(0, 1), "density": DENSITY_PRIOR}
        if {"growth", "density"} & set(self.priors):
            raise InputError("Give priors for r and K, or for growth and density, but not both.")
        largest = float(np.nanmax(self.series.recorded))
        return {"r": Prior.lognormal(0.4, 1.0), "K": Prior.lognormal(largest, 1.0)}

    def default_priors(self) -> dict[str, Prior]:
        priors = self.curve_priors() | {"sigma": Prior.lognormal(0.15, 1.0)}
        if self.observation_error:
            priors["observation_sigma"] = Prior.lognormal(0.1, 1.0)
        if self.detection:
            priors["detection"] = self.detection
        if self.series.records:
            priors["effect_per_sd"] = Prior.normal(0, 0.3)
        return priors

    def specify(self) -> Spec:
        series = self.series
        priors = self.default_priors()
        data = process_data(series) | {"guess": series.guess}
        if self.exact:
            data |= basis_data(self.curve, series)
        elif self.correlated:
            data |= chain_data(series)
        else:
            data |= smoother_data(series)
        if "padding" in data:
            data["latent"] = self.latent
        names = list(series.records)
        coords: dict[str, Any] = {
            "year": series.years,
            "state": range(len(data.get("padding", ()))),
            "covariate": names,
            "covariate_gap": [
                f"{names[which]} {series.years[at]}"
                for at, which in np.argwhere(series.unknown_covariates)
            ],
            "lag_gap": series.years[series.unknown_lags] - 1 - series.lag,
        }
        steps = series.guessed_growth
        level = self.curve.level(priors)
        errors = NEGATIVE_BINOMIAL if series.sampled else LOGNORMAL
        called = "estimate" if self.correlated else "count"
        return Spec(
            growth_graph,
            {dim: labels for dim, labels in coords.items() if len(labels)},
            priors,
            {self.observed_name: Observed(series.observed, ("year",), errors, called)},
            data,
            options={
                "curve": self.curve,
                "lag": series.lag,
                "observed": self.observed_name,
                "priors": list(priors),
                "inputs": list(data),
                "solved": level if not self.exact and level not in self.priors else None,
            },
            start={"growth": steps.mean(), "sigma": max(steps.std(), 0.02)},
            jitter=0.2,
            lengths=LENGTHS,
        )

    def reported(self) -> dict[str, str]:
        labels = {
            "msy": "Maximum sustainable yield",
            "harvest_rate_msy": "Harvest rate at MSY",
            "K": "Carrying capacity K",
            "r": self.r_label,
            "escapement_msy": "Escapement at MSY",
            "harvest_rate_steady": "Harvest rate that holds the mean escapement",
            "density_effect": "Change in log growth for each animal",
        }
        if self.series.records:
            if self.has_intercept:
                labels["intercept"] = "Log growth at zero density and covariates"
            labels["effect"] = "Change in log growth for each unit"
        labels["sigma"] = "Process error (SD of log growth)"
        if self.observation_error:
            labels["observation_sigma"] = "Observation error (SD of log counts)"
        if self.detection:
            labels["detection"] = "Share of the animals that is counted"
        return labels | {"abundance": "Abundance before the season"}
