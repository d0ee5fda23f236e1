"""An allowance for catchability that rises with better gear, roads and knowledge."""

from dataclasses import replace

import numpy as np

from bayesharvest.inference import Dynamics
from bayesharvest.inference.projection.monitoring import SurveyModel
from bayesharvest.maths import Array
from bayesharvest.tables.seasons import PER_EFFORT


def with_creep(dynamics: Dynamics, mean: float) -> Dynamics:
    """``dynamics`` whose catchability rises from now on, by 0 to twice ``mean`` a year.

    The rise acts on effort and on each series of catch per effort. Any of those that has a
    fitted creep keeps it.
    """
    creep = _by_draw(mean, dynamics.draws)
    catchability, monitoring = dynamics.catchability, dynamics.monitoring
    if catchability is not None and not np.any(catchability.creep):
        catchability = replace(catchability, creep=creep)
    if monitoring is not None:
        surveys = []
        for survey in monitoring.surveys:
            if is_catch_per_effort(survey) and not np.any(survey.creep):
                survey = replace(survey, creep=creep)
            surveys.append(survey)
        monitoring = replace(monitoring, surveys=tuple(surveys))
    return replace(dynamics, catchability=catchability, monitoring=monitoring)


def is_catch_per_effort(survey: SurveyModel) -> bool:
    """Whether a series follows abundance through the harvest itself."""
    return survey.per is None and (survey.needs_harvest or survey.name == PER_EFFORT)


def _by_draw(mean: float, draws: int) -> Array:
    """Evenly spread values, in an order that is unrelated to the draws' own."""
    shares = (np.arange(draws) + 0.5) / draws
    return 2 * mean * np.random.default_rng(0).permutation(shares)
