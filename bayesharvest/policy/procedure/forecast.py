"""What a plan's simulated futures produced, season by season, and the limits of its alarm."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_number, require_whole
from bayesharvest.maths import Array

#: A recent mean is over this many seasons, or over all of the plan's if it has had fewer.
RECENT_SEASONS = 3


@dataclass(frozen=True, eq=False)
class Range:
    """The median and the central 95% of the futures, by season. NaN where they gave no value."""

    median: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Limits:
    """The values of one series, by season, beyond which the plan stops. NaN is no limit."""

    #: For one season's value.
    floor: Array
    ceiling: Array
    #: For the recent mean that ends with that season.
    recent_floor: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast:
    """Every array runs from ``first_season`` over the years that the plan was tested for."""

    first_season: int
    #: The true population before each season, and the reported harvest.
    abundance: Range
    harvest: Range
    #: What each series would record, under its name in ``tables.seasons.by_season``.
    data: Mapping[str, Range] = field(default_factory=dict)
    limits: Mapping[str, Limits] = field(default_factory=dict)
    #: The lowest that the plan's estimate went, once each season's data were in.
    estimate_floor: Array | None = None
    #: The share of a quota that the futures nearly always filled.
    least_filled: float = 1.0

    @property
    def seasons(self) -> Array:
        return self.first_season + np.arange(len(self.abundance.median))

    def position(self, season: int) -> int:
        """Where a season is in the arrays. One beyond them is given the last."""
        return int(np.clip(season - self.first_season, 0, len(self.seasons) - 1))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Forecast":
        """The inverse of ``to_json``, with the length of every array checked."""
        length = len(saved["abundance"]["median"])
        if not length:
            raise InputError("its forecast has no seasons")
        if not saved["limits"].keys() <= saved["data"].keys():
            raise InputError("its forecast has limits for a series that it lacks")

        def by_season(values: Any) -> Array:
            return np.array(values, dtype=float).reshape(length)

        def arrays(parts: Mapping[str, Any]) -> dict[str, Array]:
            return {name: by_season(values) for name, values in parts.items()}

        floor = saved["estimate_floor"]
        return cls(
            first_season=require_whole("first_season", saved["first_season"], at_least=-10_000),
            abundance=Range(**arrays(saved["abundance"])),
            harvest=Range(**arrays(saved["harvest"])),
            data={name: Range(**arrays(parts)) for name, parts in saved["data"].items()},
            limits={name: Limits(**arrays(parts)) for name, parts in saved["limits"].items()},
            estimate_floor=None if floor is None else by_season(floor),
            least_filled=require_number("least_filled", saved["least_filled"], at_least=0),
        )


def recent_means(values: Array) -> Array:
    """The recent mean that ends with each season of the last axis. NaN if it lacks a value."""
    means = [
        values[..., max(last + 1 - RECENT_SEASONS, 0) : last + 1].mean(axis=-1)
        for last in range(values.shape[-1])
    ]
    return np.stack(means, axis=-1)
