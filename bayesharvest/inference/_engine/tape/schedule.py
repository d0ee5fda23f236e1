"""Lay scalar expressions out as a tape."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from bayesharvest.inference._engine.tape import operations as op
from bayesharvest.inference._engine.tape.scalars import Node, Scalar, ancestors
from bayesharvest.inference._engine.tape.tape import Tape
from bayesharvest.maths import Array

Step = tuple[int, tuple[Scalar, ...]]
#: A round, and a level within it. Steps in one place do not depend on each other.
Place = tuple[float, int]


def schedule(leaves: Mapping[str, Array], outputs: Mapping[str, Array]) -> Tape:
    """A tape that computes ``outputs`` from ``leaves``, and nothing that they do not need.

    Whatever rests on data alone comes first, and is computed once for each fit.
    """
    wanted = [value for array in outputs.values() for value in array.flat]
    steps = _fused(wanted)
    slots: dict[Any, int] = {}
    for array in leaves.values():
        slots.update({node: len(slots) + i for i, node in enumerate(array.flat)})

    def key(value: Any) -> Any:
        # NaN differs from itself, so constants are looked up by their text.
        return value if isinstance(value, Node) else float(value).hex()

    used = [*wanted, *(value for _, arguments in steps.values() for value in arguments)]
    constants = {key(value): float(value) for value in used if not isinstance(value, Node)}
    ordered, given = _ordered(steps), len(slots)
    slots.update({item: given + i for i, item in enumerate([*constants, *ordered])})
    values = np.zeros(len(slots))
    values[given : given + len(constants)] = list(constants.values())
    arguments = np.zeros((len(slots), 4), dtype=np.uint32)
    blocks: dict[bool, list[tuple[int, int, int]]] = {False: [], True: []}

    def kind(node: Node) -> tuple[bool, int, Place | None]:
        # These two are computed for a whole block at once, so none may wait on another in it.
        together = steps[node][0] in (op.GAMMALN, op.DIGAMMA)
        return node.varies, steps[node][0], ordered[node] if together else None

    for (varies, operation, _), group in groupby(ordered, kind):
        nodes = list(group)
        start, stop = slots[nodes[0]], slots[nodes[-1]] + 1
        blocks[varies].append((operation, start, stop))
        rows = [[slots[key(argument)] for argument in steps[node][1]] for node in nodes]
        arguments[start:stop, : len(rows[0])] = rows

    def located(arrays: Mapping[str, Array]) -> dict[str, Array]:
        return {
            name: np.array([slots[key(v)] for v in array.flat], np.int64).reshape(array.shape)
            for name, array in arrays.items()
        }

    setup, repeated = (np.array(blocks[v], dtype=np.uint64).reshape(-1, 3) for v in (False, True))
    return Tape(values, arguments, setup, repeated, located(leaves), located(outputs))


def _fused(wanted: list[Scalar]) -> dict[Node, Step]:
    """The step that computes each node, arguments first.

    A product that is used once joins the step that uses it, which changes no rounding.
    """
    nodes = ancestors(wanted)
    uses = Counter([*wanted, *(argument for node in nodes for argument in node.arguments)])
    factors: dict[Scalar, tuple[Scalar, ...]] = {}
    steps: dict[Node, Step] = {}

    def joined(node: Node, value: Scalar, room: int) -> tuple[Scalar, ...]:
        its_factors = factors.get(value, ())
        if isinstance(value, Node) and value.varies == node.varies and 0 < len(its_factors) <= room:
            del steps[value]
            return its_factors
        return (value,)

    for node in nodes:
        if node.operation not in (op.ADD, op.SUBTRACT, op.MULTIPLY):
            steps[node] = node.operation, node.arguments
            continue
        x, y = node.arguments
        if node.operation != op.SUBTRACT and y not in factors:
            x, y = y, x
        if node.operation == op.MULTIPLY:
            product, x = (*joined(node, y, 2), x), -0.0
            if uses[node] == 1:
                factors[node] = product
        else:
            product = joined(node, y, 3) if node.operation == op.ADD else (*joined(node, y, 2), -1)
        steps[node] = op.FUSED, (*product, *[1.0] * (3 - len(product)), x)
    return steps


def _ordered(steps: Mapping[Node, Step]) -> dict[Node, Place]:
    """An order with long runs of one operation, because the kernel pays for each change.

    Rounds alternate between all the fused steps that can run and all the other steps that can.
    The chain rule's steps make the last round. Within a run, neighbours are independent where
    possible, so that the processor overlaps them.
    """
    places: dict[Node, Place] = {}
    for node, (operation, arguments) in steps.items():
        alike = (a for a in arguments if isinstance(a, Node) and a.varies == node.varies)
        before = [places[a] for a in alike if a in places]
        latest, level = max(before, default=(0, 0))
        if operation == op.CHAIN or latest == math.inf:
            turn = math.inf
        else:
            turn = latest + latest % 2 if operation == op.FUSED else latest + 1 + latest % 2
        places[node] = turn, level + 1 if turn == latest else 0
    order = sorted(steps, key=lambda node: (node.varies, places[node], steps[node][0]))
    return {node: places[node] for node in order}
