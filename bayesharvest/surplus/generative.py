"""The dynamic model in plain PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesharvest.inference.generative import Generative
from bayesharvest.maths import Value, backend, exp, log
from bayesharvest.surplus._coordinates.graph import hold_within_bounds, index_errors
from bayesharvest.surplus.assumptions import SurplusAssumptions
from bayesharvest.surplus.derived import quantities, stated_logs
from bayesharvest.surplus.equations import GONE, carried_over, innovation_sds, yearly_pace
from bayesharvest.surplus.observation import Observation, numbered


def generate(g: Generative, model: SurplusAssumptions) -> None:
    """The stock grows, gives its recorded catch, and is seen through its indices."""
    curve = model.production
    index_count = len(model.series.names)
    data = g.spec.data

    # Priors.
    names = [name for name in g.spec.priors if not name.startswith("observation_sd")]
    values = {name: g.prior(name, "covariate" if name == "effect_per_sd" else ()) for name in names}
    curve_parameters = {name: values[name] for name in curve.parameters}
    initial = values["initial_depletion"]
    catch, pace = g.data("catch"), yearly_pace(values, data)
    if model._catch_error:
        error = values["catch_sd"] * g.standard_normal("catch_deviation", "year")
        catch = g.record("true_catch", catch * exp(error), "year")
    taken = catch / values["K"]

    # The process.
    def step(
        states: Value, taken: Value, first: Value, sd: Value, *rest: Value
    ) -> tuple[Value, ...]:
        production = curve(dict(zip(curve.parameters, rest, strict=False)), rest[-1])
        left = production.left(exp(states), taken)
        return log(backend(left).concatenate([first[None], left[:-1]])), sd, left

    def autocorrelated_step(
        states: Value, autocorrelation: Value, *rest: Value
    ) -> tuple[Value, ...]:
        medians, sd, left = step(states, *rest)
        deviations = states - medians
        means = medians + carried_over(deviations, autocorrelation)
        return means, innovation_sds(sd, autocorrelation, deviations), left

    if model.dynamics == "state-space":
        given = (taken, initial, values["process_sd"], *curve_parameters.values(), pace)
        start = np.full(g.size("year"), -0.5)
        if model.autocorrelated:
            given = (values["process_autocorrelation"], *given)
            states = g.process("log_depletion", autocorrelated_step, given, start, "year")
        else:
            states = g.process("log_depletion", step, given, start, "year")
    else:
        after = curve(curve_parameters, pace).forwards(initial, taken)
        states = log(pt.concatenate([initial[None], after[:-1]]))
        states = g.record("log_depletion", states, "year")
        pm.Bernoulli("gave_its_catches", pt.where(after[-1] > GONE, 1.0, 0.0), observed=1)

    # MSY and the like.
    results = quantities(curve, values | {"log_depletion": states}, catch, data)
    for name, value in results.items():
        undefined = 0 * model.table.catch if name in ("harvest_rate", "f_over_fmsy") else 0.0
        g.record(name, value + undefined, "year" if value.ndim else ())

    # Observations.
    if index_count:
        q = pt.stack([values[name] for name in numbered("q", index_count)])
        values["observation_sd"] = index_errors(g)
        observation = Observation.of(log(q * values["K"]), values, data)
        change = pt.where(
            states > -np.inf,
            curve(curve_parameters, pace).left(exp(states), taken) / exp(states),
            1,
        )
        logs = observation.timed(pt.maximum(change, GONE), data).log_index(states)
        g.observe("index", mu=logs, sigma=observation.sd)
    hold_within_bounds(g, values, states)
    if model.status:
        g.observe(
            "stated", mu=stated_logs(results, g.spec.options["stated"]), sigma=data["stated_sd"]
        )
