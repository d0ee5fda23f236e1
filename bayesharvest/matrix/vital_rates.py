"""From field counts or published rates to λ, its elasticities and the sustainable harvest."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesharvest.errors import require_choice, require_number
from bayesharvest.inference import Prior
from bayesharvest.inference.likelihoods import BINOMIAL, POISSON
from bayesharvest.inference.optimise import Z95
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.inference.spec import Observed, Spec
from bayesharvest.maths import Array, Value, maximum
from bayesharvest.matrix.analysis import vital_rate_sensitivities
from bayesharvest.matrix.caveats import structure_warnings
from bayesharvest.matrix.equations import (
    FEMALE_SHARE,
    birth_matrix,
    daughters_per_female,
    post_breeding_matrix,
    pre_breeding_matrix,
    survival_matrix,
    sustainable_rate,
)
from bayesharvest.matrix.staged import ENTRIES, MATRIX_LABELS, StagedModel, matrix_results
from bayesharvest.matrix.structured import Results
from bayesharvest.matrix.uncertain import Cells, declare_rate, published_prior, with_fixed
from bayesharvest.messages import Message, warning
from bayesharvest.tables.readers.vital_rates import COUNTS, SHARES, VitalRateTable

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

RATE_WORDS = {
    "survival": "survival",
    "pregnancy": "pregnancy rate",
    "litter_size": "litter size",
    "fecundity": "fecundity",
}
_CLASS = ("age_class",)


def graph(g: "Graph", rates: dict[str, Cells]) -> None:
    """Declare each vital rate of each class, with the likelihood of any counts of it."""
    for name, cells in rates.items():
        rate = declare_rate(g, name, cells, "age_class")
        if name == "litter_size" and g.has("litters"):
            # A litter has at least one young, so only the others are Poisson.
            g.observe("further_young", mu=g.data("litters") * maximum(rate - 1, 1e-12))
        elif name in SHARES and g.has(COUNTS[name][0]):
            sample, outcome = COUNTS[name]
            g.observe(outcome, n=g.data(sample), p=rate)


@dataclass(frozen=True, eq=False)
class VitalRates(StagedModel):
    """A matrix built from survival and breeding rates, with their uncertainty carried through.

    Counts are binomial, or Poisson for a litter's young beyond the first. A published mean and
    standard error become a beta or gamma distribution. The parameter of a class is named by its
    row, from ``survival_0``.

    Args:
        table: A table from ``read_vital_rates``.
        census: ``"post"`` or ``"pre"``, for the matrix that is reported. The harvest always acts on
            the post-breeding classes.
        female_share: The share of a litter that is female.
        shared_estimates: Whether classes that repeat the same mean and error share one estimate,
            and so one error.

    >>> import bayesharvest as bh
    >>> table = bh.read_vital_rates(bh.bundled("data", "simulated_vital_rates.csv"))
    >>> bool(bh.VitalRates(table).fit("point")["lambda"].estimate > 1)
    True
    """

    table: VitalRateTable
    census: str = "post"
    female_share: float = FEMALE_SHARE
    shared_estimates: bool = True

    scored_by: ClassVar[str] = "age_class"
    class_dim: ClassVar[str] = "age_class"

    def __post_init__(self) -> None:
        VitalRateTable.require(self.table)
        require_choice("census", self.census, ("pre", "post"))
        require_number("female_share", self.female_share, above=0, at_most=1)
        super().__post_init__()

    @property
    def title(self) -> str:
        return "Vital rates"

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.table.columns["stage"].tolist())

    @property
    def shares(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(f"{name}_{i}" for name in SHARES for i in range(len(self.classes)))

    @property
    def rates(self) -> list[str]:
        """The vital rates that the table gives."""
        return [name for name in RATE_WORDS if name in self.table.columns]

    def _sample(self, name: str) -> Array:
        """The animals or litters counted in each class, and 0 where the rate was not counted."""
        counted = self.table.columns.get(COUNTS[name][0]) if name in COUNTS else None
        return np.zeros(len(self.classes)) if counted is None else np.nan_to_num(counted)

    def _cells(self, name: str) -> Cells:
        """For each class, the parameter that is this rate, or None where the rate is exact."""
        means = self.table.columns[name]
        errors = self.table.columns[f"{name}_se"]
        published: dict[tuple[float, float], str] = {}
        cells: list[str | None] = []
        for i, (mean, error, count) in enumerate(
            zip(means, errors, self._sample(name), strict=True)
        ):
            cell = f"{name}_{i}"
            if error > 0 and self.shared_estimates:
                cell = published.setdefault((mean, error), cell)
            cells.append(cell if count or error > 0 else None)
        return cells

    def specify(self) -> Spec:
        columns = self.table.columns
        priors = {}
        observed = {}
        data = {}
        for name in self.rates:
            data[name], sample = columns[name], self._sample(name)
            for i, cell in enumerate(self._cells(name)):
                if cell and not sample[i]:
                    mean, error = columns[name][i], columns[f"{name}_se"][i]
                    priors[cell] = published_prior(mean, error, share=name in SHARES)
                elif cell and name in SHARES:
                    priors[cell] = Prior("beta", (1.0, 1.0))
                elif cell:
                    priors[cell] = Prior.log_uniform(1, max(30, 5 * columns[name][i]))
            if sample.any():
                counted, outcome = COUNTS[name]
                data[counted] = sample
                outcomes = np.where(sample > 0, columns[outcome], np.nan)
                if name in SHARES:
                    observed[outcome] = Observed(outcomes, _CLASS, BINOMIAL)
                else:
                    observed["further_young"] = Observed(outcomes - sample, _CLASS, POISSON)
        options = {"rates": {name: self._cells(name) for name in self.rates}}
        return Spec(graph, {"age_class": self.classes}, priors, observed, data, options)

    def reported(self) -> dict[str, str]:
        labels = super().reported() | MATRIX_LABELS
        labels |= {name: RATE_WORDS[name].capitalize() for name in self.rates}
        for kind in ("elasticity", "sensitivity"):
            labels |= {
                f"{name}_{kind}": f"{kind.capitalize()} to {RATE_WORDS[name]}"
                for name in self.rates
            }
        return labels

    def labels(self) -> dict[str, Sequence[str]]:
        counted = self.classes[1:] if self.census == "pre" else self.classes
        return {"age_class": self.classes} | dict.fromkeys(("stage", *ENTRIES), counted)

    def point_rates(self) -> dict[str, Array]:
        priors, columns = self.spec().priors, self.table.columns
        return {name: with_fixed(columns[name], self._cells(name), priors) for name in self.rates}

    def _fecundity(self, rates: Parameters) -> Array:
        if "fecundity" in rates:
            return rates["fecundity"]
        return daughters_per_female(rates["pregnancy"], rates["litter_size"], self.female_share)

    def tensor_matrix(self, rates: Parameters) -> Value:
        living = survival_matrix(rates["survival"], self.table.columns["advance"])
        return birth_matrix(self._fecundity(rates), len(self.classes)) @ living

    def year(self, rates: Parameters) -> dict[str, Array]:
        survival, advance = rates["survival"], self.table.columns["advance"]
        renewal = post_breeding_matrix(np.ones_like(survival), self._fecundity(rates), advance)
        return self.harvested_year(survival, renewal)

    def describe(self, rates: Parameters) -> Results:
        survival = rates["survival"]
        fecundity = self._fecundity(rates)
        advance = self.table.columns["advance"]
        build = pre_breeding_matrix if self.census == "pre" else post_breeding_matrix
        matrices = build(survival, fecundity, advance)
        results = matrix_results(matrices, matrices - build(survival, 0 * fecundity, advance))
        to_survival, to_fecundity = vital_rate_sensitivities(survival, fecundity, advance)
        for name, rate in rates.items():
            # Fecundity is a product, so its slope in one rate is its value with that rate at 1.
            slope = self._fecundity({**rates, name: np.ones_like(rate)})
            sensitivity = to_survival if name == "survival" else to_fecundity * slope
            results[name] = (_CLASS, rate)
            results[f"{name}_sensitivity"] = (_CLASS, sensitivity)
            results[f"{name}_elasticity"] = (
                _CLASS,
                sensitivity * rate / results["lambda"][1][:, None],
            )
        return results

    def _standard_errors(self, name: str) -> Array:
        """Each class's standard error of this rate: from its counts, or as published."""
        rate = self.table.columns[name]
        sample = self._sample(name)
        # Half an animal each way keeps a count of all or none from looking exact.
        shifted = (rate * sample + 0.5) / (sample + 1)
        variance = shifted * (1 - shifted) if name in SHARES else np.maximum(rate - 1, 0)
        counted = np.sqrt(variance / np.maximum(sample, 1))
        return np.where(sample > 0, counted, self.table.columns[f"{name}_se"])

    def point_limits(self, results: Results) -> dict[str, tuple[float, float]]:
        """The delta method on log λ: each parameter adds (sensitivity × standard error)²."""
        priors = self.spec().priors
        effects: dict[str, float] = defaultdict(float)
        for name in self.rates:
            parts = results[f"{name}_sensitivity"][1][0] * self._standard_errors(name)
            for cell, part in zip(self._cells(name), parts, strict=True):
                if cell and not priors[cell].is_fixed:
                    effects[cell] += part
        growth = results["lambda"][1][0]
        if not effects or growth == 0:
            return {}
        factor = np.exp(Z95 * np.linalg.norm(list(effects.values())) / growth)
        lower, upper = growth / factor, growth * factor
        limits = {"lambda": (lower, upper)}
        if self.mortality == "additive" and (self.relative_vulnerability() == 1).all():
            limits["sustainable_rate"] = (sustainable_rate(lower), sustainable_rate(upper))
        return limits

    def assumptions(self) -> list[Message]:
        matrix = self.describe(self.best_rates())["matrix"][1][0]
        warnings = structure_warnings(matrix, self.labels()["stage"])
        exact = []
        for name in self.rates:
            cells = self._cells(name)
            values = self.table.columns[name]
            for cell in dict.fromkeys(c for c in cells if c and cells.count(c) > 1):
                sharing = [f"'{s}'" for s, c in zip(self.classes, cells, strict=True) if c == cell]
                warnings.append(
                    warning(
                        "shared-estimate",
                        f"{', '.join(sharing)} repeat one {RATE_WORDS[name]} and its error, so "
                        "they share one estimate. If they are separate, turn shared_estimates "
                        "off.",
                    )
                )
            if any(cell is None and x > 0 for cell, x in zip(cells, values, strict=True)):
                exact.append(RATE_WORDS[name])
        if exact and self.is_uncertain:
            warnings.append(
                warning(
                    "some-rates-taken-as-exact",
                    f"Some values of {' and '.join(exact)} have no count or error and are taken as "
                    "exact, so the intervals are too narrow.",
                )
            )
        return [*warnings, *super().assumptions()]
