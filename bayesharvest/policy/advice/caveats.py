"""The reasons to doubt advice, or to give none."""

from dataclasses import replace

from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.policy.advice.findings import Findings
from bayesharvest.policy.advice.grids import lines
from bayesharvest.policy.evaluation import caveats as cautions
from bayesharvest.policy.evaluation.projection import reads_data
from bayesharvest.policy.rules.classes import LAPSES
from bayesharvest.policy.rules.standard import RULES, Effort, Policy, main_setting
from bayesharvest.wording import number, percent

# A yield that later falls below this share of itself was drawn from the stock, not its growth.
_SUSTAINED = 0.85


def warnings_of(found: Findings) -> list[str]:
    """Those of every fit that was used, and then those of the search."""
    texts: list[str] = [] if found.converged else [NOT_CONVERGED]
    texts += [found.mark] if found.mark else []
    texts += [text for name in found.panel.alone for text in found.panel.warnings(name)]
    if not found.is_withheld:
        shown = found.chosen if found.chosen.policies else found.unharvested
        texts += cautions.of_simulation(shown.experiment, shown.policies, shown.tally)
    if found.best:
        texts += [*_held_back(found), *_edges(found), *_mining(found), *_assumed(found, found.best)]
    return list(dict.fromkeys(texts))


def limit_of(found: Findings) -> str:
    words = f"a {100 * found.limit:g}% risk of {found.outlook.event()}"
    if found.keeps_males:
        words += f", and {100 * LAPSES:g}% of seasons with {found.outlook.experiment.too_few_males}"
    return words


def why_none(found: Findings) -> str:
    """Why there is no advice, and what to do."""
    panel = found.panel
    if found.is_withheld:
        last = "To see the numbers all the same, give override=True (--override)."
        return " ".join([*panel.faults, last])
    if held := _held_back(found):
        return f"No policy that was tried meets both the limit and a second bound. {held[0]}"
    idle = f"With no harvest at all, the risk is {found.unharvested_risk.text()[0]}"
    if len(panel.held) > 1:
        each = {name: panel.under(name, found.unharvested)[0] for name in panel.held}
        idle += f", under {panel.called(max(each, key=each.__getitem__))}"
    if found.keeps_males and found.unharvested.few_males[0] > LAPSES:
        idle += f", and {percent(found.unharvested.few_males[0])} of seasons have too few males"
    other = "other rules or a planned survey"
    if found.unharvested_risk.upper[0] > found.limit:
        other = "another threshold, horizon or limit"
    return (
        f"No policy that was tried gives a harvest with at most {limit_of(found)}. {idle}. "
        f"Close the season, or ask again with {other}."
    )


def unmet(found: Findings) -> dict[str, str]:
    """What became of each rule that was tried and has no best setting."""
    texts, outlook = {}, found.outlook
    for name, positions in found.rules().items():
        taking = [at for at in positions if outlook.mean_yield[at] > 0]
        if taking and found.by_rule[name] is None:
            at = min(taking, key=lambda at: (found.risks[at], found.pressures[at]))
            safest = outlook.select([at])
            more = f", and too few males in {safest.few_males.text()[0]} of seasons"
            more *= found.keeps_males
            if found.pressures[at] > 1:
                more += f", and up to {number(found.pressures[at], 2)} times the rate on record"
            texts[name] = (
                f"No setting of the {name.replace('-', ' ')} rule meets the limit with a harvest: "
                f"to {safest.policies[0].describe()} has a "
                f"risk of {found.panel.worst(safest).text()[0]}{more}."
            )
    return texts


def _held_back(found: Findings) -> list[str]:
    """If the fit alone would have chosen a setting beyond the harvest rate on record."""
    if not (found.pressures > 1).any():
        return []
    free = replace(found, keeps_to_record=False, known=(found.risks, found.limit))
    if free.best is None or found.pressures[found.outlook.position(free.best)] <= 1:
        return []
    return [
        "The data cannot tell how hard this stock is fished, so the advice stays within the "
        "harvest rate on record. To go beyond it, give the fit what is known of the stock's status "
        "or size, or give extrapolate=True (--extrapolate)."
    ]


def _assumed(found: Findings, best: Policy) -> list[str]:
    texts, outlook, idle = [], found.outlook, found.unharvested_risk
    if idle[0] > found.limit / 2:
        texts.append(
            f"Even with no harvest, the risk of {outlook.event()} is {idle.text()[0]}. "
            "That uses most of the limit, so the advice is sensitive to the threshold."
        )
    if found.objective == "median" and not found.sustained:
        texts.append(
            "Policies are ranked by median yield, which growth without bound cannot inflate."
        )
    manager = outlook.experiment.manager
    if best.reads_estimate and not reads_data(best, manager):
        count = "known exactly before" if manager.sees_exactly else "counted as stated for"
        texts.append(
            f"The advice is judged as if the population were {count} every season, with no "
            "lasting error of scale. Unless your monitoring is that good, the true risk is "
            "higher. With a fit and no manager given, only your own data are used."
        )
    if isinstance(best, Effort) and best.catchability is not None:
        texts.append("The catchability that was given is taken as exact, and as never changing.")
    for name, risks in found.risk_by_model().items():
        if name not in found.panel.held and risks.lower[0] > found.limit:
            texts.append(
                f"If {found.panel.called(name)} is the true model, the advice's risk of "
                f"{outlook.event()} is {percent(risks[0])}."
            )
    return texts


def _edges(found: Findings) -> list[str]:
    policies, texts = found.outlook.policies, []
    # By class, each harvest of males has a short line of its own.
    for line in lines(
        [
            replace(p, male=None, antlered=None) if p.rule in RULES and p.split else p
            for p in policies
        ]
    ):
        ends = (
            {main_setting(policies[at])[1] for at in (line[0], line[-1])} if len(line) > 1 else ()
        )
        for at in line:
            if (
                policies[at] not in found.chosen.policies
                or main_setting(policies[at])[1] not in ends
            ):
                continue
            name, value = main_setting(policies[at])
            # A rule cannot go past its own bounds, so they are no edge of the grid.
            if value != 0 and (name, value) != ("rate", 1):
                texts.append(
                    f"The rule to {policies[at].describe()} is at the edge of the settings that "
                    "were tried, so a better one may lie beyond it."
                )
    return texts


def _mining(found: Findings) -> list[str]:
    outlook, risks, losing = found.outlook, found.later_risks, []
    # A steady yearly risk at the limit would come to this over three horizons.
    steady = 1 - (1 - found.limit) ** 3
    for at, policy in enumerate(found.chosen.policies):
        now, later = found.yields[outlook.position(policy)], found.later_yields[at]
        if later < _SUSTAINED * now or risks.lower[at] > 1.25 * steady:
            losing.append(
                f"{policy.called} (yield {number(now)}, then {number(later)}; "
                f"risk {risks.text()[at]})"
            )
    if not losing:
        return []
    return [
        f"A horizon of {outlook.experiment.years} years rewards drawing the stock down. Kept up to "
        f"year {found.extended.experiment.years}, these lose yield or gain risk of falling below "
        f"{outlook.place()}: {'; '.join(losing)}. Ask again with a longer horizon."
    ]
