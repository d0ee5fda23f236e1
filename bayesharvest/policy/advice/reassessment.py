"""The slow check on a procedure: futures in which the real model is fitted again and again."""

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
from bayesharvest.inference import Model, Sampling
from bayesharvest.inference.cache import key
from bayesharvest.maths import Array, Value
from bayesharvest.messages import Graded, Gravity, Message, warning
from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.advice.search import advice_for
from bayesharvest.policy.display import Displayed, Page
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.managers import DataManager
from bayesharvest.policy.evaluation.outcomes import Outcome, frequency, standard_error, with_error
from bayesharvest.policy.evaluation.projection import Block
from bayesharvest.policy.operating.deviates import Deviates
from bayesharvest.policy.operating.observation import ObservationModel
from bayesharvest.policy.procedure.state import ProcedureState, Readings
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.constant import Quota
from bayesharvest.progress import progress
from bayesharvest.wording import percent

log = logging.getLogger(__name__)

#: How many futures are followed, unless another number is given.
FUTURES = 100
#: Hundreds of refits cannot each be as long as a fit, and their Monte Carlo errors average out.
_LIGHT = {"chains": 2, "tune": 300, "draws": 600, "retry": False}
_ROWS = ("the procedure alone", "with reassessment")
_COUNTS = ("tried", "unconverged", "failed", "closed")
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
    def refits(self) -> dict[str, int]:
        """How many were ``tried``, were ``unconverged``, ``failed``, or ``closed`` the season."""
        return {name: sum(future[name] for future in self.futures) for name in _COUNTS}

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
            "refits": self.refits,
            "warnings": self.warnings,
            "messages": Graded.of(self.warnings).to_json(),
        }

    def page(self) -> Page:
        lead = (
            f"In {len(self.futures)} futures under {self.truth}, the model was fitted and the rule "
            f"tuned again every {self.every} years. Risk is of {self.advice.outlook.event()}:"
        )
        columns = {"Risk": self.risk.text(), "Mean yield": self.mean_yield.text()}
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
    """Follow ``advice``, but ``every`` so many years fit its models to that future's own table.

    Each refit is advised on as the first was, for the same rule, and that procedure is followed
    until the next. This takes a fit for every few years of every future, so it is slow.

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


@dataclass(frozen=True, eq=False)
class _Future:
    """One draw's population, and the agency that manages it."""

    block: Block
    level: float
    rule: Policy
    every: int
    models: Mapping[str, Model]
    #: What is asked after each refit.
    request: Request
    sampling: Mapping[str, Any]


def _futures(
    advice: Advice, every: int, count: int, truth: str, sampling: Mapping[str, Any]
) -> list[_Future]:
    result, rule = advice._result, advice.best
    request = result.request
    if rule is None:
        raise InputError(f"There is no advice to reassess. {advice.decision.withheld}")
    if not advice.request:
        raise InputError("A reassessment repeats a request, so it needs advice that advise gave.")
    if rule.control == "effort" or not result.outlook.experiment.manager.reads_data:
        raise InputError("A reassessment needs advice on a quota, for a manager who sees data.")
    if rule.split or request.males_per_female:
        raise InputError(
            "A reassessment cannot follow quotas by class or a least sex ratio. Advise on one "
            "quota for both sexes, with by_class=False (--no-by-class)."
        )
    experiment = replace(result.reference_set.alone[truth], replicates=count)
    if request.survey and experiment.estimator.kind != "harvest":
        raise InputError("Only a reconstruction can be refitted with a planned survey's results.")
    models, repeated = _models_to_refit(result), _repeated_request(result, rule)
    experiment = _with_every_age(experiment)
    levels = experiment.levels(request.threshold)
    return [
        _Future(block, float(level), rule, every, models, repeated, sampling)
        for block, level in zip(experiment.singly(), levels, strict=True)
    ]


def _models_to_refit(result: SearchResult) -> dict[str, Model]:
    models = {}
    for model in result.outlook.experiment.models:
        if model.fit is None or model.fit.method != "bayes" or model.fit.extended:
            raise InputError(
                f"{model.name} is not a Bayesian fit that can be made again from here."
            )
        cause = model.fit.model.why_not_continued()
        if cause:
            raise InputError(f"{model.name} cannot be reassessed: {cause}")
        models[model.name] = model.fit.model
    return models


def _with_every_age(experiment: Experiment) -> Experiment:
    """The operating model with no ages pooled, so that its harvests can be aged."""
    (model,) = experiment.models
    if model.dynamics.detailed is None:
        return experiment
    dynamics = replace(model.dynamics.detailed(), monitoring=model.dynamics.monitoring)
    return replace(experiment, models=[replace(model, dynamics=dynamics)])


def _repeated_request(result: SearchResult, rule: Policy) -> Request:
    """The first request, narrowed to the advised rule, for a refit in a later year."""
    request = replace(
        result.request,
        # These described the first fits and the first season.
        manager=replace(result.outlook.experiment.manager, last_quota=None),
        ruled_out=None,
        start=Request.start,
        seed=Request.seed,
        # One quota is followed, with no tags.
        by_class=False,
        success=None,
        # A short refit is used even if it misses the convergence checks.
        override=True,
        replicates=round(_EXPECTED_FALLS / result.request.risk),
        workers=1,
    )
    if rule.rule in result.rules:
        return replace(request, rules=(rule.rule,), policies=None)
    return replace(request, rules=None, policies=(rule,), max_change=None)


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


def _follow(future: _Future) -> dict[str, Any]:
    """One future's results under the first procedure alone, and then with refits."""
    agency = _Agency(future)
    fell_alone, yield_alone = _project(future, None)
    fell_refitted, yield_refitted = _project(future, agency)
    results = {"fell": [fell_alone, fell_refitted], "yield": [yield_alone, yield_refitted]}
    return results | agency.counts | {"error": agency.first_error}


def _project(future: _Future, agency: "_Agency | None") -> tuple[bool, float]:
    """Whether the population fell below its threshold, and the mean yield."""
    block, request = future.block, future.request
    with np.errstate(all="ignore"):
        path = block.project(future.rule, block.dynamics.start[np.newaxis], agency)
        seasons = [season for season, _ in islice(path, request.years)]
    if request.counted == "after":
        populations = [season.escapement for season in seasons]
    else:
        populations = [season.abundance for season in seasons]
    mean_yield = float(np.mean([season.harvest for season in seasons]))
    return bool(np.min(populations) < future.level), mean_yield


class _Agency(DataManager):
    """A manager who records the observation model's data, and refits to those alone."""

    def __init__(self, future: _Future) -> None:
        block = future.block
        observation_model = ObservationModel(block.dynamics, block.key, None)
        super().__init__(ProcedureState(future.rule, block.estimator), observation_model)
        self.future = future
        self.rng = np.random.default_rng([*block.key, 2])
        self.seasons: list[dict[str, Any]] = []
        self.counts = dict.fromkeys(_COUNTS, 0)
        self.first_error: str | None = None
        #: What acted on the growth into the present season.
        self.covariates = np.full(len(block.dynamics.covariates), np.nan)

    def quota(self, elapsed: int, state: Array, abundance: Array, deviates: Deviates) -> Value:
        quota = super().quota(elapsed, state, abundance, deviates)
        if elapsed == 0 or elapsed % self.future.every != 0:
            return quota
        self.counts["tried"] += 1
        try:
            self.procedure = self._refitted_procedure()
        except InputError as error:
            self.counts["failed"] += 1
            self.first_error = self.first_error or str(error)
            return quota
        return self.procedure.quota()

    def record_season(
        self,
        elapsed: int,
        state: Array,
        left: Array | None,
        kill: Array,
        harvest: Array,
        filled: Value,
        deviates: Deviates,
    ) -> None:
        after = self.observation_model.after(elapsed, state, left, kill, harvest, deviates)
        row = self._row({**self.surveyed, **after})
        sample_ages = self.observation_model.monitoring.ages
        if sample_ages:
            row |= sample_ages(self.observation_model.dynamics, state, kill, harvest, self.rng)
        self.seasons.append(row)
        self.covariates = deviates.covariates[0]
        self.procedure.close({**self.late, **after})

    def _row(self, readings: Readings) -> dict[str, Any]:
        """One season's row of the agency's table."""
        row = {name: np.asarray(value).item() for name, value in readings.items()}
        for survey in self.observation_model.monitoring.surveys:
            row.setdefault(survey.name, np.nan)
            row[f"{survey.name}_error"] = survey.stated
        return row | {"year": self.procedure.year, "covariates": self.covariates}

    def _refitted_procedure(self) -> ProcedureState:
        """Fit every model to the table so far, and ask for advice again."""
        future, estimator, rows = self.future, self.procedure.estimator, self.seasons
        if estimator.in_hand and estimator.kind == "counts":
            # This season's count is made already, and its harvest is still to come.
            rows = [*rows, dict.fromkeys(rows[0], np.nan) | self._row(self.surveyed)]
        seasons = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        seed = int(self.rng.integers(2**31))
        fits = {
            name: model.continued(seasons).fit(seed=seed, **future.sampling)
            for name, model in future.models.items()
        }
        advice = advice_for(fits, future.request)
        if not advice.converged:
            self.counts["unconverged"] += 1
        if advice.best is None:
            self.counts["closed"] += 1
        refitted = advice.outlook.experiment.estimator
        rule = advice.best or Quota(0)
        procedure = ProcedureState(rule, replace(refitted, in_hand=estimator.in_hand))
        if estimator.in_hand and not refitted.in_hand:
            procedure.enter(self.surveyed)
        return procedure
