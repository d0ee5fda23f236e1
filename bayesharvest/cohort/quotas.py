"""Which kills a quota set, and so say nothing about the size of the population.

The model expects hunters to take a similar share of the population each year, so that a smaller
kill means fewer animals. That does not hold for a kill that stopped at its quota, or that hunters
worked harder to reach. Recorded effort restores the link, as it says how hard they worked.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesharvest.cohort.bags import Bags
from bayesharvest.cohort.structure import mask
from bayesharvest.inference.likelihoods import student_density
from bayesharvest.maths import Array
from bayesharvest.tables.seasons import CLASS_OF_QUOTA

#: A quota counts as filled once this share of it is taken.
FILLED = 0.8
# A kill that is aimed at a quota misses it with this log scale and these Student's tails.
_MISS_SCALE, _MISS_TAILS = 0.15, 4.0
# A class's quota governs a bag if the class makes up this share of the bag's kill on record.
_GOVERNING_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Quotas:
    """How the quotas bore on each (year, bag)."""

    #: The kill over the quota that came nearest to being filled, and NaN where there was none.
    taken: Array
    #: The same, but NaN too where the effort that took the kill is known.
    taken_without_effort: Array
    #: Whether a quota for one class was filled, as opposed to one for all animals.
    class_filled: Array
    is_open: Array

    @classmethod
    def of(cls, bags: Bags, columns: Mapping[str, Array], sexes: tuple[str, ...]) -> "Quotas":
        """From the auxiliary ``columns``, over the harvest's years."""
        taken, without_effort = np.full((2, *bags.total.shape), np.nan)
        class_filled = np.zeros(bags.total.shape, dtype=bool)
        kill, unknown = _kill_by_cell(bags), np.full(len(bags.total), np.nan)
        for column, name in CLASS_OF_QUOTA.items():
            if column not in columns:
                continue
            limited = kill * _cells(name, len(bags.bag_of), sexes)
            share = _share_taken(limited.sum(axis=(1, 2)), columns[column])
            for index, bag in enumerate(bags.names):
                in_bag = limited[:, bags.bag_of == index].sum()
                if in_bag < _GOVERNING_SHARE * bags.total[:, index].sum():
                    continue
                effort = columns.get(f"effort_{bag}", unknown)
                # The effort of all hunters does not tell how much of it went on one class.
                limits_all = name == "all" or len(sexes) == 1
                if limits_all and f"effort_{bag}" not in columns:
                    effort = columns.get("effort", unknown)
                unexplained = np.where(effort > 0, np.nan, share)
                taken[:, index] = np.fmax(taken[:, index], share)
                without_effort[:, index] = np.fmax(without_effort[:, index], unexplained)
                if not limits_all:
                    class_filled[:, index] |= unexplained >= FILLED
        return cls(taken, without_effort, class_filled, bags.total > 0)

    @property
    def set_kill(self) -> Array:
        """Whether a quota set each kill, with no record of the effort that it took."""
        return self.is_open & (self.taken_without_effort >= FILLED)

    def inputs(self, separate: bool) -> dict[str, Array]:
        """The data of ``variation.harvest_density``. It has none if no quota bears on the fit.

        ``separate`` says whether each bag is a hunt of its own.
        """
        taken = np.where(self.is_open, self.taken_without_effort, np.nan)
        for bag, is_open in enumerate(self.is_open.T):
            # With no free season, the first ties the prior on the harvest rate to the population.
            # One season alone says nothing about a trend.
            if is_open.any() and self.set_kill[is_open, bag].all():
                taken[is_open.argmax(), bag] = np.nan
        if np.isnan(taken).all():
            return {}
        set_alone = np.zeros(taken.shape, dtype=bool)
        if not separate and taken.shape[1] > 1:
            set_alone = self.class_filled & (taken >= FILLED)
            of_hunt = np.fmax.reduce(np.where(set_alone, np.nan, taken), axis=1, keepdims=True)
            taken = np.broadcast_to(of_hunt, taken.shape)
        filled = taken >= FILLED
        by_aiming = student_density(np.log(taken), _MISS_TAILS, 0.0, _MISS_SCALE)
        return {
            "quota_set_alone": set_alone,
            "hunted_freely": ~filled,
            "quota_density": np.where(filled, 1.0, np.nan_to_num(np.exp(by_aiming))),
        }


def free_seasons(data: Mapping[str, Array]) -> Array:
    """1 for each (year, bag) whose kill tells of the hunters' usual rate, and 0 for the rest."""
    if "hunted_freely" not in data:
        return data["open"]
    return data["open"] * data["hunted_freely"] * (1 - data["quota_set_alone"])


def _share_taken(kill: Array, quota: Array) -> Array:
    """The kill over its quota. A quota of 0 is always filled."""
    share = np.maximum(kill, 1e-6) / np.where(quota == 0, np.nan, quota)
    return np.where(quota == 0, 1.0, share)


def _cells(name: str, ages: int, sexes: tuple[str, ...]) -> Array:
    """1 in the cells (age, sex) that a quota for this class limits."""
    if name == "all" or len(sexes) == 1:
        return mask("all", ages, len(sexes))
    if name == "antlered":
        return mask("older_male", ages, 2)
    if name == "antlerless":
        return 1 - mask("older_male", ages, 2)
    return mask(name, ages, 2)


def _kill_by_cell(bags: Bags) -> Array:
    """Each bag's total shared among its cells (year, age, sex), like its aged sample."""
    sample = np.nan_to_num(bags.sample)
    pooled = sample.sum(axis=0) + 1e-9 * bags.exists
    sample = np.where(sample.any(axis=-1, keepdims=True), sample, pooled)
    by_class = bags.total[..., None] * sample / sample.sum(axis=-1, keepdims=True)
    cells_in_class = np.zeros(bags.exists.shape)
    np.add.at(cells_in_class, (bags.bag_of, bags.class_of), 1)
    return by_class[:, bags.bag_of, bags.class_of] / cells_in_class[bags.bag_of, bags.class_of]
