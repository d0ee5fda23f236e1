"""From a preset to our defaults, one change at a time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Fit, Prior
from bayesharvest.progress import progress
from bayesharvest.surplus.jabba import PARTS
from bayesharvest.surplus.model import DynamicSurplus
from bayesharvest.wording import number, probability

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ["msy", "b_over_bmsy", "f_over_fmsy", "green"]
# A smaller change in the log of a median is within the noise of sampling, or of no consequence.
_NOTICEABLE = 0.05


def bridging_table(fit: Fit, **sampling: Any) -> "pd.DataFrame":
    """Refit with each of a preset's defaults changed to ours, keeping the changes before it.

    The last row is the fit of the same options without the preset, and without any number for
    ``observation_sd``. A default that an option replaced has no row.

    Args:
        fit: A Bayesian fit of ``DynamicSurplus`` with a ``preset``.
        **sampling: Fields of ``Sampling`` for the refits, such as ``draws``.

    Returns:
        The columns ``change``; ``msy``, ``b_over_bmsy`` and ``f_over_fmsy``, which are medians in
        the last year with a catch; ``green``, the chance of B above B_MSY with F below F_MSY; and
        ``problem``, which says why a row has no numbers.
    """
    import pandas as pd

    if not (isinstance(fit, Fit) and isinstance(fit.model, DynamicSurplus) and fit.model.preset):
        raise InputError("A bridging table needs a fit of DynamicSurplus with preset='jabba'.")
    if fit.extended:
        raise InputError("This PyMC model was extended by hand, so it cannot be refitted.")
    steps = list(_steps(fit.model))
    rows = [_row("JABBA's defaults", fit)]
    with progress("Bridging", len(steps)) as shown:
        for done, (change, model) in enumerate(steps, 1):
            rows.append(_row(change, model.fit(seed=fit.seed or 0, **sampling)))
            shown.reach(done, f"Bridging: {done} of {len(steps)} done")
    return pd.DataFrame(rows, columns=["change", *_FIGURES, "problem"])


def _steps(model: DynamicSurplus) -> Iterator[tuple[str, DynamicSurplus]]:
    """Each change that makes a difference to the model, with the model after it."""
    for part, change in PARTS.items():
        if part in model.preset_except:
            continue
        priors = dict(model.priors)
        if part == "index_error":
            priors = {name: given for name, given in priors.items() if not _is_floor(name, given)}
        changed = replace(model, preset_except=(*model.preset_except, part), priors=priors)
        if _numbers(changed) != _numbers(model):
            yield change, changed
        model = changed


def _is_floor(name: str, given: Any) -> bool:
    """Whether a prior is JABBA's ``fixed.obsE``. Without the preset it would be the whole error."""
    return name.startswith("observation_sd") and Prior.parse(given).is_fixed


def _numbers(model: DynamicSurplus) -> dict[str, Any]:
    return {name: values.tolist() for name, values in model.spec().inputs().items()}


def _row(change: str, fit: Fit) -> dict[str, Any]:
    if not fit.converged:
        return {"change": change, "problem": "not converged"}
    if fit.failed:
        return {"change": change, "problem": "failed model"}
    at = fit.model._last_season
    return {
        "change": change,
        "msy": float(fit["msy"].estimate),
        "b_over_bmsy": fit["b_over_bmsy"].estimate[at],
        "f_over_fmsy": fit["f_over_fmsy"].estimate[at],
        "green": fit.statistics["kobe"]["healthy"],
        "problem": "",
    }


def largest_move(table: "pd.DataFrame") -> str:
    """Which row of a bridging table moves the status most, in a sentence."""
    logs = np.log(table[["b_over_bmsy", "f_over_fmsy"]].replace(0, np.nan))
    moves = logs.diff().abs().max(axis=1)
    unjudged = ""
    if (table["problem"] != "").any():
        unjudged = " A row without numbers, and the row after it, could not be judged."
    if not (moves > _NOTICEABLE).any():
        return f"No one change moves B/B_MSY or F/F_MSY by more than 5%.{unjudged}"
    at = int(moves.idxmax())
    before, after = table.iloc[at - 1], table.iloc[at]
    return (
        f"The change that moves the status most is '{after['change']}': B/B_MSY goes from "
        f"{number(before['b_over_bmsy'], 2)} to {number(after['b_over_bmsy'], 2)}, F/F_MSY from "
        f"{number(before['f_over_fmsy'], 2)} to {number(after['f_over_fmsy'], 2)}, and the chance "
        f"of green from {probability(before['green'])} to {probability(after['green'])}.{unjudged}"
    )
