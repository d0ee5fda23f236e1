"""The expected gain from knowing a parameter, or the model, before choosing a policy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.maths import Array
from bayesharvest.messages import Graded, Message, said_once
from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.display import Displayed, Page
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outcomes import Outcome, standard_error, with_error
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.performance import Performance
from bayesharvest.wording import number

if TYPE_CHECKING:
    import pandas as pd

_FOLDS = 5
_KNOTS = 8


@dataclass(frozen=True, eq=False, repr=False)
class InformationValue(Displayed):
    """The expected gain in yield from each thing that could be learned.

    Args:
        outlook: The policies that were chosen among.
        penalty: The cost of a fall below the threshold, in yield a year.
        policy: The best single policy under present knowledge.
        value: Its expected value.
        gain: The yield a year that is gained, by what is learned.
    """

    outlook: Outlook
    penalty: float
    policy: str
    value: float
    gain: Outcome

    @property
    def converged(self) -> bool:
        return self.outlook.converged

    @property
    def warnings(self) -> list[Message]:
        return said_once(self.outlook.warnings)

    def __getitem__(self, name: str) -> float:
        return float(self.gain[name])

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        gain = self.gain
        return pd.DataFrame({"known": gain.index, "gain": gain.estimate, "gain_error": gain.error})

    def to_json(self) -> dict[str, Any]:
        return self.outlook.design() | {
            "policy": self.policy,
            "value": self.value,
            "penalty": self.penalty,
            "gain": self.gain.to_json(),
            "warnings": self.warnings,
            "messages": Graded.of(self.warnings).to_json(),
            "converged": self.converged,
        }

    def page(self) -> Page:
        cost = f", less {number(self.penalty)} for {self.outlook.event()}" if self.penalty else ""
        lead = (
            f"With present knowledge the best policy is {self.policy}, worth {number(self.value)} "
            f"(the mean yearly yield{cost}). Knowing more before choosing would add:"
        )
        columns = {"Known exactly": self.gain.index.tolist(), "Gain": self.gain.text()}
        return Page([lead], columns, self.outlook.assumptions())


def value_of_information(
    result: Outlook | Advice,
    about: str | Sequence[str] | None = None,
    *,
    penalty: float = 0.0,
    repeats: int = 8,
) -> InformationValue:
    """E[max over policies of E(value | what is learned)] − max over policies of E(value).

    A replicate's value is its mean yearly yield, less any penalty. A limit on risk plays no part.

    Policies are chosen on ``repeats`` new runs and scored on the original one, so that chance is
    never counted as knowledge, and the gain errs low. For one parameter, E(value | parameter) is
    a regression on a linear spline of its ranks, fitted to the other draws.

    Args:
        result: An outlook or advice, whose policies are chosen among.
        about: Names of parameters, ``"abundance"`` (today's), ``"model"``, or ``"everything"`` but
            the future's weather.
        penalty: What a replicate loses if it fell below the threshold.
        repeats: How many new runs the policies are chosen on.

    >>> import bayesharvest as bh
    >>> fit = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit()
    >>> outlook = bh.simulate(fit, "quota:600:1200:200", years=10)
    >>> bool(bh.value_of_information(outlook, "K", repeats=2).gain.estimate[0] >= 0)
    True
    """
    outlook = result.outlook if isinstance(result, Advice) else result
    if not isinstance(outlook, Outlook) or len(outlook.policies) < 2:
        raise InputError("The value of information needs an Outlook with policies to choose from.")
    require_number("penalty", penalty, at_least=0)
    require_whole("repeats", repeats, at_least=1, at_most=1000)
    experiment = outlook.experiment
    if experiment.replicates < 20 * _FOLDS:
        raise InputError(f"The value of information needs {20 * _FOLDS} replicates or more.")
    quantities = _learnable(experiment)
    names = _chosen_names(experiment, quantities, about)
    levels = experiment.levels(outlook.below)

    def value(performance: Performance) -> Array:
        return performance.mean_yield - np.where(performance.lowest < levels, penalty, 0.0)

    expected = np.zeros(outlook.tally.mean_yield.shape)
    for repeat in range(1, repeats + 1):
        again = replace(experiment, repeat=repeat).run(outlook.policies, outlook.below)
        expected += value(again) / repeats
    scored = value(outlook.tally)
    best_now = int(expected.mean(axis=1).argmax())
    gains = []
    for name in names:
        if name == "model":
            choice = _best_by_group(expected, experiment.model_of)
        elif name == "everything":
            choice = _best_by_group(expected, _draw_of_each_replicate(experiment))
        else:
            choice = _best_by_regression(expected, quantities[name], experiment.batches % _FOLDS)
        gains.append(scored[choice, np.arange(len(choice))] - scored[best_now])
    if "everything" in names:
        # One who knows everything may act on any part of it, and a part is chosen with less noise.
        gains[names.index("everything")] = max(gains, key=np.sum)
    mean, error = np.mean(gains, axis=-1), standard_error(np.array(gains), experiment.batches)
    # Knowledge can be ignored, so its value is never negative.
    gain = with_error(np.maximum(mean, 0.0), error, {"known": np.array(names)}, title="Gain a year")
    return InformationValue(
        outlook, penalty, outlook.labels[best_now], float(scored[best_now].mean()), gain
    )


def _learnable(experiment: Experiment) -> dict[str, Array]:
    """The single quantities that every model has, by replicate."""
    by_model = [model.uncertain_quantities() for model in experiment.models]
    shared = [name for name in by_model[0] if all(name in quantities for quantities in by_model)]
    return {
        name: experiment.by_replicate([quantities[name] for quantities in by_model])
        for name in shared
    }


def _chosen_names(experiment: Experiment, quantities: dict[str, Array], about: Any) -> list[str]:
    """The names in ``about``, checked. By default they are all that the fit reports."""
    wholes = ["model", "everything"] if len(experiment.models) > 1 else ["everything"]
    if about is None:
        fit = experiment.models[0].fit
        reported = quantities if fit is None else {"abundance", *fit.estimates}
        return [*(name for name in quantities if name in reported), *wholes]
    names = [about] if isinstance(about, str) else list(about)
    if not names:
        raise InputError(f"about names nothing. Choose from: {', '.join([*quantities, *wholes])}.")
    for name in names:
        require_choice("uncertain quantity", name, [*quantities, *wholes])
    return names


def _draw_of_each_replicate(experiment: Experiment) -> Array:
    """A number that replicates share only if they have the same draw of the same model."""
    draws = np.concatenate(experiment.draws)
    return experiment.model_of * (draws.max() + 1) + draws


def _best_by_group(expected: Array, labels: Array) -> Array:
    """For each replicate, the policy with the most value over those that share its label."""
    _, groups = np.unique(labels, return_inverse=True)
    return np.array([np.bincount(groups, row) for row in expected]).argmax(axis=0)[groups]


def _best_by_regression(expected: Array, values: Array, folds: Array) -> Array:
    """For each replicate, the policy that the other folds predict to be best at its value."""
    # Ranks suit a long tail or an infinite K. Ties share one rank, so their order tells nothing.
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    position = ranks / (2 * len(values)) * (_KNOTS - 1)
    basis = np.maximum(1 - np.abs(position[:, np.newaxis] - np.arange(_KNOTS)), 0.0)
    choice = np.empty(len(values), dtype=int)
    for fold in np.unique(folds):
        left_out = folds == fold
        weights = np.linalg.lstsq(basis[~left_out], expected[:, ~left_out].T, rcond=None)[0]
        choice[left_out] = (basis[left_out] @ weights).argmax(axis=1)
    return choice
