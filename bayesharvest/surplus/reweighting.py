"""Whether a stock's status rests on the prior for q or for K.

Both priors speak of the size of the stock, which an index often leaves open. The draws are weighted
by the ratio of another reasonable prior to the one that was used, so nothing is refitted. Weights
cannot reach beyond the draws, so the size of a large change is rough.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bayesharvest.inference import Fit, Prior
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.surplus.observation import numbered
from bayesharvest.wording import number, probability

#: The status has moved if a median of B/B_MSY or F/F_MSY changes by this factor,
MOVED_MEDIAN = 1.25
#: or the chance of B above B_MSY with F below F_MSY by this much.
MOVED_CHANCE = 0.15
# A prior is vague if its 95% interval spans this factor, or if it is flat over such a span.
_VAGUE_SPAN = 1000
# Weights are softened until they leave this many draws in effect.
_FEWEST_DRAWS = 50


@dataclass(frozen=True)
class Status:
    """Medians in the last year with a catch, and the chance of the Kobe plot's green quadrant."""

    b_over_bmsy: float
    f_over_fmsy: float
    green: float
    msy: float

    @classmethod
    def of(cls, fit: Fit, weights: Array) -> "Status":
        at = fit.model._last_season
        biomass, harvest = fit.draws("b_over_bmsy")[:, at], fit.draws("f_over_fmsy")[:, at]
        green = float(np.average((biomass >= 1) & (harvest <= 1), weights=weights))
        msy = _median(fit.draws("msy"), weights)
        return cls(_median(biomass, weights), _median(harvest, weights), green, msy)

    def distance(self, other: "Status") -> float:
        """How far apart two are, where 1 is the least that counts as a move."""
        ratios = [self.b_over_bmsy / other.b_over_bmsy]
        # A stock that is fished far below F_MSY under either prior has the same status.
        if max(self.f_over_fmsy, other.f_over_fmsy) > 0.5:
            ratios.append(self.f_over_fmsy / other.f_over_fmsy)
        medians = np.abs(np.log(ratios)).max() / np.log(MOVED_MEDIAN)
        return float(max(medians, abs(self.green - other.green) / MOVED_CHANCE))


def status_rests_on_priors(fit: Fit) -> list[Message]:
    """A warning for each of q and K under whose other priors the status moves."""
    if fit.failed or not (fit.converged and fit.model.series.names):
        return []
    fitted = Status.of(fit, np.ones(len(fit.draws("msy"))))
    messages = []
    for name in ("q", "K"):
        others = other_statuses(fit, name)
        distances = {prior: status.distance(fitted) for prior, status in others.items()}
        if max(distances.values(), default=0) > 1:
            prior = max(distances, key=distances.__getitem__)
            messages.append(_message(name, prior, fitted, others[prior]))
    return messages


def other_statuses(fit: Fit, name: str) -> dict[str, Status]:
    """The status under each other prior for ``"q"`` or ``"K"``, by that prior in words."""
    priors = fit.model.spec().priors
    names = numbered("q", len(fit.model.series.names)) if name == "q" else [name]
    estimated = {key: priors[key] for key in names if not priors[key].is_fixed}
    return {
        words: Status.of(fit, _weights(log_ratio))
        for words, log_ratio in _other_priors(fit, name, estimated)
    }


def _other_priors(fit: Fit, name: str, priors: Mapping[str, Prior]) -> Iterator[tuple[str, Array]]:
    """Each other prior in words, with the log of its ratio to the fit's own in each draw."""
    to_flat, to_flat_log, scores = [], [], []
    for key, prior in priors.items():
        draws = fit.draws(key)
        if name == "q" and _is_vague(prior):
            to_flat.append(-prior.log_density(draws))
            to_flat_log.append(-prior.log_density(draws) - np.log(draws))
        else:
            lower, median, upper = np.log(prior.quantile([0.16, 0.5, 0.84]))
            scores.append((np.log(draws) - median) / ((upper - lower) / 2))
    if to_flat:
        yield "a prior that is flat in q, as JABBA's is", np.sum(to_flat, axis=0)
        yield "a prior that is flat in the log of q", np.sum(to_flat_log, axis=0)
    if scores:
        # Moving a normal by one SD multiplies its density by the exponential of the score.
        yield "that prior moved down by one SD", -np.sum(scores, axis=0)
        yield "that prior moved up by one SD", np.sum(scores, axis=0)


def _is_vague(prior: Prior) -> bool:
    lower, upper = prior.support if prior.family == "uniform" else prior.quantile([0.025, 0.975])
    return bool(upper > _VAGUE_SPAN * lower)


def _weights(log_ratio: Array) -> Array:
    weights = np.exp(log_ratio - log_ratio.max())
    while weights.sum() ** 2 / (weights**2).sum() < min(_FEWEST_DRAWS, len(weights) / 2):
        log_ratio = 0.9 * log_ratio
        weights = np.exp(log_ratio - log_ratio.max())
    return weights


def _median(draws: Array, weights: Array) -> float:
    order = np.argsort(draws)
    below = np.cumsum(weights[order])
    return float(draws[order][np.searchsorted(below, below[-1] / 2)])


def _message(name: str, other_prior: str, fitted: Status, other: Status) -> Message:
    return warning(
        f"status-rests-on-{name.lower()}-prior",
        f"The status rests on the prior for {name}, as the data leave the stock's size open. With "
        f"{other_prior}, B/B_MSY would be about {number(other.b_over_bmsy, 2)} in place of "
        f"{number(fitted.b_over_bmsy, 2)}, F/F_MSY {number(other.f_over_fmsy, 2)} in place of "
        f"{number(fitted.f_over_fmsy, 2)}, MSY {number(other.msy, 2)} in place of "
        f"{number(fitted.msy, 2)}, and the chance of B above B_MSY with F below F_MSY "
        f"{probability(other.green)} in place of {probability(fitted.green)}. Refit with another "
        f"--prior {name}=…, and show both.",
        Gravity.ASSUMED,
    )
