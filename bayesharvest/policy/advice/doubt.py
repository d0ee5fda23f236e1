"""The risk that no quota can remove, because the population may be under the threshold already."""

from dataclasses import replace

import numpy as np

from bayesharvest.policy.advice.reference_set import ReferenceSet
from bayesharvest.policy.advice.tuning import Tuning
from bayesharvest.policy.evaluation.outcomes import Outcome


def chance_already_below(references: ReferenceSet, below: float | str) -> float:
    """The largest chance, under any binding model, that today's population is under ``below``."""
    if references.average.start != "current":
        return 0.0
    chances = []
    for experiment in [references.average, *map(references.alone.get, references.binding)]:
        assert experiment is not None
        present = experiment.by_replicate([model.present for model in experiment.models])
        chances.append(float(np.mean(present < experiment.levels(below))))
    return max(chances)


def comes_from_doubt(tuning: Tuning, unharvested_risk: Outcome) -> bool:
    """Whether the risk with no harvest takes most of the limit, and is mostly there today."""
    risk = unharvested_risk[0]
    already_below = chance_already_below(tuning.reference_set, tuning.outlook.below)
    return bool(risk > tuning.limit / 2 and already_below >= risk / 2)


def allowing_for_doubt(tuning: Tuning, unharvested_risk: Outcome, control: str) -> Tuning:
    """``tuning`` with a limit on what harvest adds, if doubt alone would close a sound season."""
    constants = tuning.constants
    if unharvested_risk[0] > constants.most_doubt or not comes_from_doubt(tuning, unharvested_risk):
        return tuning
    is_useful = tuning.outlook.mean_yield.estimate > tuning.token_yield
    sets_control = [policy.control == control for policy in tuning.outlook.policies]
    if (tuning.safe & is_useful & sets_control).any():
        return tuning
    accepted = float(unharvested_risk.upper[0]) + constants.added_share_of_limit * tuning.limit
    return replace(tuning, raised_limit=max(accepted, tuning.limit))
