"""Surplus production through time, with or without process error."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesharvest.inference import Dynamics, Fit, Prior
from bayesharvest.maths import Array
from bayesharvest.messages import Message
from bayesharvest.surplus import caveats, dynamics, predictive, scoring
from bayesharvest.surplus._coordinates.graph import STATES
from bayesharvest.surplus.assumptions import SurplusAssumptions
from bayesharvest.surplus.observation import numbered
from bayesharvest.surplus.point import maximum_likelihood
from bayesharvest.tables.seasons import with_rows

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.generative import Generative


@dataclass(frozen=True, eq=False)
class DynamicSurplus(SurplusAssumptions):
    """B[t+1] = (B[t] + P(B[t]) − C[t])·exp(process error), with index = q·B[t]·exp(error).

    Both errors have a median of 1. ``priors`` also takes names such as ``q_acoustic``,
    ``observation_sd_acoustic``, ``depletion_2010``, ``b_over_bmsy_2010`` and ``f_over_fmsy_2010``.
    ``q`` is a prior for every index, and ``BmsyK`` sets the shape of ``"pella"`` by B_MSY/K.

    Meyer & Millar (1999) give the state-space model, and Polacheck et al. (1993) the other.

    Args:
        table: A table from ``read_catch``.
        curve: ``"schaefer"``, ``"fox"`` or ``"pella"``.
        dynamics: ``"state-space"``, or ``"observation"`` to leave the process error out, as
            ``fit("point")`` always does.
        initial_depletion: The first year's B/K: a number, an interval, a prior or ``"free"``. Left
            out, it is free in a Bayesian fit, and 1 in a point fit.
        resilience: Sets the prior of r: ``"very-low"``, ``"low"``, ``"medium"`` or ``"high"``.
        indices: The names of the indices to fit, where ``"effort"`` means catch per effort.
        drift: Gives catchability a steady trend: true for all indices, or the names of some.
        hyperstability: Makes the index a power of biomass: true for all, or the names of some.
        catch_sd: The SD of the log of a reported catch. Left out, it is 0 or the preset's.
        timing: The share of the year that has passed when the indices are taken: one number, or one
            by name.
        productivity_change: The year from which growth is multiplied by an estimated factor.
        covariates: Yearly series Z, which multiply growth by exp(effect·Z).
        status: The priors named like ``depletion_2010``, which are taken out of ``priors``.
        autocorrelated: Lets good and bad years come in spells: each process error is
            ``process_autocorrelation`` times the last, plus a new part. Projections continue the
            last spell.
        preset: ``"jabba"`` for JABBA's defaults wherever no option or prior is given. A number
            for the prior ``observation_sd`` is then its ``fixed.obsE``.
        preset_except: The parts of the preset that keep our defaults: ``"q"``, ``"index_error"``,
            ``"catch_error"``, ``"depletion_bounds"``, ``"process_error"``, ``"r"``, ``"K"``,
            ``"initial_depletion"`` or ``"shape"``.

    >>> import bayesharvest as bh
    >>> table = bh.read_catch(bh.simulate_catch())  # simulated, with an MSY of 1,000
    >>> msy = bh.DynamicSurplus(table, resilience="medium").fit(seed=1)["msy"]
    >>> bool(msy.lower < 1000 < msy.upper)
    True
    """

    def generate(self, g: "Generative") -> None:
        from bayesharvest.surplus.generative import generate

        generate(g, self)

    def without_coordinates(self, draws: "xr.Dataset") -> "xr.Dataset":
        return draws.drop_vars(STATES, errors="ignore")

    def fit(self, method: str = "bayes", **settings: Any) -> Fit:  # type: ignore[override]
        """As ``Model.fit``. Priors under which the catches could not be taken are refused.

        Args:
            method: ``"bayes"``, or ``"point"`` for maximum likelihood without process error.
            **settings: The other keywords of ``Model.fit``.
        """
        if method == "bayes":
            caveats.require_possible_catches(self)
        return super().fit(method, **settings)

    def point(self) -> Fit:
        return maximum_likelihood(self)

    def derive(self, draws: "xr.Dataset") -> "xr.Dataset":
        quantities = self.quantities({str(name): array.to_numpy() for name, array in draws.items()})
        dims = ("chain", "draw", "year")
        return draws.assign(
            {name: (dims[: array.ndim], array) for name, array in quantities.items()}
        )

    def draw_states(self, values: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        return predictive.draw_states(self, values, rng)

    def pointwise(self, draws: "xr.Dataset") -> "xr.DataArray":
        if self.dynamics == "observation":
            return super().pointwise(draws)
        return scoring.pointwise(self, draws)

    def replicate(self, draws: "xr.Dataset", seed: int = 1) -> "xr.Dataset":
        return predictive.replicate(self, draws, np.random.default_rng(seed))

    @property
    def scoring(self) -> str:
        text = "Each year's indices are held out together, and its catch stays known."
        if self.dynamics == "observation":
            return text
        return f"{text} Biomass is integrated out, by a Kalman smoother about each draw."

    def statistics(self, fit: Fit) -> dict[str, Any]:
        return caveats.status(fit)

    def caveats(self, fit: Fit) -> list[Message]:
        return [*caveats.posterior_caveats(fit), *caveats.common_caveats(fit)]

    def faults(self, fit: Fit) -> list[Message]:
        return caveats.faults(fit)

    def one_series_out(self) -> dict[str, dict[str, Any]]:
        names = self.series.names
        if len(names) < 2:
            return {}
        return {
            f"without {name}": self._only([other for other in names if other != name])
            for name in names
        }

    def _only(self, kept: list[str]) -> dict[str, Any]:
        """The changes that leave only these indices, each with its own priors and options."""
        names = self.series.names
        priors = dict(self.priors)
        for kind in ("q", "observation_sd"):
            for name, parameter in zip(names, numbered(kind, len(names)), strict=True):
                prior = priors.pop(parameter, None)
                if prior is not None and name in kept:
                    priors[f"{kind}_{name}"] = prior
                    if len(kept) == 1:
                        priors.pop(kind, None)
        changes: dict[str, Any] = {"indices": kept}
        for option, parameter in (("drift", "creep"), ("hyperstability", "hyperstability")):
            affected = np.array(names)[self.affected(getattr(self, option)) > 0]
            changes[option] = [name for name in kept if name in affected]
            if not changes[option]:
                priors.pop(parameter, None)
        if isinstance(self.timing, Mapping):
            changes["timing"] = {name: share for name, share in self.timing.items() if name in kept}
        return changes | {"priors": priors}

    def as_saved(self, version: int) -> Self:
        """Format 1 had another prior for a free start."""
        if version == 1 and self.initial_depletion == "free":
            return replace(self, initial_depletion=Prior.gamma(4, 5.5))
        return self

    def _offered_to_rules(self, reads_data: bool) -> set[str]:
        return {"catchability"}

    def projection(self, fit: Fit) -> Dynamics:
        return dynamics.project(fit)

    def continued(self, seasons: Mapping[str, Array]) -> Self:
        covariates = self.covariates
        if covariates:
            new_rows = dict(zip(covariates.columns, seasons["covariates"].T, strict=True))
            covariates = with_rows(covariates, seasons["year"], new_rows)
        return replace(self, table=dynamics.continued(self.table, seasons), covariates=covariates)
