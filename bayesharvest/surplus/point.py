"""Maximum likelihood for the observation-error model, with profile limits.

The search runs over r, the final biomass as a multiple of the largest catch, and any optional
parameters, all in logs. Every such point is a stock that could have given its catches. Each
index's catchability and variance are solved for at each point.
"""

import warnings
from dataclasses import replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Estimate, Fit
from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.inference.optimise import Search, span
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.regression import aicc
from bayesharvest.surplus import caveats, derived
from bayesharvest.surplus._coordinates.shooting import search_path, solve_path
from bayesharvest.surplus.assumptions import SurplusAssumptions
from bayesharvest.surplus.observation import numbered

# Above r = 2 the yearly step is chaotic, and can fit anything.
_RANGES = {
    "r": (0.001, 2.0),
    "K": (0.001, 1e5),
    "initial_depletion": (0.01, 3.0),
    "shape": (0.1, 10.0),
    "hyperstability": (0.1, 5.0),
    "productivity_after": (0.01, 20.0),
}
#: Each coordinate's limits and unit, as ``span`` gives them.
_SPANS = {name: (*np.log(ends), 0.0) for name, ends in _RANGES.items()} | {
    "creep": (-0.2, 0.2, 1.0)
}
_SIZES = ("msy", "K", "effort_msy", "biomass_msy", "biomass")
_PROFILED = ("r", "harvest_rate_msy", *_SIZES, *derived.YEARLY)
_SHORT_INDEX = 6


class _Likelihood:
    """A model's likelihood at many points at once. The coordinate ``K`` is the final biomass."""

    def __init__(self, model: SurplusAssumptions) -> None:
        spec = model.spec()
        self.model = model
        self.fixed = {name: p.parameters[0] for name, p in spec.priors.items() if p.is_fixed}
        spans = dict(_SPANS)
        if model.equation:
            for name in model.equation.priors:
                if name not in ("K", "r", *self.fixed):
                    spans[name] = span(spec.priors[name])
        self.searched = [name for name in spans if name in spec.priors.keys() - self.fixed.keys()]
        self.box = np.array([spans[name][:2] for name in self.searched]).T
        #: The parameters that may be negative, with the unit of each one's coordinate.
        self.signed = {name: spans[name][2] for name in self.searched if spans[name][2]}
        self.logs = np.log(spec.observed["index"].values)
        self.seen = ~np.isnan(self.logs)
        self.q = np.array([self.fixed.get(n, np.nan) for n in numbered("q", self.logs.shape[1])])
        counts = self.seen.sum(axis=0)
        shared = self.fixed.get("observation_sd", np.nan)
        self.sd = np.array(
            [self.fixed.get(n, shared) for n in numbered("observation_sd", len(counts))]
        )
        variances = int((np.isnan(self.sd) & (counts > 0)).sum())
        self.parameters = (
            len(self.searched) + int((np.isnan(self.q) & (counts > 0)).sum()) + variances
        )
        # Beside other indices, a short one could be fitted exactly, for a boundless likelihood.
        self.least_sd = np.where((counts < _SHORT_INDEX) & (len(counts) > 1), 0.1, 1e-3)

    def values(self, points: Array) -> dict[str, Array]:
        """Parameters, derived quantities and the negative log likelihood, ``misfit``."""
        model = self.model
        unit = self.model.catch.max()
        values = {name: np.full(len(points), value) for name, value in self.fixed.items()}
        values |= dict(zip(self.searched, np.exp(points.T), strict=True))
        values |= {name: np.log(values[name]) * scale for name, scale in self.signed.items()}
        size = values["K"][:, np.newaxis]
        initial = values["initial_depletion"][:, np.newaxis]
        given = {"capacity": size / unit} if "K" in self.fixed else {"final_biomass": size}
        production = model.curves(values)
        catch = model.catch / unit
        if production.scale_free:
            path = solve_path(production, initial, catch, steps=12, **given)
        else:
            path = search_path(production, initial, catch, unit, **given)
        values["K"] = unit * np.where(path.exact, path.capacity, np.nan)[:, 0]
        values["log_depletion"] = np.log(path.depletion)
        values |= self._errors(values)
        return values | model.quantities(values)

    def _errors(self, values: dict[str, Array]) -> dict[str, Array]:
        """Each index's best q and added SD, by weighted means and Fisher scoring."""
        blank = np.zeros((len(values["K"]), len(self.q)))
        unit_q = self.model.observation(values | {"q": 1 + blank, "observation_sd": blank})
        residuals = np.where(self.seen, self.logs - unit_q.log_index(values["log_depletion"]), 0.0)
        stated = self.model.series.errors**2
        added = blank[:, np.newaxis] + np.nan_to_num(self.sd, nan=0.2) ** 2
        for _ in range(20 if stated.any() else 1):
            weights = self.seen / (stated + added)
            log_q = (weights * residuals).sum(axis=1, keepdims=True) / weights.sum(1, keepdims=True)
            log_q = np.where(np.isnan(self.q), log_q, np.log(self.q))
            excess = (weights**2 * ((residuals - log_q) ** 2 - stated)).sum(axis=1, keepdims=True)
            added = np.fmax(excess / (weights**2).sum(1, keepdims=True), self.least_sd**2)
            added = np.where(np.isnan(self.sd), added, self.sd**2)
        density = np.where(
            self.seen, normal_density(residuals, log_q, np.sqrt(stated + added)), 0.0
        )
        best = {"q": np.exp(log_q), "observation_sd": np.sqrt(added)}
        best = {name: v[:, 0, 0] if len(self.q) == 1 else v[:, 0] for name, v in best.items()}
        return best | {"misfit": -density.sum(axis=(1, 2))}

    def profiled(self, values: dict[str, Array]) -> list[str]:
        """The names of the quantities that get profile limits."""
        return [name for name in dict.fromkeys([*_PROFILED, *self.searched]) if name in values]

    def last(self, name: str) -> int:
        """The last position at which a quantity is defined."""
        return self.model._last_season if name in ("harvest_rate", "f_over_fmsy") else -1

    def evaluate(self, points: Array) -> Array:
        """The misfit, then the log of each profiled quantity, in its last year if it is yearly."""
        values = self.values(points)
        values |= {name: np.exp(values[name] / scale) for name, scale in self.signed.items()}
        last = [values[n].reshape(len(points), -1)[:, self.last(n)] for n in self.profiled(values)]
        return np.column_stack([values["misfit"], *np.log(last)])


def maximum_likelihood(given: SurplusAssumptions) -> Fit:
    """The point fit. It has no process error, whatever ``dynamics`` says."""
    if given.preset or given.autocorrelated:
        raise InputError(
            "Maximum likelihood takes no preset and no autocorrelation. Use the Bayesian method."
        )
    kept = {name: prior for name, prior in given.priors.items() if name != "process_sd"}
    # The classical convention is an unfished start.
    start = 1.0 if given.initial_depletion is None else given.initial_depletion
    model = replace(given, dynamics="observation", priors=kept, initial_depletion=start)
    if model.status or model.covariates or (model.equation and model.productivity_change):
        raise InputError(
            "Maximum likelihood takes no prior on status and no covariates, and a change of "
            "productivity only in our own curves. Use the Bayesian method."
        )
    if model.catch_sd:
        raise InputError("Maximum likelihood takes the catch as exact. Use the Bayesian method.")
    likelihood = _Likelihood(model)
    source = model.table.source
    count = int(likelihood.seen.sum())
    if not likelihood.searched:
        raise InputError("Every parameter is fixed, so there is nothing to estimate.")
    if count <= likelihood.parameters:
        raise InputError(
            f"{source} has {count} index values, too few for maximum likelihood of "
            f"{likelihood.parameters} parameters. Use the Bayesian method, with priors."
        )
    search = Search(likelihood.evaluate, *likelihood.box)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        points, _ = search.survey
        if not len(points):
            raise InputError(f"{source}: no stock with the fixed values could give these catches.")
        values = likelihood.values(points[:1])
        estimates, runaways = _estimates(likelihood, search, values)

    log_likelihood = -float(values["misfit"][0]) - float(np.nansum(likelihood.logs))
    statistics = {
        "log_likelihood": log_likelihood,
        "aicc": aicc(log_likelihood, likelihood.parameters, count),
        "n": count,
        "years": model.table.years[likelihood.seen.any(axis=1)],
    }
    fit = Fit.from_point(model, estimates, statistics=statistics)
    notes = _caveats(likelihood, estimates, runaways, points[0])
    if np.isinf(estimates["K"].estimate):
        return fit.noting([*notes, *model.series.notes])
    return fit.noting([*notes, *caveats.common_caveats(fit)], **caveats.status(fit))


def _estimates(
    likelihood: _Likelihood, search: Search, values: dict[str, Array]
) -> tuple[dict[str, Estimate], list[str]]:
    """The estimates, and the names of those whose best value is only the edge of the search."""
    model = likelihood.model
    profiled = likelihood.profiled(values)
    estimates = {}
    runaways = []
    for name in model.reported():
        if name not in profiled:
            if name in values:
                coords = {"series": np.array(model.series.names)} if values[name].ndim > 1 else {}
                estimates[name] = Estimate(values[name][0], coords=coords)
            continue
        column = 1 + profiled.index(name)
        best = values[name][0]
        limits = search.limits(column)
        limits = limits * likelihood.signed[name] if name in likelihood.signed else np.exp(limits)
        if search.runs_away(search.survey[0][0], column):
            runaways.append(name)
        if _boundless(likelihood, search):
            # The rates of a stock without bound are only where the search happened to stop.
            if name in _SIZES:
                best = best * np.inf
            else:
                best, limits = best * np.nan, limits * np.nan
        if name in derived.YEARLY:
            lower, upper = np.full((2, len(best)), np.nan)
            lower[likelihood.last(name)], upper[likelihood.last(name)] = limits
            estimates[name] = Estimate(best, lower, upper, {"year": model.table.years})
        else:
            estimates[name] = Estimate(best, *limits)
    return estimates, runaways


def _boundless(likelihood: _Likelihood, search: Search) -> bool:
    """Whether the best stock is so large that its catches leave no mark."""
    best = dict(zip(likelihood.searched, np.exp(search.survey[0][0]), strict=True))
    return best.get("K", 0.0) > 0.99 * _RANGES["K"][1]


def _caveats(
    likelihood: _Likelihood, estimates: dict[str, Estimate], runaways: list[str], best: Array
) -> list[Message]:
    """What the likelihood could not determine, and the priors that it did not use."""
    model = likelihood.model
    notes = []
    at_best = dict(zip(likelihood.searched, np.exp(best), strict=True))
    edges = [name for name in runaways if name in likelihood.searched and name != "K"]
    if np.isinf(estimates["K"].estimate):
        notes.append(
            warning(
                "msy-undetermined",
                "The data cannot tell the stock's size: the index does not answer to the "
                "catches, so the likelihood rises for ever with K. There is no estimate of K or "
                "MSY.",
                Gravity.ASSUMED,
            )
        )
    elif at_best.get("K", 1.0) < 2 * _RANGES["K"][0]:
        notes.append(caveats.EXHAUSTED)
    elif edges:
        reached = ", ".join(f"{name} = {estimates[name].estimate:.3g}" for name in edges)
        notes.append(
            warning(
                "estimate-at-edge",
                f"The data cannot tell {' or '.join(edges)}: the likelihood is still rising at "
                f"the edge of the search, {reached}. These estimates, MSY among them, mark that "
                "edge. Use the Bayesian method, with priors.",
                Gravity.ASSUMED,
            )
        )
    open_ended = [
        "MSY" if name == "msy" else name
        for name in ("msy", "r", "K")
        if name in estimates and (estimates[name].lower == 0 or np.isinf(estimates[name].upper))
    ]
    if open_ended:
        notes.append(
            warning(
                "no-upper-limit",
                f"The data cannot bound {', '.join(open_ended)}: a 95% profile "
                "limit is zero or unbounded.",
                Gravity.IMPRECISE,
            )
        )
    if "r" in estimates and estimates["r"].estimate > 1.5 and "r" not in runaways:
        notes.append(
            warning(
                "oscillating-stock",
                "With r above 1.5 the fitted stock oscillates, and may be fitting noise.",
            )
        )
    unused = [name for name in model.priors if name not in likelihood.fixed]
    if model.resilience is not None:
        unused.append("r")
    if model.initial_depletion != "free" and "initial_depletion" not in likelihood.fixed:
        unused.append("initial_depletion")
    if unused:
        notes.append(
            warning(
                "priors-ignored",
                f"Maximum likelihood does not use the prior given for {', '.join(unused)}.",
            )
        )
    return notes
