"""What it would take for a plan to reopen a closed season."""

import numpy as np

from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.policy.procedure.alarms import TEST_SEASON
from bayesharvest.policy.procedure.state import ProcedureState
from bayesharvest.tables.seasons import is_per_effort
from bayesharvest.wording import number, percent

_STEPS = 2000
_TEST_SEASON = (
    f"hold a test season of up to {percent(TEST_SEASON)} of the harvest before the plan, and "
    "record its harvest and effort"
)


def way_to_reopen(state: ProcedureState) -> Message:
    """Say which data would reopen the season that ``state`` has just closed."""
    level = _reopening_estimate(state)
    calibrations = state.estimator.calibrations
    if level is None or not calibrations:
        text = (
            f"The season is closed, and no data would make this rule reopen it. Make a survey, or "
            f"{_TEST_SEASON}. Then fit and advise again, as update does."
        )
        return warning("season-closed", text, Gravity.IMPRECISE)
    text = f"The season is closed. It reopens once the estimate is above {number(level)}."
    surveys = [series for series in calibrations if not is_per_effort(series.name)]
    if len(calibrations) == 1:
        (series,) = calibrations
        value = series.value_for(level, state.year + 1 - state.estimator.first_year)
        text += f" That takes {series.called} of over {number(value)}, on average."
    if surveys:
        text += f" Go on recording {' and '.join(series.called for series in surveys)}."
    else:
        text += (
            " A closed season gives no catch per effort, so the estimate cannot rise by itself: "
            f"{_TEST_SEASON}. The plan's risk does not allow for that harvest."
        )
    return warning("season-closed", text, Gravity.IMPRECISE)


def _reopening_estimate(state: ProcedureState) -> float | None:
    """The lowest estimate at which the rule allows a harvest, if any does."""
    if state.rule.needs or not state.rule.reads_estimate:
        return None
    estimates = np.linspace(0, state.estimator.most, _STEPS + 1)
    quotas = state.quota_at(estimates)
    is_open = quotas >= 1 if state.estimator.whole else quotas > 0
    if not is_open.any():
        return None
    return float(estimates[max(int(is_open.argmax()) - 1, 0)])
