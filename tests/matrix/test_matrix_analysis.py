import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import bayesharvest as bh
from bayesharvest.messages import has_code
from bayesharvest.published.matrices import rows

seeds = st.integers(0, 10**6)


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def random_matrix(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 8)
    sparse = rng.uniform(0.05, 1.5, (size, size)) * (rng.uniform(size=(size, size)) < 0.4)
    return sparse + np.diag(rng.uniform(0.1, 0.9, size))


def random_rates(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 7)
    older = np.arange(size) > 0
    advance = np.where(older, rng.uniform(0.2, 1, size), 1)
    return rng.uniform(0.2, 0.95, size), rng.uniform(0.1, 3, size) * older, advance


def fitted(values, **options):
    stages = tuple("abcdef"[: len(values)])
    return bh.MatrixModel(bh.MatrixTable(stages, np.array(values, float)), **options).fit()


@given(seeds)
def test_sensitivities_are_finite_differences_and_elasticities_sum_to_one(seed):
    matrix = random_matrix(seed)
    analysis = bh.analyse_matrix(matrix)
    assert analysis.growth_rate == pytest.approx(radius(matrix))
    assert analysis.elasticity.sum() == pytest.approx(1)
    for at in np.ndindex(matrix.shape):
        nudge = np.zeros_like(matrix)
        nudge[at] = 1e-7
        slope = (radius(matrix + nudge) - radius(matrix - nudge)) / 2e-7
        assert analysis.sensitivity[at] == pytest.approx(slope, rel=1e-4, abs=1e-6)


@given(seeds)
def test_vital_rate_sensitivities_are_finite_differences(seed):
    survival, fecundity, advance = random_rates(seed)
    to_survival, to_fecundity = bh.vital_rate_sensitivities(survival, fecundity, advance)

    def slope(more_survival, more_fecundity):
        up, down = (
            radius(
                bh.pre_breeding_matrix(
                    survival + k * more_survival, fecundity + k * more_fecundity, advance
                )
            )
            for k in (1e-6, -1e-6)
        )
        return (up - down) / 2e-6

    units = np.eye(len(survival))
    assert to_survival == pytest.approx([slope(unit, 0) for unit in units], abs=1e-6)
    assert to_fecundity[1:] == pytest.approx([slope(0, unit) for unit in units[1:]], abs=1e-6)


@given(seeds)
def test_both_censuses_have_one_growth_rate(seed):
    rates = random_rates(seed)
    pre, post = bh.pre_breeding_matrix(*rates), bh.post_breeding_matrix(*rates)
    assert radius(pre) == pytest.approx(radius(post))


@given(seeds, st.floats(0, 0.9))
def test_a_uniform_harvest_scales_growth_and_leaves_the_structure(seed, rate):
    matrix = bh.post_breeding_matrix(*random_rates(seed))
    before, after = bh.analyse_matrix(matrix), bh.analyse_matrix(bh.harvested_matrix(matrix, rate))
    assert after.growth_rate == pytest.approx(before.growth_rate * (1 - rate))
    assert after.stable_structure == pytest.approx(before.stable_structure)


def test_the_matrices_are_laid_out_as_published():
    s0, s1, s2, s, m1, m2, m3 = 0.3, 0.5, 0.7, 0.8, 1.1, 1.3, 1.7
    pre = bh.pre_breeding_matrix([s0, s1, s2, 0], [0, m1, m2, m3])
    np.testing.assert_allclose(pre, [[s0 * m1, s0 * m2, s0 * m3], [s1, 0, 0], [0, s2, 0]])
    post = bh.post_breeding_matrix([s0, s1, s2, s], [0, m1, m2, m3])
    top = [s0 * m1, s1 * m2, s2 * m3, s * m3]
    np.testing.assert_allclose(post, [top, [s0, 0, 0, 0], [0, s1, 0, 0], [0, 0, s2, s]])
    harvested = bh.post_breeding_matrix([s0 * 0.9, s1 * 0.8, s2, s * 0.5], [0, m1, m2, m3])
    np.testing.assert_allclose(bh.harvested_matrix(post, [0.1, 0.2, 0, 0.5]), harvested)


def test_a_life_table_satisfies_the_euler_lotka_equation():
    alive, daughters = np.array([1, 0.5, 0.35, 0.1]), np.array([0, 1, 2, 2])
    growth = brentq(lambda x: (alive * daughters * x ** -np.arange(4.0)).sum() - 1, 0.5, 3)
    matrix = bh.pre_breeding_matrix(bh.life_table_survival(alive), daughters)
    births = matrix * np.eye(3)[:, :1]
    assert bh.analyse_matrix(matrix).growth_rate == pytest.approx(growth)
    assert bh.net_reproductive_rate(matrix, births) == pytest.approx(alive @ daughters)
    assert bh.generation_time(matrix, births) == pytest.approx(np.log(1.4) / np.log(growth))


def test_the_generation_time_of_a_steady_population_is_the_mean_age_of_mothers():
    assert bh.generation_time([[0.5, 1], [0.5, 0]], [[0.5, 1], [0, 0]]) == pytest.approx(1.5)


def test_the_killer_whale(outside):
    table = bh.read_matrix(outside("killer_whale_matrix.csv"))
    fit = bh.MatrixModel(table).fit()
    assert fit["lambda"].estimate == pytest.approx(1.025441, abs=5e-7)
    assert fit["reproductive_value"].estimate[-1] == 0
    far = np.linalg.matrix_power(table.values, 2000)[:, 0]
    assert fit["stable_structure"].estimate == pytest.approx(far / far.sum())
    assert any("reducible" in text and "postreprod" in text for text in fit.warnings)


def test_a_periodic_matrix_gets_its_average_growth_and_says_so():
    fit = fitted([[0, 0, 8], [0.5, 0, 0], [0, 0.5, 0]])
    assert fit["lambda"].estimate == pytest.approx(2 ** (1 / 3))
    assert fit["generation_time"].estimate == pytest.approx(3)
    assert any("every 3 years" in text for text in fit.warnings)
    assert not has_code(fitted([[0.1, 3], [0.5, 0]]).warnings, "periodic-matrix")
    assert has_code(fitted([[0, 3], [0.5, 0]]).warnings, "periodic-matrix")


@pytest.mark.parametrize(
    ("values", "growth", "words"),
    [
        ([[1.1, 0], [0, 1.1]], 1.1, "same rate"),
        ([[0.9, 0], [0.1, 0.9]], 0.9, "same rate"),
        ([[0, 0], [0.5, 0]], 0, "No stage replaces itself"),
    ],
)
def test_a_structure_with_no_single_value_is_left_out(values, growth, words):
    fit = fitted(values)
    assert fit["lambda"].estimate == pytest.approx(growth)
    assert fit.to_json()["estimates"]["stable_structure"]["estimate"] == [None, None]
    assert any(words in text for text in fit.warnings)


def test_old_animals_cannot_hide_the_decline_of_the_breeders():
    fit = fitted([[0, 1, 0], [0.5, 0.6, 0], [0, 0.1, 0.97]], harvest={"b": 0.5})
    assert fit["lambda_harvested"].estimate == pytest.approx(0.97)
    assert any("given harvest" in text and "at most 0.6720" in text for text in fit.warnings)


def test_births_outside_the_first_row_are_not_taken_for_survival():
    values = [[0, 0, 0.9], [0, 0, 0.1], [0.5, 0.5, 0.5]]
    assert np.isnan(fitted(values)["net_reproductive_rate"].estimate)
    assert fitted(values, newborn=["a", "b"])["net_reproductive_rate"].estimate == pytest.approx(1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bh.analyse_matrix([[1, 2, 3], [1, 2, 3]]),
        lambda: bh.analyse_matrix([[1, -2], [1, 2]]),
        lambda: bh.post_breeding_matrix([0.5, 1.2], [0, 1]),
        lambda: bh.post_breeding_matrix([0.5, 0.7], [1, 1]),
        lambda: bh.pre_breeding_matrix([0.5, 0.7], [0, 1, 1]),
        lambda: bh.harvested_matrix(np.eye(2), 30),
        lambda: bh.life_table_survival([1, 0.5, 0.6]),
    ],
)
def test_impossible_numbers_are_refused(call):
    with pytest.raises(bh.InputError):
        call()


def test_the_published_rows():
    assert [row.state for row in rows()] == ["match", "match", "differs", "no data"]
    assert [row.computed for row in rows()[:3]] == pytest.approx([0.078, 0.162, 1], abs=5e-4)
    classes = [bh.resilience_class(rate) for rate in (0.09, 0.1, 0.5, 0.6)]
    assert classes == ["low", "intermediate", "intermediate", "high"]
