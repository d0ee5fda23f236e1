"""A request for advice: the same from Python, the command line, a study file or a plan."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.inference.saving.codec import plain
from bayesharvest.policy.evaluation.simulation import REPLICATES, read_design
from bayesharvest.policy.evaluation.thresholds import read_threshold
from bayesharvest.policy.operating.conditions import Environment, Manager, read_conditions
from bayesharvest.policy.operating.observation import Survey
from bayesharvest.policy.procedure.parsing import OnePolicy, as_items, parse_policies
from bayesharvest.policy.procedure.references import parse_before_fit
from bayesharvest.policy.rules.base import RULES, Policy, require_searchable
from bayesharvest.policy.rules.classes import FEWEST_MALES, LAPSES, Success, read_success

CONTROLS = ("quota", "effort")
OBJECTIVES = ("auto", "typical", "sustained", "mean", "median")


@dataclass(frozen=True, kw_only=True)
class Constants:
    """The numbers that shape advice and that no argument sets. They are saved with a request."""

    #: The rules that are searched unless others are named. The earlier one wins a tie.
    usual_rules: tuple[str, ...] = (
        "proportion",
        "quota",
        "phased-quota",
        "escapement",
        "threshold",
        "hockey-stick",
        "effort",
    )
    #: How many times a grid is refined around its best setting, and into how many steps.
    refinements: int = 3
    refinement_steps: int = 4
    #: The falls below the threshold that a policy at the limit should show, for a usable error.
    expected_falls: int = 40
    #: This share of today's population is added to each future's yield before its log is taken,
    #: so that a future with no harvest counts heavily, but not without bound.
    yield_floor: float = 0.01
    #: Among policies with this share of the best typical yield, the smallest first change wins.
    near_best: float = 0.97
    #: Quotas go in round steps of at most this share of the mean harvest on record.
    rounding_share: float = 0.025
    #: A yield under this share of that harvest is a closure in all but name.
    token_share: float = 0.1
    #: Where doubt about today's population leaves no more than that, and the risk with no harvest
    #: is at most ``most_doubt``, harvest may add this share of the limit to it.
    added_share_of_limit: float = 0.5
    most_doubt: float = 0.25
    #: A limit on effort is put beside the decision if it yields this multiple of the quota's.
    effort_worth_saying: float = 1.1
    #: The sustained yield is this quantile of the futures' yields.
    sustained_quantile: float = 0.25
    #: A sustained yield above this share of the peak counts as enough. The rest is bought with
    #: much risk, and comes mostly from the most optimistic draws.
    enough_of_peak: float = 0.85
    #: The share of futures that must stay within the harvest rate on record, where that is a cap.
    share_within_record: float = 0.9
    #: The share of seasons that may have fewer males than the least ratio.
    seasons_short_of_males: float = LAPSES
    #: A fit has failed if it puts the population above this multiple of its carrying capacity.
    impossible_over_capacity: float = 2.5
    #: The chosen policies are also run for this many horizons. A warning is given if their yield
    #: then falls below this share of itself.
    extended_horizons: int = 3
    lasting_share_of_yield: float = 0.85

    def __post_init__(self) -> None:
        object.__setattr__(self, "usual_rules", tuple(self.usual_rules))
        for rule in self.usual_rules:
            require_searchable(rule)
        require_whole("refinements", self.refinements, at_least=0, at_most=20)
        require_whole("refinement_steps", self.refinement_steps, at_least=2, at_most=20)
        require_whole("expected_falls", self.expected_falls, at_least=1, at_most=1000)
        require_whole("extended_horizons", self.extended_horizons, at_least=2, at_most=10)
        require_number("impossible_over_capacity", self.impossible_over_capacity, above=1)
        require_number("effort_worth_saying", self.effort_worth_saying, at_least=1)
        require_number("yield_floor", self.yield_floor, above=0, at_most=1)
        for name in (
            "near_best",
            "rounding_share",
            "token_share",
            "added_share_of_limit",
            "most_doubt",
            "sustained_quantile",
            "enough_of_peak",
            "share_within_record",
            "seasons_short_of_males",
            "lasting_share_of_yield",
        ):
            require_number(name, getattr(self, name), at_least=0, at_most=1)


@dataclass(frozen=True, kw_only=True)
class Request:
    """Every option of ``advise``, which describes them, checked as far as is possible with no fit.

    A field may be given in any form that ``advise`` takes, and is kept in the form annotated here.
    """

    # The limit on risk, and the goal within it.
    below: float | str | None = None
    risk: float = 0.05
    years: int = 25
    target: tuple[float, float] | None = None
    objective: str = "auto"
    males_per_female: float | None = None
    extrapolate: bool = False
    strict: bool = False

    # The management procedures to try.
    control: str = "quota"
    by_class: bool | None = None
    success: Success = None
    survey: Survey | None = None
    rules: tuple[str, ...] | None = None
    #: As they were written, so that ``proportion:0.8fmsy`` follows each new fit.
    policies: tuple[OnePolicy, ...] | None = None
    max_change: float | None = None
    #: The seasons that the plan is meant to last before it is updated.
    term: int = 5

    # The reference set of operating models.
    weights: Mapping[str, float] | None = None
    ruled_out: tuple[str, ...] | None = None
    rival: bool = True
    averaged: bool = False
    creep: float = 0.01
    override: bool = False

    # The simulation.
    replicates: int | None = None
    seed: int = 1
    #: None leaves it to the fit: one that has data gets a manager who sees only data.
    manager: Manager | None = None
    environment: Environment | None = None
    start: str | float = "current"
    counted: str = "after"
    workers: int | None = None

    constants: Constants = field(default_factory=Constants)

    def __post_init__(self) -> None:
        self._read_goal()
        self._read_classes()
        self._read_rules()
        self._read_reference_set()
        self._read_simulation()

    @property
    def threshold(self) -> float | str:
        """The population, or share of K, that must not be fallen below."""
        if self.below is not None:
            return self.below
        assert self.target is not None
        return self.target[0] / 2

    @property
    def goal(self) -> str:
        """The ``objective``. Left to the manager, it is "typical" for one who sees data."""
        if self.objective == "auto" and self.manager is not None and self.manager.reads_data:
            return "typical"
        return self.objective

    @property
    def least_replicates(self) -> int:
        """Enough futures to measure a risk at the limit. It applies unless a number is given."""
        return max(REPLICATES, math.ceil(self.constants.expected_falls / self.risk))

    def design(self) -> dict[str, Any]:
        """The settings of the closed-loop simulation."""
        design = read_design(
            years=self.years,
            replicates=self.replicates,
            seed=self.seed,
            manager=self.manager,
            environment=self.environment,
            start=self.start,
            counted=self.counted,
            workers=self.workers,
            survey=self.survey,
        )
        least_ratio = self.males_per_female or FEWEST_MALES
        return design | {"target": self.target, "males_per_female": least_ratio}

    def parsed_policies(self) -> list[Policy]:
        """The given policies, without any whose text refers to a fit."""
        if self.policies is None:
            return []
        return parse_before_fit(self.policies)

    def to_json(self) -> dict[str, Any]:
        """The form in which a plan holds it. Of a user's own code it keeps only the names."""
        saved = {item.name: getattr(self, item.name) for item in fields(self)}
        # The number of threads belongs to the machine, and changes no result.
        del saved["workers"]
        for name in ("survey", "manager", "environment", "constants"):
            if saved[name] is not None:
                saved[name] = asdict(saved[name])
        if self.policies is not None:
            texts, unsaved = _as_texts(self.policies)
            saved["policies"] = texts
            if unsaved:
                saved["unsaved_policies"] = unsaved
        return plain(saved)

    @classmethod
    def from_json(cls, saved: Any) -> "Request":
        """The inverse of ``to_json``. A request that cannot be repeated in full is refused."""
        if not isinstance(saved, Mapping):
            raise InputError(f"A request must be a table of options, not {saved!r}.")
        if "unsaved_policies" in saved:
            raise InputError(
                f"The request tried {saved['unsaved_policies']}, which a plan cannot hold, so it "
                "cannot be repeated from the plan. Ask for advice again."
            )
        for name in saved:
            require_choice("option of the request", name, [item.name for item in fields(cls)])
        return cls(**saved)

    def _keep(self, name: str, value: Any) -> None:
        """Replace a field, as it was given, by its checked form."""
        object.__setattr__(self, name, value)

    def _read_goal(self) -> None:
        what = "risk, a probability such as 0.05,"
        self._keep("risk", require_number(what, self.risk, at_least=0.001, below=1))
        require_choice("objective", self.objective, OBJECTIVES)
        if self.target is not None:
            self._keep("target", _read_target(self.target))
        if self.below is not None:
            self._keep("below", read_threshold(self.below))
        elif self.target is None:
            raise InputError("Give below (--below), the population that must not be fallen below.")

    def _read_classes(self) -> None:
        require_choice("control", self.control, CONTROLS)
        if self.males_per_female is not None:
            what = "males_per_female, a ratio such as 0.3,"
            require_number(what, self.males_per_female, above=0, at_most=3)
        if not isinstance(self.by_class, bool | None):
            raise InputError(f"by_class must be true or false, not {self.by_class!r}.")
        if self.control == "effort" and (self.by_class or self.success is not None):
            raise InputError("Classes and tags belong to a quota, and the control is effort.")
        self._keep("success", read_success(self.success))

    def _read_rules(self) -> None:
        self._keep("term", require_whole("term", self.term, at_least=1, at_most=100))
        self._keep("rules", _read_names("rules", self.rules))
        for rule in self.rules or ():
            require_searchable(rule)
        if self.policies is not None:
            self._keep("policies", tuple(as_items(self.policies)))
        if self.max_change is not None:
            require_number("max_change", self.max_change, at_least=0, at_most=1)
            if self.policies is not None and not self.rules:
                raise InputError(
                    "max_change applies to the rules that are searched. In a given policy, write "
                    "it as in proportion:0.3,max_change=0.2."
                )
        controls = {RULES[rule].control for rule in self.rules or ()}
        controls |= {policy.control for policy in self.parsed_policies()}
        if self.control == "effort" and controls == {"quota"}:
            raise InputError("The control is effort, but every rule and policy given sets a quota.")

    def _read_reference_set(self) -> None:
        self._keep("ruled_out", _read_names("ruled_out", self.ruled_out))
        if self.weights is not None:
            try:
                self._keep("weights", dict(self.weights))
            except (TypeError, ValueError):
                raise InputError(
                    f"weights must give a number for each model's name, not {self.weights!r}."
                ) from None
        what = "creep, a yearly rise such as 0.01,"
        self._keep("creep", require_number(what, self.creep, at_least=0, at_most=0.1))
        for name in ("rival", "averaged", "extrapolate", "strict", "override"):
            # Text such as "false" would otherwise count as true.
            if isinstance(getattr(self, name), str):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")

    def _read_simulation(self) -> None:
        # With no fall in fewer futures than this, the risk's upper limit is still over the limit.
        needed = math.ceil(math.log(0.025) / math.log1p(-self.risk))
        if isinstance(self.replicates, int) and self.replicates < needed:
            raise InputError(
                f"{self.replicates} replicates cannot show that a risk is under {self.risk:g}. "
                f"That takes at least {needed}."
            )
        design = self.design()
        for name in ("years", "seed", "survey", "environment", "start"):
            self._keep(name, design[name])
        if self.manager is not None:
            self._keep("manager", design["manager"])
        self._keep("constants", read_conditions(Constants, self.constants))


def _read_target(target: Any) -> tuple[float, float]:
    if isinstance(target, str) or np.shape(target) != (2,):
        raise InputError(f"target must be a range of population, low and high, not {target!r}.")
    low = require_number("The target's lower end", target[0], above=0)
    high = require_number("The target's upper end", target[1], above=low)
    return low, high


def _read_names(option: str, names: Any) -> tuple[str, ...] | None:
    """One name or several, as a tuple."""
    if names is None:
        return None
    if isinstance(names, str):
        return (names,)
    try:
        return tuple(names)
    except TypeError:
        raise InputError(f"{option} must be a name or a list of names, not {names!r}.") from None


def _as_texts(policies: tuple[OnePolicy, ...]) -> tuple[list[str], list[str]]:
    """The text of each policy that text can describe, and the labels of the others."""
    texts, unsaved = [], []
    for given in policies:
        if isinstance(given, str):
            texts.append(given)
            continue
        (policy,) = parse_policies(given)
        if type(policy) in RULES.values():
            texts.append(policy.label)
        else:
            unsaved.append(policy.label)
    return texts, unsaved
