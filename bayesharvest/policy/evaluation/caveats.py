"""What the user must be told about a simulation."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, as_message, said_once, warning
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.managers import reads_data
from bayesharvest.policy.evaluation.performance import Performance
from bayesharvest.policy.operating.models import OperatingModel, called
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.classes import LAPSES
from bayesharvest.policy.rules.custom import TableRule
from bayesharvest.policy.rules.feedback import SuccessFeedback, YoungFeedback
from bayesharvest.wording import percent

#: The share of replicates at the ceiling from which the user is told.
_OFTEN = 0.01


def converged(experiment: Experiment) -> bool:
    """Whether every model converged. One that has no weight still shaped the others' weights."""
    return all(model.dynamics.converged for model in experiment.models)


def held_down(
    experiment: Experiment,
    policies: Sequence[Policy],
    performance: Performance,
    *,
    stated: bool = False,
) -> Array:
    """Whether an arbitrary ceiling set the yield, (policy, replicate).

    With ``stated``, a ceiling that the user gave counts too.
    """
    given = experiment.environment.ceiling
    ceiling_counts = np.array(
        [stated or not model.has_stated_ceiling(given) for model in experiment.models]
    )
    # A procedure's estimate has an upper limit, and a fixed quota ignores the population.
    yield_follows_population = np.array(
        [
            policy.control == "effort"
            or isinstance(policy, TableRule)
            or (policy.reads_estimate and not reads_data(policy, experiment.manager))
            for policy in policies
        ]
    )
    return (
        performance.reached_ceiling
        & ceiling_counts[experiment.model_of]
        & yield_follows_population[:, np.newaxis]
    )


def all_warnings(
    experiment: Experiment, policies: Sequence[Policy], performance: Performance
) -> list[Message]:
    """The models' warnings and then the simulation's. Among several models, they name theirs."""
    messages = [
        _naming(NOT_CONVERGED, model, experiment)
        for model in experiment.models
        if not model.dynamics.converged
    ]
    for model in experiment.simulated_models:
        for message in model.dynamics.warnings:
            messages.append(_naming(as_message(message), model, experiment))
    return said_once([*messages, *of_simulation(experiment, policies, performance)])


def of_simulation(
    experiment: Experiment, policies: Sequence[Policy], performance: Performance
) -> list[Message]:
    """What the models' warnings leave unsaid."""
    return said_once(
        [
            *_of_models(experiment),
            *_of_performance(experiment, policies, performance),
            *_of_rules(experiment, policies),
        ]
    )


def _naming(message: Message, model: OperatingModel, experiment: Experiment) -> Message:
    if len(experiment.models) == 1:
        return message
    return message.about(called(model.name, experiment.models))


def _of_models(experiment: Experiment) -> Iterator[Message]:
    for model in experiment.simulated_models:
        name = called(model.name, experiment.models)
        if model.dynamics.draws == 1:
            yield warning(
                "fixed-parameters",
                "These risks rest on one fixed set of parameters, so they leave out all "
                "uncertainty about them.",
                Gravity.ASSUMED,
            ).about(name)
        if not model.dynamics.density_dependent:
            yield warning(
                "no-density-dependence",
                "The model has no density dependence: left alone it only grows or declines, so "
                "its yields depend on the horizon and none is a maximum sustainable yield.",
            ).about(name)


def _of_performance(
    experiment: Experiment, policies: Sequence[Policy], performance: Performance
) -> Iterator[Message]:
    capped = held_down(experiment, policies, performance).mean(axis=-1)
    if capped.max() >= _OFTEN:
        yield warning(
            "yield-follows-ceiling",
            f"Under {policies[capped.argmax()].called}, {percent(capped.max())} of the replicates "
            "grew far past any known population and were held at a ceiling. A yield that would "
            "follow it is not shown: state the habitat's ceiling to see one.",
        )
    few = performance.few_males.mean(axis=-1)
    if (few > LAPSES).any():
        yield warning(
            "too-few-males",
            f"Too few males: under {policies[few.argmax()].called}, {percent(few.max())} of the "
            f"seasons have {experiment.too_few_males}. Females may then go unbred, sooner than "
            "the projection allows for.",
            Gravity.CONTRADICTED,
        )


def _of_rules(experiment: Experiment, policies: Sequence[Policy]) -> Iterator[Message]:
    manager = experiment.manager
    estimating = [
        policy for policy in policies if reads_data(policy, manager) and policy.reads_estimate
    ]
    if estimating and not experiment.estimator.calibrations:
        yield warning(
            "no-monitoring",
            f"No count or index goes on, so {estimating[0].called} keeps acting on today's "
            "estimate, and is a constant quota. Plan a survey to see what a count would allow.",
            Gravity.IMPRECISE,
        )
    success_informs = manager.filled_per_quota or manager.filled_per_young
    if not success_informs and any(isinstance(policy, SuccessFeedback) for policy in policies):
        yield warning(
            "success-uninformative",
            "Trapping success says nothing of the population here until it is nearly gone, so "
            "a rule that follows it is blind. Set filled_per_young or filled_per_quota.",
            Gravity.ASSUMED,
        )
    if any(_uses_marten_coefficients(policy) for policy in policies):
        yield warning(
            "marten-coefficients",
            "The feedback rule has the Bracebridge coefficients, which are numbers of martens in a "
            "population of about 1,000. Give your own intercept and slope for another stock.",
            Gravity.ASSUMED,
        )


def _uses_marten_coefficients(policy: Policy) -> bool:
    feedback = isinstance(policy, SuccessFeedback | YoungFeedback)
    return feedback and policy.settings["slope"] == getattr(type(policy), "slope", None)
