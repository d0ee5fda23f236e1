"""The same fit under other assumptions, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.checks.display import html_result
from bayesharvest.checks.refits import EXTENDED, Refit, Runner
from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference import Estimate, Fit, Model
from bayesharvest.wording import interval

if TYPE_CHECKING:
    import pandas as pd

BASE = "base"


@dataclass(frozen=True, eq=False)
class Run:
    """The estimates that are compared, and why they are withheld, if they are."""

    estimates: dict[str, Estimate]
    problem: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The estimates of a fit beside those of its variants.

    Args:
        title: The heading of the runs.
        runs: Each run by name, the base first.
        labels: Each estimate's name in plain words.
        shown: The yearly estimate that is plotted, if any.
    """

    title: str
    runs: dict[str, Run]
    labels: dict[str, str]
    shown: str | None

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each run. A yearly estimate is given in its last year."""
        import pandas as pd

        header, *rows = self._rows()
        return pd.DataFrame(rows, columns=header)

    def to_json(self) -> dict[str, Any]:
        runs = {
            name: {key: value.to_json() for key, value in run.estimates.items()}
            | {"problem": run.problem or None}
            for name, run in self.runs.items()
        }
        return {"title": self.title, "runs": runs}

    def _rows(self) -> list[list[str]]:
        def last(estimate: Estimate | None) -> str:
            values = estimate.stacked().reshape(3, -1) if estimate else np.empty((3, 0))
            defined = values[:, ~np.isnan(values[0])]
            return interval(*defined[:, -1]) if defined.size else ""

        rows = [
            [name, *(last(run.estimates.get(key)) for key in self.labels), run.problem]
            for name, run in self.runs.items()
        ]
        return [["Run", *self.labels.values(), "Problem"], *rows]

    def __repr__(self) -> str:
        return f"{self.title}\n{self.table.to_string(index=False)}"

    def _repr_html_(self) -> str:
        return html_result(self.title, self._rows(), [])


def sensitivity(
    fit: Fit[Model],
    runs: Mapping[str, Mapping[str, Any]],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Sensitivity:
    """Refit under each of the named ``runs``, which change some arguments of the fit's model.

    ``priors`` in a run are added to the model's own. A run that does not converge, or whose model
    fails, gives no numbers.

    Args:
        fit: The base run.
        runs: For each name, the arguments of the model to change.
        workers: How many local processes share the work, by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.

    >>> import bayesharvest as bh
    >>> fit = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit("point")
    >>> "Fox" in bh.sensitivity(fit, {"Fox": {"curve": "fox"}}, workers=1).runs
    True
    """
    merged = {}
    for name, changes in runs.items():
        if name == BASE or not isinstance(changes, Mapping):
            raise InputError(f"The run '{name}' needs another name than '{BASE}', and its changes.")
        merged[name] = {**changes, "priors": {**fit.model.priors, **changes.get("priors", {})}}
    return _compared("Sensitivity runs", fit, merged, Runner(workers, scheduler))


def jackknife(
    fit: Fit[Model], *, workers: int | None = None, scheduler: str | None = None
) -> Sensitivity:
    """Refit without each index in turn.

    Args:
        fit: A fit of a model with two or more indices.
        workers: How many local processes share the work, by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
    """
    runs = fit.model.one_series_out()
    if not runs:
        raise InputError(
            f"A jackknife needs two or more indices, and this {fit.model.title} lacks them."
        )
    return _compared("Jackknife of the indices", fit, runs, Runner(workers, scheduler))


def _compared(title: str, fit: Fit[Model], runs: Mapping[str, Any], runner: Runner) -> Sensitivity:
    if fit.extended:
        raise InputError(f"There can be no other runs: {EXTENDED}.")
    refits = []
    for name, changes in runs.items():
        try:
            for key in changes:
                require_choice("argument", key, (item.name for item in fields(fit.model)))
            model = replace(fit.model, **changes)
            model.spec()
        except InputError as error:
            raise InputError(f"The run '{name}': {error}") from None
        # Another model may need other sampler settings than this one did.
        refits.append(Refit(model, _measure, fit.method, fit.seed or 0, {}))
    outcomes = zip(runs, runner.run(refits, title), strict=True)
    variants = {
        name: Run({}, outcome.error) if outcome.error else outcome.value
        for name, outcome in outcomes
    }
    model = fit.model
    labels = {name: fit.label(name) for name in (*model.headlines, *model.statuses) if name in fit}
    shown = next(iter(model.statuses), model.trajectory)
    if shown:
        labels[shown] = fit.label(shown)
    return Sensitivity(title, {BASE: _measure(fit)} | variants, labels, shown)


def _measure(fit: Fit[Model]) -> Run:
    if not fit.converged:
        return Run({}, "not converged")
    if fit.failed:
        return Run({}, "failed model")
    names = (*fit.model.headlines, *fit.model.statuses, fit.model.trajectory)
    return Run({name: fit[name] for name in names if name and name in fit})
