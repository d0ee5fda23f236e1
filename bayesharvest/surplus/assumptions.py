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
class SurplusAssumptions(Model):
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
                continue
            allowed = list | tuple if name == "indices" else list | tuple | bool
            if not isinstance(given, allowed):
                raise InputError(f"{name} takes the names of indices, not {given!r}.")
        if self.resilience is not None:
            chosen = priors.resilience_key(self.resilience)
            require_choice("resilience", chosen, priors.RESILIENCE)
            if "r" in self.priors or self.equation:
                raise InputError("Give a resilience class or a prior on r, not both.")
        source = self.table.source
        missing = missing_catches(self.table)
        if self.ahead:
            # The last year's catch is still to be taken.
            missing = missing[:-1]
        if missing.size:
            raise InputError(
                f"{source} has no catch for {listed(missing)}. "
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
        indexed_years = np.isfinite(self.series.values).any(axis=1).sum()
        if self.series.names and indexed_years < 3:
            raise InputError(
                f"{source} needs an index in at least 3 years, and has {indexed_years}."
            )
        may_be_negative = {"creep", "effect_per_sd"}
        if self.equation:
            may_be_negative |= self.equation.priors.keys() - {"K"}
        for name, prior in self.spec().priors.items():
            if prior.is_fixed and name not in may_be_negative:
                require_number(name, prior.parameters[0], above=0)

    def _sort_priors(self) -> None:
        """Put the priors on status apart, and give those of a named index its number."""
        names = self.series.names
        status = dict(self.status)
        kept: dict[str, Any] = {}
        # As from "q_acoustic" to "q_2".
        numbered_names = {
            f"{kind}_{index}": parameter
            for kind in ("q", "observation_sd")
            for index, parameter in zip(names, numbered(kind, len(names)), strict=True)
        }
        for name, prior in self.priors.items():
            parameter = name if name in numbered_names.values() else numbered_names.get(name, name)
            if parameter in kept:
                raise InputError(f"'{name}' and another prior both describe {parameter}.")
            if name.rpartition("_")[0] in MEASURES:
                status[parameter] = prior
            else:
                kept[parameter] = prior
        error_names = numbered("observation_sd", len(names))
        if len(names) > 1 and kept.keys() & error_names:
            # Once one index has a separate prior for its error, all of them need one.
            shared = kept.pop("observation_sd", priors.OBSERVATION_SD)
            kept = dict.fromkeys(error_names, shared) | kept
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

        With process error, the sampler can take long steps only if the priors rule out extreme
        growth and the last year has an index.
        """
        if self.dynamics == "observation":
            return Sampling(draws=2500, tune=800, target_accept=0.98)
        spec = self.spec()
        last_year_indexed = "index" in spec.observed and spec.observed["index"].seen[-1].any()
        long_steps = (
            last_year_indexed and not self.equation and priors.rule_out_extremes(spec.priors)
        )
        return Sampling(tune=500, target_accept=0.85 if long_steps else 0.98)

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
        if "observation_sd_1" in self.priors:
            estimated.add("observation_sd")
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
        """The numbers that the equations read. Those of an option that is not used are left out."""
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
        used = {name: values for name, values in optional.items() if values.any()}
        return {"catch": self.catch} | used

    @cached_property
    def _stated(self) -> tuple[list[str], Array, Array]:
        """The measures of status that have priors, with the medians and log SDs of those priors."""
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
        if "observation_sd_1" in self.priors:
            for name in numbered("observation_sd", len(series.names)):
                chosen[name] = priors.OBSERVATION_SD
        elif series.names:
            chosen["observation_sd"] = priors.OBSERVATION_SD
        if "changed" in self._data:
            chosen["productivity_after"] = priors.PRODUCTIVITY_AFTER
        if "covariates" in self._data:
            chosen["effect_per_sd"] = priors.EFFECT
        if self.dynamics == "state-space":
            # With no index nothing measures the process error, and a wide prior would let chance
            # stand in for the catches.
            measured = bool(series.names)
            chosen["process_sd"] = priors.PROCESS_SD if measured else priors.UNMEASURED_PROCESS_SD
        if "drifting" in self._data:
            chosen["creep"] = priors.CREEP
        if "hyperstable" in self._data:
            chosen["hyperstability"] = priors.HYPERSTABILITY
        if self.catch_sd > 0:
            chosen["catch_sd"] = Prior.fixed(self.catch_sd)
        return chosen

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

        def by_year_and_series(array: Array) -> Array:
            return array.reshape(*values["K"].shape, 1, -1)

        terms = ("observation_sd", "hyperstability", "creep")
        observation = Observation.of(
            np.log(by_year_and_series(values["q"]) * by_year_and_series(values["K"])),
            {name: by_year_and_series(values[name]) for name in terms if name in values},
            self._data,
        )
        if "log_depletion" not in values or "timing" not in self._data:
            return observation
        depletion = np.exp(values["log_depletion"])
        catch = values.get("true_catch", self.catch)
        left = self.curves(values).left(depletion, catch / values["K"][..., np.newaxis])
        return observation.timed(left / depletion, self._data)

    def expected(self, values: Mapping[str, Array]) -> dict[str, tuple[Array, Array, Array]]:
        """For each kind of observation: its log median, its SD, and the median's slope.

        The slope is that of the log median against log depletion.

        Args:
            values: Draws of each parameter, by name.
        """
        expected = {}
        log_depletion = values["log_depletion"]
        if self.series.names:
            observation = self.observation(values)
            slope = observation.power
            log_medians = observation.log_index(log_depletion)
            if "timing" in self._data:
                nudged = self.observation({**values, "log_depletion": log_depletion + 1e-6})
                slope = slope + (nudged.level - observation.level) / 1e-6
            expected["index"] = log_medians, observation.sd, slope
        measures, _, stated_sd = self._stated
        if measures:
            signs = np.array([MEASURES[name] for name in measures])
            expected["stated"] = (
                derived.stated_logs(self.quantities(values), measures),
                stated_sd,
                signs,
            )
        return expected

    def quantities(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Reference points and yearly status, for parameters with any leading axes.

        Args:
            values: Draws of each parameter, by name.
        """
        # Adding the table's catch times 0 leaves NaN in a year whose catch is still to be taken.
        catch = values.get("true_catch", self.catch) + 0 * self.table.catch
        results = derived.quantities(self.production, values, catch, self._data)
        names, effort = self.series.names, self.table.effort
        if EFFORT in names or (effort is None and len(names) == 1):
            at = names.index(EFFORT) if EFFORT in names else 0
            depletion = np.log(results["biomass_msy"] / values["K"])[..., np.newaxis]
            steady = {name: value for name, value in values.items() if name != "log_depletion"}
            cpue = np.exp(self.observation(steady).log_index(depletion)[..., -1, at])
            results["effort_msy"] = results["msy"] / cpue
        elif effort is not None:
            fished = (effort > 0) & (self.catch > 0)
            if fished.any():
                effort_per_rate = effort[fished] / results["harvest_rate"][..., fished]
                typical = np.exp(np.log(effort_per_rate).mean(axis=-1))
                results["effort_msy"] = results["harvest_rate_msy"] * typical
        return results

    def parameters_of(self, fit: Fit) -> dict[str, Array]:
        """The draws of every parameter, whether it was estimated or fixed.

        Args:
            fit: A fit of this model.
        """
        names = [name for name in self.spec().priors if not name[-1].isdecimal()]
        names += self.production.parameters
        if self.series.names:
            names += ["q", "observation_sd"]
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
