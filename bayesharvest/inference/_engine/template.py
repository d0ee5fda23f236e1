"""One traced model for series of every length.

A model is traced with spare years after the last. To cut that template to a length, its
arithmetic is replayed with the spare cells absent. Whatever rests on an absent value is absent,
and sums and other reductions skip it. What is left is the model of that length, with no padding.

So a graph with ``Spec.lengths`` must not count its years with ``shape`` or ``mean``, or find the
last with -1. ``maths.mean``, ``Graph.last`` and ``Graph.filled`` do those.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesharvest.inference._engine.expressions import Expressions, Groups
from bayesharvest.inference._engine.tape import operations as op
from bayesharvest.inference._engine.tape import scalars
from bayesharvest.inference._engine.tape.scalars import Node, Scalar, ancestors
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array

#: A template has room for a multiple of this many years.
ROOM = 64
_SIMPLIFYING: dict[int, Callable[..., Scalar]] = {
    op.ADD: scalars.add,
    op.SUBTRACT: scalars.subtract,
    op.MULTIPLY: scalars.multiply,
    op.DIVIDE: scalars.divide,
    op.POWER: scalars.power,
    op.WHERE: scalars.where,
}


def stretched(spec: Spec) -> Spec:
    """The spec that the template is traced from. Only its shapes mean anything."""
    assert spec.lengths
    room = -(-len(spec.coords["year"]) // ROOM) * ROOM
    sizes = {dim: room + more for dim, more in spec.lengths.dims.items()}

    def blank(value: Any, dims: tuple[str, ...]) -> Array:
        shape = [sizes.get(dim, size) for dim, size in zip(dims, np.shape(value), strict=False)]
        return np.zeros([*shape, *np.shape(value)[len(shape) :]], np.asarray(value).dtype)

    def blanks(values: Mapping[str, Any]) -> dict[str, Array]:
        assert spec.lengths
        return {name: blank(v, spec.lengths.axes.get(name, ())) for name, v in values.items()}

    return replace(
        spec,
        coords={dim: range(sizes.get(dim, len(labels))) for dim, labels in spec.coords.items()},
        observed={n: replace(o, values=blank(o.values, o.dims)) for n, o in spec.observed.items()},
        data=blanks(spec.data),
        layout=blanks(spec.layout),
    )


def pack(expressions: Expressions) -> bytes:
    """A template as JSON. A whole number stands for a node, and any other for itself."""
    leaves = [x for group in expressions.leaves.values() for a in group.values() for x in a.flat]
    wanted = [x for group in expressions.outputs.values() for a in group.values() for x in a.flat]
    nodes = ancestors(wanted)
    numbers = {node: at for at, node in enumerate([*leaves, *nodes])}

    def coded(values: Any) -> list[float]:
        return [numbers[x] if isinstance(x, Node) else float(x) for x in values]

    def listed(groups: Groups) -> dict[str, Any]:
        return {
            kind: {name: [array.shape, coded(array.flat)] for name, array in group.items()}
            for kind, group in groups.items()
        }

    parts = vars(expressions) | {
        "leaves": listed(expressions.leaves),
        "outputs": listed(expressions.outputs),
        "steps": [[node.operation, *coded(node.arguments)] for node in nodes],
    }
    return json.dumps(parts, separators=(",", ":")).encode()


def cut(template: bytes, spec: Spec) -> Expressions:
    """The expressions of ``spec``, from the template of ``stretched(spec)``."""
    parts, inputs, layout = json.loads(template), spec.inputs(), spec.layout_inputs()
    table: dict[tuple[Any, ...], Node] = {}
    # None marks an absent value.
    known: list[Any] = []

    def real_part(name: str, array: Array) -> Array:
        if name in inputs or name in layout:
            sizes = list((inputs | layout)[name].shape)
        else:
            sizes = [len(spec.coords[dim]) for dim in parts["dims"].get(name, ())]
        region: Any = (*map(slice, sizes), ...)
        return array[region]

    leaves: Groups = {kind: {} for kind in parts["leaves"]}
    for kind, group in parts["leaves"].items():
        for name, (shape, _) in group.items():
            array = np.full(shape, None)
            real = real_part(name, array)
            if name in layout:
                real[...] = layout[name].astype(float)
            else:
                real[...] = scalars.leaves(table, real.shape, varies=kind != "data")
                leaves[kind][name] = real
            known += array.flat

    def looked_up(codes: list[Any]) -> list[Any]:
        return [known[code] if isinstance(code, int) else code for code in codes]

    with np.errstate(all="ignore"):
        for operation, *codes in parts["steps"]:
            known.append(_replayed(operation, looked_up(codes)))

    outputs: Groups = {kind: {} for kind in parts["outputs"]}
    for kind, group in parts["outputs"].items():
        for name, (shape, codes) in group.items():
            real = real_part(name, np.array(looked_up(codes), dtype=object).reshape(shape))
            if any(value is None for value in real.flat):
                raise RuntimeError(f"{name} rests on a year after the last.")
            outputs[kind][name] = real
    return Expressions(leaves, outputs, parts["dims"], parts["states"])


def _replayed(operation: int, arguments: list[Any]) -> Scalar | None:
    first = arguments[0]
    if operation == op.SKIP:
        _, a, b = arguments
        if a is None:
            return b
        return a if b is None else first
    if operation == op.TAKE and first is not None:
        return arguments[1:][int(first)]
    if operation == op.WHERE and isinstance(first, float):
        return arguments[1] if first else arguments[2]
    if None in arguments:
        return None
    if operation in _SIMPLIFYING:
        return _SIMPLIFYING[operation](*arguments)
    return scalars.apply(operation, *arguments)
