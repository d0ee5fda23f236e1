"""What is observed: the aged sample of the harvest, and any surveys beside it."""

import numpy as np

from bayesharvest.cohort.bags import Bags
from bayesharvest.cohort.equations import Values
from bayesharvest.cohort.likelihoods import DIRICHLET_MULTINOMIAL
from bayesharvest.cohort.structure import Structure
from bayesharvest.cohort.surveys.catalogue import COMPOSITION, SURVEYS, surveys_in
from bayesharvest.cohort.surveys.kind import ModelState, SurveyData
from bayesharvest.inference.spec import Observed
from bayesharvest.maths import Array, Value, backend, where


def gather(bags: Bags, table: SurveyData) -> tuple[dict[str, Observed], dict[str, Array]]:
    """All observations by name, and the other numbers that their likelihoods read."""
    aged = np.nansum(bags.sample, axis=-1, keepdims=True)
    sample = np.where((aged > 0) & bags.exists, bags.sample, np.nan)
    observed = {"ages": Observed(sample, ("year", bags.dim, "age_class"), DIRICHLET_MULTINOMIAL)}
    data = {"aged": aged, "present": (np.isfinite(sample) | (aged == 0)) & bags.exists}
    for survey in surveys_in(table.columns):
        observed[survey.name] = survey.observed(table)
        data |= survey.inputs(table)
    return observed, data


def by_class(structure: Structure, table: Value) -> Value:
    """Sum a table (..., age, sex) into (..., bag, class). A class that a bag lacks is 0."""
    bag_of, class_of = np.array(structure.bag_of), np.array(structure.class_of)
    membership = np.eye(class_of.max() + 1)[class_of]
    bags = []
    for bag in range(len(structure.bags)):
        in_bag = bag_of == bag
        sexes = np.flatnonzero(in_bag.any(axis=0)).tolist()
        bags.append(
            sum(table[..., sex] @ (membership[:, sex] * in_bag[:, sex, None]) for sex in sexes)
        )
    return backend(table).stack(bags, axis=-2)


def expectations(
    structure: Structure,
    values: Values,
    data: Values,
    abundance: Value,
    kill: Value,
    exposed: Value,
    survival: Value,
) -> dict[str, dict[str, Value]]:
    """The parameters of each likelihood. ``exposed`` is proportional to the kill within a bag."""
    state = ModelState(structure, values, data, abundance, kill, abundance - kill, survival)
    parameters = {"ages": _ages_likelihood(state, exposed)}
    # The order of the log density's terms sets its rounding, and so a seed's draws.
    surveys = [survey for survey in SURVEYS if survey is not COMPOSITION]
    for survey in (*surveys, COMPOSITION):
        if survey.name in structure.observed:
            parameters[survey.name] = survey.likelihood(state)
    return parameters


def _ages_likelihood(state: ModelState, exposed: Value) -> dict[str, Value]:
    """The aged sample of each bag is Dirichlet-multinomial about the ages of its kill."""
    structure = state.structure
    classes = by_class(structure, exposed)
    size = 1 / state.values["overdispersion"][..., None, None, None]
    lacking = by_class(structure, np.ones(np.shape(structure.bag_of))) == 0
    alpha = where(lacking, 1.0, classes * (size / classes.sum(axis=-1, keepdims=True)))
    return {"alpha": alpha, "n": state.data["aged"], "present": state.data["present"]}
