"""Scalar expressions that record arithmetic instead of doing it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from bayesharvest.inference.tape import operations as op
from bayesharvest.maths import Array

_ON_NUMBERS: dict[int, Callable[..., Any]] = {
    op.ADD: np.add,
    op.SUBTRACT: np.subtract,
    op.MULTIPLY: np.multiply,
    op.DIVIDE: np.divide,
    op.POWER: np.power,
    op.LESS: np.less,
    op.LESS_EQUAL: np.less_equal,
    op.EQUAL: np.equal,
    op.EXP: np.exp,
    op.EXPM1: np.expm1,
    op.LOG: np.log,
    op.LOG1P: np.log1p,
    op.SQRT: np.sqrt,
    op.EXPIT: special.expit,
    op.SOFTPLUS: lambda x: np.logaddexp(0, x),
    op.GAMMALN: special.gammaln,
    op.ERFC: special.erfc,
    op.TANH: np.tanh,
    op.CHAIN: lambda a, b, c, d: a * b * c + d if a else d,
}


class Node:
    """One scalar. It ``varies`` if it depends on a parameter, and not on data alone.

    It is ``optional`` in a template, where it may prove to be absent.
    """

    __slots__ = ("arguments", "depth", "operation", "optional", "table", "varies")

    def __init__(
        self,
        table: dict[tuple[Any, ...], "Node"],
        operation: int = op.LEAF,
        arguments: tuple["Scalar", ...] = (),
        varies: bool = False,
        optional: bool = False,
    ) -> None:
        nodes = [argument for argument in arguments if isinstance(argument, Node)]
        self.table = table
        self.operation = operation
        self.arguments = arguments
        self.varies: bool = varies or any(node.varies for node in nodes)
        self.optional: bool = optional or (bool(nodes) and nodes[0].optional)
        self.depth: int = 1 + max((node.depth for node in nodes), default=0)

    # NumPy's own in-place indexing then works on arrays of nodes.
    def __add__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else add(self, other)

    __radd__ = __add__


Scalar: TypeAlias = Node | float


def leaves(
    table: dict[tuple[Any, ...], Node], shape: tuple[int, ...], varies: bool, optional: bool = False
) -> Array:
    """An array of values that are given."""
    nodes = [Node(table, varies=varies, optional=optional) for _ in range(math.prod(shape))]
    return np.array(nodes, dtype=object).reshape(shape)


def apply(operation: int, *given: Any) -> Scalar:
    """The result of an operation: a number if it is known, and otherwise one shared node."""
    arguments = tuple(value if isinstance(value, Node) else float(value) for value in given)
    first = next((value for value in arguments if isinstance(value, Node)), None)
    if first is None:
        return float(_ON_NUMBERS[operation](*arguments))
    key = (operation, *arguments)
    if key not in first.table:
        first.table[key] = Node(first.table, operation, arguments)
    return first.table[key]


def ancestors(values: Iterable[Scalar]) -> list[Node]:
    """The computed nodes among ``values`` and behind them, each once, arguments first."""
    found: dict[Node, None] = {}
    pending = list(values)[::-1]
    while pending:
        value = pending.pop()
        if isinstance(value, Node) and value.operation != op.LEAF and value not in found:
            found[value] = None
            pending += value.arguments[::-1]
    return sorted(found, key=lambda node: node.depth)


def _made_by(x: Scalar, operation: int) -> Scalar | None:
    return x.arguments[0] if isinstance(x, Node) and x.operation == operation else None


def add(a: Scalar, b: Scalar) -> Scalar:
    return b if a == 0 else a if b == 0 else apply(op.ADD, a, b)


def subtract(a: Scalar, b: Scalar) -> Scalar:
    return a if b == 0 else apply(op.SUBTRACT, a, b)


def multiply(a: Scalar, b: Scalar) -> Scalar:
    if a == 0 or b == 0:
        return 0.0
    return b if a == 1 else a if b == 1 else apply(op.MULTIPLY, a, b)


def divide(a: Scalar, b: Scalar) -> Scalar:
    return a if b == 1 else apply(op.DIVIDE, a, b)


def power(a: Scalar, b: Scalar) -> Scalar:
    if isinstance(b, Node) or b not in (-2, -1, 0, 0.5, 1, 2, 3, 4):
        return apply(op.POWER, a, b)
    if b == 0.5:
        return apply(op.SQRT, a)
    product = fold(multiply, [a] * abs(int(b)), 1.0)
    return divide(1.0, product) if b < 0 else product


def log(x: Scalar) -> Scalar:
    # PyMC's transforms put exp and expit under log. Undoing them avoids overflow.
    if (inner := _made_by(x, op.EXP)) is not None:
        return inner
    if (inner := _made_by(x, op.EXPIT)) is not None:
        return subtract(0.0, apply(op.SOFTPLUS, subtract(0.0, inner)))
    return apply(op.LOG, x)


def log1p(x: Scalar) -> Scalar:
    if (inner := _made_by(x, op.EXP)) is not None:
        return apply(op.SOFTPLUS, inner)
    if isinstance(x, Node) and _made_by(x, op.SUBTRACT) == 0:
        inner = _made_by(x.arguments[1], op.EXPIT)
        if inner is not None:
            return subtract(0.0, apply(op.SOFTPLUS, inner))
    return apply(op.LOG1P, x)


def where(condition: Scalar, yes: Scalar, no: Scalar) -> Scalar:
    if not isinstance(condition, Node):
        return yes if condition else no
    return yes if yes == no else apply(op.WHERE, condition, yes, no)


def fold(combine: Callable[[Scalar, Scalar], Scalar], items: Sequence[Scalar], empty: float) -> Any:
    """Combine in pairs, which rounds less than a running total and makes a shallower tape."""
    if len(items) < 2:
        return items[0] if len(items) else empty
    half = len(items) // 2
    return combine(fold(combine, items[:half], empty), fold(combine, items[half:], empty))


def skipping(combine: Callable[[Scalar, Scalar], Scalar], a: Scalar, b: Scalar) -> Scalar:
    """One step of a reduction, which passes over a value that proves to be absent."""
    result = combine(a, b)
    if isinstance(result, Node) and result.optional and result is not a and result is not b:
        return apply(op.SKIP, result, a, b)
    return result


def _plain(operation: int) -> Callable[..., Scalar]:
    return lambda *arguments: apply(operation, *arguments)


def _negate(x: Scalar) -> Scalar:
    return subtract(0.0, x)


def _absolute(x: Scalar) -> Scalar:
    return where(_less(x, 0.0), _negate(x), x)


def _maximum(a: Scalar, b: Scalar) -> Scalar:
    return where(_less(a, b), b, a)


def _minimum(a: Scalar, b: Scalar) -> Scalar:
    return where(_less(b, a), b, a)


_less, _equal = _plain(op.LESS), _plain(op.EQUAL)

#: PyTensor's scalar operations by class name. Truth values are 0 and 1.
RULES: dict[str, Any] = {
    "Add": lambda *terms: fold(add, terms, 0.0),
    "Mul": lambda *terms: fold(multiply, terms, 1.0),
    "Sub": subtract,
    "TrueDiv": divide,
    "Pow": power,
    "Neg": _negate,
    "Reciprocal": lambda x: divide(1.0, x),
    "Sqr": lambda x: multiply(x, x),
    "Sqrt": _plain(op.SQRT),
    "Exp": _plain(op.EXP),
    "Expm1": _plain(op.EXPM1),
    "Log": log,
    "Log1p": log1p,
    "Log1mexp": lambda x: log(_negate(apply(op.EXPM1, x))),
    "Sigmoid": _plain(op.EXPIT),
    "Softplus": _plain(op.SOFTPLUS),
    "GammaLn": _plain(op.GAMMALN),
    "Erfc": _plain(op.ERFC),
    "Erf": lambda x: subtract(1.0, apply(op.ERFC, x)),
    "Tanh": _plain(op.TANH),
    "Abs": _absolute,
    "Sign": lambda x: subtract(_less(0.0, x), _less(x, 0.0)),
    "Maximum": _maximum,
    "Minimum": _minimum,
    "ScalarMaximum": _maximum,
    "ScalarMinimum": _minimum,
    "Clip": lambda x, lower, upper: _minimum(_maximum(x, lower), upper),
    "Switch": where,
    "Second": lambda _, x: x,
    "Identity": lambda x: x,
    "LT": _less,
    "GT": lambda a, b: _less(b, a),
    "LE": _plain(op.LESS_EQUAL),
    "GE": lambda a, b: apply(op.LESS_EQUAL, b, a),
    "EQ": _equal,
    "NEQ": lambda a, b: subtract(1.0, _equal(a, b)),
    "IsNan": lambda x: subtract(1.0, _equal(x, x)),
    "IsInf": lambda x: _equal(_absolute(x), np.inf),
    "AND": lambda a, b: where(a, b, 0.0),
    "OR": lambda a, b: where(a, 1.0, b),
    "Invert": lambda x: subtract(1.0, x),
}
