"""Rank fits of the same data, and say whether the difference matters."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bayesharvest.checks import cross_validation
from bayesharvest.checks.comparison import Comparison
from bayesharvest.checks.display import not_converged
from bayesharvest.checks.refits import Runner
from bayesharvest.checks.same_data import listed, require_same_data, shared_dimension, shared_labels
from bayesharvest.checks.scores import akaike_weights, stacking_weights, standard_error
from bayesharvest.errors import InputError, require_whole
from bayesharvest.inference import Fit, Model
from bayesharvest.maths import Array
from bayesharvest.messages import Message, warning

#: Below this gap in log predictive density, its standard error says little.
SMALL_GAP = 4.0
#: With fewer labels than this, the standard error of a gap is itself rough.
FEW_LABELS = 30
_EQUAL_AICC, _CLEAR_AICC = 2.0, 7.0


def compare(
    fits: Mapping[str, Fit[Model]],
    *,
    refits: int = 10,
    future: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Rank named fits of the same data by how well they predict what they have not seen.

    Bayesian fits get PSIS-LOO, WAIC and stacking weights, leaving out one year (or row) at a time.
    Point fits are ranked by AICc.

    Args:
        fits: Two or more fits by name, all made by one method.
        refits: The most times that a fit is made again without a year that Pareto k flags.
        future: If 2 or more, rank and weigh by forecasts of so many last years, each from a refit
            to the years before it.
        workers: How many local processes share the work, by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.

    >>> import bayesharvest as bh
    >>> table = bh.read_catch(bh.simulate_catch())
    >>> fits = {name: bh.DynamicSurplus(table, name).fit("point") for name in ("schaefer", "fox")}
    >>> bh.compare(fits).criterion
    'aicc'
    """
    require_whole("refits", refits, at_least=0)
    if require_whole("future", future, at_least=0) == 1:
        raise InputError("future must be at least 2 years, as one forecast has no standard error.")
    runner = Runner(workers, scheduler)
    if not isinstance(fits, Mapping) or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError('Give compare a dictionary of fits, such as {"density": fit, ...}.')
    named = {str(name): fit for name, fit in fits.items()}
    if len(named) < 2:
        raise InputError("A comparison needs at least two fits.")
    points = [f"'{name}'" for name, fit in named.items() if fit.method == "point"]
    if not points:
        return _by_prediction(named, refits, future, runner)
    if len(points) < len(named):
        raise InputError(
            f"Point fits ({listed(points)}) do not compare with Bayesian ones. "
            "Fit every model by one method."
        )
    if future:
        raise InputError("Leave-future-out needs Bayesian fits, and these are point fits.")
    return _by_aicc(named)


def _by_prediction(
    fits: dict[str, Fit[Model]], refits: int, future: int, runner: Runner
) -> Comparison:
    dim = shared_dimension(fits)
    scores, labels, warnings = cross_validation.importance_scores(fits, dim)
    if future:
        cross_validation.require_forecastable(fits, dim, len(labels), future)
    cross_validation.refit_flagged(fits, scores, labels, refits, runner)
    unconverged = [name for name, fit_scores in scores.items() if not fit_scores.converged]
    pointwise = {name: fit_scores.loo for name, fit_scores in scores.items()}
    scoring = {name: fit.model.scoring for name, fit in fits.items()}
    if future:
        labels = sorted(labels)[-future:]
        pointwise, failed = cross_validation.future_scores(fits, labels, runner)
        unconverged += failed
    ranked = sorted(fits, key=lambda name: -pointwise[name].sum())
    weights = stacking_weights(np.stack([pointwise[name] for name in ranked], axis=1))
    models = {}
    for name, weight in zip(ranked, weights.tolist(), strict=True):
        gaps = pointwise[ranked[0]] - pointwise[name]
        figures = _total("elpd_future", pointwise[name]) if future else {}
        figures |= {"difference": float(gaps.sum()), "difference_se": standard_error(gaps)}
        models[name] = figures | {"weight": weight} | _figures(scores[name], scores[ranked[0]])
        warnings += scores[name].warnings
        if fits[name].extended:
            text = "The terms added by hand to its PyMC model are not part of its score."
            warnings.append(warning("additions-not-scored", text).about(name))
    shaky = not future and any(fit_scores.unreliable.any() for fit_scores in scores.values())
    verdict, decisive = prediction_verdict(models, len(labels), dim, shaky)
    marks = _marks(fits, unconverged)
    return Comparison(
        "future" if future else "loo",
        models,
        not_converged(verdict) if marks else verdict,
        decisive and not marks,
        dim,
        labels,
        {name: pointwise[name] for name in ranked},
        scoring,
        [*marks, *warnings],
        [] if marks or shaky else _clearly_behind(models, len(labels)),
    )


def _total(name: str, pointwise: Array) -> dict[str, Any]:
    return {name: float(pointwise.sum()), f"{name}_se": standard_error(pointwise)}


def _figures(scores: cross_validation.Scores, best: cross_validation.Scores) -> dict[str, Any]:
    return {
        **_total("elpd_loo", scores.loo),
        "p_loo": float((scores.fitted - scores.loo).sum()),
        **_total("elpd_waic", scores.waic),
        "p_waic": float((scores.fitted - scores.waic).sum()),
        **_total("waic_difference", best.waic - scores.waic),
        "max_pareto_k": float(scores.pareto_k.max()),
        "refits": scores.refitted,
        "unreliable": int(scores.unreliable.sum()),
    }


def _marks(fits: Mapping[str, Fit[Model]], bad_refits: Iterable[str]) -> list[Message]:
    """A stop that names every fit and refit that did not converge, if any did not."""
    failed = [f"'{name}'" for name, fit in fits.items() if not fit.converged]
    failed += [f"a refit of '{name}'" for name in dict.fromkeys(bad_refits)]
    if not failed:
        return []
    return [not_converged(f"Convergence checks failed for {listed(failed)}.")]


def _clearly_behind(models: Mapping[str, Mapping[str, Any]], count: int) -> list[str]:
    """A gap is clear when it exceeds both ``SMALL_GAP`` and the 95% limit of Student's t."""
    from scipy.special import stdtrit

    critical = stdtrit(count - 1, 0.975)
    gaps = {
        name: (figures["difference"], figures["difference_se"]) for name, figures in models.items()
    }
    return [
        name
        for name, (gap, error) in gaps.items()
        if gap == np.inf or gap > max(SMALL_GAP, critical * error)
    ]


def _quoted(name: str) -> str:
    return f"'{name}'"


def titled_verdict(comparison: Comparison, titles: Mapping[str, str]) -> str:
    """The verdict of ``comparison``, with each fit called by its title."""

    def called(name: str) -> str:
        return titles.get(name, _quoted(name))

    models = comparison.models
    if comparison.criterion == "aicc":
        return _aicc_verdict(models, called)
    shaky = comparison.criterion == "loo" and any(row["unreliable"] for row in models.values())
    count, dim = len(comparison.labels), comparison.scored_by
    verdict, _ = prediction_verdict(models, count, dim, shaky, called)
    return verdict if comparison.converged else not_converged(verdict)


def prediction_verdict(
    models: Mapping[str, Mapping[str, Any]],
    count: int,
    dim: str,
    shaky: bool,
    called: Callable[[str], str] = _quoted,
) -> tuple[str, bool]:
    """One sentence, and whether the first of ``models`` is clearly ahead of all the others.

    The scores are ``shaky`` if some rest on importance weights that cannot be trusted.
    """
    best, *others = models
    behind = _clearly_behind({name: models[name] for name in others}, count)
    close = [name for name in others if name not in behind]
    rival = (close or others)[0]
    gap, error = models[rival]["difference"], models[rival]["difference_se"]
    size = f"by {gap:.1f}, standard error {error:.1f}" if np.isfinite(gap) else "without bound"
    if shaky:
        return (
            f"{called(best)} scores above {called(rival)} ({size}), but some scores are "
            "unreliable, so allow more refits or forecast forward before choosing."
        ), False
    if not close:
        rough = f", though {count} {dim}s make that error rough" if count < FEW_LABELS else ""
        place = ", the next best" if len(others) > 1 else ""
        return (
            f"The difference matters: {called(best)} predicts clearly better than "
            f"{called(rival)}{place} ({size}){rough}."
        ), True
    reason = "too small to matter" if gap <= SMALL_GAP else f"within chance for {count} {dim}s"
    return (
        f"{called(best)} predicts best, but its lead over {called(rival)} ({size}) is {reason}, "
        "so choose a policy that does well under both."
    ), False


def _by_aicc(fits: dict[str, Fit[Model]]) -> Comparison:
    for name, fit in fits.items():
        if fit.statistics.get("aicc") is None or not fit.statistics.get("years"):
            raise InputError(
                f"'{name}' is a point fit with no AICc, so it cannot be ranked. "
                "Fit the models by the Bayesian method to compare them."
            )
    dim = shared_dimension(fits)
    years, warnings = shared_labels(
        {name: fit.statistics["years"] for name, fit in fits.items()}, dim
    )
    require_same_data(fits, dim, years)
    aicc = {name: _aicc_on(name, fit, years) for name, fit in fits.items()}
    ranked = sorted(aicc, key=aicc.__getitem__)
    best = ranked[0]
    weights = akaike_weights(np.array([aicc[name] for name in ranked])).tolist()
    models = {
        name: {"aicc": aicc[name], "difference": aicc[name] - aicc[best], "weight": weight}
        for name, weight in zip(ranked, weights, strict=True)
    }
    verdict, gap = _aicc_verdict(models), models[ranked[1]]["difference"]
    behind = [name for name in ranked if models[name]["difference"] >= _CLEAR_AICC]
    return Comparison(
        "aicc", models, verdict, gap >= _CLEAR_AICC, dim, years, warnings=warnings, ruled_out=behind
    )


def _aicc_verdict(
    models: Mapping[str, Mapping[str, Any]], called: Callable[[str], str] = _quoted
) -> str:
    best, rival, *_ = models
    gap = models[rival]["difference"]
    if gap < _EQUAL_AICC:
        meaning = "is too small to matter, so choose a policy that does well under both"
    elif gap < _CLEAR_AICC:
        meaning = "is some evidence, but does not rule the other out"
    else:
        meaning = "matters"
    return (
        f"{called(best)} has the lowest AICc, {gap:.1f} below {called(rival)}, a gap that "
        f"{meaning}."
    )


def _aicc_on(name: str, fit: Fit[Model], years: list[Any]) -> float:
    """The fit's AICc on exactly these years, from a refit if it used others too."""
    extra = [year for year in fit.statistics["years"] if year not in years]
    if extra:
        fit = fit.model.without(extra).fit("point")
    if fit.statistics.get("aicc") is None or set(fit.statistics["years"]) != set(years):
        raise InputError(
            f"AICc compares only on the same years, and '{name}' has none without "
            f"{listed(extra)}. Fit every model to the same years."
        )
    return fit.statistics["aicc"]
