"""The harvest as it is regulated: each bag with its own total and its own aged sample."""

from dataclasses import dataclass

import numpy as np

from bayesharvest.cohort.data import AgedHarvest
from bayesharvest.cohort.structure import mask
from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables import HarvestTable, YearTable
from bayesharvest.tables.seasons import ANTLERS, QUOTAS

SCHEMES = ("sex", "age_and_sex", "antlers")
# A harvest looks antlered if males are this many times as prominent in the second class as in the
# first, and if the log of that ratio is this many standard errors above 0.
_ANTLER_ODDS_RATIO, _ANTLER_Z = 1.3, 3.5


@dataclass(frozen=True, eq=False)
class Bags:
    """Animals aged (year, bag, class), NaN where unknown, and the ``total`` (year, bag).

    ``bag_of`` and ``class_of`` place each (age, sex) in them.
    """

    names: tuple[str, ...]
    dim: str
    labels: list[str]
    bag_of: Array
    class_of: Array
    sample: Array
    total: Array

    @property
    def exists(self) -> Array:
        """Whether each (bag, class) holds any age."""
        occupied = np.zeros(self.sample.shape[1:], dtype=bool)
        occupied[self.bag_of, self.class_of] = True
        return occupied


def usual_scheme(table: HarvestTable, harvest: AgedHarvest, auxiliary: YearTable | None) -> str:
    """How the table shows that the harvest is regulated."""
    if len(harvest.sexes) == 1:
        return "sex"
    # Quotas are left out, so that a fit keeps its bags when a plan's quotas are added to it.
    columns = set(auxiliary.columns if auxiliary else ()) - set(QUOTAS)
    if not table.young_sexed or any(name.endswith(ANTLERS) for name in columns):
        return "antlers"
    aged = np.nansum(harvest.sample, axis=0)[:, :2]
    (young_males, males), (young_females, females) = aged + 0.5
    # Rates that differ by sex alone cannot favour males more at the second age than at the first.
    log_odds_ratio = np.log(males / females * young_females / young_males)
    standard_error = np.sqrt((1 / (aged + 0.5)).sum())
    young_males_spared = log_odds_ratio > max(
        np.log(_ANTLER_ODDS_RATIO), _ANTLER_Z * standard_error
    )
    hunted = harvest.total.sum(axis=0) > 0
    young_never_taken = hunted[0] and not aged[:, 0].any()
    if harvest.has_young and (young_males_spared or young_never_taken):
        # A blank count with no total leaves the bags' totals unknown.
        return "antlers" if harvest.counted.all() else "age_and_sex"
    by_sex = {"effort_male", "effort_female"} & columns
    return "age_and_sex" if by_sex or not hunted.all() else "sex"


def bags_of(
    table: HarvestTable, harvest: AgedHarvest, scheme: str, auxiliary: YearTable | None
) -> Bags:
    """Sort the aged animals and the totals into the bags of one of ``SCHEMES``."""
    ages, sexes = len(harvest.ages), len(harvest.sexes)
    firsts = np.array(harvest.ages)[harvest.membership.argmax(axis=0)]
    oldest = np.searchsorted(firsts, table.oldest or [firsts[-1]] * sexes)
    class_of = np.minimum(harvest.membership.argmax(axis=1)[:, None], oldest)
    sex_of = np.tile(np.arange(sexes), (ages, 1))
    names: tuple[str, ...]
    if table.shared_total:
        names, bag_of = ("both",), np.zeros_like(sex_of)
    elif scheme == "antlers":
        names, bag_of = ANTLERS, 1 - mask("older_male", ages, 2).astype(int)
    else:
        total = _stated_totals(harvest.sexes, harvest, harvest.total, harvest.sample, auxiliary)
        return Bags(harvest.sexes, "sex", harvest.labels, sex_of, class_of, harvest.sample, total)

    def label(age_class: int, sex: int) -> str:
        words = harvest.labels[age_class]
        if age_class == oldest[sex] and age_class < len(firsts) - 1:
            # This sex's plus group begins before the other's.
            words = f"{firsts[age_class]}+"
        if age_class == 0 and not table.young_sexed:
            return words
        return f"{words} {harvest.sexes[sex]}"

    cells = {
        (age_class, sex): label(age_class, sex)
        for sex in range(2)
        for age_class in range(oldest[sex] + 1)
    }
    labels = list(dict.fromkeys(cells.values()))
    aged = np.nansum(harvest.sample, axis=-1, keepdims=True)
    pooled = np.nansum(harvest.sample, axis=0) + 1e-12
    complete = np.isfinite(harvest.sample).all(axis=-1, keepdims=True) & (aged > 0)
    shares = np.where(complete, harvest.sample, pooled)
    raised = harvest.total[..., None] * shares / shares.sum(axis=-1, keepdims=True)
    counts = np.where(harvest.total[..., None] > 0, harvest.sample, 0.0)
    if not table.shared_total:
        # Young males join the females' sample, so they are brought to the share of those aged.
        share = aged[..., 0] / np.where(harvest.total > 0, harvest.total, np.nan)
        ratio = share[:, 1] / np.where(share[:, 0] > 0, share[:, 0], np.nan)
        counts[:, 0, 0] *= np.where(ratio > 0, ratio, 1.0)
    sample = np.zeros((len(harvest.years), len(names), len(labels)))
    total = np.zeros(sample.shape[:2])
    for (age_class, sex), words in cells.items():
        bag = bag_of[firsts[age_class] - firsts[0], sex]
        sample[:, bag, labels.index(words)] += counts[:, sex, age_class]
        total[:, bag] += raised[:, sex, age_class]
    placed = [
        [labels.index(cells[age_class, sex]) for sex, age_class in enumerate(row)]
        for row in class_of
    ]
    total = _stated_totals(names, harvest, np.where(total < 1e-6, 0.0, total), sample, auxiliary)
    return Bags(names, "bag", labels, bag_of, np.array(placed), sample, total)


def _stated_totals(
    names: tuple[str, ...],
    harvest: AgedHarvest,
    total: Array,
    sample: Array,
    auxiliary: YearTable | None,
) -> Array:
    """``total``, or a bag's own column of the auxiliary table."""
    total = total.copy()
    for index, bag in enumerate(names):
        name = f"harvest_{bag}"
        if auxiliary is None or name not in auxiliary.columns:
            continue
        total[:, index] = auxiliary.at(name, harvest.years)
        aged = np.nansum(sample[:, index], axis=-1)
        possible = total[:, index] >= aged - 0.5
        if not possible.all():
            year = np.flatnonzero(~possible)[0]
            raise InputError(
                f"{auxiliary.source}, year {harvest.years[year]}, column '{name}': the total is "
                f"blank, or less than the {aged[year]:.0f} animals aged. Every year needs one."
            )
    return total
