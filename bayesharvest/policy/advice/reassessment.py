"""The slow check on a procedure: futures in which the real model is fitted again and again."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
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
from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.advice.search import advise
from bayesharvest.policy.display import Displayed, Page
from bayesharvest.policy.evaluation.outcomes import Outcome, frequency, standard_error, with_error
from bayesharvest.policy.evaluation.projection import Block, DataManager
from bayesharvest.policy.operating.deviates import Deviates
from bayesharvest.policy.operating.observation import ObservationModel
from bayesharvest.policy.procedure.state import ProcedureState, Readings
from bayesharvest.policy.rules.standard import Policy, Quota
from bayesharvest.progress import progress
from bayesharvest.wording import percent

log = logging.getLogger(__name__)

#: Hundreds of refits cannot each be as long as a fit, and their Monte Carlo errors average out.
_LIGHT = {"chains": 2, "tune": 300, "draws": 600, "retry": False}
_ROWS = ("the procedure alone", "with reassessment")
_REASKED = (
    *("below", "risk", "years", "target", "survey", "max_change", "objective", "rival"),
    *("averaged", "extrapolate", "manager", "environment", "counted"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Reassessment(Displayed):
    """The same futures under the advised procedure alone, and with a refit ``every`` few years.

    Args:
        advice: The advice that was followed.
        every: The years between refits.
        truth: The name of the model that the futures came from.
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
        names = ("tried", "unconverged", "failed", "closed")
        return {name: sum(future[name] for future in self.futures) for name in names}

    @property
    def warnings(self) -> list[str]:
        counts, found = self.refits, []
        if counts["unconverged"]:
            share = percent(counts["unconverged"] / counts["tried"])
            found.append(
                f"{share} of the refits fell short of a full fit's convergence checks, and were "
                "used as they were. Longer sampling would lower that share."
            )
        if counts["failed"]:
            first = next(future["error"] for future in self.futures if future["error"])
            found.append(
                f"{counts['failed']} refits failed, and left the earlier procedure in force. "
                f"The first said: {first}"
            )
        return found

    def to_json(self) -> dict[str, Any]:
        found = {"every": self.every, "futures": len(self.futures), "truth": self.truth}
        outcomes = {"risk": self.risk.to_json(), "mean_yield": self.mean_yield.to_json()}
        return found | outcomes | {"refits": self.refits, "warnings": self.warnings}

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
    futures: int = 100,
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
        truth: The name of the model that they come from, by default the one with most weight.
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
    truth = truth or max(weights, key=weights.__getitem__)
    require_choice("model for the truth", truth, advice.panel.alone)
    tasks = _futures(advice, every, futures, truth, sampling)
    stem = _key(advice, every, futures, truth, sampling) if folder else ""
    paths = [Path(folder or ".", f"{stem}-{number + 1}.json") for number in range(futures)]
    done = {at: kept for at, path in enumerate(paths) if folder and (kept := _kept(path))}
    left = [at for at in range(futures) if at not in done]
    log.info("Reassessment: %d futures to run, %d reused", len(left), len(done))
    results = run_tasks(_follow, [tasks[at] for at in left], workers, scheduler)
    with progress("Reassessment", len(left)) as shown:
        for count, (position, result) in enumerate(results, 1):
            if isinstance(result, Failure):
                raise InputError(f"Future {left[position] + 1} could not be run: {result.message}")
            done[left[position]] = result
            if folder:
                write_atomically(paths[left[position]], json.dumps(result).encode())
            shown.reach(count, f"Reassessment: {len(done)} of {futures} futures done")
    return Reassessment(advice, every, truth, [done[at] for at in range(futures)])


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
    request: Mapping[str, Any]
    sampling: Mapping[str, Any]


def _futures(
    advice: Advice, every: int, count: int, truth: str, sampling: Mapping[str, Any]
) -> list[_Future]:
    request, rule = advice.request, advice.best
    if rule is None:
        raise InputError(f"There is no advice to reassess. {advice.decision.withheld}")
    if rule.control == "effort" or not request["manager"].reads_data:
        raise InputError("A reassessment needs advice on a quota, for a manager who sees data.")
    if rule.split or request["males_per_female"]:
        raise InputError(
            "A reassessment cannot follow quotas by class or a least sex ratio. Advise on one "
            "quota for both sexes, with by_class=False (--no-by-class)."
        )
    experiment = replace(advice.panel.alone[truth], replicates=count)
    if request["survey"] and experiment.estimator.kind != "harvest":
        raise InputError("Only a reconstruction can be refitted with a planned survey's results.")
    models = {}
    for model in advice.outlook.experiment.models:
        if model.fit is None or model.fit.method != "bayes" or model.fit.extended:
            raise InputError(
                f"{model.name} is not a Bayesian fit that can be made again from here."
            )
        if cause := model.fit.model.why_not_continued():
            raise InputError(f"{model.name} cannot be reassessed: {cause}")
        models[model.name] = model.fit.model
    source = experiment.models[0]
    if source.dynamics.detailed:
        dynamics = replace(source.dynamics.detailed(), monitoring=source.dynamics.monitoring)
        experiment = replace(experiment, models=[replace(source, dynamics=dynamics)])
    asked = {name: request[name] for name in _REASKED}
    asked |= {
        "manager": replace(request["manager"], last_quota=None),
        "weights": request["weights"],
        "by_class": False,
    }
    asked |= {"rules": [rule.rule]} if rule.rule in request["rules"] else {"policies": [rule]}
    if "policies" in asked:
        asked["max_change"] = None
    levels = experiment.levels(request["below"])
    return [
        _Future(block, float(level), rule, every, models, asked, sampling)
        for block, level in zip(experiment.singly(), levels, strict=True)
    ]


def _key(advice: Advice, *details: Any) -> str:
    """A name that changes with the fits, the request, the schedule and the package."""
    fits = [model.fit.tree.attrs for model in advice.panel.models if model.fit]
    request = {name: repr(value) for name, value in advice.request.items() if name != "workers"}
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    return key("future", sources, [(a["model"], a["record"]) for a in fits], request, details)


def _kept(path: Path) -> dict[str, Any] | None:
    """A finished future. One that is damaged is run again."""
    with suppress(OSError, ValueError):
        kept = json.loads(path.read_bytes())
        return kept if isinstance(kept, dict) and {"fell", "yield", "tried"} <= set(kept) else None
    return None


def _follow(future: _Future) -> dict[str, Any]:
    block, request = future.block, future.request
    agency = _Agency(future)
    found: dict[str, list[float]] = {"fell": [], "yield": []}
    for reading in (None, agency):
        with np.errstate(all="ignore"):
            path = block.project(future.rule, block.dynamics.start[np.newaxis], reading)
            years = [year for year, _ in islice(path, request["years"])]
        counted = [y.escapement if request["counted"] == "after" else y.abundance for y in years]
        found["fell"].append(bool(np.min(counted) < future.level))
        found["yield"].append(float(np.mean([year.harvest for year in years])))
    return found | agency.counts


class _Agency(DataManager):
    """It keeps what the observer gives it, and refits to that alone."""

    def __init__(self, future: _Future) -> None:
        block = future.block
        observer = ObservationModel(block.dynamics, block.key, None)
        super().__init__(ProcedureState(future.rule, block.estimator), observer)
        self.future, self.rng = future, np.random.default_rng([*block.key, 2])
        self.seasons: list[dict[str, Any]] = []
        self.counts: dict[str, Any] = dict.fromkeys(("tried", "unconverged", "failed", "closed"), 0)
        self.counts["error"] = None
        #: What acted on the growth into the present season.
        self.covariates = np.full(len(block.dynamics.covariates), np.nan)

    def quota(self, at: int, state: Array, abundance: Array, luck: Deviates) -> Value:
        quota = super().quota(at, state, abundance, luck)
        if at and at % self.future.every == 0:
            self.counts["tried"] += 1
            try:
                self.clerk = self._advised()
            except InputError as error:
                self.counts["failed"] += 1
                self.counts["error"] = self.counts["error"] or str(error)
                return quota
            return self.clerk.quota()
        return quota

    def note(
        self,
        at: int,
        state: Array,
        left: Array | None,
        kill: Array,
        harvest: Array,
        filled: Value,
        luck: Deviates,
    ) -> None:
        after = self.observer.after(at, state, left, kill, harvest, luck)
        row = self._row({**self.surveyed, **after})
        if sample := self.observer.monitoring.ages:
            row |= sample(self.observer.dynamics, state, kill, harvest, self.rng)
        self.seasons.append(row)
        self.covariates = luck.covariates[0]
        self.clerk.close({**self.late, **after})

    def _row(self, readings: Readings) -> dict[str, Any]:
        row = {name: np.asarray(value).item() for name, value in readings.items()}
        for gauge in self.observer.monitoring.gauges:
            row |= {gauge.name: row.get(gauge.name, np.nan), f"{gauge.name}_error": gauge.stated}
        return row | {"year": self.clerk.year, "covariates": self.covariates}

    def _advised(self) -> ProcedureState:
        future, estimator, rows = self.future, self.clerk.estimator, self.seasons
        if estimator.in_hand and estimator.kind == "counts":
            rows = [*rows, dict.fromkeys(rows[0], np.nan) | self._row(self.surveyed)]
        seasons = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        seed = int(self.rng.integers(2**31))
        fits = {
            name: model.continued(seasons).fit(seed=seed, **future.sampling)
            for name, model in future.models.items()
        }
        least = round(50 / future.request["risk"])
        advice = advise(fits, **future.request, replicates=least, override=True, workers=1)
        self.counts["unconverged"] += not advice.converged
        self.counts["closed"] += advice.best is None
        tuned = advice.outlook.experiment.estimator
        clerk = ProcedureState(advice.best or Quota(0), replace(tuned, in_hand=estimator.in_hand))
        if estimator.in_hand and not tuned.in_hand:
            clerk.enter(self.surveyed)
        return clerk
