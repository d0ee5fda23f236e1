"""Robustness trials: the advised procedure in a world that is a quarter worse than fitted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesharvest.inference import Dynamics
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.maths import Array
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.simulation import run
from bayesharvest.policy.operating.population import scaled

_WORSE = 0.25


@dataclass(frozen=True)
class Stress:
    """One departure from the fit, in words that follow "if", with the risk and yield under it."""

    condition: str
    risk: Outcome
    #: The advised policy's futures under it, over the average of the models.
    outlook: Outlook


def stresses(result: SearchResult) -> list[Stress]:
    """The riskiest first. The manager is not told of the change, and follows the same rule."""
    changes: dict[str, Callable[[Experiment], Experiment]] = {
        "the population's yearly surplus fell by a quarter": partial(
            _in_every_model, _less_productive
        ),
        "a quarter more were killed than is allowed for": _more_killed,
    }
    if result.outlook.experiment.start == "current":
        changes["today's population were a quarter smaller"] = partial(_in_every_model, _smaller)
    references, advised = result.reference_set, result.best
    assert advised is not None
    trials = []
    for condition, change in changes.items():
        alone = {name: change(experiment) for name, experiment in references.alone.items()}
        changed = replace(references, average=change(references.average), alone=alone)
        outlook = run(changed.average, [advised], result.outlook.below)
        trials.append(Stress(condition, changed.worst_risk(outlook), outlook))
    return sorted(trials, key=lambda stress: -stress.risk.upper[0])


def _in_every_model(change: Callable[[Dynamics], Dynamics], experiment: Experiment) -> Experiment:
    models = [replace(model, dynamics=change(model.dynamics)) for model in experiment.models]
    return replace(experiment, models=models)


def _smaller(dynamics: Dynamics) -> Dynamics:
    return replace(dynamics, start=scaled(dynamics, dynamics.start, 1 - _WORSE))


def _less_productive(dynamics: Dynamics) -> Dynamics:
    """Remove part of the growth that a median year would bring."""

    def step(values: Parameters, state: Array, kill: Array, noise: Array, z: Array) -> Array:
        median_year = dynamics.abundance(dynamics.step(values, state, kill, 0 * noise, z))
        left = np.maximum(dynamics.abundance(state) - kill, 0)
        surplus = np.maximum(1 - left / np.maximum(median_year, 1e-300), 0)
        grown = dynamics.step(values, state, kill, noise, z)
        return scaled(dynamics, grown, 1 - _WORSE * surplus)

    return replace(dynamics, step=step)


def _more_killed(experiment: Experiment) -> Experiment:
    """Raise the deaths for each reported animal above the most that any model allows for."""
    losses_by_model = [model.dynamics.losses for model in experiment.models]
    deaths = [float(np.median(losses.deaths())) for losses in losses_by_model if losses]
    most = max([1 + experiment.manager.unreported, *deaths]) * (1 + _WORSE)
    return replace(experiment, manager=replace(experiment.manager, unreported=min(most - 1, 10)))
