"""How a rule's search grid is scaled to a stock, extended to two classes, and refined.

A line is a set of policies that differ only in their main setting.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.operating.models import OperatingModel
from bayesharvest.policy.rules.base import Policy, main_setting
from bayesharvest.policy.rules.search_space import SearchSpace, rounded

_RATES_OF_MALES = (0.0, 0.12, 0.28, 0.5)
#: With two classes, a line of this many settings or more keeps only every second one.
_LONG_LINE = 10


def leading_model(models: Sequence[OperatingModel]) -> OperatingModel:
    """The operating model with the most weight."""
    return max(models, key=lambda model: model.weight)


def search_space(
    experiment: Experiment, below: float | str, *, coarse: bool = False
) -> SearchSpace:
    """What the rules need to know of the stock to lay out their grids."""
    threshold = float(np.median(experiment.levels(below)))
    sizes = [threshold, *(experiment.target or ()), *(model.scale for model in experiment.models)]
    if not isinstance(experiment.start, str):
        sizes.append(experiment.start)
    dynamics = leading_model(experiment.models).dynamics
    measured_q = dynamics.catchability.q if dynamics.catchability else 1.0
    return SearchSpace(
        threshold=threshold,
        scale=max(sizes),
        usual_population=dynamics.monitoring.usual if dynamics.monitoring else 0.0,
        last_harvest=dynamics.last_harvest,
        catchability=float(np.median(dynamics.parameters.get("q", measured_q))),
        reads_data=experiment.manager.reads_data,
        quota_in_force=experiment.manager.last_quota,
        coarse=coarse,
    )


def usual_harvest(experiment: Experiment) -> float:
    """The mean harvest of the open seasons on record, or 0 if there is none."""
    record = experiment.estimator.record
    if record is None:
        return 0.0
    harvests = record.columns["harvest"]
    taken = harvests[harvests > 0]
    return float(taken.mean()) if len(taken) else 0.0


def quota_step(experiment: Experiment, share: float) -> float | None:
    """The largest of 1, 2 or 5 times a power of ten that is within this share of the usual harvest.

    It is None with no harvest on record.
    """
    most = share * usual_harvest(experiment)
    if not most:
        return None
    power = math.floor(math.log10(most) + 1e-9)
    steps = [float(f"{digit}e{power}") for digit in (1, 2, 5)]
    step = max(step for step in steps if step <= most * (1 + 1e-6))
    return max(step, 1.0) if experiment.estimator.whole else step


def for_each_class(grid: Sequence[Policy], split: str, experiment: Experiment) -> list[Policy]:
    """A grid as the females' rule, thinned, with each of a few harvests of males."""
    dynamics = leading_model(experiment.models).dynamics
    assert dynamics.herd is not None
    males = float(np.median(dynamics.start @ dynamics.herd.mask(split)))
    numbers_of_males = rounded(np.array(_RATES_OF_MALES) * males)
    policies = []
    for line in lines(grid):
        thinned = line if len(line) < _LONG_LINE else line[::2]
        for position in thinned:
            policy = grid[position]
            settings: Sequence[Any] = _RATES_OF_MALES if policy.reads_estimate else numbers_of_males
            policies += [replace(policy, **{split: setting}) for setting in settings]
    return policies


def finer_by_class(tried: Sequence[Policy], best: Policy) -> list[Policy]:
    """New settings around the ``best``, halfway to its nearest neighbours in both classes."""
    refined = [main_setting(best)[0], str(best.split)]
    fixed = {name: value for name, value in best.settings.items() if name not in refined}
    comparable = [policy for policy in tried if fixed.items() <= policy.settings.items()]
    midpoints = []
    for name in refined:
        values = sorted({policy.settings[name] for policy in comparable})
        best_value = best.settings[name]
        nearest = _with_neighbours(values, values.index(best_value))
        midpoints.append(rounded([(best_value + value) / 2 for value in nearest]))
    return [replace(best, **dict(zip(refined, pair, strict=True))) for pair in product(*midpoints)]


def finer_grid(line: Sequence[Policy], best: int, steps: int) -> list[Policy]:
    """New settings that divide the gap on each side of ``line[best]`` into ``steps``."""
    name = main_setting(line[0])[0]
    tried = [main_setting(policy)[1] for policy in line]
    values = [
        value
        for neighbour in _with_neighbours(tried, best)
        for value in rounded(np.linspace(tried[best], neighbour, steps + 1))
    ]
    return [replace(line[best], **{name: value}) for value in sorted(set(values) - set(tried))]


def line_of(policy: Policy) -> tuple[Any, ...]:
    """A key that is equal for policies that differ only in their main setting."""
    if not has_numeric_setting(policy):
        return (policy.label,)
    _, *other_settings = policy.settings.values()
    return (policy.rule, *other_settings)


def has_numeric_setting(policy: Policy) -> bool:
    """Whether its main setting is a number. That of a user's function or a saved plan is not."""
    return isinstance(main_setting(policy)[1], float | int)


def lines(policies: Sequence[Policy]) -> list[list[int]]:
    """The positions of the policies of each line, in the order of their main setting."""
    by_line: dict[Any, list[int]] = {}
    for position, policy in enumerate(policies):
        by_line.setdefault(line_of(policy), []).append(position)
    return [
        sorted(line, key=lambda position: main_setting(policies[position])[1])
        for line in by_line.values()
    ]


def _with_neighbours(values: Sequence[float], position: int) -> Sequence[float]:
    return values[max(position - 1, 0) : position + 2]
