"""Fit variants of a model the way that the original was fitted, many at a time."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from bayesharvest.errors import require_whole
from bayesharvest.inference import Fit, Model
from bayesharvest.progress import progress

EXTENDED = "the PyMC model was extended by hand, so it cannot be refitted from here"
# New processes take some seconds to import the sampler, so less work than this stays here.
_WORTH_PROCESSES = 10.0


@dataclass(frozen=True, eq=False)
class Refit:
    """A model to fit, and ``measure(fit)``: the little that has to come back from a worker."""

    model: Model
    measure: Callable[[Fit[Model]], Any]
    method: str
    seed: int
    sampling: dict[str, Any]

    @classmethod
    def like(cls, fit: Fit[Model], model: Model, measure: Callable[[Fit[Model]], Any]) -> "Refit":
        """A refit of ``model`` by the method, seed and sampler settings of ``fit``."""
        # A fit that was repeated has retry=False among its settings, and the refit may need one.
        sampling = {k: v for k, v in fit.sampling.items() if k not in ("retry", "cores")}
        return cls(model, measure, fit.method, fit.seed or 0, sampling)


@dataclass(frozen=True, eq=False)
class Refitted:
    """What was measured on a refit, or the ``error`` that stopped it."""

    value: Any = None
    converged: bool = True
    error: str | None = None


@dataclass(frozen=True)
class Runner:
    """Where refits run. The fields are those of ``run_tasks``."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_whole("workers", self.workers, at_least=1)

    def run(self, refits: Sequence[Refit], purpose: str) -> list[Refitted]:
        """One outcome for each refit, in order."""
        from bayesharvest.inference.parallel import Failure

        outcomes: dict[int, Refitted] = {}
        if refits:
            with progress(purpose, len(refits)) as shown:
                for position, result in self._results(refits):
                    outcomes[position] = (
                        Refitted(error=result.message) if isinstance(result, Failure) else result
                    )
                    shown.reach(len(outcomes), f"{purpose}: {len(outcomes)} of {len(refits)} done")
        return [outcomes[position] for position in range(len(refits))]

    def _results(self, refits: Sequence[Refit]) -> Iterator[tuple[int, Any]]:
        from bayesharvest.inference.parallel import run_tasks

        if self.workers or self.scheduler:
            yield from run_tasks(_refit, refits, self.workers, self.scheduler)
            return
        # The first refit is timed, to see whether the rest are worth starting processes for.
        began = time.perf_counter()
        yield from run_tasks(_refit, refits[:1])
        brief = (time.perf_counter() - began) * len(refits[1:]) < _WORTH_PROCESSES
        for position, result in run_tasks(_refit, refits[1:], 1 if brief else None):
            yield position + 1, result


def _refit(task: Refit) -> Refitted:
    fit = task.model.fit(task.method, seed=task.seed, **task.sampling)
    return Refitted(task.measure(fit), fit.converged)
