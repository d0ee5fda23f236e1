"""Arithmetic that stays accurate where the formula as written would overflow or cancel.

PyMC writes ``log(sum(exp(x)))`` and the like, and relies on PyTensor's rewrites to mend them. A
tape is made from the graph before those, so the same forms are recognised here, among scalars.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bayesharvest.inference._engine.tape import operations as op
from bayesharvest.inference._engine.tape import scalars
from bayesharvest.inference._engine.tape.scalars import Node, Scalar, apply, negate

# Beyond this, an exponential is near the end of what a float can hold.
_LARGEST_EXPONENT = 700
_SUMS = (op.ADD, op.SKIP)
_thorough = ContextVar("thorough", default=False)


@contextmanager
def thoroughly() -> Iterator[None]:
    """Also mend the forms that cost a further exponential, such as exp(a)·exp(b) and 1 − expit(x).

    This is for a user's graph. Ours have these forms only where they are safe.
    """
    token = _thorough.set(True)
    try:
        yield
    finally:
        _thorough.reset(token)


def _parts(x: Scalar) -> tuple[Scalar, ...]:
    """The operation and its arguments, to match against."""
    return (x.operation, *x.arguments) if isinstance(x, Node) else (op.LEAF,)


def exp(x: Scalar) -> Scalar:
    """A known result that would round to 0 or infinity stays an expression, for a log to undo."""
    if not isinstance(x, Node) and _LARGEST_EXPONENT < abs(x) < math.inf:
        return Node({}, op.EXP, (float(x),))
    return apply(op.EXP, x)


def add(a: Scalar, b: Scalar) -> Scalar:
    """a + b, with 1 + x and −1 + x taken as complements where that is more accurate."""
    if not _thorough.get():
        return scalars.add(a, b)
    for constant, x in ((a, b), (b, a)):
        if constant == 1:
            complement = _complement(negate(x))
            if complement is not None:
                return complement
        if constant == -1:
            complement = _complement(x)
            if complement is not None:
                return negate(complement)
    return scalars.add(a, b)


def subtract(a: Scalar, b: Scalar) -> Scalar:
    """a − b, with 1 − x and x − 1 taken as complements where that is more accurate."""
    if a == 1 and _thorough.get():
        complement = _complement(b)
        if complement is not None:
            return complement
    if b == 1 and _thorough.get():
        complement = _complement(a)
        if complement is not None:
            return negate(complement)
    return scalars.subtract(a, b)


def multiply(a: Scalar, b: Scalar) -> Scalar:
    match _parts(a), _parts(b):
        case (op.EXP, x), (op.EXP, y) if _thorough.get():
            return exp(scalars.add(x, y))
        case ((op.EXP, x), (op.EXPIT, y)) | ((op.EXPIT, y), (op.EXP, x)) if x is negate(y):
            return apply(op.EXPIT, x)
    return scalars.multiply(a, b)


def divide(a: Scalar, b: Scalar) -> Scalar:
    """A share of a sum of exponentials, such as a logistic curve or a softmax, is found by logs."""
    if _parts(b)[0] in _SUMS or (_thorough.get() and _parts(a)[0] == _parts(b)[0] == op.EXP):
        above, below = _exponent(a), _exponent(b)
        if above is not None and below is not None:
            return exp(scalars.subtract(above, below))
    return scalars.divide(a, b)


def log(x: Scalar) -> Scalar:
    direct = _log_of_positive(x)
    if direct is not None:
        return direct
    match _parts(x):
        case op.EXPM1, y if _thorough.get():
            return scalars.add(y, apply(op.LOG1MEXP, negate(y)))
        case op.SUBTRACT, 0, Node(operation=op.EXPM1, arguments=(y,)):
            return apply(op.LOG1MEXP, y)
        case (op.ADD, 1, y) | (op.ADD, y, 1):
            return log1p(y)
        case op.SUBTRACT, 1, y:
            return log1p(negate(y))
        case op.SUBTRACT, a, b:
            first, second = _exponent(a), _exponent(b)
            if first is not None and second is not None:
                rest = apply(op.LOG1MEXP, scalars.subtract(second, first))
                return scalars.where(
                    apply(op.EQUAL, second, -math.inf), first, scalars.add(first, rest)
                )
        case op.MULTIPLY | op.DIVIDE as operation, a, b if _thorough.get():
            first, second = _log_of_positive(a), _log_of_positive(b)
            if first is not None and second is not None:
                if operation == op.MULTIPLY:
                    return scalars.add(first, second)
                return scalars.subtract(first, second)
    return apply(op.LOG, x)


def log1p(x: Scalar) -> Scalar:
    exponent = _exponent(x) if isinstance(x, Node) else None
    if exponent is not None:
        return apply(op.SOFTPLUS, exponent)
    complement = _complement(negate(x))
    if complement is not None:
        return log(complement)
    return apply(op.LOG1P, x)


def _complement(x: Scalar) -> Scalar | None:
    """1 − x, if there is a way to it that subtracts nothing."""
    match _parts(x):
        case op.EXP, y:
            return negate(apply(op.EXPM1, y))
        case op.EXPIT, y:
            return apply(op.EXPIT, negate(y))
        case op.ERF, y:
            return apply(op.ERFC, y)
        case op.ERFC, y:
            return apply(op.ERF, y)
        case op.SUBTRACT, 0, Node(operation=op.ERF, arguments=(y,)):
            return apply(op.ERFC, negate(y))
        case op.MULTIPLY, 0.5, Node(operation=op.ERFC, arguments=(y,)):
            return scalars.multiply(0.5, apply(op.ERFC, negate(y)))
    return None


def _log_of_positive(x: Scalar) -> Scalar | None:
    """ln x without x, if x is of a form that is never negative."""
    match _parts(x):
        case op.EXPIT, y:
            return negate(apply(op.SOFTPLUS, negate(y)))
        case op.ERFC, y:
            tail = scalars.subtract(apply(op.LOG, apply(op.ERFCX, y)), scalars.multiply(y, y))
            return scalars.where(apply(op.LESS, 1.0, y), tail, apply(op.LOG, x))
    return _exponent(x)


def _exponent(x: Scalar) -> Scalar | None:
    """ln x, if x is a positive number, an exponential, or a sum of those."""
    if not isinstance(x, Node):
        return math.log(x) if x > 0 else None
    if x.operation == op.EXP:
        return x.arguments[0]
    # A running total is too deep for recursion.
    pending = _unread([x])
    while pending:
        unread = _unread(pending[-1].arguments)
        if unread:
            pending += unread
            continue
        node = pending.pop()
        terms = [_exponent(term) for term in node.arguments]
        operation = op.LOGADDEXP if node.operation == op.ADD else op.SKIP
        node.table["exponent", node] = None if None in terms else apply(operation, *terms)
    return x.table.get(("exponent", x))


def _unread(values: Iterable[Scalar]) -> list[Node]:
    """The sums among ``values`` whose exponent has not been looked for."""
    nodes = (x for x in values if isinstance(x, Node) and x.operation in _SUMS)
    return [node for node in nodes if ("exponent", node) not in node.table]
