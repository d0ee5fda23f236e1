"""Prescribed take (Runge et al. 2009) and potential biological removal (Wade 1998)."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesharvest.errors import require_number
from bayesharvest.inference import Estimate, Prior
from bayesharvest.messages import Graded, Gravity, Message, warning
from bayesharvest.wording import number, probability

_POINTS = 400
_MINIMUM_QUANTILE = 0.2
_ASSUMED = warning(
    "take-assumptions",
    "This assumes logistic growth, that growth is the rate of a sparse and unharvested population, "
    "and that the take is of all ages and sexes alike. Every death that people cause counts "
    "against it, and it must be set afresh from each new estimate of abundance.",
)


@dataclass(frozen=True, repr=False)
class PrescribedTake:
    """The yearly take that an estimate of abundance allows, from ``prescribed_take``.

    Args:
        take: F·(r/2)·N, with its uncertainty.
        rate: The harvest rate F·r/2.
        minimum: N at its 20th percentile.
        removal: The cautious number to set, or potential biological removal: the take at
            ``minimum``, with r at its median.
        chance_too_high: The chance that it exceeds the take at the true N and r.
        warnings: What to know before using it.
    """

    take: Estimate
    rate: Estimate
    minimum: float
    removal: float
    chance_too_high: float
    warnings: tuple[Message, ...]

    def to_json(self) -> dict[str, Any]:
        estimates = {"take": self.take.to_json(), "rate": self.rate.to_json()}
        said = {"warnings": list(self.warnings), "messages": Graded.of(self.warnings).to_json()}
        return vars(self) | estimates | said

    def __repr__(self) -> str:
        return (
            f"The potential biological removal is {number(self.removal)} a year, from a population "
            f"of at least {number(self.minimum)} (its 20th percentile).\n"
            f"The prescribed take is {self.take}, and the chance that it is less than that removal "
            f"is {probability(self.chance_too_high)}."
        )


def prescribed_take(
    abundance: float, cv: float, growth: Any, factor: float = 0.5
) -> PrescribedTake:
    """The yearly take that one estimate of abundance allows.

    Args:
        abundance: The estimate, taken as the median of a lognormal distribution.
        cv: Its coefficient of variation.
        growth: The largest yearly rate of increase, λ − 1: a number, a 95% interval or a ``Prior``.
        factor: F, which holds the population at 1 − F/2 of its carrying capacity, so 1 aims at the
            largest yield.

    >>> round(prescribed_take(10_000, cv=0.3, growth=0.04).removal)
    78
    """
    require_number("abundance", abundance, above=0)
    require_number("cv, a share such as 0.3,", cv, at_least=0, at_most=3)
    require_number("factor", factor, above=0, below=2)
    prior = Prior.parse(growth).require_within("growth, λ − 1,", 0)
    median_growth = require_number(
        "growth, a rate such as 0.12,", prior.quantile(0.5), above=0, below=2
    )
    sd, levels = math.sqrt(math.log1p(cv**2)), (np.arange(_POINTS) + 0.5) / _POINTS
    sizes = abundance * np.exp(sd * np.array([NormalDist().inv_cdf(level) for level in levels]))
    rates = factor * prior.quantile(levels) / 2
    takes = np.outer(rates, sizes).ravel()
    minimum = abundance * math.exp(sd * NormalDist().inv_cdf(_MINIMUM_QUANTILE))
    removal = factor * median_growth / 2 * minimum
    too_high = float((takes < removal * (1 - 1e-12)).mean())
    take, rate = Estimate.from_draws(takes), Estimate.from_draws(rates)
    warnings = _warnings(prior, median_growth, factor)
    return PrescribedTake(take, rate, minimum, removal, too_high, tuple(warnings))


def _warnings(prior: Prior, median_growth: float, factor: float) -> list[Message]:
    warnings = [_ASSUMED]
    if prior.is_fixed:
        text = "Growth is taken as known, so the interval is too narrow. Give a range."
        warnings.append(warning("growth-taken-as-known", text, Gravity.ASSUMED))
    if median_growth >= 1:
        text = (
            f"Growth of {median_growth:g} doubles a population in a year. If that is λ, subtract 1."
        )
        warnings.append(warning("implausible-rate", text, Gravity.CONTRADICTED))
    if factor > 1:
        text = "A factor above 1 holds the population below that of the largest yield."
        warnings.append(warning("factor-above-one", text))
    return warnings
