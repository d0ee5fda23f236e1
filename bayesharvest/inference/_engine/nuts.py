"""Run nutpie's No-U-Turn sampler. The differences between its versions end here and in
``native``.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesharvest.cores import available_cores
from bayesharvest.errors import InputError
from bayesharvest.inference._engine import native
from bayesharvest.inference._engine.importing import settle_arviz
from bayesharvest.inference._engine.program import Program
from bayesharvest.inference.convergence import LARGEST_DEPTH
from bayesharvest.inference.settings import Sampling
from bayesharvest.maths import Array
from bayesharvest.progress import progress

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "depth": "tree_depth",
}


def run_program(
    program: Program,
    inputs: Mapping[str, Array],
    start: Array,
    jitter: float,
    settings: Sampling,
    seed: int,
) -> tuple[Array, dict[str, Array]]:
    """Unconstrained draws (draw, parameter) with chains joined, and the sampler's statistics."""
    density = program.density.gradient_function(inputs)

    def initial_point(chain_seed: int) -> Array:
        offset = random_offset(chain_seed, jitter, start.size)
        for shrink in 0.5 ** np.arange(20):
            value, slopes = program.density.gradient_function(inputs)(start + shrink * offset)
            if np.isfinite(value) and np.isfinite(slopes).all():
                break
        return start + shrink * offset

    if not np.isfinite(density(start)[0]):
        raise InputError(
            "The data are impossible at the model's starting values. "
            "Look for a prior or a fixed value that contradicts them."
        )
    cores = min(settings.cores or available_cores(), settings.chains)
    if native.is_known():
        steps = settings.chains * (settings.tune + settings.draws)
        with progress("Sampling", steps) as shown:
            watch = None if shown.bar is None else shown.reach
            sampler = native.start(
                program.density, inputs, initial_point, start.size, settings, seed, cores, watch
            )

            def results() -> Any:
                sampler.wait(None)
                return sampler.take_results()

            draws, statistics = _finished(results, sampler.abort, settings)
            # The sampler reports by the clock, so its last report may be early or never come.
            shown.reach(steps)
        return draws["point"], statistics
    compiled = public_nutpie().compiled_pyfunc.from_pyfunc(
        start.size,
        lambda: program.density.gradient_function(inputs),
        lambda *seeds: lambda point: {"point": point.copy()},
        [np.dtype(float)],
        [start.shape],
        ["point"],
        make_initial_point_fn=initial_point,
    )
    draws, statistics = run_compiled(compiled, settings, seed, cores)
    return draws["point"], statistics


def random_offset(chain_seed: int, jitter: float, size: int) -> Array:
    """How far a chain begins from the starting values, on the unconstrained scale."""
    return np.random.default_rng(chain_seed).uniform(-jitter, jitter, size)


def public_nutpie() -> Any:
    settle_arviz()
    import nutpie.compiled_pyfunc

    return nutpie


def run_compiled(
    compiled: Any, settings: Sampling, seed: int, cores: int
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The draws and statistics of any nutpie model, as (draw, ...) with chains joined."""
    nutpie = public_nutpie()
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        adaptation: dict[str, Any] = {"adaptation": "low_rank" if settings.low_rank else "diag"}
    else:
        adaptation = {"low_rank_modified_mass_matrix": settings.low_rank}
    sampler = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(cores, settings.chains),
        target_accept=settings.target_accept,
        maxdepth=LARGEST_DEPTH,
        seed=seed,
        progress_bar=False,
        return_raw_trace=True,
        # A blocking call would swallow Ctrl-C and hand back a short trace.
        blocking=False,
        **adaptation,
    )
    return _finished(sampler.wait, sampler.cancel, settings)


def _finished(
    wait: Callable[[], Any], cancel: Callable[[], Any], settings: Sampling
) -> tuple[dict[str, Array], dict[str, Array]]:
    try:
        draws, statistics = wait().get_arrow_trace()
    except KeyboardInterrupt:
        cancel()
        raise
    return (
        {name: _column(draws, name, settings.draws) for name in draws[0].column_names},
        {new: _column(statistics, old, settings.draws) for old, new in _STATISTICS.items()},
    )


def _column(chains: list[Any], name: str, draws: int) -> Array:
    import pyarrow

    parts = []
    for chain in chains:
        column = pyarrow.array(chain.column(name))[-draws:]
        nested = hasattr(column, "flatten")
        values = (column.flatten() if nested else column).to_numpy(zero_copy_only=False)
        parts.append(values.reshape(draws, -1) if nested else values)
    return np.concatenate(parts)
