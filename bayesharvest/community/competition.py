"""Lotka–Volterra competition, fitted to two series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesharvest.community.equations import OUTCOMES, outcome_index
from bayesharvest.community.lotka_volterra import pair
from bayesharvest.community.model import TwoSpecies
from bayesharvest.inference import Fit, Prior, Sampling
from bayesharvest.inference.independent import (
    Values,
    declare,
)
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array, Value, exp, log
from bayesharvest.tables import YearTable

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.graph import Graph


def _log_crowd(values: Values, i: int) -> Value:
    """ln(N + α·N_rival) at the means of the two series."""
    return log(values[f"mean_{i}"] + values[f"competition_{i}"] * values[f"mean_{3 - i}"])


def graph(g: "Graph", parameters: list[str], free_capacities: list[int], **options: Any) -> None:
    """The data fix K/(N + α·N_rival) far better than K, which lies on a curved ridge with α.

    So the log of that ratio is sampled, and K keeps its own prior through the Jacobian.
    """
    values = {f"mean_{i}": g.data(f"mean_{i}") for i in (1, 2)}
    for i in free_capacities:
        values[f"competition_{i}"] = g.prior(f"competition_{i}")
        log_capacity = g.states(f"log_room_{i}") + _log_crowd(values, i)
        values[f"K_{i}"] = g.prior_on(f"K_{i}", exp(log_capacity))
        g.density(f"K_{i}_jacobian", log_capacity)
    declare(g, TwoSpecies.expectation, parameters, declared=values, **options)


@dataclass(frozen=True, eq=False)
class Competition(TwoSpecies):
    """dN₁/dt = r₁·N₁·(1 − (N₁ + α₁₂·N₂)/K₁) − h₁·N₁ and the reverse, for two ``species`` columns.

    ``competition_1`` is α₁₂, the effect on the first species of each animal of the second.

    Args:
        table: A table from ``read_yearly``.
        species: Its two columns. A table with only two needs none named.
    """

    table: YearTable
    species: Sequence[str] = ()

    system: ClassVar[str] = "competition"
    # A coefficient that may be near 0 has a long tail in its log, and a wall opposite.
    sampling: ClassVar[Sampling] = Sampling(draws=600, target_accept=0.98)

    @property
    def title(self) -> str:
        return "Lotka–Volterra competition"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.species or self.table.columns)

    def interaction_priors(self, series: Array, pace: float) -> dict[str, Prior]:
        most = np.nanmax(series, axis=1).tolist()
        priors = {}
        for i, species_peak, rival_peak in ((1, *most), (2, *most[::-1])):
            priors[f"r_{i}"] = Prior.lognormal(2 * pace + self.harvest[i - 1], 0.8)
            priors[f"K_{i}"] = Prior.lognormal(1.3 * species_peak, 0.7)
            priors[f"competition_{i}"] = Prior.half_normal(1.5 * species_peak / rival_peak)
        return priors

    def spec(self) -> Spec:
        spec = super().spec()
        free = [i for i in (1, 2) if not spec.priors[f"K_{i}"].is_fixed]
        fixed = {name: p.parameters[0] for name, p in spec.priors.items() if p.is_fixed}
        rooms = self._log_rooms({**fixed, **spec.start})
        return replace(
            spec,
            graph=graph,
            options={**spec.options, "free_capacities": free},
            data={**spec.data, **self._means},
            start={**spec.start, **rooms},
        )

    @property
    def _means(self) -> dict[str, float]:
        series = (self.table.columns[name] for name in self.names)
        return {f"mean_{i}": float(np.nanmean(x)) for i, x in enumerate(series, 1)}

    def _log_rooms(self, values: Values) -> dict[str, Array]:
        """The sampler's coordinates: ln(K/(N + α·N_rival)) for each species."""
        known = {**values, **self._means}
        return {f"log_room_{i}": log(known[f"K_{i}"]) - _log_crowd(known, i) for i in (1, 2)}

    def draw_states(self, values: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        return self._log_rooms(values)

    def reported(self) -> dict[str, str]:
        first, second = self.names
        return {
            "competition_1": f"Effect of {second} on {first}",
            "competition_2": f"Effect of {first} on {second}",
            "K_1": f"Carrying capacity, {first}",
            "K_2": f"Carrying capacity, {second}",
            "r_1": f"Intrinsic growth rate, {first}",
            "r_2": f"Intrinsic growth rate, {second}",
        } | super().reported()

    def outcomes(self, fit: Fit, harvest: Sequence[float] | None = None) -> dict[str, float]:
        """The probability of each outcome of ``competition_outcome`` under a harvest.

        Args:
            fit: A fit of this model.
            harvest: Each species' instantaneous harvest rate, by default the model's own.
        """
        rates = pair("harvest", self.harvest if harvest is None else harvest, at_least=0)
        capacity = [
            fit.draws(f"K_{i}") * (1 - rates[f"harvest_{i}"] / fit.draws(f"r_{i}")) for i in (1, 2)
        ]
        index = outcome_index(capacity, [fit.draws(f"competition_{i}") for i in (1, 2)])
        return {outcome: float((index == i).mean()) for i, outcome in enumerate(OUTCOMES)}

    def without_coordinates(self, draws: "xr.Dataset") -> "xr.Dataset":
        return draws.drop_vars(["log_room_1", "log_room_2"], errors="ignore")

    def statistics(self, fit: Fit) -> dict[str, Any]:
        chances = self.outcomes(fit)
        statistics: dict[str, Any] = {"outcome": max(chances, key=chances.__getitem__)}
        if fit.method == "bayes":
            statistics["outcome_probability"] = chances
        return statistics
