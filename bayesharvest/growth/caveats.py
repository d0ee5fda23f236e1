"""What a user must know about a growth fit, in plain words."""

from collections.abc import Mapping

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.growth.assumptions import KILL_ABOVE_COUNT_REMEDY, GrowthAssumptions
from bayesharvest.growth.stock import ReconstructedStock
from bayesharvest.inference import Estimate, Fit
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.wording import number, percent, probability

# The share of draws at which an outcome reaches a 95% interval.
_TAIL = 0.025
_SHORT_SERIES = 10
_NO_DENSITY = warning(
    "no-density-dependence",
    "This model has no density dependence, so it has no carrying capacity and no finite MSY. "
    "Its harvest rate holds only near the abundances recorded.",
)


def require_possible_harvests(model: GrowthAssumptions) -> None:
    """Refuse counts before the season that lie below the kill by more than error could explain.

    The counts get every benefit of the doubt: a population no larger than its kill, a low
    detection and a large observation error. They are refused if, even so, their shortfalls are too
    large (a chi-squared test) or too frequent (a sign test).
    """
    if model.exact or model.correlated or model.after or model.substitutes:
        return
    series, priors = model.series, model.spec().priors
    detection = priors["detection"].quantile(0.01) if "detection" in priors else 1.0
    hunted = series.seen & series.harvest_known & (series.harvest > 0)
    short = hunted & (series.observed < detection * series.harvest)
    if not short.any():
        return

    from scipy.special import bdtrc, chdtrc

    variance = np.diag(series.covariance) + series.chance
    if "observation_sigma" in priors:
        variance = variance + priors["observation_sigma"].quantile(0.975) ** 2
    shortfall = np.log(detection * series.harvest[short] / series.positive[short])
    chi_squared = shortfall**2 / variance[short]
    too_large = chdtrc(short.sum(), chi_squared.sum()) < 0.001
    too_frequent = bdtrc(short.sum() - 1, hunted.sum(), 0.5) < 0.01
    if too_large or too_frequent:
        worst = np.flatnonzero(short)[chi_squared.argmax()]
        raise InputError(
            f"{model.table.source}, year {series.years[worst]}: the harvest of "
            f"{number(series.harvest[worst])} is above the count before it, "
            f"{number(series.observed[worst])}. That is so in {short.sum()} of {hunted.sum()} "
            f"years, which errors in the counts cannot explain. {KILL_ABOVE_COUNT_REMEDY}"
        )


def probabilities(model: GrowthAssumptions, fit: Fit) -> dict[str, float]:
    """The posterior probabilities of the outcomes that an interval hides."""
    msy = fit.draws("msy")
    chances = {
        "probability_no_msy": np.isinf(msy).mean(),
        "probability_no_surplus": (msy == 0).mean(),
    }
    if model.regulated:
        chances["probability_density_dependence"] = (fit.draws("density_effect") < 0).mean()
    if model.cycles_above:
        unstable = fit.draws("r") > model.cycles_above
        chances["probability_cycles"] = (unstable & np.isfinite(fit.draws("K"))).mean()
    return chances


def of_posterior(model: GrowthAssumptions, fit: Fit) -> list[Message]:
    """The warnings of a Bayesian fit."""
    chances, series = fit.statistics, model.series
    messages = [] if model.regulated else [_NO_DENSITY]
    chance = chances["probability_no_msy"]
    if model.regulated and chance > _TAIL:
        cause = model.peakless or "the data do not show that growth slows as the population rises. "
        messages.append(
            warning(
                "no-finite-msy",
                f"There is no finite MSY with probability {probability(chance)}: {cause}MSY has "
                "no upper limit, and without density dependence the harvest rate shown is the "
                "one that holds the population steady.",
                Gravity.IMPRECISE,
            )
        )
    chance = chances["probability_no_surplus"]
    if chance > _TAIL:
        messages.append(
            warning(
                "declines-unharvested",
                f"With probability {probability(chance)} the population declines even without "
                "harvest, and no yield is sustainable.",
            )
        )
    chance = chances.get("probability_cycles", 0)
    if chance > 0.1:
        messages.append(_cycles(f"With probability {probability(chance)} the"))
    if model.equation:
        messages.append(
            warning(
                "density-dependence-assumed",
                "Your curve's priors assume its shape, so this fit cannot test for that.",
            )
        )
    elif model.regulated and "K" in model.default_priors():
        messages.append(
            warning(
                "density-dependence-assumed",
                "Priors on r and K assume density dependence, so this fit cannot test for it.",
            )
        )
    priors = model.spec().priors
    if getattr(model.curve, "shaped", False) and not priors["theta"].is_fixed:
        messages += _theta(fit, np.log(priors["theta"].quantile([0.025, 0.975])))
    messages += _errors_in_counts(model, fit)
    messages += _imputed_values(model)
    steps = int(series.seen.sum()) - 1
    return messages + _shared(model, fit.estimates, steps, series.harvest_known | series.imputed)


def _errors_in_counts(model: GrowthAssumptions, fit: Fit) -> list[Message]:
    """What the fit assumes about the errors of the counts, and what follows from that."""
    chances = fit.statistics
    series = model.series
    priors = model.spec().priors
    messages = []
    if model.observation_error and not any(
        priors[name].is_fixed for name in ("sigma", "observation_sigma")
    ):
        errors = [fit[name] for name in ("sigma", "observation_sigma")]
        if any(error.upper > 5 * error.lower for error in errors):
            messages.append(
                warning(
                    "errors-confounded",
                    "The counts barely tell observation error from process error, so the split "
                    "leans on their priors, and risk depends on it. Give standard errors if you "
                    "can.",
                )
            )
    if model.exact:
        messages.append(_taken_as_exact(model))
    elif not model.correlated and chances.get("probability_density_dependence", 0) > 1 - _TAIL:
        messages.append(
            warning(
                "density-dependence-overstated",
                "Allowing for errors in the counts removes only part of the density dependence "
                "that they invent. In simulated harvested populations with none, a third of fits "
                "like this one still found some.",
            )
        )
    if model.detection:
        messages.append(
            warning(
                "detection-assumed",
                f"Abundance and yield rest on the prior for detection ({model.detection}), which "
                "the counts hardly test. They are of the kind of animal that the harvest is of.",
                Gravity.ASSUMED,
            )
        )
    if series.sampled and not (model.has_standard_errors or model.observation_error):
        messages.append(
            warning(
                "counts-taken-as-poisson",
                "The counts are taken to vary only by chance (Poisson). If detection varies from "
                "year to year too, estimate an observation error.",
            )
        )
    return messages


def _imputed_values(model: GrowthAssumptions) -> list[Message]:
    """The missing harvests, standard errors and covariates that were filled in."""
    series = model.series
    messages = []
    if series.imputed.any():
        messages.append(
            warning(
                "harvest-imputed",
                f"The harvest of {_listed(series.years[series.imputed])} is not given, so it was "
                "imputed at the usual rate, with that rate's spread. Write 0 if nothing was taken.",
            )
        )
    if model.has_standard_errors:
        blank = np.isnan(model.table.at("abundance_se", series.years)) & series.seen
        if blank.any():
            years = _listed(series.years[blank])
            messages.append(
                warning(
                    "standard-error-imputed",
                    f"No standard error is given for {years}, so the median CV was used.",
                )
            )
    for name, unknown in zip(series.records, series.unknown_covariates.T, strict=True):
        if unknown.any():
            messages.append(
                warning(
                    "covariate-imputed",
                    f"'{name}' is missing for {_listed(series.years[unknown])}: imputed.",
                )
            )
    return messages


def of_point(
    model: GrowthAssumptions, estimates: Mapping[str, Estimate], used: Array
) -> list[Message]:
    """The warnings of a least-squares fit to the growth into the years ``used``."""
    series = model.series
    msy = estimates["msy"]
    messages = [] if model.regulated else [_NO_DENSITY]
    if msy.estimate == 0:
        messages.append(
            warning(
                "declines-unharvested",
                "The population declines even without harvest, so no yield is sustainable.",
            )
        )
    elif model.regulated and np.isinf(msy.estimate):
        messages.append(
            warning(
                "no-finite-msy",
                "There is no finite MSY: the fitted surplus has no peak. Where growth does not "
                "slow with density, the harvest rate shown is the one that holds the population "
                "steady.",
                Gravity.IMPRECISE,
            )
        )
    elif model.regulated and np.isinf(msy.upper):
        messages.append(
            warning(
                "no-upper-limit",
                "The data are consistent with no finite MSY, so it has no upper limit.",
                Gravity.IMPRECISE,
            )
        )
    if (
        model.cycles_above
        and model.cycles_above < estimates["r"].estimate
        and msy.estimate < np.inf
    ):
        messages.append(_cycles("The"))
    if (
        getattr(model.curve, "shaped", False)
        and estimates["theta"].upper > 4 * estimates["theta"].lower
    ):
        messages.append(
            warning(
                "theta-undetermined",
                f"r and θ are weakly identified together: θ is {estimates['theta']}, and was "
                "sought only from 0.1 to 10. Do not rely on r or MSY from this fit.",
                Gravity.ASSUMED,
            )
        )
    messages.append(_taken_as_exact(model))
    dropped = np.setdiff1d(series.years[1 + series.lag :], [*used, *model.hidden])
    if dropped.size:
        messages.append(
            warning(
                "steps-left-out",
                f"Growth into {_listed(dropped)} was left out, for a missing count, harvest or "
                "covariate. The Bayesian method bridges missing counts and covariates.",
            )
        )
    if model.priors:
        messages.append(
            warning("priors-ignored", "A point fit uses no priors, so those given were ignored.")
        )
    return messages + _shared(model, estimates, len(used), series.harvest_known)


def _shared(
    model: GrowthAssumptions, estimates: Mapping[str, Estimate], steps: int, has_harvest: Array
) -> list[Message]:
    """What holds for both methods. ``has_harvest`` marks the years whose harvest was usable."""
    series = model.series
    messages = []
    if model.regulated:
        best = estimates["escapement_msy"].estimate
        least = series.recorded_escapement.min()
        most = series.recorded_escapement.max()
        if 0 < best < np.inf and not least <= best <= most:
            messages.append(
                warning(
                    "msy-extrapolated",
                    f"MSY lies at an escapement of {number(best)}, outside the range recorded "
                    f"({number(least)} to {number(most)}), so it rests on the shape of the curve.",
                )
            )
    if steps < _SHORT_SERIES:
        messages.append(
            warning(
                "too-few-data",
                f"Only {steps} steps of growth were seen, which is too few to rely on.",
                Gravity.IMPRECISE,
            )
        )
    if "harvest" not in model.table.columns:
        messages.append(
            warning(
                "no-harvest-column",
                "There is no harvest column, so growth is net of any past harvest, and yields "
                "are in addition to it.",
            )
        )
    unknown = series.years[:-1][~has_harvest[:-1]]
    if unknown.size:
        messages.append(
            warning(
                "harvest-missing",
                f"The harvest of {_listed(unknown)} is not given, so growth into the next year was "
                "not used. Write 0 if nothing was taken.",
            )
        )
    return messages


def _taken_as_exact(model: GrowthAssumptions) -> Message:
    effect = "density dependence look stronger" if model.regulated else "growth look more variable"
    if isinstance(model.table, ReconstructedStock):
        return warning(
            "reconstruction-taken-as-exact",
            f"The reconstructed abundances are taken as exact. Their errors make {effect} than it "
            "is, and the limits too narrow. Fit both steps by the Bayesian method to carry them.",
        )
    return warning(
        "counts-taken-as-exact",
        f"The counts are taken as exact. Errors in them make {effect} than it is. A Bayesian fit "
        "can use their standard errors, or estimate an observation error.",
        Gravity.ASSUMED,
    )


def _theta(fit: Fit, prior_limits: Array) -> list[Message]:
    """A warning if the data hardly narrow θ. ``prior_limits`` are the logs of its prior's."""
    theta = fit["theta"]
    kept = np.log(theta.upper / theta.lower) / np.ptp(prior_limits)
    if kept < 0.5:
        return []
    return [
        warning(
            "theta-undetermined",
            f"r and θ are weakly identified together: the interval of θ is {percent(kept)} as "
            "wide as its prior's, on the log scale. r and MSY follow that prior, so try another.",
            Gravity.ASSUMED,
        )
    ]


def _cycles(opening: str) -> Message:
    return warning(
        "population-cycles",
        f"{opening} unharvested population cycles around K and never settles. MSY is the yield "
        "at equilibrium, so test any policy by simulation.",
    )


def _listed(years: Array, most: int = 6) -> str:
    shown = ", ".join(map(str, years[:most]))
    return shown if len(years) <= most else f"{shown} and {len(years) - most} more years"
