"""Management strategy evaluation: closed-loop simulation of policies on posterior draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.requirements import require_suited
from bayesharvest.policy.evaluation.thresholds import read_threshold, usual_threshold
from bayesharvest.policy.operating.conditions import Environment, Manager, read_conditions
from bayesharvest.policy.operating.models import Models, OperatingModel, operating_models
from bayesharvest.policy.operating.observation import Survey
from bayesharvest.policy.procedure.calibration import estimator_for
from bayesharvest.policy.procedure.parsing import Policies, parse_policies
from bayesharvest.policy.procedure.references import with_references
from bayesharvest.policy.rules.base import Policy

STARTS = ("current", "capacity", "equilibrium")
REPLICATES = 4000
_MOST_KEPT = 20_000_000
# Years of all the replicates of one policy, and of all policies together.
_MOST_YEARS, _MOST_STEPS = 100_000_000, 10_000_000_000


def simulate(
    fit: Models,
    policies: Policies,
    years: int = 50,
    *,
    below: float | str | None = None,
    replicates: int | None = None,
    seed: int = 1,
    manager: Manager | Mapping[str, Any] | None = None,
    environment: Environment | Mapping[str, Any] | None = None,
    start: str | float = "current",
    counted: str = "after",
    weights: Mapping[str, float] | None = None,
    workers: int | None = None,
    survey: Survey | Mapping[str, Any] | None = None,
) -> Outlook:
    """Project each policy through the same parameter draws and the same random years.

    This is a management strategy evaluation. The fit is the operating model, ``manager`` adds
    observation and implementation error, and the result holds the performance measures.

    Args:
        fit: A ``Fit``, ``Dynamics``, or ``{name: fit}`` to average over models.
        policies: Anything that ``parse_policies`` takes.
        years: The horizon.
        below: The threshold for tables: a population, or a share of carrying capacity such as
            ``"20%"``. The default is a fifth of carrying capacity, or else of the present
            population.
        replicates: How many futures: by default 4,000, or one for each draw if that is more.
        seed: The seed of the random numbers.
        manager: A ``Manager``, or its settings. The default knows the true population. With
            ``Manager(sees="data")``, the rules act on an estimate made from each future's own data.
        environment: An ``Environment``, or its settings, for how the years differ.
        start: ``"current"``, ``"capacity"``, ``"equilibrium"`` or a population.
        counted: Whether the threshold is tested ``"after"`` or ``"before"`` each harvest.
        weights: Each model's weight by name, in place of the stacking weights.
        workers: How many threads share the simulation. Left out, it suits the size of the work.
        survey: A planned ``Survey``, or its settings. The manager then sees data.

    >>> import bayesharvest as bh
    >>> dynamics = bh.ricker_dynamics(0.8, -0.0005, variance=0.01)
    >>> bh.simulate(dynamics, [bh.Proportion(0.3), "quota:300:400:100"], years=20).labels
    ['proportion:0.3', 'quota:300', 'quota:400']
    """
    chosen = parse_policies(with_references(policies, fit))
    threshold = None if below is None else read_threshold(below)
    design = read_design(
        years, replicates, seed, manager, environment, start, counted, workers, survey
    )
    experiment = experiment_for(operating_models(fit, weights), design)
    return run(experiment, chosen, threshold or usual_threshold(experiment.models))


def read_design(
    years: int = 50,
    replicates: int | None = None,
    seed: int = 1,
    manager: Any = None,
    environment: Any = None,
    start: str | float = "current",
    counted: str = "after",
    workers: int | None = None,
    survey: Any = None,
) -> dict[str, Any]:
    """The options of a simulation, checked without any fit."""
    require_whole("years", years, at_least=1, at_most=10_000)
    if replicates is not None:
        require_whole("replicates", replicates, at_least=2, at_most=1_000_000)
        if years * replicates > _MOST_YEARS:
            raise InputError(
                f"years × replicates may be {_MOST_YEARS:,} at most. Over {years:,} years, give "
                f"{_MOST_YEARS // years:,} replicates or fewer."
            )
    if workers is not None:
        require_whole("workers", workers, at_least=1)
    if isinstance(start, str):
        require_choice("start", start, STARTS)
    else:
        start = require_number("start", start, above=0)
    require_choice("moment to count the population", counted, ("after", "before"))
    if survey is not None:
        survey = read_conditions(Survey, survey)
        if manager is None:
            manager = Manager(sees="data")
    manager = read_conditions(Manager, manager)
    if survey and not manager.reads_data:
        raise InputError('A planned survey needs a manager who reads it: set sees to "data".')
    return {
        "years": int(years),
        "replicates": replicates,
        "seed": require_whole("seed", seed, at_least=0),
        "manager": manager,
        "environment": read_conditions(Environment, environment),
        "start": start,
        "counted": counted,
        "workers": workers,
        "survey": survey,
    }


def experiment_for(
    models: Sequence[OperatingModel], design: Mapping[str, Any], least: int = REPLICATES
) -> Experiment:
    """The experiment for a checked ``design``. Its replicates default to ``least`` or more."""
    survey = design["survey"]
    if survey:
        models = [replace(model, dynamics=survey.added_to(model.dynamics)) for model in models]
    replicates = design["replicates"] or max(least, *(model.dynamics.draws for model in models))
    estimator = estimator_for(models, design["manager"], max(design.get("target") or [0.0]))
    return Experiment(
        models=models, estimator=estimator, **{**design, "replicates": int(replicates)}
    )


def run(experiment: Experiment, policies: Sequence[Policy], below: float | str) -> Outlook:
    """Simulate the policies, unless a model cannot serve one or the work is too large."""
    require_suited(experiment, policies)
    if len(policies) * experiment.replicates > _MOST_KEPT:
        raise InputError(
            f"{len(policies):,} policies × {experiment.replicates:,} replicates is more than "
            f"{_MOST_KEPT:,}. Run the policies in parts, which gives the same numbers."
        )
    if len(policies) * experiment.replicates * experiment.years > _MOST_STEPS:
        raise InputError(
            f"policies × replicates × years may be {_MOST_STEPS:,} at most. Give fewer of any."
        )
    return Outlook(experiment, policies, below, experiment.run(policies, below))
