"""What the policy simulator needs from a fit: a step function and draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from bayesharvest.inference.projection.harvesting import Catchability, Herd, Losses
from bayesharvest.inference.projection.monitoring import Monitoring
from bayesharvest.maths import Array, cells_outermost, total

Parameters: TypeAlias = Mapping[str, Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics:
    """A population that can be harvested and stepped one year, for each of many draws.

    A state is the population just before the season. Its shape is (..., draw), or
    (..., draw, class) when there are ``classes``; leading axes hold policies. With ``memory``, the
    last axis ends in that many further entries that are not animals, such as the earlier
    escapements of a lagged model: (..., draw, 1 + memory) when there are no classes.

    ``step(parameters, state, harvest, noise, covariates)`` returns next year's state, never
    negative. ``harvest`` is the number killed, (..., draw), at most what is available. ``noise``
    is standard normal, (draw, noises), and zero gives the median year. ``covariates`` is
    (draw, covariate), on their own scale, for the year being stepped into.

    Args:
        step: The yearly step described above.
        parameters: Arrays whose first axis is the draw. The simulator reads ``K`` (the unharvested
            equilibrium) and ``q`` (harvest rate for each unit of effort) where they are present.
        start: The state before the first season, for each draw.
        noises: How many standard normal numbers a year's step takes.
        classes: The names of the classes, if the state has any.
        memory: How many last entries of a state are not animals.
        covariates: The recorded series of each covariate, to replay or to draw from. NaN is a
            missing year.
        available: ``available(parameters, state)``: the most that can be taken, if less than all.
        young_share: ``young_share(parameters, state, harvest)``: the share of young in the harvest.
        first_year: The season that ``start`` stands before.
        last_harvest: The harvest of the season before that.
        counts_animals: Whether the state counts animals, so that demographic noise makes sense.
        density_dependent: False if growth never slows as the population rises, so that no yield is
            the largest.
        label: What results call this model.
        warnings: What to know before using it.
        converged: False if a fit that this rests on failed its convergence checks.
        losses: What the fit knows of kills that are not reported.
        catchability: What it knows of the harvest that an effort takes.
        monitoring: What it knows of how the data are made. Fixed coefficients have none of these
            three.
        usual_rate: Each draw's harvest rate on record, if the data cannot show that the population
            would bear a higher one. Advice then stays within it.
        herd: Where the classes have two sexes, which lets a harvest be set for each.
        ceiling_stated: Whether a ``ceiling`` among the parameters is the user's own, and so no
            arbitrary one.
        faults: Why the fit cannot be right, whatever its diagnostics say, and what to do about it.
        inherited: The warnings of any earlier fit that this one rests on.
        detailed: Gives the same dynamics with every age, where these pool some for speed.
    """

    step: Callable[[Parameters, Array, Array, Array, Array], Array]
    parameters: Parameters
    start: Array
    noises: int = 1
    classes: tuple[str, ...] = ()
    memory: int = 0
    covariates: Mapping[str, Array] = field(default_factory=dict)
    available: Callable[[Parameters, Array], Array] | None = None
    young_share: Callable[[Parameters, Array, Array], Array] | None = None
    first_year: int = 1
    last_harvest: float | None = None
    counts_animals: bool = True
    density_dependent: bool = True
    label: str = "model"
    warnings: tuple[str, ...] = ()
    converged: bool = True
    losses: Losses | None = None
    catchability: Catchability | None = None
    monitoring: Monitoring | None = None
    usual_rate: Array | None = None
    herd: Herd | None = None
    ceiling_stated: bool = False
    faults: tuple[str, ...] = ()
    inherited: tuple[str, ...] = ()
    detailed: Callable[[], "Dynamics"] | None = None

    @property
    def draws(self) -> int:
        return len(self.start)

    def abundance(self, state: Array) -> Array:
        """The animals of all classes together.

        Args:
            state: A state, with any leading axes.
        """
        if self.classes:
            return total(state[..., : len(self.classes)])
        return state[..., 0] if self.memory else state

    def take(self, index: Array | slice) -> "Dynamics":
        """The same dynamics for some of the draws, which may repeat.

        Args:
            index: The positions of the draws to keep.
        """
        parameters = {
            name: cells_outermost(draws[index], draws.ndim - 1)
            for name, draws in self.parameters.items()
        }
        parts = {name: getattr(self, name) for name in ("losses", "catchability", "monitoring")}
        parts = {name: part.take(index) for name, part in parts.items() if part is not None}
        if self.usual_rate is not None:
            parts["usual_rate"] = self.usual_rate[index]
        return replace(self, parameters=parameters, start=self.start[index], **parts)
