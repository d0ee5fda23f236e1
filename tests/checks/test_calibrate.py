import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from checks.toys import TIME, Line, noise
from scipy import stats

import bayesharvest as bh
from bayesharvest.checks.calibration import uniformity
from bayesharvest.checks.draws import position
from bayesharvest.checks.prior_world import draw_world

QUICK = {"workers": 1, "draws": 200, "tune": 100, "chains": 2, "retry": False}
Y = np.where(np.arange(len(TIME)) % 7, 0.0, np.nan)


@dataclass(frozen=True, eq=False)
class Overconfident(Line):
    """Fits with less noise than it simulates."""

    def with_observations(self, values):
        return replace(super().with_observations(values), priors={"sd": 0.4})


@dataclass(frozen=True, eq=False)
class Picky(Line):
    """Has no history with a negative level, and cannot be fitted to a steep rise."""

    def derive(self, draws):
        if self.substitutes and draws["slope"].mean() > 1:
            raise bh.InputError("Too steep.")
        return draws.assign(root=np.sqrt(draws["level"].where(draws["level"] > 0)))


def test_a_right_model_is_calibrated():
    calibration = bh.calibrate(Line(Y, TIME), 40, **QUICK)
    assert calibration.miscalibrated == []
    assert list(calibration.table.index) == ["level", "slope", "expected", "log_likelihood"]
    for name in calibration.ranks:
        assert calibration.coverage(name)[0] == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 40))
    share, error = calibration.coverage("level")
    assert error == pytest.approx(np.sqrt(share * (1 - share) / 39))
    json.dumps(calibration.to_json(), allow_nan=False)


def test_an_overconfident_model_is_caught():
    calibration = bh.calibrate(Overconfident(Y, TIME), 20, **QUICK)
    assert "level" in calibration.miscalibrated
    assert calibration.coverage("level")[0] < 0.75
    assert "Not calibrated" in repr(calibration)


def test_failed_fits_are_counted_and_never_hidden():
    calibration = bh.calibrate(Picky(Y, TIME), 15, **QUICK | {"draws": 30})
    assert len(calibration.errors) + len(calibration.ranks["level"]) == 15
    assert calibration.unconverged == len(calibration.ranks["level"]) < 15
    codes = [message["code"] for message in calibration.to_json()["messages"]["all"]]
    assert codes == ["calibration-fits-unconverged", "calibration-fits-failed"]
    assert "Too steep." in calibration.warnings[1]


def test_impossible_histories_are_drawn_again():
    world = draw_world(Picky(Y, TIME), 3000, np.random.default_rng(1))
    assert world.size == 3000
    assert world.impossible == pytest.approx(0.5, abs=0.03)
    assert stats.kstest(world.parameters["level"][0], stats.halfnorm(scale=10).cdf).pvalue > 0.001


def test_ranks_stay_uniform_when_draws_are_infinite():
    values = noise(1, 100, 5000)
    values[values > 0] = np.inf
    ranks = position(values[1:], values[0], np.random.default_rng(1))
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


def test_the_uniformity_test_has_its_stated_size():
    p = [uniformity(ranks) for ranks in np.random.default_rng(1).random((2000, 100))]
    assert np.mean(np.array(p) < 0.05) == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Line(Y), {"sets": 3}, "at least 10"),
        (Line(Y), {"quantities": ["levl"]}, "Did you mean 'level'"),
        (Line(Y), {"drawz": 3}, "Did you mean 'draws'"),
        (Line(Y * np.nan), {}, "no observations"),
        ("marten", {}, "needs a model"),
    ],
)
def test_bad_input_is_refused(model, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.calibrate(model, **options)
