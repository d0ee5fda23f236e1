"""How much of each headline estimate is prior, and how much is data."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.checks.draws import normal_scores, summed
from bayesharvest.checks.results import FLAGGED, PASSED, UNINFORMED, Finding
from bayesharvest.checks.series_groups import SeriesGroup
from bayesharvest.inference import Estimate, Fit, Model
from bayesharvest.maths import Array
from bayesharvest.wording import interval, percent

if TYPE_CHECKING:
    import xarray as xr

#: An estimate that keeps this share of its prior's variance owes more to it than to the data.
MOSTLY_PRIOR = 0.5
#: Standard deviations of the prior, beyond which the data contradict it.
FAR_OUT = 2.5
#: The usual threshold of power-scaling sensitivity.
SENSITIVE = 0.05
_POWER = 1.01


def headline_draws(draws: "xr.Dataset", name: str, label: str) -> dict[str, Array]:
    """An estimate's draws for each of its parts. A yearly one is taken in its last year."""
    data = draws[name]
    if "year" in data.dims:
        label = f"{label} in {data['year'].to_numpy()[-1]}"
        data = data.isel(year=-1, drop=True)
    data = data.expand_dims("year")
    group = SeriesGroup.of(data.isel(chain=0, draw=0).rename(label))
    columns = group.arrange(data.to_dataset(name=label))[:, 0].T
    return dict(zip(group.names, columns, strict=True))


def varying(parts: Mapping[str, Array]) -> dict[str, Array]:
    """The parts that are defined in every draw, and not the same in all."""
    return {
        name: values
        for name, values in parts.items()
        if not np.isnan(values).any() and not np.allclose(values, values[0], rtol=1e-12, atol=0)
    }


def on_prior_scale(posterior: Array, prior: Array, rng: np.random.Generator) -> Array:
    """Φ⁻¹(F(θ)), where F is the prior's distribution function: the prior becomes N(0, 1).

    The result is the same for θ, ln θ or any other rising function, and infinite draws count.
    """
    from scipy.special import ndtri

    ordered = np.sort(prior)
    below, up_to = (np.searchsorted(ordered, posterior, side) for side in ("left", "right"))
    return ndtri(rng.uniform(below, up_to + 1) / (len(ordered) + 1))


def prior_influence(
    name: str, posterior: Mapping[str, Array], prior: Mapping[str, Array], rng: np.random.Generator
) -> tuple[Finding, dict[str, Estimate]]:
    """The finding for the part of an estimate that fares worst, and that part's movement."""
    moved = {part: on_prior_scale(values, prior[part], rng) for part, values in posterior.items()}

    def concern(part: str) -> float:
        if np.isinf(posterior[part]).mean() > 0.025:
            return math.inf
        return max(moved[part].var() / MOSTLY_PRIOR, abs(np.median(moved[part])) / FAR_OUT)

    part = max(moved, key=concern)
    kept, shift = float(moved[part].var()), float(np.median(moved[part]))
    before, after = (Estimate.from_draws(draws[part]) for draws in (prior, posterior))
    figures = {"part": part, "prior_share": kept, "shift": shift}
    figures |= {"prior": before.to_json(), "posterior": after.to_json()}
    change = f"from {interval(*before.stacked())} to {interval(*after.stacked())}"
    others = _how_many(sum(concern(part) > 1 for part in moved), len(moved))
    state, advice = FLAGGED, ""
    if concern(part) == math.inf:
        verdict = (
            f"{part} is not bounded by the data: they moved it {change}, and it has no finite "
            f"value in {percent(np.isinf(posterior[part]).mean())} of the draws."
        )
        advice = "Base no advice on its upper end. Use a rule that does not need it, or add data."
    elif abs(shift) > FAR_OUT:
        verdict = (
            f"{part} conflicts with its prior: the data moved it {change}, which is "
            f"{abs(shift):.1f} of the prior's standard deviations."
        )
        advice = "Check the priors' sources and units, and refit with wider ones."
    elif kept > MOSTLY_PRIOR:
        verdict = (
            f"{part} is driven by its prior: the data moved it only {change}, and leave "
            f"{percent(kept) if kept < 0.95 else 'nearly all'} of the prior's variance."
        )
        advice = (
            "Present it as an assumption and not a finding. Refit under other defensible priors, "
            "or add data that measure it directly."
        )
    else:
        state = PASSED
        verdict = (
            f"{part} is informed by the data: they moved it {change}, and leave "
            f"{percent(kept)} of the prior's variance."
        )
    finding = Finding("prior_influence", state, verdict + others, advice, figures, name)
    if concern(part) == math.inf or abs(shift) <= FAR_OUT:
        finding = replace(finding, meaning=UNINFORMED)
    return finding, {part: Estimate.from_draws(moved[part])}


def log_densities(fit: Fit[Model]) -> tuple[dict[str, Array], Array]:
    """Each stated prior's log density in each draw, and the log likelihood."""
    stated = fit.model.spec().priors
    densities = fit.tree["log_prior"].to_dataset() if "log_prior" in fit.tree.children else {}
    priors = {}
    for name, density in densities.items():
        if name in stated and stated[str(name)].family in ("lognormal", "log_uniform"):
            # Such a prior is stated for the log. Without the Jacobian, a flat one would pull.
            density = density + np.log(fit.posterior[name])
        priors[str(name)] = summed(density.to_dataset(name=name))
    return priors, summed(fit.tree["log_likelihood"].to_dataset())


def sensitivity(scores: Array, log_density: Array) -> float:
    """How fast the posterior changes as a density is raised to a power near 1.

    It is the cumulative Jensen–Shannon distance for each doubling of the power, with the changed
    posterior found by reweighting the draws.
    """
    from arviz_stats.base import array_stats

    # ArviZ wants (chain, draw).
    centred = (log_density - log_density.max())[np.newaxis]
    powers = (1 / _POWER, _POWER)
    weights = (np.exp((power - 1) * centred) for power in powers)
    return float(array_stats.power_scale_sense(scores[np.newaxis], *weights, *powers))


def power_scaling(
    name: str,
    posterior: Mapping[str, Array],
    priors: Mapping[str, Array],
    likelihood: Array,
    rng: np.random.Generator,
) -> Finding:
    # Normal scores keep one huge draw of a long-tailed estimate from deciding the distance.
    scores = {part: normal_scores(values, rng) for part, values in posterior.items()}
    joint = np.sum(list(priors.values()), axis=0)
    to_priors = {part: sensitivity(values, joint) for part, values in scores.items()}
    part = max(to_priors, key=to_priors.__getitem__)
    by_prior = {prior: sensitivity(scores[part], density) for prior, density in priors.items()}
    strongest = max(by_prior, key=by_prior.__getitem__)
    to_prior, to_data = to_priors[part], sensitivity(scores[part], likelihood)
    # d E[z] / d ln(power) = Cov(z, ln prior).
    pull = math.log(2) * float(np.cov(scores[part], joint)[0, 1])
    figures = {
        "part": part,
        "prior": to_prior,
        "likelihood": to_data,
        "by_prior": by_prior,
        "pull": pull,
    }
    size = f"sensitivity {to_prior:.2f}, against {to_data:.2f} to the data"
    if to_prior < SENSITIVE:
        verdict = f"{part} barely responds to the strength of the priors ({size})."
        return Finding("power_scaling", PASSED, verdict, statistics=figures, subject=name)
    others = _how_many(sum(value >= SENSITIVE for value in to_priors.values()), len(scores))
    return Finding(
        "power_scaling",
        FLAGGED,
        f"{part} responds to the strength of the priors ({size}), most of all that on "
        f"'{strongest}'. Priors of twice the weight would move it by about "
        f"{abs(pull):.1f} of its standard deviation.{others}",
        f"Be ready to defend the prior on '{strongest}', and show the advice under another one.",
        figures,
        name,
        UNINFORMED,
    )


def _how_many(flagged: int, parts: int) -> str:
    return f" It is the worst of {parts}, with {flagged} flagged." if parts > 1 else ""
