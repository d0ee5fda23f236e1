"""How far a policy goes beyond the harvest rates that a stock has been seen to bear.

Any large stock explains catches and an index that varies little, so where the data cannot tell the
scale, most draws are large and lightly fished. A risk taken over them misses the small stock that
is already fished fully. The harvest rate as a multiple of its own past is known at any scale.
"""

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.policy.evaluation.outlook import Outlook


def relative_harvest_rate(outlook: Outlook, quantile: float) -> Array:
    """Each policy's harvest rate over that on record, at this quantile of the futures.

    It is 0 if no operating model caps its harvest rate.
    """
    rates_by_model = []
    for model in outlook.experiment.models:
        rate = model.dynamics.usual_rate
        rates_by_model.append(np.zeros(model.dynamics.draws) if rate is None else rate)
    on_record = outlook.experiment.by_replicate(rates_by_model)
    capped = on_record > 0
    if not capped.any():
        return np.zeros(len(outlook.policies))
    return np.quantile(outlook.tally.harvest_rate[:, capped] / on_record[capped], quantile, axis=-1)
