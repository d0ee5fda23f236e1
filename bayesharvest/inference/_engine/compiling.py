"""Where to get a model's program without compiling it twice."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from bayesharvest import _FAMILIES
from bayesharvest.errors import InputError
from bayesharvest.inference import cache as disk
from bayesharvest.inference._engine.importing import collector_paused, settle_arviz
from bayesharvest.inference._engine.program import Files, Program, pack, unpack
from bayesharvest.inference.spec import Spec

if TYPE_CHECKING:
    from bayesharvest.inference._engine.expressions import Expressions

_PACKAGE = Path(__file__).parents[2]
_IN_MEMORY = 64
_memory: dict[tuple[Any, str], Any] = {}
T = TypeVar("T")


def program_for(spec: Spec) -> Program:
    """The program of this structure: from memory or disk, else from its template or PyMC."""
    return _kept("model", spec, lambda: pack(_expressions(spec).program()), unpack)


def _kept(kind: str, spec: Spec, make: Callable[[], Files], opened: Callable[[Files], T]) -> T:
    """``opened`` of the files in memory or on disk, which ``make`` makes if they are in neither."""
    # What a user's own code depends on cannot be known, so it is kept off the disk.
    sources = () if spec.has_own_code else _sources(spec.graph.__module__)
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
    from bayesharvest.inference._engine import template

    long = template.stretched(spec)
    files = _kept(
        "template", long, lambda: {"steps": template.pack(_traced(long, template=True))}, dict
    )
    return template.cut(files["steps"], spec)


def _traced(spec: Spec, *, template: bool) -> "Expressions":
    logging.getLogger(__name__).info("Compiling a new model structure")
    settle_arviz()
    from bayesharvest.inference._engine.tape.lowering import UntraceableError
    from bayesharvest.inference._engine.tape.stable import thoroughly
    from bayesharvest.inference._engine.tracing import expressions_of
    from bayesharvest.inference.graph import Graph

    graph = Graph(spec, compiling=True, template=template)
    try:
        with thoroughly() if spec.has_own_code else nullcontext():
            return expressions_of(graph.model, graph.inputs, graph.extras, template=template)
    except UntraceableError as error:
        raise InputError(
            f"The sampler cannot use {error}. Write the equation with arithmetic and the "
            "functions of bayesharvest.maths."
        ) from error


@cache
def _sources(module: str) -> tuple[Path, ...]:
    """The files that one of our graphs can depend on."""
    folders = ("inference", *_FAMILIES[: _FAMILIES.index(module.split(".")[1]) + 1])
    files = [path for folder in folders for path in (_PACKAGE / folder).rglob("*.py")]
    return tuple(sorted([*files, *_PACKAGE.glob("*.py")]))
