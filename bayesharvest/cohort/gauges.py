"""The herd surveys that a projection goes on making."""

import numpy as np

from bayesharvest.cohort.structure import mask
from bayesharvest.cohort.surveys import CLASSIFIED, MEASURES, MINIMUM, called, measured
from bayesharvest.inference import Fit
from bayesharvest.inference.projection.monitoring import LATEST, SurveyModel, usual_error
from bayesharvest.maths import Array
from bayesharvest.tables.seasons import RATIO, SURVEY


def is_plain(fit: Fit, column: str) -> bool:
    """Whether a series is of the whole population before the season, as a growth model has it."""
    model = fit.model
    usual = column in ("index", "abundance") and column != model.partial
    return usual and model.timings.get(column) == "before"


def herd_gauges(fit: Fit, abundance: Array, escaped: Array) -> list[SurveyModel]:
    """Every other survey, from the past (draw, year, age, sex) in the projection's own ages."""
    if fit.method != "bayes":
        return []
    model, spec = fit.model, fit.model.spec()
    found: dict[str, SurveyModel] = {}

    def draws(name: str, otherwise: float) -> Array | float:
        return fit.draws(name) if name in spec.priors else otherwise

    def add(name: str, survey: str, parts: tuple[str, str | None], sd: Array, level: Array) -> None:
        after = model.timings[survey] != "before"
        seen = measured((escaped if after else abundance)[:, -LATEST:], *parts)
        whole = 1.0 if parts[1] else abundance[:, -LATEST:].sum(axis=(2, 3))
        counts, per = (
            tuple(mask(part, *abundance.shape[2:]).ravel()) if part and two_sexes else None
            for part in parts
        )
        usual = float(np.median(seen / whole))
        own = SurveyModel(
            name=name, sd=sd, level=level, after=after, counts=counts, per=per, usual=usual
        )
        found[name] = own

    two_sexes = abundance.shape[-1] == 2
    if "classified" in spec.observed:
        sample = spec.observed["classified"].values
        for name, at in (("young_per_female", 0), (RATIO, 2)):
            pair = sample[:, [at, 1]]
            if (pair > 0).all(axis=1).any():
                pair = pair[(pair > 0).all(axis=1)][-LATEST:]
                inflated = 1 + fit.draws("classified_overdispersion") * np.median(pair.sum(axis=1))
                sd = np.sqrt(np.median((1 / pair).sum(axis=1)) * inflated)
                level = np.log(fit.draws(f"{list(CLASSIFIED.values())[at]}_sighting"))
                add(name, "classified", MEASURES[name], sd, level)
    for column, parts in MEASURES.items():
        if (name := called(column)) in spec.observed and not is_plain(fit, column):
            stated = usual_error(spec.data[f"{name}_variance"], spec.observed[name].values)
            sd = np.sqrt(stated + draws(f"{name}_sd", 0.0) ** 2)
            factor = draws(f"{parts[0]}_sighting", 1.0) if parts[1] else 1.0
            factor = draws("detection", 1.0) if column == model.partial else factor
            level = (
                np.log(fit.draws("index_scale"))
                if column == "index"
                else np.log(factor) - sd**2 / 2
            )
            add(SURVEY if column == "abundance" else column, column, parts, sd, level)
    # A minimum count with no known detection says nothing of how many more there are.
    if model.partial == MINIMUM:
        usual = max(np.nanmedian(model.beside[MINIMUM]), 1)
        sd = np.sqrt(np.log1p(fit.draws(f"{called(MINIMUM)}_sd") ** 2 + 1 / usual))
        add(MINIMUM, MINIMUM, ("all", None), sd, np.log(fit.draws("detection")) - sd**2 / 2)
    return list(found.values())
