"""What a manager should read beside the decision: why it starts low, and what would do better."""

from dataclasses import replace

from bayesharvest.inference import Estimate
from bayesharvest.policy.advice.grids import leading_model
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.advice.tuning import Tuning
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.simulation import run
from bayesharvest.policy.rules.constant import Quota
from bayesharvest.policy.rules.effort import RelativeEffort
from bayesharvest.policy.rules.phased import PhasedQuota
from bayesharvest.wording import interval, number

_EFFORT_MULTIPLES = (0.25, 0.32, 0.38, 0.45, 0.55, 0.7, 0.9, 1.2)
_ROUGH_REPLICATES = 1000


def beside_decision(result: SearchResult) -> list[str]:
    """Each remark that applies to this advice."""
    if result.best is None:
        return []
    return [remark for remark in (_why_phased(result), _effort_instead(result)) if remark]


def _why_phased(result: SearchResult) -> str | None:
    """What the full quota would risk if it were taken at once."""
    best = result.best
    if not isinstance(best, PhasedQuota) or result.chosen.next_harvest.estimate[0] >= best.harvest:
        return None
    at_once = result.risk_of(Quota(best.harvest))
    if at_once.upper[0] <= result.tuning.accepted_risk:
        return None
    present = Estimate.from_draws(leading_model(result.outlook.experiment.models).present)
    return (
        f"The quota starts low because the population, put at {interval(*present.stacked())}, may "
        f"be small and need time to grow. To take the full {best.harvest:,.10g} from the first "
        f"season would have a risk of {at_once.text()[0]}."
    )


def _effort_instead(result: SearchResult) -> str | None:
    """A limit on effort, if it would yield much more than the advised quota."""
    # Under effort, a few futures that grow without bound would rule a mean.
    best, tuning = result.chosen.policies[0], replace(result.tuning, objective="median")
    if best.control != "quota" or result.outlook.experiment.target:
        return None
    efforts = tuning if _effort_rows(tuning) else _rough_effort_search(result, tuning)
    if efforts is None:
        return None
    row, advised = efforts.highest_of(_effort_rows(efforts)), result.outlook.position(best)
    if row is None:
        return None
    by_effort, by_quota = efforts.yields[row], tuning.yields[advised]
    much = tuning.constants.effort_worth_saying
    aims_higher = efforts.goal_yields[row] > much * tuning.goal_yields[advised]
    if not (aims_higher and by_effort > much * by_quota):
        return None
    remark = (
        f"A limit on effort would yield more within the same risk: a median of {number(by_effort)} "
        f"a year, against {number(by_quota)}. The same effort takes less when there is less."
    )
    if isinstance(efforts.outlook.policies[row], RelativeEffort):
        return f"{remark} Start recording effort now, so that such a limit can be set and checked."
    return f'{remark} Ask for it with control="effort" (--control effort).'


def _effort_rows(tuning: Tuning) -> list[int]:
    policies = tuning.outlook.policies
    return [row for row, policy in enumerate(policies) if policy.control == "effort"]


def _rough_effort_search(result: SearchResult, tuning: Tuning) -> Tuning | None:
    """A few multiples of recent effort on fewer futures, where the advised quota is blind."""
    references, request = result.reference_set, result.request
    is_blind = isinstance(result.best, Quota | PhasedQuota) and not result.split
    was_left_open = request.rules is None and request.policies is None
    catchabilities = [model.dynamics.catchability for model in references.models]
    if not (tuning.typical and is_blind and was_left_open and all(catchabilities)):
        return None

    def fewer(experiment: Experiment) -> Experiment:
        return replace(experiment, replicates=min(experiment.replicates, _ROUGH_REPLICATES))

    alone = {name: fewer(experiment) for name, experiment in references.alone.items()}
    references = replace(references, average=fewer(references.average), alone=alone)
    policies = [RelativeEffort(multiple) for multiple in _EFFORT_MULTIPLES]
    outlook = run(references.average, policies, result.outlook.below)
    return replace(tuning, outlook=outlook, reference_set=references, known_risks=None)
