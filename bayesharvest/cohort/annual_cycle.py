"""A population's year from one season's escapement to the start of the next season.

The PyMC model, the prior draws and the projection all step forward with ``next_abundance``.
Tables end in the axes (age, sex), and may be NumPy arrays or PyTensor tensors.
"""

import numpy as np

from bayesharvest.cohort import recruitment
from bayesharvest.cohort.equations import Values, one_year_older
from bayesharvest.cohort.structure import Structure
from bayesharvest.maths import Value, backend, exp


def next_abundance(structure: Structure, escaped: Value, survival: Value, recruits: Value) -> Value:
    """Natural deaths thin the escapement, the rest age a year, and ``recruits`` (..., sex) join."""
    older = one_year_older(escaped * survival, structure.plus_group)
    if not isinstance(older, np.ndarray):
        return backend(older).concatenate([recruits[..., None, :], older], axis=-2)
    # This keeps the memory layout of ``escaped``, which the simulator chooses for speed.
    abundance = np.empty_like(escaped)
    abundance[..., 0, :] = recruits
    abundance[..., 1:, :] = older
    return abundance


def next_abundance_in_model(
    structure: Structure, values: Values, escaped: Value, survival: Value, cohort: Value
) -> Value:
    """``next_abundance`` with the recruits that the fitted model's variables give.

    With free recruitment, the last axis of ``cohort`` holds the log recruits of each sex. Where
    recruits have parents, it holds the covariates' effect, a standard normal deviation and the log
    of males over females.
    """
    if structure.linked:
        effect, deviation, log_sex_ratio = cohort[..., 0], cohort[..., 1], cohort[..., 2]
        born = recruitment.recruits(structure, values, escaped, survival, effect, deviation)
        recruits = recruitment.by_sex(born, log_sex_ratio, structure.sexes)
    else:
        recruits = exp(cohort)
    return next_abundance(structure, escaped, survival, recruits)
