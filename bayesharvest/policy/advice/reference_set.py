"""The reference set: the operating models that advice is tested under."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference import Fit
from bayesharvest.maths import Array
from bayesharvest.messages import Message, as_message, said_once, stop
from bayesharvest.policy.advice.grids import leading_model
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.simulation import experiment_for, run
from bayesharvest.policy.operating.creep import with_creep
from bayesharvest.policy.operating.models import (
    Models,
    OperatingModel,
    called,
    operating_models,
    stacked,
)
from bayesharvest.wording import number

_PARTS = ("estimate", "lower", "upper", "error", "bound")
_UPPER = _PARTS.index("upper")
_WITHOUT_RIVAL = stop("rival-unusable", "To go without this rival, give rival=False (--no-rival).")


@dataclass(frozen=True, eq=False)
class ReferenceSet:
    """The simulation of each operating model ``alone``, and of their weighted ``average``.

    Yields are taken over the average. The limit on risk must hold on the average, and under each
    ``binding`` model.
    """

    average: Experiment
    alone: Mapping[str, Experiment]
    binding: Sequence[str] = ()
    #: The models that the data, or the user, rule out.
    ruled_out: Sequence[str] = ()
    #: Why the fits can give no advice, each with what to do.
    faults: Sequence[Message] = ()
    #: The same models without the planned survey, if there is one.
    without_survey: "ReferenceSet | None" = None

    @classmethod
    def of(cls, average: Experiment) -> "ReferenceSet":
        """The models of a simulation as it stands, with the limit only on their average."""
        alone = {
            model.name: replace(average, models=[replace(model, weight=1.0)])
            for model in average.models
        }
        return cls(average, alone)

    @property
    def held(self) -> Sequence[str]:
        """The released name of ``binding``, as in ``advice.panel.held``."""
        return self.binding

    @property
    def models(self) -> list[OperatingModel]:
        return [experiment.models[0] for experiment in self.alone.values()]

    @property
    def converged(self) -> bool:
        return all(model.dynamics.converged for model in self.models)

    def called(self, name: str) -> str:
        """What a sentence calls one of the models."""
        return called(name, self.models)

    def warnings(self, name: str) -> list[Message]:
        """Those of one model's fit, of any fit that it rests on, and of its projection."""
        model = self.alone[name].models[0]
        of_fit = model.fit.warnings if model.fit else []
        # Advice gives no yield that follows a ceiling, and says so where that leaves one out.
        of_projection = [
            message
            for message in map(as_message, model.dynamics.warnings)
            if message.code != "ceiling-assumed"
        ]
        return said_once([*model.dynamics.inherited, *of_fit, *of_projection])

    def risk_under(self, name: str, outlook: Outlook, rows: Sequence[int] | None = None) -> Outcome:
        """The risk of an outlook's policies, or of some ``rows``, if this model were the truth."""
        if rows is None:
            rows = range(len(outlook.policies))
        if _is_only_model(name, outlook):
            risks = outlook.select(rows).risk()
        else:
            experiment = self.alone[name]
            # An experiment keeps its random deviates, so it is replaced only where it must be.
            if experiment.years != outlook.experiment.years:
                experiment = replace(experiment, years=outlook.experiment.years)
            risks = run(experiment, [outlook.policies[row] for row in rows], outlook.below).risk()
        return replace(risks, title=f"{risks.title}, under {name}")

    def worst_risk(self, outlook: Outlook, limit: float = 1.0) -> Outcome:
        """Each policy's largest risk. One that has broken the ``limit`` is tried no further."""
        average = outlook.risk()
        worst = as_table(average)
        for name in self.binding:
            rows = np.flatnonzero(worst[_UPPER] <= limit)
            if len(rows) and not _is_only_model(name, outlook):
                under_model = as_table(self.risk_under(name, outlook, rows.tolist()))
                is_worse = under_model[_UPPER] > worst[_UPPER, rows]
                worst[:, rows] = np.where(is_worse, under_model, worst[:, rows])
        return from_table(worst, average)


def _is_only_model(name: str, outlook: Outlook) -> bool:
    """Whether every replicate of the outlook is of this model already."""
    return [model for model, weight in outlook.weights.items() if weight] == [name]


def as_table(risks: Outcome) -> Array:
    """Risks as one (part, policy) array, which can be cut and joined."""
    return np.array([getattr(risks, name) for name in _PARTS], dtype=float)


def from_table(table: Array, like: Outcome) -> Outcome:
    """The inverse of ``as_table``, with the labels and the title of ``like``."""
    parts: dict[str, Any] = dict(zip(_PARTS, table, strict=True))
    parts["bound"] = parts["bound"] > 0
    return replace(like, **parts)


def reference_set(fit: Models, request: Request) -> ReferenceSet:
    """Weigh the fits, add any rival, and find which of them the data rule out."""
    models, ruled_out, faults = _weighed(fit, request)
    regulated = [model for model in models if model.dynamics.density_dependent]

    rivals: list[OperatingModel] = []
    wants_rival = request.rival and not request.averaged and len(regulated) == len(models)
    if wants_rival and (request.override or not faults):
        lead = leading_model(models)
        rivals = _rivals(lead)
        ruled_out += [rival.name for rival in rivals if rival.name in _ruled_out([lead, rival])]
        rival_faults = _faults(rivals, request)
        if rival_faults:
            faults += [*rival_faults, _WITHOUT_RIVAL]

    if regulated and not request.averaged:
        capacity = leading_model(regulated).capacity
        borrowed = None if capacity is None else float(np.median(capacity))
        models = [replace(model, borrowed=borrowed) for model in models]
        rivals = [replace(rival, borrowed=borrowed) for rival in rivals]
        if not request.target:
            models = _weighted_for_yield(models, ruled_out)

    if request.creep and request.manager is not None and request.manager.reads_data:
        models = [_creeping(model, request.creep) for model in models]
        rivals = [_creeping(rival, request.creep) for rival in rivals]

    binding = []
    if not request.averaged:
        binding = [model.name for model in [*models, *rivals] if model.name not in ruled_out]
    average, alone = _experiments(models, rivals, request)
    references = ReferenceSet(average, alone, binding, ruled_out, faults)
    if request.survey is None:
        return references
    average, alone = _experiments(models, rivals, replace(request, survey=None))
    return replace(references, without_survey=replace(references, average=average, alone=alone))


def _creeping(model: OperatingModel, creep: float) -> OperatingModel:
    return replace(model, dynamics=with_creep(model.dynamics, creep), without_creep=model.dynamics)


def _weighed(
    fit: Models, request: Request
) -> tuple[list[OperatingModel], list[str], list[Message]]:
    """The given models with their weights, those that are ruled out, and the faults of the rest."""
    weights = request.weights
    if weights is None and isinstance(fit, Mapping):
        # Fits are compared only once they are known to have converged.
        weights = dict.fromkeys(fit, 1.0)
    models = operating_models(fit, weights)
    faults = _faults([model for model in models if not model.dynamics.converged], request)

    ruled_out = list(request.ruled_out or ())
    for name in ruled_out:
        require_choice("model in ruled_out", name, [model.name for model in models])
    if len(ruled_out) == len(models):
        raise InputError("ruled_out leaves no model to advise by.")

    if isinstance(fit, Mapping) and len(fit) > 1 and (request.override or not faults):
        if request.weights is None:
            comparison = stacked(fit)
            models = operating_models(fit, comparison.weights)
            if request.ruled_out is None:
                ruled_out = list(comparison.ruled_out)
        elif request.ruled_out is None and not request.averaged:
            ruled_out = _ruled_out(models)
    used = [model for model in models if model.weight or model.name not in ruled_out]
    return models, ruled_out, list(dict.fromkeys([*faults, *_faults(used, request)]))


def _experiments(
    models: Sequence[OperatingModel], rivals: Sequence[OperatingModel], request: Request
) -> tuple[Experiment, dict[str, Experiment]]:
    """The simulation of the models' average and of each alone, all with one estimator."""
    design = request.design()

    def experiment_on(chosen: Sequence[OperatingModel]) -> Experiment:
        return experiment_for(chosen, design, request.least_replicates)

    # The procedure must suit the noisiest account of the data, which may be a rival's.
    weightless_rivals = [replace(rival, weight=0.0) for rival in rivals]
    estimator = experiment_on([*models, *weightless_rivals]).estimator
    alone = {
        model.name: replace(experiment_on([replace(model, weight=1.0)]), estimator=estimator)
        for model in [*models, *rivals]
    }
    return replace(experiment_on(models), estimator=estimator), alone


def _weighted_for_yield(
    models: list[OperatingModel], ruled_out: Sequence[str]
) -> list[OperatingModel]:
    """Give all the weight to models with density dependence, as no other has a largest yield."""
    regulated = np.array([model.dynamics.density_dependent for model in models])
    plausible = regulated & np.array([model.name not in ruled_out for model in models])
    if not plausible.any():
        return models
    weights = np.where(regulated, [model.weight for model in models], 0.0)
    if not weights.any():
        weights = np.where(plausible, 1.0, 0.0)
    shares = (weights / weights.sum()).tolist()
    return [replace(model, weight=share) for model, share in zip(models, shares, strict=True)]


def _rivals(lead: OperatingModel) -> list[OperatingModel]:
    """Fit the models without density dependence that this one names as its rivals."""
    if lead.fit is None:
        return []
    rivals = []
    for rival in lead.fit.model.rivals(lead.fit.method):
        rivals += operating_models(rival.fit(lead.fit.method, seed=lead.fit.seed or 0), None)
    return rivals


def _ruled_out(models: Sequence[OperatingModel]) -> list[str]:
    """The models that ``compare`` finds clearly worse than the best."""
    from bayesharvest.checks import compare

    fits = {model.name: model.fit for model in models if isinstance(model.fit, Fit)}
    try:
        # Refits are slow, and are needed only to confirm that a model can be left out.
        if not compare(fits, refits=0).ruled_out:
            return []
        return list(compare(fits).ruled_out)
    except InputError:
        # Fits that cannot be compared, as those of different data, rule nothing out.
        return []


def _faults(models: Sequence[OperatingModel], request: Request) -> list[Message]:
    """Why these models can give no advice."""
    faults = []
    for model in models:
        dynamics = model.dynamics
        for fault in dynamics.faults:
            # A user's own model may give plain text.
            message = fault if isinstance(fault, Message) else stop("failed-model", fault)
            faults.append(message.about(model.name))
        if not dynamics.converged:
            text = (
                f"{model.name} did not converge, or rests on a fit that did not. Fit it again with "
                "more draws, a higher target_accept or priors from outside knowledge."
            )
            faults.append(stop("not-converged", text))
        capacity = model.capacity
        if model.fit and capacity is not None and not dynamics.faults:
            excess = float(np.median(model.present / capacity))
            if excess > request.constants.impossible_over_capacity:
                text = (
                    f"{model.name} puts the population at {number(excess, 2)} times its carrying "
                    "capacity, so the model has failed. Check the table's units and the priors."
                )
                faults.append(stop("failed-model", text))
    return faults
