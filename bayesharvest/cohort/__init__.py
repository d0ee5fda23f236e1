"""Reconstruct a population from its harvest by age."""

from bayesharvest.cohort.model import CohortModel
from bayesharvest.cohort.point import backward_recursion

__all__ = ["CohortModel", "backward_recursion"]
