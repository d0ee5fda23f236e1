"""A linear normal model, for which every predictive density has a closed form."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from bayesharvest.inference import Model, Prior
from bayesharvest.inference.likelihoods import NORMAL
from bayesharvest.inference.spec import Observed, Spec

YEARS = 30
TIME = np.arange(YEARS) - (YEARS - 1) / 2


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape or YEARS)


def line_graph(g, walk):
    expected = g.prior("level") + g.prior("slope") * g.data("x")
    if walk:
        steps = g.standard_normal("process_residual", "year")
        expected = expected + g.data("walk") * g.pt.cumsum(steps)
    g.record("expected", expected, "year")
    g.observe("y", mu=expected[:, None], sigma=g.prior("sd"))


@dataclass(frozen=True, eq=False)
class Line(Model):
    """y = level + slope·x + a random walk + noise, seen through one or more series."""

    y: np.ndarray
    x: np.ndarray | None = None
    walk: float = 0.0
    family = "toy"
    trajectory = "expected"

    def specify(self):
        y = self.y.reshape(len(self.y), -1)
        return Spec(
            line_graph,
            coords={"year": 2000 + np.arange(len(y)), "site": np.arange(y.shape[1])},
            priors={
                "level": Prior.normal(0, 10),
                "slope": Prior.normal(0, 2),
                "sd": Prior.fixed(1),
            },
            observed={"y": Observed(y, ("year", "site"), NORMAL)},
            data={"x": np.zeros(len(y)) if self.x is None else self.x, "walk": self.walk},
            options={"walk": bool(self.walk)},
        )

    def reported(self):
        return {"level": "Level", "slope": "Slope", "expected": "Expected value"}

    def exact_score(self, at, given):
        """ln p(y[at] | y[given]), from the joint normal distribution of one series."""
        x, steps = self.specify().data["x"], np.arange(1, len(self.y) + 1)
        covariance = 100 + 4 * np.outer(x, x) + np.eye(len(x))
        covariance += self.walk**2 * np.minimum.outer(steps, steps)

        def joint(cells):
            return stats.multivariate_normal(cov=covariance[np.ix_(cells, cells)]).logpdf(
                self.y[cells]
            )

        return joint([*given, at]) - joint(list(given))

    def exact_loo(self):
        cells = np.arange(len(self.y))
        return np.array([self.exact_score(at, cells[cells != at]) for at in cells])
