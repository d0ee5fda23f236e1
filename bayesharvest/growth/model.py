"""What all the growth models share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesharvest.growth import caveats, derived, predictive
from bayesharvest.growth.assumptions import GrowthAssumptions
from bayesharvest.growth.dynamics import fitted_dynamics
from bayesharvest.growth.point import least_squares
from bayesharvest.growth.process import IMPUTED
from bayesharvest.growth.scoring import leave_one_out
from bayesharvest.growth.stock import ReconstructedStock
from bayesharvest.inference import Dynamics, Fit
from bayesharvest.maths import Array
from bayesharvest.messages import Message
from bayesharvest.tables.seasons import with_rows

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.generative import Generative


@dataclass(frozen=True, eq=False)
class GrowthModel(GrowthAssumptions):
    """All that can be done with a growth model, whatever its curve."""

    @property
    def scoring(self) -> str:
        held = (
            f"Each year's {self.observed_name} is held out and predicted from the years before "
            "and after it, with true abundances and imputed values integrated out. Harvests stay "
            "known, and the first year is not scored."
        )
        if not isinstance(self.table, ReconstructedStock):
            if self.sampled:
                return f"{held} The other years' counts are taken as lognormal."
            return held
        return held + (
            " The reconstruction is not repeated, so the held-out year's age data still shape "
            "the other years' estimates through the cohorts that they share."
        )

    def generate(self, g: "Generative") -> None:
        from bayesharvest.growth.generative import generate

        generate(g, self)

    def without_coordinates(self, draws: "xr.Dataset") -> "xr.Dataset":
        draws = draws.drop_vars(["state_deviation", "growth_deviation", "state"], errors="ignore")
        if not self.latent.any():
            return draws
        logs: Any = np.log(draws["abundance"].isel(year=self.latent))
        return draws.assign(
            log_abundance=logs if self.latent.all() else logs.rename(year="latent_year")
        )

    def fit(
        self, method: str = "bayes", *, seed: int = 1, pymc_model: Any = None, **sampling: Any
    ) -> Fit:
        """As ``Model.fit``. Counts that could not have supplied the harvests are refused.

        Args:
            method: ``"bayes"``, or ``"point"`` for least squares.
            seed: The seed of the random numbers.
            pymc_model: As in ``Model.fit``.
            **sampling: The fields of ``Sampling``.
        """
        if method == "bayes":
            caveats.require_possible_harvests(self)
        return super().fit(method, seed=seed, pymc_model=pymc_model, **sampling)

    def point(self) -> Fit:
        return least_squares(self)

    def derive(self, draws: "xr.Dataset") -> "xr.Dataset":
        return derived.derived(self, draws)

    def statistics(self, fit: Fit) -> dict[str, Any]:
        return caveats.probabilities(self, fit)

    def caveats(self, fit: Fit) -> list[Message]:
        return caveats.of_posterior(self, fit)

    def _offered_to_rules(self, reads_data: bool) -> set[str]:
        if reads_data and isinstance(self.table, ReconstructedStock):
            # Its futures continue the data of the reconstruction that it rests on.
            return {"young_share", "catchability"}
        return set()

    def projection(self, fit: Fit) -> Dynamics:
        return fitted_dynamics(self, fit)

    def why_not_continued(self) -> str | None:
        if not isinstance(self.table, ReconstructedStock):
            return None
        return "it is fitted to a reconstruction, whose own tables are the ones to add to."

    def continued(self, seasons: Mapping[str, Array]) -> Self:
        years = seasons["year"]
        counts = seasons.get("abundance", np.nan * seasons["year"])
        rows = {"abundance": counts, "harvest": seasons["harvest"]}
        if self.has_standard_errors and "abundance_error" in seasons:
            rows["abundance_se"] = counts * np.sqrt(np.expm1(seasons["abundance_error"] ** 2))
        table = self.table
        if "harvest" not in table.columns:
            table = with_rows(table, table.years, {"harvest": np.zeros(len(table.years))})
        covariates = self.covariates
        if covariates:
            new_rows = dict(zip(self.series.records, seasons["covariates"].T, strict=True))
            covariates = with_rows(covariates, years, new_rows)
        longer = with_rows(table, years, rows)
        ceiling = self.ceiling
        if ceiling:
            ceiling = max(ceiling, np.nanmax(longer.columns["abundance"]))
        return replace(self, counts=longer, covariates=covariates, ceiling=ceiling)

    def as_saved(self, version: int) -> Self:
        """Format 1 started afresh after a missing harvest."""
        if version == 1 and self.series.imputed.any():
            return replace(self, impute_harvest=False)
        return self

    def draw_states(self, values: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        return predictive.simulated_states(self, values, rng)

    def prior_draws(self, draws: int = 1000, seed: int = 1) -> "xr.Dataset":
        """Draws from the prior, among populations that could have supplied the harvests."""
        from bayesharvest.inference.predictive import labelled

        histories = predictive.possible_histories(self, draws, np.random.default_rng(seed))
        dims = {"log_escapement": "year", "effect_per_sd": "covariate", **IMPUTED}
        named = {name: [dim] for name, dim in dims.items()}
        return self.derive(labelled(histories, named, self.spec(), chains=1))

    def replicate(self, draws: "xr.Dataset", seed: int = 1) -> "xr.Dataset":
        new = predictive.new_observations(self, draws, np.random.default_rng(seed))
        replicated = draws.assign({self.observed_name: derived.shaped(draws, new, "year")})
        return replicated[[self.observed_name]]

    def pointwise(self, draws: "xr.Dataset") -> "xr.DataArray":
        scores = leave_one_out(self.curve, self.series, derived.parameters(self, draws))
        scored = draws.assign(log_density=derived.shaped(draws, scores, "year"))
        return scored["log_density"].isel(year=self.series.seen & self.series.linked)
