"""nutpie's compiled sampler, called directly. All use of its private interface is here.

Importing nutpie loads ArviZ and Matplotlib, which takes longer than a small fit, and its public
route for our own density calls back through Python. The draws are the same either way.
"""

import sys
from collections.abc import Callable, Mapping
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import version
from importlib.util import find_spec, module_from_spec
from typing import Any

from bayesharvest.inference._engine.tape.loading import kernel
from bayesharvest.inference._engine.tape.tape import Tape
from bayesharvest.inference.convergence import LARGEST_DEPTH
from bayesharvest.inference.settings import Sampling
from bayesharvest.maths import Array

#: The releases whose private interface this was written for. Any other gets the public one.
KNOWN = ("0.16.8", "0.16.11")
_NAME = "nutpie._lib"


@cache
def library() -> Any:
    """The extension module, without the package around it."""
    if _NAME not in sys.modules:
        package: Any = find_spec("nutpie")
        spec: Any = PathFinder.find_spec(_NAME, package.submodule_search_locations)
        sys.modules[_NAME] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[_NAME])
    return sys.modules[_NAME]


def is_known() -> bool:
    return version("nutpie") in KNOWN


def start(
    density: Tape,
    inputs: Mapping[str, Array],
    initial_point: Callable[[int], Array],
    size: int,
    settings: Sampling,
    seed: int,
    cores: int,
    watch: Callable[[int], None] | None = None,
) -> Any:
    """A running sampler, whose draws are named ``point``. ``watch`` is told the steps so far."""
    lib, compiled, kept = library(), kernel(), density.native(inputs, cores)
    user, sizes = kept[0].ctypes.data, {}  # type: ignore[var-annotated]
    model = lib.PyMcModel(
        lib.LogpFunc(compiled.native_gradient.address, user, kept),
        lib.ExpandFunc(size, size, compiled.native_copy.address, user, kept),
        lib.PyVariable.new_variables(["point"], ["float64"], [(size,)], sizes, {}),
        size,
        sizes,
        {},
        initial_point,
        None,
    )
    if settings.low_rank:
        nuts_settings = lib.PyNutsSettings.LowRank(seed)
    else:
        nuts_settings = lib.PyNutsSettings.Diag(seed)
    chosen = {
        "num_draws": settings.draws,
        "num_tune": settings.tune,
        "num_chains": settings.chains,
        "target_accept": settings.target_accept,
        "maxdepth": LARGEST_DEPTH,
    }
    if hasattr(nuts_settings, "update"):
        nuts_settings.update(chosen)
    else:
        for name, value in chosen.items():
            setattr(nuts_settings, name, value)
    # Later releases take a progress callback and its rate.
    callback = () if version("nutpie") == KNOWN[0] else (None, 100)
    shown = lib.ProgressType.none()
    if watch is not None:
        steps = "{{ total_finished_draws }}"
        shown = lib.ProgressType.template_callback(250, steps, cores, lambda n: watch(int(n)))
    return lib.PySampler.from_pymc(
        nuts_settings, cores, model, shown, *callback, lib.PyStorage.arrow()
    )
