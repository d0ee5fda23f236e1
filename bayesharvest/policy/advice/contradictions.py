"""The checks that advice carries: those that can contradict a fit, and that need no refit."""

import numpy as np

from bayesharvest.checks import predictive, residuals
from bayesharvest.checks.series_groups import observed_groups
from bayesharvest.inference import Fit
from bayesharvest.messages import Gravity, Message, warning

_SEED = 1


def contradictions(fit: Fit) -> list[Message]:
    """A warning for each of the predictive, trend and runs tests that the fit fails."""
    if fit.method != "bayes":
        return []
    groups = observed_groups(fit.model)
    if not groups:
        return []
    rng = np.random.default_rng(_SEED)
    observed = residuals.observation_residuals(fit, groups, rng)
    with_process = [*observed, *residuals.process_residuals(fit, rng)]
    findings = [
        predictive.posterior_predictive(observed, []),
        residuals.residual_trend(with_process),
        residuals.runs_test(with_process),
    ]
    return [
        warning(
            "check-contradicts-fit",
            f"A check contradicts the fit, so the risk may be higher than stated. "
            f"{finding.verdict} {finding.advice}",
            Gravity.CONTRADICTED,
        )
        for finding in findings
        if finding.flagged
    ]
