"""The stages that simulate policies and give advice, from fits or from published coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bayesharvest.errors import InputError, require_choice
from bayesharvest.growth import ReconstructedStock, ricker_dynamics
from bayesharvest.inference import Dynamics, Model
from bayesharvest.policy import Policy, advise, simulate
from bayesharvest.policy.advice.search import read_request
from bayesharvest.policy.evaluation.outlook import read_threshold
from bayesharvest.policy.evaluation.simulation import read_design
from bayesharvest.policy.operating.models import read_weights
from bayesharvest.policy.procedure.procedure import content_of
from bayesharvest.policy.procedure.references import parse_before_fit, with_references
from bayesharvest.study.entry import Entry, StudyFileError, parameters_of
from bayesharvest.study.stages.checking import Comparing
from bayesharvest.study.stages.fitting import Fitting
from bayesharvest.study.stages.stage import Product, Stage
from bayesharvest.study.work import Work
from bayesharvest.tables import Table, YearTable


@dataclass(frozen=True, eq=False, kw_only=True)
class Deciding(Stage):
    """Project ``models``, stacked by ``comparison`` if there is one, or fixed ``coefficients``."""

    title: str
    models: tuple[str, ...] = ()
    comparison: str | None = None
    coefficients: Mapping[str, Any] | None = None

    def arguments(self, work: Work) -> dict[str, Any]:
        """The keyword arguments of ``simulate`` or ``advise``."""
        arguments = dict(self.options)
        if self.coefficients is not None:
            arguments["fit"] = _fixed_dynamics(self.coefficients)
        elif len(self.models) == 1:
            arguments["fit"] = work.fit(self.models[0])
        else:
            arguments["fit"] = {name: work.fit(name) for name in self.models}
        if self.comparison and "weights" not in arguments:
            arguments["weights"] = work.result(self.comparison)["weights"]
        return arguments


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulating(Deciding):
    """The yield and risk of given policies."""

    group = "policies"
    doing = "Simulating"

    def run(self, work: Work) -> Product:
        from bayesharvest.report.policy import outlook_section

        outlook = simulate(**self.arguments(work))
        files = self.table_file(outlook.table(), outlook.converged)
        result = outlook.to_json() | {"requested": self.options["policies"]}
        return Product(result, files, lambda: outlook_section(outlook, self.title))


@dataclass(frozen=True, eq=False, kw_only=True)
class Advising(Deciding):
    """Next season's quota within a limit on risk, and the plan for later ones."""

    #: Whether its brief opens the report.
    leads: bool = False

    group = "advice"
    doing = "Searching for"

    def run(self, work: Work) -> Product:
        from bayesharvest.report.policy import advice_section

        arguments = self.arguments(work)
        if self.comparison:
            arguments.setdefault("ruled_out", work.result(self.comparison)["ruled_out"])
        advice = advise(**arguments)
        files = self.table_file(advice.table(), advice.converged)
        if advice.procedure is not None:
            files[self.outputs[1]] = content_of(advice.procedure)
        section = partial(advice_section, advice, self.title, brief=self.leads)
        return Product(advice.to_json(), files, section)

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*super().outputs, f"{self.name}.plan.json")


def read_coefficients(entry: Entry, tables: Mapping[str, Table]) -> dict[str, Any]:
    """A ``[coefficients.NAME]`` table: the arguments of ``ricker_dynamics``, and their source."""
    parameters = parameters_of(ricker_dynamics, without=("label", "covariates"))
    entry.allow(["source", "covariates", *parameters])
    found = entry.arguments(parameters) | {"source": entry.get("source", str)}
    series = entry.get("covariates", str | dict, {})
    if isinstance(series, str):
        yearly = {name: table for name, table in tables.items() if isinstance(table, YearTable)}
        entry.choose("covariates", series, yearly, "a yearly table under [data]")
        columns = yearly[series].columns
        series = {name: columns[name] for name in found.get("effects", ()) if name in columns}
    elif not all(
        isinstance(values, list) and all(type(value) in (int, float) for value in values)
        for values in series.values()
    ):
        raise entry.error("give each of the covariates as a list of numbers.")
    return found | {"covariates": series}


def read_deciding(
    kind: type[Simulating] | type[Advising],
    name: str,
    entry: Entry,
    stages: Mapping[str, Stage],
    coefficients: Mapping[str, Mapping[str, Any]],
    seed: int,
) -> Deciding:
    """The stage of a ``[policies.NAME]`` or an ``[advice.NAME]`` table."""
    parameters = parameters_of(simulate if kind is Simulating else advise, 1, ("workers",))
    entry.allow(["from", "title", *parameters])
    options: dict[str, Any] = entry.arguments(parameters) | {"seed": seed}
    if "policies" in options:
        options["policies"] = entry.texts("policies")
    usable = {k: v for k, v in stages.items() if isinstance(v, Fitting | Comparing)}
    models = entry.texts("from")
    for source in models:
        if len(models) == 1:
            what = "a model, a comparison or a set of coefficients"
            entry.choose("from", source, [*usable, *coefficients], what)
        else:
            fits = [k for k, v in usable.items() if isinstance(v, Fitting)]
            entry.choose("from", source, fits, "under [models]")
    if not models:
        raise entry.error("from must name a model.")
    fixed, comparison = coefficients.get(models[0]), None
    if fixed is not None:
        models = []
    elif isinstance(usable[models[0]], Comparing):
        comparison, models = models[0], list(usable[models[0]].needs)
    fittings = [v for name in models if isinstance(v := usable[name], Fitting)]
    with entry.blamed(StudyFileError):
        design = read_design(**{k: options[k] for k in parameters_of(read_design) if k in options})
        policies = _checked_request(kind, options)
        if "weights" in options:
            if len(models) < 2:
                raise InputError("weights need several models in from.")
            read_weights(options["weights"], models)
        if fixed is not None:
            # A covariate that is drawn from a normal distribution needs no recorded series.
            means = {key: [mean] for key, (mean, _) in design["environment"].normal.items()}
            fixed = {**fixed, "covariates": means | fixed["covariates"]}
            with_references(options.get("policies", ()), _fixed_dynamics(fixed))
        advising = kind is Advising and not options.get("averaged")
        _require_suited([stage.model for stage in fittings], policies, design, options, advising)
    usual = "Harvest policies" if kind is Simulating else "Advice"
    return kind(
        name=name,
        place=entry.place,
        needs=(*models, *([comparison] if comparison else ())),
        options=options,
        title=entry.get("title", str, f"{usual} ({name})" if name != kind.group else usual),
        models=tuple(models),
        comparison=comparison,
        coefficients=fixed,
    )


def _checked_request(kind: type[Deciding], options: Mapping[str, Any]) -> list[Policy]:
    request = {key: options[key] for key in parameters_of(read_request) if key in options}
    if kind is Advising:
        return read_request(**request)[1]
    if "below" in request:
        read_threshold(request["below"])
    return parse_before_fit(request["policies"])


def _require_suited(
    models: Sequence[Model],
    policies: Sequence[Policy],
    design: Mapping[str, Any],
    options: Mapping[str, Any],
    advising: bool,
) -> None:
    """Refuse now what the simulator would refuse only after the fits."""
    needs = {need: policy.label for policy in policies for need in policy.needs}
    if design["manager"].filled_per_young:
        needs["young_share"] = "filled_per_young"
    families = {model.family for model in models} or {"growth"}
    reading = design["manager"].reads_data or (advising and "manager" not in options)
    if (
        reading
        and models
        and all(isinstance(getattr(m, "table", None), ReconstructedStock) for m in models)
    ):
        families = {"cohort"}
    if "young_share" in needs and families - {"cohort", "matrix"}:
        raise InputError(f"{needs['young_share']} needs a model with ages, such as a CohortModel.")
    if "catchability" in needs and families - {"surplus", "cohort"}:
        label = needs["catchability"]
        raise InputError(f"{label} needs a catchability: write {label},catchability=Q.")
    tables = [getattr(model, "covariates", None) for model in models]
    for name in design["environment"].normal if models else ():
        require_choice("covariate", name, [key for t in tables if t for key in t.columns])
    relative = str(options.get("below")).strip().endswith("%")
    relative |= design["start"] in ("capacity", "equilibrium")
    bounded = [getattr(m, "regulated", getattr(m, "density_dependent", True)) for m in models]
    for model, own in zip(models, bounded, strict=True):
        if type(model).projection is Model.projection:
            raise InputError(
                f"{model.title} does not describe change in time, so it has no future."
            )
        if model.family == "matrix" and getattr(model, "abundance", None) is None:
            raise InputError(f"{model.title} needs an abundance to start from, under [models].")
        # Advice lends a carrying capacity to a model that has none.
        if relative and not (own or (advising and any(bounded))):
            raise InputError(
                f"{model.title} has no carrying capacity, so give below and start as numbers."
            )


def _fixed_dynamics(coefficients: Mapping[str, Any]) -> Dynamics:
    arguments = dict(coefficients)
    source = arguments.pop("source")
    dynamics = ricker_dynamics(**arguments, label=f"the published coefficients of {source}")
    warning = f"The coefficients of {source} are as published, and not fitted to these data."
    return replace(dynamics, warnings=(warning, *dynamics.warnings))
