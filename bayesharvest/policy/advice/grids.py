"""The settings of each rule that advice tries."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.rules.standard import (
    Effort,
    Escapement,
    HockeyStick,
    Policy,
    Proportion,
    Quota,
    RelativeEffort,
    Threshold,
    YoungFeedback,
    main_setting,
)

#: The rules that are searched unless others are named, and all that may be named.
USUAL = ("proportion", "quota", "escapement", "threshold", "hockey-stick", "effort")
SEARCHED = (*USUAL, "relative-effort", "young-feedback")
_MULTIPLES = (0.0, *np.geomspace(0.05, 20, 19))
_RATES_OF_ESTIMATE = (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.75, 1.0)
_RATES = (0.0, 0.01, 0.025, *np.arange(1, 21) / 20)
_SHARES_OF_EXCESS = (0.25, 0.5)
_RATES_OF_MALES = (0.0, 0.12, 0.28, 0.5)
_EARLY_TAPER = 0.6
_FINER = 4


def first_grid(rule: str, experiment: Experiment, level: float) -> list[Policy]:
    """A coarse grid over all that a rule can do, in the stock's own units.

    ``level`` is the population that must not be fallen below.
    """
    scale = max(level, *(experiment.target or ()), *(model.scale for model in experiment.models))
    if not isinstance(experiment.start, str):
        scale = max(scale, experiment.start)
    targets = rounded(np.array([*np.linspace(0, 1, 15), 1.25, 1.5, 2]) * scale)
    rates = _RATES
    if experiment.manager.reads_data:
        # An estimate may be far off in scale, so the steps are ratios. They are fewer too.
        rates, targets = _RATES_OF_ESTIMATE, targets[::2]
    if rule == "proportion":
        return [Proportion(rate) for rate in rates]
    if rule == "quota":
        return [Quota(quota) for quota in rounded([0, *np.geomspace(0.001, 1, 20) * scale])]
    if rule == "escapement":
        return [Escapement(target) for target in targets]
    if rule == "threshold":
        return [Threshold(target, share) for share in _SHARES_OF_EXCESS for target in targets]
    dynamics = max(experiment.models, key=lambda model: model.weight).dynamics
    if rule == "hockey-stick":
        ramps = [rounded([level, max(2 * level, scale / 2)])]
        # A noisy estimate that is a year old may have to act well before the threshold.
        usual = dynamics.monitoring.usual if dynamics.monitoring else 0.0
        if experiment.manager.reads_data and _EARLY_TAPER * usual > level:
            ramps.append(rounded([_EARLY_TAPER * usual, usual]))
        return [HockeyStick(rate, limit, trigger) for limit, trigger in ramps for rate in rates]
    if rule == "young-feedback":
        usual = dynamics.last_harvest or 0.1 * scale
        return [YoungFeedback(quota) for quota in rounded(np.linspace(0.1, 1.5, 8) * usual)]
    if rule == "relative-effort":
        return [RelativeEffort(multiple) for multiple in rounded(_MULTIPLES)]
    own = dynamics.catchability.q if dynamics.catchability else 1.0
    catchability = np.median(dynamics.parameters.get("q", own))
    return [Effort(effort) for effort in rounded(np.array(rates) / catchability)]


def for_each_class(grid: Sequence[Policy], split: str, experiment: Experiment) -> list[Policy]:
    """A ``first_grid`` as the females' rule, thinned, with each of a few harvests of males."""
    lead = max(experiment.models, key=lambda model: model.weight)
    assert lead.dynamics.herd is not None
    males = float(np.median(lead.dynamics.start @ lead.dynamics.herd.mask(split)))
    found = []
    for line in lines(grid):
        for policy in (grid[at] for at in (line if len(line) < 10 else line[::2])):
            settings: list[Any] = rounded(
                np.array(_RATES_OF_MALES) * (1 if policy.reads_estimate else males)
            )
            found += [replace(policy, **{split: value}) for value in settings]
    return found


def finer_by_class(tried: Sequence[Policy], best: Policy) -> list[Policy]:
    """New settings around the ``best``, halfway to its nearest neighbours in both classes."""
    names = [main_setting(best)[0], str(best.split)]
    others = {name: value for name, value in best.settings.items() if name not in names}
    tried = [policy for policy in tried if others.items() <= policy.settings.items()]
    steps = []
    for name in names:
        values = sorted({policy.settings[name] for policy in tried})
        at = values.index(own := best.settings[name])
        steps.append(rounded([(own + near) / 2 for near in values[max(at - 1, 0) : at + 2]]))
    return [replace(best, **dict(zip(names, pair, strict=True))) for pair in product(*steps)]


def line_of(policy: Policy) -> tuple[Any, ...]:
    """Equal for policies that differ only in their main setting."""
    if not isinstance(main_setting(policy)[1], float | int):
        return (policy.label,)
    return (policy.rule, *list(policy.settings.values())[1:])


def lines(policies: Sequence[Policy]) -> list[list[int]]:
    """The positions of the policies of each line, in the order of their main setting."""
    found: dict[Any, list[int]] = {}
    for position, policy in enumerate(policies):
        found.setdefault(line_of(policy), []).append(position)
    return [sorted(line, key=lambda at: main_setting(policies[at])[1]) for line in found.values()]


def finer_grid(line: Sequence[Policy], best: int) -> list[Policy]:
    """New settings on both sides of ``line[best]``, as far as its neighbours."""
    name, tried = main_setting(line[0])[0], [main_setting(policy)[1] for policy in line]
    values = [
        value
        for neighbour in tried[max(best - 1, 0) : best + 2]
        for value in rounded(np.linspace(tried[best], neighbour, _FINER + 1))
    ]
    return [replace(line[best], **{name: value}) for value in sorted(set(values) - set(tried))]


def rounded(values: Any) -> list[float]:
    # The nudge rounds a tie the same way in any units.
    return list(dict.fromkeys(float(f"{value * (1 + 1e-9):.3g}") for value in values))
