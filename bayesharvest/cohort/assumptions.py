"""A reconstruction's data and assumptions, which the rest of the family reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayesharvest.cohort.auxiliary import require_usable
from bayesharvest.cohort.bags import SCHEMES, Bags, bags_of, usual_scheme
from bayesharvest.cohort.data import AgedHarvest, never_harvested
from bayesharvest.cohort.derived import LABELS
from bayesharvest.cohort.quotas import Quotas
from bayesharvest.cohort.recruitment import KINDS
from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.inference import Model, Prior
from bayesharvest.inference.curves import CURVES
from bayesharvest.maths import Array
from bayesharvest.tables import HarvestTable, YearTable
from bayesharvest.tables.seasons import BAGS, MINIMUM, REPORTING_COLUMNS, redated, survey_of

_MAY_BE_ZERO = (
    *("harvest_sd", "harvest_drift", "harvest_sex_sd", "sex_ratio_sd", "mortality_sd"),
    *("growth", "density", "effect_per_sd", "creep"),
)
TIMINGS = ("before", "after", "january")
DOWNING_STARTS = ("mean", "last")


@dataclass(frozen=True, eq=False)
class Assumptions(Model):
    """The fields of ``CohortModel``, checked."""

    harvest: HarvestTable
    survival: Any = None
    auxiliary: YearTable | None = None
    survival_at_age: Mapping[Any, Any] = field(default_factory=dict)
    survival_by: Sequence[str] = ()
    reporting: Any = None
    wounding: Any = None
    young_ages: int = 2
    older: str | None = None
    oldest_age: int | None = None
    downing: int | None = None
    recruitment: str = "free"
    curve: str = "ricker"
    density_dependent: bool = False
    fecundity_at_age: Mapping[Any, Any] = field(default_factory=dict)
    covariates: YearTable | None = None
    harvest_by: str | None = None
    regulation_changes: Sequence[int] = ()
    harvest_cv: float | None = None
    survey_timing: str | Mapping[str, str] = "before"
    detection: Any = None
    parents: str = "females"
    downing_start: str = "mean"
    drift: bool = False

    family: ClassVar[str] = "cohort"
    trajectory: ClassVar[str | None] = "abundance"
    shares: ClassVar[tuple[str, ...]] = (
        "typical_harvest_rate",
        *(f"typical_harvest_rate_{bag}" for bag in BAGS),
        "male_share",
    )

    def __post_init__(self) -> None:
        if not isinstance(self.harvest, HarvestTable):
            raise InputError("CohortModel needs a harvest table: read one with read_harvest.")
        harvest = self.aged
        if not isinstance(self.auxiliary, YearTable | None):
            raise InputError("Auxiliary data must be a table: read one with read_auxiliary.")
        for name, value in self._stated(harvest).items():
            object.__setattr__(self, name, value)
        self._require_harvest(harvest)
        self._require_recruitment(harvest)
        if self.surveys is not None:
            require_usable(self.surveys, harvest, self.bags, self.partial, self.separate)
        if self.detection is not None and self.partial is None:
            raise InputError("detection needs an auxiliary column minimum_count or abundance.")
        if self.drift and not any(name.startswith("effort") for name in self.beside):
            raise InputError(
                "drift (--drift) and its prior creep are a trend in the kill for each unit of "
                "effort, so they need an auxiliary column effort."
            )
        require_whole("young_ages", self.young_ages, at_least=0)
        self._require_point_options(harvest)
        surveyed = self.auxiliary and REPORTING_COLUMNS[0] in self.auxiliary.columns
        if surveyed and self.reporting == Prior.fixed(1):
            raise InputError("A reporting rate fixed at 1 leaves nothing for the survey to say.")
        for name, prior in self.spec().priors.items():
            if prior.is_fixed and name in self.priors and not name.startswith(_MAY_BE_ZERO):
                below = 1 if name in self.shares else None
                require_number(name, prior.parameters[0], above=0, below=below)

    def _require_point_options(self, harvest: AgedHarvest) -> None:
        if self.older is not None:
            require_choice("treatment of older ages", self.older, ("spread", "plus"))
        if self.oldest_age is not None:
            require_whole("oldest_age", self.oldest_age, at_least=harvest.ages[-1], at_most=200)
        require_choice("start of Downing's method", self.downing_start, DOWNING_STARTS)
        if self.downing is not None:
            require_whole(
                "The age that Downing's method pools from",
                self.downing,
                at_least=harvest.ages[0] + 1,
                at_most=min(self.harvest.oldest) if self.harvest.oldest else harvest.ages[-1],
            )
            if self.older or self.oldest_age or self.recruitment != "free":
                raise InputError("Downing's method takes no 'older', 'oldest_age' or recruitment.")
        elif self.downing_start != "mean":
            raise InputError("downing_start needs downing, the age from which classes are pooled.")
        if (self.older or self.oldest_age) and not harvest.plus_group:
            raise InputError(
                f"{self.harvest.source} has no plus group and no older remainder, so there are "
                "no older animals for 'older' or 'oldest_age' to place."
            )
        if self.oldest_age and self.older == "plus":
            raise InputError("A plus group has no oldest age: give 'oldest_age' with 'spread'.")

    def _stated_survival(self, harvest: AgedHarvest, priors: dict[str, Any]) -> Any:
        """The prior on survival, or one for each sex. Any in ``priors`` is taken out of it."""
        survival = priors.pop("mean_survival", priors.pop("survival", self.survival))
        by_sex = {
            sex: priors.pop(f"survival_{sex}")
            for sex in harvest.sexes
            if f"survival_{sex}" in priors
        }
        if isinstance(survival, Mapping) and "family" not in survival:
            by_sex = {**survival, **by_sex}
        if not by_sex:
            return None if survival is None else _share("Survival", survival)
        if set(by_sex) != {"male", "female"} or len(harvest.sexes) != 2:
            raise InputError(
                "Survival by sex needs exactly 'male' and 'female', and a table of both "
                "sexes. A prior given as a table needs a 'family'."
            )
        return {sex: _share(f"Survival of {sex}s", by_sex[sex]) for sex in harvest.sexes}

    def _stated(self, harvest: AgedHarvest) -> dict[str, Any]:
        """The fields that hold priors or lists, checked and in one form."""
        # Several priors have fields of their own, but a user may list them with the others.
        priors = dict(self.priors)
        at_age = _by_age("survival", self.survival_at_age, priors)
        survival = self._stated_survival(harvest, priors)
        for age in at_age:
            require_choice("age in survival_at_age", str(age), map(str, harvest.ages))
        kinds = [self.survival_by] if isinstance(self.survival_by, str) else self.survival_by
        for kind in kinds:
            require_choice("difference in survival", kind, ("sex", "age", "year"))
        if "sex" in kinds and len(harvest.sexes) != 2:
            raise InputError(f"Survival cannot differ by sex: {self.harvest.source} has only one.")
        reporting = priors.pop("reporting", self.reporting)
        wounding = priors.pop("wounding", self.wounding)
        detection = priors.pop("detection", self.detection)
        fecundity = _by_age("fecundity", self.fecundity_at_age, priors)
        # The plus group holds mothers of many ages, and is the prime that others are shares of.
        ages_at_birth = [str(age + 1) for age in harvest.ages[:-1]]
        for age in fecundity:
            require_choice("age in fecundity_at_age", str(age), ages_at_birth)
        within = {"at_least": int(harvest.years[1]), "at_most": int(harvest.years[-1])}
        changes = {
            require_whole("The year of a new regulation", year, **within)
            for year in np.ravel(self.regulation_changes).tolist()
        }
        return {
            "detection": None if detection is None else _share("Detection", detection),
            "fecundity_at_age": {
                int(age): _relative_fecundity(age, given) for age, given in fecundity.items()
            },
            "drift": bool(self.drift) or "creep" in priors,
            "regulation_changes": tuple(sorted(changes)),
            "survival": survival,
            "survival_at_age": {
                int(age): _share(f"Survival at age {age}", given) for age, given in at_age.items()
            },
            "survival_by": tuple(dict.fromkeys(kinds)),
            "reporting": None if reporting is None else _share("The reporting rate", reporting),
            "wounding": None if wounding is None else _share("Wounding loss", wounding, loss=True),
            "priors": priors,
        }

    @cached_property
    def aged(self) -> AgedHarvest:
        """The table as a sample of ages and a total."""
        return AgedHarvest.of(self.harvest)

    def _require_harvest(self, harvest: AgedHarvest) -> None:
        table = self.harvest
        if self.harvest_cv is not None:
            require_number(
                "harvest_cv, a share such as 0.1,", self.harvest_cv, at_least=0, at_most=1
            )
        require_choice("harvest_by", self.scheme, SCHEMES)
        if self.scheme != "sex" and len(harvest.sexes) != 2:
            raise InputError(
                f"{table.source}: rates by {self.scheme} need both sexes. Give rows of zeros for "
                "a sex that is not hunted."
            )
        if self.scheme == "antlers" and not harvest.has_young:
            raise InputError(f"{table.source}: rates by antlers need a class of age 0 alone.")
        if self.scheme != "antlers" and not table.young_sexed:
            raise InputError(f"{table.source}: the young are not sexed, so rates go by antlers.")
        if self.scheme == "sex" and harvest.unharvested_sex:
            remedy = "Leave out harvest_by, and it is inferred from the other sex."
            raise InputError(f"{never_harvested(table.source, harvest.unharvested_sex)} {remedy}")
        if self.scheme == "antlers" and not harvest.counted.all():
            raise InputError(
                f"{table.source}: a count is blank and its year has no total, so the bags' totals "
                "are unknown. Fill it in, or give harvest_by='age_and_sex' (--harvest-by)."
            )

    def _require_recruitment(self, harvest: AgedHarvest) -> None:
        kind, source = self.recruitment, self.harvest.source
        require_choice("recruitment", kind, KINDS)
        require_choice("parents", self.parents, ("females", "all"))
        require_choice("growth curve", self.curve, CURVES)
        needs = {
            "curve": (self.curve != "ricker", ("density",)),
            "density_dependent": (self.density_dependent, ("females",)),
            "fecundity_at_age": (self.fecundity_at_age, ("females",)),
            "covariates": (self.covariates, ("density", "females")),
        }
        for name, (given, kinds) in needs.items():
            if given and kind not in kinds:
                raise InputError(f"{name} needs recruitment by {' or '.join(kinds)}, not {kind}.")
        if kind == "females" and ("female" not in harvest.sexes or harvest.ages[0]):
            raise InputError(
                f"{source}: recruits from females need a table with females, from age 0. Give "
                "zeros for an age or a sex that is not hunted."
            )
        if not isinstance(self.covariates, YearTable | None):
            raise InputError("Covariates must be a table: read one with read_covariates.")

    @cached_property
    def scheme(self) -> str:
        """``harvest_by``, as given or as the table shows."""
        return self.harvest_by or usual_scheme(self.harvest, self.aged, self.auxiliary)

    @cached_property
    def bags(self) -> Bags:
        """The harvest and its aged sample, by bag."""
        return bags_of(self.harvest, self.aged, self.scheme, self.auxiliary)

    @property
    def regulated(self) -> bool:
        """Whether growth may depend on density in a projection."""
        if self.recruitment == "females":
            return self.density_dependent
        return CURVES[self.curve].regulated

    @property
    def separate(self) -> bool:
        """Whether each bag's harvest rate goes its own way."""
        return self.scheme != "sex" and not self.harvest.shared_total

    @cached_property
    def timings(self) -> dict[str, str]:
        """When each survey of the auxiliary table is made."""
        columns = self.auxiliary.columns if self.auxiliary else ()
        given = self.survey_timing
        made = list(dict.fromkeys(filter(None, map(survey_of, columns))))
        if not made and given != "before":
            raise InputError("survey_timing needs an auxiliary table with a count or a herd ratio.")
        if not isinstance(given, Mapping):
            given = dict.fromkeys(made, given)
        for name, timing in given.items():
            require_choice("survey in survey_timing", name, made)
            require_choice("timing of a survey", timing, TIMINGS)
        return dict.fromkeys(made, "before") | dict(given)

    @property
    def late(self) -> list[str]:
        """The surveys that are dated in the year after their season."""
        return [name for name, timing in self.timings.items() if timing == "january"]

    @cached_property
    def surveys(self) -> YearTable | None:
        """The auxiliary table, with every value in its own season."""
        late = self.late
        return self.auxiliary and redated(self.auxiliary, late)

    @cached_property
    def beside(self) -> dict[str, Array]:
        """The auxiliary columns over the harvest's years."""
        table = self.surveys
        return {name: table.at(name, self.aged.years) for name in table.columns} if table else {}

    @cached_property
    def _quotas(self) -> Quotas:
        """How the auxiliary table's quotas bore on each bag's kill."""
        return Quotas.of(self.bags, self.beside, self.aged.sexes)

    @property
    def partial(self) -> str | None:
        """The column that ``detection`` applies to."""
        counts = [name for name in (MINIMUM, "abundance") if name in self.beside]
        return counts[0] if counts and self.detection is not None else None

    @cached_property
    def covariate_scores(self) -> dict[str, Array]:
        """Each covariate over the harvest's years, in SDs from the mean of its whole record."""
        table, years, scores = self.covariates, self.aged.years, {}
        if not table:
            return {}
        for name, record in table.columns.items():
            values = table.at(name, years)
            if len(set(values[1:][np.isfinite(values[1:])])) < 2:
                raise InputError(
                    f"{table.source}: '{name}' needs at least two different values between "
                    f"{years[1]} and {years[-1]}, the years of recruitment."
                )
            scores[name] = (values - np.nanmean(record)) / np.nanstd(record, ddof=1)
        return scores

    @property
    def title(self) -> str:
        if self.downing is not None:
            return "Downing reconstruction"
        features = []
        if self.recruitment == "density":
            features.append(f"{self.curve.title()} growth")
        elif self.recruitment == "females":
            features.append("recruits from females")
        if self.density_dependent:
            features.append("density")
        if self.covariates:
            features.extend(self.covariates.columns)
        if not features:
            return "Cohort reconstruction"
        return f"Cohort reconstruction with {' and '.join(features)}"

    @property
    def headlines(self) -> tuple[str, ...]:
        by_recruitment = {"density": ("harvest_rate_msy",), "females": ("fecundity",)}
        return (*super().headlines, *by_recruitment.get(self.recruitment, ()))

    def reported(self) -> dict[str, str]:
        labels = dict(LABELS)
        if len(self.harvest.sexes) == 1:
            del labels["abundance_by_sex"]
        if self.recruitment == "density":
            labels["harvest_rate_msy"] = "Harvest rate that holds the population steady"
            if self.regulated:
                labels |= {
                    "msy": "Maximum sustainable yield",
                    "harvest_rate_msy": "Harvest rate at MSY",
                    "K": "Carrying capacity",
                    "escapement_msy": "Escapement at MSY",
                }
        varying = "growth" if self.recruitment == "density" else "fecundity"
        return labels | {
            "males_per_female": "Males for each female, past the first age",
            "young_per_female": "Young for each female past the first age",
            "fecundity": "Recruits for each female in her prime",
            "sigma": f"Yearly log SD of {varying}",
            "effect": "Effect of one unit of each covariate",
            "detection": "Share of the animals that is counted",
            "reporting_rate": "Reporting rate",
            "creep": "Yearly drift in log catchability",
            "male_share": "Share of males among recruits",
            "male_vulnerability": "Odds of harvest, male over female",
            "male_mortality": "Natural mortality, male over female",
            "young_mortality": "Natural mortality, first age over older",
        }


def _by_age(rate: str, given: Any, priors: dict[str, Any]) -> dict[Any, Any]:
    """The field ``RATE_at_age``, joined by any ``RATE_age_N``, which is taken out of ``priors``."""
    if not isinstance(given, Mapping):
        raise InputError(f"{rate}_at_age must map each age to its value, such as {{0: 0.6}}.")
    by_age, prefix = dict(given), f"{rate}_age_"
    for name in list(priors):
        if name.startswith(prefix):
            by_age[name.removeprefix(prefix)] = priors.pop(name)
    return by_age


def _relative_fecundity(age: Any, given: Any) -> Prior:
    """A prior within [0, 1]."""
    what = f"Fecundity at age {age}, as a share of that in the prime,"
    return Prior.parse(given, share=True).require_within(what, 0, 1)


def _share(what: str, given: Any, *, loss: bool = False) -> Prior:
    """A prior within (0, 1], or within [0, 1) for a ``loss``."""
    bounds = {"at_least": 0, "below": 1} if loss else {"above": 0, "at_most": 1}
    if isinstance(given, Prior) and given.is_fixed:
        given = given.parameters[0]
    if not isinstance(given, Prior | Mapping | list | tuple):
        return Prior.fixed(require_number(what, given, **bounds))
    prior = Prior.parse(given, share=True).require_within(what, 0, 1)
    return _share(what, prior, loss=loss) if prior.is_fixed else prior
