"""Why is one sex harvested more: does it survive better, get caught more, or recruit more?"""

from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np

from bayesharvest.cohort.model import CohortModel
from bayesharvest.errors import InputError
from bayesharvest.inference import Fit
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array, logit
from bayesharvest.wording import interval

#: Each explanation, its parameter, and that parameter's value when the sexes are alike.
EXPLANATIONS = {
    "survival": ("male_mortality", 1.0),
    "vulnerability": ("male_vulnerability", 1.0),
    "sex ratio": ("male_share", 0.5),
}
_LEVEL = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class SexBias:
    """A reconstruction, ``stock``, beside a ``fit`` in which all three explanations are free.

    One explanation is enough by itself if the posterior of the other two includes "no
    difference". ``support`` gives, for each, the share of the posterior that lies further from
    its centre than that point does, so a small value rules the explanation out as the only cause.

    Args:
        stock: The reconstruction that was asked about.
        fit: Its refit, with survival, vulnerability and sex ratio free to differ by sex.
    """

    stock: Fit
    fit: Fit

    @property
    def harvest_ratio(self) -> float:
        """Males harvested for each female."""
        males, females = self.fit.model.aged.total.sum(axis=0)
        return float(males / females)

    def contrast(self, explanation: str) -> Array:
        """Draws of the log of the male value over the female one.

        Args:
            explanation: ``"survival"``, ``"vulnerability"`` or ``"sex ratio"``.
        """
        draws = self.fit.draws(EXPLANATIONS[explanation][0])
        return logit(draws) if explanation == "sex ratio" else np.log(draws)

    @property
    def support(self) -> dict[str, float]:
        support = {}
        for explanation in EXPLANATIONS:
            others = np.column_stack(
                [self.contrast(name) for name in EXPLANATIONS if name != explanation]
            )
            offsets = np.vstack([np.zeros(2), others]) - others.mean(axis=0)
            distance = (offsets @ np.linalg.inv(np.cov(others.T)) * offsets).sum(axis=1)
            support[explanation] = float((distance[1:] >= distance[0]).mean())
        return support

    @property
    def sufficient(self) -> list[str]:
        """The explanations that could account for the data alone."""
        return [name for name, share in self.support.items() if share >= _LEVEL]

    @property
    def confounding(self) -> float:
        """The strongest correlation between two explanations, without its sign."""
        correlations = np.corrcoef([self.contrast(name) for name in EXPLANATIONS])
        return float(np.abs(correlations[np.triu_indices(3, 1)]).max())

    @property
    def converged(self) -> bool:
        return self.stock.converged and self.fit.converged

    @property
    def verdict(self) -> str:
        enough = self.sufficient
        rest = [name for name in EXPLANATIONS if name not in enough]
        text = f"The harvest has {self.harvest_ratio:.1f} males for each female. "
        if not rest:
            text += "Survival, vulnerability and the sex ratio of recruits cannot be told apart."
        elif enough:
            text += (
                f"A difference in {' or in '.join(enough)} could explain that alone, and one in "
                f"{' or in '.join(rest)} could not."
            )
        else:
            text += "None of survival, vulnerability and sex ratio could explain that alone."
        if self.confounding > 0.8:
            share = interval(*self.fit["male_share"].stacked(), share=True)
            text += (
                " Mixtures of the three cannot be told apart, so the share of males among "
                f"recruits, {share}, rests on the prior for how far survival differs."
            )
        if not self.converged:
            return f"NOT CONVERGED. {text}"
        return text

    def to_json(self) -> dict[str, Any]:
        estimates = {name: self.fit[name].to_json() for name, _ in EXPLANATIONS.values()}
        names = ("verdict", "harvest_ratio", "support", "sufficient", "confounding", "converged")
        return plain({name: getattr(self, name) for name in names} | {"estimates": estimates})

    def __repr__(self) -> str:
        return self.verdict

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.verdict)}</p>"


def explain_sex_bias(stock: Fit, seed: int = 1, **sampling: Any) -> SexBias:
    """Refit a reconstruction with survival, vulnerability and sex ratio all free to differ by sex.

    This is the question that Fryxell et al. (2001) left open for their 2:1 harvest of males.

    Args:
        stock: A fit of ``CohortModel`` to both sexes.
        seed: The seed of the random numbers.
        **sampling: Fields of ``Sampling``, such as ``draws``.
    """
    model = _rivals(stock.model)["all free"]
    same = model.spec().priors == stock.model.spec().priors and stock.method == "bayes"
    return SexBias(stock, stock if same else model.fit(seed=seed, **sampling))


def fit_sex_bias_rivals(model: CohortModel, seed: int = 1, **sampling: Any) -> dict[str, Fit]:
    """One fit for each explanation alone, and one with "all free", ready for ``compare``.

    Args:
        model: An unfitted reconstruction of both sexes.
        seed: The seed of the random numbers.
        **sampling: Fields of ``Sampling``, such as ``draws``.
    """
    return {name: rival.fit(seed=seed, **sampling) for name, rival in _rivals(model).items()}


def _rivals(model: CohortModel) -> dict[str, CohortModel]:
    """The model with each explanation free alone, and with "all free"."""
    if not isinstance(model, CohortModel) or len(model.harvest.sexes) != 2:
        raise InputError("Explaining a bias in sex needs a reconstruction of both sexes.")
    if "male_vulnerability" not in model.spec().priors:
        raise InputError(
            "Explaining a bias in sex needs a total for each sex, and harvest_by='sex'. This "
            "harvest is regulated by sex, or has one total."
        )
    stated = model.spec().priors
    fixed = {name for name, _ in EXPLANATIONS.values() if name in stated and stated[name].is_fixed}
    priors = {name: prior for name, prior in model.priors.items() if name not in fixed}
    free = replace(model, survival_by=(*model.survival_by, "sex"), priors=priors)
    rivals = {}
    for explanation in EXPLANATIONS:
        alike = dict(pair for name, pair in EXPLANATIONS.items() if name != explanation)
        rivals[explanation] = replace(free, priors=priors | alike)
    return rivals | {"all free": free}
