"""Sample a PyMC model that a user has added to."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import pytensor

from bayesharvest.cores import available_cores
from bayesharvest.errors import InputError
from bayesharvest.inference import predictive
from bayesharvest.inference._engine import nuts
from bayesharvest.inference._engine.compiling import program_for
from bayesharvest.inference._engine.sampler import Sample, Sampler, sample_program, starting_values
from bayesharvest.inference._engine.tape.lowering import UntraceableError
from bayesharvest.inference._engine.tracing import trace
from bayesharvest.inference.settings import Sampling
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array


def extended_sampler(model: Any, spec: Spec) -> Sampler:
    """A tape where the additions allow one, and otherwise nutpie's own, slower, compiler."""
    start = starting_values(program_for(spec), spec)
    absent = [name for name in start if name not in getattr(model, "named_vars", ())]
    if absent:
        raise InputError(
            f"pymc_model must come from this model's build(): it lacks '{absent[0]}'. "
            "A model from to_pymc() is sampled with pm.sample."
        )
    spec = replace(spec, coords={**model.coords, **spec.coords})
    try:
        program = trace(model, {}, {})
    except UntraceableError as error:
        logging.getLogger(__name__).info("Compiling with nutpie, as the model uses %s", error)
        return partial(_sample_compiled, _compiled(model, start, spec.jitter), model, spec)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        defaults = model.initial_point(random_seed=0)
    added = {name: value[0] for name, value in program.constrain.run({}, defaults, 1).items()}
    return partial(sample_program, program, spec, added | start)


def _compiled(model: Any, start: dict[str, Array], jitter: float) -> Any:
    """The model as nutpie compiles it, with chains that begin within ``jitter`` of ``start``.

    R-hat needs chains that begin apart. nutpie also refuses a point at which any gradient is zero,
    as it is at the centre of a prior. It asks for another point in place of one that it refuses.
    """
    # PyMC's own jitter is of a fixed size, which is too large for latent states.
    compiled = nuts.public_nutpie().compile_pymc_model(
        model, initial_points=start, jitter_rvs=set()
    )
    centre = compiled.initial_point_func(0)

    def initial_point(chain_seed: int) -> Array:
        return centre + nuts.random_offset(chain_seed, jitter, centre.size)

    return replace(compiled, initial_point_func=initial_point)


def _sample_compiled(
    compiled: Any, model: Any, spec: Spec, settings: Sampling, seed: int
) -> Sample:
    cores = settings.cores or available_cores()
    draws, statistics = nuts.run_compiled(compiled, settings, seed, cores)
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    values = {name: draws[name].reshape(len(draws[name]), *compiled.shapes[name]) for name in names}
    posterior = predictive.labelled(values, model.named_vars_to_dims, spec, settings.chains)
    return posterior, [variable.name for variable in model.free_RVs], statistics
