"""A reconstruction, summarised as the data of a growth model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesharvest.cohort.monitoring import observation_summary
from bayesharvest.errors import InputError
from bayesharvest.inference.fit import NOT_CONVERGED, Fit
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, stop, warning
from bayesharvest.tables import YearTable

# Beyond these, a lognormal error around a known kill describes the reconstruction only roughly.
_UNCERTAIN_KILL, _SKEWED = 0.05, 1.0
# Just under 1, so that the remainder is not singular. The two parts always sum to the whole.
_SCALE_SHARE = 0.97


@dataclass(frozen=True, eq=False)
class ReconstructedStock(YearTable):
    """Yearly ``abundance`` and ``harvest``, with the ``covariance`` of log escapement.

    Abundance less harvest is the geometric mean of the reconstruction's escapement. A point
    reconstruction has no covariance. The harvest is the whole kill, reported or not.

    Args:
        covariance: That of log escapement, as (year, year).
        origin: What else the reconstruction found that a projection needs, and its ``warnings``.
    """

    covariance: Array | None = None
    origin: Mapping[str, Any] | None = None

    @classmethod
    def from_fit(cls, fit: Fit) -> "ReconstructedStock":
        """The posterior of a reconstruction, as a multivariate normal in log escapement.

        Args:
            fit: A fit of ``CohortModel``.
        """
        if fit.model.family != "cohort":
            raise InputError(
                f"Growth needs counts or a reconstruction, and this is a fit of {fit.model.title}."
            )
        if fit.model.downing is not None:
            raise InputError("Downing's minimum population is no ground for growth or a quota.")
        years = fit["abundance"].index.astype(int)
        escapement = fit.draws("escapement")
        usable = (np.isfinite(escapement) & (escapement > 0)).all(axis=0)
        if not usable.all():
            raise InputError(
                f"The reconstruction leaves no animals alive after the {years[~usable][0]} "
                "season, so growth cannot be fitted to it."
            )
        kill = fit.draws("abundance") - escapement
        logs = np.log(escapement)
        harvest = np.maximum(np.median(kill, axis=0), 0.0)
        columns = {"abundance": np.exp(logs.mean(axis=0)) + harvest, "harvest": harvest}
        source = f"the reconstruction of {fit.model.tables()[0].source}"
        notes = []
        if not fit.converged:
            text = f"{NOT_CONVERGED} It rests on {source}, which failed."
            notes.append(stop(NOT_CONVERGED.code, text))
        if fit.model.recruitment != "free":
            notes.append(
                warning(
                    "recruitment-fitted-twice",
                    "The reconstruction's recruits already follow a process, so growth fitted to "
                    "it finds that process again, and is too sure. Use the reconstruction's own "
                    "results.",
                    Gravity.ASSUMED,
                )
            )
        if fit.model.scheme != "sex":
            notes.append(
                warning(
                    "sexes-pooled",
                    "This herd is hunted by sex, and a growth model takes all animals alike: its "
                    "yield holds only for the past mix of the harvest. Advise on the "
                    "reconstruction itself.",
                    Gravity.ASSUMED,
                )
            )
        origin: dict[str, Any] = observation_summary(fit) | {"warnings": fit.warnings}
        # What a plan needs to make the same reconstruction from a later table.
        origin["fitted"] = {
            name: getattr(fit, name) for name in ("model", "method", "seed", "sampling", "extended")
        }
        # The harvest above is at their medians, and their uncertainty is in the covariance.
        origin["values"] = {name: float(np.median(v)) for name, v in origin["values"].items()}
        if fit.method == "point":
            return cls(years, columns, None, origin, source=source, notes=tuple(notes))
        if (kill.std(axis=0) > _UNCERTAIN_KILL * columns["abundance"]).any():
            notes.append(
                warning(
                    "kill-taken-as-known",
                    "The reconstruction is unsure of the number killed, and the growth model takes "
                    "its median as known, so the interval of MSY is too narrow.",
                )
            )
        skewness = ((logs - logs.mean(axis=0)) ** 3).mean(axis=0) / logs.std(axis=0) ** 3
        if (abs(skewness) > _SKEWED).any():
            notes.append(
                warning(
                    "skewed-reconstruction",
                    "The reconstruction's log escapement is strongly skewed, and the growth model "
                    "takes it as normal, so the limits of K and MSY are rough.",
                )
            )
        return cls(years, columns, np.cov(logs.T), origin, source=source, notes=tuple(notes))

    def errors(self) -> tuple[Array, Array, Array]:
        """The posterior as a likelihood: its bias, a factor that scales the stock, and the rest.

        The reconstruction's prior, like the growth process, is a density of log abundance, so its
        posterior of log escapement already holds the Jacobian, the product of S/N. Counted twice,
        that would inflate the stock. Its log has slope h = H/N and curvature −h·(1 − h), and
        dividing by it widens the normal and leaves the estimates too high by covariance·h.

        The growth curve is anchored at the mean escapement as the factor corrects it. At a fixed
        anchor, a change of scale would slide the data along the curve and bend the posterior.
        """
        assert self.covariance is not None
        rate = np.nan_to_num(self.columns.get("harvest", 0.0) / self.columns["abundance"])
        widened = self.covariance + (self.covariance * rate * (1 - rate)) @ self.covariance
        scaling = widened.sum(axis=1) * np.sqrt(_SCALE_SHARE / widened.sum())
        return widened @ rate, scaling, widened - np.outer(scaling, scaling)

    def describe(self) -> str:
        return f"{self.source}: abundance and harvest, {self.years[0]} to {self.years[-1]}"
