"""Models of independent observations, whose one set of equations serves both methods."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Estimate, Fit, Model
from bayesharvest.inference.optimise import Z95, minimise, standard_errors
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array, Value, expit, logit
from bayesharvest.messages import Gravity, warning
from bayesharvest.regression import aicc

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.generative import Generative
    from bayesharvest.inference.graph import Graph

Values: TypeAlias = Mapping[str, Value]
#: The parameters of each observation's likelihood, from the model's parameters and data by name.
Expectation: TypeAlias = Callable[..., dict[str, dict[str, Value]]]
_STARTS = 6
# How far the search may go from a prior's median, in logs or logits.
_REACH = 14.0


def declare(
    g: "Graph",
    expectation: Expectation,
    parameters: list[str],
    data: list[str],
    declared: Values | None = None,
    **options: Any,
) -> None:
    """Give each parameter its prior, unless ``declared``, and each observation its likelihood."""
    values = {name: g.data(name) for name in data} | dict(declared or {})
    values |= {name: g.prior(name) for name in parameters if name not in values}
    for name, arguments in expectation(values, **options).items():
        g.observe(name, **arguments)


def independent_spec(graph: Callable[..., None], options: Values, **parts: Any) -> Spec:
    """The ``Spec`` of a graph that passes its options on to ``declare``."""
    names = {"parameters": list(parts["priors"]), "data": list(parts["data"])}
    return Spec(graph, options={**names, **options}, **parts)


@dataclass(frozen=True, eq=False, kw_only=True)
class IndependentModel(Model):
    """Scalar parameters, each positive or a share, and no latent states."""

    #: The equations, which the graph must also use.
    expectation: ClassVar[Expectation]

    def derived(self, values: Values) -> dict[str, Value]:
        """Further results, as functions of the parameters.

        Args:
            values: The parameters by name, as arrays or tensors.
        """
        return {}

    def generate(self, g: "Generative") -> None:
        declare(g, type(self).expectation, **g.spec.options)
        for name, value in self.derived(g.model.named_vars).items():
            g.record(name, value)

    def derive(self, draws: "xr.Dataset") -> "xr.Dataset":
        values = {str(name): draws[name].to_numpy() for name in draws.data_vars}
        return draws.assign({k: (("chain", "draw"), v) for k, v in self.derived(values).items()})

    def expected(self, values: Values, spec: Spec | None = None) -> dict[str, dict[str, Value]]:
        """The parameters of each observation's likelihood, for ``values`` of shape (draw, 1).

        Args:
            values: The parameters by name.
            spec: The recipe whose data to use, by default the model's own.
        """
        spec = spec or self.specify()
        options = {k: v for k, v in spec.options.items() if k not in ("parameters", "data")}
        return type(self).expectation({**spec.data, **values}, **options)

    def parameter_draws(self, fit: Fit) -> dict[str, Array]:
        """Each parameter as a column of draws.

        Args:
            fit: A fit of this model.
        """
        return {name: fit.draws(name)[:, np.newaxis] for name in self.specify().priors}

    def log_likelihood(self, values: Values, spec: Spec) -> Array:
        """The log density of all the observations that are seen, for each draw.

        Args:
            values: The parameters by name, each of shape (draw, 1).
            spec: The recipe that holds the observations.
        """
        total: Any = 0.0
        for name, arguments in self.expected(values, spec).items():
            observed = spec.observed[name]
            filled = np.where(observed.seen, observed.values, observed.likelihood.filler)
            density = observed.likelihood.log_density(filled, **arguments)
            total = total + np.where(observed.seen, density, 0.0).sum(axis=-1)
        return total

    def point(self) -> Fit:
        """Maximum likelihood. Priors only set the scale of the search, unless they are fixed."""
        spec = self.spec()
        seen = np.array([observed.seen for observed in spec.observed.values()])
        free = sum(not prior.is_fixed for prior in spec.priors.values())
        if seen.sum() < free:
            raise InputError(
                f"{self.title} has {free} parameters and only {seen.sum()} observations. "
                "Add data, or use the Bayesian method."
            )
        parameters, best = _maximise(lambda v: self.log_likelihood(v, spec), spec, self.shares)
        values = {name: np.array(estimate.estimate) for name, estimate in parameters.items()}
        estimates = parameters | {name: Estimate(x) for name, x in self.derived(values).items()}
        statistics = {
            "log_likelihood": best,
            "aicc": aicc(best, free, int(seen.sum())),
            "n": int(seen.sum()),
            "years": np.asarray(spec.coords[self.scored_by])[seen.any(axis=0)],
        }
        loose = [
            name
            for name, estimate in parameters.items()
            if np.isnan(estimate.lower) and not spec.priors[name].is_fixed
        ]
        warnings = []
        if loose:
            text = (
                f"The likelihood is flat or at an edge for {', '.join(loose)}, so there are no "
                "limits there, and the others may be too narrow. Prefer the Bayesian fit."
            )
            warnings.append(warning("flat-likelihood", text, Gravity.IMPRECISE))
        fit = Fit.from_point(self, estimates, statistics=statistics, warnings=warnings)
        fit = fit.noting(**self.statistics(fit))
        return fit.noting(self.caveats(fit))


def _maximise(
    log_likelihood: Callable[[dict[str, Array]], Array], spec: Spec, shares: Collection[str]
) -> tuple[dict[str, Estimate], float]:
    """The estimates and the log likelihood there.

    ``log_likelihood`` takes many trial values at once, each parameter as a column. The search
    and the Wald limits are on the logit scale for ``shares``, and the log scale otherwise.
    """
    fixed = {name: prior.parameters[0] for name, prior in spec.priors.items() if prior.is_fixed}
    names = [name for name in spec.priors if name not in fixed]
    if not names:
        raise InputError("Every parameter is fixed, so there is nothing to estimate.")

    def natural(name: str, z: Array) -> Array:
        return expit(z) if name in shares else np.exp(z)

    def unbounded(values: dict[str, Value]) -> Array:
        scaled = [logit(values[name]) if name in shares else np.log(values[name]) for name in names]
        return np.array(scaled).T

    def loss(points: Array) -> Array:
        values = {name: natural(name, points[:, [i]]) for i, name in enumerate(names)}
        values |= {name: np.full((len(points), 1), value) for name, value in fixed.items()}
        with np.errstate(all="ignore"):
            return np.nan_to_num(-log_likelihood(values), nan=1e12, posinf=1e12)

    medians = {name: spec.priors[name].quantile(0.5) for name in names}
    if spec.start:
        starts = unbounded(medians | dict(spec.start))[np.newaxis]
    else:
        # A kink, as at a threshold, can give several peaks, so climb from the best of many.
        rng = np.random.default_rng(0)
        trials = unbounded({name: spec.priors[name].draw(rng, 500) for name in names})
        starts = trials[np.argsort(loss(trials))[:_STARTS]]
    box = unbounded(medians) - _REACH, unbounded(medians) + _REACH
    ends = np.array([minimise(loss, start, *box) for start in starts])
    best = ends[loss(ends).argmin()]
    errors = standard_errors(loss, best)
    estimates = {
        name: Estimate(*natural(name, z + Z95 * error * np.array([0, -1, 1])))
        if np.isfinite(error)
        else Estimate(natural(name, z))
        for name, z, error in zip(names, best, errors, strict=True)
    }
    estimates |= {name: Estimate(value) for name, value in fixed.items()}
    return estimates, -float(loss(best[np.newaxis])[0])
