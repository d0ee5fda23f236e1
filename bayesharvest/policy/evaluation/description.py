"""A simulation's design, in sentences."""

from collections.abc import Sequence

import numpy as np

from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.managers import reads_data
from bayesharvest.policy.operating.models import called
from bayesharvest.policy.rules.base import Policy
from bayesharvest.wording import percent

_STARTS = {
    "current": "the present population",
    "capacity": "carrying capacity",
    "equilibrium": "each policy's equilibrium, or carrying capacity if it has none",
}


def assumptions(experiment: Experiment, policies: Sequence[Policy]) -> list[str]:
    """The operating models, the observation and implementation error, and the environment."""
    covariates = [name for model in experiment.models for name in model.dynamics.covariates]
    sentences = [
        _replicates(experiment),
        _management(experiment, policies),
        experiment.environment.describe(list(dict.fromkeys(covariates))),
    ]
    if experiment.has_sexes:
        sentences.append(f"Too few males is {experiment.too_few_males}.")
    return sentences


def _replicates(experiment: Experiment) -> str:
    models = []
    for model in experiment.models:
        name = called(model.name, experiment.models)
        if len(experiment.models) > 1:
            name += f" (weight {percent(model.weight)})"
        models.append(name)
    if isinstance(experiment.start, str):
        start = _STARTS[experiment.start]
    else:
        start = f"a population of {experiment.start:,g}"
    return (
        f"{experiment.replicates:,} replicates of {', '.join(models)}, over {experiment.years} "
        f"years from {start}, with seed {experiment.seed}."
    )


def _management(experiment: Experiment, policies: Sequence[Policy]) -> str:
    manager = experiment.manager
    losses = max(experiment.models, key=lambda model: model.weight).dynamics.losses
    lost = 0.0 if losses is None else float(np.median(losses.deaths())) - 1
    sentences = [manager.describe(lost)]
    if experiment.survey:
        sentences.append(f"It is assumed that {experiment.survey.describe()} is made.")
    if not manager.reads_data and any(reads_data(policy, manager) for policy in policies):
        sentences.append("A plan or a rule of the table sees only the data.")
    return " ".join(sentences)
