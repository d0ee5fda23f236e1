"""A management procedure: from the table that an agency keeps to the next season's quota."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.files import write_atomically
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Value
from bayesharvest.messages import Gravity, Message, as_message, stop, warning
from bayesharvest.policy.procedure.alarms import ALARMS, Watch
from bayesharvest.policy.procedure.basis import Basis
from bayesharvest.policy.procedure.closure import way_to_reopen
from bayesharvest.policy.procedure.data import (
    newest_data,
    record_of,
    require_usable,
    stale_data,
    with_earlier_years,
)
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.policy.procedure.forecast import Forecast
from bayesharvest.policy.procedure.plan_format import (
    FORMAT,
    KEY,
    estimator_to_json,
    fingerprint,
    require_replaceable,
)
from bayesharvest.policy.procedure.reading import Tables, read_tables
from bayesharvest.policy.procedure.revisions import revisions
from bayesharvest.policy.procedure.state import ProcedureState
from bayesharvest.policy.rules.base import RULES, Policy, Season, main_setting
from bayesharvest.policy.rules.classes import Success, tags_for
from bayesharvest.policy.rules.effort import RelativeEffort
from bayesharvest.tables import YearTable
from bayesharvest.tables.options import ReadOptions
from bayesharvest.wording import number

#: The seasons that a plan is meant to last, unless another number is asked for.
TERM = 5
_EDITED = "This plan was edited after it was tested, so its risk is not known."


@dataclass(frozen=True)
class Ruling:
    """What a procedure says for one ``season``. Its ``estimate`` is None if it uses none.

    ``newest_data`` is the last season with a count, an index or a catch per effort.
    """

    season: int
    quota: float | None
    effort: float | None
    estimate: float | None
    warnings: Sequence[Message]
    by_class: dict[str, float] | None = None
    tags: dict[str, int] | None = None
    newest_data: int | None = None

    @property
    def exceptional(self) -> list[Message]:
        """The reasons to stop and reassess, which are among the warnings. None in a normal year."""
        return [message for message in self.warnings if message.code in ALARMS]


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
        term: The seasons that it is meant to last before it is updated.
        threshold: The population that its risk was measured against.
        forecast: What its simulated futures produced, which new data are compared with.
        basis: The request, the models and the reading options that it was made from.
        earlier_quotas: The quotas that earlier plans set, by season and then by class.
        seal: A fingerprint of the rule and the estimator as they were tested.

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
    term: int = TERM
    threshold: float | None = None
    forecast: Forecast | None = None
    basis: Basis | None = None
    earlier_quotas: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    seal: str | None = None

    def __post_init__(self) -> None:
        warnings = [as_message(text) for text in self.warnings]
        if self.edited:
            object.__setattr__(self, "tested", _EDITED)
            warnings = [message for message in warnings if message.code != "limit-broken-by-model"]
        object.__setattr__(self, "warnings", warnings)

    @cached_property
    def edited(self) -> bool:
        """Whether its rule or its estimator is no longer the one that was tested."""
        return self.seal is not None and self.seal != fingerprint(self.rule, self.estimator)

    def quota(self, table: Any, auxiliary: Any = None, **options: Unpack[ReadOptions]) -> float:
        """The quota, in animals retrieved and reported, for the first season with no harvest yet.

        Nothing is refitted. It is the rule's number whatever the year was like, so see ``ruling``.

        Args:
            table: The fitted table with any later rows: checked, a DataFrame or a file.
            auxiliary: Any effort, index or survey that is kept beside it.
            **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
        """
        quota = self._unwatched(table, auxiliary, options).quota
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
        effort = self._unwatched(table, auxiliary, options).effort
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
        return self._unwatched(table, auxiliary, options).by_class

    def ruling(self, table: Any, auxiliary: Any = None, **options: Unpack[ReadOptions]) -> Ruling:
        """The season, its quota or effort, the estimate behind it, and what to bear in mind.

        Its ``exceptional`` has any reasons to stop and reassess. The tables are read as the plan's
        own were, and any options are added to those.

        Args:
            table: The fitted table with any later rows: checked, a DataFrame or a file.
            auxiliary: Any effort, index or survey that is kept beside it.
            **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
        """
        tables = self._read(table, auxiliary, **options)
        state, notes = self._state(tables)
        assert state.estimator.record is not None
        watched, stale = (
            self._watch(tables, state),
            stale_data(state.estimator.record, self.estimator),
        )
        ruling = self._ruling(state)
        return replace(ruling, warnings=[*watched, *ruling.warnings, *stale, *notes])

    @property
    def first(self) -> Ruling:
        """What it says for the table that it was made from."""
        return self._ruling(ProcedureState(self.rule, self.estimator))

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

    def _sealed(self) -> "Procedure":
        """The same plan, which will notice any later change to its rule or its estimator."""
        return replace(self, seal=fingerprint(self.rule, self.estimator))

    def _read(self, table: Any, auxiliary: Any = None, **options: Any) -> Tables:
        """Later tables, checked, and read as the plan's own were. Another unit's are refused."""
        return read_tables(self.estimator, self.basis, table, auxiliary, options)

    def _state(self, tables: Tables) -> tuple[ProcedureState, list[Message]]:
        """The procedure once it has read these tables, and what to say of them."""
        record, notes = record_of(self.estimator, tables)
        estimator = self._on(record)
        require_usable(record, replace(estimator, record=self.estimator.record), self.rule)
        revised = revisions(record, self.estimator)
        for message in revised:
            if message.severity == "stop":
                raise InputError(f"{message}{self._auxiliary_reminder(tables)}")
        return ProcedureState(self.rule, estimator), [*revised, *notes]

    def _unwatched(self, table: Any, auxiliary: Any, options: ReadOptions) -> Ruling:
        """A ruling for its numbers alone, which is faster without its alarms."""
        state, _ = self._state(self._read(table, auxiliary, **options))
        return self._ruling(state)

    def _auxiliary_reminder(self, tables: Tables) -> str:
        """Without its auxiliary table a herd's aged sample passes for its whole harvest."""
        had_one = self.basis.auxiliary is not None if self.basis else bool(self.rule.split)
        if had_one and tables.auxiliary is None:
            return " If the fit had an auxiliary table, give that too."
        return ""

    def _quotas_set(self, tables: Tables | YearTable) -> dict[int, dict[str, float]]:
        """By class, the quota of each past season of these tables that this or an earlier plan set.

        A limit on effort sets none. The tables may be given as their record.
        """
        quotas = {season: dict(by_class) for season, by_class in self.earlier_quotas.items()}
        record = tables if isinstance(tables, YearTable) else record_of(self.estimator, tables)[0]
        state = ProcedureState(self.rule, self._on(record))
        return quotas | self._past_quotas(state)

    def _past_quotas(self, state: ProcedureState) -> dict[int, dict[str, float]]:
        """By season and class, the quotas that ``state`` set as it went through its record."""
        return {
            season: self._by_class(total, males)
            for season, (total, males) in state.past_quotas.items()
            if season not in self.earlier_quotas
        }

    def _on(self, record: YearTable) -> Estimator:
        """The estimator with a later record."""
        if self.estimator.record is None:
            # The fit had no calendar, so the table starts with the plan.
            return replace(self.estimator, record=record, first_year=int(record.years[0]))
        return replace(self.estimator, record=with_earlier_years(record, self.estimator.record))

    def _by_class(self, total: Value, males: Value) -> dict[str, float]:
        """A season's rounded quotas by class, or under ``all`` where there is one."""
        split, total = self.rule.split, float(np.ravel(total)[0])
        quotas = {"all": total}
        if split:
            males = float(np.ravel(males)[0])
            quotas = {SPLITS[split]: total - males, split: males}
        return {name: _rounded(quota, whole=self.estimator.whole) for name, quota in quotas.items()}

    def _start(self, estimator: Estimator) -> int:
        """The season that the plan was made for, in the calendar of this estimator's record."""
        fitted = self.estimator.record
        return estimator.first_year if fitted is None else int(fitted.years[-1])

    def _watch(self, tables: Tables, state: ProcedureState) -> list[Message]:
        """Exceptional circumstances in the record that ``state`` has read, and lesser doubts."""
        assert state.estimator.record is not None
        watch = Watch(
            tables=tables,
            record=state.estimator.record,
            estimator=self.estimator,
            start=self._start(state.estimator),
            term=self.term,
            forecast=self.forecast,
        )
        quotas = self._past_quotas(state)
        messages = watch.data() + watch.estimate(
            float(state.estimate), self._first_estimate, self.threshold
        )
        if self.rule.control == "effort":
            relative = isinstance(self.rule, RelativeEffort)
            messages += watch.effort(main_setting(self.rule)[1], relative=relative)
        else:
            messages += watch.kill(quotas, self.rule.split)
        return messages + watch.slipped_digits(quotas)

    @cached_property
    def _first_estimate(self) -> float:
        return float(ProcedureState(self.rule, self.estimator).estimate)

    def _ruling(self, state: ProcedureState) -> Ruling:
        estimator, season = state.estimator, state.year
        warnings = self._standing(season, estimator)
        newest = newest_data(estimator.record, estimator) if estimator.record else None
        if self.rule.control == "effort":
            effort = main_setting(self.rule)[1]
            return Ruling(season, None, effort, None, warnings, newest_data=newest)
        quotas = self._by_class(state.quota(), state.male_quota)
        estimate = float(state.estimate) if self.rule.reads_estimate else None
        if estimate == estimator.most:
            warnings.append(
                warning(
                    "estimate-capped",
                    f"The data put the population above {number(estimator.most)}, the most that "
                    "the plan allows for. A new assessment may allow a larger quota.",
                )
            )
        if not any(quotas.values()):
            warnings.append(way_to_reopen(state))
        return Ruling(
            season=season,
            quota=sum(quotas.values()),
            effort=None,
            estimate=estimate,
            warnings=warnings,
            by_class=quotas if self.rule.split else None,
            tags=tags_for(quotas, self.success),
            newest_data=newest,
        )

    def _standing(self, season: int, estimator: Estimator) -> list[Message]:
        """Any reason not to follow the procedure in this season, whatever the data say."""
        messages = []
        if isinstance(self.overridden, Message):
            messages.append(self.overridden)
        elif self.overridden:
            messages.append(stop("unfit-for-advice", self.overridden))
        if self.edited:
            text = f"{_EDITED} To test another rule, give it to advise with --policy."
            messages.append(warning("plan-edited", text, Gravity.CONTRADICTED))
        last_of_term = self._start(estimator) + self.term - 1
        if season > last_of_term:
            text = (
                f"The plan's term ended with the season of {last_of_term}. Fit and advise again, "
                "as update does."
            )
            messages.append(warning("plan-past-term", text, Gravity.ASSUMED))
        last_tested = estimator.first_year + self.years - 1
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
        "term": procedure.term,
        "threshold": procedure.threshold,
        "seal": procedure.seal,
        "earlier_quotas": procedure.earlier_quotas,
        "basis": procedure.basis and procedure.basis.to_json(),
        "forecast": procedure.forecast and procedure.forecast.to_json(),
    }
    return json.dumps(plain(document), indent=1, ensure_ascii=False, allow_nan=False).encode()
