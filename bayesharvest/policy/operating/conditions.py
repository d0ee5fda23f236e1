"""The operating model's settings: observation, implementation and process error."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.wording import number, percent

FORECASTS = ("none", "with-covariates", "without-covariates")
SIGHTS = ("data", "population")
#: The settings that describe a count of the true population.
COUNT_SETTINGS = ("observation_cv", "observation_bias", "lag", "forecast")
COVARIATE_SOURCES = ("draw", "replay", "mean")


@dataclass(frozen=True, kw_only=True)
class Manager:
    """Observation error and implementation error. By default there is neither.

    Observation error is how far the manager's count is from the true population, and
    implementation error is how far the kill is from the quota.

    The share of the quota Q that is caught is
    ``clip(filled + filled_per_quota·Q + filled_per_young·(share of young) + error, 0, 1)``.
    Fryxell et al. (2001) found 1.05 − 0.0005·Q, and 0.42 + 0.69·(share of young).

    Args:
        sees: ``"population"``: the true one, counted as the next four settings say. ``"data"``:
            only the series that the fit was made from, continued by the fit's own model of them.
        smoothing: With data, the weight of a year relative to the next. Left out, it suits their
            noise.
        observation_cv: The CV of a count's lognormal error.
        observation_bias: The mean count, as a multiple of the truth.
        lag: The age of the newest count, in years.
        forecast: Whether that count, at least a year old, is stepped forward through the model's
            median years: ``"none"``, ``"with-covariates"``, or ``"without-covariates"`` (at their
            means).
        filled: The share of the quota that is caught, before the next three terms.
        filled_per_quota: The change in that share for each unit of quota.
        filled_per_young: Its change with the share of young.
        filled_sd: The SD of its error.
        unreported: Animals wounded or killed unreported, for each one reported. They are no part of
            the yield. Where the fit has its own figure for that loss, the larger applies.
        last_quota: The quota that a limit on change starts from. The default is the last recorded
            harvest.
    """

    sees: str = "population"
    smoothing: float | None = None
    observation_cv: float = 0.0
    observation_bias: float = 1.0
    lag: int = 0
    forecast: str = "none"
    filled: float = 1.0
    filled_per_quota: float = 0.0
    filled_per_young: float = 0.0
    filled_sd: float = 0.0
    unreported: float = 0.0
    last_quota: float | None = None

    def __post_init__(self) -> None:
        require_choice("sight of the manager", self.sees, SIGHTS)
        counted = [name for name in COUNT_SETTINGS if getattr(self, name) != getattr(Manager, name)]
        if self.reads_data and counted:
            raise InputError(
                f"{counted[0]} describes a count of the population, and a manager who sees data "
                "has only the fitted series. To add a count to those, plan a survey."
            )
        if self.smoothing is not None:
            require_number("smoothing", self.smoothing, at_least=0, below=1)
            if not self.reads_data:
                raise InputError("smoothing needs a manager who sees data.")
        require_number("observation_cv", self.observation_cv, at_least=0, at_most=3)
        require_number("observation_bias", self.observation_bias, above=0)
        require_whole("lag", self.lag, at_least=0, at_most=20)
        require_choice("forecast", self.forecast, FORECASTS)
        require_number("filled_per_quota", self.filled_per_quota)
        require_number("filled_per_young", self.filled_per_young)
        if self.filled_per_quota or self.filled_per_young:
            require_number("filled", self.filled)
        else:
            require_number("filled", self.filled, above=0, at_most=1)
        require_number("filled_sd", self.filled_sd, at_least=0, at_most=1)
        require_number("unreported", self.unreported, at_least=0, at_most=10)
        if self.last_quota is not None:
            require_number("last_quota", self.last_quota, at_least=0)

    @property
    def reads_data(self) -> bool:
        return self.sees == "data"

    @property
    def delay(self) -> int:
        """The years between the newest count and the season."""
        return self.lag if self.forecast == "none" else max(self.lag, 1)

    @property
    def sees_exactly(self) -> bool:
        return (
            not (self.reads_data or self.observation_cv or self.delay)
            and self.observation_bias == 1
        )

    @property
    def fill_varies(self) -> bool:
        return bool(self.filled_per_quota or self.filled_per_young or self.filled_sd)

    def describe(self, lost: float = 0.0) -> str:
        """The assumptions, in a sentence.

        Args:
            lost: The animals lost for each one reported, where the fit knows of some.
        """
        return f"{self._describe_observation()} {self._describe_implementation(lost)}"

    def _describe_observation(self) -> str:
        if self.reads_data:
            return "The manager sees only the data that each future makes."
        if self.delay == 0:
            when = "before each season"
        elif self.delay == 1:
            when = "as it was a year before"
        else:
            when = f"as it was {self.delay} years before"
        error = f"with a CV of {percent(self.observation_cv)}" if self.observation_cv else "exactly"
        parts = [f"The manager knows the population {when}, {error}"]
        if self.observation_bias != 1:
            parts.append(f"but for a factor of {self.observation_bias:g}")
        if self.forecast == "with-covariates":
            parts.append("and forecasts it with the covariates")
        elif self.forecast == "without-covariates":
            parts.append("and forecasts it without the covariates")
        return f"{', '.join(parts)}."

    def _describe_implementation(self, lost: float) -> str:
        share = f"{self.filled:g}"
        if self.filled_per_quota:
            share += f" {self.filled_per_quota:+g} × quota"
        if self.filled_per_young:
            share += f" {self.filled_per_young:+g} × share of young"
        if self.filled_sd:
            share += f" (SD {self.filled_sd:g})"
        lost = max(lost, self.unreported)
        losses = f"{lost:.3g} more die for each one reported" if lost else "every kill is reported"
        return f"The share of the quota that is caught is {share}, and {losses}."


@dataclass(frozen=True, kw_only=True)
class Environment:
    """Process error: how the years differ. The default is what the model was fitted with.

    Args:
        noise: A multiple of the model's own noise. 0 makes every year the median year.
        autocorrelation: ρ in ε[t] = ρ·ε[t−1] + √(1 − ρ²)·z[t], which leaves the variance as it was.
        demographic: Whether each class's number is Poisson around its expected value.
        covariates: ``"draw"`` recorded years at random, ``"replay"`` them in order, or hold their
            ``"mean"``.
        normal: The mean and SD of any covariate to be drawn from a normal distribution instead.
        ceiling: The most that the habitat can hold. It stops draws that would grow without bound.
    """

    noise: float = 1.0
    autocorrelation: float = 0.0
    demographic: bool = False
    covariates: str = "draw"
    normal: Mapping[str, Sequence[float]] = field(default_factory=dict)
    ceiling: float | None = None

    def __post_init__(self) -> None:
        require_number("noise", self.noise, at_least=0, at_most=10)
        require_number("autocorrelation", self.autocorrelation, above=-1, below=1)
        if not isinstance(self.demographic, bool):
            raise InputError(f"demographic must be true or false, not {self.demographic!r}.")
        require_choice("source of covariates", self.covariates, COVARIATE_SOURCES)
        if not isinstance(self.normal, Mapping):
            raise InputError("normal must map the name of a covariate to [mean, SD].")
        for name, moments in self.normal.items():
            if not isinstance(moments, Sequence) or len(moments) != 2:
                raise InputError(f"normal: give {name} as [mean, SD], not {moments!r}.")
            require_number(f"The mean of {name}", moments[0])
            require_number(f"The SD of {name}", moments[1], at_least=0)
        if self.ceiling is not None:
            require_number("ceiling", self.ceiling, above=0)

    def describe(self, covariates: Sequence[str] = ()) -> str:
        """The assumptions, in a sentence.

        Args:
            covariates: The names of the model's covariates.
        """
        size = "as in the model" if self.noise == 1 else f"{self.noise:g} times the model's"
        noise = [f"Environmental noise is {size}"]
        if self.autocorrelation:
            noise.append(f"with autocorrelation {self.autocorrelation:g}")
        if self.demographic:
            noise.append("with demographic noise added")
        if self.ceiling:
            noise.append(f"under a ceiling of {number(self.ceiling)}")
        how = {
            "draw": "drawn from its recorded years",
            "replay": "replayed in its recorded order",
            "mean": "held at its mean",
        }[self.covariates]
        clauses = [", ".join(noise)]
        for name in covariates:
            if name in self.normal:
                mean, sd = self.normal[name]
                clauses.append(f"{name} is normal with mean {mean:g} and SD {sd:.3g}")
            else:
                clauses.append(f"{name} is {how}")
        return "; ".join(clauses) + "."


Conditions = TypeVar("Conditions", bound=Any)


def read_conditions(kind: type[Conditions], given: Any) -> Conditions:
    """``given`` as a ``kind``: from one, from a mapping of its fields, or the default from None."""
    if isinstance(given, kind):
        return given
    what = kind.__name__.lower()
    if not isinstance(given, Mapping | None):
        raise InputError(f"{what} must be a {kind.__name__} or a mapping, not {given!r}.")
    settings = given or {}
    for name in settings:
        require_choice(f"setting of the {what}", name, [item.name for item in fields(kind)])
    for item in fields(kind):
        required = item.default is MISSING and item.default_factory is MISSING
        if required and item.name not in settings:
            raise InputError(f"The {what} needs its {item.name}.")
    return kind(**settings)
