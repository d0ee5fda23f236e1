"""How the estimator's numbers are fixed from the fits, when a procedure is made."""

from collections.abc import Sequence

import numpy as np

from bayesharvest.inference.projection.monitoring import Monitoring, SurveyModel
from bayesharvest.maths import Array
from bayesharvest.policy.operating.conditions import Manager
from bayesharvest.policy.operating.models import OperatingModel
from bayesharvest.policy.procedure.estimator import Estimator, IndexCalibration, SexComposition
from bayesharvest.tables.seasons import RATIO

# No estimate is taken as more than this multiple of the largest population that the fit found,
# or than K if that is larger and within the second multiple.
_BEYOND_RECORD, _FARTHEST = 1.25, 4.0
# However noisy the counts, an older year keeps no more of its weight than this, or a procedure
# would be slow to see a decline that its own quota caused.
_LONGEST_MEMORY = 0.6
_LEAST_SD = 0.02


def estimator_for(
    models: Sequence[OperatingModel], manager: Manager, aim: float = 0.0
) -> Estimator:
    """From the posterior medians of the model with most weight, and the series that all have.

    ``aim`` is a population that the estimate must be able to reach.
    """
    lead = max(models, key=lambda model: model.weight)
    dynamics, monitoring = lead.dynamics, _monitoring(lead)
    surveys = list(monitoring.surveys)
    for model in models:
        names = {survey.name for survey in _monitoring(model).surveys}
        surveys = [survey for survey in surveys if survey.name in names]
    calibrations = [_calibration(survey) for survey in surveys if survey.per is None]
    series = [calibration.name for calibration in calibrations]

    composition = None
    if dynamics.herd:
        ratio = next((_calibration(survey) for survey in surveys if survey.name == RATIO), None)
        composition = SexComposition(dynamics.herd.present, dynamics.herd.taken, ratio)

    columns = monitoring.record.columns if monitoring.record else {}
    present, start_weight = float(np.median(lead.present)), 0.0
    if not any(np.isfinite(columns.get(name, np.nan)).any() for name in series):
        # No series has a past, so the estimate starts from the fit's, at the fit's precision.
        log_sd = np.diff(np.log(np.quantile(lead.present, [0.16, 0.84]).clip(1e-300))).item() / 2
        start_weight = _precision(log_sd)

    largest = max(monitoring.peak, present)
    most = max(_BEYOND_RECORD * max(largest, aim), min(lead.known_capacity, _FARTHEST * largest))
    memory = manager.smoothing
    if memory is None:
        memory = max(_memory(_monitoring(model), series) for model in models)
    return Estimator(
        calibrations=calibrations,
        memory=memory,
        most=_rounded(most, 3),
        start=_rounded(present, 3),
        start_weight=start_weight,
        first_year=dynamics.first_year,
        in_hand=monitoring.in_hand,
        last_quota=dynamics.last_harvest if manager.last_quota is None else manager.last_quota,
        whole=dynamics.counts_animals and _is_whole(columns.get("harvest", np.zeros(1))),
        record=monitoring.record,
        kind=monitoring.kind,
        reading=monitoring.reading,
        late=monitoring.late,
        composition=composition,
    )


def _monitoring(model: OperatingModel) -> Monitoring:
    return model.dynamics.monitoring or Monitoring()


def _is_whole(harvests: Array) -> bool:
    """Whether the harvests are whole animals. With none on record, nothing shows that they are."""
    harvests = np.nan_to_num(harvests)
    return bool(harvests.any() and np.allclose(harvests, np.rint(harvests), rtol=0))


def _calibration(survey: SurveyModel) -> IndexCalibration:
    """The inverse of a survey's observation model, at the posterior medians."""
    exponent = _rounded(1 / np.median(survey.power), 3)
    # A draw's level depends on its power, so levels are compared in the middle of the data.
    level = np.median(survey.level + (survey.power - 1 / exponent) * np.log(survey.centre))
    return IndexCalibration(
        name=survey.name,
        factor=_rounded(np.exp(-level * exponent) / survey.usual, 4),
        exponent=exponent,
        creep=round(float(np.median(survey.creep)), 4),
        weight=_precision(np.median(survey.sd) * exponent),
        every=survey.every,
        after=survey.after,
    )


def _precision(log_sd: float) -> float:
    return _rounded(max(log_sd, _LEAST_SD) ** -2, 3)


def _memory(monitoring: Monitoring, series: Sequence[str]) -> float:
    """One minus the steady Kalman gain, for a random walk that is seen through these series."""
    precision = sum(
        _calibration(survey).weight for survey in monitoring.surveys if survey.name in series
    )
    signal_to_noise = monitoring.volatility**2 * precision
    gain = (np.sqrt(signal_to_noise**2 + 4 * signal_to_noise) - signal_to_noise) / 2
    return round(min(1 - gain, _LONGEST_MEMORY), 1)


def _rounded(value: float, digits: int) -> float:
    """To significant digits, so that a procedure uses just the numbers that its words give."""
    return float(f"{value:.{digits}g}")
