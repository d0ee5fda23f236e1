"""The rules and their helpers under one import. Each is defined in a file beside this one."""

from bayesharvest.policy.rules.base import RULES, Policy, Season, main_setting
from bayesharvest.policy.rules.constant import Quota
from bayesharvest.policy.rules.effort import Effort, RelativeEffort
from bayesharvest.policy.rules.feedback import SuccessFeedback, YoungFeedback
from bayesharvest.policy.rules.stacking import stack, stacking_key

__all__ = [
    "RULES",
    "Effort",
    "Policy",
    "Quota",
    "RelativeEffort",
    "Season",
    "SuccessFeedback",
    "YoungFeedback",
    "main_setting",
    "stack",
    "stacking_key",
]
