"""What an operating model must offer before a policy can be simulated on it."""

from collections.abc import Sequence

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.managers import reads_data
from bayesharvest.policy.operating.conditions import Environment, Manager
from bayesharvest.policy.operating.models import OperatingModel
from bayesharvest.policy.operating.observation import series_of
from bayesharvest.policy.procedure.procedure import SavedProcedureRule
from bayesharvest.policy.rules.base import Policy
from bayesharvest.tables.seasons import YOUNG


def require_suited(experiment: Experiment, policies: Sequence[Policy]) -> None:
    """Refuse a rule or a condition that a model cannot serve."""
    recorded = [name for model in experiment.models for name in model.dynamics.covariates]
    for name in experiment.environment.normal:
        require_choice("covariate", name, recorded)
    for model in experiment.models:
        if experiment.manager.filled_per_young and model.dynamics.young_share is None:
            raise _without_young("filled_per_young", model)
        series = series_of(model.dynamics)
        for policy in policies:
            _require_for_rule(policy, model, series, experiment.manager)
        _require_for_environment(experiment.environment, model)


def _require_for_rule(
    policy: Policy, model: OperatingModel, series: set[str], manager: Manager
) -> None:
    dynamics, needs = model.dynamics, policy.needs
    if YOUNG in needs:
        if reads_data(policy, manager):
            has_young = YOUNG in series
        else:
            has_young = dynamics.young_share is not None
        if not has_young:
            raise _without_young(policy.label, model)
    if policy.split and not dynamics.herd:
        raise InputError(
            f"{policy.label} sets a quota by class, and {model.name} has no sexes. Use a "
            "reconstruction of both."
        )
    measured = dynamics.catchability is not None and dynamics.catchability.measured
    if "catchability" in needs and "q" not in dynamics.parameters and not measured:
        raise InputError(
            f"{policy.label} needs a catchability, which {model.name} does not have. "
            f"Fit catch and effort, write {policy.label},catchability=Q, or give a "
            "multiple of recent effort, as in relative-effort:0.8."
        )
    if "by_effort" in needs and dynamics.catchability is None:
        raise InputError(
            f"{policy.label} needs past harvests to measure recent effort by, and "
            f"{model.name} has none."
        )
    if isinstance(policy, SavedProcedureRule):
        estimator, rule = policy.procedure.estimator, policy.procedure.rule
        if estimator.calibrations:
            missing = sorted(estimator.series_for(rule) - series)
            if missing:
                raise InputError(
                    f"The plan reads '{missing[0]}', which {model.name} does not give."
                )


def _require_for_environment(environment: Environment, model: OperatingModel) -> None:
    if environment.demographic and not model.dynamics.counts_animals:
        raise InputError(f"Demographic noise needs a count of animals, and {model.name} has none.")
    for name, values in model.dynamics.covariates.items():
        if name not in environment.normal and not np.isfinite(values).any():
            raise InputError(f"{model.name} has no recorded values of {name} to draw from.")


def _without_young(needed_by: str, model: OperatingModel) -> InputError:
    return InputError(
        f"{needed_by} needs the share of young in the harvest, which {model.name} does not "
        "have. Use the fit of a reconstruction."
    )
