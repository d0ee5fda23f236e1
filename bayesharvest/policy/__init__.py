"""Management strategy evaluation: control rules, their yield and risk, and advice."""

from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.advice.decision import Decision
from bayesharvest.policy.advice.search import advise
from bayesharvest.policy.analyses.escapement import GrowthForecast, escapement_moments
from bayesharvest.policy.analyses.forecasting import ForecastValue, value_of_forecast
from bayesharvest.policy.analyses.information import InformationValue, value_of_information
from bayesharvest.policy.analyses.take import PrescribedTake, prescribed_take
from bayesharvest.policy.cycle.reassessment import Reassessment, reassess
from bayesharvest.policy.cycle.updating import update
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.simulation import simulate
from bayesharvest.policy.operating.conditions import Environment, Manager
from bayesharvest.policy.operating.observation import Survey
from bayesharvest.policy.procedure.parsing import parse_policies
from bayesharvest.policy.procedure.plans import load_plan
from bayesharvest.policy.procedure.procedure import Procedure
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.constant import Quota
from bayesharvest.policy.rules.custom import CustomRule, TableRule
from bayesharvest.policy.rules.effort import Effort, RelativeEffort
from bayesharvest.policy.rules.escapement import Escapement, Threshold
from bayesharvest.policy.rules.feedback import SuccessFeedback, YoungFeedback
from bayesharvest.policy.rules.phased import PhasedQuota
from bayesharvest.policy.rules.proportional import HockeyStick, Proportion

__all__ = [
    "Advice",
    "CustomRule",
    "Decision",
    "Effort",
    "Environment",
    "Escapement",
    "ForecastValue",
    "GrowthForecast",
    "HockeyStick",
    "InformationValue",
    "Manager",
    "Outcome",
    "Outlook",
    "PhasedQuota",
    "Policy",
    "PrescribedTake",
    "Procedure",
    "Proportion",
    "Quota",
    "Reassessment",
    "RelativeEffort",
    "SuccessFeedback",
    "Survey",
    "TableRule",
    "Threshold",
    "YoungFeedback",
    "advise",
    "escapement_moments",
    "load_plan",
    "parse_policies",
    "prescribed_take",
    "reassess",
    "simulate",
    "update",
    "value_of_forecast",
    "value_of_information",
]
