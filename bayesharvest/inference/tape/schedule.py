"""Lay scalar expressions out as a tape."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from bayesharvest.inference.tape.operations import LEAF
from bayesharvest.inference.tape.scalars import Node
from bayesharvest.inference.tape.tape import Tape
from bayesharvest.maths import Array


def schedule(leaves: Mapping[str, Array], outputs: Mapping[str, Any]) -> Tape:
    """A tape that computes ``outputs`` from ``leaves``, and nothing that they do not need.

    Nodes of one depth do not depend on each other, so those with the same operation run as one
    tight loop. Whatever rests on data alone comes first, and is computed once for each fit.
    """
    results = {name: np.asarray(value, dtype=object) for name, value in outputs.items()}
    slots: dict[Any, int] = {}
    for array in leaves.values():
        slots.update({node: len(slots) + i for i, node in enumerate(array.flat)})

    def key(value: Any) -> Any:
        # NaN differs from itself, so constants are looked up by their text.
        return value if isinstance(value, Node) else float(value).hex()

    constants: dict[str, float] = {}
    needed: dict[Node, None] = {}
    pending = [value for array in results.values() for value in array.flat][::-1]
    while pending:
        value = pending.pop()
        if not isinstance(value, Node):
            constants[key(value)] = float(value)
        elif value.operation != LEAF and value not in needed:
            needed[value] = None
            pending += value.arguments[::-1]

    def stage(node: Node) -> tuple[bool, int, int]:
        return node.varies, node.depth, node.operation

    ordered = sorted(needed, key=stage)
    given = len(slots)
    slots.update({item: given + i for i, item in enumerate([*constants, *ordered])})
    values = np.zeros(len(slots))
    values[given : given + len(constants)] = list(constants.values())
    arguments = np.zeros((len(slots), 3), dtype=np.uint32)
    blocks: dict[bool, list[tuple[int, int, int]]] = {False: [], True: []}
    for (varies, _, operation), group in groupby(ordered, key=stage):
        nodes = list(group)
        start, stop = slots[nodes[0]], slots[nodes[-1]] + 1
        blocks[varies].append((operation, start, stop))
        rows = [[slots[key(argument)] for argument in node.arguments] for node in nodes]
        arguments[start:stop, : len(rows[0])] = rows

    def located(arrays: Mapping[str, Array]) -> dict[str, Array]:
        return {
            name: np.array([slots[key(v)] for v in array.flat], np.int64).reshape(array.shape)
            for name, array in arrays.items()
        }

    setup, steps = (np.array(blocks[v], dtype=np.uint64).reshape(-1, 3) for v in (False, True))
    return Tape(values, arguments, setup, steps, located(leaves), located(results))
