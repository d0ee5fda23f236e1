"""The stages that simulate policies and give advice, from fits or from published coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bayesharvest.errors import InputError, require_choice
from bayesharvest.growth import ricker_dynamics
from bayesharvest.inference import Dynamics, Model
from bayesharvest.messages import Gravity, warning
from bayesharvest.policy import Advice, Environment, Manager, Policy, advise, simulate
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.advice.search import advice_for
from bayesharvest.policy.evaluation.simulation import read_design
from bayesharvest.policy.evaluation.thresholds import read_threshold
from bayesharvest.policy.operating.models import read_weights
from bayesharvest.policy.procedure.procedure import content_of
from bayesharvest.policy.procedure.references import parse_before_fit, with_references
from bayesharvest.study.entry import Entry, StudyFileError, parameters_of
from bayesharvest.study.stages.checking import ComparisonStage
from bayesharvest.study.stages.fitting import FitStage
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
        return self._product(advice_for(*self._fit_and_request(work)))

    def _fit_and_request(self, work: Work) -> tuple[Any, Request]:
        arguments = self.arguments(work)
        if self.comparison:
            arguments.setdefault("ruled_out", work.result(self.comparison)["ruled_out"])
        fit = arguments.pop("fit")
        return fit, Request(**arguments)

    def _product(self, advice: Advice) -> Product:
        from bayesharvest.report.policy import advice_section

        files = self.table_file(advice.table(), advice.converged)
        if advice.procedure is not None:
            files[self.plan_file] = content_of(advice.procedure)
        section = partial(advice_section, advice, self.title, brief=self.leads)
        return Product(advice.to_json(), files, section)

    @property
    def plan_file(self) -> str:
        return f"{self.name}.plan.json"

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*super().outputs, self.plan_file)


def read_coefficients(entry: Entry, tables: Mapping[str, Table]) -> dict[str, Any]:
    """A ``[coefficients.NAME]`` table: the arguments of ``ricker_dynamics``, and their source."""
    parameters = parameters_of(ricker_dynamics, without=("label", "covariates"))
    entry.allow(["source", "covariates", *parameters])
    arguments = entry.arguments(parameters) | {"source": entry.get("source", str)}
    series = entry.get("covariates", str | dict, {})
    if isinstance(series, str):
        yearly = {name: table for name, table in tables.items() if isinstance(table, YearTable)}
        entry.choose("covariates", series, yearly, "a yearly table under [data]")
        columns = yearly[series].columns
        series = {name: columns[name] for name in arguments.get("effects", ()) if name in columns}
    elif not all(
        isinstance(values, list) and all(type(value) in (int, float) for value in values)
        for values in series.values()
    ):
        raise entry.error("give each of the covariates as a list of numbers.")
    return arguments | {"covariates": series}


def read_deciding(
    kind: type[Simulating] | type[Advising],
    name: str,
    entry: Entry,
    stages: Mapping[str, Stage],
    coefficients: Mapping[str, Mapping[str, Any]],
    seed: int,
) -> Deciding:
    """The stage of a ``[policies.NAME]`` or an ``[advice.NAME]`` table."""
    gives_advice = kind is Advising
    # The keys and their types are those of the public function, after its fit.
    parameters = parameters_of(advise if gives_advice else simulate, 1, ("workers",))
    entry.allow(["from", "title", *parameters])
    options: dict[str, Any] = entry.arguments(parameters) | {"seed": seed}
    if "policies" in options:
        options["policies"] = entry.texts("policies")
    fit_stages, comparison, fixed = _read_source(entry, stages, coefficients)
    names = tuple(fit_stages)
    with entry.blamed(StudyFileError):
        simulation = _checked_request(options) if gives_advice else _checked_simulation(options)
        if "weights" in options:
            if len(names) < 2:
                raise InputError("weights need several models in from.")
            read_weights(options["weights"], list(names))
        if fixed is not None:
            # A covariate that is drawn from a normal distribution needs no recorded series.
            means = {key: [mean] for key, (mean, _) in simulation.environment.normal.items()}
            fixed = {**fixed, "covariates": means | fixed["covariates"]}
            with_references(options.get("policies", ()), _fixed_dynamics(fixed))
        _require_suited([stage.model for stage in fit_stages.values()], simulation)
    title = "Advice" if gives_advice else "Harvest policies"
    if name != kind.group:
        title = f"{title} ({name})"
    return kind(
        name=name,
        place=entry.place,
        needs=names if comparison is None else (*names, comparison),
        options=options,
        title=entry.get("title", str, title),
        models=names,
        comparison=comparison,
        coefficients=fixed,
    )


def _read_source(
    entry: Entry, stages: Mapping[str, Stage], coefficients: Mapping[str, Mapping[str, Any]]
) -> tuple[dict[str, FitStage], str | None, Mapping[str, Any] | None]:
    """What ``from`` names: the fits, any comparison that weighs them, or fixed coefficients."""
    fits = {name: stage for name, stage in stages.items() if isinstance(stage, FitStage)}
    sources = entry.texts("from")
    if not sources:
        raise entry.error("from must name a model.")
    if len(sources) > 1:
        for source in sources:
            entry.choose("from", source, fits, "under [models]")
        return {source: fits[source] for source in sources}, None, None
    (source,) = sources
    usable = [
        name for name, stage in stages.items() if isinstance(stage, FitStage | ComparisonStage)
    ]
    what = "a model, a comparison or a set of coefficients"
    entry.choose("from", source, [*usable, *coefficients], what)
    if source in coefficients:
        return {}, None, coefficients[source]
    if source in fits:
        return {source: fits[source]}, None, None
    return {name: fits[name] for name in stages[source].needs}, source, None


@dataclass(frozen=True, kw_only=True)
class _Simulation:
    """What a stage will ask of its models, as far as is known before they are fitted."""

    policies: Sequence[Policy]
    manager: Manager
    environment: Environment
    below: float | str | None
    start: str | float
    #: Whether a model with no carrying capacity may take another's, as it may in advice.
    lends_capacity: bool = False


def _checked_request(options: Mapping[str, Any]) -> _Simulation:
    request = Request(**options)
    return _Simulation(
        policies=request.parsed_policies(),
        manager=request.manager or Manager(sees="data"),
        environment=request.design()["environment"],
        below=request.threshold,
        start=request.start,
        lends_capacity=not request.averaged,
    )


def _checked_simulation(options: Mapping[str, Any]) -> _Simulation:
    design = read_design(
        **{key: options[key] for key in parameters_of(read_design) if key in options}
    )
    return _Simulation(
        below=read_threshold(options["below"]) if "below" in options else None,
        policies=parse_before_fit(options["policies"]),
        manager=design["manager"],
        environment=design["environment"],
        start=design["start"],
    )


def _require_suited(models: Sequence[Model], simulation: _Simulation) -> None:
    """Refuse now what the simulator would refuse only after the fits."""
    _require_needs_met(models, simulation)
    if not models:
        return
    tables = [getattr(model, "covariates", None) for model in models]
    recorded = [name for table in tables if table for name in table.columns]
    for name in simulation.environment.normal:
        require_choice("covariate", name, recorded)
    needs_capacity = isinstance(simulation.below, str) or simulation.start in (
        "capacity",
        "equilibrium",
    )
    can_borrow = simulation.lends_capacity and any(model._has_capacity for model in models)
    for model in models:
        model._require_projectable()
        if needs_capacity and not (model._has_capacity or can_borrow):
            raise InputError(
                f"{model.title} has no carrying capacity, so give below and start as numbers."
            )


def _require_needs_met(models: Sequence[Model], simulation: _Simulation) -> None:
    """Refuse a rule or a manager that reads something which a model does not project."""
    needed_by = {need: policy.label for policy in simulation.policies for need in policy.needs}
    if simulation.manager.filled_per_young:
        needed_by["young_share"] = "filled_per_young"
    offers = [model._offered_to_rules(simulation.manager.reads_data) for model in models]
    # Fixed coefficients, which have no models, offer nothing.
    offered = set.intersection(*offers) if offers else set()
    if "young_share" in needed_by and "young_share" not in offered:
        label = needed_by["young_share"]
        raise InputError(f"{label} needs a model with ages, such as a CohortModel.")
    if "catchability" in needed_by and "catchability" not in offered:
        label = needed_by["catchability"]
        raise InputError(f"{label} needs a catchability: write {label},catchability=Q.")


def _fixed_dynamics(coefficients: Mapping[str, Any]) -> Dynamics:
    arguments = dict(coefficients)
    source = arguments.pop("source")
    dynamics = ricker_dynamics(**arguments, label=f"the published coefficients of {source}")
    text = f"The coefficients of {source} are as published, and not fitted to these data."
    unfitted = warning("published-coefficients", text, Gravity.ASSUMED)
    return replace(dynamics, warnings=(unfitted, *dynamics.warnings))
