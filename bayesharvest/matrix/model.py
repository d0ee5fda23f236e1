"""A projection matrix that was read as it stands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array
from bayesharvest.matrix.analysis import checked_matrix, matrix_growth_rate
from bayesharvest.matrix.caveats import structure_warnings
from bayesharvest.matrix.harvest import additive_year
from bayesharvest.matrix.staged import ENTRIES, MATRIX_LABELS, StagedModel, matrix_results
from bayesharvest.matrix.structured import Results
from bayesharvest.messages import Message, warning
from bayesharvest.tables import MatrixTable


@dataclass(frozen=True, eq=False)
class MatrixModel(StagedModel):
    """N' = A·N for a known matrix: λ, structure, elasticities and the sustainable harvest.

    The matrix has no errors, so both methods give the exact answer. The season falls straight after
    the census. Any other ``mortality`` or ``timing`` needs each stage's survival, which only a
    matrix with ``census="post"`` shows.

    Args:
        table: A table from ``read_matrix``.
        census: ``"pre"`` or ``"post"``: whether the animals are counted before or after births.
        newborn: The stages whose rows are births, by default the first.

    >>> import bayesharvest as bh
    >>> import numpy as np
    >>> table = bh.MatrixTable(("young", "adult"), np.array([[0.5, 0.75], [0.5, 0.75]]))
    >>> round(float(bh.MatrixModel(table).fit()["sustainable_rate"]), 3)
    0.2
    """

    table: MatrixTable
    census: str | None = None
    newborn: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.table, MatrixTable):
            raise InputError("MatrixModel takes a table from read_matrix.")
        checked_matrix(self.table, f"{self.table.source}: the matrix")
        if self.priors:
            raise InputError("A matrix is taken as exact, and has no priors. Give vital rates.")
        if self.census is not None:
            require_choice("census", self.census, ("pre", "post"))
        if isinstance(self.newborn, str):
            object.__setattr__(self, "newborn", (self.newborn,))
        for stage in self.newborn:
            require_choice("newborn stage", stage, self.classes)
        super().__post_init__()
        if self.newborn or self._needs_survival:
            self._require_survival()

    @property
    def title(self) -> str:
        return "Projection matrix"

    @property
    def classes(self) -> tuple[str, ...]:
        return self.table.stages

    @property
    def is_uncertain(self) -> bool:
        return False

    @property
    def _needs_survival(self) -> bool:
        return self.mortality != "additive" or self.timing == "after"

    def _births(self) -> Array:
        rows = np.isin(self.classes, self.newborn or [self.classes[0]])
        return self.table.values * rows[:, np.newaxis]

    def _survival(self) -> Array:
        return (self.table.values - self._births()).sum(axis=0)

    def _births_are_clear(self) -> bool:
        """Without ``newborn``, a step back to an earlier stage might be a birth."""
        backwards = np.triu(self.table.values[1:], k=2).any()
        return bool(self.newborn) or not (backwards or (self._survival() > 1 + 1e-9).any())

    def _require_survival(self) -> None:
        """Refuse a matrix from which each stage's survival cannot be read."""
        source = self.table.source
        survival = self._survival()
        if (survival > 1 + 1e-9).any() or not self._births_are_clear():
            raise InputError(
                f"{source}: survival cannot be told from births. Name every stage whose row is "
                "births in newborn; the other rows of a column must sum to at most 1."
            )
        if not self._needs_survival:
            return
        if self.census != "post":
            raise InputError(
                f"{source}: this mortality or timing needs each stage's survival, which only a "
                "post-breeding matrix shows. If it is one, say census 'post'. "
                "Otherwise give the vital rates."
            )
        for stage, living, column in zip(self.classes, survival, self.table.values.T, strict=True):
            if living == 0 and column.any():
                raise InputError(
                    f"{source}: stage '{stage}' breeds, but the matrix does not show its "
                    "survival. Give the vital rates."
                )

    def specify(self) -> Spec:
        raise InputError("A matrix is taken as exact, so it has no PyMC model. Give vital rates.")

    def reported(self) -> dict[str, str]:
        return super().reported() | MATRIX_LABELS

    def labels(self) -> dict[str, Sequence[str]]:
        return dict.fromkeys(("stage", *ENTRIES), self.classes)

    def point_rates(self) -> dict[str, Array]:
        return {"matrix": np.asarray(self.table.values, dtype=float)}

    def describe(self, rates: Parameters) -> Results:
        known = self._births_are_clear() and len(self.classes) > 1
        return matrix_results(rates["matrix"], self._births() if known else None)

    def year(self, rates: Parameters) -> dict[str, Array]:
        matrices = rates["matrix"]
        if not self._needs_survival:
            return additive_year(matrices)
        survival = np.minimum(self._survival(), 1.0)
        renewal = matrices / np.where(survival > 0, survival, 1.0)
        return self.harvested_year(np.tile(survival, (len(matrices), 1)), renewal)

    def assumptions(self) -> list[Message]:
        warnings = structure_warnings(self.table.values, self.classes)
        if not self._births_are_clear():
            warnings.append(
                warning(
                    "no-generation-time",
                    "Births may not be confined to the first row, so there is no generation time. "
                    "Check that columns are this year's stages and rows are next year's, and name "
                    "the newborn stages.",
                )
            )
        elif matrix_growth_rate(self.table.values - self._births()) >= 1:
            warnings.append(
                warning(
                    "no-generation-time", "Some stage never dies, so there is no generation time."
                )
            )
        elif self.table.values[0, 0] > 0 and not self.newborn:
            warnings.append(
                warning(
                    "first-row-taken-as-births",
                    "Generation time and R0 count the whole first row as births. They are wrong "
                    f"if its first entry is animals that stay in '{self.classes[0]}'.",
                )
            )
        return [*warnings, *super().assumptions()]
