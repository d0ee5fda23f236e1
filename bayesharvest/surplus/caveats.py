"""What a dynamic fit says about the stock, and what its user must know before trusting it."""

from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Fit, Prior
from bayesharvest.inference.productivity import LEVEL, recent_fall
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, has_code, note, stop, warning
from bayesharvest.surplus.assumptions import SurplusAssumptions
from bayesharvest.surplus.reweighting import status_rests_on_priors
from bayesharvest.wording import number, percent

NO_PROCESS_ERROR = warning(
    "no-process-error",
    "This surplus model has no process error, so its future has no bad years and risks are "
    "understated. The state-space model has them.",
    Gravity.ASSUMED,
)
EXHAUSTED = stop(
    "unfit-for-advice",
    "The data cannot tell the stock's size: the best fit is the smallest stock that could give the "
    "catches, and the last catch exhausts it. Do not use this fit for advice. Use the Bayesian "
    "method, with priors.",
)
# Good years can lift a stock above K, but not to this multiple for so many years or at the end.
_FAR_ABOVE_K, _YEARS_ABOVE_K = 1.5, 5
# An interval of B/B_MSY that holds 1, and spans this factor, says nothing of the status.
VAGUE = 3.0
# MSY is undetermined if its interval spans more than this factor.
_UNDETERMINED_MSY = 8.0
# A stock is steady if its biomass stays within this factor.
_STEADY = 1.3
# A first year that is fitted this many times above both K and its prior is explaining the index.
_HIGH_START = 1.15
# An index has recovered if it rose by this factor, and by this many of that rise's standard errors.
_RECOVERY, _CLEAR_RISE = 1.3, 3.0
QUADRANTS = {
    "healthy": "above B_MSY and harvested below F_MSY",
    "overfishing": "above B_MSY but harvested above F_MSY",
    "recovering": "below B_MSY but harvested below F_MSY",
    "overfished_and_overfishing": "below B_MSY and harvested above F_MSY",
}


def status(fit: Fit) -> dict[str, Any]:
    """The place on the Kobe plot in the last year with a catch, by probability if Bayesian.

    A failed model has none. ``status_known`` is false where the data cannot tell.
    """
    if fit.failed:
        return {}
    at = fit.model._last_season
    overfished = fit.draws("b_over_bmsy")[:, at] < 1
    overfishing = fit.draws("f_over_fmsy")[:, at] > 1
    chances = {
        "healthy": (~overfished & ~overfishing).mean(),
        "overfishing": (~overfished & overfishing).mean(),
        "recovering": (overfished & ~overfishing).mean(),
        "overfished_and_overfishing": (overfished & overfishing).mean(),
    }
    likeliest = {
        "status": max(chances, key=chances.__getitem__),
        "status_year": fit["biomass"].index[at],
    }
    if fit.method == "point":
        return likeliest
    return likeliest | {
        "status_known": _tells_status(fit, at),
        "kobe": chances,
        "probability_overfished": overfished.mean(),
        "probability_overfishing": overfishing.mean(),
    }


def _tells_status(fit: Fit, at: int) -> bool:
    """Whether the data, and not the priors, put the stock on one side of B_MSY or near it."""
    _, lower, upper = fit["b_over_bmsy"].stacked()[:, at]
    if not fit.model.series.names or (lower < 1 < upper and upper > VAGUE * lower):
        return False
    start = fit.model.spec().priors["initial_depletion"]
    if fit.model.status or start.quantile(0.975) < VAGUE * start.quantile(0.025):
        return True
    # Any large stock explains a steady index, so most draws are large and near K. A small one
    # that just replaces its catch explains it as well, and only the priors make that rare.
    biomass = fit["biomass"].estimate
    chance_overfished = (fit.draws("b_over_bmsy")[:, at] < 1).mean()
    unbounded = (
        fit["msy"].upper > _UNDETERMINED_MSY * fit["msy"].lower and 0.005 < chance_overfished < 0.5
    )
    return not (unbounded or biomass.max() < _STEADY * biomass.min())


def require_possible_catches(model: SurplusAssumptions) -> None:
    """Refuse priors under which not even a generous stock could have given the catches."""
    if "K" not in model.priors or model.equation or model.productivity_change or model.covariates:
        return
    priors = model.spec().priors
    generous = {name: np.atleast_1d(prior.quantile(0.9999)) for name, prior in priors.items()}
    if "shape" in priors:
        generous["shape"] = np.atleast_1d(priors["shape"].quantile(0.0001))
    # Faster growth overshoots, and a start above K only shrinks.
    generous["r"] = np.minimum(generous["r"], 1.0)
    production = model.production.of(generous)
    # A vague prior allows any process error at all, and that would overflow.
    allowance = np.exp(
        2 * np.minimum(generous.get("process_sd", 0.0), 10.0) + 2 * model._catch_error
    )
    allowance *= max(priors["r"].quantile(0.9999), 1.0) * max(generous["initial_depletion"][0], 1.0)
    depletion = np.minimum(generous["initial_depletion"], 1.0)
    for year, catch in zip(model.table.years, model.catch, strict=True):
        depletion = production.left(depletion, catch / (generous["K"] * allowance))
        if depletion.item() <= 0:
            raise InputError(
                f"{model.table.source}: with K {priors['K']} and r {priors['r']}, the stock could "
                f"not have given the catch of {number(catch)} in {year}. Check that the prior of "
                "K is in the units of the catch."
            )


def common_caveats(fit: Fit) -> list[Message]:
    """What holds for point and Bayesian fits alike."""
    model = fit.model
    notes = list(model.series.notes)
    rates = np.nan_to_num(fit["harvest_rate"].estimate)
    years = model.table.years
    if np.max(rates) > 0.9:
        notes.append(
            warning(
                "extreme-harvest-rate",
                f"The catch of {years[np.argmax(rates)]} is {percent(np.max(rates))} of the stock "
                "estimated at the start of that year. Check that catch: a yearly step describes so "
                "hard a harvest badly.",
            )
        )
    if model.spec().priors["initial_depletion"].parameters == (1.0,) and (
        model.catch[0] > 0.25 * model.catch.max()
    ):
        notes.append(
            warning(
                "unharvested-start",
                f"The stock is assumed to be unharvested in {years[0]}, yet that year's catch is "
                f"already {percent(model.catch[0] / model.catch.max())} of the largest. If "
                "harvest began earlier, the status may be too hopeful: set the initial depletion.",
                Gravity.ASSUMED,
            )
        )
    if _only_declined(model):
        notes.append(
            warning(
                "one-way-trip",
                "The index only ever declined. Such data hardly tell a large, slow stock from a "
                "small, fast one, so r, K and MSY are less sure than the decline itself.",
                Gravity.IMPRECISE,
            )
        )
    return notes


def _only_declined(model: SurplusAssumptions) -> bool:
    """Whether every long index falls clearly, also in its later half, and never recovered."""
    verdicts = []
    for values in np.log(model.series.values.T):
        years = model.table.years[~np.isnan(values)]
        logs = values[~np.isnan(values)]
        if len(logs) >= 6 and np.ptp(logs) > 0:
            half = len(logs) // 2
            later = np.polyfit(years[half:] - years[half], logs[half:], 1)[0]
            falls = np.corrcoef(years, logs)[0, 1] < -0.7 and later < 0
            verdicts.append(falls and not _recovered(logs))
    return bool(verdicts) and all(verdicts)


def _recovered(logs: Array) -> bool:
    """Whether the mean of three values of a log index ever rose clearly above an earlier one."""
    means = np.convolve(logs, np.ones(3) / 3, "valid")
    rise = (means - np.minimum.accumulate(means)).max()
    # Second differences remove the trend, and have six times the variance of the noise.
    noise = np.sqrt(np.mean(np.diff(logs, 2) ** 2) / 6)
    return bool(rise > max(np.log(_RECOVERY), _CLEAR_RISE * noise * np.sqrt(2 / 3)))


def posterior_caveats(fit: Fit) -> list[Message]:
    """Where the posterior is little more than the prior, or strains to give the catches."""
    notes = _uninformed_parameters(fit)
    if not fit.model.series.names:
        notes.insert(
            0,
            warning(
                "catch-only",
                "CATCH ONLY: there is no index, so MSY and status rest on the priors for r, K and "
                "status. The catches only set their scale. Present them as assumptions.",
                Gravity.ASSUMED,
            ),
        )
    elif fit.statistics.get("status_known") is False:
        notes.append(
            warning(
                "status-undetermined",
                "The data cannot tell whether the stock is above or below B_MSY. Give what is "
                "known of the first year with --initial-depletion, or of any year with a prior "
                "on its status.",
                Gravity.ASSUMED,
            )
        )
    for name, given in fit.model.status.items():
        notes.append(
            warning(
                "status-assumed",
                f"The fit rests on the prior given for {name}: {Prior.parse(given)}.",
            )
        )
    msy = fit["msy"]
    if msy.upper > _UNDETERMINED_MSY * msy.lower:
        notes.append(
            warning(
                "msy-undetermined",
                "The data cannot tell MSY to within a factor of "
                f"{number(msy.upper / msy.lower, 2)}. Its median rests on the priors, so do not "
                "set a quota by it.",
                Gravity.ASSUMED,
            )
        )
    return [
        *lost_productivity(fit),
        *_started_above_capacity(fit),
        *notes,
        *status_rests_on_priors(fit),
        *_preset_notes(fit.model),
    ]


def _started_above_capacity(fit: Fit) -> list[Message]:
    """A warning if the fit explains an early fall of the index by a start well above K."""
    first = fit["depletion"].estimate[0]
    expected = fit.model.spec().priors["initial_depletion"].quantile(0.5)
    if fit.failed or first <= _HIGH_START * max(expected, 1.0):
        return []
    return [
        warning(
            "start-above-capacity",
            f"The stock of {fit.model.table.years[0]} is fitted at {number(first, 2)} times its "
            "carrying capacity, because the early index falls faster than the catches explain. "
            "Its catchability may have fallen, or early catches may be missing. Refit without the "
            "first years of the index, or with --hyperstability, and see whether the status holds.",
            Gravity.CONTRADICTED,
        )
    ]


def _preset_notes(model: SurplusAssumptions) -> list[Message]:
    """What a preset adds to the model, beyond the priors that every fit prints."""
    added = []
    if model._fixed_errors.any():
        errors = " or ".join(f"{error:g}" for error in dict.fromkeys(model._fixed_errors))
        added.append(f"a fixed index error of {errors} beside the estimated one")
    for name, (lower, upper) in model._bounds.items():
        if name == "depletion":
            added.append(f"a penalty on B/K outside {lower:g} to {upper:g}")
        else:
            added.append(f"a penalty on {name} above {upper:g}")
    if not added:
        return []
    return [note("preset", f"As in JABBA, the model has {'; '.join(added)}.")]


def _uninformed_parameters(fit: Fit) -> list[Message]:
    """A warning for each of r and K whose interval is nearly as wide as its prior's."""
    model, priors = fit.model, fit.model.spec().priors
    given_by_user = set(model.priors)
    if model.equation:
        given_by_user |= {"r", "K"}
    if model.resilience:
        given_by_user.add("r")
    messages = []
    for name in ("r", "K"):
        if name not in priors or priors[name].is_fixed or priors[name].support[0] < 0:
            continue
        prior_width = np.diff(np.log(priors[name].quantile([0.025, 0.975]))).item()
        if np.log(fit[name].upper / fit[name].lower) > 0.75 * prior_width:
            if name in given_by_user:
                text = f"The data add little to the prior that was given for {name}."
                messages.append(warning("given-prior-unchanged", text))
            else:
                text = (
                    f"The data cannot tell {name}: its interval is nearly as wide as its prior "
                    f"({priors[name]}). Give a prior from what is known of the species."
                )
                messages.append(warning("parameter-undetermined", text))
    return messages


def unseen_collapse(model: SurplusAssumptions) -> list[Message]:
    """The fit leaves out an index of zero, so it would miss a collapse that ends in one."""
    table = model.table
    fitted = {name: table.indices[name] for name in model.series.names if name in table.indices}
    if not fitted:
        return []
    newest = np.flatnonzero(np.isfinite(list(fitted.values())).any(axis=0))[-1]
    return [
        stop(
            "zeros-not-fitted",
            f"In {table.years[newest]} the index '{name}' was zero. The fit leaves zeros out, so "
            "it has not seen what may be a collapse. If nothing was found, enter half the least "
            "that could have been. If nothing was measured, leave the cell blank.",
        )
        for name, values in fitted.items()
        if values[newest] == 0
    ]


def faults(fit: Fit) -> list[Message]:
    """Why the fit contradicts its own model, so that no advice can rest on it."""
    if has_code(fit.warnings, EXHAUSTED.code):
        return [EXHAUSTED]
    depletion, years = fit["depletion"].estimate, fit.model.table.years
    span = min(_YEARS_ABOVE_K, len(years))
    running_mean = np.convolve(depletion, np.ones(span) / span, "valid")
    # A stock may be stated to start above K, and then only has to come down.
    if max(depletion[-1], running_mean.max()) <= max(_FAR_ABOVE_K, depletion[0]):
        return _sustained_by_chance(fit)
    return [
        stop(
            "failed-model",
            f"The fit puts the stock at {number(depletion.max(), 2)} times its carrying capacity "
            f"in {years[depletion.argmax()]}, so the model has failed. {_remedy(fit)}",
        )
    ]


def _remedy(fit: Fit) -> str:
    """What to try when the fitted stock outgrows its curve."""
    if fit.model.spec().priors["initial_depletion"].quantile(0.025) > 0.1:
        return (
            "Most often the stock was already depleted when the table starts: refit with "
            "--initial-depletion free, or with a lower interval."
        )
    return (
        "The priors on r or K may be too low, or the index may drift (--drift). If the stock has "
        "become more productive, give the year with --productivity-change."
    )


def _sustained_by_chance(fit: Fit) -> list[Message]:
    """A fault if the process errors are positive far more often than chance allows."""
    if fit.method != "bayes" or "process_residual" not in fit.posterior:
        return []
    residuals = fit.draws("process_residual")
    if np.median(residuals.sum(axis=1)) <= 2.5 * np.sqrt(residuals.shape[1]):
        return []
    return [
        stop(
            "failed-model",
            "The stock could give these catches only with a long run of lucky years, and not by "
            f"its curve. {_remedy(fit)}",
        )
    ]


def lost_productivity(fit: Fit) -> list[Message]:
    """A recent fall in productivity. The fit then describes the past, but not the future."""
    fall = recent_fall(fit)
    if fall is None or fall.p >= LEVEL:
        return []
    lasting = f"--productivity-change {fall.first}, or the year that you know of"
    if fit.model.autocorrelated:
        text = (
            f"Since about {fall.first} the stock has grown less than its curve says. This fit "
            "takes that for a passing spell, which fades in its projections. If the change lasts, "
            f"this MSY is too high: fit that reading too, with {lasting}, and show both."
        )
        return [warning("bad-spell-assumed", text, Gravity.ASSUMED)]
    return [
        warning(
            "low-recent-growth",
            f"Since about {fall.first} the stock has grown less than its curve says, by some "
            f"{percent(fall.shortfall)} of its biomass a year. That may be a passing spell, after "
            "which this MSY holds again, or a lasting change, which lowers it. Catches and an "
            "index can seldom tell which, so fit both and show both: the spell with "
            f"--autocorrelated, and the change with {lasting}.",
            Gravity.CONTRADICTED,
        )
    ]
