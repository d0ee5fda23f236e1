"""Every published figure beside our recomputation."""

from bayesharvest.published import (
    counts,
    forecasting,
    growth,
    matrices,
    policies,
    reconstruction,
    surplus,
)
from bayesharvest.published.figure import PublishedFigure
from bayesharvest.tables import YearTable


def reproduce(covariates: YearTable | None = None) -> list[PublishedFigure]:
    """Recompute the four source papers.

    Args:
        covariates: The deer mouse series, which is not bundled, for the figures that need it.
    """
    return [
        *reconstruction.rows(),
        *growth.rows(covariates),
        *policies.rows(covariates),
        *forecasting.rows(),
        *surplus.rows(),
        *counts.rows(),
        *matrices.rows(),
    ]
