"""Equilibrium curves for many territories, each borrowing from the others of its region."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference import Estimate, Fit, Model, Sampling
from bayesharvest.inference.likelihoods import LOGNORMAL
from bayesharvest.inference.spec import Observed, Spec
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.surplus import lines, pooling
from bayesharvest.surplus.data import listed, per_effort
from bayesharvest.surplus.equations import CURVES, line_cpue
from bayesharvest.surplus.equilibrium import AREA_LABELS, AREA_UNIT, EQUILIBRIUM_CAVEATS, LABELS
from bayesharvest.tables import Records

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.generative import Generative


@dataclass(frozen=True, eq=False)
class Territory:
    """One territory's rows in the table, and its own least-squares lines if it has any."""

    name: str
    region: str
    area: float
    rows: Array
    recent: tuple[float, float]
    own_lines: dict[str, lines.Line]


@dataclass(frozen=True, eq=False)
class TerritorySurplus(Model):
    """A hierarchical equilibrium model of the records from ``read_territories``.

    Two things are pooled, within regions and then across them: MSY for each unit of area, and
    the decline in catch per effort from no effort to a territory's most. ``fit("point")`` gives
    each territory its own line instead. With ``curve="best"`` each of those lines is chosen by
    r², and the Bayesian fit takes the curve that most territories choose.

    Args:
        records: A table from ``read_territories``, with two or more territories.
        curve: ``"schaefer"``, ``"fox"`` or ``"best"``.
    """

    records: Records
    curve: str = "best"

    family = "surplus"
    scored_by = "season"
    sampling = Sampling(target_accept=0.95)

    def __post_init__(self) -> None:
        wanted = {"territory", "region", "year", "catch", "effort"}
        if not isinstance(self.records, Records) or wanted - self.records.columns.keys():
            raise InputError("A model of many territories needs a table from read_territories.")
        require_choice("equilibrium curve", self.curve, (*lines.LINES, "best"))
        if len(self.territories) < 2:
            raise InputError(
                f"{self.records.source} has one territory. Fit an equilibrium curve to it alone."
            )
        self.spec()

    @cached_property
    def cpue(self) -> Array:
        return per_effort(self.records.columns["catch"], self.records.columns["effort"])

    @cached_property
    def territories(self) -> list[Territory]:
        columns = self.records.columns
        territories = []
        for name in dict.fromkeys(columns["territory"].tolist()):
            rows = np.flatnonzero(columns["territory"] == name)
            rows = rows[np.argsort(columns["year"][rows])]
            catch = columns["catch"][rows]
            effort = columns["effort"][rows]
            cpue = self.cpue[rows]
            if not (cpue > 0).any():
                raise InputError(
                    f"{self.records.source}: the territory '{name}' has no season with both a "
                    "catch and an effort above zero. Leave it out."
                )
            try:
                own_lines = lines.both_lines(effort, cpue, name)
            except InputError:
                own_lines = {}
            area = columns["area"][rows[0]] if "area" in columns else np.nan
            recent = lines.recent_means(catch, effort)
            territories.append(
                Territory(name, str(columns["region"][rows[0]]), area, rows, recent, own_lines)
            )
        return territories

    @cached_property
    def areas(self) -> Array | None:
        """Each territory's area in units of 10 km², unless any is unknown."""
        areas = np.array([territory.area for territory in self.territories]) / AREA_UNIT
        return areas if np.isfinite(areas).all() else None

    @cached_property
    def chosen(self) -> str:
        if self.curve != "best":
            return self.curve
        fitted = (territory.own_lines for territory in self.territories if territory.own_lines)
        votes = Counter(lines.chosen_line(own_lines, "best").curve for own_lines in fitted)
        return max(lines.LINES, key=votes.__getitem__)

    @property
    def title(self) -> str:
        return "Equilibrium curves by territory"

    @property
    def headlines(self) -> tuple[str, ...]:
        return ("msy", "effort_msy")

    @property
    def scoring(self) -> str:
        return "One season of one territory is held out, and its other seasons stay known."

    def reported(self) -> dict[str, str]:
        return dict(LABELS) if self.areas is None else LABELS | AREA_LABELS

    def specify(self) -> Spec:
        columns, territories = self.records.columns, self.territories
        cpue = np.where(self.cpue > 0, self.cpue, np.nan)
        effort = np.where(np.isnan(cpue), np.nan, columns["effort"])
        owner = np.empty(len(cpue), dtype=int)
        for at, territory in enumerate(territories):
            owner[territory.rows] = at
        data = {
            "effort": np.nan_to_num(effort),
            "mean_effort": np.array(
                [np.nanmean(effort[territory.rows]) for territory in territories]
            ),
            "most_effort": np.array(
                [np.nanmax(effort[territory.rows]) for territory in territories]
            ),
            "area": np.ones(len(territories)) if self.areas is None else self.areas,
        }
        levels = np.array([np.nanmedian(cpue[territory.rows]) for territory in territories])
        harvest = float(np.median(levels * data["mean_effort"] / data["area"]))
        regions = np.unique([territory.region for territory in territories], return_inverse=True)[1]
        seasons = zip(columns["territory"], columns["year"], strict=True)
        return Spec(
            pooling.pooled_graph,
            coords={
                "territory": [territory.name for territory in territories],
                "season": [f"{name} {year:.0f}" for name, year in seasons],
            },
            priors=pooling.default_priors(harvest),
            observed={"cpue": Observed(cpue, ("season",), LOGNORMAL)},
            data=data,
            options={"curve": self.chosen, "owners": owner.tolist(), "regions": regions.tolist()},
            start={"log_mean_cpue": np.log(levels)},
        )

    def generate(self, g: "Generative") -> None:
        pooling.generate(g, **g.spec.options)

    def without_coordinates(self, draws: "xr.Dataset") -> "xr.Dataset":
        msy_per_area = draws["msy"] / self.spec().data["area"]
        return draws.drop_vars("log_mean_cpue").assign(log_msy=np.log(msy_per_area))

    def draw_states(self, values: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        return pooling.draw_states(self.spec(), values, rng)

    def derive(self, draws: "xr.Dataset") -> "xr.Dataset":
        columns = self.records.columns
        spec = self.spec()
        years, column = np.unique(columns["year"].astype(int), return_inverse=True)
        a, b, sd = (draws[n].to_numpy()[..., spec.options["owners"]] for n in ("a", "b", "sigma"))
        expected = line_cpue(self.chosen, a, b, spec.data["effort"])
        residuals = np.full((*draws["a"].shape, len(years)), np.nan, dtype=np.float32)
        with np.errstate(all="ignore"):
            # A territory out of equilibrium shows it as a trend in these.
            gaps = np.log(spec.observed["cpue"].values / expected) / sd
        residuals[..., spec.options["owners"], column] = gaps
        draws = draws.assign_coords(year=years)
        draws["process_residual"] = ((*draws["a"].dims, "year"), residuals)
        if self.areas is None:
            return draws
        return draws.assign({f"{n}_per_area": draws[n] / self.areas for n in self.headlines})

    def point(self) -> Fit:
        optima, rows = [], []
        for territory in self.territories:
            row: dict[str, Any] = {"status": "too few seasons"}
            effort = msy = Estimate(np.nan)
            if territory.own_lines:
                line = lines.chosen_line(territory.own_lines, self.curve)
                effort, msy = line.optimum()
                status = lines.harvest_status(*territory.recent, effort.estimate, msy.estimate)
                row = {"curve": line.curve, **line.statistics(), "status": status}
            optima.append([msy.stacked(), effort.stacked()])
            rows.append(self._describe(territory) | row)
        coords = {"territory": np.array([territory.name for territory in self.territories])}
        estimates = {}
        for name, values in zip(self.headlines, np.transpose(optima, (1, 2, 0)), strict=True):
            estimates[name] = Estimate(values[0], values[1], values[2], coords)
            if self.areas is not None:
                middle, lower, upper = values / self.areas
                estimates[f"{name}_per_area"] = Estimate(middle, lower, upper, coords)
        names = coords["territory"]
        msy = estimates["msy"]
        notes = []
        if np.isnan(msy.estimate).any():
            notes.append(
                warning(
                    "no-finite-msy",
                    f"There is no MSY for {listed(names[np.isnan(msy.estimate)])}: catch per "
                    "effort does not fall with effort, or there are under 3 seasons of varying "
                    "effort.",
                    Gravity.IMPRECISE,
                )
            )
        if np.isinf(msy.upper).any():
            notes.append(
                warning(
                    "msy-undetermined",
                    f"The data cannot tell MSY for {listed(names[np.isinf(msy.upper)])}: the fall "
                    "in catch per effort is not significant.",
                    Gravity.ASSUMED,
                )
            )
        fit = Fit.from_point(self, estimates, statistics={"territories": rows}, warnings=notes)
        return fit.noting(self._shared_caveats(fit))

    def statistics(self, fit: Fit) -> dict[str, Any]:
        rows = []
        optimal = fit.draws("effort_msy")
        msy = fit.draws("msy")
        for at, territory in enumerate(self.territories):
            status = lines.harvest_status(*territory.recent, optimal[:, at], msy[:, at])
            row = {
                "curve": self.chosen,
                "status": Counter(status.tolist()).most_common(1)[0][0],
                "probability_overharvest": np.mean(status == "overharvested"),
            }
            rows.append(self._describe(territory) | row)
        return {"curve": self.chosen, "territories": rows}

    def caveats(self, fit: Fit) -> list[Message]:
        borrowed = [
            territory.name
            for territory in self.territories
            if not (territory.own_lines and territory.own_lines[self.chosen].falls)
        ]
        notes = []
        if 3 * len(borrowed) > len(self.territories):
            notes.append(
                warning(
                    "msy-undetermined",
                    f"In {len(borrowed)} of {len(self.territories)} territories catch per effort "
                    "does not fall with effort, yet the pooled model assumes that it does in "
                    "all. The data cannot tell MSY, and these figures rest on the priors.",
                    Gravity.ASSUMED,
                )
            )
        if borrowed:
            notes.append(
                warning(
                    "msy-borrowed",
                    f"The seasons of {listed(np.array(borrowed))} give no falling "
                    f"{CURVES[self.chosen].name} line of their own, so that MSY is borrowed from "
                    "the others.",
                )
            )
        if self.areas is None:
            notes.append(
                warning(
                    "areas-missing",
                    "Not every territory has an area, so MSY itself was pooled, not its density.",
                )
            )
        return notes + self._shared_caveats(fit)

    def _describe(self, territory: Territory) -> dict[str, Any]:
        """The columns of a territory's row that do not depend on the fit."""
        return {
            "territory": territory.name,
            "region": territory.region,
            "seasons": int(np.isfinite(self.cpue[territory.rows]).sum()),
            "recent_effort": territory.recent[0],
            "recent_harvest": territory.recent[1],
        }

    def _shared_caveats(self, fit: Fit) -> list[Message]:
        """What holds for point and Bayesian fits alike."""
        optimal = fit["effort_msy"]
        effort = self.records.columns["effort"]
        notes = []
        beyond = optimal.estimate > [
            np.nanmax(effort[territory.rows]) for territory in self.territories
        ]
        if beyond.any():
            notes.append(
                warning(
                    "msy-extrapolated",
                    "Optimal effort lies beyond the efforts seen in "
                    f"{listed(optimal.index[beyond])}, so it and MSY are extrapolations there.",
                )
            )
        zeros = int((self.cpue == 0).sum())
        if zeros:
            notes.append(
                warning(
                    "zeros-left-out",
                    f"Seasons with effort but no catch ({zeros}) have no log, so the Bayesian fit "
                    "and Fox's line leave them out, which flatters the curves.",
                )
            )
        return [*notes, *EQUILIBRIUM_CAVEATS]
