"""Models of independent observations, whose one set of equations serves both methods."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Estimate, Fit, Model
from bayesharvest.inference.likelihoods import Likelihood
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array, Value, gammaln
from bayesharvest.matrix.point import maximise
from bayesharvest.regression import aicc

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.graph import Graph

Values: TypeAlias = Mapping[str, Value]
#: The parameters of each observation's likelihood, from the model's parameters and data by name.
Expectation: TypeAlias = Callable[..., dict[str, dict[str, Value]]]


def _log_beta(a: Value, b: Value) -> Value:
    return gammaln(a) + gammaln(b) - gammaln(a + b)


def _shapes(p: Value, spread: Value) -> tuple[Value, Value]:
    # The floor on the spread keeps the difference of log gammas accurate.
    size = 1 / (spread**2 + 1e-7) - 1 + 2e-7
    return p * size, (1 - p) * size


def beta_binomial_density(y: Value, n: Value, p: Value, spread: Value) -> Value:
    """A binomial whose chance varies about p, with standard deviation spread·√(p(1 − p))."""
    a, b = _shapes(p, spread)
    ways = gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)
    return ways + _log_beta(y + a, n - y + b) - _log_beta(a, b)


def _draw_beta_binomial(rng: np.random.Generator, n: Array, p: Array, spread: Array) -> Array:
    return rng.binomial(np.rint(n).astype(np.int64), rng.beta(*_shapes(p, spread)))


BETA_BINOMIAL = Likelihood(beta_binomial_density, _draw_beta_binomial)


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
        """Further results, as functions of the parameters."""
        return {}

    def derive(self, draws: "xr.Dataset") -> "xr.Dataset":
        values = {str(name): draws[name].to_numpy() for name in draws.data_vars}
        return draws.assign({k: (("chain", "draw"), v) for k, v in self.derived(values).items()})

    def expected(self, values: Values, spec: Spec | None = None) -> dict[str, dict[str, Value]]:
        """The parameters of each observation's likelihood, for ``values`` of shape (draw, 1)."""
        spec = spec or self.specify()
        options = {k: v for k, v in spec.options.items() if k not in ("parameters", "data")}
        return type(self).expectation({**spec.data, **values}, **options)

    def parameter_draws(self, fit: Fit) -> dict[str, Array]:
        """Each parameter as a column of draws."""
        return {name: fit.draws(name)[:, np.newaxis] for name in self.specify().priors}

    def log_likelihood(self, values: Values, spec: Spec) -> Array:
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
        found, best = maximise(lambda v: self.log_likelihood(v, spec), spec, self.shares)
        values = {name: np.array(estimate.estimate) for name, estimate in found.items()}
        estimates = found | {name: Estimate(x) for name, x in self.derived(values).items()}
        statistics = {
            "log_likelihood": best,
            "aicc": aicc(best, free, int(seen.sum())),
            "n": int(seen.sum()),
            "years": np.asarray(spec.coords[self.scored_by])[seen.any(axis=0)],
        }
        loose = [
            name
            for name, estimate in found.items()
            if np.isnan(estimate.lower) and not spec.priors[name].is_fixed
        ]
        edge = (
            f"The likelihood is flat or at an edge for {', '.join(loose)}, so there are no limits "
            "there, and the others may be too narrow. Prefer the Bayesian fit."
        )
        fit = Fit.from_point(self, estimates, statistics=statistics, warnings=[edge] * bool(loose))
        fit = fit.noting(**self.statistics(fit))
        return fit.noting(self.caveats(fit))
