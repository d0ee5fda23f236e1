"""Compare fits, test one as a review panel would, and calibrate a model."""

from bayesharvest.checks.calibration import Calibration, calibrate
from bayesharvest.checks.checking import check
from bayesharvest.checks.comparison import Comparison
from bayesharvest.checks.ranking import compare
from bayesharvest.checks.results import Finding, Review
from bayesharvest.checks.sensitivities import Sensitivity, jackknife, sensitivity

__all__ = [
    "Calibration",
    "Comparison",
    "Finding",
    "Review",
    "Sensitivity",
    "calibrate",
    "check",
    "compare",
    "jackknife",
    "sensitivity",
]
