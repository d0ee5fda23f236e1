"""Evaluate a PyTensor graph on arrays of scalar expressions.

A value is an ordinary array where it is known, and an array of objects where it is not.
Operations are told apart by class name, since their modules differ between PyTensor 2 and 3.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesharvest.inference._engine.tape import operations, scalars, stable
from bayesharvest.inference._engine.tape.rules import RULES
from bayesharvest.inference._engine.tape.scalars import fold
from bayesharvest.maths import Array


class UntraceableError(NotImplementedError):
    """The graph has an operation that a tape cannot hold."""


def lower(outputs: Sequence[Any], given: Mapping[Any, Any]) -> list[Any]:
    """The values of ``outputs``, with ``given`` values for some variables."""
    known = dict(given)
    pending = list(outputs)
    while pending:
        variable = pending[-1]
        if variable in known:
            pending.pop()
        elif variable.owner is None:
            known[variable] = _stored(variable)
        else:
            node = variable.owner
            missing = [item for item in node.inputs if item not in known]
            if missing:
                pending += missing
                continue
            with np.errstate(all="ignore"):
                results = _evaluate(node, [known[item] for item in node.inputs])
            known.update(zip(node.outputs, results, strict=True))
    return [known[variable] for variable in outputs]


def _stored(variable: Any) -> Any:
    if hasattr(variable, "get_value") and hasattr(variable.type, "dtype"):
        return variable.get_value()
    if hasattr(variable, "data"):
        return variable.data
    raise UntraceableError(f"{variable} has no value")


def _symbolic(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _objects(value: Any) -> Array:
    return np.asarray(value, dtype=object)


def _evaluate(node: Any, inputs: list[Any]) -> list[Any]:
    kinds = [kind.__name__ for kind in type(node.op).__mro__]
    for kind in kinds:
        if kind in _ALWAYS:
            return _ALWAYS[kind](node, *inputs)
    if not any(map(_symbolic, inputs)) and not _overflows(node, inputs):
        if "Elemwise" in kinds and node.outputs[0].type.dtype.startswith("float"):
            # NumPy would take the log of a small integer constant in half precision.
            inputs = [np.asarray(value, dtype=float) for value in inputs]
        return _perform(node, inputs)
    for kind in kinds:
        if kind in _SYMBOLIC:
            return [_objects(_SYMBOLIC[kind](node, *inputs))]
    raise UntraceableError(str(node.op))


def _overflows(node: Any, inputs: list[Any]) -> bool:
    """Whether this is an exponential of known values, which ``stable.exp`` must see."""
    is_exp = type(getattr(node.op, "scalar_op", None)).__name__ == "Exp"
    return is_exp and any(isinstance(stable.exp(x), scalars.Node) for x in np.ravel(inputs[0]))


def _perform(node: Any, inputs: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, inputs, storage)
    return [cell[0] for cell in storage]


def _rearrange(node: Any, values: Any, *indices: Any) -> Any:
    """Let the operation itself move positions about, then look the values up."""
    if any(map(_symbolic, indices)):
        return _take(node, values, *indices)
    positions = np.arange(values.size).reshape(values.shape)
    return values.ravel()[_perform(node, [positions, *indices])[0].astype(np.int64)]


def _take(node: Any, values: Any, index: Any, *others: Any) -> Any:
    """Elements of a vector, at positions that a template learns when it is cut."""
    later = _symbolic(index) and all(getattr(i, "optional", False) for i in index.flat)
    if others or not later or values.ndim != 1:
        raise UntraceableError(f"{node.op} with an index that is not constant")
    return np.frompyfunc(lambda i: scalars.apply(operations.TAKE, i, *values), 1, 1)(index)


def _assign(node: Any, values: Any, update: Any, *indices: Any) -> Any:
    if any(map(_symbolic, indices)):
        raise UntraceableError(f"{node.op} with an index that is not constant")
    return _perform(node, [_objects(values).copy(), _objects(update), *indices])[0]


def _rule(node: Any) -> Callable[..., Any]:
    name = type(getattr(node.op, "scalar_op", node.op)).__name__
    source, target = node.inputs[0].type.dtype, node.outputs[0].type.dtype
    if name == "Cast" and np.can_cast(source, target):
        return RULES["Identity"]
    if name == "Cast" and target == "bool":
        return partial(RULES["NEQ"], 0.0)
    if name not in RULES:
        raise UntraceableError(name)
    return RULES[name]


# What a ufunc takes in every NumPy, beside its result.
_MOST_OPERANDS = 31


def _elementwise(node: Any, *inputs: Any) -> Any:
    if len(inputs) > _MOST_OPERANDS:
        # Only a sum or a product has so many, as the density of a model with many terms does.
        first = _elementwise(node, *inputs[:_MOST_OPERANDS])
        return _elementwise(node, first, *inputs[_MOST_OPERANDS:])
    return np.frompyfunc(_rule(node), len(inputs), 1)(*map(_objects, inputs))


def _fold_axes(combine: Any, values: Array, axis: Any, empty: float = 0.0) -> Array:
    axes = tuple(range(values.ndim)) if axis is None else tuple(np.atleast_1d(axis).astype(int))
    moved = np.moveaxis(values, axes, range(values.ndim - len(axes), values.ndim))
    result = np.empty(moved.shape[: values.ndim - len(axes)], dtype=object)
    for at in np.ndindex(result.shape):
        result[at] = fold(partial(scalars.skipping, combine), np.ravel(moved[at]).tolist(), empty)
    return result


def _reduce(node: Any, values: Array) -> Array:
    empty = getattr(node.op.scalar_op, "identity", 0.0)
    return _fold_axes(_rule(node), values, node.op.axis, abs(empty))


def _accumulate(node: Any, values: Array) -> Array:
    combine = np.frompyfunc(scalars.add if node.op.mode == "add" else scalars.multiply, 2, 1)
    axis = node.op.axis
    return combine.accumulate(values.ravel() if axis is None else values, axis=axis or 0)


def _dot(node: Any, left: Any, right: Any) -> Array:
    left, right = _objects(left), _objects(right)
    products = np.frompyfunc(scalars.multiply, 2, 1)
    if right.ndim == 1:
        return _fold_axes(scalars.add, products(left, right), -1)
    return _fold_axes(scalars.add, products(left[..., np.newaxis], right), -2)


def _join(node: Any, *inputs: Any) -> Array:
    axis, parts = (node.op.axis, inputs) if hasattr(node.op, "axis") else (inputs[0], inputs[1:])
    return np.concatenate([_objects(part) for part in parts], axis=int(axis))


def _softmax(node: Any, values: Array) -> Any:
    def spread(combine: Any, array: Array) -> Array:
        axis = tuple(range(array.ndim)) if node.op.axis is None else node.op.axis
        return np.expand_dims(_fold_axes(combine, array, axis), axis)

    shifted: Any = np.frompyfunc(scalars.subtract, 2, 1)(values, spread(RULES["Maximum"], values))
    weights: Any = np.frompyfunc(partial(scalars.apply, operations.EXP), 1, 1)(shifted)
    return np.frompyfunc(scalars.divide, 2, 1)(weights, spread(scalars.add, weights))


def _blockwise(node: Any, *inputs: Any) -> Array:
    if len(node.outputs) > 1:
        raise UntraceableError(str(node.op))
    depth = node.op.batch_ndim(node)
    batch = np.broadcast_shapes(*(np.shape(value)[:depth] for value in inputs))
    spread = [np.broadcast_to(value, batch + np.shape(value)[depth:]) for value in inputs]
    core = node.op.core_op.make_node(
        *(item.type.clone(shape=item.type.shape[depth:])() for item in node.inputs)
    )
    parts = [_evaluate(core, [value[*at, ...] for value in spread])[0] for at in np.ndindex(batch)]
    return np.stack(parts).reshape(batch + parts[0].shape)


def _checked(node: Any, value: Any, *conditions: Any) -> list[Any]:
    """PyMC's parameter checks give a log density of minus infinity, as in its own sampler."""
    if not any(map(_symbolic, conditions)) and all(conditions):
        return [value]
    if type(node.op).__name__ != "CheckParameterValue":
        raise UntraceableError(f"the assertion {node.op}")
    holds = fold(RULES["AND"], [_objects(item).item() for item in conditions], 1.0)
    choose = np.frompyfunc(lambda x: scalars.where(holds, x, -np.inf), 1, 1)
    return [_objects(choose(_objects(value)))]


def _inner(node: Any, *inputs: Any) -> list[Any]:
    return lower(node.op.inner_outputs, dict(zip(node.op.inner_inputs, inputs, strict=True)))


def _scan(node: Any, *inputs: Any) -> list[Any]:
    """Unroll a loop whose steps see sequences, the step before, and constants."""
    scan, outer = node.op, list(inputs)
    sequences, constants = scan.outer_seqs(outer), scan.outer_non_seqs(outer)
    states = [_objects(buffer).copy() for buffer in scan.outer_sitsot(outer)]
    collected: list[list[Any]] = [[] for _ in scan.outer_nitsot(outer)]
    if len(states) + len(collected) != len(scan.inner_outputs) or _symbolic(outer[0]):
        raise UntraceableError("a scan with several lags, updates or a stopping rule")
    for step in range(int(outer[0])):
        results = _inner(node, *(item[step, ...] for item in (*sequences, *states)), *constants)
        for state, result in zip(states, results, strict=False):
            state[step + 1, ...] = result
        for series, result in zip(collected, results[len(states) :], strict=True):
            series.append(_objects(result))
    return [*states, *map(np.stack, collected)]


_ALWAYS: dict[str, Any] = {
    "Shape": lambda node, x: [np.array(np.shape(x), dtype=np.int64)],
    "Shape_i": lambda node, x: [np.array(np.shape(x)[node.op.i])],
    "AllocEmpty": lambda node, *shape: [np.zeros([int(size) for size in shape])],
    "CheckAndRaise": _checked,
    "OpFromGraph": _inner,
    "Scan": _scan,
}
_MOVES = (
    "DimShuffle",
    "Reshape",
    "Subtensor",
    "AdvancedSubtensor",
    "AdvancedSubtensor1",
    "ExtractDiag",
    "Repeat",
    "JoinDims",
    "SplitDims",
)
_SAME = ("ViewOp", "TypeCastingOp", "DeepCopyOp", "SpecifyShape")
_SYMBOLIC: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(_MOVES, _rearrange),
    **dict.fromkeys(("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"), _assign),
    **dict.fromkeys((*_SAME, "ScalarFromTensor", "TensorFromScalar"), lambda node, x, *_: x),
    "Elemwise": _elementwise,
    "ScalarOp": _elementwise,
    "CAReduce": _reduce,
    "CumOp": _accumulate,
    "Dot": _dot,
    "Join": _join,
    "Softmax": _softmax,
    "LogSoftmax": lambda node, x: np.frompyfunc(stable.log, 1, 1)(_softmax(node, x)),
    "Blockwise": _blockwise,
    "MakeVector": lambda node, *items: np.stack([_objects(item) for item in items]),
    "Alloc": lambda node, x, *shape: np.broadcast_to(x, [int(size) for size in shape]),
}
