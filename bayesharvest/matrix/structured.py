"""What matrix, vital-rate and patch models share: results, harvest by class, and dynamics."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.inference import Dynamics, Estimate, Fit, Model
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.inference.projection.monitoring import Monitoring
from bayesharvest.maths import Array, Value
from bayesharvest.matrix.analysis import analyse_matrix, matrix_growth_rate
from bayesharvest.matrix.caveats import harvest_structure_warnings
from bayesharvest.matrix.equations import resilience_class, sustainable_rate
from bayesharvest.matrix.harvest import class_rates, renew, season_matrix, sustainable_harvest
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.wording import probability

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.generative import Generative

#: One number, a number for each class in order, or numbers by the name of their class.
ByClass: TypeAlias = float | Sequence[float] | Mapping[str, float] | Array
#: Quantities by name, each with its dimensions after the first axis of draws.
Results: TypeAlias = dict[str, tuple[tuple[str, ...], Array]]


def by_class(
    what: str, given: Any, classes: Sequence[str], *, at_most: float | None = None, rest: Any = None
) -> Array:
    """A number of at least 0 for each class. ``rest`` serves those that a mapping leaves out."""
    if isinstance(given, Mapping):
        named = {str(name): value for name, value in given.items()}
        for name in named:
            require_choice(f"class in {what}", name, classes)
        given = [named.get(name, rest) for name in classes]
    elif not isinstance(given, list | tuple | np.ndarray):
        given = [given] * len(classes)
    if len(given) != len(classes) or any(value is None for value in given):
        raise InputError(f"Give {what} for each of: {', '.join(classes)}.")
    return np.array(
        [
            require_number(f"The {what} of '{name}'", value, at_least=0, at_most=at_most)
            for name, value in zip(classes, given, strict=True)
        ]
    )


def is_single(given: Any) -> bool:
    return not isinstance(given, Mapping | list | tuple | np.ndarray)


@dataclass(frozen=True, eq=False, kw_only=True)
class StructuredModel(Model):
    """A population in classes, projected by a matrix that is built from uncertain rates.

    Args:
        abundance: Animals just before the first season, which simulation needs: by class, or a
            total that is spread over the stable structure.
        harvest: Harvest rates to evaluate. Classes that a mapping leaves out are not harvested.
        vulnerability: How readily each class is taken, relative to the others. Left out, it follows
            ``harvest``.
        environmental_sd: The standard deviation of log growth from year to year, in simulation.
    """

    abundance: ByClass | None = None
    harvest: ByClass | None = None
    vulnerability: ByClass | None = None
    environmental_sd: float = 0.0

    family: ClassVar[str] = "matrix"
    #: The dimension of the classes that are harvested.
    class_dim: ClassVar[str] = "stage"

    @property
    @abstractmethod
    def classes(self) -> tuple[str, ...]:
        """The classes that are present just before the season."""

    @abstractmethod
    def point_rates(self) -> dict[str, Array]:
        """The best single value of each rate that the matrix is built from."""

    @abstractmethod
    def year(self, rates: Parameters) -> dict[str, Array]:
        """The year of ``bayesharvest.matrix.harvest``, for draws of the rates.

        Args:
            rates: Each rate by name, with draws along the first axis.
        """

    @abstractmethod
    def describe(self, rates: Parameters) -> Results:
        """The rates, the matrix, λ and whatever else does not depend on the harvest.

        Args:
            rates: Each rate by name, with draws along the first axis.
        """

    @abstractmethod
    def labels(self) -> dict[str, Sequence[str]]:
        """The labels of each dimension of the results."""

    @abstractmethod
    def assumptions(self) -> list[Message]:
        """Warnings that follow from the inputs alone."""

    def __post_init__(self) -> None:
        require_number("environmental_sd", self.environmental_sd, at_least=0, at_most=3)
        self.relative_vulnerability()
        self.harvest_rates()
        if self.abundance is not None and not self._given_abundance().any():
            raise InputError("The starting abundance must be above 0.")

    @property
    def is_uncertain(self) -> bool:
        """Whether any rate has an error, so that there is a posterior to sample."""
        return not all(prior.is_fixed for prior in self.spec().priors.values())

    @property
    def density_dependent(self) -> bool:
        return False

    @property
    def class_word(self) -> str:
        return "patch" if self.class_dim == "patch" else "class"

    @property
    def headlines(self) -> tuple[str, ...]:
        return ("lambda", "sustainable_rate")

    def harvest_rates(self) -> Array:
        given = 0.0 if self.harvest is None else self.harvest
        return by_class("harvest rate", given, self.classes, at_most=1, rest=0.0)

    def relative_vulnerability(self) -> Array:
        """Vulnerability by class, with 1 for the class that is taken most readily."""
        if self.vulnerability is None:
            rates = self.harvest_rates()
            weights = rates if rates.any() else np.ones_like(rates)
        else:
            weights = by_class("vulnerability", self.vulnerability, self.classes)
        if not weights.any():
            raise InputError("At least one class must have a vulnerability above 0.")
        return weights / weights.max()

    def reported(self) -> dict[str, str]:
        labels = {
            "lambda": "Yearly growth rate without harvest (λ)",
            "sustainable_rate": "Sustainable harvest rate (share of all animals)",
        }
        if self.harvest is not None:
            labels["lambda_harvested"] = "Yearly growth rate under the given harvest"
        if (self.relative_vulnerability() < 1).any():
            labels["sustainable_class_rate"] = "Sustainable harvest rate"
        return labels

    def results(self, rates: Parameters) -> Results:
        """All that ``describe`` gives, with the sustainable rates and λ under any ``harvest``.

        Args:
            rates: Each rate by name, with draws along the first axis.
        """
        year = self.year(rates)
        overall, class_rates_at_limit = sustainable_harvest(year, self.relative_vulnerability())
        results = self.describe(rates) | {
            "sustainable_rate": ((), overall),
            "sustainable_class_rate": ((self.class_dim,), class_rates_at_limit),
        }
        if self.harvest is not None:
            growth = matrix_growth_rate(season_matrix(year, self.harvest_rates()))
            results["lambda_harvested"] = ((), growth)
        return results

    def fit(self, method: str = "bayes", **options: Any) -> Fit:
        """As ``Model.fit``. Where no rate has an error, either method gives the exact answer.

        Args:
            method: ``"bayes"`` or ``"point"``.
            **options: The other keywords of ``Model.fit``.
        """
        if method == "bayes" and not self.is_uncertain:
            return self.point()
        return super().fit(method, **options)

    def point_limits(self, results: Results) -> dict[str, tuple[float, float]]:
        """Classical 95% limits, for the estimates that have them.

        Args:
            results: What ``results`` gave for the best rates.
        """
        return {}

    def point(self) -> Fit:
        results = self.results(self.best_rates())
        labels = self.labels()
        limits = self.point_limits(results)
        estimates = {}
        for name in self.reported():
            dims, values = results[name]
            lower, upper = limits.get(name, (np.nan, np.nan))
            estimates[name] = Estimate(values[0], lower, upper, {d: labels[d] for d in dims})
        fit = Fit.from_point(self, estimates)
        warnings = []
        if not self.is_uncertain:
            warnings.append(
                warning(
                    "rates-taken-as-exact",
                    "No rate has a stated error, so these are the exact results for the numbers "
                    "given, with no intervals. Give counts or standard errors to see how sure "
                    "they are.",
                )
            )
        warnings += self.caveats(fit)
        return fit.noting(warnings, **self.statistics(fit))

    def tensor_matrix(self, rates: Parameters) -> Value:
        """The unharvested matrix, from the rates of the PyMC model.

        Args:
            rates: Each rate by name, as a tensor.
        """
        raise NotImplementedError

    def generate(self, g: "Generative") -> None:
        super().generate(g)
        roots = g.pt.linalg.eig(self.tensor_matrix(g.model.named_vars))[0]
        g.record("lambda", g.pt.real(roots).max())

    def derive(self, draws: "xr.Dataset") -> "xr.Dataset":
        shape = (draws.sizes["chain"], draws.sizes["draw"])
        rates = {
            name: draws[name].to_numpy().reshape(-1, *value.shape)
            for name, value in self.point_rates().items()
        }
        derived = {
            name: (("chain", "draw", *dims), values.reshape(*shape, *values.shape[1:]))
            for name, (dims, values) in self.results(rates).items()
        }
        return draws.assign_coords({k: list(v) for k, v in self.labels().items()}).assign(derived)

    def statistics(self, fit: Fit) -> dict[str, Any]:
        growth = fit.draws("lambda")
        # The classes are defined on 1 − 1/λ, whichever classes are taken.
        rate = float(sustainable_rate(np.median(growth)))
        statistics: dict[str, Any] = {"resilience": resilience_class(rate)}
        if fit.method == "bayes":
            statistics["probability_of_decline"] = float((growth < 1).mean())
            if self.harvest is not None:
                declines = fit.draws("lambda_harvested") < 1
                statistics["probability_of_decline_harvested"] = float(declines.mean())
        return statistics

    def caveats(self, fit: Fit) -> list[Message]:
        warnings = self.assumptions()
        if self.harvest is not None:
            year = self.year(self.best_rates())
            harvested = season_matrix(year, self.harvest_rates())[0]
            unharvested = season_matrix(year, 0.0)[0]
            warnings += harvest_structure_warnings(unharvested, harvested, self.classes)
        declining = float((fit.draws("lambda") < 1).mean())
        if fit.method == "point" and declining:
            warnings.append(
                warning(
                    "declines-unharvested",
                    "The population declines without harvest, so none is sustainable.",
                )
            )
        elif declining > 0.025:
            warnings.append(
                warning(
                    "declines-unharvested",
                    f"The chance that the population declines even without harvest is "
                    f"{probability(declining)}. The sustainable rate is 0 in those draws.",
                )
            )
        by_class_rate = fit.estimates.get("sustainable_class_rate")
        if by_class_rate and by_class_rate.estimate.max() == 1:
            warnings.append(
                warning(
                    "class-wholly-taken",
                    f"The population would persist even if the most vulnerable {self.class_word} "
                    "were wholly taken, so the sustainable rate is only the most that can be "
                    "taken.",
                )
            )
        return warnings

    def best_rates(self) -> dict[str, Array]:
        """``point_rates`` as a single draw."""
        return {name: value[np.newaxis] for name, value in self.point_rates().items()}

    def rate_draws(self, fit: Fit) -> dict[str, Array]:
        """The rates that the matrix is built from, with draws along the first axis.

        Args:
            fit: A fit of this model.
        """
        if fit.method == "point":
            return self.best_rates()
        return {name: fit.draws(name) for name in self.point_rates()}

    def settle(self, state: Array) -> Array:
        """The population after any limit on its numbers.

        Args:
            state: The animals in each class, along the last axis.
        """
        return state

    def weather(self, state: Array, noise: Array) -> Array:
        """The settled population in a year that is ``noise`` deviations better than the median.

        Args:
            state: The animals in each class, along the last axis.
            noise: Standard normal numbers, which ``environmental_sd`` scales.
        """
        return self.settle(state * np.exp(self.environmental_sd * noise))

    def _given_abundance(self) -> Array:
        if is_single(self.abundance):
            return np.array(require_number("The starting abundance", self.abundance, above=0))
        return by_class("abundance", self.abundance, self.classes)

    def starting_state(self, year: Parameters) -> Array:
        """Animals by draw and class just before the first season.

        Args:
            year: What ``year`` gave for the draws.
        """
        if self.abundance is None:
            raise InputError(
                f"{self.title} gives rates, not numbers, so simulation needs a starting "
                "abundance. Fit it with --abundance N (abundance=N in Python or a study file)."
            )
        given = self._given_abundance()
        if given.ndim:
            return np.broadcast_to(given, year["survival"].shape).copy()
        structure = analyse_matrix(season_matrix(year, 0.0)).stable_structure
        if np.isnan(structure).any():
            raise InputError("There is no single stable structure. Give the abundance by class.")
        return given * structure

    def simulation_warnings(self) -> list[Message]:
        warnings = []
        if not self.environmental_sd:
            warnings.append(
                warning(
                    "no-process-error",
                    "Every year is an average year, so risks are understated. Set environmental_sd "
                    "to add good and bad years.",
                    Gravity.ASSUMED,
                )
            )
        if is_single(self.abundance):
            warnings.append(
                warning(
                    "start-taken-as-known",
                    "The starting total is taken as known, at the stable structure.",
                )
            )
        return warnings

    def _offered_to_rules(self, reads_data: bool) -> set[str]:
        return {"young_share"}

    def _require_projectable(self) -> None:
        if getattr(self, "abundance", None) is None:
            raise InputError(f"{self.title} needs an abundance to start from, under [models].")

    def projection(self, fit: Fit) -> Dynamics:
        year = self.year(self.rate_draws(fit))
        vulnerability = self.relative_vulnerability()

        def step(year: Parameters, state: Array, harvest: Array, noise: Array, _: Array) -> Array:
            following = renew(year, state, class_rates(state, harvest, vulnerability))
            return self.weather(following, noise)

        def young_share(year: Parameters, state: Array, harvest: Array) -> Array:
            exposed = state @ vulnerability
            return state[..., 0] * vulnerability[0] / np.where(exposed > 0, exposed, np.inf)

        return Dynamics(
            step=step,
            parameters=year,
            start=self.starting_state(year),
            classes=self.classes,
            available=lambda year, state: state @ vulnerability,
            young_share=None if self.class_dim == "patch" else young_share,
            density_dependent=self.density_dependent,
            label=self.title,
            monitoring=Monitoring(volatility=max(self.environmental_sd, 0.1)),
            warnings=tuple(self.simulation_warnings()),
        )
