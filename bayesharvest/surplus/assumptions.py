"""A dynamic model's data, assumptions and priors, which the rest of the family reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.inference import Fit, Model, Prior, Sampling
from bayesharvest.inference.likelihoods import LOGNORMAL
from bayesharvest.inference.spec import Observed, Spec
from bayesharvest.maths import Array
from bayesharvest.surplus import derived, priors
from bayesharvest.surplus._coordinates.graph import dynamic_graph
from bayesharvest.surplus._coordinates.layout import with_coordinates
from bayesharvest.surplus.data import (
    EFFORT,
    MEASURES,
    Indices,
    changed_years,
    choose_indices,
    covariate_scores,
    index_timing,
    listed,
    missing_catches,
    require_catch_table,
    stated_status,
)
from bayesharvest.surplus.equations import CURVES, Production, yearly_pace
from bayesharvest.surplus.observation import Observation, numbered
from bayesharvest.tables import CatchTable, YearTable

DYNAMICS = {"state-space": "state-space", "observation": "observation-error"}
_LABELS = {
    "msy": "Maximum sustainable yield (MSY)",
    "r": "Growth rate r",
    "K": "Carrying capacity K",
    "harvest_rate_msy": "Harvest rate at MSY",
    "effort_msy": "Effort at MSY",
    "biomass_msy": "Biomass at MSY",
    "biomass": "Biomass",
    "depletion": "Biomass as a share of K",
    "harvest_rate": "Harvest rate",
    "b_over_bmsy": "B/B_MSY",
    "f_over_fmsy": "F/F_MSY",
    "q": "Catchability q",
}
_LABELS_IF_ESTIMATED = {
    "shape": "Shape m",
    "initial_depletion": "Initial share of K",
    "hyperstability": "Power of the index (below 1 is hyperstable)",
    "creep": "Yearly drift in log catchability",
    "productivity_after": "Productivity since the change, as a share of that before",
    "effect_per_sd": "Change in log productivity for each SD",
    "process_sd": "Process error (SD of log)",
    "observation_sd": "Index error beyond any stated (SD of log)",
}


@dataclass(frozen=True, eq=False)
class Assumptions(Model):
    """The fields of ``DynamicSurplus``, checked."""

    table: CatchTable
    curve: str = "schaefer"
    dynamics: str = "state-space"
    initial_depletion: Any = field(default=None, kw_only=True)
    resilience: str | None = field(default=None, kw_only=True)
    indices: Sequence[str] = field(default=(), kw_only=True)
    drift: bool | Sequence[str] = field(default=False, kw_only=True)
    hyperstability: bool | Sequence[str] = field(default=False, kw_only=True)
    catch_sd: float = field(default=0.0, kw_only=True)
    timing: float | Mapping[str, float] | None = field(default=None, kw_only=True)
    productivity_change: int | None = field(default=None, kw_only=True)
    covariates: YearTable | None = field(default=None, kw_only=True)
    status: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    family = "surplus"
    trajectory = "biomass"
    statuses = ("b_over_bmsy", "f_over_fmsy")
    growth_error = "process_sd"

    def __post_init__(self) -> None:
        require_catch_table(self.table)
        require_choice("curve", self.curve, [self.equation.name] if self.equation else CURVES)
        require_choice("dynamics", self.dynamics, DYNAMICS)
        require_number("catch_sd", self.catch_sd, at_least=0, at_most=1)
        for name in ("indices", "drift", "hyperstability"):
            given = getattr(self, name)
            if isinstance(given, str):
                object.__setattr__(self, name, (given,))
            elif not isinstance(given, list | tuple if name == "indices" else list | tuple | bool):
                raise InputError(f"{name} takes the names of indices, not {given!r}.")
        if self.resilience is not None:
            chosen = priors.resilience_class(self.resilience)
            require_choice("resilience", chosen, priors.RESILIENCE)
            if "r" in self.priors or self.equation:
                raise InputError("Give a resilience class or a prior on r, not both.")
        source = self.table.source
        if (missing := missing_catches(self.table)).size > self.ahead:
            raise InputError(
                f"{source} has no catch for {listed(missing[: missing.size - self.ahead])}. "
                "A dynamic model needs every year's catch: give your best figure, or 0 where "
                "there was none."
            )
        if not self.catch.any():
            raise InputError(f"{source}: every catch is zero, so nothing scales the stock.")
        self._sort_priors()
        if not (self.series.names or self.status):
            raise InputError(
                f"{source} has neither effort nor an abundance index. Catches alone can be fitted "
                "only with a prior on the stock's status, such as "
                f"--prior depletion_{self.table.years[-1]}=0.2:0.6."
            )
        if self.series.names and (count := np.isfinite(self.series.values).any(axis=1).sum()) < 3:
            raise InputError(f"{source} needs an index in at least 3 years, and has {count}.")
        own = self.equation.priors if self.equation else {}
        for name, prior in self.spec().priors.items():
            if (
                prior.is_fixed
                and name not in ("creep", "effect_per_sd")
                and (name == "K" or name not in own)
            ):
                require_number(name, prior.parameters[0], above=0)

    def _sort_priors(self) -> None:
        """Put the priors on status apart, and give those of a named index its number."""
        names, status = self.series.names, dict(self.status)
        kept: dict[str, Any] = {}
        known = {
            f"{kind}_{name}": own
            for kind in ("q", "observation_sd")
            for name, own in zip(names, numbered(kind, len(names)), strict=True)
        }
        for name, prior in self.priors.items():
            own = name if name in known.values() else known.get(name, name)
            if own in kept:
                raise InputError(f"'{name}' and another prior both describe {own}.")
            (status if name.rpartition("_")[0] in MEASURES else kept)[own] = prior
        if len(names) > 1 and kept.keys() & (each := numbered("observation_sd", len(names))):
            shared = kept.pop("observation_sd", priors.OBSERVATION_SD)
            kept = dict.fromkeys(each, shared) | kept
        object.__setattr__(self, "priors", kept)
        object.__setattr__(self, "status", status)

    @property
    def ahead(self) -> bool:
        """Whether the last year has an index, and no catch yet."""
        return bool(np.isnan(self.table.catch[-1]) and np.isfinite(self.series.values[-1]).any())

    @property
    def _last_season(self) -> int:
        """The position of the last year that has a catch, counted from the end."""
        return -2 if self.ahead else -1

    @property
    def _seasons(self) -> int:
        """How many years have a catch."""
        return len(self.table.years) - 1 if self.ahead else len(self.table.years)

    @property
    def catch(self) -> Array:
        """Each year's catch, with 0 for one that is still to be taken."""
        return np.nan_to_num(self.table.catch)

    @cached_property
    def series(self) -> Indices:
        """The indices that are fitted."""
        return choose_indices(self.table, self.indices)

    @property
    def production(self) -> type[Production]:
        return CURVES[self.curve]

    @property
    def title(self) -> str:
        return f"{self.production.name} {DYNAMICS[self.dynamics]} model"

    @property
    def headlines(self) -> tuple[str, ...]:
        return tuple(name for name in ("msy", "r", "K", "b_over_bmsy") if name in self.reported())

    @property
    def sampling(self) -> Sampling:  # type: ignore[override]
        """Without process error, biomass has a long upper tail that chains visit rarely.

        With it, steps can be long only if the priors are tame and an index pins the last year.
        """
        if self.dynamics == "observation":
            return Sampling(draws=2500, tune=800, target_accept=0.98)
        spec = self.spec()
        pinned = "index" in spec.observed and spec.observed["index"].seen[-1].any()
        tame = pinned and not self.equation and priors.rule_out_extremes(spec.priors)
        return Sampling(tune=500, target_accept=0.85 if tame else 0.98)

    def reported(self) -> dict[str, str]:
        labels = dict(_LABELS)
        if not self.series.names:
            del labels["q"]
        if self.productivity_change is not None:
            labels["msy"] += f" since {self.productivity_change}"
            labels["r"] += f" before {self.productivity_change}"
            labels["msy_before"] = f"MSY before {self.productivity_change}"
        if self.table.effort is None and len(self.series.names) != 1:
            del labels["effort_msy"]
        elif self.table.effort is None:
            labels["effort_msy"] += " (as catch ÷ index)"
        estimated = {name for name, prior in self.spec().priors.items() if not prior.is_fixed}
        estimated |= {"observation_sd"} if "observation_sd_1" in self.priors else set()
        return labels | {k: v for k, v in _LABELS_IF_ESTIMATED.items() if k in estimated}

    def affected(self, option: bool | Sequence[str]) -> Array:
        """1 for each index that ``drift`` or ``hyperstability`` applies to, and 0 for the rest.

        Args:
            option: The value of one of those two fields.
        """
        if isinstance(option, bool):
            return np.full(len(self.series.names), float(option))
        for name in option:
            require_choice("fitted index", name, self.series.names)
        return np.isin(self.series.names, option).astype(float)

    @cached_property
    def _data(self) -> dict[str, Array]:
        optional = {
            "errors": self.series.errors,
            "drifting": self.affected(self.drift),
            "hyperstable": self.affected(self.hyperstability),
        }
        if optional["drifting"].any():
            optional["years_ago"] = np.arange(len(self.table.years))[::-1, np.newaxis]
        optional["timing"] = index_timing(self.table, self.series, self.timing)
        optional["changed"] = changed_years(self.table, self.productivity_change)
        optional["covariates"] = covariate_scores(self.table, self.covariates)
        if self.status:
            optional["stated_sd"] = self._stated[2]
        return {"catch": self.catch} | {k: v for k, v in optional.items() if v.any()}

    @cached_property
    def _stated(self) -> tuple[list[str], Array, Array]:
        return stated_status(self.table, self.status)

    def specify(self) -> Spec:
        measures, medians, _ = self._stated
        coords: dict[str, Any] = {"year": self.table.years, "series": self.series.names}
        coords["measure"] = measures
        coords["covariate"] = list(self.covariates.columns) if self.covariates else []
        observed = {
            "index": Observed(self.series.values, ("year", "series"), LOGNORMAL),
            # A lognormal prior on a quantity is the likelihood of its median, seen with that error.
            "stated": Observed(medians, ("year", "measure"), LOGNORMAL),
        }
        return Spec(
            dynamic_graph,
            coords={dim: labels for dim, labels in coords.items() if len(labels)},
            priors=self._default_priors(),
            observed={name: data for name, data in observed.items() if data.values.size},
            data=self._data,
        )

    def spec(self) -> Spec:
        return with_coordinates(super().spec(), self.production, self.series.values)

    def _curve_priors(self) -> dict[str, Prior]:
        chosen = {
            "r": priors.growth_prior(self.curve, self.resilience, self.priors.get("shape")),
            "K": priors.capacity_prior(self.catch),
            "shape": priors.SHAPE,
        }
        return {name: chosen[name] for name in self.production.parameters}

    def _default_priors(self) -> dict[str, Prior]:
        catch, series = self.catch, self.series
        chosen = self._curve_priors()
        chosen["initial_depletion"] = priors.depletion_prior(self.initial_depletion)
        for name, index in zip(numbered("q", len(series.names)), series.values.T, strict=True):
            chosen[name] = priors.catchability_prior(index, catch)
        errors = (
            len(series.names) if "observation_sd_1" in self.priors else min(len(series.names), 1)
        )
        chosen |= dict.fromkeys(numbered("observation_sd", errors), priors.OBSERVATION_SD)
        # With no index nothing measures it, and a wide one would let luck stand in for the catches.
        process_sd = priors.PROCESS_SD if series.names else priors.UNMEASURED_PROCESS_SD
        optional = {
            "productivity_after": ("changed" in self._data, priors.PRODUCTIVITY_AFTER),
            "effect_per_sd": ("covariates" in self._data, priors.EFFECT),
            "process_sd": (self.dynamics == "state-space", process_sd),
            "creep": ("drifting" in self._data, priors.CREEP),
            "hyperstability": ("hyperstable" in self._data, priors.HYPERSTABILITY),
            "catch_sd": (self.catch_sd > 0, Prior.fixed(self.catch_sd)),
        }
        return chosen | {name: prior for name, (used, prior) in optional.items() if used}

    def curves(self, values: Mapping[str, Array]) -> Production:
        """Each draw's production curve in each year.

        Args:
            values: Draws of each parameter, by name.
        """
        return replace(self.production.of(values), pace=yearly_pace(values, self._data))

    def observation(self, values: Mapping[str, Array]) -> Observation:
        """How the indices measure the stock, for parameters with any leading axes.

        Their timing is included if ``values`` has the ``log_depletion``.

        Args:
            values: Draws of each parameter, by name.
        """

        def spread(array: Array) -> Array:
            return array.reshape(*values["K"].shape, 1, -1)

        terms = ("observation_sd", "hyperstability", "creep")
        observation = Observation.of(
            np.log(spread(values["q"]) * spread(values["K"])),
            {name: spread(values[name]) for name in terms if name in values},
            self._data,
        )
        if "log_depletion" not in values or "timing" not in self._data:
            return observation
        depletion, catch = np.exp(values["log_depletion"]), values.get("true_catch", self.catch)
        left = self.curves(values).left(depletion, catch / values["K"][..., np.newaxis])
        return observation.timed(left / depletion, self._data)

    def expected(self, values: Mapping[str, Array]) -> dict[str, tuple[Array, Array, Array]]:
        """Each kind of observation's log median and SD, and the first's slope by log depletion.

        Args:
            values: Draws of each parameter, by name.
        """
        found, logs = {}, values["log_depletion"]
        if self.series.names:
            own = self.observation(values)
            slope, logs_of = own.power, own.log_index(logs)
            if "timing" in self._data:
                nudged = self.observation({**values, "log_depletion": logs + 1e-6})
                slope = slope + (nudged.level - own.level) / 1e-6
            found["index"] = logs_of, own.sd, slope
        if measures := self._stated[0]:
            signs = np.array([MEASURES[name] for name in measures])
            found["stated"] = (
                derived.stated_logs(self.quantities(values), measures),
                self._stated[2],
                signs,
            )
        return found

    def quantities(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Reference points and yearly status, for parameters with any leading axes.

        Args:
            values: Draws of each parameter, by name.
        """
        catch = values.get("true_catch", self.catch) + 0 * self.table.catch
        found = derived.quantities(self.production, values, catch, self._data)
        names, effort = self.series.names, self.table.effort
        if EFFORT in names or (effort is None and len(names) == 1):
            at = names.index(EFFORT) if EFFORT in names else 0
            depletion = np.log(found["biomass_msy"] / values["K"])[..., np.newaxis]
            steady = {name: value for name, value in values.items() if name != "log_depletion"}
            cpue = np.exp(self.observation(steady).log_index(depletion)[..., -1, at])
            found["effort_msy"] = found["msy"] / cpue
        elif effort is not None and (fished := (effort > 0) & (self.catch > 0)).any():
            needed = np.log(effort[fished] / found["harvest_rate"][..., fished]).mean(axis=-1)
            found["effort_msy"] = found["harvest_rate_msy"] * np.exp(needed)
        return found

    def parameters_of(self, fit: Fit) -> dict[str, Array]:
        """The draws of every parameter, whether it was estimated or fixed.

        Args:
            fit: A fit of this model.
        """
        names = [name for name in self.spec().priors if not name[-1].isdecimal()]
        names += [
            *self.production.parameters,
            *(["q", "observation_sd"] if self.series.names else []),
        ]
        drawn = fit.estimates if fit.method == "point" else fit.posterior
        fixed = [name for name, prior in self.spec().priors.items() if prior.is_fixed]
        return {name: self.values_of(fit, name) for name in names if name in drawn or name in fixed}

    def values_of(self, fit: Fit, name: str) -> Array:
        """A parameter's draws, whether it was estimated or fixed.

        Args:
            fit: A fit of this model.
            name: The parameter's name.
        """
        prior = self.spec().priors.get(name)
        if prior is not None and prior.is_fixed and name != "effect_per_sd":
            return np.full(len(fit.draws("msy")), prior.parameters[0])
        return fit.draws(name)
