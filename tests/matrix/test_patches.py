import numpy as np
import pandas as pd
import pytest
from helpers import assert_matches_pymc
from hypothesis import given
from hypothesis import strategies as st

import bayesharvest as bh
from bayesharvest.matrix.equations import spill_over


def patches(growth=(1.3, 0.8), **columns):
    return bh.read_patches(pd.DataFrame({"patch": ["park", "farm"], "lambda": growth, **columns}))


def test_a_source_at_capacity_feeds_a_harvested_sink():
    table = patches(capacity=[500, None])
    fit = bh.PatchModel(table, harvest=0.25, refuge=["park"]).fit()
    assert bh.source_sink_equilibrium(1.3, 500, 0.8, 0.25) == pytest.approx(375)
    assert fit["equilibrium"].estimate == pytest.approx([500, 375])
    assert fit["equilibrium_yield"].estimate == pytest.approx(93.75)
    assert list(bh.PatchModel(table, harvest=0.25).fit()["equilibrium"].estimate) == [0, 0]


@pytest.mark.parametrize(("growth", "expected"), [((1.3, 1.0001), np.inf), ((0.9999, 0.8), 0)])
def test_slow_change_is_not_taken_for_an_equilibrium(growth, expected):
    fit = bh.PatchModel(patches(growth, capacity=[500, None])).fit()
    assert fit["equilibrium"].estimate[1] == expected


def test_full_mixing_averages_the_patches():
    fit = bh.PatchModel(patches(), dispersal=0.5, refuge="park").fit()
    assert fit["lambda"].estimate == pytest.approx(1.05)
    assert fit["sustainable_class_rate"].estimate == pytest.approx([0, 0.125])
    assert fit["sustainable_rate"].estimate == pytest.approx(0.0625)


def test_one_way_dispersal_joins_by_name():
    dispersal = bh.MatrixTable(("farm", "park"), np.array([[1, 0.1], [0, 0.9]]))
    fit = bh.PatchModel(patches(), dispersal).fit()
    np.testing.assert_allclose(fit["matrix"].estimate, [[1.17, 0], [0.13, 0.8]])


def test_a_refuge_lowers_the_simulated_risk():
    table = patches((1.3, 1.3), capacity=[500, 500], abundance=[500, 500])
    risks = [
        bh.simulate(bh.PatchModel(table, 0.05, refuge).fit(), [bh.Quota(400)]).risk(below=100)
        for refuge in ((), ("park",))
    ]
    assert list(np.ravel(risks)) == [1, 0]


@pytest.mark.stack
def test_errors_in_growth_are_carried_through():
    model = bh.PatchModel(patches(lambda_se=[0.08, 0.06], capacity=[500, 900]), dispersal=0.5)
    assert_matches_pymc(model)
    fit = model.fit(seed=1)
    assert fit.converged
    assert fit.draws("lambda").mean() == pytest.approx(1.05, abs=0.004)
    assert fit.draws("lambda").std() == pytest.approx(0.05, rel=0.06)


def test_stages_in_patches():
    local = bh.MatrixTable(("young", "adult"), bh.post_breeding_matrix([0.5, 0.8], [0, 1]))
    table = bh.multipatch_matrix({"park": local, "farm": local}, 0.2, dispersing=["young"])
    assert table.stages[2] == "farm: young"
    assert table.values @ [0, 100, 0, 0] == pytest.approx([64, 80, 16, 0])
    fit = bh.MatrixModel(table, harvest={"farm: young": 1, "farm: adult": 1}).fit()
    assert fit["lambda"].estimate == pytest.approx(1.3)
    assert fit["lambda_harvested"].estimate == pytest.approx(1.2)
    assert np.isnan(fit["generation_time"].estimate)


@given(st.lists(st.floats(0, 1000), min_size=3, max_size=3))
def test_spilling_over_loses_only_those_with_no_room(animals):
    capacity = np.array([100.0, 300.0, 600.0])
    settled = spill_over(np.array(animals), capacity)
    assert settled.sum() == pytest.approx(min(sum(animals), 1000))
    assert (settled <= capacity + 1e-9).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dispersal": 1.5}, "at most 1"),
        ({"dispersal": np.array([[0.9, 0.3], [0.3, 0.7]])}, "sum to 1.2"),
        ({"dispersal": np.array([[0, 0.1], [0.1, 0]])}, "diagonal"),
        ({"dispersal": bh.MatrixTable(("a", "b"), np.eye(2))}, "park, farm"),
        ({"refuge": ["prak"]}, "Did you mean 'park'"),
        ({"refuge": ["park", "farm"]}, "Every patch"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(bh.InputError, match=words):
        bh.PatchModel(patches(), **options)
