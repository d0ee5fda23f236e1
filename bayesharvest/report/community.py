"""The report's section on occupancy, a functional response or two interacting species."""

from functools import partial

from bayesharvest.community import Competition, FunctionalResponse, Occupancy
from bayesharvest.inference import Fit
from bayesharvest.report.blocks import Figure, Section
from bayesharvest.report.community_plots import (
    plot_functional_response,
    plot_occupancy,
    plot_two_species,
)
from bayesharvest.report.matrix import CLARK_AND_POWELL, share
from bayesharvest.wording import probability

#: A section's answer, its figure and its method.
Parts = tuple[list[str], Figure, str]


def section(fit: Fit) -> Section:
    """What a fit of this family says, for a manager."""
    if isinstance(fit.model, Occupancy):
        answer, figure, method = _occupancy(fit)
    elif isinstance(fit.model, FunctionalResponse):
        answer, figure, method = _response(fit)
    else:
        answer, figure, method = _two_species(fit)
    return Section(
        fit.model.title, answer, figures=[figure], methods=[method], references=[CLARK_AND_POWELL]
    )


def _occupancy(fit: Fit) -> Parts:
    answer = [f"In the long run, {share(fit, 'equilibrium_occupancy')} of patches are occupied."]
    if fit.method == "bayes" and fit.model.form == "levins":
        chance = probability(fit.statistics["probability_of_persistence"])
        answer.append(f"The chance that colonisation can keep up with extinction is {chance}.")
    arrival = "c·p, where p is the share occupied" if fit.model.form == "levins" else "c"
    return (
        answer,
        Figure("Patches occupied, and the equilibrium.", partial(plot_occupancy, fit)),
        f"Between surveys, occupied patches empty at the rate e, and empty ones fill at {arrival}.",
    )


def _response(fit: Fit) -> Parts:
    answer = [f"The attack rate is {fit['attack_rate']}."]
    if fit.model.form != "I":
        answer.append(
            f"With prey in plenty, a predator kills {fit['maximum_kill_rate']} per unit of time."
        )
    formula = {"I": "a·N", "II": "a·N/(1 + a·h·N)", "III": "a·N²/(1 + a·h·N²)"}[fit.model.form]
    return (
        answer,
        Figure("Kills against prey.", lambda ax: plot_functional_response(fit, ax=ax)),
        f"A predator kills {formula} prey, with {fit.model.errors.replace('_', ' ')} errors.",
    )


def _two_species(fit: Fit) -> Parts:
    first, second = fit.model.names
    if isinstance(fit.model, Competition):
        outcome = fit.statistics["outcome"]
        words = {
            "coexistence": f"{first} and {second} coexist",
            "first wins": f"{first} displaces {second}",
            "second wins": f"{second} displaces {first}",
            "either wins": "whichever has the head start displaces the other",
            "neither persists": "neither survives the harvest",
        }[outcome]
        answer = f"The likeliest outcome is that {words}"
        if fit.method == "bayes":
            answer += (
                f", with a chance of {probability(fit.statistics['outcome_probability'][outcome])}"
            )
    else:
        answer = (
            f"Over a cycle, {first} averages {fit['prey_equilibrium']} and {second} averages "
            f"{fit['predator_equilibrium']}. Small cycles last {fit['period']} years"
        )
    return (
        [f"{answer}."],
        Figure("The two series and their fitted paths.", lambda ax: plot_two_species(fit, ax=ax)),
        "The Lotka–Volterra equations are integrated from estimated starting values, and each "
        "count is lognormal about that path.",
    )
