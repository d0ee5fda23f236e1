"""Could the model have produced these data, before and after it learned from them?"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayesharvest.checks.prior_world import PriorWorld
from bayesharvest.checks.residuals import LEVEL, Residuals, p_words, tail_share
from bayesharvest.checks.results import FLAGGED, PASSED, Finding, Predicted
from bayesharvest.checks.series_groups import SeriesGroup
from bayesharvest.maths import Array
from bayesharvest.wording import percent

# Priors are meant to be wide of the mark, so only data far outside them count against them.
_PRIOR_LEVEL = 0.01


class Discrepancy(NamedTuple):
    """One way in which the data could differ from replicates: its P, and what a small P means."""

    p: float
    meaning: str
    advice: str


def predictions(group: SeriesGroup, replicates: Array) -> list[Predicted]:
    """Each series of a group beside the median and 95% limits of (draw, step, series)."""
    return group.beside(np.quantile(replicates, [0.5, 0.025, 0.975], axis=0, method="inverted_cdf"))


def share_inside(predicted: Sequence[Predicted]) -> tuple[int, int]:
    """How many observations lie within their limits, and how many have limits."""
    inside = count = 0
    for item in predicted:
        _, lower, upper = item.expected.stacked()
        inside += int(((lower <= item.observed) & (item.observed <= upper)).sum())
        count += int(np.isfinite(item.observed + item.expected.estimate).sum())
    return inside, count


def prior_predictive(groups: Sequence[SeriesGroup], world: PriorWorld) -> Finding:
    tests = [test for group in groups for test in _prior_tests(group, group.arrange(world.data))]
    p, meaning, advice = _worst(tests, _PRIOR_LEVEL)
    figures = {"p": p, "impossible": world.impossible}
    redrawn = (
        f" The known harvest rules out {percent(world.impossible)} of the priors' histories."
        if world.impossible >= 0.005
        else ""
    )
    if p >= _PRIOR_LEVEL:
        verdict = f"The priors alone can produce data of this level and spread ({p_words(p)})."
        return Finding("prior_predictive", PASSED, verdict + redrawn, statistics=figures)
    verdict = f"The priors do not expect these data: {meaning} ({p_words(p)}).{redrawn}"
    return Finding("prior_predictive", FLAGGED, verdict, advice, figures)


def posterior_predictive(residuals: Sequence[Residuals], predicted: Sequence[Predicted]) -> Finding:
    tests = [test for item in residuals for test in _posterior_tests(item)]
    p, meaning, advice = _worst(tests, LEVEL)
    inside, count = share_inside(predicted)
    figures = {"p": p, "inside": inside, "observations": count}
    cover = ""
    if predicted:
        cover = f" {inside} of {count} observations lie within their 95% predictive intervals."
    if p >= LEVEL:
        verdict = f"Data simulated from the fit look like the real data ({p_words(p)}).{cover}"
        return Finding("posterior_predictive", PASSED, verdict, statistics=figures)
    verdict = f"The fit cannot reproduce the data: {meaning} ({p_words(p)}).{cover}"
    return Finding("posterior_predictive", FLAGGED, verdict, advice, figures)


def _worst(tests: Sequence[Discrepancy], level: float) -> Discrepancy:
    """The least P, multiplied by the number of tests (Bonferroni), and up to three failures.

    Tiny P-values cannot be ranked, and naming one alone could blame a record for a general misfit.
    """
    ranked = sorted(tests)
    failed = [test for test in ranked[:3] if test.p * len(tests) < level]
    meaning = ", and ".join(test.meaning for test in failed)
    advice = " ".join(dict.fromkeys(test.advice for test in failed))
    return Discrepancy(min(ranked[0].p * len(tests), 1.0), meaning, advice)


def _two_sided(statistic: Array) -> tuple[float, bool]:
    """P, and whether the data's statistic is on the high side."""
    high, low = tail_share(statistic), tail_share(-statistic)
    return 2 * min(high, low), high < low


def _comparable(values: Array) -> Array:
    """Logs of what is always positive, so that a half is as far off as a double."""
    return np.log(values) if (values > 0).all() else values


def _prior_tests(group: SeriesGroup, replicates: Array) -> Iterator[Discrepancy]:
    values = np.concatenate([group.values[np.newaxis], replicates])
    if group.sizes is None:
        values = _comparable(values[:, group.seen])
        level, subject = values.mean(axis=1), f"'{group.label}'"
    else:
        # A sample's size is given and not predicted, so its level is its first class's share.
        first = np.flatnonzero(np.isfinite(group.sizes).any(axis=0))[0]
        level = np.nanmean(values[..., first] / group.sizes[:, first], axis=1)
        subject = f"the share of {group.names[first]}"
        values = (values / group.sizes)[:, np.isfinite(group.sizes)]
    p, high = _two_sided(level[np.newaxis])
    yield Discrepancy(
        p,
        f"{subject} is {'higher' if high else 'lower'} than they allow",
        "Check the units of the data and of each prior that you set, then widen those priors.",
    )
    if values.shape[1] > 2:
        p, high = _two_sided(values.std(axis=1)[np.newaxis])
        yield Discrepancy(
            p,
            f"'{group.label}' varies {'more' if high else 'less'} than they allow",
            "Reconsider the priors on the errors and on the rate of change.",
        )


def _posterior_tests(residuals: Residuals) -> Iterator[Discrepancy]:
    group, seen = residuals.group, residuals.group.seen
    values, scores = residuals.values[..., seen], residuals.scores[..., seen]
    p, high = _two_sided((scores**2).sum(axis=-1))
    yield Discrepancy(
        p,
        f"'{group.label}' scatters {'more' if high else 'less'} than the model allows",
        f"The stated errors may be too {'small' if high else 'large'}, or the sample sizes too "
        f"{'large' if high else 'small'}. Check them, and let the model estimate the variance.",
    )
    scaled = _comparable(values)
    spread = scaled.std(axis=1, keepdims=True)
    distance = np.abs(scaled - scaled.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1)
    yield Discrepancy(
        tail_share(distance.max(axis=-1)),
        f"{group.place(*np.argwhere(seen)[distance[:, 0].mean(axis=0).argmax()])} is an outlier",
        "Check that record. If it is right, refit without it to see if the advice rests on it.",
    )
    offset = np.abs((residuals.scores * seen).sum(axis=2)) / np.sqrt(seen.sum(axis=0).clip(1))
    yield Discrepancy(
        tail_share(offset.max(axis=-1)),
        f"{group.names[offset[:, 0].mean(axis=0).argmax()]} lies to one side of the fit throughout",
        "That series conflicts with the priors or with the other data. Give it a parameter of its "
        "own, or fit with and without it.",
    )
    if (values == 0).any():
        p, high = _two_sided((values == 0).sum(axis=-1))
        yield Discrepancy(
            p,
            f"'{group.label}' has {'more' if high else 'fewer'} zeros than the model allows",
            "Check that missing records were not entered as zero, and pool the sparse classes.",
        )
