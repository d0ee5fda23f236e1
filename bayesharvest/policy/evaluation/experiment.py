"""A simulation's design, and the running summaries that are kept of it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from bayesharvest.cores import available_cores
from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics
from bayesharvest.maths import Array
from bayesharvest.policy.evaluation.projection import Block, Year, scaled
from bayesharvest.policy.operating.conditions import Environment, Manager
from bayesharvest.policy.operating.models import OperatingModel, allocate
from bayesharvest.policy.operating.observation import Survey
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.policy.rules.classes import FEWEST_MALES
from bayesharvest.policy.rules.custom import CustomRule
from bayesharvest.policy.rules.standard import Policy, stack, stacking_key

# Replicates get their random numbers in runs of this length, so changing it changes results.
_RUN = 1000
# The numbers in one working array. It fits the cache, and has no effect on results.
CELLS = 32_000
# With fewer, threads spend longer passing the lock between them than they save.
_WORTH_A_THREAD = 8_000
BATCHES = 50
_MOST_DRAWN = 400_000
_YEARS_TO_SETTLE = 500
# An escapement held at exactly the threshold must not fall below it by rounding.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Performance:
    """What is kept of each policy and replicate. Every array is (policy, replicate)."""

    mean_yield: Array
    yield_variance: Array
    closed_share: Array
    first_quota: Array
    lowest: Array
    final: Array
    reached_ceiling: Array
    #: The seasons that passed before the population first fell below the run's threshold.
    years_above: Array
    #: The share of seasons that began within the target range, if there is one.
    within: Array
    #: The mean yield over the later half of the years, which drawing a stock down does not raise.
    late_yield: Array
    #: The share of seasons with fewer males for each female than the least ratio.
    few_males: Array
    #: All the years' harvest over all their populations.
    harvest_rate: Array

    @classmethod
    def join(cls, tallies: Sequence["Performance"]) -> "Performance":
        return cls(*(np.concatenate([getattr(t, f.name) for t in tallies]) for f in fields(cls)))

    def take(self, rows: Sequence[int]) -> "Performance":
        return Performance(*(getattr(self, item.name)[list(rows)] for item in fields(self)))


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
    def has_sexes(self) -> bool:
        return all(model.dynamics.herd for model in self.models)

    @property
    def too_few_males(self) -> str:
        """In words."""
        return f"under {self.males_per_female:g} males for each female {self.counted} the harvest"

    def by_replicate(self, values: Sequence[Array]) -> Array:
        """Each model's values by draw, as one array by replicate."""
        return np.concatenate([v[draws] for v, draws in zip(values, self.draws, strict=True)])

    def levels(self, below: float | str) -> Array:
        """A threshold, which may be a percentage of K, as a population for each replicate."""
        if not isinstance(below, str):
            return np.full(self.replicates, below * (1 - ROUNDING))
        capacities = [self._capacity(model, f"A threshold of {below}") for model in self.models]
        return self.by_replicate(capacities) * float(below[:-1]) / 100 * (1 - ROUNDING)

    def run(self, policies: Sequence[Policy], below: float | str) -> Performance:
        shape = (len(policies), self.replicates)
        kinds: dict[str, Any] = {"reached_ceiling": bool, "years_above": np.int32}
        tally = Performance(
            *(np.empty(shape, kinds.get(item.name, float)) for item in fields(Performance))
        )
        levels = self.levels(below)

        def work(task: tuple[list[int], slice, Block, Array]) -> None:
            rows, columns, block, draws = task
            # NumPy's error state belongs to the thread. Overflow meets the ceiling.
            with np.errstate(all="ignore"):
                years = self._years(block, draws, [policies[row] for row in rows])
                part = self._summarise(years, len(rows), levels[columns], block.ceiling)
            for item in fields(Performance):
                getattr(tally, item.name)[rows, columns] = getattr(part, item.name)

        tasks = [
            (rows, columns, block, draws)
            for columns, block, draws in self._shared_blocks
            for rows in _slabs(policies, _room(block.dynamics) // block.dynamics.start.size)
        ]
        # A procedure's many small steps hold Python's lock, so threads help only with classes.
        light = self.manager.reads_data and not any(m.dynamics.classes for m in self.models)
        workers = self.workers or (1 if light else min(available_cores(), 4))
        alone = workers == 1 or any(isinstance(policy, CustomRule) for policy in policies)
        shared = []
        for task in tasks:
            if alone or len(task[0]) * len(task[3]) < _WORTH_A_THREAD:
                work(task)
            else:
                shared.append(task)
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(work, shared))
        return tally

    def paths(self, policy: Policy) -> Year:
        """Every year of one policy, each (replicate, year)."""
        paths = np.empty((len(Year._fields), self.replicates, self.years))
        with np.errstate(all="ignore"):
            for columns, block, draws in self._blocks():
                for at, year in enumerate(self._years(block, draws, [policy])):
                    for path, values in zip(paths, year, strict=True):
                        path[columns, at] = np.ravel(values)
        return Year(*paths)

    def singly(self) -> Iterator[Block]:
        """A block of its own for each replicate."""
        for columns, block, draws in self._blocks():
            for at in range(len(draws)):
                one, key = slice(at, at + 1), (*block.key, columns.start + at)
                # What is left out here would take the whole fit along to a worker.
                dynamics = replace(block.dynamics.take(one), detailed=None)
                yield replace(block, dynamics=dynamics, ceiling=block.ceiling[one], key=key)

    @cached_property
    def _shared_blocks(self) -> list[tuple[slice, Block, Array]]:
        """Drawing the luck again for each group of policies would be a fifth of the work."""
        years = self.years * (self.years * self.replicates <= _MOST_DRAWN)
        return [
            (columns, replace(block, drawn=list(islice(block.luck(), years))), draws)
            for columns, block, draws in self._blocks()
        ]

    def _blocks(self) -> Iterator[tuple[slice, Block, Array]]:
        done = 0
        for position, (model, draws) in enumerate(zip(self.models, self.draws, strict=True)):
            ceiling = model.ceiling(self.environment.ceiling)
            dynamics = replace(model.dynamics, start=self._start(model))
            if not isinstance(self.start, str) and self.environment.ceiling is None:
                ceiling = ceiling * max(self.start / model.scale, 1.0)
            for first in range(0, len(draws), _RUN):
                some = draws[first : first + _RUN]
                key = (self.seed, self.repeat, position, first)
                conditions = (self.manager, self.environment, ceiling[some], key, self.estimator)
                block = Block(dynamics.take(some), *conditions)
                yield slice(done, done + len(some)), block, some
                done += len(some)

    def _start(self, model: OperatingModel) -> Array:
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

    def _years(self, block: Block, draws: Array, policies: Sequence[Policy]) -> Iterator[Year]:
        policy, start = stack(policies), block.dynamics.start
        state: Array = np.broadcast_to(start, (len(policies), *start.shape))
        if self.start == "equilibrium":
            state = _equilibrium(block, draws, policy, state)
        return (year for year, _ in islice(block.project(policy, state), self.years))

    def _summarise(
        self, years: Iterator[Year], rows: int, levels: Array, ceiling: Array
    ) -> Performance:
        shape = (rows, len(levels))
        total, squares, highest, present = np.zeros((4, *shape))
        closed, above, within, few = np.zeros((4, *shape), dtype=np.int16)
        lowest = np.full(shape, np.inf)
        for at, year in enumerate(years):
            if at == 0:
                first_quota = year.quota
            if at == self.years // 2:
                early = total.copy()
            counted = year.escapement if self.counted == "after" else year.abundance
            total += year.harvest
            present += year.abundance
            squares += year.harvest**2
            closed += year.harvest <= 0
            np.maximum(highest, year.abundance, out=highest)
            np.minimum(lowest, counted, out=lowest)
            above += lowest >= levels
            ratio = year.males_per_female_left if self.counted == "after" else year.males_per_female
            if np.ndim(ratio):
                few += ratio < self.males_per_female
            if self.target:
                within += (self.target[0] <= year.abundance) & (year.abundance <= self.target[1])
        mean = total / self.years
        spread = squares - total * mean
        # What is left of a constant harvest after this subtraction is rounding.
        variance = np.where(spread > 1e-12 * squares, spread, 0.0) / max(self.years - 1, 1)
        reached = highest >= ceiling * (1 - ROUNDING)
        return Performance(
            mean_yield=mean,
            yield_variance=variance,
            closed_share=closed / self.years,
            first_quota=first_quota,
            lowest=lowest,
            final=counted,
            reached_ceiling=reached,
            years_above=above,
            within=within / self.years,
            few_males=few / self.years,
            harvest_rate=total / np.maximum(present, 1e-300),
            late_yield=(total - early) / (self.years - self.years // 2),
        )


def _equilibrium(block: Block, draws: Array, policy: Policy, capacity: Array) -> Array:
    """Where median years bring each policy from carrying capacity; there, if it collapses."""
    _, distinct, back = np.unique(draws, return_index=True, return_inverse=True)
    means = {name: (mean, 0.0) for name, (mean, _) in block.environment.normal.items()}
    exact: dict[str, Any] = {"sees": "population", "smoothing": None, "observation_cv": 0.0}
    calm = replace(
        block,
        dynamics=block.dynamics.take(distinct),
        manager=replace(block.manager, filled_sd=0.0, **exact),
        environment=Environment(noise=0.0, covariates="mean", normal=means),
        ceiling=block.ceiling[distinct],
        drawn=(),
    )
    capacity = capacity[:, distinct]
    year, state = next(islice(calm.project(policy, capacity), _YEARS_TO_SETTLE, None))
    survives = year.escapement > 1e-3 * calm.dynamics.abundance(capacity)
    survives = survives.reshape(survives.shape + (1,) * (state.ndim - 2))
    return np.where(survives, state, capacity)[:, back]


def _room(dynamics: Dynamics) -> int:
    """Most of a year's steps are on totals, so a state with classes may be larger."""
    return CELLS * min(len(dynamics.classes) or 1, 6)


def _slabs(policies: Sequence[Policy], most: int) -> list[list[int]]:
    """Positions of policies that can be stacked, in nearly equal groups of at most ``most``."""
    groups: dict[Any, list[int]] = {}
    for position, policy in enumerate(policies):
        groups.setdefault(stacking_key(policy), []).append(position)
    return [
        part.tolist()
        for group in groups.values()
        for part in np.array_split(group, -(-len(group) // max(most, 1)))
    ]
