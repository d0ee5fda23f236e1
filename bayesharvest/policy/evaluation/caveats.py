"""What a model and a policy must offer each other, and what the user must be told about them."""

from collections.abc import Sequence

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.maths import Array
from bayesharvest.policy.evaluation.experiment import Experiment, Performance
from bayesharvest.policy.evaluation.projection import reads_data
from bayesharvest.policy.operating.models import called
from bayesharvest.policy.operating.observation import series_of
from bayesharvest.policy.procedure.procedure import SavedProcedureRule
from bayesharvest.policy.rules.classes import LAPSES
from bayesharvest.policy.rules.custom import TableRule
from bayesharvest.policy.rules.standard import Policy, SuccessFeedback, YoungFeedback
from bayesharvest.tables.seasons import YOUNG
from bayesharvest.wording import percent

#: The share of replicates at the ceiling from which the user is told.
OFTEN = 0.01


def require_suited(experiment: Experiment, policies: Sequence[Policy]) -> None:
    """Refuse a rule or a condition that a model cannot serve."""
    environment, manager = experiment.environment, experiment.manager
    recorded = [name for model in experiment.models for name in model.dynamics.covariates]
    for name in environment.normal:
        require_choice("covariate", name, recorded)
    needs = {need: policy.label for policy in policies for need in policy.needs}
    unseen = [p.label for p in policies if not reads_data(p, manager) and YOUNG in p.needs]
    if manager.filled_per_young:
        unseen.append("filled_per_young")
    for model in experiment.models:
        dynamics, series = model.dynamics, series_of(model.dynamics)
        aged = [p.label for p in policies if reads_data(p, manager) and YOUNG in p.needs]
        for label in (unseen * (dynamics.young_share is None) + aged * (YOUNG not in series))[:1]:
            raise InputError(
                f"{label} needs the share of young in the harvest, which {model.name} does not "
                "have. Use the fit of a reconstruction."
            )
        for label in [p.label for p in policies if p.split and not dynamics.herd][:1]:
            raise InputError(
                f"{label} sets a quota by class, and {model.name} has no sexes. Use a "
                "reconstruction of both."
            )
        measured = dynamics.catchability is not None and dynamics.catchability.measured
        if "catchability" in needs and "q" not in dynamics.parameters and not measured:
            raise InputError(
                f"{needs['catchability']} needs a catchability, which {model.name} does not have. "
                f"Fit catch and effort, write {needs['catchability']},catchability=Q, or give a "
                "multiple of recent effort, as in relative-effort:0.8."
            )
        if "by_effort" in needs and dynamics.catchability is None:
            raise InputError(
                f"{needs['by_effort']} needs past harvests to measure recent effort by, and "
                f"{model.name} has none."
            )
        for plan in (p.procedure for p in policies if isinstance(p, SavedProcedureRule)):
            scales = plan.estimator.scales if plan.rule.reads_estimate else ()
            if scales and plan.rule.split and (makeup := plan.estimator.makeup) and makeup.ratio:
                scales = [*scales, makeup.ratio]
            for name in sorted({scale.name for scale in scales} - series)[:1]:
                raise InputError(f"The plan reads '{name}', which {model.name} does not give.")
        if environment.demographic and not dynamics.counts_animals:
            raise InputError(
                f"Demographic noise needs a count of animals, and {model.name} has none."
            )
        for name, values in dynamics.covariates.items():
            if name not in environment.normal and not np.isfinite(values).any():
                raise InputError(f"{model.name} has no recorded values of {name} to draw from.")


def converged(experiment: Experiment) -> bool:
    """Whether every model converged. One that has no weight still shaped the others' weights."""
    return all(model.dynamics.converged for model in experiment.models)


def held_down(
    experiment: Experiment, policies: Sequence[Policy], tally: Performance, *, stated: bool = False
) -> Array:
    """Each policy's replicates whose yield an arbitrary ceiling set, or with ``stated`` any."""
    given = experiment.environment.ceiling
    counts = np.array([stated or not m.has_stated_ceiling(given) for m in experiment.models])
    # A procedure's estimate has its own upper limit, and a fixed quota ignores the population.
    rises = [
        policy.control == "effort"
        or isinstance(policy, TableRule)
        or (policy.reads_estimate and not reads_data(policy, experiment.manager))
        for policy in policies
    ]
    return tally.reached_ceiling & counts[experiment.model_of] & np.array(rises)[:, np.newaxis]


def cautions(experiment: Experiment, policies: Sequence[Policy], tally: Performance) -> list[str]:
    found: list[str] = [] if converged(experiment) else [NOT_CONVERGED]
    for model, draws in zip(experiment.models, experiment.draws, strict=True):
        dynamics = model.dynamics
        if not len(draws):
            continue
        prefix = f"{called(model.name, experiment.models)}: " if len(experiment.models) > 1 else ""
        found += [prefix + text for text in dynamics.warnings if text != NOT_CONVERGED]
    return list(dict.fromkeys([*found, *of_simulation(experiment, policies, tally)]))


def of_simulation(
    experiment: Experiment, policies: Sequence[Policy], tally: Performance
) -> list[str]:
    """What the models' own warnings leave unsaid."""
    found = []
    for model, draws in zip(experiment.models, experiment.draws, strict=True):
        dynamics = model.dynamics
        if not len(draws):
            continue
        if dynamics.draws == 1:
            found.append(
                f"These risks rest on one fixed set of parameters ({model.name}), so they leave "
                "out all uncertainty about them."
            )
        if not dynamics.density_dependent:
            found.append(
                f"{called(model.name, experiment.models)} has no density dependence: left alone it "
                "only grows or declines, so its yields depend on the horizon and none is a "
                "maximum sustainable yield."
            )
    capped = held_down(experiment, policies, tally).mean(axis=-1)
    if capped.max() >= OFTEN:
        found.append(
            f"Under {policies[capped.argmax()].called}, {percent(capped.max())} of the replicates "
            "grew far past any known population and were held at a ceiling. A yield that would "
            "follow it is not shown: state the habitat's ceiling to see one."
        )
    few = tally.few_males.mean(axis=-1)
    if (few > LAPSES).any():
        found.append(
            f"Too few males: under {policies[few.argmax()].called}, {percent(few.max())} of the "
            f"seasons have {experiment.too_few_males}. Females may then go unbred, sooner than "
            "the projection allows for."
        )
    manager = experiment.manager
    blind = [p.called for p in policies if reads_data(p, manager) and p.reads_estimate]
    if blind and not experiment.estimator.scales:
        found.append(
            f"No count or index goes on, so {blind[0]} keeps acting on today's estimate, and is a "
            "constant quota. Plan a survey to see what a count would allow."
        )
    if any(isinstance(policy, SuccessFeedback) for policy in policies) and not (
        manager.filled_per_quota or manager.filled_per_young
    ):
        found.append(
            "Trapping success says nothing of the population here until it is nearly gone, so "
            "a rule that follows it is blind. Set filled_per_young or filled_per_quota."
        )
    if any(_uses_marten_coefficients(policy) for policy in policies):
        found.append(
            "The feedback rule has the Bracebridge coefficients, which are numbers of martens in a "
            "population of about 1,000. Give your own intercept and slope for another stock."
        )
    return found


def _uses_marten_coefficients(policy: Policy) -> bool:
    feedback = isinstance(policy, SuccessFeedback | YoungFeedback)
    return feedback and policy.settings["slope"] == getattr(type(policy), "slope", None)
