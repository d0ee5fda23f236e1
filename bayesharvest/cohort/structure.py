"""What a reconstruction's equations depend on, apart from its numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesharvest.maths import Array, Value

#: Parts of a table that ends in (age, sex). Males come first, and the young are the first age.
PARTS: dict[str, Any] = {
    "all": np.s_[..., :, :],
    "male": np.s_[..., :, :1],
    "female": np.s_[..., :, -1:],
    "young": np.s_[..., :1, :],
    "older": np.s_[..., 1:, :],
    "older_male": np.s_[..., 1:, :1],
    "older_female": np.s_[..., 1:, -1:],
}


def mask(part: str, ages: int, sexes: int) -> Array:
    """1 in the cells (age, sex) of one of ``PARTS``, and 0 elsewhere."""
    cells = np.zeros((ages, sexes))
    cells[PARTS[part]] = 1
    return cells


def count(table: Value, part: str, per: str | None = None) -> Value:
    """The animals in one part of a table that ends in (age, sex), perhaps over those in another."""
    animals = table[PARTS[part]].sum(axis=(-2, -1))
    if per is None:
        return animals
    return animals / count(table, per)


@dataclass(frozen=True, eq=False, kw_only=True)
class Structure:
    """The options of the ``Spec``, which are all JSON values.

    A bag is a set of ages and sexes with one total harvest, one aged sample and one yearly rate.
    """

    ages: Sequence[int]
    plus_group: bool
    bags: Sequence[str]
    #: The name of the bags' dimension.
    dim: str
    #: The bag of each (age, sex), and its class in that bag's sample.
    bag_of: Sequence[Sequence[int]]
    class_of: Sequence[Sequence[int]]
    #: Whether each bag's rate has its own level and variation, or all follow the same years.
    separate: bool
    #: The cells (age, sex) whose odds of harvest each parameter multiplies.
    factors: Mapping[str, Sequence[Sequence[int]]]
    recruitment: str
    curve: str
    covariates: Sequence[str]
    #: The surveys that follow the hunt, and the one that misses animals.
    after: Sequence[str]
    partial: str | None
    parameters: Sequence[str]
    #: Further unit normals, with their dimensions.
    deviations: Mapping[str, Sequence[str]]
    #: The names of the data, and of the observations.
    inputs: Sequence[str]
    observed: Sequence[str]
    #: The differences between the sexes that the user has fixed.
    pinned: Sequence[str]
    #: The parameters that are sampled as offsets: see ``_coordinates.offsets``.
    anchored: Sequence[str]

    @property
    def sexes(self) -> int:
        return len(self.bag_of[0])

    @property
    def cells(self) -> Array | None:
        """``bag_of``, or None where the bags are the sexes."""
        return None if self.dim == "sex" else np.array(self.bag_of)

    @property
    def hunts(self) -> dict[str, slice]:
        """The bags of each hunt, by the suffix of its parameters' names.

        A hunt is a set of bags that share their yearly harvest rate.
        """
        if not self.separate:
            return {"": slice(None)}
        return {f"_{bag}": slice(index, index + 1) for index, bag in enumerate(self.bags)}

    @property
    def linked(self) -> bool:
        """Whether recruits come from last year's animals."""
        return self.recruitment != "free"
