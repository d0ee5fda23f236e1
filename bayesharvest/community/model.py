"""Lotka–Volterra predation and competition, fitted to two series."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesharvest.community.lotka_volterra import accurate_log_path, log_path, pair
from bayesharvest.community.point import best_start
from bayesharvest.errors import InputError, require_choice, require_whole
from bayesharvest.inference import Estimate, Fit, Prior
from bayesharvest.inference.independent import (
    IndependentModel,
    Values,
    declare,
    independent_spec,
)
from bayesharvest.inference.likelihoods import LOGNORMAL
from bayesharvest.inference.spec import Observed, Spec
from bayesharvest.maths import Array, Value, maximum, sqrt, where
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.tables import YearTable

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

_LONGEST = 300
_PROJECTED_DRAWS = 1000


def _expectation(
    values: Values, system: str, years: int, steps: int, **_: Any
) -> dict[str, dict[str, Value]]:
    """The log median and SD of each species' yearly counts."""
    path = log_path(system, values, years - 1, steps)
    # Draws are a column, so the years take the place of that column's last axis.
    path = path[..., 0].transpose(1, 2, 0) if path.ndim == 4 else path.T
    return {f"species_{i}": {"mu": path[i - 1], "sigma": values[f"sigma_{i}"]} for i in (1, 2)}


def graph(g: "Graph", **options: Any) -> None:
    declare(g, _expectation, **options)


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoSpecies(IndependentModel):
    """A path with no process noise, seen with lognormal error. The path is the median.

    Args:
        harvest: The instantaneous rates at which each species was harvested during the series.
        steps: Steps of the integrator in each year.
    """

    harvest: Sequence[float] = (0.0, 0.0)
    steps: int = 4

    expectation = staticmethod(_expectation)
    family: ClassVar[str] = "community"
    system: ClassVar[str]
    if TYPE_CHECKING:
        table: YearTable

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The two columns."""

    @abstractmethod
    def interaction_priors(self, series: Array, pace: float) -> dict[str, Prior]:
        """Priors scaled by the two series, and by the typical yearly change in their logs.

        Args:
            series: The counts, as (species, year).
            pace: That typical change.
        """

    def __post_init__(self) -> None:
        if not isinstance(self.table, YearTable):
            raise InputError(f"{self.title} takes a table from read_yearly.")
        source = self.table.source
        if len(self.names) != 2 or self.names[0] == self.names[1]:
            raise InputError(
                f"{source}: name two different columns of {', '.join(self.table.columns)}."
            )
        pair("harvest", self.harvest, at_least=0)
        require_whole("steps", self.steps, at_least=1, at_most=64)
        for name in self.names:
            require_choice(f"column of {source}", name, self.table.columns)
            values = self.table.columns[name]
            if (values <= 0).any():
                raise InputError(
                    f"{source}: '{name}' is not above 0 in {self.table.years[values <= 0][0]}. "
                    "Errors are lognormal, so leave such a year blank."
                )
            if np.isfinite(values).sum() < 5 or np.nanmin(values) == np.nanmax(values):
                raise InputError(f"{source}: '{name}' needs at least 5 years, not all alike.")
        if len(self.years) > _LONGEST:
            raise InputError(f"{source}: the series spans more than {_LONGEST} years.")

    @property
    def headlines(self) -> tuple[str, ...]:
        return tuple(self.reported())[:4]

    @property
    def years(self) -> Array:
        """Every year from the first count to the last."""
        seen = np.isfinite([self.table.columns[name] for name in self.names]).any(axis=0)
        return np.arange(self.table.years[seen][0], self.table.years[seen][-1] + 1)

    def specify(self) -> Spec:
        years = self.years
        series = np.array([self.table.at(name, years) for name in self.names])
        priors = {}
        observed = {}
        changes = []
        for i, values in enumerate(series, start=1):
            seen = np.isfinite(values)
            changes += (np.diff(np.log(values[seen])) / np.diff(years[seen])).tolist()
            priors[f"start_{i}"] = Prior.lognormal(float(values[seen][0]), 1.0)
            priors[f"sigma_{i}"] = Prior.half_normal(0.5)
            observed[f"species_{i}"] = Observed(values, ("year",), LOGNORMAL)
        pace = float(np.sqrt(np.mean(np.square(changes))))
        return independent_spec(
            graph,
            {"system": self.system, "years": len(years), "steps": self.steps},
            coords={"year": years},
            priors=self.interaction_priors(series, pace) | priors,
            observed=observed,
            data=pair("harvest", self.harvest),
            jitter=0.02,
        )

    def spec(self) -> Spec:
        return replace(super().spec(), start=self._start)

    @cached_property
    def _start(self) -> dict[str, float]:
        """The posterior has many modes, so the chains begin at the highest."""
        spec = super().spec()

        def log_medians(values: Values, years: int) -> Array:
            path = log_path(self.system, {**spec.data, **values}, years - 1, self.steps)
            return path[..., 0].transpose(2, 1, 0)

        return best_start(log_medians, spec)

    def reported(self) -> dict[str, str]:
        labels = {f"start_{i}": f"First year's {name}" for i, name in enumerate(self.names, 1)}
        return labels | {
            f"sigma_{i}": f"SD of log error, {name}" for i, name in enumerate(self.names, 1)
        }

    def paths(
        self, fit: Fit, years: int = 0, harvest: Sequence[float] | None = None
    ) -> dict[str, Estimate]:
        """Each species over the fitted years, and ``years`` more under a new ``harvest``.

        The limits are those of the parameters alone, with no good or bad years.

        Args:
            fit: A fit of this model.
            years: How many years to add.
            harvest: Each species' instantaneous harvest rate in those, by default the model's own.
        """
        require_whole("years", years, at_least=0, at_most=500)
        draws = {name: x[:, 0] for name, x in self.parameter_draws(fit).items()}
        every = math.ceil(len(draws["start_1"]) / _PROJECTED_DRAWS)
        values = {name: x[::every] for name, x in draws.items()} | pair("harvest", self.harvest)
        path = log_path(self.system, values, len(self.years) - 1, self.steps)
        if years:
            values |= pair("harvest", self.harvest if harvest is None else harvest, at_least=0)
            values["start_1"], values["start_2"] = np.exp(path[-1])
            path = np.concatenate([path, accurate_log_path(self.system, values, years)[1:]])
        coords = {"year": self.years[0] + np.arange(len(path))}
        animals = zip(self.names, np.exp(path).transpose(1, 2, 0), strict=True)
        if fit.method == "point":
            return {name: Estimate(x[0], coords=coords) for name, x in animals}
        return {name: Estimate.from_draws(x, coords) for name, x in animals}

    def caveats(self, fit: Fit) -> list[Message]:
        warnings = [
            warning(
                "no-process-error",
                "The model has no good or bad years: every departure from its path counts as "
                "observation error. Use it to describe the interaction, not to judge risk.",
                Gravity.ASSUMED,
            )
        ]
        middle = {name: np.median(x) for name, x in self.parameter_draws(fit).items()}
        values = middle | pair("harvest", self.harvest)
        span = len(self.years) - 1
        with np.errstate(all="ignore"):
            path, finer = (log_path(self.system, values, span, self.steps * k) for k in (1, 4))
        if not np.abs(path - finer).max() < 0.02:
            warnings.append(
                warning(
                    "steps-too-coarse",
                    f"The populations change too fast for {self.steps} steps a year, so the "
                    f"estimates may be biased. Fit again with steps={4 * self.steps}.",
                )
            )
        for name, fitted in zip(self.names, path.T, strict=True):
            counts = np.log(self.table.at(name, self.years))
            if np.nanmean((counts - fitted) ** 2) > 0.5 * np.nanvar(counts):
                warnings.append(
                    warning(
                        "path-fits-poorly",
                        f"The fitted path explains under half of the variation in '{name}', so "
                        "this model may not describe it.",
                        Gravity.CONTRADICTED,
                    )
                )
        return warnings


@dataclass(frozen=True, eq=False)
class PredatorPrey(TwoSpecies):
    """dN/dt = (α − βP − h₁)·N and dP/dt = (δN − γ − h₂)·P, for two columns of a yearly table.

    α is ``prey_growth``, β ``attack_rate``, γ ``predator_mortality`` and δ ``predator_gain``.
    Species 1 is the prey, and species 2 the predator.

    Args:
        table: A table from ``read_yearly``.
        prey: The prey's column.
        predator: The predator's column.
    """

    table: YearTable
    prey: str = "prey"
    predator: str = "predator"

    system: ClassVar[str] = "predation"

    @property
    def title(self) -> str:
        return "Lotka–Volterra predation"

    @property
    def names(self) -> tuple[str, ...]:
        return (self.prey, self.predator)

    def interaction_priors(self, series: Array, pace: float) -> dict[str, Prior]:
        # Over a cycle, predators average α/β and prey average γ/δ.
        prey, predators = np.nanmean(series, axis=1).tolist()
        return {
            "prey_growth": Prior.lognormal(pace + self.harvest[0], 1.0),
            "attack_rate": Prior.lognormal(pace / predators, 1.0),
            "predator_mortality": Prior.lognormal(pace, 1.0),
            "predator_gain": Prior.lognormal((pace + self.harvest[1]) / prey, 1.0),
        }

    def reported(self) -> dict[str, str]:
        return {
            "prey_growth": "Prey growth without predators (α)",
            "attack_rate": "Attack rate (β)",
            "predator_mortality": "Predator mortality without prey (γ)",
            "predator_gain": "Predator growth for each prey (δ)",
            "prey_equilibrium": f"Mean {self.prey} over a cycle",
            "predator_equilibrium": f"Mean {self.predator} over a cycle",
            "period": "Period of small cycles (years)",
        } | super().reported()

    def derived(self, values: Values) -> dict[str, Value]:
        gain = maximum(values["prey_growth"] - self.harvest[0], 0.0)
        loss = values["predator_mortality"] + self.harvest[1]
        with np.errstate(divide="ignore"):
            return {
                "prey_equilibrium": where(gain > 0, loss / values["predator_gain"], 0.0),
                "predator_equilibrium": gain / values["attack_rate"],
                "period": 2 * np.pi / sqrt(gain * loss),
            }
