"""A compiled model: its tapes, and where to get them without compiling twice."""

import io
import json
import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from bayesharvest.inference import cache as disk
from bayesharvest.inference.importing import collector_paused
from bayesharvest.inference.spec import Spec
from bayesharvest.inference.tape.tape import Tape

if TYPE_CHECKING:
    from bayesharvest.inference.expressions import Expressions

_PACKAGE = Path(__file__).parent.parent
#: Each computation of a ``Program``, with the leaves that it takes beside the data.
TAKES = {
    "density": "sampled",
    "constrain": "sampled",
    "unconstrain": "free",
    "record": "free",
    "observe": "free",
}
_IN_MEMORY = 64
_memory: dict[tuple[Any, str], Any] = {}
Files = dict[str, bytes]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Program:
    """The five computations of one model structure.

    ``density`` and ``constrain`` take the sampler's unconstrained values to the log density and
    to the free variables. The other three take the free variables back, to the recorded
    quantities, and to each observation's parameters and log density.
    """

    density: Tape
    constrain: Tape
    unconstrain: Tape
    record: Tape
    observe: Tape
    dims: dict[str, list[str]]
    #: The free variables that ``Graph.states`` declared.
    states: list[str]

    @property
    def free(self) -> dict[str, tuple[int, ...]]:
        """The shape of each free variable."""
        return {name: slots.shape for name, slots in self.constrain.outputs.items()}

    @property
    def unconstrained(self) -> dict[str, tuple[int, ...]]:
        """The shape of each part of the sampler's vector."""
        return {name: slots.shape for name, slots in self.unconstrain.outputs.items()}


def program_for(spec: Spec) -> Program:
    """The program of this structure: from memory or disk, else from its template or PyMC."""
    return _kept("model", spec, lambda: _pack(_expressions(spec).program()), _unpack)


def _kept(kind: str, spec: Spec, make: Callable[[], Files], opened: Callable[[Files], T]) -> T:
    sources = _sources(spec.graph.__module__)
    name = disk.key(kind, sources, spec.structure())
    key = (spec.graph, name)
    if key not in _memory:
        files = disk.read(name) if sources else None
        if not files:
            with collector_paused():
                files = make()
            if sources:
                disk.write(name, files)
        if len(_memory) >= _IN_MEMORY:
            del _memory[next(iter(_memory))]
        _memory[key] = opened(files)
    return _memory[key]


def _expressions(spec: Spec) -> "Expressions":
    if spec.lengths is None:
        return _traced(spec, template=False)
    from bayesharvest.inference.template import cut, pack, stretched

    long = stretched(spec)
    files = _kept("template", long, lambda: {"steps": pack(_traced(long, template=True))}, dict)
    return cut(files["steps"], spec)


def _traced(spec: Spec, *, template: bool) -> "Expressions":
    logging.getLogger(__name__).info("Compiling a new model structure")
    from bayesharvest.inference.graph import Graph
    from bayesharvest.inference.tracing import expressions_of

    graph = Graph(spec, compiling=True, template=template)
    return expressions_of(graph.model, graph.inputs, graph.extras, template=template)


@cache
def _sources(module: str) -> tuple[Path, ...]:
    """The files that a graph can depend on. A user's own has none, and is kept off the disk."""
    if not module.startswith("bayesharvest."):
        return ()
    family = Path(str(sys.modules[module].__file__)).parent
    upstream = ("inference", "cohort", "growth", "surplus", "matrix", "community")
    folders = upstream[: upstream.index(family.name) + 1] if family.name in upstream else upstream
    files = [path for folder in folders for path in (_PACKAGE / folder).rglob("*.py")]
    return tuple(sorted([*files, *_PACKAGE.glob("*.py")]))


def _pack(program: Program) -> Files:
    layout: dict[str, Any] = {"dims": program.dims, "states": program.states}
    files = {}
    for name in TAKES:
        tape = getattr(program, name)
        layout[name] = [list(tape.leaves), list(tape.outputs)]
        arrays = [tape.values, tape.arguments, tape.setup, tape.steps]
        buffer = io.BytesIO()
        for array in (*arrays, *tape.leaves.values(), *tape.outputs.values()):
            np.save(buffer, array)
        files[name] = buffer.getvalue()
    return files | {"layout": json.dumps(layout).encode()}


def _unpack(files: Files) -> Program:
    layout = json.loads(files["layout"])
    tapes = {}
    for name in TAKES:
        buffer = io.BytesIO(files[name])
        values, arguments, setup, steps = (np.load(buffer) for _ in range(4))
        leaves, outputs = ({item: np.load(buffer) for item in names} for names in layout[name])
        tapes[name] = Tape(values, arguments, setup, steps, leaves, outputs)
    return Program(**tapes, dims=layout["dims"], states=layout["states"])
