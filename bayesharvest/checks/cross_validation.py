"""Score Bayesian fits on observations that they have not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bayesharvest.checks.draws import flat
from bayesharvest.checks.refits import EXTENDED, Refit, Runner
from bayesharvest.checks.same_data import listed, require_same_data, shared_labels
from bayesharvest.checks.scores import log_mean_exp, pareto_limit, psis_loo, waic
from bayesharvest.errors import InputError
from bayesharvest.inference import Fit, Model
from bayesharvest.maths import Array
from bayesharvest.messages import Message, warning

FEWEST_YEARS = 5


@dataclass(eq=False)
class Scores:
    """One fit's log predictive densities, with one entry for each shared label."""

    fitted: Array
    loo: Array
    waic: Array
    pareto_k: Array
    #: Where ``loo`` rests on importance weights that cannot be trusted.
    unreliable: Array
    refitted: int = 0
    converged: bool = True
    warnings: list[Message] = field(default_factory=list)


def importance_scores(
    fits: Mapping[str, Fit[Model]], dim: str
) -> tuple[dict[str, Scores], list[Any], list[Message]]:
    """PSIS-LOO and WAIC of each fit, the labels that they share, and any warning about those."""
    densities = {name: fit.model.pointwise(fit.posterior) for name, fit in fits.items()}
    labels, warnings = shared_labels(
        {name: density[dim].to_numpy().tolist() for name, density in densities.items()}, dim
    )
    require_same_data(fits, dim, labels)
    scores = {}
    for name, density in densities.items():
        values = flat(density.sel({dim: labels}))
        if np.isnan(values).any():
            raise InputError(f"'{name}' cannot be scored: some of its draws have no density.")
        loo, shapes = psis_loo(values, density.sizes["chain"])
        flagged = shapes > pareto_limit(len(values))
        scores[name] = Scores(log_mean_exp(values), loo, waic(values), shapes, flagged)
    return scores, labels, warnings


def refit_flagged(
    fits: Mapping[str, Fit[Model]],
    scores: Mapping[str, Scores],
    labels: Sequence[Any],
    most: int,
    runner: Runner,
) -> None:
    """Replace up to ``most`` unreliable scores of each fit, worst first, by exact ones."""
    places = []
    for name, fit_scores in scores.items():
        if not fits[name].extended:
            worst_first = np.argsort(-fit_scores.pareto_k, kind="stable")
            count = min(most, fit_scores.unreliable.sum())
            places += [(name, at) for at in worst_first[:count]]
    tasks = [_held_out(fits[name], labels[at], []) for name, at in places]
    outcomes = runner.run(tasks, "Leave-one-out refits")
    for (name, at), outcome in zip(places, outcomes, strict=True):
        fit_scores = scores[name]
        if outcome.error:
            text = f"It could not be refitted without {labels[at]}: {outcome.error}"
            fit_scores.warnings.append(warning("refit-failed", text).about(name))
            continue
        fit_scores.loo[at], fit_scores.unreliable[at] = outcome.value, False
        fit_scores.refitted += 1
        fit_scores.converged &= outcome.converged
    for name, fit_scores in scores.items():
        if fit_scores.unreliable.any():
            why = EXTENDED if fits[name].extended else f"it was not refitted there (refits={most})"
            flagged = listed([labels[at] for at in np.flatnonzero(fit_scores.unreliable).tolist()])
            text = (
                "Its LOO score is unreliable, and likely too high: Pareto k is too large at "
                f"{flagged}, and {why}."
            )
            fit_scores.warnings.append(warning("loo-unreliable", text).about(name))


def future_scores(
    fits: Mapping[str, Fit[Model]], years: Sequence[Any], runner: Runner
) -> tuple[dict[str, Array], list[str]]:
    """ln p(year's data | earlier years) from one refit each, and the fits with a failed refit."""
    places = [(name, year) for name in fits for year in years]
    tasks = []
    for name, year in places:
        known = np.asarray(fits[name].model.spec().coords["year"])
        tasks.append(_held_out(fits[name], year, known[known > year].tolist()))
    scores: dict[str, list[float]] = {name: [] for name in fits}
    unconverged = []
    outcomes = runner.run(tasks, "Leave-future-out refits")
    for (name, year), outcome in zip(places, outcomes, strict=True):
        if outcome.error:
            raise InputError(
                f"'{name}' cannot be fitted to the years before {year}: {outcome.error}"
            )
        scores[name].append(outcome.value)
        if not outcome.converged:
            unconverged.append(name)
    return {name: np.array(values) for name, values in scores.items()}, unconverged


def require_forecastable(
    fits: Mapping[str, Fit[Model]], dim: str, labels: int, future: int
) -> None:
    if dim != "year":
        raise InputError(f"Leave-future-out needs data by year, and these fits are by {dim}.")
    for name, fit in fits.items():
        if fit.extended:
            raise InputError(f"Leave-future-out needs refits of '{name}', but {EXTENDED}.")
    if labels - future < FEWEST_YEARS:
        raise InputError(
            f"Leaving out the last {future} of {labels} years leaves fewer than {FEWEST_YEARS} "
            "to learn from. Ask for fewer."
        )


def _held_out(fit: Fit[Model], label: Any, later: Sequence[Any]) -> Refit:
    """A refit without ``label`` and the ``later`` years, which scores the data at ``label``."""
    # The scorer has not seen ``later`` either, as it conditions on every year that it has seen.
    scorer = fit.model.without(later)
    return Refit.like(fit, scorer.without([label]), partial(_score, scorer, label))


def _score(scorer: Model, label: Any, refit: Fit[Model]) -> float:
    density = scorer.pointwise(refit.posterior).sel({scorer.scored_by: label})
    return float(log_mean_exp(flat(density)))
