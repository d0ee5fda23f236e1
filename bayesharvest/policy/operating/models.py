"""Operating models: the fits that stand for the truth in a simulation, and their weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.inference import Dynamics, Fit
from bayesharvest.maths import Array, Value
from bayesharvest.wording import unambiguous

if TYPE_CHECKING:
    from bayesharvest.checks import Comparison

Models: TypeAlias = Fit | Dynamics | Mapping[str, Fit | Dynamics]

_CEILING_OVER_CAPACITY = 10.0
# Far beyond any real growth, and low enough that squared harvests stay finite.
_CEILING_OVER_START = 1e30


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """One account of the true population's dynamics, and its weight among the others."""

    name: str
    dynamics: Dynamics
    weight: float
    fit: Fit | None = None
    #: Another model's carrying capacity, for a threshold in shares of K where this has none.
    borrowed: float | None = None
    #: The dynamics as they were fitted, if an allowance for creep has been added to them.
    without_creep: Dynamics | None = None

    @property
    def present(self) -> Array:
        """Today's population in each draw."""
        return self.dynamics.abundance(self.dynamics.start)

    @property
    def capacity(self) -> Array | None:
        """K of each draw, with the median for draws that have none. None if most have none."""
        capacity = np.asarray(self.dynamics.parameters.get("K", np.nan), dtype=float)
        exists = np.isfinite(capacity) & (capacity > 0)
        if exists.mean() <= 0.5 or not self.dynamics.density_dependent:
            return None if self.borrowed is None else np.full(self.dynamics.draws, self.borrowed)
        return np.where(exists, capacity, np.median(capacity[exists]))

    @property
    def known_capacity(self) -> float:
        """The median K, or 0 where there is none or it is only a ceiling."""
        if self.capacity is None:
            return 0.0
        capacity = float(np.median(self.capacity))
        return capacity if capacity < np.min(self._fitted_ceiling) else 0.0

    @property
    def scale(self) -> float:
        """A typical large population: the carrying capacity, or the present one if larger."""
        capacity = self.capacity
        return float(max(np.median(self.present), 0 if capacity is None else np.median(capacity)))

    def ceiling(self, given: float | None) -> Array:
        """The largest population that each draw may reach."""
        if given is not None:
            return np.minimum(np.full(self.dynamics.draws, float(given)), self._fitted_ceiling)
        bounded = self.dynamics.density_dependent and "K" in self.dynamics.parameters
        factor = _CEILING_OVER_CAPACITY if bounded else _CEILING_OVER_START
        return np.minimum(factor * np.maximum(self.present, self.scale), self._fitted_ceiling)

    def has_stated_ceiling(self, given: float | None) -> bool:
        """Whether the ceiling that binds is one that the user gave."""
        if self.dynamics.ceiling_stated:
            return True
        return given is not None and given <= np.min(self._fitted_ceiling)

    @property
    def _fitted_ceiling(self) -> Value:
        return self.dynamics.parameters.get("ceiling", np.inf)

    def uncertain_quantities(self) -> dict[str, Array]:
        """Every single quantity that varies between draws, by name."""
        values = {"abundance": self.present, **self.dynamics.parameters}
        if self.fit is not None and self.fit.method == "bayes":
            names = map(str, self.fit.posterior.data_vars)
            values = {name: self.fit.draws(name) for name in names} | values
        return {
            name: value
            for name, value in values.items()
            if np.shape(value) == (self.dynamics.draws,) and (value != value[0]).any()
        }


def operating_models(models: Models, weights: Mapping[str, float] | None) -> list[OperatingModel]:
    """The models with weights that sum to one: as given, or else by stacking."""
    if not isinstance(models, Mapping):
        if weights is not None:
            raise InputError("Weights need several models, given as {name: fit}.")
        dynamics = _dynamics(models)
        return [OperatingModel(dynamics.label, dynamics, 1.0, _fit(models))]
    if not models:
        raise InputError("Give at least one fit.")
    by_name = {name: _dynamics(model) for name, model in models.items()}
    if weights is None:
        weights = dict.fromkeys(models, 1.0) if len(models) == 1 else stacked(models).weights
    shares = read_weights(weights, list(models))
    return [
        OperatingModel(name, by_name[name], shares[name], _fit(models[name])) for name in models
    ]


def called(name: str, models: Sequence[OperatingModel]) -> str:
    """What a sentence calls one of the models."""
    return unambiguous({model.name: model.dynamics.label for model in models})[name]


def read_weights(weights: Mapping[str, float], names: list[str]) -> dict[str, float]:
    """One weight for each name, scaled to sum to one."""
    weights = dict(weights)
    for name, weight in weights.items():
        require_choice("model", name, names)
        require_number(f"The weight of {name}", weight, at_least=0)
    missing = [name for name in names if name not in weights]
    if missing:
        raise InputError(f"No weight is given for {', '.join(missing)}.")
    total = require_number("The sum of the weights", sum(weights.values()), above=0)
    return {name: float(weights[name]) / total for name in names}


def allocate(weights: list[float], replicates: int) -> list[int]:
    """Whole numbers of replicates in proportion to the weights."""
    edges = np.rint(np.cumsum([0.0, *weights]) * replicates).astype(int)
    return np.diff(edges).tolist()


def _fit(model: Any) -> Fit | None:
    return model if isinstance(model, Fit) else None


def _dynamics(model: Any) -> Dynamics:
    if not isinstance(model, Fit | Dynamics):
        raise InputError(
            f"Policies are simulated on a Fit or on Dynamics, not on a {type(model).__name__}. "
            "Fit a model with .fit(), or open a saved one with load()."
        )
    dynamics = model.dynamics() if isinstance(model, Fit) else model
    animals = dynamics.abundance(dynamics.start)
    if not (np.isfinite(animals).all() and (animals >= 0).all() and animals.any()):
        raise InputError(f"{dynamics.label} has no finite, positive population to start from.")
    return dynamics


def stacked(models: Mapping[str, Any]) -> "Comparison":
    """The comparison of the fits, which gives their stacking weights."""
    if not all(isinstance(fit, Fit) and fit.method == "bayes" for fit in models.values()):
        raise InputError("Stacking weights need Bayesian fits. Give the weights yourself.")
    from bayesharvest.checks import compare

    return compare(models)
