"""What a model and a policy must offer each other, and what the user must be told about them."""

from collections.abc import Sequence

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.policy.experiment import Experiment, Tally
from bayesharvest.policy.rules import Policy, SuccessFeedback, YoungFeedback
from bayesharvest.wording import percent

#: The share of replicates at the ceiling from which the user is told.
OFTEN = 0.01


def require_suited(experiment: Experiment, policies: Sequence[Policy]) -> None:
    """Refuse a rule or a condition that a model cannot serve."""
    environment = experiment.environment
    recorded = [name for model in experiment.models for name in model.dynamics.covariates]
    for name in environment.normal:
        require_choice("covariate", name, recorded)
    needs = {need: policy.label for policy in policies for need in policy.needs}
    if experiment.manager.filled_per_young:
        needs["young_share"] = "filled_per_young"
    for model in experiment.models:
        dynamics = model.dynamics
        if "young_share" in needs and dynamics.young_share is None:
            raise InputError(
                f"{needs['young_share']} needs the share of young in the harvest, which "
                f"{model.name} does not have. Use the fit of a reconstruction."
            )
        if "catchability" in needs and "q" not in dynamics.parameters:
            raise InputError(
                f"{needs['catchability']} needs a catchability, which {model.name} does not have. "
                f"Fit catch and effort, or write {needs['catchability']},catchability=Q."
            )
        if environment.demographic and not dynamics.counts_animals:
            raise InputError(
                f"Demographic noise needs a count of animals, and {model.name} has none."
            )
        for name, series in dynamics.covariates.items():
            if name not in environment.normal and not np.isfinite(series).any():
                raise InputError(f"{model.name} has no recorded values of {name} to draw from.")


def converged(experiment: Experiment) -> bool:
    """Whether every model converged. One that has no weight still shaped the others' weights."""
    return all(model.dynamics.converged for model in experiment.models)


def cautions(experiment: Experiment, policies: Sequence[Policy], tally: Tally) -> list[str]:
    found = [] if converged(experiment) else [NOT_CONVERGED]
    for model, draws in zip(experiment.models, experiment.draws, strict=True):
        dynamics = model.dynamics
        if not len(draws):
            continue
        prefix = f"{model.name}: " if len(experiment.models) > 1 else ""
        found += [prefix + text for text in dynamics.warnings if text != NOT_CONVERGED]
        if dynamics.draws == 1:
            found.append(
                f"These risks rest on one fixed set of parameters ({model.name}), so they leave "
                "out all uncertainty about them."
            )
        if not dynamics.density_dependent:
            found.append(
                f"{model.name} has no density dependence: left alone it only grows or declines, so "
                "its yields depend on the horizon and none is a maximum sustainable yield."
            )
    capped = tally.reached_ceiling.mean(axis=-1)
    if capped.max() >= OFTEN and experiment.environment.ceiling is None:
        found.append(
            f"Under {policies[capped.argmax()].label}, {percent(capped.max())} of the replicates "
            "grew far past any known population and were held at a ceiling, which mean yields "
            "then depend on. Use median yields, or state the habitat's ceiling."
        )
    manager = experiment.manager
    if any(isinstance(policy, SuccessFeedback) for policy in policies) and not (
        manager.filled_per_quota or manager.filled_per_young
    ):
        found.append(
            "Trapping success says nothing of the population here until it is nearly gone, so "
            "success-feedback is blind. Set filled_per_young or filled_per_quota."
        )
    if any(_uses_marten_coefficients(policy) for policy in policies):
        found.append(
            "The feedback rule has the Bracebridge coefficients, which are numbers of martens in a "
            "population of about 1,000. Give your own intercept and slope for another stock."
        )
    return list(dict.fromkeys(found))


def _uses_marten_coefficients(policy: Policy) -> bool:
    feedback = isinstance(policy, SuccessFeedback | YoungFeedback)
    return feedback and policy.settings["slope"] == getattr(type(policy), "slope", None)
