"""What would become of the advised procedure if the world were a quarter worse than fitted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesharvest.inference import Dynamics
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.maths import Array
from bayesharvest.policy.advice.findings import Findings
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.projection import scaled
from bayesharvest.policy.evaluation.simulation import run

_WORSE = 0.25


@dataclass(frozen=True)
class Stress:
    """One departure from the fit, in words that follow "if", with the risk and yield under it."""

    condition: str
    risk: Outcome
    gain: str


def stresses(found: Findings) -> list[Stress]:
    """The riskiest first. The manager is not told of the change, and follows the same rule."""
    changes: dict[str, Callable[[Experiment], Experiment]] = {
        "the population's yearly surplus fell by a quarter": partial(_each, _less_productive),
        "a quarter more were killed than is allowed for": _more_killed,
    }
    if found.outlook.experiment.start == "current":
        changes["today's population were a quarter smaller"] = partial(_each, _smaller)
    results, panel = [], found.panel
    for condition, change in changes.items():
        alone = {name: change(experiment) for name, experiment in panel.alone.items()}
        changed = replace(panel, average=change(panel.average), alone=alone)
        outlook = run(changed.average, found.chosen.policies[:1], found.outlook.below)
        gain = outlook.yield_text(found.objective)[0]
        results.append(Stress(condition, changed.worst(outlook), gain))
    return sorted(results, key=lambda stress: -stress.risk.upper[0])


def _each(change: Callable[[Dynamics], Dynamics], experiment: Experiment) -> Experiment:
    models = [replace(model, dynamics=change(model.dynamics)) for model in experiment.models]
    return replace(experiment, models=models)


def _smaller(dynamics: Dynamics) -> Dynamics:
    return replace(dynamics, start=scaled(dynamics, dynamics.start, 1 - _WORSE))


def _less_productive(dynamics: Dynamics) -> Dynamics:
    def step(values: Parameters, state: Array, kill: Array, noise: Array, z: Array) -> Array:
        usual = dynamics.abundance(dynamics.step(values, state, kill, 0 * noise, z))
        left = np.maximum(dynamics.abundance(state) - kill, 0)
        surplus = np.maximum(1 - left / np.maximum(usual, 1e-300), 0)
        grown = dynamics.step(values, state, kill, noise, z)
        return scaled(dynamics, grown, 1 - _WORSE * surplus)

    return replace(dynamics, step=step)


def _more_killed(experiment: Experiment) -> Experiment:
    losses = [model.dynamics.losses for model in experiment.models]
    deaths = [float(np.median(own.deaths())) for own in losses if own]
    most = max([1 + experiment.manager.unreported, *deaths]) * (1 + _WORSE)
    return replace(experiment, manager=replace(experiment.manager, unreported=min(most - 1, 10)))
