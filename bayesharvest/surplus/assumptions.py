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
from bayesharvest.surplus import derived, jabba, priors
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
    "process_autocorrelation": "Autocorrelation of the process error",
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
    catch_sd: float | None = field(default=None, kw_only=True)
    timing: float | Mapping[str, float] | None = field(default=None, kw_only=True)
    productivity_change: int | None = field(default=None, kw_only=True)
    covariates: YearTable | None = field(default=None, kw_only=True)
    status: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    autocorrelated: bool = field(default=False, kw_only=True)
    preset: str | None = field(default=None, kw_only=True)
    preset_except: Sequence[str] = field(default=(), kw_only=True)

    family = "surplus"
    shares = ("process_autocorrelation",)
    trajectory = "biomass"
    statuses = ("b_over_bmsy", "f_over_fmsy")
    growth_error = "process_sd"

    def __post_init__(self) -> None:
        require_catch_table(self.table)
        require_choice("curve", self.curve, [self.equation.name] if self.equation else CURVES)
        require_choice("dynamics", self.dynamics, DYNAMICS)
        require_number("catch_sd", self._catch_error, at_least=0, at_most=1)
        self._check_preset()
        require_choice("value of autocorrelated", str(self.autocorrelated), ("True", "False"))
        if self.autocorrelated and self.dynamics == "observation":
            raise InputError("Only the state-space model has a process error to be autocorrelated.")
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
            if prior.is_fixed and name == "process_autocorrelation":
                require_number(name, prior.parameters[0], at_least=0, below=1)
            elif prior.is_fixed and name not in may_be_negative:
                require_number(name, prior.parameters[0], above=0)

    def _check_preset(self) -> None:
        if self.preset is not None:
            require_choice("preset", self.preset, ["jabba"])
        if isinstance(self.preset_except, str):
            object.__setattr__(self, "preset_except", (self.preset_except,))
        if not isinstance(self.preset_except, list | tuple):
            raise InputError(f"preset_except takes a list of names, not {self.preset_except!r}.")
        for part in self.preset_except:
            require_choice("part of the preset", part, jabba.PARTS)
        if self.preset_except and self.preset is None:
            raise InputError("Exceptions to a preset need the preset itself: --preset jabba.")

    def _as_in_jabba(self, part: str) -> bool:
        """Whether this one of ``jabba.PARTS`` takes JABBA's default."""
        return self.preset == "jabba" and part not in self.preset_except

    @property
    def _catch_error(self) -> float:
        """``catch_sd``, or its default."""
        if self.catch_sd is not None:
            return self.catch_sd
        return jabba.CATCH_SD if self._as_in_jabba("catch_error") else 0.0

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
        # In a user's own curve, a parameter may have that name.
        shape_by_peak = "BmsyK" in kept and not self.equation
        if shape_by_peak and self.curve != "pella":
            raise InputError(
                f"The {self.production.name} curve sets its own BmsyK. To choose it, use the "
                "Pella–Tomlinson curve: --model pella."
            )
        if shape_by_peak and "shape" in kept:
            raise InputError("Give BmsyK or a prior on the shape, not both.")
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
        if self._as_in_jabba("index_error") and self.table.errors:
            return choose_indices(self.table, self.indices, jabba.MISSING_ERROR)
        return choose_indices(self.table, self.indices)

    def _given_by_index(self, kind: str) -> list[Any]:
        """The prior given for each index's ``q`` or ``observation_sd``, or None."""
        for_all = self.priors.get(kind)
        return [self.priors.get(name, for_all) for name in numbered(kind, len(self.series.names))]

    @property
    def _error_names(self) -> list[str]:
        """The priors of the indices' errors. Once one index has a separate one, all need one."""
        names = numbered("observation_sd", len(self.series.names))
        if not names or self.priors.keys() & names:
            return names
        return ["observation_sd"]

    @cached_property
    def _fixed_errors(self) -> Array:
        """JABBA's ``fixed.obsE`` for each index, and 0 without the preset."""
        errors = np.zeros(len(self.series.names))
        if not self._as_in_jabba("index_error"):
            return errors
        for at, given in enumerate(self._given_by_index("observation_sd")):
            if given is not None and Prior.parse(given).is_fixed:
                value = Prior.parse(given).parameters[0]
                errors[at] = require_number("observation_sd", value, at_least=0)
            else:
                errors[at] = jabba.fixed_index_error(bool(self.table.errors))
        return errors

    @property
    def production(self) -> type[Production]:
        return CURVES[self.curve]

    @property
    def title(self) -> str:
        title = f"{self.production.name} {DYNAMICS[self.dynamics]} model"
        return f"{title} with autocorrelated errors" if self.autocorrelated else title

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
            last_year_indexed
            and not (self.equation or self._bounds)
            and priors.rule_out_extremes(spec.priors)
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
        if len(self._error_names) > 1:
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
            "errors": np.hypot(self.series.errors, self._fixed_errors),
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
        bounds = {f"{name}_bounds": np.array(ends) for name, ends in self._bounds.items()}
        return {"catch": self.catch} | used | bounds

    @property
    def _bounds(self) -> dict[str, tuple[float, float]]:
        """The preset's soft bounds, by the quantity that they hold."""
        bounds = {}
        if self._as_in_jabba("depletion_bounds"):
            bounds["depletion"] = jabba.DEPLETION_BOUNDS
        if self._as_in_jabba("process_error") and self.dynamics == "state-space":
            given = self.priors.get("process_sd", jabba.PROCESS_SD)
            if not Prior.parse(given).is_fixed:
                bounds["process_sd"] = jabba.PROCESS_SD_BOUNDS
        if self._as_in_jabba("index_error") and self.series.names:
            bounds["observation_sd"] = jabba.OBSERVATION_SD_BOUNDS
        return bounds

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
        spec = super().spec()
        spec = replace(spec, priors=self._by_parameter(spec.priors))
        return with_coordinates(
            spec, self.production, self.series.values, self._flat_catchabilities(spec.priors)
        )

    def _by_parameter(self, named: Mapping[str, Prior]) -> dict[str, Prior]:
        """The priors under the model's own parameters, without the names that stand for others."""
        chosen = dict(named)
        count = len(self.series.names)
        if count > 1:
            self._share_out(chosen, "q", numbered("q", count))
        if len(self._error_names) > 1:
            self._share_out(chosen, "observation_sd", self._error_names)
        if self._as_in_jabba("index_error"):
            for name in self._error_names:
                # A number is among the fixed errors, and more is estimated on top of it.
                if chosen[name].is_fixed:
                    chosen[name] = jabba.OBSERVATION_SD
        if not self.equation:
            chosen.pop("BmsyK", None)
        return chosen

    def _share_out(self, chosen: dict[str, Prior], kind: str, names: Sequence[str]) -> None:
        """Hand a prior that was given for all indices to each one that has none of its own."""
        for_all = chosen.pop(kind)
        if kind in self.priors:
            chosen |= {name: for_all for name in names if name not in self.priors}

    def _flat_catchabilities(self, chosen: Mapping[str, Prior]) -> set[str]:
        """The catchabilities whose flat priors end too far away for the sampler to meet an edge.

        A fit saved with such a prior for one index alone has q among its sampler's variables, and
        must keep it there. So this is only for a preset, or one prior for several indices.
        """
        names = numbered("q", len(self.series.names))
        if not (self.preset or ("q" in self.priors and len(names) > 1)):
            return set()
        flat = set()
        for name, index in zip(names, self.series.values.T, strict=True):
            typical = priors.catchability_prior(index, self.catch).quantile(0.5)
            least, most = chosen[name].support
            if 0 <= least < typical / 1000 and most > typical * 1000:
                flat.add(name)
        return flat

    def _curve_priors(self) -> dict[str, Prior]:
        shape = self.priors.get("shape")
        if "BmsyK" in self.priors:
            shape = priors.shape_prior(self.priors["BmsyK"])
        elif shape is None and self._as_in_jabba("shape"):
            shape = priors.shape_prior(jabba.DEPLETION_MSY)
        chosen = {
            "r": priors.growth_prior(self.curve, self.resilience, shape),
            "K": priors.capacity_prior(self.catch),
            "shape": priors.SHAPE if shape is None or "shape" in self.priors else shape,
        }
        if self._as_in_jabba("r"):
            chosen["r"] = jabba.growth_prior(self.resilience)
        if self._as_in_jabba("K"):
            chosen["K"] = jabba.capacity_prior(self.catch)
        used = {name: chosen[name] for name in self.production.parameters}
        if "shape" in used:
            # This only lets a user give the name. ``_by_parameter`` takes it out again.
            used["BmsyK"] = Prior.uniform(0, 1)
        return used

    def _index_priors(self) -> dict[str, Prior]:
        """The defaults of q and of the error, for each index and under the name for all."""
        series = self.series
        catchability_prior = priors.catchability_prior
        if self._as_in_jabba("q"):
            catchability_prior = jabba.catchability_prior
        chosen = {}
        for name, index in zip(numbered("q", len(series.names)), series.values.T, strict=True):
            chosen[name] = catchability_prior(index, self.catch)
        chosen.setdefault("q", priors.catchability_prior(series.values, self.catch))
        error = jabba.OBSERVATION_SD if self._as_in_jabba("index_error") else priors.OBSERVATION_SD
        return chosen | dict.fromkeys([*self._error_names, "observation_sd"], error)

    def _default_priors(self) -> dict[str, Prior]:
        series = self.series
        chosen = self._curve_priors()
        chosen["initial_depletion"] = priors.depletion_prior(self.initial_depletion)
        if self.initial_depletion is None and self._as_in_jabba("initial_depletion"):
            chosen["initial_depletion"] = jabba.INITIAL_DEPLETION
        if series.names:
            chosen |= self._index_priors()
        if "changed" in self._data:
            chosen["productivity_after"] = priors.PRODUCTIVITY_AFTER
        if "covariates" in self._data:
            chosen["effect_per_sd"] = priors.EFFECT
        if self.dynamics == "state-space":
            # With no index nothing measures the process error, and a wide prior would let chance
            # stand in for the catches.
            measured = bool(series.names)
            chosen["process_sd"] = priors.PROCESS_SD if measured else priors.UNMEASURED_PROCESS_SD
            if self._as_in_jabba("process_error"):
                chosen["process_sd"] = jabba.PROCESS_SD
        if self.autocorrelated:
            chosen["process_autocorrelation"] = priors.AUTOCORRELATION
        if "drifting" in self._data:
            chosen["creep"] = priors.CREEP
        if "hyperstable" in self._data:
            chosen["hyperstability"] = priors.HYPERSTABILITY
        if self._catch_error > 0:
            chosen["catch_sd"] = Prior.fixed(self._catch_error)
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
