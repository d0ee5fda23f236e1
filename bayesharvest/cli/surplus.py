"""``bayesharvest surplus``: MSY and stock status from catch with effort or an index."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesharvest.cli import shared
from bayesharvest.errors import InputError, require_number
from bayesharvest.inference import Fit
from bayesharvest.inference.registry import named
from bayesharvest.messages import as_table_note
from bayesharvest.surplus import (
    DynamicSurplus,
    EquilibriumSurplus,
    TerritorySurplus,
    kobe_matrix,
    percentile_advice,
    screen_indicators,
)
from bayesharvest.surplus.assumptions import DYNAMICS
from bayesharvest.surplus.bridging import bridging_table, largest_move
from bayesharvest.surplus.contrast import equilibrium_gap
from bayesharvest.surplus.data import missing_catches
from bayesharvest.surplus.equations import CURVES
from bayesharvest.surplus.forecast import ICES_PERCENTILE
from bayesharvest.surplus.jabba import PARTS
from bayesharvest.surplus.priors import RESILIENCE
from bayesharvest.surplus.summary import line_notes, summary_sentences, territory_table
from bayesharvest.tables import (
    CatchTable,
    guess_kind,
    read_catch,
    read_covariates,
    read_territories,
    read_yearly,
)
from bayesharvest.wording import number

_DYNAMIC = (
    "initial_depletion",
    "resilience",
    "indices",
    "drift",
    "hyperstability",
    "catch_sd",
    "timing",
    "productivity_change",
    "covariates",
    "autocorrelated",
    "preset",
    "preset_except",
)
_FORECAST = ("kobe", "interim", "percentile")
_EQUILIBRIUM = ("smooth", "gulland")
_ONE_STOCK = ("index", "errors", "area")


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a table of year,catch,effort or year,catch,cpue…")
    add("--model", metavar="NAME", help=f"{', '.join(CURVES)}: by default the first, or by r²")
    add(
        "--dynamics",
        choices=("equilibrium", *DYNAMICS),
        help=f"default {DynamicSurplus.dynamics}, or observation with --method point",
    )
    add("--index", type=Path, metavar="FILE", help="abundance indices, joined by year")
    add("--errors", type=Path, metavar="FILE", help="standard errors of the log indices")

    add = parser.add_argument_group("dynamic models").add_argument
    add(
        "--initial-depletion",
        metavar="X|LOW:HIGH|free",
        help="the first year's B/K (default: free, or 1 in a point fit)",
    )
    add("--resilience", metavar="CLASS", help=f"a prior on r: {', '.join(RESILIENCE)}")
    add("--indices", metavar="NAMES", help="the indices to fit; 'effort' is catch per effort")
    all_or_named: dict[str, Any] = {"nargs": "?", "const": True, "metavar": "NAMES"}
    add("--drift", **all_or_named, help="a trend in the catchability of all indices, or of these")
    add("--hyperstability", **all_or_named, help="all indices, or these, follow a power of biomass")
    add("--catch-sd", type=float, metavar="SD", help="the error in the log of a catch")
    add(
        "--timing",
        metavar="X|NAME=X,…",
        help="the share of the year at which the indices are taken",
    )
    add("--productivity-change", type=int, metavar="YEAR", help="growth differs from this year on")
    add("--covariates", metavar="FILE[:NAMES]", help="yearly series that act on growth")
    switch: dict[str, Any] = {"action": "store_const", "const": True}
    add("--autocorrelated", **switch, help="good and bad years come in spells")

    add = parser.add_argument_group("coming from JABBA").add_argument
    add("--preset", choices=["jabba"], help="JABBA's defaults, wherever no option is given")
    add("--preset-except", metavar="PARTS", help=f"keep our defaults for any of {', '.join(PARTS)}")
    add("--bridge", **switch, help="refit from the preset to our defaults, one change at a time")

    add = parser.add_argument_group("forecasts").add_argument
    add("--kobe", nargs="?", const=True, metavar="CATCHES", help="the Kobe II matrix, as 0,200,400")
    add("--interim", metavar="CATCHES", help="the catches already decided for the next years")
    add(
        "--percentile",
        type=float,
        metavar="P",
        help=f"the catch at this percentile of F_MSY's ({ICES_PERCENTILE})",
    )

    add = parser.add_argument_group("equilibrium curves").add_argument
    add("--area", type=float, metavar="KM2", help="also give the optimum for each 10 km²")
    add("--smooth", **switch, help="a 3-point moving average (point only)")
    add("--gulland", type=int, metavar="YEARS", help="average effort over this many years")
    add(
        "--territories",
        action="store_true",
        help="pool territories (a territory column implies it)",
    )
    add("--screen", **all_or_named, help="only correlate effort indicators: all columns, or these")
    add("--control", metavar="NAME", help="the column that --screen partials out (default area)")
    shared.add_fitting_options(parser)


def run(arguments: Namespace) -> shared.Answer:
    if arguments.screen is not None:
        return _screen(arguments)
    _refuse(arguments, ("control",), "a fit: it belongs with --screen")
    if arguments.preset is None:
        _refuse(arguments, ("bridge",), "a fit without --preset jabba")
    model, notes = _model(arguments)
    request = _forecast_request(model, arguments)
    sections: dict[str, Any] = {}
    bridge = None

    def further_sections(fit: Fit) -> list[Any]:
        nonlocal bridge
        if request and fit.converged and not fit.dynamics().faults:
            from bayesharvest.report.surplus import forecast_section

            sections["forecast"] = forecast_section(fit, **request)
        if arguments.bridge:
            from bayesharvest.report.surplus import bridging_section

            bridge = bridging_table(fit, **_given(arguments, ("draws", "tune", "chains")))
            sections["bridge"] = bridging_section(bridge)
        return list(sections.values())

    fit = shared.run_fit(model, arguments, further_sections)
    details = summary_sentences(fit)
    if bridge is not None:
        fit = fit.noting(bridging_table=bridge.to_dict("records"))
        listing = sections["bridge"].tables[0]
        details.append(f"{listing.caption}:\n{listing.frame.to_string(index=False)}")
        details.append(largest_move(bridge))
    if "forecast" in sections:
        catches = request["catches"]
        interim = request["interim"]
        percentile = request["percentile"]
        chances = kobe_matrix(fit, catches, interim=interim).to_dict("records")
        quota = percentile_advice(fit, percentile, interim=interim)
        fit = fit.noting(
            kobe_matrix=chances, percentile_advice={"percentile": percentile, "catch": quota}
        )
        *kobe_tables, percentile_table = sections["forecast"].tables
        shown = [*kobe_tables, percentile_table] if arguments.kobe else [percentile_table]
        for listing in shown:
            details += [
                f"{listing.caption}:",
                listing.frame.to_string(index=False, float_format=number),
            ]
    elif request:
        details.append("There is no forecast from this fit: see the warnings.")
    if isinstance(model, TerritorySurplus):
        table = territory_table(fit).to_string(index=False, na_rep="", float_format="{:.2f}".format)
        return replace(shared.fit_answer(fit, table), closing="\n".join(details))
    answer = shared.fit_answer(fit, *notes, *details, *line_notes(fit))
    gap = equilibrium_gap(fit)
    if gap is None:
        return answer
    return replace(answer, warnings=[*answer.warnings, gap])


def _model(arguments: Namespace) -> tuple[Any, list[str]]:
    """The model that the options describe, and what was chosen for the user."""
    reading = shared.reading_options(arguments)
    dynamics = arguments.dynamics
    settings: dict[str, Any] = {"priors": shared.given_priors(arguments)}
    kind: Any = DynamicSurplus
    if arguments.model:
        curve = named(arguments.model, {name: name for name in CURVES}, DynamicSurplus)
        if curve in CURVES:
            settings["curve"] = curve
        else:
            # A user's own model, whose class carries its curve.
            kind, settings["curve"] = curve, curve.__name__
    if arguments.territories or _has_territories(arguments.file, reading):
        if dynamics in DYNAMICS:
            raise InputError(
                f"{arguments.file} holds many territories, which are pooled at equilibrium only. "
                "For a dynamic model, pick one with --unit NAME."
            )
        _refuse(arguments, (*_DYNAMIC, *_EQUILIBRIUM, *_ONE_STOCK), "many territories")
        return TerritorySurplus(read_territories(arguments.file, **reading), **settings), []

    table = read_catch(arguments.file, **_given(arguments, _ONE_STOCK), **reading)
    notes: list[str] = []
    if dynamics is None:
        dynamics, notes = _implied_dynamics(table, arguments)
    if dynamics == "equilibrium":
        _refuse(arguments, (*_DYNAMIC, "errors"), "an equilibrium curve")
        return EquilibriumSurplus(table, **settings, **_given(arguments, _EQUILIBRIUM)), notes
    _refuse(arguments, (*_EQUILIBRIUM, "area"), "a dynamic model")
    if dynamics == "state-space" and arguments.method == "point":
        raise InputError(
            "The state-space model has no point estimator. Use --dynamics observation for "
            "maximum likelihood, or --method bayes."
        )
    for name, value in _given(arguments, _DYNAMIC).items():
        if name == "initial_depletion":
            settings[name] = _depletion(value)
        elif name == "timing":
            settings[name] = _timing(value)
        elif name == "covariates":
            settings[name] = read_covariates(value)
        elif name in ("indices", "drift", "hyperstability", "preset_except"):
            settings[name] = _names(value)
        else:
            settings[name] = value
    if dynamics is not None:
        settings["dynamics"] = dynamics
    return kind(table, **settings), notes


def _implied_dynamics(table: CatchTable, arguments: Namespace) -> tuple[str | None, list[str]]:
    """The dynamics that the other options call for, and why. None leaves the model's default."""
    equilibrium = "With no --dynamics, this is an equilibrium curve, because"
    point = arguments.method == "point"
    has_gaps = (missing_catches(table) < table.years[-1]).any()
    if point and has_gaps and not _given(arguments, _DYNAMIC):
        return "equilibrium", [f"{equilibrium} some years have no catch."]
    if _given(arguments, _EQUILIBRIUM):
        return "equilibrium", [f"{equilibrium} of the averaging."]
    if point:
        return "observation", [
            "With no --dynamics, the point method is maximum likelihood with observation "
            "error. For the classical line, add --dynamics equilibrium."
        ]
    return None, []


def _forecast_request(model: Any, arguments: Namespace) -> dict[str, Any]:
    """The checked arguments of ``forecast_section``. Empty if no forecast was asked for."""
    if not (isinstance(model, DynamicSurplus) and arguments.method == "bayes"):
        _refuse(arguments, _FORECAST, "this fit: a forecast needs a Bayesian dynamic model")
    if not _given(arguments, _FORECAST):
        return {}
    percentile = ICES_PERCENTILE if arguments.percentile is None else arguments.percentile
    return {
        "catches": _catches("--kobe", arguments.kobe) or None,
        "interim": _catches("--interim", arguments.interim),
        "percentile": require_number("--percentile", percentile, at_least=1, at_most=99),
    }


def _catches(flag: str, text: Any) -> list[float]:
    try:
        parts = text.split(",") if isinstance(text, str) else []
        return [require_number(flag, float(part), at_least=0) for part in parts]
    except ValueError:
        raise InputError(f"{flag} {text}: give catches of 0 or more, as in 200,250.") from None


def _timing(text: str) -> Any:
    try:
        if "=" not in text:
            return float(text)
        pairs = [part.rsplit("=", 1) for part in text.split(",")]
        return {name.strip(): float(share) for name, share in pairs}
    except ValueError:
        raise InputError(
            f"--timing {text}: give a share of the year, as 0.8 or survey=0.8."
        ) from None


def _has_territories(file: Path, reading: dict[str, Any]) -> bool:
    try:
        return "unit" not in reading and guess_kind(file, **reading) == "territories"
    except InputError:
        # The catch reader will say what is wrong, in terms of what this command needs.
        return False


def _screen(arguments: Namespace) -> shared.Answer:
    fitting = (
        "model",
        "dynamics",
        "out",
        "report",
        "bridge",
        *_DYNAMIC,
        *_EQUILIBRIUM,
        *_ONE_STOCK,
    )
    _refuse(arguments, fitting, "--screen, which fits nothing")
    table = read_yearly(arguments.file, **shared.reading_options(arguments))
    names = () if arguments.screen is True else _names(arguments.screen)
    screening = screen_indicators(table, names, arguments.control)
    notes = list(map(as_table_note, table.notes))
    return shared.Answer(f"Read {table.describe()}\n{screening}", screening.to_json(), notes)


def _given(arguments: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of these options that the user gave."""
    values = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _refuse(arguments: Namespace, names: tuple[str, ...], what: str) -> None:
    """Raise an error if any of these options was given."""
    given = list(_given(arguments, names))
    if given:
        raise InputError(f"--{given[0].replace('_', '-')} does not apply to {what}.")


def _names(value: Any) -> Any:
    return tuple(part.strip() for part in value.split(",")) if isinstance(value, str) else value


def _depletion(text: str) -> Any:
    try:
        numbers = [float(part) for part in text.split(":", 1)]
    except ValueError:
        return text
    return numbers if len(numbers) == 2 else numbers[0]
