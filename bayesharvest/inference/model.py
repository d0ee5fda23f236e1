"""The base of every model: describe it, build it in PyMC, fit it, and ask it for predictions."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_whole
from bayesharvest.inference._engine.importing import collector_paused, settle_arviz
from bayesharvest.inference.equation import Equation
from bayesharvest.inference.fit import Fit
from bayesharvest.inference.priors import Prior
from bayesharvest.inference.projection.dynamics import Dynamics
from bayesharvest.inference.registry import MODELS
from bayesharvest.inference.settings import Sampling
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array
from bayesharvest.tables import Table

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.inference.generative import Generative


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(ABC):
    """An immutable description of data, assumptions and priors.

    A family subclasses this as a frozen dataclass and writes ``specify`` and ``reported``. Its
    fields are saved with every fit, so they hold only plain values, arrays, priors and tables.
    The other methods have defaults that suit independent observations; a model with latent
    states overrides ``draw_states`` and ``pointwise``.

    Args:
        priors: Priors in place of the defaults, by parameter: anything that ``Prior.parse`` takes.
        hidden: Labels along ``scored_by`` whose observations are held out. See ``without``.
        substitutes: Simulated observations in place of the real ones. See ``with_observations``.
    """

    priors: Mapping[str, Any] = field(default_factory=dict)
    hidden: tuple[Any, ...] = ()
    substitutes: Mapping[str, Array] = field(default_factory=dict)

    family: ClassVar[str]
    #: The dimension that cross-validation leaves out, one label at a time.
    scored_by: ClassVar[str] = "year"
    #: The yearly estimate that retrospective peels follow, if there is one.
    trajectory: ClassVar[str | None] = None
    #: The yearly measures of status that peels follow too.
    statuses: ClassVar[tuple[str, ...]] = ()
    #: The SD of ``process_residual``, where that is an error in growth.
    growth_error: ClassVar[str | None] = None
    #: Parameters between 0 and 1, for which an interval means a beta prior.
    shares: ClassVar[tuple[str, ...]] = ()
    sampling: ClassVar[Sampling] = Sampling()
    #: The user's own function, in a class that ``growth_model`` or ``production_model`` made.
    equation: ClassVar[Equation | None] = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        MODELS.append(cls)
        if "__repr__" not in vars(cls):
            # A dataclass would write its own, which prints every array.
            cls.__repr__ = Model.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return f"<{' | '.join([self.title, *(table.describe() for table in self.tables())])}>"

    # What a family defines.

    @abstractmethod
    def specify(self) -> Spec:
        """The PyMC model's recipe, with default priors. Must not import PyMC."""

    @abstractmethod
    def reported(self) -> dict[str, str]:
        """The estimates to report, headlines first: each name with its label in plain words."""

    @property
    def title(self) -> str:
        return type(self).__name__

    @property
    def headlines(self) -> tuple[str, ...]:
        """The estimates that advice rests on, which get the closest checks."""
        return tuple(self.reported())[:3]

    def point(self) -> Fit:
        """The classical estimate, from ``Fit.from_point``."""
        raise InputError(f"{self.title} has no point estimator. Use the Bayesian method.")

    def derive(self, draws: "xr.Dataset") -> "xr.Dataset":
        """``draws`` with any quantities that are simpler to compute outside the graph.

        Args:
            draws: A dataset of draws, laid out like the posterior.
        """
        return draws

    def caveats(self, fit: Fit) -> Sequence[str]:
        """What the user must know about a Bayesian fit: messages, or plain text for warnings.

        Args:
            fit: A fit of this model.
        """
        return []

    def faults(self, fit: Fit) -> Sequence[str]:
        """How a Bayesian fit contradicts its own model, each with what would mend it.

        Args:
            fit: A fit of this model.
        """
        return []

    def one_series_out(self) -> dict[str, dict[str, Any]]:
        """The runs of a jackknife by name, each as changes to this model's fields."""
        return {}

    def statistics(self, fit: Fit) -> dict[str, Any]:
        """Further results of a Bayesian fit, such as probabilities, as JSON values.

        Args:
            fit: A fit of this model.
        """
        return {}

    def _offered_to_rules(self, reads_data: bool) -> set[str]:
        """What a rule may read beside the population, given whether it ``reads_data``."""
        return set()

    @property
    def _has_capacity(self) -> bool:
        """Whether the projected population has a carrying capacity."""
        return getattr(self, "regulated", getattr(self, "density_dependent", True))

    def _require_projectable(self) -> None:
        """Refuse, before any fit, a model whose population could not be stepped forward."""
        if type(self).projection is Model.projection:
            raise InputError(f"{self.title} does not describe change in time, so it has no future.")

    def projection(self, fit: Fit) -> Dynamics:
        """What the policy simulator steps forward.

        Args:
            fit: A fit of this model.
        """
        raise InputError(
            f"{self.title} does not describe change in time, so it cannot be simulated."
        )

    def rivals(self, method: str) -> "list[Model]":
        """Other accounts of the same data, to fit by ``method``, that advice must hold under.

        Args:
            method: ``"bayes"`` or ``"point"``.
        """
        return []

    def continued(self, seasons: Mapping[str, Array]) -> Self:
        """The same model with further ``seasons`` of simulated data, for a reassessment.

        Args:
            seasons: The new rows, as an array for each series, ``year`` among them.
        """
        raise NotImplementedError

    def why_not_continued(self) -> str | None:
        """Why ``continued`` cannot be used, as the end of a sentence, or None if it can."""
        if type(self).continued is Model.continued:
            return "it is not fitted to a yearly table that a future could add to."
        return None

    def as_saved(self, version: int) -> Self:
        """This model as a fit of an older format meant it, where defaults have changed.

        Args:
            version: The format of the file that the fit was read from.
        """
        return self

    @property
    def redundant(self) -> tuple[str, ...]:
        """Large arrays that a saved fit leaves out, as its other draws fix them.

        None may be a variable of the sampler or a random variable of ``generate``.
        """
        return ()

    def draw_states(self, values: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        """Draws of each ``Graph.states`` variable given the priors' ``values`` (draw, ...).

        Args:
            values: Draws of each parameter, by name.
            rng: The random generator to draw with.
        """
        return {}

    def generate(self, g: "Generative") -> None:
        """Declare the generative model. It is the sampler's own, unless that has coordinates.

        Args:
            g: The builder, which holds the PyMC model and the ``Spec``.
        """
        g.spec.graph(g, **g.spec.options)

    def without_coordinates(self, draws: "xr.Dataset") -> "xr.Dataset":
        """``draws`` with the random variables of ``generate`` in place of the sampler's states.

        Args:
            draws: A dataset of draws, laid out like the posterior.
        """
        return draws

    # What every model does.

    def spec(self) -> Spec:
        """``specify``, with the user's priors in place and held-out observations masked."""
        spec = self.specify()
        priors = dict(spec.priors)
        for name, given in self.priors.items():
            require_choice(f"prior of {self.title}", name, priors)
            prior = Prior.parse(given, share=name in self.shares)
            if name in self.shares:
                prior.require_within(name, 0, 1)
            elif priors[name].support == (0, np.inf):
                prior.require_within(name, 0)
            priors[name] = prior
        observed = {}
        for name, data in spec.observed.items():
            values = np.array(self.substitutes.get(name, data.values), dtype=float)
            if self.hidden and self.scored_by in data.dims:
                held_out = np.isin(spec.coords[self.scored_by], self.hidden)
                np.moveaxis(values, data.dims.index(self.scored_by), 0)[held_out] = np.nan
            observed[name] = replace(data, values=values)
        return replace(spec, priors=priors, observed=observed)

    def tables(self) -> list[Table]:
        """The tables that the model was given."""
        values = (getattr(self, item.name) for item in fields(self))
        return [value for value in values if isinstance(value, Table)]

    def to_pymc(self) -> Any:
        """The generative ``pymc.Model``: named priors, the process and observed variables.

        It has the density that ``fit`` samples, and takes ``fit.to_arviz()`` as its posterior.
        """
        settle_arviz()
        from bayesharvest.inference.generative import Generative

        return Generative(self.spec(), self.generate).model

    def build(self) -> Any:
        """The ``pymc.Model`` in the sampler's fast coordinates.

        Add to it, then hand it to ``fit(pymc_model=...)``.
        """
        settle_arviz()
        from bayesharvest.inference.graph import Graph

        return Graph(self.spec()).model

    def fit(
        self, method: str = "bayes", *, seed: int = 1, pymc_model: Any = None, **sampling: Any
    ) -> Fit[Self]:
        """Estimate the model's parameters from its data.

        Args:
            method: ``"bayes"``, or ``"point"`` for the family's classical estimate, which uses none
                of the other arguments.
            seed: The seed of the random numbers.
            pymc_model: What ``build`` gave, with your additions, to sample in place of the model's
                own.
            **sampling: Fields of ``Sampling``, such as ``draws``.
        """
        require_choice("method", method, ("bayes", "point"))
        if method == "point":
            return self.point()
        settings = self.sampling.updated(sampling)
        seed = require_whole("The seed", seed, at_least=0, at_most=2**63)
        self.spec()  # A bad prior is refused before the sampler is imported.
        with collector_paused():
            from bayesharvest.inference.sampling import sample

        return sample(self, settings, seed, pymc_model)

    def without(self, labels: Iterable[Any]) -> Self:
        """The same model with the observations of these years (or rows) held out.

        Args:
            labels: The years or rows, along ``scored_by``.
        """
        return replace(self, hidden=(*self.hidden, *np.asarray(list(labels)).tolist()))

    def peel(self, years: int) -> Self:
        """The model as it could have been fitted ``years`` ago.

        Args:
            years: How many last years to leave out.
        """
        return self.without(self.specify().coords["year"][-years:]) if years else self

    def with_observations(self, values: Mapping[str, Array]) -> Self:
        """The same model and priors with other observations, for calibration.

        Args:
            values: An array for each observed variable, by name.
        """
        return replace(self, substitutes=dict(values))

    def observations(self) -> "xr.Dataset":
        """The data that the likelihood describes. Fits compare only where these are equal."""
        from bayesharvest.inference.predictive import observations

        return observations(self.spec())

    def prior_draws(self, draws: int = 1000, seed: int = 1) -> "xr.Dataset":
        """Independent draws from the prior, laid out like a posterior of one chain.

        Args:
            draws: How many to draw.
            seed: The seed of the random numbers.
        """
        from bayesharvest.inference.predictive import prior_draws

        rng = np.random.default_rng(seed)
        return self.derive(prior_draws(self.spec(), self.draw_states, draws, rng))

    def replicate(self, draws: "xr.Dataset", seed: int = 1) -> "xr.Dataset":
        """New observations for each draw, in every cell, missing and held-out ones included.

        Args:
            draws: A dataset of draws, laid out like the posterior.
            seed: The seed of the random numbers.
        """
        from bayesharvest.inference.predictive import replicate

        # A stream of its own, in case the draws were made with the same seed.
        return replicate(self.spec(), draws, np.random.default_rng([seed, 1]))

    def pointwise(self, draws: "xr.Dataset") -> "xr.DataArray":
        """The log density of each year's observations given a draw and the other years seen.

        The result is (chain, draw, ``scored_by``), over the labels that have observations. It
        is what LOO and WAIC score. ``draws`` may come from a fit that held some years out.

        Args:
            draws: A dataset of draws, laid out like the posterior.
        """
        from bayesharvest.inference.predictive import pointwise

        return pointwise(self.spec(), draws, self.scored_by)

    @property
    def scoring(self) -> str:
        """What ``pointwise`` holds out, and what still leaks, in plain words."""
        return f"Each {self.scored_by}'s observations are held out together."
