"""The design of a closed-loop simulation, and how its work is divided and run."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from bayesharvest.cores import available_cores
from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics
from bayesharvest.maths import Array
from bayesharvest.policy.evaluation.performance import ROUNDING, Performance, performance_of
from bayesharvest.policy.evaluation.projection import Block, ProjectedSeason
from bayesharvest.policy.operating.conditions import Environment, Manager
from bayesharvest.policy.operating.models import OperatingModel, allocate
from bayesharvest.policy.operating.observation import Survey
from bayesharvest.policy.operating.population import scaled
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.classes import FEWEST_MALES
from bayesharvest.policy.rules.custom import CustomRule
from bayesharvest.policy.rules.stacking import stack, stacking_key

# Replicates get their random numbers in blocks of this size, so changing it changes results.
_BLOCK_SIZE = 1000
# The numbers in one working array. It fits the cache, and has no effect on results.
CELLS = 32_000
# With fewer, threads spend longer passing the lock between them than they save.
_WORTH_A_THREAD = 8_000
BATCHES = 50
# The most replicate-years whose deviates are kept in memory.
_MOST_DRAWN = 400_000
_YEARS_TO_SETTLE = 500


class _Task(NamedTuple):
    """Some policies (``rows``) on one block of replicates (``columns``), with the block's draws."""

    rows: list[int]
    columns: slice
    block: Block
    draws: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """Everything about a simulation but its policies. Running it again gives the same numbers."""

    models: Sequence[OperatingModel]
    years: int
    replicates: int
    seed: int
    manager: Manager
    environment: Environment
    start: str | float
    counted: str
    #: How a manager who reads data estimates the population, under every model alike.
    estimator: Estimator
    survey: Survey | None = None
    target: tuple[float, float] | None = None
    males_per_female: float = FEWEST_MALES
    workers: int | None = None
    #: Another value gives the same parameter draws a new environment.
    repeat: int = 0

    @cached_property
    def draws(self) -> list[Array]:
        """For each model, the draw that each of its replicates uses, evenly spread and in order."""
        sizes = allocate([model.weight for model in self.models], self.replicates)
        return [
            np.arange(size) * model.dynamics.draws // max(size, 1)
            for model, size in zip(self.models, sizes, strict=True)
        ]

    @cached_property
    def batches(self) -> Array:
        """Each replicate's batch: neighbouring draws, from every model in proportion."""
        if all(model.dynamics.draws == 1 for model in self.models):
            return np.arange(self.replicates)
        return np.concatenate([np.arange(len(d)) * BATCHES // max(len(d), 1) for d in self.draws])

    @cached_property
    def model_of(self) -> Array:
        """The position of each replicate's model."""
        return np.repeat(np.arange(len(self.models)), [len(draws) for draws in self.draws])

    @property
    def simulated_models(self) -> list[OperatingModel]:
        """The models with weight enough for at least one replicate."""
        return [model for model, draws in zip(self.models, self.draws, strict=True) if len(draws)]

    @property
    def has_sexes(self) -> bool:
        return all(model.dynamics.herd for model in self.models)

    @property
    def too_few_males(self) -> str:
        """The sex ratio that counts as too few males, in words."""
        return f"under {self.males_per_female:g} males for each female {self.counted} the harvest"

    def by_replicate(self, values: Sequence[Array]) -> Array:
        """Each model's values by draw, as one array by replicate."""
        return np.concatenate(
            [by_draw[draws] for by_draw, draws in zip(values, self.draws, strict=True)]
        )

    def levels(self, below: float | str) -> Array:
        """A threshold, which may be a percentage of K, as a population for each replicate."""
        if not isinstance(below, str):
            return np.full(self.replicates, below * (1 - ROUNDING))
        capacities = [self._capacity(model, f"A threshold of {below}") for model in self.models]
        return self.by_replicate(capacities) * float(below[:-1]) / 100 * (1 - ROUNDING)

    def run(self, policies: Sequence[Policy], below: float | str) -> Performance:
        """Project every policy through every replicate, with ``below`` as the threshold of risk."""
        performance = Performance.empty(len(policies), self.replicates)
        levels = self.levels(below)

        def work(task: _Task) -> None:
            # NumPy's error state belongs to the thread. The ceiling catches any overflow.
            with np.errstate(all="ignore"):
                part = performance_of(
                    self._seasons(task.block, task.draws, [policies[row] for row in task.rows]),
                    shape=(len(task.rows), len(task.draws)),
                    years=self.years,
                    counted=self.counted,
                    levels=levels[task.columns],
                    ceiling=task.block.ceiling,
                    target=self.target,
                    males_per_female=self.males_per_female,
                )
            performance.put(task.rows, task.columns, part)

        workers = self._threads(policies)
        for_threads = []
        for columns, block, draws in self._shared_blocks:
            most = _cells_per_task(block.dynamics) // block.dynamics.start.size
            for rows in _stackable_groups(policies, most):
                task = _Task(rows, columns, block, draws)
                if workers == 1 or len(rows) * len(draws) < _WORTH_A_THREAD:
                    work(task)
                else:
                    for_threads.append(task)
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(work, for_threads))
        return performance

    def _threads(self, policies: Sequence[Policy]) -> int:
        # A user's function need not be safe to call from several threads.
        if any(isinstance(policy, CustomRule) for policy in policies):
            return 1
        if self.workers:
            return self.workers
        # A procedure's many small steps hold Python's lock, so threads help only with classes.
        if self.manager.reads_data and not any(model.dynamics.classes for model in self.models):
            return 1
        return min(available_cores(), 4)

    def paths(self, policy: Policy) -> ProjectedSeason:
        """Every year of one policy, each (replicate, year)."""
        paths = np.empty((len(ProjectedSeason._fields), self.replicates, self.years))
        with np.errstate(all="ignore"):
            for columns, block, draws in self._blocks():
                for at, season in enumerate(self._seasons(block, draws, [policy])):
                    for path, values in zip(paths, season, strict=True):
                        path[columns, at] = np.ravel(values)
        return ProjectedSeason(*paths)

    def singly(self) -> Iterator[Block]:
        """A separate block for each replicate."""
        for columns, block, draws in self._blocks():
            for at in range(len(draws)):
                one, key = slice(at, at + 1), (*block.key, columns.start + at)
                # ``detailed`` refers to the whole fit, which is too large to send to a worker.
                dynamics = replace(block.dynamics.take(one), detailed=None)
                yield replace(block, dynamics=dynamics, ceiling=block.ceiling[one], key=key)

    @cached_property
    def _shared_blocks(self) -> list[tuple[slice, Block, Array]]:
        """The blocks with their deviates drawn once, which saves a fifth of the work."""
        if self.years * self.replicates > _MOST_DRAWN:
            return list(self._blocks())
        return [
            (columns, replace(block, drawn=list(islice(block.deviates(), self.years))), draws)
            for columns, block, draws in self._blocks()
        ]

    def _blocks(self) -> Iterator[tuple[slice, Block, Array]]:
        """Each block, with its place among the replicates and the draws that it uses."""
        done = 0
        for position, (model, draws) in enumerate(zip(self.models, self.draws, strict=True)):
            ceiling = model.ceiling(self.environment.ceiling)
            dynamics = replace(model.dynamics, start=self._start(model))
            if not isinstance(self.start, str) and self.environment.ceiling is None:
                ceiling = ceiling * max(self.start / model.scale, 1.0)
            for first in range(0, len(draws), _BLOCK_SIZE):
                some = draws[first : first + _BLOCK_SIZE]
                key = (self.seed, self.repeat, position, first)
                conditions = (self.manager, self.environment, ceiling[some], key, self.estimator)
                block = Block(dynamics.take(some), *conditions)
                yield slice(done, done + len(some)), block, some
                done += len(some)

    def _start(self, model: OperatingModel) -> Array:
        """The state that each of a model's draws starts from."""
        if self.start == "current":
            return model.dynamics.start
        if isinstance(self.start, str):
            wanted: Any = self._capacity(model, f"Starting at {self.start}")
        else:
            wanted = self.start
        if not model.present.all():
            raise InputError(f"{model.name} has draws with no animals, so it cannot be rescaled.")
        return scaled(model.dynamics, model.dynamics.start, wanted / model.present)

    @staticmethod
    def _capacity(model: OperatingModel, purpose: str) -> Array:
        capacity = model.capacity
        if capacity is None:
            raise InputError(
                f"{purpose} needs a carrying capacity, and {model.name} has none. Give a number."
            )
        return capacity

    def _seasons(
        self, block: Block, draws: Array, policies: Sequence[Policy]
    ) -> Iterator[ProjectedSeason]:
        policy, start = stack(policies), block.dynamics.start
        state: Array = np.broadcast_to(start, (len(policies), *start.shape))
        if self.start == "equilibrium":
            state = _equilibrium(block, draws, policy, state)
        return (season for season, _ in islice(block.project(policy, state), self.years))


def _equilibrium(block: Block, draws: Array, policy: Policy, capacity: Array) -> Array:
    """Each policy's equilibrium in median years, or carrying capacity if it collapses the stock."""
    _, distinct, position_of = np.unique(draws, return_index=True, return_inverse=True)
    means = {name: (mean, 0.0) for name, (mean, _) in block.environment.normal.items()}
    exact: dict[str, Any] = {"sees": "population", "smoothing": None, "observation_cv": 0.0}
    median_years = replace(
        block,
        dynamics=block.dynamics.take(distinct),
        manager=replace(block.manager, filled_sd=0.0, **exact),
        environment=Environment(noise=0.0, covariates="mean", normal=means),
        ceiling=block.ceiling[distinct],
        drawn=(),
    )
    capacity = capacity[:, distinct]
    season, state = next(islice(median_years.project(policy, capacity), _YEARS_TO_SETTLE, None))
    survives = season.escapement > 1e-3 * median_years.dynamics.abundance(capacity)
    survives = survives.reshape(survives.shape + (1,) * (state.ndim - 2))
    return np.where(survives, state, capacity)[:, position_of]


def _cells_per_task(dynamics: Dynamics) -> int:
    """The size of a task's state. One with classes may be larger, as most steps are on totals."""
    return CELLS * min(len(dynamics.classes) or 1, 6)


def _stackable_groups(policies: Sequence[Policy], most: int) -> list[list[int]]:
    """Positions of policies that can be stacked, in nearly equal groups of at most ``most``."""
    groups: dict[Any, list[int]] = {}
    for position, policy in enumerate(policies):
        groups.setdefault(stacking_key(policy), []).append(position)
    return [
        part.tolist()
        for group in groups.values()
        for part in np.array_split(group, math.ceil(len(group) / max(most, 1)))
    ]
