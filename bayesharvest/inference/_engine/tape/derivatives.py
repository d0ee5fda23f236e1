"""The gradient of a scalar expression, as further expressions: the chain rule, run backwards."""

import math
from collections.abc import Callable, Sequence

from bayesharvest.inference._engine.tape import operations as op
from bayesharvest.inference._engine.tape.scalars import (
    Node,
    Scalar,
    add,
    ancestors,
    apply,
    divide,
    multiply,
    negate,
    power,
    subtract,
    where,
)
from bayesharvest.inference._engine.tape.stable import log

#: A sign and two factors. Signs are carried along, since applying each would cost an operation.
Term = tuple[float, Scalar, Scalar]
# The most terms summed one after another. Longer sums are split, so that the parts run at once.
_LONGEST_SUM = 16

#: The derivative of z = f(x).
_UNARY: dict[int, Callable[[Scalar, Scalar], Scalar]] = {
    op.EXP: lambda x, z: z,
    op.EXPM1: lambda x, z: add(z, 1.0),
    op.LOG: lambda x, z: divide(1.0, x),
    op.LOG1P: lambda x, z: divide(1.0, add(x, 1.0)),
    op.SQRT: lambda x, z: divide(0.5, z),
    op.EXPIT: lambda x, z: multiply(z, subtract(1.0, z)),
    op.SOFTPLUS: lambda x, z: apply(op.EXPIT, x),
    op.GAMMALN: lambda x, z: apply(op.DIGAMMA, x),
    op.ERFC: lambda x, z: divide(-2 / math.sqrt(math.pi), apply(op.EXP, multiply(x, x))),
    op.ERF: lambda x, z: divide(2 / math.sqrt(math.pi), apply(op.EXP, multiply(x, x))),
    op.ERFCX: lambda x, z: multiply(2.0, subtract(multiply(x, z), 1 / math.sqrt(math.pi))),
    op.LOG1MEXP: lambda x, z: divide(-1.0, apply(op.EXPM1, negate(x))),
    op.TANH: lambda x, z: subtract(1.0, multiply(z, z)),
}


def gradient(output: Scalar, parameters: Sequence[Node]) -> list[Scalar]:
    """The derivative of ``output`` by each of ``parameters``."""
    terms: dict[Scalar, list[Term]] = {output: [(1.0, 1.0, 1.0)]}
    for node in sorted(ancestors([output]), key=lambda node: -node.depth):
        if node.varies and node in terms:
            sign, weight = _total(terms.pop(node))
            for at, argument in enumerate(node.arguments):
                if isinstance(argument, Node) and argument.varies:
                    passed_sign, first, second = _passed(node, at, weight)
                    if first != 0 and second != 0:
                        terms.setdefault(argument, []).append((sign * passed_sign, first, second))
    return [multiply(*_total(terms[node])) if node in terms else 0.0 for node in parameters]


def _passed(node: Node, at: int, weight: Scalar) -> Term:
    """What argument number ``at`` gets of ``weight``, the output's derivative by ``node``."""
    x, y = node.arguments[0], node.arguments[-1]
    match node.operation:
        case op.ADD:
            return 1.0, weight, 1.0
        case op.SUBTRACT:
            return (-1.0 if at else 1.0), weight, 1.0
        case op.MULTIPLY:
            return 1.0, weight, x if at else y
        case op.DIVIDE:
            return (-1.0, weight, divide(node, y)) if at else (1.0, weight, divide(1.0, y))
        case op.POWER if at:
            return 1.0, weight, where(x, multiply(node, log(x)), 0.0)
        case op.POWER:
            return 1.0, weight, multiply(y, power(x, subtract(y, 1.0)))
        case op.LOGADDEXP:
            return 1.0, weight, apply(op.EXPIT, subtract(y, x) if at else subtract(x, y))
        case op.WHERE if at:
            return 1.0, where(x, float(at == 1), float(at == 2)), weight
        case op.WHERE | op.LESS | op.LESS_EQUAL | op.EQUAL:
            return 1.0, 0.0, 0.0
    return 1.0, weight, _UNARY[node.operation](x, node)


def _total(terms: list[Term]) -> tuple[float, Scalar]:
    """The sum of ``terms``, as a sign and a value."""
    if len(terms) > _LONGEST_SUM:
        starts = range(0, len(terms), _LONGEST_SUM)
        return _total([(*_total(terms[at : at + _LONGEST_SUM]), 1.0) for at in starts])
    # A term with a factor of 1 needs no operation if it comes first.
    terms = sorted(terms, key=lambda term: term[2] != 1)
    sign = terms[0][0]
    total = terms.pop(0)[1] if terms[0][2] == 1 else 0.0
    for term_sign, first, second in terms:
        if first == 1 and total == 0 and term_sign == sign:
            total = second
        else:
            total = apply(op.CHAIN, first, second, term_sign * sign, total)
    return sign, total
