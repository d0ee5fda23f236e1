"""From a ``pymc.Model`` to a ``Program``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from bayesharvest.inference.program import Program
from bayesharvest.inference.tape.derivatives import gradient
from bayesharvest.inference.tape.lowering import UntraceableError, lower
from bayesharvest.inference.tape.scalars import Node
from bayesharvest.inference.tape.schedule import schedule
from bayesharvest.inference.tape.tape import Tape
from bayesharvest.maths import Array


def trace(
    model: Any, inputs: Mapping[str, Array], extras: Mapping[str, tuple[Any, tuple[str, ...]]]
) -> Program:
    """Trace PyMC's own log density and transforms. ``inputs`` name the data that may change."""
    if model.discrete_value_vars:
        raise UntraceableError("a discrete parameter")
    table: dict[tuple[Any, ...], Node] = {}

    def leaves(shape: tuple[int, ...], varies: bool) -> Array:
        array = np.empty(shape, dtype=object)
        for at in np.ndindex(shape):
            array[at] = Node(table, varies=varies)
        return array

    def tape(parameters: Mapping[Any, Array], outputs: Mapping[str, Any]) -> Tape:
        values = lower(list(outputs.values()), {**parameters, **data})
        return scheduled(parameters, dict(zip(outputs, values, strict=True)))

    def scheduled(parameters: Mapping[Any, Array], values: Mapping[str, Any]) -> Tape:
        return schedule({v.name: array for v, array in {**parameters, **data}.items()}, values)

    used = [name for name in inputs if name in model.named_vars]
    data = {model[name]: leaves(inputs[name].shape, False) for name in used}
    free = {rv: leaves(shape, True) for rv, shape in _shapes(model).items()}
    values = {rv: model.rvs_to_values[rv] for rv in free}
    unconstrain = tape(free, {values[rv].name: _unconstrained(model, rv) for rv in free})
    sampled = {v: leaves(unconstrain.outputs[v.name].shape, True) for v in values.values()}
    log_density = np.asarray(lower([model.logp()], sampled | data)[0]).item()
    slopes = gradient(log_density, [node for array in sampled.values() for node in array.flat])
    constrained = model.replace_rvs_by_values(list(free))
    dims = {name: list(names) for name, (_, names) in extras.items()}
    dims |= {name: list(names) for name, names in model.named_vars_to_dims.items() if all(names)}
    return Program(
        density=scheduled(sampled, {"log_density": log_density, "gradient": slopes}),
        constrain=tape(sampled, {rv.name: x for rv, x in zip(free, constrained, strict=True)}),
        unconstrain=unconstrain,
        record=tape(free, {variable.name: variable for variable in model.deterministics}),
        observe=tape(free, {name: value for name, (value, _) in extras.items()}),
        dims=dims,
        states=[rv.name for rv in free if isinstance(rv.owner.op, pm.Flat)],
    )


def _unconstrained(model: Any, rv: Any) -> Any:
    transform = model.rvs_to_transforms[rv]
    return rv if transform is None else transform.forward(rv, *rv.owner.inputs)


def _shapes(model: Any) -> dict[Any, tuple[int, ...]]:
    shapes = {rv: rv.type.shape for rv in model.free_RVs}
    if any(None in shape for shape in shapes.values()):
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            found = model.eval_rv_shapes()
        return {rv: tuple(map(int, found[rv.name])) for rv in shapes}
    return shapes
