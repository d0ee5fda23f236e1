"""A management procedure: from the table that an agency keeps to the next season's quota."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.files import write_atomically
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Value
from bayesharvest.messages import Gravity, Message, as_message, stop, warning
from bayesharvest.policy.procedure.data import read_record, require_usable
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.policy.procedure.plan_format import (
    FORMAT,
    KEY,
    estimator_to_json,
    require_replaceable,
)
from bayesharvest.policy.procedure.state import ProcedureState
from bayesharvest.policy.rules.base import RULES, Policy, Season, main_setting
from bayesharvest.policy.rules.classes import Success, tags_for
from bayesharvest.tables.options import ReadOptions
from bayesharvest.wording import number


@dataclass(frozen=True)
class Ruling:
    """What a procedure says for one ``season``. Its ``estimate`` is None if it uses none."""

    season: int
    quota: float | None
    effort: float | None
    estimate: float | None
    warnings: Sequence[Message]
    by_class: dict[str, float] | None = None
    tags: dict[str, int] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Procedure:
    """A management procedure: an ``estimator`` of the population, and a control ``rule``.

    ``advise`` makes one. Saved in a file it is a plan, which ``load_plan`` opens.

    Args:
        rule: The harvest control rule.
        estimator: How the table becomes the estimate that the rule acts on.
        years: The seasons that it was tested for.
        tested: What that test found, in words.
        warnings: What to know before using it.
        overridden: Why it would have been withheld, if that was overridden.
        success: The share of tags that is filled, for all or by class.

    >>> import bayesharvest as bh
    >>> table = bh.read_catch(bh.simulate_catch())
    >>> advice = bh.advise(bh.DynamicSurplus(table).fit(), 2000, policies="proportion:0.1")
    >>> advice.procedure.save("plan.json")
    >>> bh.load_plan("plan.json").quota(table) == advice.decision.quota
    True
    """

    rule: Policy
    estimator: Estimator
    years: int
    tested: str
    warnings: Sequence[str] = ()
    overridden: str | None = None
    success: Success = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", [as_message(text) for text in self.warnings])

    def quota(self, table: Any, auxiliary: Any = None, **options: Unpack[ReadOptions]) -> float:
        """The quota, in animals retrieved and reported, for the first season with no harvest yet.

        Nothing is refitted.

        Args:
            table: The fitted table with any later rows: checked, a DataFrame or a file.
            auxiliary: Any effort, index or survey that is kept beside it.
            **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
        """
        quota = self.ruling(table, auxiliary, **options).quota
        if quota is None:
            raise InputError("This procedure sets effort, not a quota. Ask for effort(table).")
        return quota

    def effort(self, table: Any, auxiliary: Any = None, **options: Unpack[ReadOptions]) -> float:
        """The effort for that season, in the table's units or as a multiple of recent effort.

        Args:
            table: The fitted table with any later rows: checked, a DataFrame or a file.
            auxiliary: Any effort, index or survey that is kept beside it.
            **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
        """
        effort = self.ruling(table, auxiliary, **options).effort
        if effort is None:
            raise InputError("This procedure sets a quota, not effort. Ask for quota(table).")
        return effort

    def by_class(
        self, table: Any, auxiliary: Any = None, **options: Unpack[ReadOptions]
    ) -> dict[str, float] | None:
        """The quota of each class, or None where the harvest is not set by class.

        Args:
            table: The fitted table with any later rows: checked, a DataFrame or a file.
            auxiliary: Any effort, index or survey that is kept beside it.
            **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
        """
        return self.ruling(table, auxiliary, **options).by_class

    def ruling(self, table: Any, auxiliary: Any = None, **options: Unpack[ReadOptions]) -> Ruling:
        """The season, its quota or effort, the estimate behind it, and what to bear in mind.

        Args:
            table: The fitted table with any later rows: checked, a DataFrame or a file.
            auxiliary: Any effort, index or survey that is kept beside it.
            **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
        """
        estimator = self.estimator
        record, notes = read_record(estimator, table, auxiliary, options)
        if estimator.record is None:
            # The fit had no calendar, so the table starts with the plan.
            estimator = replace(estimator, first_year=int(record.years[0]))
        require_usable(record, estimator, self.rule)
        ruling = self._ruling(replace(estimator, record=record))
        return replace(ruling, warnings=[*ruling.warnings, *notes])

    @property
    def first(self) -> Ruling:
        """What it says for the table that it was made from."""
        return self._ruling(self.estimator)

    def describe(self) -> str:
        """The procedure in words."""
        rule = self.rule.describe()
        if not self.rule.reads_estimate:
            return f"{rule[0].upper()}{rule[1:]}."
        sentences = [self.estimator.describe()]
        if self.estimator.composition and self.rule.split:
            sentences.append(self.estimator.composition.describe(self.rule.split))
        return " ".join([*sentences, f"Then {rule}."])

    def save(self, path: str | Path) -> None:
        """Write it as a plan, in JSON. Only an earlier plan is ever replaced.

        Args:
            path: The file to write.
        """
        require_replaceable(Path(path))
        write_atomically(Path(path), content_of(self))

    def __repr__(self) -> str:
        return " ".join(filter(None, [self.overridden, self.describe(), self.tested]))

    def _ruling(self, estimator: Estimator) -> Ruling:
        season = int(estimator.record.years[-1]) if estimator.record else estimator.first_year
        warnings = self._standing(season, estimator.first_year)
        if self.rule.control == "effort":
            return Ruling(season, None, main_setting(self.rule)[1], None, warnings)
        state, split = ProcedureState(self.rule, estimator), self.rule.split
        total = float(np.ravel(state.quota())[0])
        quotas = {"all": total}
        if split:
            males = float(np.ravel(state.male_quota)[0])
            quotas = {SPLITS[split]: total - males, split: males}
        quotas = {name: _rounded(quota, whole=estimator.whole) for name, quota in quotas.items()}
        estimate = float(state.estimate) if self.rule.reads_estimate else None
        if estimate == estimator.most:
            warnings.append(
                warning(
                    "estimate-capped",
                    f"The data put the population above {number(estimator.most)}, the most that "
                    "the plan allows for. A new assessment may allow a larger quota.",
                )
            )
        return Ruling(
            season=season,
            quota=sum(quotas.values()),
            effort=None,
            estimate=estimate,
            warnings=warnings,
            by_class=quotas if split else None,
            tags=tags_for(quotas, self.success),
        )

    def _standing(self, season: int, first_year: int) -> list[Message]:
        """Any reason not to follow the procedure in this season, whatever the data say."""
        messages = []
        if isinstance(self.overridden, Message):
            messages.append(self.overridden)
        elif self.overridden:
            messages.append(stop("unfit-for-advice", self.overridden))
        last_tested = first_year + self.years - 1
        if season > last_tested:
            messages.append(
                warning(
                    "plan-past-horizon",
                    f"The plan was tested only up to {last_tested}. Assess the stock again.",
                    Gravity.ASSUMED,
                )
            )
        return messages


def _rounded(quota: float, *, whole: bool) -> float:
    """Down to a whole animal, or else to four significant digits."""
    # The margins keep a quota that is round already from slipping down.
    if whole:
        return math.floor(quota + 1e-6)
    return float(f"{quota * (1 + 1e-12):.4g}")


@dataclass(frozen=True, repr=False)
class SavedProcedureRule(Policy):
    """A finished procedure among the policies of a simulation, as on a later fit."""

    procedure: Procedure
    rule = "plan"
    words = "follow the plan"

    def __post_init__(self) -> None:
        self._validate()

    def _validate(self) -> None:
        if self.procedure.rule.control == "effort":
            raise InputError(f"To simulate this plan, give its rule: {self.procedure.rule}.")

    @property
    def needs(self) -> tuple[str, ...]:
        return self.procedure.rule.needs

    @property
    def split(self) -> str | None:
        return self.procedure.rule.split

    @property
    def label(self) -> str:
        return f"plan of {self.procedure.estimator.first_year} ({self.procedure.rule.label})"

    def quota(self, season: Season) -> Value:
        return self.procedure.rule.limited(season)


def content_of(procedure: Procedure) -> bytes:
    """What ``Procedure.save`` writes."""
    if type(procedure.rule) not in RULES.values():
        raise InputError(
            f"The rule {procedure.rule.label} is your own code, and a plan never holds code."
        )
    document = {
        KEY: FORMAT,
        "in_words": procedure.describe(),
        "rule": procedure.rule.label,
        "estimator": estimator_to_json(procedure.estimator),
        "years": procedure.years,
        "tested": procedure.tested,
        "warnings": procedure.warnings,
        "messages": [as_message(text).to_json() for text in procedure.warnings],
        "overridden": procedure.overridden,
        "success": procedure.success,
    }
    return json.dumps(plain(document), indent=1, ensure_ascii=False, allow_nan=False).encode()
