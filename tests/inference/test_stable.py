"""The tape where a formula as written overflows or cancels, against PyTensor with its rewrites."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import special, stats
from toy import Mean

from bayesharvest.inference._engine.template import cut, pack
from bayesharvest.inference._engine.tracing import expressions_of, trace

pytestmark = pytest.mark.stack
HUGE, TINY, BELOW = (-900, -40, 0.3, 40, 900), (-1e-18, 1e-18, 0.3), (-900, -40, -0.3, -1e-18)
# At ±40 these forms are within 1e-17 of 0, and either side may round them to it.
FAR = (-900, -9, 0.3, 9, 900)
SPREAD = np.array([1.0, 0.999, -1.0])


def mixture(x):
    return pm.logp(pm.NormalMixture.dist([0.3, 0.7], pt.stack([x, x + 1]), 1.0), 0.0)


#: Each form, and where to try it.
FORMS = {
    "logsumexp": (lambda x: pt.logsumexp(x * SPREAD[:2]), HUGE),
    "logsumexp kept": (lambda x: pt.log(pt.exp(x * SPREAD).sum(keepdims=True))[0], HUGE),
    "logaddexp": (lambda x: pt.logaddexp(x, 0.999 * x, 2 * x), HUGE),
    "logdiffexp": (lambda x: pt.log(pt.exp(x) - pt.exp(x - 1)), HUGE),
    "softplus": (lambda x: pt.log(1 + pt.exp(x)), HUGE),
    "log1pexp": (lambda x: pt.log1p(pt.exp(x)), HUGE),
    "log sigmoid": (lambda x: pt.log(pt.sigmoid(x)), HUGE),
    "log of its complement": (lambda x: pt.log(1 - pt.sigmoid(x)), HUGE),
    "complement": (lambda x: 1 - pt.sigmoid(x), HUGE),
    "logistic": (lambda x: pt.log(pt.exp(x) / (1 + pt.exp(x))), FAR),
    "sigmoid times exp": (lambda x: pt.log(pt.sigmoid(x) * pt.exp(-x)), HUGE),
    "log1mexp": (pt.log1mexp, BELOW),
    "log1mexp by log": (lambda x: pt.log(1 - pt.exp(x)), BELOW),
    "log1mexp by log1p": (lambda x: pt.log1p(-pt.exp(x)), BELOW),
    "log1mexp by expm1": (lambda x: pt.log(-pt.expm1(x)), BELOW),
    "log1p": (lambda x: pt.log(1 + x), TINY),
    "log1p of a negative": (lambda x: pt.log(1 - x), TINY),
    "expm1": (lambda x: pt.exp(x) - 1, TINY),
    "log_softmax": (lambda x: pt.special.log_softmax(x * SPREAD, axis=0)[2], FAR),
    "log of softmax": (lambda x: pt.log(pt.special.softmax(x * SPREAD, axis=0)[2]), FAR),
    "erf": (pt.erf, TINY),
    "one less erf": (lambda x: 1 - pt.erf(x), (0.3, 9)),
    "one plus erf": (lambda x: 1 + pt.erf(x), (0.3, -9)),
    "log erfc": (lambda x: pt.log(pt.erfc(x)), (-40, 0.3, 3, 40, 900)),
    "normal logcdf": (lambda x: pm.logcdf(pm.Normal.dist(), x), (-900, -40, -3, 0.3, 9)),
    "truncated": (lambda x: pm.logp(pm.TruncatedNormal.dist(x, 1, lower=0), 0.5), HUGE),
    "mixture": (mixture, HUGE),
    "zero inflated": (lambda x: pm.logp(pm.ZeroInflatedPoisson.dist(0.5, x), 0), (0.3, 900)),
}
#: Forms that a PyTensor gets wrong, or that it folds away, with the exact value and slope.
EXACT = {
    "a known term": (lambda x: pt.logaddexp(x, 900.0), 900.0, 900 + np.log(2), 0.5),
    "a known term that underflows": (lambda x: pt.logaddexp(x, -900.0), -2000.0, -900, 0),
    "known terms only": (lambda x: x + pt.logsumexp(np.full(2, -900.0)), 0.0, np.log(2) - 900, 1),
    "impossible terms": (
        lambda x: pt.logsumexp(x + np.array([-np.inf, -np.inf, 0, 0])),
        900.0,
        900 + np.log(2),
        1,
    ),
    "a long total": (
        lambda x: pt.log(pt.cumsum(pt.exp(x + np.zeros(3000)))[-1]),
        900.0,
        900 + np.log(3000),
        1,
    ),
    "a product": (lambda x: pt.exp(x) * pt.exp(1 - x), 900.0, np.e, 0),
    "a ratio": (lambda x: pt.exp(x + 1) / pt.exp(x), 900.0, np.e, 0),
    "shares": (lambda x: pt.exp(x) / (pt.exp(x) + pt.exp(2 * x - 900)), 900.0, 0.5, -0.25),
    "binomial": (lambda x: pm.logp(pm.Binomial.dist(9, logit_p=x), 0), 40.0, -360, -9),
    "reciprocal logistic": (lambda x: pt.log(1 / (1 + pt.exp(x))), 900.0, -900, -1),
    "logit": (lambda x: pm.math.logit(pt.sigmoid(x)), 900.0, 900, 1),
    "inverse softplus": (lambda x: pt.log(pt.exp(x) - 1), 900.0, 900, 1),
    "probit": (
        lambda x: pt.log(1 - 0.5 * pt.erfc(-x / np.sqrt(2))),
        40.0,
        stats.norm.logsf(40),
        -np.exp(stats.norm.logpdf(40) - stats.norm.logsf(40)),
    ),
}


def model_of(form):
    with pm.Model() as model:
        pm.Potential("value", form(pm.Flat("x")))
    return model


def taped(form):
    function = trace(model_of(form), {}, {}).density.gradient_function({})
    return lambda x: np.hstack(function(np.array([x], dtype=float)))


@pytest.mark.parametrize("name", FORMS)
def test_extreme_values_match_optimised_pytensor(name):
    form, points = FORMS[name]
    model, ours = model_of(form), taped(form)
    mode = pytensor.compile.Mode(linker="py", optimizer="fast_run").excluding("fusion")
    with pytensor.config.change_flags(cxx=""):
        value, slope = model.compile_logp(mode=mode), model.compile_dlogp(mode=mode)
    for x in points:
        computed, point = ours(x), {"x": np.array(x, dtype=float)}
        with np.errstate(all="ignore"):
            expected, gradient = value(point), slope(point)[0]
        if not np.isfinite(gradient):
            # PyTensor mends some values and not their slopes.
            with np.errstate(all="ignore"):
                gradient = (
                    value({"x": point["x"] + 0.01}) - value({"x": point["x"] - 0.01})
                ) / 0.02
        assert np.isfinite([expected, gradient]).all(), x
        assert computed[0] == pytest.approx(expected, rel=1e-9, abs=1e-300), x
        assert computed[1] == pytest.approx(gradient, rel=1e-6, abs=1e-12), x


@pytest.mark.parametrize("name", EXACT)
def test_extreme_values_match_closed_forms(name):
    form, x, *expected = EXACT[name]
    assert taped(form)(x) == pytest.approx(expected, rel=1e-11, abs=1e-12)


def test_a_sum_of_impossible_terms_is_impossible():
    assert taped(lambda x: pt.logsumexp(x - np.full(3, np.inf)))(1.0)[0] == -np.inf


@pytest.fixture(scope="module")
def erfcx():
    return taped(pt.erfcx)


@given(st.floats(-25, 30) | st.floats(30, 1e300))
@example(19.999)
@example(20.0)
def test_erfcx_matches_scipy(erfcx, x):
    assert erfcx(x)[0] == pytest.approx(special.erfcx(x), rel=1e-12, abs=0)


def test_a_template_sums_exponentials_over_the_years_that_it_has():
    with pm.Model(coords={"year": range(4)}) as model:
        pm.Potential("value", pt.logsumexp(pm.Flat("x", dims="year")))
    template = pack(expressions_of(model, {}, {}, template=True))
    spec = replace(Mean(np.zeros(3)).spec(), priors={}, observed={})
    value, slopes = cut(template, spec).program().density.gradient_function({})(np.full(3, 900.0))
    assert [value, *slopes] == pytest.approx([900 + np.log(3), 1 / 3, 1 / 3, 1 / 3])


def test_a_users_mixture_is_fitted_far_in_its_tail():
    model = Mean(np.array([0.0]), priors={"sd": 0.01})
    with model.build() as extended:
        centres = pt.stack([extended["mean"], extended["mean"] + 1])
        pm.NormalMixture("reading", [0.5, 0.5], centres, 1.0, observed=46.0)
    # The nearer component has all the weight, and says that the mean is 45.
    precision = 1 / 100 + 1 / 0.01**2 + 1
    draws = model.fit(pymc_model=extended).draws("mean")
    assert draws.mean() == pytest.approx(45 / precision, abs=0.12 * precision**-0.5)
