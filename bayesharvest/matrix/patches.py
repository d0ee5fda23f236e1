"""Patches joined by dispersal: sources, sinks and refuges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.inference import Fit
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array, Value
from bayesharvest.matrix.analysis import analyse_matrix, checked_matrix, matrix_growth_rate
from bayesharvest.matrix.caveats import structure_warnings
from bayesharvest.matrix.equations import spill_over
from bayesharvest.matrix.harvest import additive_year, renew, season_matrix
from bayesharvest.matrix.structured import Results, StructuredModel
from bayesharvest.matrix.uncertain import Cells, declare_rate, published_prior, with_fixed
from bayesharvest.messages import Message, warning
from bayesharvest.tables import MatrixTable
from bayesharvest.tables.readers.vital_rates import PatchTable

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

_LONGEST_RUN = 3000
_PATCH = ("patch",)


def dispersal_matrix(dispersal: MatrixTable | ArrayLike, patches: Sequence[str]) -> Array:
    """The share of each patch's animals (column) that ends the year in each patch (row).

    One number is the share that leaves every patch, divided equally among the others. A table
    joins by name, and its columns may sum to less than 1 where dispersers die.
    """
    size = len(patches)
    if isinstance(dispersal, int | float):
        leaving = require_number("dispersal", dispersal, at_least=0, at_most=1)
        return np.where(np.eye(size, dtype=bool), 1 - leaving, leaving / max(size - 1, 1))
    what = f"{getattr(dispersal, 'source', 'dispersal')}: the dispersal matrix"
    shares = checked_matrix(dispersal, what)
    names = list(getattr(dispersal, "stages", patches))
    if shares.shape != (size, size) or set(names) != set(patches):
        raise InputError(f"{what} needs a row and a column for each of: {', '.join(patches)}.")
    order = [names.index(patch) for patch in patches]
    shares = shares[np.ix_(order, order)]
    for patch, total in zip(patches, shares.sum(axis=0), strict=True):
        if not 0 < total <= 1 + 1e-6:
            raise InputError(
                f"{what} has shares from '{patch}' that sum to {total:g}. A column holds where "
                "one patch's animals go, those that stay included, and sums to at most 1."
            )
    if not np.diag(shares).any() and not np.allclose(shares.sum(axis=0), 1):
        raise InputError(f"{what} needs the share that stays in each patch on its diagonal.")
    return shares


def multipatch_matrix(
    matrices: Mapping[str, MatrixTable],
    dispersal: MatrixTable | ArrayLike,
    dispersing: Sequence[str] | None = None,
) -> MatrixTable:
    """One matrix for stages in patches: each patch's own year, and then dispersal.

    Its stages are named ``patch: stage``. Give it to ``MatrixModel`` with a ``harvest`` or
    ``vulnerability`` of 0 in a refuge.

    Args:
        matrices: Each patch's matrix by name, all with the same stages in the same order.
        dispersal: The share that leaves every patch, divided equally among the others. Or a matrix
            of the share of each patch's animals (column) that ends the year in each patch (row).
        dispersing: The stages that move, by default all.
    """
    patches, tables = list(matrices), list(matrices.values())
    if len(tables) < 2 or any(table.stages != tables[0].stages for table in tables):
        raise InputError("Give at least two patches, with the same stages in the same order.")
    stages = tables[0].stages
    for stage in dispersing or ():
        require_choice("dispersing stage", stage, stages)
    moving = np.isin(stages, stages if dispersing is None else dispersing)
    staying = np.eye(len(patches))
    movement = np.kron(dispersal_matrix(dispersal, patches), np.diag(moving))
    movement = movement + np.kron(staying, np.diag(~moving))
    growth = sum(np.kron(np.diag(at), t.values) for at, t in zip(staying, tables, strict=True))
    names = tuple(f"{patch}: {stage}" for patch in patches for stage in stages)
    return MatrixTable(names, movement @ growth, source=f"{len(patches)} patches with dispersal")


def graph(g: "Graph", cells: Cells) -> None:
    declare_rate(g, "patch_lambda", cells, "patch")


@dataclass(frozen=True, eq=False)
class PatchModel(StructuredModel):
    """N' = D·diag(λ)·diag(1 − h)·N: harvest, growth in each patch, and then dispersal.

    After dispersal, animals beyond a patch's capacity move to patches with room, so a source at its
    K feeds a sink even with no other dispersal. λ and the sustainable rate are those of a
    population well below capacity; with capacities, ``equilibrium`` and its yield are those under
    ``harvest``.

    Args:
        table: A table from ``read_patches``.
        dispersal: The share that leaves every patch, divided equally among the others. Or a matrix
            of the share of each patch's animals (column) that ends the year in each patch (row).
        refuge: The patches that are never harvested.
    """

    table: PatchTable
    dispersal: float | MatrixTable = 0.0
    refuge: Sequence[str] = ()

    scored_by: ClassVar[str] = "patch"
    class_dim: ClassVar[str] = "patch"

    def __post_init__(self) -> None:
        PatchTable.require(self.table)
        dispersal_matrix(self.dispersal, self.classes)
        if isinstance(self.refuge, str):
            object.__setattr__(self, "refuge", (self.refuge,))
        for patch in self.refuge:
            require_choice("refuge patch", patch, self.classes)
        if not self._open.any():
            raise InputError("Every patch is a refuge, so nothing can be harvested.")
        if self.abundance is None and "abundance" in self.table.columns:
            object.__setattr__(self, "abundance", self.table.columns["abundance"])
        super().__post_init__()

    @property
    def title(self) -> str:
        return "Patches with dispersal"

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.table.columns["patch"].tolist())

    @property
    def density_dependent(self) -> bool:
        return bool(np.isfinite(self._capacity).any())

    @property
    def _capacity(self) -> Array:
        return np.nan_to_num(self.table.columns["capacity"], nan=np.inf)

    @property
    def _open(self) -> Array:
        return ~np.isin(self.classes, self.refuge)

    @property
    def _cells(self) -> Cells:
        errors = self.table.columns["lambda_se"]
        return [f"lambda_{i}" if error > 0 else None for i, error in enumerate(errors)]

    def harvest_rates(self) -> Array:
        return super().harvest_rates() * self._open

    def relative_vulnerability(self) -> Array:
        weights = super().relative_vulnerability() * self._open
        if not weights.any():
            raise InputError("Every patch with a vulnerability above 0 is a refuge.")
        return weights / weights.max()

    def specify(self) -> Spec:
        means = self.table.columns["lambda"]
        errors = self.table.columns["lambda_se"]
        priors = {
            cell: published_prior(mean, error, share=False)
            for cell, mean, error in zip(self._cells, means, errors, strict=True)
            if cell
        }
        data, options = {"patch_lambda": means}, {"cells": self._cells}
        return Spec(graph, {"patch": self.classes}, priors, {}, data, options)

    def reported(self) -> dict[str, str]:
        labels = super().reported()
        if self.density_dependent:
            labels["equilibrium_yield"] = "Yearly harvest at equilibrium"
            labels["equilibrium"] = "Animals before the season at equilibrium"
        return labels | {
            "patch_lambda": "Growth rate of the patch alone",
            "stable_structure": "Share of animals at low density",
            "patch_elasticity": "Elasticity to the patch's growth",
            "matrix": "Projection matrix",
        }

    def labels(self) -> dict[str, Sequence[str]]:
        return dict.fromkeys(("patch", "to_patch", "from_patch"), self.classes)

    def point_rates(self) -> dict[str, Array]:
        means = self.table.columns["lambda"]
        return {"patch_lambda": with_fixed(means, self._cells, self.spec().priors)}

    def tensor_matrix(self, rates: Parameters) -> Value:
        movement = dispersal_matrix(self.dispersal, self.classes)
        return movement * rates["patch_lambda"][..., np.newaxis, :]

    def year(self, rates: Parameters) -> dict[str, Array]:
        return additive_year(self.tensor_matrix(rates))

    def settle(self, state: Array) -> Array:
        return spill_over(state, self._capacity) if self.density_dependent else state

    def describe(self, rates: Parameters) -> Results:
        year = self.year(rates)
        analysis = analyse_matrix(year["renewal"])
        results: Results = {
            "lambda": ((), analysis.growth_rate),
            "patch_lambda": (_PATCH, rates["patch_lambda"]),
            "stable_structure": (_PATCH, analysis.stable_structure),
            "patch_elasticity": (_PATCH, analysis.elasticity.sum(axis=-2)),
            "matrix": (("to_patch", "from_patch"), year["renewal"]),
        }
        if self.density_dependent:
            state, taken = self._equilibrium(year), self.harvest_rates()
            results["equilibrium"] = (_PATCH, state)
            results["equilibrium_yield"] = ((), state[:, taken > 0] @ taken[taken > 0])
        return results

    def _equilibrium(self, year: Parameters) -> Array:
        """Where full patches settle under the harvest. It is infinite where growth never ends."""
        capacity = self._capacity
        rates = self.harvest_rates()
        scale = capacity[np.isfinite(capacity)].sum()
        state = np.tile(np.minimum(capacity, scale), (len(year["survival"]), 1))
        moving = np.arange(len(state))
        for _ in range(_LONGEST_RUN):
            before = state[moving]
            following = renew({name: x[moving] for name, x in year.items()}, before, rates)
            state[moving] = after = np.minimum(self.settle(following), 1e12 * scale)
            moving = moving[np.abs(after - before).max(axis=-1) > 1e-10 * scale]
            if not moving.size:
                break
        # Growth or decline can be too slow to run its course, but the matrix tells which it is.
        matrices, unlimited = season_matrix(year, rates), np.isinf(capacity)
        endless = matrix_growth_rate(matrices * unlimited * unlimited[:, np.newaxis]) > 1
        state[endless[:, np.newaxis] & unlimited & (state > scale)] = np.inf
        state[moving[matrix_growth_rate(matrices)[moving] < 1]] = 0.0
        return np.where(state < 1e-7 * scale, 0.0, state)

    def assumptions(self) -> list[Message]:
        warnings = structure_warnings(self.year(self.best_rates())["renewal"][0], self.classes)
        if warnings and self.density_dependent and self.dispersal == 0:
            # With no dispersal below capacity, reducibility is the intent and not a surprise.
            warnings = [
                warning(
                    "no-dispersal",
                    "With no dispersal, only animals beyond a patch's capacity move. λ and the "
                    "sustainable rate are those of the best patch, and the others may empty.",
                )
            ]
        warnings.append(
            warning(
                "dispersal-taken-as-exact",
                "Dispersal is taken as exact, and as unchanged by the harvest.",
            )
        )
        if self.density_dependent and self.harvest is None:
            warnings.append(
                warning(
                    "no-harvest-given",
                    "No harvest was given, so the equilibrium is the unharvested one.",
                )
            )
        return warnings

    def caveats(self, fit: Fit) -> list[Message]:
        warnings = super().caveats(fit)
        if self.density_dependent and np.isinf(fit.draws("equilibrium")).any():
            warnings.append(
                warning(
                    "unlimited-patch",
                    "A patch with no capacity can grow without limit. Give it one.",
                )
            )
        return warnings
