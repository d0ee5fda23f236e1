"""Scalar expressions that record arithmetic instead of doing it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from bayesharvest.inference._engine.tape import operations as op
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
    op.ERF: special.erf,
    op.ERFCX: special.erfcx,
    op.LOGADDEXP: np.logaddexp,
    op.LOG1MEXP: lambda x: np.log1p(-np.exp(x)) if x < -1 else np.log(-np.expm1(x)),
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
        table: dict[tuple[Any, ...], Any],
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
    visited: dict[Node, None] = {}
    pending = list(values)[::-1]
    while pending:
        value = pending.pop()
        if isinstance(value, Node) and value.operation != op.LEAF and value not in visited:
            visited[value] = None
            pending += value.arguments[::-1]
    return sorted(visited, key=lambda node: node.depth)


def add(a: Scalar, b: Scalar) -> Scalar:
    if a == 0:
        return b
    if b == 0:
        return a
    return apply(op.ADD, a, b)


def subtract(a: Scalar, b: Scalar) -> Scalar:
    return a if b == 0 else apply(op.SUBTRACT, a, b)


def negate(x: Scalar) -> Scalar:
    if isinstance(x, Node) and x.operation == op.SUBTRACT and x.arguments[0] == 0:
        return x.arguments[1]
    return subtract(0.0, x)


def multiply(a: Scalar, b: Scalar) -> Scalar:
    if a == 0 or b == 0:
        return 0.0
    if a == 1:
        return b
    if b == 1:
        return a
    return apply(op.MULTIPLY, a, b)


def divide(a: Scalar, b: Scalar) -> Scalar:
    return a if b == 1 else apply(op.DIVIDE, a, b)


def power(a: Scalar, b: Scalar) -> Scalar:
    if isinstance(b, Node) or b not in (-2, -1, 0, 0.5, 1, 2, 3, 4):
        return apply(op.POWER, a, b)
    if b == 0.5:
        return apply(op.SQRT, a)
    product = fold(multiply, [a] * abs(int(b)), 1.0)
    return divide(1.0, product) if b < 0 else product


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
