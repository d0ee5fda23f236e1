"""The search itself: simulate each rule's grid, and then finer ones around its best setting."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesharvest.policy.advice.doubt import allowing_for_doubt
from bayesharvest.policy.advice.grids import finer_by_class, finer_grid, lines, quota_step
from bayesharvest.policy.advice.reference_set import ReferenceSet
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.advice.tuning import KnownRisks, Tuning
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.simulation import run
from bayesharvest.policy.rules.base import Policy
from bayesharvest.progress import progress


def tune(
    references: ReferenceSet,
    searched: Sequence[Policy],
    given: Sequence[Policy],
    request: Request,
    unharvested: Outlook,
    *,
    keeps_males: bool,
) -> Tuning:
    """Try ``given`` as they are, and ``searched`` on ever finer grids around the best of each."""
    searched = practical(searched, references, request)
    labels = {policy.label for policy in searched}
    first = [*searched, *(policy for policy in given if policy.label not in labels)]
    rounds = request.constants.refinements
    if any(policy.split for policy in searched):
        # Grids by class are only halved in each round, so they get one more.
        rounds += 1
    with progress("Trying rules", 1 + rounds) as shown:
        tuning = _first_round(references, first, request, keeps_males)
        if tuning.typical and not request.strict:
            tuning = allowing_for_doubt(tuning, references.worst_risk(unharvested), request.control)
        for done in range(1, 1 + rounds):
            shown.reach(done)
            finer = practical(_finer(tuning, searched), references, request)
            finer = [policy for policy in finer if policy not in searched]
            searched += finer
            untried = [policy for policy in finer if policy.label not in tuning.outlook.labels]
            if untried:
                tuning = tuning.adding(untried)
    return tuning.reordered([row for line in lines(tuning.outlook.policies) for row in line])


def practical(
    policies: Sequence[Policy], references: ReferenceSet, request: Request
) -> list[Policy]:
    """The policies without repeats, in round numbers, and in whole animals if the table is."""
    step = quota_step(references.average, request.constants.rounding_share)
    if step and request.goal == "typical":
        policies = [policy._rounded_to(step) for policy in policies]
    if references.average.estimator.whole:
        policies = [policy._in_whole_animals() for policy in policies]
    return list(dict.fromkeys(policies))


def _first_round(
    references: ReferenceSet, policies: Sequence[Policy], request: Request, keeps_males: bool
) -> Tuning:
    """Simulate the coarse grids, and settle which yield is compared."""
    reads_data = references.average.manager.reads_data
    outlook = run(references.average, policies, request.threshold)
    tuning = Tuning(
        outlook=outlook,
        reference_set=references,
        limit=request.risk,
        objective="mean",
        sustained=request.goal == "sustained",
        typical=request.goal == "typical",
        keeps_males=keeps_males,
        keeps_to_record=reads_data and not (request.target or request.extrapolate),
        constants=request.constants,
        known_risks=KnownRisks(references.worst_risk(outlook, request.risk), request.risk),
    )
    if request.objective == "median" or (request.objective != "mean" and _runs_away(tuning)):
        return replace(tuning, objective="median")
    return tuning


def _runs_away(tuning: Tuning) -> bool:
    """Whether unbounded growth gives more than a twentieth of any rule's best mean yield."""
    outlook = tuning.outlook
    if not outlook.bounded:
        return True
    follows = outlook.follows_ceiling(stated=outlook.experiment.environment.ceiling is None)
    safe_yields = np.where(tuning.safe, outlook.mean_yield.estimate, -1.0)
    best = [max(rows, key=lambda row: safe_yields[row]) for rows in tuning.rules().values()]
    return bool((follows & tuning.safe)[best].any())


def _finer(tuning: Tuning, searched: Sequence[Policy]) -> list[Policy]:
    """The settings to try next."""
    finer = []
    by_class = [policy for policy in searched if policy.split]
    for rule in dict.fromkeys(policy.rule for policy in by_class):
        members = [policy for policy in by_class if policy.rule == rule]
        for position in _worth_refining(tuning, members):
            finer += finer_by_class(members, members[position])
    pooled = [policy for policy in searched if not policy.split]
    for line in lines(pooled):
        members = [pooled[position] for position in line]
        for position in _worth_refining(tuning, members):
            start = 0
            if tuning.typical and _is_held_by_limit(tuning, members, position):
                # Nothing is gained by looking among the milder settings.
                start = position
            steps = tuning.constants.refinement_steps
            finer += finer_grid(members[start:], position - start, steps)
    return finer


def _worth_refining(tuning: Tuning, members: Sequence[Policy]) -> list[int]:
    """The positions among ``members`` of the best safe one, any peak, and any advised one."""
    rows = _rows(tuning, members)
    wanted = {tuning.highest_of(rows, idle=True), *tuning.peaks, *tuning.advised}
    return [rows.index(row) for row in sorted(set(rows) & wanted)]


def _is_held_by_limit(tuning: Tuning, line: Sequence[Policy], position: int) -> bool:
    """Whether the line's yield is still rising at this setting, and the next one is not safe."""
    if tuning.outlook.experiment.target or not 0 < position < len(line) - 1:
        return False
    before, row, after = _rows(tuning, line[position - 1 : position + 2])
    yields = tuning.goal_yields
    return bool(yields[before] < yields[row] < yields[after] and not tuning.safe[after])


def _rows(tuning: Tuning, policies: Sequence[Policy]) -> list[int]:
    row_of = {label: row for row, label in enumerate(tuning.outlook.labels)}
    return [row_of[policy.label] for policy in policies]
