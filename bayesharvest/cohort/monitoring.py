"""What a reconstruction knows of the harvest and the surveys, for any projection that uses it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesharvest.cohort.surveys.catalogue import CENSUS, INDEX, surveys_in
from bayesharvest.cohort.surveys.kind import FittedPast
from bayesharvest.cohort.variation import YEAR_TAILS
from bayesharvest.inference import Fit
from bayesharvest.inference.projection.harvesting import RECENT, Catchability, Losses
from bayesharvest.inference.projection.monitoring import Ageing, Monitoring, SurveyModel
from bayesharvest.maths import Array, Value
from bayesharvest.tables.seasons import PER_EFFORT, SURVEY, YOUNG, by_season

_PARAMETERS = (
    *("wounding", "reporting", "reporting_sd", "harvest_sd", "harvest_drift"),
    *("index_sd", "overdispersion", "creep"),
)


def herd_surveys(fit: Fit, abundance: Array, escaped: Array) -> list[SurveyModel]:
    """The series that only a projection by age and sex can go on recording.

    ``abundance`` and ``escaped`` are the past (draw, year, age, sex), in the projection's ages.
    """
    if fit.method != "bayes":
        return []
    past = FittedPast(fit, abundance, escaped)
    # A ratio that the table states replaces the one worked out from the animals classified.
    by_name = {
        series.name: series
        for survey in surveys_in(fit.model.beside)
        for series in survey.future(past)
    }
    return list(by_name.values())


def observation_summary(fit: Fit) -> dict[str, Any]:
    """What a fit learned of how harvests and surveys are made, in a form that a fit can save.

    ``record`` is the table by season, and ``reading`` how it was read. ``values`` holds the
    parameters by draw, ``stated`` the log SD that each survey states, and ``aged`` the share of
    the recent harvest that was aged.
    """
    model, spec = fit.model, fit.model.spec()
    if fit.method == "bayes":
        values = {name: fit.draws(name) for name in _PARAMETERS if name in fit.posterior}
    else:
        assumed = fit.statistics["assumed"]
        values = {name: np.array([assumed[name]]) for name in _PARAMETERS if name in assumed}
        if "reporting" in values:
            # A survey of hunters, if there is one, stood in for the rate that was assumed.
            kill = (fit.draws("abundance") - fit.draws("escapement")).sum()
            retrieved = kill * (1 - values.get("wounding", np.zeros(1)))
            values["reporting"] = model.aged.total.sum() / retrieved
    stated = {
        survey.series: np.sqrt(survey.usual_variance(fit))
        for survey in (INDEX, CENSUS)
        if survey.name in spec.observed and survey.is_preseason_total(fit)
    }
    table, bags = model.harvest, model.bags
    if "harvest_error_sd" in spec.data:
        values["catch_sd"] = np.full(
            len(fit.draws("abundance")), spec.data["harvest_error_sd"][-RECENT:].mean()
        )
    recent = np.flatnonzero(bags.total.any(axis=1))[-2 * RECENT :]
    return {
        "record": by_season(table, model.surveys),
        "reading": {"aged_fraction": table.aged_fraction, "remainder": table.remainder},
        "values": values,
        "stated": stated,
        "aged": float(np.nansum(bags.sample[recent]) / bags.total[recent].sum()),
        "young": _young_in_harvest(fit),
    }


def _young_in_harvest(fit: Fit) -> dict[str, float]:
    """What lets a model without ages tell the share of young in its harvest."""
    abundance, young, escapement = (
        np.median(fit.draws(name), axis=0) for name in ("abundance", "recruitment", "escapement")
    )
    rates = np.nan_to_num(fit.draws("harvest_rate_by_age")[:, :, 0])
    taken = np.median((rates * fit.draws("abundance_by_age")[:, :, 0]).sum(axis=-1), axis=0).sum()
    adult_rate = ((abundance - escapement).sum() - taken) / (abundance - young).sum()
    return {
        "survival": float((abundance - young)[1:].sum() / escapement[:-1].sum()),
        "odds": float(taken / young.sum() / adult_rate),
    }


def conditions(
    summary: Mapping[str, Any],
    abundance: Array,
    kill: Array,
    seed: int | None,
    further: Sequence[SurveyModel] = (),
    **details: Any,
) -> dict[str, Any]:
    """Fields of ``Dynamics``, for a model with this past ``abundance`` and ``kill`` (draw, year).

    ``summary`` is from ``observation_summary``, and ``further`` holds any other surveys.
    """
    record, values = summary["record"], summary["values"]
    past = {name: column[:-1] for name, column in record.columns.items()}
    losses = None
    if values.keys() & {"wounding", "reporting", "catch_sd"}:
        rates = {
            name: values[name]
            for name in ("reporting", "reporting_sd", "catch_sd")
            if name in values
        }
        losses = Losses(retrieved=1 - values.get("wounding", 0.0), **rates)
    shocks = {}
    if "harvest_sd" in values:
        shocks = {"scatter": values["harvest_sd"], "drift": values["harvest_drift"]}
        shocks["tails"] = YEAR_TAILS
    creep = values.get("creep", 0.0)
    catchability = Catchability.from_history(
        abundance, kill, past.get("effort"), saturates=True, creep=creep, **shocks
    )

    def calibrated(name: str, sd: Any, latest: int, creep: Value = 0.0, **more: Any) -> SurveyModel:
        """A series whose level is set by its ``latest`` values over each draw's abundance."""
        seen = np.flatnonzero(past[name] > 0)[-latest:]
        logs = np.log(past[name][seen] / abundance[:, seen])
        logs = logs + np.multiply.outer(creep, len(past[name]) - 1 - seen)
        sd = logs.std(axis=1) if sd is None else sd
        score = 0.0 if seed is None else np.random.default_rng([seed, 2]).normal(size=len(logs))
        level = logs.mean(axis=1) + score * sd / np.sqrt(len(seen))
        return SurveyModel(name=name, level=level, sd=sd, creep=creep, **more)

    surveys = list(further)
    if "index" in summary["stated"]:
        stated = summary["stated"]["index"]
        sd = np.hypot(values["index_sd"], stated) if "index_sd" in values else None
        surveys.append(calibrated("index", sd, len(record.years), stated=stated))
    if SURVEY in summary["stated"]:
        stated = summary["stated"][SURVEY]
        surveys.append(SurveyModel(name=SURVEY, level=-(stated**2) / 2, sd=stated, stated=stated))
    if catchability and catchability.measured:
        surveys.append(calibrated(PER_EFFORT, catchability.scatter, 2 * RECENT, creep))
    ageing = None
    if YOUNG in past and summary["aged"]:
        ageing = Ageing(
            fraction=summary["aged"],
            overdispersion=values.get("overdispersion", 0.0),
            escapement=(abundance - kill)[:, -1],
            **summary["young"],
        )
    details |= {"kind": "harvest", "reading": summary["reading"], "ageing": ageing}
    return {
        "losses": losses,
        "catchability": catchability,
        "monitoring": Monitoring.of(record, abundance, surveys, **details),
        "last_harvest": float(past["harvest"][-1]),
    }
