"""The slow check on a procedure: futures in which the plan is updated again and again."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_whole
from bayesharvest.files import require_writable, write_atomically
from bayesharvest.inference import Dynamics, Model, Sampling
from bayesharvest.inference.cache import key
from bayesharvest.maths import Array
from bayesharvest.messages import Graded, Gravity, Message, warning
from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.cycle.agency import COUNTS, Agency, Future
from bayesharvest.policy.cycle.refitting import basis_of
from bayesharvest.policy.display import Displayed, Page
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outcomes import Outcome, frequency, standard_error, with_error
from bayesharvest.policy.procedure.recipes import Recipe, tables_of
from bayesharvest.progress import progress
from bayesharvest.wording import percent

log = logging.getLogger(__name__)

#: How many futures are followed, unless another number is given.
FUTURES = 100
#: Hundreds of refits cannot each be as long as a fit, and their Monte Carlo errors average out.
_LIGHT = {"chains": 2, "tune": 300, "draws": 600, "retry": False}
_ROWS = ("the procedure alone", "with reassessment")
#: The falls that a policy at the limit should show in the search that follows a refit.
_EXPECTED_FALLS = 50


@dataclass(frozen=True, eq=False, repr=False)
class Reassessment(Displayed):
    """The same futures under the advised procedure alone, and with a refit ``every`` few years.

    Args:
        advice: The advice that was followed.
        every: The years between refits.
        truth: The name of the operating model that the futures came from.
        futures: Each future's own results.
    """

    advice: Advice
    every: int
    truth: str
    futures: list[dict[str, Any]]

    @property
    def risk(self) -> Outcome:
        title = f"Risk of {self.advice.outlook.event()}"
        return frequency(self._table("fell") > 0, np.arange(len(self.futures)), self._rows, title)

    @property
    def mean_yield(self) -> Outcome:
        yields = self._table("yield")
        error = standard_error(yields, np.arange(len(self.futures)))
        return with_error(yields.mean(axis=1), error, self._rows, title="Mean yearly yield")

    @property
    def closed_seasons(self) -> Outcome:
        """The share of seasons with no harvest."""
        shares = self._table("closed_seasons")
        error = standard_error(shares, np.arange(len(self.futures)))
        return with_error(shares.mean(axis=1), error, self._rows, title="Share of seasons closed")

    @property
    def refits(self) -> dict[str, int]:
        """How many were ``tried``, were ``unconverged``, ``failed``, or ``closed`` the season."""
        return {name: sum(future[name] for future in self.futures) for name in COUNTS}

    @property
    def warnings(self) -> list[Message]:
        counts, messages = self.refits, []
        if counts["unconverged"]:
            share = percent(counts["unconverged"] / counts["tried"])
            text = (
                f"{share} of the refits fell short of a full fit's convergence checks, and were "
                "used as they were. Longer sampling would lower that share."
            )
            messages.append(warning("refits-not-converged", text))
        if counts["failed"]:
            first = next(future["error"] for future in self.futures if future["error"])
            text = (
                f"{counts['failed']} refits failed, and left the earlier procedure in force. "
                f"The first said: {first}"
            )
            messages.append(warning("refits-failed", text, Gravity.IMPRECISE))
        return messages

    def to_json(self) -> dict[str, Any]:
        return {
            "every": self.every,
            "futures": len(self.futures),
            "truth": self.truth,
            "risk": self.risk.to_json(),
            "mean_yield": self.mean_yield.to_json(),
            "closed_seasons": self.closed_seasons.to_json(),
            "refits": self.refits,
            "warnings": self.warnings,
            "messages": Graded.of(self.warnings).to_json(),
        }

    def page(self) -> Page:
        lead = (
            f"In {len(self.futures)} futures under {self.truth}, the plan was updated every "
            f"{self.every} years. Risk is of {self.advice.outlook.event()}:"
        )
        columns = {"Risk": self.risk.text(), "Mean yield": self.mean_yield.text()}
        columns["Closed seasons"] = [percent(share) for share in self.closed_seasons.estimate]
        note = "Of {tried} refits, {closed} found no safe harvest and closed the season."
        return Page([lead], {"Management": _ROWS} | columns, [note.format(**self.refits)])

    @property
    def _rows(self) -> dict[str, Any]:
        return {"policy": np.array(_ROWS)}

    def _table(self, name: str) -> Array:
        return np.array([future[name] for future in self.futures], dtype=float).T


def reassess(
    advice: Advice,
    every: int = 5,
    futures: int = FUTURES,
    *,
    truth: str | None = None,
    folder: str | Path | None = None,
    sampling: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Reassessment:
    """Follow ``advice``, but ``every`` so many years ``update`` its plan from that future's tables.

    Each new plan is followed until the next. This takes a fit for every few years of every future,
    so it is slow.

    Args:
        advice: What ``advise`` gave.
        every: The years between refits.
        futures: How many futures to follow.
        truth: The name of their operating model, by default the one with most weight.
        folder: Where each future is kept as it ends, so that a run can be stopped and resumed.
        sampling: Fields of ``Sampling``, in place of the refits' short settings.
        workers: How many local processes share the work, by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
    """
    from bayesharvest.inference.parallel import Failure, run_tasks

    sampling = {**_LIGHT, **(sampling or {})}
    read_schedule(every, futures, advice.outlook.experiment.years, folder)
    Sampling().updated(sampling)
    weights = advice.outlook.weights
    truth = truth or max(weights, key=lambda name: weights[name])
    require_choice("model for the truth", truth, advice._result.reference_set.alone)
    tasks = _futures(advice, every, futures, truth, sampling)
    paths: list[Path] = []
    if folder:
        stem = _key(advice._result, every, futures, truth, sampling)
        paths = [Path(folder, f"{stem}-{number + 1}.json") for number in range(futures)]
    done = _finished(paths)
    left = [number for number in range(futures) if number not in done]
    log.info("Reassessment: %d futures to run, %d reused", len(left), len(done))
    results = run_tasks(_follow, [tasks[number] for number in left], workers, scheduler)
    with progress("Reassessment", len(left)) as shown:
        for count, (position, result) in enumerate(results, 1):
            if isinstance(result, Failure):
                raise InputError(f"Future {left[position] + 1} could not be run: {result.message}")
            done[left[position]] = result
            if folder:
                write_atomically(paths[left[position]], json.dumps(result).encode())
            shown.reach(count, f"Reassessment: {len(done)} of {futures} futures done")
    return Reassessment(advice, every, truth, [done[number] for number in range(futures)])


def read_schedule(every: int, futures: int, years: int, folder: str | Path | None) -> None:
    """Check what can be checked without any fit."""
    require_whole("The years between reassessments", every, at_least=1, at_most=years - 1)
    require_whole("futures", futures, at_least=2, at_most=10_000)
    if folder is not None:
        require_writable(Path(folder, "future.json"))


def _futures(
    advice: Advice, every: int, count: int, truth: str, sampling: Mapping[str, Any]
) -> list[Future]:
    result, plan = advice._result, advice.procedure
    if advice.best is None:
        raise InputError(f"There is no advice to reassess. {advice.decision.withheld}")
    if not advice.request:
        raise InputError("A reassessment repeats a request, so it needs advice that advise gave.")
    if plan is None or not result.outlook.experiment.manager.reads_data:
        raise InputError("A reassessment needs advice for a manager who sees data.")
    basis_of(plan)
    experiment = replace(result.reference_set.alone[truth], replicates=count)
    if result.request.survey and experiment.estimator.kind != "harvest":
        raise InputError("Only a reconstruction can be refitted with a planned survey's results.")
    model, reconstruction = _source_of_tables(experiment, truth)
    request = replace(
        result.request,
        # A short refit is used even if it misses the convergence checks.
        override=True,
        replicates=round(_EXPECTED_FALLS / result.request.risk),
        workers=1,
    )
    experiment = _with_every_age(experiment)
    levels = experiment.levels(request.threshold)
    return [
        Future(
            block=block,
            level=float(level),
            plan=plan,
            every=every,
            request=request,
            sampling=sampling,
            model=model,
            ages=reconstruction and _nearest_draw(reconstruction, block.dynamics),
        )
        for block, level in zip(experiment.singly(), levels, strict=True)
    ]


def _source_of_tables(experiment: Experiment, truth: str) -> tuple[Model, Dynamics | None]:
    """The model whose tables a future adds to, and the ages of any reconstruction behind it."""
    fit, ages = experiment.models[0].fit, None
    assert fit is not None
    recipe = Recipe.of(fit).rests_on
    if recipe is not None:
        # A growth fit keeps no ages, so its reconstruction is made again, with the same draws.
        fit = recipe.fit(recipe.model(*tables_of(fit.model)))
        detailed = fit.dynamics().detailed
        assert detailed is not None
        ages = detailed()
    cause = fit.model.why_not_continued()
    if cause:
        raise InputError(f"{truth} cannot be reassessed: {cause}")
    return fit.model, ages


def _nearest_draw(reconstruction: Dynamics, truth: Dynamics) -> Dynamics:
    """The draw whose present population is nearest to that of one future."""
    gaps = abs(reconstruction.abundance(reconstruction.start) - truth.abundance(truth.start))
    return replace(reconstruction.take(np.array([gaps.argmin()])), detailed=None)


def _with_every_age(experiment: Experiment) -> Experiment:
    """The operating model with no ages pooled, so that its harvests can be aged."""
    (model,) = experiment.models
    if model.dynamics.detailed is None:
        return experiment
    pooled, detailed = model.dynamics, model.dynamics.detailed()
    assert pooled.monitoring is not None
    assert detailed.monitoring is not None
    # Advice may have added a survey or a creep, so only the classes that a survey sees are new.
    classes: dict[str, Any] = {
        survey.name: {"counts": survey.counts, "per": survey.per}
        for survey in detailed.monitoring.surveys
    }
    surveys = [
        replace(survey, **classes[survey.name]) if survey.counts else survey
        for survey in pooled.monitoring.surveys
    ]
    monitoring = replace(pooled.monitoring, surveys=tuple(surveys))
    dynamics = replace(detailed, catchability=pooled.catchability, monitoring=monitoring)
    return replace(experiment, models=[replace(model, dynamics=dynamics)])


def _key(result: SearchResult, *details: Any) -> str:
    """A name that changes with the fits, the request, the schedule and the package."""
    attributes = [model.fit.tree.attrs for model in result.reference_set.models if model.fit]
    fits = [(saved["model"], saved["record"]) for saved in attributes]
    request = repr(replace(result.request, workers=None))
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    return key("future", sources, fits, request, details)


def _finished(paths: list[Path]) -> dict[int, dict[str, Any]]:
    """The futures that an earlier run kept, by number. One that is damaged is left out."""
    finished = {}
    for number, path in enumerate(paths):
        try:
            kept = json.loads(path.read_bytes())
        except (OSError, ValueError):
            continue
        if isinstance(kept, dict) and {"fell", "yield", "tried"} <= set(kept):
            finished[number] = kept
    return finished


def _follow(future: Future) -> dict[str, Any]:
    """One future's results under the first plan alone, and then with updates."""
    agency = Agency(future)
    alone, updated = _project(future, None), _project(future, agency)
    results = {name: [alone[name], updated[name]] for name in alone}
    return results | agency.counts | {"error": agency.first_error}


def _project(future: Future, agency: Agency | None) -> dict[str, Any]:
    """Whether the population fell below its threshold, the mean yield, and the share closed."""
    block, request = future.block, future.request
    # Beside a manager, the projection asks a policy only for its classes, which updates may change.
    policy: Any = agency or future.plan.rule
    with np.errstate(all="ignore"):
        path = block.project(policy, block.dynamics.start[np.newaxis], agency)
        seasons = [season for season, _ in islice(path, request.years)]
    if request.counted == "after":
        populations = [season.escapement for season in seasons]
    else:
        populations = [season.abundance for season in seasons]
    return {
        "fell": bool(np.min(populations) < future.level),
        "yield": float(np.mean([season.harvest for season in seasons])),
        "closed_seasons": float(np.mean([np.all(season.quota == 0) for season in seasons])),
    }
