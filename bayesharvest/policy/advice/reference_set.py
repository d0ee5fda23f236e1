"""The models that advice must answer to: every one that the data cannot rule out."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference import Fit
from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.inference.projection.dynamics import CEILING_NOTE
from bayesharvest.maths import Array
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.simulation import plan, run
from bayesharvest.policy.operating.models import Models, OperatingModel, called, candidates, stacked
from bayesharvest.wording import number

_PARTS = ("estimate", "lower", "upper", "error", "bound")
# No run of good years leaves a population at this multiple of its carrying capacity.
_IMPOSSIBLE = 2.5


@dataclass(frozen=True, eq=False)
class ReferenceSet:
    """Each model ``alone``, and their ``average``, over which yields are taken."""

    average: Experiment
    alone: Mapping[str, Experiment]
    #: The models under which the limit must hold, and those that the data rule out.
    held: Sequence[str]
    ruled_out: Sequence[str]
    #: Why the fits can give no advice, each with what to do.
    faults: Sequence[str]
    #: The same panel without the planned survey, if there is one.
    without_survey: "ReferenceSet | None" = None

    @classmethod
    def of(cls, average: Experiment) -> "ReferenceSet":
        """For a simulation as it stands, with the limit held on its average."""
        alone = {m.name: replace(average, models=[replace(m, weight=1.0)]) for m in average.models}
        return cls(average, alone, (), (), ())

    @property
    def models(self) -> list[OperatingModel]:
        return [experiment.models[0] for experiment in self.alone.values()]

    @property
    def converged(self) -> bool:
        return all(model.dynamics.converged for model in self.models)

    def called(self, name: str) -> str:
        return called(name, self.models)

    def warnings(self, name: str) -> list[str]:
        """Those of one model's fit, of any fit that it rests on, and of its projection."""
        model = self.alone[name].models[0]
        own = model.fit.warnings if model.fit else []
        # Advice gives no yield that follows a ceiling, and says so where that leaves one out.
        projected = [text for text in model.dynamics.warnings if not text.startswith(CEILING_NOTE)]
        found = [*model.dynamics.inherited, *own, *projected]
        return [text for text in dict.fromkeys(found) if text != NOT_CONVERGED]

    def under(self, name: str, outlook: Outlook, rows: Sequence[int] | None = None) -> Outcome:
        """The risk of some of an outlook's policies, if this model were the truth."""
        rows = range(len(outlook.policies)) if rows is None else rows
        if _is_all(name, outlook):
            found = outlook.select(rows).risk()
        else:
            experiment, years = self.alone[name], outlook.experiment.years
            # The same experiment keeps the luck that it has drawn.
            experiment = (
                experiment if experiment.years == years else replace(experiment, years=years)
            )
            found = run(experiment, [outlook.policies[at] for at in rows], outlook.below).risk()
        return replace(found, title=f"{found.title}, under {name}")

    def worst(self, outlook: Outlook, limit: float = 1.0) -> Outcome:
        """Each policy's largest risk. One that has broken the ``limit`` is tried no further."""
        average = outlook.risk()
        table = as_table(average)
        for name in self.held:
            rows = np.flatnonzero(table[2] <= limit)
            if len(rows) and not _is_all(name, outlook):
                own = as_table(self.under(name, outlook, rows.tolist()))
                table[:, rows] = np.where(own[2] > table[2, rows], own, table[:, rows])
        return from_table(table, average)


def _is_all(name: str, outlook: Outlook) -> bool:
    """Whether every replicate of the outlook is of this model already."""
    return [own for own, weight in outlook.weights.items() if weight] == [name]


def as_table(risks: Outcome) -> Array:
    """(part, policy), to be cut and joined."""
    return np.array([getattr(risks, name) for name in _PARTS], dtype=float)


def from_table(table: Array, like: Outcome) -> Outcome:
    parts: dict[str, Any] = dict(zip(_PARTS, table, strict=True))
    return replace(like, **parts | {"bound": parts["bound"] > 0})


def reference_set(
    fit: Models,
    design: Mapping[str, Any],
    least: int,
    *,
    weights: Mapping[str, float] | None,
    ruled_out: Sequence[str] | None,
    rival: bool,
    averaged: bool,
    override: bool,
) -> ReferenceSet:
    """Weigh the fits, add any rival, and find which of them the data rule out."""
    several = isinstance(fit, Mapping) and len(fit) > 1
    alike = dict.fromkeys(fit, 1.0) if isinstance(fit, Mapping) else None
    models = candidates(fit, alike if weights is None else weights)
    faults = [text for model in models for text in _faults(model) if not model.dynamics.converged]
    excluded = list(ruled_out or ())
    for name in excluded:
        require_choice("model in ruled_out", name, [model.name for model in models])
    if len(excluded) == len(models):
        raise InputError("ruled_out leaves no model to advise by.")
    if isinstance(fit, Mapping) and several and (override or not faults):
        if weights is None:
            comparison = stacked(fit)
            models = candidates(fit, comparison.weights)
            excluded = comparison.ruled_out if ruled_out is None else excluded
        elif ruled_out is None and not averaged:
            excluded = _ruled_out(models)
    used = [model for model in models if model.weight or model.name not in excluded]
    faults = list(dict.fromkeys([*faults, *(text for model in used for text in _faults(model))]))

    lead, rivals = max(models, key=lambda model: model.weight), []
    regulated = [model for model in models if model.dynamics.density_dependent]
    if rival and not averaged and regulated == models and (override or not faults):
        rivals = _rivals(lead)
        excluded = [*excluded, *(m.name for m in rivals if m.name in _ruled_out([lead, m]))]
        faults += [
            f"{text} To go without this rival, give rival=False (--no-rival)."
            for model in rivals
            for text in _faults(model)
        ]
    if regulated and not averaged:
        capacity = max(regulated, key=lambda model: model.weight).capacity
        borrowed = None if capacity is None else float(np.median(capacity))
        models, rivals = ([replace(m, borrowed=borrowed) for m in ms] for ms in (models, rivals))
        if not design["target"]:
            models = _weighted_for_yield(models, excluded)
    held = [m.name for m in [*models, *rivals] if m.name not in excluded and not averaged]

    def seated(design: Mapping[str, Any]) -> ReferenceSet:
        # The procedure must suit the noisiest account of the data, which may be a rival's.
        everyone = plan([*models, *(replace(m, weight=0.0) for m in rivals)], design, least)
        average = replace(plan(models, design, least), estimator=everyone.estimator)
        alone = {m.name: plan([replace(m, weight=1.0)], design, least) for m in [*models, *rivals]}
        alone = {name: replace(own, estimator=average.estimator) for name, own in alone.items()}
        unsurveyed = seated({**design, "survey": None}) if design["survey"] else None
        return ReferenceSet(average, alone, held, excluded, faults, unsurveyed)

    return seated(design)


def _weighted_for_yield(
    models: list[OperatingModel], excluded: Sequence[str]
) -> list[OperatingModel]:
    """Growth without density dependence has no largest yield, so it counts for risk alone."""
    counts = np.array([m.dynamics.density_dependent and m.name not in excluded for m in models])
    weights = np.array([model.weight * model.dynamics.density_dependent for model in models])
    weights = weights if weights.any() else counts
    if not counts.any():
        return models
    shares = (weights / weights.sum()).tolist()
    return [replace(model, weight=share) for model, share in zip(models, shares, strict=True)]


def _rivals(lead: OperatingModel) -> list[OperatingModel]:
    if lead.fit is None:
        return []
    found = []
    for rival in lead.fit.model.rivals(lead.fit.method):
        found += candidates(rival.fit(lead.fit.method, seed=lead.fit.seed or 0), None)
    return found


def _ruled_out(models: Sequence[OperatingModel]) -> list[str]:
    """Fits that cannot be compared, as those of different data, rule nothing out."""
    from bayesharvest.checks import compare

    fits = {model.name: model.fit for model in models if isinstance(model.fit, Fit)}
    with suppress(InputError):
        # Refits are slow, and are needed only to confirm that a model can be left out.
        return compare(fits, refits=0).ruled_out and compare(fits).ruled_out
    return []


def _faults(model: OperatingModel) -> list[str]:
    dynamics, capacity = model.dynamics, model.capacity
    found = [f"{model.name}: {text}" for text in dynamics.faults]
    if not dynamics.converged:
        found.append(
            f"{model.name} did not converge, or rests on a fit that did not. Fit it again with "
            "more draws, a higher target_accept or priors from outside knowledge."
        )
    if model.fit and capacity is not None and not dynamics.faults:
        excess = float(np.median(model.present / capacity))
        if excess > _IMPOSSIBLE:
            found.append(
                f"{model.name} puts the population at {number(excess, 2)} times its carrying "
                "capacity, so the model has failed. Check the table's units and the priors."
            )
    return found
