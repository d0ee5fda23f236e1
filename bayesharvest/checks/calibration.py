"""Simulation-based calibration: are a model's intervals right when the model is true?"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.checks.display import html_result, text_table, warned
from bayesharvest.checks.draws import flat, position, thinned
from bayesharvest.checks.prior_world import draw_world
from bayesharvest.checks.refits import Refit, Runner
from bayesharvest.checks.residuals import LEVEL
from bayesharvest.checks.same_data import listed
from bayesharvest.errors import InputError, require_choice, require_whole
from bayesharvest.inference import Fit, Model
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array
from bayesharvest.messages import Graded, Message, warning

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

MASSES = (0.5, 0.9, 0.95)
#: Ranked beside the estimates, because a fit that ignored its data would pass on those alone.
LIKELIHOOD = "log_likelihood"
_SCORED_DRAWS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Where the truth fell in each posterior, over ``sets`` simulated data sets.

    Args:
        model: The model's title.
        sets: How many data sets were simulated.
        positions: For each quantity, the share of the posterior below the truth, as (set, cell).
        ranks: One cell of each set, picked at random, so that these are independent and uniform.
        unconverged: How many fits did not converge. They are included.
        errors: Why each data set that has no fit has none.
    """

    model: str
    sets: int
    positions: dict[str, Array]
    ranks: dict[str, Array]
    unconverged: int
    errors: list[str]

    def coverage(self, name: str, mass: float = 0.9) -> tuple[float, float]:
        """How often the central interval held the truth, and the Monte Carlo error of that.

        Args:
            name: A calibrated quantity.
            mass: The probability that the interval holds.
        """
        require_choice("calibrated quantity", name, self.positions)
        positions = self.positions[name]
        # The cells of one data set hit or miss together, so the error comes from whole sets.
        inside = np.abs(positions - 0.5) <= mass / 2
        hits = inside.sum(axis=1) / np.isfinite(positions).sum(axis=1)
        return float(hits.mean()), float(hits.std() / math.sqrt(max(len(hits) - 1, 1)))

    @property
    def miscalibrated(self) -> list[str]:
        """The quantities whose ranks are not uniform, with 5% false alarms over all of them."""
        limit = LEVEL / len(self.ranks)
        return [name for name, ranks in self.ranks.items() if uniformity(ranks) < limit]

    @property
    def verdict(self) -> str:
        if self.miscalibrated:
            return f"Not calibrated: the ranks of {listed(self.miscalibrated)} are not uniform."
        return "No sign of miscalibration: the ranks of every quantity look uniform."

    @property
    def warnings(self) -> list[Message]:
        messages = []
        if self.unconverged:
            text = f"{self.unconverged} of {self.sets} fits did not converge. They are included."
            messages.append(warning("calibration-fits-unconverged", text))
        if self.errors:
            text = (
                f"{len(self.errors)} of {self.sets} data sets could not be fitted, so the figures "
                f"leave them out. The first: {self.errors[0]}"
            )
            messages.append(warning("calibration-fits-failed", text))
        return messages

    @property
    def table(self) -> "pd.DataFrame":
        """Coverage with its Monte Carlo error, and P of uniform ranks, for each quantity."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._figures(), orient="index").rename_axis("quantity")

    def rows(self) -> list[list[str]]:
        """``table`` as text, under a header row."""
        rows = [["Quantity", *(f"{mass:.0%} covers" for mass in MASSES), "P of uniform ranks"]]
        for name, ranks in self.ranks.items():
            coverages = (self.coverage(name, mass) for mass in MASSES)
            cells = [f"{100 * share:.0f} ± {100 * error:.0f}%" for share, error in coverages]
            rows.append([name, *cells, f"{uniformity(ranks):.3f}"])
        return rows

    def to_json(self) -> dict[str, Any]:
        names = ("model", "sets", "unconverged", "errors", "ranks", "verdict", "warnings")
        result = {"quantities": self._figures()} | {name: getattr(self, name) for name in names}
        return plain(result | {"messages": Graded.of(self.warnings).to_json()})

    def _figures(self) -> dict[str, dict[str, float]]:
        figures: dict[str, dict[str, float]] = {}
        for name, ranks in self.ranks.items():
            row = figures[name] = {"uniformity_p": uniformity(ranks)}
            for mass in MASSES:
                key = f"coverage_{100 * mass:.0f}"
                row[key], row[f"{key}_error"] = self.coverage(name, mass)
        return figures

    def _heading(self) -> str:
        return f"Calibration of {self.model} on {self.sets} simulated data sets"

    def __repr__(self) -> str:
        return "\n".join(
            [self._heading(), text_table(self.rows()), self.verdict, *warned(self.warnings)]
        )

    def _repr_html_(self) -> str:
        return html_result(self._heading(), self.rows(), [self.verdict, *warned(self.warnings)])


def calibrate(
    model: Model,
    sets: int = 100,
    *,
    quantities: Sequence[str] | None = None,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    **sampling: Any,
) -> Calibration:
    """Draw parameters from the prior, simulate data from them, fit, and see where the truth falls.

    This tests the computation, and says nothing of whether the model is true.

    Args:
        model: An unfitted model. The simulated tables have the size, gaps and known catches of its
            own.
        sets: How many data sets to simulate and fit, 10 or more.
        quantities: Names in the posterior, by default the model's headlines.
        seed: The seed of the random numbers.
        workers: How many local processes share the work, by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        **sampling: Fields of ``Sampling``, such as ``draws``.
    """
    if not isinstance(model, Model):
        raise InputError(
            f"calibrate needs a model, not a {type(model).__name__}. A fit has .model."
        )
    require_whole("sets", sets, at_least=10, at_most=10_000)
    rng = np.random.default_rng(require_whole("seed", seed, at_least=0))
    settings = asdict(model.sampling.updated(sampling))
    runner = Runner(workers, scheduler)
    observations = model.observations()
    if not any(data.notnull().any() for data in observations.values()):
        raise InputError(f"{model.title} has no observations, so there is nothing to calibrate.")
    world = draw_world(model, sets, rng)
    if world.size < sets:
        raise InputError(
            f"The priors of {model.title} almost never give a history that is possible. Set "
            "priors under which the stock could have given the known harvest."
        )
    known = list(map(str, world.parameters.data_vars))
    if quantities is None:
        names = [name for name in model.headlines if name in known]
    elif isinstance(quantities, str):
        names = [quantities]
    else:
        names = list(quantities)
    for name in names:
        require_choice("quantity", name, known)
    tasks = []
    for at, fit_seed in enumerate(rng.integers(2**31, size=sets).tolist()):
        values = {str(name): flat(data)[at] for name, data in world.data.items()}
        for name in map(str, observations):
            values[name] = np.where(observations[name].isnull(), np.nan, values[name])
        measure = partial(_positions, world.parameters.isel(draw=[at]), names)
        tasks.append(Refit(model.with_observations(values), measure, "bayes", fit_seed, settings))
    outcomes = runner.run(tasks, "Calibration fits")
    errors = [outcome.error for outcome in outcomes if outcome.error]
    fitted = [outcome.value for outcome in outcomes if not outcome.error]
    if not fitted:
        raise InputError(f"No simulated data set could be fitted: {errors[0]}")
    positions, ranks = {}, {}
    for name in fitted[0]:
        rows = [by_quantity[name] for by_quantity in fitted if np.isfinite(by_quantity[name]).any()]
        if rows:
            positions[name] = np.array(rows)
            ranks[name] = np.array([rng.choice(row[np.isfinite(row)]) for row in rows])
    unconverged = sum(not outcome.converged for outcome in outcomes)
    return Calibration(model.title, sets, positions, ranks, unconverged, errors)


def uniformity(ranks: Array) -> float:
    """P of Neyman's smooth test, which looks for bias, wrong width, skew and wrong tails.

    With Legendre polynomials L, the sum over j = 1..4 of n·(2j + 1)·mean(L_j(2u − 1))² is
    chi-squared on 4 degrees of freedom.
    """
    from scipy.special import chdtrc

    means = np.polynomial.legendre.legvander(2 * ranks - 1, 4)[:, 1:].mean(axis=0)
    return float(chdtrc(4, len(ranks) * (np.arange(3, 10, 2) * means**2).sum()))


def _positions(truth: "xr.Dataset", names: Sequence[str], fit: Fit[Model]) -> dict[str, Array]:
    """The share of the posterior below the truth, for each cell of each quantity."""
    pairs = {name: (flat(fit.posterior[name]), flat(truth[name])) for name in names}
    scored = (thinned(fit.posterior, _SCORED_DRAWS), truth)
    posterior_score, true_score = (flat(fit.model.pointwise(draws)).sum(axis=1) for draws in scored)
    pairs[LIKELIHOOD] = posterior_score, true_score
    rng = np.random.default_rng(fit.seed)
    positions = {}
    for name, (draws, true) in pairs.items():
        draws, true = draws.reshape(len(draws), -1), true.ravel()
        # A cell that is undefined, or fixed by assumption, has no interval to test.
        assumed = np.isfinite(true) & np.isclose(draws, true, rtol=1e-9, atol=0).all(axis=0)
        positions[name] = np.where(assumed | np.isnan(true), np.nan, position(draws, true, rng))
    return positions
