"""Declare a model as PyMC's own tools expect it: random variables from prior to observation."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesharvest.inference.graph import Graph
from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array, Value


class Generative(Graph):
    """A graph with no sampler's coordinates. Priors are numbers, and observations are variables."""

    def __init__(self, spec: Spec, declare: Callable[["Generative"], None]) -> None:
        self._declare = lambda: declare(self)  # type: ignore[method-assign]
        super().__init__(spec)

    def dim(self, name: str, labels: Any) -> str:
        """Add a dimension."""
        self.model.add_coord(name, np.asarray(labels).tolist())
        return name

    def observe(self, name: str, **parameters: Value) -> None:
        """An observed variable over the cells that were seen."""
        observed = self.spec.observed[name]
        likelihood, seen, dims = observed.likelihood, observed.seen, observed.dims
        values = self.inputs[f"{name}_values"]
        parameters = {key: pt.broadcast_to(x, values.shape) for key, x in parameters.items()}
        if not seen.any():
            return
        if not seen.all():
            dims = (self.dim(*self.spec.cells(name, seen)), *dims[seen.ndim :])
            values, parameters = values[seen], {k: x[seen.nonzero()] for k, x in parameters.items()}
        name = observed.called or name
        known: Any = getattr(pm, likelihood.in_pymc or "", None)
        # PyMC would round counts that are not whole, as those made from shares are not.
        if known and not (issubclass(known, pm.Discrete) and _has_fractions(values, parameters)):
            if "n" in parameters:
                parameters["n"] = parameters["n"].astype("int64")
            known(name, **parameters, observed=values, dims=dims)
            return
        density, draw = likelihood.log_density, likelihood.draw
        joint_axes = 1 if likelihood.joint else 0
        self.custom(name, density, draw, parameters, values, dims, seen=True, axes=joint_axes)

    def process(
        self,
        name: str,
        step: Callable[..., tuple[Value, ...]],
        parameters: Sequence[Value],
        start: Array,
        dim: str,
    ) -> Value:
        """Log states, each normal given those before it.

        ``step(states, *parameters)`` gives each one's mean and SD, and what its harvest leaves.
        A history that leaves nothing has no density. Drawn forwards, it ends at a log of −∞.
        """

        def density(states: Value, **given: Value) -> Value:
            mean, sd, left = step(states, *given.values())
            return pt.where((left > 0).all(), normal_density(states, mean, sd).sum(), -np.inf)

        @np.errstate(all="ignore")
        def draw(rng: np.random.Generator, **given: Array) -> Array:
            states = start.copy()
            for at, noise in enumerate(rng.standard_normal(len(start))):
                mean, sd, _ = step(states, *given.values())
                states[at] = np.minimum(np.fmax((mean + sd * noise)[at], -np.inf), 200.0)
            return states

        numbered = {f"p{at}": value for at, value in enumerate(parameters)}
        return self.custom(name, density, draw, numbered, start, (dim,))

    def custom(
        self,
        name: str,
        density: Callable[..., Value],
        draw: Callable[..., Array],
        parameters: Mapping[str, Value],
        values: Array,
        dims: tuple[str, ...],
        *,
        seen: bool = False,
        axes: int = 1,
    ) -> Value:
        """A variable with ``density(x, **parameters)`` and ``draw(rng, **parameters)``.

        ``values`` are its data if ``seen``, and else its start. Its last ``axes`` are joint, and
        every parameter has all its other axes first.
        """
        tensors = [pt.as_tensor(x, dtype="float64") for x in (values, *parameters.values())]
        cores = [
            f"({','.join(f'p{at}_{axis}' for axis in range(x.ndim - values.ndim + axes))})"
            for at, x in enumerate(tensors)
        ]

        def named(given: tuple[Value, ...]) -> dict[str, Value]:
            return dict(zip(parameters, given, strict=True))

        return pm.CustomDist(
            name,
            *tensors,
            logp=lambda x, _, *given: density(x, **named(given)),
            random=lambda _, *given, rng, size: draw(rng, **named(given)),
            support_point=lambda x, size, first, *_: first,
            signature=f"{','.join(cores)}->{cores[0]}",
            observed=values if seen else None,
            dims=dims,
        )

    def _input(self, name: str) -> Value:
        # PyMC draws afresh every state that rests on a pm.Data which the posterior does not list.
        return pt.constant(self.inputs[name], name=name)

    def _prior_values(self, name: str) -> tuple[Value, Value]:
        first, last = self.inputs[f"{name}_prior"]
        return pt.constant(first, dtype="float64"), pt.constant(last, dtype="float64")


def _has_fractions(counts: Array, parameters: Mapping[str, Value]) -> bool:
    trials = parameters["n"].eval(mode="FAST_COMPILE") if "n" in parameters else 0
    return bool((counts % 1 + trials % 1).any())
