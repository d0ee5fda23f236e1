"""The only machine code: run a tape forwards for values, and backwards for derivatives.

Import it through ``loading.kernel``, which keeps the compiled code in the cache folder.
"""

import math

import numpy as np
from numba import njit

from bayesharvest.inference.tape import operations as op
from bayesharvest.maths import Array

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_TAPE = "uint64[:, ::1], uint32[:, ::1], float64[::1]"


@njit(**_OPTIONS)
def _expit(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))


@njit(**_OPTIONS)
def _digamma(x: float) -> float:
    """The recurrence up to 10, then the asymptotic series, whose error is there below 1e-13."""
    if not x > 0.0:
        return math.nan
    total = 0.0
    while x < 10.0:
        total -= 1.0 / x
        x += 1.0
    f = 1.0 / (x * x)
    series = f * (1 / 12 - f * (1 / 120 - f * (1 / 252 - f * (1 / 240 - f / 132))))
    return total + math.log(x) - 0.5 / x - series


@njit(**_OPTIONS)
def _value(operation: int, x: float, y: float) -> float:
    if operation == op.EXP:
        return math.exp(x)
    if operation == op.LOG:
        return math.log(x)
    if operation == op.LOG1P:
        return math.log1p(x)
    if operation == op.EXPM1:
        return math.expm1(x)
    if operation == op.EXPIT:
        return _expit(x)
    if operation == op.SOFTPLUS:
        return (x if x > 0.0 else 0.0) + math.log1p(math.exp(-abs(x)))
    if operation == op.GAMMALN:
        return math.lgamma(x)
    if operation == op.SQRT:
        return math.sqrt(x)
    if operation == op.POWER:
        return x**y
    if operation == op.LESS:
        return 1.0 if x < y else 0.0
    if operation == op.LESS_EQUAL:
        return 1.0 if x <= y else 0.0
    if operation == op.EQUAL:
        return 1.0 if x == y else 0.0
    return math.erfc(x) if operation == op.ERFC else math.tanh(x)


@njit(**_OPTIONS)
def _slope(operation: int, x: float, y: float, result: float) -> float:
    """The derivative of ``_value`` by x."""
    if operation == op.EXP:
        return result
    if operation == op.LOG:
        return 1.0 / x
    if operation == op.LOG1P:
        return 1.0 / (1.0 + x)
    if operation == op.EXPM1:
        return result + 1.0
    if operation == op.EXPIT:
        return result * (1.0 - result)
    if operation == op.SOFTPLUS:
        return _expit(x)
    if operation == op.GAMMALN:
        return _digamma(x)
    if operation == op.SQRT:
        return 0.5 / result
    if operation == op.POWER:
        return y * result / x if x != 0.0 else y * x ** (y - 1.0)
    if operation == op.ERFC:
        return -2.0 / math.sqrt(math.pi) * math.exp(-x * x)
    return 1.0 - result * result if operation == op.TANH else 0.0


@njit(**_OPTIONS)
def _forward(blocks: Array, at: Array, v: Array) -> None:
    for block in range(len(blocks)):
        operation, slots = np.int64(blocks[block, 0]), range(blocks[block, 1], blocks[block, 2])
        if operation == op.ADD:
            for i in slots:
                v[i] = v[at[i, 0]] + v[at[i, 1]]
        elif operation == op.MULTIPLY:
            for i in slots:
                v[i] = v[at[i, 0]] * v[at[i, 1]]
        elif operation == op.SUBTRACT:
            for i in slots:
                v[i] = v[at[i, 0]] - v[at[i, 1]]
        elif operation == op.DIVIDE:
            for i in slots:
                v[i] = v[at[i, 0]] / v[at[i, 1]]
        elif operation == op.WHERE:
            for i in slots:
                v[i] = v[at[i, 1]] if v[at[i, 0]] != 0.0 else v[at[i, 2]]
        else:
            for i in slots:
                v[i] = _value(operation, v[at[i, 0]], v[at[i, 1]])


@njit(**_OPTIONS)
def _backward(blocks: Array, at: Array, v: Array, d: Array) -> None:
    # A slot with no weight is skipped, so that NaN in a branch not taken cannot leak.
    for block in range(len(blocks) - 1, -1, -1):
        operation, slots = np.int64(blocks[block, 0]), range(blocks[block, 1], blocks[block, 2])
        if operation <= op.SUBTRACT:
            sign = 1.0 if operation == op.ADD else -1.0
            for i in slots:
                weight = d[i]
                d[at[i, 0]] += weight
                d[at[i, 1]] += sign * weight
        elif operation == op.MULTIPLY:
            for i in slots:
                weight, a, b = d[i], at[i, 0], at[i, 1]
                if weight != 0.0:
                    d[a] += weight * v[b]
                    d[b] += weight * v[a]
        elif operation == op.DIVIDE:
            for i in slots:
                if d[i] != 0.0:
                    weight = d[i] / v[at[i, 1]]
                    d[at[i, 0]] += weight
                    d[at[i, 1]] -= weight * v[i]
        elif operation == op.WHERE:
            for i in slots:
                d[at[i, 1] if v[at[i, 0]] != 0.0 else at[i, 2]] += d[i]
        else:
            for i in slots:
                weight, a, b = d[i], at[i, 0], at[i, 1]
                if weight != 0.0:
                    d[a] += weight * _slope(operation, v[a], v[b], v[i])
                    if operation == op.POWER and v[a] != 0.0:
                        d[b] += weight * v[i] * math.log(v[a])


@njit(f"({_TAPE}, float64[::1], int64, float64[::1])", cache=True, **_OPTIONS)
def gradient(
    blocks: Array, at: Array, v: Array, d: Array, output: int, point: Array
) -> tuple[float, Array]:
    """The value in slot ``output`` at ``point``, and its gradient."""
    for i in range(len(point)):
        v[i] = point[i]
    _forward(blocks, at, v)
    for i in range(len(d)):
        d[i] = 0.0
    d[output] = 1.0
    _backward(blocks, at, v, d)
    slopes = np.empty(len(point))
    for i in range(len(point)):
        slopes[i] = d[i]
    return v[output], slopes


@njit(
    f"({_TAPE}, int64[::1], float64[:, ::1], int64[::1], float64[:, ::1])", cache=True, **_OPTIONS
)
def sweep(
    blocks: Array, at: Array, v: Array, sources: Array, points: Array, targets: Array, table: Array
) -> None:
    """Put each row of ``points`` in the slots ``sources``, and tabulate the slots ``targets``."""
    for row in range(len(points)):
        for i in range(len(sources)):
            v[sources[i]] = points[row, i]
        _forward(blocks, at, v)
        for i in range(len(targets)):
            table[row, i] = v[targets[i]]
