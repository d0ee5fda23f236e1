"""Run every check that applies to a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesharvest.checks import influence, predictive, residuals, retrospective, sensitivities
from bayesharvest.checks.display import not_converged
from bayesharvest.checks.draws import thinned
from bayesharvest.checks.prior_world import PriorWorld, draw_world
from bayesharvest.checks.refits import EXTENDED, Runner
from bayesharvest.checks.results import CHECKS, FLAGGED, PASSED, SAMPLER, Finding, Review
from bayesharvest.checks.same_data import listed
from bayesharvest.checks.series_groups import SeriesGroup, observed_groups
from bayesharvest.errors import InputError, require_whole
from bayesharvest.inference import Estimate, Fit, Model
from bayesharvest.inference.display import convergence_sentence
from bayesharvest.inference.productivity import LEVEL, recent_fall
from bayesharvest.messages import warning
from bayesharvest.wording import percent

_PRIOR_DRAWS, _FEWEST_PRIOR_DRAWS = 2000, 200
_BAND_DRAWS = 1000
_NO_DATA = "the model has no observations, so its results are its priors carried forward"
_NO_PRIOR = "the priors almost never give a history that is possible"
_POINT = "it needs a Bayesian fit"
_BY_REFIT = ("retrospective", "hindcast")


def check(
    fit: Fit[Model],
    *,
    peels: int = 5,
    jackknife: bool = False,
    sensitivity: Mapping[str, Mapping[str, Any]] | None = None,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Review:
    """Test a fit as a review panel would, with a verdict in plain words for each check.

    A check that does not apply to the model is listed as skipped, with the reason.

    Args:
        fit: The fit to test. A point fit can have only the retrospective.
        peels: How many refits the retrospective and the hindcast share. 0 leaves both out.
        jackknife: Whether to refit without each index in turn.
        sensitivity: Named runs to add, as the function ``sensitivity`` takes them.
        seed: The seed of the random numbers.
        workers: How many local processes share the work, by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.

    >>> import bayesharvest as bh
    >>> fit = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit()
    >>> bh.check(fit, peels=0)["convergence"].state
    'passed'
    """
    if not isinstance(fit, Fit):
        raise InputError(f"check needs a fit, not a {type(fit).__name__}. Call .fit() first.")
    require_whole("peels", peels, at_least=0)
    rng = np.random.default_rng(require_whole("seed", seed, at_least=0))
    runner = Runner(workers, scheduler)
    review = Review(fit.model.title, [])
    if sensitivity:
        review.sensitivities.append(
            sensitivities.sensitivity(fit, sensitivity, workers=workers, scheduler=scheduler)
        )
    if jackknife:
        review.sensitivities.append(
            sensitivities.jackknife(fit, workers=workers, scheduler=scheduler)
        )
    if not fit.converged:
        review.warnings.append(not_converged("Every check below rests on a failed fit."))
    if fit.extended:
        text = "The terms added by hand to the PyMC model are not checked."
        review.warnings.append(warning("additions-not-checked", text))
    groups = []
    if fit.method == "point":
        _skip(review, [name for name in CHECKS if name != "retrospective"], _POINT)
    else:
        review.findings.extend([_convergence(fit), _consistency(fit), _productivity(fit)])
        groups = observed_groups(fit.model)
        _check_draws(review, fit, groups, rng)
    review = _check_by_refits(review, fit, groups, peels, seed, runner)
    review.findings.sort(key=lambda finding: list(CHECKS).index(finding.check))
    return review


def _skip(review: Review, checks: Sequence[str], reason: str) -> None:
    """List as skipped those of ``checks`` that have no finding yet."""
    done = {finding.check for finding in review.findings if not finding.subject}
    review.findings.extend(Finding.skipped(name, reason) for name in checks if name not in done)


def _convergence(fit: Fit[Model]) -> Finding:
    diagnostics = convergence_sentence(fit)
    if fit.diagnostics.get("retried"):
        diagnostics += " The first run failed, and was retried with safer settings."
    if fit.converged:
        return Finding(
            "convergence", PASSED, f"The chains agree: {diagnostics}", "", fit.diagnostics
        )
    return Finding(
        "convergence",
        FLAGGED,
        f"This fit, or one that it rests on, did not converge: {diagnostics}",
        "Run more draws. If that fails, the data cannot support this model: simplify it, or give "
        "priors from outside knowledge.",
        fit.diagnostics,
        meaning=SAMPLER,
    )


def _consistency(fit: Fit[Model]) -> Finding:
    if type(fit.model).faults is Model.faults:
        return Finding.skipped("consistency", "this model has no such test")
    faults = fit.model.faults(fit)
    if faults:
        return Finding("consistency", FLAGGED, " ".join(faults), "Mend that before all else.")
    verdict = "The stock stays near or below K, and grows by its curve and not by luck."
    return Finding("consistency", PASSED, verdict)


def _productivity(fit: Fit[Model]) -> Finding:
    fall = recent_fall(fit)
    if fall is None:
        return Finding.skipped("productivity", "the fit has no errors in growth that the data tell")
    figures, p = vars(fall), residuals.p_words(fall.p)
    if fall.p >= LEVEL:
        verdict = f"The last years' growth is not short of what the curve gives ({p})."
        return Finding("productivity", PASSED, verdict, statistics=figures)
    return Finding(
        "productivity",
        FLAGGED,
        f"Since about {fall.first}, growth has been short of the curve's by some "
        f"{percent(fall.shortfall)} of the population a year ({p}).",
        "This fit expects the old productivity to return. If the change may last, also fit the "
        "year of the change, or a covariate that follows it. An unreported harvest would look the "
        "same.",
        figures,
    )


def _check_draws(
    review: Review, fit: Fit[Model], groups: list[SeriesGroup], rng: np.random.Generator
) -> None:
    """The checks that need no refit."""
    if not groups:
        _skip(review, [name for name in CHECKS if name not in _BY_REFIT], _NO_DATA)
        return
    evidence = review.evidence
    world = draw_world(fit.model, _PRIOR_DRAWS, rng)
    if world.size < _FEWEST_PRIOR_DRAWS:
        advice = "Set priors under which the stock could have given the known harvest."
        verdict = f"The priors do not expect these data: {_NO_PRIOR}."
        figures = {"impossible": world.impossible}
        review.findings.append(Finding("prior_predictive", FLAGGED, verdict, advice, figures))
    else:
        review.findings.append(predictive.prior_predictive(groups, world))
        for group in groups:
            evidence.prior_predictions.extend(
                predictive.predictions(group, group.arrange(world.data))
            )
    all_residuals = residuals.observation_residuals(fit, groups, rng)
    replicates = fit.model.replicate(thinned(fit.posterior, _BAND_DRAWS), int(rng.integers(2**31)))
    for group in groups:
        evidence.predictions.extend(predictive.predictions(group, group.arrange(replicates)))
    review.findings.append(predictive.posterior_predictive(all_residuals, evidence.predictions))
    all_residuals += residuals.process_residuals(fit, rng)
    review.findings.extend(
        [residuals.residual_trend(all_residuals), residuals.runs_test(all_residuals)]
    )
    for item in all_residuals:
        evidence.residuals.update(item.by_series())
    _check_headlines(review, fit, world, rng)


def _check_headlines(
    review: Review, fit: Fit[Model], world: PriorWorld, rng: np.random.Generator
) -> None:
    """How much each headline estimate owes to the priors."""
    findings = review.findings
    priors, likelihood = influence.log_densities(fit)
    for name in fit.model.headlines:
        if name not in fit.posterior:
            continue
        parts = influence.varying(influence.headline_draws(fit.posterior, name, fit.label(name)))
        if not parts:
            reason = f"'{fit.label(name)}' is fixed by assumption, or has no finite value"
            findings.extend(
                Finding.skipped(kind, reason, name) for kind in ("prior_influence", "power_scaling")
            )
            continue
        if world.size < _FEWEST_PRIOR_DRAWS:
            findings.append(Finding.skipped("prior_influence", _NO_PRIOR, name))
        else:
            prior = influence.headline_draws(world.parameters, name, fit.label(name))
            finding, movement = influence.prior_influence(name, parts, prior, rng)
            findings.append(finding)
            review.evidence.movement.update(movement)
        if priors:
            findings.append(influence.power_scaling(name, parts, priors, likelihood, rng))
        else:
            findings.append(Finding.skipped("power_scaling", "the model states no prior", name))


def _check_by_refits(
    review: Review,
    fit: Fit[Model],
    groups: list[SeriesGroup],
    peels: int,
    seed: int,
    runner: Runner,
) -> Review:
    """``review`` with the retrospective and the hindcast, which share their refits."""
    whole = retrospective.trajectory(fit)
    groups = [group for group in groups if group.yearly]
    if whole is None:
        _skip(review, ["retrospective"], "the model estimates nothing year by year")
    if not groups:
        _skip(review, ["hindcast"], "the model has no observations by year")
    if whole is None and not groups:
        return review
    years = groups[0].steps if groups else fit.model.specify().coords["year"]
    years = np.asarray(years).tolist()
    count = min(peels, retrospective.most_peels(len(years)))
    if fit.extended:
        _skip(review, _BY_REFIT, EXTENDED)
        return review
    if not count:
        reason = f"{len(years)} years are too few to peel" if peels else "no peels were asked for"
        _skip(review, _BY_REFIT, reason)
        return review
    if count < peels:
        text = f"{len(years)} years allow {count} of the {peels} peels asked for."
        review.warnings.append(warning("fewer-peels", text))
    outcomes = retrospective.run_peels(fit, years, count, groups, seed, runner)
    fitted = {year: outcome.value for year, outcome in outcomes.items() if not outcome.error}
    lost = [year for year in outcomes if year not in fitted]
    if lost:
        text = f"The retrospective and hindcast lack the peels to {listed(lost)}, which failed."
        review.warnings.append(warning("peel-failed", text))
    if not fitted:
        _skip(
            review, _BY_REFIT, f"no peel could be fitted: {outcomes[years[-2]].error}".rstrip(".")
        )
        return review
    unconverged = [year for year, outcome in outcomes.items() if not outcome.converged]
    if unconverged:
        text = (
            "The retrospective and hindcast rest on peels that failed their convergence checks: "
            f"those to {listed(unconverged)}."
        )
        review.warnings.append(not_converged(text))
    if groups:
        ahead = {years[years.index(year) + 1]: peel for year, peel in fitted.items()}
        review.evidence.hindcasts.extend(retrospective.forecasts(groups, ahead))
        finding = retrospective.hindcast(review.evidence.hindcasts)
        review.findings.append(retrospective.qualified(finding, outcomes))
    if whole is None:
        return review
    finding, peeled = _revisions(fit, whole, fitted, years[-1])
    review.findings.append(retrospective.qualified(finding, outcomes))
    return replace(review, evidence=replace(review.evidence, **peeled))


def _revisions(
    fit: Fit[Model], whole: Estimate, peels: Mapping[int, retrospective.Peel], last_year: int
) -> tuple[Finding, dict[str, Any]]:
    """The retrospective's finding, and the fields of ``Evidence`` that its plots draw."""

    def as_plotted(full: Estimate, peeled: Mapping[int, Any]) -> dict[int, Estimate]:
        by_year = {last_year: full, **peeled}
        return {year: retrospective.up_to(series, year) for year, series in by_year.items()}

    assert fit.model.trajectory is not None
    label = fit.label(fit.model.trajectory)
    paths: dict[int, Any] = {year: peel.trajectory for year, peel in peels.items()}
    finding = retrospective.retrospective(label, whole, paths)
    status_peels = {}
    for name in fit.model.statuses:
        statuses = {year: peel.statuses[name] for year, peel in peels.items()}
        status_peels[fit.label(name)] = as_plotted(fit[name], statuses)
        if finding.statistics:
            rho, _ = retrospective.mohns_rho(fit[name], statuses)
            finding = replace(
                finding,
                verdict=f"{finding.verdict} For {fit.label(name)}, rho is {rho:+.2f}.",
                statistics=finding.statistics | {f"mohns_rho_{name}": rho},
            )
    evidence = {"trajectory": label, "peels": as_plotted(whole, paths)}
    return finding, evidence | {"status_peels": status_peels}
