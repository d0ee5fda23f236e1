"""Performance measures as averages over replicates, with their Monte Carlo errors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesharvest.errors import require_choice
from bayesharvest.inference import Estimate
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array
from bayesharvest.wording import number, percent

_Z95 = 1.959963984540054


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome(Estimate):
    """A result for each policy. Its ``error`` and 95% limits are Monte Carlo error alone.

    It indexes by position or by policy, and NumPy reads it as its estimates.

    Args:
        error: The Monte Carlo standard error.
        title: What was measured, with any threshold.
        share: Whether the result is a share or a probability.
        bound: True where the event was never seen, so that only a bound is known.
    """

    error: Any = np.nan
    title: str = ""
    share: bool = False
    bound: Any = field(default=False)

    def text(self) -> list[str]:
        """Each policy's result in words."""
        columns = np.broadcast_arrays(self.estimate, self.lower, self.upper, self.error, self.bound)
        return [self._words(*row) for row in zip(*columns, strict=True)]

    def _words(self, estimate: float, lower: float, upper: float, error: float, bound: bool) -> str:
        if bound:
            if self.share:
                return f"under {number(100 * upper, 2)}%"
            return f"over {number(lower, 2)}"
        if not error > 0:
            return percent(estimate) if self.share else number(estimate)
        if self.share:
            rare = estimate < 0.001
            shown = f"{number(100 * estimate, 1)}%" if rare else percent(estimate)
            return f"{shown} ± {number(100 * error, 1)}"
        return f"{number(estimate)} ± {number(error, 1)}"

    def at(self, position: int) -> dict[str, Any]:
        """One policy's result as JSON values.

        Args:
            position: The policy's place in the list, from 0.
        """
        names = ("estimate", "lower", "upper", "error", "bound")
        columns = np.broadcast_arrays(*(getattr(self, name) for name in names))
        values = [column[position] for column in columns]
        return plain(dict(zip(names, values, strict=True)) | {"text": self._words(*values)})

    def to_json(self) -> dict[str, Any]:
        bound = np.broadcast_to(self.bound, np.shape(self.estimate))
        return super().to_json() | plain({"error": self.error, "bound": bound, "title": self.title})

    def __len__(self) -> int:
        return len(self.estimate)

    def __getitem__(self, policy: Any) -> Any:
        if not isinstance(policy, int | np.integer | slice):
            labels = self.index.tolist()
            require_choice("policy", str(policy), labels)
            policy = labels.index(str(policy))
        return self.estimate[policy]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.estimate, dtype=dtype)

    def __repr__(self) -> str:
        if len(self.coords) > 1:
            return f"{self.title}\n{Estimate.__str__(self)}"
        width = max(map(len, self.index))
        rows = zip(self.index, self.text(), strict=True)
        return "\n".join([self.title, *(f"  {label:<{width}}  {text}" for label, text in rows)])

    __str__ = __repr__


def standard_error(values: Array, batches: Array) -> Array:
    """The standard error of the mean over the last axis.

    Neighbouring MCMC draws are alike, and replicates may share a draw, so the error from batch
    means is used wherever it exceeds that of independent replicates.
    """
    size, count = values.shape[-1], int(batches.max()) + 1
    deviations = values - values.mean(axis=-1, keepdims=True)
    variance = np.einsum("...i,...i->...", deviations, deviations) / max(size - 1, 1)
    if 1 < count < size:
        rows = deviations.reshape(-1, size)
        sums = np.array([np.bincount(batches, row) for row in rows])
        batched = (sums**2).sum(axis=-1).reshape(variance.shape) / size * count / (count - 1)
        variance = np.maximum(variance, batched)
    # The mean of identical values differs from them by rounding.
    return np.where(np.ptp(values, axis=-1) > 0, np.sqrt(variance / size), 0.0)


def with_error(estimate: Array, error: Array, coords: dict[str, Any], **details: Any) -> Outcome:
    """An outcome that cannot be negative, with normal limits."""
    lower, upper = np.maximum(estimate - _Z95 * error, 0.0), estimate + _Z95 * error
    return Outcome(estimate, lower, upper, coords, error=error, **details)


def ratio(top: Array, bottom: Array, batches: Array) -> tuple[Array, Array]:
    """The ratio of two means, and its standard error by the delta method."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = bottom.mean(axis=-1)
        value = top.mean(axis=-1) / scale
        return value, standard_error(top - value[..., np.newaxis] * bottom, batches) / scale


def frequency(events: Array, batches: Array, coords: dict[str, Any], title: str) -> Outcome:
    """How often an event happened, with Clopper–Pearson limits at the effective sample size."""
    from scipy.special import betaincinv

    size = events.shape[-1]
    share, error = events.mean(axis=-1), standard_error(events.astype(float), batches)
    with np.errstate(divide="ignore", invalid="ignore"):
        effective = np.where(error > 0, share * (1 - share) / error**2 * size / (size - 1), size)
    seen = share * effective
    lower = np.where(share > 0, betaincinv(seen, effective - seen + 1, 0.025), 0.0)
    upper = np.where(share < 1, betaincinv(seen + 1, effective - seen, 0.975), 1.0)
    return Outcome(
        share, lower, upper, coords, error=error, title=title, share=True, bound=share == 0
    )


def waiting_time(
    exposure: Array, events: Array, batches: Array, coords: dict[str, Any], title: str
) -> Outcome:
    """Years at risk for each event. With no event, only a lower limit is known."""
    value, error = ratio(exposure, events, batches)
    unseen = ~events.any(axis=-1)
    with np.errstate(invalid="ignore", over="ignore"):
        factor = np.exp(_Z95 * error / value)
        # A Poisson count with a mean above −ln(0.025) is zero less than 2.5% of the time.
        lower = np.where(unseen, exposure.sum(axis=-1) / -np.log(0.025), value / factor)
    upper = np.where(unseen, np.inf, value * factor)
    return Outcome(value, lower, upper, coords, error=error, title=title, bound=unseen)
