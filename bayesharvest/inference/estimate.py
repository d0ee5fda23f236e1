"""An estimate with its limits, the same for point and Bayesian fits."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array
from bayesharvest.wording import interval


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A median with a 95% interval, or a point value with classical limits or none (NaN).

    The three are floats, or arrays with one axis for each entry of ``coords``.

    Args:
        estimate: The median, or the point value.
        lower: The lower limit.
        upper: The upper limit.
        coords: The labels along each axis, by dimension.
    """

    estimate: Any
    lower: Any = np.nan
    upper: Any = np.nan
    coords: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_draws(
        cls, draws: Array, coords: dict[str, Any] | None = None, mass: float = 0.95
    ) -> "Estimate":
        """The median and equal-tailed interval over the first axis.

        Args:
            draws: Values, with draws along the first axis.
            coords: The labels along each other axis, by dimension.
            mass: The probability that the interval holds.
        """
        # Interpolating towards an infinite draw would give NaN.
        method: Any = "linear" if np.isfinite(draws).all() else "inverted_cdf"
        tail = (1 - mass) / 2
        median, lower, upper = np.quantile(draws, [0.5, tail, 1 - tail], axis=0, method=method)
        return cls(median, lower, upper, coords or {})

    @property
    def index(self) -> Array:
        """The labels of a series, such as its years."""
        return np.asarray(next(iter(self.coords.values())))

    def stacked(self) -> Array:
        """Estimate, lower and upper along a new first axis."""
        return np.array(np.broadcast_arrays(self.estimate, self.lower, self.upper), dtype=float)

    def to_json(self) -> dict[str, Any]:
        """Plain values. What is missing or not finite is null."""
        result = dict(zip(("estimate", "lower", "upper"), self.stacked(), strict=True))
        if self.coords:
            result["index"] = self.index
        if len(self.coords) > 1:
            result["coords"] = self.coords
        return plain(result)

    def __float__(self) -> float:
        if self.coords:
            raise TypeError(
                f"This estimate is by {' and '.join(self.coords)}: index its .estimate."
            )
        return float(self.estimate)

    def __repr__(self) -> str:
        return str(self) if self.coords else f"Estimate({self})"

    def __str__(self) -> str:
        values = self.stacked()
        if not self.coords:
            return interval(*values)
        places = np.ndindex(values.shape[1:])
        return "\n".join(
            " ".join(str(labels[i]) for labels, i in zip(self.coords.values(), at, strict=True))
            + f": {interval(*values[:, *at])}"
            for at in places
        )
