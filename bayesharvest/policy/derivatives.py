"""Exact first and second derivatives of a NumPy function, by forward differentiation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bayesharvest.errors import InputError
from bayesharvest.maths import Array, Value

# The first and second derivatives of y = f(x), from x and y.
_UNARY: dict[str, Callable[[Value, Value], tuple[Value, Value]]] = {
    "positive": lambda x, y: (1.0, 0.0),
    "negative": lambda x, y: (-1.0, 0.0),
    "absolute": lambda x, y: (np.sign(x), 0.0),
    "square": lambda x, y: (2 * x, 2.0),
    "reciprocal": lambda x, y: (-(y**2), 2 * y**3),
    "sqrt": lambda x, y: (0.5 / y, -0.25 / y**3),
    "exp": lambda x, y: (y, y),
    "expm1": lambda x, y: (y + 1, y + 1),
    "log": lambda x, y: (1 / x, -1 / x**2),
    "log1p": lambda x, y: (1 / (1 + x), -1 / (1 + x) ** 2),
    "log10": lambda x, y: (1 / x / np.log(10), -1 / x**2 / np.log(10)),
    "sin": lambda x, y: (np.cos(x), -y),
    "cos": lambda x, y: (-np.sin(x), -y),
    "tanh": lambda x, y: (1 - y**2, -2 * y * (1 - y**2)),
    "arctan": lambda x, y: (1 / (1 + x**2), -2 * x / (1 + x**2) ** 2),
    "expit": lambda x, y: (y * (1 - y), y * (1 - y) * (1 - 2 * y)),
}
_COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")


@dataclass(frozen=True, eq=False)
class Jet(NDArrayOperatorsMixin):
    """A value with its first two derivatives, which NumPy's functions carry along."""

    value: Value
    first: Value = 0.0
    second: Value = 0.0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, jets = ufunc.__name__, [_lift(value) for value in inputs]
        # ``out`` comes from ``x += ...``, which is served by returning a new value.
        if method != "__call__" or options.keys() - {"out"}:
            return NotImplemented
        a, b = jets[0], jets[-1]
        value = ufunc(*(jet.value for jet in jets))
        if name in _COMPARISONS:
            return value
        if name in _UNARY:
            return a._chained(value, *_UNARY[name](a.value, value))
        if name in ("add", "subtract"):
            return Jet(value, ufunc(a.first, b.first), ufunc(a.second, b.second))
        if name == "multiply":
            second = a.second * b.value + 2 * a.first * b.first + a.value * b.second
            return Jet(value, a.first * b.value + a.value * b.first, second)
        if name == "divide":
            first = (a.first - value * b.first) / b.value
            return Jet(value, first, (a.second - 2 * first * b.first - value * b.second) / b.value)
        if name in ("maximum", "minimum"):
            return _where(a.value == value, a, b)
        if name == "logaddexp":
            larger, smaller = _where(a > b, a, b), _where(a > b, b, a)
            return larger + np.log1p(np.exp(smaller - larger))
        if name == "power" and isinstance(inputs[1], Jet):
            return np.exp(b * np.log(a))
        if name == "power":
            x, n = a.value, b.value
            # A vanishing coefficient must not meet a negative power of zero.
            first = n * x ** np.where(n == 0, 0.0, n - 1.0)
            second = n * (n - 1) * x ** np.where((n == 0) | (n == 1), 0.0, n - 2.0)
            return a._chained(value, first, second)
        return NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where:
            return _where(arguments[0], *map(_lift, arguments[1:]))
        if function is np.clip and len(arguments) == 3:
            return np.minimum(np.maximum(arguments[0], arguments[1]), arguments[2])
        return NotImplemented

    def _chained(self, value: Value, first: Value, second: Value) -> "Jet":
        return Jet(value, first * self.first, first * self.second + second * self.first**2)


def differentiate(function: Callable[[Any], Any], at: Array) -> Jet:
    """An elementwise ``function`` with its first two derivatives, exact to rounding."""
    try:
        return _lift(function(Jet(at, 1.0)))
    except (TypeError, AttributeError) as error:
        raise InputError(
            "The growth function cannot be differentiated. Write it with arithmetic and NumPy's "
            f"where, minimum, maximum, {', '.join(list(_UNARY)[2:])}, and not with the math module."
        ) from error


def _lift(value: Any) -> Jet:
    return value if isinstance(value, Jet) else Jet(value)


def _where(condition: Value, yes: Jet, no: Jet) -> Jet:
    parts = ("value", "first", "second")
    return Jet(*(np.where(condition, getattr(yes, part), getattr(no, part)) for part in parts))
