"""Counts, harvests and covariates, checked and laid out over consecutive years."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables import YearTable

FEWEST_COUNTS = 3
#: What stands for a count of 0 where its log is needed.
NONE_SEEN = 0.5
_LONGEST_GAP = 50
# A standard error of zero would make the error's covariance singular.
_LEAST_ERROR = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """What every part of a growth model reads. Arrays run over ``years``.

    An observation is of escapement plus ``offset``: the harvest for a count before the season, and
    nothing for one after it or for a reconstruction, whose errors are in log escapement.
    """

    years: Array
    #: The abundance before the season that the table implies, which
    #: alone sets scales and default priors.
    recorded: Array
    #: What the likelihood sees, after years are held out or simulated.
    observed: Array
    offset: Array
    #: The harvest. Where ``harvest_known`` is false it is imputed, or else 0.
    harvest: Array
    harvest_known: Array
    #: The known errors of the log observations are ``bias``, less ``scaling`` times one unit
    #: normal, plus a remainder with this ``covariance``. Any may be all zero. See ``stock``.
    bias: Array
    scaling: Array
    covariance: Array
    #: The whole record of each covariate, which gives its mean and SD.
    records: dict[str, Array]
    #: (year, covariate), in standard deviations from the mean.
    covariates: Array
    lag: int
    #: The variance that an imputed harvest adds to each year's log growth.
    imputation_variance: Array
    #: The years whose harvest is imputed.
    imputed: Array
    #: The prior median of the share of animals that is counted.
    detected: float = 1.0
    #: Whether the counts vary by chance as small numbers do, so that one may be 0.
    sampled: bool = False

    @property
    def positive(self) -> Array:
        """The observations, with half an animal for a count of none."""
        return np.maximum(self.observed, NONE_SEEN) if self.sampled else self.observed

    @property
    def chance(self) -> Array:
        """Roughly the variance of each log count that comes from its being a count."""
        if not self.sampled:
            return np.zeros(len(self.years))
        return 1 / np.where(self.seen, self.positive, 1.0)

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.observed)

    @property
    def fitted(self) -> Array:
        """Years up to the last one seen. Later ones are forecast, and inform nothing."""
        return np.arange(len(self.years)) <= np.flatnonzero(self.seen)[-1]

    def back(self, years: int) -> Array:
        """The position of the year so many before each, stopping at the first."""
        return np.maximum(np.arange(len(self.years)) - years, 0)

    def escapement_known(self, years: int) -> Array:
        """Whether the year so many before each is in the series, with its harvest."""
        in_series = np.arange(len(self.years)) >= years
        has_harvest = self.harvest_known | self.imputed
        return in_series & has_harvest[self.back(years)]

    @property
    def linked(self) -> Array:
        """Years that grow from the one before. The others start the series afresh."""
        return self.escapement_known(1)

    @property
    def unknown_lags(self) -> Array:
        """Years whose growth depends on a lagged escapement that is not known."""
        return self.linked & ~self.escapement_known(1 + self.lag)

    @property
    def unknown_covariates(self) -> Array:
        """The missing covariates that growth depends on, as (year, covariate)."""
        return self.linked[:, np.newaxis] & np.isnan(self.covariates)

    @property
    def centres(self) -> Array:
        return np.array([np.nanmean(values) for values in self.records.values()])

    @property
    def spreads(self) -> Array:
        return np.array([np.nanstd(values, ddof=1) for values in self.records.values()])

    @cached_property
    def recorded_escapement(self) -> Array:
        """The table's escapement, with gaps filled."""
        return np.exp(_filled_log(self.recorded, self.harvest))

    @cached_property
    def typical(self) -> float:
        """The mean recorded escapement, where the growth curve is anchored."""
        return float(self.recorded_escapement[~np.isnan(self.recorded)].mean())

    @cached_property
    def guess(self) -> Array:
        """Log escapement as observed, with gaps filled: where the latent states start."""
        return _filled_log(
            self.positive / self.detected + (self.harvest - self.offset), self.harvest
        )

    @property
    def guessed_growth(self) -> Array:
        """Log growth along ``guess``, in the fitted years that grow from the one before."""
        growth = np.log(np.exp(self.guess) + self.harvest) - self.guess[self.back(1)]
        return growth[self.linked & self.fitted]


def _filled_log(abundance: Array, harvest: Array) -> Array:
    """Log escapement, interpolated over the years without a count."""
    escapement = abundance - harvest
    # A count with error may fall below the harvest.
    logs = np.log(np.where(escapement > 0, escapement, 0.1 * abundance))
    known = np.flatnonzero(~np.isnan(logs))
    return np.interp(np.arange(len(logs)), known, logs[known])


def with_imputed(counted: Array, harvest: Array, after: bool) -> tuple[Array, Array]:
    """The harvest with its gaps filled at the usual rate, and the variance of each log share left.

    The last year's is not a gap, as it is still to be taken. Three known rates are needed.
    """
    sizes = np.exp(_filled_log(counted, np.zeros(len(counted))))
    before_season = sizes + harvest if after else sizes
    rates = harvest / before_season
    log_survival = np.log1p(-rates[rates < 1])
    gaps = np.append(np.isnan(harvest[:-1]), False)
    if len(log_survival) < 3 or not gaps.any():
        return harvest, np.zeros(len(harvest))
    usual_rate = -np.expm1(log_survival.mean())
    variance = max(log_survival.var(ddof=1) * (1 + 1 / len(log_survival)), _LEAST_ERROR)
    imputed = sizes * usual_rate
    if after:
        imputed = imputed / (1 - usual_rate)
    return np.where(gaps, imputed, harvest), np.where(gaps, variance, 0.0)


def counted_years(counts: YearTable) -> Array:
    """Every year from the first count to the table's end, once the counts have been checked."""
    if "abundance" not in counts.columns:
        raise InputError(f"{counts.source} has no abundance column.")
    for name in ("abundance", "harvest", "abundance_se"):
        values = counts.columns.get(name, np.zeros(len(counts.years)))
        refuse(counts, (values < 0) | np.isinf(values), f"{name} is negative or infinite.")
    abundance = counts.columns["abundance"]
    counted = counts.years[~np.isnan(abundance)]
    if len(counted) >= FEWEST_COUNTS > (abundance > 0).sum():
        raise InputError(f"{counts.source} needs at least {FEWEST_COUNTS} counts above 0.")
    if len(counted) < FEWEST_COUNTS:
        raise InputError(
            f"{counts.source} has {len(counted)} counts, and growth needs at least {FEWEST_COUNTS}."
        )
    steps = np.diff(counts.years, prepend=counts.years[0] - 1)
    refuse(counts, steps <= 0, "years must rise, with none repeated.")
    refuse(counts, steps > _LONGEST_GAP, f"over {_LONGEST_GAP} years pass since the row before.")
    return np.arange(int(counted[0]), int(counts.years[-1]) + 1)


def refuse(counts: YearTable, wrong: Array, cause: str) -> None:
    """Raise an error for the first row that is ``wrong``."""
    if wrong.any():
        raise InputError(f"{counts.source}, year {counts.years[wrong][0]}: {cause}")


def count_covariance(counts: YearTable, years: Array) -> Array:
    """The variance of each log count from its standard error: ln(1 + CV²), on a diagonal."""
    values = counts.at("abundance", years)
    variation = counts.at("abundance_se", years) / np.where(values > 0, values, np.nan)
    variation = np.where(np.isnan(variation), np.nanmedian(variation), variation)
    return np.diag(np.log1p(np.maximum(variation, _LEAST_ERROR) ** 2))


def covariate_columns(covariates: YearTable | None, years: Array) -> tuple[dict[str, Array], Array]:
    """Each covariate's whole record, and its standardised values in ``years``."""
    records = {}
    columns = [np.empty((len(years), 0))]
    if covariates is None:
        return {}, columns[0]
    for name in covariates.columns:
        values = covariates.at(name, years)
        if len(set(values[1:][np.isfinite(values[1:])])) < 2:
            raise InputError(
                f"{covariates.source}: '{name}' needs at least two different values between "
                f"{years[1]} and {years[-1]}, the years of growth."
            )
        record = covariates.at(name, np.arange(covariates.years[0], covariates.years[-1] + 1))
        records[name] = record
        columns.append((values - np.nanmean(record)) / np.nanstd(record, ddof=1))
    return records, np.column_stack(columns)
