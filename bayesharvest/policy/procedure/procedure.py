"""A procedure: from the table that an agency keeps to the next season's quota."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.files import write_atomically
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Value
from bayesharvest.policy.procedure.estimator import Estimator, IndexCalibration
from bayesharvest.policy.procedure.plan_format import FORMAT, KEY, require_replaceable
from bayesharvest.policy.procedure.state import ProcedureState
from bayesharvest.policy.rules.classes import Success, tags_for
from bayesharvest.policy.rules.standard import RULES, Policy, Season, main_setting
from bayesharvest.tables import (
    Table,
    YearTable,
    read_auxiliary,
    read_catch,
    read_counts,
    read_harvest,
)
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.readers.yearly import with_auxiliary
from bayesharvest.tables.seasons import (
    PER_EFFORT,
    SURVEY,
    by_season,
    is_per_effort,
    kind_of,
    redated,
)
from bayesharvest.wording import number

_READERS: dict[str, Any] = {"catch": read_catch, "counts": read_counts, "harvest": read_harvest}
_COLUMNS = {SURVEY: "abundance", PER_EFFORT: "effort"}
# Past values that were revised by more than this, on the whole, are on another scale.
_REVISED = 1.1


@dataclass(frozen=True)
class Ruling:
    """What a procedure says for one ``season``. Its ``estimate`` is None if it uses none."""

    season: int
    quota: float | None
    effort: float | None
    estimate: float | None
    warnings: Sequence[str]
    by_class: dict[str, float] | None = None
    tags: dict[str, int] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Procedure:
    """A ``rule``, and how it reads a table. ``advise`` makes one, and ``load_plan`` opens one.

    Args:
        rule: The harvest rule.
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
        beside = options
        if not (isinstance(table, Table) or isinstance(auxiliary, Table)):
            options, beside = with_auxiliary(options, table, auxiliary)
        if not isinstance(table, Table):
            table = _READERS[estimator.kind](table, **estimator.reading, **options)
        if not isinstance(auxiliary, Table | None):
            auxiliary = read_auxiliary(auxiliary, **beside)  # type: ignore[arg-type]
        if kind_of(table) != estimator.kind or not isinstance(auxiliary, YearTable | None):
            raise InputError(
                f"{table.source}: this procedure needs a table from read_{estimator.kind}, and "
                "any auxiliary data from read_auxiliary."
            )
        auxiliary = auxiliary and redated(auxiliary, estimator.late)
        record = by_season(table, auxiliary)
        if estimator.record is None:
            # The fit had no calendar, so the table starts with the plan.
            estimator = replace(estimator, first_year=int(record.years[0]))
        _require_usable(record, auxiliary, estimator, self.rule)
        found = self._ruling(replace(estimator, record=record))
        notes = [*table.notes, *(auxiliary.notes if auxiliary else ())]
        return replace(found, warnings=[*found.warnings, *notes])

    @property
    def first(self) -> Ruling:
        """What it says for the table that it was made from."""
        return self._ruling(self.estimator)

    def describe(self) -> str:
        """The procedure in words."""
        rule = self.rule.describe()
        if not self.rule.reads_estimate:
            return f"{rule[0].upper()}{rule[1:]}."
        makeup, split = self.estimator.makeup, self.rule.split
        males = f" {makeup.describe(split)}" if makeup and split else ""
        return f"{self.estimator.describe()}{males} Then {rule}."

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
        warnings = [self.overridden] if self.overridden else []
        if season >= (end := estimator.first_year + self.years):
            warnings.append(f"The plan was tested only up to {end - 1}. Assess the stock again.")
        if self.rule.control == "effort":
            return Ruling(season, None, main_setting(self.rule)[1], None, warnings)
        clerk = ProcedureState(self.rule, estimator)
        quotas = {"all": float(np.ravel(clerk.quota())[0])}
        if split := self.rule.split:
            males = float(np.ravel(clerk.male_quota)[0])
            quotas = {SPLITS[split]: quotas["all"] - males, split: males}
        estimate = float(clerk.estimate) if self.rule.reads_estimate else None
        if estimate == estimator.most:
            warnings.append(
                f"The data put the population above {number(estimator.most)}, the most that the "
                "plan allows for. A new assessment may allow a larger quota."
            )
        # The margin keeps a quota that is round already from slipping down by one.
        quotas = {
            name: math.floor(quota + 1e-6)
            if estimator.whole
            else float(f"{quota * (1 + 1e-12):.4g}")
            for name, quota in quotas.items()
        }
        by_class, tags = quotas if split else None, tags_for(quotas, self.success)
        return Ruling(season, sum(quotas.values()), None, estimate, warnings, by_class, tags)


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


def _require_usable(
    record: YearTable, auxiliary: YearTable | None, estimator: Estimator, rule: Policy
) -> None:
    """Refuse a table on which the procedure is not the one that was tested."""
    source, season = record.source, int(record.years[-1])
    if season < estimator.first_year:
        raise InputError(
            f"{source}: its harvests end in {season - 1}, and the plan starts in "
            f"{estimator.first_year}. Give the fitted table with any later rows."
        )
    if auxiliary is not None and auxiliary.years[-1] > season:
        raise InputError(
            f"{auxiliary.source} goes on to {auxiliary.years[-1]}, but {source} has no harvest for "
            f"{season}. Add every past season's harvest, with 0 for a closed one."
        )
    if not (rule.reads_estimate and estimator.scales):
        return
    _require_series(record, estimator, estimator.scales)
    if rule.split and estimator.makeup and estimator.makeup.ratio:
        _require_series(record, estimator, [estimator.makeup.ratio])


def _require_series(
    record: YearTable, estimator: Estimator, scales: Sequence[IndexCalibration]
) -> None:
    """Each on its old scale, and one of them recent."""
    source, season, fitted, fresh = record.source, int(record.years[-1]), estimator.record, []
    for scale in scales:
        column = _COLUMNS.get(scale.name, scale.name)
        values = record.columns.get(scale.name, np.full(len(record.years), np.nan))
        if fitted and scale.name in fitted.columns and not estimator.start_weight:
            if scale.name not in record.columns:
                beside = " Give the auxiliary table too." * (estimator.kind == "harvest")
                raise InputError(f"{source}: the plan needs the column '{column}'.{beside}")
            _require_same_scale(source, column, values, fitted.at(scale.name, record.years))
        # A closed season gives no catch per effort, as in the test.
        excused = (record.columns["harvest"] == 0) & is_per_effort(scale.name)
        newest = record.years[np.isfinite(values) | excused].max(initial=estimator.first_year - 1)
        fresh.append(season - newest <= 2 * scale.every + 1)
    if not any(fresh):
        scale = scales[0]
        raise InputError(
            f"{source}: the plan was tested with '{_COLUMNS.get(scale.name, scale.name)}' every "
            f"{scale.every} year(s), and has no recent value for {season}. Add it"
            f"{' to the auxiliary table' * (scale.name == SURVEY)}, or assess the stock again."
        )


def _require_same_scale(source: str, column: str, values: Value, fitted: Value) -> None:
    shared = (values > 0) & (fitted > 0)
    ratio = np.median(values[shared] / fitted[shared]) if shared.any() else 1.0
    if not 1 / _REVISED <= ratio <= _REVISED:
        raise InputError(
            f"{source}, column '{column}': its past values are {number(ratio)} times those that "
            "the plan was made from. Put it on the old scale, or fit and advise again."
        )


def content_of(procedure: Procedure) -> bytes:
    """What ``Procedure.save`` writes."""
    if type(procedure.rule) not in RULES.values():
        raise InputError(
            f"The rule {procedure.rule.label} is your own code, and a plan never holds code."
        )
    estimator, record = _fields(procedure.estimator), procedure.estimator.record
    estimator["scales"] = [asdict(scale) for scale in procedure.estimator.scales]
    estimator["makeup"] = estimator["makeup"] and asdict(estimator["makeup"])
    estimator["record"] = record and {"years": record.years, "columns": record.columns}
    document = {KEY: FORMAT, "in_words": procedure.describe(), **_fields(procedure)}
    document |= {"rule": procedure.rule.label, "estimator": estimator}
    return json.dumps(plain(document), indent=1, ensure_ascii=False, allow_nan=False).encode()


def _fields(value: Any) -> dict[str, Any]:
    return {item.name: getattr(value, item.name) for item in fields(value)}
