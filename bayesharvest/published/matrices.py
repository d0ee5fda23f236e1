"""Clark & Powell's figures on matrices and the sustainable harvest rate."""

from bayesharvest.matrix import (
    analyse_matrix,
    harvested_matrix,
    post_breeding_matrix,
    sustainable_rate,
)
from bayesharvest.published.figure import PublishedFigure

_SOURCE = "Clark & Powell 2023"


def rows() -> list[PublishedFigure]:
    """The bobcat's sustainable rate, and λ after such a harvest."""
    # The paper's matrix is not printed. The claim is about any growing one, so these are made up.
    matrix = post_breeding_matrix([0.4, 0.7, 0.8, 0.8], [0, 0.5, 1.1, 1.3])
    rate = sustainable_rate(analyse_matrix(matrix).growth_rate)
    harvested = float(analyse_matrix(harvested_matrix(matrix, rate)).growth_rate)
    return [
        PublishedFigure.within(
            "Bobcat sustainable harvest rate, λ 1.085",
            _SOURCE,
            0.08,
            sustainable_rate(1.085),
            absolute=0.005,
        ),
        PublishedFigure.within(
            "Bobcat sustainable harvest rate, upper limit, λ 1.193",
            _SOURCE,
            0.16,
            sustainable_rate(1.193),
            absolute=0.005,
        ),
        PublishedFigure(
            "λ after a sustainable harvest",
            _SOURCE,
            0,
            harvested,
            "differs" if abs(harvested - 1) < 1e-9 else "fails",
            "a steady population has λ = 1; it is r = ln λ that is 0",
        ),
        PublishedFigure(
            "Bobcat stable structure",
            _SOURCE,
            [0.53, 0.28, 0.12, 0.07],
            None,
            "no data",
            "the matrix is not printed",
        ),
    ]
