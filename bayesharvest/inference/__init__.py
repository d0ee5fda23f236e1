"""Priors, sampling, the compile cache, and the ``Fit`` that every model returns."""

from bayesharvest.inference.cache import cache_entries, cache_folder, clear_cache
from bayesharvest.inference.estimate import Estimate
from bayesharvest.inference.fit import Fit
from bayesharvest.inference.model import Model
from bayesharvest.inference.priors import Prior
from bayesharvest.inference.projection.dynamics import Dynamics
from bayesharvest.inference.saving.storage import load
from bayesharvest.inference.settings import Sampling

__all__ = [
    "Dynamics",
    "Estimate",
    "Fit",
    "Model",
    "Prior",
    "Sampling",
    "cache_entries",
    "cache_folder",
    "clear_cache",
    "load",
]
