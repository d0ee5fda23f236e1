"""From a ``pymc.Model`` to a ``Program``."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from bayesharvest.inference._engine.expressions import Expressions
from bayesharvest.inference._engine.program import Program
from bayesharvest.inference._engine.tape.lowering import UntraceableError, lower
from bayesharvest.inference._engine.tape.scalars import leaves
from bayesharvest.inference._engine.tape.stable import thoroughly
from bayesharvest.maths import Array

Extras = Mapping[str, tuple[Any, tuple[str, ...]]]


def trace(model: Any, inputs: Mapping[str, Array], extras: Extras) -> Program:
    """The program of any model. ``inputs`` name the data that may change."""
    with thoroughly():
        return expressions_of(model, inputs, extras).program()


def expressions_of(
    model: Any, inputs: Mapping[str, Array], extras: Extras, *, template: bool = False
) -> Expressions:
    """PyMC's own log density and transforms, one scalar at a time."""
    if model.discrete_value_vars:
        raise UntraceableError("a discrete parameter")
    given = partial(leaves, {}, optional=template)

    def lowered(parameters: Mapping[Any, Array], outputs: Mapping[str, Any]) -> dict[str, Array]:
        values = lower(list(outputs.values()), {**parameters, **data})
        return {name: np.asarray(x, dtype=object) for name, x in zip(outputs, values, strict=True)}

    used = [name for name in inputs if name in model.named_vars]
    data = {model[name]: given(inputs[name].shape, False) for name in used}
    free = {rv: given(shape, True) for rv, shape in _shapes(model).items()}
    values = {rv: model.rvs_to_values[rv] for rv in free}
    unconstrain = lowered(free, {values[rv].name: _unconstrained(model, rv) for rv in free})
    sampled = {v: given(unconstrain[v.name].shape, True) for v in values.values()}
    constrained = zip(free, model.replace_rvs_by_values(list(free)), strict=True)
    dims = {name: list(names) for name, (_, names) in extras.items()}
    dims |= {name: list(names) for name, names in model.named_vars_to_dims.items() if all(names)}
    dims |= {values[rv].name: dims[rv.name] for rv in free if template and rv.name in dims}
    groups = {"data": data, "free": free, "sampled": sampled}
    return Expressions(
        leaves={kind: {v.name: x for v, x in group.items()} for kind, group in groups.items()},
        outputs={
            "density": lowered(sampled, {"log_density": model.logp()}),
            "constrain": lowered(sampled, {rv.name: x for rv, x in constrained}),
            "unconstrain": unconstrain,
            "record": lowered(free, {variable.name: variable for variable in model.deterministics}),
            "observe": lowered(free, {name: value for name, (value, _) in extras.items()}),
        },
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
            evaluated = model.eval_rv_shapes()
        return {rv: tuple(map(int, evaluated[rv.name])) for rv in shapes}
    return shapes
