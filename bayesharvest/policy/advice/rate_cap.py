"""How far a policy goes beyond the harvest rates that a stock has been seen to bear.

Any large stock explains catches and an index that varies little, so where the data cannot tell the
scale, most draws are large and lightly fished. A risk taken over them misses the small stock that
is already fished fully. The harvest rate as a multiple of its own past is known at any scale.
"""

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.policy.evaluation.outlook import Outlook

#: The share of futures that must stay within the rate on record.
KEPT = 0.9


def pressures(outlook: Outlook) -> Array:
    """Each policy's harvest rate as a multiple of the usual one, or 0 if no model has that."""
    each = [model.dynamics for model in outlook.experiment.models]
    usual = outlook.experiment.by_replicate(
        [np.zeros(own.draws) if own.usual_rate is None else own.usual_rate for own in each]
    )
    if not (known := usual > 0).any():
        return np.zeros(len(outlook.policies))
    return np.quantile(outlook.tally.harvest_rate[:, known] / usual[known], KEPT, axis=-1)
