"""What a better forecast of recruitment is worth under fixed escapement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.inference import Dynamics, Estimate, Fit
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array
from bayesharvest.messages import Graded, Gravity, Message, said_once, warning
from bayesharvest.policy.analyses.escapement import (
    GrowthForecast,
    escapement_moments,
    simulate_escapement,
)
from bayesharvest.policy.display import Displayed, Page
from bayesharvest.wording import interval, number

if TYPE_CHECKING:
    import pandas as pd

_YEARS_FIXED, _YEARS_A_DRAW = 1_000_000, 4_000


@dataclass(frozen=True, eq=False, repr=False)
class ForecastValue(Displayed):
    """Fixed escapement under forecasts of several qualities, the poorest first.

    ``simulated`` and ``approximate`` hold arrays of (escapement, forecast, draw).

    Args:
        model: The growth multiplier, and its variances.
        escapements: The targets that were tried.
        forecasts: The unexplained variance of each forecast, by its name.
        years: The years simulated for each draw.
        below: The population that counts as extinct.
        autocorrelation: That of the environment, from one year to the next.
        chains: Yearly averages, (escapement, forecast, draw, pair of chains).
        approximate: The results of ``escapement_moments``.
    """

    model: GrowthForecast
    escapements: Array
    forecasts: Mapping[str, Any]
    years: int
    below: float
    autocorrelation: float
    chains: Mapping[str, Array]
    approximate: Mapping[str, Array]

    @cached_property
    def simulated(self) -> dict[str, Array]:
        """``mean_yield``, ``yield_sd``, ``yield_cv``, ``mean_population``, ``population_sd``,
        ``closed_years``, ``extinction_rate`` and ``persistence`` (infinite if none was seen)."""
        mean = {name: values.mean(axis=-1) for name, values in self.chains.items()}
        yield_sd, population_sd = (
            np.sqrt(np.maximum(mean[f"{name}²"] - mean[name] ** 2, 0.0))
            for name in ("harvest", "population")
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "mean_yield": mean["harvest"],
                "yield_sd": yield_sd,
                "yield_cv": yield_sd / mean["harvest"],
                "mean_population": mean["population"],
                "population_sd": population_sd,
                "closed_years": mean["closed"],
                "extinction_rate": mean["extinct"],
                "persistence": 1 / mean["extinct"],
            }

    @property
    def has_posterior(self) -> bool:
        return self.chains["harvest"].shape[2] > 1

    @property
    def converged(self) -> bool:
        return self.model.converged

    @property
    def longest_persistence(self) -> float:
        """The lower 95% limit of a persistence time when no extinction was seen."""
        return self.years / -np.log(0.025)

    @property
    def warnings(self) -> list[Message]:
        messages = list(self.model.warnings)
        if not self.has_posterior:
            text = "The parameters are taken as known, so there is no posterior interval."
            messages.append(warning("fixed-parameters", text, Gravity.ASSUMED))
        if self.autocorrelation:
            text = "The delta method assumes independent years. Go by the simulation."
            messages.append(warning("delta-method-autocorrelated", text))
        return said_once(messages)

    def estimate(self, name: str, *, approximate: bool = False) -> Estimate:
        """An outcome by escapement and forecast: its posterior median and 95% interval.

        Args:
            name: A key of ``simulated``, such as ``"mean_yield"``.
            approximate: Whether to take it from the delta method's results instead.
        """
        outcomes = self.approximate if approximate else self.simulated
        require_choice("outcome", name, outcomes)
        return self._summary(outcomes[name], forecast=np.array(list(self.forecasts)))

    def gain(self, forecast: str | None = None, *, relative: bool = False) -> Estimate:
        """The yield that a forecast adds to that of the poorest, at each escapement.

        Args:
            forecast: Its name. The default is the second poorest: for a fit with covariates,
                monitoring them.
            relative: Whether to give the gain as a share of the poorest's yield.
        """
        yields = self.simulated["mean_yield"]
        gain = yields[:, self._position(forecast)] - yields[:, 0]
        if relative:
            gain = np.divide(gain, yields[:, 0], out=np.zeros_like(gain), where=yields[:, 0] > 0)
        return self._summary(gain)

    def answer(self) -> list[str]:
        """What each forecast adds at the escapement with the largest yield, in sentences."""
        yields = self.simulated["mean_yield"]
        at, names = int(yields[:, 0].mean(axis=-1).argmax()), list(self.forecasts)
        sentences = [
            f"With {names[0]}, the best of the escapements tried is {self.escapements[at]:,.10g}, "
            f"with a mean yield of {_words(self._summary(yields[:, 0]), at)} a year."
        ]
        for name in names[1:]:
            share = 100 * self.gain(name, relative=True).estimate[at]
            gain = _words(self.gain(name), at)
            sentences.append(f"With {name}, it changes by {gain}, or {number(share, 2)}%.")
        return sentences

    def table(self) -> "pd.DataFrame":
        """One row for each escapement and forecast: simulation beside the delta method.

        ``_error`` is Monte Carlo error, and ``_lower`` and ``_upper`` are posterior limits. Where
        no extinction was seen, ``persistence`` is empty and ``persistence_over`` is its bound.
        """
        import pandas as pd

        return pd.DataFrame(self._columns())

    def to_json(self) -> dict[str, Any]:
        status = {
            "warnings": self.warnings,
            "messages": Graded.of(self.warnings).to_json(),
            "converged": self.converged,
        }
        design = {"answer": self.answer(), "years": self.years, "below": self.below}
        return plain(design | {"table": self._columns()} | status)

    def page(self) -> Page:
        table = self._columns()
        if self.has_posterior:
            limits = zip(table["gain"], table["gain_lower"], table["gain_upper"], strict=True)
            gains = [_interval(*gain) for gain in limits]
        else:
            gains = [number(gain) for gain in table["gain"]]
        columns = {
            "Escapement": [f"{value:,.10g}" for value in table["escapement"]],
            "Forecast": table["forecast"].tolist(),
            "Mean yield": [number(value, 4) for value in table["mean_yield"]],
            "By delta method": [number(value, 4) for value in table["delta_mean_yield"]],
            "Gain": gains,
            "Yield CV": [number(value, 2) for value in table["yield_cv"]],
            "Persistence (years)": [
                f"over {number(over, 2)}" if np.isnan(value) else number(value, 2)
                for value, over in zip(table["persistence"], table["persistence_over"], strict=True)
            ],
        }
        note = (
            f"{self.years:,} years were simulated for each row and draw. Extinction is a "
            f"population below {self.below:g} after the harvest."
        )
        return Page(self.answer(), columns, [note])

    def _columns(self) -> dict[str, Array]:
        harvest, names = self.chains["harvest"], list(self.forecasts)
        variances = [np.median(variance) for variance in self.forecasts.values()]
        columns = {
            "escapement": np.repeat(self.escapements, len(names)),
            "forecast": np.tile(names, len(self.escapements)),
            "unexplained": np.tile(variances, len(self.escapements)),
        }
        by_chain = {"mean_yield": harvest, "gain": harvest - harvest[:, :1]}
        by_chain["extinction_rate"] = self.chains["extinct"]
        outcomes = self.simulated | {"gain": by_chain["gain"].mean(axis=-1)}
        outcomes |= {f"delta_{name}": values for name, values in self.approximate.items()}
        for name, values in outcomes.items():
            median, lower, upper = self._summary(values).stacked()
            columns[name] = median.ravel()
            if self.has_posterior:
                columns[f"{name}_lower"], columns[f"{name}_upper"] = lower.ravel(), upper.ravel()
            if name in by_chain:
                pairs = by_chain[name].mean(axis=2)
                error = pairs.std(axis=-1, ddof=1) / np.sqrt(pairs.shape[-1])
                columns[f"{name}_error"] = error.ravel()
        unseen = np.isinf(columns["persistence"])
        for name in ("persistence", "extinction_rate", "extinction_rate_error"):
            columns[name] = np.where(unseen, np.nan, columns[name])
        return columns | {"persistence_over": np.where(unseen, self.longest_persistence, np.nan)}

    def _summary(self, values: Array, **coords: Array) -> Estimate:
        coords = {"escapement": self.escapements} | coords
        if self.has_posterior:
            # A draw that is never harvested has no CV, and ranks as the most variable.
            ranked = np.where(np.isnan(values), np.inf, values)
            return Estimate.from_draws(np.moveaxis(ranked, -1, 0), coords)
        return Estimate(values[..., 0], coords=coords)

    def _position(self, forecast: str | None) -> int:
        if forecast is None:
            return min(1, len(self.forecasts) - 1)
        require_choice("forecast", forecast, self.forecasts)
        return list(self.forecasts).index(forecast)


def _interval(estimate: float, lower: float, upper: float) -> str:
    return interval(estimate, lower, upper) if upper > lower else number(estimate)


def _words(estimate: Estimate, at: int) -> str:
    return _interval(*estimate.stacked()[:, at])


def value_of_forecast(
    model: Fit | Dynamics | GrowthForecast,
    escapements: float | Sequence[float] | None = None,
    unexplained: float | Sequence[float] | None = None,
    *,
    years: int | None = None,
    below: float = 1.0,
    autocorrelation: float = 0.0,
    negative_harvests: bool = False,
    seed: int = 1,
) -> ForecastValue:
    """Yield, its CV and persistence by escapement and unexplained variance, the total held fixed.

    A Bayesian fit gives every result a posterior interval.

    Haydon & Fryxell (2004). Using knowledge of recruitment to manage harvesting. Ecology 85:78–85.

    Args:
        model: A growth model without a lag: fitted, with fixed coefficients, or a
            ``GrowthForecast``.
        escapements: The targets, by default from one to seven eighths of carrying capacity.
        unexplained: The variance that each forecast leaves. Left out, no forecast, the model's
            covariates and a perfect forecast are compared.
        years: How many to simulate: by default a million for fixed parameters, and 4,000 for each
            of 400 posterior draws.
        below: The population that counts as extinct.
        autocorrelation: That of Z and ε alike, so that every forecast faces the same environment.
        negative_harvests: Whether a harvest may add animals, as the delta method assumes.
        seed: The seed of the random numbers.

    >>> import bayesharvest as bh
    >>> prey = {"effects": {"prey": 0.0016}, "covariates": {"prey": [81, 145, 209]}}
    >>> marten = bh.ricker_dynamics(0.57, -0.0005, variance=0.011, **prey)
    >>> bh.value_of_forecast(marten, [500, 700, 900], years=2000).gain().index.tolist()
    [500.0, 700.0, 900.0]
    """
    require_number("autocorrelation", autocorrelation, above=-1, below=1)
    require_number("below", below, above=0)
    require_whole("seed", seed, at_least=0)
    growth = model if isinstance(model, GrowthForecast) else GrowthForecast.from_fit(model)
    if escapements is None:
        if growth.capacity is None:
            raise InputError("There is no carrying capacity to go by, so give the escapements.")
        escapements = [float(f"{growth.capacity * eighths / 8:.2g}") for eighths in range(1, 8)]
    targets = _numbers("escapement", escapements, above=below)
    forecasts = _forecasts(growth, unexplained)
    variants = [growth.leaving(variance) for variance in forecasts.values()]
    moments = [
        [escapement_moments(variant, target, below) for variant in variants] for target in targets
    ]
    draws = np.size(moments[0][0]["mean_yield"])
    if years is None:
        years = _YEARS_FIXED if draws == 1 else _YEARS_A_DRAW
    options: dict[str, Any] = {
        "years": require_whole("years", years, at_least=100, at_most=10**9 // draws),
        "seed": seed,
        "below": below,
        "autocorrelation": autocorrelation,
        "negative_harvests": negative_harvests,
    }
    runs = [
        [simulate_escapement(variant, target, **options) for variant in variants]
        for target in targets
    ]
    chains = {name: np.array([[run[name] for run in row] for row in runs]) for name in runs[0][0]}
    approximate = {
        name: np.array([[np.broadcast_to(cell[name], draws) for cell in row] for row in moments])
        for name in moments[0][0]
    }
    return ForecastValue(
        growth, np.array(targets), forecasts, years, below, autocorrelation, chains, approximate
    )


def _numbers(what: str, given: Any, **bounds: float) -> list[float]:
    values = sorted({require_number(what, value, **bounds) for value in np.ravel(given).tolist()})
    if not values:
        raise InputError(f"Give at least one {what}.")
    return values


def _forecasts(growth: GrowthForecast, unexplained: Any) -> dict[str, Any]:
    """The variance that each forecast leaves unexplained, by its name, the poorest first."""
    total = growth.total_variance
    if unexplained is not None:
        most = float(np.max(total)) * (1 + 1e-9)
        variances = _numbers("unexplained variance", unexplained, at_least=0, at_most=most)
        return {f"{variance:g} unexplained": variance for variance in reversed(variances)}
    monitored = {"the covariates": growth.error_variance} if np.any(growth.z_variance) else {}
    return {"no forecast": total, **monitored, "a perfect forecast": 0.0}
