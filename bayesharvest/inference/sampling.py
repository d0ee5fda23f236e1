"""From a model to a Bayesian ``Fit``: sample, check, retry, and summarise."""

import logging
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayesharvest.inference import predictive
from bayesharvest.inference._engine.compiling import program_for
from bayesharvest.inference._engine.sampler import Sampler, sample_program, starting_values
from bayesharvest.inference.convergence import diagnose, faults, is_near
from bayesharvest.inference.display import FAILED
from bayesharvest.inference.estimate import Estimate
from bayesharvest.inference.fit import NOT_CONVERGED, Fit
from bayesharvest.inference.settings import Sampling
from bayesharvest.inference.spec import Spec
from bayesharvest.messages import Message, note, stop

log = logging.getLogger(__name__)


def sample(model: Any, settings: Sampling, seed: int, pymc_model: Any = None) -> Fit:
    """Sample ``model``, or the user's extension of it, and repeat a run that fails its checks."""
    spec = model.spec()
    if pymc_model is None:
        program = program_for(spec)
        tapes = (program.constrain, program.record, program.observe)
        settings.require_room(sum(slots.size for tape in tapes for slots in tape.outputs.values()))
        sampler: Sampler = partial(sample_program, program, spec, starting_values(program, spec))
    else:
        from bayesharvest.inference._engine.extension import extended_sampler

        sampler = extended_sampler(pymc_model, spec)

    def attempt(settings: Sampling) -> tuple[xr.Dataset, xr.Dataset, dict[str, Any]]:
        log.info("Sampling %s: %d chains of %d draws", model.title, settings.chains, settings.draws)
        posterior, free, statistics = sampler(settings, seed)
        posterior = predictive.derived(model, posterior)
        # Headlines with an infinite draw are left out: they have no variance to diagnose.
        headlines = [
            name
            for name in model.headlines
            if name in posterior and np.isfinite(posterior[name]).all()
        ]
        watched = (posterior[name].to_numpy() for name in dict.fromkeys([*free, *headlines]))
        diagnostics = diagnose(watched, statistics["diverging"], statistics["tree_depth"])
        return posterior, predictive.labelled(statistics, {}, spec, settings.chains), diagnostics

    posterior, statistics, diagnostics = attempt(settings)
    first_faults, repeats, retry = faults(diagnostics), 0, settings.retry
    while retry and faults(diagnostics):
        log.info("That run did not converge: trying safer settings")
        settings, repeats = settings.safer(), repeats + 1
        posterior, statistics, diagnostics = attempt(settings)
        retry = repeats == 1 and is_near(diagnostics, settings.chains * settings.draws)

    fit = Fit.assemble(
        model,
        {name: _estimate(posterior[name]) for name in model.reported() if name in posterior},
        _groups(spec, posterior) | {"sample_stats": statistics},
        method="bayes",
        seed=seed,
        sampling={name: value for name, value in asdict(settings).items() if name != "cores"},
        priors={name: str(prior) for name, prior in spec.priors.items() if name in posterior},
        diagnostics=diagnostics | {"retried": repeats > 0},
        extended=pymc_model is not None,
        statistics={},
        warnings=_sampler_messages(model.title, first_faults, faults(diagnostics), repeats),
    )
    fit = fit.noting(stop(FAILED.code, f"{FAILED} {fault}") for fault in model.faults(fit))
    fit = fit.noting(**model.statistics(fit))
    return fit.noting(model.caveats(fit))


def _sampler_messages(
    title: str, first_faults: list[str], last_faults: list[str], repeats: int
) -> list[Message]:
    """Say whether the last run failed its checks, and why the first was repeated."""
    messages = []
    if last_faults:
        text = (
            f"{NOT_CONVERGED} {title} had {', '.join(last_faults)}. The data may be unable to "
            "tell the parameters apart: try more draws, a simpler model, or priors from outside "
            "knowledge."
        )
        messages.append(stop(NOT_CONVERGED.code, text))
    if repeats:
        text = (
            f"The first run had {', '.join(first_faults)}, so it was repeated with smaller steps "
            f"and {'twice' if repeats == 1 else 'four times'} the draws."
        )
        messages.append(note("sampling-repeated", text))
    return messages


def _estimate(array: xr.DataArray) -> Estimate:
    array = array.transpose(*predictive.SAMPLE, ...)
    draws = array.to_numpy().reshape(array.shape[0] * array.shape[1], *array.shape[2:])
    return Estimate.from_draws(draws, {str(dim): array[dim].to_numpy() for dim in array.dims[2:]})


def _groups(spec: Spec, posterior: xr.Dataset) -> dict[str, xr.Dataset]:
    log_prior = {
        name: posterior[name].copy(data=prior.log_density(posterior[name].to_numpy()))
        for name, prior in spec.priors.items()
        if name in posterior and not prior.is_fixed
    }
    groups = {
        "posterior": posterior,
        "observed_data": predictive.observations(spec),
        "log_likelihood": predictive.log_likelihood(spec, posterior),
        "log_prior": xr.Dataset(log_prior),
    }
    return {name: group for name, group in groups.items() if group.data_vars}
