"""The rows that one simulated future adds to a reconstruction's tables."""

from collections.abc import Mapping

import numpy as np

from bayesharvest.cohort import equations
from bayesharvest.cohort.assumptions import Assumptions
from bayesharvest.cohort.likelihoods import draw_dirichlet_multinomial
from bayesharvest.cohort.surveys.catalogue import COMPOSITION, MINIMUM_COUNT, SURVEYS
from bayesharvest.cohort.surveys.series import LognormalSurvey
from bayesharvest.inference import Dynamics
from bayesharvest.inference.projection.monitoring import usual_error
from bayesharvest.maths import Array
from bayesharvest.tables import HarvestTable, YearTable
from bayesharvest.tables.seasons import RATIO, survey_of, with_rows

#: However fast a population falls, at least this share of it is taken to be young.
_FEWEST_YOUNG = 0.02


def aged_sample(
    bag_of: Array,
    dynamics: Dynamics,
    state: Array,
    left: Array | None,
    kill: Array,
    harvest: Array,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """One future's harvest: its ``total`` by sex, its ``bags``, and those ``aged`` (sex, age).

    ``bag_of`` places each (age, sex) in a bag. ``left`` is the state after a hunt by class.
    """
    assert dynamics.monitoring is not None
    assert dynamics.monitoring.ageing is not None
    parameters, ageing = dynamics.parameters, dynamics.monitoring.ageing
    taken = equations.share_kill(state, parameters["rates"], kill) if left is None else state - left
    taken = np.maximum(taken, 0).reshape(parameters["survival"].shape[1:]) + 1e-9
    # The point method may have followed the plus group into older ages.
    bag_of = bag_of[np.minimum(np.arange(len(taken)), len(bag_of) - 1)]
    reported = harvest.item() * taken / taken.sum()
    overdispersion = max(np.ravel(ageing.overdispersion)[0], 1e-6)
    aged, bags, total = np.zeros_like(taken), [], np.zeros(taken.shape[1])
    for bag in range(bag_of.max() + 1):
        in_bag = bag_of == bag
        bags.append(np.rint(reported[in_bag].sum()))
        alpha = taken[in_bag] / taken[in_bag].sum() / overdispersion
        size = np.array([np.rint(min(ageing.fraction, 1) * bags[-1])])
        aged[in_bag] = draw_dirichlet_multinomial(rng, alpha, size, np.ones(1))
        # The animals that were not aged are still sexed.
        by_sex = (taken * in_bag).sum(axis=0)
        total += rng.multinomial(int(bags[-1] - aged[in_bag].sum()), by_sex / by_sex.sum())
    return {"total": total + aged.sum(axis=0), "bags": np.array(bags), "aged": aged.T}


class AgeStructure:
    """The ages of a population whose model has none, such as growth fitted to a reconstruction.

    One draw of the reconstruction gives each class's survival and relative harvest rate. The young
    are all the animals that are not last season's survivors.
    """

    def __init__(self, reconstruction: Dynamics) -> None:
        self.dynamics = reconstruction
        self.state = reconstruction.start

    def sample(
        self, abundance: Array, kill: Array, harvest: Array, rng: np.random.Generator
    ) -> Mapping[str, Array]:
        """Age the harvest of a season that began with this ``abundance``, and go on to the next."""
        dynamics, parameters = self.dynamics, self.dynamics.parameters
        assert dynamics.monitoring is not None
        assert dynamics.monitoring.ages is not None
        sex_ratio, animals = parameters["sex_ratio"], abundance.item()
        survivors = self.state[:, sex_ratio.shape[1] :]
        older = min(survivors.sum(), (1 - _FEWEST_YOUNG) * animals)
        survivors = survivors * older / max(survivors.sum(), 1e-300)
        state = np.hstack([(animals - older) * sex_ratio, survivors])
        kill = kill.reshape(1)
        no_noise = np.zeros((1, dynamics.noises))
        covariates = np.array([[np.nanmean(series) for series in dynamics.covariates.values()]])
        self.state = dynamics.step(parameters, state, kill, no_noise, covariates)
        return dynamics.monitoring.ages(dynamics, state, None, kill, harvest, rng)


def harvest_table(model: Assumptions, seasons: Mapping[str, Array]) -> HarvestTable:
    """The table with further simulated seasons. The ages become a plain sample throughout."""
    table, past = model.harvest, model.aged
    over = np.isfinite(seasons["total"]).all(axis=1)
    ages = np.minimum(np.arange(seasons["aged"].shape[-1]), len(past.ages) - 1)
    sample, total = seasons["aged"][over] @ past.membership[ages], seasons["total"][over]
    firsts = np.array(past.ages)[past.membership.argmax(axis=0)]
    for sex, oldest in enumerate(table.oldest or ()):
        beyond = firsts > oldest
        sample[:, sex, firsts == oldest] += sample[:, sex, beyond].sum(axis=1, keepdims=True)
        sample[:, sex, beyond] = 0
    if not table.young_sexed:
        young = sample[:, :, 0].mean(axis=1, keepdims=True)
        total = total + young - sample[:, :, 0]
        sample[:, :, 0] = young
    if _totals_are_beside(model):
        total = sample.sum(axis=-1)
    return HarvestTable(
        np.append(past.years, seasons["year"][over]),
        firsts,
        past.sexes,
        np.moveaxis(np.concatenate([past.sample, sample]), 1, 2),
        np.concatenate([past.total, total]),
        past.plus_group,
        remainder="unaged",
        young_sexed=table.young_sexed,
        shared_total=table.shared_total,
        oldest=table.oldest,
        source=table.source,
    )


def auxiliary_table(model: Assumptions, seasons: Mapping[str, Array]) -> YearTable | None:
    """The auxiliary table with the efforts, bags and surveys of further simulated seasons."""
    rows = {"effort": seasons["effort"]} if "effort" in seasons else {}
    if _totals_are_beside(model):
        for name, totals in zip(model.bags.names, seasons["bags"].T, strict=True):
            rows[f"harvest_{name}"] = totals
    rows |= _classified(model, seasons) | _surveyed(model, seasons)
    for column, values in ({"harvest": seasons["total"].sum(axis=1)} | rows).items():
        error = f"{column}_se"
        if error in model.beside and error not in rows:
            rows[error] = values * _usual_cv(model, column)
    if model.auxiliary is None and not rows:
        return None
    table = model.auxiliary or YearTable(model.aged.years, {})
    for column, values in rows.items():
        years = seasons["year"] + 1 if survey_of(column) in model.late else seasons["year"]
        recorded = np.isfinite(values)
        table = with_rows(table, years[recorded], {column: values[recorded]})
    return table


def _totals_are_beside(model: Assumptions) -> bool:
    return f"harvest_{model.bags.names[0]}" in model.beside


def _usual_cv(model: Assumptions, column: str) -> float:
    values = model.bags.total.sum(axis=1) if column == "harvest" else model.beside[column]
    ratios = model.beside[f"{column}_se"] / np.where(values > 0, values, np.nan)
    return usual_error(ratios, ratios)


def _surveyed(model: Assumptions, seasons: Mapping[str, Array]) -> dict[str, Array]:
    """Each count, index and stated ratio, with any error that the simulation states."""
    rows = {}
    if MINIMUM_COUNT.column in seasons:
        rows[MINIMUM_COUNT.column] = np.rint(seasons[MINIMUM_COUNT.column])
    for survey in SURVEYS:
        if not isinstance(survey, LognormalSurvey) or survey.series not in seasons:
            continue
        values = np.where(seasons[survey.series] > 0, seasons[survey.series], np.nan)
        is_only_classified = survey.is_composition and survey.column not in model.beside
        if is_only_classified or np.isnan(values).all():
            continue
        rows[survey.column] = values
        log_sd = seasons[f"{survey.series}_error"]
        if np.nanmax(log_sd):
            rows[f"{survey.column}_se"] = values * np.sqrt(np.expm1(log_sd**2))
    return rows


def _classified(model: Assumptions, seasons: Mapping[str, Array]) -> dict[str, Array]:
    """Samples of the usual size, which show the simulated ratios."""
    young, females, males = COMPOSITION.columns
    series_of = {young: "young_per_female", males: RATIO}
    # A ratio that the table also states is simulated once, and goes in its own column.
    if females not in model.beside or any(name in model.beside for name in series_of.values()):
        return {}
    per_female = {females: np.ones(len(seasons["year"]))}
    for column, series in series_of.items():
        if column in model.beside and series in seasons:
            per_female[column] = seasons[series]
    if len(per_female) < 2:
        return {}
    sizes = np.sum([model.beside[column] for column in per_female], axis=0)
    shares = np.array(list(per_female.values()))
    counts = np.rint(usual_error(sizes, sizes) * shares / shares.sum(axis=0))
    return dict(zip(per_female, counts, strict=True))
