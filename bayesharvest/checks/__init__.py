"""Compare fits, test one as a review panel would, and calibrate a model."""

from bayesharvest.checks.comparison import Comparison
from bayesharvest.checks.ranking import compare

__all__ = ["Comparison", "compare"]
