"""The only machine code: run a tape's steps in order.

Import it through ``loading.kernel``, which keeps the compiled code in the cache folder.
"""

import math
from typing import Any

import numpy as np
from numba import carray, cfunc, njit, types
from numba.extending import intrinsic

from bayesharvest.inference._engine.tape import gamma
from bayesharvest.inference._engine.tape import operations as op
from bayesharvest.maths import Array

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_TAPE = "uint64[:, ::1], uint32[:, ::1], float64[::1]"
_DOUBLES = types.CPointer(types.float64)
# erfc underflows a little beyond this, where its asymptotic series is exact to the last digit.
_ERFC_ENDS = 20.0


@njit(**_OPTIONS)
def _gammas(operation: int, start: int, stop: int, at: Array, v: Array) -> None:
    for i in range(start, stop):
        v[i] = v[at[i, 0]]
    if operation == op.GAMMALN:
        gamma.log_gamma(v[start:stop])
    else:
        gamma.digamma(v[start:stop])
    for i in range(start, stop):
        x = v[at[i, 0]]
        if operation == op.DIGAMMA and not gamma.LEAST < x < gamma.MOST:
            v[i] = math.log(x) - 1 / x if x > 0 else math.nan
        elif operation == op.GAMMALN and (not gamma.LEAST < x < gamma.MOST or x == 1 or x == 2):
            v[i] = math.lgamma(x)


@njit(**_OPTIONS)
def _rarer(operation: int, x: float, y: float) -> float:
    if operation == op.LOGADDEXP:
        # Two equal infinities have no difference.
        gap = 0.0 if x == y else abs(x - y)
        return (x if x > y else y) + math.log1p(math.exp(-gap))
    if operation == op.LOG1MEXP:
        return math.log1p(-math.exp(x)) if x < -1.0 else math.log(-math.expm1(x))
    if operation == op.ERFCX:
        if x < _ERFC_ENDS:
            return math.exp(x * x) * math.erfc(x)
        series = 1.0
        for odd in range(15, 0, -2):
            series = 1.0 - series * odd / (2 * x * x)
        return series / (x * math.sqrt(math.pi))
    if operation == op.ERF:
        return math.erf(x)
    return math.erfc(x) if operation == op.ERFC else math.tanh(x)


@njit(inline="always", **_OPTIONS)
def _value(operation: int, x: float, y: float) -> float:
    if operation == op.EXP:
        return math.exp(x)
    if operation == op.LOG:
        return math.log(x)
    if operation == op.SQRT:
        return math.sqrt(x)
    if operation == op.LOG1P:
        return math.log1p(x)
    if operation == op.EXPM1:
        return math.expm1(x)
    if operation == op.EXPIT:
        return 1.0 / (1.0 + math.exp(-x))
    if operation == op.SOFTPLUS:
        return (x if x > 0.0 else 0.0) + math.log1p(math.exp(-abs(x)))
    if operation == op.POWER:
        return x**y
    if operation == op.LESS:
        return 1.0 if x < y else 0.0
    if operation == op.LESS_EQUAL:
        return 1.0 if x <= y else 0.0
    if operation == op.EQUAL:
        return 1.0 if x == y else 0.0
    return _rarer(operation, x, y)


@njit(**_OPTIONS)
def _run(blocks: Array, at: Array, v: Array) -> None:
    for block in range(len(blocks)):
        operation, slots = np.int64(blocks[block, 0]), range(blocks[block, 1], blocks[block, 2])
        if operation == op.FUSED:
            for i in slots:
                v[i] = v[at[i, 0]] * v[at[i, 1]] * v[at[i, 2]] + v[at[i, 3]]
        elif operation == op.DIVIDE:
            for i in slots:
                v[i] = v[at[i, 0]] / v[at[i, 1]]
        elif operation == op.CHAIN:
            for i in slots:
                weight = v[at[i, 0]]
                term = weight * (v[at[i, 1]] * v[at[i, 2]])
                v[i] = (term if weight != 0.0 else 0.0) + v[at[i, 3]]
        elif operation == op.WHERE:
            for i in slots:
                v[i] = v[at[i, 1]] if v[at[i, 0]] != 0.0 else v[at[i, 2]]
        elif operation == op.GAMMALN or operation == op.DIGAMMA:
            _gammas(operation, blocks[block, 1], blocks[block, 2], at, v)
        else:
            for i in slots:
                v[i] = _value(operation, v[at[i, 0]], v[at[i, 1]])


@intrinsic
def _swap(context: Any, address: Any, value: Any) -> Any:
    """Put an integer at an address, and give the one that was there, in one step."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(types.CPointer(types.int64))
        return builder.atomic_rmw(
            "xchg", builder.inttoptr(arguments[0], kind), arguments[1], "acq_rel"
        )

    return types.int64(types.int64, types.int64), generate


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), generate


@njit(inline="always", **_OPTIONS)
def _density(
    blocks: Array, at: Array, v: Array, targets: Array, point: Array, slopes: Array
) -> float:
    for i in range(len(point)):
        v[i] = point[i]
    _run(blocks, at, v)
    for i in range(len(point)):
        slopes[i] = v[targets[i + 1]]
    return v[targets[0]]


@njit(f"({_TAPE}, int64[::1], float64[::1])", cache=True, **_OPTIONS)
def gradient(
    blocks: Array, at: Array, v: Array, targets: Array, point: Array
) -> tuple[float, Array]:
    """The first of the slots ``targets`` at ``point``, and the rest of them."""
    slopes = np.empty(len(point))
    return _density(blocks, at, v, targets, point, slopes), slopes


@cfunc(
    types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr),
    cache=True,
    error_model="numpy",
)
def native_gradient(size: int, x: Any, gradient: Any, density: Any, user: Any) -> int:
    """The same as a C function. ``user`` is from ``Tape.native``. Above 0 means "not finite".

    All chains share ``user``, so each call claims a copy of the slots. It tries first the one that
    its own stack points to, which is then still in its core's cache.
    """
    steps, count, arguments, slots, targets, scratch, copies, locks = carray(user, 8, np.int64)
    value, slopes = carray(density, 1), carray(gradient, size)
    claimed = np.int64(value.ctypes.data >> 21) % copies
    while _swap(locks + op.LOCK_BYTES * claimed, 1):
        claimed = (claimed + 1) % copies
    value[0] = _density(
        carray(_pointer(steps), (count, 3), np.uint64),
        carray(_pointer(arguments), (slots, 4), np.uint32),
        carray(_pointer(scratch + 8 * slots * claimed), slots, np.float64),
        carray(_pointer(targets), np.int64(size) + 1, np.int64),
        carray(x, size),
        slopes,
    )
    _swap(locks + op.LOCK_BYTES * claimed, 0)
    finite = math.isfinite(value[0])
    for slope in slopes:
        finite &= math.isfinite(slope)
    return 0 if finite else 3


@cfunc(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def native_copy(size: int, same: int, x: Any, out: Any, user: Any) -> int:
    """What the sampler keeps of each draw: the point itself."""
    for i in range(size):
        out[i] = x[i]
    return 0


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
        _run(blocks, at, v)
        for i in range(len(targets)):
            table[row, i] = v[targets[i]]
