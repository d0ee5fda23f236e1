"""The ``[models.NAME]`` tables of a study file, and the stage that fits one."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_whole
from bayesharvest.growth import ReconstructedStock
from bayesharvest.inference import Fit, Model, Sampling
from bayesharvest.inference.fit import content_of
from bayesharvest.inference.registry import named
from bayesharvest.study.data import exported
from bayesharvest.study.entry import Entry, StudyFileError, alternatives, parameters_of
from bayesharvest.study.stages.stage import Product, Stage
from bayesharvest.study.work import Work
from bayesharvest.tables import HarvestTable, Table

METHODS = ("bayes", "point")
_STAGE_KEYS = ("model", "data", "method", "seed", "sampling")
_NOT_FOR_STUDIES = ("hidden", "substitutes")


@dataclass(frozen=True, eq=False, kw_only=True)
class FitStage(Stage):
    """Fit ``model``, once each field in ``takes`` has been given the fit that it names.

    Until then such a field holds a stand-in, so that the rest of the model can be checked.
    """

    model: Any
    takes: Mapping[str, str] = field(default_factory=dict)

    group = "fits"
    doing = "Fitting"

    @property
    def outputs(self) -> tuple[str, ...]:
        return (f"{self.name}.nc", *super().outputs)

    @property
    def method(self) -> str:
        return self.options["method"]

    @property
    def ages(self) -> HarvestTable | None:
        """The harvest by age, if the model reconstructs a population from one."""
        tables = self.model.tables()
        return next((table for table in tables if isinstance(table, HarvestTable)), None)

    def run(self, work: Work) -> Product:
        fits = {key: work.fit(name) for key, name in self.takes.items()}
        model = replace(self.model, **fits) if fits else self.model
        fit = model.fit(**self.options)
        files = {self.outputs[0]: content_of(fit), **self.table_file(fit.summary(), fit.converged)}
        return Product(fit.to_json(), files, fit=fit)


def model_classes() -> Iterator[type[Model]]:
    """Every one of our models that a study can name."""
    for _, value in exported():
        if isinstance(value, type) and issubclass(value, Model) and not inspect.isabstract(value):
            yield value


def read_sampling(entry: Entry) -> dict[str, Any]:
    """The sampler settings under ``entry``."""
    parameters = parameters_of(Sampling)
    entry.allow(parameters)
    settings = entry.arguments(parameters)
    with entry.blamed(StudyFileError):
        Sampling(**settings)
    return settings


def read_method(entry: Entry, default: str) -> str:
    method = entry.get("method", str, default)
    entry.choose("method", method, METHODS, "a method")
    return method


def read_seed(entry: Entry, default: int) -> int:
    with entry.blamed(StudyFileError):
        return require_whole("seed", entry.get("seed", int, default), at_least=0)


def model_class(entry: Entry) -> type[Model]:
    """The class that ``entry`` names, in any letter case, once its keys have been checked."""
    if "model" not in entry.values:
        entry.allow(
            [*_STAGE_KEYS, *(key for kind in model_classes() for key in parameters_of(kind))]
        )
    given = entry.get("model", str)
    with entry.blamed(StudyFileError):
        kind: type[Model] = named(given, {kind.__name__: kind for kind in model_classes()}, Model)
    entry.allow([*_STAGE_KEYS, *parameters_of(kind, 1, _NOT_FOR_STUDIES)])
    return kind


def read_fit(
    name: str,
    entry: Entry,
    tables: Mapping[str, Table],
    earlier: Mapping[str, FitStage],
    options: Mapping[str, Any],
) -> FitStage:
    """The stage that ``entry`` describes. ``options`` are those of ``Model.fit``."""
    kind = model_class(entry)
    parameters = parameters_of(kind, without=_NOT_FOR_STUDIES)
    data_field = next(iter(parameters))
    arguments = entry.arguments(parameters_of(kind, 1, _NOT_FOR_STUDIES))
    arguments[data_field] = entry.get("data", str)
    takes = {}
    for key, value in list(arguments.items()):
        accepted = alternatives(parameters[key].annotation)
        takes_table = key == data_field or any(
            isinstance(member, type) and issubclass(member, Table) for member in accepted
        )
        if not isinstance(value, str):
            continue
        if Fit in accepted and value in earlier:
            takes[key] = value
            del arguments[key]
            with entry.blamed(StudyFileError):
                arguments |= _stand_in(key, earlier[value], is_data=key == data_field)
        elif takes_table:
            known, what = list(tables), "a table under [data]"
            if Fit in accepted:
                known, what = [*tables, *earlier], "a table under [data] or an earlier model"
            entry.choose("data" if key == data_field else key, value, known, what)
            arguments[key] = tables[value]
    with entry.blamed():
        model = kind(**arguments)
        if model.priors:
            model.spec()
    if options["method"] == "point":
        if kind.point is Model.point:
            raise entry.error(f'{model.title} has no point estimator. Use method = "bayes".')
        options = {"method": "point"}
    return FitStage(
        name=name,
        place=entry.place,
        needs=tuple(takes.values()),
        options=options,
        model=model,
        takes=takes,
    )


def _stand_in(key: str, source: FitStage, *, is_data: bool) -> dict[str, Any]:
    """Arguments with the shape of what ``source`` will give. No result is computed from them."""
    if not is_data:
        from bayesharvest.matrix import HarvestMortality

        if not isinstance(source.model, HarvestMortality):
            raise InputError(f"{key} takes a HarvestMortality model, and '{source.name}' is not.")
        return {}
    if source.ages is None:
        raise InputError(f"data must be counts or a CohortModel, and '{source.name}' is neither.")
    years = source.ages.years
    columns = {"abundance": 2.0 + np.arange(len(years)) % 3, "harvest": np.ones(len(years))}
    covariance = 0.01 * np.eye(len(years)) if source.method == "bayes" else None
    return {key: ReconstructedStock(years, columns, covariance, source=f"'{source.name}'")}
