"""The search itself: simulate each rule's grid, and then finer ones around its best setting."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesharvest.policy.advice.grids import finer_by_class, finer_grid, lines
from bayesharvest.policy.advice.reference_set import ReferenceSet
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.advice.tuning import KnownRisks, Tuning
from bayesharvest.policy.evaluation.simulation import run
from bayesharvest.policy.rules.base import Policy
from bayesharvest.progress import progress


def tune(
    references: ReferenceSet,
    searched: Sequence[Policy],
    given: Sequence[Policy],
    request: Request,
    *,
    keeps_males: bool,
) -> Tuning:
    """Try ``given`` as they are, and ``searched`` on ever finer grids around the best of each."""
    searched = practical(searched, references)
    labels = {policy.label for policy in searched}
    first = [*searched, *(policy for policy in given if policy.label not in labels)]
    rounds = request.constants.refinements
    if any(policy.split for policy in searched):
        # Grids by class are only halved in each round, so they get one more.
        rounds += 1
    with progress("Trying rules", 1 + rounds) as shown:
        tuning = _first_round(references, first, request, keeps_males)
        for done in range(1, 1 + rounds):
            shown.reach(done)
            finer = practical(_finer(tuning, searched), references)
            finer = [policy for policy in finer if policy not in searched]
            searched += finer
            untried = [policy for policy in finer if policy.label not in tuning.outlook.labels]
            if untried:
                tuning = tuning.adding(untried)
    return tuning.reordered([row for line in lines(tuning.outlook.policies) for row in line])


def practical(policies: Sequence[Policy], references: ReferenceSet) -> list[Policy]:
    """The policies without repeats, and in whole animals where the table counts those."""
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
        sustained=request.objective == "sustained" or (request.objective == "auto" and reads_data),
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
            finer += finer_grid(members, position, tuning.constants.refinement_steps)
    return finer


def _worth_refining(tuning: Tuning, members: Sequence[Policy]) -> list[int]:
    """The positions among ``members`` of the best safe one, and of any peak of yield."""
    row_of = {label: row for row, label in enumerate(tuning.outlook.labels)}
    rows = [row_of[policy.label] for policy in members]
    wanted = {tuning.best_of(rows, idle=True), *tuning.peaks}
    return [rows.index(row) for row in sorted(set(rows) & wanted)]
