"""A model with a closed-form posterior: the mean of normal data with a known spread."""

from dataclasses import dataclass

import numpy as np

from bayesharvest.inference import Model, Prior
from bayesharvest.inference.likelihoods import NORMAL
from bayesharvest.inference.spec import Observed, Spec


def mean_graph(g):
    mean = g.prior("mean")
    g.record("double", 2 * mean)
    g.observe("y", mu=mean, sigma=g.prior("sd"))


@dataclass(frozen=True, eq=False)
class Mean(Model):
    y: np.ndarray
    family = "toy"

    def specify(self):
        return Spec(
            mean_graph,
            coords={"year": 2000 + np.arange(len(self.y))},
            priors={"mean": Prior.normal(0, 10), "sd": Prior.fixed(2)},
            observed={"y": Observed(self.y, ("year",), NORMAL)},
        )

    def reported(self):
        return {"mean": "Mean", "double": "Twice the mean"}
