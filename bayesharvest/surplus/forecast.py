"""Short-term forecasts in the forms that fisheries working groups ask for."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.errors import InputError, require_number, require_whole
from bayesharvest.inference import Fit
from bayesharvest.maths import Array
from bayesharvest.surplus.model import DynamicSurplus

if TYPE_CHECKING:
    import pandas as pd

#: The ICES advice rule as SPiCT 1.3.9 has it: the percentile of the catch, and the shares of B_MSY
#: below which F is cut and below which it is zero.
ICES_PERCENTILE, ICES_TRIGGER, ICES_LIMIT = 35, 0.5, 0.3
_MOST_CATCHES = 200


def kobe_matrix(
    fit: Fit,
    catches: Sequence[float] | None = None,
    *,
    interim: Sequence[float] = (),
    years: int = 10,
) -> "pd.DataFrame":
    """The Kobe II matrix: the chance of each status, under each constant catch, in each year.

    Biomass is that at the start of the year, and a catch that the stock cannot give ends it.

    Args:
        fit: A fit of ``DynamicSurplus``.
        catches: The constant catches that follow the interim, by default 0 to 1.5 times the last
            catch.
        interim: The catches of the years after the table that are already decided.
        years: How long they are taken for.

    Returns:
        The columns ``catch``, ``year``, ``b_above_bmsy``, ``f_below_fmsy`` and ``green``, for both.

    >>> import bayesharvest as bh
    >>> fit = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit()
    >>> bh.kobe_matrix(fit, [600, 900], interim=[950], years=2)["year"].tolist()
    [2022, 2023, 2022, 2023]
    """
    import pandas as pd

    require_whole("years", years, at_least=1, at_most=100)
    require_forecastable(fit)
    if catches is None:
        last = fit.model.catch[fit.model._last_season] or fit.model.catch.mean()
        catches = [float(f"{last * share:.3g}") for share in np.arange(7) / 4]
    if not 0 < len(catches) <= _MOST_CATCHES:
        raise InputError(f"Give from 1 to {_MOST_CATCHES} catches, not {len(catches)}.")
    biomass_msy = fit.draws("biomass_msy")
    rate_msy = fit.draws("harvest_rate_msy")
    rows = []
    for catch in catches:
        path = list(_biomass_path(fit, [*interim, *[catch] * years]))
        for year, biomass in path[len(interim) : -1]:
            above = biomass >= biomass_msy
            below = (catch <= rate_msy * biomass) & (biomass > 0)
            rows.append((catch, year, above.mean(), below.mean(), (above & below).mean()))
    return pd.DataFrame(rows, columns=["catch", "year", "b_above_bmsy", "f_below_fmsy", "green"])


def percentile_advice(
    fit: Fit,
    percentile: float = ICES_PERCENTILE,
    *,
    interim: Sequence[float] = (),
    trigger: float = ICES_TRIGGER,
    limit: float | None = None,
) -> float:
    """The catch at a ``percentile`` of those that F_MSY would give, in the year after ``interim``.

    The median B/B_MSY at the start of that year sets one cut in F for all draws. Below ``trigger``
    F is F_MSY times median ÷ trigger, and below ``limit`` it is zero. That cut and the defaults are
    those of the ICES advice rule in SPiCT. The distribution of the catch is ours: each draw is
    fished at its own F_MSY, where SPiCT multiplies the current F by one factor. The advice is for
    one year, and holds no limit on risk.

    Args:
        fit: A fit of ``DynamicSurplus``.
        percentile: From 1 to 99. A lower one is more cautious.
        interim: The catches of the years after the table that are already decided.
        trigger: The share of B_MSY below which F is cut. 0 never cuts it.
        limit: The share of B_MSY below which there is no catch. By default it is 0.3, or the
            trigger if that is lower.
    """
    require_number("The percentile, such as 35,", percentile, at_least=1, at_most=99)
    require_number("The trigger, a share of B_MSY,", trigger, at_least=0)
    if limit is None:
        limit = min(ICES_LIMIT, trigger)
    require_number("The limit, a share of B_MSY,", limit, at_least=0)
    require_forecastable(fit)
    _, biomass = list(_biomass_path(fit, interim))[-1]
    median_status = float(np.median(biomass / fit.draws("biomass_msy")))
    if median_status < limit:
        return 0.0
    harvest_rate = fit.draws("harvest_rate_msy")
    if median_status < trigger:
        harvest_rate = harvest_rate * median_status / trigger
    return float(np.percentile(harvest_rate * biomass, percentile))


def require_forecastable(fit: Fit) -> None:
    """Refuse any fit but a sound Bayesian one of a dynamic model."""
    if not (
        isinstance(fit, Fit) and isinstance(fit.model, DynamicSurplus) and fit.method == "bayes"
    ):
        raise InputError("This forecast needs a Bayesian fit of a dynamic surplus model.")
    if not fit.converged:
        raise InputError("This fit did not converge, so there is no forecast.")
    faults = fit.dynamics().faults
    if faults:
        raise InputError(f"There is no forecast. {faults[0]}")


def _biomass_path(fit: Fit, catches: Sequence[float]) -> Iterator[tuple[int, Array]]:
    """Each year with draws of its biomass, before each catch and after the last.

    Every call uses the same random deviates, so that catches are compared on the same futures.
    """
    dynamics = fit.dynamics()
    rng = np.random.default_rng([fit.seed or 0, 2])
    records = np.zeros((1, 0))
    if dynamics.covariates:
        records = np.array(list(dynamics.covariates.values())).T
        records = records[np.isfinite(records).all(axis=1)]
    state, catch_sd = dynamics.start, fit.model._catch_error
    for years_ahead, catch in enumerate(catches):
        yield dynamics.first_year + years_ahead, dynamics.abundance(state)
        noise, error = rng.standard_normal((2, dynamics.draws, 1))
        kill = require_number("A catch", catch, at_least=0) * np.exp(catch_sd * error[:, 0])
        covariates = records[rng.integers(len(records), size=dynamics.draws)]
        state = dynamics.step(dynamics.parameters, state, kill, noise, covariates)
    yield dynamics.first_year + len(catches), dynamics.abundance(state)
