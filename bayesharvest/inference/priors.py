"""Priors, stated the way a biologist can give them."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.inference.likelihoods import lognormal_density, normal_density
from bayesharvest.maths import Array
from bayesharvest.wording import number

_POSITIVE = (0.0, math.inf)
_SUPPORT = {
    "normal": (-math.inf, math.inf),
    "lognormal": _POSITIVE,
    "half_normal": _POSITIVE,
    "exponential": _POSITIVE,
    "gamma": _POSITIVE,
    "gamma_precision": _POSITIVE,
    "beta": (0.0, 1.0),
}
_FAMILIES = (*_SUPPORT, "uniform", "log_uniform", "bell", "fixed")
#: Both shapes of the beta distribution that ``Prior.bell`` stretches.
BELL = 4.0
# With a smaller shape, the quantiles of a gamma on a precision are too large to mean anything.
_VAGUE_SHAPE = 0.2


@dataclass(frozen=True)
class Prior:
    """A distribution for one parameter. Make one with the class methods.

    Args:
        family: The distribution's name, such as ``"lognormal"``.
        parameters: Its numbers as they are stored, which may differ from the class method's.

    >>> print(Prior.between(0.1, 0.5))
    lognormal, median 0.224, 95% between 0.100 and 0.500
    """

    family: str
    parameters: tuple[float, ...]

    def __post_init__(self) -> None:
        require_choice("prior family", self.family, _FAMILIES)
        object.__setattr__(self, "parameters", tuple(map(float, self.parameters)))

    @classmethod
    def normal(cls, mean: float, sd: float) -> "Prior":
        """A normal distribution.

        Args:
            mean: The mean.
            sd: The standard deviation.
        """
        return cls("normal", (require_number("A prior's mean", mean), _positive("sd", sd)))

    @classmethod
    def lognormal(cls, median: float, sd_log: float) -> "Prior":
        """A positive quantity whose log is normal.

        Args:
            median: The median, on the quantity's own scale.
            sd_log: The standard deviation of its log.
        """
        return cls(
            "lognormal", (math.log(_positive("median", median)), _positive("sd_log", sd_log))
        )

    @classmethod
    def half_normal(cls, scale: float) -> "Prior":
        """The positive half of a normal distribution about 0.

        Args:
            scale: The standard deviation of that normal.
        """
        return cls("half_normal", (_positive("scale", scale),))

    @classmethod
    def exponential(cls, mean: float) -> "Prior":
        """An exponential distribution.

        Args:
            mean: The mean.
        """
        return cls("exponential", (_positive("mean", mean),))

    @classmethod
    def gamma(cls, shape: float, rate: float) -> "Prior":
        """A gamma distribution, with a mean of shape / rate.

        Args:
            shape: The gamma distribution's shape.
            rate: Its rate, the inverse of its scale.
        """
        return cls("gamma", (_positive("shape", shape), _positive("rate", rate)))

    @classmethod
    def gamma_precision(cls, shape: float, rate: float) -> "Prior":
        """A standard deviation whose precision 1/σ² is Gamma, as BUGS and JAGS models have it.

        Args:
            shape: The gamma distribution's shape.
            rate: Its rate, the inverse of its scale.
        """
        return cls("gamma_precision", cls.gamma(shape, rate).parameters)

    @classmethod
    def beta(cls, mean: float, sd: float) -> "Prior":
        """A share between 0 and 1.

        Args:
            mean: The mean.
            sd: The standard deviation.
        """
        require_number("A beta prior's mean", mean, above=0, below=1)
        widest = math.sqrt(mean * (1 - mean))
        require_number(f"With mean {mean:g}, a beta prior's sd", sd, above=0, below=widest)
        size = (widest / sd) ** 2 - 1
        return cls("beta", (mean * size, (1 - mean) * size))

    @classmethod
    def uniform(cls, lower: float, upper: float) -> "Prior":
        """Flat between two limits.

        Args:
            lower: The least value.
            upper: The greatest value.
        """
        lower = require_number("A prior's lower limit", lower)
        return cls("uniform", (lower, require_number("A prior's upper limit", upper, above=lower)))

    @classmethod
    def log_uniform(cls, lower: float, upper: float) -> "Prior":
        """Flat on the log scale.

        Args:
            lower: The least value.
            upper: The greatest value.
        """
        return cls("log_uniform", cls.uniform(_positive("lower limit", lower), upper).parameters)

    @classmethod
    def bell(cls, lower: float, upper: float) -> "Prior":
        """Nearly normal, but held within limits three SDs from its mean: a stretched Beta(4, 4).

        Args:
            lower: The least value.
            upper: The greatest value.
        """
        return cls("bell", cls.uniform(lower, upper).parameters)

    @classmethod
    def fixed(cls, value: float) -> "Prior":
        """A value taken as known.

        Args:
            value: The number.
        """
        return cls("fixed", (require_number("A fixed value", value),))

    @classmethod
    def between(
        cls, lower: float, upper: float, family: str | None = None, mass: float = 0.95
    ) -> "Prior":
        """A prior with ``mass`` between the limits, and equal tails.

        Args:
            lower: The lower limit.
            upper: The upper limit.
            family: ``"lognormal"``, ``"normal"``, or ``"beta"`` for a share. Left out, it is
                lognormal when both limits are positive and normal otherwise.
            mass: The probability between the limits.
        """
        lower, upper = cls.uniform(lower, upper).parameters
        tail = (1 - require_number("A prior's mass", mass, above=0, below=1)) / 2
        family = family or ("lognormal" if lower > 0 else "normal")
        require_choice("family for an interval", family, ("lognormal", "normal", "beta"))
        span = -2 * NormalDist().inv_cdf(tail)
        if family == "normal":
            return cls.normal((lower + upper) / 2, (upper - lower) / span)
        _positive("lower limit", lower)
        if family == "lognormal":
            return cls.lognormal(math.sqrt(lower * upper), math.log(upper / lower) / span)
        require_number("A share's upper limit", upper, below=1)
        from scipy import optimize, special

        def miss(log_shapes: Array) -> Array:
            below = special.betainc(*np.exp(log_shapes), [lower, upper])
            return special.logit(below) - special.logit([tail, 1 - tail])

        guess = cls.beta((lower + upper) / 2, (upper - lower) / max(span, 4)).parameters
        return cls("beta", tuple(np.exp(optimize.root(miss, np.log(guess)).x).tolist()))

    @classmethod
    def parse(cls, given: Any, *, share: bool = False) -> "Prior":
        """A prior from a ``Prior``, a fixed number, an interval or a study file's table.

        Args:
            given: One of those. A table is a mapping with ``family`` and that method's arguments.
            share: Whether an interval means a beta distribution.

        >>> Prior.parse({"family": "normal", "mean": 0, "sd": 2}).parameters
        (0.0, 2.0)
        """
        if isinstance(given, Prior):
            return given
        if isinstance(given, list | tuple) and len(given) == 2:
            return cls.between(given[0], given[1], "beta" if share else None)
        if not isinstance(given, Mapping):
            return cls.fixed(given)
        arguments = dict(given)
        if "family" not in arguments:
            raise InputError(f"A prior needs a 'family': one of {', '.join(_FAMILIES)}.")
        family = arguments.pop("family")
        make, wanted = cls._maker(family)
        for key in arguments:
            require_choice(f"key of a {family} prior", key, wanted)
        if len(arguments) < len(wanted):
            raise InputError(f"A {family} prior needs {' and '.join(wanted)}.")
        return make(**arguments)

    @classmethod
    def from_text(cls, text: str) -> "Prior":
        """A family with its numbers in order, as the command line has it.

        Args:
            text: The family, a colon, and the numbers with commas between them.

        >>> Prior.from_text("normal:0,2").parameters
        (0.0, 2.0)
        """
        family, _, numbers = text.partition(":")
        make, wanted = cls._maker(family)
        try:
            arguments = dict(zip(wanted, map(float, numbers.split(",")), strict=True))
        except ValueError:
            raise InputError(f"Write a {family} prior as {family}:{','.join(wanted)}.") from None
        return make(**arguments)

    @classmethod
    def _maker(cls, family: str) -> tuple[Callable[..., "Prior"], list[str]]:
        """The method that makes a prior of this family, and the names of its arguments."""
        require_choice("prior family", family, _FAMILIES)
        make = getattr(cls, family)
        return make, list(inspect.signature(make).parameters)

    @property
    def is_fixed(self) -> bool:
        return self.family == "fixed"

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest values that the prior allows."""
        return _SUPPORT.get(self.family, (self.parameters[0], self.parameters[-1]))

    def require_within(self, what: str, lower: float, upper: float = math.inf) -> "Prior":
        """Refuse a prior that allows impossible values of ``what``.

        Args:
            what: The quantity's name, for the message.
            lower: The least possible value.
            upper: The greatest possible value.
        """
        least, greatest = self.support
        if least < lower or greatest > upper:
            allowed = f"between {lower:g} and {upper:g}" if upper < math.inf else f"above {lower:g}"
            raise InputError(f"{what} must be {allowed}, but its prior ({self}) allows otherwise.")
        return self

    def quantile(self, probability: Any) -> Any:
        """The value that has a given share of the prior below it.

        Args:
            probability: That share, or an array of them.
        """
        # SciPy's distributions take longer to import than a small model takes to fit.
        from scipy import special

        p, a, b = np.asarray(probability, dtype=float), self.parameters[0], self.parameters[-1]
        formulas = {
            "fixed": lambda: np.full(p.shape, a),
            "normal": lambda: a + b * special.ndtri(p),
            "lognormal": lambda: np.exp(a + b * special.ndtri(p)),
            "half_normal": lambda: a * np.sqrt(2) * special.erfinv(p),
            "exponential": lambda: -a * np.log1p(-p),
            "gamma": lambda: special.gammaincinv(a, p) / b,
            "gamma_precision": lambda: (special.gammainccinv(a, p) / b) ** -0.5,
            "beta": lambda: special.betaincinv(a, b, p),
            "uniform": lambda: a + (b - a) * p,
            "bell": lambda: a + (b - a) * special.betaincinv(BELL, BELL, p),
            "log_uniform": lambda: a * (b / a) ** p,
        }
        with np.errstate(divide="ignore"):
            return formulas[self.family]()[()]

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        """Independent draws from the prior.

        Args:
            rng: The random generator to draw with.
            size: The shape of the result.
        """
        return self.quantile(rng.uniform(size=size))

    @np.errstate(all="ignore")
    def log_density(self, value: Array) -> Array:
        """The log of the prior's density, which is 0 everywhere for a fixed value.

        Args:
            value: Where to evaluate it.
        """
        x, a, b = np.asarray(value, dtype=float), self.parameters[0], self.parameters[-1]
        if self.is_fixed:
            return np.zeros(x.shape)
        formulas = {
            "normal": lambda: normal_density(x, a, b),
            "lognormal": lambda: lognormal_density(x, a, b),
            "half_normal": lambda: normal_density(x, 0.0, a) + math.log(2),
            "exponential": lambda: _gamma_density(x, 1.0, 1 / a),
            "gamma": lambda: _gamma_density(x, a, b),
            "gamma_precision": lambda: _gamma_density(x**-2.0, a, b) + np.log(2 / x**3),
            "beta": lambda: _beta_density(x, a, b),
            "uniform": lambda: -math.log(b - a),
            "bell": lambda: _beta_density((x - a) / (b - a), BELL, BELL) - math.log(b - a),
            "log_uniform": lambda: -np.log(x * math.log(b / a)),
        }
        least, most = self.support
        return np.where((x < least) | (x > most), -np.inf, formulas[self.family]() + 0 * x)

    def __str__(self) -> str:
        if self.is_fixed:
            return f"fixed at {self.parameters[0]:g}"
        if self.family == "gamma_precision" and self.parameters[0] < _VAGUE_SHAPE:
            shape, rate = self.parameters
            return f"gamma with shape {shape:g} and rate {rate:g} on the precision"
        lower, median, upper = (number(q) for q in self.quantile([0.025, 0.5, 0.975]))
        name = self.family.replace("_", " ")
        return f"{name}, median {median}, 95% between {lower} and {upper}"


def _gamma_density(x: Array, shape: float, rate: float) -> Array:
    from scipy.special import xlogy

    return shape * math.log(rate) - math.lgamma(shape) + xlogy(shape - 1, x) - rate * x


def _beta_density(x: Array, a: float, b: float) -> Array:
    from scipy.special import betaln, xlog1py, xlogy

    return xlogy(a - 1, x) + xlog1py(b - 1, -x) - betaln(a, b)


def _positive(name: str, value: float) -> float:
    return require_number(f"A prior's {name}", value, above=0)
