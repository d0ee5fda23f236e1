"""What a read matrix and one built from vital rates share: stages, births and harvest mortality."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.inference import Fit
from bayesharvest.maths import Array
from bayesharvest.matrix.analysis import analyse_matrix, generation, net_reproductive_rate
from bayesharvest.matrix.equations import MORTALITY_FORMS, harvest_threshold
from bayesharvest.matrix.harvest import additive_year
from bayesharvest.matrix.mortality import HarvestMortality
from bayesharvest.matrix.structured import Results, StructuredModel
from bayesharvest.messages import Gravity, Message, warning

ENTRIES = ("to_stage", "from_stage")
MATRIX_LABELS = {
    "generation_time": "Generation time (years)",
    "net_reproductive_rate": "Daughters in a lifetime (R0)",
    "stable_structure": "Stable share",
    "reproductive_value": "Reproductive value",
    "matrix": "Projection matrix",
    "sensitivity": "Sensitivity of λ",
    "elasticity": "Elasticity of λ",
}
_KEPT_THRESHOLDS = 1000


def matrix_results(matrices: Array, births: Array | None) -> Results:
    """The eigen-analysis of each draw. Without ``births`` there is no generation time."""
    analysis = analyse_matrix(matrices)
    daughters = years = np.full(len(matrices), np.nan)
    if births is not None:
        daughters = net_reproductive_rate(matrices, births)
        years = generation(analysis, daughters, births)
    return {
        "lambda": ((), analysis.growth_rate),
        "generation_time": ((), years),
        "net_reproductive_rate": ((), daughters),
        "stable_structure": (("stage",), analysis.stable_structure),
        "reproductive_value": (("stage",), analysis.reproductive_value),
        "matrix": (ENTRIES, matrices),
        "sensitivity": (ENTRIES, analysis.sensitivity),
        "elasticity": (ENTRIES, analysis.elasticity),
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class StagedModel(StructuredModel):
    """A population in age classes or stages, with a choice of how harvest acts on survival.

    Args:
        mortality: ``"additive"``, ``"compensatory"``, ``"threshold"``, or a fit of
            ``HarvestMortality``.
        threshold: The harvest rate h_c of threshold mortality, or draws of it. No class's passes 1
            − S0.
        timing: Whether the season comes ``"before"`` or ``"after"`` the year's natural deaths.
    """

    mortality: str | Fit = "additive"
    threshold: float | Array | None = None
    timing: str = "before"

    def __post_init__(self) -> None:
        if isinstance(self.mortality, Fit):
            self._adopt(self.mortality)
        require_choice("form of harvest mortality", self.mortality, MORTALITY_FORMS)
        require_choice("timing of harvest", self.timing, ("before", "after"))
        # This raises an error unless a threshold is given exactly when the form takes one.
        harvest_threshold(str(self.mortality), 0.5, None if self.threshold is None else 0.0)
        if self.threshold is not None:
            for value in np.ravel(self.threshold).tolist():
                require_number("The threshold", value, at_least=0, below=1)
        if self.timing == "after" and self.mortality != "additive":
            raise InputError(
                "A harvest after the natural deaths cannot be made up for by fewer of them. "
                "Use additive mortality, or a harvest before them."
            )
        super().__post_init__()

    def _adopt(self, fit: Fit) -> None:
        """Take the form of mortality, and draws of its threshold, from a fit."""
        if not isinstance(fit.model, HarvestMortality) or self.threshold is not None:
            raise InputError("Give mortality a fit of HarvestMortality, and no threshold with it.")
        if not fit.converged:
            raise InputError("The fit of harvest mortality did not converge, so it is not used.")
        object.__setattr__(self, "mortality", "additive")
        if fit.model.form != "additive":
            draws = fit.draws("threshold")
            object.__setattr__(self, "mortality", "threshold")
            every = math.ceil(len(draws) / _KEPT_THRESHOLDS)
            object.__setattr__(self, "threshold", draws[::every])

    def harvested_year(self, survival: Array, renewal: Array) -> dict[str, Array]:
        """The year of a post-breeding matrix, which is ``renewal`` times ``survival`` by column.

        Args:
            survival: Each class's survival without harvest, as (draw, class).
            renewal: The matrix for each survivor, as (draw, class, class).
        """
        if self.timing == "after":
            return additive_year(survival[..., np.newaxis] * renewal)
        given: Any = None
        if self.threshold is not None:
            draws = np.median(self.threshold) if len(survival) == 1 else self.threshold
            given = np.resize(draws, len(survival))[:, np.newaxis]
        threshold = harvest_threshold(str(self.mortality), survival, given)
        return {"survival": survival, "renewal": renewal, "threshold": threshold}

    def rate_draws(self, fit: Fit) -> dict[str, Array]:
        rates = super().rate_draws(fit)
        if fit.method == "bayes" or self.threshold is None:
            return rates
        # Exact rates must not hide an uncertain threshold from the simulator.
        return {name: x.repeat(np.size(self.threshold), axis=0) for name, x in rates.items()}

    def assumptions(self) -> list[Message]:
        warnings = [
            warning(
                "constant-rates-assumed",
                "The sustainable rate holds the population steady if survival excludes all harvest "
                "and the rates do not change with density. It has no margin for bad years.",
            )
        ]
        if self.mortality != "additive":
            warnings.append(
                warning(
                    "compensation-assumed",
                    "Fewer natural deaths are assumed to make up for part of the kill in every "
                    "class. If harvest is in fact additive, the sustainable rate is lower.",
                    Gravity.ASSUMED,
                )
            )
        return warnings
